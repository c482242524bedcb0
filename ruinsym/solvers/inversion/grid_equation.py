"""The renewal equation H = k ⋆ H + f on a uniform grid, solved by the fast Fourier transform.

Each atom is shared among four nodes so that three moments are kept, and the solution is taken to be
linear between nodes. The error is then a smooth multiple of the squared step, however the atoms
lie, and Richardson's extrapolation removes it. The kink that each atom makes in the solution is
known, and is put back between the nodes.
"""

from functools import cached_property

import numpy as np

from ...equations.renewal import Renewal
from ...numerics.floats import as_double
from ...numerics.grid_function import Extrapolated, GridFunction
from ...numerics.panels import Function
from ...numerics.uniform_grid import deconvolved
from .grid_cost import GridCost, discounted_length, has_grid_costs
from .grid_measure import GridMeasure, fits_grid
from .target import Target

#: A grid is at least this multiple of what it must hold, since interpolation looks ahead.
_ROOM = 1.01
#: An atom that passes the barrier's height by no more than this share is taken to equal it.
_TIE = 1e-15
#: Below this exponent over one cell, a series stands in for a difference that would cancel.
_SERIES_BELOW = 1e-3


def suits_grid(renewal: Renewal) -> bool:
    """Whether the claims have light tails, and the costs are of a kind that a grid takes."""
    return all(fits_grid(measure) for _, measure in renewal.claims) and has_grid_costs(renewal)


