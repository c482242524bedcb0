"""Turn users' arguments into exact SymPy objects, or say what is wrong with them."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Protocol, TypeGuard, TypeVar, cast

import sympy as sp
from sympy.logic.boolalg import Boolean

from .errors import ModelError
from .limits import within
from .variables import MEANINGS, VARIABLES

#: An expression that must not be negative, and whether it must not be zero either.
Margin = tuple[sp.Expr, bool]
Option = TypeVar("Option", bound=str | None)

#: A fraction with a term above this is shown as a decimal. One that a decimal would round may have
#: twice the digits.
_SIMPLE = 99
#: A decimal is shown with as many digits as any double holds.
_SHOWN_DIGITS = 15
#: A value in a message is cut off at this many characters, which is about a line.
_SHOWN_LENGTH = 80
_ELLIPSIS = "..."
#: The bits in the mantissa of a double.
_DOUBLE_BITS = 53

_undecided: ContextVar[list[Margin] | None] = ContextVar("undecided", default=None)


def shown(value: object) -> str:
    """Return a value as a message shows it: short, and with decimals for all but simple fractions.

    >>> shown(sp.Rational(9999, 10000) * x + sp.Rational(1, 3))
    '0.9999*x + 1/3'
    """
    text = readable(value) if isinstance(value, sp.Basic) else repr(value)
    if len(text) <= _SHOWN_LENGTH:
        return text
    return text[: _SHOWN_LENGTH - len(_ELLIPSIS)] + _ELLIPSIS


def readable(expr: sp.Basic) -> str:
    """Return an expression as text, with decimals for all but simple fractions."""
    long = filter(_reads_better_as_decimal, expr.atoms(sp.Rational))
    rounded = expr.xreplace({number: sp.Float(number, _SHOWN_DIGITS) for number in long})
    return str(sp.sstr(rounded, full_prec=False))


def _reads_better_as_decimal(number: sp.Rational) -> bool:
    if number.q == 1:
        return False
    size = max(abs(number.p), number.q)
    is_short_decimal = 10**_SHOWN_DIGITS % number.q == 0
    if is_short_decimal:
        return size > _SIMPLE
    return size > _SIMPLE**2


def decimal(value: float | numbers.Real | Decimal | sp.Float) -> sp.Rational:
    """Return the decimal that a finite float prints as."""
    if isinstance(value, sp.Float) and value._prec <= _DOUBLE_BITS:
        value = float(value)
    return sp.Rational(*Fraction(str(value)).as_integer_ratio())


def expression(name: str, value: object, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return `value` as an exact, finite, real expression in parameters and these variables."""
    if isinstance(value, sp.Rational):
        return value
    if isinstance(value, sp.Basic):
        return _symbolic(name, value, tuple(variables))
    if _has_no_axes(value) and not isinstance(value, numbers.Number):
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise _not_an_expression(name, value, _fix_for(value))
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if value == 0:
        return sp.S.Zero
    if not math.isfinite(value):
        raise ModelError(f"{name} must be finite, got {value}")
    return decimal(value)


def _not_an_expression(name: str, value: object, fix: str = "") -> ModelError:
    return ModelError(
        f"{name} must be a real number or a SymPy expression, got {shown(value)}{fix}"
    )


def _fix_for(value: object) -> str:
    """Guess what was meant by something that is no number."""
    if isinstance(value, str):
        return "; make symbols with rs.symbols"
    if isinstance(value, Sized):
        return "; to sweep over values, pass a symbol and use Solution.lambdify"
    return ""


