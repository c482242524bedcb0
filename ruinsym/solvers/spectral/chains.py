"""The links of a chain on one mesh, solved in turn: the step that refinement repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...foundation.errors import AccuracyError
from ...foundation.variables import x, y
from ...numerics.floats import evaluated
from ...numerics.mesh import SmoothInterpolant
from ...numerics.panels import TINY, Interpolant
from .coefficients import Coefficients
from .costs import NodalCosts
from .discretisation import Discretisation
from .fronts import red_layers
from .mesh import Mesh
from .numeric_equation import NumericChain, NumericEquation, NumericOperator
from .pace import Pace
from .stays import Feed, Right, Stays

#: The weights with which a front is felt are far smoother than it is itself.
_FELT_SHARE = 1e-6


@dataclass(frozen=True)
class _WithRed(SmoothInterpolant):
    """A function whose first panels are in the red. Fronts cross those from `first_crossed` on."""

    first_crossed: int
    red_panels: int

    @cached_property
    def sizes(self) -> np.ndarray:
        """In the red no less than at the level, as a cost above may be out of reach from there."""
        sizes = super().sizes
        red = sizes[: self.red_panels]
        np.maximum(red, sizes[self.red_panels] or red.max(), out=red)
        return sizes

    @cached_property
    def errors(self) -> np.ndarray:
        """What other points feel of each. Galerkin's method squares that of a blurred front.

        Only a finer pace sharpens it, and brings its own panels.
        """
        errors = super().errors.copy()
        crossed = slice(self.first_crossed, self.red_panels)
        errors[crossed] *= _FELT_SHARE * errors[crossed] / (self.sizes[crossed] + TINY)
        return errors


class MeshSolution:
    """The solution of a chain on a mesh, in the phase that is asked for."""

    def __init__(self, chain: NumericChain, mesh: Mesh) -> None:
        self.chain = chain
        self.mesh = mesh
        self._discretisations: dict[NumericOperator, Discretisation] = {}
        self._series: list[np.ndarray] = []
        self._costs = NodalCosts(chain, mesh, self._series)
        self._red_layers = red_layers(chain.last.equation)
        if chain.pace is None:
            self._solve_links()
        else:
            self._solve_with_stays(chain.pace)
        self._result_series = self._combined()

    @property
    def coefficients(self) -> Coefficients:
        """Those of the last link."""
        return self._discretisation(self.chain.last).coefficients

    @cached_property
    def result(self) -> Interpolant:
        """The result inside the range, as a function of the offset."""
        return self._interpolant(self._result_series)

    @property
    def to_resolve(self) -> list[Interpolant]:
        """The links whose errors do not show in the result as they are, and then the result."""
        numbered = enumerate(self._series)
        hidden = [series for number, series in numbered if number not in self.chain.links_in_result]
        return [*map(self._interpolant, hidden), self.result]

    def values(self, offsets: np.ndarray) -> np.ndarray:
        """Return the result, also above the upper end."""
        return self._values(self._result_series, offsets)

    def values_at_discount(self, discount: complex, offsets: np.ndarray) -> np.ndarray:
        """Return the solution of the last link with another killing rate throughout."""
        last = self.chain.last
        discretisation = self._discretisation(last)
        killing = discount * last.operator.takes_time
        if self.chain.pace is None:
            solution = discretisation.factored(killing).solve(self._last_right_side)
        else:
            stays = Stays(discretisation, killing, self.chain.pace, self._red_layers)
            solution = self._after_stays(stays)
        return self._values(discretisation.series_in(solution), offsets)

    def _discretisation(self, link: NumericEquation) -> Discretisation:
        operator = link.operator
        if operator not in self._discretisations:
            self._discretisations[operator] = Discretisation(Coefficients(operator, self.mesh))
        return self._discretisations[operator]

    def _solve_links(self) -> None:
        previous = None
        for link in self.chain.links:
            discretisation = self._discretisation(link)
            self._last_right_side = self._right_side(link)
            if previous is None or not link.has_same_matrix(previous):
                system = discretisation.factored(link.killing)
            self._series.append(discretisation.series_in(system.solve(self._last_right_side)))
            previous = link

    def _solve_with_stays(self, pace: Pace) -> None:
        links = self.chain.links
        read = {each.unknown.link for link in links for *_, each in link.in_red if each.unknown}
        courses: list[list[np.ndarray]] = []
        for number, link in enumerate(links):
            discretisation = self._discretisation(link)
            if number == 0 or not link.has_same_matrix(links[number - 1]):
                stays = Stays(discretisation, link.killing, pace, self._red_layers)
            assert link.expiring is not None
            lasting = self._right_side(link)
            expiring = self._right_side(link.expiring) - lasting
            self._last_right = Right(lasting, expiring, list(self._feeds(link, courses)))
            solution = self._after_stays(stays)
            self._series.append(discretisation.series_in(solution))
            courses.append(stays.course(self._last_right, solution) if number in read else [])

    def _after_stays(self, stays: Stays) -> np.ndarray:
        outcomes = stays.outcomes(self._last_right)
        if self.chain.pace is not None and self.chain.pace.is_backdated:
            outcomes[:, 0] = self._undiscounted
        return stays.solve(self._last_right, outcomes)

    @cached_property
    def _undiscounted(self) -> np.ndarray:
        """What the costs alone make of H in the red, without any discount."""
        assert self.chain.pace is not None
        last = self.chain.last
        killing = np.zeros(last.killing.shape)
        stays = Stays(self._discretisation(last), killing, self.chain.pace, self._red_layers)
        return stays.outcomes(self._last_right)[:, 0]

    def _feeds(self, link: NumericEquation, courses: Sequence[list[np.ndarray]]) -> Iterator[Feed]:
        mesh = self.mesh
        discretisation = self._discretisation(link)
        for layer, phase, (factor, unknown) in link.in_red:
            assert unknown is not None
            panels = discretisation.coefficients.panels_of(layer)
            at_nodes = np.zeros(mesh.nodes.shape)
            at_nodes[panels] = evaluated(factor, {x: mesh.nodes[panels]})
            for season in range(mesh.seasons):
                state = phase * mesh.seasons + season
                other = unknown.phase * mesh.seasons + season
                matrix = discretisation.cost_matrix(state, other, at_nodes)
                yield Feed(matrix, courses[unknown.link])

    def _right_side(self, link: NumericEquation) -> np.ndarray:
        discretisation = self._discretisation(link)
        cost = self._costs.per_unit_time(link, discretisation.coefficients)
        right = discretisation.right_side(cost, self._costs.condition_values(link))
        if not np.isfinite(right).all():
            raise AccuracyError(
                "the cost overflows a double on the range that the solver needs; add a barrier"
            )
        return right

    def _combined(self) -> np.ndarray:
        """Return the series of the result, by state."""
        mesh = self.mesh
        by_phase = []
        for summands in self.chain.result:
            total = np.zeros((mesh.seasons, mesh.count, mesh.size))
            for summand in summands:
                factor, unknown = summand
                if factor == 1 and unknown is not None and unknown.point == x:
                    # The way through the nodes would only add rounding.
                    total = total + self._series[unknown.link][mesh.states_of(unknown.phase)]
                else:
                    total = total + mesh.series_of(self._costs.total([summand]))
            by_phase.append(total)
        return np.concatenate(by_phase)

    def _interpolant(self, series: np.ndarray) -> Interpolant:
        """Return the function that is asked for, at time zero."""
        mesh = self.mesh
        weighted = np.tensordot(self.chain.phase_weights, series[:: mesh.seasons], 1)
        # Where nothing moves between jumps, a kink is passed on as sharp as it was, to any edge.
        kinks = mesh.edges if self.coefficients.is_at_rest.any() else mesh.kinks
        fronts = self.chain.fronts
        if fronts is None:
            return SmoothInterpolant(mesh.edges, weighted, kinks)
        red_panels = int(self.coefficients.starts[self._red_layers])
        first_crossed = red_panels
        if fronts.moving and not self.chain.passes_on_a_front:
            lowest = fronts.lowest - self.chain.domain.level
            first_crossed = int(np.searchsorted((mesh.edges[:-1] + mesh.edges[1:]) / 2, lowest))
        return _WithRed(mesh.edges, weighted, kinks, first_crossed, red_panels)

    def _values(self, series: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        values = self._interpolant(series)(offsets)
        overshoots = offsets - self.chain.domain.top
        is_above = overshoots >= 0
        if is_above.any():
            values[is_above] = sum(
                weight * self._above(series, phase, overshoots[is_above])
                for phase, weight in enumerate(self.chain.phase_weights)
            )
        return values

    def _above(self, series: np.ndarray, phase: int, overshoots: np.ndarray) -> np.ndarray:
        """Return a function above the upper end, where it goes on as the last link does."""
        mesh = self.mesh
        last = self.chain.last
        assert last.equation.above is not None
        total = np.zeros(len(overshoots), series.dtype)
        for factor, unknown in last.above[phase]:
            total += evaluated(factor, {y: overshoots}) * self._costs.unknown(unknown).flat[0]
        for term in last.equation.above.terms[phase]:
            panel = self.coefficients.panel_at(term.place)
            weights = mesh.end_weights(panel, term.place.side, term.order)
            total += float(term.weight) * (series[term.phase * mesh.seasons, panel] @ weights)
        return total
