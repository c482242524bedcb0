"""Fit the general solutions of the layers to the boundary conditions and to each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import sympy as sp

from ...calculus.cramer import explicit_solution
from ...calculus.linear_system import LinearSystem
from ...calculus.named import Definition, abbreviated
from ...calculus.tidying import merged_exponentials, size_of
from ...equations.first_order import Component, FirstOrder
from ...equations.layers import Layer
from ...foundation.variables import s, t, x, y
from ...laws.law import DOWN
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic, Row
from ...numerics.exponential_sum import Term
from ...presentation.derivation import Step
from ..forms import Piece

#: For each component, its coefficient of each unknown of the layer; under None, the part that is known.
State = dict[Component, dict[int | None, Any]]
#: A coefficient of more operations than this gets a name.
LONGEST_INLINE = 40


class LayerSolution(ABC):
    """The general solution on one layer, with `size` unknown coefficients."""

    layer: Layer
    size: int
    kind = "elementary"
    #: What the solution depends on beyond the layer's own coefficients.
    content: tuple[sp.Expr, ...] = ()

    @abstractmethod
    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        """Return the components at an end of the layer."""

    @abstractmethod
    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        """Return the weighted sum of the phases."""

    @abstractmethod
    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Any], weights: Vector
    ) -> Callable[[Any], Any]:
        """Return the same as a function of a number."""

    def terms(
        self, arithmetic: Arithmetic, coefficients: Sequence[Any], weights: Vector
    ) -> list[Term] | None:
        """Return the same as exponential terms, if it is made of them."""
        return None

    def steps(self) -> list[Step]:
        """Return the steps that belong to this layer alone."""
        return []

    def constraints(self, arithmetic: Arithmetic) -> list[Row]:
        """Return equations that the coefficients must satisfy for the solution to be one."""
        return []


#: (layer, component, weight) triples whose sum at a point equals a value.
Demand = tuple[sp.Expr, list[tuple[int, Component, sp.Expr]], sp.Expr]


def demands_of(system: FirstOrder) -> list[Demand]:
    """Return every condition on the state, from the ruin level upward."""
    equation, one = system.equation, sp.S.One
    layers, last = equation.layers, len(equation.layers) - 1
    places: dict[int, list[Demand]] = {k: [] for k in range(last + 2)}
    for condition in equation.conditions:
        parts = [(t.place.layer, ("HP"[t.order], t.phase), t.weight) for t in condition.terms]
        places[condition.place.edge].append((condition.place.point, parts, condition.value))
    for name in system.averages:
        channel = system.channels[name[0]]
        for k in range(1, last + 1):
            places[k].append((layers[k].lower, [(k, name, one), (k - 1, name, -one)], sp.S.Zero))
        if channel.direction == DOWN:
            places[0].append((equation.level, [(0, name, one)], system.ends[name]))
        elif equation.is_bounded:
            there = [(last, ("H", i), -p) for i, p in enumerate(channel.restart) if p != 0]
            places[last + 1].append(
                (equation.top.upper, [(last, name, one), *there], system.ends[name])
            )
    return [demand for demands in places.values() for demand in demands]


class Matching(LinearSystem):
    """The coefficients of all layers. A small system is solved explicitly; a large one stays their definition."""

    def __init__(self, system: FirstOrder, layers: Sequence[LayerSolution], letter: str) -> None:
        self.system, self.layers, self.demands = system, layers, demands_of(system)
        self.offsets = [0, *accumulate(layer.size for layer in layers)]
        self.labels = [f"{letter}_{j + 1}" for j in range(self.offsets[-1])]
        self.regime = (self.demands, self.offsets, tuple(system.equation.assumed.conditions))

    @cached_property
    def content(self) -> tuple[Any, ...]:  # type: ignore[override]
        equation = self.system.equation
        # The variable s stands in for x, which is bound here and so is no parameter.
        parts = [
            (l.lower, l.upper, l.drift, l.variance, *(l.closed or ())) for l in equation.layers
        ]
        parts += [
            (c.rate * c.direction, *c.restart, *sp.flatten(c.weights)) for c in self.system.channels
        ]
        parts += [layer.content for layer in self.layers]
        bound = {x: s} | ({t: s} if equation.arrivals.clock else {})
        layers = [[part.xreplace(bound) for part in each] for each in parts]
        values = [value for _, _, value in self.demands]
        return (
            equation.discount,
            equation.arrivals.initial,
            equation.arrivals.switching,
            layers,
            values,
        )

    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        wanted: dict[tuple[int, sp.Expr], dict[Component, None]] = {}
        for point, parts, _ in self.demands:
            for k, name, _ in parts:
                wanted.setdefault((k, point), {})[name] = None
        states = {
            (k, point): self.layers[k].state(arithmetic, point, list(names))
            for (k, point), names in wanted.items()
        }
        rows = []
        for point, parts, value in self.demands:
            row: dict[int, Any] = {}
            right = arithmetic(value)
            for k, name, weight in parts:
                for column, entry in states[k, point][name].items():
                    entry = (
                        entry
                        if weight == 1
                        else -entry
                        if weight == -1
                        else entry * arithmetic(weight)
                    )
                    if column is None:
                        right = right - entry
                    else:
                        j = self.offsets[k] + column
                        row[j] = row[j] + entry if j in row else entry
            rows.append((row, right))
        for offset, layer in zip(self.offsets, self.layers, strict=False):
            rows += [
                ({offset + j: a for j, a in row.items()}, b)
                for row, b in layer.constraints(arithmetic)
            ]
        return rows

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return super().compute(arithmetic) if self.labels else []

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        explicit = (
            explicit_solution(self.exact_rows, len(self.labels)) if len(self.labels) <= 3 else None
        )
        return self.names if explicit is None else inline_or_named(explicit, self.labels)

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        if len(self.labels) <= 24:
            return super().summary(indices)
        return [
            *self._listed(range(len(self.labels))),
            "solve the boundary conditions, a banded linear system",
        ], []


def inline_or_named(values: Sequence[sp.Expr], labels: Sequence[str]) -> list[sp.Expr]:
    """Return short coefficients as they are, and a name for each long one; a long shared denominator is named first."""
    shared = set.intersection(
        *(
            {f.base for f in sp.Mul.make_args(v) if f.is_Pow and f.exp == -1}
            for v in values
            if v != 0
        ),
        *[set()] * (not any(values)),
    )
    if len(values) > 1 and (
        long := [base for base in shared if size_of(merged_exponentials(base)) > 14]
    ):
        name = abbreviated(
            "Delta" if labels[0][0] == "C" else f"Delta_{labels[0][0]}",
            merged_exponentials(long[0]),
        )
        values = [value.xreplace({long[0]: name}) for value in values]
    return [
        v if size_of(v) <= LONGEST_INLINE else abbreviated(label, merged_exponentials(v))
        for v, label in zip(values, labels, strict=True)
    ]


class MatchedPiece(Piece):
    """A layer's solution with its coefficients put in. Numbers come from the coefficients, not from the formula."""

    def __init__(
        self,
        solution: LayerSolution,
        coefficients: Definition,
        offset: int,
        weights: Vector,
        start: Any,
    ) -> None:
        self.solution, self.coefficients, self.weights = solution, coefficients, weights
        self.columns = slice(offset, offset + solution.size)
        super().__init__(
            solution.layer.lower,
            lambda: solution.formula(coefficients.expressions[self.columns], weights),
            start,
        )

    def _own(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return arithmetic.members(self.coefficients)[self.columns]

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        return self.solution.terms(arithmetic, self._own(arithmetic), self.weights)

    def function(self, arithmetic: Arithmetic) -> Callable[[Any], Any]:
        return self.solution.function(arithmetic, self._own(arithmetic), self.weights)


def _at_barrier(formula: sp.Expr, barrier: sp.Expr) -> sp.Expr:
    value = merged_exponentials(formula.xreplace({x: barrier}))
    return value.xreplace(
        {power: sp.exp(sp.factor_terms(power.exp)) for power in value.atoms(sp.exp)}
    )


class OverflowPiece(Piece):
    """Above the barrier: the value at the barrier, and what the excess is worth."""

    def __init__(self, below: Piece, barrier: sp.Expr, payoff: sp.Expr) -> None:
        self.below, self.excess = below, Piece(barrier, payoff.subs(y, x - barrier))
        super().__init__(barrier, lambda: _at_barrier(below.formula, barrier) + self.excess.formula)
        self.payoff = payoff

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        anchor, zero = arithmetic(self.lower), arithmetic.rational(0)
        powers = sp.Poly(self.payoff, y).terms() if self.payoff != 0 else []
        there = Term(self.below.function(arithmetic)(anchor), zero, anchor)
        return [there, *(Term(arithmetic(a), zero, anchor, k) for (k,), a in powers)]

    def function(self, arithmetic: Arithmetic) -> Callable[[Any], Any]:
        there, excess = (
            self.below.function(arithmetic)(arithmetic(self.lower)),
            self.excess.function(arithmetic),
        )
        return lambda point: there + excess(point)
