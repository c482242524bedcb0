"""What laws and Lévy measures have in common: a tail, a density and atoms, as formulas and as numbers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.named import Quadrature
from ..foundation.value import Value
from ..foundation.variables import y
from ..numerics.floats import as_double, evaluated, exactly
from ..numerics.panels import TINY, Interpolant
from .density_table import narrow_peaks, with_singular_masses

#: Tables reach this many powers of two on either side of a measure's scale.
OCTAVES = 130


class AtomValues(NamedTuple):
    """The atoms of a measure, in doubles."""

    sizes: np.ndarray
    masses: np.ndarray


@dataclass(frozen=True, repr=False)
class Measure(Value, ABC):
    """A measure on the jump sizes y > 0."""

    @property
    @abstractmethod
    def density(self) -> sp.Expr:
        """The density at y > 0, atoms left out."""

    @property
    @abstractmethod
    def tail(self) -> sp.Expr:
        """The mass above y."""

    @property
    @abstractmethod
    def mean(self) -> sp.Expr:
        """The integral of y, which may be infinite."""

    @abstractmethod
    def _exponent(self, s: sp.Expr) -> sp.Expr:
        """Return the integral of 1 - exp(-sy)."""

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """The (value, mass) of each atom."""
        return ()

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        """The points y > 0, atoms aside, at which the tail is not smooth."""
        return ()

    @property
    @abstractmethod
    def _decay(self) -> sp.Expr:
        """The exponential rate at which the tail decays: zero if it is heavy, infinite if faster than any."""

    @property
    def _is_completely_monotone(self) -> bool:
        """Whether the density is known to be a mixture of exponentials, which keeps all singularities real."""
        return False

    @cached_property
    def _scale(self) -> float:
        """A typical jump size."""
        return float(as_double(self.mean))

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return evaluated(self.tail, {y: points})

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return evaluated(self.density, {y: points})

    @cached_property
    def _atom_values(self) -> AtomValues:
        """The atoms' values and masses."""
        pairs = np.array([[as_double(part) for part in atom] for atom in self.atoms]).reshape(-1, 2)
        return AtomValues(sizes=pairs[:, 0], masses=pairs[:, 1])

    @cached_property
    def _landmarks(self) -> np.ndarray:
        """Points around each peak of the density that is narrow enough to lie between the nodes of an octave."""
        return narrow_peaks(self.density)

    @property
    def _seams(self) -> np.ndarray:
        """The edges of the tables from which the density's values are read, if they are."""
        return np.empty(0)

    def _octaves(self) -> np.ndarray:
        """Return panel edges that double from far below the scale to far above it, with the kinks and landmarks."""
        kinks = [float(as_double(kink)) for kink in self._kinks]
        edges = np.concatenate(
            [self._scale * 2.0 ** np.arange(-OCTAVES, OCTAVES + 1), kinks, self._landmarks]
        )
        return np.unique(edges[edges > 0])

    @cached_property
    def _density_table(self) -> Interpolant:
        """The density on panels, each with its true mass, also beside a point where the density is infinite."""
        edges = np.union1d(self._octaves(), self._seams)
        table = Interpolant.fit(
            lambda points: np.nan_to_num(self._density_values(points), posinf=0), edges
        )
        return with_singular_masses(table, self._mass_between)

    def _mass_between(self, lower: float, upper: float) -> float:
        """Return the integral of the density, by a way that needs no values next to a singular point."""
        tails = self._tail_values(np.array([lower, upper]))
        values, masses = self._atom_values
        return float(tails[0] - tails[1] - masses[(lower < values) & (values <= upper)].sum())

    @cached_property
    def _integrated_density(self) -> Interpolant:
        """The tail of the density, for measures that have no formula for it; past the table, as a power."""
        table = self._density_table
        end = table.edges[-1]
        near, far = np.nan_to_num(self._density_values(np.array([end / 2, end])))
        return table.remainder(end * far / (np.log2(near / far) - 1) if far > 0 else 0.0)

    def _integral_of(self, function: sp.Expr) -> sp.Expr:
        """Return the integral of a function of y, unevaluated but for the atoms."""
        atoms = sp.Add(*(mass * function.subs(y, value) for value, mass in self.atoms))
        return atoms + self._density_integral(function, sp.oo)

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        """Return the integral, up to `upper`, of the density times a function of `variable`."""
        if self.density == 0:
            return sp.S.Zero
        size = sp.Dummy(variable.name, positive=True)
        return Quadrature(
            function.subs(variable, size) * self.density.subs(y, size), (size, 0, upper)
        )

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        """Return the exponent at complex points right of minus the decay rate, by quadrature."""
        values, masses = self._atom_values
        s = np.asarray(s)
        result = np.array([-np.expm1(-point * values) @ masses for point in s.ravel()])
        if self.density != 0:
            edges, alive = self._density_table.edges, np.flatnonzero(self._density_table.sizes > 0)
            edges = edges[: alive[-1] + 2]
            reach = min(edges[-1], 45 / s.real.min()) if s.real.min() > 0 else edges[-1]
            waves = int(min(reach * np.abs(s.imag).max() / 6, 4000)) + 2
            edges = np.union1d(edges, np.linspace(edges[0], reach, waves))
            points, weights = self._density_table.mass_rule(edges)
            held = np.abs(weights) > TINY
            points, weights = points[held], weights[held]
            with np.errstate(all="ignore"):
                result = result + np.array(
                    [-np.expm1(-point * points) @ weights for point in s.ravel()]
                )
                result = self._with_far_tail(s.ravel(), result, points[-1], weights[-1])
        return result.reshape(s.shape)

    def _with_far_tail(
        self, s: np.ndarray, sums: np.ndarray, last: float, mass: float
    ) -> np.ndarray:
        """Return the sums, with the exact exponent where s is so far left that sizes past the table count."""
        if s.real.min() >= 0 or any(last < as_double(kink) for kink in self._kinks):
            return sums
        is_short = (s.real < 0) & (s.real > -as_double(self._decay))
        is_short &= ~(abs(mass) * np.exp(-s.real * last) < 1e-18 * np.abs(sums)) & np.isfinite(sums)
        for place in np.flatnonzero(is_short):
            sums[place] = as_double(self._exponent(exactly(s[place])))
        return sums
