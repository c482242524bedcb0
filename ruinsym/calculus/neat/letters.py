"""An expression as a rational function of letters, each of which stands for a part of it."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from ...foundation.printing import is_variable
from ...foundation.variables import x
from ..indexed import Member
from ..named import Named
from ..special import Power

#: An exponential is a power of a simpler one only up to this exponent, which keeps degrees low.
_HIGHEST_POWER = 4
#: A higher power of a sum is kept whole, since factoring would first multiply it out.
_HIGHEST_OPENED_POWER = 6

#: Beside parameters of size one: an exponential that grows, and a root.
_TYPICAL_GROWTH = sp.Integer(3)
_TYPICAL_ROOT = sp.S.Half


@cache
def _letter(number: int) -> sp.Symbol:
    return sp.Dummy(f"g{number:04}", dummy_index=number)


def is_letter(symbol: sp.Symbol) -> bool:
    """Whether a symbol is one of those that stand for parts."""
    return bool(symbol.is_Dummy and symbol == _letter(symbol.dummy_index))


class Letters:
    """A letter for each function and name. Exponentials and powers are split into their factors.

    `inside` tidies the arguments of a function.
    """

    def __init__(self, inside: Callable[[sp.Expr], sp.Expr]) -> None:
        self._inside = inside
        self._letters: dict[sp.Expr, sp.Symbol] = {}
        self.parts: dict[sp.Symbol, sp.Expr] = {}
        #: For the letter of an exponential or of a symbolic power, its base and its exponent.
        self.powers: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}

    def hidden(self, expr: sp.Expr) -> sp.Expr:
        """Return an expression in symbols and letters alone."""
        if expr.is_Rational or expr.is_Symbol:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.hidden, expr.args))
        if isinstance(expr, sp.exp):
            return self._power(sp.E, expr.exp)
        if isinstance(expr, Power):
            exponent, base = expr.args
            return self._power(base, exponent) if exponent.free_symbols else self._of(expr)
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if not expr.is_Pow:
            return self._of(expr)
        if expr.exp.is_Integer and not (expr.base.is_Add and abs(expr.exp) > _HIGHEST_OPENED_POWER):
            return self.hidden(expr.base) ** expr.exp
        if expr.exp.is_Rational:
            return self._of(expr.base ** abs(expr.exp)) ** sp.sign(expr.exp)
        return self._power(expr.base, expr.exp)

    def _integral(self, integral: sp.Integral) -> sp.Expr:
        constant, varying = integral.function.as_independent(*integral.variables, as_Add=False)
        if constant.has(x):
            return self._of(integral)
        return self.hidden(constant) * self._of(integral.func(varying, *integral.limits))

    def _of(self, part: sp.Expr) -> sp.Symbol:
        if part not in self._letters:
            shown = part if isinstance(part, Named) else self._inside(part)
            letter = self._letters.setdefault(shown, _letter(len(self.parts)))
            self._letters[part] = letter
            self.parts[letter] = shown
        return self._letters[part]

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        product = sp.S.One
        for term in sp.Add.make_args(sp.expand_mul(exponent)):
            if term.is_Integer and base.is_Symbol:
                product *= self.hidden(base) ** term
                continue
            multiple, rest = term.as_coeff_Mul()
            if not (multiple.is_Integer and abs(multiple) <= _HIGHEST_POWER):
                rest *= abs(multiple)
                multiple = sp.sign(multiple)
            letter = self._letters.setdefault(sp.Tuple(base, rest), _letter(len(self.parts)))
            self.parts[letter] = sp.Pow(base, rest)
            self.powers[letter] = (base, rest)
            product *= letter**multiple
        return product

    def is_function(self, letter: sp.Symbol) -> bool:
        """Whether a letter stands for more than a parameter or a named constant."""
        if letter not in self.parts:
            return is_variable(letter)
        part = self.parts[letter]
        return not isinstance(part, Named | Member) and not (part.is_Pow and part.exp.is_Rational)

    def typical(self, letter: sp.Symbol) -> sp.Rational:
        """Return a value of the sign and the rough size that a letter is likely to have."""
        if letter in self.powers:
            _, exponent = self.powers[letter]
            signs = [name.sign or 1 for name in exponent.atoms(Named)]
            return _TYPICAL_GROWTH ** sp.Mul(*signs)
        part = self.parts.get(letter)
        return _TYPICAL_ROOT * part.sign if isinstance(part, Named) and part.sign else sp.S.One
