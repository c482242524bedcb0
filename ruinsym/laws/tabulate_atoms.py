"""Read the part of a discrete SciPy law at or above zero into a table."""

import math
from dataclasses import replace

import numpy as np

from ..foundation import limits
from .far_tail import LOWEST, FarTail
from .foreign import Foreign
from .law_table import AtomTable

#: The atoms of an unbounded law are listed at least this far, so that the sum of the rest is near its integral.
_LEAST_ATOMS = 2048
#: Those of a heavy tail are listed this far, since they never become negligible.
_HEAVY_ATOMS = 1 << 16
_FEWER = "use a law with a density"


def tabulated_atoms(law: Foreign, with_zero: bool) -> tuple[float, AtomTable] | None:
    """Return the mass above zero, or from zero on, and the law given that; None if there is no mass."""
    median = float(law.quantiles(np.array([0.5]))[0])
    # The atoms lie one apart, though a shift need not be whole.
    least = median % 1 or (0.0 if with_zero else 1.0)
    low = max(law.low, least)
    if not low <= law.high:
        return None
    centre = max(median, low)
    first = centre - _reach(law, centre, -1, centre - low)
    last = centre + _reach(law, centre, 1, law.high - centre)
    far = None
    if math.isinf(law.high):
        far = _far_tail(law, centre, last)
    if far is not None and far.decay == 0:
        last = min(last, centre + _HEAVY_ATOMS)
    if far is None or last - centre < centre - first:
        limits.within(
            f"the number of atoms of {law.label.format('')}",
            int(last - first),
            limits.ATOMS,
            _FEWER,
        )
    values = np.arange(first, min(last, first + limits.ATOMS) + 1)
    logarithms = law.log_density(values)
    if far is not None and 0 < far.decay < math.inf and len(values) < _LEAST_ATOMS:
        more = values[-1] + np.arange(1, _LEAST_ATOMS - len(values) + 1)
        values = np.append(values, more)
        logarithms = np.append(logarithms, far.log_factor(more) - far.decay * more)
    possible = np.isfinite(logarithms)
    if not possible.any():
        return None
    values, logarithms = values[possible], logarithms[possible]
    mass = float(AtomTable(law.label, values, logarithms, far).mass)
    if not mass > 0:
        return None
    if far is not None:
        far = replace(
            far, coefficients=np.append(far.coefficients[0] - math.log(mass), far.coefficients[1:])
        )
    return mass, AtomTable(law.label, values, logarithms - math.log(mass), far)


def _reach(law: Foreign, centre: float, direction: int, room: float) -> float:
    """Return a distance from the centre at which the masses are below the range of doubles, or the support ends."""
    distances = np.unique(np.ceil(2.0 ** np.arange(0, math.log2(limits.ATOMS) + 1, 1 / 8)))
    distances = distances[distances < room]
    held = np.flatnonzero(law.log_density(centre + direction * distances) > LOWEST)
    following = held[-1] + 1 if held.size else 0
    return (
        float(distances[following]) if following < len(distances) else min(room, 2.0 * limits.ATOMS)
    )


def _far_tail(law: Foreign, centre: float, last: float) -> FarTail | None:
    """Return the form of the tail; None if the masses end, though the support is said not to."""
    shift = centre % 1

    def log_mass(points: np.ndarray) -> np.ndarray:
        return law.log_density(np.round(points - shift) + shift)

    points = np.linspace(centre, min(last, centre + limits.ATOMS), 1025)
    end = float(np.round(points[log_mass(points) > LOWEST][-1:] - shift).sum() + shift)
    if log_mass(np.array([end + 1]))[0] == -np.inf and log_mass(np.array([end]))[0] > LOWEST / 2:
        return None
    if end < centre + 32:
        return FarTail(end + 1, math.inf, np.array([-np.inf, 0.0]), 1.0)
    far = FarTail.of(log_mass, centre, end, origin=shift)
    return (
        FarTail.of(log_mass, centre, min(end, centre + _HEAVY_ATOMS), origin=shift)
        if far.decay == 0
        else far
    )
