"""Measures that users state by a density formula."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..calculus.integrals import Quadrature
from ..calculus.pieces import cuts, pieces
from ..calculus.provided import provided
from ..foundation.arguments import expression
from ..foundation.errors import ModelError
from ..foundation.variables import s, y
from ..numerics.floats import as_double, exactly
from .density_table import Quantiles, mass_below
from .law import Law
from .measure import Measure, slowest
from .rational_transform import RationalTransform

#: The sizes at which a formula is tried: finely spaced, and wide enough for any unit of money.
_SCANNED = np.geomspace(1e-30, 1e30, 4001)
#: A negative value is only rounding if its mass, for each e-fold of y, is below this share.
_NEGATIVE_ROUNDING = 1e-14
#: At these multiples of its scale, a density has settled into its last power of y.
_FAR_OUT = np.array([1e10, 1e20])
#: What keeps this share of its value over ten decades is taken not to tend to zero.
_LEVEL = 0.999
#: A density must integrate to one this nearly, which is well above the error of its table.
_MASS_TOLERANCE = 1e-9


def stays_level(near: float, far: float) -> bool:
    """Whether y · f(y) fails to fall from one value to the next, so that ∫ f(y) dy diverges.

    The values are ten decades apart, and `far` is the one nearer to zero or to infinity.
    """
    return bool(far > _LEVEL * near > 0)


@dataclass(frozen=True, repr=False)
class GivenDensity(Measure):
    """A measure whose tail, moments and decay are worked out from `density`."""

    @property
    def _is_concrete(self) -> bool:
        """Whether the density has values: it holds no symbol and no undefined function."""
        return not self.free_symbols and not self.density.has(AppliedUndef)

    def _check_sign(self, name: str) -> None:
        points = np.append(_SCANNED, self._landmarks)
        values = np.nan_to_num(self._density_values(points), posinf=0)
        largest_mass = np.nanmax(values * points)
        negative = points[values < -_NEGATIVE_ROUNDING * largest_mass / points]
        if negative.size:
            raise ModelError(f"{name} must not be negative, but is at y = {negative[0]:.3g}")

    @cached_property
    def _scale(self) -> float:
        points = np.concatenate([_SCANNED, self._beside_kinks(), self._landmarks])
        weighted = self._density_values(points) * points**self._scale_power
        best = int(np.argmax(np.nan_to_num(weighted, posinf=0)))
        has_no_top = best in (0, len(_SCANNED) - 1)
        if has_no_top:
            return 1.0
        return float(points[best])

    @property
    def _scale_power(self) -> int:
        """The power of y by which the density is weighed to find a typical size."""
        return 1

    @property
    def tail(self) -> sp.Expr:
        size = sp.Dummy("v", positive=True)
        return Quadrature(self.density.subs(y, size), (size, y, sp.oo))

    @cached_property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        _zero, *kinks, _infinity = cuts([self.density], y, sp.S.Zero, sp.oo, Assumptions())
        return tuple(kinks)

    @cached_property
    def _decay(self) -> sp.Expr:
        _, _, last_formula = pieces(self.density, y, sp.S.Zero, sp.oo, Assumptions())[-1]
        if last_formula == 0:
            return sp.oo
        terms = ExpPoly.parse(last_formula, y)
        if terms is not None:
            return slowest(-real_part(rate) for rate in terms.orders())
        if last_formula.has(AppliedUndef):
            return sp.oo
        size = sp.Dummy(positive=True)
        logarithm = sp.expand_log(sp.log(last_formula.subs(y, size)), force=True)
        return sp.limit(-logarithm / size, size, sp.oo)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(self._integrated_density(points), 0)

    def _mass_between(self, lower: float, upper: float) -> float:
        size = sp.Dummy("y", positive=True)
        mass = Quadrature(self.density.subs(y, size), (size, exactly(lower), exactly(upper)))
        return float(as_double(mass))

    def _moment(self, order: int) -> sp.Expr:
        return provided(_moment_of, self, sp.Integer(order))

    def _moment_under(self, order: int, assumed: Assumptions) -> sp.Expr:
        """Return a moment, for the order of the density's kinks that `assumed` then holds."""
        closed = self._closed_moment(order, assumed)
        if closed is not None:
            return closed
        if self._is_concrete:
            points = self._scale * _FAR_OUT
            near, far = np.nan_to_num(self._density_values(points) * points ** (order + 1))
            if stays_level(near, far):
                return sp.oo
        return self._integral_of(y**order)

    def _closed_moment(self, order: int, assumed: Assumptions) -> sp.Expr | None:
        """Return a moment, if each piece of the density is an exponential polynomial."""
        integrands = []
        for lower, upper, formula in pieces(self.density, y, sp.S.Zero, sp.oo, assumed):
            terms = ExpPoly.parse(y**order * formula, y)
            if terms is None:
                return None
            if terms:
                integrands.append((terms, lower, upper))
        integrals = [
            terms.integral(lower, upper, Assumptions()) for terms, lower, upper in integrands
        ]
        return sp.Add(*integrals)


def _moment_of(assumed: Assumptions, measure: GivenDensity, order: sp.Integer) -> sp.Expr:
    return measure._moment_under(int(order), assumed)


@dataclass(frozen=True, repr=False)
class FormulaLaw(GivenDensity, Law):
    """Sizes of jumps whose density is `expr`, a formula in y."""

    expr: sp.Expr

    @property
    def density(self) -> sp.Expr:
        return self.expr

    def _transform(self, point: sp.Expr) -> sp.Expr:
        if self._rational is None:
            return super()._transform(point)
        return self._rational.at(point)


@dataclass(frozen=True, repr=False)
class Density(FormulaLaw):
    """The law with density `expr`, an expression in ``rs.y`` that is read for y > 0.

    `expr` may hold an undefined function, such as ``sympy.Function("q")(rs.y)``; results are then
    stated in terms of it. An exponential polynomial takes the closed-form path.

    Examples
    --------
    >>> rs.Density(4 * y * sp.exp(-2 * y)).mean
    1
    """

    if TYPE_CHECKING:

        def __init__(self, expr: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(expr=expression("expr", self.expr, [y]))
        if self._is_concrete:
            self._check_sign("expr")
            self._check_mass()

    def _check_mass(self) -> None:
        table = self._density_table
        with np.errstate(all="ignore"):
            (from_first_edge,) = self._integrated_density(table.edges[:1])
            total = float(from_first_edge) + mass_below(table)
        if not abs(total - 1) < _MASS_TOLERANCE:
            raise ModelError(
                f"expr must integrate to 1 over y > 0, got {total:.10g}; divide it by that"
            )

    @cached_property
    def _rational(self) -> RationalTransform | None:
        terms = ExpPoly.parse(self.expr, y)
        if terms is None:
            return None
        fractions = [
            coefficient * sp.factorial(power) / (s - rate) ** (power + 1)
            for rate, power, coefficient in terms
        ]
        top, bottom = sp.fraction(sp.together(sp.Add(*fractions)))
        return RationalTransform.of_function(sp.expand(top) / sp.expand(bottom))

    def _scaled(self, share: sp.Expr) -> Law:
        return Density(self.expr.subs(y, y / share) / share)

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self._density_table, self._integrated_density)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self._quantiles(generator.random(size))
