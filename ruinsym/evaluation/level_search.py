"""Find the range in which a result without symbols crosses a value.

The search walks outward from the ruin level in ranges that grow fourfold, and evaluates the result
on a whole range at once. The points follow the result's own landmarks, and more are added wherever
it could reach the value unseen.

SciPy's bracketing functions stop at any change of sign, and the first or the last is needed here.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation.errors import AccuracyError, ModelError
from .arrays import Array, Mask
from .bracket import Bracket
from .result import Result
from .survey import Survey

#: Each range reaches this many times as far as the one before; all together, 1e26 times the first.
_GROWTH = 4.0
_RANGES = 44
#: Below the ruin level a crossing is looked for at depths that grow fourfold from one unit: so
#: many for a formula, and for a numerical method, which pays for each.
_DEPTHS_OF_FORMULA = 24
_DEPTHS_OF_METHOD = 6
#: A falling probability is followed this far past where its present rate takes it to the value,
#: but in one step no more than three ranges on.
_OVERSHOOT = 1.5
_GREATEST_GROWTH = _GROWTH**3
#: A monotone result hides nothing between points, so these only narrow the bracket.
_MONOTONE_POINTS = 65

#: A numerical result that moves by this share of its gap over a range has no more to give.
_SPENT = 1e-6
#: A method that fails this many units from the level has been followed far enough.
_FARTHEST = 1e9
#: Nearer than that, a range on which it fails is halved this many times.
_RETREATS = 2
#: A rise of this share of the gap is far too little to get back to the value.
_HARMLESS_RISE = 1e-3
#: A probability this share of the value below it has little left with which to come back.
_FAINT = 0.99

#: Points for each radian of an oscillation: a dozen to the period.
_PER_RADIAN = 2
#: The most such points in one call, which bounds the memory, and in one search, the time.
_LARGEST_BATCH = 8192
_MOST_POINTS = 2_000_000
#: An oscillation below this is about to underflow.
_LEAST_SWING = 1e-300

#: Each round cuts the unclear cells; all take a cell down to the rounding of a parabola's top.
_CUTS = 8
_ROUNDS = 8
#: A bend is real only if it is this many times the result's own error.
_NOISE_MARGIN = 10
#: A cell below this share of x cannot be cut in doubles.
_NARROWEST = 1e-12


class _Sample(NamedTuple):
    """Rising points, and by how much the result exceeds the wanted value at each."""

    points: Array
    gaps: Array

    @property
    def crosses(self) -> Mask:
        """Whether the result passes the value, for each cell between two points."""
        is_above = self.gaps > 0
        return is_above[:-1] != is_above[1:]

    def merged(self, other: "_Sample") -> "_Sample":
        points, places = np.unique(np.concatenate([self.points, other.points]), return_index=True)
        return _Sample(points, np.concatenate([self.gaps, other.gaps])[places])


def _up_to_first_crossing(sample: _Sample) -> slice:
    """Return the cells that may hide a crossing before the first that is seen."""
    cells = np.flatnonzero(sample.crosses)
    return slice(cells[0] + 1) if cells.size else slice(None)


def _from_last_excess(sample: _Sample) -> slice:
    """Return the cells that may hide a crossing after the last point above the value."""
    above = np.flatnonzero(sample.gaps > 0)
    return slice(above[-1], None) if above.size else slice(None)


class LevelSearch:
    """The crossings of the value `wanted` by a result."""

    def __init__(self, result: Result, wanted: float) -> None:
        self.result = result
        self.wanted = wanted
        self.survey = Survey(result)
        #: Whether the result could still pass the value below the start of the search.
        self._is_open_below = False
        if result.problem.level is -sp.oo:
            start, self._is_open_below = _start_in_the_red(self.survey, wanted)
            self.survey = Survey(result, start)
        self.start = self.survey.start
        self.at_start = float(result(self.start))
        self._latest_value = self.at_start
        self._points_spent = 0

    def first(self) -> Bracket:
        """Return the bracket of the first point at which the result has reached the value."""
        samples = self._walk(self._batches, self._wider)
        return self._first_among(self._refined(each, _up_to_first_crossing) for each in samples)

    def only(self) -> Bracket:
        """Return the same for a probability that is known to fall all the way."""
        # Where each range costs a numerical solution, it pays to skip some.
        can_skip = self.survey.has_cheap_points and self.survey.is_uniform and self.wanted > 0
        next_reach = self._extrapolated if can_skip else self._wider
        return self._first_among(self._walk(self._even_batch, next_reach))

    def last(self) -> Bracket | None:
        """Return the bracket from which on the result is at most the value; None if always."""
        found = None
        ends_below = False
        rise_before = np.inf
        for sample in self._walk(self._batches, self._wider):
            points, gaps = self._refined(sample, _from_last_excess)
            ends_below = bool(gaps[-1] <= 0)
            above = np.flatnonzero(gaps > 0)
            if above.size and ends_below:
                found = Bracket(points[above[-1]], points[above[-1] + 1], rises=False)
            outer_half = gaps[points >= (points[0] + points[-1]) / 2]
            rise = (outer_half - np.minimum.accumulate(outer_half)).max()
            if self._stays_below(points[-1], outer_half.max(), rise, rise_before):
                break
            rise_before = rise
        if not ends_below:
            raise self._never("kept to")
        if found is None and self._is_open_below:
            raise ModelError(
                f"value {self.wanted:g} is not exceeded as far below the ruin level as the "
                "solution can be followed; ask for a smaller value"
            )
        return found

    def _first_among(self, samples: Iterator[_Sample]) -> Bracket:
        rises = self.at_start < self.wanted
        for points, gaps in samples:
            reached = np.flatnonzero(gaps >= 0 if rises else gaps <= 0)
            if reached.size:
                after = reached[0]
                return Bracket(points[max(after - 1, 0)], points[after], rises)
        raise self._never("reached")

    def _stays_below(self, end: float, greatest_gap: float, rise: float, before: float) -> bool:
        """Whether a probability that is followed up to `end` will not get back to the value.

        The `rise` is its greatest over the last stretch, and `before` that over the one before.
        """
        is_noise = rise <= self.result.tolerance * self.wanted
        is_dying_out = rise <= min(before / 2, -_HARMLESS_RISE * greatest_gap)
        if greatest_gap > 0 or not (is_noise or is_dying_out):
            return False
        marks = self.survey.landmarks
        if greatest_gap <= -_FAINT * self.wanted:
            return bool(end >= marks.edges[-1] + marks.lengths[-1])
        return end >= marks.settling_point

    def _never(self, what: str) -> ModelError:
        return ModelError(
            f"value {self.wanted:g} is never {what}: the solution goes from {self.at_start:.6g} "
            f"to {self._latest_value:.6g}"
        )

    # The ranges

    def _walk(
        self,
        batches: Callable[[float, float], Iterator[Array]],
        next_reach: Callable[[float, _Sample], float],
    ) -> Iterator[_Sample]:
        """Yield samples range by range, until no crossing can come any more.

        `batches` gives the points between two ends. `next_reach` says how far from the ruin level
        the next range ends, given that of this one and its last sample.
        """
        lower = self.start
        reach = _GROWTH * self.survey.unit
        spread_before = np.inf
        for _ in range(_RANGES):
            upper = min(self.start + reach, self.survey.end)
            for points in batches(lower, upper):
                for sample in self._samples(points, _RETREATS):
                    if not sample.points.size:
                        return
                    yield sample
            if upper == self.survey.end:
                return
            spread = float(np.ptp(sample.gaps))
            is_spent = spread <= min(spread_before / 2, _SPENT * np.abs(sample.gaps).min())
            is_numerical = self.result.numbers is not None
            if is_spent and is_numerical and upper >= self.survey.landmarks.settling_point:
                return
            lower = upper
            reach = next_reach(reach, sample)
            spread_before = spread

    @staticmethod
    def _wider(reach: float, sample: _Sample) -> float:
        return _GROWTH * reach

    def _extrapolated(self, reach: float, sample: _Sample) -> float:
        """Reach a little past where a probability gets to the value at its present rate."""
        points, gaps = sample
        middle = len(points) // 2
        log_middle, log_last = np.log(gaps[[middle, -1]] + self.wanted)
        if not log_middle > log_last:
            return _GROWTH * reach
        decay_length = (points[-1] - points[middle]) / (log_middle - log_last)
        needed = reach + decay_length * (log_last - np.log(self.wanted))
        return float(np.clip(_OVERSHOOT * needed, _GROWTH * reach, _GREATEST_GROWTH * reach))

    # The points of a range

    @staticmethod
    def _even_batch(lower: float, upper: float) -> Iterator[Array]:
        yield np.linspace(lower, upper, _MONOTONE_POINTS)

    def _batches(self, lower: float, upper: float) -> Iterator[Array]:
        """Yield points that show all that could take the result to the value in a range."""
        points = self.survey.points(lower, upper)
        count = int(_PER_RADIAN * self._frequency(points, lower, upper) * (upper - lower))
        if count > _LARGEST_BATCH:
            middle = (lower + upper) / 2
            yield from self._batches(lower, middle)
            yield from self._batches(middle, upper)
            return
        self._points_spent += count
        if self._points_spent > _MOST_POINTS:
            raise ModelError(
                f"value {self.wanted:g} is not reached by x = {lower:.6g}, and the solution "
                "oscillates on"
            )
        yield np.union1d(points, np.linspace(lower, upper, count)) if count else points

    def _frequency(self, points: Array, lower: float, upper: float) -> float:
        """Return that of the fastest oscillation in a range, or 0 if none can reach the value."""
        waves = [wave for wave in self.survey.waves or () if wave.frequency]
        swings = [wave.greatest(lower, upper) for wave in waves]
        if not any(swings):
            return 0.0
        gaps = self.result(points) - self.wanted
        keeps_its_side = (gaps > 0).all() or (gaps < 0).all()
        if keeps_its_side and 2 * sum(swings) < np.abs(gaps).min():
            return 0.0
        noise = max(self.result.tolerance * abs(self.wanted), _LEAST_SWING)
        felt = [wave for wave, swing in zip(waves, swings, strict=True) if swing > noise]
        return max((wave.frequency for wave in felt), default=0.0)

    def _refined(self, sample: _Sample, cells_of: Callable[[_Sample], slice]) -> _Sample:
        """Add points to each of the cells that matter, until none can hide a crossing."""
        if len(sample.points) <= 2:
            return sample
        for _ in range(_ROUNDS):
            points = sample.points
            cells = np.arange(len(points) - 1)[cells_of(sample)]
            cells = cells[self._are_unclear(sample)[cells]]
            if not cells.size:
                break
            added = np.linspace(points[cells], points[cells + 1], _CUTS + 1)[1:-1]
            # The last point rides along, so that a numerical method keeps to one mesh.
            sample = sample.merged(self._sample(np.append(added, points[-1])))
        return sample

    def _are_unclear(self, sample: _Sample) -> Mask:
        """Return the cells in which the result bends enough to hide a crossing."""
        points, gaps = sample
        bends = self.survey.bends(points, gaps)
        # A parabola is monotone on a cell while it leaves the chord by under a quarter of its rise.
        room_to_turn = np.abs(np.diff(gaps)) / 4
        room_to_reach = np.minimum(np.abs(gaps[:-1]), np.abs(gaps[1:]))
        room = np.where(sample.crosses, room_to_turn, room_to_reach)
        noise = _NOISE_MARGIN * self.result.tolerance * np.abs(gaps[1:] + self.wanted)
        can_be_cut = np.diff(points) > _NARROWEST * np.abs(points[1:])
        return (bends > room) & (bends > noise) & can_be_cut

    # The values

    def _samples(self, points: Array, retreats: int) -> Iterator[_Sample]:
        """Yield the sample at the points, in halves if it fails: the far one may not be needed."""
        try:
            sample = self._sample(points)
        except AccuracyError:
            is_far = points[-1] - self.start > _FARTHEST * self.survey.unit
            if is_far and points[0] >= self.survey.landmarks.settling_point:
                raise self._never("reached") from None
            if not retreats:
                raise
            middle = np.searchsorted(points, (points[0] + points[-1]) / 2)
            yield from self._samples(points[: middle + 1], retreats - 1)
            yield from self._samples(points[middle:], retreats - 1)
        else:
            yield sample

    def _sample(self, points: Array) -> _Sample:
        values = self.result(points)
        self._latest_value = float(values[-1])
        if self.wanted != 0:
            return _Sample(points, values - self.wanted)
        # A value that has underflowed has not reached zero.
        is_known = (values != 0) | (points == self.start) | self.survey.vanishes_at(points)
        return _Sample(points[is_known], values[is_known])


def _start_in_the_red(survey: Survey, wanted: float) -> tuple[float, bool]:
    """Go down from the ruin level until the result is on the other side of the value, if ever.

    Return where to start, and whether the result was still moving when the descent was given up.
    """
    result = survey.result
    is_formula = result.numbers is None
    count = _DEPTHS_OF_FORMULA if is_formula else _DEPTHS_OF_METHOD
    starts = survey.start - survey.unit * _GROWTH ** np.arange(count)
    lowest_edge = min(survey.landmarks.edges)
    gaps = [result(survey.start) - wanted]
    has_settled = False
    with suppress(AccuracyError):
        for start in starts.tolist():
            gaps.append(result(start) - wanted)
            if np.sign(gaps[-1]) != np.sign(gaps[0]):
                return start, False
            has_settled = start < lowest_edge and _settles_short_of_zero(gaps)
            if has_settled and not is_formula:
                break
    return float(starts[0]), not has_settled


def _settles_short_of_zero(gaps: list[float]) -> bool:
    """Whether the steps halve, and are so small that all further ones would not close the gap."""
    steps = np.abs(np.diff(gaps))
    return len(steps) > 1 and bool(steps[-1] <= min(steps[-2], abs(gaps[-1])) / 2)
