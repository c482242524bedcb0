"""A scan in doubles for the zeros and the turning points of a function of one variable.

Each is closed in on by finer and finer grids. SciPy's root finders take one point at a time, and
here a thousand points cost hardly more than one; also the function may have steps and poles.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

#: The scan runs over these sizes of either sign, 16 to a decade, so it serves any money unit.
_SIZES = np.geomspace(1e-15, 1e18, 33 * 16 + 1)
_GRID = np.concatenate([-_SIZES[::-1], _SIZES])
#: An oscillating function has endless zeros and turns; this many of each are followed.
_MOST_FOLLOWED = 8
#: A relative change below this is rounding, and makes no turn.
_ROUNDING = 1e-9
#: This many rounds, each with this many steps, exhaust a double.
_ROUNDS = 6
_STEPS = 1000
#: The widths that are tried, as shares of the centre: from a few roundings up to half of it.
_WIDTHS = np.geomspace(1e-14, 0.5, 48)


def sign_changes(function: Function) -> list[float]:
    """Return points at which the function changes its sign."""
    with np.errstate(all="ignore"):
        signs = np.sign(function(_GRID))
    before = signs[:-1]
    after = signs[1:]
    is_change = (before * after <= 0) & (before != after)
    pick = partial(_first_change, function)
    return [_narrowed(_GRID[i], _GRID[i + 1], pick) for i in _followed(is_change)]


def turning_points(function: Function) -> list[float]:
    """Return points at which the function has a maximum or a minimum."""
    with np.errstate(all="ignore"):
        values = function(_GRID)
        rises = np.diff(values)
        rises[np.abs(rises) < _ROUNDING * np.abs(values[1:])] = 0
        signs = np.sign(rises)
        is_turn = signs[:-1] * signs[1:] < 0
    found = []
    for i in _followed(is_turn):
        pick = partial(_peak, function, signs[i])
        found.append(_narrowed(_GRID[i], _GRID[i + 2], pick))
    return found


def width_at(function: Function, centre: float) -> float:
    """Return about the longest step from the centre that changes the function by under one."""
    steps = max(abs(centre), _SIZES[0]) * _WIDTHS
    with np.errstate(all="ignore"):
        changes = np.abs(function(centre + steps) - function(np.array([centre])))
    small_changes = int(np.count_nonzero(changes < 1))
    return float(steps[max(small_changes - 1, 0)])


def _followed(is_found: np.ndarray) -> list[int]:
    """Return the cells of the grid to look into: positive before negative, and small first."""
    cells = sorted(np.flatnonzero(is_found).tolist(), key=lambda i: (_GRID[i] < 0, abs(_GRID[i])))
    return cells[:_MOST_FOLLOWED]


def _peak(function: Function, sign: float, points: np.ndarray) -> int:
    return int(np.argmax(sign * function(points)))


def _first_change(function: Function, points: np.ndarray) -> int:
    signs = np.sign(function(points))
    return int(np.argmax(signs != signs[0]))


def _narrowed(lower: float, upper: float, pick: Callable[[np.ndarray], int]) -> float:
    """Close in on the point that `pick` chooses from a grid."""
    if lower < 0 < upper:
        return 0.0
    for _ in range(_ROUNDS):
        points = np.linspace(lower, upper, _STEPS + 1)
        chosen = pick(points)
        lower = points[max(chosen - 1, 0)]
        upper = points[min(chosen + 1, _STEPS)]
    return float(lower + upper) / 2
