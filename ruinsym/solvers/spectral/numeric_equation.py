"""Equations without symbols, in the form that is the same for every mesh."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.pieces import cuts
from ...calculus.stairs import with_steps_listed
from ...equations.chain import Chain
from ...equations.conditions import Condition, Place
from ...equations.cost_equation import CostEquation
from ...equations.long_run import Trend, escapes, fates
from ...equations.statements import unknowns
from ...foundation.variables import x
from ...laws import traits
from ...laws.law import DOWN
from ...models.arrivals import Season
from ...models.red import DELAY_RATE
from ...numerics.floats import as_double, exactly
from ..jump_tails import kinks_of
from .domain import Domain
from .fronts import Fronts, red_layers
from .jump_terms import JumpTerms, jump_terms
from .pace import Pace
from .summands import Summand, Unknowns


class NumericOperator:
    """The generator of an `equation` and the left sides of its conditions; not its killing.

    Lists and arrays are by layer and phase, and formulas are in the offset.
    """

    def __init__(self, equation: CostEquation, domain: Domain) -> None:
        self.equation = equation
        self.domain = domain
        layers = equation.layers
        self.lowers = np.array([domain.offset(layer.lower) for layer in layers])
        self.flows = np.array([layer.flows for layer in layers])
        self.is_noisy = np.array([[each.is_noisy for each in layer.motions] for layer in layers])
        self.drifts = []
        self.variances = []
        for layer in layers:
            self.drifts.append(_shifted((motion.drift for motion in layer.motions), domain))
            self.variances.append(_shifted((motion.variance for motion in layer.motions), domain))
        self.escapes = domain.is_truncated and escapes(equation)
        #: The phases from which the surplus comes back for certain, though from others it escapes.
        self.returning: set[int] = set()
        if self.escapes:
            lasting = [fate for fate in fates(equation) if fate.trend is not Trend.ESCAPES]
            self.returning = {phase for fate in lasting for phase in fate.phases}
        self.takes_time = np.array(
            [[each.takes_time for each in layer.motions] for layer in layers]
        )
        self.stepping_layers = _stepping_layers(equation)
        #: The offset of each place that is read, and is no end of its layer.
        self.inner_points = {place: domain.offset(place.point) for place in _inner_places(equation)}
        self._jump_terms: dict[int, JumpTerms] = {}

    @property
    def key(self) -> Hashable:
        """What equations with the same operator have in common."""
        equation = self.equation
        return (
            tuple(
                (each.lower, each.motions, each.arrivals, each.feedback) for each in equation.layers
            ),
            tuple(condition.terms for condition in equation.conditions),
            equation.below.terms,
            equation.above and equation.above.terms,
            self.stepping_layers,
            self.escapes,
        )

    def jump_terms(self, seasons: int) -> JumpTerms:
        if seasons not in self._jump_terms:
            self._jump_terms[seasons] = jump_terms(self.equation.layers, seasons)
        return self._jump_terms[seasons]


class NumericEquation:
    """One link of a chain. Each cost is a list of summands, in the unknowns of earlier links.

    Attributes
    ----------
    killing, running
        By layer and phase.
    after_claim
        By phase. This and `running` are in the offset; the other costs are in the surplus.
    outside
        For each jump, the known part of H where it leaves the range.
    condition_values
        For each condition.
    expiring
        With a delay, the costs here leave out ruin. Those of this one have it at a rate of one.
    in_red
        With a delay, the running costs below the level that hold an earlier link, by layer and
        phase. They depend on the clock, so `running` leaves them out.
    """

    expiring: "NumericEquation | None" = None

    def __init__(
        self, equation: CostEquation, operator: NumericOperator, earlier: Unknowns
    ) -> None:
        self.equation = equation
        self.operator = operator
        domain = operator.domain
        layers = equation.layers
        self.killing = np.array([[as_double(rate) for rate in layer.killing] for layer in layers])
        self.running = [_in_offset(layer.running, earlier, domain) for layer in layers]
        self.per_claim = earlier.summands(equation.at_claims.per_claim)
        self.after_claim = _in_offset(equation.at_claims.after_claim, earlier, domain)
        self.condition_values = [earlier.summands(each.value) for each in equation.conditions]
        self.outside = []
        for jump in equation.arrivals.jumps:
            exterior = equation.exterior(jump.direction)
            paid = sp.S.Zero if exterior is None else exterior.paid(jump.restart)
            self.outside.append(earlier.summands(paid))
        #: The known part of H above the upper end, by phase.
        self.above: list[list[Summand]] = []
        if equation.above is not None:
            self.above = [earlier.summands(known) for known in equation.above.known]
        self.in_red: list[tuple[int, int, Summand]] = []
        for layer, by_phase in enumerate(self.running[: red_layers(equation)]):
            for phase, summands in enumerate(by_phase):
                self.in_red += [(layer, phase, each) for each in summands if each.is_running]
                by_phase[phase] = [each for each in summands if not each.is_running]

    def has_same_matrix(self, other: "NumericEquation") -> bool:
        """Whether two equations differ in their right sides alone."""
        return self.operator is other.operator and np.array_equal(self.killing, other.killing)

    @property
    def penalties(self) -> list[sp.Expr]:
        """The known functions in what is paid for a jump below the lower end."""
        pairs = zip(self.equation.arrivals.jumps, self.outside, strict=True)
        return factors_in(paid for jump, paid in pairs if jump.direction == DOWN)


class NumericChain:
    """A chain, or one equation as a chain of one link, and the `phase` that is asked for.

    Attributes
    ----------
    result
        By phase, in the offset.
    pace
        The steps of the clock, if there is a delay.
    """

    def __init__(
        self, task: CostEquation | Chain, phase: int | None, pace: Pace | None = None
    ) -> None:
        task = as_chain(task)
        assert (pace is None) == (task.links[0].delay is None), "a delay needs a pace"
        self.pace = pace
        task = replace(task, links=tuple(map(_with_constant_killing, task.links)))
        self.phase = phase
        lasting = task.links
        if pace is not None:
            lasting = tuple(at_clock_rate(link, sp.S.Zero) for link in task.links)
        self.domain = Domain(lasting)
        self.links: list[NumericEquation] = []
        operators: dict[Hashable, NumericOperator] = {}
        for number, equation in enumerate(lasting):
            operator = NumericOperator(equation, self.domain)
            shared = operators.setdefault(operator.key, operator)
            earlier = Unknowns(task.links[:number])
            link = NumericEquation(equation, shared, earlier)
            if pace is not None:
                expiring = at_clock_rate(task.links[number], sp.S.One)
                link.expiring = NumericEquation(expiring, shared, earlier)
            self.links.append(link)
        self.result = _in_offset(task.result, Unknowns(task.links), self.domain)

    @property
    def last(self) -> NumericEquation:
        return self.links[-1]

    @cached_property
    def fronts(self) -> Fronts | None:
        """Those of a delay."""
        return None if self.pace is None else Fronts(self.last.equation, self.pace)

    @cached_property
    def passes_on_a_front(self) -> bool:
        """Whether a kink in the tail of a jump copies a front to above the level.

        The steps of the clock round that copy off, so that no edge can lie on it.
        """
        jumps = self.last.equation.arrivals.jumps
        has_fronts = self.fronts is not None and bool(self.fronts.moving)
        return has_fronts and any(kinks_of(jump.measure).size for jump in jumps)

    @cached_property
    def red_end(self) -> float:
        """The offset up to which the clock of a delay runs; zero without one."""
        return float(self.last.operator.lowers[red_layers(self.last.equation)])

    @property
    def has_seasons(self) -> bool:
        return isinstance(self.last.equation.arrivals.clock, Season)

    @property
    def is_rational(self) -> bool:
        return all(link.equation.is_rational for link in self.links)

    @cached_property
    def phase_weights(self) -> np.ndarray:
        """The weight of each phase in the function that is asked for."""
        arrivals = self.last.equation.arrivals
        if self.phase is None:
            return np.array([as_double(weight) for weight in arrivals.initial], float)
        return np.eye(arrivals.size)[self.phase]

    @cached_property
    def links_in_result(self) -> set[int]:
        """The numbers of the links that the result names."""
        return {unknown.link for summands in self.result for _, unknown in summands if unknown}

    @cached_property
    def uncut_factors(self) -> list[sp.Expr]:
        """The functions of the offset at whose kinks no layer has to end."""
        after_claim = [summands for link in self.links for summands in link.after_claim]
        return factors_in([*self.result, *after_claim])

    @cached_property
    def cuts(self) -> np.ndarray:
        """The offsets where a layer of any link begins, a value is read or a factor kinks."""
        lowers = np.concatenate([link.operator.lowers for link in self.links])
        inner = [point for link in self.links for point in link.operator.inner_points.values()]
        return np.union1d(lowers, [*inner, *self._factor_kinks()])

    def _factor_kinks(self) -> Iterator[float]:
        equation = self.last.equation
        width = equation.top.upper - equation.level
        factors = [factor for factor in self.uncut_factors if factor.has(x)]
        listed = [with_steps_listed(factor, sp.S.Zero, width) for factor in factors]
        for kink in cuts(listed, x, sp.S.Zero, width, Assumptions())[1:-1]:
            yield self.domain.offset(equation.level + kink)


def as_chain(task: CostEquation | Chain) -> Chain:
    """Return a chain as it is, and an equation as a chain of one link."""
    if isinstance(task, Chain):
        return task
    return Chain((task,), tuple(function(x) for function in unknowns(task)))


def at_clock_rate(equation: CostEquation, rate: sp.Expr) -> CostEquation:
    """Return the layers and conditions of a delay under an exponential clock of this rate."""

    def put_in(expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({DELAY_RATE: rate})

    layers = tuple(
        replace(
            layer,
            arrivals=layer.arrivals.with_rates(put_in),
            running=tuple(map(put_in, layer.running)),
            closed=layer.closed and tuple(map(put_in, layer.closed)),
        )
        for layer in equation.layers
    )
    conditions = tuple(replace(each, value=put_in(each.value)) for each in equation.conditions)
    return replace(equation, layers=layers, conditions=conditions)


def with_typical_clock(equation: CostEquation) -> CostEquation:
    """Return it with an exponential clock for any delay, which has like lengths and growth."""
    if equation.delay is None:
        return equation
    return at_clock_rate(equation, exactly(1 / traits.typical_size(equation.delay)))


def _with_constant_killing(equation: CostEquation) -> CostEquation:
    """Move any killing that varies with x to the rates of the phases, which may."""
    layers = list(equation.layers)
    for number, layer in enumerate(layers):
        if any(rate.has(x) for rate in layer.killing):
            arrivals = layer.arrivals.with_killing(layer.killing)
            layers[number] = replace(layer, arrivals=arrivals, killing=(sp.S.Zero,) * arrivals.size)
    return equation if layers == list(equation.layers) else replace(equation, layers=tuple(layers))


def factors_in(costs: Iterable[list[Summand]]) -> list[sp.Expr]:
    """Return the distinct known factors."""
    return list(dict.fromkeys(summand.factor for summands in costs for summand in summands))


def _shifted(formulas: Iterable[sp.Expr], domain: Domain) -> list[sp.Expr]:
    listed = list(formulas)
    shifted = {formula: domain.shifted(formula) for formula in set(listed)}
    return [shifted[formula] for formula in listed]


def _in_offset(costs: Sequence[sp.Expr], known: Unknowns, domain: Domain) -> list[list[Summand]]:
    """Return the summands of each cost, with factors that are functions of the offset."""
    parts = {}
    for cost in set(costs):
        summands = known.summands(cost)
        parts[cost] = [Summand(domain.shifted(factor), unknown) for factor, unknown in summands]
    return [parts[cost] for cost in costs]


def _inner_places(equation: CostEquation) -> set[Place]:
    sums = [condition.terms for condition in equation.conditions]
    sums += [each.terms for layer in equation.layers for each in layer.feedback]
    places = {term.place for terms in sums for term in terms}
    return {
        place for place in places if place.point != equation.layers[place.layer].end(place.side)
    }


def _stepping_layers(equation: CostEquation) -> tuple[int, ...]:
    """Return the layers at whose lower end H may step, in any phase or at any time of a clock."""
    joins = filter(_is_continuity, equation.conditions)
    joined = {(join.place.edge, join.terms[0].phase) for join in joins}
    phases = range(equation.arrivals.size)
    return tuple(
        layer
        for layer in range(1, len(equation.layers))
        if layer == red_layers(equation) or any((layer, phase) not in joined for phase in phases)
    )


def _is_continuity(condition: Condition) -> bool:
    if len(condition.terms) != 2 or condition.order != 0 or condition.value != 0:
        return False
    first, second = condition.terms
    are_alike = first.phase == second.phase and first.place.point == second.place.point
    return condition.joins_layers and are_alike and first.weight == -second.weight
