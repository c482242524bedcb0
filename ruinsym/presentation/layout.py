"""Break formulas into lines that fit a page, naming the parts that are too wide for one."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from ..calculus.named import Named, plain
from ..foundation.printing import Naming, Notation, Printer, escaped, in_reading_order
from ..foundation.value import Value
from ..foundation.variables import VARIABLES, s

#: In ems. LaTeX's standard article is 34.5 wide.
PAGE = 32.5

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_WORDS = re.compile(r"\\text\{[^{}]*\}(?:\\ \\text\{[^{}]*\})+")
_WIDE = {
    "+": 1.23,
    "-": 1.23,
    "=": 1.34,
    "<": 1.34,
    ">": 1.34,
    r"\leq": 1.34,
    r"\geq": 1.34,
    r"\le": 1.34,
    r"\neq": 1.34,
}
_WIDE |= {
    r"\cdot": 0.75,
    r"\int": 1.2,
    r"\prod": 1.5,
    r"\sum": 1.6,
    r"\sqrt": 1.05,
    r"\infty": 1.0,
    r"\dots": 1.35,
}
_WIDE |= {
    r"\quad": 1.0,
    r"\qquad": 2.0,
    r"\left": 0.42,
    r"\right": 0.42,
    r"\,": 0.17,
    r"\ ": 0.34,
    r"\:": 0.25,
}
_WIDE |= {
    r"\log": 1.5,
    r"\sin": 1.5,
    r"\cos": 1.5,
    r"\min": 1.9,
    r"\max": 2.0,
    r"\lim": 1.7,
    r"\wedge": 1.15,
    r"\to": 1.6,
}
_WIDE |= (
    dict.fromkeys("()[]|", 0.39)
    | dict.fromkeys("mwMW%", 0.95)
    | {",": 0.45, " ": 0.0, "'": 0.28, "&": 1.0}
)
_WIDE |= dict.fromkeys(
    (r"\mathrm", r"\mathcal", r"\mathfrak", r"\operatorname", r"\limits", r"\displaystyle"), 0.0
)


def width(source: str) -> float:
    """Estimate the typeset width of math-mode LaTeX in ems, erring on the wide side."""
    tokens = _TOKEN.findall(source)[::-1]

    def one(script: bool) -> float:
        token = tokens.pop() if tokens else " "
        if token == "{":
            return row(script)
        if token == r"\frac":
            return max(one(script), one(script)) + 0.25
        if token == r"\text":
            count = 0
            while tokens and tokens.pop() != "}":
                count += 1
            return 0.48 * count
        if token in (r"\begin", r"\end"):
            return 0.0 * one(script) + 0.6
        if token in "^_":
            return 0.8 * one(True) + 0.05
        if script and token in "+-":
            return 0.78
        return _WIDE.get(token, 0.8 if token[-1].isupper() else 0.5 if token.isdigit() else 0.58)

    def row(script: bool) -> float:
        widest = total = start = 0.0
        while tokens and tokens[-1] != "}":
            if tokens[-1] == r"\begin":
                start = total
            if tokens[-1] in ("\\\\", r"\end"):
                widest, total = (
                    max(widest, total),
                    start if tokens[-1] == "\\\\" else max(widest, total),
                )
            total += one(script)
        del tokens[-1:]
        return total

    return row(False)


class Layout:
    """Turns equations into lines of LaTeX. Parts that it has to name are defined in the lines that follow."""

    def __init__(self, naming: Naming) -> None:
        self.naming = naming
        stems = {name.partition("_")[0] for name in naming.taken}
        self._letter = next((letter for letter in "GJNYZ" if letter not in stems), "GG")
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._pending: list[sp.Eq] = []

    def lines(self, relation: sp.Basic, condition: Sequence[sp.Basic] = ()) -> list[str]:
        """Return the lines of a relation or expression, with a chain of inequalities as its `condition`."""
        return self._with_names(
            self._items(self.naming.apart(relation))
            + (self._condition(condition) if condition else [])
        )

    def sentence(self, parts: Iterable[Any]) -> list[str]:
        """Return the lines of a mix of words and expressions."""
        items = []
        for part in parts:
            if isinstance(part, Value):
                items.append(self._law(part))
            elif not isinstance(part, str):
                items += self._items(self.naming.apart(part))
            elif part in ",.:":
                items[-1] += part + r"\ "
            else:
                items += [r"\ "] * bool(items and not items[-1].endswith(r"\ ")) + [
                    rf"\text{{{w}}}\ " for w in part.split()
                ]
        return self._with_names(items)

    def _latex(self, expr: sp.Basic) -> str:
        """Bound variables were named for the whole line, and a part of it is printed as it is."""
        return str(Printer(self.naming).doprint(expr))

    @staticmethod
    def _law(law: Value) -> str:
        shown = law.latex()
        return shown if width(shown) < PAGE * 0.7 else escaped(type(law).__name__) + r"(\dots)"

    def _with_names(self, items: list[str]) -> list[str]:
        lines = self._wrapped(items)
        while self._pending:
            lines += self._wrapped(self._items(self._pending.pop(0)))
        return lines

    def _condition(self, chain: Sequence[sp.Basic]) -> list[str]:
        text = self._fitted(chain[0].lhs, PAGE / 3) + "".join(
            f" {_SIGNS[c.rel_op]} {self._fitted(c.rhs, PAGE / 3)}" for c in chain
        )
        return [r",\quad " + text]

    @staticmethod
    def _wrapped(items: list[str]) -> list[str]:
        lines, used = [""], 0.0
        for item in items:
            size = width(item)
            if lines[-1] and used + size > PAGE:
                if item.startswith(","):
                    lines[-1], item = lines[-1] + ",", item.removeprefix(r",\quad ")
                lines.append(r"\qquad {}")
                used = 2.0
            lines[-1] += item
            used += size
        return [_WORDS.sub(lambda run: run[0].replace(r"}\ \text{", " "), line) for line in lines]

    def _items(self, relation: sp.Basic) -> list[str]:
        relation = plain(relation) if not relation.is_Relational else relation
        if not relation.is_Relational:
            return self._terms(relation)
        left, right = self._terms(plain(relation.lhs)), self._terms(plain(relation.rhs))
        return [*left, f" {_SIGNS[relation.rel_op]} {right[0]}", *right[1:]]

    def _terms(self, expr: sp.Expr) -> list[str]:
        terms = in_reading_order(expr) if expr.is_Add else [expr]
        items = []
        for i, term in enumerate(terms):
            negative = len(terms) > 1 and term.could_extract_minus_sign()
            body = -term if negative else term
            text = self._fitted(body, PAGE - 3.5)
            if body.is_Add:
                text = rf"\left({text}\right)"
            items.append((" - " if negative else " + " if i else "") + text)
        return items

    def _fitted(self, expr: sp.Expr, room: float) -> str:
        for _ in range(200):
            text = self._latex(expr)
            if width(text) <= room or expr.is_Symbol:
                break
            expr = self._narrower(expr, room)
        return text

    def _narrower(self, expr: sp.Expr, room: float) -> sp.Expr:
        """Name one wide part: the widest sum if there is one, else half of a product, else the widest argument."""
        if expr.is_Rational:
            return self._digits(expr)
        if expr.is_Add:
            return self._name(expr)
        parts = [part for part in _parts(expr) if part.args or part.is_Rational]
        widths = {part: width(self._latex(part)) for part in parts}
        sums = [
            part
            for part in parts
            if (part.is_Add or isinstance(part, sp.Piecewise)) and widths[part] > room / 4
        ]
        if (
            not sums
            and expr.is_Mul
            and len(expr.args) > 3
            and max(widths.values(), default=0) < room / 2
        ):
            factors = sorted(
                expr.args,
                key=lambda f: (
                    f.as_base_exp()[1].could_extract_minus_sign(),
                    sp.default_sort_key(f),
                ),
            )
            half = len(factors) // 2
            return sp.Mul(*factors[:half]) * self._name(sp.Mul(*factors[half:]))
        if not parts:
            return self._name(expr) if expr not in self._names else self._names[expr]
        widest = max(sums or parts, key=widths.__getitem__)
        return expr.xreplace(
            {
                widest: self._digits(widest)
                if widest.is_Rational and widths[widest] > room
                else self._name(widest)
            }
        )

    def _digits(self, number: sp.Rational) -> sp.Expr:
        """Write a number with too many digits for a line in blocks of them."""
        if number.q != 1:
            return self._name(sp.Integer(number.p)) / self._name(sp.Integer(number.q))
        high, low = divmod(abs(number.p), 10**30)
        return sp.sign(number) * self._name(
            sp.Add(
                sp.Mul(
                    self._name(sp.Integer(high)), sp.Pow(10, 30, evaluate=False), evaluate=False
                ),
                low,
                evaluate=False,
            )
        )

    def _name(self, part: sp.Expr) -> sp.Expr:
        if part not in self._names:
            label = f"{self._letter}_{len(self._names) + 1}"
            free = part.free_symbols
            variables = sorted(
                (v for v in free if v in VARIABLES.values() or v.is_Dummy or v == s), key=str
            )
            self._names[part] = sp.Function(label)(*variables) if variables else sp.Symbol(label)
            self._pending.append(sp.Eq(self._names[part], part, evaluate=False))
        return self._names[part]


_SIGNS = {"==": "=", "!=": r"\neq", "<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq"}


def _parts(expr: sp.Basic) -> list[sp.Expr]:
    """Return the proper subexpressions that a page shows."""
    found = []
    for part in () if isinstance(expr, Named | sp.Derivative | sp.Subs) else expr.args:
        if isinstance(part, sp.Expr) and not isinstance(part, Named | sp.Lambda | Notation):
            found.append(part)
        found += _parts(part)
    return found


def aligned(lines: Sequence[str], environment: str = "aligned") -> str:
    """Return lines flush left in an amsmath environment."""
    return (
        f"\\begin{{{environment}}}\n"
        + " \\\\\n".join("& " + line for line in lines)
        + f"\n\\end{{{environment}}}"
    )
