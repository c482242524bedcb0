"""The condition at infinity, which picks the quantity out from the other solutions of its equation."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ..calculus.exponential_polynomial import ExpPoly
from ..equations.cost_equation import CostEquation
from ..equations.long_run import Trend, mean_outflow, trend
from ..foundation.variables import t, x, y
from ..numerics.balls import precision
from .gauge import Gauge
from .limits import dies_away, shape_far_out, stays_bounded

#: A rate or a coefficient that this precision cannot tell from zero is taken to be zero.
_RATE_BITS = 256
#: The change in the logarithm that a wave can cause between two points.
_WAVE = 12.0
#: A rounded exponent may be off by this many times the tolerance.
_EXPONENT_ERRORS = 10

#: The real part of a rate, and the power of x beside it.
Order = tuple[arb, int]


class Verdict(NamedTuple):
    """The outcome at three far points, the last at 10^`decades`, and whether the limiting shape was seen there."""

    holds: bool
    decades: int
    is_settled: bool


class Growth:
    """What may happen far out: the function tends to zero, or it grows no faster than what is paid there."""

    def __init__(self, equation: CostEquation, has_horizon: bool = False) -> None:
        self.equation = equation
        self.has_horizon = has_horizon
        self.top = equation.top
        self.direction = trend(equation) if equation.is_conservative and not has_horizon else None
        self.vanishes = has_horizon or self.direction == Trend.ESCAPES

    @property
    def name(self) -> str:
        what = "the limit at infinity is zero" if self.vanishes else "no faster than the costs"
        return f"the growth condition: {what}"

    @cached_property
    def costs(self) -> list[sp.Expr]:
        """The costs per unit time on the top layer, or functions of their size."""
        costs = self.equation.at_claims
        stated = (*self.top.running, self.equation.penalty.subs(y, 1), costs.per_claim.subs(y, 1))
        return [cost for cost in self.top.closed or stated if cost != 0 and not cost.has(t)]

    @property
    def may_diverge(self) -> bool:
        """Whether the costs may add up to infinity: they are not discounted, or they may grow with x."""
        if self.direction is not None and self.equation.has_running_cost:
            return True
        costs = self.equation.at_claims
        stated = sp.Tuple(*self.top.running, costs.per_claim, self.equation.penalty)
        return self.top.upper is sp.oo and not self.has_horizon and bool(stated.has(x))

    @cached_property
    def envelopes(self) -> list[sp.Expr]:
        """Functions of x, the largest of which bounds the quantity up to a constant factor."""
        if self.vanishes:
            return []
        if self.direction is None or not self.equation.has_running_cost:
            return [cost for cost in self.costs if cost.has(x)]
        # Undiscounted costs add up over the time that the surplus takes to come down through each doubling.
        outflow = mean_outflow(self.equation)
        drift = self.top.drift - (outflow if outflow.is_finite is not False else 0)
        noise = self.top.variance + (1 if self.equation.arrivals.jumps else 0)
        time = x**2 * sp.log(x) / (noise + x * sp.Abs(drift, evaluate=False))
        return [cost * time for cost in self.costs]

    @cached_property
    def cost_terms(self) -> list[tuple[sp.Expr, int]] | None:
        """The rate and power of each term that the costs put into the solution, if the coefficients are fixed."""
        forcing = self.top.forcing
        if forcing is None or not self.top.is_constant:
            return None
        accrues = self.direction == Trend.RETURNS
        return [
            (rate, power + (accrues and rate == 0)) for terms in forcing for rate, power, _ in terms
        ]

    def of_terms(self, terms: ExpPoly, gauge: Gauge, tolerance: float, in_x: bool) -> bool | None:
        """Judge an exponential polynomial in x, or else in log x, by its terms. None if they do not decide."""
        with precision(_RATE_BITS):
            balls = gauge.at()
            rates = [(balls(rate), power, size) for rate, power, size in terms]
            if not all(rate.is_finite() for rate, _, _ in rates):
                return None
            undamped = [(rate, power, size) for rate, power, size in rates if not rate.real < 0]
            lasting = [
                (rate, power) for rate, power, size in undamped if not balls(size).contains(0)
            ]
            if any(a[1] == b[1] and a[0].overlaps(b[0]) for a, b in combinations(lasting, 2)):
                return None  # two spellings of one rate, whose terms may cancel
            if self.vanishes or not lasting:
                return not lasting
            growing = [
                (_real(rate.real), power) for rate, power in lasting if rate.real > 0 or power > 0
            ]
            if not growing:
                return True
            if not in_x or self.cost_terms is None:
                return None
            allowed = [(_real(balls(rate).real), power) for rate, power in self.cost_terms]
            return all(
                any(_is_within(order, bound, tolerance) for bound in allowed) for order in growing
            )

    def allows(self, values: Sequence[acb], slack: float, formula: sp.Expr = sp.S.Zero) -> bool:
        """Judge three values over the envelope, at points that are equally spaced in the logarithm."""
        if self.vanishes:
            return dies_away(values)
        return stays_bounded(values, _WAVE if self._has_waves(formula) else slack)

    def _has_waves(self, formula: sp.Expr) -> bool:
        return any(each.has(sp.sin, sp.cos, sp.I) for each in (formula, *self.envelopes))

    def far_out(
        self, formula: sp.Expr, gauge: Gauge, lower: fmpq, length: fmpq, tolerance: float
    ) -> Verdict | None:
        """Judge any formula at three far points; None if it has no values there."""
        if (shape := shape_far_out(formula, self.envelopes, gauge, lower, length)) is None:
            return None
        has_waves = self._has_waves(formula)
        holds = self.allows(
            shape.values, shape.slack + _EXPONENT_ERRORS * tolerance * shape.envelope_rise, formula
        )
        decades = round(shape.octaves * math.log10(2) + float(arb(length).log()) / math.log(10))
        return Verdict(holds, decades, is_settled=not shape.slack and not has_waves)


def _real(rate: arb) -> arb:
    return arb(0) if rate.is_finite() and rate.contains(0) else rate


def _is_within(order: Order, bound: Order, tolerance: float) -> bool:
    gap = order[0] - bound[0]
    if not abs(gap) > tolerance * abs(bound[0]):
        return order[1] <= bound[1]
    return bool(gap < 0)


def in_logarithms(formula: sp.Expr) -> ExpPoly | None:
    """Return a sum of powers of x and of log x as an exponential polynomial in log x."""
    if any(
        not isinstance(part, sp.log) and part.has(x)
        for part in formula.atoms(sp.Function, sp.Integral)
    ):
        return None
    logarithm = sp.Dummy("u", real=True)
    large = sp.Dummy("x", positive=True)
    apart = sp.expand_log(sp.expand_power_base(formula.xreplace({x: large})))
    powers = {p: sp.exp(p.exp * logarithm) for p in apart.atoms(sp.Pow) if p.base == large}
    return ExpPoly.parse(
        apart.xreplace(powers | {sp.log(large): logarithm, large: sp.exp(logarithm)}), logarithm
    )
