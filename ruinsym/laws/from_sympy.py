"""Laws from sympy.stats: as our families where they are one, and otherwise by their density."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..foundation.arguments import decimal, expression, shown
from ..foundation.errors import ModelError
from ..foundation.identity import is_from_library
from ..foundation.variables import y
from .density import Density
from .exact_families import finite_law, gamma_law, uniform_law
from .families import LogNormal, Lomax, Pareto, Weibull
from .law import Law
from .mixture import TwoSided
from .rational import Exponential

_FAMILIES: dict[str, Callable[..., Law]] = {
    "ExponentialDistribution": Exponential,
    "GammaDistribution": gamma_law,
    "ChiSquaredDistribution": lambda freedom: gamma_law(freedom / 2, sp.Integer(2)),
    "LomaxDistribution": Lomax,
    "ParetoDistribution": lambda minimum, shape: Pareto(shape, minimum),
    "LogNormalDistribution": LogNormal,
    "WeibullDistribution": lambda scale, shape: Weibull(shape, scale),
    "UniformDistribution": uniform_law,
}


def from_sympy(name: str, variable: Any) -> Law | None:
    """Return the law of a SymPy random variable; None for anything else."""
    distribution = getattr(getattr(variable, "pspace", None), "distribution", None)
    if distribution is None:
        return None
    # Floats become decimals first, or the density would be worked out from them with rounding.
    distribution = distribution.xreplace(
        {number: decimal(number) for number in distribution.atoms(sp.Float)}
    )
    kind = type(distribution)
    if is_from_library(kind) and kind.__name__ in _FAMILIES:
        return _FAMILIES[kind.__name__](
            *(expression(name, argument) for argument in distribution.args)
        )
    if hasattr(distribution, "dict"):
        atoms = dict(distribution.dict)
        return finite_law(name, [expression(name, value) for value in atoms], list(atoms.values()))
    support = distribution.set
    if not isinstance(support, sp.Interval):
        raise ModelError(
            f"{name} must be a continuous or finite law, got the support {shown(support)}; "
            "scipy.stats has the unbounded discrete ones"
        )
    size = sp.Dummy(positive=True)

    def side(sign: int, mass: sp.Expr) -> Law:
        density = sp.Piecewise(
            (distribution.pdf(sign * size) / mass, support.contains(sign * size)), (0, True)
        )
        return Density(density.subs(size, y))

    if support.inf.is_nonnegative:
        return side(1, sp.S.One)
    if not (support.inf.is_extended_negative and support.sup.is_extended_positive):
        raise ModelError(
            f"{name} has the support {shown(support)}; state its gains and losses with rs.TwoSided"
        )
    gain_probability = expression(name, distribution.cdf(0))
    return TwoSided(gain_probability, side(-1, gain_probability), side(1, 1 - gain_probability))
