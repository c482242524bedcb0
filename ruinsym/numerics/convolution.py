"""Convolution of a piecewise polynomial's derivative with a decreasing kernel, as a matrix."""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from .panels import NODES, Function, Interpolant, gauss, rule, to_legendre

_HEAD = 22  # nodes of the rules that start at zero; they are exact for polynomials of lower degree


@cache
def derivative_matrix(size: int) -> np.ndarray:
    """Return the matrix that differentiates a Legendre series of `size` terms on [-1, 1]."""
    return np.vstack([legendre.legder(np.eye(size)), np.zeros(size)])


def step_projection(
    values: np.ndarray, masses: np.ndarray, edges: np.ndarray, size: int = NODES
) -> Interpolant:
    """Return the best piecewise polynomial, in the mean square, for y ↦ the mass of the atoms above y."""
    panel = np.searchsorted(edges, values, side="left") - 1
    inside = (panel >= 0) & (panel < len(edges) - 1)
    a, b = edges[panel[inside]], edges[panel[inside] + 1]
    primitives = legendre.legvander(2 * (values[inside] - a) / (b - a) - 1, size) @ legendre.legint(
        np.eye(size), lbnd=-1
    )
    series = np.zeros((len(edges) - 1, size))
    np.add.at(series, panel[inside], masses[inside, None] * primitives * (np.arange(size) + 0.5))
    totals = np.bincount(np.clip(panel + 1, 0, len(edges)), masses, len(edges) + 1)
    series[:, 0] += np.cumsum(totals[::-1])[::-1][2:]
    return Interpolant(edges, series)


