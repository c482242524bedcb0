"""Laws from scipy.stats: as our exact families where they are one, and otherwise as tables."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.arguments import decimal, expression, shown
from ..foundation.errors import ModelError
from .exact_families import finite_law, gamma_law, uniform_law
from .families import LogNormal, Lomax, Pareto, Weibull
from .foreign import Foreign, is_standard
from .law import Law
from .mixture import TwoSided
from .rational import Exponential
from .table_law import TabulatedAtoms, TabulatedDensity
from .tabulate_atoms import tabulated_atoms
from .tabulate_density import tabulated_density

#: Each takes the shape parameters and then the scale.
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
#: A table's masses must sum to one this nearly. A miss means a peak that was not found, or no probability law.
_MASS_TOLERANCE = 2e-10
#: A side with less mass than this is lost in the rounding of the other.
_NO_MASS = 1e-17
#: The quantiles that SciPy is asked for if the first search misses some mass.
_LEVELS = np.concatenate(
    [10.0 ** np.arange(-9, -1, 2), np.arange(1, 32) / 32, 1 - 10.0 ** np.arange(-3, -11, -2)]
)

#: The mass of the losses or of the gains, and their law.
Side = tuple[float, Law]


def from_scipy(name: str, value: Any) -> Law | None:
    """Return the law of a SciPy distribution; None for anything else."""
    from scipy import stats

    if isinstance(value, stats.rv_continuous | stats.rv_discrete):
        if value.numargs or is_standard(value):
            raise ModelError(
                f"{name} must be a frozen law: call it with its parameters, as in scipy.stats.gamma(2)"
            )
        value = value.freeze()
    if isinstance(getattr(value, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return _from_frozen(name, value)
    if not all(hasattr(value, method) for method in ("icdf", "logpdf", "support")):
        return None
    if isinstance(value, type) or np.ndim(value.support()[0]):
        raise ModelError(
            f"{name} must be one law, with a number for each parameter; got {shown(value)}"
        )
    if type(value) is getattr(stats, "Uniform", None):
        return uniform_law(*(expression(name, end) for end in value.support()))
    return _tabulated(name, Foreign.of_variable(value))


def _from_frozen(name: str, frozen: Any) -> Law:
    family = frozen.dist
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
    if np.ndim(frozen.support()[0]):
        raise ModelError(
            f"{name} must be one law, with a number for each parameter; got {shown(given)}"
        )
    if hasattr(family, "xk"):
        shift = expression(f"loc of {name}", given["loc"])
        return finite_law(
            name, [expression(name, value) + shift for value in family.xk], list(family.pk)
        )
    numbers = {key: float(given[key]) for key in keys if np.ndim(given[key]) == 0}
    law = Foreign.of_frozen(frozen, numbers)
    if len(numbers) < len(keys):
        law = replace(law, label=f"{family.name} {{}}")
    elif is_standard(family) and law.low < law.high and all(map(math.isfinite, numbers.values())):
        *shapes, shift, scale = (expression(f"{key} of {name}", given[key]) for key in keys)
        if (exact := _recognised(family.name, shapes, shift, scale)) is not None:
            return exact
    return _tabulated(name, law)


def _recognised(family: str, shapes: list[sp.Expr], shift: sp.Expr, scale: sp.Expr) -> Law | None:
    if family == "uniform":
        return uniform_law(shift, shift + scale)
    if family == "genpareto" and shift == 0 and shapes[0] >= 0:
        return Lomax(1 / shapes[0], scale / shapes[0]) if shapes[0] else Exponential(1 / scale)
    if family in _FAMILIES and shift == 0:
        return _FAMILIES[family](*shapes, scale)
    return None


def _tabulated(name: str, law: Foreign) -> Law:
    label = law.label.format("")
    if not law.low <= law.high:
        raise ModelError(
            f"{name} has parameters that SciPy does not allow, so that {label} has no support"
        )
    if law.is_discrete and law.high - law.low < limits.LAW_ORDER:
        values = np.arange(law.low, law.high + 1)
        masses = np.exp(law.log_density(values))
        _check_total(name, law, masses.sum())
        return finite_law(name, [decimal(value) for value in values], list(masses / masses.sum()))
    is_two_sided = law.low < 0
    losses, gains = _sides(law, is_two_sided, np.empty(0))
    if not law.is_discrete and not abs(_mass(losses) + _mass(gains) - 1) < _MASS_TOLERANCE:
        losses, gains = _sides(law, is_two_sided, law.quantiles(_LEVELS))
    total = _mass(losses) + _mass(gains)
    _check_total(name, law, total)
    if gains is None or gains[0] < _NO_MASS:
        assert losses is not None
        return losses[1]
    return TwoSided(decimal(gains[0] / total), gains[1], (losses or gains)[1])


def _check_total(name: str, law: Foreign, total: float) -> None:
    if not abs(total - 1) < _MASS_TOLERANCE:
        raise ModelError(
            f"{name} must be a probability law, but SciPy's values for {law.label.format('')} add up to "
            f"{total:.12g}; state it with rs.Density, or draw from it and use rs.Empirical"
        )


def _mass(side: Side | None) -> float:
    return 0.0 if side is None else side[0]


def _sides(law: Foreign, is_two_sided: bool, hints: np.ndarray) -> tuple[Side | None, Side | None]:
    """Return the losses, which include a claim of zero, and the gains."""
    gains = None
    if is_two_sided:
        gains = _side(
            replace(law.mirrored(), label=f"gains of {law.label}"), -hints, with_zero=False
        )
    if _mass(gains) >= _NO_MASS:
        law = replace(law, label=f"losses of {law.label}")
    return _side(law, hints, with_zero=True), gains


def _side(law: Foreign, hints: np.ndarray, with_zero: bool) -> Side | None:
    if law.is_discrete:
        atoms = tabulated_atoms(law, with_zero)
        return None if atoms is None else (atoms[0], TabulatedAtoms(atoms[1]))
    density = tabulated_density(law, hints[np.isfinite(hints)])
    return None if density is None else (density[0], TabulatedDensity(density[1]))
