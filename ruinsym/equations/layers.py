"""Layers: the intervals of the surplus on which every coefficient and cost is smooth."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..numerics.kinks import zeros
from .arrivals import Vector


@dataclass(frozen=True)
class Layer:
    """The equation's coefficients for lower ≤ x < upper.

    Attributes
    ----------
    flow
        The sign of the drift; on a layer with noise it is left at zero, because nothing depends on it.
    payout
        The dividend rate.
    running
        The cost per unit time in each phase, claims aside.
    closed
        The whole of l(x) in each phase, less a penalty that enters at the ruin level; None if it needs integrals.
    """

    lower: sp.Expr
    upper: sp.Expr
    drift: sp.Expr
    variance: sp.Expr
    flow: int
    payout: sp.Expr
    running: Vector
    closed: Vector | None

    @property
    def is_noisy(self) -> bool:
        return bool(self.variance != 0)

    @property
    def is_constant(self) -> bool:
        return not self.drift.has(x) and not self.variance.has(x)

    @property
    def forcing(self) -> list[ExpPoly] | None:
        """`closed` as exponential polynomials, if it is made of them."""
        parsed = [
            terms for cost in self.closed or () if (terms := ExpPoly.parse(cost, x)) is not None
        ]
        return parsed if len(parsed) == len(self.running) else None

    def reaches(self, end: int) -> bool:
        """Whether the surplus can move without a jump toward the upper (+1) or the lower (-1) end."""
        return self.is_noisy or self.flow == end


def turning_points(
    function: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> list[sp.Expr]:
    """Return the zeros of a coefficient strictly inside an interval; where it is open, they are taken to lie below."""
    if not function.has(x) or function.subs(x, lower + sp.Dummy(positive=True)).is_positive:
        return []
    found = []
    with suppress(Unsupported):  # the numerical solver checks the sign at every node
        found = [
            zero
            for zero in zeros(sp.fraction(sp.together(function))[0], x)
            if zero.is_real is not False
        ]
    inside = [
        p
        for p in found
        if assumed.known(p, upper) not in (0, 1) and assumed.compare(p, lower, usual=-1) > 0
    ]
    return assumed.ordered(p for p in inside if assumed.compare(upper, p) > 0)


def flow_of(drift: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> int:
    """Return the sign of a drift that has no zero inside the interval."""
    if not drift.has(x):
        return assumed.compare(drift)
    for end in (lower, upper):
        if (
            end.is_finite
            and not (value := sp.expand(drift.subs(x, end))).is_infinite
            and assumed.known(value) != 0
        ):
            return assumed.compare(value)
    return assumed.compare(drift.subs(x, lower + 1 if upper is sp.oo else (lower + upper) / 2))
