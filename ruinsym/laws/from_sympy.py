"""Laws from sympy.stats: as our families where they are one, and otherwise by their density."""

from collections.abc import Callable

import sympy as sp

from ..foundation.arguments import decimal, expression, shown
from ..foundation.errors import ModelError
from ..foundation.identity import is_from_library
from ..foundation.variables import y
from .density import Density
from .exact_families import finite_law, gamma_law, uniform_law
from .families import LogNormal, Lomax, Pareto, Weibull
from .rational import Exponential
from .reading import Reading, Sides

#: By the name of SymPy's class, since sympy.stats is slow to import. Each takes its arguments.
_FAMILIES: dict[str, Callable[..., Reading]] = {
    "ExponentialDistribution": Exponential,
    "GammaDistribution": gamma_law,
    "ChiSquaredDistribution": lambda freedom: gamma_law(freedom / 2, sp.Integer(2)),
    "LomaxDistribution": Lomax,
    "ParetoDistribution": lambda minimum, shape: Pareto(shape, minimum),
    "LogNormalDistribution": LogNormal,
    "WeibullDistribution": lambda scale, shape: Weibull(shape, scale),
    "UniformDistribution": uniform_law,
}


def from_sympy(name: str, variable: sp.Basic) -> Reading | None:
    """Return the law of a SymPy random variable; None for anything else."""
    space = getattr(variable, "pspace", None)
    distribution = getattr(space, "distribution", None)
    if distribution is None:
        return None
    # Floats become decimals first, or the density would be worked out from them with rounding.
    decimals = {number: decimal(number) for number in distribution.atoms(sp.Float)}
    distribution = distribution.xreplace(decimals)

    kind = type(distribution)
    if is_from_library(kind) and kind.__name__ in _FAMILIES:
        parameters = [expression(name, argument) for argument in distribution.args]
        return _FAMILIES[kind.__name__](*parameters)
    if hasattr(distribution, "dict"):
        masses = dict(distribution.dict)
        values = [expression(name, value) for value in masses]
        return finite_law(name, values, list(masses.values()))
    return _by_density(name, distribution)


def _by_density(name: str, distribution: sp.Basic) -> Reading:
    support = distribution.set
    if not isinstance(support, sp.Interval):
        raise ModelError(
            f"{name} must be a continuous or finite law, got the support {shown(support)}; "
            "scipy.stats has the unbounded discrete ones"
        )
    if support.inf.is_nonnegative:
        return _side(distribution, sign=1, mass=sp.S.One)
    if not (support.inf.is_extended_negative and support.sup.is_extended_positive):
        raise ModelError(
            f"{name} has the support {shown(support)}; state its gains and losses with rs.TwoSided"
        )
    gain_probability = expression(name, distribution.cdf(0))
    gains = _side(distribution, sign=-1, mass=gain_probability)
    losses = _side(distribution, sign=1, mass=1 - gain_probability)
    return Sides(gain_probability, gains, losses)


def _side(distribution: sp.Basic, sign: int, mass: sp.Expr) -> Density:
    """Return the law of the size, given a sign that has the probability `mass`."""
    size = sp.Dummy(positive=True)
    value = sign * size
    inside = distribution.pdf(value) / mass
    density = sp.Piecewise((inside, distribution.set.contains(value)), (0, True))
    return Density(density.subs(size, y))
