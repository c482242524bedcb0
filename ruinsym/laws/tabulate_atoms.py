"""Read the part of a discrete SciPy law at or above zero into a table."""

import math

import numpy as np

from ..foundation import limits
from .far_tail import LOWEST, FarTail, snapped
from .foreign import Foreign
from .law_table import AtomTable

#: An unbounded law lists at least this many atoms, so that the rest sum nearly to their integral.
_LEAST_ATOMS = 2048
#: A heavy tail lists this many, since its atoms never become negligible.
_HEAVY_ATOMS = 1 << 16
#: The end of the masses is sought at this many distances in each doubling.
_STEPS_PER_OCTAVE = 8
#: It is then placed on an even grid of this many points.
_END_GRID = 1025
#: Masses that underflow within this many steps are too few to fit a form to, and need none.
_FEWEST_FITTED = 32


def tabulated_atoms(law: Foreign, with_zero: bool) -> tuple[float, AtomTable] | None:
    """Return the mass above zero, or from zero on, and the law given that; None if it is zero."""
    (median,) = law.quantiles(np.array([0.5])).tolist()
    # The atoms lie one apart, though a shift need not be whole.
    least = median % 1
    if least == 0 and not with_zero:
        least = 1.0
    low = max(law.low, least)
    if not low <= law.high:
        return None

    values, far = _listed(law, low, centre=max(median, low))
    logarithms = law.log_density(values)
    if far is not None and 0 < far.decay < math.inf and len(values) < _LEAST_ATOMS:
        more = values[-1] + np.arange(1, _LEAST_ATOMS - len(values) + 1)
        values = np.append(values, more)
        logarithms = np.append(logarithms, far.log_density(more))
    return _normalised(law.label, values, logarithms, far)


def _listed(law: Foreign, low: float, centre: float) -> tuple[np.ndarray, FarTail | None]:
    """Return the values to ask SciPy about, and the form of the tail beyond them."""
    first = centre - _reach(law, centre, direction=-1, room=centre - low)
    last = centre + _reach(law, centre, direction=1, room=law.high - centre)
    far = None
    if math.isinf(law.high):
        far = _far_tail(law, centre, last)
    if far is not None and far.decay == 0:
        last = min(last, centre + _HEAVY_ATOMS)
    # A list can be cut short only at the top, and only where a far tail takes over.
    if far is None or last - centre < centre - first:
        what = f"the number of atoms of {law.name}"
        limits.within(what, int(last - first), limits.ATOMS, "use a law with a density")
    return np.arange(first, min(last, first + limits.ATOMS) + 1), far


def _normalised(
    label: str, values: np.ndarray, logarithms: np.ndarray, far: FarTail | None
) -> tuple[float, AtomTable] | None:
    """Return the mass of the atoms, and their table with that mass scaled to one."""
    possible = np.isfinite(logarithms)
    if not possible.any():
        return None
    values = values[possible]
    logarithms = logarithms[possible]
    mass = AtomTable(label, values, logarithms, far).mass
    if not mass > 0:
        return None
    if far is not None:
        far = far.divided_by(mass)
    return mass, AtomTable(label, values, logarithms - math.log(mass), far)


def _reach(law: Foreign, centre: float, direction: int, room: float) -> float:
    """Return a distance from the centre at which the masses underflow, or the support ends."""
    octaves = np.arange(0, math.log2(limits.ATOMS) + 1, 1 / _STEPS_PER_OCTAVE)
    distances = np.unique(np.ceil(2.0**octaves))
    distances = distances[distances < room]
    held = distances[law.log_density(centre + direction * distances) > LOWEST]
    further = distances[distances > held.max(initial=0)]
    if further.size:
        return float(further[0])
    return min(room, 2.0 * limits.ATOMS)


def _far_tail(law: Foreign, centre: float, last: float) -> FarTail | None:
    """Return the form of the tail; None if the masses end, though the support is said not to."""
    origin = centre % 1

    def log_mass(points: np.ndarray) -> np.ndarray:
        return law.log_density(snapped(points, origin))

    points = np.linspace(centre, min(last, centre + limits.ATOMS), _END_GRID)
    held = snapped(points[log_mass(points) > LOWEST], origin)
    end = float(held.max(initial=origin))
    at_end, after_end = log_mass(np.array([end, end + 1]))
    ends_abruptly = after_end == -np.inf and at_end > LOWEST / 2
    if ends_abruptly:
        return None
    if end < centre + _FEWEST_FITTED:
        return FarTail.vanishing(end + 1)
    far = FarTail.of(log_mass, centre, end, origin)
    if far.decay == 0:
        # The form of a heavy tail must start where its list of atoms ends.
        return FarTail.of(log_mass, centre, min(end, centre + _HEAVY_ATOMS), origin)
    return far
