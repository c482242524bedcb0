"""Jump sizes, split at a cutoff into the moments of the small and a sampler of the large."""

from collections.abc import Callable
from functools import lru_cache
from math import gamma
from typing import NamedTuple

import numpy as np

from ..foundation.errors import AccuracyError
from ..laws import traits
from ..laws.empirical import Empirical
from ..laws.law import Law
from ..laws.measure import Measure
from ..numerics.panels import rule
from ..numerics.sums import sums_from_each
from .formulas import number

#: A large jump is uniform within its cell, which moves its mean by about one part in 10⁵.
CELLS_PER_OCTAVE = 64
#: Gauss nodes in a cell; so narrow a cell needs few.
NODES = 3
#: The mass and the first three moments are tabled.
ORDERS = 4
#: A table whose mean is off by more than this share rests on a density that has lost its digits.
MEAN_TOLERANCE = 1e-8
#: Such a table is made from a sample of this size instead, which will do as a rough guide.
SAMPLE_SIZE = 2**16


class Split(NamedTuple):
    """A measure on either side of each of some cutoffs."""

    #: The mass above the cutoff.
    tail: np.ndarray
    #: The first three moments of the part below it, one in each row.
    moments: np.ndarray


class _Density(NamedTuple):
    """The continuous part of a measure: the edges of its cells, and what lies outside them."""

    edges: np.ndarray
    moments_below: np.ndarray
    mass_beyond: float


class SizeTable:
    """A measure on y > 0, cut into narrow cells and its atoms. The `marks` are edges of cells."""

    def __init__(self, measure: Measure, marks: tuple[float, ...] = ()) -> None:
        self.scale = traits.typical_size(measure)
        #: Whether the table is right to rounding, and not only a rough guide.
        self.is_exact = True

        atoms, masses = traits.atom_values(measure)
        self._density = _continuous_part(measure)
        edges = np.union1d(np.union1d(atoms, [0.0, *marks]), self._density.edges)
        nodes, weights = _quadrature(measure, edges)
        self._edges = edges
        self._nodes = np.append(nodes, atoms)
        self._weights = np.append(weights, masses)

        # A cell holds the atom at its upper edge.
        on_edges = np.bincount(np.searchsorted(edges, atoms), masses, len(edges))
        cells = np.empty((ORDERS, len(edges) - 1))
        for order in range(ORDERS):
            continuous = (weights * nodes**order).sum(axis=1)
            cells[order] = continuous + on_edges[1:] * edges[1:] ** order
        above = sums_from_each(cells[0])
        self._tails = np.append(above, 0) + self._density.mass_beyond
        cells[:, 0] += self._density.moments_below
        self._moments = np.pad(np.cumsum(cells[1:], axis=1), ((0, 0), (1, 0)))

        # The graph of the tail has two points at each edge, with and without the atom there.
        tails = np.column_stack([self._tails + on_edges, self._tails]).ravel()
        self._rising_tails = tails[::-1].copy()
        self._falling_sizes = np.repeat(edges, 2)[::-1].copy()

    def split(self, cutoff: np.ndarray) -> Split:
        """Return the mass above each cutoff, and the moments of the part below it."""
        cell = np.searchsorted(self._edges, cutoff, side="right") - 1
        return Split(self._tails[cell], self._moments[:, cell])

    def with_tail(self, mass: np.ndarray) -> np.ndarray:
        """Return the sizes above which the given masses lie."""
        return np.interp(mass, self._rising_tails, self._falling_sizes)

    def integral(self, function: Callable[[np.ndarray], np.ndarray], slope: float = 0.0) -> float:
        """Integrate a function. Its `slope` at zero serves for jumps too small for the table."""
        below = slope * self._density.moments_below[1]
        beyond = self._density.mass_beyond * function(self._edges[-1:])[0]
        return float(self._weights @ function(self._nodes) + (below + beyond))

    def weighted_by(
        self, function: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the law in proportion to a function: its points, and the sums of their chances."""
        if not self.is_exact:
            raise AccuracyError("a density loses its digits; make nearly equal rates equal")
        points = np.append(self._nodes, self._edges[-1])
        masses = np.append(self._weights, self._density.mass_beyond)
        cumulative = np.cumsum(masses * function(points))
        return points, cumulative / cumulative[-1]


def _continuous_part(measure: Measure) -> _Density:
    if measure.density == 0:
        return _Density(np.empty(0), np.zeros(ORDERS), 0.0)
    density = traits.density_table(measure)
    last_panel = np.flatnonzero(density.sizes > 0)[-1]
    panels = density.edges[: last_panel + 2]
    lowest = panels[0]
    highest = panels[-1]
    count = int(CELLS_PER_OCTAVE * np.log2(highest / lowest)) + 2
    edges = np.union1d(panels, np.geomspace(lowest, highest, count))
    below = _moments_below(lowest, density)
    beyond = 0.0
    if highest == density.edges[-1]:
        beyond = float(np.nan_to_num(traits.tail_values(measure, panels[-1:]))[0])
    return _Density(edges, below, beyond)


def _moments_below(edge: float, density: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return moments 0 to 3 below the table, where the density is taken as a power.

    The mass, which may be infinite, is left out.
    """
    at_edge, at_double = density(edge * np.array([1.0, 2.0]))
    if not (at_edge > 0 and at_double > 0):
        return np.zeros(ORDERS)
    power = np.log2(at_double / at_edge)
    exponents = np.arange(1, ORDERS) + 1
    return np.append(0, at_edge * edge**exponents / (exponents + power))


def _quadrature(measure: Measure, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for the density, with a row for each cell."""
    nodes, weights = rule(edges[:-1], edges[1:], NODES)
    if measure.density == 0:
        return nodes, np.zeros_like(weights)
    weights = weights * np.maximum(traits.density_table(measure)(nodes), 0)
    # The first cell lies below the table of the density.
    weights[0] = 0
    return nodes, weights


@lru_cache(maxsize=16)
def table_of(measure: Measure, marks: tuple[float, ...] = ()) -> SizeTable:
    """Return a measure's table.

    If its density loses its digits, as nearly equal rates make it, the table is that of a sample.
    """
    table = SizeTable(measure, marks)
    if not (isinstance(measure, Law) and traits.rational_transform(measure)):
        return table
    tabled_mean = table.integral(np.abs, slope=1)
    if abs(tabled_mean / number(measure.mean) - 1) < MEAN_TOLERANCE:
        return table
    sample = measure.sample(np.random.default_rng(0), SAMPLE_SIZE)
    table = SizeTable(Empirical(sample), marks)
    table.is_exact = False
    return table


class StableSizes:
    """The Lévy measure of noise with exponent (scale · s)^alpha, compensated to mean zero."""

    is_exact = True

    def __init__(self, alpha: float, scale: float) -> None:
        self.alpha = alpha
        self.scale = scale
        #: The density is this times y^(-1 - alpha).
        self._factor = scale**alpha / gamma(-alpha)

    def split(self, cutoff: np.ndarray) -> Split:
        """As in `SizeTable`. The first moment is negative: it compensates the large jumps."""
        powers = [order - self.alpha for order in range(ORDERS)]
        mass, *moments = (self._factor * cutoff**power / power for power in powers)
        return Split(-mass, np.array(moments))

    def with_tail(self, mass: np.ndarray) -> np.ndarray:
        """Return the sizes above which the given masses lie."""
        return (self.alpha * mass / self._factor) ** (-1 / self.alpha)
