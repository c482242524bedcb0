"""Jump sizes: drawn whole, or split at a cutoff into the moments of the small and a sampler of the large."""

from collections.abc import Callable
from functools import lru_cache
from math import gamma

import numpy as np

from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import t
from ..laws import traits
from ..laws.empirical import Empirical
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..numerics.panels import rule
from .dice import Dice
from .formulas import Formula, number

#: A large jump is uniform within its cell of the table, which moves its mean by about one part in 10⁵.
CELLS_PER_OCTAVE = 64


class SizeTable:
    """A measure on y > 0, cut into narrow cells and its atoms."""

    def __init__(self, measure: Measure, marks: tuple[float, ...] = ()) -> None:
        self.scale = traits.typical_size(measure)
        values, masses = traits.atom_values(measure)
        edges = np.union1d(values, [0.0, *marks])
        lowest, beyond = np.zeros(4), 0.0
        if continuous := measure.density != 0:
            density = traits.density_table(measure)
            live = density.edges[: np.flatnonzero(density.sizes > 0)[-1] + 2]
            fine = np.geomspace(
                live[0], live[-1], int(CELLS_PER_OCTAVE * np.log2(live[-1] / live[0])) + 2
            )
            edges = np.union1d(edges, np.union1d(live, fine))
            lowest = _moments_below(live[0], density(live[0] * np.array([1.0, 2.0])))
            if live[-1] == density.edges[-1]:
                beyond = float(np.nan_to_num(traits.tail_values(measure, live[-1:]))[0])
        nodes, weights = rule(edges[:-1], edges[1:], 3)
        weights = weights * (np.maximum(density(nodes), 0) if continuous else 0)
        weights[0] = 0
        atoms = np.bincount(np.searchsorted(edges, values), masses, len(edges))
        cells = np.array(
            [(weights * nodes**k).sum(axis=1) + atoms[1:] * edges[1:] ** k for k in range(4)]
        )
        self._edges, self._lowest, self._beyond = edges, lowest, beyond
        self._nodes, self._weights = np.append(nodes, values), np.append(weights, masses)
        self._tails = np.append(np.cumsum(cells[0, ::-1])[::-1], 0) + beyond
        cells[:, 0] += lowest
        self._moments = np.pad(np.cumsum(cells[1:], axis=1), ((0, 0), (1, 0)))
        self._inverse = np.column_stack([self._tails + atoms, self._tails]).ravel()[::-1].copy()
        self._sizes = np.repeat(edges, 2)[::-1].copy()
        #: Whether the table is right to rounding, and not only a rough guide.
        self.is_exact = True

    def split(self, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mass above each cutoff, and the first three moments of the part below it."""
        cell = np.searchsorted(self._edges, cutoff, side="right") - 1
        return self._tails[cell], self._moments[:, cell]

    def with_tail(self, mass: np.ndarray) -> np.ndarray:
        """Return the sizes above which the given masses lie."""
        return np.interp(mass, self._inverse, self._sizes)

    def integral(self, function: Callable[[np.ndarray], np.ndarray], slope: float = 0.0) -> float:
        """Integrate a function; `slope` is its derivative at zero, for the jumps too small for the table."""
        ends = slope * self._lowest[1] + self._beyond * function(self._edges[-1:])[0]
        return float(self._weights @ function(self._nodes) + ends)


def _moments_below(edge: float, densities: np.ndarray) -> np.ndarray:
    """Return moments 0 to 3 below the table, where the density is taken as a power; the mass is left out."""
    if not (densities > 0).all():
        return np.zeros(4)
    orders = np.arange(1, 4) + 1
    return np.append(
        0, densities[0] * edge**orders / (orders + np.log2(densities[1] / densities[0]))
    )


@lru_cache(maxsize=16)
def table_of(measure: Measure, marks: tuple[float, ...] = ()) -> SizeTable:
    """Return a measure's table; that of a sample, if its density loses its digits as nearly equal rates make it."""
    table = SizeTable(measure, marks)
    if (
        isinstance(measure, Law)
        and traits.rational_transform(measure)
        and not abs(table.integral(np.abs, 1) / number(measure.mean) - 1) < 1e-8
    ):
        table = SizeTable(Empirical(measure.sample(np.random.default_rng(0), 2**16)), marks)
        table.is_exact = False
    return table


class StableSizes:
    """The Lévy measure of noise with exponent (scale · s)^alpha, compensated to mean zero."""

    is_exact = True

    def __init__(self, alpha: float, scale: float) -> None:
        self.alpha, self.scale, self._factor = alpha, scale, scale**alpha / gamma(-alpha)

    def split(self, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As in `SizeTable`; the first moment is negative, being the compensator of the large jumps."""
        moments = [self._factor * cutoff ** (k - self.alpha) / (k - self.alpha) for k in range(4)]
        return -moments[0], np.array(moments[1:])

    def with_tail(self, mass: np.ndarray) -> np.ndarray:
        return (self.alpha * mass / self._factor) ** (-1 / self.alpha)


class Losses:
    """The law of a loss, in which a gain counts as negative and the weights may depend on the preceding wait."""

    def __init__(self, law: Law, sign: int = 1) -> None:
        self.weights = [Formula(weight, t) for weight, _, _ in traits.signed_parts(law)]
        self.signs = np.array(
            [sign if way == DOWN else -sign for _, way, _ in traits.signed_parts(law)]
        )
        self.laws = [part for _, _, part in traits.signed_parts(law)]

    def draw(self, waits: np.ndarray, dice: Dice) -> np.ndarray:
        """Draw one loss for each wait; under negative weights, by rejection from the positive part."""
        if len(self.laws) == 1:
            return self.signs[0] * dice.draw(self.laws[0], waits.size)
        weights = np.array([weight(waits) for weight in self.weights])
        kept = np.maximum(weights, 0)
        bounds = np.cumsum(kept, axis=0)
        chosen = (dice.random(waits.size) * bounds[-1] >= bounds[:-1]).sum(axis=0)
        sizes = np.empty(waits.size)
        for i, law in enumerate(self.laws):
            if (places := np.flatnonzero(chosen == i)).size:
                sizes[places] = dice.draw(law, places.size)
        losses = sizes * self.signs[chosen]
        if (weights < 0).any():
            densities = np.array([traits.density_values(law, sizes) for law in self.laws])
            densities *= self.signs[:, None] == self.signs[chosen]
            again = dice.random(waits.size) * (kept * densities).sum(axis=0) > (
                weights * densities
            ).sum(axis=0)
            if again.any():
                losses[again] = self.draw(waits[again], dice)
        return losses

    def density(self, waits: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return the density of a claim at each size."""
        total, possible = np.zeros(sizes.size), sizes > 0
        for weight, sign, law in zip(self.weights, self.signs, self.laws, strict=True):
            if sign > 0 and traits.atom_values(law)[0].size:
                raise Unsupported(
                    f"simulating Transition needs claims with a density, and {law} has atoms"
                )
            if sign > 0 and not table_of(law).is_exact:
                raise AccuracyError(
                    f"the density of {law} loses its digits; make nearly equal rates equal"
                )
            if sign > 0 and possible.any():
                total[possible] += weight(waits[possible]) * traits.density_values(
                    law, sizes[possible]
                )
        return total
