"""Evaluation in ball arithmetic at one set of parameter values."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ...foundation.errors import AccuracyError, Divergent
from ...foundation.variables import x
from ...numerics.arithmetic import symbols_of
from ...numerics.balls import Balls, precision
from ...numerics.rationals import to_flint

#: A value for each parameter.
Values = Mapping[sp.Symbol, sp.Expr]
#: A formula, or something that works its own value out.
Summand: TypeAlias = sp.Expr | Callable[[Balls], acb]

#: The working precisions, tried in turn.
_BITS = (80, 128, 256, 768)
#: The first of those is too low for a tolerance as tight as this.
_TIGHT = 1e-13
#: Levels and centres are known to this precision, so that a point can be put very close to them.
_LEVEL_BITS = 256
#: Fractions are raised exactly up to this power; higher ones have too many digits.
_HIGHEST_EXACT_POWER = 16


class _SharingBalls(Balls):
    """Balls that work out only once whatever does not depend on the point."""

    def _evaluate(self, expr: sp.Expr) -> acb:
        if self._parent is not None and symbols_of(expr).isdisjoint(self._own):
            return self._parent(expr)
        if isinstance(expr, sp.exp):
            return self(expr.args[0]).exp()
        if isinstance(expr, sp.erfc):
            argument = self(expr.args[0])
            if argument.imag.is_zero() and argument.real > 1:
                return _far_erfc(argument.real)
        return super()._evaluate(expr)


def _far_erfc(z: arb) -> acb:
    """Return erfc(z) for z > 1, where flint's own bound for the radius loses every digit.

    The slope of its logarithm is below 2z + 2.
    """
    spread = (2 * z + 2) * z.rad()
    return acb(z.mid().erfc() * arb(0, spread.upper()).exp())


class Gauge:
    """Evaluates at given parameter values, keeping the roots and coefficients between points."""

    def __init__(self, values: Values) -> None:
        self.values = values
        self._balls_by_precision: dict[int, Balls] = {}

    def at(self, point: fmpq | None = None) -> Balls:
        """Return the arithmetic at the current precision, with x at the given point."""
        if ctx.prec not in self._balls_by_precision:
            self._balls_by_precision[ctx.prec] = _SharingBalls.knowing(self.values)
        balls = self._balls_by_precision[ctx.prec]
        if point is None:
            return balls
        return balls.at({x: acb(point)})

    def number(self, expr: sp.Expr) -> fmpq | None:
        """Return a close fraction for an expression without x; None unless finite and real."""
        exact = self._exact_number(expr)
        if exact is not None:
            return exact
        with precision(_LEVEL_BITS), suppress(AccuracyError, Divergent):
            value = self.at()(expr)
            if value.is_finite() and value.imag.contains(0):
                return fmpq(0) if value.contains(0) else fraction(value.real)
        return None

    def _exact_number(self, expr: sp.Expr) -> fmpq | None:
        """Return a sum, product or low power of fractions exactly, so a double root stays one."""
        expr = self.values.get(expr, expr)
        if expr.is_Rational:
            return to_flint(expr)
        if not (expr.is_Add or expr.is_Mul or is_whole_power(expr, _HIGHEST_EXACT_POWER)):
            return None

        parts = []
        for argument in expr.args:
            part = self._exact_number(argument)
            if part is None:
                return None
            parts.append(part)

        if expr.is_Add:
            return sum(parts)
        if expr.is_Mul:
            return math.prod(parts)
        base = parts[0]
        return None if base == 0 else base ** int(expr.exp)

    def residual(
        self,
        summands: Sequence[Summand],
        tolerance: float,
        point: fmpq | None = None,
        floor: Sequence[Summand] = (),
    ) -> float | None:
        """Return |Σ summands| / (Σ |summands| + Σ |floor|).

        None if no precision shows whether that is within the tolerance.
        """
        attempts = precisions(tolerance)
        if has_integral(summands):
            # Quadrature that has failed twice is slow at the highest precision, and fails again.
            attempts = attempts[:-1]

        for bits in attempts:
            with precision(bits):
                balls = self.at(point)
                try:
                    parts = [_value(summand, balls) for summand in summands]
                    floor_parts = [_value(summand, balls) for summand in floor]
                except Divergent:
                    return math.inf
                except AccuracyError:
                    return None
                if all(part.is_zero() for part in parts):
                    return 0.0
                sizes = [abs(part) for part in [*parts, *floor_parts] if part.is_finite()]
                ratio = abs(sum(parts)) / sum(sizes, arb(0))
                if is_decided(ratio, tolerance):
                    return float(ratio.upper())
        return 0.0 if is_nothing(parts, attempts[-1]) else None


def largest(residuals: Sequence[float | None]) -> float | None:
    """Return the largest of the residuals of the phases; None if one of them has no value."""
    known = [residual for residual in residuals if residual is not None]
    if len(known) < len(residuals):
        return None
    return max(known)


def precisions(tolerance: float) -> Sequence[int]:
    """Return the working precisions to try in turn."""
    return _BITS if tolerance > _TIGHT else _BITS[1:]


def is_decided(residual: arb, tolerance: float) -> bool:
    """Whether a ball lies wholly on one side of the tolerance."""
    if not residual.is_finite():
        return False
    return bool(residual.upper() <= tolerance or residual.lower() > tolerance)


def is_nothing(values: Sequence[acb], bits: int) -> bool:
    """Whether balls are zero in disguise: of ordinary size, and cancelled to half the precision.

    A far smaller ball around zero is a tiny number whose digits are lost, and shows nothing.
    """
    if not all(value.contains(0) for value in values):
        return False
    size = sum((abs(value).upper() for value in values), arb(0))
    return bool(size.is_zero() or arb(2) ** (-2 * bits) < size < arb(2) ** (-bits // 2))


def is_whole_power(expr: sp.Expr, highest: int) -> bool:
    """Whether an expression is a power whose exponent is an integer of at most this modulus."""
    return bool(expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= highest)


def fraction(value: arb | float) -> fmpq:
    """Return the centre of a ball, or a double, as an exact fraction."""
    mantissa, exponent = arb(value).mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def has_integral(summands: Sequence[Summand]) -> bool:
    """Whether any of these needs a quadrature."""
    formulas = (summand for summand in summands if isinstance(summand, sp.Basic))
    return any(map(_holds_integral, formulas))


@lru_cache(maxsize=1024)
def _holds_integral(expr: sp.Basic) -> bool:
    return bool(expr.has(sp.Integral))


def _value(summand: Summand, balls: Balls) -> acb:
    if isinstance(summand, sp.Basic):
        return balls(summand)
    return summand(balls)
