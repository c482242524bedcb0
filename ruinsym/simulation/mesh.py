"""How far a path may go in one step, and which jumps it draws singly, as a table over the surplus.

Both grow with the distance to the nearest place where something changes. So the work to reach a surplus u grows as
log u, which is what lets paths outrun a heavy tail.
"""

import numpy as np

from ..foundation.errors import ModelError
from .arrivals import Homogeneous, Source
from .layers import Layers
from .payoffs import Payoff
from .sizes import StableSizes

#: The table runs between these powers of two of the model's length.
FINEST, HIGHEST = -30, 120
#: A jump is small if it is below this share of the room around a path.
SMALL = 0.1
#: Finitely many small jumps are summed only where one step then stands for at least this many.
WORTH = 128
#: The coefficients may bend a step by this share of its length.
BEND = 0.1


class Mesh:
    """Cells of the surplus, with what a step that starts in each may do.

    Attributes
    ----------
    limit
        The longest step.
    noisy
        Whether steps have noise, and so cannot follow the flow.
    rough
        Whether the small jumps have no finite sum; they then cross a level as Brownian noise does.
    walls
        The layers whose upper edge only a gain can cross from below.
    low
        The surplus below which the volatility dies out like a square root, or zero if it does not.
    small
        The first three cumulants per unit time of the loss by small jumps; None if all jumps are drawn singly.
    tails
        For each source, the mass of the sizes that are drawn singly, or nan for all; None if that is so everywhere.
    """

    def __init__(self, layers: Layers, sources: list[Source], payoff: Payoff, start: float) -> None:
        self.layers, self.payoff = layers, payoff
        self.limit: np.ndarray
        shares = [share for source in sources for share in source.shares]
        marks = np.union1d(layers.edges[np.isfinite(layers.edges)], payoff.landmarks)
        marks = marks[(marks >= 0) & (marks <= layers.top)]
        self.length = _length(layers, [share.sizes.scale for share in shares], marks, start)
        self.rough = any(isinstance(share.sizes, StableSizes) for share in shares)
        self.walls = layers.holding() & (layers.variance.is_zero and not self.rough)
        drift, variance = (
            layers.at_edges(coefficient)[1][0] for coefficient in (layers.drift, layers.variance)
        )
        low = np.array([self.length / 32])
        noise_matters = layers.variance(low, np.array([0]))[0] > 0.05 * drift * low[0]
        self.low = (
            float(low[0])
            if variance == 0 < drift and layers.variance.varies[0] and noise_matters
            else 0.0
        )
        self.ceiling = self.length * 2.0**HIGHEST
        self.grid = _grid(
            marks, layers.top, self.length, fine=bool(layers.drift.curved or layers.variance.curved)
        )
        u = self.points = (
            self.grid + np.append(self.grid[1:], min(self.grid[-1] * 1.1, layers.top))
        ) / 2
        self.layer = layers.index(u)
        self.drift, self.variance = layers.drift(u, self.layer), layers.variance(u, self.layer)
        if (bad := np.isnan(self.drift + self.variance) | (self.variance < 0))[
            u < 2.0**10 * self.length
        ].any():
            raise ModelError(
                f"model has no real drift or volatility at x = {layers.level + u[bad][0]:.6g}; "
                "define them for every x above the ruin level"
            )
        self.room = u
        if marks.size > 1:
            nearest = _nearest(marks[1:], u)
            self.room = np.minimum(u, np.maximum(np.abs(u - marks[1:][nearest]), self.length / 4))
        self.room = np.maximum(self.room, self.length * 2.0**FINEST)
        self.cutoff = SMALL * (
            np.minimum(self.room, self.length) if payoff.per_claim else self.room
        )
        self._split(sources)
        rate = sum(share.rate for share in shares)
        exact = ~self.noisy & ~layers.curved(payoff.dividends)[self.layer]
        if payoff.running_varies and rate:
            self.limit = np.minimum(self.limit, np.where(exact, 2 / rate, np.inf))
        elif not payoff.running_varies and (sources or payoff.horizon < np.inf):
            self.limit = np.where(exact, np.inf, self.limit)
        #: Below this surplus no step is limited, so the table need not be looked at.
        self.free_below = float(np.append(self.grid[np.isfinite(self.limit)], np.inf)[0])

    def cells(self, u: np.ndarray, highest: float) -> np.ndarray | None:
        """Return the cell of each path, or None if none is high enough to need it."""
        if highest < self.free_below:
            return None
        if self.free_below == 0:
            return np.searchsorted(self.grid, u, side="right") - 1
        cells, high = np.zeros(u.size, dtype=np.intp), np.flatnonzero(u >= self.free_below)
        cells[high] = np.searchsorted(self.grid, u[high], side="right") - 1
        return cells

    def _split(self, sources: list[Source]) -> None:
        """Sum the small jumps: always where there are infinitely many, and otherwise where it saves much."""
        self.tails: list[np.ndarray | None] = [None] * len(sources)
        needed, optional = np.zeros((2, 3, self.points.size))
        summed, finite = np.zeros(self.points.size), {}
        may_leap = self.payoff.may_leap and all(
            s.dispersion is not None and s.shares[0].sizes.is_exact for s in sources
        )
        for i, source in enumerate(sources):
            if source.dispersion is not None and (source.endless or may_leap):
                (rate, sign, sizes), (second, third) = source.shares[0], source.dispersion
                tail, (a, b, c) = sizes.split(self.cutoff)
                cumulants = rate * np.array(
                    [sign * a, b + second * a**2, sign * (c + 3 * second * a * b + third * a**3)]
                )
                cumulants[1] = np.maximum(cumulants[1], 0)
                if source.endless:
                    self.tails[i], needed = tail, needed + cumulants
                else:
                    # A renewal process forgets its clock over a leap, which matters less the longer the leap is.
                    weight = 1 if isinstance(source, Homogeneous) else 1 / (4 + abs(second))
                    finite[i], optional, summed = (
                        tail,
                        optional + cumulants,
                        summed + weight * rate * (1 - tail),
                    )
        self.endless = any(tail is not None for tail in self.tails)
        leaps = summed * self._limits(needed + optional) >= WORTH
        self.leaps_from = float(np.append(self.grid[leaps], np.inf)[0])
        for i, tail in finite.items():
            self.tails[i] = np.where(leaps, tail, np.nan) if leaps.any() else None
        small = needed + leaps * optional
        self.small = small if self.endless or leaps.any() else None
        self.noisy = leaps | self.endless | (not self.layers.variance.is_zero)
        self.limit = self._limits(small)

    def _limits(self, small: np.ndarray) -> np.ndarray:
        layers, payoff, u = self.layers, self.payoff, self.points
        speed, variance = np.abs(self.drift - small[0]), self.variance + small[1]

        def within(spread: np.ndarray | float, travel: np.ndarray | float) -> np.ndarray:
            return np.fmin(spread**2 / variance, travel / speed)

        reach = (u + self.length) / (3 if payoff.running_varies else 1)
        limit = within(reach, reach)
        limit = np.where(limit < np.inf, limit, 1 / payoff.discount if payoff.discount else 1.0)
        if payoff.discount and (payoff.running_varies or payoff.dividends):
            limit = np.minimum(limit, (0.05 if payoff.dividends else 0.5) / payoff.discount)
        # One step must not meet both the barrier and the ruin level.
        width = max(layers.top, self.length * 2.0**FINEST)
        limit = np.fmin(limit, within(width / 5, width / 3))
        # Small jumps must stay small beside the room, unless Brownian noise drowns them.
        roomy = np.fmin(
            (self.room / 5) ** 2 * np.maximum(1 / variance, 0.002 / small[1]), self.room / 2 / speed
        )
        limit = np.where(small[1] > 0, np.fmin(limit, roomy), limit)
        varies = layers.drift.varies | layers.variance.varies | layers.dividends.varies
        if varies.any():
            stepped = (variance > 0) | layers.curved(payoff.dividends)[self.layer]
            limit = np.where(stepped, self._unbent(limit, speed, variance), limit)

        edges = np.flatnonzero(np.isfinite(layers.edges))
        edges = edges[
            ((edges > 0) & (edges < layers.count)) | varies[np.minimum(edges, layers.count - 1)]
        ]
        if edges.size:
            edge = edges[_nearest(layers.edges[edges], u)]
            steps = [
                np.abs(np.subtract(*layers.at_edges(c)))[edge]
                for c in (layers.drift, layers.dividends)
            ]
            step, gaps = np.maximum(*steps), np.diff(layers.edges, prepend=-np.inf, append=np.inf)
            # Across a step in the drift the error is of the order of step · speed · h / variance.
            finest = (
                np.minimum(
                    np.sqrt(variance * limit) + speed * limit, np.minimum(gaps[:-1], gaps[1:])[edge]
                )
                / 4
            )
            finest = np.fmin(finest, 0.1 * variance / np.sqrt(step * (speed + step)))
            rough = ~np.isclose(*layers.at_edges(layers.variance), rtol=1e-9, atol=0)[edge]
            finest = np.where(rough, np.minimum(finest, self.length / 50), finest)
            finest = np.maximum(
                finest, np.where(small[1] > 0, self.cutoff / 16, self.length * 2.0**-16)
            )
            distance = np.abs(u - layers.edges[edge])
            careful = within(np.maximum(distance / 4, finest), np.maximum(distance / 2, finest))
            # Without noise the flow stops at an edge by itself, and a wall is not crossed at all.
            crossing = (variance > 0) & ~(self.walls[self.layer] & (edge == self.layer + 1))
            limit = np.where(crossing, np.fmin(limit, careful), limit)
        if self.low:
            first = min(np.searchsorted(u, self.low), u.size - 1)
            limit = np.where(
                (u < self.low) & (small[1] == 0),
                np.maximum(limit, within(self.low / 2, self.low / 4)[first]),
                limit,
            )
        return limit

    def _unbent(self, limit: np.ndarray, speed: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Shorten steps until the coefficients are nearly the same wherever a step may end."""
        layers, u = self.layers, self.points
        for _ in range(100):
            reach, bend = np.sqrt(variance * limit) + speed * limit, np.zeros(u.size)
            for part in (-1, -0.7, -0.3, 0.3, 0.7, 1):
                probe = np.clip(u + part * reach, 0, layers.top)
                drift = np.abs(layers.drift(probe, self.layer) - self.drift)
                noise = np.abs(np.sqrt(layers.variance(probe, self.layer)) - np.sqrt(self.variance))
                bend = np.fmax(bend, 2 * drift * limit + noise * np.sqrt(limit))
            if not (bent := bend > BEND * reach).any():
                break
            limit = np.where(bent, 0.7 * limit, limit)
        # A narrow bump may lie between one cell's probes, but the cells on it have seen it.
        crossing = np.fmin(np.diff(u) / speed[1:], np.diff(u) * np.sqrt(limit[1:] / variance[1:]))
        for _ in range(100):
            near = np.minimum(
                np.append(limit[1:] + crossing, np.inf), np.append(np.inf, limit[:-1] + crossing)
            )
            limit = np.fmin(limit, near)
        return limit


def _length(layers: Layers, sizes: list[float], marks: np.ndarray, start: float) -> float:
    """Return the shortest length that the model itself marks out."""
    drift, variance = (
        layers.at_edges(coefficient)[1][0] for coefficient in (layers.drift, layers.variance)
    )
    lengths = [
        length for length in (*sizes, *marks[1:2], variance / np.abs(drift)) if 0 < length < np.inf
    ]
    return float(min(lengths, default=abs(layers.level) or start or 1.0))


def _grid(marks: np.ndarray, top: float, length: float, fine: bool) -> np.ndarray:
    """Return the lower ends of cells that widen geometrically away from each mark; `fine` ones suit a curve."""
    offsets = length * 2.0 ** (np.arange(4 * FINEST, 4 * HIGHEST + 1) / 4)
    gaps, points = np.diff(marks, append=2 * top - marks[-1]) / 2, [marks]
    for i, mark in enumerate(marks):
        near = offsets[offsets > length * 2.0**-16] if i else offsets
        points += [
            mark + near[near < gaps[i]],
            mark - near[near < (gaps[i - 1] if i else 0)],
            mark + gaps[i : i + 1],
        ]
    if fine:
        points.append(length * np.geomspace(2.0**-3, 2.0**10, 1000))
    grid = np.unique(np.concatenate(points))
    return grid[(grid < top) | (grid == 0)]


def _nearest(marks: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.searchsorted((marks[1:] + marks[:-1]) / 2, points)
