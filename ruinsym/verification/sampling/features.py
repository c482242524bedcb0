"""Where a formula does something: its centres along x or along a parameter, each with a width.

A bump, a step, a kink or a pole comes from some inner expression that is zero, stationary or
infinite there. So these points are found for every argument of a function, every denominator and
radicand, and every comparison.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq
from sympy.core.relational import Relational

from ...calculus.named import Named
from ...calculus.stairs import STAIRS
from ...foundation.errors import RuinError
from ...numerics.floats import evaluated
from . import scan
from .gauge import Gauge, fraction
from .ratios import Ratio, as_ratio, nearly_real_roots, rough_root

#: Centres that agree to this relative distance are one, and no feature is taken to be narrower.
_FINEST = fmpq(1, 10**24)
#: A step has no width, so it is given the distance to the next over this.
_SHARPNESS = 1000
#: Of the endless steps of a floor or a ceiling, those at these values of its argument are taken.
_STEPS = (-1, 0, 1, 2)
#: Points lie at these shares of a width or a gap. They are uneven, so as to meet no zero by chance.
_LEFT_FLANK = fmpq(43, 101)
_RIGHT_FLANK = fmpq(67, 101)
_BETWEEN = fmpq(47, 101)


class Feature(NamedTuple):
    """A centre, and the distance from it at which the inner expression has changed by about one.

    A smaller change counts if it is as large as the expression itself. A feature `is_plain` if it
    is merely where the exponent of an ordinary exponential is zero.
    """

    centre: fmpq
    width: fmpq
    is_plain: bool = False


class _Parts(NamedTuple):
    """What a formula is made of, along one variable.

    Attributes
    ----------
    inner
        Each inner expression, with whether it is only ever an exponent.
    products
        Those with the variable in several factors.
    """

    inner: dict[sp.Expr, bool]
    products: list[sp.Mul]


def features(expr: sp.Basic, variable: sp.Symbol, gauge: Gauge) -> list[Feature]:
    """Return the features along a variable by rising centre; the gauge fixes the other symbols.

    >>> bump = sp.exp(-(((x - 12) / 5) ** 2))
    >>> (feature,) = features(bump, x, Gauge({}))
    >>> float(feature.centre), float(feature.width)
    (12.0, 5.0)
    """
    parts = _parts(expr, variable)
    known = {variable, *gauge.values}
    found = []
    for inner, is_exponent in parts.inner.items():
        if inner.free_symbols <= known:
            found += _critical_points(inner, variable, gauge, is_exponent)
    for product in parts.products:
        if product.free_symbols <= known:
            found += _peaks(product, variable, gauge)
    return sorted(set(found))


def zeros_along(gap: sp.Expr, variable: sp.Symbol, gauge: Gauge) -> list[fmpq]:
    """Return values of a variable among which are those at which an expression changes its sign."""
    found = [*_critical_points(gap, variable, gauge), *features(gap, variable, gauge)]
    return [feature.centre for feature in found]


def beside(found: Sequence[Feature]) -> list[fmpq]:
    """Return points on both flanks of each feature, and one between each centre and the next."""
    points = []
    for centre, width, _ in found:
        reach = max(width, abs(centre) * _FINEST)
        points += [centre - reach * _LEFT_FLANK, centre + reach * _RIGHT_FLANK]
    centres = sorted({feature.centre for feature in found})
    for first, second in pairwise(centres):
        if second - first > abs(first) * _FINEST:
            points.append(first + (second - first) * _BETWEEN)
    return list(dict.fromkeys(points))


def _critical_points(
    inner: sp.Expr, variable: sp.Symbol, gauge: Gauge, is_exponent: bool = False
) -> list[Feature]:
    """Return the zeros, poles and stationary points of an inner expression."""
    ratio = as_ratio(inner, variable, gauge)
    if ratio is None:
        return _scanned(inner, variable, gauge)
    is_plain = is_exponent and ratio.is_linear
    found = []
    for polynomial in (ratio.top, ratio.bottom, ratio.slope().top):
        for centre in nearly_real_roots(polynomial):
            found.append(Feature(centre, ratio.width_at(centre), is_plain))
    return found


def _scanned(inner: sp.Expr, variable: sp.Symbol, gauge: Gauge) -> list[Feature]:
    """Look for the zeros and turning points of an elementary expression, in doubles."""
    if any(part.has(variable) for part in inner.atoms(Named, sp.Integral)):
        return []
    found = []
    # A function that doubles cannot evaluate has no scan.
    with suppress(RuinError, TypeError, OverflowError):
        fixed = {symbol: float(value) for symbol, value in gauge.values.items()}

        def function(points: np.ndarray) -> np.ndarray:
            return evaluated(inner, fixed | {variable: points})

        for centre in [*scan.sign_changes(function), *scan.turning_points(function)]:
            width = scan.width_at(function, centre)
            found.append(Feature(fraction(centre), fraction(width)))
    return found


def _peaks(product: sp.Mul, variable: sp.Symbol, gauge: Gauge) -> list[Feature]:
    """Return the peaks of a product of powers and exponentials, such as x¹⁰⁰ exp(-x)."""
    slope = _logarithmic_slope(product, variable, gauge)
    if slope is None:
        return []
    found = []
    bend = slope.top.derivative()
    for centre in nearly_real_roots(slope.top):
        if bend(centre) != 0:
            width = rough_root(slope.bottom(centre) / bend(centre), 2)
            found.append(Feature(centre, width))
    return found


def _logarithmic_slope(product: sp.Mul, variable: sp.Symbol, gauge: Gauge) -> Ratio | None:
    """Return the slope of a product's logarithm, if its bases and exponents are rational."""
    slope = Ratio.polynomial()
    for factor in product.args:
        if not factor.has(variable):
            continue
        base, power = factor.as_base_exp()
        is_exponential = not base.has(variable)
        exponent = as_ratio(power, variable, gauge)
        inner = as_ratio(sp.log(base) if is_exponential else base, variable, gauge)
        if exponent is None or inner is None or inner.top.is_zero():
            return None
        if is_exponential:
            slope += inner * exponent.slope()
        elif exponent.degree <= 0:
            slope += exponent * inner.slope() * inner**-1
    return slope


