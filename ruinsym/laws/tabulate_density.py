"""Read the positive part of a SciPy density into a table."""

import math

import numpy as np

from ..numerics.panels import TINY, Interpolant
from .density_table import mass_below, with_singular_masses
from .far_tail import FarTail, to_digits
from .foreign import Foreign
from .law_table import DensityTable
from .measure import OCTAVES
from .survey import MOST_NOISE, Bulk, Tail, bulk_noise, find_bulk, find_tail, too_rough

#: A fit is asked for no less than this, since the exponential of a logarithm has no more digits.
_LEAST_TOLERANCE = 1e-13
#: Nor is it asked for less than this many times the noise.
_NOISE_MARGIN = 8
#: A panel whose error in mass is below this needs no relative accuracy, but in an unbounded tail.
_NO_MASS_ERROR = 1e-19
#: Refinement leaves a panel this narrow, for its distance from zero, only at a step or a kink.
_AT_CORNER = 1e-7
#: Narrow panels within this of a corner, for their distance from zero, belong to that corner.
_SAME_CORNER = 100 * _AT_CORNER
#: A corner lies within this many widths of the middle of its narrowest panel.
_CORNER_WIDTHS = 4
#: This many significant digits tell any two doubles apart.
_DOUBLE_DIGITS = 17
#: The first edges, in units of the mode. They avoid the mode and round numbers, since a kink on an
#: edge would not be noticed.
_FIRST_EDGES = 2.0 ** (np.arange(-OCTAVES, OCTAVES + 1) + 1 / math.pi)


def tabulated_density(law: Foreign, hints: np.ndarray) -> tuple[float, DensityTable] | None:
    """Return the mass above zero and the law given that; None if there is no mass.

    `hints` are points in the mass.
    """
    if law.high <= 0:
        return None
    low = max(law.low, 0.0)
    bulk = find_bulk(law, low, hints)
    if bulk is None:
        return None
    noise = bulk_noise(law, bulk)
    if not noise < MOST_NOISE:
        raise too_rough(law, noise)
    tail = find_tail(law, bulk)
    tolerance = max(_LEAST_TOLERANCE, _NOISE_MARGIN * noise)
    panels, corners = _Fitter(law, low, bulk, tail, tolerance).panels_and_corners()
    panels = with_singular_masses(panels, law.mass_between)

    far = tail.far
    below = 0.0
    if low == 0:
        below = mass_below(panels)
    beyond = _mass_beyond(far, panels.edges[-1])
    mass = below + math.fsum(panels.masses) + beyond
    if not mass > 0:
        return None
    if far is not None:
        far = far.divided_by(mass)
    table = DensityTable(
        law.label,
        Interpolant(panels.edges, panels.coefficients / mass),
        below=below / mass,
        beyond=beyond / mass,
        far=far,
        scale=bulk.mode,
        corners=corners,
        landmarks=bulk.landmarks,
    )
    return mass, table


def _mass_beyond(far: FarTail | None, end: np.ndarray) -> float:
    """Return the mass past the end of a table. Only a power tail has any that a double holds."""
    if far is not None and far.decay == 0 and far.power > 1:
        return float(far.density(end) * end / (far.power - 1))
    return 0.0


class _Fitter:
    """Fits panels to a density from `low` on: to SciPy's values, and then to the far tail's."""

    def __init__(self, law: Foreign, low: float, bulk: Bulk, tail: Tail, tolerance: float) -> None:
        self.law = law
        self.low = low
        self.bulk = bulk
        self.tail = tail
        self.tolerance = tolerance
        self.far_start = math.inf
        if tail.far is not None:
            self.far_start = tail.far.start
        #: The density at the edges so far, which each refinement asks for again.
        self.at_edges: dict[float, float] = {}

    def panels_and_corners(self) -> tuple[Interpolant, np.ndarray]:
        """Return the density on panels, and the points at which it is not smooth."""
        corners = self._within(np.array([self.low, self.law.high, *self.law.corners]))
        panels = self._fitted(corners)
        undeclared = _new_corners(panels, np.append(corners, self.far_start))
        if undeclared.size:
            corners = np.union1d(corners, undeclared)
            panels = self._fitted(corners)
        error = _error_in_mass(panels)
        if error > MOST_NOISE:
            raise too_rough(self.law, error)
        return panels, corners

    def _within(self, points: np.ndarray) -> np.ndarray:
        """Return the distinct points that lie in the range of the table, in order."""
        return np.unique(points[(points > 0) & (points >= self.low) & (points <= self.tail.end)])

    def _fitted(self, corners: np.ndarray) -> Interpolant:
        octaves = self.bulk.mode * _FIRST_EDGES
        ends = [self.low, self.tail.end, self.far_start]
        edges = self._within(np.concatenate([octaves, corners, self.bulk.landmarks, ends]))
        return Interpolant.fit(self._density, edges, self.tolerance, self._floor)

    def _density(self, points: np.ndarray) -> np.ndarray:
        values = np.zeros(len(points))
        is_far = points > self.far_start
        with np.errstate(over="ignore"):
            values[~is_far] = np.exp(self.law.log_density(points[~is_far]))
        if self.tail.far is not None:
            values[is_far] = self.tail.far.density(points[is_far])
        return np.nan_to_num(values, posinf=0)

    def _density_at_edges(self, edges: np.ndarray) -> np.ndarray:
        new = [edge for edge in edges.tolist() if edge not in self.at_edges]
        self.at_edges.update(zip(new, self._density(np.array(new)), strict=True))
        return np.array([self.at_edges[edge] for edge in edges.tolist()])

    def _floor(self, edges: np.ndarray) -> np.ndarray:
        """Return the absolute error that is enough on each panel."""
        lower = edges[:-1]
        upper = edges[1:]
        relative_noise = np.interp(2 * upper, self.tail.points, self.tail.noises)
        noise = relative_noise * self._density_at_edges(lower)
        in_tail = np.maximum(_NOISE_MARGIN * noise, TINY)
        elsewhere = _NO_MASS_ERROR / (upper - lower)
        is_unbounded_tail = (lower >= self.bulk.mode) & (self.tail.far is not None)
        return np.where(is_unbounded_tail, in_tail, elsewhere)


def _error_in_mass(panels: Interpolant) -> float:
    """Return what the fit misses by in all, but for rounding and the panels at corners."""
    widths = np.diff(panels.edges)
    is_wide = widths > _AT_CORNER * panels.edges[1:]
    errors = np.maximum(panels.errors - panels.rounding, 0)
    return float(errors[is_wide] @ widths[is_wide])


def _new_corners(panels: Interpolant, known: np.ndarray) -> np.ndarray:
    """Return the points toward which refinement has run, other than the `known` ones.

    Each is the shortest decimal in its narrowest panel.
    """
    edges = panels.edges
    relative_widths = np.diff(edges) / edges[1:]
    count = np.count_nonzero(relative_widths < _AT_CORNER)
    found: list[float] = []
    for panel in np.argsort(relative_widths)[:count]:
        middle = (edges[panel] + edges[panel + 1]) / 2
        to_nearest_corner = np.abs(np.append(known, found) - middle).min()
        if to_nearest_corner > _SAME_CORNER * middle:
            radius = _CORNER_WIDTHS * relative_widths[panel] * middle
            found.append(_shortest_decimal(middle, radius))
    return np.array(found)


def _shortest_decimal(centre: float, radius: float) -> float:
    """Return the number with the fewest digits within `radius` of `centre`."""
    for digits in range(1, _DOUBLE_DIGITS):
        rounded = to_digits(centre, digits)
        if abs(rounded - centre) <= radius:
            return rounded
    return float(centre)
