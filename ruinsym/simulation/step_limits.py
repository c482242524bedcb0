"""The longest step from each cell of the grid.

A path spreads by √(variance · h) and travels speed · h in a step of length h. Each rule here holds
those two distances to a share of some length of the model.
"""

import numpy as np

from .grid import FINEST_AT_MARK, Grid, nearest
from .layers import Layers
from .payoffs import Payoff
from .rules import Rule

#: A cost that varies is sampled once a step, so steps go this many times less far.
COST_CAUTION = 3
#: The most that discount · h may be under a cost that varies, and under dividends, whose timing
#: within a step is only approximate.
COST_DISCOUNTING = 0.5
DIVIDEND_DISCOUNTING = 0.05
#: A boundary is at least this many spreads away, which a step all but never covers.
SPREADS_TO_BOUNDARY = 5
#: The barrier and the ruin level are at least this many travels apart.
TRAVELS_ACROSS = 3
#: Brownian noise drowns the small jumps once they have less than this share of the variance.
DROWNED = 0.002

#: The coefficients may bend a step by this share of its length.
BEND = 0.1
#: The bend is looked for at these shares of a step's reach, on either side.
PROBES = (-1, -0.7, -0.3, 0.3, 0.7, 1)
#: A step that bends too much is cut to this share, at most so many times.
SHORTENING = 0.7
MOST_SHORTENINGS = 100
#: A short limit is felt this many cells away.
NEIGHBOURS = 100

#: An edge is at least this many spreads and this many travels away, unless it is very near.
SPREADS_TO_EDGE = 4
TRAVELS_TO_EDGE = 2
#: Steps across an edge are this many times shorter than those elsewhere, and than a layer is wide.
EDGE_REFINEMENT = 4
#: The root of the error that is allowed to a step across a jump in the drift.
EDGE_ERROR = 0.1
#: A step across a jump in the variance is this many times shorter than the model's length, and so
#: many times if the noise ends there, as the error is then of first order.
VARIANCE_REFINEMENT = 8
SILENCE_REFINEMENT = 50
#: Summed jumps blur an edge, so no step need be more than this many times shorter than the cutoff.
CUTOFF_REFINEMENT = 16


