"""Meshes of panels that are refined where a piecewise polynomial is not yet resolved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .panels import WIDE_RATIO, Function, Interpolant, end_slopes, gauss

#: The rounding in a series, as a share of its size.
_SERIES_ROUNDING = 1e-15
#: Edges that differ by no more than this share are one edge, rounded in two ways.
_SAME_EDGE = 2e-15
#: A graded edge within this share of a step from the end is left out, as it would cut a sliver.
_SLIVER = 0.3

#: Each step makes a kink one derivative smoother, and a panel notices none of a higher order.
_MOST_STEPS = 14
#: Kinks of a higher order than this get an edge only while they are few; refinement copes.
_SMOOTH_ENOUGH = 6

#: A panel that is below this share of the one before has lost its function.
_LOST_DROP = 1e-7
#: So has one with this relative error, once the function is below this share of its peak.
_LOST_ERROR = 1e-4
_LOST_DEPTH = 1e-10
#: A function this small is about to underflow, and is not carried on.
_LEAST_CARRIED = 1e-245
#: One that is carried on stops at this logarithm, for the same reason.
_LOWEST_LOGARITHM = -590
#: It is carried this many e-folds past the span, so that the cut is not felt there.
_FOLDS_PAST_SPAN = 35
#: Carrying it on is not worth it for fewer e-folds than this.
_FEWEST_FOLDS = 5
#: A new panel holds this many e-folds, which its polynomial resolves, unless that takes too many.
_FOLDS_IN_PANEL = 4.5
_MOST_NEW_PANELS = 400
#: The points at which the carried function is compared with its lower bound.
_TRIAL_POINTS = 200

#: A series falls slowly if it ends above this share of its middle coefficients.
_SLOW_FALL = 3e-3
_MIDDLE_ORDERS = slice(6, 8)
#: A panel this narrow for its distance from zero is not cut, and no cut is nearer to its end.
_NARROWEST_PANEL = 3e-14
_NEAREST_CUT = 1e-14
#: Graded panels shrink by this factor, to a depth that grows with the digits that are missing.
_GRADING = 3.0
_DEEPEST_GRADING = 14
#: The error of a smooth function falls like this power of the width.
_ORDER = 13
_MOST_PARTS = 8
#: This many times the cuts that seem needed are made, to save a round.
_OVERSHOOT = 1.2


@dataclass(frozen=True)
class SmoothInterpolant(Interpolant):
    """A piecewise polynomial for a function whose slope is continuous, except at `kinks`."""

    kinks: np.ndarray

    @cached_property
    def errors(self) -> np.ndarray:
        """Also the error of a kink between an edge and the nearest node.

        Only the slopes at that edge betray it.
        """
        visible = super().errors
        jumps = self._slope_jumps(visible)
        larger_jump = np.maximum(np.append(jumps, 0), np.append(0, jumps))
        first_node = gauss(self.coefficients.shape[1]).nodes[0]
        unseen = (1 + first_node) / 2 * self.widths
        return np.maximum(visible, unseen * larger_jump)

    def _slope_jumps(self, errors: np.ndarray) -> np.ndarray:
        """Return the jump at each inner edge that neither these errors nor a kink explain."""
        widths = self.widths
        starting, ending = end_slopes(self.coefficients.shape[1])
        at_starts = self.coefficients @ starting / widths
        at_ends = self.coefficients @ ending / widths
        blur = 2 * ending[-1] * (errors + _SERIES_ROUNDING * self.sizes) / widths
        jumps = np.maximum(np.abs(at_starts[1:] - at_ends[:-1]) - blur[1:] - blur[:-1], 0)
        jumps[np.isin(self.edges[1:-1], self.kinks)] = 0
        return jumps


def graded(start: float, stop: float, unit: float, ratio: float = 2.0) -> np.ndarray:
    """Return edges up to `stop` whose distance from `start` grows geometrically from `unit`."""
    count = 0
    if stop > start:
        steps = np.log((stop - start) / unit) / np.log(ratio)
        count = max(int(np.ceil(steps - _SLIVER)), 0)
    return np.concatenate([[start], start + unit * ratio ** np.arange(count), [stop]])


def merged(fixed: Iterable[float], extra: Iterable[float]) -> np.ndarray:
    """Return the fixed edges, and the extra ones between them that differ by more than rounding."""
    kept = np.unique(np.fromiter(fixed, float))
    others = np.unique(np.fromiter(extra, float))
    others = others[(others > kept[0]) & (others < kept[-1])]
    others = others[np.diff(others, prepend=-np.inf) > _SAME_EDGE * others]
    following = np.searchsorted(kept, others)
    to_nearest = np.minimum(kept[following] - others, others - kept[following - 1])
    return np.union1d(kept, others[to_nearest > _SAME_EDGE * others])


def sums_of(starts: np.ndarray, steps: np.ndarray, end: float, most: int) -> tuple[np.ndarray, int]:
    """Return the points in (0, end) that few steps lead to from a start, and how many steps.

    These are all the points of one step, of two steps and so on, as long as there are at most
    `most` of them.
    """

    def distinct_inside(points: np.ndarray) -> np.ndarray:
        return merged([0, end], points[(points > 0) & (points < end)])[1:-1]

    found = np.empty(0)
    front = starts
    allowed: float = most
    for covered in range(_MOST_STEPS):
        if covered == _SMOOTH_ENOUGH:
            allowed = most / 3
        front = distinct_inside(np.add.outer(front, steps).ravel())
        together = distinct_inside(np.concatenate([found, front]))
        if covered and together.size > allowed:
            return found, covered
        found = together
    return found, _MOST_STEPS


def continuation(function: Interpolant, span: float, least_share: Function) -> Interpolant | None:
    """Return the expected sizes of a falling exponential, on panels that carry it past `span`.

    On a panel much wider than the distance over which it falls, such a function is lost: the result
    there is rounding noise, or zero. So its last good rate of fall is taken to go on. None if
    nothing is lost. `least_share` bounds the function from below, as a share of its first size.
    """
    edges = function.edges
    sizes = function.sizes
    k = _last_good_panel(function)
    if k is None or not sizes[k - 2] > sizes[k - 1] > sizes[k] > 0:
        return None
    rate = np.log(sizes[k - 2] / sizes[k - 1]) / (edges[k - 1] - edges[k - 2])
    start = edges[k]

    def carried(points: np.ndarray) -> np.ndarray:
        return sizes[k] * np.exp(-rate * (points - start))

    underflow = start + (np.log(sizes[k]) - _LOWEST_LOGARITHM) / rate
    farthest = min(span + _FOLDS_PAST_SPAN / rate, underflow, edges[-1])
    trial = np.linspace(start, farthest, _TRIAL_POINTS)
    above_bound = np.flatnonzero(carried(trial) > sizes[0] * least_share(trial))
    stop = trial[above_bound.max(initial=0)]
    if edges[k + 1] + _FEWEST_FOLDS / rate > stop:
        return None
    width = max(_FOLDS_IN_PANEL / rate, (stop - start) / _MOST_NEW_PANELS)
    new_edges = merged(edges, np.arange(start, stop, width))
    expected = np.append(sizes[:k], carried(np.minimum(new_edges[k:-1], stop)))
    return Interpolant(new_edges, expected[:, None])


def _last_good_panel(function: Interpolant) -> int | None:
    """Return the first panel that a lost one follows, and that has two before it to give a rate."""
    sizes = function.sizes
    is_noisy = function.errors > _LOST_ERROR * sizes
    is_deep = sizes < _LOST_DEPTH * np.maximum.accumulate(sizes)
    next_drops = sizes[1:] < _LOST_DROP * sizes[:-1]
    next_is_lost = next_drops | (is_noisy & is_deep)[1:]
    candidates = np.flatnonzero(next_is_lost & (sizes[:-1] > _LEAST_CARRIED))
    return next((int(k) for k in candidates if k >= 2), None)


def refinement(
    function: Interpolant, allowed: np.ndarray, special: np.ndarray, finest: float
) -> np.ndarray:
    """Return new edges for the panels whose error is more than `allowed`.

    A panel whose coefficients fall slowly and that touches a `special` point is graded toward it,
    as for a singularity or a boundary layer. Any other is cut evenly, into more parts the further
    it is from resolved.
    """
    edges = function.edges
    series = function.coefficients
    excess = function.errors / allowed
    is_slow = function.errors > _SLOW_FALL * np.abs(series[:, _MIDDLE_ORDERS]).max(axis=1)
    can_cut = function.widths > np.maximum(_NARROWEST_PANEL * edges[1:], finest)
    cuts = [np.empty(0)]
    for k in np.flatnonzero((excess > 1) & can_cut):
        lower, upper = edges[k : k + 2]
        # Trouble at the lower end makes the last coefficients alternate in sign.
        alternates = (series[k, -1] * np.conj(series[k, -2])).real < 0
        if is_slow[k] and alternates and lower in special:
            cuts.append(_graded_cuts(lower, upper, excess[k], finest))
        elif is_slow[k] and not alternates and upper in special:
            cuts.append(_graded_cuts(upper, lower, excess[k], finest))
        else:
            cuts.append(_even_cuts(lower, upper, excess[k]))
    return np.concatenate(cuts)


def _graded_cuts(toward: float, other_end: float, excess: float, finest: float) -> np.ndarray:
    """Return cuts that crowd toward one end of a panel; its middle if all would be too near."""
    depth = np.clip(np.log10(excess) * _OVERSHOOT, 2, _DEEPEST_GRADING)
    offsets = (other_end - toward) * _GRADING ** -np.arange(1, depth)
    nearest = max(_NEAREST_CUT * toward, finest / _GRADING)
    offsets = offsets[np.abs(offsets) > nearest]
    if not offsets.size:
        return np.array([(toward + other_end) / 2])
    return toward + offsets


def _even_cuts(lower: float, upper: float, excess: float) -> np.ndarray:
    parts = int(np.clip(np.ceil(_OVERSHOOT * excess ** (1 / _ORDER)), 2, _MOST_PARTS))
    if 0 < WIDE_RATIO * lower < upper:
        return np.geomspace(lower, upper, parts + 1)[1:-1]
    return np.linspace(lower, upper, parts + 1)[1:-1]
