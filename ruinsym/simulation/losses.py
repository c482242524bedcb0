"""Draws and densities of what a jump takes from the surplus."""

import numpy as np

from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import t
from ..laws import traits
from ..laws.law import DOWN, Law
from .dice import Dice
from .formulas import Formula
from .sizes import table_of


class Losses:
    """The law of a loss, in which a gain counts as negative.

    It is a mixture of `laws`, each with a sign and a weight that may depend on the preceding wait.
    """

    def __init__(self, law: Law, sign: int = 1) -> None:
        parts = traits.signed_parts(law)
        self.weights = [Formula(weight, t) for weight, _, _ in parts]
        self.signs = np.array([sign if way == DOWN else -sign for _, way, _ in parts])
        self.laws = [part for _, _, part in parts]

    @property
    def fixed_weights(self) -> list[float]:
        """The weights as numbers, for a stream in which they cannot depend on the wait."""
        return [weight.constant or 0 for weight in self.weights]

    def draw(self, waits: np.ndarray, dice: Dice) -> np.ndarray:
        """Draw one loss for each wait; under negative weights, by rejection from the others."""
        if len(self.laws) == 1:
            return self.signs[0] * dice.draw(self.laws[0], waits.size)

        weights = np.array([weight(waits) for weight in self.weights])
        bounds = np.cumsum(np.maximum(weights, 0), axis=0)
        parts = (dice.random(waits.size) * bounds[-1] >= bounds[:-1]).sum(axis=0)
        sizes = np.empty(waits.size)
        for part, law in enumerate(self.laws):
            places = np.flatnonzero(parts == part)
            if places.size:
                sizes[places] = dice.draw(law, places.size)
        signs = self.signs[parts]
        losses = sizes * signs

        if (weights < 0).any():
            rejected = self._rejected(sizes, signs, weights, dice)
            if rejected.any():
                losses[rejected] = self.draw(waits[rejected], dice)
        return losses

    def _rejected(
        self, sizes: np.ndarray, signs: np.ndarray, weights: np.ndarray, dice: Dice
    ) -> np.ndarray:
        """Return which draws from the parts of positive weight must be made again."""
        densities = np.array([traits.density_values(law, sizes) for law in self.laws])
        densities *= self.signs[:, None] == signs
        proposed = (np.maximum(weights, 0) * densities).sum(axis=0)
        wanted = (weights * densities).sum(axis=0)
        return dice.random(sizes.size) * proposed > wanted

    def density(self, sizes: np.ndarray, waits: np.ndarray | None = None) -> np.ndarray:
        """Return the density of a claim at each size; fixed weights need no `waits`."""
        if waits is None:
            waits = sizes
        total = np.zeros(sizes.size)
        possible = sizes > 0
        for weight, sign, law in zip(self.weights, self.signs, self.laws, strict=True):
            if sign < 0:
                continue
            _require_density(law)
            if possible.any():
                densities = traits.density_values(law, sizes[possible])
                total[possible] += weight(waits[possible]) * densities
        return total


def _require_density(law: Law) -> None:
    atoms, _ = traits.atom_values(law)
    if atoms.size:
        raise Unsupported(f"simulating Transition needs claims with a density, and {law} has atoms")
    if not table_of(law).is_exact:
        raise AccuracyError(f"the density of {law} loses its digits; make nearly equal rates equal")
