"""Laws made of other laws, and the law that an argument stands for.

Each needs the other: a component may be a SciPy distribution, and that may have gains and losses.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.arguments import expression, holds, probability, sequence, shown
from ..foundation.errors import Divergent, ModelError
from ..foundation.variables import t, y
from ..foundation.vectors import aligned, summing_to_one, vector
from .law import DOWN, UP, Law, SignedPart, check_plain
from .measure import AtomValues, slowest
from .mixture_sign import check_density, record_signs
from .rational_transform import RationalTransform
from .reading import Reading, Sides, Weighted


@dataclass(frozen=True, repr=False)
class Mixture(Law):
    """The law with density Σ weights[i] · (density of components[i]).

    Parameters
    ----------
    weights
        They sum to one. Some may be negative if the density is not. For the claims of
        `sparre_andersen` they may depend on the preceding wait, ``rs.t``.
    components
        Laws.

    Examples
    --------
    >>> rs.Mixture([2, -1], [rs.Exponential(1), rs.Exponential(2)]).mean
    3/2
    """

    weights: tuple[sp.Expr, ...]
    components: tuple[Law, ...]

    if TYPE_CHECKING:

        def __init__(self, weights: object, components: object) -> None: ...

    def __post_init__(self) -> None:
        given_weights, given_laws = aligned(self.weights, self.components)
        entries = vector("weights", given_weights, limits.LAW_ORDER)
        laws = sequence("components", given_laws, limits.LAW_ORDER)
        if len(entries) != len(laws):
            raise ModelError(
                f"weights has {len(entries)} entries and components has {len(laws)}; match them"
            )
        weights = tuple(expression(f"weights[{i}]", entry, [t]) for i, entry in enumerate(entries))
        components = tuple(as_law(f"components[{i}]", law) for i, law in enumerate(laws))
        self._store(weights=summing_to_one("weights", entries, weights), components=components)
        self._check_sign()

    def _check_sign(self) -> None:
        # `holds` records each symbolic weight that it meets, so it must meet them all.
        are_nonnegative = [holds(weight, strict=False) for weight in self.weights]
        if all(are_nonnegative) and not self._depends_on_wait:
            return
        if self.free_symbols:
            record_signs(self.weights)
        else:
            check_density(self.weights, self.components)

    @property
    def _depends_on_wait(self) -> bool:
        return any(weight.has(t) for weight in self.weights)

    @property
    def _pairs(self) -> list[tuple[sp.Expr, Law]]:
        """The (weight, law) of each component that has any weight."""
        pairs = zip(self.weights, self.components, strict=True)
        return [(weight, law) for weight, law in pairs if weight != 0]

    @property
    def density(self) -> sp.Expr:
        return sp.Add(*(weight * law.density for weight, law in self._pairs))

    @property
    def tail(self) -> sp.Expr:
        return sp.Add(*(weight * law.tail for weight, law in self._pairs))

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        atoms = []
        for weight, law in self._pairs:
            atoms += [(size, weight * mass) for size, mass in law.atoms]
        return tuple(atoms)

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(chain.from_iterable(law._kinks for _, law in self._pairs))

    @property
    def _decay(self) -> sp.Expr:
        return slowest(law._decay for _, law in self._pairs)

    @property
    def _is_completely_monotone(self) -> bool:
        return all(
            weight.is_positive and law._is_completely_monotone for weight, law in self._pairs
        )

    @cached_property
    def _scale(self) -> float:
        return sum(abs(float(weight)) * law._scale for weight, law in self._pairs)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return np.concatenate([law._landmarks for _, law in self._pairs])

    @property
    def _seams(self) -> np.ndarray:
        return np.concatenate([law._seams for _, law in self._pairs])

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        terms = [
            weight * law._density_integral(function, upper, variable) for weight, law in self._pairs
        ]
        return sp.Add(*terms)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        terms = [float(weight) * law._tail_values(points) for weight, law in self._pairs]
        return np.sum(terms, axis=0)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        terms = [float(weight) * law._density_values(points) for weight, law in self._pairs]
        return np.sum(terms, axis=0)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        terms = [float(weight) * law._exponent_values(s) for weight, law in self._pairs]
        return np.sum(terms, axis=0)

    @cached_property
    def _atom_values(self) -> AtomValues:
        sizes = [law._atom_values.sizes for _, law in self._pairs]
        masses = [float(weight) * law._atom_values.masses for weight, law in self._pairs]
        return AtomValues(np.concatenate(sizes), np.concatenate(masses))

    def _moment(self, order: int) -> sp.Expr:
        if order == 1:
            # A law may have a shorter formula for its mean than for its moments.
            return sp.Add(*(weight * law.mean for weight, law in self._pairs))
        return sp.Add(*(weight * law.moment(order) for weight, law in self._pairs))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.transform(s) for weight, law in self._pairs))

    def _scaled(self, share: sp.Expr) -> Law:
        return Mixture(self.weights, [law.scaled(share) for law in self.components])

    @cached_property
    def _rational(self) -> RationalTransform | None:
        if not self._is_plain:
            return None
        transforms = []
        for weight, law in self._pairs:
            if law._rational is None:
                return None
            transforms.append((weight, law._rational))
        return RationalTransform.of_mixture(transforms)

    @cached_property
    def _parts(self) -> tuple[SignedPart, ...]:
        if not self._depends_on_wait and all(law._is_plain for _, law in self._pairs):
            return (SignedPart(sp.S.One, DOWN, self),)
        parts = []
        for weight, law in self._pairs:
            for part in law._parts:
                parts.append(SignedPart(weight * part.weight, part.direction, part.law))
        return tuple(parts)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` independent values.

        Under negative weights, this is by rejection from the positive part.
        """
        if self._depends_on_wait:
            raise ModelError("weights depend on the wait t; fix it with subs before drawing")
        weights = np.array(self.weights, dtype=float)
        positive_weights = np.maximum(weights, 0)
        draws = self._sample_with(positive_weights / positive_weights.sum(), generator, size)
        if (weights < 0).any():
            densities = np.array([law._density_values(draws) for law in self.components])
            heights = generator.random(size) * (positive_weights @ densities)
            rejected = np.flatnonzero(heights > weights @ densities)
            if rejected.size:
                draws[rejected] = self.sample(generator, rejected.size)
        return draws

    def _sample_with(
        self, probabilities: np.ndarray, generator: np.random.Generator, size: int
    ) -> np.ndarray:
        """Draw from components that are chosen with the given probabilities."""
        chosen = generator.choice(len(probabilities), size, p=probabilities)
        draws = np.empty(size)
        for i, law in enumerate(self.components):
            places = np.flatnonzero(chosen == i)
            if places.size:
                draws[places] = law.sample(generator, places.size)
        return draws


