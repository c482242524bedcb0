"""Cut the range of the surplus into layers, on each of which every coefficient is smooth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise, starmap

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import regimes, resolved
from ..calculus.provided import Provided
from ..calculus.stairs import with_steps_listed
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x, y
from ..laws.law import DOWN
from ..models.arrivals import Arrivals, Vector, by_phase
from ..models.generator import Generator, Zone
from ..models.motion import Motion, Tied, Transfer
from ..models.rates import resting_on_a_step, steps_at
from ..quantities.costs import Costs
from .cost_function import ClaimPayments, per_unit_time
from .layers import Layer
from .turns import flow_of, zeros_inside


class Cutter:
    """Finds the layers by a sweep: it resolves every coefficient just above a point.

    Each comparison that this takes narrows the interval on which the outcome holds.
    """

    def __init__(
        self,
        generator: Generator,
        costs: Costs,
        at_claims: ClaimPayments,
        impulse_points: Sequence[sp.Expr],
        assumed: Assumptions,
    ) -> None:
        self.generator = generator
        self.costs = costs
        self.at_claims = at_claims
        self.assumed = assumed
        #: Conditions speak of these points, so each needs an edge.
        self.fixed_points = list(impulse_points)
        for end in (generator.lower, generator.upper):
            if end is not None and end.returns_to not in (None, end.level):
                self.fixed_points.append(end.returns_to)

    def layers(self) -> list[Layer]:
        layers = []
        for zone, end in self._spans():
            work = partial(self._smooth_layer, self._without_conditions(zone.motions))
            for lower, upper, layer in regimes(x, zone.lower, end, self.assumed, work):
                layers += self._cut_at_turns(replace(layer, lower=lower, upper=upper))
        for below, above in pairwise(layers):
            self._check_resting(below, above)
        return [*layers, *self._on_upper_end(layers[-1])]

    def _on_upper_end(self, last: Layer) -> list[Layer]:
        """Return a layer of no width, if the rates on the upper end are not those just below it."""
        generator = self.generator
        top = generator.top
        if top is sp.oo or last.lower == top:
            return []
        rates = {rate for row in (*generator.arrivals.all_rates, self._discount) for rate in row}
        if not any(steps_at(rate, top) for rate in rates if rate.has(x)):
            return []
        is_in_red = generator.red is not None and generator.red.level == top
        motions = generator.zones[1].motions if is_in_red else last.motions
        work = partial(self._smooth_layer, self._without_conditions(motions))
        _, _, layer = regimes(x, top, sp.oo, self.assumed, work)[0]
        return self._cut_at_turns(replace(layer, lower=top, upper=top))

    def _check_resting(self, below: Layer, above: Layer) -> None:
        """Where a drift from above comes to a stop, the equation takes in the rates from below."""
        point = above.lower
        for phase, motion in enumerate(above.motions):
            rates = [self._discount[phase]]
            if not isinstance(motion, Transfer):
                arrivals = self.generator.arrivals
                rates += [
                    *arrivals.switching[phase],
                    *(jump.rates[phase] for jump in arrivals.jumps),
                ]
            is_held = above.flows[phase] == DOWN and phase not in below.phases_reaching(DOWN)
            is_held &= not isinstance(below.motions[phase], Tied)
            if is_held and any(steps_at(rate, point) for rate in rates):
                raise resting_on_a_step(point)
        red = self.generator.red
        if red is not None and red.level == point and DOWN in above.flows:
            owners = self.generator.regimes
            sinking = below.phases_reaching(DOWN)
            lasting = [phase for phase, motion in enumerate(below.motions) if motion.takes_time]
            rising = {owners[phase] for phase in lasting if phase not in sinking}
            falling = {owners[phase] for phase, flow in enumerate(above.flows) if flow == DOWN}
            if rising & falling and any(rate != 0 for rate in red.rates):
                raise resting_on_a_step(point)

    @property
    def _discount(self) -> Vector:
        return by_phase(self.costs.discount, self.generator.arrivals.size)

    def _spans(self) -> list[tuple[Zone, sp.Expr]]:
        """Return each zone that has any width with its upper end, or else the first."""
        zones = self.generator.zones
        ends = [*(zone.lower for zone in zones[1:]), self.generator.top]
        spans = [
            (zone, end)
            for zone, end in zip(zones, ends, strict=True)
            if self.assumed.compare(end, zone.lower) > 0
        ]
        return spans or [(zones[0], self.generator.top)]

    def _without_conditions(self, motions: Sequence[Motion]) -> list[Motion]:
        """Strip the conditions from each part of a drift that carries some, and assume them."""
        bare = {}
        for motion in dict.fromkeys(motions):
            drift = motion.drift
            for part in drift.atoms(Provided):
                formula = resolved(part.rewrite(sp.Piecewise), self.assumed.compare)
                if formula is sp.nan:
                    raise ModelError(
                        f"the drift holds {shown(part)}, whose conditions these values break"
                    )
                drift = drift.xreplace({part: formula})
            bare[motion] = replace(motion, drift=drift)
        return [bare[motion] for motion in motions]

    def _smooth_layer(self, motions: Sequence[Motion], sweep: Assumptions) -> Layer:
        """Return the layer that the sweep is in. Its ends and its flows are not known yet."""
        smooth = {motion: _smooth_motion(motion, sweep) for motion in dict.fromkeys(motions)}
        motions = tuple(smooth[motion] for motion in motions)
        running = self._running_costs(motions, sweep)
        for point in self.fixed_points:
            sweep.compare(x, point)

        arrivals = self.generator.arrivals
        if arrivals.vary:
            arrivals = arrivals.with_rates(cache(partial(_smooth_rate, sweep)))
        killing = tuple(
            _smooth_rate(sweep, rate) if motion.takes_time else sp.S.Zero
            for rate, motion in zip(self._discount, motions, strict=True)
        )
        closed = self._closed_costs(arrivals, running, sweep)
        return Layer(sp.nan, sp.nan, motions, (), arrivals, killing, running, closed)

    @cached_property
    def _listed_running(self) -> Vector:
        """The running costs, with the steps of any floor or ceiling written out."""
        generator = self.generator
        costs = by_phase(self.costs.running, generator.arrivals.size)
        ends = (generator.lower.level, generator.top)
        listed = {cost: with_steps_listed(cost, *ends) for cost in dict.fromkeys(costs)}
        return tuple(listed[cost] for cost in costs)

    def _running_costs(self, motions: Sequence[Motion], sweep: Assumptions) -> Vector:
        try:
            own = [resolved(cost, sweep.compare) for cost in self._listed_running]
            at_ruin = self._cost_of_ruin(sweep)
        except Unsupported as error:
            raise Unsupported(f"cost: {error}") from None

        def in_phase(phase: int, motion: Motion) -> sp.Expr:
            if isinstance(motion, Transfer):
                lump = self.costs.at_upper.transfer_in(phase)
                return lump.diff(y).subs(y, x - motion.origin)
            if not motion.takes_time:
                return sp.S.Zero
            return own[phase] + at_ruin[phase] + self.costs.dividends * motion.payout

        return tuple(starmap(in_phase, enumerate(motions)))

    def _cost_of_ruin(self, sweep: Assumptions) -> Vector:
        """Return the rate of ruin times the penalty, in each phase."""
        red = self.generator.red
        if red is None or sweep.compare(x, red.level) >= 0:
            return (sp.S.Zero,) * self.generator.arrivals.size
        penalty = paid_in_red(self.generator, self.costs)
        return tuple(resolved(rate * penalty, sweep.compare) for rate in red.rates)

    def _closed_costs(
        self, arrivals: Arrivals, running: Vector, sweep: Assumptions
    ) -> Vector | None:
        costs = [self.at_claims.of(claim) for claim in arrivals.claims]
        if self.at_claims.enter_at_level(arrivals):
            costs = [cost.without_penalty() for cost in costs]
        each = [cost.closed(sweep) for cost in costs]
        if None in each:
            return None
        return per_unit_time(running, arrivals.claims, each)

    def _cut_at_turns(self, layer: Layer) -> list[Layer]:
        """Cut a layer wherever the noise vanishes, or a drift without noise does."""
        motions = list(dict.fromkeys(layer.motions))
        turns = []
        for motion in motions:
            leading = motion.variance if motion.is_noisy else motion.drift
            turns += zeros_inside(leading, layer.lower, layer.upper, self.assumed)

        layers = []
        for lower, upper in pairwise([layer.lower, *self.assumed.ordered(turns), layer.upper]):
            flows = {motion: flow_of(motion, lower, upper, self.assumed) for motion in motions}
            each = tuple(flows[motion] for motion in layer.motions)
            layers.append(replace(layer, lower=lower, upper=upper, flows=each))
        return layers


def _smooth_motion(motion: Motion, sweep: Assumptions) -> Motion:
    payout = resolved(motion.payout, sweep.compare)
    drift = resolved(motion.drift, sweep.compare)
    variance = resolved(motion.variance, sweep.compare)
    if variance.free_symbols and not variance.has(x):
        sweep.compare(variance)
    if drift.has(x):
        drift = sp.expand_mul(drift)
    return replace(motion, drift=drift, variance=variance, payout=payout)


def _smooth_rate(sweep: Assumptions, rate: sp.Expr) -> sp.Expr:
    return resolved(rate, sweep.compare) if rate.has(x) else rate


def paid_in_red(generator: Generator, costs: Costs) -> sp.Expr:
    """Return the penalty for ruin below the level, where the shortfall follows from x."""
    if generator.red is None:
        return sp.S.Zero
    return costs.at_lower.penalty.xreplace({y: generator.red.level - x})
