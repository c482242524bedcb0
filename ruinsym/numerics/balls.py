"""Certified evaluation in ball arithmetic, with the precision raised until the digits are sure."""

import math
import threading
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Self, TypeVar

import flint
import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, ModelError
from .arithmetic import Arithmetic, Row
from .ball_algebra import polynomial_roots, solve_rows
from .functions import BallFunction
from .kinks import KINKED
from .quadrature import integral_ball
from .rationals import to_flint

#: Bits beyond those of the digits that are asked for.
_GUARD_BITS = 4
Result = TypeVar("Result")

#: A formula that has no digits at this precision is taken to be singular.
MOST_BITS = 1 << 15
#: A ball around zero is taken for zero once it is narrower than every double.
ZERO_BITS = 1200
#: The two sides of a condition count as equal once they agree to this many binary places.
_TIE_BITS = 200
#: Flint works in whole words, so a precision in between costs as much as the next multiple.
_WORD_BITS = 64
#: SymPy is asked for this many digits more than are needed, and its last bits are not trusted.
_SPARE_DIGITS = 10
_DOUBTFUL_BITS = 4
#: This many correct bits settle a sign.
_SIGN_BITS = 4
#: An integral is tested for zero at this one precision, as raising it would take too long.
_INTEGRAL_BITS = 128
#: Generic values are fractions with this prime denominator, and stay this far from zero.
_GENERIC_DENOMINATOR = 1_000_003
_LEAST_GENERIC_NUMERATOR = 50_000

_lock = threading.RLock()

_OF_ONE_ARGUMENT: dict[type, Callable[[acb], acb]] = {
    sp.log: acb.log,
    sp.sin: acb.sin,
    sp.cos: acb.cos,
    sp.tan: acb.tan,
    sp.sinh: acb.sinh,
    sp.cosh: acb.cosh,
    sp.tanh: acb.tanh,
    sp.asin: acb.asin,
    sp.acos: acb.acos,
    sp.atan: acb.atan,
    sp.asinh: acb.asinh,
    sp.acosh: acb.acosh,
    sp.atanh: acb.atanh,
    sp.sinc: acb.sinc,
    sp.gamma: acb.gamma,
    sp.loggamma: acb.lgamma,
    sp.erf: acb.erf,
    sp.erfc: acb.erfc,
    sp.airyai: acb.airy_ai,
    sp.airybi: acb.airy_bi,
    sp.airyaiprime: lambda z: z.airy_ai(derivative=1),
    sp.airybiprime: lambda z: z.airy_bi(derivative=1),
    sp.erfi: acb.erfi,
    sp.Ei: acb.ei,
    sp.conjugate: acb.conjugate,
    sp.re: lambda value: acb(value.real),
    sp.im: lambda value: acb(value.imag),
    sp.Abs: lambda value: acb(abs(value)),
}
#: SymPy writes the order of these first, and flint the variable.
_OF_ORDER_AND_VARIABLE: dict[type, Callable[[acb, acb], acb]] = {
    sp.uppergamma: acb.gamma_upper,
    sp.lowergamma: acb.gamma_lower,
    sp.expint: acb.expint,
    sp.besselk: acb.bessel_k,
    sp.besseli: acb.bessel_i,
}
_EXTREMES: dict[type, Callable[[arb, arb], arb]] = {sp.Min: arb.min, sp.Max: arb.max}


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set flint's global precision for a block, in one thread at a time, and then restore it."""
    with _lock:
        before = flint.ctx.prec
        try:
            flint.ctx.prec = bits
            yield
        finally:
            flint.ctx.prec = before


