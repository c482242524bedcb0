"""An operator on one mesh, as a matrix that acts on Legendre coefficients.

On each panel all but the last Legendre coefficient of a residual vanish, with the remainder a Radau
polynomial that leans toward the side from which the component takes its information. So a panel
far wider than a fast mode damps it. The row that this frees holds a constraint: a condition of the
equation, or continuity between panels.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...foundation.variables import x
from ...laws.law import DOWN, UP
from ...numerics.convolution import derivative_matrix
from ...numerics.floats import evaluated
from ...numerics.linear import ScaledSystem
from ...numerics.panels import to_legendre
from .coefficients import Coefficients
from .constraints import Combination, Constraint, binds_below, constraints_of, located, step_at_end
from .integral_terms import difference_matrix, mass_beyond, mass_beyond_cut
from .jump_terms import JumpKind

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: An entry below this share of the largest in its block is zero but for rounding. Leaving those
#: out makes most blocks diagonal or triangular.
_BLOCK_ROUNDING = 4e-15

#: One number for all panels, or one for each.
ByPanel: TypeAlias = int | np.ndarray


class _Entries(NamedTuple):
    """Some entries of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Discretisation:
    """The matrix, which any killing rate and any costs can share."""

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self.mesh = coefficients.mesh
        self._equation = coefficients.operator.equation
        self._states = coefficients.states
        self._first_average = coefficients.first_average
        self._components = coefficients.components
        self._panels = np.arange(self.mesh.count)
        # By panel and state, the component whose rows hold the equation itself.
        self._carrier = np.arange(self._states) + self._states * coefficients.is_noisy
        self._lean = self._leanings()
        self._tests = self._radau_tests()
        self._constraints = self._constraints_by_row()

    # The linear system

    def factored(self, killing: np.ndarray) -> ScaledSystem:
        """Return the system of that matrix."""
        return ScaledSystem(self.matrix(killing), self.sizes)

    def matrix(self, killing: np.ndarray) -> "csr_array":
        """Return the matrix of 𝔄H - δH, for a killing rate δ by layer and phase."""
        if killing.any():
            return self._generator - self._killing_matrix(killing)
        return self._generator

    @cached_property
    def sizes(self) -> np.ndarray:
        """The expected size of each unknown."""
        scales = np.repeat(self.mesh.scales[:, None], self._components, axis=1)
        lengths = np.maximum(self.mesh.widths, self.coefficients.operator.domain.unit)
        scales[:, self._states : self._first_average] /= lengths[:, None]
        return np.repeat(scales.ravel(), self.mesh.size)

    def split_below(self, layer: int) -> tuple[int, np.ndarray]:
        """Return how many unknowns lie below a layer, and whether each row serves to fix those."""
        edge = int(self.coefficients.starts[layer])
        count = edge * self._components * self.mesh.size
        is_below = np.arange(len(self.sizes)) < count
        for row, constraint in self._constraints.items():
            is_below[row] = binds_below(self.coefficients, constraint, edge)
        assert is_below.sum() == count, "the conditions must match the unknowns on each side"
        return count, is_below

    def cost_matrix(self, state: int, other: int, factor: np.ndarray) -> "csr_array":
        """Return the rows of a cost in one state: a factor at the nodes, times H in the other."""
        at_nodes = factor[:, :, None] * self.mesh.basis
        return self._sparse([self._block(self._carrier[:, state], other, at_nodes)])

    def right_side(self, cost: np.ndarray, condition_values: Sequence[np.ndarray]) -> np.ndarray:
        """Return it for l(x) by state at the nodes, and the value of each condition by season."""
        right = np.zeros(self.mesh.count * self._components * self.mesh.size)
        for state in range(self._states):
            right[self._rows_of(state)] = -self._tested(state, cost[state, :, :, None])[..., 0]
        for row, constraint in self._constraints.items():
            if constraint.condition is not None:
                right[row] = condition_values[constraint.condition][constraint.season]
        return right

    def series_in(self, solution: np.ndarray) -> np.ndarray:
        """Return the coefficients of H, by state and panel."""
        by_panel = solution.reshape(self.mesh.count, self._components, self.mesh.size)
        return by_panel[:, : self._states].transpose(1, 0, 2)

    @cached_property
    def _generator(self) -> "csr_array":
        entries = [*self._motion_entries(), *self._coupling_entries(), *self._constraint_entries()]
        entries += self._feedback_entries()
        integrals = self.coefficients.jumps.integrals
        for kind, rates in integrals.items():
            entries += self._exterior_entries(kind, rates)
        matrix = self._sparse(entries)
        for kind, rates in integrals.items():
            # These come in order, so a matrix of their own spares sorting millions of entries.
            for dense in self._integral_entries(kind, rates):
                matrix += self._sparse([dense])
        return matrix

    @cached_property
    def identity(self) -> "csr_array":
        """The rows of the term H."""
        basis = self.mesh.basis
        states = range(self._states)
        return self._sparse([self._block(self._carrier[:, each], each, basis) for each in states])

    def _killing_matrix(self, killing: np.ndarray) -> "csr_array":
        rates = self.coefficients.by_panel_and_state(killing)
        by_row = np.zeros(self.identity.shape[0], killing.dtype)
        by_row[self._index(self._panels[:, None], self._carrier)] = rates[:, :, None]
        matrix = self.identity.astype(killing.dtype)
        matrix.data *= np.repeat(by_row, np.diff(matrix.indptr))
        return matrix

    def _sparse(self, entries: Sequence[_Entries]) -> "csr_array":
        from scipy import sparse

        total = self.mesh.count * self._components * self.mesh.size
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(total, total))

    # Rows

    def _index(self, panel: ByPanel, component: ByPanel) -> np.ndarray:
        """Return the positions of a component's coefficients, which are also those of its rows."""
        size = self.mesh.size
        first = (np.asarray(panel) * self._components + component) * size
        return first[..., None] + np.arange(size)

    def _rows_of(self, state: int) -> np.ndarray:
        """Return the rows of the equation in one state, by panel."""
        return self._index(self._panels, self._carrier[:, state])

    def _tested(self, state: int, at_nodes: np.ndarray) -> np.ndarray:
        """Return those rows for terms that are given by panel, node and column."""
        return self._tests[self._panels, self._carrier[:, state]] @ at_nodes

    def _leanings(self) -> np.ndarray:
        """Return, by panel and component, the side from which it takes its information, or zero."""
        coefficients = self.coefficients
        is_noisy = coefficients.is_noisy
        downstream = np.where(coefficients.drift.mean(axis=2).T < 0, DOWN, UP)
        lean = np.empty((self.mesh.count, self._components))
        # With noise the equation moves to the slope's rows, and the slope's definition leans the
        # other way.
        lean[:, : self._states] = np.where(is_noisy, -downstream, coefficients.flow)
        if coefficients.has_slopes:
            lean[:, self._states : self._first_average] = np.where(is_noisy, downstream, 0)
        lean[:, self._first_average :] = [each.direction for each in coefficients.jumps.averages]
        if self._equation.is_initial_value:
            lean = DOWN * np.abs(lean)
        for place, phase in self._equation.singular_points:
            # There is no condition there, so the equation keeps its last row.
            panel = coefficients.panel_at(place)
            lean[panel, self._carrier[panel, self.mesh.states_of(phase)]] = 0
        return lean

    def _radau_tests(self) -> np.ndarray:
        """Return, by panel and component, the map from a residual at the nodes to its rows."""
        lean = self._lean[:, :, None]
        tests = np.tile(to_legendre(self.mesh.size), (self.mesh.count, self._components, 1, 1))
        tests[:, :, -2] -= lean * tests[:, :, -1]
        tests[:, :, -1] *= lean == 0
        return tests

    def _block(self, row: ByPanel, column: int, at_nodes: np.ndarray) -> _Entries:
        """Return the entries by which one component enters the rows of another."""
        rows = self._index(self._panels, row)
        columns = self._index(self._panels, column)
        block = self._tests[self._panels, row] @ at_nodes
        sizes = np.abs(block)
        is_kept = sizes > _BLOCK_ROUNDING * sizes.max(axis=(1, 2), keepdims=True)
        panel, i, j = np.nonzero(is_kept)
        return _Entries(rows[panel, i], columns[panel, j], block[is_kept])

    # Terms

    @cached_property
    def _slope_basis(self) -> np.ndarray:
        """The derivatives of the Legendre polynomials, by panel, node and degree."""
        mesh = self.mesh
        return mesh.basis @ derivative_matrix(mesh.size) * (2 / mesh.widths)[:, None, None]

    def _motion_entries(self) -> Iterator[_Entries]:
        coefficients = self.coefficients
        derivative = self._slope_basis
        for state in range(self._states):
            carrier = self._carrier[:, state]
            yield self._block(carrier, state, coefficients.drift[state, :, :, None] * derivative)
            if not coefficients.has_slopes:
                continue
            slope = self._states + state
            definition = np.where(coefficients.is_noisy[:, state], state, slope)
            yield self._block(definition, state, derivative)
            yield self._block(definition, slope, -self.mesh.basis)
            half_variance = coefficients.variance[state, :, :, None] / 2
            yield self._block(carrier, slope, half_variance * derivative)

    def _coupling_entries(self) -> Iterator[_Entries]:
        coupling = self.coefficients.jumps.coupling
        averages = range(self._first_average, self._components)
        rows = [*self._carrier.T, *averages]
        columns = [*range(self._states), *averages]
        for i, j in np.argwhere(coupling.any(axis=0)):
            rates = coupling[self.coefficients.site, i, j]
            yield self._block(rows[i], columns[j], rates[:, :, None] * self.mesh.basis)
        for average in averages:
            yield self._block(average, average, -self._slope_basis)

    def _integral_entries(self, kind: JumpKind, rates: np.ndarray) -> Iterator[_Entries]:
        """Yield an integral term as if H kept its value beyond the end, state by state."""
        coefficients = self.coefficients
        mesh = self.mesh
        between_layers = coefficients.starts[list(coefficients.operator.stepping_layers)]
        steps = np.union1d(between_layers, coefficients.resting_edges)
        differences = difference_matrix(mesh, kind, steps).reshape(mesh.count, mesh.size, -1)
        for state in np.flatnonzero(rates.any(axis=(0, 2))).tolist():
            rows = self._rows_of(state).ravel()
            for landing in np.flatnonzero(rates[:, state].any(axis=0)).tolist():
                weighted = rates[coefficients.site, state, landing, None] * differences
                tested = self._tested(state, weighted).reshape(mesh.count * mesh.size, -1)
                i, j = np.nonzero(tested)
                yield _Entries(rows[i], self._index(self._panels, landing).ravel()[j], tested[i, j])

    def _exterior_entries(self, kind: JumpKind, rates: np.ndarray) -> Iterator[_Entries]:
        """Yield the rest of it: how far H beyond the end differs from H at the end."""
        is_cut = kind.direction == UP and self.coefficients.operator.domain.is_truncated
        mass = mass_beyond_cut(self.mesh, kind) if is_cut else mass_beyond(self.mesh, kind)
        for state, landing in np.argwhere(rates.any(axis=0)):
            # Equal terms cancel here, before infinitely many small jumps can magnify the rounding.
            step = step_at_end(self.coefficients, kind.direction, landing)
            leaving = rates[self.coefficients.site, state, landing] * mass
            yield from self._times_values(state, leaving, step)

    def _feedback_entries(self) -> Iterator[_Entries]:
        """Yield the costs that are multiples of values of H."""
        coefficients = self.coefficients
        surplus = self.mesh.nodes + coefficients.operator.domain.level
        for number, layer in enumerate(self._equation.layers):
            panels = coefficients.panels_of(number)
            for weights, terms in layer.feedback:
                for state, weight in enumerate(weights):
                    at_nodes = np.zeros(surplus.shape)
                    at_nodes[panels] = evaluated(weight, {x: surplus[panels]})
                    yield from self._times_values(state, at_nodes, located(coefficients, terms, 0))

    def _times_values(
        self, state: int, at_nodes: np.ndarray, combination: Combination
    ) -> Iterator[_Entries]:
        """Yield a known function times a sum of values at the ends of panels."""
        tested = self._tested(state, at_nodes[:, :, None]).ravel()
        rows = self._rows_of(state).ravel()
        for columns, weights in self._expanded(combination):
            values = np.outer(tested, weights).ravel()
            yield _Entries(np.repeat(rows, len(columns)), np.tile(columns, len(rows)), values)

    # Constraints

    def _constraints_by_row(self) -> dict[int, Constraint]:
        freed = self._index(*np.nonzero(self._lean))[:, -1]
        constraints = constraints_of(self.coefficients)
        assert len(freed) == len(constraints), "the conditions must match the unknowns"
        return dict(zip(freed.tolist(), constraints, strict=True))

    def _constraint_entries(self) -> Iterator[_Entries]:
        for row, constraint in self._constraints.items():
            rows = np.full(self.mesh.size, row)
            for columns, weights in self._expanded(constraint.combination):
                yield _Entries(rows, columns, weights)

    def _expanded(self, combination: Combination) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the columns and the weights of each term."""
        for (panel, component, side, order), weight in combination.items():
            if weight:
                weights = weight * self.mesh.end_weights(panel, side, order)
                yield self._index(panel, component), weights