@lru_cache(maxsize=64)
def _parts(expr: sp.Basic, variable: sp.Symbol) -> _Parts:
    parts = _Parts({}, [])
    seen = set()
    pending = [expr]
    while pending:
        part = pending.pop()
        if part in seen or isinstance(part, Named) or not part.has(variable):
            continue
        seen.add(part)
        pending += part.args
        if part.is_Mul and sum(factor.has(variable) for factor in part.args) > 1:
            parts.products.append(part)
        for inner in _inner_expressions(part):
            if inner.has(variable):
                was_exponent = parts.inner.get(inner, True)
                parts.inner[inner] = was_exponent and isinstance(part, sp.exp)
    return parts


def _inner_expressions(part: sp.Basic) -> list[sp.Expr]:
    """Return the expressions at whose critical points this part of a formula does something."""
    if isinstance(part, sp.Min | sp.Max):
        return [a - b for a, b in combinations(part.args, 2)]
    if isinstance(part, Relational):
        return [part.lhs - part.rhs]
    if isinstance(part, sp.Pow):
        is_polynomial = part.exp.is_Integer and part.exp > 0
        return [] if is_polynomial else list(part.args)
    if isinstance(part, STAIRS):
        count = part.args[0]
        if isinstance(part, sp.Mod):
            count /= part.args[1]
        return [_SHARPNESS * (count - step) for step in _STEPS]
    if isinstance(part, sp.sin | sp.cos | sp.tan):
        return [part.args[0] - quarter * sp.pi / 2 for quarter in range(4)]
    if isinstance(part, sp.log):
        return [part.args[0], part.args[0] - 1]
    if isinstance(part, sp.Function) and not isinstance(part, sp.Piecewise):
        return [argument for argument in part.args if isinstance(argument, sp.Expr)]
    return []
