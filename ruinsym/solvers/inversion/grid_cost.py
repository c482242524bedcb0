"""The costs of a renewal equation, cell by cell of a uniform grid."""

from functools import cached_property

import numpy as np
import sympy as sp

from ...equations.renewal import Renewal
from ...foundation.variables import x, y
from ...laws import traits
from ...numerics.floats import as_double, evaluated
from ...numerics.kinks import switches, zeros
from ...numerics.panels import rule
from ...numerics.sums import sums_from_each
from ..claim_integrals import as_products, cost_peaks, shifted_integral

#: A cost may be singular at the start, so the first cells are cut at these multiples of the step.
_GRADING = 1.25 ** np.arange(-120, 8)
#: The edges of the panels beyond the grid, as multiples of its length.
_BEYOND = 2.0 ** np.arange(-40, 41)
#: A deficit of this share of a claim stands for the limit at zero.
_LEAST_DEFICIT = 1e-15


def has_grid_costs(renewal: Renewal) -> bool:
    """Whether the penalty is a sum of products f(x) g(y), and a grid sees all of every cost."""
    equation = renewal.equation
    penalty = equation.penalty
    if equation.at_claims.per_claim.has(x) or equation.at_claims.density is not None:
        return False
    if as_products(penalty) is None:
        return False
    in_height = [cost.subs(x, x + equation.level) for cost in (penalty, renewal.running_cost)]
    return not cost_peaks(penalty, y).size and not any(cost_peaks(f, x).size for f in in_height)


def discounted_length(step: float, root: complex) -> complex:
    """Return the integral of exp(-root · v) over one cell."""
    return -np.expm1(-root * step) / root if root else step


class GridCost:
    """The costs of an equation that `has_grid_costs`."""

    def __init__(self, renewal: Renewal) -> None:
        self._renewal = renewal
        self._level = float(as_double(renewal.equation.level))
        self._penalty = renewal.equation.penalty
        products = as_products(self._penalty)
        assert products is not None
        self._products = products if self._penalty != 0 else []

    @property
    def is_paid_before_ruin(self) -> bool:
        per_claim = self._renewal.equation.at_claims.per_claim
        return bool(self._renewal.running_cost != 0 or per_claim != 0)

    def by_cell(
        self, nodes: np.ndarray, masses: np.ndarray, root: complex, growth: float
    ) -> np.ndarray:
        """Return the cost of each cell, discounted at `root`, and last that of all beyond.

        `masses` are the rates of claims to each node, and `growth` is the solution's rate.
        """
        means = _cell_means(self._renewal.running_cost, x, self._level + nodes) + self._of_claims
        last = int(np.flatnonzero(masses)[-1])
        reached = nodes[: last + 1]
        for of_surplus, of_deficit in self._products:
            paid = _rate_of_penalty(of_deficit, reached, masses[: last + 1], growth)
            means[:last] += _cell_means(of_surplus, x, self._level + reached) * paid
        within = discounted_length(nodes[1], root) * means
        return np.append(within, self._beyond(nodes[-1], root))

    def just_ruined(self, sizes: np.ndarray) -> np.ndarray:
        """Return the penalty for claims of these sizes when they only just ruin."""
        surplus = self._level + sizes
        limits = evaluated(self._penalty, {x: surplus, y: _LEAST_DEFICIT * sizes})
        at_zero = evaluated(self._penalty, {x: surplus, y: 0 * sizes})
        # A penalty that is singular there makes no kink but a cusp, which is left to the grid.
        return np.where(np.isfinite(at_zero), limits, 0)

    @cached_property
    def _of_claims(self) -> float:
        """The cost per unit time of what is paid at every claim."""
        cost = self._renewal.equation.at_claims.per_claim
        zero = np.zeros(1)
        total = 0.0
        for rate, measure in self._renewal.claims:
            paid = shifted_integral(measure, cost, zero, zero, "cost")[0]
            sizes, masses = traits.atom_values(measure)
            mass_at_zero = masses[sizes == 0].sum()
            if mass_at_zero:
                paid += mass_at_zero * float(cost.subs(y, 0))
            total += float(as_double(rate)) * paid
        return total

    def _beyond(self, span: float, root: complex) -> complex:
        """Return the integral of exp(-root · v) times the cost at v past the end of the grid."""
        of_claims = self._of_claims / root if self._of_claims else 0.0
        running = self._renewal.running_cost
        if running == 0:
            return of_claims
        cuts = np.union1d(span * _BEYOND, _kinks(running, x) - self._level - span)
        edges = np.append(0, cuts[cuts > 0])
        points, weights = rule(edges[:-1], edges[1:])
        weights = weights * np.exp(-root * points)
        costs = evaluated(running, {x: self._level + span + points})
        return of_claims + np.where(weights != 0, weights * costs, 0).sum()


def _rate_of_penalty(
    penalty: sp.Expr, nodes: np.ndarray, masses: np.ndarray, growth: float
) -> np.ndarray:
    """Return the rate at which claims from each cell bring a penalty on the deficit."""
    from scipy.signal import fftconvolve

    if penalty == 1:
        return sums_from_each(masses[1:])
    # The transform's rounding is absolute, so the fall of the solution is divided out of it.
    rises = np.exp(-growth * nodes)
    penalties = _cell_means(penalty, y, nodes) / rises[:-1]
    sums = fftconvolve((masses * rises)[:0:-1], penalties)[: len(penalties)]
    return sums[::-1] / rises[1:]


def _cell_means(function: sp.Expr, variable: sp.Symbol, edges: np.ndarray) -> np.ndarray:
    """Return the mean of a function over each cell."""
    if not function.has(variable):
        return np.full(len(edges) - 1, as_double(function))
    graded = edges[0] + (edges[1] - edges[0]) * _GRADING
    cuts = np.append(_kinks(function, variable), graded)
    finer = np.union1d(edges, cuts[(edges[0] < cuts) & (cuts < edges[-1])])
    points, weights = rule(finer[:-1], finer[1:], 2)
    sums = (evaluated(function, {variable: points}) * weights).sum(axis=1)
    return np.add.reduceat(sums, np.searchsorted(finer, edges[:-1])) / np.diff(edges)


def _kinks(function: sp.Expr, variable: sp.Symbol) -> np.ndarray:
    places = [zero for switch in switches(function, variable) for zero in zeros(switch, variable)]
    return np.array([as_double(place) for place in places])
