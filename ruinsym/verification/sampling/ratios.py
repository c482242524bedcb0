"""Rational functions of one variable: where they vanish, and how fast they change there."""

from dataclasses import dataclass
from functools import reduce
from operator import add, mul

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from ...numerics.balls import precision
from .gauge import Gauge, fraction, is_whole_power

#: Past this degree, finding the roots takes longer than a search for changes of sign.
_HIGHEST_DEGREE = 24
#: Roots are found to this precision, and trusted to a little less.
_ROOT_BITS = 192
_TRUSTED_BITS = _ROOT_BITS - 16
#: A width is only an order of magnitude.
_WIDTH_BITS = 32


@dataclass(frozen=True)
class Ratio:
    """top / bottom, in lowest terms."""

    top: fmpq_poly
    bottom: fmpq_poly

    @classmethod
    def polynomial(cls, *coefficients: fmpq | int) -> "Ratio":
        """Return the polynomial with these coefficients, constant first."""
        return cls(fmpq_poly(list(coefficients)), fmpq_poly([1]))

    @classmethod
    def cancelled(cls, top: fmpq_poly, bottom: fmpq_poly) -> "Ratio":
        common = top.gcd(bottom)
        return cls(top // common, bottom // common)

    def __add__(self, other: "Ratio") -> "Ratio":
        top = self.top * other.bottom + other.top * self.bottom
        return Ratio.cancelled(top, self.bottom * other.bottom)

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio.cancelled(self.top * other.top, self.bottom * other.bottom)

    def __pow__(self, power: int) -> "Ratio":
        if power < 0:
            return Ratio(self.bottom**-power, self.top**-power)
        return Ratio(self.top**power, self.bottom**power)

    def slope(self) -> "Ratio":
        top = self.top.derivative() * self.bottom - self.top * self.bottom.derivative()
        return Ratio.cancelled(top, self.bottom**2)

    @property
    def degree(self) -> int:
        return max(self.top.degree(), self.bottom.degree())

    @property
    def is_linear(self) -> bool:
        return self.top.degree() == 1 and self.bottom.degree() == 0

    def width_at(self, centre: fmpq) -> fmpq:
        """Return the least distance at which a term of the Taylor series reaches one.

        Or it reaches the value at the centre, if that is smaller and not zero. At a pole, the
        series is that of the reciprocal.
        """
        shift = fmpq_poly([centre, 1])
        top = self.top(shift)
        bottom = self.bottom(shift)
        if _is_zero_at_origin(bottom, centre):
            top, bottom = bottom, top

        size = abs(bottom[0])
        if not _is_zero_at_origin(top, centre):
            size = min(size, abs(top[0]))
        orders = [n for n in range(1, top.degree() + 1) if top[n] != 0]
        reaches = [rough_root(size / top[n], n) for n in orders]
        return min(reaches, default=abs(centre) or fmpq(1))


def as_ratio(expr: sp.Expr, variable: sp.Symbol, gauge: Gauge) -> Ratio | None:
    """Return an expression as a rational function of the variable, if it is of modest degree."""
    if expr == variable:
        return Ratio.polynomial(0, 1)
    if not expr.has(variable):
        number = gauge.number(expr)
        return None if number is None else Ratio.polynomial(number)
    if is_whole_power(expr, _HIGHEST_DEGREE):
        base = as_ratio(expr.base, variable, gauge)
        if base is None or base.top.is_zero():
            return None
        return base ** int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None

    parts = []
    for argument in expr.args:
        part = as_ratio(argument, variable, gauge)
        if part is None or part.degree > _HIGHEST_DEGREE:
            return None
        parts.append(part)
    return reduce(add if expr.is_Add else mul, parts)


def nearly_real_roots(polynomial: fmpq_poly) -> list[fmpq]:
    """Return the real roots, and the real parts of those near enough to the axis to make a peak."""
    if polynomial.degree() < 1:
        return []
    if polynomial.degree() == 1:
        return [-polynomial[0] / polynomial[1]]
    with precision(_ROOT_BITS):
        roots = [root for root, _ in polynomial.numer().complex_roots()]
        # One of each conjugate pair. The comparisons are of balls, so `not <` is more than `>=`.
        upper = [root for root in roots if not root.imag < 0]
        return [fraction(root.real) for root in upper if not abs(root.imag) > abs(root.real)]


def rough_root(value: fmpq, order: int) -> fmpq:
    """Return |value|^(1/order), to a few digits."""
    with precision(_WIDTH_BITS):
        return fraction(abs(arb(value)).root(order))


def _is_zero_at_origin(shifted: fmpq_poly, centre: fmpq) -> bool:
    """Whether a polynomial, shifted to a centre of limited precision, has a root there."""
    blur = abs(centre) / 2**_TRUSTED_BITS
    error = sum(abs(shifted[n]) * blur**n for n in range(1, shifted.degree() + 1))
    return bool(abs(shifted[0]) <= error)
