"""Polynomials in the transform variable s, and their named roots."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import flint
import sympy as sp

from ..foundation.variables import s
from ..numerics.arithmetic import Arithmetic
from ..numerics.balls import Balls, is_tight, refined
from ..numerics.rationals import to_flint, to_rational
from .named import Definition


def rational_polynomial(expr: sp.Expr) -> flint.fmpq_poly | None:
    """Expand a polynomial in s with rational coefficients; None for anything else."""
    if expr == s:
        return flint.fmpq_poly([0, 1])
    if expr.is_Rational:
        return flint.fmpq_poly([to_flint(expr)])
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        base = rational_polynomial(expr.base)
        return None if base is None else base ** int(expr.exp)
    if expr.is_Add or expr.is_Mul:
        parts = [rational_polynomial(part) for part in expr.args]
        return (
            None
            if any(part is None for part in parts)
            else reduce(add if expr.is_Add else mul, parts)
        )
    return None


def coefficients(polynomial: sp.Expr) -> list[sp.Expr]:
    """Return the coefficients of an unexpanded polynomial in s, constant first.

    >>> coefficients((s + 2)**2 * s)
    [0, 4, 4, 1]
    """
    if (fast := rational_polynomial(polynomial)) is not None:
        return [to_rational(c) for c in fast.coeffs()]
    ring, (element,) = in_ring([polynomial], first=s)
    by_power: dict[int, dict[tuple[int, ...], Any]] = {}
    for (power, *rest), coefficient in element.items():
        by_power.setdefault(power, {})[(0, *rest)] = coefficient
    return [
        ring(by_power.get(power, {})).as_expr() for power in range(max(by_power, default=-1) + 1)
    ]


def in_ring(expressions: Sequence[sp.Expr], first: sp.Symbol = s) -> tuple[Any, list[Any]]:
    """Expand expressions in a polynomial ring whose generators are `first` and every part that is not polynomial."""
    leaves: dict[sp.Expr, None] = {first: None}

    def is_composite(expr: sp.Expr) -> bool:
        return bool(
            expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
        )

    def collect(expr: sp.Expr) -> None:
        if is_composite(expr):
            for part in expr.args:
                collect(part)
        elif not expr.is_Rational:
            leaves[expr] = None

    def build(expr: sp.Expr) -> Any:
        if not is_composite(expr):
            return ring(expr) if expr.is_Rational else generators[expr]
        if expr.is_Pow:
            return build(expr.base) ** int(expr.exp)
        return reduce(add if expr.is_Add else mul, map(build, expr.args))

    for expr in expressions:
        collect(expr)
    ring = sp.polys.rings.PolyRing(list(leaves), sp.QQ)
    generators = dict(zip(leaves, ring.gens, strict=True))
    return ring, [build(expr) for expr in expressions]


def _quotient(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """Return a ratio as a whole part and a remainder if that is shorter, as in λ/c - β."""
    ratio = top / bottom
    if ratio.is_Number:
        return ratio
    top, bottom = sp.fraction(sp.cancel(ratio))
    forms = [sp.expand(top / bottom), sp.factor(top / bottom)]
    if bottom.is_Add and bottom.free_symbols and top.is_polynomial() and bottom.is_polynomial():
        whole, rest = sp.div(top, bottom)
        forms.insert(0, whole + sp.factor(rest / bottom))
    return forms[0] if not bottom.is_Add else min(forms, key=sp.count_ops)


class Roots(Definition):
    """All roots of a real polynomial without repeated ones, by rising real and then imaginary part.

    Parameters
    ----------
    terms
        The coefficients, constant first.
    labels
        A name for each root.
    multiple
        The polynomial, or a multiple of it, in the unexpanded form that is best for display and for rounding.
    sign
        The sign of the leading coefficient, if it is assumed; a quadratic needs it to tell its radicals apart.
    """

    def __init__(
        self,
        terms: Sequence[sp.Expr],
        labels: Sequence[str],
        multiple: sp.Expr | None = None,
        sign: int = 0,
    ) -> None:
        self.terms, self.labels, self.content = tuple(terms), tuple(labels), tuple(terms)
        self._multiple, self._sign = multiple, sign
        self.regime = (sign,)

    @cached_property
    def polynomial(self) -> sp.Expr:
        return sp.Add(*(c * s**k for k, c in enumerate(self.terms)))

    @property
    def multiple(self) -> sp.Expr:
        return self.polynomial if self._multiple is None else self._multiple

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        values = [arithmetic(c) for c in self.terms]
        return (
            [-values[0] / values[1]]
            if len(values) == 2
            else arithmetic.roots(values, self.multiple)
        )

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        """The names, but for the root of a linear polynomial and for rational roots."""
        if len(self.terms) == 2:
            return [_quotient(-self.terms[0], self.terms[1])]
        shown = list(self.names)
        if all(c.is_Rational for c in self.terms):
            exact = [root for root, _ in flint.fmpq_poly([to_flint(c) for c in self.terms]).roots()]
            balls = refined(
                lambda: self.compute(Balls()), lambda found: all(is_tight(r, 100) for r in found)
            )
            for root in exact:
                nearest = min(
                    range(len(balls)),
                    key=lambda i, root=root: abs(balls[i] - flint.acb(root)).mid(),
                )  # type: ignore[misc]
                shown[nearest] = to_rational(root)
        return shown

    def statement(self, index: int) -> sp.Basic:
        if len(self.terms) == 3 and (sign := self._leading_sign()):
            content = (
                sp.gcd_list(self.terms)
                if all(term.is_polynomial() for term in self.terms)
                else sp.S.One
            )
            c, b, a = (
                sp.expand(sign * term / (content if content.is_positive else 1))
                for term in self.terms
            )
            square = sp.factor_terms(b) ** 2 - sp.factor_terms(4 * a * c)
            root = sp.sqrt(min(square, sp.factor(square), key=sp.count_ops))
            return (-b + (root if index else -root)) / sp.factor_terms(2 * a)
        shortest = min(self.polynomial, self.multiple, key=sp.count_ops)
        return sp.Eq(shortest.xreplace({s: self.names[index]}), 0, evaluate=False)

    def _leading_sign(self) -> int:
        leading = sp.factor(self.terms[-1])
        return 1 if leading.is_positive else -1 if leading.is_negative else self._sign

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return (-self.polynomial.diff(parameter) / self.polynomial.diff(s)).xreplace(
            {s: self.names[index]}
        )

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        if not isinstance(self.statement(0), sp.Eq):
            return super().summary(sorted(indices, key=self.labels.__getitem__))
        shortest = min(self.polynomial, self.multiple, key=sp.count_ops)
        nonzero = (
            "nonzero "
            if shortest != self.polynomial and len(coefficients(shortest)) > len(self.terms)
            else ""
        )
        count, order = len(indices), sorted(indices)
        if count == len(self.labels):
            which = f"are the {nonzero}roots of"
        elif order == list(range(count)):
            which = f"are the {count} {nonzero}roots" if count > 1 else f"is the {nonzero}root"
            which += " of least real part of"
        else:
            which = f"rank {', '.join(str(i + 1) for i in order)} by rising real part among the {nonzero}roots of"
        return [*self._listed(indices), which], [sp.Eq(shortest, 0, evaluate=False)]
