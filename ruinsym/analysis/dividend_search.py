"""The numerical search for the best barrier or threshold."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.named import plain
from ..equations.assemble import equation_of
from ..evaluation.landmarks import Landmarks, jump_measures, landmarks_of
from ..foundation.arguments import decimal, positive
from ..foundation.errors import AccuracyError, Divergent, ModelError
from ..foundation.variables import s, x
from ..models.arrivals import Season
from ..models.model import Model
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import Dividends
from ..quantities.costs import Costs
from ..solution import Solution, result_of
from ..solvers.forms import ClosedForm
from ..solving import solve
from .search import maximiser

#: The digits of a level's distance from the lowest one; the value is flat about its maximum, which halves them.
_DIGITS = 7
#: Values that differ by less than this share are taken to be equal.
_TIE = 1e-9
#: Local optima whose estimates are within this share of the best are solved for, and compared exactly.
_RIVALS = 0.01
#: Past all landmarks, a value that has fallen at this many levels in a row does not rise again.
_FALLS = 4


class Setting:
    """A model that has no barrier yet, with the range in which a new level can lie."""

    def __init__(self, model: Model, discount: sp.Expr, assumed: Assumptions) -> None:
        if model.barrier is not None:
            raise ModelError("model already has a barrier; pass the model without it")
        self.model = model
        self.discount = positive("discount", discount)
        self.quantity = Dividends(discount)
        self.equation = equation_of(model, Costs(discount), assumed)
        self.lowest = model.level
        if model.thresholds:
            self.lowest = model.thresholds[-1].level
        elif model.debit_rate is not None and assumed.compare(self.equation.level, usual=-1) < 0:
            self.lowest = sp.S.Zero

    @property
    def is_one_sided(self) -> bool:
        """Whether dividends under any barrier are a multiple of one function h."""
        arrivals = self.equation.arrivals
        rises = all(layer.reaches(1) for layer in self.equation.layers)
        return arrivals.is_levy and not arrivals.has_gains and not self.model.thresholds and rises

    def require_numbers(self, *others: sp.Expr | None) -> None:
        """Refuse a search with symbols in it."""
        given = [each for each in (self.discount, *others) if each is not None]
        if missing := self.model.free_symbols.union(*(each.free_symbols for each in given)):
            raise ModelError(
                f"this model has no closed form for the level; give values to {', '.join(sorted(map(str, missing)))}"
            )

    @cached_property
    def start(self) -> float:
        """The lowest level."""
        return float(as_double(self.lowest))

    @cached_property
    def landmarks(self) -> Landmarks:
        """The landmarks from the lowest level up."""
        marks = landmarks_of(self.equation)
        return Landmarks.of([self.start, *marks.edges[marks.edges > self.start]], marks.lengths)

    @property
    def first_step(self) -> float:
        """A distance that is short beside every length of the model."""
        return float(self.landmarks.lengths[0]) / 1000

    @property
    def default_start(self) -> float:
        """The lowest level, or a point just above it if ruin there is immediate."""
        is_doomed = self.lowest == self.model.level and self.equation.layers[0].reaches(-1)
        return self.start + self.first_step if is_doomed else self.start

    def highest(self) -> float | None:
        """Return a level past which the interest lost on the surplus exceeds all income, if there is such a level."""
        arrivals = self.equation.arrivals
        gains = -sum(min(float(as_double(stream.outflow)), 0) for stream in self.model.jumps)
        for source in arrivals.jumps:
            if source.direction > 0 and not isinstance(arrivals.clock, Season):
                gains += float(as_double(source.measure.mean * sp.Max(*source.rates)))
        steps = self.first_step * 2.0 ** np.arange(0, 120, 0.25)
        edges = self.landmarks.edges - self.start
        distances = np.unique(
            np.concatenate([steps, edges, np.maximum(edges - self.first_step, 0)])
        )
        income = evaluated(self.model.income, {x: self.start + distances}) + gains
        losing = income < float(as_double(self.discount)) * distances
        if not losing[-1]:
            return None
        reach = distances[np.flatnonzero(~losing).max(initial=0) + 1]
        return float(self.start + 1.1 * max(reach, self.landmarks.lengths[0]))

    def levels_at(self, found: float) -> list[sp.Expr]:
        """Return a level that a search found, rounded. At an edge the value may jump, so return each side of it too."""
        if found <= self.start:
            return [self.lowest]
        extra = int(np.log10(max(abs(found) / (found - self.start), 1)))
        digits = min(_DIGITS + extra, 15)
        step = 10.0 ** (1 - digits) * max(abs(found), found - self.start)
        for edge in self._exact_edges:
            if abs((place := float(as_double(edge))) - found) <= 3 * step and place > self.start:
                return [edge, sp.Float(place + step, digits), sp.Float(place - step, digits)]
        return [sp.Float(found, digits)]

    @cached_property
    def _exact_edges(self) -> list[sp.Expr]:
        sizes = [size for measure in jump_measures(self.model) for size, _ in measure.atoms]
        return [
            *(layer.lower for layer in self.equation.layers),
            *(self.model.level + size for size in sizes),
        ]

    def exact(self, level: float) -> sp.Expr:
        """Return a trial level as an exact number."""
        return self.lowest if level <= self.start else decimal(level)


def _best_of(levels: list[sp.Expr], value: Callable[[sp.Expr], float]) -> sp.Expr:
    """Return the level of greatest value; of equally good ones, the first."""
    if len(levels) == 1:
        return levels[0]
    values = [value(level) for level in levels]
    enough = max(values) - _TIE * abs(max(values))
    return next(level for level, found in zip(levels, values, strict=True) if found >= enough)


def _searched(
    setting: Setting, value: Callable[[sp.Expr], float], stop: float, point: float | None
) -> sp.Expr:
    """Return the level up to `stop` that is worth most, solving the model anew for each that is tried."""
    marks = setting.landmarks
    start = setting.start
    trial = cache(lambda level: value(setting.exact(level)))
    shortest = min(float(np.median(marks.lengths)), stop - start) / 16
    spread = Landmarks.of([start], []).around(start, stop, shortest, ratio=1.2)
    special = np.array([*marks.edges, stop, start if point is None else point])
    grid = np.union1d(spread, special[(start <= special) & (special <= stop)])
    settled = marks.settling_point if setting.equation.top.is_constant else np.inf
    levels: list[float] = []
    values: list[float] = []
    failures: dict[float, AccuracyError] = {}
    for level in grid.tolist():
        try:
            values.append(trial(level))
        except AccuracyError as error:
            failures[level] = error
            continue
        levels.append(level)
        if level > settled and len(values) > _FALLS and (np.diff(values[-_FALLS - 1 :]) < 0).all():
            break
    # A level that the solver cannot vouch for may be left out, but only if worse ones lie on both sides of the best.
    if failures and not (levels and 0 < np.argmax(values) < len(levels) - 1):
        raise next(iter(failures.values()))
    return _best_of(setting.levels_at(maximiser(trial, np.array(levels))), value)


def _highest_barrier(setting: Setting) -> float:
    stop = setting.highest()
    if stop is None:
        raise Divergent(
            "the surplus earns at least the discount, so paying later is never worse and no level is best"
        )
    return stop


def best_barrier(setting: Setting, point: float | None) -> sp.Expr:
    """Return the best barrier for a start at `point`; None stands for a start above the barrier."""
    if setting.is_one_sided:
        return _least_slope(setting, point)

    def value(level: sp.Expr) -> float:
        dividends = solve(setting.model.with_barrier(level), setting.quantity)
        place = float(level)
        # What is paid out at once for a start above every barrier is the same for all, but for the level itself.
        return float(
            dividends(place) - (place - setting.start) if point is None else dividends(point)
        )

    return _searched(setting, value, _highest_barrier(setting), point)


def best_threshold(setting: Setting, rate: sp.Expr, point: float | None) -> sp.Expr:
    """Return the best level from which to pay at `rate`; it is infinite if the model is best left as it is."""
    model = setting.model
    place = setting.default_start if point is None else point

    def value(level: sp.Expr) -> float:
        # A threshold on top of the last one replaces it.
        kept = tuple(threshold for threshold in model.thresholds if threshold.level != level)
        return float(
            solve(model._changed(thresholds=kept).with_threshold(level, rate), setting.quantity)(
                place
            )
        )

    # Below the best threshold a unit of surplus is worth more than one, and all dividends at most rate / discount.
    stop = setting.highest() or setting.start + 1.1 * float(as_double(rate / setting.discount))
    best = _searched(setting, value, stop, place)
    is_cut = bool(model.thresholds) and as_double(
        model.thresholds[-1].rate, {x: decimal(stop)}
    ) >= as_double(rate)
    if is_cut and solve(model, setting.quantity)(place) >= value(best) * (1 - _TIE):
        return sp.oo
    return best


def _least_slope(setting: Setting, point: float | None) -> sp.Expr:
    """Dividends are h(x) / h′(b) below a barrier b, so for any start each local optimum is a local minimum of h′."""
    solution, stop = _widest_solution(setting)
    grid = setting.landmarks.around(setting.start, stop, setting.first_step, ratio=1.01)
    heights = solution(grid)
    slopes = np.diff(heights) / np.diff(grid)
    padded = np.concatenate([[np.inf], slopes, [np.inf]])
    cells = np.flatnonzero((slopes <= padded[:-2]) & (slopes <= padded[2:]) & (slopes > 0))
    merits = 1 / slopes[cells]
    if point is not None:
        merits = merits * solution(np.minimum(grid[cells], point)) + np.maximum(
            point - grid[cells], 0
        )
    order = np.argsort(-merits, kind="stable")[:3]
    rivals = np.sort(cells[order[merits[order] >= merits.max() * (1 - _RIVALS)]]).tolist()
    levels = [level for cell in rivals for level in _local_minimum(setting, solution, grid, cell)]
    if point is None:
        point = max(grid[max(rivals[0] - 1, 0)], setting.default_start)
    return _best_of(
        levels,
        lambda level: solve(setting.model.with_barrier(_decimal(level)), setting.quantity)(point),
    )


def _decimal(level: sp.Expr) -> sp.Expr:
    return level if level.is_Rational else decimal(float(level))


def _widest_solution(setting: Setting) -> tuple[Solution, float]:
    """Return a multiple of h, and its range. Where h has grown past what doubles hold, h′ is far above its least."""
    start = setting.start
    stop = _highest_barrier(setting)
    while True:
        solution = solve(setting.model.with_barrier(float(f"{stop:.15g}")), setting.quantity)
        if solution(start + (stop - start) / 1000) > 1e-150:
            return solution, stop
        stop = (start + stop) / 2


def _local_minimum(
    setting: Setting, solution: Solution, grid: np.ndarray, cell: int
) -> list[sp.Expr]:
    """Return the point near a cell at which the slope is least; at an edge, each side of it."""
    lower = grid[max(cell - 1, 0)]
    upper = grid[min(cell + 2, len(grid) - 1)]
    if (root := _named_minimum(solution, lower, grid[cell], upper)) is not None:
        return [root]
    if cell == 0:
        return [setting.lowest]
    return setting.levels_at(_least_numeric_slope(solution, setting.start, lower, upper))


def _named_minimum(solution: Solution, lower: float, near: float, upper: float) -> sp.Expr | None:
    """Return the root of h″ in a range, on the layer of the point `near`, if h has a formula and h″ a root there."""
    form = result_of(solution).form
    if not isinstance(form, ClosedForm) or form.numbers:
        return None
    edges = [*(float(as_double(piece.lower)) for piece in form.pieces), np.inf]
    index = bisect_right(edges, near) - 1
    piece = form.pieces[index]
    bend = plain(piece.formula).diff(x, 2)
    below = piece.lower if edges[index] >= lower else decimal(float(f"{lower:.12g}"))
    above = decimal(float(f"{min(upper, edges[index + 1]):.12g}"))
    if not as_double(bend, {x: below}) < 0 < as_double(bend, {x: above}):
        return None
    meaning = f"the root between {float(below):.12g} and {float(above):.12g}"
    absent = "the slope has no least value"
    return Crossing(
        "b", bend.xreplace({x: s}), (below, above), above - below, meaning, absent
    ).names[0]


def _least_numeric_slope(solution: Solution, start: float, lower: float, upper: float) -> float:
    """Fit a polynomial about the least slope; if none fits, there is a kink there, and differences close in on it."""
    middle = (lower + upper) / 2
    width = min(10 * (upper - lower), middle - start) / 2
    points = middle + width * np.cos(np.pi * (np.arange(24) + 0.5) / 24)
    values = solution(points)
    fit = np.polynomial.Chebyshev.fit(points, values, 10)
    roots = [
        r.real
        for r in map(complex, fit.deriv(2).roots())
        if abs(r.imag) < 1e-9 * width and abs(r.real - middle) < upper - lower
    ]
    if roots and np.abs(fit(points) - values).max() < 1e-11 * values.max():
        return float(min(roots, key=fit.deriv()))
    for _ in range(5):
        points = np.linspace(lower, upper, 31)
        cell = int(np.argmin(np.diff(solution(points))))
        lower = points[max(cell - 1, 0)]
        upper = points[min(cell + 2, 30)]
    return (lower + upper) / 2
