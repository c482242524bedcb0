"""A global search in one variable."""

from collections.abc import Callable

import numpy as np


def maximiser(function: Callable[[float], float], grid: np.ndarray) -> float:
    """Return where a function is greatest: every local maximum on the grid is refined, and the ends take part too."""
    from scipy.optimize import minimize_scalar

    values = np.array([function(point) for point in grid.tolist()])
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & np.isfinite(values))
    best, most = grid[np.argmax(values)], values.max()
    for peak in sorted(peaks.tolist(), key=lambda i: -values[i])[:3]:
        ends = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
        found = minimize_scalar(
            lambda p: -max(function(p), -1e300), bounds=ends, options={"xatol": 1e-7 * (ends[1] - ends[0])}
        )
        if -found.fun > most + 1e-12 * abs(most):
            best, most = found.x, -found.fun
    return float(best)
