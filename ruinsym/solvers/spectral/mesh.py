"""The panels on which the unknown functions are polynomials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ...numerics.convolution import derivative_matrix
from ...numerics.panels import gauss, rule, to_legendre


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels, with what earlier solutions have shown of the one to come.

    A function on it is an array by state, panel, and Legendre coefficient or node. A state is a
    phase in a season, and the seasons of one phase are adjacent.

    Attributes
    ----------
    edges
        Measured from the lower end of the range.
    size
        The number of coefficients on each panel.
    seasons
        The number of times in the period of the clock; one if there is none.
    kinks
        The edges at which the solution is known not to be smooth.
    scales
        The expected size of the solution on each panel. The unknowns are divided by it, which
        keeps small values accurate.
    decay
        For a surplus that escapes, the p of x H′ + p H = 0, which stands in for infinity at the
        last edge.
    """

    edges: np.ndarray
    size: int
    seasons: int
    kinks: np.ndarray
    scales: np.ndarray
    decay: float = np.inf

    @property
    def count(self) -> int:
        """The number of panels."""
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> np.ndarray:
        """The Gauss nodes of each panel."""
        return rule(self.edges[:-1], self.edges[1:], self.size).nodes

    @cached_property
    def basis(self) -> np.ndarray:
        """The Legendre polynomials, by node and degree."""
        return legendre.legvander(gauss(self.size).nodes, self.size - 1)

    def at_nodes(self, series: np.ndarray) -> np.ndarray:
        return series @ self.basis.T

    def series_of(self, values: np.ndarray) -> np.ndarray:
        """Return the Legendre coefficients of a function that is given at the nodes."""
        return values @ to_legendre(self.size).T

    def states_of(self, phase: int) -> slice:
        return slice(phase * self.seasons, (phase + 1) * self.seasons)

    def end_weights(self, panel: int, side: int, order: int = 0) -> np.ndarray:
        """Return what takes the coefficients on a panel to a derivative at one of its ends."""
        weights = float(side) ** np.arange(self.size)
        for _ in range(order):
            weights = weights @ derivative_matrix(self.size) * 2 / self.widths[panel]
        return weights

    def at_point(self, series: np.ndarray, point: float) -> np.ndarray:
        """Return the value of a function at one point, by state."""
        panel = np.searchsorted(self.edges[1:-1], point, side="right")
        local = 2 * (point - self.edges[panel]) / self.widths[panel] - 1
        return legendre.legval(local, series[:, panel].T)
