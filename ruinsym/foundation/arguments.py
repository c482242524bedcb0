"""Turn users' arguments into exact SymPy objects, or say what is wrong with them."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

import sympy as sp

from .errors import ModelError
from .limits import within
from .variables import MEANINGS, VARIABLES

#: A fraction with more digits than this is shown as a decimal; one that a decimal would round may have twice as many.
_SIMPLE = 99
_SHOWN_DIGITS = 15

_undecided: ContextVar[list[tuple[sp.Expr, bool]] | None] = ContextVar("undecided", default=None)


def shown(value: object) -> str:
    """Return a value as a message shows it: short, and with decimals for all but simple fractions.

    >>> shown(sp.Rational(9999, 10000) * x + sp.Rational(1, 3))
    '0.9999*x + 1/3'
    """
    text = readable(value) if isinstance(value, sp.Basic) else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def readable(expr: sp.Basic) -> str:
    """Return an expression as text, with decimals for all but simple fractions."""
    long = filter(_reads_better_as_decimal, expr.atoms(sp.Rational))
    rounded = expr.xreplace({number: sp.Float(number, _SHOWN_DIGITS) for number in long})
    return str(sp.sstr(rounded, full_prec=False))


def _reads_better_as_decimal(number: sp.Rational) -> bool:
    size = max(abs(number.p), number.q)
    is_short_decimal = 10**_SHOWN_DIGITS % number.q == 0
    return number.q > 1 and size > (_SIMPLE if is_short_decimal else _SIMPLE**2)


def decimal(value: Any) -> sp.Rational:
    """Return the decimal that a finite float prints as."""
    if isinstance(value, sp.Float) and value._prec <= 53:
        value = float(value)
    return sp.Rational(*Fraction(str(value)).as_integer_ratio())


def expression(name: str, value: Any, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return `value` as an exact, finite, real expression in parameters and the given variables."""
    if isinstance(value, sp.Rational):
        return value
    if isinstance(value, sp.Basic):
        return _symbolic(name, value, tuple(variables))
    if getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        fix = "; make symbols with rs.symbols" if isinstance(value, str) else ""
        if isinstance(value, Sized) and not isinstance(value, str):
            fix = "; to sweep over values, pass a symbol and use Solution.lambdify"
        raise ModelError(
            f"{name} must be a real number or a SymPy expression, got {shown(value)}{fix}"
        )
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if value == 0:
        return sp.S.Zero
    if not math.isfinite(value):
        raise ModelError(f"{name} must be finite, got {value}")
    return decimal(value)


def _symbolic(name: str, value: sp.Basic, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    if variables and not isinstance(value, sp.Expr) and isinstance(value, sp.logic.boolalg.Boolean):
        value = sp.Piecewise((1, value), (0, True))
    if not isinstance(value, sp.Expr) or value.is_Matrix or isinstance(value, sp.Lambda):
        raise ModelError(f"{name} must be a real number or a SymPy expression, got {shown(value)}")
    ours = {
        v: VARIABLES[v.name] for v in value.free_symbols if getattr(v, "name", None) in VARIABLES
    }
    for variable in set(ours.values()) - set(variables):
        allowed = (
            f"it may depend on {', '.join(map(str, variables))} only"
            if variables
            else "it must be constant"
        )
        raise ModelError(
            f"{name} depends on {variable}, which stands for {MEANINGS[variable]}; {allowed}. "
            "If you meant a parameter, give it another name"
        )
    value = value.xreplace(ours | {number: decimal(number) for number in value.atoms(sp.Float)})
    if value.has(sp.nan, sp.zoo) or (
        value.has(sp.oo, -sp.oo) and not value.has(sp.Integral, sp.Piecewise)
    ):
        raise ModelError(f"{name} must be finite, got {shown(value)}")
    if value.is_number and value.is_extended_real is False:
        raise ModelError(f"{name} must be real, got {shown(value)}")
    return value


def holds(margin: sp.Expr, strict: bool = True) -> bool:
    """Return False if ``margin > 0`` (or ``>= 0``) is known to fail. A symbolic margin is recorded for later."""
    if margin.is_Rational:
        return bool(margin.p > 0 if strict else margin.p >= 0)
    pending = _undecided.get()
    if pending is not None and margin.free_symbols and not margin.has(*VARIABLES.values()):
        pending.append((margin, strict))
    return (margin.is_positive if strict else margin.is_nonnegative) is not False


@contextmanager
def recorded_margins() -> Iterator[list[tuple[sp.Expr, bool]]]:
    """Collect the symbolic margins that `holds` meets, so that they can be checked on whole arrays of values."""
    pending: list[tuple[sp.Expr, bool]] = []
    token = _undecided.set(pending)
    try:
        yield pending
    finally:
        _undecided.reset(token)


def positive(name: str, value: Any, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to be zero or negative."""
    exact = expression(name, value, variables)
    if not holds(exact):
        raise ModelError(f"{name} must be positive, got {shown(value)}")
    return exact


def nonnegative(name: str, value: Any, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to be negative."""
    exact = expression(name, value, variables)
    if not holds(exact, strict=False):
        raise ModelError(f"{name} must be zero or positive, got {shown(value)}")
    return exact


def probability(name: str, value: Any, variables: Iterable[sp.Symbol] = ()) -> sp.Expr:
    """Return an expression that is not known to lie outside [0, 1]."""
    exact = expression(name, value, variables)
    if not (holds(exact, strict=False) and holds(1 - exact, strict=False)):
        raise ModelError(f"{name} must lie between 0 and 1, got {shown(value)}")
    return exact


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return an integer of at least `least`."""
    exact = expression(name, value)
    if not exact.is_Integer or exact < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, got {shown(value)}")
    return int(exact)


def choice(name: str, value: Any, options: tuple[str | None, ...]) -> Any:
    """Return one of the options."""
    if not (value is None or isinstance(value, str)) or value not in options:
        raise ModelError(
            f"{name} must be one of {', '.join(map(repr, options))}, got {shown(value)}"
        )
    return value


def sequence(name: str, value: Any, limit: int, empty: bool = False) -> tuple[Any, ...]:
    """Return the entries of a list, tuple, array or vector with at most `limit` of them."""
    if isinstance(value, sp.MatrixBase):
        value = list(value)
    if (
        isinstance(value, str | bytes | Mapping | set)
        or not isinstance(value, Iterable)
        or _is_scalar(value)
    ):
        raise ModelError(f"{name} must be a list, got {shown(value)}")
    entries = tuple(islice(value, limit + 1))
    size = len(value) if isinstance(value, Sized) else len(entries)
    within(f"the length of {name}", size, limit, "use fewer entries")
    if not entries and not empty:
        raise ModelError(f"{name} must have at least one entry")
    return entries


def _is_scalar(value: Any) -> bool:
    return getattr(value, "shape", None) == ()
