"""From a generator and costs to their equation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import regimes, resolved
from ..calculus.provided import Provided
from ..calculus.stairs import with_steps_listed
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x
from ..laws.law import DOWN, UP
from ..models.arrivals import Arrivals, Vector, by_phase
from ..models.generator import Generator, Zone, generator_of
from ..models.model import Model
from ..models.motion import Motion
from ..quantities.costs import Costs
from .cost_equation import CostEquation, Letters
from .cost_function import ClaimPayments, per_unit_time
from .edges import Edges
from .layers import Layer
from .turns import flow_of, zeros_inside


def assemble(
    generator: Generator, costs: Costs, assumed: Assumptions, letters: Letters | None = None
) -> CostEquation:
    """Cut the range into layers, and state the conditions at their edges.

    >>> from ruinsym.models.generator import generator_of
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(1)).with_threshold(3, 1)
    >>> assumed = Assumptions()
    >>> equation = assemble(generator_of(model, assumed), Costs(), assumed)
    >>> [(layer.lower, layer.drift) for layer in equation.layers]
    [(0, 2), (3, 1)]
    """
    _assume_positive(costs, generator.arrivals.size, assumed)
    at_claims = _claim_payments(generator, costs)
    impulses = at_claims.impulses(generator.arrivals, assumed)
    layers = _Cutter(generator, costs, at_claims, list(impulses), assumed).layers()

    edges = Edges(layers, assumed)
    below = edges.add_end(generator.lower, costs.at_lower, DOWN)
    for edge in range(1, len(layers)):
        edges.add_inner(edge, impulses.get(layers[edge].lower))
    above = None
    if generator.upper is not None:
        above = edges.add_end(generator.upper, costs.at_upper, UP)
        if any(known.has(x) for known in above.known):
            raise Unsupported("what is paid above the upper end may depend on the overshoot only")

    return CostEquation(
        layers=tuple(layers),
        arrivals=generator.arrivals,
        conditions=tuple(edges.conditions),
        singular_points=tuple(edges.singular_points),
        below=below,
        above=above,
        at_claims=at_claims,
        impulses=impulses,
        assumed=assumed,
        letters=letters or Letters(),
    )


def equation_of(
    model: Model, costs: Costs, assumed: Assumptions, letter: str = "H"
) -> CostEquation:
    """Return the equation of a model's generator."""
    return assemble(generator_of(model, assumed), costs, assumed, Letters(letter))


def _assume_positive(costs: Costs, size: int, assumed: Assumptions) -> None:
    """Record that a symbolic discount or deficit is positive, where its symbols leave that open."""
    for rate in dict.fromkeys(by_phase(costs.discount, size)):
        if rate.free_symbols and not rate.has(x):
            assumed.compare(rate)
    if costs.density is not None and costs.density.deficit is not None:
        assumed.compare(costs.density.deficit)


def _claim_payments(generator: Generator, costs: Costs) -> ClaimPayments:
    lower = generator.lower
    phases = range(generator.arrivals.size)
    penalty = tuple(lower.landing(costs.at_lower, DOWN, phase).known for phase in phases)
    return ClaimPayments(lower.level, penalty, costs.per_claim, costs.after_claim, costs.density)


class _Cutter:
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
        return layers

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
            arrivals = arrivals.with_rates(partial(_constant_rate, sweep))
        discount = by_phase(self.costs.discount, arrivals.size)
        killing = tuple(_constant_rate(sweep, rate) for rate in discount)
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
        except Unsupported as error:
            raise Unsupported(f"cost: {error}") from None
        pairs = zip(own, motions, strict=True)
        return tuple(cost + self.costs.dividends * motion.payout for cost, motion in pairs)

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


def _constant_rate(sweep: Assumptions, rate: sp.Expr) -> sp.Expr:
    if not rate.has(x):
        return rate
    smooth = resolved(rate, sweep.compare)
    if smooth.has(x):
        raise Unsupported(f"a rate must be constant between its steps, and {shown(rate)} is not")
    return smooth
