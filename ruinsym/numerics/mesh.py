"""Meshes of panels that are refined where a piecewise polynomial is not yet resolved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .panels import Function, Interpolant, gauss

#: Each step makes a kink one derivative smoother, and a panel does not notice one of a higher order than this.
_MOST_STEPS = 14
#: Kinks of a higher order than this get an edge only while they are few; refinement copes with them.
_SMOOTH_ENOUGH = 6


@dataclass(frozen=True)
class SmoothInterpolant(Interpolant):
    """A piecewise polynomial for a function whose slope is continuous, except at the edges among `kinks`."""

    kinks: np.ndarray

    @cached_property
    def errors(self) -> np.ndarray:
        """Also the error of a kink between an edge and the nearest node. Only the slopes at that edge betray it."""
        visible = super().errors
        widths = np.diff(self.edges)
        orders = np.arange(self.coefficients.shape[1])
        slopes = orders * (orders + 1.0)
        at_ends = self.coefficients @ slopes / widths
        at_starts = self.coefficients @ (slopes * (-1.0) ** (orders + 1)) / widths
        blur = 2 * slopes[-1] * (visible + 1e-15 * self.sizes) / widths
        jumps = np.maximum(np.abs(at_starts[1:] - at_ends[:-1]) - blur[1:] - blur[:-1], 0)
        jumps[np.isin(self.edges[1:-1], self.kinks)] = 0
        unseen = (1 + gauss(len(orders))[0][0]) / 2 * widths
        return np.maximum(visible, unseen * np.maximum(np.append(jumps, 0), np.append(0, jumps)))


def graded(start: float, stop: float, unit: float, ratio: float = 2.0) -> np.ndarray:
    """Return edges from `start` to `stop` whose distance from `start` grows geometrically from `unit`."""
    count = (
        max(int(np.ceil(np.log((stop - start) / unit) / np.log(ratio) - 0.3)), 0)
        if stop > start
        else 0
    )
    return np.concatenate([[start], start + unit * ratio ** np.arange(count), [stop]])


def merged(fixed: Iterable[float], extra: Iterable[float]) -> np.ndarray:
    """Return the fixed edges, with those extra ones between them that no rounding error confuses with another."""
    kept = np.unique(np.fromiter(fixed, float))
    others = np.unique(np.fromiter(extra, float))
    others = others[(others > kept[0]) & (others < kept[-1])]
    others = others[np.diff(others, prepend=-np.inf) > 2e-15 * others]
    right = np.searchsorted(kept, others)
    apart = np.minimum(kept[right] - others, others - kept[right - 1]) > 2e-15 * others
    return np.union1d(kept, others[apart])


def sums_of(starts: np.ndarray, steps: np.ndarray, end: float, most: int) -> tuple[np.ndarray, int]:
    """Return the points in (0, end) that few steps lead to from a start, and how many steps that covers.

    These are all the points of one step, of two steps and so on, as long as there are at most `most` of them.
    """
    found = np.empty(0)
    front = starts
    for covered in range(_MOST_STEPS):
        front = np.add.outer(front, steps).ravel()
        front = merged([0, end], front[(front > 0) & (front < end)])[1:-1]
        together = merged([0, end], np.concatenate([found, front]))[1:-1]
        if covered and together.size > (most if covered < _SMOOTH_ENOUGH else most / 3):
            return found, covered
        found = together
    return found, _MOST_STEPS


def continuation(function: Interpolant, span: float, least_share: Function) -> Interpolant | None:
    """Return the expected sizes of a function that falls exponentially, on panels that carry it past `span`.

    On a panel much wider than the distance over which it falls, such a function is lost: the result there is
    rounding noise, or zero. So its last good rate of fall is taken to go on. None if nothing is lost.
    `least_share` bounds the function from below, as a share of its first size.
    """
    edges, sizes = function.edges, function.sizes
    lost = (sizes[1:] < 1e-7 * sizes[:-1]) | (
        (function.errors > 1e-4 * sizes) & (sizes < 1e-10 * np.maximum.accumulate(sizes))
    )[1:]
    k = next((int(k) for k in np.flatnonzero(lost & (sizes[:-1] > 1e-245)) if k >= 2), None)
    if k is None or not sizes[k - 2] > sizes[k - 1] > sizes[k] > 0:
        return None
    rate = np.log(sizes[k - 2] / sizes[k - 1]) / (edges[k - 1] - edges[k - 2])
    stop = min(span + 35 / rate, edges[k] + (np.log(sizes[k]) + 590) / rate, edges[-1])
    trial = np.linspace(edges[k], stop, 200)
    stop = trial[
        np.flatnonzero(
            sizes[k] * np.exp(-rate * (trial - edges[k])) > sizes[0] * least_share(trial)
        ).max(initial=0)
    ]
    if edges[k + 1] + 5 / rate > stop:
        return None
    new = merged(edges, np.arange(edges[k], stop, max(4.5 / rate, (stop - edges[k]) / 400)))
    expected = np.append(
        sizes[:k], sizes[k] * np.exp(-rate * (np.minimum(new[k:-1], stop) - edges[k]))
    )
    return Interpolant(new, expected[:, None])


def refinement(
    function: Interpolant, allowed: np.ndarray, special: np.ndarray, finest: float
) -> np.ndarray:
    """Return new edges for the panels whose error is more than `allowed`.

    A panel whose coefficients fall slowly and that touches a `special` point is graded toward it, as for a
    singularity or a boundary layer. Any other is cut evenly, into more parts the further it is from resolved.
    """
    edges, series = function.edges, function.coefficients
    excess = function.errors / allowed
    slow = function.errors > 3e-3 * np.abs(series[:, 6:8]).max(axis=1)
    new = []
    for k in np.flatnonzero(
        (excess > 1) & (np.diff(edges) > np.maximum(3e-14 * edges[1:], finest))
    ):
        a, b = edges[k], edges[k + 1]
        leftward = (series[k, -1] * np.conj(series[k, -2])).real < 0
        if slow[k] and (a if leftward else b) in special:
            steps = (b - a) * 3.0 ** -np.arange(1, np.clip(np.log10(excess[k]) * 1.2, 2, 14))
            steps = steps[steps > max(1e-14 * (a if leftward else b), finest / 3)]
            new += [a + steps if leftward else b - steps, [(a + b) / 2] * (not steps.size)]
        else:
            parts = int(np.clip(np.ceil(1.2 * excess[k] ** (1 / 13)), 2, 8))
            new.append((np.geomspace if 0 < 3 * a < b else np.linspace)(a, b, parts + 1)[1:-1])
    return np.concatenate([np.empty(0), *new])
