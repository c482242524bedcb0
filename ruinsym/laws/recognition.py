"""Which law, or which Lévy measure, a typed kernel is a multiple of.

The parameters of each family are read off the elasticity y k′(y) / k(y), which no factor changes. A
candidate counts only if the kernel is a constant multiple of its density.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import factorial
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.factoring import factorise
from ..calculus.named import Named, plain
from ..calculus.pieces import pieces
from ..calculus.special import GammaDensity
from ..foundation.errors import ModelError
from ..foundation.variables import s, y
from ..numerics.balls import vanishes
from ..numerics.kinks import KINKED
from .families import Gamma, LogNormal, Lomax, Pareto, Uniform, Weibull
from .law import Law
from .measure import Measure
from .mixture import Mixture
from .rational import Erlang, Exponential, Hypoexponential
from .subordinators import GammaProcess, InverseGaussianProcess, StableProcess

_SIZE = sp.Dummy("y", positive=True)


class Multiple(NamedTuple):
    """A kernel that is `weight` times the density of `measure`."""

    weight: sp.Expr
    measure: Measure


def recognised(kernel: sp.Expr) -> Multiple | None:
    """Return a kernel in y as a multiple of a named law or subordinator, if it is one.

    >>> recognised(8 * y * sp.exp(-2 * y))
    Multiple(weight=2, measure=Erlang(shape=2, rate=2))
    >>> recognised(1 / (2 + y) ** 4)
    Multiple(weight=1/24, measure=Lomax(shape=3, scale=2))
    """
    if kernel.has(AppliedUndef, sp.Integral):
        return None
    terms = ExpPoly.parse(kernel, y)
    if terms is not None:
        return _rational(terms)
    if kernel.has(*KINKED):
        return _with_a_range(kernel)
    function = _written_out(kernel)
    for family in _families(_elasticity(function)):
        with suppress(ModelError):  # the parameters are none that the family allows
            measure = family()
            weight = _constant(function / _written_out(measure.density))
            if weight is not None:
                return Multiple(weight, measure)
    return None


def power_of(kernel: sp.Expr) -> sp.Expr | None:
    """Return p, if the kernel is a multiple of y^p."""
    if kernel.has(AppliedUndef, *KINKED):
        return None
    return _constant(_elasticity(_written_out(kernel)))


def _rational(terms: ExpPoly) -> Multiple | None:
    """Return a sum of Erlang densities with positive weights, or a sum of exponential stages."""
    if any(rate.has(sp.I, Named) or rate.is_nonnegative for rate in terms.orders()):
        return None
    masses = {(-r, k + 1): factorise(a * factorial(k) / (-r) ** (k + 1)) for r, k, a in terms}
    total = factorise(sp.Add(*masses.values()))
    if vanishes(total):
        return None
    laws = [_erlang(shape, rate) for rate, shape in masses]
    if len(laws) == 1:
        return Multiple(total, laws[0])
    stages = [-rate for rate, order in terms.orders().items() for _ in range(order)]
    transform = sp.Add(*(mass * (r / (r + s)) ** shape for (r, shape), mass in masses.items()))
    if vanishes(transform - total * sp.Mul(*(rate / (rate + s) for rate in stages))):
        return Multiple(total, Hypoexponential(sorted(stages, key=sp.default_sort_key)))
    weights = [factorise(mass / total) for mass in masses.values()]
    if any(weight.is_negative for weight in weights):
        return None
    return Multiple(total, Mixture(weights, laws))


def _erlang(shape: int, rate: sp.Expr) -> Law:
    return Exponential(rate) if shape == 1 else Erlang(shape, rate)


def _with_a_range(kernel: sp.Expr) -> Multiple | None:
    """Return a kernel that is zero but on one interval, where it is a constant or a power."""
    parts = pieces(kernel, y, sp.S.Zero, sp.oo, Assumptions())
    nonzero = [part for part in parts if part.formula != 0]
    if len(nonzero) != 1:
        return None
    ((lower, upper, formula),) = nonzero
    if lower == 0 and upper is sp.oo:
        return recognised(formula)
    power = power_of(formula)
    if power == 0 and upper is not sp.oo:
        return Multiple(factorise(formula * (upper - lower)), Uniform(lower, upper))
    if power is None or upper is not sp.oo or (power + 1).is_nonnegative:
        return None
    shape = -1 - power
    return Multiple(sp.simplify(formula.subs(y, lower) * lower / shape), Pareto(shape, lower))


def _families(elasticity: sp.Expr) -> Iterator[Callable[[], Measure]]:
    """Yield what builds each family that has an elasticity of this shape."""
    slope = _SIZE * elasticity.diff(_SIZE)
    rate = _constant(-slope / _SIZE)
    power = None if rate is None else _constant(elasticity + rate * _SIZE)
    if rate is not None and power is not None:
        yield lambda: _of_gamma_type(power, rate)
        return
    exponent = _constant(_SIZE * slope.diff(_SIZE) / slope)
    if exponent == 0:
        variance = sp.simplify(-1 / slope)
        mu = sp.simplify(variance * (elasticity.subs(_SIZE, 1) + 1))
        yield lambda: LogNormal(mu, sp.sqrt(variance))
    elif exponent is not None:
        scale = sp.simplify((-(exponent**2) / slope.subs(_SIZE, 1)) ** (1 / exponent))
        yield lambda: Weibull(exponent, scale)
    steepness = _constant(-1 / (_SIZE / elasticity).diff(_SIZE))
    if steepness is not None:
        shift = sp.simplify(-steepness / elasticity.subs(_SIZE, 1) - 1)
        yield lambda: Lomax(steepness - 1, shift)


def _of_gamma_type(power: sp.Expr, rate: sp.Expr) -> Measure:
    """Return the measure whose density is a multiple of y^power e^(-rate y)."""
    if rate == 0:
        return StableProcess(-1 - power)
    if power == -1:
        return GammaProcess(sp.S.One, rate)
    if power == sp.Rational(-3, 2):
        return InverseGaussianProcess(sp.S.One, sp.sqrt(2 * rate))
    return Gamma(power + 1, rate)


def _written_out(density: sp.Expr) -> sp.Expr:
    """Return a density in SymPy's own functions of a positive size."""
    return GammaDensity.written_out(plain(density)).subs(y, _SIZE)


def _elasticity(function: sp.Expr) -> sp.Expr:
    if function.is_Mul:
        return sp.Add(*map(_elasticity, function.args))
    return sp.powsimp(sp.together(_SIZE * function.diff(_SIZE) / function))


def _constant(expr: sp.Expr) -> sp.Expr | None:
    """Return the value of a function of the size, if it does not vary."""
    if expr.has(sp.nan, sp.zoo) or not vanishes(expr.diff(_SIZE)):
        return None
    value = expr.subs(_SIZE, 1)
    if value.has(sp.nan, sp.zoo):
        return None
    return value if value.is_Atom else sp.simplify(value)
