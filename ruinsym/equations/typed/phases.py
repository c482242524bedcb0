"""The equation of each phase of a typed system, on each layer."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.factoring import factorise
from ...calculus.linear_terms import Function
from ...foundation import limits
from ...foundation.variables import x, y
from ...laws.kernel import as_measure
from ...laws.law import DOWN, UP
from ...laws.measure import Measure
from ...laws.recognition import Multiple
from ...numerics.balls import vanishes
from ..conditions import Place, PointValue
from .chains import Link, summed
from .integrals import POINT, Convolution, Moment
from .rows import AtPoint, Derivative, Number, Row
from .strata import Strata

#: The weight of some phases, by number.
Weights = tuple[tuple[int, sp.Expr], ...]


class JumpKind(NamedTuple):
    """A jump, less its rates."""

    direction: int
    measure: Measure
    restart: Weights


@dataclass
class PhaseRow:
    """The equation of one phase on one layer. All its terms add up to zero.

    Attributes
    ----------
    local
        The factor of each derivative of each phase, by (phase, order).
    numbers
        The factor of each sum of values at points.
    typed
        The user's equation, if it is that, and `scale` what it was divided by.
    """

    local: dict[tuple[int, int], sp.Expr]
    jumps: dict[JumpKind, sp.Expr] = field(default_factory=dict)
    numbers: dict[tuple[PointValue, ...], sp.Expr] = field(default_factory=dict)
    known: sp.Expr = sp.S.Zero
    typed: Row | None = None
    scale: sp.Expr = sp.S.One


class Phases:
    """The phases are the chains of the unknowns, and two kinds that help.

    A *copy* is a combination of phases on some layers and zero on the others, for an integral that
    does not treat all layers alike. A *running integral* reaches a `Moment` where its range ends.
    """

    def __init__(self, strata: Strata) -> None:
        self.strata = strata
        self._numbers: dict[object, int] = {}
        self._rows: list[dict[int, PhaseRow]] = [{} for _ in strata.layers]
        for function, slot in sorted(strata.slots.items(), key=lambda pair: pair[1]):
            chains = [each[function] for each in strata.chains if function in each]
            for link in range(max(chain.last for chain in chains) + 1):
                self._phase((slot, link))
        for moment in strata.moments:
            self._add_running_integral(moment)
        for layer, stratum in enumerate(strata.layers):
            for function, row in stratum.rows.items():
                self._add_chain(layer, function, row)
        limits.within("the number of phases", self.size, limits.PHASES, "use fewer unknowns")

    @property
    def size(self) -> int:
        return len(self._numbers)

    def rows(self, layer: int) -> list[PhaseRow]:
        """Return the equation of each phase. One that a layer has no use for is zero there."""
        own = self._rows[layer]
        return [own.get(phase) or PhaseRow({(phase, 0): -sp.S.One}) for phase in range(self.size)]

    def phase_of(self, function: Function, link: int = 0) -> int:
        """Return the phase that is an unknown, or a later one in its chain."""
        return self._numbers[self.strata.slots[function], link]

    def _phase(self, key: object) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def derivative(self, layer: int, of: Derivative) -> dict[tuple[int, int], sp.Expr]:
        """Return a derivative of an unknown as derivatives of phases."""
        combination = self.strata.chains[layer][of.function].derivative(of.order)
        return {(self.phase_of(of.function, link), n): a for (link, n), a in combination.items()}

    def values(self, number: Number, weight: sp.Expr = sp.S.One) -> list[PointValue]:
        """Return a multiple of a number, as values of the phases at points."""
        if isinstance(number, Moment):
            end = AtPoint(number.function, 0, number.upper, UP)
            if number.upper is sp.oo:
                end = AtPoint(number.function, 0, number.lower, DOWN)
            return [PointValue(self.strata.place_of(end), self._numbers[number], 0, weight)]
        place = self.strata.place_of(number)
        return self.values_at(place, Derivative(number.function, number.order), weight)

    def values_at(self, place: Place, of: Derivative, weight: sp.Expr) -> list[PointValue]:
        """Return the same for a derivative in one layer."""
        return [
            PointValue(place, phase, order, weight * factor.subs(x, place.point))
            for (phase, order), factor in self.derivative(place.layer, of).items()
        ]

    # The rows

    def _add_chain(self, layer: int, function: Function, row: Row) -> None:
        chain = self.strata.chains[layer][function]
        for number, link in enumerate(chain.links):
            phases = (self.phase_of(function, number), self.phase_of(function, number + 1))
            self._rows[layer][phases[0]] = _row_of_link(link, *phases)
        local = [
            (key, factor * own / chain.scale)
            for each, factor in row.local.items()
            for key, own in self.derivative(layer, each).items()
        ]
        jumps = [(each, Multiple(w / chain.scale, measure)) for each, (w, measure) in row.jumps]
        numbers = {tuple(self.values(each)): a / chain.scale for each, a in row.numbers.items()}
        self._rows[layer][self.phase_of(function, chain.last)] = PhaseRow(
            summed(local),
            self._jumps(layer, jumps),
            numbers,
            row.known / chain.scale,
            row,
            chain.scale,
        )

    def _add_running_integral(self, moment: Moment) -> None:
        if moment.upper is sp.oo:
            direction = UP
            kernel = moment.weight.subs(POINT, moment.lower + y)
        else:
            direction = DOWN
            kernel = moment.weight.subs(POINT, moment.upper - y)
            if ExpPoly.parse(kernel, y) is None:
                kernel = sp.Piecewise((kernel, y < moment.upper - moment.lower), (0, True))
        phase = self._phase(moment)
        running = Convolution(moment.function, moment.order, direction, moment.lower, moment.upper)
        for layer in self._layers_of(running):
            jumps = self._jumps(layer, [(running, as_measure(kernel))])
            self._rows[layer][phase] = PhaseRow({(phase, 0): -sp.S.One}, jumps)

    def _layers_of(self, source: Convolution) -> list[int]:
        layers = enumerate(self.strata.layers)
        covers = self.strata.covers
        return [
            k for k, each in layers if covers(source.lower, source.upper, each.lower, each.upper)
        ]

    def _jumps(
        self, layer: int, convolutions: Iterable[tuple[Convolution, Multiple]]
    ) -> dict[JumpKind, sp.Expr]:
        """Return the rate of each jump. Integrals of one kernel over several layers are one."""
        count = len(self.strata.layers)
        sources: dict[tuple[int, Measure, sp.Expr], list[list]] = defaultdict(
            lambda: [[] for _ in range(count)]
        )
        for each, (weight, measure) in convolutions:
            by_layer = sources[each.direction, measure, each.outer]
            for source in self._layers_of(each):
                read = self.derivative(source, Derivative(each.function, each.order))
                by_layer[source] += [(key, weight * each.inner * a) for key, a in read.items()]
        rates: dict[JumpKind, sp.Expr] = {}
        for (direction, measure, outer), by_layer in sources.items():
            weights = [{phase: a for (phase, _), a in summed(each).items()} for each in by_layer]
            reached = weights[: layer + 1] if direction == DOWN else weights[layer:]
            if any(reached):
                rate, restart = self._restart(weights, reached)
                kind = JumpKind(direction, measure, restart)
                rates[kind] = rates.get(kind, 0) + outer * rate
        return rates

    def _restart(
        self, by_layer: list[dict[int, sp.Expr]], reached: list[dict[int, sp.Expr]]
    ) -> tuple[sp.Expr, Weights]:
        """Return the rate of a jump and where it leads: to the phases themselves, or to a copy."""
        first = next(filter(None, reached))
        total = factorise(sp.Add(*first.values()))
        if vanishes(total):
            total = next(iter(first.values()))
        rate, _ = total.as_independent(x, as_Add=False)
        shares = [_shares(weights, rate) for weights in by_layer]
        restart = _shares(first, rate)
        is_constant = not any(share.has(x) for _, share in restart)
        if is_constant and all(_shares(weights, rate) == restart for weights in reached):
            return rate, restart
        copy = self._phase(tuple(shares))
        for layer, own in enumerate(shares):
            local = {(phase, 0): share for phase, share in own}
            self._rows[layer][copy] = PhaseRow(local | {(copy, 0): -sp.S.One})
        return rate, ((copy, sp.S.One),)


def _shares(weights: dict[int, sp.Expr], total: sp.Expr) -> Weights:
    return tuple((phase, factorise(weights[phase] / total)) for phase in sorted(weights))


def _row_of_link(link: Link, phase: int, following: int) -> PhaseRow:
    local = {(phase, order): term for order, term in enumerate(link.terms) if term != 0}
    return PhaseRow(local | {(following, 0): -link.gain})
