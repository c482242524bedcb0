"""Measures that users state by a density formula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..calculus.named import Quadrature
from ..calculus.pieces import cuts, pieces
from ..calculus.provided import provided
from ..foundation.arguments import expression
from ..foundation.errors import ModelError
from ..foundation.variables import s, y
from ..numerics.floats import as_double, exactly
from .density_table import Quantiles, mass_below
from .law import Law
from .measure import Measure
from .rational_transform import RationalTransform


@dataclass(frozen=True, repr=False)
class GivenDensity(Measure):
    """A measure whose tail, moments and decay are worked out from `density`."""

    @property
    def _is_concrete(self) -> bool:
        return not self.free_symbols and not self.density.has(sp.core.function.AppliedUndef)

    def _check_sign(self, name: str) -> None:
        points = np.append(np.geomspace(1e-30, 1e30, 4001), self._landmarks)
        values = np.nan_to_num(self._density_values(points), posinf=0)
        if (bad := (values < -1e-14 * np.nanmax(values * points) / points)).any():
            raise ModelError(f"{name} must not be negative, but is at y = {points[bad][0]:.3g}")

    @cached_property
    def _scale(self) -> float:
        kinks = np.array([float(kink) for kink in self._kinks])
        points = np.concatenate(
            [np.geomspace(1e-30, 1e30, 4001), kinks * (1 - 1e-9), kinks * (1 + 1e-9)]
        )
        points = np.append(points, self._landmarks)
        mass = np.nan_to_num(self._density_values(points) * points**self._weight, posinf=0)
        best = int(np.argmax(mass))
        return float(points[best]) if best not in (0, 4000) else 1.0

    @property
    def _weight(self) -> int:
        """The power of y by which the density is weighed to find a typical size."""
        return 1

    @property
    def tail(self) -> sp.Expr:
        size = sp.Dummy("v", positive=True)
        return Quadrature(self.density.subs(y, size), (size, y, sp.oo))

    @cached_property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(cuts([self.density], y, sp.S.Zero, sp.oo, Assumptions())[1:-1])

    @cached_property
    def _decay(self) -> sp.Expr:
        last = pieces(self.density, y, sp.S.Zero, sp.oo, Assumptions())[-1][2]
        if last == 0:
            return sp.oo
        if (terms := ExpPoly.parse(last, y)) is not None:
            return Assumptions().ordered(-real_part(rate) for rate in terms.orders())[0]
        size = sp.Dummy(positive=True)
        if last.has(sp.core.function.AppliedUndef):
            return sp.oo
        return sp.limit(-sp.expand_log(sp.log(last.subs(y, size)), force=True) / size, size, sp.oo)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(self._integrated_density(points), 0)

    def _mass_between(self, lower: float, upper: float) -> float:
        size = sp.Dummy("y", positive=True)
        return float(
            as_double(
                Quadrature(self.density.subs(y, size), (size, exactly(lower), exactly(upper)))
            )
        )

    def _moment(self, order: int) -> sp.Expr:
        return provided(_moment_of, self, sp.Integer(order))

    def _moment_under(self, order: int, assumed: Assumptions) -> sp.Expr:
        """Return a moment, for the order of the density's kinks that `assumed` then holds."""
        parts = [
            (a, b, ExpPoly.parse(y**order * f, y))
            for a, b, f in pieces(self.density, y, sp.S.Zero, sp.oo, assumed)
        ]
        if all(terms is not None for _, _, terms in parts):
            return sp.Add(*(terms.integral(a, b, Assumptions()) for a, b, terms in parts if terms))
        if self._is_concrete:
            points = self._scale * np.array([1e10, 1e20])
            near, far = np.nan_to_num(self._density_values(points) * points ** (order + 1))
            if far > 0.999 * near > 0:
                return sp.oo
        return self._integral_of(y**order)


def _moment_of(assumed: Assumptions, measure: GivenDensity, order: sp.Integer) -> sp.Expr:
    return measure._moment_under(int(order), assumed)


@dataclass(frozen=True, repr=False)
class Density(GivenDensity, Law):
    """The law with density `expr`, an expression in ``rs.y`` that is read for y > 0.

    `expr` may hold an undefined function, such as ``sympy.Function("q")(rs.y)``; results are then stated in terms of
    it. An exponential polynomial takes the closed-form path.

    Examples
    --------
    >>> rs.Density(4 * y * sp.exp(-2 * y)).mean
    1
    """

    expr: Any

    def __post_init__(self) -> None:
        self._store(expr=expression("expr", self.expr, [y]))
        if self._is_concrete:
            self._check_sign("expr")
            table = self._density_table
            with np.errstate(all="ignore"):
                total = float(self._integrated_density(table.edges[:1])[0]) + mass_below(table)
            if not abs(total - 1) < 1e-9:
                raise ModelError(
                    f"expr must integrate to 1 over y > 0, got {total:.10g}; divide it by that"
                )

    @property
    def density(self) -> sp.Expr:
        return self.expr

    @cached_property
    def _rational(self) -> RationalTransform | None:
        if (terms := ExpPoly.parse(self.expr, y)) is None:
            return None
        transform = sp.Add(*(a * sp.factorial(k) / (s - r) ** (k + 1) for r, k, a in terms))
        top, bottom = (sp.expand(part) for part in sp.fraction(sp.together(transform)))
        return RationalTransform.of_function(top / bottom)

    def _transform(self, point: sp.Expr) -> sp.Expr:
        return (
            self._rational.expr.xreplace({s: point})
            if self._rational
            else super()._transform(point)
        )

    def _scaled(self, share: sp.Expr) -> Law:
        return Density(self.expr.subs(y, y / share) / share)

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self._density_table, self._integrated_density)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self._quantiles(generator.random(size))
