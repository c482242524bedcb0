"""Motion between jumps without noise: exact for an affine drift, else by Runge-Kutta steps."""

from typing import NamedTuple

import numpy as np

from ..numerics.panels import rule
from .layers import Layers

#: The two ways to be ruined during a move: continuously, or by one of the summed small jumps.
CREPT = 1
JUMPED = 2
#: Gauss nodes for the time to reach an edge; the drift changes little within a step.
ARRIVAL_NODES = 3


class Move(NamedTuple):
    """Where paths end up, and after how long."""

    end: np.ndarray
    #: Less than was asked for if a path met an edge or was ruined.
    elapsed: np.ndarray
    #: Discounted to the start of the move.
    dividends: np.ndarray | None = None
    #: Zero for a path that lives, else CREPT or JUMPED. None if all live.
    ruin: np.ndarray | None = None
    #: The time since a noisy path that ends below the ruin level last met it, or nan if it has not
    #: in this move. None if that is not asked for.
    since_level: np.ndarray | None = None


def annuity(time: np.ndarray, discount: float) -> np.ndarray:
    """Return the present value of a unit rate paid for a time."""
    if not discount:
        return time
    return -np.expm1(-discount * time) / discount


class Flow:
    """The solution of u' = drift(u), followed as far as the next edge.

    Each edge is also a layer of no width and no drift, numbered after the true ones. A path is in
    that layer while it is stuck on the edge.

    Attributes
    ----------
    pays
        Whether dividends are wanted.
    sinks
        Whether the drift carries a path through the ruin level.
    creeps
        Whether that is ruin.
    free
        Whether paths rise at one speed for ever, with nothing to pay.
    exits
        For each edge, the layer in which a path goes on from it.
    """

    def __init__(self, layers: Layers, discount: float, pays: bool) -> None:
        self.layers = layers
        self.discount = discount
        self.pays = pays

        below, above = layers.at_edges(layers.drift)
        paid_below, paid_above = layers.at_edges(layers.dividends)
        if layers.threshold_at_bottom:
            below[0] += paid_below[0]
            paid_below[0] = 0
        barred = layers.edges == layers.top
        turned_back = (above < 0) | barred
        stuck = (below >= 0) & turned_back
        self.sinks = bool(above[layers.level_edge] < 0 and not stuck[layers.level_edge])
        self.creeps = self.sinks and not layers.is_open
        edge = np.arange(layers.count + 1)
        self.exits = np.where(stuck, layers.count + edge, np.maximum(edge - turned_back, 0))

        # A stuck path spends just enough time on either side to stand still, which pays out the
        # income.
        zeros = np.zeros(edge.size)
        time_above = np.divide(below, below - above, out=zeros.copy(), where=stuck & ~barred)
        paid_at_threshold = paid_below + time_above * (paid_above - paid_below)
        paid_when_stuck = np.where(barred, paid_below + below, paid_at_threshold)

        self.intercept = np.append(layers.drift.intercept, zeros)
        self.slope = np.append(layers.drift.slope, zeros)
        self.dividend_rate = np.append(layers.dividends.intercept, paid_when_stuck)
        self.lower = np.append(layers.edges[:-1], layers.edges)
        self.upper = np.append(layers.edges[1:], layers.edges)
        self.curved = np.append(layers.curved(pays), zeros.astype(bool))

        unbounded = layers.count == 1 and layers.top == np.inf
        rises_steadily = not layers.drift.varies[0] and above[0] >= 0
        self.free = unbounded and rises_steadily and not pays

    def move(self, u: np.ndarray, time: np.ndarray) -> Move:
        """Move for a time, or until an edge is met."""
        if self.free:
            return Move(u + self.intercept[0] * time, time)

        layer = self._layer_ahead(u)
        end, elapsed = self._follow_line(u, time, layer)
        dividends = None
        if self.pays:
            dividends = self.dividend_rate[layer] * annuity(elapsed, self.discount)

        if self.curved.any():
            bent = np.flatnonzero(self.curved[layer])
            if bent.size:
                curve = self._follow_curve(u[bent], time[bent], layer[bent])
                end[bent] = curve.end
                elapsed[bent] = curve.elapsed
                if dividends is not None:
                    dividends[bent] = curve.dividends

        end = np.minimum(np.maximum(end, self.lower[layer]), self.upper[layer])
        ruin = None
        if self.creeps:
            ruin = CREPT * (end == 0)
        return Move(end, elapsed, dividends, ruin)

    def _layer_ahead(self, u: np.ndarray) -> np.ndarray:
        """Return the layer in which each path moves next."""
        edge_below = self.layers.index(u) + (u == self.layers.top)
        on_edge = u == self.layers.edges[edge_below]
        return np.where(on_edge, self.exits[edge_below], edge_below)

    def _follow_line(
        self, u: np.ndarray, time: np.ndarray, layer: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the end and the time taken under the drift intercept + slope · u."""
        sloped = self.slope.any()
        speed = self.intercept[layer]
        if sloped:
            slope = self.slope[layer]
            speed += slope * u

        target = np.where(speed > 0, self.upper[layer], self.lower[layer])
        arrival = (target - u) / speed
        if sloped:
            arrival = np.where(slope == 0, arrival, np.log1p(slope * arrival) / slope)
        arrives = (arrival < time) & (speed != 0)
        elapsed = np.where(arrives, arrival, time)

        # The time in which the first speed would cover the same distance.
        span = elapsed
        if sloped:
            span = np.where(slope == 0, elapsed, np.expm1(slope * elapsed) / slope)
        end = np.where(arrives, target, np.where(speed == 0, u, u + speed * span))
        return end, elapsed

    def _follow_curve(self, u: np.ndarray, time: np.ndarray, layer: np.ndarray) -> Move:
        """Take one Runge-Kutta step, cut short if an edge is met. The mesh keeps it short."""
        drift = self.layers.drift
        lower = self.lower[layer]
        upper = self.upper[layer]
        h = time.copy()
        k1 = drift(u, layer)
        k2 = drift(np.clip(u + 0.5 * h * k1, lower, upper), layer)
        k3 = drift(np.clip(u + 0.5 * h * k2, lower, upper), layer)
        k4 = drift(np.clip(u + h * k3, lower, upper), layer)
        end = u + h * (k1 + 2 * k2 + 2 * k3 + k4) / 6

        over = np.flatnonzero((end > upper) | (end < lower))
        if over.size:
            end = np.clip(end, lower, upper)
            h[over] = np.fmin(self._travel_time(u[over], end[over], layer[over]), h[over])
        if not self.pays:
            return Move(end, h)

        # Simpson's rule, with the middle of the step from Hermite's cubic.
        middle = (u + end) / 2 + h * (k1 - drift(end, layer)) / 8
        first, second, third = (self.layers.dividends(point, layer) for point in (u, middle, end))
        half_discount = np.exp(-self.discount * h / 2)
        dividends = h * (first + 4 * half_discount * second + half_discount**2 * third) / 6
        return Move(end, h, dividends)

    def _travel_time(self, u: np.ndarray, end: np.ndarray, layer: np.ndarray) -> np.ndarray:
        """Return the integral of 1 / drift from u to the end."""
        points, weights = rule(u, end, ARRIVAL_NODES)
        speeds = self.layers.drift(points.ravel(), np.repeat(layer, ARRIVAL_NODES))
        return np.abs((weights / speeds.reshape(points.shape)).sum(axis=1))
