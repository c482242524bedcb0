"""Seal's formula for claims that are on no workable lattice, by moving them to fine ones."""

from functools import lru_cache
from math import sqrt

import numpy as np

from ...equations.cost_equation import CostEquation
from ...laws import traits
from ...numerics.claim_totals import Atoms
from ...numerics.floats import as_double
from .seal import Seal, is_classical
from .seal_sum import UNDERFLOW

#: A law is a narrow peak if so little of it lies farther than this share from its typical size.
_OUTSIDE_PEAK = 1e-9
_PEAK_WIDTH = 0.08
#: The atoms for a peak lie closer together than the points of any lattice they are moved to.
_PEAK_PANELS = 4000


def narrow_claims(equation: CostEquation) -> Atoms | None:
    """Return the rates of many small atoms that stand for the claims, if these are one narrow peak.

    A transform in time converges as slowly for such claims as it does for an atom.
    """
    if not is_classical(equation) or len(equation.arrivals.jumps) > 1:
        return None
    (source,) = equation.arrivals.jumps
    law = source.measure
    size = traits.typical_size(law)
    flanks = size * np.array([1 - _PEAK_WIDTH, 1 + _PEAK_WIDTH])
    past_start, past_end = traits.tail_values(law, flanks)
    if past_start < 1 - _OUTSIDE_PEAK or past_end > _OUTSIDE_PEAK:
        return None
    if traits.has_atoms(law):
        return None
    table = traits.density_table(law)
    first, last = np.flatnonzero(table.masses > _OUTSIDE_PEAK**2)[[0, -1]]
    edges = table.edges[first : last + 2]
    if edges[-1] > 2 * size:
        return None
    panels = np.union1d(edges, np.linspace(edges[0], edges[-1], _PEAK_PANELS))
    sizes, masses = table.mass_rule(panels)
    return Atoms(sizes, as_double(source.rates[0]) * masses)


class RoundedSeal:
    """Values from three lattices, whose differences give the error.

    The error is of second order in the span, except within a few spans of a kink.
    """

    #: The numbers of steps up to the farthest total that are tried in turn.
    _STEPS = (1 << 13, 1 << 15, 1 << 17, 1 << 19)
    #: The lattices share no points, since an atom next to such a one would move alike on all.
    _COARSENINGS = (sqrt(3), np.e)
    #: The error is this multiple of the difference to a coarser lattice.
    _SAFETY = 1.5

    def __init__(self, seal: Seal, tolerance: float, floor: float) -> None:
        self.seal = seal
        self.floor = floor
        self.tolerance = tolerance
        self._on_lattice = lru_cache(maxsize=9)(seal.on_lattice)

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.zeros(len(heights))
        errors = np.full(len(heights), np.inf)
        ends = heights + self.seal.premium * self.seal.time
        reaches = 2.0 ** np.ceil(np.log2(ends))
        for reach in np.unique(reaches).tolist():
            unsettled = np.flatnonzero(reaches == reach)
            for steps in self._STEPS:
                found, blur = self._compared(reach / steps, heights[unsettled])
                better = blur < errors[unsettled]
                values[unsettled[better]] = found[better]
                errors[unsettled[better]] = blur[better]
                # A finer lattice gains a factor of 16 at best. Failing that, the floor is used.
                gain = 2 * (self._STEPS[-1] / steps) ** 2
                wanted = self.tolerance * found + UNDERFLOW
                wanted = np.where(blur <= gain * wanted, wanted, wanted + self.floor)
                unsettled = unsettled[(wanted < blur) & (blur <= gain * wanted)]
                if not unsettled.size:
                    break
        return values, errors

    def _compared(self, span: float, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fine, rounding = self._on_lattice(span)(heights)
        if np.isinf(rounding).all():
            return fine, rounding
        middle, coarse = (self._values(span * factor, heights) for factor in self._COARSENINGS)
        change = np.maximum(self._SAFETY * np.abs(fine - middle), np.abs(fine - coarse) / 2)
        error = self._SAFETY * change + self._bend(span, heights, fine)
        return fine, np.maximum(error, self.tolerance / 2 * fine) + rounding

    def _bend(self, span: float, heights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a second difference. It shows a kink, where lattices may agree by chance."""
        around = np.maximum(heights, span) + span * np.array([[-1], [1]])
        before, after = self._values(span, around.ravel()).reshape(around.shape)
        centre = values.copy()
        is_moved = heights < span
        centre[is_moved] = self._values(span, np.full(is_moved.sum(), span))
        return np.abs(before - 2 * centre + after)

    def _values(self, span: float, heights: np.ndarray) -> np.ndarray:
        values, _ = self._on_lattice(span)(heights)
        return values
