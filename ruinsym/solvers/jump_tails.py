"""The tail of a jump measure in numbers: as a kernel, on panels, and where it is not smooth."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..calculus.special import GammaQ
from ..foundation.errors import Unsupported
from ..laws import traits
from ..laws.measure import Measure
from ..numerics.claim_totals import Atoms
from ..numerics.convolution import Kernel, step_projection
from ..numerics.floats import as_double
from ..numerics.panels import Interpolant, gauss, rule

#: With more atoms than this, the solution's kinks are too many to put an edge on each.
FEW_ATOMS = 24
#: Among many atoms, one of more mass than this still counts as a kink.
_HEAVY_ATOM = 0.01
#: The tail of many atoms gets an edge where it passes each of these: fewer as less of it is left.
_TAIL_LEVELS = np.concatenate(
    [[0], np.geomspace(1e-280, 1e-20, 60), np.geomspace(1e-19, 1e-5, 28), np.geomspace(2e-5, 1, 56)]
)
#: The first edge of its table, as a share of a typical size, stands in for zero.
_FIRST_EDGE = 1e-40

#: The relative accuracy of a table, and the share of a typical tail that it need not resolve.
_TABLE_TOLERANCE = 1e-13
_TABLE_FLOOR = 1e-19
#: A table has every digit on a panel over which the tail falls by no more than this factor.
_GENTLE_FALL = 1e3
#: A smaller number is close to underflow.
_LEAST_DOUBLE = 1e-300
#: The rounding of a sum of masses, relative to it, and a mass that does not matter.
_MASS_ROUNDING = 1e-15
_NEGLIGIBLE_MASS = 1e-30
#: So many values are worked out at once, which fits the processor's cache.
_BLOCK = 8192

#: A peak narrower than this share of its place could hide between an edge and the first node.
_NARROW = 0.01
#: A peak has fallen off within so many widths of the panel at its top, by at least `_PROMINENCE`.
_PEAK_REACH = 8
_PROMINENCE = 1.01
#: A peak with less than this share of the tail could be the noise of the table.
_LEAST_PEAK_SHARE = 1e-11

#: More measures than a model has.
_CACHED = 32


class Peaks(NamedTuple):
    """The narrow peaks of a density."""

    places: np.ndarray
    widths: np.ndarray


def is_rough(measure: Measure) -> bool:
    """Whether it has too many atoms to follow each."""
    return len(traits.atom_values(measure).sizes) > FEW_ATOMS


def kinks_of(measure: Measure) -> np.ndarray:
    """Return the points at which the tail is not smooth; of many atoms, the heaviest."""
    sizes, masses = traits.atom_values(measure)
    if is_rough(measure):
        sizes = sizes[masses > _HEAVY_ATOM]
    points = np.concatenate([sizes, [as_double(kink) for kink in traits.kinks(measure)]])
    return np.unique(points[points > 0])


@lru_cache(maxsize=_CACHED)
def peaks_of(measure: Measure) -> Peaks:
    """Return the narrow peaks of the density. From afar each acts as an atom does."""
    if measure.density == 0 or is_rough(measure):
        return Peaks(np.empty(0), np.empty(0))
    table = _tail_table(measure)
    widths = table.widths
    centres = table.edges[:-1] + widths / 2
    masses = -2 * table.coefficients[:, 1]
    heights = masses / widths
    padded = np.concatenate([[np.inf], heights, [np.inf]])
    is_top = (heights > padded[:-2]) & (heights >= padded[2:])
    # A density that is merely flat and rounded has tops too, but they do not stand out.
    left = heights[table.panel_of(centres - _PEAK_REACH * widths)]
    right = heights[table.panel_of(centres + _PEAK_REACH * widths)]
    stands_out = heights > _PROMINENCE * np.maximum(left, right)
    has_mass = masses > np.maximum(_LEAST_PEAK_SHARE * table.sizes, _MASS_ROUNDING)
    is_narrow = widths < _NARROW * centres
    # A declared kink has its edges already.
    to_kinks = np.abs(np.subtract.outer(centres, kinks_of(measure)))
    is_undeclared = (to_kinks > widths[:, None]).all(axis=1)
    is_peak = is_top & stands_out & has_mass & is_narrow & is_undeclared
    return Peaks(centres[is_peak], widths[is_peak])


@lru_cache(maxsize=_CACHED)
def kernel_of(measure: Measure) -> Kernel:
    """Return the tail, on panels that resolve it."""
    if is_rough(measure):
        return _smoothed_kernel(measure)
    table = _tail_table(measure)
    last_panel = np.flatnonzero(table.sizes > _LEAST_DOUBLE)[-1]
    edges = table.edges[: last_panel + 2]
    tail = partial(_quick_tail, measure)
    return Kernel(tail, edges, kinks_of(measure), traits.typical_size(measure))


def tail_on(measure: Measure, edges: np.ndarray, size: int) -> np.ndarray:
    """Return the tail at the Gauss nodes of the panels, and zero on those left of zero."""
    if is_rough(measure):
        series = step_projection(*traits.atom_values(measure), edges, size).coefficients
        values = series @ legendre.legvander(gauss(size).nodes, size - 1).T
    else:
        nodes = rule(edges[:-1], edges[1:], size).nodes
        values = traits.tail_values(measure, np.maximum(nodes, _LEAST_DOUBLE))
    return np.where(edges[:-1, None] >= 0, values, 0.0)


def density_above(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the mass of the density above each point, atoms left out."""
    return traits.tail_values(measure, points) - _sorted_atoms(measure).above(points)


