"""What laws and Lévy measures share: a tail, a density and atoms, as formulas and as numbers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.integrals import Quadrature
from ..foundation.arguments import expression
from ..foundation.value import Value
from ..foundation.variables import VARIABLES, y
from ..numerics.floats import as_double, evaluated, exactly
from ..numerics.panels import TINY, Interpolant
from .density_table import narrow_peaks, with_singular_masses

#: Tables reach this many powers of two on either side of a measure's scale.
OCTAVES = 130
#: A point this near a kink, for its size, shows the density on one side, and is clear of rounding.
_BESIDE_KINK = 1e-9
#: Where s · y is beyond this, exp(-sy) is lost in rounding, and its waves need not be followed.
_DAMPED = 45
#: The Gauss rule of a panel follows a wave through this angle, which is about one period.
_PANEL_ANGLE = 6
#: No more panels than this are added to follow a wave, which bounds the work.
_MOST_WAVES = 4000
#: A table is long enough if its last term is below this share of the sum.
_NEGLIGIBLE_TERM = 1e-18


def transform_argument(s: object) -> sp.Expr:
    """Return the point at which a user asks for a transform. An expression may be complex."""
    if isinstance(s, sp.Expr):
        return s
    return expression("s", s, VARIABLES.values())


def slowest(rates: Iterable[sp.Expr]) -> sp.Expr:
    """Return the least of several rates of decay, which is that of their sum."""
    return Assumptions().ordered(rates)[0]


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
        """The exponential rate of the tail: zero if it is heavy, infinite if faster than any."""

    @property
    def _is_completely_monotone(self) -> bool:
        """Whether the density is known to be a mixture of exponentials.

        That keeps all singularities of the transform real.
        """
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
        """The atoms' sizes and masses."""
        rows = [(as_double(size), as_double(mass)) for size, mass in self.atoms]
        table: np.ndarray = np.array(rows).reshape(-1, 2)
        return AtomValues(sizes=table[:, 0], masses=table[:, 1])

    @cached_property
    def _landmarks(self) -> np.ndarray:
        """Points around each peak of the density that could lie between the nodes of an octave."""
        return narrow_peaks(self.density)

    @property
    def _seams(self) -> np.ndarray:
        """The edges of the tables from which the density's values are read, if they are."""
        return np.empty(0)

    def _beside_kinks(self) -> np.ndarray:
        """Return a point just below each kink, and then one just above each."""
        kinks = np.array([float(kink) for kink in self._kinks])
        return np.append(kinks * (1 - _BESIDE_KINK), kinks * (1 + _BESIDE_KINK))

    def _octaves(self) -> np.ndarray:
        """Return panel edges that double across the sizes, with the kinks and landmarks."""
        kinks = [float(as_double(kink)) for kink in self._kinks]
        doublings = self._scale * 2.0 ** np.arange(-OCTAVES, OCTAVES + 1)
        edges = np.concatenate([doublings, kinks, self._landmarks])
        return np.unique(edges[edges > 0])

    @cached_property
    def _density_table(self) -> Interpolant:
        """The density on panels, each with its true mass, even where the density is infinite."""

        def finite_density(points: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self._density_values(points), posinf=0)

        edges = np.union1d(self._octaves(), self._seams)
        table = Interpolant.fit(finite_density, edges)
        return with_singular_masses(table, self._mass_between)

    def _mass_between(self, lower: float, upper: float) -> float:
        """Return the integral of the density, without its values next to a singular point."""
        above_lower, above_upper = self._tail_values(np.array([lower, upper]))
        sizes, masses = self._atom_values
        in_atoms = masses[(lower < sizes) & (sizes <= upper)].sum()
        return float(above_lower - above_upper - in_atoms)

    @cached_property
    def _integrated_density(self) -> Interpolant:
        """The tail of the density, for measures that have no formula for it."""
        table = self._density_table
        end = table.edges[-1]
        near, far = np.nan_to_num(self._density_values(np.array([end / 2, end])))
        beyond = 0.0
        if far > 0:
            # Past the table, the density is taken to fall as a power.
            power = np.log2(near / far)
            beyond = end * far / (power - 1)
        return table.remainder(beyond)

    def _integral_of(self, function: sp.Expr) -> sp.Expr:
        """Return the integral of a function of y, unevaluated but for the atoms."""
        over_atoms = sp.Add(*(mass * function.subs(y, size) for size, mass in self.atoms))
        return over_atoms + self._density_integral(function, sp.oo)

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        """Return the integral, up to `upper`, of the density times a function of `variable`."""
        if self.density == 0:
            return sp.S.Zero
        size = sp.Dummy(variable.name, positive=True)
        integrand = function.subs(variable, size) * self.density.subs(y, size)
        return Quadrature(integrand, (size, 0, upper))

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        """Return the exponent at complex points right of minus the decay rate, by quadrature."""
        points = np.ravel(s)
        exponents = _exponents_of_atoms(self._atom_values, points)
        if self.density != 0:
            nodes = _density_as_atoms(self._density_table, points)
            with np.errstate(all="ignore"):
                exponents = exponents + _exponents_of_atoms(nodes, points)
                for place in self._cut_short(points, exponents, nodes):
                    exponents[place] = as_double(self._exponent(exactly(points[place])))
        return exponents.reshape(np.shape(s))

    def _cut_short(self, s: np.ndarray, sums: np.ndarray, nodes: AtomValues) -> list[int]:
        """Return the places at which s is so far left that sizes past the last node count."""
        last_size = nodes.sizes[-1]
        if s.real.min() >= 0 or any(last_size < as_double(kink) for kink in self._kinks):
            return []
        is_left = (s.real < 0) & (s.real > -as_double(self._decay))
        last_terms = abs(nodes.masses[-1]) * np.exp(-s.real * last_size)
        has_converged = last_terms < _NEGLIGIBLE_TERM * np.abs(sums)
        return np.flatnonzero(is_left & ~has_converged & np.isfinite(sums)).tolist()


def _exponents_of_atoms(atoms: AtomValues, s: np.ndarray) -> np.ndarray:
    """Return Σ mass · (1 - exp(-s · size)) at each s."""
    return np.array([-np.expm1(-point * atoms.sizes) @ atoms.masses for point in s])


def _density_as_atoms(density: Interpolant, s: np.ndarray) -> AtomValues:
    """Return a Gauss rule for the density that follows the waves of exp(-sy) at every s."""
    last_panel = np.flatnonzero(density.sizes > 0)[-1]
    edges = density.edges[: last_panel + 2]
    reach = edges[-1]
    damping = s.real.min()
    if damping > 0:
        reach = min(reach, _DAMPED / damping)
    angle = reach * np.abs(s.imag).max()
    waves = int(min(angle / _PANEL_ANGLE, _MOST_WAVES))
    even_edges = np.linspace(edges[0], reach, waves + 2)
    sizes, masses = density.mass_rule(np.union1d(edges, even_edges))
    held = np.abs(masses) > TINY
    return AtomValues(sizes[held], masses[held])
