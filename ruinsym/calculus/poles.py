"""The singular point of an ODE with rational coefficients, and their form about it."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..foundation.variables import s, x
from ..numerics.balls import vanishes
from .assumptions import Assumptions
from .factoring import factorise
from .tidying import shortest


class Pole(NamedTuple):
    """The one finite singular point; `side` is 1 if the interval lies above it, and else -1."""

    point: sp.Expr
    side: int

    @property
    def distance(self) -> sp.Expr:
        """The positive distance of x from the pole."""
        return self.side * (x + shortest(-self.point))

    def relative_distance(self, start: sp.Expr) -> sp.Expr:
        """Return the distance, scaled to be 1 at `start` unless that is the pole."""
        distance = self.distance
        at_start = distance.subs(x, start)
        if at_start == 0:
            return distance
        return distance / at_start

    def expansion(self, function: sp.Expr, order: int) -> list[sp.Expr] | None:
        """Return a₀, …, a_order if the function is Σ a_k / distance^k, and else None."""
        in_distance = function.subs(x, self.point + self.side * s)
        return _falling_coefficients(in_distance * s**order, order)


def only_pole(
    coefficients: Sequence[sp.Expr], lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> Pole | None:
    """Return the pole of rational functions of x on an interval, if they have just one in all."""
    factors = set()
    for coefficient in coefficients:
        _, powers = sp.factor_list(sp.denom(sp.cancel(coefficient)))
        factors |= {factor for factor, _ in powers if factor.has(x)}
    if len(factors) != 1:
        return None
    (factor,) = factors
    if factor.diff(x).has(x):
        return None
    point = linear_root(factor, x)
    # A pole at an end is written as that end is, so that the two compare equal.
    for end in (lower, upper):
        if end.is_finite and vanishes(end - point):
            point = end
            break
    if assumed.compare(lower, point) >= 0:
        return Pole(point, side=1)
    return Pole(point, side=-1)


def linear_root(linear: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return the root of a linear function, factored."""
    return factorise(-linear.subs(variable, 0) / linear.diff(variable))


def slope_and_intercept(function: sp.Expr) -> list[sp.Expr] | None:
    """Return a and b if a rational function is ax + b, and else None."""
    return _falling_coefficients(function.subs(x, s), 1)


def _falling_coefficients(function: sp.Expr, degree: int) -> list[sp.Expr] | None:
    """Return the coefficients of s^degree, …, s⁰, if the function has no other terms."""
    polynomial = sp.cancel(function).as_poly(s)
    if polynomial is None or polynomial.degree() > degree:
        return None
    return [factorise(polynomial.nth(k)) for k in range(degree, -1, -1)]
