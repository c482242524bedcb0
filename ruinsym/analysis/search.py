"""A global search in one variable: a grid shows the peaks, and Brent's method climbs them."""

from collections.abc import Callable
from functools import cache

import numpy as np

#: So many of the highest local maxima are looked at closely.
_PEAKS = 3
#: A maximum at an end of the grid stays there if the function falls over this share of the cell.
_FIRST_STEP = 1e-4
#: A smooth maximum is flat, so doubles cannot place it better than this share of its cells.
_ACCURACY = 1e-7
#: What stands for minus infinity, through which Brent's method could lay no parabola.
_LOWEST = -1e100


def local_maxima(values: np.ndarray) -> np.ndarray:
    """Return whether each value is at least as high as its neighbours, of which an end has one."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return (values >= padded[:-2]) & (values >= padded[2:])


def maximiser(
    function: Callable[[float], float], grid: np.ndarray, accuracy: float = _ACCURACY
) -> float:
    """Return where a function is greatest between the ends of a grid, which take part too.

    The caller must see to it that the maximum is not beyond the ends, and that the grid shows each
    peak.
    """
    if len(grid) == 1:
        return float(grid[0])
    function = cache(function)
    values = np.array([function(point) for point in grid.tolist()])
    best = float(grid[np.argmax(values)])
    peaks = np.flatnonzero(local_maxima(values) & np.isfinite(values))
    highest = sorted(peaks.tolist(), key=lambda peak: -values[peak])[:_PEAKS]
    for peak in highest:
        around = slice(max(peak - 1, 0), peak + 2)
        # Between points of the grid, a peak is taken to rise by at most twice its drop to them.
        drop = values[peak] - values[around].min()
        if values[peak] + 2 * drop < function(best):
            continue
        found = _summit(function, grid[around][0], grid[peak], grid[around][-1], accuracy)
        if function(found) > function(best):
            best = found
    return best


def _summit(
    function: Callable[[float], float], lower: float, peak: float, upper: float, accuracy: float
) -> float:
    """Return the maximum between `lower` and `upper`; `peak` is the best point known there."""
    from scipy.optimize import minimize_scalar

    width = upper - lower
    if peak in (lower, upper):
        inward = 1 if peak == lower else -1
        if function(float(peak + inward * _FIRST_STEP * width)) <= function(float(peak)):
            return float(peak)

    def depth(share: float) -> float:
        return -max(function(float(lower + share * width)), _LOWEST)

    deepest = minimize_scalar(depth, bounds=(0, 1), options={"xatol": accuracy})
    return float(lower + deepest.x * width)
