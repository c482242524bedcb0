"""How long an expression is on the page."""

from functools import lru_cache

import sympy as sp

from ...foundation.printing import Primed, unordered_quotient

#: What a pair of brackets counts, and a fraction that stands in another.
_BRACKETS = 2
_NESTED = 6


@lru_cache(maxsize=1 << 14)
def length(expr: sp.Basic) -> int:
    """Count the letters, digits, operators and brackets; a fraction in a fraction counts extra.

    >>> length(2 * (x + 1) ** 2 / y)
    9
    """
    label = expr.name if expr.is_Symbol else getattr(expr, "label", None)
    if label is not None:
        return 2 if "_" in label else 1
    if expr.is_Integer:
        return _digits(expr)
    if expr.is_Add:
        is_all_negative = all(term.could_extract_minus_sign() for term in expr.args)
        return sum(map(_unsigned, expr.args)) + len(expr.args) - 1 + 2 * is_all_negative
    if _is_product(expr):
        return _unsigned(expr) + unordered_quotient(expr).is_negative
    if expr.is_Pow:
        base = length(expr.base) + _BRACKETS * (expr.base.is_Add or _is_product(expr.base))
        return base + (1 if expr.exp is sp.S.Half else length(expr.exp))
    if isinstance(expr, Primed):
        return length(expr.args[0]) + int(expr.args[1])
    if isinstance(expr, sp.exp):
        return 1 + length(expr.exp)
    if hasattr(expr, "shown_parts"):
        return sum(map(length, expr.shown_parts))
    inside = sum(map(length, expr.args))
    return inside + len(expr.args) + _BRACKETS if expr.is_Function else inside + 1


def _digits(number: sp.Integer) -> int:
    return int(abs(number.p).bit_length() * 0.3) + 1 + (number.p < 0)


def _is_product(expr: sp.Basic) -> bool:
    if expr.is_Pow:
        return bool(expr.exp.is_Rational and expr.exp < 0)
    return bool(expr.is_Mul or expr.is_Rational)


def _unsigned(term: sp.Expr) -> int:
    """Return the length of a product without its sign."""
    if not _is_product(term):
        return length(term)
    is_negative, above, below = unordered_quotient(term)
    total = _in_a_row(above, is_bare=bool(below) or not is_negative)
    if below:
        nested = [factor for factor in (*above, *below) if _holds_fraction(factor)]
        total += 1 + _in_a_row(below, is_bare=True) + _NESTED * len(nested)
    return total


def _in_a_row(factors: list[sp.Expr], is_bare: bool) -> int:
    if len(factors) == 1 and is_bare:
        return length(factors[0])
    return sum(length(factor) + _BRACKETS * factor.is_Add for factor in factors) or 1


def _holds_fraction(factor: sp.Expr) -> bool:
    base = factor.base if factor.is_Pow else factor
    return bool(base.is_Add) and any(unordered_quotient(term).below for term in base.args)
