"""Signs for sums and products over a family of names, and for vectors. They only print."""

import re

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from ..foundation.printing import Glyph, Notation, name_in, name_latex

#: The letters that number the members of a family.
OWN = Glyph("i")
OTHER = Glyph("j")
INDICES = (OWN, OTHER)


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
    return re.sub(r"\d+(?=\}?$)", index, label)


class Column(Notation):
    """A column vector."""

    is_open_ended = True

    @property
    def shown_parts(self) -> tuple[sp.Basic, ...]:
        return self.args

    def _as_latex(self, printer: Printer) -> str:
        rows = r" \\ ".join(map(printer._print, self.args))
        return rf"\begin{{pmatrix}} {rows} \end{{pmatrix}}"

    def _as_text(self, printer: Printer) -> str:
        return f"Column({printer.stringify(self.args, ', ')})"
