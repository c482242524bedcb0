"""The equation on one mesh, as a linear system for Legendre coefficients.

Small rational laws enter as further unknown functions, which keeps the system banded. Any other jump term is
integrated by parts, to -∫ H′(x - y) tail(y) dy: that form also holds for infinitely many small jumps, and loses
nothing to cancellation when H varies slowly, as it does under heavy tails.

On each panel all but the last Legendre coefficient of the residual vanish, with the remainder a Radau polynomial
chosen by the direction in which the component takes its information. So a panel far wider than a fast mode damps it.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ...equations.conditions import Place
from ...foundation.errors import AccuracyError, Unsupported
from ...laws.law import DOWN
from ...numerics.convolution import derivative_matrix
from ...numerics.linear import ScaledSystem
from ...numerics.panels import gauss, rule, to_legendre
from ..claim_integrals import kernel_of, tail_on
from .numeric_model import NumericModel, Phases


class Discretisation:
    """The rows that do not depend on the discount or on the costs.

    Parameters
    ----------
    edges
        Of the panels, measured from the ruin level.
    size
        The number of coefficients on each panel.
    decay
        For an unbounded top layer, the p of the condition x H′ + p H = 0 that stands in for infinity.
    """

    def __init__(
        self, model: NumericModel, phases: Phases, edges: np.ndarray, size: int, decay: float
    ) -> None:
        self.model, self.phases, self.edges, self.size, self.decay = (
            model,
            phases,
            edges,
            size,
            decay,
        )
        self.count, self.widths = len(edges) - 1, np.diff(edges)
        self.points = rule(edges[:-1], edges[1:], size)[0]
        self.starts = np.append(np.searchsorted(edges, model.lowers), self.count)
        self.layer = np.repeat(np.arange(len(model.lowers)), np.diff(self.starts))
        self.drift, self.variance = (
            self.on_layers(parts) for parts in (model.drifts, model.variances)
        )
        layers = model.equation.layers
        self.noisy = np.array([layer.is_noisy for layer in layers])[self.layer]
        self.flow = np.array([layer.flow for layer in layers])[self.layer]
        if (
            (self.drift * self.flow[:, None] < -1e-12 * np.abs(self.drift).max()).any()
            or not (self.variance >= 0).all()
            or not np.isfinite(self.drift).all()
        ):
            raise Unsupported(
                "the drift changes sign at points that cannot be found, or a coefficient is not real; use simulate"
            )
        self.m, self.slopes = len(phases.initial), bool(self.noisy.any())
        self.first_average = self.m * (1 + self.slopes)
        self.width = self.first_average + len(phases.directions)
        self.values = legendre.legvander(gauss(size)[0], size - 1)
        self._entries: list[tuple[Any, Any, Any]] = []
        self.boundary_rows: list[tuple[int, Any, int]] = []
        self._tests = self._radau()
        self._add_local_terms()
        self._add_links()

    def on_layers(self, expressions: Any) -> np.ndarray:
        """Return one expression for each layer, evaluated at the nodes."""
        spans = zip(expressions, self.starts, self.starts[1:], strict=False)
        return np.concatenate([self.model.at(expr, self.points[a:b]) for expr, a, b in spans])

    def index(self, panel: Any, component: Any) -> np.ndarray:
        """Return the positions of a component's coefficients, which are also those of its rows."""
        return ((np.asarray(panel) * self.width + component) * self.size)[..., None] + np.arange(
            self.size
        )

    def _radau(self) -> np.ndarray:
        """Return, for each panel and component, the map from residuals at the nodes to its rows."""
        upward = np.where(self.noisy, np.where(self.drift.mean(axis=1) < 0, -1, 1), self.flow)
        # With noise the equation moves to the slope's rows with its direction; the slope's definition takes the other.
        lean = np.empty((self.count, self.width))
        lean[:, : self.m] = np.where(self.noisy, -upward, upward)[:, None]
        lean[:, self.m : self.first_average] = (self.noisy * upward)[:, None]
        lean[:, self.first_average :] = self.phases.directions
        lean = -np.abs(lean) if self.model.is_initial_value else lean
        self._lean = lean
        tests = np.tile(to_legendre(self.size), (self.count, self.width, 1, 1))
        tests[:, :, -2] -= lean[:, :, None] * tests[:, :, -1]
        tests[:, :, -1] *= (lean == 0)[:, :, None]
        for place, phase in self.model.equation.singular_points:
            panel = self._panel_at(place)
            # The component that carries the equation keeps its last row.
            row = phase + self.m * self.noisy[panel]
            tests[panel, row] = to_legendre(self.size)
            lean[panel, row] = 0
        return tests

    @cached_property
    def carrier(self) -> np.ndarray:
        """For each panel and phase, the component whose rows hold the equation itself."""
        return np.arange(self.m) + self.m * self.noisy[:, None]

    def _put(self, panels: np.ndarray, row: Any, column: Any, block: np.ndarray) -> None:
        self._entries.append(self._block(panels, row, column, block))

    def _block(
        self, panels: np.ndarray, row: Any, column: Any, block: np.ndarray
    ) -> tuple[Any, Any, Any]:
        """Return the entries by which one component enters another's rows, given its values at the nodes."""
        rows, columns = self.index(panels, row), self.index(panels, column)
        block = self._tests[panels, row] @ block
        # What is zero but for rounding is left out, which makes most blocks diagonal or triangular.
        kept = np.abs(block) > 4e-15 * np.abs(block).max(axis=(1, 2), keepdims=True, initial=0)
        panel, i, j = np.nonzero(kept)
        return rows[panel, i], columns[panel, j], block[kept]

    def _add_local_terms(self) -> None:
        every, noisy = np.arange(self.count), np.flatnonzero(self.noisy)
        slope = self.values @ derivative_matrix(self.size) * (2 / self.widths)[:, None, None]
        for i in range(self.m):
            self._put(every, self.carrier[:, i], i, self.drift[:, :, None] * slope)
            if self.slopes:
                p = self.m + i
                self._put(every, np.where(self.noisy, i, p), i, slope)
                self._put(every, np.where(self.noisy, i, p), p, -self.values)
                self._put(noisy, p, p, self.variance[noisy, :, None] / 2 * slope[noisy])
        places = np.concatenate([np.arange(self.m), np.arange(self.first_average, self.width)])
        for i, j in zip(*np.nonzero(self.phases.coupling), strict=True):
            row = self.carrier[:, i] if i < self.m else places[i]
            self._put(every, row, places[j], self.phases.coupling[i, j] * self.values)
        for component in places[self.m :]:
            self._put(every, component, component, -slope)

    def end(
        self, panel: int, component: int, side: int, order: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns and weights that give a component, or its slope, at one end of a panel."""
        weights = float(side) ** np.arange(self.size)
        if order and self.noisy[panel]:
            component += self.m
        elif order:
            weights = weights @ derivative_matrix(self.size) * 2 / self.widths[panel]
        return self.index(panel, component), weights

    def _add_links(self) -> None:
        """Fill the last row of each component on each panel with a continuity or boundary condition."""
        links: list[tuple[int, list[tuple[Any, np.ndarray, np.ndarray]], Any]] = []
        inner = np.flatnonzero(np.diff(self.layer) == 0)
        for component in range(self.width):
            is_average = component >= self.first_average
            live = self.noisy if component >= self.m else self.noisy | (self.flow != 0)
            for k in range(self.count - 1) if is_average else inner[live[inner]]:
                links.append(
                    (
                        k,
                        [(1, *self.end(k, component, 1)), (-1, *self.end(k + 1, component, -1))],
                        None,
                    )
                )
        for condition in self.model.conditions:
            seasons = self.m // self.model.equation.arrivals.size
            for season in range(seasons):
                parts = [
                    (
                        float(w),
                        *self.end(self._panel_at(place), i * seasons + season, place.side, n),
                    )
                    for place, i, n, w in condition.terms
                ]
                owner = condition, condition.terms[0].phase * seasons + season
                links.append((self.starts[condition.place.edge], parts, owner))
        last, top = self.count - 1, self.model.equation.top
        if self.model.is_truncated and top.reaches(1):
            for i in range(self.m):
                weights = (1.0, 0.0) if self.decay == np.inf else (self.decay, self.edges[-1])
                links.append((last, [(weights[n], *self.end(last, i, 1, n)) for n in (0, 1)], None))
        for a, (direction, restart) in enumerate(
            zip(self.phases.directions, self.phases.restarts, strict=True)
        ):
            panel, side = (0, -1) if direction == DOWN else (last, 1)
            carried = (
                []
                if direction == DOWN or self._is_killed
                else [(-p, *self.end(last, i, 1)) for i, p in enumerate(restart)]
            )
            links.append(
                (panel, [(1, *self.end(panel, self.first_average + a, side)), *carried], None)
            )
        spare = self.index(*np.nonzero(self._lean))[:, -1]
        assert len(spare) == len(links), "the conditions must match the unknowns"
        for row, (_, parts, owner) in zip(
            spare, sorted(links, key=lambda link: link[0]), strict=True
        ):
            self._entries += [
                (np.full(self.size, row), columns, sign * weights)
                for sign, columns, weights in parts
            ]
            if owner is not None:
                self.boundary_rows.append((row, *owner))

    @property
    def _is_killed(self) -> bool:
        return self.model.is_truncated and self.decay > 0 and not self.model.equation.top.reaches(1)

    def _panel_at(self, place: Place) -> int:
        return int(self.starts[place.edge]) - (place.side != DOWN)

    def jump_matrix(self, direction: int, measure: Any, continuous: bool = True) -> np.ndarray:
        """Return the map from the coefficients of f to ∫ (f(x ± y) - f(x)) ν(dy) at the nodes, with f = 0 once ruined.

        Unless `continuous`, f may step between layers even where the solution does not.
        """
        edges = self.edges if direction == DOWN else -self.edges[::-1]
        # Where nothing moves between jumps, the panels are not linked and f may step at any edge.
        linked = [
            self.model.is_continuous_at(k) and continuous for k in range(1, len(self.model.lowers))
        ]
        steps = np.union1d(
            self.starts[1:-1][~np.array(linked, bool)],
            np.flatnonzero(~self.noisy & (self.flow == 0)),
        )
        steps = steps[steps > 0] if direction == DOWN else self.count - steps[steps > 0]
        matrix = -kernel_of(measure).matrix(edges, self.size).reshape(-1, self.count, self.size)
        signs = (-1.0) ** np.arange(self.size)
        for start in [*[0] * (direction == DOWN or self._is_killed), *steps]:
            tail = tail_on(measure, edges - edges[start], self.size)
            if start or direction != DOWN:
                tail[start] += kernel_of(measure).unseen(
                    edges[start + 1] - edges[start], self.size, power=0
                )
            tail = tail.reshape(-1, 1)
            matrix[:, start] -= tail * signs
            if start:
                matrix[:, start - 1] += tail
        if direction != DOWN:
            matrix = matrix[::-1, ::-1] * signs
        return matrix.reshape(self.count * self.size, -1)

    @cached_property
    def operator(self) -> Any:
        """The generator with its conditions, as a sparse matrix."""
        operator = self._sparse(self._entries)
        panels = np.arange(self.count)
        for (direction, measure), rates in self.phases.integrals.items():
            jumps = self.jump_matrix(direction, measure).reshape(self.count, self.size, -1)
            for i in np.flatnonzero(rates.any(axis=1)):
                tested = (self._tests[panels, self.carrier[:, i]] @ jumps).reshape(
                    self.count * self.size, -1
                )
                rows, columns = np.nonzero(tested)
                places, values = (
                    self.index(panels, self.carrier[:, i]).ravel()[rows],
                    tested[rows, columns],
                )
                # These come in order, so adding them as a matrix of their own spares sorting millions of entries.
                for j in np.flatnonzero(rates[i]):
                    operator += self._sparse(
                        [(places, self.index(panels, j).ravel()[columns], rates[i, j] * values)]
                    )
        return operator

    def _sparse(self, entries: list[tuple[Any, Any, Any]]) -> Any:
        from scipy import sparse

        total = self.count * self.width * self.size
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(total, total))

    @cached_property
    def identity(self) -> Any:
        """The rows of the term H, which the discount multiplies."""
        return self._sparse(
            [
                self._block(np.arange(self.count), self.carrier[:, i], i, self.values)
                for i in range(self.m)
            ]
        )

    def system(
        self, discount: complex, cost: np.ndarray, boundary: Any, sizes: np.ndarray
    ) -> tuple[ScaledSystem, np.ndarray]:
        """Return the factored matrix and the right side of 𝔄H - δH + cost = 0.

        `cost` is given by phase at the nodes; `boundary` maps a condition and a phase to its value; `sizes` is the
        expected size of the solution on each panel, by which the unknowns are scaled to keep small values accurate.
        """
        right, panels = np.zeros(self.operator.shape[0], cost.dtype), np.arange(self.count)
        for i in range(self.m):
            rows = self.carrier[:, i]
            right[self.index(panels, rows)] = -(self._tests[panels, rows] @ cost[i][..., None])[
                ..., 0
            ]
        for row, condition, phase in self.boundary_rows:
            right[row] = boundary(condition, phase)
        if not np.isfinite(right).all():
            raise AccuracyError(
                "the cost overflows a double on the range that the solver needs; add a barrier"
            )
        scale = np.repeat(sizes[:, None], self.width, axis=1)
        scale[:, self.m : self.first_average] /= self.widths[:, None].clip(self.model.unit)
        matrix = self.operator - discount * self.identity if discount else self.operator
        return ScaledSystem(matrix, np.repeat(scale.ravel(), self.size)), right

    def phases_of(self, solution: np.ndarray) -> np.ndarray:
        """Return the coefficients of H, by phase and panel."""
        return solution.reshape(self.count, self.width, self.size)[:, : self.m].transpose(1, 0, 2)
