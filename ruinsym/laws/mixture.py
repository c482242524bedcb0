"""Laws made of other laws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation import limits
from ..foundation.arguments import expression, holds, probability, sequence
from ..foundation.errors import Divergent, ModelError
from ..foundation.variables import t, y
from ..foundation.vectors import aligned, summing_to_one, vector
from ..numerics.balls import Balls, precision
from .law import DOWN, UP, Law, SignedPart, as_law
from .measure import AtomValues
from .rational_transform import RationalTransform

_GRID = np.concatenate([[0], np.geomspace(1e-6, 1e6, 241)])


@dataclass(frozen=True, repr=False)
class Mixture(Law):
    """The law with density Σ weights[i] · (density of components[i]).

    Parameters
    ----------
    weights
        They sum to one. Some may be negative if the density is not. For the claims of `sparre_andersen` they may
        depend on the preceding wait, ``rs.t``.
    components
        Laws.

    Examples
    --------
    >>> rs.Mixture([2, -1], [rs.Exponential(1), rs.Exponential(2)]).mean
    3/2
    """

    weights: Any
    components: Any

    def __post_init__(self) -> None:
        given, components = aligned(self.weights, self.components)
        weights = given = vector("weights", given, limits.LAW_ORDER)
        components = sequence("components", components, limits.LAW_ORDER)
        if len(weights) != len(components):
            raise ModelError(
                f"weights has {len(weights)} entries and components has {len(components)}; match them"
            )
        weights = tuple(
            expression(f"weights[{i}]", weight, [t]) for i, weight in enumerate(weights)
        )
        components = tuple(as_law(f"components[{i}]", law) for i, law in enumerate(components))
        self._store(weights=summing_to_one("weights", given, weights), components=components)
        signs = [holds(weight, strict=False) and not weight.has(t) for weight in self.weights]
        if not all(signs):
            self._check_density()

    def _check_density(self) -> None:
        """Look for a negative density on a wide grid, refined about its lowest point."""
        if self.free_symbols:
            for weight in self.weights:
                for wait in (0, sp.Rational(1, 1000), 1, 1000) if weight.has(t) else ():
                    holds(weight.subs(t, wait), strict=False)
            return
        waits = _GRID[::4] if any(weight.has(t) for weight in self.weights) else [0.0]
        with precision(128):
            for wait in waits:
                balls = Balls({t: Balls().rational(*float(wait).as_integer_ratio())})
                weights = [balls(weight).real for weight in self.weights]
                if (
                    any(weight < 0 for weight in weights)
                    and (where := self._negative_at(weights)) is not None
                ):
                    after = f" after a wait of {wait:.3g}" if len(waits) > 1 else ""
                    raise ModelError(
                        f"weights make the density negative near y = {where:.3g}{after}; "
                        "a negative weight needs positive components that outweigh it everywhere"
                    )

    def _negative_at(self, weights: list[Any]) -> float | None:
        pairs = list(zip(weights, self.components, strict=True))
        for weight, law in pairs:
            if weight < 0 and (law.atoms or not law._is_plain):
                return float(law.atoms[0][0]) if law.atoms else 0.0
        densities = [(weight, law.density) for weight, law in pairs]

        def balance(point: float) -> float:
            balls = Balls({y: Balls().rational(*float(point).as_integer_ratio())})
            terms = [weight * balls(density).real for weight, density in densities]
            ratio: Any = sum(terms) / sum(abs(term) for term in terms)
            return float(ratio) if ratio.is_finite() else 0.0

        scales = [float(law.mean) for law in self.components if law.mean.is_finite] or [1.0]
        grid = np.union1d(_GRID * float(np.median(scales)), self._features())
        for _ in range(3):
            values = [balance(point) for point in grid]
            lowest = int(np.argmin(values))
            if values[lowest] < -1e-12:
                return float(grid[lowest])
            grid = np.linspace(grid[max(lowest - 1, 0)], grid[min(lowest + 1, len(grid) - 1)], 21)
        return None

    def _features(self) -> np.ndarray:
        """Return points at which a component could outweigh the others unseen: its bulk, peaks and kinks."""
        points = [np.empty(0)]
        for law in self.components:
            if law._is_plain and law.density != 0:
                kinks = np.array([float(kink) for kink in law._kinks])
                points += [
                    law._scale * np.array([0.5, 1, 2]),
                    law._landmarks,
                    kinks * (1 - 1e-9),
                    kinks * (1 + 1e-9),
                ]
        return np.concatenate(points)

    @property
    def _pairs(self) -> list[tuple[sp.Expr, Law]]:
        return [
            (weight, law)
            for weight, law in zip(self.weights, self.components, strict=True)
            if weight != 0
        ]

    @property
    def density(self) -> sp.Expr:
        return sp.Add(*(weight * law.density for weight, law in self._pairs))

    @property
    def tail(self) -> sp.Expr:
        return sp.Add(*(weight * law.tail for weight, law in self._pairs))

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return tuple(
            (value, weight * mass) for weight, law in self._pairs for value, mass in law.atoms
        )

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(kink for _, law in self._pairs for kink in law._kinks)

    @property
    def _decay(self) -> sp.Expr:
        return Assumptions().ordered(law._decay for _, law in self._pairs)[0]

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
        return sp.Add(
            *(
                weight * law._density_integral(function, upper, variable)
                for weight, law in self._pairs
            )
        )

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.sum(
            [float(weight) * law._tail_values(points) for weight, law in self._pairs], axis=0
        )

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return np.sum(
            [float(weight) * law._density_values(points) for weight, law in self._pairs], axis=0
        )

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        return np.sum(
            [float(weight) * law._exponent_values(s) for weight, law in self._pairs], axis=0
        )

    @cached_property
    def _atom_values(self) -> AtomValues:
        sizes = [law._atom_values.sizes for _, law in self._pairs]
        masses = [float(weight) * law._atom_values.masses for weight, law in self._pairs]
        return AtomValues(np.concatenate(sizes), np.concatenate(masses))

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(
            *(
                weight * (law.mean if order == 1 else law.moment(order))
                for weight, law in self._pairs
            )
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.transform(s) for weight, law in self._pairs))

    def _scaled(self, share: sp.Expr) -> Law:
        return Mixture(self.weights, [law.scaled(share) for law in self.components])

    @cached_property
    def _rational(self) -> RationalTransform | None:
        parts = [(weight, rational) for weight, law in self._pairs if (rational := law._rational)]
        return (
            RationalTransform.of_mixture(parts)
            if self._is_plain and len(parts) == len(self._pairs)
            else None
        )

    @cached_property
    def _parts(self) -> tuple[SignedPart, ...]:
        if all(law._is_plain and not weight.has(t) for weight, law in self._pairs):
            return (SignedPart(sp.S.One, DOWN, self),)
        return tuple(
            SignedPart(weight * inner, way, part)
            for weight, law in self._pairs
            for inner, way, part in law._parts
        )

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` independent values; under negative weights, by rejection from the positive part."""
        if any(weight.has(t) for weight in self.weights):
            raise ModelError("weights depend on the wait t; fix it with subs before drawing")
        weights = np.array(self.weights, dtype=float)
        kept = np.maximum(weights, 0)
        chosen = generator.choice(len(kept), size, p=kept / kept.sum())
        draws = np.empty(size)
        for i, law in enumerate(self.components):
            places = np.flatnonzero(chosen == i)
            draws[places] = law.sample(generator, places.size) if places.size else 0
        if (weights < 0).any():
            densities = np.array([law._density_values(draws) for law in self.components])
            rejected = np.flatnonzero(
                generator.random(size) * (kept @ densities) > weights @ densities
            )
            if rejected.size:
                draws[rejected] = self.sample(generator, rejected.size)
        return draws