class Kernel:
    """A function on y > 0 with panels on which it is resolved. It may be singular at zero, and jump at `kinks`.

    `scale` is a distance over which it falls.
    """

    def __init__(
        self, function: Function, edges: np.ndarray, kinks: np.ndarray, scale: float = np.inf
    ) -> None:
        self.scale = scale
        self.function, self.edges = function, edges
        self._is_kink = np.isin(edges, kinks)
        self._heads: list[np.ndarray] = []

    def head_weights(self, last: int) -> np.ndarray:
        """Return, for each edge up to `last`, Gauss-node weights that integrate kernel · polynomial up to it.

        Each rule is made from the one before and the next panel, so a singularity at zero is dealt with only once.
        """
        nodes, heads = (gauss(_HEAD)[0] + 1) / 2, list(self._heads)
        if not heads:
            near, far = self.function(self.edges[0] * np.array([1.0, 2.0]))
            mass = self.edges[0] * near / (1 - np.log2(near / far)) if far > 0 else 0.0
            heads.append(mass * legendre.legvander(-1.0, _HEAD - 1)[0] @ to_legendre(_HEAD))
        if (first := len(heads)) <= last:
            lower, upper = self.edges[first - 1 : last], self.edges[first : last + 1]
            points, weights = rule(lower, upper, _HEAD)
            places = np.concatenate([lower[:, None] * nodes, points], axis=1) / upper[:, None]
            maps = legendre.legvander(2 * places - 1, _HEAD - 1) @ to_legendre(_HEAD)
            for own, matrix in zip(weights * self.function(points), maps, strict=True):
                heads.append(np.concatenate([heads[-1], own]) @ matrix)
        self._heads = heads
        return np.array(heads)

    def matrix(self, edges: np.ndarray, size: int) -> np.ndarray:
        """Return M with ∫ f′(v) kernel(x - v) dv = M c, over v from the first edge up to x.

        Rows are the `size` Gauss nodes x of each panel; columns are the Legendre coefficients c of f on each panel.
        """
        count, widths = len(edges) - 1, np.diff(edges)
        nodes, weights = gauss(size)
        target, source = np.tril_indices(count)
        offsets = widths[target, None] * (nodes + 1) / 2
        high = ((edges[target] - edges[source])[:, None] + offsets).ravel()
        low = np.maximum((edges[target] - edges[source + 1])[:, None] + offsets, 0).ravel()
        width = np.repeat(widths[source], size)
        first, last = (
            np.searchsorted(self.edges, low, side="right"),
            np.searchsorted(self.edges, high, side="left"),
        )
        # One Gauss rule is enough if the kernel has no edge inside, or just one that is no kink, between wider panels.
        crossed = np.minimum(first, len(self.edges) - 1)
        room = np.append(np.diff(self.edges, prepend=0), np.inf)
        smooth = (
            (last - first == 1)
            & ~self._is_kink[crossed]
            & (width <= np.minimum(room[crossed], room[crossed + 1]))
        )
        alive = low < self.edges[-1]
        far = np.flatnonzero(alive & (low > 0) & ((last <= first) | smooth))
        near = np.setdiff1d(np.flatnonzero(alive), far, assume_unique=True)
        moments = np.zeros((len(low), size))
        values = self.function(low[far, None] + width[far, None] * (1 - nodes) / 2)
        moments[far] = (values * weights) @ legendre.legvander(nodes, size - 1)
        for part in np.array_split(near, 1 + int((last - first)[near].sum()) // 200_000):
            moments[part] = self._split(
                low[part], high[part], width[part], first[part], last[part], size
            )
        result = np.zeros((count, size, count, size))
        result[target, :, source, :] = (moments @ derivative_matrix(size)).reshape(-1, size, size)
        self._add_unseen(result, widths)
        return result.reshape(count * size, count * size)

    def _add_unseen(self, matrix: np.ndarray, widths: np.ndarray) -> None:
        """Add what a jump in f′ at an edge does to the integral before the first node of a wide panel.

        Those nodes are farther from the edge than most of the kernel reaches. Without this they would not feel the
        panel before, and a slow exponential could break off at any edge. The jump adds -jump · ∫ y kernel(y) dy to
        the area under the integral, and that enters as the polynomial with the moments of a point mass at the edge.
        """
        size = matrix.shape[1]
        orders = np.arange(size)
        signs = (-1.0) ** orders
        slopes = orders * (orders + 1.0)
        for k in range(1, len(widths)):
            area = self.unseen(widths[k], size, power=1)
            matrix[k, :, k] += np.outer(area, signs * slopes / widths[k])
            matrix[k, :, k - 1] += np.outer(area, slopes / widths[k - 1])

    def unseen(self, width: float, size: int, power: int) -> np.ndarray:
        """Return, at the nodes of a panel, a point mass at its start of ∫ y^power kernel(y) dy up to the first node.

        It is zero if the panel is narrow enough for its nodes to see the kernel.
        """
        nodes = gauss(size)[0]
        blind = width * (nodes[0] + 1) / 2
        if blind <= self.scale / 8:
            return np.zeros(size)
        orders = np.arange(size)
        point_mass = (
            legendre.legvander(nodes, size - 1) @ ((-1.0) ** orders * (2 * orders + 1)) / width
        )
        return np.interp(blind, self.edges, self._moments[power]) * point_mass

    @cached_property
    def _moments(self) -> list[np.ndarray]:
        """∫ kernel(y) dy and ∫ y kernel(y) dy, up to each edge."""
        points, weights = rule(self.edges[:-1], self.edges[1:])
        masses = weights * self.function(points)
        return [np.append(0, np.cumsum((masses * points**power).sum(axis=1))) for power in (0, 1)]

    def _split(
        self,
        low: np.ndarray,
        high: np.ndarray,
        width: np.ndarray,
        first: np.ndarray,
        last: np.ndarray,
        size: int,
    ) -> np.ndarray:
        """Return (2 / width) ∫ P_j kernel dy over low < y < high, cut at the kernel's own edges."""
        moments = np.zeros((len(low), size))
        own = np.flatnonzero((low == 0) & (last > 0))
        if own.size:
            reach = self.edges[last[own] - 1]
            points = reach[:, None] * (gauss(_HEAD)[0] + 1) / 2
            weights = self.head_weights(int(last[own].max()) - 1)[last[own] - 1]
            moments[own] = _legendre_sums(
                2 * (high[own, None] - points) / width[own, None] - 1, weights, size
            )
            low, first = low.copy(), first.copy()
            low[own], first[own] = reach, last[own]
        counts = np.maximum(last - first, 0) + 1
        starts = np.cumsum(counts) - counts
        pair = np.repeat(np.arange(len(low)), counts)
        index = first[pair] + np.arange(len(pair)) - starts[pair]
        padded = np.concatenate([[0], self.edges, [np.inf]])
        a, b = np.maximum(padded[index], low[pair]), np.minimum(padded[index + 1], high[pair])
        points, weights = rule(a, np.where(index < len(self.edges), b, a), size)
        local = 2 * (high[pair, None] - points) / width[pair, None] - 1
        if len(pair):
            moments += np.add.reduceat(
                _legendre_sums(local, weights * self.function(points), size), starts
            )
        return moments * (2 / width)[:, None]


def _legendre_sums(points: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Return Σ weights · P_j(points) along the last axis, for each j."""
    sums = np.empty((len(points), size))
    for start in range(0, len(points), 1024):
        block = slice(start, start + 1024)
        z, before, current = np.clip(points[block], -1, 1), np.zeros(1), weights[block]
        for j in range(size):
            sums[block, j] = current.sum(axis=1)
            before, current = current, (2 * j + 1) / (j + 1) * z * current - j / (j + 1) * before
    return sums
