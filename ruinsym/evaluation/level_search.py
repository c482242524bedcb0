"""Find where a solution without symbols crosses a level.

The search walks outward from the ruin level in ranges that grow fourfold, and evaluates the solution on a whole range
at once. The points follow the solution's own landmarks, and more are added wherever it could reach the level unseen.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.variables import x
from ..laws import traits
from ..numerics.floats import as_double
from ..quantities.catalogue import RuinProbability, RuinTimeDensity
from ..quantities.costs import Costs, arguments_of, costs_of
from ..solvers.forms import ClosedForm
from .landmarks import Landmarks, jump_measures, landmarks_of
from .result import Result

_GROWTH = 4.0
_GREATEST_GROWTH = 64.0
_RANGES = 44  # together they reach 1e26 times the first
_EVEN_POINTS = 65
#: Points for each radian of an oscillation, and the most that one search spends on oscillations.
_PER_RADIAN = 2
_MOST_POINTS = 2_000_000
_LARGEST_BATCH = 8192
#: Each round cuts the unclear cells in eight, so that these take a cell down to the rounding of a parabola's top.
_ROUNDS = 8
#: Chebyshev points on [0, 1]. A bracket on which they do not give a polynomial shrinks to one of their cells.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_MOST_NARROWINGS = 20


class Bracket(NamedTuple):
    """A range with one crossing, at which the solution `rises` or falls."""

    lower: float
    upper: float
    rises: bool


class _Wave(NamedTuple):
    """size · |d|^power · exp(decay · d) times an oscillation, where d = x - anchor, on lower ≤ x < upper."""

    lower: float
    upper: float
    anchor: float
    log_size: float
    power: int
    decay: float
    frequency: float

    def greatest(self, lower: float, upper: float) -> float:
        """Return a bound on the term's size in a range."""
        if upper <= self.lower or lower >= self.upper:
            return 0.0
        distances = np.array([max(lower, self.lower), min(upper, self.upper)]) - self.anchor
        with np.errstate(over="ignore"):
            return float(
                np.exp(self.log_size + self.decay * distances).max()
                * np.abs(distances).max() ** self.power
            )


