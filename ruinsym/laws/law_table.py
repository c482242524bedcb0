"""A law as a table of its density or its atoms, with the integrals that transforms and moments need."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.identity import fingerprint
from ..numerics.panels import TINY, Interpolant, rule
from .density_table import Quantiles
from .far_tail import LOWEST, FarTail
from .table import Table

#: A panel whose logarithm is this far below the largest adds nothing to a sum of doubles.
_NEGLIGIBLE = 50.0
#: A Gauss rule follows an exponential whose exponent changes by this much over its panel.
_SPAN = 4.0
_MOST_PARTS = 4096
#: A power tail is followed this many doublings, by when its corrections in 1 / y are gone.
_POWER_OCTAVES = 60


@dataclass(frozen=True)
class Nodes:
    """A rule for one integrand, y^power · exp(-rate · y) times the law.

    The mass at a point is weight · exp(logarithm), so that it can be below the smallest double.
    """

    points: np.ndarray
    weights: np.ndarray
    logarithms: np.ndarray

    def __add__(self, other: "Nodes") -> "Nodes":
        return Nodes(
            np.append(self.points, other.points),
            np.append(self.weights, other.weights),
            np.append(self.logarithms, other.logarithms),
        )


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
        return math.inf if self.far is None else self.far.decay

    def converges(self, rate: float, power: int, upper: float) -> bool:
        """Whether E[Y^power · exp(-rate · Y); Y ≤ upper] is finite."""
        if self.far is None or math.isfinite(upper) or rate != -self.decay:
            return math.isfinite(upper) or rate > -self.decay
        return self.far.power > power + 1

    def _far_nodes(self, start: float, rate: complex, power: int, upper: float) -> Nodes:
        """Return the rule for the sizes beyond `start`, where the law follows `far`."""
        far = self.far
        if far is None or math.isinf(far.decay) or upper <= start:
            return Nodes(*np.empty((3, 0)))
        gap = far.decay + rate.real
        end = upper
        if gap > 0:
            end = min(upper, 2 * max(start, 4 * (_NEGLIGIBLE + power + abs(far.power)) / gap))
        elif math.isinf(upper):
            end = start * 2.0**_POWER_OCTAVES

        def logarithm(points: np.ndarray) -> np.ndarray:
            return far.log_factor(points) - far.decay * points

        edges = np.geomspace(start, end, math.ceil(math.log2(end / start)) + 1)
        points = rule(edges[:-1], edges[1:])[0]
        edges = _resolved(edges, logarithm(points), rate, power)
        points, weights = (part.ravel() for part in rule(edges[:-1], edges[1:]))
        if gap <= 0 and math.isinf(upper):
            # The rest of a power tail is one node.
            points = np.append(points, end)
            weights = np.append(weights, end / (far.power - power - 1))
        return Nodes(points, weights, logarithm(points))


def _resolved(edges: np.ndarray, logarithms: np.ndarray, rate: complex, power: int) -> np.ndarray:
    """Return the edges with the panels that matter cut up, until a Gauss rule follows the integrand.

    `logarithms` holds those of the density at the nodes of the panels as they are.
    """
    points, weights = rule(edges[:-1], edges[1:])
    heights = logarithms + power * np.log(points) - rate.real * points
    masses = (heights + np.log(weights)).max(axis=1)
    widths = np.diff(edges)
    change = np.minimum(
        np.ptp(np.maximum(heights, heights.max() + LOWEST), axis=1), abs(rate.real) * widths + _SPAN
    )
    parts = np.ceil((change + abs(rate.imag) * widths) / _SPAN).clip(1, _MOST_PARTS).astype(int)
    parts[masses < masses.max() - _NEGLIGIBLE] = 1
    panel = np.repeat(np.arange(len(parts)), parts)
    place = np.arange(len(panel)) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.union1d(edges, edges[panel] + widths[panel] * place / parts[panel])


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
        self.content = (fingerprint(panels, far),)
        self.labels = (label.format(self.content[0][:4]),)

    @property
    def kinks(self) -> np.ndarray:
        return np.union1d(self.corners, self.landmarks)

    @cached_property
    def _remainder(self) -> Interpolant:
        return self.panels.remainder(self.beyond)

    def density(self, points: np.ndarray) -> np.ndarray:
        first, last = self.panels.edges[[0, -1]]
        inside = np.where(
            (first <= points) & (points <= last), np.maximum(self.panels(points), 0), 0.0
        )
        if self.far is None or not self.beyond:
            return inside
        return np.where(points > last, self.far.density(np.maximum(points, last)), inside)

    def tail(self, points: np.ndarray) -> np.ndarray:
        last = self.panels.edges[-1]
        values = np.where(points > 0, np.clip(self._remainder(points), 0, 1), 1.0)
        power = self.far.power if self.far is not None and self.beyond else 1
        return np.where(
            points < last, values, self.beyond * (np.maximum(points, last) / last) ** (1 - power)
        )

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self.panels, self._remainder)

    def draws(self, levels: np.ndarray) -> np.ndarray:
        return self._quantiles(levels)

    def nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        edges = self.panels.edges
        end = edges[-1] if self.far is None else self.far.start
        lowest = Nodes(edges[:1] / 2, np.array([self.below]), np.zeros(1))
        if upper <= edges[0]:
            return lowest
        edges = np.append(edges[edges < min(end, upper)], min(end, upper))
        logarithms = np.log(np.maximum(self.panels(rule(edges[:-1], edges[1:])[0]), TINY))
        points, masses = self.panels.mass_rule(_resolved(edges, logarithms, rate, power))
        inside = Nodes(points, masses, np.zeros(len(points)))
        return lowest + inside + self._far_nodes(end, rate, power, upper)


class AtomTable(LawTable):
    """A law with atoms only, at rising `values`. If there is a `far` tail, they go on in steps of one."""

    def __init__(
        self, label: str, values: np.ndarray, logarithms: np.ndarray, far: FarTail | None = None
    ) -> None:
        self.values = values
        self.logarithms = logarithms
        self.far = far
        self.masses = np.exp(logarithms)
        self.scale = float(values[np.argmax(values * self.masses)])
        self.content = (fingerprint(values, logarithms, far),)
        self.labels = (label.format(self.content[0][:4]),)

    @cached_property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Every atom whose mass a double holds, with that mass."""
        self._require_atoms_to(math.inf)
        held = self.logarithms > LOWEST
        return self.values[held], self.masses[held]

    @property
    def kinks(self) -> np.ndarray:
        return self.atoms[0]

    def _require_atoms_to(self, size: float) -> None:
        if self.far is None or size <= self.values[-1] or self.logarithms[-1] <= LOWEST:
            return
        reason = (
            "a heavy tail" if self.decay == 0 else f"more than {limits.ATOMS:,} atoms that count"
        )
        raise Unsupported(
            f"{self} is discrete with {reason}, so its atoms cannot be listed, and leaving some out would change the "
            f"answer. Cap the claims at {self.values[-1]:,.0f} or less with with_excess_of_loss, or use a law with a "
            "density"
        )

    @cached_property
    def _tails(self) -> np.ndarray:
        """The mass from each atom on, and last that beyond them all."""
        far = self._beyond(0j, 0, math.inf)
        return np.cumsum(np.append(self.masses, far.weights @ np.exp(far.logarithms))[::-1])[::-1]

    @property
    def mass(self) -> float:
        return float(self._tails[0])

    def tail(self, points: np.ndarray) -> np.ndarray:
        self._require_atoms_to(float(np.max(points, initial=0)))
        return np.minimum(self._tails[np.searchsorted(self.values, points, side="right")], 1)

    def draws(self, levels: np.ndarray) -> np.ndarray:
        self._require_atoms_to(math.inf)
        return self.values[np.searchsorted(-self._tails[1:-1], -levels)]

    def limited(self, retention: float) -> "AtomTable":
        """Return the law of the least of a size and `retention`."""
        kept = self.values < retention
        self._require_atoms_to(retention)
        rest = self._tails[kept.sum()]
        if not rest > TINY:
            return self
        values = np.append(self.values[kept], retention)
        return AtomTable(
            f"min({self}, {retention:.15g})",
            values,
            np.append(self.logarithms[kept], math.log(rest)),
        )

    def nodes(self, rate: complex, power: int, upper: float) -> Nodes:
        self._require_atoms_to(upper if math.isfinite(upper) else 0)
        kept = self.values <= upper
        own = Nodes(self.values[kept], np.ones(kept.sum()), self.logarithms[kept])
        return own + self._beyond(rate, power, upper)

    def _beyond(self, rate: complex, power: int, upper: float) -> Nodes:
        """Return the rule for the sum beyond the last atom: an integral, with the first term of Euler and Maclaurin."""
        last = self.values[-1]
        if self.far is None or math.isinf(self.far.decay) or upper <= last:
            return Nodes(*np.empty((3, 0)))
        ends = np.array([last, last + 1])
        correction = Nodes(
            ends, np.array([-1, 1]) / 24, self.far.log_factor(ends) - self.far.decay * ends
        )
        return correction + self._far_nodes(last + 0.5, rate, power, upper)
