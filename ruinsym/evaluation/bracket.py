"""The point at which a result reaches a value, once a range with just one such point is known."""

from typing import NamedTuple

import numpy as np

from .result import Result

#: Brent's method goes on to the rounding of the root; if that is zero, to this share of the range.
_ROOT_ROUNDING = 1e-15
_LEAST_SHARE = 1e-30
#: Enough steps for it to get there by bisection alone, as it must at a jump.
_MOST_STEPS = 500
#: Stands in for a gap of zero, so that the search goes on to the start of a flat stretch.
_JUST_PAST = 1e-300

#: Chebyshev points on [0, 1]. A range that they do not resolve shrinks to one of their cells.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
#: The rounding of a point among them.
_NODE_ROUNDING = 1e-16
#: Each narrowing leaves at most a seventh of the range, so these get to the rounding of x.
_MOST_NARROWINGS = 20
#: A polynomial fits if its last coefficients are this many times below the method's tolerance.
_FIT_MARGIN = 100
_LAST_COEFFICIENTS = 3
#: A range this many times below the tolerance is as good as a point.
_WIDTH_MARGIN = 10


class Bracket(NamedTuple):
    """A range with one crossing, at which the result `rises` or falls."""

    lower: float
    upper: float
    rises: bool

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def sign(self) -> int:
        """The factor that makes the gap to the value negative before the crossing."""
        return 1 if self.rises else -1


def crossing_in(bracket: Bracket, result: Result, wanted: float) -> float:
    """Return the point at which a result reaches `wanted`; of a flat stretch, its start."""
    if result.numbers is None:
        return _of_formula(bracket, result, wanted)
    return _of_method(bracket, result, wanted)


def _of_formula(bracket: Bracket, result: Result, wanted: float) -> float:
    from scipy.optimize import brentq

    def excess(point: float) -> float:
        return bracket.sign * (result(point) - wanted) or _JUST_PAST

    lower = float(bracket.lower)
    upper = float(bracket.upper)
    # One value and many are rounded differently, so an end that is the root may have changed sides.
    if excess(lower) > 0:
        return lower
    if excess(upper) < 0:
        return upper
    least = _LEAST_SHARE * (upper - lower)
    if not least:
        # The range is an edge at zero and its neighbour among the doubles.
        return upper
    return float(brentq(excess, lower, upper, xtol=least, rtol=_ROOT_ROUNDING, maxiter=_MOST_STEPS))


def _of_method(bracket: Bracket, result: Result, wanted: float) -> float:
    """A numerical method charges by the call more than by the point, so solve a polynomial fit."""
    from scipy.optimize import brentq

    lower = bracket.lower
    upper = bracket.upper
    for _ in range(_MOST_NARROWINGS):
        points = lower + (upper - lower) * _NODES
        points[-1] = upper
        # The bracket's upper end rides along, so that the method keeps to one mesh.
        values = result(np.append(points, bracket.upper))[:-1]
        excesses = bracket.sign * (values - wanted)
        if excesses[0] >= 0:
            return lower
        if excesses[-1] < 0:
            return upper

        after = int(np.argmax(excesses >= 0))
        before = after - 1
        fit = np.polynomial.Chebyshev.fit(_NODES, excesses, len(_NODES) - 1)
        noise = result.tolerance / _FIT_MARGIN * np.abs(values).max()
        is_resolved = np.abs(fit.coef[-_LAST_COEFFICIENTS:]).max() <= noise
        if is_resolved and fit(_NODES[before]) < 0 < fit(_NODES[after]):
            share = brentq(fit, _NODES[before], _NODES[after], xtol=_NODE_ROUNDING)
            return float(lower + (upper - lower) * share)

        lower = points[before]
        upper = points[after]
        if upper - lower <= result.tolerance / _WIDTH_MARGIN * abs(upper):
            break
    return float(upper)
