"""Certified evaluation in ball arithmetic, with the precision raised until the digits are sure."""

import threading
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import flint
import sympy as sp
from flint import acb, arb

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, ModelError
from .arithmetic import Arithmetic, Row
from .ball_algebra import polynomial_roots, solve_rows
from .rationals import to_flint

MOST_BITS = 1 << 15
#: A ball around zero is taken for zero once it is narrower than every double.
ZERO_BITS = 1200

_lock = threading.RLock()
_METHODS = {
    sp.log: "log", sp.sin: "sin", sp.cos: "cos", sp.tan: "tan", sp.sinh: "sinh", sp.cosh: "cosh", sp.tanh: "tanh",
    sp.asin: "asin", sp.acos: "acos", sp.atan: "atan", sp.asinh: "asinh", sp.acosh: "acosh", sp.atanh: "atanh",
    sp.gamma: "gamma", sp.loggamma: "lgamma", sp.erf: "erf", sp.erfc: "erfc", sp.erfi: "erfi", sp.Ei: "ei",
    sp.conjugate: "conjugate", sp.sinc: "sinc",
}  # fmt: skip
_SECOND_ARGUMENT = {
    sp.uppergamma: "gamma_upper", sp.lowergamma: "gamma_lower", sp.expint: "expint",
    sp.besselk: "bessel_k", sp.besseli: "bessel_i",
}  # fmt: skip


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set flint's global precision for a block; one thread at a time, and restored whatever happens."""
    with _lock:
        before = flint.ctx.prec
        try:
            flint.ctx.prec = bits
            yield
        finally:
            flint.ctx.prec = before


class Balls(Arithmetic):
    """Arithmetic on complex balls at the current `precision`. What cannot be told yet comes out as nan.

    A SymPy function of ours takes part through a static method ``ball(*arguments)``.
    """

    def rational(self, p: int, q: int = 1) -> acb:
        return acb(p) if q == 1 else acb(arb(p) / q)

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
        if isinstance(expr, sp.Integral) and not hasattr(expr, "ball"):
            from .quadrature import integral_ball

            return integral_ball(expr, self)
        if not expr.args:
            return from_sympy(expr)
        if not all(isinstance(a, sp.Expr) for a in expr.args):
            return from_sympy(
                expr.xreplace({k: to_sympy(v, flint.ctx.prec) for k, v in self.given.items()})
            )
        values = [self(argument) for argument in expr.args]
        if hasattr(expr, "ball"):
            return expr.ball(*values)
        if expr.is_Pow:
            return values[0] ** values[1]
        if expr.func in _METHODS:
            return getattr(values[0], _METHODS[expr.func])()
        if expr.func in _SECOND_ARGUMENT:
            return getattr(values[1], _SECOND_ARGUMENT[expr.func])(values[0])
        if expr.func in (sp.re, sp.im, sp.Abs):
            return acb(
                {sp.re: values[0].real, sp.im: values[0].imag, sp.Abs: abs(values[0])}[expr.func]
            )
        if expr.func in (sp.Min, sp.Max):
            best = values[0].real
            for value in values[1:]:
                best = best.min(value.real) if expr.func is sp.Min else best.max(value.real)
            return acb(best)
        if not all(value.is_finite() for value in values):
            return acb("nan")
        return from_sympy(expr.func(*(to_sympy(value, flint.ctx.prec) for value in values)))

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
        if isinstance(condition, sp.logic.boolalg.BooleanAtom):
            return bool(condition)
        if not condition.is_Relational:
            verdicts = [self._truth(part) for part in condition.args]
            return None if None in verdicts else bool(condition.func(*verdicts))
        gap = (self(condition.lhs) - self(condition.rhs)).real
        if gap.contains(0) and not gap.rad() < arb(2) ** -200:
            return None
        return bool(condition.func(1 if gap > 0 else -1 if gap < 0 else 0, 0))


def from_sympy(number: sp.Expr) -> acb:
    """Return a ball around what SymPy evaluates a number to, trusting all but the last few bits."""
    bits = flint.ctx.prec
    parts = sp.N(number, bits * 3 // 10 + 10).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        return acb("nan")
    exact = [arb(to_flint(ratio)) for ratio in map(sp.Rational, parts)]
    return acb(*exact) * arb(1, arb(2) ** (4 - bits))


def to_sympy(value: acb, bits: int) -> sp.Expr:
    """Return the centre as a Float of `bits` bits; a part that cannot be told from zero is zero."""

    def part(ball: arb) -> sp.Expr:
        if ball.contains(0):
            return sp.S.Zero
        mantissa, exponent = (int(n) for n in ball.mid().man_exp())
        return sp.Float(
            (int(mantissa < 0), abs(mantissa), exponent, mantissa.bit_length()), precision=bits
        )

    return part(value.real) + sp.I * part(value.imag)


def is_tight(value: acb, bits: int) -> bool:
    """Whether `bits` bits of the value are known, or it is zero to far below the smallest double."""
    if not value.is_finite():
        return False
    if value.rel_accuracy_bits() >= bits:
        return True
    return bool(
        flint.ctx.prec > ZERO_BITS and value.contains(0) and abs(value) < arb(2) ** -ZERO_BITS
    )


def refined(compute: Callable[[], Any], enough: Callable[[Any], bool], bits: int = 64) -> Any:
    """Run `compute` at rising precision, starting a little above `bits`, until its result is `enough`."""
    working = 64 * (bits // 64 + 1) if bits % 64 < 32 else 64 * (bits // 64 + 2)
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
    return refined(lambda: _at(values)(expr), lambda value: is_tight(value, bits), bits)


def _at(values: Mapping[sp.Symbol, sp.Expr] | None) -> Balls:
    return Balls({symbol: Balls()(value) for symbol, value in (values or {}).items()})


def numeric_sign(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> int:
    """Return the sign of the real part of a number."""
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    if expr.is_infinite:
        return int(sp.sign(expr))
    real = refined(lambda: acb(_at(values)(expr).real), lambda value: is_tight(value, 4)).real
    return 1 if real > 0 else -1 if real < 0 else 0


def generic_point(
    symbols: frozenset[sp.Symbol] | set[sp.Symbol], attempt: int = 0
) -> dict[sp.Symbol, sp.Rational]:
    """Return reproducible rational values that satisfy no accidental identity."""
    point = {}
    namesakes: Counter[str] = Counter()
    for symbol in sorted(symbols, key=sp.srepr):
        # Symbols with one name and other assumptions are different symbols, and must get different values.
        name = symbol.name + "'" * namesakes[symbol.name]
        namesakes[symbol.name] += 1
        draw = zlib.crc32(f"{attempt} {name} {attempt**3}".encode()) ** 2 % 1_000_003
        size = sp.Rational(50_000 + draw, 1_000_003) * (1 + draw % 3 if attempt else 1)
        point[symbol] = -size if symbol.is_negative else size
    return point


def vanishes(expr: sp.Expr) -> bool:
    """Whether an expression is zero for all values of its symbols, judged at a generic point."""
    if expr.is_Rational:
        return expr.p == 0
    if expr.has(sp.core.function.AppliedUndef):
        return bool(sp.expand(expr) == 0)
    exact = expr.xreplace(generic_point(expr.free_symbols))
    if exact.is_Number or exact.has(sp.zoo, sp.nan):
        return bool(exact == 0)
    if exact.has(sp.Integral):
        with precision(128):
            return bool(Balls()(exact).contains(0))
    try:
        return bool(certified(exact, 4).contains(0))
    except (
        ModelError
    ):  # a named root does not exist at this point, so only its definition could make this zero
        return False
