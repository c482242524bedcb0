"""A formula as a numerical example prints it: with decimals, and with sines and cosines."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Named, certified_value, plain, unfolded
from ..calculus.neat.shapes import by_shape
from ..calculus.tidying import merged_exponentials
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..numerics.balls import bits_for

#: Numbers have this many more digits until the last step.
_GUARD_DIGITS = 20


def rounded(expr: sp.Expr, digits: int) -> sp.Expr:
    """Return an expression with a decimal of so many digits for each constant that is not whole.

    >>> rounded(sp.exp(-x / 3) * sp.sqrt(2), 3)
    1.41*exp(-0.333*x)
    """
    for symbol in expr.free_symbols:
        expr = unfolded(expr, holding=symbol)
    if unknown := set().union(*(name.free_symbols for name in expr.atoms(Named))):
        names = ", ".join(sorted(map(str, unknown)))
        raise ModelError(f"the roots or coefficients depend on {names}; put values in with subs")
    precise = _Decimals(bits_for(digits + _GUARD_DIGITS)).formula(expr)
    return _with_digits(precise, digits)


def _with_digits(expr: sp.Basic, digits: int) -> sp.Basic:
    if expr.is_Float:
        # SymPy would round to bits first, and then to digits.
        short = sp.Float(format(Decimal(str(expr)), f".{digits - 1}e"), digits)
        is_whole = abs(expr - round(expr)) < abs(expr) * 10.0 ** -(digits + _GUARD_DIGITS // 2)
        return sp.Integer(round(expr)) if is_whole and abs(expr) < 10**digits else short
    if not expr.has(sp.Float):
        return expr
    parts = [_with_digits(part, digits) for part in expr.args]
    return (
        expr.func(*parts, evaluate=False) if isinstance(expr, sp.Piecewise) else expr.func(*parts)
    )


class _Decimals:
    """Puts numbers of so many `bits` in."""

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def formula(self, expr: sp.Expr) -> sp.Expr:
        """Return a sum with one real term for each function of x."""
        if isinstance(expr, sp.Piecewise):
            cases = [(self.formula(own), self._inside(test)) for own, test in expr.args]
            return sp.Piecewise(*cases, evaluate=False)
        amplitudes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for shape, amplitude in self._real_terms(plain(expr)):
            amplitudes[shape] += amplitude
        merged = {shape: sp.factor_terms(sp.expand(own)) for shape, own in amplitudes.items()}
        return sp.Add(*(merged_exponentials(own * shape) for shape, own in merged.items()))

    def _real_terms(self, expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        for shape, amplitude in by_shape(expr).items():
            terms = ExpPoly.parse(amplitude * shape, x)
            if terms is None:
                yield self._inside(shape), self._inside(amplitude)
                continue
            for rate, power, own in terms:
                for wave, height in self._waves(self._inside(rate), self._inside(own)):
                    yield x**power * wave, height

    @staticmethod
    def _waves(rate: sp.Expr, amplitude: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Yield the real part of a term. Its conjugate, if it has one, yields the same."""
        if rate.free_symbols:
            yield sp.exp(rate * x), amplitude
            return
        growth, frequency = rate.as_real_imag()
        real, imaginary = (
            amplitude.expand().as_real_imag() if amplitude.has(sp.I) else (amplitude, 0)
        )
        envelope = sp.exp(growth * x)
        yield envelope * sp.cos(abs(frequency) * x), real
        if frequency != 0:
            yield envelope * sp.sin(abs(frequency) * x), -sp.sign(frequency) * imaginary

    def _inside(self, expr: sp.Basic) -> sp.Basic:
        """Return an expression with a number for each of its constant parts."""
        if expr.is_Integer or expr.is_Symbol or expr in (sp.oo, -sp.oo):
            return expr
        if isinstance(expr, sp.Expr) and (value := certified_value(expr, self._bits)) is not None:
            return value
        if hasattr(expr, "definition") or not expr.args:
            return expr
        if expr.is_Pow and expr.exp.is_Rational:
            return self._inside(expr.base) ** expr.exp
        return expr.func(*map(self._inside, expr.args))
