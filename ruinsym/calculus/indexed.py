"""Signs for sums and products over a family of names, and for matrices. They only print."""

import re
from collections.abc import Sequence

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from ..foundation.printing import Glyph, Notation, name_in, name_latex

#: The letters that number the members of a family.
OWN = Glyph("i")
OTHER = Glyph("j")
INDICES = (OWN, OTHER)
#: The end of a row, with more space below it.
WIDE_NEW_ROW = r"\\[1ex]"
_LAST_NUMBER = re.compile(r"\d+(?=\}?$)")


class OverOthers(Notation):
    """A product over all indices but one."""

    tex = r"\prod_{{{1} \neq {2}}} {0}"
    text = "product({0}, {1} != {2})"
    is_open_ended = True

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Func"])

    @property
    def shown_parts(self) -> tuple[sp.Basic, ...]:
        return self.args


class Member(Notation):
    """Any member of a family: the first one's name, a letter for its number, and the others."""

    @classmethod
    def of(cls, names: list[sp.Expr], index: sp.Symbol = OWN) -> "Member":
        return cls(names[0], index, *names[1:])

    @property
    def label(self) -> str:
        return _renumbered(self.args[0].label, self.args[1].name)

    def _name(self, printer: Printer) -> str:
        first, index, *_ = self.args
        return _renumbered(
            name_in(printer, first, first.label), name_in(printer, index, index.name)
        )

    def _as_latex(self, printer: Printer) -> str:
        return name_latex(self._name(printer))

    def _as_text(self, printer: Printer) -> str:
        return self._name(printer)

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        key = (1, (self.label[0] + self.label,))
        return sp.Symbol.class_key(), key, sp.S.One.sort_key(), sp.S.One


class Numbered(Notation):
    """The member of a family whose number is an expression: the first one's name, and that."""

    def _stem(self, printer: Printer) -> str:
        first = self.args[0]
        return name_in(printer, first, first.label).partition("_")[0]

    def _as_latex(self, printer: Printer) -> str:
        return f"{name_latex(self._stem(printer))}_{{{printer._print(self.args[1])}}}"

    def _as_text(self, printer: Printer) -> str:
        number = printer._print(self.args[1])
        return f"{self._stem(printer)}_{number if number.isalnum() else f'{{{number}}}'}"


def _renumbered(label: str, index: str) -> str:
    return _LAST_NUMBER.sub(index, label)


def number_of(member: sp.Expr) -> int:
    """Return the number that a name has in its family."""
    (digits,) = _LAST_NUMBER.findall(member.label)
    return int(digits)


def stacked(rows: Sequence[str]) -> str:
    """Return rows of LaTeX one below another, spaced so that fractions do not touch."""
    between = WIDE_NEW_ROW if sum(r"\frac" in row for row in rows) > 1 else r"\\"
    return f" {between} ".join(rows)


def _in_brackets(rows: Sequence[str]) -> str:
    return rf"\begin{{pmatrix}} {stacked(rows)} \end{{pmatrix}}"


class Column(Notation):
    """A column vector."""

    is_open_ended = True

    @property
    def shown_parts(self) -> tuple[sp.Basic, ...]:
        return self.args

    def _as_latex(self, printer: Printer) -> str:
        return _in_brackets(list(map(printer._print, self.args)))

    def _as_text(self, printer: Printer) -> str:
        return f"Column({printer.stringify(self.args, ', ')})"


class Square(Notation):
    """A square matrix, given by its rows."""

    #: The most columns that a `pmatrix` takes.
    MOST_COLUMNS = 10

    @classmethod
    def of(cls, matrix: sp.Matrix) -> "Square":
        return cls(*(sp.Tuple(*row) for row in matrix.tolist()))

    @property
    def shown_parts(self) -> tuple[sp.Basic, ...]:
        return tuple(entry for row in self.args for entry in row)

    def _as_latex(self, printer: Printer) -> str:
        return _in_brackets([" & ".join(map(printer._print, row)) for row in self.args])

    def _as_text(self, printer: Printer) -> str:
        rows = ", ".join(f"Row({printer.stringify(row, ', ')})" for row in self.args)
        return f"Matrix({rows})"


class Diagonal(Notation):
    """A diagonal matrix, given by its entries or by a column of them."""

    def _as_latex(self, printer: Printer) -> str:
        entries = ", ".join(map(printer._print, self.args))
        if isinstance(self.args[0], Column):
            return rf"\operatorname{{diag}} {entries}"
        return rf"\operatorname{{diag}}\left({entries}\right)"

    def _as_text(self, printer: Printer) -> str:
        return f"diag({printer.stringify(self.args, ', ')})"


class Det(Notation):
    """The determinant of a matrix."""

    tex = r"\det {0}"
    text = "det({0})"


class Entry(Notation):
    """An entry of a vector, by its number from one."""

    tex = "{0}_{{{1}}}"
    text = "{0}[{1}]"