class Balls(Arithmetic):
    """Arithmetic on complex balls at the current `precision`. What cannot be told yet is nan.

    A SymPy function of ours takes part by being a `BallFunction`, or `SelfEvaluating`.
    """

    @classmethod
    def knowing(cls, values: Mapping[sp.Symbol, sp.Expr]) -> Self:
        """Return the arithmetic in which symbols have these exact values."""
        return cls({symbol: Balls()(value) for symbol, value in values.items()})

    def rational(self, p: int, q: int = 1) -> acb:
        if q == 1:
            return acb(p)
        return acb(arb(p) / q)

    def exp(self, value: acb) -> acb:
        return value.exp()

    def real(self, value: acb) -> acb:
        return acb(value.real)

    def roots(self, coefficients: Sequence[acb], polynomial: sp.Expr) -> Sequence[acb]:
        return polynomial_roots(coefficients)

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[acb]:
        return solve_rows(rows, size)

    def other(self, expr: sp.Expr) -> acb:
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        if isinstance(expr, sp.Integral):
            return integral_ball(expr, self)
        if not expr.args:
            return from_sympy(expr)
        if all(isinstance(argument, sp.Expr) for argument in expr.args):
            return _applied(expr.func, [self(argument) for argument in expr.args])
        centres = {symbol: to_sympy(ball, flint.ctx.prec) for symbol, ball in self.given.items()}
        return from_sympy(expr.xreplace(centres))

    def _piecewise(self, expr: sp.Piecewise) -> acb:
        for value, condition in expr.args:
            verdict = self._truth(condition)
            if verdict is None:
                return acb("nan")
            if verdict:
                return self(value)
        raise ModelError(
            f"{shown(expr)} has no value here; end the Piecewise with a (value, True) pair"
        )

    def _truth(self, condition: sp.Basic) -> bool | None:
        """Decide a condition; None if this precision cannot."""
        if isinstance(condition, BooleanAtom):
            return bool(condition)
        if not condition.is_Relational:
            verdicts = [self._truth(part) for part in condition.args]
            if None in verdicts:
                return None
            return bool(condition.func(*verdicts))
        gap = (self(condition.lhs) - self(condition.rhs)).real
        if gap.contains(0) and not gap.rad() < arb(2) ** -_TIE_BITS:
            return None
        return bool(condition.func(_sign(gap), 0))


def _applied(function: type[sp.Expr], values: list[acb]) -> acb:
    """Apply a SymPy function to balls: through flint if it can, or else at the centres."""
    if issubclass(function, BallFunction):
        return function.ball(*values)
    if issubclass(function, sp.Pow):
        base, exponent = values
        return base**exponent
    if function in _OF_ONE_ARGUMENT:
        return _OF_ONE_ARGUMENT[function](*values)
    if function in _OF_ORDER_AND_VARIABLE:
        order, variable = values
        return _OF_ORDER_AND_VARIABLE[function](variable, order)
    if function in _EXTREMES:
        return acb(reduce(_EXTREMES[function], [value.real for value in values]))
    if not all(value.is_finite() for value in values):
        return acb("nan")
    centres = [to_sympy(value, flint.ctx.prec) for value in values]
    return from_sympy(function(*centres))


def _sign(ball: arb) -> int:
    """Return the sign that the whole ball has, or else zero."""
    if ball > 0:
        return 1
    if ball < 0:
        return -1
    return 0


def from_sympy(number: sp.Expr) -> acb:
    """Return a ball around what SymPy evaluates a number to, trusting all but the last few bits."""
    bits = flint.ctx.prec
    digits = bits * 3 // 10 + _SPARE_DIGITS
    parts = sp.N(number, digits).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        return acb("nan")
    real, imaginary = (arb(to_flint(sp.Rational(part))) for part in parts)
    doubt = arb(2) ** (_DOUBTFUL_BITS - bits)
    return acb(real, imaginary) * arb(1, doubt)


def to_sympy(value: acb, bits: int) -> sp.Expr:
    """Return the centre as a Float of `bits` bits; a part that cannot be told from zero is zero."""
    return _to_float(value.real, bits) + sp.I * _to_float(value.imag, bits)


def _to_float(ball: arb, bits: int) -> sp.Expr:
    if ball.contains(0):
        return sp.S.Zero
    mantissa, exponent = map(int, ball.mid().man_exp())
    sign_bit = int(mantissa < 0)
    return sp.Float((sign_bit, abs(mantissa), exponent, mantissa.bit_length()), precision=bits)


def bits_for(digits: int) -> int:
    """Return the bits that give so many digits, with the last one rounded rightly."""
    return math.ceil(digits * math.log2(10)) + _GUARD_BITS


