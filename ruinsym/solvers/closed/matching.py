"""Fit the general solutions of the layers to the boundary conditions and to each other."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import sympy as sp

from ...calculus.cramer import explicit_solution
from ...calculus.elimination import MOST_EXPLICIT
from ...calculus.linear_system import LinearSystem
from ...calculus.named import Phrase, abbreviated
from ...calculus.tidying import merged_exponentials, size_of
from ...equations.conditions import Place, PointValue
from ...equations.first_order import Component, FirstOrder, OfPhase
from ...equations.layers import Layer
from ...foundation.variables import s, t, x
from ...laws.law import DOWN, UP
from ...models.arrivals import Jump
from ...numerics.arithmetic import Arithmetic, Number, Row
from .general_solution import LayerSolution, State, add_to, columns_of

#: A coefficient of more operations than this gets a name, and so does a shared denominator.
LONGEST_INLINE = 40
_LONGEST_DENOMINATOR = 14
#: The most whose equations are written out.
_MOST_WRITTEN = 24


class Part(NamedTuple):
    """A weight times one component at an end of a layer."""

    place: Place
    component: Component
    weight: sp.Expr = sp.S.One

    @classmethod
    def of(cls, term: PointValue, sign: int = 1) -> Self:
        return cls(term.place, OfPhase(term.phase, term.order), sign * term.weight)


class Demand(NamedTuple):
    """The sum of the `parts` equals `value`."""

    parts: list[Part]
    value: sp.Expr


def demands_of(system: FirstOrder) -> list[Demand]:
    """Return the equation's conditions and those on the jump averages, from the lower end up."""
    equation = system.equation
    demands = [Demand(list(map(Part.of, each.terms)), each.value) for each in equation.conditions]
    demands += average_demands(system)
    return sorted(demands, key=lambda demand: demand.parts[0].place.edge)


def average_demands(system: FirstOrder) -> list[Demand]:
    """Return that each jump average is continuous, and has its value at the end of the range."""
    equation = system.equation
    demands = []
    for average in system.averages:
        for number, layer in enumerate(equation.layers[1:], 1):
            if not system.is_joined(average, number):
                continue
            above = Part(Place(number, DOWN, layer.lower), average)
            below = Part(Place(number - 1, UP, layer.lower), average, sp.S.NegativeOne)
            demands.append(Demand([above, below], sp.S.Zero))
        if average in system.ends:
            place, known, terms = system.ends[average]
            carried = [Part.of(term, sign=-1) for term in terms]
            demands.append(Demand([Part(place, average), *carried], known))
    return demands


class Matching(LinearSystem):
    """The coefficients of all layers.

    A small system is solved explicitly, and a large one stays their definition.
    """

    def __init__(self, system: FirstOrder, layers: Sequence[LayerSolution], letter: str) -> None:
        self.system = system
        self.layers = layers
        self.demands = demands_of(system)
        self.offsets = [columns.start for columns in columns_of(layers)]
        self.labels = [f"{letter}_{j + 1}" for j in range(sum(layer.size for layer in layers))]
        self.regime = (self.demands, self.offsets, tuple(system.equation.assumed.conditions))

    @cached_property
    def content(self) -> tuple[object, ...]:  # type: ignore[override]
        equation = self.system.equation
        # The variable s stands in for those that are bound here, and so are no parameters.
        bound = {x: s}
        if equation.arrivals.clock is not None:
            bound[t] = s
        parts = [_coefficients_of(layer) for layer in equation.layers]
        parts += [layer.content for layer in self.layers]
        parts += [_coefficients_of_jump(jump) for jump in equation.arrivals.jumps if jump.returns]
        in_s = [[part.xreplace(bound) for part in each] for each in parts]
        return equation.arrivals.initial, in_s, [demand.value for demand in self.demands]

    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        wanted: dict[Place, dict[Component, None]] = defaultdict(dict)
        for demand in self.demands:
            for part in demand.parts:
                wanted[part.place][part.component] = None
        states = {
            place: self.layers[place.layer].state(arithmetic, place.point, list(components))
            for place, components in wanted.items()
        }
        rows = [self._row(arithmetic, demand, states) for demand in self.demands]
        for offset, layer in zip(self.offsets, self.layers, strict=True):
            for row, right in layer.constraints(arithmetic):
                rows.append(({offset + column: entry for column, entry in row.items()}, right))
        return rows

    def _row(self, arithmetic: Arithmetic, demand: Demand, states: Mapping[Place, State]) -> Row:
        row: dict[int, Number] = {}
        right = arithmetic(demand.value)
        for place, component, weight in demand.parts:
            for own_column, unweighted in states[place][component].items():
                entry = _times(arithmetic, weight, unweighted)
                if own_column is None:
                    right = right - entry
                else:
                    add_to(row, self.offsets[place.layer] + own_column, entry)
        return row, right

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return super().compute(arithmetic) if self.labels else []

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        if len(self.labels) > MOST_EXPLICIT:
            return self.names
        explicit = explicit_solution(self.exact_rows, len(self.labels))
        if explicit is None:
            return self.names
        return inline_or_named(explicit, self.labels)

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        if len(self.labels) <= _MOST_WRITTEN:
            return super().summary(indices)
        names = self._listed(range(len(self.labels)))
        return [*names, "solve the boundary conditions, a banded linear system"], []


def _coefficients_of(layer: Layer) -> tuple[sp.Expr, ...]:
    parts = [layer.lower, layer.upper, *layer.killing, *(layer.closed or ())]
    for motion in layer.motions:
        parts += [motion.drift, motion.variance]
    for row in layer.arrivals.switching:
        parts += row
    for jump in layer.arrivals.jumps:
        if jump.returns:
            parts += jump.rates
    return tuple(parts)


def _coefficients_of_jump(jump: Jump) -> tuple[sp.Expr, ...]:
    assert jump.rational is not None
    parts = list(jump.restart)
    for (rate, shape), weight in jump.rational.erlangs.items():
        parts += [jump.direction * rate, sp.Integer(shape), weight]
    return tuple(parts)


def _times(arithmetic: Arithmetic, weight: sp.Expr, entry: Number) -> Number:
    """Return a product. A sign alone adds no rounding error, so it is no multiplication."""
    if weight == 1:
        return entry
    if weight == -1:
        return -entry
    return entry * arithmetic(weight)


def inline_or_named(values: Sequence[sp.Expr], labels: Sequence[str]) -> list[sp.Expr]:
    """Return short coefficients as they are, and a name for each long one."""
    if len(values) > 1:
        values = _with_named_denominator(values, labels[0][0])
    found = []
    for value, label in zip(values, labels, strict=True):
        if size_of(value) > LONGEST_INLINE:
            value = abbreviated(label, merged_exponentials(value))
        found.append(value)
    return found


def _with_named_denominator(values: Sequence[sp.Expr], letter: str) -> Sequence[sp.Expr]:
    """Give a name to a long denominator that all coefficients share."""
    denominators = [_denominators(value) for value in values if value != 0]
    if not denominators:
        return values
    for base in set.intersection(*denominators):
        merged = merged_exponentials(base)
        if size_of(merged) > _LONGEST_DENOMINATOR:
            name = abbreviated("Delta" if letter == "C" else f"Delta_{letter}", merged)
            return [value.xreplace({base: name}) for value in values]
    return values


def _denominators(value: sp.Expr) -> set[sp.Expr]:
    return {factor.base for factor in sp.Mul.make_args(value) if factor.is_Pow and factor.exp == -1}