@lru_cache(maxsize=_CACHED)
def density_tail(measure: Measure) -> Interpolant:
    """Return a table of that."""

    def rounding(edges: np.ndarray) -> np.ndarray:
        return _MASS_ROUNDING * _sorted_atoms(measure).above(edges[:-1]) + _NEGLIGIBLE_MASS

    edges = np.union1d(traits.octaves(measure), np.append(0, kinks_of(measure)))
    return Interpolant.fit(partial(density_above, measure), edges, _TABLE_TOLERANCE, rounding)


@lru_cache(maxsize=_CACHED)
def _sorted_atoms(measure: Measure) -> Atoms:
    sizes, masses = traits.atom_values(measure)
    order = np.argsort(sizes)
    return Atoms(sizes[order], masses[order])


def _smoothed_kernel(measure: Measure) -> Kernel:
    """Return the best polynomial fit to a tail of many small steps."""
    if measure.density != 0:
        raise Unsupported(
            "a mixture of a large sample and a density is not solved; "
            "pool draws into one Empirical law"
        )
    atoms = _sorted_atoms(measure)
    typical = traits.typical_size(measure)
    tails = np.cumsum(atoms.masses[::-1])
    levels = _TAIL_LEVELS[tails[-1] > _TAIL_LEVELS]
    at_levels = atoms.positions[::-1][np.searchsorted(tails, levels)]
    first = [_FIRST_EDGE * typical, atoms.positions[0]]
    edges = np.unique(np.concatenate([first, at_levels, kinks_of(measure)]))
    table = step_projection(atoms.positions, atoms.masses, edges[edges > 0])

    def fitted(points: np.ndarray) -> np.ndarray:
        return np.where(points < edges[-1], table(points), 0.0)

    return Kernel(fitted, table.edges, table.edges, typical)


@lru_cache(maxsize=_CACHED)
def _tail_table(measure: Measure) -> Interpolant:
    tail = partial(traits.tail_values, measure)
    (typical_tail,) = tail(np.array([traits.typical_size(measure) / 2]))
    floor = np.array(_TABLE_FLOOR * typical_tail)
    edges = np.union1d(traits.octaves(measure), kinks_of(measure))
    return Interpolant.fit(tail, edges, _TABLE_TOLERANCE, lambda _: floor)


def _quick_tail(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the tail, from its table wherever that is quicker and has every digit.

    A matrix takes millions of values, and the incomplete gamma function microseconds for each.
    """
    if points.size < _BLOCK or not measure.tail.has(GammaQ):
        return traits.tail_values(measure, points)
    table = _tail_table(measure)
    at_upper_ends = np.abs(table.coefficients.sum(axis=1))
    is_resolved = table.errors <= _TABLE_TOLERANCE * at_upper_ends
    is_exact = is_resolved & (table.sizes <= _GENTLE_FALL * at_upper_ends)

    flat = points.ravel()
    blocks = [flat[start : start + _BLOCK] for start in range(0, flat.size, _BLOCK)]
    values = np.concatenate([table(block) for block in blocks])
    is_outside = (flat < table.edges[0]) | (flat > table.edges[-1])
    is_inexact = is_outside | ~is_exact[table.panel_of(flat)]
    values[is_inexact] = traits.tail_values(measure, flat[is_inexact])
    return values.reshape(points.shape)