class GridEquation:
    """The equation of a `target`, if it `suits_grid`. Points are heights above the ruin level.

    The largest claims are left out as far as their share is below `negligible`.

    Attributes
    ----------
    top
        The height of the upper end.
    """

    def __init__(self, renewal: Renewal, target: Target, negligible: float = 0.0) -> None:
        equation = renewal.equation
        self.level = float(as_double(equation.level))
        self.discount = float(as_double(equation.discount))
        self.drift = float(as_double(renewal.layer.drift))
        self.top = np.inf
        if equation.is_bounded:
            self.top = float(as_double(equation.top.upper)) - self.level
        sources = [(float(as_double(rate)), measure) for rate, measure in renewal.claims]
        self.claims = GridMeasure(sources, negligible)
        self._renewal = renewal
        self._target = target
        self._variance = float(as_double(renewal.layer.variance))
        self._cost = GridCost(renewal)
        self._growths: dict[float, float] = {}

    @property
    def is_paid_at_ruin_only(self) -> bool:
        return self._target is Target.COST and not self._cost.is_paid_before_ruin

    def span(self, heights: np.ndarray) -> np.ndarray:
        """Return the length of each point's grid: a power of two that holds it and any claim."""
        reach = heights
        if self.top < np.inf:
            reach = np.full(np.shape(heights), self.top)
        return 2 ** np.ceil(np.log2(_ROOM * np.maximum(self.claims.largest, reach)))

    def growth(self, discount: float) -> float:
        """Return the exponential rate of the solution."""
        if discount not in self._growths:
            if self._target is not Target.COST:
                rate = self.claims.root(self.drift, self._variance, discount).real
            elif self.is_paid_at_ruin_only:
                rate = -self.claims.decay(self.drift, self._variance, discount)
            else:
                rate = 0.0
            self._growths[discount] = float(rate)
        return self._growths[discount]

    def solve(self, span: float, count: int, discount: complex) -> Extrapolated:
        """Solve on a grid of `count` cells and on two coarser ones."""
        root = self.claims.root(self.drift, self._variance, discount)
        # At a complex discount, the growth at its real part bounds the solution.
        growth = self.growth(float(discount.real))
        grids = [self._on_grid(span, count // coarsening, root, growth) for coarsening in (1, 2, 4)]
        if self._target is not Target.BARRIER:
            return Extrapolated(list(grids), grids[0].rounding, span)
        slopes = [self._slope_at_barrier(grid) for grid in grids]
        dividends = [_divided(grid, slope) for grid, slope in zip(grids, slopes, strict=True)]
        return Extrapolated(dividends, grids[0].rounding / slopes[0], span)

    def _on_grid(self, span: float, count: int, root: complex, growth: float) -> GridFunction:
        step = span / count
        nodes = step * np.arange(count + 1)
        masses = self.claims.on_nodes(step, count)
        fall = np.exp(-root * step)
        # The kernel is held as the integral of T_ρ ν over each cell.
        kernel = discounted_length(step, root) * _discounted_tails(masses[1:], fall)
        if self._target is Target.COST:
            forcing = _discounted_tails(self._cost.by_cell(nodes, masses, root, growth), fall)
        else:
            forcing = np.exp(root * nodes)

        if self._variance:
            kernel, forcing = self._smoothed(kernel, forcing, nodes, root)
            kinks = np.zeros(len(self.claims.atoms.positions))
        else:
            kernel = kernel / self.drift
            forcing = forcing / self.drift
            # Past an atom, its claim leads to the value at the ruin level and not to the penalty.
            kinks = (self._just_ruined - forcing[0]) / self.drift

        halves = np.append(kernel, 0) / 2
        trapezoid = halves + np.roll(halves, 1)
        values, rounding = deconvolved(forcing - halves * forcing[0], trapezoid, growth * step)
        return GridFunction(values, rounding, step, self.claims.atoms, kinks)

    @cached_property
    def _just_ruined(self) -> np.ndarray:
        sizes = self.claims.atoms.positions
        if self._target is not Target.COST:
            return np.zeros(len(sizes))
        return self._cost.just_ruined(sizes)

    def _smoothed(
        self, kernel: np.ndarray, forcing: np.ndarray, nodes: np.ndarray, root: complex
    ) -> tuple[np.ndarray, np.ndarray]:
        """Convolve both with the exponential that the noise brings, and add ruin by creeping."""
        from scipy.signal import lfilter

        step = nodes[1]
        rate = root + 2 * self.drift / self._variance
        z = rate * step
        fall = np.exp(-z)
        mean = -np.expm1(-z) / z if rate else 1.0
        # The weights of a cell's ends in the integral of a straight line against the exponential.
        if abs(z) > _SERIES_BELOW:
            late = (1 - mean) / rate
        else:
            late = step * (1 / 2 - z / 6 + z**2 / 24 - z**3 / 120)
        early = mean * step - late

        from_earlier_cells = lfilter([0, mean], [1, -fall], kernel)
        smooth_kernel = from_earlier_cells * mean * step + kernel * late
        exponential = np.exp(-rate * nodes)
        before_start = late * forcing[0] * exponential
        smooth_forcing = lfilter([late, early], [1, -fall], forcing) - before_start
        creeping = as_double(self._renewal.equation.creeping) * exponential
        scale = 2 / self._variance
        return scale * smooth_kernel, scale * smooth_forcing + creeping

    def _slope_at_barrier(self, scale: GridFunction) -> float:
        """Return W′ from the right, since a claim that leads exactly to the level does not ruin."""
        top = np.array([self.top])
        if self._variance or any(measure.density != 0 for _, measure in self._renewal.claims):
            return float(scale.slope(top)[0])
        # The equation gives the slope from values, which near a kink beat differences.
        atoms = self.claims.atoms
        survived = atoms.positions <= self.top * (1 + _TIE)
        landings = np.maximum(self.top - atoms.positions[survived], 0)
        after = atoms.masses[survived] @ scale(landings)
        before = (atoms.masses.sum() + self.discount) * scale(top)[0]
        return float((before - after) / self.drift)


def _discounted_tails(terms: np.ndarray, fall: complex) -> np.ndarray:
    """Return Σ fallᵏ · terms[n + k] over k ≥ 0, for each n: the Dickson-Hipp operator on a grid."""
    from scipy.signal import lfilter

    return lfilter([1], [1, -fall], terms[::-1])[::-1]


def _divided(function: GridFunction, divisor: float) -> Function:
    return lambda heights: function(heights) / divisor
