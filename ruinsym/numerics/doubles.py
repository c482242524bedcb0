"""Arrays of doubles that carry a bound on their error, so that cancellation is seen at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from ..foundation.variables import s
from .arithmetic import Arithmetic, NeedsMoreDigits, Number, Row
from .floats import ELEMENTARY, EPS, RELATIONS, as_double, scipy_functions
from .roots import Sampled, in_order, polished, polynomial_roots

#: The relative error bound under which a double is returned as it is.
TOLERANCE = 5e-11
#: An error this small is allowed in any value: the subnormal doubles cannot meet `TOLERANCE`.
SUBNORMAL_ERROR = 1e-312
#: What a result may lose by underflow: two of the least doubles.
_UNDERFLOW = 1e-323
#: A library function may return zero for anything below this.
_FLUSHED = 1e-307
#: Every integer up to this is a double.
_LARGEST_EXACT = 2**53
#: A first-order bound is believed while the relative error is below this.
_FIRST_ORDER = 0.01
#: The errors of NumPy's and SciPy's own functions, in units of the last place.
_SQRT_ULPS = 2
_LOG_ULPS = 4
_LOG_IN_POWER_ULPS = 2
_ERF_ULPS = 600
#: Expanding a polynomial of a higher degree than this can lose digits that its factors hold.
_SAFE_DEGREE = 5
#: Roots with this relative error or less are not worth polishing.
_GOOD_ROOTS = 1e-13
#: The errors of a matrix must be this small beside its distance from a singular one.
_FAR_FROM_SINGULAR = 1e-3


@dataclass(slots=True)
class Bounded:
    """Plain doubles, and a first-order bound on their absolute error.

    A bound of nan or infinity says that nothing is known.
    """

    value: Number
    error: Number
    # NumPy then leaves `array * bounded` to the methods below.
    __array_ufunc__ = None

    @classmethod
    def of(cls, value: Number) -> "Bounded":
        """Return a number or array that was rounded once. An integer is exact."""
        if isinstance(value, Bounded):
            return value
        if isinstance(value, int):
            return cls(value, 0.0)
        return cls(value, EPS * abs(value))

    def __add__(self, other: Number) -> "Bounded":
        other = Bounded.of(other)
        value = self.value + other.value
        return Bounded(value, self.error + other.error + EPS * abs(value))

    __radd__ = __add__

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.error)

    def __sub__(self, other: Number) -> "Bounded":
        return self + -other

    def __rsub__(self, other: Number) -> "Bounded":
        return -self + other

    def __mul__(self, other: Number) -> "Bounded":
        other = Bounded.of(other)
        a = abs(self.value)
        b = abs(other.value)
        error = (a + self.error) * other.error + b * (self.error + 2 * EPS * a)
        value = self.value * other.value
        if not np.all(value):
            error = error + _UNDERFLOW * ((a != 0) & (b != 0))
        return Bounded(value, error)

    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> "Bounded":
        return self * Bounded.of(other) ** -1

    def __rtruediv__(self, other: Number) -> "Bounded":
        return self**-1 * other

    def __pow__(self, n: int) -> "Bounded":
        if n == 0:
            return Bounded(1.0, 0.0)
        if n == 1:
            return self
        value = _power(self.value, n)
        size = abs(self.value)
        if n == 2:
            spread = (2 * size + self.error) * self.error
            return Bounded(value, spread + 2 * EPS * size * size + _UNDERFLOW)
        relative = abs(n) * (self.error / np.maximum(size, _UNDERFLOW) + 3 * EPS)
        error = abs(value) * relative + _UNDERFLOW * (size != 0)
        return Bounded(value, np.where(relative < _FIRST_ORDER, error, np.inf))

    @property
    def is_accurate(self) -> np.ndarray:
        """Where the value is right to `TOLERANCE`, or too small for a double to be."""
        allowed = TOLERANCE * abs(self.value) + SUBNORMAL_ERROR
        return (self.error <= allowed) & np.isfinite(self.value)

    @property
    def is_positive(self) -> np.ndarray:
        """Where the real part is surely above zero."""
        return np.real(self.value) > self.error


def _power(base: Number, n: int) -> Number:
    """Raise in NumPy's floats, which give infinity where Python's raise an error."""
    if n == -1:
        return np.reciprocal(base * 1.0)
    return (base * np.float64(1)) ** n


class Doubles(Arithmetic):
    """Arithmetic on `Bounded` arrays, one entry for each set of parameters."""

    def rational(self, p: int, q: int = 1) -> Bounded:
        if max(abs(p), q) > _LARGEST_EXACT:
            value = np.float64(sp.Rational(p, q))
        elif q == 1:
            return Bounded(np.float64(p), 0.0)
        else:
            value = np.float64(p / q)
        return Bounded(value, EPS * abs(value) + _UNDERFLOW)

    def exp(self, value: Bounded) -> Bounded:
        result = np.exp(value.value)
        size = abs(result)
        largest = np.exp(np.real(value.value) + value.error)
        spread = np.where(value.error < _FIRST_ORDER, size * value.error, largest)
        return Bounded(result, spread + 3 * EPS * size + _UNDERFLOW)

    def real(self, value: Bounded) -> Bounded:
        return Bounded(np.real(value.value), value.error)

    def other(self, expr: sp.Expr) -> Bounded:
        if not expr.free_symbols:
            return Bounded.of(as_double(expr))
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        if expr.is_Pow:
            return self._fractional_power(expr)
        if expr.func in (sp.re, sp.Abs, sp.Min, sp.Max):
            # None of these moves further than its arguments do.
            arguments = [self(argument) for argument in expr.args]
            value = ELEMENTARY[expr.func](*(argument.value for argument in arguments))
            return Bounded(value, sum(argument.error for argument in arguments))
        if expr.func in (sp.sin, sp.cos):
            angle = self(expr.args[0])
            steepest = np.cosh(np.imag(angle.value))
            return Bounded(ELEMENTARY[expr.func](angle.value), (angle.error + 2 * EPS) * steepest)
        if expr.func is sp.log:
            return _monotone(np.log, self(expr.args[0]), _LOG_ULPS)
        if expr.func in (sp.erf, sp.erfc):
            return _monotone(scipy_functions()[expr.func], self(expr.args[0]), _ERF_ULPS)
        raise NeedsMoreDigits

    def _fractional_power(self, power: sp.Pow) -> Bounded:
        base = self(power.base)
        if power.exp == sp.S.Half:
            return _monotone(np.sqrt, base, _SQRT_ULPS)
        return self.exp(self(power.exp) * _monotone(np.log, base, _LOG_IN_POWER_ULPS))

    def _piecewise(self, expr: sp.Piecewise) -> Bounded:
        result = Bounded(np.nan, np.nan)
        for formula, condition in reversed(expr.args):
            result = self._where(condition, self(formula), result)
        return result

    def _where(self, condition: sp.Basic, if_true: Bounded, if_false: Bounded) -> Bounded:
        """Choose by a condition. Where rounding could turn it, nothing is known."""
        if condition == sp.true:
            return if_true
        if not condition.is_Relational:
            raise NeedsMoreDigits
        gap = self(condition.lhs) - self(condition.rhs)
        holds = RELATIONS[condition.rel_op](np.real(gap.value), 0)
        value = np.where(holds, if_true.value, if_false.value)
        error = np.where(holds, if_true.error, if_false.error)
        is_sure = abs(gap.value) > gap.error
        return Bounded(value, np.where(is_sure, error, np.inf))

    def roots(self, coefficients: Sequence[Bounded], polynomial: sp.Expr) -> Sequence[Bounded]:
        """Find the roots from the coefficients; if need be, polish them on the unexpanded form."""
        count = len(coefficients)
        values = [coefficient.value for coefficient in coefficients]
        bounds = [coefficient.error for coefficient in coefficients]
        arrays = np.broadcast_arrays(*values, *bounds)
        roots, errors = polynomial_roots(np.array(arrays[:count]), np.array(arrays[count:]))
        if len(roots) > _SAFE_DEGREE and not (errors <= _GOOD_ROOTS * np.abs(roots)).all():
            unexpanded = partial(self._sampled, polynomial, polynomial.diff(s))
            roots, errors = polished(roots, errors, unexpanded)
        roots, errors = in_order(roots, errors)
        return [Bounded(root, error) for root, error in zip(roots, errors, strict=True)]

    def _sampled(self, function: sp.Expr, slope: sp.Expr, points: np.ndarray) -> Sampled:
        there = self.at({s: Bounded(points, 0.0)})
        result = there(function)
        return Sampled(result.value, result.error, there(slope).value)

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[Bounded]:
        if len(rows) != size:
            raise NeedsMoreDigits
        solution = _solved(_equilibrated(_augmented_matrix(rows)))
        return [Bounded(solution.value[..., j], solution.error[..., j]) for j in range(size)]


def _monotone(function: Callable[[Number], Number], argument: Bounded, ulps: int) -> Bounded:
    """Apply a monotone function; its values at the ends of the error interval bound the result."""
    value = function(argument.value)
    reach = argument.error + 2 * EPS * abs(argument.value)
    above = function(argument.value + reach)
    below = function(argument.value - reach)
    spread = np.maximum(abs(above - value), abs(below - value))
    return Bounded(value, spread + ulps * EPS * abs(value) + _FLUSHED * (value == 0))


def _augmented_matrix(rows: Sequence[Row]) -> Bounded:
    """Return a square system along the last two axes, with its right-hand side as a last column."""
    size = len(rows)
    entries = {}
    for i, (coefficients, right) in enumerate(rows):
        for j, coefficient in coefficients.items():
            entries[i, j] = Bounded.of(coefficient)
        entries[i, size] = Bounded.of(right)
    arrays = [np.asarray(entry.value) for entry in entries.values()]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    dtype = np.result_type(float, *{array.dtype for array in arrays})
    values = np.zeros((*shape, size, size + 1), dtype)
    errors = np.zeros(values.shape)
    for (i, j), entry in entries.items():
        values[..., i, j] = entry.value
        errors[..., i, j] = entry.error
    return Bounded(values, errors)


def _equilibrated(system: Bounded) -> Bounded:
    """Scale each equation so that its largest coefficient is one."""
    scale = np.abs(system.value[..., :-1]).max(axis=-1, keepdims=True)
    values = system.value / scale
    return Bounded(values, system.error / scale + 4 * EPS * np.abs(values))


def _solved(system: Bounded) -> Bounded:
    """Solve, and bound the error entry by entry through the inverse (Skeel, 1979)."""
    right = system.value[..., -1:]
    right_errors = system.error[..., -1:]
    matrix_errors = system.error[..., :-1]

    # One bad matrix would make NumPy refuse them all, so the identity stands in for it.
    identity = np.eye(right.shape[-2])
    usable = np.isfinite(system.value).all(axis=(-2, -1))
    matrix = np.where(usable[..., None, None], system.value[..., :-1], identity)
    signs, _ = np.linalg.slogdet(matrix)
    usable &= signs != 0
    inverse = np.linalg.inv(np.where(usable[..., None, None], matrix, identity))

    solution = inverse @ right
    solution = solution + inverse @ (right - matrix @ solution)
    residual = np.abs(right - matrix @ solution)
    slack = residual + right_errors + matrix_errors @ np.abs(solution)
    gains = np.abs(inverse)
    usable &= np.einsum("...ij,...ji->...", gains, matrix_errors) < _FAR_FROM_SINGULAR
    bound = np.where(usable[..., None, None], gains @ slack, np.inf)
    return Bounded(solution[..., 0], bound[..., 0])
