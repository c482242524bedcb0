"""Seal's formula for claims that are on no workable lattice, by moving them to fine ones."""

from functools import lru_cache
from math import sqrt

import numpy as np

from ...equations.cost_equation import CostEquation
from ...laws import traits
from ...numerics.claim_totals import Atoms
from ...numerics.floats import as_double
from .seal import UNDERFLOW, Seal, is_classical

#: A law is a narrow peak if so little of it lies farther than this share from its typical size.
_OUTSIDE_PEAK = 1e-9
_PEAK_WIDTH = 0.08
#: The atoms that stand for a peak lie closer together than the points of any lattice that they are moved to.
_PEAK_PANELS = 4000


def narrow_claims(equation: CostEquation) -> Atoms | None:
    """Return the rates of many small atoms that stand for the claims, if these are one narrow peak.

    A transform in time converges as slowly for such claims as it does for an atom.
    """
    if not is_classical(equation) or len(equation.arrivals.jumps) > 1:
        return None
    (source,) = equation.arrivals.jumps
    law = source.measure
    tails = traits.tail_values(
        law, traits.typical_size(law) * np.array([1 - _PEAK_WIDTH, 1 + _PEAK_WIDTH])
    )
    if len(traits.atom_values(law)[0]) or tails[0] < 1 - _OUTSIDE_PEAK or tails[1] > _OUTSIDE_PEAK:
        return None
    table = traits.density_table(law)
    first, last = np.flatnonzero(table.masses > _OUTSIDE_PEAK**2)[[0, -1]]
    edges = table.edges[first : last + 2]
    if edges[-1] > 2 * traits.typical_size(law):
        return None
    sizes, masses = table.mass_rule(
        np.union1d(edges, np.linspace(edges[0], edges[-1], _PEAK_PANELS))
    )
    return Atoms(sizes, as_double(source.rates[0]) * masses)


class RoundedSeal:
    """Values from three lattices, whose differences give the error.

    The error is of second order in the span, except within a few spans of a kink.
    """

    #: The numbers of steps up to the farthest total that are tried in turn.
    _STEPS = (1 << 13, 1 << 15, 1 << 17, 1 << 19)
    #: The lattices share no points, since an atom next to a shared one would be moved alike on all.
    _COARSENINGS = (1.0, sqrt(3), np.e)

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
                # Each finer lattice gains a factor of 16 at best. The floor is used only when that is not enough.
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
        middle, coarse = (
            self._on_lattice(span * factor)(heights)[0] for factor in self._COARSENINGS[1:]
        )
        change = np.maximum(1.5 * np.abs(fine - middle), np.abs(fine - coarse) / 2)
        # At a kink the error is of first order, and the lattices may agree by chance. A second difference shows it.
        around = np.maximum(heights, span) + span * np.array([[-1], [1]])
        before, after = self._on_lattice(span)(around.ravel())[0].reshape(around.shape)
        centre = fine.copy()
        centre[heights < span] = self._on_lattice(span)(np.full((heights < span).sum(), span))[0]
        bend = np.abs(before - 2 * centre + after)
        return fine, np.maximum(1.5 * change + bend, self.tolerance / 2 * fine) + rounding
