"""A law as a table of its density or its atoms, with rules for its transform and moments."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..foundation import limits
from ..foundation.errors import Unsupported
from ..numerics.panels import TINY, Interpolant
from .density_table import Quantiles
from .far_tail import LOWEST, FarTail
from .measure import AtomValues
from .nodes import NO_NODES, Nodes, far_nodes, resolved
from .table import Table


class LawTable(Table):
    """A probability law on y ≥ 0. `far` is None if its support is bounded."""

    far: FarTail | None
    #: A typical size.
    scale: float

    @abstractmethod
    def nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        """Return a rule for the sizes up to `upper`; the integral must be finite."""

    @abstractmethod
    def draws(self, levels: np.ndarray) -> np.ndarray:
        """Return the sizes at which the tail has the given levels."""

    @property
    def decay(self) -> float:
        """The exponential rate of the tail."""
        if self.far is None:
            return math.inf
        return self.far.decay

    def converges(self, rate: float, power: int, upper: float) -> bool:
        """Whether E[Y^power · exp(-rate · Y); Y ≤ upper] is finite."""
        if math.isfinite(upper):
            return True
        if self.far is not None and rate == -self.decay:
            return self.far.power > power + 1
        return rate > -self.decay


class DensityTable(LawTable):
    """A law with a density.

    Parameters
    ----------
    panels
        The density, over all the sizes at which a double holds it.
    below, beyond
        The masses on either side of the panels.
    corners
        The points at which the density is not smooth.
    landmarks
        Points around its narrow peaks.
    """

    def __init__(
        self,
        label: str,
        panels: Interpolant,
        *,
        below: float,
        beyond: float,
        far: FarTail | None,
        scale: float,
        corners: np.ndarray,
        landmarks: np.ndarray,
    ) -> None:
        self.panels = panels
        self.below = below
        self.beyond = beyond
        self.far = far
        self.scale = scale
        self.corners = corners
        self.landmarks = landmarks
        self._identify(label, panels, far)

    @property
    def kinks(self) -> np.ndarray:
        return np.union1d(self.corners, self.landmarks)

    @cached_property
    def _remainder(self) -> Interpolant:
        return self.panels.remainder(self.beyond)

    def density(self, points: np.ndarray) -> np.ndarray:
        first, last = self.panels.edges[[0, -1]]
        is_inside = (first <= points) & (points <= last)
        inside = np.where(is_inside, np.maximum(self.panels(points), 0), 0.0)
        if self.far is None or not self.beyond:
            return inside
        outside = self.far.density(np.maximum(points, last))
        return np.where(points > last, outside, inside)

    def tail(self, points: np.ndarray) -> np.ndarray:
        last = self.panels.edges[-1]
        inside = np.where(points > 0, np.clip(self._remainder(points), 0, 1), 1.0)
        power = 1.0
        if self.far is not None and self.beyond:
            power = self.far.power
        outside = self.beyond * (np.maximum(points, last) / last) ** (1 - power)
        return np.where(points < last, inside, outside)

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self.panels, self._remainder)

    def draws(self, levels: np.ndarray) -> np.ndarray:
        return self._quantiles(levels)

    def nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        edges = self.panels.edges
        lowest = Nodes(edges[:1] / 2, np.array([self.below]), np.zeros(1))
        if upper <= edges[0]:
            return lowest
        far_start = edges[-1]
        if self.far is not None:
            far_start = self.far.start
        end = min(far_start, upper)
        edges = resolved(np.append(edges[edges < end], end), self._log_density, rate, power)
        points, masses = self.panels.mass_rule(edges)
        inside = Nodes(points, masses, np.zeros(len(points)))
        return lowest + inside + far_nodes(self.far, far_start, rate, power, upper)

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(self.panels(points), TINY))


class AtomTable(LawTable):
    """A law with atoms only, at rising `values`, and with the `logarithms` of their masses.

    If there is a `far` tail, the atoms go on in steps of one.
    """

    def __init__(
        self, label: str, values: np.ndarray, logarithms: np.ndarray, far: FarTail | None = None
    ) -> None:
        self.values = values
        self.logarithms = logarithms
        self.far = far
        self.masses = np.exp(logarithms)
        self.scale = float(values[np.argmax(values * self.masses)])
        self._identify(label, values, logarithms, far)

    @cached_property
    def atoms(self) -> AtomValues:
        """Every atom whose mass a double holds, with that mass."""
        self._require_atoms_to(math.inf)
        held = self.logarithms > LOWEST
        return AtomValues(self.values[held], self.masses[held])

    @property
    def kinks(self) -> np.ndarray:
        return self.atoms.sizes

    def _require_atoms_to(self, size: float) -> None:
        """Refuse, unless every atom that counts up to `size` is listed."""
        if self.far is None or size <= self.values[-1] or self.logarithms[-1] <= LOWEST:
            return
        reason = f"more than {limits.ATOMS:,} atoms that count"
        if self.decay == 0:
            reason = "a heavy tail"
        raise Unsupported(
            f"{self} is discrete with {reason}, so its atoms cannot be listed, and leaving some "
            f"out would change the answer. Cap the claims at {self.values[-1]:,.0f} or less with "
            "with_excess_of_loss, or use a law with a density"
        )

    @cached_property
    def _tails(self) -> np.ndarray:
        """The mass from each atom on, and last that beyond them all."""
        unlisted = self._unlisted_nodes(0j, 0, math.inf)
        beyond = unlisted.weights @ np.exp(unlisted.logarithms)
        from_the_top = np.append(self.masses, beyond)[::-1]
        return np.cumsum(from_the_top)[::-1]

    @property
    def mass(self) -> float:
        """The sum of all the masses, listed or not."""
        return float(self._tails[0])

    def tail(self, points: np.ndarray) -> np.ndarray:
        self._require_atoms_to(float(np.max(points, initial=0)))
        next_atoms = np.searchsorted(self.values, points, side="right")
        return np.minimum(self._tails[next_atoms], 1)

    def draws(self, levels: np.ndarray) -> np.ndarray:
        self._require_atoms_to(math.inf)
        return self.values[np.searchsorted(-self._tails[1:-1], -levels)]

    def limited(self, retention: float) -> "AtomTable":
        """Return the law of the least of a size and `retention`."""
        self._require_atoms_to(retention)
        kept = self.values < retention
        mass_at_retention = self._tails[kept.sum()]
        if not mass_at_retention > TINY:
            return self
        values = np.append(self.values[kept], retention)
        logarithms = np.append(self.logarithms[kept], math.log(mass_at_retention))
        return AtomTable(f"min({self}, {retention:.15g})", values, logarithms)

    def nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        if math.isfinite(upper):
            self._require_atoms_to(upper)
        kept = self.values <= upper
        listed = Nodes(self.values[kept], np.ones(kept.sum()), self.logarithms[kept])
        return listed + self._unlisted_nodes(rate, power, upper)

    def _unlisted_nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        """Return the rule for the sum beyond the last atom.

        It is an integral, with the first correction of Euler and Maclaurin.
        """
        last = self.values[-1]
        if self.far is None or self.far.vanishes or upper <= last:
            return NO_NODES
        ends = np.array([last, last + 1])
        correction = Nodes(ends, np.array([-1, 1]) / 24, self.far.log_density(ends))
        return correction + far_nodes(self.far, last + 0.5, rate, power, upper)
