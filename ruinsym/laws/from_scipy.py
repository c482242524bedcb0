"""Laws from scipy.stats: as our exact families where they are one, and otherwise as tables."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.arguments import decimal, expression, shown
from ..foundation.errors import ModelError
from .exact_families import finite_law, gamma_law, uniform_law
from .families import LogNormal, Lomax, Pareto, Weibull
from .foreign import DEFAULTS, Foreign, Frozen, RandomVariable, is_standard
from .law import Law
from .rational import Exponential
from .reading import Reading, Sides
from .table_law import TabulatedAtoms, TabulatedDensity
from .tabulate_atoms import tabulated_atoms
from .tabulate_density import tabulated_density

#: By SciPy's name. Each takes the shape parameters and then the scale, and has no shift.
_FAMILIES: dict[str, Callable[..., Law]] = {
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": gamma_law,
    "erlang": gamma_law,
    "chi2": lambda freedom, scale: gamma_law(freedom / 2, 2 * scale),
    "lomax": Lomax,
    "pareto": Pareto,
    "lognorm": lambda sigma, scale: LogNormal(sp.log(scale), sigma),
    "weibull_min": Weibull,
}
#: A table's masses must sum to one this nearly. A miss means a peak that was not found, or no
#: probability law.
_MASS_TOLERANCE = 2e-10
#: A side with less mass than this is lost in the rounding of the other.
_NO_MASS = 1e-17
#: The quantiles that SciPy is asked for if the first search misses some mass.
_LEVELS = np.concatenate(
    [10.0 ** np.arange(-9, -1, 2), np.arange(1, 32) / 32, 1 - 10.0 ** np.arange(-3, -11, -2)]
)


class _Side(NamedTuple):
    """The mass of the losses or of the gains, and their law if they have any."""

    mass: float
    law: Law | None


_EMPTY_SIDE = _Side(0.0, None)


def from_scipy(name: str, value: object) -> Reading | None:
    """Return the law of a SciPy distribution; None for anything else."""
    from scipy import stats

    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(value, families):
        if value.numargs or is_standard(value):
            raise ModelError(
                f"{name} must be a frozen law: call it with its parameters, "
                "as in scipy.stats.gamma(2)"
            )
        return _from_frozen(name, value.freeze())
    if isinstance(value, Frozen) and isinstance(value.dist, families):
        return _from_frozen(name, value)
    if isinstance(value, RandomVariable):
        return _from_variable(name, value)
    return None


def _not_one_law(name: str, given: object) -> ModelError:
    return ModelError(
        f"{name} must be one law, with a number for each parameter; got {shown(given)}"
    )


def _has_array_parameters(law: Frozen | RandomVariable) -> bool:
    low, _ = law.support()
    return np.ndim(low) > 0


def _from_variable(name: str, variable: RandomVariable) -> Reading:
    from scipy import stats

    if isinstance(variable, type) or _has_array_parameters(variable):
        raise _not_one_law(name, variable)
    if type(variable) is getattr(stats, "Uniform", None):
        low, high = variable.support()
        return uniform_law(expression(name, low), expression(name, high))
    return _from_values(name, Foreign.of_variable(variable))


def _from_frozen(name: str, frozen: Frozen) -> Reading:
    family = frozen.dist
    shape_keys = (family.shapes or "").replace(",", " ").split()
    keys = [*shape_keys, *DEFAULTS]
    positional = dict(zip(keys, frozen.args, strict=False))
    given = {**DEFAULTS, **positional, **frozen.kwds}
    if _has_array_parameters(frozen):
        raise _not_one_law(name, given)

    is_listed = hasattr(family, "xk")
    if is_listed:
        shift = expression(f"loc of {name}", given["loc"])
        values = [expression(name, value) + shift for value in family.xk]
        return finite_law(name, values, list(family.pk))

    arrays = {key: np.asarray(given[key], dtype=float) for key in keys}
    numbers = {key: float(array) for key, array in arrays.items() if array.ndim == 0}
    law = Foreign.of_frozen(frozen, numbers)
    if len(numbers) < len(keys):
        # Some parameter is a list, which a label cannot show.
        return _from_values(name, replace(law, label=f"{family.name} {{}}"))

    is_valid = law.low < law.high and all(map(math.isfinite, numbers.values()))
    if is_valid and is_standard(family):
        *shapes, shift, scale = (expression(f"{key} of {name}", given[key]) for key in keys)
        exact = _in_our_families(family.name, shapes, shift, scale)
        if exact is not None:
            return exact
    return _from_values(name, law)


def _in_our_families(
    family: str, shapes: list[sp.Expr], shift: sp.Expr, scale: sp.Expr
) -> Reading | None:
    if family == "uniform":
        return uniform_law(shift, shift + scale)
    if shift != 0:
        return None
    if family == "genpareto":
        (index,) = shapes
        return _generalised_pareto(index, scale)
    if family in _FAMILIES:
        return _FAMILIES[family](*shapes, scale)
    return None


def _generalised_pareto(index: sp.Expr, scale: sp.Expr) -> Law | None:
    """Return the law with tail (1 + index · y / scale)^(-1 / index), unless that is bounded."""
    if index < 0:
        return None
    if index == 0:
        return Exponential(1 / scale)
    return Lomax(1 / index, scale / index)


def _from_values(name: str, law: Foreign) -> Reading:
    """Return a law that is known only by what SciPy computes of it."""
    if not law.low <= law.high:
        raise ModelError(
            f"{name} has parameters that SciPy does not allow, so that {law.name} has no support"
        )
    if law.is_discrete and law.high - law.low < limits.LAW_ORDER:
        return _from_few_atoms(name, law)
    return _tabulated(name, law)


def _from_few_atoms(name: str, law: Foreign) -> Reading:
    values = np.arange(law.low, law.high + 1)
    masses = np.exp(law.log_density(values))
    total = masses.sum()
    _check_total(name, law, total)
    return finite_law(name, [decimal(value) for value in values], list(masses / total))


def _tabulated(name: str, law: Foreign) -> Reading:
    losses, gains = _sides(law, hints=np.empty(0))
    if not law.is_discrete and not _is_one(losses.mass + gains.mass):
        losses, gains = _sides(law, hints=law.quantiles(_LEVELS))
    total = losses.mass + gains.mass
    _check_total(name, law, total)
    if gains.law is None or gains.mass < _NO_MASS:
        assert losses.law is not None
        return losses.law
    return Sides(decimal(gains.mass / total), gains.law, losses.law or gains.law)


def _is_one(total: float) -> bool:
    return abs(total - 1) < _MASS_TOLERANCE


def _check_total(name: str, law: Foreign, total: float) -> None:
    if not _is_one(total):
        raise ModelError(
            f"{name} must be a probability law, but SciPy's values for {law.name} add up to "
            f"{total:.12g}; state it with rs.Density, or draw from it and use rs.Empirical"
        )


def _sides(law: Foreign, hints: np.ndarray) -> tuple[_Side, _Side]:
    """Return the losses, which include a claim of zero, and the gains.

    `hints` are points in the mass.
    """
    gains = _EMPTY_SIDE
    if law.low < 0:
        mirrored = replace(law.mirrored(), label=f"gains of {law.label}")
        gains = _positive_side(mirrored, -hints, with_zero=False)
    if gains.mass >= _NO_MASS:
        law = replace(law, label=f"losses of {law.label}")
    losses = _positive_side(law, hints, with_zero=True)
    return losses, gains


def _positive_side(law: Foreign, hints: np.ndarray, with_zero: bool) -> _Side:
    if law.is_discrete:
        atoms = tabulated_atoms(law, with_zero)
        if atoms is None:
            return _EMPTY_SIDE
        mass, atom_table = atoms
        return _Side(mass, TabulatedAtoms(atom_table))
    density = tabulated_density(law, hints[np.isfinite(hints)])
    if density is None:
        return _EMPTY_SIDE
    mass, density_table = density
    return _Side(mass, TabulatedDensity(density_table))
