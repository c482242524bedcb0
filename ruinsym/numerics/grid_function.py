"""A function with known kinks from its values on uniform grids, with an estimate of its error."""

from functools import cached_property

import numpy as np

from .claim_totals import Atoms
from .panels import Function
from .sums import sums_from_each
from .uniform_grid import interpolated, shared

#: The error is taken as this multiple of the largest change nearby between two extrapolations. It
#: covers convergence as slow as the square root of the step.
_SAFETY = 3.0
#: How many cells of the coarsest grid count as nearby.
_NEARBY = 6
#: Where in a cell the extrapolations are compared: at no node of any grid, nor midway between two.
_PLACE_IN_CELL = 0.3


class GridFunction:
    """A function from its values at the nodes, and the jumps in its slope.

    The values must have those kinks at the nodes among which `shared` divides them.
    """

    def __init__(
        self,
        values: np.ndarray,
        rounding: np.ndarray,
        step: float,
        kinks: Atoms,
        factors: np.ndarray,
    ) -> None:
        self.rounding = rounding
        self.step = step
        count = len(values) - 1
        jumps = kinks.masses * factors
        places = kinks.positions / step
        at_nodes = shared(places, jumps.real, count)
        if np.iscomplexobj(jumps):
            at_nodes = at_nodes + 1j * shared(places, jumps.imag, count)
        # Σ jump · (position - x)⁺ has the same kinks, and vanishes past the last.
        ramps = step * sums_from_each(sums_from_each(at_nodes[1:]))
        self._smooth = values - np.append(ramps, 0)
        self._jumps = Atoms(kinks.positions, jumps)
        self._moments = Atoms(kinks.positions, jumps * kinks.positions)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        ramps = self._moments.above(offsets) - offsets * self._jumps.above(offsets)
        return interpolated(self._smooth, offsets / self.step) + ramps

    def slope(self, offsets: np.ndarray) -> np.ndarray:
        """Return the derivative from the right."""
        smooth = interpolated(self._smooth, offsets / self.step, slope=True) / self.step
        return smooth - self._jumps.above(offsets)


class Extrapolated:
    """Richardson's extrapolation from three grids, each with twice the step of the last.

    The errors of the `functions` must fall like the square of the step. `rounding` is given at the
    nodes of the finest grid, and all the grids reach from zero to `span`.
    """

    def __init__(self, functions: list[Function], rounding: np.ndarray, span: float) -> None:
        self.functions = functions
        self.rounding = rounding
        self.span = span

    def both(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the extrapolations from the two finer grids, and from the two coarser ones."""
        fine, middle, coarse = (function(offsets) for function in self.functions)
        return (4 * fine - middle) / 3, (4 * middle - coarse) / 3

    def __call__(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their errors."""
        best, crude = self.both(offsets)
        count = len(self._changes)
        cell = np.minimum((offsets / self.span * count).astype(np.intp), count - 1)
        # Zero, the ruin level, is a node of every grid, and what happens just above it does not
        # reach its value.
        nearby = np.where(offsets > 0, self._changes[cell], 0)
        change = np.maximum(np.abs(best - crude), nearby)
        return best, _SAFETY * change + self.rounding[2 * cell]

    @cached_property
    def _changes(self) -> np.ndarray:
        """The largest change near each cell of the middle grid.

        At a single point, two grids may agree by chance.
        """
        from scipy.ndimage import maximum_filter1d

        count = (len(self.rounding) - 1) // 2
        best, crude = self.both((np.arange(count) + _PLACE_IN_CELL) * self.span / count)
        return maximum_filter1d(np.abs(best - crude), 4 * _NEARBY + 1, mode="nearest")
