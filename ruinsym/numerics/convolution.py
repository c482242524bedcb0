"""Convolution of a piecewise polynomial's derivative with a decreasing kernel, as a matrix."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .panels import NODES, Function, Interpolant, end_slopes, gauss, rule, to_legendre
from .sums import sums_from_each

#: The nodes of the rules that start at zero; they are exact for polynomials of lower degree.
_HEAD_NODES = 22
#: A panel's nodes see the kernel if the first is within this share of its scale from the edge.
_SEEN_SHARE = 1 / 8
#: Ranges are cut into about this many pieces at a time, which bounds the memory.
_PIECES_AT_ONCE = 200_000
#: A recurrence runs over this many rows at a time, so that they stay in the processor's cache.
_ROWS_AT_ONCE = 1024


@cache
def derivative_matrix(size: int) -> np.ndarray:
    """Return the matrix that differentiates a Legendre series of `size` terms on [-1, 1]."""
    return np.vstack([legendre.legder(np.eye(size)), np.zeros(size)])


def step_projection(
    values: np.ndarray, masses: np.ndarray, edges: np.ndarray, size: int = NODES
) -> Interpolant:
    """Return the piecewise polynomial nearest, in mean square, to y ↦ the atoms' mass above y."""
    count = len(edges) - 1
    panel = np.searchsorted(edges, values, side="left") - 1
    inside = (panel >= 0) & (panel < count)

    # In its own panel an atom is a step, whose coefficients are integrals of the polynomials.
    own = panel[inside]
    local = 2 * (values[inside] - edges[own]) / (edges[own + 1] - edges[own]) - 1
    primitives = legendre.legvander(local, size) @ legendre.legint(np.eye(size), lbnd=-1)
    normalisers = np.arange(size) + 0.5
    series = np.zeros((count, size))
    np.add.at(series, own, masses[inside, None] * primitives * normalisers)

    # In every earlier panel it is a constant. The first bin is for atoms below all the panels.
    binned = np.bincount(panel + 1, masses, count + 2)
    series[:, 0] += sums_from_each(binned[2:])
    return Interpolant(edges, series)


