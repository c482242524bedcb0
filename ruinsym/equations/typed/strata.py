"""The layers of a typed system, with the equation and the chain of each unknown on each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise, permutations

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.linear_terms import Function
from ...calculus.pieces import Regime, regimes
from ...foundation.arguments import shown
from ...foundation.errors import ModelError
from ...foundation.variables import x
from ...laws.law import DOWN, UP
from ..conditions import Place
from ..turns import zeros_inside
from .chains import Chain, chain_for
from .integrals import Convolution, Moment
from .rows import (
    AtPoint,
    Derivative,
    Requirement,
    Row,
    requirement_of,
    row_of_equation,
    terms_of_equation,
)
from .system import Part, System

#: With more unknowns on a layer, the equations are taken in the order in which they were given.
_MOST_PERMUTED = 6


@dataclass
class Stratum:
    """An interval on which every equation is smooth, and has its full order."""

    lower: sp.Expr
    upper: sp.Expr
    parts: dict[Function, Part]
    rows: dict[Function, Row]


class Strata:
    """A system, cut into `layers`. `turns` has the points at which an equation loses its order."""

    def __init__(self, system: System, assumed: Assumptions) -> None:
        self.system = system
        self.assumed = assumed
        ends = assumed.ordered(end for part in system.parts for end in (part.lower, part.upper))
        self._regimes = {part: self._read(part) for part in system.parts}
        self.requirements: list[Requirement] = [
            requirement_of(condition, system, assumed)
            for condition in (*system.conditions, *system.free)
        ]
        self.turns: list[sp.Expr] = []
        self.layers: list[Stratum] = []
        for lower, upper in pairwise(assumed.ordered([*ends, *self._cuts()])):
            self._add_layers(lower, upper)

    def _read(self, part: Part) -> list[Regime[Row]]:
        terms = terms_of_equation(part.equation, self.system)
        read = partial(row_of_equation, terms, self.system)
        found = regimes(x, part.lower, part.upper, self.assumed, read)
        if self.system.is_rounded:
            for lower, upper, row in found:
                row.balance(part.function, lower, upper, self.assumed)
        return found

    @property
    def _rows(self) -> list[Row]:
        return [each.result for found in self._regimes.values() for each in found]

    @cached_property
    def moments(self) -> list[Moment]:
        holders = [row.numbers for row in self._rows]
        holders += [each.numbers for each in self.requirements]
        numbers = dict.fromkeys(number for holder in holders for number in holder)
        return [number for number in numbers if isinstance(number, Moment)]

    def _cuts(self) -> list[sp.Expr]:
        """Return where a formula changes, and where an integral starts or stops."""
        points = [each.lower for found in self._regimes.values() for each in found]
        integrals: list[Moment | Convolution] = [*self.moments]
        integrals += [each for row in self._rows for each, _ in row.jumps]
        return [*points, *(end for each in integrals for end in (each.lower, each.upper))]

    def covers(self, start: sp.Expr, end: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> bool:
        """Whether the interval from `start` to `end` holds the one from `lower` to `upper`."""
        return self.assumed.compare(lower, start) >= 0 and self.assumed.compare(end, upper) >= 0

    def _add_layers(self, lower: sp.Expr, upper: sp.Expr) -> None:
        parts = {}
        rows = []
        for part, found in self._regimes.items():
            for each in found:
                if self.covers(each.lower, each.upper, lower, upper):
                    parts[part.function] = part
                    rows.append(each.result)
        if not parts:
            raise ModelError(
                f"the intervals of the unknowns must adjoin, but none holds the points from "
                f"{shown(lower)} to {shown(upper)}"
            )
        matched = _matched(list(parts), rows)
        turns = []
        for function, row in matched.items():
            order = row.order_in(function)
            if order > 0:
                leading = row.local[Derivative(function, order)]
                turns += zeros_inside(leading, lower, upper, self.assumed)
        self.turns += turns
        for ends in pairwise([lower, *self.assumed.ordered(turns), upper]):
            self.layers.append(Stratum(*ends, parts, matched))

    # The phases of the unknowns

    @cached_property
    def slots(self) -> dict[Function, int]:
        """The unknowns on adjoining intervals share their phases, and so have the same number."""
        last_layers: list[int] = []
        found = {}
        for number, layer in enumerate(self.layers):
            for function in layer.parts:
                if function not in found:
                    is_free = [last < number for last in last_layers]
                    found[function] = is_free.index(True) if any(is_free) else len(is_free)
                    last = max(k for k, each in enumerate(self.layers) if function in each.parts)
                    last_layers[found[function] : found[function] + 1] = [last]
        return found

    @cached_property
    def _depths(self) -> dict[Function, int]:
        """The highest derivative of each unknown in an integral, or in the equation of another."""
        read = [(each.function, each.order) for each in self.moments]
        read += [(each.function, each.order) for row in self._rows for each, _ in row.jumps]
        for layer in self.layers:
            for own, row in layer.rows.items():
                read += [each for each in row.local if each.function != own]
        functions = self.system.functions
        return {own: max((n for f, n in read if f == own), default=0) for own in functions}

    @cached_property
    def chains(self) -> list[dict[Function, Chain]]:
        """By layer."""
        return [{f: self._chain(f, row) for f, row in each.rows.items()} for each in self.layers]

    def _chain(self, function: Function, row: Row) -> Chain:
        orders = range(row.order_in(function) + 1)
        terms = [row.local.get(Derivative(function, order), sp.S.Zero) for order in orders]
        is_coupled = bool(row.jumps) or any(each.function != function for each in row.local)
        return chain_for(terms, self._depths[function], is_coupled)

    def order(self, layer: int, function: Function) -> int:
        """Return how many conditions an unknown takes on a layer."""
        return max(self.layers[layer].rows[function].order_in(function), self._depths[function])

    def smooth_at(self, layer: int) -> Iterator[Derivative]:
        """Yield what is continuous where a layer begins: within an interval, up to the order."""
        if layer == 0 or self.layers[layer].lower in self.turns:
            return
        for function, part in self.layers[layer].parts.items():
            if self.layers[layer - 1].parts.get(function) == part:
                order = min(self.order(layer - 1, function), self.order(layer, function))
                yield from (Derivative(function, each) for each in range(order))

    def place_of(self, value: AtPoint) -> Place:
        """Return the layer that a point is read in: the one above it, unless a side is given."""
        compare = self.assumed.compare
        own = [k for k, layer in enumerate(self.layers) if value.function in layer.parts]
        for number in own:
            layer = self.layers[number]
            if compare(value.point, layer.lower) == 0:
                return Place(number, DOWN, layer.lower)
            position = compare(layer.upper, value.point)
            if position > 0:
                return Place(number, UP, value.point)
            if position == 0 and (value.side == UP or number == own[-1]):
                break
        return Place(number, UP, layer.upper)


def _matched(functions: list[Function], rows: list[Row]) -> dict[Function, Row]:
    """Give each unknown the equation that has most of its derivatives; its own, in a tie."""
    if len(functions) > _MOST_PERMUTED:
        return dict(zip(functions, rows, strict=True))

    def orders(ordered: tuple[Row, ...]) -> int:
        return sum(row.order_in(f) for f, row in zip(functions, ordered, strict=True))

    return dict(zip(functions, max(permutations(rows), key=orders), strict=True))
