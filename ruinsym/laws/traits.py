"""What the other packages may ask of a law or a Lévy measure.

Every public attribute of a law is a promise to users. So these facts are private there, and this
file is the one way to them from outside the package.
"""

import numpy as np
import sympy as sp

from ..numerics.panels import Interpolant
from .law import Law, SignedPart
from .measure import AtomValues, Measure
from .mixture import Mixture
from .rational_transform import RationalTransform


def signed_parts(law: Law) -> tuple[SignedPart, ...]:
    """Return a claim's law as (weight, direction, one-sided law); a weight may hold the wait t."""
    return law._parts


def is_plain(law: Law) -> bool:
    """Whether a law is one-sided, and does not depend on the wait."""
    return law._is_plain


def weighted_components(law: Mixture) -> list[tuple[sp.Expr, Law]]:
    """Return (weight, law) for each component that has any weight."""
    return law._pairs


def rational_transform(law: Law) -> RationalTransform | None:
    """Return the transform in partial fractions, if it is rational."""
    return law._rational


def laplace_exponent(measure: Measure, s: sp.Expr) -> sp.Expr:
    """Return the integral of 1 - exp(-sy)."""
    return measure._exponent(s)


def density_integral(
    measure: Measure, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol
) -> sp.Expr:
    """Return the integral up to `upper` of the density times a function of `variable`."""
    return measure._density_integral(function, upper, variable)


def kinks(measure: Measure) -> tuple[sp.Expr, ...]:
    """Return the points y > 0, atoms aside, at which the tail is not smooth."""
    return measure._kinks


def decay_rate(measure: Measure) -> sp.Expr:
    """Return the exponential rate of the tail: zero if it is heavy, infinite if faster than any."""
    return measure._decay


def is_completely_monotone(measure: Measure) -> bool:
    """Whether the density is known to be a mixture of exponentials."""
    return measure._is_completely_monotone


def typical_size(measure: Measure) -> float:
    """Return a typical size of a jump."""
    return measure._scale


def atom_values(measure: Measure) -> AtomValues:
    """Return the sizes and the masses of the atoms."""
    return measure._atom_values


def tail_values(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the mass above each point."""
    return measure._tail_values(points)


def density_values(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the density at each point, atoms left out."""
    return measure._density_values(points)


def exponent_values(measure: Measure, s: np.ndarray) -> np.ndarray:
    """Return the Laplace exponent at complex points right of minus the decay rate."""
    return measure._exponent_values(s)


def mass_between(measure: Measure, lower: float, upper: float) -> float:
    """Return the integral of the density, even next to a point where that is infinite."""
    return measure._mass_between(lower, upper)


def landmarks(measure: Measure) -> np.ndarray:
    """Return points around each narrow peak of the density."""
    return measure._landmarks


def octaves(measure: Measure) -> np.ndarray:
    """Return panel edges that double across the sizes, with the kinks and the narrow peaks."""
    return measure._octaves()


def density_table(measure: Measure) -> Interpolant:
    """Return the density on panels, each with its true mass."""
    return measure._density_table


def has_atoms(measure: Measure) -> bool:
    """Whether some size has a mass of its own; the measure must have no symbols."""
    return len(measure._atom_values.sizes) > 0


def moment(measure: Measure, order: int) -> sp.Expr:
    """Return the integral of y^order, for an order of at least one."""
    if isinstance(measure, Law):
        return measure._moment(order)
    point = sp.Dummy("s", positive=True)
    slope = measure._exponent(point).diff(point, order)
    return -((-1) ** order) * slope.subs(point, 0)
