"""A function next to a blurred step, continued from the side on which it is smooth."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

#: A fit reads the function on this many times the gap that it leaves, with these degrees.
_LENGTHS = (2, 4, 8)
_DEGREES = range(2, 15)
#: It takes this many values, which averages their rounding.
_SAMPLES = 96
#: Fits are compared at these shares of their range, so that none agree by chance at one point.
_TRIALS = np.linspace(0, 1, 33)


class Continued(NamedTuple):
    """A polynomial in the distance from the step, which holds to an `error` up to `reach`."""

    polynomial: Chebyshev
    error: float
    reach: float


def continued(
    function: Callable[[np.ndarray], np.ndarray], gaps: Sequence[float], room: float
) -> Continued | None:
    """Return the fit that changes least with its degree and its gap, if there is room for any.

    The function of the distance is smooth up to `room`, and blurred up to about the rising `gaps`.

    >>> blurred = lambda d: np.exp(-d) + np.exp(-300 * d)
    >>> fit = continued(blurred, [0.1, 0.12, 0.15], 2.0)
    >>> bool(abs(fit.polynomial(0) - 1) < fit.error < 1e-8)
    True
    """
    return min(_fits(function, gaps, room), key=lambda fit: fit.error, default=None)


def _fits(
    function: Callable[[np.ndarray], np.ndarray], gaps: Sequence[float], room: float
) -> Iterator[Continued]:
    for narrower, length in product(range(len(gaps) - 1), _LENGTHS):
        gap = gaps[narrower + 1]
        reach = min(gap * (1 + length), room)
        if reach < 2 * gap:
            continue
        fits = _by_degree(function, gap, reach)
        closer = _by_degree(function, gaps[narrower], reach)
        trials = reach * _TRIALS
        for own in range(1, len(fits) - 1):
            rivals = (fits[own - 1], fits[own + 1], closer[own])
            error = max(np.abs(rival(trials) - fits[own](trials)).max() for rival in rivals)
            yield Continued(fits[own], 2 * float(error), reach)


def _by_degree(
    function: Callable[[np.ndarray], np.ndarray], lower: float, upper: float
) -> list[Chebyshev]:
    nodes = np.polynomial.chebyshev.chebpts1(_SAMPLES)
    values = function(lower + (upper - lower) * (nodes + 1) / 2)
    series = np.polynomial.chebyshev.chebfit(nodes, values, _DEGREES[-1])
    return [Chebyshev(series[: degree + 1], domain=[lower, upper]) for degree in _DEGREES]