@dataclass(frozen=True, repr=False)
class TwoSided(Law):
    """Jumps that are gains with `gain_probability` and losses otherwise.

    As a random variable it is the loss, so a gain counts as negative in `mean`, `density` and `sample`.

    Examples
    --------
    >>> rs.TwoSided(0.25, gains=rs.Exponential(1), losses=rs.Exponential(1)).mean
    1/2
    """

    gain_probability: Any
    gains: Any
    losses: Any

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
        p = self.gain_probability
        return sp.Piecewise(
            (p * self.gains.density.subs(y, -y), y < 0), ((1 - p) * self.losses.density, True)
        )

    @property
    def tail(self) -> sp.Expr:
        return (1 - self.gain_probability) * self.losses.tail

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return tuple(
            (-way * value, weight * mass)
            for weight, way, law in self._parts
            for value, mass in law.atoms
        )

    @property
    def _decay(self) -> sp.Expr:
        return self.losses._decay

    def _moment(self, order: int) -> sp.Expr:
        total = sp.Add(
            *(weight * (-way) ** order * law.moment(order) for weight, way, law in self._parts)
        )
        if total is sp.nan:
            raise Divergent(
                f"the moment of order {order} is undefined, as it is infinite for the gains and for the losses; "
                "limit one of them"
            )
        return total

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.transform(-way * s) for weight, way, law in self._parts))

    def _scaled(self, share: sp.Expr) -> Law:
        return TwoSided(self.gain_probability, self.gains.scaled(share), self.losses.scaled(share))

    def limited(self, retention: Any) -> Law:
        """Return the law with each loss cut off at `retention`."""
        return TwoSided(self.gain_probability, self.gains, self.losses.limited(retention))

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        gained = generator.random(size) < float(self.gain_probability)
        draws = np.empty(size)
        draws[gained] = -self.gains.sample(generator, int(gained.sum()))
        draws[~gained] = self.losses.sample(generator, int((~gained).sum()))
        return draws
