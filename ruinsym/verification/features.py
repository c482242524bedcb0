"""Where a formula does something: its centres along x or along a parameter, each with a width.

A bump, a step, a kink or a pole comes from some inner expression that is zero, stationary or infinite there. So
these points are found for every argument of a function, every denominator and radicand, and every comparison.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpq_poly

from ..calculus.named import Named
from ..calculus.stairs import STAIRS
from ..foundation.errors import RuinError
from ..numerics.balls import precision
from ..numerics.floats import evaluated
from .gauge import Gauge, fraction

#: Roots of inner expressions are found up to this degree; a higher one is searched for changes of sign.
_HIGHEST_DEGREE = 24
_ROOT_BITS = 192
#: Centres that agree to this relative distance are one, and no feature is taken to be narrower.
_FINEST = fmpq(1, 10**24)
#: That search runs over these sizes of either sign, so it serves any money unit.
_SIZES = np.geomspace(1e-15, 1e18, 33 * 16 + 1)
_GRID = np.concatenate([-_SIZES[::-1], _SIZES])
#: An oscillating expression has endless zeros; this many are followed.
_MOST_ZEROS = 8
#: A step has no width, so it is given this share of the distance to the next.
_SHARP = 1000
_WAVES = (sp.sin, sp.cos, sp.tan)

_Function = Callable[[np.ndarray], np.ndarray]


class Feature(NamedTuple):
    """A centre, and the distance from it at which the inner expression has changed by about its own size or by one.

    It is `plain` if it is merely where the exponent of an ordinary exponential is zero.
    """

    centre: fmpq
    width: fmpq
    plain: bool = False


@dataclass(frozen=True)
class _Ratio:
    """A rational function of one variable, in lowest terms."""

    top: fmpq_poly
    bottom: fmpq_poly

    @classmethod
    def of(cls, top: fmpq_poly, bottom: fmpq_poly) -> "_Ratio":
        common = top.gcd(bottom)
        return cls(top // common, bottom // common)

    def __add__(self, other: "_Ratio") -> "_Ratio":
        return _Ratio.of(
            self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom
        )

    def __mul__(self, other: "_Ratio") -> "_Ratio":
        return _Ratio.of(self.top * other.top, self.bottom * other.bottom)

    def __pow__(self, power: int) -> "_Ratio":
        if power < 0:
            return _Ratio(self.bottom**-power, self.top**-power)
        return _Ratio(self.top**power, self.bottom**power)

    def slope(self) -> "_Ratio":
        return _Ratio.of(
            self.top.derivative() * self.bottom - self.top * self.bottom.derivative(),
            self.bottom**2,
        )

    @property
    def degree(self) -> int:
        return max(self.top.degree(), self.bottom.degree())


class _Finder:
    def __init__(self, variable: sp.Symbol, gauge: Gauge) -> None:
        self.variable = variable
        self.gauge = gauge

    def ratio(self, expr: sp.Expr) -> _Ratio | None:
        """Return an expression as a rational function of the variable, if it is one of modest degree."""
        one = fmpq_poly([1])
        if expr == self.variable:
            return _Ratio(fmpq_poly([0, 1]), one)
        if not expr.has(self.variable):
            number = self.gauge.number(expr)
            return None if number is None else _Ratio(fmpq_poly([number]), one)
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _HIGHEST_DEGREE:
            base = self.ratio(expr.base)
            return None if base is None or base.top.is_zero() else base ** int(expr.exp)
        if not expr.is_Add and not expr.is_Mul:
            return None
        total = None
        for part in map(self.ratio, expr.args):
            if part is None or part.degree > _HIGHEST_DEGREE:
                return None
            total = part if total is None else total + part if expr.is_Add else total * part
        return total

    def of_inner(self, inner: sp.Expr, is_exponent: bool = False) -> list[Feature]:
        """Return the zeros, poles and stationary points of an inner expression."""
        ratio = self.ratio(inner)
        if ratio is None:
            return self._searched(inner)
        plain = is_exponent and ratio.top.degree() == 1 and ratio.bottom.degree() == 0
        centres = [*_roots(ratio.top), *_roots(ratio.bottom), *_roots(ratio.slope().top)]
        return [Feature(centre, _width(ratio, centre), plain) for centre in centres]

    def of_product(self, product: sp.Mul) -> list[Feature]:
        """Return the peaks of a product of powers and exponentials, such as x¹⁰⁰ exp(-x)."""
        slope = _Ratio(fmpq_poly([]), fmpq_poly([1]))  # of the product's logarithm
        for factor in product.args:
            if not factor.has(self.variable):
                continue
            base, power = factor.as_base_exp()
            exponent = self.ratio(power)
            inner = self.ratio(base if base.has(self.variable) else sp.log(base))
            if exponent is None or inner is None or inner.top.is_zero():
                return []
            if not base.has(self.variable):
                slope += inner * exponent.slope()
            elif exponent.degree <= 0:
                slope += exponent * inner.slope() * inner**-1
        found = []
        steepness = slope.top.derivative()
        for centre in _roots(slope.top):
            if (bend := steepness(centre)) != 0:
                found.append(Feature(centre, _root(slope.bottom(centre) / bend, 2)))
        return found

    def _searched(self, inner: sp.Expr) -> list[Feature]:
        """Look for changes of sign of an elementary expression and of its slope, in doubles."""
        if any(name.has(self.variable) for name in inner.atoms(Named, sp.Integral)):
            return []
        found = []
        with suppress(
            RuinError, TypeError, OverflowError
        ):  # a function that doubles cannot evaluate has no search
            fixed = {symbol: float(value) for symbol, value in self.gauge.values.items()}

            def value(points: np.ndarray) -> np.ndarray:
                return evaluated(inner, fixed | {self.variable: points})

            for centre in [*_sign_changes(value), *_turns(value)]:
                found.append(Feature(fraction(centre), fraction(_searched_width(value, centre))))
        return found


def _roots(polynomial: fmpq_poly) -> list[fmpq]:
    """Return the real roots, and the real parts of complex ones that lie close enough to the axis to make a peak."""
    if polynomial.degree() < 1:
        return []
    if polynomial.degree() == 1:
        return [-polynomial[0] / polynomial[1]]
    with precision(_ROOT_BITS):
        roots = [root for root, _ in polynomial.numer().complex_roots() if not root.imag < 0]
        return [fraction(root.real) for root in roots if not abs(root.imag) > abs(root.real)]


def _root(value: fmpq, order: int) -> fmpq:
    with precision(32):
        return fraction(abs(arb(value)).root(order))


def _width(ratio: _Ratio, centre: fmpq) -> fmpq:
    """Return the least distance at which a term of the Taylor series reaches one, or the value at the centre."""
    shift = fmpq_poly([centre, 1])
    top = ratio.top(shift)
    bottom = ratio.bottom(shift)
    if _is_zero_at_origin(bottom, centre):
        top, bottom = bottom, top
    sizes = [abs(bottom[0])] if _is_zero_at_origin(top, centre) else [abs(bottom[0]), abs(top[0])]
    reaches = [_root(min(sizes) / top[n], n) for n in range(1, top.degree() + 1) if top[n] != 0]
    return min(reaches, default=abs(centre) or fmpq(1))


def _is_zero_at_origin(shifted: fmpq_poly, centre: fmpq) -> bool:
    """Whether a polynomial, shifted to a centre that is known to limited precision, has a root there."""
    blur = abs(centre) / 2 ** (_ROOT_BITS - 16)
    return bool(
        abs(shifted[0]) <= sum(abs(shifted[n]) * blur**n for n in range(1, shifted.degree() + 1))
    )


def _sign_changes(value: _Function) -> list[float]:
    with np.errstate(all="ignore"):
        signs = np.sign(value(_GRID))
    changes = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))
    found = []
    for i in sorted(changes, key=lambda i: (_GRID[i] < 0, abs(_GRID[i])))[:_MOST_ZEROS]:
        found.append(
            _narrowed(_GRID[i], _GRID[i + 1], lambda points: _first_change(np.sign(value(points))))
        )
    return found


def _turns(value: _Function) -> list[float]:
    with np.errstate(all="ignore"):
        values = value(_GRID)
        rises = np.diff(values)
        rises[np.abs(rises) < 1e-9 * np.abs(values[1:])] = 0  # rounding is no turn
        turns = np.flatnonzero(np.sign(rises[:-1]) * np.sign(rises[1:]) < 0)
    found = []
    for i in sorted(turns, key=lambda i: (_GRID[i] < 0, abs(_GRID[i])))[:_MOST_ZEROS]:
        found.append(_narrowed(_GRID[i], _GRID[i + 2], partial(_peak, value, np.sign(rises[i]))))
    return found


def _peak(value: _Function, sign: float, points: np.ndarray) -> int:
    return int(np.argmax(sign * value(points)))


def _first_change(signs: np.ndarray) -> int:
    return int(np.argmax(signs != signs[0]))


def _narrowed(lower: float, upper: float, pick: Callable[[np.ndarray], int]) -> float:
    """Close in on the point that `pick` chooses from a grid; six rounds of 1,000 points exhaust a double."""
    if lower < 0 < upper:
        return 0.0
    for _ in range(6):
        points = np.linspace(lower, upper, 1001)
        chosen = pick(points)
        lower = points[max(chosen - 1, 0)]
        upper = points[min(chosen + 1, 1000)]
    return float(lower + upper) / 2


def _searched_width(value: _Function, centre: float) -> float:
    steps = max(abs(centre), _SIZES[0]) * np.geomspace(1e-14, 0.5, 48)
    with np.errstate(all="ignore"):
        changes = np.abs(value(centre + steps) - value(np.array([centre])))
    return float(steps[max(int(np.count_nonzero(changes < 1)) - 1, 0)])


def _inner_expressions(part: sp.Basic) -> Iterator[sp.Expr]:
    """Yield the expressions at whose zeros, poles and stationary points this part of a formula does something."""
    if isinstance(part, sp.Min | sp.Max):
        yield from (a - b for a, b in combinations(part.args, 2))
    elif getattr(part, "is_Relational", False):
        yield part.lhs - part.rhs
    elif isinstance(part, sp.Pow):
        yield from (each for each in part.args if not (part.exp.is_Integer and part.exp > 0))
    elif isinstance(part, STAIRS):
        count = part.args[0] / part.args[1] if isinstance(part, sp.Mod) else part.args[0]
        yield from (_SHARP * (count - whole) for whole in (-1, 0, 1, 2))
    elif isinstance(part, _WAVES):
        yield from (part.args[0] - k * sp.pi / 2 for k in range(4))
    elif isinstance(part, sp.log):
        yield from (part.args[0], part.args[0] - 1)
    elif isinstance(part, sp.Function) and not isinstance(part, sp.Piecewise):
        yield from (argument for argument in part.args if isinstance(argument, sp.Expr))


@lru_cache(maxsize=64)
def _parts(expr: sp.Basic, variable: sp.Symbol) -> tuple[dict[sp.Expr, bool], list[sp.Mul]]:
    """Return the inner expressions in a variable, each with whether it is only ever an exponent, and the products."""
    inner: dict[sp.Expr, bool] = {}
    products = []
    seen = set()
    pending = [expr]
    while pending:
        part = pending.pop()
        if part in seen or isinstance(part, Named) or not part.has(variable):
            continue
        seen.add(part)
        pending += part.args
        if part.is_Mul and sum(factor.has(variable) for factor in part.args) > 1:
            products.append(part)
        for each in _inner_expressions(part):
            if each.has(variable):
                inner[each] = inner.get(each, True) and isinstance(part, sp.exp)
    return inner, products


def features(expr: sp.Basic, variable: sp.Symbol, gauge: Gauge) -> list[Feature]:
    """Return the features along a variable, with every other symbol at the gauge's value, by rising centre.

    >>> bump = sp.exp(-(((x - 12) / 5) ** 2))
    >>> [(float(feature.centre), float(feature.width)) for feature in features(bump, x, Gauge({}))]
    [(12.0, 5.0)]
    """
    finder = _Finder(variable, gauge)
    inner, products = _parts(expr, variable)
    known = {variable, *gauge.values}
    found = []
    for each, is_exponent in inner.items():
        if each.free_symbols <= known:
            found += finder.of_inner(each, is_exponent)
    for product in products:
        if product.free_symbols <= known:
            found += finder.of_product(product)
    return sorted(set(found))


def zeros_along(gap: sp.Expr, variable: sp.Symbol, gauge: Gauge) -> list[fmpq]:
    """Return values of a variable among which are those at which an expression changes its sign."""
    own = _Finder(variable, gauge).of_inner(gap)
    return [feature.centre for feature in [*own, *features(gap, variable, gauge)]]


def beside(found: list[Feature]) -> list[fmpq]:
    """Return points on both flanks of each feature, and one between each centre and the next."""
    points = []
    for centre, width, _ in found:
        reach = max(width, abs(centre) * _FINEST)
        points += [centre - reach * fmpq(43, 101), centre + reach * fmpq(67, 101)]
    for first, second in pairwise(sorted({feature.centre for feature in found})):
        if second - first > abs(first) * _FINEST:
            points.append(first + (second - first) * fmpq(47, 101))
    return list(dict.fromkeys(points))
