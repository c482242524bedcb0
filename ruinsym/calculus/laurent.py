"""Laurent expansion of an unexpanded function of s.

Its parts that are not rational must be analytic at the point.
"""

from collections.abc import Iterable
from functools import reduce
from operator import add, mul

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError
from ..foundation.variables import s
from ..numerics.balls import vanishes

#: A denominator of which so many terms cancel is taken to be zero.
_MOST_TERMS = 700


class _TooShort(Exception):
    """Every term kept so far has cancelled."""


class _Series:
    """The sum of terms[k] h^(start + k); later terms are unknown."""

    def __init__(self, start: int, terms: Iterable[sp.Expr]) -> None:
        self.start = start
        self.terms = tuple(map(_gaussian, terms))

    @property
    def end(self) -> int:
        """The first power whose coefficient is unknown."""
        return self.start + len(self.terms)

    def __getitem__(self, power: int) -> sp.Expr:
        if power < self.start:
            return sp.S.Zero
        return self.terms[power - self.start]

    def up_to(self, last: int) -> dict[int, sp.Expr]:
        """Return the coefficients that are not zero, by power."""
        return {k: self[k] for k in range(self.start, last + 1) if self[k] != 0}

    def __add__(self, other: "_Series") -> "_Series":
        start = min(self.start, other.start)
        end = min(self.end, other.end)
        return _Series(start, [self[k] + other[k] for k in range(start, end)])

    def __mul__(self, other: "_Series") -> "_Series":
        a = self.terms
        b = other.terms
        terms = []
        for k in range(min(len(a), len(b))):
            terms.append(sp.Add(*(a[i] * b[k - i] for i in range(k + 1))))
        return _Series(self.start + other.start, terms)

    def __pow__(self, n: int) -> "_Series":
        """Miller's recurrence: k a₀ b_k = Σ_i (i(n + 1) - k) a_i b_(k - i), for b = aⁿ."""
        zeros = self._count_leading_zeros()
        a = self.terms[zeros:]
        b = [a[0] ** n]
        for k in range(1, len(a)):
            summands = [(i * (n + 1) - k) * a[i] * b[k - i] for i in range(1, k + 1) if a[i] != 0]
            total = sp.Add(*summands)
            term = total / (k * a[0])
            if k > 1 and not total.is_Number:
                term = sp.factor_terms(term)
            b.append(term)
        return _Series((self.start + zeros) * n, b)

    def _count_leading_zeros(self) -> int:
        for count, term in enumerate(self.terms):
            if not vanishes(term):
                return count
        raise _TooShort


def _gaussian(term: sp.Expr) -> sp.Expr:
    """Write a complex rational as a + bi; SymPy would let its fractions nest."""
    if term.has(sp.I) and not term.free_symbols and not term.has(sp.Function, sp.Integral):
        return sp.expand_complex(term)
    return term


class _Expansion:
    """Expands functions about one point, to `length` terms; a shared part is expanded once."""

    def __init__(self, point: sp.Expr, length: int) -> None:
        self.point = point
        self.length = length
        self._known: dict[sp.Expr, _Series] = {}

    def of(self, expr: sp.Expr) -> _Series:
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def _expanded(self, expr: sp.Expr) -> _Series:
        if expr == s:
            return self._polynomial(self.point, sp.S.One)
        if not expr.has(s):
            return self._polynomial(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return self.of(expr.base) ** int(expr.exp)
        if expr.is_Add:
            return reduce(add, [self.of(term) for term in expr.args])
        if expr.is_Mul:
            return reduce(mul, [self.of(factor) for factor in expr.args])
        return self._taylor(expr)

    def _polynomial(self, *terms: sp.Expr) -> _Series:
        padded = terms + (sp.S.Zero,) * self.length
        return _Series(0, padded[: self.length])

    def _taylor(self, function: sp.Expr) -> _Series:
        terms = [function]
        for k in range(1, self.length):
            terms.append(terms[-1].diff(s) / k)
        return _Series(0, [term.xreplace({s: self.point}) for term in terms])


def laurent(functions: list[sp.Expr], point: sp.Expr, last: int) -> list[dict[int, sp.Expr]]:
    """Return, for each function, its coefficients of (s - point)^k by k, up to k = `last`.

    >>> laurent([1 / (s * (1 - s))], sp.S.Zero, 1)
    [{-1: 1, 0: 1, 1: 1}]
    """
    # Poles and cancellation use up terms, and how many shows only in trying.
    length = max(last + 1, 1)
    while length < _MOST_TERMS:
        expansion = _Expansion(point, length)
        try:
            all_series = [expansion.of(function) for function in functions]
        except _TooShort:
            length *= 2
            continue
        missing = last + 1 - min(series.end for series in all_series)
        if missing <= 0:
            return [series.up_to(last) for series in all_series]
        length += missing
    raise AccuracyError(f"a denominator vanishes identically near s = {shown(point)}")
