"""A function with known kinks from its values on uniform grids, with an estimate of its error."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .claim_totals import Atoms
from .uniform_grid import interpolated, shared

#: The error is taken as this multiple of the largest change nearby between two extrapolations. It covers
#: convergence as slow as the square root of the step.
_SAFETY = 3.0
#: How many cells of the coarsest grid count as nearby.
_NEARBY = 6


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
        at_nodes = shared(kinks.positions / step, jumps.real, count)
        if np.iscomplexobj(jumps):
            at_nodes = at_nodes + 1j * shared(kinks.positions / step, jumps.imag, count)
        # Σ jump · (position - x)⁺ has the same kinks, and vanishes past the last.
        ramps = step * np.cumsum(np.cumsum(at_nodes[:0:-1]))[::-1]
        self._smooth = values - np.append(ramps, 0)
        self._jumps = Atoms(kinks.positions, jumps)
        self._moments = Atoms(kinks.positions, jumps * kinks.positions)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        ramps = self._moments.above(offsets) - offsets * self._jumps.above(offsets)
        return interpolated(self._smooth, offsets / self.step) + ramps

    def slope(self, offsets: np.ndarray) -> np.ndarray:
        return interpolated(
            self._smooth, offsets / self.step, slope=True
        ) / self.step - self._jumps.above(offsets)


class Extrapolated:
    """A function from three grids, each with twice the step of the last, and its error."""

    def __init__(
        self, functions: list[Callable[[np.ndarray], np.ndarray]], rounding: np.ndarray, span: float
    ) -> None:
        self.functions = functions
        self.rounding = rounding
        self.span = span

    def both(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the extrapolations from the two finer grids, and from the two coarser ones."""
        fine, middle, coarse = (function(offsets) for function in self.functions)
        return (4 * fine - middle) / 3, (4 * middle - coarse) / 3

    def __call__(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best, crude = self.both(offsets)
        cell = np.minimum(
            (offsets / self.span * len(self._changes)).astype(np.intp), len(self._changes) - 1
        )
        # The ruin level is a node of every grid, and what happens just above it does not reach its value.
        nearby = np.where(offsets > 0, self._changes[cell], 0)
        return best, _SAFETY * np.maximum(np.abs(best - crude), nearby) + self.rounding[2 * cell]

    @cached_property
    def _changes(self) -> np.ndarray:
        """The largest change near each cell of the middle grid: at one point two grids may agree by chance."""
        from scipy.ndimage import maximum_filter1d

        count = (len(self.rounding) - 1) // 2
        best, crude = self.both((np.arange(count) + 0.3) * self.span / count)
        return maximum_filter1d(np.abs(best - crude), 4 * _NEARBY + 1, mode="nearest")
