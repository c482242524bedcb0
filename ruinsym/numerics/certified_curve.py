"""Many values of a smooth function that is accurate but slow, from a few hundred of its values."""

from collections.abc import Callable

import numpy as np

from .panels import Interpolant

_FEW = 250


class _TooCostly(Exception):
    """Interpolation would take more evaluations than there are points."""


def certified_curve(function: Callable[[float], float], points: np.ndarray) -> np.ndarray:
    """Return the function at the points to 2e-11 relative, interpolating wherever that is shown to be enough."""
    distinct, places = np.unique(points, return_inverse=True)
    values = np.full(len(distinct), np.nan)
    budget = len(distinct) // 2

    def direct(where: np.ndarray) -> np.ndarray:
        return np.array([function(point) for point in where.tolist()])

    def rationed(where: np.ndarray) -> np.ndarray:
        nonlocal budget
        if (budget := budget - len(where)) < 0:
            raise _TooCostly
        return direct(where)

    if len(distinct) > _FEW:
        try:
            curve = Interpolant.fit(
                rationed, distinct[[0, len(distinct) // 2, -1]], tolerance=2e-14
            )
        except _TooCostly:
            pass
        else:
            panel, values = curve.panel_of(distinct), curve(distinct)
            # The first and last point of each panel test it where its nodes cannot see.
            ends = np.flatnonzero(np.diff(panel, prepend=-1) | np.diff(panel, append=-1))
            error = 4 * curve.errors + 1e-15 * curve.sizes
            exact = direct(distinct[ends])
            np.maximum.at(error, panel[ends], np.abs(values[ends] - exact))
            values[error[panel] > 2e-11 * np.abs(values)] = np.nan
            values[ends] = exact
    values[np.isnan(values)] = direct(distinct[np.isnan(values)])
    return values[places]