class StepLimits:
    """The rules for the longest step, given the cumulants of the `small` jumps in each cell."""

    def __init__(
        self, layers: Layers, grid: Grid, rule: Rule, payoff: Payoff, small: np.ndarray
    ) -> None:
        self.grace = rule.grace
        self.layers = layers
        self.grid = grid
        self.payoff = payoff
        mean_loss, self.jump_variance, _ = small
        self.speed = np.abs(grid.drift - mean_loss)
        self.variance = grid.variance + self.jump_variance
        #: For each cell, whether steps leave the flow. They do in all, if any layer has noise.
        self.noisy = (self.variance > 0) | (not layers.variance.is_zero)
        #: For each layer, whether some coefficient is not constant on it.
        self.varies = layers.drift.varies | layers.variance.varies | layers.dividends.varies

    def longest(self) -> np.ndarray:
        """Return the longest step from each cell that keeps to all the rules."""
        limit = self._for_payoff()
        limit = self._between_boundaries(limit)
        limit = self._within_grace(limit)
        limit = self._within_room(limit)
        limit = self._where_coefficients_vary(limit)
        limit = self._near_edges(limit)
        return self._where_noise_dies_out(limit)

    def _time_within(self, spread: np.ndarray | float, travel: np.ndarray | float) -> np.ndarray:
        """Return the longest step that spreads and travels no further than given."""
        return np.fmin(spread**2 / self.variance, travel / self.speed)

    def _reach(self, h: np.ndarray) -> np.ndarray:
        """Return how far a step of length h typically goes."""
        return np.sqrt(self.variance * h) + self.speed * h

    def _for_payoff(self) -> np.ndarray:
        """Let a step go about as far as the surplus is high, and be discounted but little."""
        payoff = self.payoff
        reach = np.abs(self.grid.points) + self.grid.length
        if payoff.running_varies:
            reach /= COST_CAUTION
        limit = self._time_within(reach, reach)
        when_still = 1 / (payoff.discount or 1.0)
        limit = np.where(limit < np.inf, limit, when_still)
        if payoff.discount and payoff.dividends:
            return np.minimum(limit, DIVIDEND_DISCOUNTING / payoff.discount)
        if payoff.discount and payoff.running_varies:
            return np.minimum(limit, COST_DISCOUNTING / payoff.discount)
        return limit

    def _between_boundaries(self, limit: np.ndarray) -> np.ndarray:
        """One step must not meet both the barrier and the ruin level, if meeting that matters."""
        layers = self.layers
        if layers.is_open and (self.grace is None or layers.top == 0):
            return limit
        width = max(layers.top, self.grid.narrowest)
        return np.fmin(limit, self._time_clear_of(np.maximum(width, -self.grid.points)))

    def _within_grace(self, limit: np.ndarray) -> np.ndarray:
        """A noisy step must not hide a whole stay below the level that outlasts its delay."""
        if self.grace is None:
            return limit
        unseen = np.fmax(self._time_clear_of(np.abs(self.grid.points)), self.grace.youth)
        return np.where(self.noisy, np.fmin(limit, unseen), limit)

    def _time_clear_of(self, distance: np.ndarray) -> np.ndarray:
        """Return the longest step that all but never covers a distance."""
        return self._time_within(distance / SPREADS_TO_BOUNDARY, distance / TRAVELS_ACROSS)

    def _within_room(self, limit: np.ndarray) -> np.ndarray:
        """Small jumps must stay small beside the room, unless Brownian noise drowns them."""
        room = self.grid.room
        time_per_variance = np.maximum(1 / self.variance, DROWNED / self.jump_variance)
        by_spread = (room / SPREADS_TO_BOUNDARY) ** 2 * time_per_variance
        by_travel = room / TRAVELS_TO_EDGE / self.speed
        roomy = np.fmin(by_spread, by_travel)
        return np.where(self.jump_variance > 0, np.fmin(limit, roomy), limit)

    def _where_coefficients_vary(self, limit: np.ndarray) -> np.ndarray:
        """Shorten the steps that are not exact, where the coefficients change along them."""
        if not self.varies.any():
            return limit
        curved = self.layers.curved(self.payoff.dividends)[self.grid.layer]
        inexact = self.noisy | curved
        return np.where(inexact, self._evened_out(self._unbent(limit)), limit)

    def _unbent(self, limit: np.ndarray) -> np.ndarray:
        """Shorten steps until the coefficients are nearly the same wherever a step may end."""
        for _ in range(MOST_SHORTENINGS):
            reach = self._reach(limit)
            bent = self._bend(limit, reach) > BEND * reach
            if not bent.any():
                break
            limit = np.where(bent, SHORTENING * limit, limit)
        return limit

    def _bend(self, h: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Return how far the change in the coefficients within its reach may move a step's end."""
        layers = self.layers
        grid = self.grid
        bend = np.zeros(grid.points.size)
        for share in PROBES:
            probe = np.clip(grid.points + share * reach, layers.bottom, layers.top)
            drift_change = np.abs(layers.drift(probe, grid.layer) - grid.drift)
            volatility = np.sqrt(layers.variance(probe, grid.layer))
            volatility_change = np.abs(volatility - np.sqrt(grid.variance))
            bend = np.fmax(bend, 2 * drift_change * h + volatility_change * np.sqrt(h))
        return bend

    def _evened_out(self, limit: np.ndarray) -> np.ndarray:
        """Hold each limit to that of a neighbour, plus the time to get there.

        A narrow bump may lie between one cell's probes, but the cells on it have seen it.
        """
        gaps = np.diff(self.grid.points)
        crossing = np.fmin(gaps / self.speed[1:], gaps * np.sqrt(limit[1:] / self.variance[1:]))
        for _ in range(NEIGHBOURS):
            from_above = np.append(limit[1:] + crossing, np.inf)
            from_below = np.append(np.inf, limit[:-1] + crossing)
            limit = np.fmin(limit, np.minimum(from_above, from_below))
        return limit

    def _near_edges(self, limit: np.ndarray) -> np.ndarray:
        """Shorten noisy steps as they near an edge between layers, or the end of a varying one."""
        layers = self.layers
        grid = self.grid
        edges = np.flatnonzero(np.isfinite(layers.edges))
        inner = (edges > 0) & (edges < layers.count) & ~layers.seamless[edges]
        edges = edges[inner | self.varies[np.minimum(edges, layers.count - 1)]]
        if not edges.size:
            return limit

        edge = edges[nearest(layers.edges[edges], grid.points)]
        distance = np.abs(grid.points - layers.edges[edge])
        finest = self._reach_across(edge, limit)
        careful = self._time_within(
            spread=np.maximum(distance / SPREADS_TO_EDGE, finest),
            travel=np.maximum(distance / TRAVELS_TO_EDGE, finest),
        )
        # Without noise the flow stops at an edge by itself, and a wall is not crossed at all.
        below_wall = grid.walls[grid.layer] & (edge == grid.layer + 1)
        crosses = self.noisy & ~below_wall
        return np.where(crosses, np.fmin(limit, careful), limit)

    def _reach_across(self, edge: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Return how far a step from each cell may go when it crosses the cell's nearest `edge`."""
        layers = self.layers
        grid = self.grid
        widths = np.diff(layers.edges, prepend=-np.inf, append=np.inf)
        narrower_layer = np.minimum(widths[:-1], widths[1:])[edge]
        reach = np.minimum(self._reach(limit), narrower_layer) / EDGE_REFINEMENT

        # Across a jump in the drift the error is of the order of jump · speed · h / variance.
        drift_jump = np.abs(layers.at_edges(layers.drift).fall)
        dividend_jump = np.abs(layers.at_edges(layers.dividends).fall)
        jump = np.maximum(drift_jump, dividend_jump)[edge]
        reach = np.fmin(reach, EDGE_ERROR * self.variance / np.sqrt(jump * (self.speed + jump)))

        # Across a jump in the variance, the fainter noise must still outweigh the drift in a step.
        fainter = np.minimum(*layers.at_edges(layers.variance))[edge]
        outweighs = EDGE_ERROR * np.sqrt(fainter * self.variance) / self.speed
        short = np.fmin(grid.length / VARIANCE_REFINEMENT, outweighs)
        short = np.where(fainter > 0, short, grid.length / SILENCE_REFINEMENT)
        reach = np.where(layers.variance_jumps()[edge], np.minimum(reach, short), reach)

        least = np.where(
            self.jump_variance > 0, grid.cutoff / CUTOFF_REFINEMENT, grid.length * FINEST_AT_MARK
        )
        return np.maximum(reach, least)

    def _where_noise_dies_out(self, limit: np.ndarray) -> np.ndarray:
        """Lengthen the steps that end in a gamma law, which need not shrink with the surplus."""
        grid = self.grid
        if not grid.low:
            return limit
        shortest = self._time_within(grid.low / 2, grid.low / 4)[grid.cell_from(grid.low)]
        low = (grid.points > 0) & (grid.points < grid.low) & (self.jump_variance == 0)
        return np.where(low, np.maximum(limit, shortest), limit)
