"""Arrays of doubles that carry a bound on their own error, so that cancellation is seen where it happens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..foundation.variables import s
from .arithmetic import Arithmetic, NeedsMoreDigits, Row
from .floats import ELEMENTARY, RELATIONS, as_double
from .roots import in_order, polished, polynomial_roots

EPS = 2.0**-53
#: The relative error bound under which a double is returned as it is.
TOLERANCE = 5e-11
_UNDERFLOW = 1e-323


@dataclass(slots=True)
class Bounded:
    """A value and a first-order bound on its absolute error. A bound of nan or infinity says nothing is known."""

    value: Any
    error: Any
    __array_ufunc__ = None

    @classmethod
    def of(cls, value: Any) -> "Bounded":
        """Return a number or array that was rounded once."""
        return (
            value
            if isinstance(value, Bounded)
            else cls(value, EPS * abs(value) * (not isinstance(value, int)))
        )

    def __add__(self, other: Any) -> "Bounded":
        other = Bounded.of(other)
        value = self.value + other.value
        return Bounded(value, self.error + other.error + EPS * abs(value))

    __radd__ = __add__

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.error)

    def __sub__(self, other: Any) -> "Bounded":
        return self + -other

    def __rsub__(self, other: Any) -> "Bounded":
        return -self + other

    def __mul__(self, other: Any) -> "Bounded":
        other = Bounded.of(other)
        a, b = abs(self.value), abs(other.value)
        error = (a + self.error) * other.error + b * (self.error + 2 * EPS * a)
        value = self.value * other.value
        if not np.all(value):
            error = error + _UNDERFLOW * ((a != 0) & (b != 0))
        return Bounded(value, error)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Bounded":
        return self * Bounded.of(other) ** -1

    def __rtruediv__(self, other: Any) -> "Bounded":
        return self**-1 * other

    def __pow__(self, n: int) -> "Bounded":
        if n in (0, 1):
            return self if n else Bounded(1.0, 0.0)
        value, size = (
            np.reciprocal(self.value * 1.0) if n == -1 else (self.value * np.float64(1)) ** n,
            abs(self.value),
        )
        if n == 2:
            return Bounded(
                value, (2 * size + self.error) * self.error + 2 * EPS * size * size + _UNDERFLOW
            )
        relative = abs(n) * (self.error / np.maximum(size, _UNDERFLOW) + 3 * EPS)
        return Bounded(
            value,
            np.where(relative < 0.01, abs(value) * relative + _UNDERFLOW * (size != 0), np.inf),
        )

    @property
    def is_accurate(self) -> Any:
        """Where the value is right to `TOLERANCE`, or is too small for a double to hold that accurately."""
        return (self.error <= TOLERANCE * abs(self.value) + 1e-312) & np.isfinite(self.value)

    @property
    def is_positive(self) -> Any:
        return np.real(self.value) > self.error


class Doubles(Arithmetic):
    """Arithmetic on `Bounded` arrays, one entry for each set of parameters."""

    def rational(self, p: int, q: int = 1) -> Bounded:
        value = np.float64(sp.Rational(p, q)) if max(abs(p), q) > 2**53 else np.float64(p / q)
        return Bounded(value, 0.0 if q == 1 and abs(p) <= 2**53 else EPS * abs(value) + _UNDERFLOW)

    def exp(self, value: Bounded) -> Bounded:
        result = np.exp(value.value)
        spread = np.where(
            value.error < 0.01,
            abs(result) * value.error,
            np.exp(np.real(value.value) + value.error),
        )
        return Bounded(result, spread + 3 * EPS * abs(result) + _UNDERFLOW)

    def real(self, value: Bounded) -> Bounded:
        return Bounded(np.real(value.value), value.error)

    def other(self, expr: sp.Expr) -> Bounded:
        if not expr.free_symbols:
            return Bounded.of(as_double(expr))
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        if expr.is_Pow:
            base, power = self(expr.base), self(expr.exp)
            return (
                self.exp(power * self._applied(np.log, base))
                if expr.exp != sp.S.Half
                else self._applied(np.sqrt, base)
            )
        if expr.func in (sp.re, sp.Abs, sp.Min, sp.Max):
            values = [self(argument) for argument in expr.args]
            return Bounded(
                ELEMENTARY[expr.func](*(v.value for v in values)), sum(v.error for v in values)
            )
        if expr.func in (sp.sin, sp.cos):
            angle = self(expr.args[0])
            return Bounded(
                ELEMENTARY[expr.func](angle.value),
                (angle.error + 2 * EPS) * np.cosh(np.imag(angle.value)),
            )
        if expr.func in (sp.log, sp.erf, sp.erfc):
            from scipy import special

            function = np.log if expr.func is sp.log else getattr(special, expr.func.__name__)
            return self._applied(function, self(expr.args[0]), 4 if expr.func is sp.log else 600)
        raise NeedsMoreDigits

    @staticmethod
    def _applied(function: Any, argument: Bounded, ulps: int = 2) -> Bounded:
        """Apply a monotone function; its values at the ends of the error interval bound the result."""
        value, reach = function(argument.value), argument.error + 2 * EPS * abs(argument.value)
        spread = np.maximum(
            abs(function(argument.value + reach) - value),
            abs(function(argument.value - reach) - value),
        )
        return Bounded(value, spread + ulps * EPS * abs(value) + 1e-307 * (value == 0))

    def _piecewise(self, expr: sp.Piecewise) -> Bounded:
        result = Bounded(np.nan, np.nan)
        for formula, condition in reversed(expr.args):
            branch = self(formula)
            if condition == sp.true:
                result = branch
                continue
            if not condition.is_Relational:
                raise NeedsMoreDigits
            gap = self(condition.lhs) - self(condition.rhs)
            taken = RELATIONS[condition.rel_op](np.real(gap.value), 0)
            error = np.where(
                abs(gap.value) > gap.error, np.where(taken, branch.error, result.error), np.inf
            )
            result = Bounded(np.where(taken, branch.value, result.value), error)
        return result

    def roots(self, coefficients: Sequence[Bounded], polynomial: sp.Expr) -> Sequence[Bounded]:
        """Find the roots from the coefficients; where that loses digits, polish them on the unexpanded form."""
        arrays = np.broadcast_arrays(*(part for c in coefficients for part in (c.value, c.error)))
        roots, errors = polynomial_roots(np.array(arrays[::2]), np.array(arrays[1::2]))
        if len(coefficients) > 6 and not (errors <= 1e-13 * np.abs(roots)).all():
            slope = polynomial.diff(s)
            roots, errors = polished(
                roots, errors, lambda points: self._value_and_slope(polynomial, slope, points)
            )
        return [Bounded(*pair) for pair in zip(*in_order(roots, errors), strict=True)]

    def _value_and_slope(
        self, function: sp.Expr, slope: sp.Expr, points: np.ndarray
    ) -> tuple[Any, Any, Any]:
        inner = self.at({s: Bounded(points, 0.0)})
        return inner(function).value, inner(function).error, inner(slope).value

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[Bounded]:
        """Solve, and bound the error entry by entry through the inverse (Skeel, 1979)."""
        if len(rows) != size:
            raise NeedsMoreDigits
        entries = [
            (i, j, Bounded.of(a))
            for i, (row, b) in enumerate(rows)
            for j, a in (*row.items(), (size, b))
        ]
        shape = np.broadcast_shapes(*(np.shape(entry.value) for _, _, entry in entries))
        values = np.zeros(
            (*shape, size, size + 1),
            np.result_type(float, *{np.asarray(e.value).dtype for _, _, e in entries}),
        )
        errors = np.zeros(values.shape)
        for i, j, entry in entries:
            values[..., i, j], errors[..., i, j] = entry.value, entry.error
        scale = np.abs(values[..., :size]).max(axis=-1, keepdims=True)
        values, errors = values / scale, errors / scale + 4 * EPS * np.abs(values / scale)
        matrix, right = values[..., :size], values[..., size:]
        usable = np.isfinite(values).all(axis=(-2, -1))
        matrix = np.where(usable[..., None, None], matrix, np.eye(size))
        usable &= np.linalg.slogdet(matrix)[0] != 0
        inverse = np.linalg.inv(np.where(usable[..., None, None], matrix, np.eye(size)))
        solution = inverse @ right
        solution = solution + inverse @ (right - matrix @ solution)
        slack = (
            np.abs(right - matrix @ solution)
            + errors[..., size:]
            + errors[..., :size] @ np.abs(solution)
        )
        usable &= np.einsum("...ij,...ji->...", np.abs(inverse), errors[..., :size]) < 1e-3
        bound = np.where(usable[..., None, None], np.abs(inverse) @ slack, np.inf)
        return [Bounded(solution[..., j, 0], bound[..., j, 0]) for j in range(size)]
