"""Equations and generators as users type them: in any variable, and with the rounding of floats."""

from collections.abc import Iterable
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

from .arguments import decimal, expression, sequence, shown
from .errors import ModelError
from .variables import x

#: Sums and products of a few floats are off by no more than this share of their size.
ROUNDING = sp.Rational(1, 10**15)
#: A float within rounding of a decimal of so many digits, or else of a fraction with a denominator
#: up to this, stands for that.
_SHORT_DIGITS = 12
_SMALL_DENOMINATOR = 10**5


def meant_by(number: float | sp.Float) -> sp.Rational:
    """Return the simple number that a float has been rounded from, or else its own decimal.

    >>> meant_by(0.1 + 0.2), meant_by(0.7 / 3)
    (3/10, 7/30)
    """
    own = decimal(number)
    short = decimal(float(f"{float(number):.{_SHORT_DIGITS}g}"))
    fraction = sp.Rational(Fraction(float(number)).limit_denominator(_SMALL_DENOMINATOR))
    is_double = own == decimal(float(number))
    for simple in (short, fraction):
        if is_double and abs(simple - own) <= ROUNDING * abs(own):
            return simple
    return own


def holds_floats(value: object) -> bool:
    """Whether a number or an expression may have been rounded."""
    return isinstance(value, float) or (isinstance(value, sp.Basic) and value.has(sp.Float))


def listed(name: str, value: object, limit: int, empty: bool = False) -> list[sp.Expr]:
    """Return the entries of an argument that may be one thing, or a list of them."""
    if isinstance(value, list | tuple | sp.MatrixBase):
        return list(sequence(name, value, limit, empty))
    return [value]


def variable_of(name: str, calls: Iterable[object]) -> sp.Symbol:
    """Return the one variable of functions such as m(x)."""
    variables = []
    for call in calls:
        if not isinstance(call, AppliedUndef) or len(call.args) != 1 or not call.args[0].is_Symbol:
            raise ModelError(
                f"{name} must be an undefined function of one variable, such as m(x) for "
                f"m = sympy.Function('m'); got {shown(call)}"
            )
        variables.append(call.args[0])
    if len({variable.name for variable in variables}) > 1:
        raise ModelError(f"{name} must all be functions of one variable, got {variables}")
    return variables[0]


def in_x(
    name: str, value: object, variable: sp.Symbol, others: Iterable[sp.Symbol] = ()
) -> sp.Expr:
    """Return an exact expression with x for `variable`. It may hold infinity, as in m(oo)."""
    if isinstance(value, float) and abs(value) != float("inf"):
        return meant_by(float(expression(name, value)))
    if isinstance(value, float):
        return sp.oo if value > 0 else -sp.oo
    if not isinstance(value, sp.Expr):
        return expression(name, value)
    if value.has(sp.I):
        raise ModelError(
            f"{name} must be real, got {shown(value)}; write waves with sin and cos, and a complex "
            "unknown as two real ones"
        )
    renaming = {number: meant_by(number) for number in value.atoms(sp.Float)}
    free = value.free_symbols
    for symbol in value.atoms(sp.Symbol):
        if symbol.name == variable.name:
            renaming[symbol] = x
        elif symbol.name == x.name and symbol in free:
            raise ModelError(
                f"{name} is in {variable}, and holds a parameter x; give that another name, "
                "since results are functions of rs.x"
            )
        elif symbol.name == x.name:
            renaming[symbol] = sp.Dummy("v", real=True, dummy_index=0)
    renamed = value.xreplace(renaming).replace(_is_derivative_at_a_symbol, _as_substitution)
    infinities = {sp.oo: sp.Dummy(positive=True), -sp.oo: sp.Dummy(negative=True)}
    checked = expression(name, renamed.xreplace(infinities), [x, *others])
    return checked.xreplace({stand_in: infinity for infinity, stand_in in infinities.items()})


def _is_derivative_at_a_symbol(part: sp.Basic) -> bool:
    if not isinstance(part, sp.Derivative) or not isinstance(part.expr, AppliedUndef):
        return False
    point, *further = part.expr.args
    is_parameter = point.is_Symbol and not point.is_Dummy and point != x
    return is_parameter and not further and set(part.variables) == {point}


def _as_substitution(derivative: sp.Derivative) -> sp.Expr:
    """SymPy writes m′(b) as a derivative in b, into which no number can be put."""
    (point,) = derivative.expr.args
    return sp.Subs(derivative.expr.func(x).diff(x, derivative.derivative_count), x, point)