class _Ranges(NamedTuple):
    """The distances low < y < high from nodes back to the points of panels.

    Attributes
    ----------
    width
        That of the panel. The range is shorter if the node lies in the panel.
    first, last
        The kernel's edges inside the range are those from `first` up to, but without, `last`.
    """

    low: np.ndarray
    high: np.ndarray
    width: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def only(self, chosen: np.ndarray) -> "_Ranges":
        """Return copies of the ranges at these positions."""
        return _Ranges(*(field[chosen] for field in self))

    def local(self, owners: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return where on [-1, 1] each row of distances lies in the panel of its range."""
        return 2 * (self.high[owners, None] - distances) / self.width[owners, None] - 1


class Kernel:
    """A function on y > 0, with panels on which it is resolved.

    It may be singular at zero, and jump at `kinks`. `scale` is a distance over which it falls.
    """

    def __init__(
        self, function: Function, edges: np.ndarray, kinks: np.ndarray, scale: float = np.inf
    ) -> None:
        self.function = function
        self.edges = edges
        self.scale = scale
        self._is_kink = np.isin(edges, kinks)
        self._heads: list[np.ndarray] = []

    def matrix(self, edges: np.ndarray, size: int) -> np.ndarray:
        """Return M with ∫ f′(v) kernel(x - v) dv = M c, over v from the first edge up to x.

        Rows are the `size` Gauss nodes x of each panel; columns are the Legendre coefficients c of
        f on each panel.
        """
        count = len(edges) - 1
        target, source = np.tril_indices(count)
        moments = self._legendre_moments(self._ranges(edges, target, source, size), size)
        result = np.zeros((count, size, count, size))
        result[target, :, source, :] = (moments @ derivative_matrix(size)).reshape(-1, size, size)
        self._add_unseen(result, np.diff(edges))
        return result.reshape(count * size, count * size)

    def _ranges(
        self, edges: np.ndarray, target: np.ndarray, source: np.ndarray, size: int
    ) -> _Ranges:
        """Return the range from each node of each target panel back over its source panel."""
        widths = np.diff(edges)
        offsets = widths[target, None] * (gauss(size).nodes + 1) / 2
        to_start = (edges[target] - edges[source])[:, None] + offsets
        to_end = (edges[target] - edges[source + 1])[:, None] + offsets
        low = np.maximum(to_end, 0).ravel()
        high = to_start.ravel()
        first = np.searchsorted(self.edges, low, side="right")
        last = np.searchsorted(self.edges, high, side="left")
        return _Ranges(low, high, np.repeat(widths[source], size), first, last)

    def _legendre_moments(self, ranges: _Ranges, size: int) -> np.ndarray:
        """Return (2 / width) ∫ P_j kernel dy over each range, for each j."""
        is_reached = ranges.low < self.edges[-1]
        is_smooth = self._is_smooth_over(ranges)
        whole = np.flatnonzero(is_reached & is_smooth)
        cut = np.flatnonzero(is_reached & ~is_smooth)
        moments = np.zeros((len(ranges.low), size))

        nodes, weights = gauss(size)
        distances = ranges.low[whole, None] + ranges.width[whole, None] * (1 - nodes) / 2
        moments[whole] = (self.function(distances) * weights) @ legendre.legvander(nodes, size - 1)

        pieces = int((ranges.last - ranges.first)[cut].sum())
        for batch in np.array_split(cut, 1 + pieces // _PIECES_AT_ONCE):
            moments[batch] = self._moments_by_pieces(ranges.only(batch), size)
        return moments

    def _is_smooth_over(self, ranges: _Ranges) -> np.ndarray:
        """Where one Gauss rule is enough.

        That is away from zero, if the kernel has no edge inside the range, or just one that is no
        kink and lies between wider panels.
        """
        inner_edges = ranges.last - ranges.first
        crossed = np.minimum(ranges.first, len(self.edges) - 1)
        own_widths = np.append(np.diff(self.edges, prepend=0), np.inf)
        room = np.minimum(own_widths[crossed], own_widths[crossed + 1])
        is_harmless = ~self._is_kink[crossed] & (ranges.width <= room)
        return (ranges.low > 0) & ((inner_edges <= 0) | ((inner_edges == 1) & is_harmless))

    def _moments_by_pieces(self, ranges: _Ranges, size: int) -> np.ndarray:
        """Return the Legendre moments over ranges that are cut at the kernel's own edges."""
        sums = np.zeros((len(ranges.low), size))
        from_zero = np.flatnonzero((ranges.low == 0) & (ranges.last > 0))
        if from_zero.size:
            # One head rule covers such a range up to the last edge in it.
            last_edge = ranges.last[from_zero] - 1
            reach = self.edges[last_edge]
            distances = reach[:, None] * (gauss(_HEAD_NODES).nodes + 1) / 2
            weights = self.head_weights(int(last_edge.max()))[last_edge]
            sums[from_zero] = _legendre_sums(ranges.local(from_zero, distances), weights, size)
            ranges = ranges._replace(low=ranges.low.copy(), first=ranges.first.copy())
            ranges.low[from_zero] = reach
            ranges.first[from_zero] = ranges.last[from_zero]
        if len(sums):
            sums += self._sums_over_pieces(ranges, size)
        return sums * (2 / ranges.width)[:, None]

    def _sums_over_pieces(self, ranges: _Ranges, size: int) -> np.ndarray:
        """Return ∫ P_j kernel dy over each range, by a Gauss rule between each two edges."""
        counts = np.maximum(ranges.last - ranges.first, 0) + 1
        starts = np.cumsum(counts) - counts
        owners = np.repeat(np.arange(len(counts)), counts)
        panel = ranges.first[owners] + np.arange(len(owners)) - starts[owners]
        padded = np.concatenate([[0], self.edges, [np.inf]])
        lower = np.maximum(padded[panel], ranges.low[owners])
        upper = np.minimum(padded[panel + 1], ranges.high[owners])
        # Past its last edge the kernel is nothing, so a piece there is made empty.
        upper = np.where(panel < len(self.edges), upper, lower)
        distances, weights = rule(lower, upper, size)
        masses = weights * self.function(distances)
        sums = _legendre_sums(ranges.local(owners, distances), masses, size)
        return np.add.reduceat(sums, starts)

    def head_weights(self, last: int) -> np.ndarray:
        """Return, for each edge up to `last`, weights that integrate kernel · polynomial up to it.

        They belong to the Gauss nodes between zero and that edge. Each rule is made from the one
        before and the next panel, so a singularity at zero is dealt with only once.
        """
        # A copy is extended, so that another thread never sees the list half made.
        heads = list(self._heads) or [self._first_head()]
        first = len(heads)
        if first <= last:
            lower = self.edges[first - 1 : last]
            upper = self.edges[first : last + 1]
            old_points = lower[:, None] * ((gauss(_HEAD_NODES).nodes + 1) / 2)
            new_points, weights = rule(lower, upper, _HEAD_NODES)
            shares = np.concatenate([old_points, new_points], axis=1) / upper[:, None]
            basis = legendre.legvander(2 * shares - 1, _HEAD_NODES - 1)
            interpolations = basis @ to_legendre(_HEAD_NODES)
            new_masses = weights * self.function(new_points)
            for masses, interpolation in zip(new_masses, interpolations, strict=True):
                heads.append(np.concatenate([heads[-1], masses]) @ interpolation)
        self._heads = heads
        return np.array(heads)

    def _first_head(self) -> np.ndarray:
        """Take the kernel for a power up to its first edge, and put that mass at zero."""
        edge = self.edges[0]
        near, far = self.function(edge * np.array([1.0, 2.0]))
        mass = 0.0
        if far > 0:
            mass = edge * near / (1 - np.log2(near / far))
        at_zero = legendre.legvander(-1.0, _HEAD_NODES - 1).ravel()
        return mass * at_zero @ to_legendre(_HEAD_NODES)

    def _add_unseen(self, matrix: np.ndarray, widths: np.ndarray) -> None:
        """Add what a jump in f′ at an edge does before the first node of a wide panel.

        Those nodes are farther from the edge than most of the kernel reaches. Without this they
        would not feel the panel before, and a slow exponential could break off at any edge. The
        jump adds -jump · ∫ y kernel(y) dy to the area under the integral, and that enters as the
        polynomial with the moments of a point mass at the edge.
        """
        size = matrix.shape[1]
        at_start, at_end = end_slopes(size)
        for k in range(1, len(widths)):
            area = self.unseen(widths[k], size, power=1)
            matrix[k, :, k] -= np.outer(area, at_start / widths[k])
            matrix[k, :, k - 1] += np.outer(area, at_end / widths[k - 1])

    def unseen(self, width: float, size: int, power: int) -> np.ndarray:
        """Return, at the nodes of a panel, a point mass at its start.

        The mass is ∫ y^power kernel(y) dy up to the first node, or zero if the panel is narrow
        enough for its nodes to see the kernel.
        """
        nodes = gauss(size).nodes
        blind = width * (nodes[0] + 1) / 2
        if blind <= _SEEN_SHARE * self.scale:
            return np.zeros(size)
        orders = np.arange(size)
        series = (-1.0) ** orders * (2 * orders + 1)
        point_mass = legendre.legvander(nodes, size - 1) @ series / width
        return np.interp(blind, self.edges, self._power_moments[power]) * point_mass

    @cached_property
    def _power_moments(self) -> list[np.ndarray]:
        """∫ kernel(y) dy and ∫ y kernel(y) dy, up to each edge."""
        points, weights = rule(self.edges[:-1], self.edges[1:])
        masses = weights * self.function(points)
        by_panel = [masses.sum(axis=1), (masses * points).sum(axis=1)]
        return [np.append(0, np.cumsum(moments)) for moments in by_panel]


def _legendre_sums(points: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Return Σ weights · P_j(points) along the last axis, for each j, by Bonnet's recurrence."""
    sums = np.empty((len(points), size))
    for start in range(0, len(points), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        z = np.clip(points[block], -1, 1)
        before = np.zeros(1)
        current = weights[block]
        for j in range(size):
            sums[block, j] = current.sum(axis=1)
            following = (2 * j + 1) / (j + 1) * z * current - j / (j + 1) * before
            before = current
            current = following
    return sums
