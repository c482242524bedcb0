"""Solving for given costs on a mesh: the step that the spectral method repeats, and that chains of equations join."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...equations.conditions import Condition
from ...foundation.variables import x, y
from ...laws import traits
from ...laws.law import DOWN, Law
from ...numerics.floats import as_double, evaluated
from ...numerics.panels import Interpolant, to_legendre
from ..claim_integrals import shifted_integral, tail_on
from .discretisation import Discretisation
from .numeric_model import NumericModel


class Field(NamedTuple):
    """A function on a mesh: Legendre coefficients by phase and panel, and by phase a polynomial in the excess."""

    coefficients: np.ndarray
    excess: np.ndarray


@dataclass
class Stage:
    """A mesh with everything that solving on it needs."""

    model: NumericModel
    edges: np.ndarray
    size: int
    seasons: int
    decay: float
    guess: Interpolant | None
    #: The edges at which the solution is known not to be smooth.
    kinks: np.ndarray

    @cached_property
    def grid(self) -> Discretisation:
        return Discretisation(
            self.model, self.model.phases(self.seasons), self.edges, self.size, self.decay
        )

    @cached_property
    def stopped_grid(self) -> Discretisation:
        """The same for the process that ends with its first claim."""
        return Discretisation(
            self.model, self.model.phases(self.seasons, stopped=True), self.edges, self.size, 0.0
        )

    @cached_property
    def sizes(self) -> np.ndarray:
        if self.guess is None:
            return np.ones(len(self.edges) - 1)
        sizes = self.guess.sizes[self.guess.panel_of((self.edges[:-1] + self.edges[1:]) / 2)]
        sizes = np.maximum(
            sizes, np.maximum(np.append(sizes[1:], 0), np.append(0, sizes[:-1])) * 1e-3
        )
        sizes = np.maximum(sizes, sizes[0] * self.model.least_share(self.edges[:-1]))
        sizes = np.clip(sizes / max(sizes[0], 1e-280), 1e-290, 1e250)
        return (
            2.0 ** np.round(np.log2(sizes)) if self.guess.sizes[0] > 1e-280 else np.ones(len(sizes))
        )

    def at_nodes(self, field: Field) -> np.ndarray:
        return field.coefficients @ self.grid.values.T

    def from_nodes(self, values: np.ndarray) -> np.ndarray:
        return values @ to_legendre(self.size).T

    def at_top(self, field: Field) -> np.ndarray:
        return field.coefficients[:, -1].sum(axis=1)

    def _by_phase(self, values: Any) -> np.ndarray:
        """Repeat what is given for each of the model's phases over the seasons."""
        return np.repeat(np.asarray(values), self.grid.m // len(values), axis=0)

    def claim_cost(self, penalty: sp.Expr, per_claim: sp.Expr = sp.S.Zero) -> np.ndarray:
        """Return, by phase at the nodes, the cost per unit time of what is paid at claims."""
        grid, model = self.grid, self.model
        offsets, total = grid.points.ravel(), np.zeros((grid.m, *grid.points.shape))
        known: dict[Any, np.ndarray] = {}
        for source, exits in zip(model.equation.arrivals.jumps, grid.phases.exits, strict=True):
            if source.direction == DOWN and (measure := source.measure) not in known:
                surplus = offsets + model.level
                if penalty.has(y):
                    cost = shifted_integral(measure, penalty, surplus, offsets, "penalty")
                else:
                    tail = tail_on(measure, self.edges, self.size).ravel()
                    cost = np.where(tail != 0, evaluated(penalty, {x: surplus}) * tail, 0)
                if per_claim.has(y) or not isinstance(measure, Law):
                    cost += shifted_integral(measure, per_claim, surplus, 0 * offsets, "cost")
                else:
                    cost += evaluated(per_claim, {x: surplus})
                known[measure] = cost.reshape(grid.points.shape)
            if source.direction == DOWN:
                total += exits[:, None, None] * known[source.measure]
        return total

    @cached_property
    def cost(self) -> np.ndarray:
        """The equation's own cost, by phase at the nodes."""
        model, grid = self.model, self.grid
        equation, costs = model.equation, model.equation.at_claims
        running = zip(
            *([model.shifted(cost) for cost in layer.running] for layer in equation.layers),
            strict=True,
        )
        total = self._by_phase([grid.on_layers(each) for each in running]) + self.claim_cost(
            equation.penalty, costs.per_claim
        )
        claims = equation.arrivals.claims
        if claims and (size := costs.of(claims[0]).fixed_size(equation.assumed)) is not None:
            sizes = model.at(model.shifted(size), grid.points)
            for source, exits in zip(equation.arrivals.jumps, grid.phases.exits, strict=True):
                if source.direction == DOWN:
                    total += exits[:, None, None] * np.where(
                        sizes > 0, traits.density_values(source.measure, np.abs(sizes)), 0
                    )
        return total

    @cached_property
    def excess(self) -> np.ndarray:
        """The equation's own payoff at the barrier, as polynomial coefficients by phase."""
        above = self.model.equation.above
        payoffs = above.known if above else [sp.S.Zero]
        return self._by_phase([[0.0, float(payoff.diff(y))] for payoff in payoffs])

    def _overshoot(self, excess: np.ndarray) -> np.ndarray:
        """Return the cost per unit time of what gains carry over the barrier."""
        grid, model = self.grid, self.model
        total = np.zeros((grid.m, *grid.points.shape))
        room = (model.top - grid.points).ravel()
        for source, rates in zip(model.equation.arrivals.jumps, grid.phases.landings, strict=True):
            for power in (
                np.flatnonzero(excess.any(axis=0))
                if source.direction != DOWN and model.top < np.inf
                else ()
            ):
                moment = shifted_integral(source.measure, y ** int(power), room, room, "dividend")
                total += (rates @ excess[:, power])[:, None, None] * moment.reshape(
                    grid.points.shape
                )
        return total

    def solve(
        self,
        discount: complex,
        cost: np.ndarray,
        excess: np.ndarray | None = None,
        own: float = 0.0,
        stopped: bool = False,
    ) -> Field:
        """Solve for a cost and a payoff at the barrier; `own` times the equation's values go with the rest."""
        excess = np.zeros((self.grid.m, 2)) if excess is None else excess
        matrix, right = self.system(discount, cost, excess, own, stopped)
        return Field(
            (self.stopped_grid if stopped else self.grid).phases_of(matrix.solve(right)), excess
        )

    def system(
        self,
        discount: complex,
        cost: np.ndarray,
        excess: np.ndarray,
        own: float,
        stopped: bool = False,
    ) -> Any:
        grid = self.stopped_grid if stopped else self.grid

        def boundary(condition: Condition, phase: int) -> float:
            if condition.place.side != DOWN:
                return float(excess[phase, 1])
            season = phase % (grid.m // self.model.equation.arrivals.size)
            value = condition.value
            return own * float(self.model.in_season(value, season, self.seasons))

        sizes = np.ones(grid.count) if stopped else self.sizes
        return grid.system(discount, cost + self._overshoot(excess), boundary, sizes)

    def solve_own(self, discount: complex | None = None) -> Field:
        """Solve the equation as it stands, or with another discount."""
        discount = float(as_double(self.model.equation.discount)) if discount is None else discount
        return self.solve(discount, self.cost, self.excess, own=1.0)


#: Returns the functions that must be resolved on a mesh; the last is the result.
Work = Callable[[Stage], list[Field]]


def own_solution(stage: Stage) -> list[Field]:
    return [stage.solve_own()]
