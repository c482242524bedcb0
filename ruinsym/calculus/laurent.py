"""Laurent expansion of an unexpanded function of s, whose parts that are not rational are analytic at the point."""

from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError
from ..foundation.variables import s
from ..numerics.balls import vanishes


class _TooShort(Exception):
    """Every term kept so far has cancelled."""


def _gaussian(term: sp.Expr) -> sp.Expr:
    """Write a complex rational as a + bi; SymPy would let its fractions nest."""
    is_plain = term.has(sp.I) and not term.free_symbols and not term.has(sp.Function, sp.Integral)
    return sp.expand_complex(term) if is_plain else term


@dataclass(frozen=True)
class _Series:
    """The sum of terms[k] h^(start + k); later terms are unknown."""

    start: int
    terms: tuple[sp.Expr, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(map(_gaussian, self.terms)))

    @property
    def end(self) -> int:
        return self.start + len(self.terms)

    def __getitem__(self, power: int) -> sp.Expr:
        return self.terms[power - self.start] if power >= self.start else sp.S.Zero

    def __add__(self, other: "_Series") -> "_Series":
        start = min(self.start, other.start)
        return _Series(
            start, tuple(self[k] + other[k] for k in range(start, min(self.end, other.end)))
        )

    def __mul__(self, other: "_Series") -> "_Series":
        a, b = self.terms, other.terms
        terms = (
            sp.Add(*(a[i] * b[k - i] for i in range(k + 1))) for k in range(min(len(a), len(b)))
        )
        return _Series(self.start + other.start, tuple(terms))

    def __pow__(self, n: int) -> "_Series":
        """Miller's recurrence for the power of a series."""
        skip = next((k for k, term in enumerate(self.terms) if not vanishes(term)), None)
        if skip is None:
            raise _TooShort
        a = self.terms[skip:]
        b = [a[0] ** n]
        for k in range(1, len(a)):
            total = sp.Add(
                *((i * (n + 1) - k) * a[i] * b[k - i] for i in range(1, k + 1) if a[i] != 0)
            )
            b.append(
                total / (k * a[0])
                if total.is_Number or k < 2
                else sp.factor_terms(total / (k * a[0]))
            )
        return _Series((self.start + skip) * n, tuple(b))


def laurent(functions: list[sp.Expr], point: sp.Expr, last: int) -> list[dict[int, sp.Expr]]:
    """Return, for each function, its coefficients of (s - point)^k by k, up to k = `last`.

    >>> laurent([1 / (s * (1 - s))], sp.S.Zero, 1)
    [{-1: 1, 0: 1, 1: 1}]
    """
    length = max(last + 1, 1)
    while length < 700:
        known: dict[sp.Expr, _Series] = {}
        try:
            series = [_expand(function, point, length, known) for function in functions]
        except _TooShort:
            length *= 2
            continue
        missing = max(last + 1 - one.end for one in series)
        if missing <= 0:
            return [
                {k: one[k] for k in range(one.start, last + 1) if one[k] != 0} for one in series
            ]
        length += missing
    raise AccuracyError(f"a denominator vanishes identically near s = {shown(point)}")


def _expand(expr: sp.Expr, point: sp.Expr, length: int, known: dict[sp.Expr, _Series]) -> _Series:
    if expr not in known:
        if expr == s or not expr.has(s):
            head = (point, sp.S.One) if expr == s else (expr,)
            known[expr] = _Series(0, (head + (sp.S.Zero,) * length)[:length])
        elif expr.is_Pow and expr.exp.is_Integer:
            known[expr] = _expand(expr.base, point, length, known) ** int(expr.exp)
        elif not (expr.is_Add or expr.is_Mul):
            slopes = accumulate(range(1, length), lambda slope, k: slope.diff(s) / k, initial=expr)
            known[expr] = _Series(0, tuple(slope.xreplace({s: point}) for slope in slopes))
        else:
            parts = [_expand(part, point, length, known) for part in expr.args]
            known[expr] = reduce(_Series.__add__ if expr.is_Add else _Series.__mul__, parts)
    return known[expr]
