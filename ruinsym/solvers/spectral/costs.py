"""The right side of an equation on one mesh: l(x) at the nodes, and the conditions' values."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...foundation.variables import t, x, y
from ...laws import traits
from ...laws.law import DOWN, Law
from ...laws.measure import Measure
from ...numerics.floats import as_double, evaluated
from ..claim_integrals import shifted_integral
from .coefficients import Coefficients
from .integral_terms import difference_matrix, mass_beyond
from .jump_terms import JumpKind, season_times
from .mesh import Mesh
from .numeric_equation import NumericChain, NumericEquation
from .summands import Summand, UnknownValue


class NodalCosts:
    """The costs of the links of a chain, given the `solved` series of those before them.

    Arrays are by state, panel and node. For one phase they are by season in place of state.
    """

    def __init__(self, chain: NumericChain, mesh: Mesh, solved: Sequence[np.ndarray]) -> None:
        self._chain = chain
        self._mesh = mesh
        self._solved = solved
        self._domain = chain.domain
        self._surplus = mesh.nodes + chain.domain.level
        self._shape = (mesh.seasons, mesh.count, mesh.size)
        self._means_outside: dict[tuple[JumpKind, sp.Expr], np.ndarray] = {}
        self._means_per_claim: dict[tuple[Measure, sp.Expr], np.ndarray] = {}

    def per_unit_time(self, link: NumericEquation, coefficients: Coefficients) -> np.ndarray:
        """Return l(x)."""
        total = self._running(link, coefficients)
        phases = link.equation.arrivals.size
        for number, rates in enumerate(coefficients.jumps.rates):
            each = np.tile(self._per_jump(link, number), (phases, 1, 1))
            total += rates[coefficients.site].transpose(2, 0, 1) * each
        if link.after_claim:
            total += self._after_claims(link, coefficients)
        return total

    def condition_values(self, link: NumericEquation) -> list[np.ndarray]:
        """Return the value of each condition, by season."""
        times = season_times(link.equation.arrivals, self._mesh.seasons)
        values = []
        for summands in link.condition_values:
            total = np.zeros(len(times))
            for factor, unknown in summands:
                known = evaluated(factor, {t: times}) if factor.has(t) else as_double(factor)
                total += known * self.unknown(unknown).ravel()
            values.append(total)
        return values

    def total(self, summands: Sequence[Summand], panels: slice = slice(None)) -> np.ndarray:
        """Return a sum whose factors are functions of the offset."""
        total = np.zeros(self._shape)[:, panels]
        for factor, unknown in summands:
            values = np.broadcast_to(self.unknown(unknown), self._shape)[:, panels]
            total += evaluated(factor, {x: self._mesh.nodes[panels]}) * values
        return total

    def unknown(self, unknown: UnknownValue | None) -> np.ndarray:
        """Return an earlier solution at the nodes or at its point; for None, the constant one."""
        if unknown is None:
            return np.ones((1, 1, 1))
        series = self._solved[unknown.link][self._mesh.states_of(unknown.phase)]
        if unknown.point == x:
            return self._mesh.at_nodes(series)
        return self._mesh.at_point(series, self._domain.offset(unknown.point))[:, None, None]

    def _running(self, link: NumericEquation, coefficients: Coefficients) -> np.ndarray:
        mesh = self._mesh
        total = np.zeros((coefficients.states, mesh.count, mesh.size))
        for layer, by_phase in enumerate(link.running):
            panels = coefficients.panels_of(layer)
            for phase, summands in enumerate(by_phase):
                total[mesh.states_of(phase), panels] = self.total(summands, panels)
        return total

    def _per_jump(self, link: NumericEquation, number: int) -> np.ndarray:
        """Return the expected cost of one jump, but for what is paid after it."""
        equation = link.equation
        jump = equation.arrivals.jumps[number]
        kind = JumpKind(jump.direction, jump.measure)
        total = np.zeros(self._shape)
        for factor, unknown in link.outside[number]:
            total += self._mean_outside(kind, factor) * self.unknown(unknown)
        if jump.direction != DOWN:
            return total
        for factor, unknown in link.per_claim:
            total += self._mean_per_claim(jump.measure, factor) * self.unknown(unknown)
        fixed_size = equation.at_claims.of(jump).fixed_size(equation.assumed)
        if fixed_size is not None:
            sizes = evaluated(self._domain.shifted(fixed_size), {x: self._mesh.nodes})
            total += np.where(sizes > 0, traits.density_values(jump.measure, np.abs(sizes)), 0)
        return total

    def _mean_outside(self, kind: JumpKind, payment: sp.Expr) -> np.ndarray:
        """Return the integral of a payment in x and the overshoot y, over the jumps that leave."""
        if (kind, payment) in self._means_outside:
            return self._means_outside[kind, payment]
        nodes = self._mesh.nodes
        if not payment.has(y):
            mass = mass_beyond(self._mesh, kind)
            mean = np.where(mass != 0, evaluated(payment, {x: self._surplus}) * mass, 0)
        elif kind.direction == DOWN:
            mean = self._integral(kind.measure, payment, nodes, "penalty")
        else:
            mean = self._integral(kind.measure, payment, self._domain.top - nodes, "payment")
        self._means_outside[kind, payment] = mean
        return mean

    def _mean_per_claim(self, measure: Measure, payment: sp.Expr) -> np.ndarray:
        """Return the integral of a payment in x and the size y, over all claims."""
        if (measure, payment) in self._means_per_claim:
            return self._means_per_claim[measure, payment]
        if isinstance(measure, Law) and not payment.has(y):
            mean = evaluated(payment, {x: self._surplus})
        else:
            mean = self._integral(measure, payment, np.zeros_like(self._surplus), "cost")
        self._means_per_claim[measure, payment] = mean
        return mean

    def _integral(
        self, measure: Measure, payment: sp.Expr, distances: np.ndarray, what: str
    ) -> np.ndarray:
        flat = shifted_integral(measure, payment, self._surplus.ravel(), distances.ravel(), what)
        return flat.reshape(distances.shape)

    def _after_claims(self, link: NumericEquation, coefficients: Coefficients) -> np.ndarray:
        """Return the cost per unit time of what is paid where claims land inside the range."""
        mesh = self._mesh
        paid = np.concatenate([self.total(summands) for summands in link.after_claim])
        series = mesh.series_of(paid)
        at_level = series[:, 0] @ mesh.end_weights(0, DOWN)
        at_cuts = np.searchsorted(mesh.edges, self._chain.cuts[1:])
        steps = np.union1d(at_cuts, coefficients.resting_edges)

        landings: dict[JumpKind, np.ndarray] = {}
        jumps = link.equation.arrivals.jumps
        for jump, rates in zip(jumps, coefficients.jumps.landings, strict=True):
            if jump.direction == DOWN:
                kind = JumpKind(DOWN, jump.measure)
                landings[kind] = landings.get(kind, 0) + rates[coefficients.site]

        total = np.zeros(paid.shape)
        for kind, rates in landings.items():
            change = series.reshape(len(paid), -1) @ difference_matrix(mesh, kind, steps).T
            outside = at_level[:, None, None] * mass_beyond(mesh, kind)
            landed = paid + change.reshape(paid.shape) - outside
            total += np.einsum("pnij,jpn->ipn", rates, landed)
        return total
