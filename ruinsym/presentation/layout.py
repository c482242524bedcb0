"""Break formulas into lines that fit a page, naming the parts that are too wide for one."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import sympy as sp

from ..calculus.indexed import INDICES, Member, stacked
from ..calculus.named import Named, plain
from ..foundation.printing import (
    Naming,
    Notation,
    Primed,
    Printer,
    escaped,
    in_reading_order,
    is_variable,
)
from ..foundation.value import Value
from .width import width

#: In ems. LaTeX's standard article is 34.5 wide.
PAGE = 32.5
#: A term must fit on a line after the indent and its sign.
_TERM_ROOM = PAGE - 4
#: The factors in front of a sum that is broken take no more than this.
_FRONT_ROOM = PAGE * 0.6
#: A list of cases also has an equals sign, a brace, a gap and the word "if".
_CASES_ROOM = PAGE - 4.5
#: A range of x has up to three parts, which share a line.
_BOUND_ROOM = PAGE / 3
#: A law shares its line with the words that lead up to it.
_LAW_ROOM = PAGE * 0.7
#: A sum is worth a name if it takes this share of the room.
_WIDE_SUM = 1 / 4
#: A product is cut in two if it has this many factors, and none takes this share of the room.
_MANY_FACTORS = 4
_WIDE_FACTOR = 1 / 2
#: Each name takes a part out of a term. One that is still too wide after so many is left so.
_MOST_NAMES = 200
#: The digits of a long number that fit on a line beside a name and a power of ten.
_BLOCK_DIGITS = 30

#: The parts get the first of these letters that the page has not taken.
_LETTERS = "GJNYZ"
_SPARE_LETTER = "GG"

_SIGNS = {"==": "=", "!=": r"\neq", "<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq"}
_PUNCTUATION = ",.:"
_SPACE = r"\ "
_INDENT = r"\qquad {}"
_BEFORE_CONDITION = r",\quad "
_RUN_OF_WORDS = re.compile(r"\\text\{[^{}]*\}(?:\\ \\text\{[^{}]*\})+")


class Layout:
    """Turns equations into lines of LaTeX. The parts that it names are defined in the next lines.

    A line is made of items, such as a term with its sign, and is broken only between them.
    """

    def __init__(self, naming: Naming) -> None:
        self.naming = naming
        taken = {name.partition("_")[0] for name in naming.taken}
        self._letter = next((letter for letter in _LETTERS if letter not in taken), _SPARE_LETTER)
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._pending: list[sp.Eq] = []

    def lines(self, relation: sp.Basic, condition: Sequence[sp.Basic] = ()) -> list[str]:
        """Return the lines of a relation or expression; `condition` is a chain of inequalities."""
        items = self._items(self.naming.apart(relation))
        if condition:
            items.append(self._condition(condition))
        return self._with_definitions(items)

    def cases(self, ranges: Sequence[tuple[sp.Eq, Sequence[sp.Basic]]]) -> str | None:
        """Return one function on several ranges behind a brace, or None if that is too wide."""
        formulas = [self.naming.latex(plain(equation.rhs)) for equation, _ in ranges]
        spans = [self._chain(chain, self._latex) for _, chain in ranges]
        left = self._latex(ranges[0][0].lhs)
        if width(left) + max(map(width, formulas)) + max(map(width, spans)) > _CASES_ROOM:
            return None
        pairs = zip(formulas, spans, strict=True)
        rows = stacked([rf"\displaystyle {each} & \text{{if }} {span}" for each, span in pairs])
        return rf"{left} = \begin{{cases}} {rows} \end{{cases}}"

    def sentence(self, parts: Iterable[str | Value | sp.Basic]) -> list[str]:
        """Return the lines of a mix of words, laws and expressions."""
        items = []
        for part in parts:
            if isinstance(part, Value):
                items.append(_law(part))
            elif not isinstance(part, str):
                items += self._items(self.naming.apart(part))
            elif part in _SIGNS:
                items.append(f" {_SIGNS[part]} ")
            elif part in _PUNCTUATION:
                items[-1] += part + _SPACE
            else:
                if items and not items[-1].endswith(_SPACE):
                    items.append(_SPACE)
                items += [rf"\text{{{word}}}{_SPACE}" for word in part.split()]
        return self._with_definitions(items)

    def _with_definitions(self, items: list[str]) -> list[str]:
        lines = _wrapped(items)
        while self._pending:
            definition = self._pending.pop(0)
            lines += _wrapped(self._items(definition))
        return lines

    # Items

    def _condition(self, chain: Sequence[sp.Basic]) -> str:
        return _BEFORE_CONDITION + self._chain(chain, partial(self._fitted, room=_BOUND_ROOM))

    @staticmethod
    def _chain(chain: Sequence[sp.Basic], write: Callable[[sp.Expr], str]) -> str:
        links = [f" {_SIGNS[link.rel_op]} {write(link.rhs)}" for link in chain]
        return write(chain[0].lhs) + "".join(links)

    def _items(self, relation: sp.Basic) -> list[str]:
        if not relation.is_Relational:
            relation = plain(relation)
        if not relation.is_Relational:
            return self._terms(relation)
        left = self._terms(plain(relation.lhs))
        first, *others = self._terms(plain(relation.rhs))
        return [*left, f" {_SIGNS[relation.rel_op]} {first}", *others]

    def _terms(self, expr: sp.Expr) -> list[str]:
        if not expr.is_Add:
            return self._term(expr)
        items: list[str] = []
        for term in in_reading_order(expr):
            is_negative = term.could_extract_minus_sign()
            first, *others = self._term(-term if is_negative else term)
            sign = " - " if is_negative else " + " * bool(items)
            items += [sign + first, *others]
        return items

    def _term(self, term: sp.Expr) -> list[str]:
        """A term that is too wide since one factor is a long sum is broken inside that sum."""
        sums = [factor for factor in term.args if factor.is_Add] if term.is_Mul else []
        if sums and width(self._latex(term)) > _TERM_ROOM:
            longest = max(sums, key=lambda total: width(self._latex(total)))
            others = sp.Mul(*(factor for factor in term.args if factor is not longest))
            front = "- " if others == -1 else self._latex(others)
            if width(front) <= _FRONT_ROOM and not (
                others.is_Add or others.has(sp.Sum, sp.Integral)
            ):
                first, *items, last = self._terms(longest)
                opening = [front + r" \Bigl[ ", first]
                if width("".join(opening)) <= _TERM_ROOM:
                    opening = ["".join(opening)]
                return [*opening, *items, last + r" \Bigr]"]
        latex = self._fitted(term, _TERM_ROOM)
        return [rf"\left({latex}\right)" if term.is_Add else latex]

    def _latex(self, expr: sp.Basic) -> str:
        """Bound variables were named for the whole line, so a part of it is printed as it is."""
        return str(Printer(self.naming).doprint(expr))

    # Names for what is too wide

    def _fitted(self, expr: sp.Expr, room: float) -> str:
        """Return the LaTeX of an expression, with as many parts named as it takes to fit."""
        for _ in range(_MOST_NAMES):
            latex = self._latex(expr)
            if width(latex) <= room or expr.is_Symbol:
                break
            expr = self._narrower(expr, room)
        return latex

    def _narrower(self, expr: sp.Expr, room: float) -> sp.Expr:
        """Name one part: the widest sum, or else half of a product, or else the widest of all."""
        if expr.is_Rational:
            return self._in_blocks(expr)
        if expr.is_Add:
            return self._name(expr)
        parts = [part for part in _shown_parts(expr) if part.args or part.is_Rational]
        widths = {part: width(self._latex(part)) for part in parts}
        wide_sums = [part for part in parts if _is_sum(part) and widths[part] > room * _WIDE_SUM]
        is_long_product = expr.is_Mul and len(expr.args) >= _MANY_FACTORS
        has_wide_part = any(size >= room * _WIDE_FACTOR for size in widths.values())
        if is_long_product and not wide_sums and not has_wide_part:
            return self._halved(expr)
        if not parts:
            return self._name(expr)
        widest = max(wide_sums or parts, key=widths.__getitem__)
        if widest.is_Rational and widths[widest] > room:
            return expr.xreplace({widest: self._in_blocks(widest)})
        return expr.xreplace({widest: self._name(widest)})

    def _halved(self, product: sp.Mul) -> sp.Expr:
        """Name half of the factors, those of the denominator before any others."""

        def order(factor: sp.Expr) -> tuple[bool, object]:
            _, exponent = factor.as_base_exp()
            return exponent.could_extract_minus_sign(), sp.default_sort_key(factor)

        factors = sorted(product.args, key=order)
        half = len(factors) // 2
        return sp.Mul(*factors[:half]) * self._name(sp.Mul(*factors[half:]))

    def _in_blocks(self, number: sp.Rational) -> sp.Expr:
        """Write a number with too many digits for a line in blocks of them."""
        if number.q != 1:
            return self._name(sp.Integer(number.p)) / self._name(sp.Integer(number.q))
        high, low = divmod(abs(number.p), 10**_BLOCK_DIGITS)
        power = sp.Pow(10, _BLOCK_DIGITS, evaluate=False)
        shifted = sp.Mul(self._name(sp.Integer(high)), power, evaluate=False)
        return sp.sign(number) * self._name(sp.Add(shifted, low, evaluate=False))

    def _name(self, part: sp.Expr) -> sp.Expr:
        """Return the name of a part. A new one is defined after the line at hand."""
        if part not in self._names:
            label = f"{self._letter}_{len(self._names) + 1}"
            varying = [each for each in part.free_symbols if is_variable(each) or each in INDICES]
            variables = sorted(varying, key=str)
            name = sp.Function(label)(*variables) if variables else sp.Symbol(label)
            self._names[part] = name
            self._pending.append(sp.Eq(name, part, evaluate=False))
        return self._names[part]


def _is_sum(part: sp.Expr) -> bool:
    """Whether a part is a sum, or a list of cases, which gains as much from a name."""
    return isinstance(part, sp.Add | sp.Piecewise)


def _shown_parts(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Yield the proper subexpressions that a page shows."""
    if isinstance(expr, Named | Member | Primed | sp.Derivative | sp.Subs):
        return
    for part in expr.args:
        if isinstance(part, sp.Expr) and not isinstance(part, Named | sp.Lambda | Notation):
            yield part
        yield from _shown_parts(part)


def _law(law: Value) -> str:
    """Return a law in full if there is room, and else by its family."""
    latex = law.latex()
    if width(latex) < _LAW_ROOM:
        return latex
    return escaped(type(law).__name__) + r"(\dots)"


def _wrapped(items: Iterable[str]) -> list[str]:
    """Fill lines with items."""
    lines = [""]
    used = 0.0
    for item in items:
        size = width(item)
        if lines[-1] and used + size > PAGE:
            if item.startswith(","):
                lines[-1] += ","
                item = item.removeprefix(_BEFORE_CONDITION)
            lines.append(_INDENT)
            used = width(_INDENT)
        lines[-1] += item
        used += size
    return [_RUN_OF_WORDS.sub(_as_one_text, line) for line in lines]


def _as_one_text(words: re.Match[str]) -> str:
    return words[0].replace(r"}\ \text{", " ")


def aligned(lines: Sequence[str], environment: str = "aligned") -> str:
    """Return lines flush left in an amsmath environment."""
    rows = " \\\\\n".join(f"& {line}" for line in lines)
    return f"\\begin{{{environment}}}\n{rows}\n\\end{{{environment}}}"