def is_tight(value: acb, bits: int) -> bool:
    """Whether `bits` bits of the value are known, or it is zero to far below the least double."""
    if not value.is_finite():
        return False
    if value.rel_accuracy_bits() >= bits:
        return True
    if flint.ctx.prec <= ZERO_BITS:
        return False
    return bool(value.contains(0) and abs(value) < arb(2) ** -ZERO_BITS)


def refined(
    compute: Callable[[], Result], enough: Callable[[Result], bool], bits: int = 64
) -> Result:
    """Run `compute` at rising precision, from a little above `bits`, until it gives `enough`."""
    # Whole words, with more than half of one to spare.
    words = (bits + _WORD_BITS // 2) // _WORD_BITS + 1
    working = words * _WORD_BITS
    while True:
        with precision(working):
            result = compute()
            if enough(result):
                return result
        if working >= max(MOST_BITS, 4 * bits):
            raise AccuracyError(
                f"no reliable value at {working} bits: the formula is singular at these numbers. "
                "Put them in with Solution.subs, which derives the limiting form"
            )
        working *= 2


def certified(
    expr: sp.Expr, bits: int = 53, values: Mapping[sp.Symbol, sp.Expr] | None = None
) -> acb:
    """Return a ball that gives `bits` bits of an expression."""
    return refined(lambda: _ball_of(expr, values), lambda ball: is_tight(ball, bits), bits)


def _ball_of(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None) -> acb:
    """Evaluate at the current precision, with exact values for the symbols."""
    return Balls.knowing(values or {})(expr)


def numeric_sign(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> int:
    """Return the sign of the real part of a number."""
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    if expr.is_infinite:
        return int(sp.sign(expr))

    def real_part() -> acb:
        return acb(_ball_of(expr, values).real)

    settled = refined(real_part, lambda ball: is_tight(ball, _SIGN_BITS))
    return _sign(settled.real)


def generic_point(
    symbols: frozenset[sp.Symbol] | set[sp.Symbol], attempt: int = 0
) -> dict[sp.Symbol, sp.Rational]:
    """Return reproducible rational values that satisfy no accidental identity."""
    point = {}
    namesakes: Counter[str] = Counter()
    for symbol in sorted(symbols, key=sp.srepr):
        # Symbols with one name and other assumptions are different, and must get different values.
        name = symbol.name + "'" * namesakes[symbol.name]
        namesakes[symbol.name] += 1
        value = _generic_size(name, attempt)
        if symbol.is_negative:
            value = -value
        point[symbol] = value
    return point


def _generic_size(name: str, attempt: int) -> sp.Rational:
    """Return a positive number: up to about one at the first attempt, and up to three later."""
    checksum = zlib.crc32(f"{attempt} {name} {attempt**3}".encode())
    draw = checksum**2 % _GENERIC_DENOMINATOR
    size = sp.Rational(_LEAST_GENERIC_NUMERATOR + draw, _GENERIC_DENOMINATOR)
    if attempt:
        size *= 1 + draw % 3
    return size


def vanishes(expr: sp.Expr) -> bool:
    """Whether an expression is zero for all values of its symbols, judged at a generic point."""
    if expr.is_Rational:
        return expr.p == 0
    if expr.has(AppliedUndef):
        return bool(sp.expand(expr) == 0)
    point = generic_point(expr.free_symbols)
    if any(power.exp.free_symbols for power in expr.atoms(sp.Pow)) and not expr.has(sp.Integral):
        # SymPy would seek the exact value of a fraction to the power of another, for minutes.
        return _is_zero_at(expr, point)
    number = expr.xreplace(point)
    if number.is_Number or number.has(sp.zoo, sp.nan):
        return bool(number == 0)
    if number.has(sp.Integral):
        with precision(_INTEGRAL_BITS):
            return bool(Balls()(number).contains(0))
    return _is_zero_at(number, {})


def vanishes_everywhere(function: sp.Expr) -> bool:
    """The same for a function that may have cases, of which one point would show just one."""
    if function.has(*KINKED, sp.DiracDelta, sp.floor, sp.ceiling):
        return bool(sp.expand(function) == 0)
    return vanishes(function)


def _is_zero_at(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    try:
        return bool(certified(expr, _SIGN_BITS, point).contains(0))
    except ModelError:
        # A named root does not exist at this point, so only its definition could make this zero.
        return False
