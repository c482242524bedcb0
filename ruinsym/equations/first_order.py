"""The annihilated equation as a first-order system.

With a rational transform, the jump term is a combination of averages of H over Erlang jumps,
(βE_β)^k H downward and (βT_β)^k H upward. Each is one more unknown, with the equation that βI ± D
gives it. That these are continuous in x is the same as saying that the terms x^k e^(∓βx), which
the ansatz leaves in the integro-differential equation, vanish on every layer.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ..calculus.integrals import Quadrature
from ..foundation.variables import s, y
from ..laws.law import DOWN, UP
from ..laws.rational_transform import erlang_density, erlang_scale
from ..models.arrivals import Arrivals, Jump, Vector, dot
from .conditions import Place, PointValue
from .cost_equation import CostEquation
from .cost_function import expectation
from .layers import Layer


@dataclass(frozen=True)
class OfPhase:
    """H in one phase, or with order one its slope."""

    phase: int
    order: int = 0


@dataclass(frozen=True)
class Average:
    """The mean of H after an Erlang jump of this `shape`, in the channel with this number."""

    channel: int
    shape: int


Component = OfPhase | Average
#: A weighted sum of components.
View = dict[Component, sp.Expr]


def view_of(weights: Vector) -> View:
    """Return the weighted sum of H over the phases."""
    return {OfPhase(phase): weight for phase, weight in enumerate(weights) if weight != 0}


def seen_in(view: View, state: View) -> sp.Expr:
    """Return a weighted sum of the components, given the value of each."""
    return sp.Add(*(weight * state[component] for component, weight in view.items()))


class Channel(NamedTuple):
    """Erlang jumps that have the same rate, go the same way and restart the phases alike."""

    direction: int
    rate: sp.Expr
    restart: Vector

    @property
    def ratio(self) -> sp.Expr:
        """The factor by which one exponential jump multiplies e^(sx)."""
        return erlang_scale(self.rate) / (self.rate - self.direction * s)


class SystemRow(NamedTuple):
    """mass · Y′ = entries · (all components) - l, where l is the cost in phase `forced_by`."""

    mass: sp.Expr
    entries: View
    forced_by: int | None = None


class AverageAtEnd(NamedTuple):
    """At the end that its jumps cross, an average is `known` plus the sum of the `terms`."""

    place: Place
    known: sp.Expr
    terms: list[PointValue]


class FirstOrder:
    """The system on each layer, and the values of the jump averages at the two ends."""

    def __init__(self, equation: CostEquation) -> None:
        self.equation = equation
        self._longest = _longest_shapes(equation.arrivals)
        self.channels = list(self._longest)

    @cached_property
    def averages(self) -> list[Average]:
        """Those of all layers."""
        return self._averages_of(self.equation.arrivals)

    def _averages_of(self, arrivals: Arrivals) -> list[Average]:
        longest = _longest_shapes(arrivals)
        return [
            Average(number, shape)
            for number, channel in enumerate(self.channels)
            for shape in range(1, longest.get(channel, 0) + 1)
        ]

    def arrivals_on(self, layer: Layer) -> Arrivals:
        """Return a layer's arrivals, without the jumps that neither start on it nor land on it."""
        spare = self._spare_jumps.get(layer.lower)
        if not spare:
            return layer.arrivals
        kept = [jump for number, jump in enumerate(layer.arrivals.jumps) if number not in spare]
        return replace(layer.arrivals, jumps=tuple(kept))

    @cached_property
    def _spare_jumps(self) -> dict[sp.Expr, set[int]]:
        """The numbers of those jumps, by the lower end of each layer."""
        layers = self.equation.layers
        found: dict[sp.Expr, set[int]] = defaultdict(set)
        if all(motion.takes_time for layer in layers for motion in layer.motions):
            return found
        for number, jump in enumerate(self.equation.arrivals.jumps):
            for layer in reversed(layers) if jump.direction == DOWN else layers:
                if layer.arrivals.jumps[number].can_come:
                    break
                found[layer.lower].add(number)
        return found

    def averages_on(self, layer: Layer) -> list[Average]:
        """Return the averages that are unknowns on a layer."""
        arrivals = self.arrivals_on(layer)
        return self.averages if arrivals is layer.arrivals else self._averages_of(arrivals)

    def components(self, layer: Layer) -> list[Component]:
        """Return the unknowns on a layer. A slope is one of them only where there is noise."""
        motions = list(enumerate(layer.motions))
        values = [OfPhase(phase) for phase, _ in motions]
        slopes = [OfPhase(phase, 1) for phase, motion in motions if motion.is_noisy]
        return [*values, *slopes, *self.averages_on(layer)]

    def rows(self, layer: Layer) -> dict[Component, SystemRow]:
        """Return the equation of each unknown on a layer."""
        rows: dict[Component, SystemRow] = {}
        for phase, motion in enumerate(layer.motions):
            value = OfPhase(phase)
            slope = OfPhase(phase, 1)
            entries = self._without_motion(layer, phase)
            if motion.is_noisy:
                rows[value] = SystemRow(sp.S.One, {slope: sp.S.One})
                entries[slope] = -motion.drift
                rows[slope] = SystemRow(motion.variance / 2, _nonzero(entries), phase)
            else:
                rows[value] = SystemRow(motion.drift, _nonzero(entries), phase)
        for average in self.averages_on(layer):
            rows[average] = self._row_of(average)
        return rows

    def _without_motion(self, layer: Layer, phase: int) -> View:
        """Return the killing, less the switching and the jumps, in one phase."""
        switching = layer.arrivals.switching[phase]
        entries: View = {OfPhase(other): -rate for other, rate in enumerate(switching)}
        entries[OfPhase(phase)] += layer.killing[phase]
        entries |= dict.fromkeys(self.averages, sp.S.Zero)
        for jump, channel, shape, weight in _erlang_parts(self.arrivals_on(layer)):
            entries[Average(self.channels.index(channel), shape)] -= weight * jump.rates[phase]
        return entries

    def _row_of(self, average: Average) -> SystemRow:
        """βI ± D takes an average to β times the one before it, and the first to β times H."""
        channel = self.channels[average.channel]
        before = view_of(channel.restart)
        if average.shape > 1:
            before = {Average(average.channel, average.shape - 1): sp.S.One}
        inflow = -channel.direction * erlang_scale(channel.rate)
        entries = {component: inflow * weight for component, weight in before.items()}
        entries[average] = channel.direction * channel.rate
        return SystemRow(sp.S.One, entries)

    def state(self, phases: Sequence[sp.Expr], normal: Vector = ()) -> View:
        """Return each component of H = phases · e^(sx), less the factor e^(sx).

        The product of `normal` and `phases` is taken to be one.
        """
        state: View = {OfPhase(phase): value for phase, value in enumerate(phases)}
        state |= {OfPhase(phase, 1): s * value for phase, value in enumerate(phases)}
        for number, (channel, longest) in enumerate(self._longest.items()):
            entering = sp.S.One if channel.restart == normal else dot(channel.restart, phases)
            ratio = channel.ratio
            for shape in range(1, longest + 1):
                state[Average(number, shape)] = ratio**shape * entering
        return state

    def is_joined(self, average: Average, edge: int) -> bool:
        """Whether an average is an unknown on both sides of an inner edge."""
        return all(
            average in self.averages_on(each) for each in self.equation.layers[edge - 1 : edge + 1]
        )

    @cached_property
    def ends(self) -> dict[Average, AverageAtEnd]:
        """The averages whose jumps can leave the range, from H beyond it."""
        equation = self.equation
        found = {}
        for average in self.averages:
            channel = self.channels[average.channel]
            exterior = equation.exterior(channel.direction)
            if exterior is None:
                continue
            known = sp.S.Zero
            if channel.direction == UP or equation.penalty_enters_at_level:
                known = self._mean_beyond(exterior.known, channel, average.shape)
            place = equation.end(channel.direction)
            if average not in self.averages_on(equation.layers[place.layer]):
                continue
            found[average] = AverageAtEnd(place, known, exterior.carried(channel.restart))
        return found

    def _mean_beyond(self, payments: Vector, channel: Channel, shape: int) -> sp.Expr:
        """Return the mean of a payment that is set by the overshoot and the phase."""
        if len(set(payments)) == 1:
            return self._mean(payments[0], channel.rate, shape) * sp.Add(*channel.restart)
        return self._mean(dot(channel.restart, payments), channel.rate, shape)

    def _mean(self, payment: sp.Expr, rate: sp.Expr, shape: int) -> sp.Expr:
        if not payment.has(y):
            return payment
        density = erlang_density(rate, shape)
        closed = expectation(payment, density, self.equation.assumed, "penalty")
        if closed is not None:
            return closed
        size = sp.Dummy("y", positive=True, dummy_index=2)
        return Quadrature(payment.subs(y, size) * density.at(size), (size, 0, sp.oo))


def _erlang_parts(arrivals: Arrivals) -> Iterator[tuple[Jump, Channel, int, sp.Expr]]:
    """Yield each Erlang law in a jump that the process outlives, with its shape and its weight."""
    for jump in arrivals.jumps:
        if jump.rational is None or not jump.returns:
            continue
        for (rate, shape), weight in jump.rational.erlangs.items():
            yield jump, Channel(jump.direction, rate, jump.restart), shape, weight


def _longest_shapes(arrivals: Arrivals) -> dict[Channel, int]:
    longest: dict[Channel, int] = {}
    for _, channel, shape, _ in _erlang_parts(arrivals):
        longest[channel] = max(shape, longest.get(channel, 0))
    return longest


def _nonzero(entries: View) -> View:
    return {component: entry for component, entry in entries.items() if entry != 0}
