"""Many values of a smooth function that is accurate but slow, from a few hundred of its values."""

from collections.abc import Callable

import numpy as np

from .panels import Function, Interpolant

#: This many points or fewer are evaluated one by one, as a fit would take as many.
_FEW = 250
#: The relative error that an interpolated value may have.
_TOLERANCE = 2e-11
#: Panels are fitted to this share of their size, so that values far below it still pass.
_FIT_TOLERANCE = 2e-14
#: A panel's error is taken as this multiple of its estimate, plus this share of its size.
_SAFETY = 4
_ROUNDING = 1e-15


class _TooCostly(Exception):
    """Interpolation would save too few evaluations."""


def certified_curve(function: Callable[[float], float], points: np.ndarray) -> np.ndarray:
    """Return the function at the points, interpolating wherever that is shown to be enough."""

    def direct(where: np.ndarray) -> np.ndarray:
        return np.array([function(point) for point in where.tolist()])

    distinct, places = np.unique(points, return_inverse=True)
    curve = _affordable_fit(direct, distinct)
    if curve is None:
        return direct(distinct)[places]
    values = _trusted_values(curve, direct, distinct)
    missing = np.isnan(values)
    values[missing] = direct(distinct[missing])
    return values[places]


def _affordable_fit(function: Function, points: np.ndarray) -> Interpolant | None:
    """Fit over the rising points, if that takes at most half as many evaluations as there are."""
    if len(points) <= _FEW:
        return None
    budget = len(points) // 2

    def rationed(where: np.ndarray) -> np.ndarray:
        nonlocal budget
        budget -= len(where)
        if budget < 0:
            raise _TooCostly
        return function(where)

    edges = points[[0, len(points) // 2, -1]]
    try:
        return Interpolant.fit(rationed, edges, tolerance=_FIT_TOLERANCE)
    except _TooCostly:
        return None


def _trusted_values(curve: Interpolant, function: Function, points: np.ndarray) -> np.ndarray:
    """Return the curve at the rising points, and nan where it may miss the tolerance."""
    values = curve(points)
    panel = curve.panel_of(points)
    # The first and last point of each panel test it where its nodes cannot see.
    ends = np.flatnonzero(np.diff(panel, prepend=-1) | np.diff(panel, append=-1))
    exact = function(points[ends])
    errors = _SAFETY * curve.errors + _ROUNDING * curve.sizes
    np.maximum.at(errors, panel[ends], np.abs(values[ends] - exact))
    values[errors[panel] > _TOLERANCE * np.abs(values)] = np.nan
    values[ends] = exact
    return values
