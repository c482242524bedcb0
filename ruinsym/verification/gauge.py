"""Evaluation in ball arithmetic at one set of parameter values."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import sympy as sp
from flint import acb, arb, ctx, fmpq

from ..foundation.errors import AccuracyError, Divergent
from ..foundation.variables import x
from ..numerics.arithmetic import symbols_of
from ..numerics.balls import Balls, precision
from ..numerics.rationals import to_flint

#: A value for each parameter.
Values = Mapping[sp.Symbol, sp.Expr]
#: A formula, or something that works its own value out.
Term: TypeAlias = sp.Expr | Callable[[Balls], acb]

#: The working precisions, tried in turn. The first is too low for 20 digits, and is used for looser tolerances only.
_BITS = (80, 128, 256, 768)
_LOOSE = 1e-13
#: Levels and centres are known to this precision, so that a place can be put very close beside them.
_PLACE_BITS = 256
_EXACT_POWER = 16


class _Sharing(Balls):
    """Balls that work out only once whatever does not depend on the place."""

    def _evaluate(self, expr: sp.Expr) -> acb:
        if self._parent is not None and symbols_of(expr).isdisjoint(self._own):
            return self._parent(expr)
        if isinstance(expr, sp.exp):
            return self(expr.args[0]).exp()
        if (
            isinstance(expr, sp.erfc)
            and (value := self(expr.args[0])).imag.is_zero()
            and value.real > 1
        ):
            # Far out, flint's own bound for the radius loses every digit. The logarithm's slope is below 2z + 2.
            spread = (2 * value.real + 2) * value.real.rad()
            return acb(value.real.mid().erfc() * arb(0, spread.upper()).exp())
        return super()._evaluate(expr)


class Gauge:
    """Evaluates at given parameter values, keeping the roots and coefficients between places."""

    def __init__(self, values: Values) -> None:
        self.values = values
        self._balls: dict[int, Balls] = {}

    def at(self, place: fmpq | None = None) -> Balls:
        """Return the arithmetic at the current precision, with x at the given place."""
        if ctx.prec not in self._balls:
            self._balls[ctx.prec] = _Sharing(
                {symbol: Balls()(value) for symbol, value in self.values.items()}
            )
        balls = self._balls[ctx.prec]
        return balls if place is None else balls.at({x: acb(place)})

    def number(self, expr: sp.Expr) -> fmpq | None:
        """Return a close fraction for an expression without x; None unless it is finite and real."""
        if (exact := self._rational(expr)) is not None:
            return exact
        with precision(_PLACE_BITS), suppress(AccuracyError, Divergent):
            value = self.at()(expr)
            if value.is_finite() and value.imag.contains(0):
                return fmpq(0) if value.contains(0) else fraction(value.real)
        return None

    def _rational(self, expr: sp.Expr) -> fmpq | None:
        """Return the exact value of a sum, product or low power of fractions, so that a double root stays one."""
        expr = self.values.get(expr, expr)
        if expr.is_Rational:
            return to_flint(expr)
        is_low_power = expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _EXACT_POWER
        if not (expr.is_Add or expr.is_Mul or is_low_power):
            return None
        parts = []
        for part in map(self._rational, expr.args):
            if part is None:
                return None
            parts.append(part)
        if expr.is_Pow:
            return parts[0] ** int(expr.exp) if parts[0] else None
        return sum(parts) if expr.is_Add else math.prod(parts)

    def residual(
        self,
        terms: Sequence[Term],
        tolerance: float,
        place: fmpq | None = None,
        floor: Sequence[Term] = (),
    ) -> float | None:
        """Return |Σ terms| / (Σ |terms| + Σ |floor|); None if no precision shows whether that is within tolerance."""
        has_integral = any(isinstance(term, sp.Basic) and _has_integral(term) for term in terms)
        # Quadrature that has failed twice is slow at the highest precision, and fails there too.
        for bits in precisions(tolerance)[: -1 if has_integral else None]:
            with precision(bits):
                balls = self.at(place)
                try:
                    parts = [_value(term, balls) for term in terms]
                    extra = [_value(term, balls) for term in floor]
                except Divergent:
                    return math.inf
                except AccuracyError:
                    return None
                if all(part.is_zero() for part in parts):
                    return 0.0
                scale = sum((abs(part) for part in [*parts, *extra] if part.is_finite()), arb(0))
                ratio = abs(sum(parts)) / scale
                if ratio.is_finite() and (ratio.upper() <= tolerance or ratio.lower() > tolerance):
                    return float(ratio.upper())
        return 0.0 if is_nothing(parts, bits) else None


def largest(residuals: Sequence[float | None]) -> float | None:
    """Return the largest of the residuals of the phases; None if one of them has no value."""
    known = [residual for residual in residuals if residual is not None]
    return max(known) if len(known) == len(residuals) else None


def precisions(tolerance: float) -> Sequence[int]:
    """Return the working precisions to try in turn."""
    return _BITS if tolerance > _LOOSE else _BITS[1:]


def is_nothing(values: Sequence[acb], bits: int) -> bool:
    """Whether balls are zero in disguise: numbers of ordinary size that have cancelled to half of the precision.

    A far smaller ball around zero is a tiny number whose digits are lost, and shows nothing.
    """
    size = sum((abs(value).upper() for value in values), arb(0))
    has_cancelled = size.is_zero() or arb(2) ** (-2 * bits) < size < arb(2) ** (-bits // 2)
    return bool(has_cancelled) and all(value.contains(0) for value in values)


@lru_cache(maxsize=1024)
def _has_integral(expr: sp.Basic) -> bool:
    return bool(expr.has(sp.Integral))


def _value(term: Term, balls: Balls) -> acb:
    return balls(term) if isinstance(term, sp.Basic) else term(balls)


def fraction(value: arb | float) -> fmpq:
    """Return the centre of a ball, or a double, as an exact fraction."""
    mantissa, exponent = arb(value).mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
