"""The order in which papers write the terms of a sum and the factors of a product."""

from enum import IntEnum, auto
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..defined import is_defined_elsewhere
from ..variables import VARIABLES, s
from .names import Glyph, Random, is_greek, name_latex

#: The letter of the differential operator, which is written as the variable of a polynomial is.
_OPERATOR = Glyph("D")


class _Place(IntEnum):
    """Where a factor stands in a product."""

    NUMBER = auto()
    COEFFICIENT = auto()
    GREEK = auto()
    ROOT = auto()
    LATIN = auto()
    CONSTANT_SUM = auto()
    CONSTANT_FUNCTION = auto()
    VARIABLE = auto()
    VARYING_SUM = auto()
    EXPONENTIAL = auto()
    FUNCTION = auto()
    BRACKET = auto()
    INTEGRAL = auto()
    OPEN_ENDED = auto()


class Quotient(NamedTuple):
    """A product as its sign, and the factors above and below the line, in reading order."""

    is_negative: bool
    above: list[sp.Expr]
    below: list[sp.Expr]


def as_quotient(product: sp.Expr) -> Quotient:
    """Split a product at its fraction line, with the factors in the order in which they print."""
    is_negative, above, below = unordered_quotient(product)
    return Quotient(is_negative, _in_order(above), _in_order(below))


def unordered_quotient(product: sp.Expr) -> Quotient:
    """Do the same without the order, which takes most of the time."""
    is_negative = False
    above = []
    below = []
    for factor in _flat_factors(product):
        if factor.is_Number and factor.is_extended_negative:
            is_negative = not is_negative
            factor = -factor
        if factor.is_Rational:
            above.append(sp.Integer(factor.p))
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(_reciprocal(factor))
        else:
            above.append(factor)
    if any(map(_is_radical, below)):
        _move_numeric_radicals_down(above, below)
    return Quotient(is_negative, _shown(above), _shown(below))


def _is_radical(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.q == 2)


def _move_numeric_radicals_down(above: list[sp.Expr], below: list[sp.Expr]) -> None:
    """SymPy writes 1/√2 as √2/2. Beside another radical, that is undone."""
    for radical in [each for each in above if _is_radical(each) and each.base.is_Integer]:
        for place, number in enumerate(below):
            if number.is_Integer and number % radical.base == 0:
                below[place] = number // radical.base
                above.remove(radical)
                below.append(radical)
                break


def _under_one_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    """Merge square roots. That is right if at most one of them is of something not positive."""
    radicals = [factor for factor in factors if _is_radical(factor) and not factor.has(s)]
    if len(radicals) < 2 or sum(not each.base.is_positive for each in radicals) > 1:
        return factors
    if all(each.exp != sp.S.Half for each in radicals):
        return factors
    radicand = sp.Mul(*(each.base**each.exp.p for each in radicals), evaluate=False)
    others = [factor for factor in factors if factor not in radicals]
    return [*others, sp.Pow(radicand, sp.S.Half, evaluate=False)]


def _flat_factors(product: sp.Expr) -> list[sp.Expr]:
    if not product.is_Mul:
        return [product]
    return [factor for part in product.args for factor in _flat_factors(part)]


def _reciprocal(power: sp.Pow) -> sp.Expr:
    if power.exp == -1:
        return power.base
    return sp.Pow(power.base, -power.exp, evaluate=False)


def _shown(factors: list[sp.Expr]) -> list[sp.Expr]:
    return [factor for factor in _under_one_root(factors) if factor is not sp.S.One]


def _in_order(factors: list[sp.Expr]) -> list[sp.Expr]:
    return sorted(factors, key=lambda factor: (_place_of(factor), _key_of(factor)))


def _key_of(factor: sp.Expr) -> object:
    base = factor.base if factor.is_Pow else factor
    return not factor.is_Rational, base != s, sp.default_sort_key(base)


def varies(expr: sp.Basic) -> bool:
    """Whether an expression holds a variable, and not only parameters."""
    return any(map(is_variable, expr.free_symbols))


