"""Motion between jumps without noise: exact where the drift is affine, by Runge-Kutta steps where it is not."""

from typing import NamedTuple

import numpy as np

from ..numerics.panels import rule
from .layers import Layers


class Move(NamedTuple):
    """Where paths end up, and after how long: less than was asked for if they met an edge or were ruined."""

    end: np.ndarray
    elapsed: np.ndarray
    #: Discounted to the start of the move.
    dividends: np.ndarray | None = None
    #: Zero for a path that lives, else CREPT or JUMPED.
    ruin: np.ndarray | None = None


CREPT, JUMPED = 1, 2


def annuity(time: np.ndarray, discount: float) -> np.ndarray:
    """Return the present value of a unit rate paid for a time."""
    return -np.expm1(-discount * time) / discount if discount else time


class Flow:
    """The solution of u' = drift(u), followed as far as the next edge."""

    def __init__(self, layers: Layers, discount: float, pays: bool) -> None:
        self.layers, self.discount, self.pays = layers, discount, pays
        count, edges = layers.count, layers.edges
        (below, above), (paid_below, paid_above) = (
            layers.at_edges(layers.drift),
            layers.at_edges(layers.dividends),
        )
        if layers.threshold_at_level:
            below[0], paid_below[0] = below[0] + paid_below[0], 0
        barred = edges == layers.top
        stuck = (below >= 0) & ((above < 0) | barred)
        self.creeps = bool(above[0] < 0 and not stuck[0])
        # A stuck path spends just enough time on either side to stand still, which pays out the income.
        share = np.divide(below, below - above, out=np.zeros(count + 1), where=stuck & ~barred)
        held = np.where(barred, paid_below + below, paid_below + share * (paid_above - paid_below))
        # Each edge is also a layer of no width and no drift, numbered after the true ones.
        index = np.arange(count + 1)
        self.exits = np.where(stuck, count + index, np.maximum(index - ((above < 0) | barred), 0))
        still = np.zeros(count + 1)
        self.intercept, self.slope = (
            np.append(layers.drift.intercept, still),
            np.append(layers.drift.slope, still),
        )
        self.rate = np.append(layers.dividends.intercept, held)
        self.lower, self.upper = np.append(edges[:-1], edges), np.append(edges[1:], edges)
        self.curved = np.append(layers.curved(pays), still > 0)
        self.free = (
            count == 1
            and layers.top == np.inf
            and not layers.drift.varies[0]
            and above[0] >= 0
            and not pays
        )

    def move(self, u: np.ndarray, time: np.ndarray) -> Move:
        if self.free:
            return Move(u + self.intercept[0] * time, time)
        layer = self.layers.index(u) + (u == self.layers.top)
        layer = np.where(u == self.layers.edges[layer], self.exits[layer], layer)
        speed = self.intercept[layer]
        if sloped := self.slope.any():
            slope = self.slope[layer]
            speed += slope * u
        target = np.where(speed > 0, self.upper[layer], self.lower[layer])
        arrival = (target - u) / speed
        if sloped:
            arrival = np.where(slope == 0, arrival, np.log1p(slope * arrival) / slope)
        arrives = (arrival < time) & (speed != 0)
        elapsed = np.where(arrives, arrival, time)
        span = (
            np.where(slope == 0, elapsed, np.expm1(slope * elapsed) / slope) if sloped else elapsed
        )
        end = np.where(arrives, target, np.where(speed == 0, u, u + speed * span))
        dividends = (
            self.rate[layer] * annuity(elapsed, self.discount) if self.pays else np.empty(u.size)
        )
        if self.curved.any() and (bent := np.flatnonzero(self.curved[layer])).size:
            end[bent], elapsed[bent], dividends[bent] = self._curve(
                u[bent], time[bent], layer[bent]
            )
        end = np.minimum(np.maximum(end, self.lower[layer]), self.upper[layer])
        return Move(
            end,
            elapsed,
            dividends if self.pays else None,
            CREPT * (end == 0) if self.creeps else None,
        )

    def _curve(
        self, u: np.ndarray, time: np.ndarray, layer: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Take one Runge-Kutta step, cut short if an edge is met. The mesh keeps it short enough."""
        drift, lower, upper = self.layers.drift, self.lower[layer], self.upper[layer]
        h, stages = time.copy(), [first := drift(u, layer)]
        for part in (0.5, 0.5, 1.0):
            stages.append(drift(np.clip(u + part * h * stages[-1], lower, upper), layer))
        end = u + h * (first + 2 * stages[1] + 2 * stages[2] + stages[3]) / 6
        if (over := np.flatnonzero((end > upper) | (end < lower))).size:
            end = np.clip(end, lower, upper)
            points, weights = rule(u[over], end[over], 3)
            speeds = drift(points.ravel(), np.repeat(layer[over], 3)).reshape(points.shape)
            h[over] = np.fmin(np.abs((weights / speeds).sum(axis=1)), h[over])
        if not self.pays:
            return end, h, h
        middle = (u + end) / 2 + h * (first - drift(end, layer)) / 8
        rates = [self.layers.dividends(point, layer) for point in (u, middle, end)]
        half = np.exp(-self.discount * h / 2)
        return end, h, h * (rates[0] + 4 * half * rates[1] + half**2 * rates[2]) / 6
