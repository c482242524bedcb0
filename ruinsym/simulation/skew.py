"""Noise across an edge at which the volatility jumps.

In units of the volatility on either side, such noise is skew Brownian motion. Its distance from the
edge is that of ordinary noise, and once it has met the edge its side is drawn afresh, with the
chances that leave the surplus a martingale.
"""

import numpy as np
from numpy.random import Generator

from .grid import nearest
from .layers import Layers


class Skew:
    """The `edges` at which the volatility jumps, with its limits from `below` and `above`."""

    def __init__(self, layers: Layers) -> None:
        jumps = layers.variance_jumps()
        self.edges = layers.edges[jumps]
        below, above = layers.at_edges(layers.variance)
        self.below = np.sqrt(np.maximum(below[jumps], 0))
        self.above = np.sqrt(np.maximum(above[jumps], 0))

    def shifts(
        self,
        u: np.ndarray,
        volatility: np.ndarray,
        noise: np.ndarray,
        h: np.ndarray,
        generator: Generator,
    ) -> np.ndarray:
        """Return how far the Brownian increments `noise` move the paths in a time `h`."""
        shifts = volatility * noise
        if not self.edges.size:
            return shifts
        edge = nearest(self.edges, u)
        offset = u - self.edges[edge]
        start = offset / volatility
        end = start + noise
        luck = generator.standard_exponential(u.size)
        met = np.flatnonzero((volatility > 0) & (2 * start * end <= h * luck))

        below = self.below[edge[met]]
        above = self.above[edge[met]]
        goes_up = generator.random(met.size) * (below + above) < below
        shifts[met] = np.where(goes_up, above, -below) * np.abs(end[met]) - offset[met]
        return shifts
