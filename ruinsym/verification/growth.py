"""The condition at infinity, which picks the quantity out from the solutions of its equation."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp
from flint import acb

from ..equations.cost_equation import CostEquation
from ..equations.long_run import Trend, fates, mean_outflow, vanishing_phases
from ..equations.mirror import reflected, upside_down
from ..foundation.variables import t, x, y
from ..laws.law import DOWN, UP
from .sampling.limits import dies_away, stays_bounded

#: The change in the logarithm that a wave can cause between two points.
_WAVE_SLACK = 12.0


def growth_conditions(equation: CostEquation, has_horizon: bool = False) -> list["Growth"]:
    """Return those at each open end: one, or more if the long run differs among the phases."""
    every_phase = tuple(range(equation.arrivals.size))
    found = []
    for side in (DOWN, UP):
        if equation.exterior(side) is not None:
            continue
        vanishing = [] if has_horizon else vanishing_phases(equation, side)
        found += [Growth(equation, has_horizon, side, own, Trend.ESCAPES) for own in vanishing]
        if vanishing != [every_phase]:
            lasting = [] if has_horizon else fates(equation, side)
            trends = (fate.trend for fate in lasting if fate.trend is not Trend.ESCAPES)
            slowest = max(trends, default=None)
            found.append(Growth(equation, has_horizon, side, every_phase, slowest))
    return found


def goes_on_paying(equation: CostEquation) -> bool:
    """Whether anything is paid on the top layer or at the lower end, short of ruin."""
    return equation.has_running_cost or any(equation.below.terms)


class Growth:
    """What may happen far out: H tends to zero, or it grows no faster than what is paid there.

    Attributes
    ----------
    side
        The open end. The lower one is judged upside down, as a function of -x.
    phases
        Those that this speaks of.
    trend
        Where the surplus goes from the top layer; None if killing or a horizon comes first.
    vanishes
        Whether H must tend to zero.
    """

    def __init__(
        self,
        equation: CostEquation,
        has_horizon: bool,
        side: int,
        phases: Sequence[int],
        trend: Trend | None,
    ) -> None:
        self.equation = equation if side == UP else upside_down(equation)
        self.has_horizon = has_horizon
        self.side = side
        self.phases = phases
        self.top = self.equation.top
        self.trend = trend
        self.vanishes = (has_horizon and side == UP) or trend is Trend.ESCAPES

    def outward(self, function: sp.Expr) -> sp.Expr:
        """Return a function of x as one that goes toward the open end as x rises."""
        return function if self.side == UP else reflected(function)

    @property
    def name(self) -> str:
        what = "the limit at infinity is zero" if self.vanishes else "no faster than the costs"
        where = "" if self.side == UP else " far below"
        return f"the growth condition{where}: {what}"

    @property
    def may_diverge(self) -> bool:
        """Whether the costs may add up to infinity: they go on undiscounted, or grow with x."""
        if self.trend is not None and goes_on_paying(self.equation):
            return True
        if self.has_horizon:
            return False
        return any(cost.has(x) for cost in (*self.top.running, *self._claim_payments))

    @cached_property
    def envelopes(self) -> list[sp.Expr]:
        """Functions of x, the largest of which bounds the quantity up to a constant factor."""
        if self.vanishes:
            return []
        costs = self._cost_sizes()
        if self.trend is None or not self.equation.has_running_cost:
            return [cost for cost in costs if cost.has(x)]
        time = self._time_to_come_down()
        return [cost * time for cost in costs]

    @cached_property
    def cost_terms(self) -> list[tuple[sp.Expr, int]] | None:
        """The rate and power of each term that the costs put into H, for constant coefficients."""
        forcing = self.top.forcing
        if forcing is None or not self.top.is_constant:
            return None
        found = []
        for cost in forcing:
            for rate, power, _ in cost:
                # Undiscounted, a power adds up over a time that is proportional to x.
                accrues = rate == 0 and self.trend is Trend.RETURNS
                found.append((rate, power + 1 if accrues else power))
        return found

    def allows(self, values: Sequence[acb], slack: float, formula: sp.Expr = sp.S.Zero) -> bool:
        """Judge three values over the envelope, at points equally spaced in the logarithm."""
        if self.vanishes:
            return dies_away(values)
        return stays_bounded(values, _WAVE_SLACK if self.has_waves(formula) else slack)

    def has_waves(self, formula: sp.Expr) -> bool:
        """Whether a formula or its envelopes may oscillate."""
        return any(each.has(sp.sin, sp.cos, sp.I) for each in (formula, *self.envelopes))

    @property
    def _claim_payments(self) -> list[sp.Expr]:
        at_claims = self.equation.at_claims
        penalties = dict.fromkeys(self.equation.below.known)
        return [*penalties, at_claims.per_claim, *at_claims.after_claim]

    def _cost_sizes(self) -> list[sp.Expr]:
        """Return the costs per unit time on the top layer, or functions of their size."""
        costs = self.top.closed
        if costs is None:
            at_unit_size = [payment.subs(y, 1) for payment in self._claim_payments]
            costs = (*self.top.running, *at_unit_size)
        return [cost for cost in costs if cost != 0 and not cost.has(t)]

    def _time_to_come_down(self) -> sp.Expr:
        """Return a bound on the order of the time from x, summed over each doubling of it."""
        top = self.top
        if len(top.arrivals.closed_classes) > 1:
            return x**2 * sp.log(x)
        drift = top.mean_drift
        outflow = mean_outflow(top, self.equation.assumed)
        if outflow.is_finite is not False:
            drift -= outflow
        # Only the order of the noise matters. Jumps make some, and so do changes of the drift.
        noise = sp.Add(*{motion.variance for motion in top.motions})
        if top.arrivals.jumps or not top.has_one_motion:
            noise += 1
        return x**2 * sp.log(x) / (noise + x * sp.Abs(drift, evaluate=False))
