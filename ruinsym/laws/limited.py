"""A law cut off at a retention."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..foundation.arguments import positive
from ..foundation.variables import y
from .law import Law, as_law


@dataclass(frozen=True, repr=False)
class Limited(Law):
    """The law of min(Y, retention); build it with ``law.limited(retention)``.

    >>> rs.Exponential(1).limited(2).mean
    1 - exp(-2)
    """

    law: Any
    retention: Any

    def __post_init__(self) -> None:
        self._store(
            law=as_law("law", self.law, plain=True), retention=positive("retention", self.retention)
        )

    def _substituted(self, mapping: Any) -> Any:
        made = super()._substituted(mapping)
        return made.law.limited(made.retention)

    @cached_property
    def density(self) -> sp.Expr:
        if self._cuts_off_the_density:
            return sp.S.Zero
        return sp.Piecewise((self.law.density, y < self.retention), (0, True))

    @property
    def _cuts_off_the_density(self) -> bool:
        """Whether the retention lies below all of the density, so that only atoms are left."""
        if self.free_symbols or self.law.density == 0 or self.law.density.has(AppliedUndef):
            return False
        below = float(self.retention) * np.geomspace(1e-30, 1 - 1e-13, 200)
        kinks = [float(kink) * (1 + side * 1e-13) for kink in self._kinks[:-1] for side in (-1, 1)]
        tried = np.concatenate([below, kinks, self._landmarks])
        return not np.nan_to_num(self.law._density_values(tried)).any()

    @property
    def tail(self) -> sp.Expr:
        return sp.Piecewise((self.law.tail, y < self.retention), (0, True))

    @cached_property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        moved = [(sp.Min(value, self.retention), mass) for value, mass in self.law.atoms]
        return (*moved, (self.retention, self._mass_above))

    @property
    def _mass_above(self) -> sp.Expr:
        """The mass of the density beyond the retention."""
        if self.law.density == 0:
            return sp.S.Zero
        atoms = (
            sp.Piecewise((mass, value > self.retention), (0, True))
            for value, mass in self.law.atoms
        )
        return self.law.tail.subs(y, self.retention) - sp.Add(*atoms)

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return (
            *(kink for kink in self.law._kinks if Assumptions().compare(self.retention, kink) > 0),
            self.retention,
        )

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    @cached_property
    def _scale(self) -> float:
        return min(self.law._scale, float(self.retention))

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.where(points < float(self.retention), self.law._tail_values(points), 0.0)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return np.where(points < float(self.retention), self.law._density_values(points), 0.0)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return self.law._landmarks[self.law._landmarks < float(self.retention)]

    @property
    def _seams(self) -> np.ndarray:
        return self.law._seams[self.law._seams < float(self.retention)]

    def _integral_of(self, function: sp.Expr) -> sp.Expr:
        own = self.law._capped_integral(function, self.retention)
        return super()._integral_of(function) if own is None else own

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        return self.law._density_integral(function, sp.Min(upper, self.retention), variable)

    def _moment(self, order: int) -> sp.Expr:
        return (
            sp.expand(self._integral_of(y**order))
            if self.law._rational
            else self._integral_of(y**order)
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._integral_of(sp.exp(-s * y)) if not s.has(y) else super()._transform(s)

    def _scaled(self, share: sp.Expr) -> Law:
        return self.law.scaled(share).limited(self.retention * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return np.minimum(self.law.sample(generator, size), float(self.retention))