def is_variable(symbol: sp.Basic) -> bool:
    """Whether a symbol is the surplus, the time, the transform variable or a bound one.

    A random variable is one too. A dummy with a Greek name, such as a discount, is a parameter.
    """
    if symbol.is_Dummy:
        return not is_greek(symbol.name)
    return symbol in VARIABLES.values() or symbol in (s, _OPERATOR) or isinstance(symbol, Random)


def is_open_ended(factor: sp.Basic) -> bool:
    """Whether a factor, such as a sum sign, would take in any that followed it."""
    return isinstance(factor, sp.Sum | sp.Product) or getattr(factor, "is_open_ended", False)


def _place_of(factor: sp.Expr) -> _Place:
    base = factor.base if factor.is_Pow else factor
    if is_open_ended(base):
        return _Place.OPEN_ENDED
    if isinstance(base, sp.Integral) or getattr(base, "is_like_an_integral", False):
        return _Place.INTEGRAL
    if isinstance(factor, sp.exp) or (factor.is_Pow and _is_growing(factor)):
        return _Place.EXPONENTIAL
    name = _name_of(base)
    if name is not None:
        return _place_of_name(base, name)
    if base.is_Atom:
        return _Place.NUMBER
    if not base.is_Add:
        return _Place.FUNCTION if varies(base) else _Place.CONSTANT_FUNCTION
    if not varies(base):
        return _Place.CONSTANT_SUM
    return _Place.BRACKET if _holds_function(base) else _Place.VARYING_SUM


def _is_growing(power: sp.Pow) -> bool:
    return any(symbol in VARIABLES.values() for symbol in power.exp.free_symbols)


def _holds_function(total: sp.Expr) -> bool:
    return any(_name_of(part) is None for part in total.atoms(sp.Function, sp.Integral))


def _name_of(expr: sp.Expr) -> str | None:
    """Return the name of what prints as a letter."""
    if expr.is_Symbol:
        return str(expr.name)
    return getattr(expr, "label", None)


def _place_of_name(expr: sp.Expr, name: str) -> _Place:
    if expr.is_Symbol and is_variable(expr):
        return _Place.VARIABLE
    is_command = name_latex(name).startswith("\\")
    if expr.is_Symbol and "_" not in name:
        return _Place.GREEK if is_command else _Place.LATIN
    if name[0].isupper() and not is_command:
        return _Place.COEFFICIENT
    return _Place.ROOT if is_command or is_defined_elsewhere(expr) else _Place.LATIN


def in_reading_order(total: sp.Expr) -> list[sp.Expr]:
    """Order the terms of a sum.

    An equation has its derivatives from the highest, then its integrals, then what is known. A
    polynomial in s or D has falling powers. Other sums start with their simplest positive term.
    """
    terms = total.as_ordered_terms()
    if total.has(sp.Derivative):
        return sorted(terms, key=_rank_in_equation)
    terms.sort(key=_weight)
    if any(_degree(term) > 1 for term in terms):
        return sorted(terms, key=lambda term: -_degree(term))
    for place, term in enumerate(terms):
        if not term.could_extract_minus_sign():
            terms.insert(0, terms.pop(place))
            break
    return terms


def _weight(term: sp.Expr) -> tuple[int, bool]:
    """Return how involved a term is. A lone number goes last among terms that are as plain."""
    if term.has(sp.Integral, sp.Sum):
        return 3, False
    if _holds_function(term):
        return 2, False
    _, bottom = sp.fraction(term)
    return int(not bottom.is_Number), bool(term.is_Number and not term.is_positive)


def _degree(term: sp.Expr) -> int:
    """Return the power of s or D in a term of a polynomial; other terms count as -1."""
    _, varying = term.as_independent(s, _OPERATOR, as_Add=False)
    base, power = varying.as_base_exp()
    if varying == 1:
        return 0
    return int(power) if base in (s, _OPERATOR) and power.is_Integer else -1


def _rank_in_equation(term: sp.Expr) -> tuple[bool, bool, int]:
    """Return whether a term is known, whether it integrates the unknown, and minus its order."""
    if not term.has(AppliedUndef):
        return True, False, 0
    orders = [int(derivative.derivative_count) for derivative in term.atoms(sp.Derivative)]
    return False, term.has(sp.Integral), -max(orders, default=0)