@dataclass(frozen=True, repr=False)
class TwoSided(Law):
    """Jumps that are gains with `gain_probability` and losses otherwise.

    As a random variable it is the loss, so a gain counts as negative in `mean`, `density` and
    `sample`.

    Examples
    --------
    >>> rs.TwoSided(0.25, gains=rs.Exponential(1), losses=rs.Exponential(1)).mean
    1/2
    """

    gain_probability: sp.Expr
    gains: Law
    losses: Law

    if TYPE_CHECKING:

        def __init__(self, gain_probability: object, gains: object, losses: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(
            gain_probability=probability("gain_probability", self.gain_probability),
            gains=as_law("gains", self.gains, plain=True),
            losses=as_law("losses", self.losses, plain=True),
        )

    @property
    def _parts(self) -> tuple[SignedPart, ...]:
        sides = (
            SignedPart(1 - self.gain_probability, DOWN, self.losses),
            SignedPart(self.gain_probability, UP, self.gains),
        )
        return tuple(side for side in sides if side.weight != 0)

    @property
    def _is_plain(self) -> bool:
        return False

    @property
    def density(self) -> sp.Expr:
        below_zero = self.gain_probability * self.gains.density.subs(y, -y)
        above_zero = (1 - self.gain_probability) * self.losses.density
        return sp.Piecewise((below_zero, y < 0), (above_zero, True))

    @property
    def tail(self) -> sp.Expr:
        return (1 - self.gain_probability) * self.losses.tail

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        atoms = []
        for weight, direction, law in self._parts:
            atoms += [(-direction * size, weight * mass) for size, mass in law.atoms]
        return tuple(atoms)

    @property
    def _decay(self) -> sp.Expr:
        return self.losses._decay

    def _moment(self, order: int) -> sp.Expr:
        terms = [
            weight * (-direction) ** order * law.moment(order)
            for weight, direction, law in self._parts
        ]
        total = sp.Add(*terms)
        if total is sp.nan:
            raise Divergent(
                f"the moment of order {order} is undefined, as it is infinite for the gains and "
                "for the losses; limit one of them"
            )
        return total

    def _transform(self, s: sp.Expr) -> sp.Expr:
        terms = [weight * law.transform(-direction * s) for weight, direction, law in self._parts]
        return sp.Add(*terms)

    def _scaled(self, share: sp.Expr) -> Law:
        return TwoSided(self.gain_probability, self.gains.scaled(share), self.losses.scaled(share))

    def limited(self, retention: object) -> Law:
        """Return the law with each loss cut off at `retention`."""
        return TwoSided(self.gain_probability, self.gains, self.losses.limited(retention))

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        gained = generator.random(size) < float(self.gain_probability)
        draws = np.empty(size)
        draws[gained] = -self.gains.sample(generator, int(gained.sum()))
        draws[~gained] = self.losses.sample(generator, int((~gained).sum()))
        return draws


def as_law(name: str, value: object, plain: bool = False) -> Law:
    """Return the law that an argument stands for.

    If `plain`, it must be one-sided, and not depend on the wait.
    """
    reading = _read(name, value)
    if reading is None:
        message = f"{name} must be a law such as rs.Exponential(rate), got {shown(value)}"
        if hasattr(value, "__len__") and not isinstance(value, str):
            message += "; for data, use rs.Empirical(data)"
        raise ModelError(message)
    law = _built(reading)
    if plain:
        check_plain(name, law)
    return law


def _read(name: str, value: object) -> Reading | None:
    """Read a law of any package. A reader is slow to import, so that waits until it is needed."""
    if isinstance(value, Law):
        return value
    if isinstance(value, sp.Basic):
        from .from_sympy import from_sympy

        return from_sympy(name, value)
    if any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__):
        from .from_scipy import from_scipy

        return from_scipy(name, value)
    return None


def _built(reading: Reading) -> Law:
    if isinstance(reading, Sides):
        return TwoSided(reading.gain_probability, _built(reading.gains), _built(reading.losses))
    if isinstance(reading, Weighted):
        return Mixture(reading.weights, reading.components)
    return reading
