"""A global search in one variable."""

from collections.abc import Callable
from functools import cache

import numpy as np

#: So many of the highest local maxima are looked at closely.
_PEAKS = 3
#: A maximum at an end of the grid is left there if the function falls over this share of the first cell.
_FIRST_STEP = 1e-4
#: A smooth maximum is flat, so doubles cannot place it better than this share of its cells.
_ACCURACY = 1e-7


def maximiser(
    function: Callable[[float], float], grid: np.ndarray, accuracy: float = _ACCURACY
) -> float:
    """Return where a function is greatest between the ends of a grid, which take part too.

    The caller must see to it that the maximum is not beyond the ends, and that the grid shows each peak.
    """
    function = cache(function)
    values = np.array([function(point) for point in grid.tolist()])
    best = float(grid[np.argmax(values)])
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & np.isfinite(values))
    for peak in sorted(peaks.tolist(), key=lambda i: -values[i])[:_PEAKS]:
        around = slice(max(peak - 1, 0), peak + 2)
        steepest = values[peak] - values[around].min()
        if len(grid) == 1 or values[peak] + 2 * steepest < function(best):
            continue
        found = _summit(function, grid[around][0], grid[peak], grid[around][-1], accuracy)
        if function(found) > function(best):
            best = found
    return best


def _summit(
    function: Callable[[float], float], lower: float, peak: float, upper: float, accuracy: float
) -> float:
    from scipy.optimize import minimize_scalar

    width = upper - lower
    if peak in (lower, upper):
        inward = _FIRST_STEP * width if peak == lower else -_FIRST_STEP * width
        if function(float(peak + inward)) <= function(float(peak)):
            return float(peak)

    def depth(share: float) -> float:
        return -max(function(float(lower + share * width)), -1e100)

    return float(
        lower + minimize_scalar(depth, bounds=(0, 1), options={"xatol": accuracy}).x * width
    )