class LevelSearch:
    """The crossings of `wanted` by a solution."""

    def __init__(self, result: Result, wanted: float) -> None:
        self.result = result
        self.wanted = wanted
        self.start = float(as_double(result.model.level))
        self.at_start = float(result(self.start))
        self.is_closed = result.numbers is None
        self.tolerance = 1e-13 if result.numbers is None else result.numbers.tolerance
        self._latest = self.at_start
        self._spent = 0

    def first(self, is_monotone: bool = False) -> Bracket:
        """Return the bracket of the first point at which the solution has reached the level."""
        rises = self.at_start < self.wanted
        for points, gaps in self._walk(is_monotone, first_only=True):
            reached = np.flatnonzero(gaps >= 0 if rises else gaps <= 0)
            if reached.size:
                return Bracket(points[max(reached[0] - 1, 0)], points[reached[0]], rises)
        raise self._never("reached")

    def last(self) -> Bracket | None:
        """Return the bracket of the point from which on the solution is at most the level; None if it always is."""
        found = None
        rise_before = np.inf
        is_below = False
        for points, gaps in self._walk(is_monotone=False, first_only=False):
            above = np.flatnonzero(gaps > 0)
            is_below = bool(gaps[-1] <= 0)
            if above.size and is_below:
                found = Bracket(points[above[-1]], points[above[-1] + 1], rises=False)
            outer = gaps[points >= (points[0] + points[-1]) / 2]
            rise = (outer - np.minimum.accumulate(outer)).max()
            # What still rises must be dying out, and be far too little to get back to the level.
            has_settled = rise <= self.tolerance * self.wanted or rise <= min(
                rise_before / 2, -1e-3 * outer.max()
            )
            # A probability that has become a small part of the level needs less room to prove itself.
            marks = self._landmarks
            is_faint = (
                outer.max() <= -0.99 * self.wanted
                and points[-1] >= marks.edges[-1] + marks.lengths[-1]
            )
            if (
                outer.max() <= 0
                and has_settled
                and (is_faint or points[-1] >= marks.settling_point)
            ):
                break
            rise_before = rise
        if not is_below:
            raise self._never("kept to")
        return found

    def root(self, bracket: Bracket) -> float:
        """Return the point in a bracket at which the level is reached; of a flat stretch at the level, its start."""
        return self._bisected(bracket) if self.is_closed else self._interpolated(bracket)

    def _bisected(self, bracket: Bracket) -> float:
        from scipy.optimize import brentq

        def excess(point: float) -> float:
            gap = self.result(point) - self.wanted
            return float(gap if bracket.rises else -gap) or 1e-300

        lower = float(bracket.lower)
        upper = float(bracket.upper)
        # One value and many are rounded differently, so an end that is the root itself may have changed sides.
        if excess(lower) > 0:
            return lower
        if excess(upper) < 0:
            return upper
        return float(
            brentq(excess, lower, upper, xtol=1e-30 * (upper - lower), rtol=1e-15, maxiter=500)
        )

    def _interpolated(self, bracket: Bracket) -> float:
        """A numerical method charges by the call more than by the point, so read the root off a polynomial."""
        from scipy.optimize import brentq

        lower, upper, rises = bracket
        for _ in range(_MOST_NARROWINGS):
            points = lower + (upper - lower) * _NODES
            points[-1] = upper
            # The bracket's upper end rides along, so that the method keeps to one mesh.
            gaps = self.result(np.append(points, bracket.upper))[:-1] - self.wanted
            excesses = gaps if rises else -gaps
            if excesses[0] >= 0 or excesses[-1] < 0:
                return lower if excesses[0] >= 0 else upper
            cell = int(np.argmax(excesses >= 0))
            fit = np.polynomial.Chebyshev.fit(_NODES, excesses, len(_NODES) - 1)
            blur = self.tolerance / 100 * np.abs(gaps + self.wanted).max()
            if np.abs(fit.coef[-3:]).max() <= blur and fit(_NODES[cell - 1]) < 0 < fit(
                _NODES[cell]
            ):
                return float(
                    lower
                    + (upper - lower) * brentq(fit, _NODES[cell - 1], _NODES[cell], xtol=1e-16)
                )
            lower = points[cell - 1]
            upper = points[cell]
            if upper - lower <= self.tolerance / 10 * abs(upper):
                break
        return float(upper)

    def _never(self, what: str) -> ModelError:
        return ModelError(
            f"value {self.wanted:g} is never {what}: the solution goes from {self.at_start:.6g} to {self._latest:.6g}"
        )

    def _walk(self, is_monotone: bool, first_only: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield points and the solution's gaps to the level there, range by range, until no more can come."""
        lower = self.start
        reach = _GROWTH * self._unit
        spread_before = np.inf
        for _ in range(_RANGES):
            upper = self.start + reach
            for batch in (
                [np.linspace(lower, upper, _EVEN_POINTS)]
                if is_monotone
                else self._batches(lower, upper)
            ):
                for points, gaps in self._evaluated(batch):
                    if not points.size:
                        return
                    yield (points, gaps) if is_monotone else self._refined(points, gaps, first_only)
            spread = float(np.ptp(gaps))
            is_spent = spread <= min(spread_before / 2, 1e-6 * np.abs(gaps).min())
            if is_spent and not self.is_closed and upper >= self._landmarks.settling_point:
                return
            lower = upper
            spread_before = spread
            reach = (
                self._next_reach(points, gaps)
                if is_monotone and self._is_spared_ranges
                else _GROWTH * reach
            )

    @cached_property
    def _is_spared_ranges(self) -> bool:
        """Whether each range costs a numerical solution, and the probability is not about to fall much faster."""
        model = self.result.model
        is_uniform = not (model.income.has(x) or model.volatility.has(x) or model.thresholds)
        return self._is_cheap and is_uniform and self.wanted > 0

    def _next_reach(self, points: np.ndarray, gaps: np.ndarray) -> float:
        """Return how far to look next: a little past where a probability gets to the level at its present rate."""
        reach = float(points[-1] - self.start)
        middle = len(points) // 2
        before, last = np.log(gaps[[middle, -1]] + self.wanted)
        if not before > last:
            return _GROWTH * reach
        needed = reach + (last - np.log(self.wanted)) * (points[-1] - points[middle]) / (
            before - last
        )
        return float(np.clip(1.5 * needed, _GROWTH * reach, _GREATEST_GROWTH * reach))

    def _evaluated(
        self, points: np.ndarray, retreats: int = 2
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the gaps at the points. Far ones may be out of reach and not needed, so a failure halves them."""
        try:
            found = self._gaps(points)
        except AccuracyError:
            if (
                points[-1] - self.start > 1e9 * self._unit
                and points[0] >= self._landmarks.settling_point
            ):
                raise self._never("reached") from None
            if not retreats:
                raise
            middle = np.searchsorted(points, (points[0] + points[-1]) / 2)
            yield from self._evaluated(points[: middle + 1], retreats - 1)
            yield from self._evaluated(points[middle:], retreats - 1)
        else:
            yield found

    def _gaps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.result(points)
        self._latest = float(values[-1])
        if self.wanted == 0:
            # A value that has underflowed has not reached zero.
            is_known = (values != 0) | (points == self.start) | self._is_exactly_zero(points)
            return points[is_known], values[is_known]
        return points, values - self.wanted

    def _is_exactly_zero(self, points: np.ndarray) -> np.ndarray:
        form = self.result.form
        if not isinstance(form, ClosedForm):
            return np.zeros(len(points), dtype=bool)
        lowers = [float(as_double(piece.lower)) for piece in form.pieces]
        vanishing = np.array([piece.formula == 0 for piece in form.pieces])
        return vanishing[np.searchsorted(lowers, points, side="right") - 1]

    def _batches(self, lower: float, upper: float) -> Iterator[np.ndarray]:
        """Yield points that show the solution's shape in a range, but for oscillations too small to reach the level."""
        marks = self._landmarks
        if self._waves is not None:
            even, ratio = _EVEN_POINTS, 1.1
        elif self._is_cheap:
            even, ratio = 8 * _EVEN_POINTS, 1.2
        else:
            even, ratio = _EVEN_POINTS // 2, 1.6
        nearest = marks.lengths[0] / (1000 if self._waves is None and self._is_cheap else 30)
        inside = marks.edges[(lower < marks.edges) & (marks.edges <= upper)]
        points = np.unique(
            np.concatenate(
                [
                    np.linspace(lower, upper, even),
                    marks.around(lower, upper, nearest, ratio),
                    np.nextafter(inside, lower),
                ]
            )
        )
        swings = [
            (wave.frequency, wave.greatest(lower, upper))
            for wave in self._waves or ()
            if wave.frequency
        ]
        swing = sum(size for _, size in swings)
        if swing:
            gaps = self.result(points) - self.wanted
            room = np.abs(gaps).min() if (gaps > 0).all() or (gaps < 0).all() else 0.0
            floor = max(self.tolerance * abs(self.wanted), 1e-300)
            frequency = max((frequency for frequency, size in swings if size > floor), default=0)
            count = int(_PER_RADIAN * frequency * (upper - lower)) if 2 * swing >= room else 0
            if count > _LARGEST_BATCH:
                yield from self._batches(lower, (lower + upper) / 2)
                yield from self._batches((lower + upper) / 2, upper)
                return
            self._spent += count
            if self._spent > _MOST_POINTS:
                raise ModelError(
                    f"value {self.wanted:g} is not reached by x = {lower:.6g}, and the solution oscillates on"
                )
            points = np.union1d(points, np.linspace(lower, upper, count))
        yield points

    def _refined(
        self, points: np.ndarray, gaps: np.ndarray, first_only: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Add points to each cell in which the solution bends enough to hide a crossing."""
        for _ in range(_ROUNDS if len(points) > 2 else 0):
            bend = self._bends(points, gaps)
            crosses = (gaps[:-1] > 0) != (gaps[1:] > 0)
            room = np.where(
                crosses, np.abs(np.diff(gaps)) / 4, np.minimum(np.abs(gaps[:-1]), np.abs(gaps[1:]))
            )
            is_unclear = (bend > room) & (
                bend > 10 * self.tolerance * np.abs(gaps[1:] + self.wanted)
            )
            is_unclear &= np.diff(points) > 1e-12 * np.abs(points[1:])
            if crosses.any() and first_only:
                is_unclear[np.flatnonzero(crosses)[0] + 1 :] = False
            elif not first_only and (gaps > 0).any():
                is_unclear[: np.flatnonzero(gaps > 0)[-1]] = False
            cells = np.flatnonzero(is_unclear)
            if not cells.size:
                break
            added = np.linspace(points[cells], points[cells + 1], 9)[1:-1].ravel()
            added, more = self._gaps(np.append(added, points[-1]))
            points, places = np.unique(np.concatenate([points, added]), return_index=True)
            gaps = np.concatenate([gaps, more])[places]
        return points, gaps

    def _bends(self, points: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Return for each cell four times the most by which a parabola through its neighbours leaves the chord."""
        widths = np.diff(points)
        with np.errstate(all="ignore"):
            curvatures = np.abs(np.diff(np.diff(gaps) / widths) / (widths[:-1] + widths[1:]))
        # A jump or a kink at an edge says nothing of the cells beside it.
        edges = self._landmarks.edges
        curvatures[np.isin(points[1:-1], np.concatenate([edges, np.nextafter(edges, -np.inf)]))] = 0
        padded = np.concatenate([[0], np.nan_to_num(curvatures), [0]])
        return np.maximum(padded[:-1], padded[1:]) * widths**2

    @cached_property
    def _unit(self) -> float:
        """A quarter of the first range."""
        scales = [traits.typical_size(measure) for measure in jump_measures(self.result.model)]
        if not scales and not self.is_closed:
            scales = self._landmarks.lengths.tolist()
        return float(max(min(scales, default=1.0), 1e-9 * abs(self.start)))

    @cached_property
    def _is_cheap(self) -> bool:
        """Whether more points cost little, as they do once one equation is solved."""
        problem = self.result.problem
        return (
            not self.is_closed
            and costs_of(problem.quantity) is not None
            and problem.letter == problem.quantity.letter
        )

    @cached_property
    def _waves(self) -> list[_Wave] | None:
        """The solution's terms, if it is a sum of exponentials on every layer."""
        if not self.is_closed:
            return None
        evaluator = self.result.evaluator
        found = []
        for lower, upper, part in zip(
            evaluator.edges, [*evaluator.edges[1:], np.inf], evaluator.branches[1:], strict=True
        ):
            if (kernel := getattr(part, "kernel", None)) is None:
                return None
            found += [
                _Wave(lower, upper, w.anchor, w.size, w.power, w.decay, w.frequency)
                for w in kernel.waves
            ]
        return found

    @cached_property
    def _landmarks(self) -> Landmarks:
        edges = self.result.evaluator.edges
        if self._waves is not None:
            rates = [
                rate for wave in self._waves for rate in (abs(wave.decay), wave.frequency) if rate
            ]
            return Landmarks.of(edges, [*np.diff(edges), *(1 / rate for rate in rates)])
        quantity = self.result.quantity
        arguments = [
            float(as_double(argument))
            for argument in arguments_of(quantity)
            if argument is not None
        ]
        has_time = isinstance(quantity, RuinProbability | RuinTimeDensity) and bool(arguments)
        costs = costs_of(quantity) or Costs(getattr(quantity, "discount", sp.S.Zero))
        marks = landmarks_of(
            equation_of(self.result.model, costs, Assumptions()),
            arguments[0] if has_time else None,
        )
        places = [] if has_time else [place for place in arguments if place > self.start]
        return Landmarks.of([*edges, *marks.edges, *places], marks.lengths)
