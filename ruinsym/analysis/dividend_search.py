"""The search for the best barrier or threshold that solves the model anew for each level."""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from ..evaluation.landmarks import Landmarks
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError
from ..foundation.variables import x
from ..models.model import without_threshold_at
from ..numerics.floats import as_double
from ..solving import solve
from .dividend_setting import HEADROOM, TIE, Setting, best_of
from .search import maximiser

#: The first step of the grid is one in this many parts of the model's median length.
_STEPS_PER_LENGTH = 16
#: Each step is longer than the last by this factor, since each level costs a solution.
_GROWTH = 1.2
#: Past all landmarks, a value that has fallen at this many levels in a row does not rise again.
_FALLS = 4


def searched_barrier(setting: Setting, start: float | None) -> sp.Expr:
    """Return the best barrier for a start; None stands for a start above the barrier."""

    def value(level: sp.Expr) -> float:
        dividends = setting.under_barrier(level)
        if start is not None:
            return float(dividends(start))
        # A start above every barrier pays its excess at once, so a higher one pays that much less.
        barrier = float(level)
        return float(dividends(barrier) - (barrier - setting.bottom))

    return _best_level(setting, value, setting.highest_barrier(), start)


def searched_threshold(setting: Setting, rate: sp.Expr, start: float | None) -> sp.Expr:
    """Return the best level from which to pay at `rate`; infinite if it is best to add none."""
    model = setting.model
    if start is None:
        start = setting.default_start

    def value(level: sp.Expr) -> float:
        # A threshold on top of the last one replaces it.
        paying = without_threshold_at(model, level).with_threshold(level, rate)
        return float(solve(paying, setting.quantity)(start))

    top = setting.highest()
    if top is None:
        # Below the best threshold a unit of surplus is worth more than one, and all dividends
        # together at most rate / discount.
        top = setting.bottom + HEADROOM * float(as_double(rate / setting.discount))
    best = _best_level(setting, value, top, start)
    if not model.thresholds:
        return best
    present_rate = as_double(model.thresholds[-1].rate, {x: decimal(top)})
    if present_rate >= as_double(rate):
        as_it_is = solve(model, setting.quantity)(start)
        if as_it_is >= value(best) * (1 - TIE):
            return sp.oo
    return best


def _best_level(
    setting: Setting, value: Callable[[sp.Expr], float], top: float, start: float | None
) -> sp.Expr:
    """Return the level up to `top` that is worth most."""

    @cache
    def trial(level: float) -> float:
        return value(setting.exact(level))

    levels = _scanned(setting, trial, _grid(setting, top, start))
    found = maximiser(trial, np.array(levels))
    return best_of(setting.rounded(found), value)


def _grid(setting: Setting, top: float, start: float | None) -> np.ndarray:
    """Return levels that spread out from the lowest, and those at which the value may bend."""
    bottom = setting.bottom
    length = min(float(np.median(setting.landmarks.lengths)), top - bottom)
    first_step = length / _STEPS_PER_LENGTH
    spread = Landmarks.of([bottom], []).around(bottom, top, first_step, ratio=_GROWTH)
    bends = [*setting.landmarks.edges, top]
    if start is not None:
        bends.append(start)
    return np.union1d(spread, [level for level in bends if bottom <= level <= top])


def _scanned(setting: Setting, trial: Callable[[float], float], grid: np.ndarray) -> list[float]:
    """Return the levels of a grid that can be solved for, up to where the value falls for good."""
    settled = np.inf
    if setting.equation.top.is_constant:
        settled = setting.landmarks.settling_point
    levels: list[float] = []
    values: list[float] = []
    failures: list[AccuracyError] = []
    for level in grid.tolist():
        try:
            values.append(trial(level))
        except AccuracyError as error:
            failures.append(error)
            continue
        levels.append(level)
        if level > settled and _keeps_falling(values):
            break
    # A level that the solver cannot vouch for may be left out only if the best lies between others.
    is_enclosed = bool(levels) and 0 < np.argmax(values) < len(levels) - 1
    if failures and not is_enclosed:
        raise failures[0]
    return levels


def _keeps_falling(values: list[float]) -> bool:
    changes = np.diff(values)[-_FALLS:]
    return len(changes) == _FALLS and bool((changes < 0).all())