def _symbolic(name: str, value: sp.Basic, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    # A symbol is a Boolean too.
    is_condition = isinstance(value, Boolean) and not isinstance(value, sp.Expr)
    if variables and is_condition:
        value = sp.Piecewise((1, value), (0, True))
    if not isinstance(value, sp.Expr) or value.is_Matrix or isinstance(value, sp.Lambda):
        raise _not_an_expression(name, value)

    meant = _variables_meant(value)
    _refuse_other_variables(name, set(meant.values()), variables)
    decimals = {number: decimal(number) for number in value.atoms(sp.Float)}
    value = value.xreplace(meant | decimals)

    if not _may_be_finite(value):
        raise ModelError(f"{name} must be finite, got {shown(value)}")
    if value.is_number and value.is_extended_real is False:
        raise ModelError(f"{name} must be real, got {shown(value)}")
    return value


def _variables_meant(expr: sp.Expr) -> dict[sp.Symbol, sp.Symbol]:
    """Map each symbol with the name of a variable, whatever its assumptions, to that variable."""
    meant = {}
    for symbol in expr.free_symbols:
        if getattr(symbol, "name", None) in VARIABLES:
            meant[symbol] = VARIABLES[symbol.name]
    return meant


def _refuse_other_variables(
    name: str, used: set[sp.Symbol], allowed: tuple[sp.Symbol, ...]
) -> None:
    others = used.difference(allowed)
    if not others:
        return
    variable = next(variable for variable in VARIABLES.values() if variable in others)
    rule = "it must be constant"
    if allowed:
        rule = f"it may depend on {', '.join(map(str, allowed))} only"
    raise ModelError(
        f"{name} depends on {variable}, which stands for {MEANINGS[variable]}; {rule}. "
        "If you meant a parameter, give it another name"
    )


def _may_be_finite(expr: sp.Expr) -> bool:
    if expr.has(sp.nan, sp.zoo):
        return False
    # Infinity may be a limit of an integral, or a bound in a condition.
    return not expr.has(sp.oo, -sp.oo) or expr.has(sp.Integral, sp.Piecewise)


def holds(margin: sp.Expr, strict: bool = True) -> bool:
    """Return False if ``margin > 0`` (or ``>= 0``) is known to fail.

    A symbolic margin is recorded for later.
    """
    if margin.is_Rational:
        if strict:
            return bool(margin.p > 0)
        return bool(margin.p >= 0)
    pending = _undecided.get()
    if pending is not None and margin.free_symbols and not margin.has(*VARIABLES.values()):
        pending.append((margin, strict))
    if strict:
        return margin.is_positive is not False
    return margin.is_nonnegative is not False


@contextmanager
def recorded_margins() -> Iterator[list[Margin]]:
    """Collect the symbolic margins that `holds` meets, to check them on whole arrays of values."""
    pending: list[Margin] = []
    token = _undecided.set(pending)
    try:
        yield pending
    finally:
        _undecided.reset(token)


def positive(name: str, value: object, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to be zero or negative."""
    exact = expression(name, value, variables)
    if not holds(exact):
        raise ModelError(f"{name} must be positive, got {shown(value)}")
    return exact


def nonnegative(name: str, value: object, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to be negative."""
    exact = expression(name, value, variables)
    if not holds(exact, strict=False):
        raise ModelError(f"{name} must be zero or positive, got {shown(value)}")
    return exact


def probability(name: str, value: object, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to lie outside [0, 1]."""
    exact = expression(name, value, variables)
    if not (holds(exact, strict=False) and holds(1 - exact, strict=False)):
        raise ModelError(f"{name} must lie between 0 and 1, got {shown(value)}")
    return exact


def whole(name: str, value: object, least: int = 1) -> int:
    """Return an integer of at least `least`."""
    exact = expression(name, value)
    if not exact.is_Integer or exact < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, got {shown(value)}")
    return int(exact)


def choice(name: str, value: object, options: tuple[Option, ...]) -> Option:
    """Return one of the options."""
    if not isinstance(value, str | None) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ModelError(f"{name} must be one of {listed}, got {shown(value)}")
    return cast(Option, value)


def sequence(name: str, value: object, limit: int, empty: bool = False) -> tuple[object, ...]:
    """Return the entries of a list, tuple, array or vector with at most `limit` of them."""
    if isinstance(value, sp.MatrixBase):
        value = list(value)
    only_seems_a_list = isinstance(value, str | bytes | Mapping | set) or _has_no_axes(value)
    if only_seems_a_list or not isinstance(value, Iterable):
        raise ModelError(f"{name} must be a list, got {shown(value)}")
    entries = tuple(islice(value, limit + 1))
    size = len(value) if isinstance(value, Sized) else len(entries)
    within(f"the length of {name}", size, limit, "use fewer entries")
    if not entries and not empty:
        raise ModelError(f"{name} must have at least one entry")
    return entries


class _Array(Protocol):
    def __getitem__(self, index: tuple[()], /) -> object: ...


def _has_no_axes(value: object) -> TypeGuard[_Array]:
    """Whether a value is an array of no dimensions, which holds a single entry."""
    return getattr(value, "shape", None) == ()
