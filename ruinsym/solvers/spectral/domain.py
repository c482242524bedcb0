"""The range of the surplus. Points are offsets from its lower end, where doubles are densest."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from ...equations.cost_equation import CostEquation
from ...foundation.variables import x
from ...laws import traits
from ...laws.measure import OCTAVES
from ...models.motion import Motion
from ...numerics.floats import as_double, evaluated

#: A resting point that coincides with an atom is moved up by this share, which leaves room for a
#: panel between them.
NUDGE = 1e-12
#: A point and an atom coincide if they differ by less than this share: a few roundings.
_SAME_POINT = 4e-15
#: A top layer of no width is given this many units; so thin a one has the same values.
_THINNEST_RANGE = 1e-13
#: A kernel ends where the table of its tail does, and a mesh stays this many octaves short of that.
_SPARE_OCTAVES = 5
#: These cover any unit of money.
_TRIAL_LENGTHS = 2.0 ** np.arange(-60, 60)


class Domain:
    """The range that the links of a chain share.

    Attributes
    ----------
    level, top
        The lower end, and the offset of the upper.
    is_truncated
        Whether a mesh cuts the range off, so that something must stand in for infinity.
    unit
        A length over which the solution changes: a typical jump, if there are any.
    farthest
        The offset that no mesh should pass.
    """

    def __init__(self, links: Sequence[CostEquation]) -> None:
        last = links[-1]
        self._exact_level = last.level
        self.level = float(as_double(last.level))
        self.is_truncated = not last.is_bounded and not last.is_initial_value
        self.unit = self._unit(links)
        self.farthest = np.inf
        if not all(link.is_rational for link in links):
            self.farthest = self.unit * 2.0 ** (OCTAVES - _SPARE_OCTAVES)
        self._nudged = {point for link in links for point in self._rests_on_atoms(link)}
        lower = self.offset(last.top.lower)
        self.top = max(self.offset(last.top.upper), lower + _THINNEST_RANGE * (self.unit + lower))

    @property
    def is_nudged(self) -> bool:
        return bool(self._nudged)

    def offset(self, point: sp.Expr) -> float:
        """Return where a point lies on a mesh."""
        distance = self._distance(point)
        if distance in self._nudged:
            return distance * (1 + NUDGE)
        return distance

    def shifted(self, expr: sp.Expr) -> sp.Expr:
        """Return a function of the surplus as one of its offset."""
        if self._exact_level == 0 or not expr.has(x):
            return expr
        moved = expr.subs(x, x + self._exact_level)
        return sp.expand(moved) if expr.is_polynomial(x) else moved

    def _distance(self, point: sp.Expr) -> float:
        if point is sp.oo:
            return np.inf
        return float(as_double(point - self._exact_level))

    def _rests_on_atoms(self, link: CostEquation) -> Iterator[float]:
        """Yield the resting points from which a claim of one size leads exactly to the lower end.

        That stays inside the range, whereas from just below it does not. So a condition on the
        slope holds only past the atom.
        """
        for condition in link.conditions:
            place, phase, _, _ = condition.terms[0]
            if condition.order != 1 or place.edge == 0:
                continue
            if link.layers[place.edge - 1].motions[phase].is_noisy:
                continue
            point = self._distance(place.point)
            for claim in link.arrivals.claims:
                misses = np.abs(traits.atom_values(claim.measure).sizes - point)
                if (misses < _SAME_POINT * point).any():
                    yield point

    def _unit(self, links: Sequence[CostEquation]) -> float:
        jumps = [jump for link in links for jump in link.arrivals.jumps]
        if jumps:
            return min(traits.typical_size(jump.measure) for jump in jumps)
        lengths = []
        for phase, motion in enumerate(links[-1].layers[0].motions):
            killing = min(abs(as_double(link.layers[0].killing[phase])) for link in links)
            lengths += self._diffusion_length(motion, killing)
        return min(lengths, default=abs(self.level) or 1.0)

    def _diffusion_length(self, motion: Motion, killing: float) -> list[float]:
        """Return the distance at which drift and killing catch up with the noise, if any."""
        lengths = _TRIAL_LENGTHS
        drift = evaluated(self.shifted(motion.drift), {x: lengths})
        variance = evaluated(self.shifted(motion.variance), {x: lengths})
        has_caught_up = np.abs(drift) * lengths + killing * lengths**2 >= variance
        if has_caught_up[0]:
            return []
        return lengths[has_caught_up][:1].tolist()
