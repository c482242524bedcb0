"""Derivatives of a function that is known by its values in doubles."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

_NODES = (1 - np.cos(np.pi * (np.arange(20) + 0.5) / 20)) / 2
_DEGREE = 13
#: The range of a fit is narrowed by this factor, at most so many times, until it matches.
_NARROWING = 3
_MOST_NARROWINGS = 12
#: A fit matches if it misses no value by more than this share of the largest.
_MISFIT = 1e-11


def derivative_of(
    function: Callable[[np.ndarray], np.ndarray],
    order: int,
    point: float,
    lower: float,
    upper: float,
) -> float:
    """Return a derivative at a point, from values strictly between `lower` and `upper`.

    >>> round(derivative_of(np.exp, 2, 0, 0, 1), 7)
    1.0
    """
    for _ in range(_MOST_NARROWINGS):
        points = lower + (upper - lower) * _NODES
        values = function(points)
        fit = Chebyshev.fit(points, values, _DEGREE)
        if np.abs(fit(points) - values).max() <= _MISFIT * np.abs(values).max():
            break
        lower = point - (point - lower) / _NARROWING
        upper = point + (upper - point) / _NARROWING
    return float(fit.deriv(order)(point))
