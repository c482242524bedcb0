"""Composite Gauss rules over the sizes of a jump, which allow for kinks and for poles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...laws import traits
from ...laws.law import Law
from ...laws.measure import Measure
from ...numerics.floats import as_double
from ...numerics.panels import rule

#: The nodes of each panel.
_NODES = 10
#: Panels double from the start, at these multiples of a unit.
_FROM_START = 2.0 ** np.arange(-50, 80)
#: They triple away from both sides of a mark, at these.
_FROM_MARK = 3.0 ** np.arange(-9, 3)
#: They close in on a point where the density is infinite, at these.
_TO_POLE = 3.0 ** np.arange(-16, -9)
#: A fine rule has these edges too.
_EVEN = np.arange(1, 200) / 25
#: A density that rises by this factor while the panels close in on a kink has a pole there.
_POLE_RISE = 1.01
#: A density this high, times the size at which it is, has its mass within a few per cent of that.
_SPIKE = 10
#: A difference of two tails below this is rounding.
_LEAST_MASS = 1e-11
#: From this many atoms on, the kinks that they put into a solution are too many to follow.
MANY_ATOMS = 8


class Rule(NamedTuple):
    """The integral of a function is about the sum of its values at the nodes, times the weights."""

    nodes: np.ndarray
    weights: np.ndarray

    def __or__(self, other: "Rule") -> "Rule":
        """Return the rule for the sum of two measures."""
        return Rule(np.append(self.nodes, other.nodes), np.append(self.weights, other.weights))


def panel_rule(edges: np.ndarray) -> Rule:
    """Return the Gauss rule on the panels between rising edges."""
    nodes, weights = rule(edges[:-1], edges[1:], _NODES)
    return Rule(nodes.ravel(), weights.ravel())


def graded_edges(start: float, end: float, marks: Sequence[float], unit: float) -> np.ndarray:
    """Return edges from start to end, graded toward the start and both sides of every mark."""
    groups = [np.array([start, end, *marks]), start + unit * _FROM_START]
    steps = unit * _FROM_MARK
    for mark in marks:
        if start < mark <= end:
            short_steps = steps[steps < mark / 2]
            groups += [mark - short_steps, mark + short_steps]
    edges = np.concatenate(groups)
    return np.unique(edges[(edges >= start) & (edges <= end)])


def atom_rule(measure: Measure) -> Rule:
    """Return the atoms of a measure as a rule."""
    return Rule(*traits.atom_values(measure))


def density_rule(
    measure: Measure, end: float, marks: Sequence[float], unit: float, is_fine: bool
) -> Rule:
    """Return the rule for a density up to `end`; it may have narrow peaks and infinite points."""
    poles = _poles(measure, unit)
    groups = [graded_edges(0.0, end, marks, unit), traits.landmarks(measure)]
    for pole in poles:
        groups += [pole - unit * _TO_POLE, pole + unit * _TO_POLE]
    if is_fine:
        groups.append(unit * _EVEN)
    edges = np.unique(np.concatenate(groups))
    edges = edges[(edges >= 0) & (edges <= end)]

    sizes, weights = panel_rule(edges)
    masses = (weights * traits.density_values(measure, sizes)).reshape(-1, _NODES)

    # A panel beside a pole is given its true mass, at the nearest node. A law may have one at zero.
    is_pole = np.isin(edges, [*poles, 0.0] if isinstance(measure, Law) else poles)
    for panel in np.flatnonzero(is_pole[:-1] | is_pole[1:]):
        found = masses[panel].sum()
        missing = traits.mass_between(measure, edges[panel], edges[panel + 1]) - found
        if found > 0 and abs(missing) > _LEAST_MASS:
            nearest = 0 if is_pole[panel] else -1
            masses[panel, nearest] += missing
    return Rule(sizes, masses.ravel())


def end_of_tail(measure: Measure, least_tail: float, most_doublings: int) -> float:
    """Return a size beyond which the mass is negligible, by doubling a typical one."""
    sizes = traits.typical_size(measure) * 2.0 ** np.arange(most_doublings + 1)
    doublings = int(np.count_nonzero(traits.tail_values(measure, sizes) > least_tail))
    return sizes[min(doublings, most_doublings)]


def bending_sizes(measure: Measure) -> list[float]:
    """Return the sizes at which a jump puts a kink into the solution, or all but."""
    atoms = traits.atom_values(measure).sizes
    followed = atoms if len(atoms) < MANY_ATOMS else ()
    return [*followed, *_kinks(measure), *_spikes(measure)]


def _kinks(measure: Measure) -> list[float]:
    return [float(as_double(kink)) for kink in traits.kinks(measure)]


def _spikes(measure: Measure) -> list[float]:
    """Return the top of a peak so narrow that it bends the solution as an atom does."""
    landmarks = np.sort(traits.landmarks(measure))
    if landmarks.size == 0:
        return []
    heights = np.nan_to_num(traits.density_values(measure, landmarks), posinf=0)
    top = int(np.argmax(heights))
    is_spike = heights[top] * landmarks[top] > _SPIKE
    return [float(landmarks[top])] if is_spike else []


def _poles(measure: Measure, unit: float) -> list[float]:
    """Return the kinks beside which the density still rises."""
    both_sides = unit * np.array([-1, 1])
    poles = []
    for kink in _kinks(measure):
        near = traits.density_values(measure, np.abs(kink + both_sides * _TO_POLE[0]))
        far = traits.density_values(measure, np.abs(kink + both_sides * _TO_POLE[-1]))
        if (near > _POLE_RISE * far).any():
            poles.append(kink)
    return poles
