"""The best barrier of a model whose dividends are h(x) / h′(b) below every barrier b.

For any start, each local optimum is then a local minimum of h′, so one solution shows them all.
"""

from bisect import bisect_right

import numpy as np
import sympy as sp

from ..calculus.crossing import Crossing
from ..calculus.named import plain
from ..foundation.arguments import decimal
from ..foundation.variables import s, x
from ..numerics.floats import as_double
from ..solution import Solution, result_of
from ..solvers.forms import ClosedForm
from .dividend_setting import Setting, best_of
from .search import local_maxima

#: Each cell is longer than the last by this factor. Values of h are cheap, so the grid is fine.
_GROWTH = 1.01
#: Local optima whose estimates are within this share of the best are solved for, and compared.
_RIVALRY = 0.01
#: No more of them than this, since each costs a solution.
_MOST_RIVALS = 3
#: If h near the lowest level is below this, it grows by more than a product of doubles can hold.
_LEAST_HEIGHT = 1e-150
#: It is read at one in this many parts of its range, since at the lowest level it may vanish.
_PARTS = 1000
#: A polynomial is fitted to h over this many times the cells about a minimum, to average out noise.
_FIT_WIDTH = 10
#: The Chebyshev points of the fit: over twice its coefficients, so that a miss shows.
_FIT_POINTS = np.cos(np.pi * (np.arange(24) + 0.5) / 24)
_FIT_DEGREE = 10
#: A fit that misses by more than this share has met a kink.
_FIT_ERROR = 1e-11
#: A root of the fit is real if its imaginary part is below this share of the fit's range.
_REAL = 1e-9
#: Each zoom keeps 3 of this many cells, and so gains a digit.
_ZOOM_CELLS = 30
#: The grid gives two digits of a level, and this many more are shown.
_ZOOMS = 5


def barrier_of_least_slope(setting: Setting, start: float | None) -> sp.Expr:
    """Return the best barrier for a start; None stands for a start above the barrier."""
    h, top = _widest_solution(setting)
    grid = setting.landmarks.around(setting.bottom, top, setting.first_step, ratio=_GROWTH)
    cells = _rival_cells(h, grid, start)
    levels = []
    for cell in cells:
        levels += _local_minimum(setting, h, grid, cell)
    if start is None:
        # Below all rivals, the dividends rank them by their slopes.
        start = max(grid[max(cells[0] - 1, 0)], setting.default_start)

    def value(level: sp.Expr) -> float:
        exact = level if level.is_Rational else decimal(float(level))
        return setting.under_barrier(exact)(start)

    return best_of(levels, value)


def _widest_solution(setting: Setting) -> tuple[Solution, float]:
    """Return a multiple of h, and the end of its range.

    The range may be cut short: where h has grown past what doubles hold, h′ is far above its least.
    """
    bottom = setting.bottom
    top = setting.highest_barrier()
    while True:
        h = setting.under_barrier(float(f"{top:.15g}"))
        if h(bottom + (top - bottom) / _PARTS) > _LEAST_HEIGHT:
            return h, top
        top = (bottom + top) / 2


def _rival_cells(h: Solution, grid: np.ndarray, start: float | None) -> list[int]:
    """Return, in rising order, the cells that may hold the best barrier."""
    slopes = np.diff(h(grid)) / np.diff(grid)
    cells = np.flatnonzero(local_maxima(-slopes) & (slopes > 0))
    values = 1 / slopes[cells]
    if start is not None:
        barriers = grid[cells]
        paid_at_once = np.maximum(start - barriers, 0)
        values = values * h(np.minimum(barriers, start)) + paid_at_once
    best = np.argsort(-values, kind="stable")[:_MOST_RIVALS]
    is_close = values[best] >= values.max() * (1 - _RIVALRY)
    return sorted(cells[best[is_close]].tolist())


def _local_minimum(setting: Setting, h: Solution, grid: np.ndarray, cell: int) -> list[sp.Expr]:
    """Return the point near a cell at which the slope is least; at an edge, each side of it."""
    lower = grid[max(cell - 1, 0)]
    upper = grid[min(cell + 2, len(grid) - 1)]
    root = _named_minimum(h, lower, grid[cell], upper)
    if root is not None:
        return [root]
    if cell == 0:
        return [setting.lowest]
    found = _fitted_minimum(h, setting.bottom, lower, upper)
    if found is None:
        found = _minimum_at_kink(h, lower, upper)
    return setting.rounded(found)


def _named_minimum(h: Solution, lower: float, near: float, upper: float) -> sp.Expr | None:
    """Return the root of h″ in a range, on the layer of `near`, if h has a formula with one."""
    form = result_of(h).form
    if not isinstance(form, ClosedForm) or form.numbers:
        return None
    edges = [*(float(as_double(piece.lower)) for piece in form.pieces), np.inf]
    index = bisect_right(edges, near) - 1
    piece = form.pieces[index]
    below = piece.lower if edges[index] >= lower else _short_decimal(lower)
    above = _short_decimal(min(upper, edges[index + 1]))
    bend = plain(piece.formula).diff(x, 2)
    if not as_double(bend, {x: below}) < 0 < as_double(bend, {x: above}):
        return None
    meaning = f"the root between {float(below):.12g} and {float(above):.12g}"
    absent = "the slope has no least value"
    crossing = Crossing("b", bend.xreplace({x: s}), (below, above), above - below, meaning, absent)
    return crossing.names[0]


def _short_decimal(value: float) -> sp.Rational:
    return decimal(float(f"{value:.12g}"))


def _fitted_minimum(h: Solution, bottom: float, lower: float, upper: float) -> float | None:
    """Return where a polynomial fitted to h has its least slope in a range; None if none fits.

    A minimiser of SciPy's would see only differences of h, whose noise hides a flat minimum.
    """
    middle = (lower + upper) / 2
    radius = min(_FIT_WIDTH * (upper - lower), middle - bottom) / 2
    points = middle + radius * _FIT_POINTS
    values = h(points)
    fit = np.polynomial.Chebyshev.fit(points, values, _FIT_DEGREE)
    if not np.abs(fit(points) - values).max() < _FIT_ERROR * values.max():
        return None
    roots = fit.deriv(2).roots()
    is_real = np.abs(roots.imag) < _REAL * radius
    is_near = np.abs(roots.real - middle) < upper - lower
    candidates = roots.real[is_real & is_near].tolist()
    return min(candidates, key=fit.deriv(), default=None)


def _minimum_at_kink(h: Solution, lower: float, upper: float) -> float:
    """Close in on the least slope by differences. It may jump there, and Brent's method fail."""
    for _ in range(_ZOOMS):
        points = np.linspace(lower, upper, _ZOOM_CELLS + 1)
        cell = int(np.argmin(np.diff(h(points))))
        lower = points[max(cell - 1, 0)]
        upper = points[min(cell + 2, _ZOOM_CELLS)]
    return (lower + upper) / 2
