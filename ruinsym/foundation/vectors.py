"""Vectors and matrices as people paste them: as rows or columns, from NumPy or pandas, and rounded by a printer."""

import inspect
import numbers
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp

from .arguments import expression, probability, sequence, shown
from .errors import ModelError

Rows = tuple[tuple[sp.Expr, ...], ...]

#: A sum of computed floats may miss by this share, however many digits they show.
ROUNDING = sp.Rational(1, 10**12)
#: A sum that misses by this share or more is an error, however few digits were printed.
_LARGEST_MISS = sp.Rational(1, 10**3)
#: Mending a larger miss than this is worth a warning.
_QUIET_MISS = sp.Rational(1, 10**6)
#: An entry with this many digits shows its own rounding. A shorter one may have lost trailing zeros.
_TELLING_DIGITS = 4


def aligned(*arguments: Any) -> list[Any]:
    """Return the arguments with each pandas axis in the order of the first that has the same labels."""
    orders: dict[frozenset[Any], list[Any]] = {}
    result = []
    for argument in arguments:
        for number, axis in enumerate(argument.axes if hasattr(argument, "reindex") else ()):
            if axis.is_unique:
                argument = argument.reindex(
                    orders.setdefault(frozenset(axis), list(axis)), axis=number
                )
        result.append(argument)
    return result


def as_array(value: Any) -> Any:
    """Return a DataFrame, a Series, a sparse matrix or a NumPy matrix as a plain array, and anything else as it is."""
    if hasattr(value, "toarray"):
        return value.toarray()
    if hasattr(value, "to_numpy") or isinstance(value, np.matrix):
        return np.asarray(value)
    return value


def vector(name: str, value: Any, limit: int) -> tuple[Any, ...]:
    """Return the entries of a list, or of a matrix with one row or one column."""
    value = as_array(value)
    shape = getattr(value, "shape", ())
    if len(shape) > 1 and sorted(shape)[-2] > 1:
        raise ModelError(f"{name} must be one row or one column, got the shape {shape}")
    if isinstance(value, np.ndarray) and value.ndim > 1:
        value = value.ravel()
    entries = sequence(name, value, limit)
    if not all(isinstance(entry, list | tuple) for entry in entries):
        return entries
    if len(entries) == 1:
        return sequence(name, entries[0], limit)
    if any(len(entry) != 1 for entry in entries):
        raise ModelError(f"{name} must be one row or one column, got {shown(value)}")
    return tuple(entry[0] for entry in entries)


def square_matrix(name: str, value: Any, size: int) -> list[tuple[Any, ...]]:
    """Return the rows of a `size` by `size` matrix, with the entries as they were given."""
    value = value.tolist() if isinstance(value, sp.MatrixBase) else as_array(value)
    rows = [
        sequence(f"{name}[{i}]", row, 10**4) for i, row in enumerate(sequence(name, value, 10**4))
    ]
    if len(rows) != size or any(len(row) != size for row in rows):
        lengths = " or ".join(map(str, sorted({len(row) for row in rows})))
        raise ModelError(
            f"{name} must be {size} by {size} to match initial, got {len(rows)} rows of {lengths}"
        )
    return rows


def exact_rows(name: str, rows: Sequence[Sequence[Any]]) -> Rows:
    """Return a matrix's entries as expressions."""
    return tuple(
        tuple(expression(f"{name}[{i}][{j}]", entry) for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )


def summing_to_one(
    name: str, given: Sequence[Any], entries: tuple[sp.Expr, ...]
) -> tuple[sp.Expr, ...]:
    """Return entries whose sum is exactly one; `given` holds them as the user wrote them."""
    total = sp.Add(*entries)
    if total == 1:
        return entries
    if is_rounding(total - 1, sp.S.One, given):
        report_mended(f"{name} sum to {shown(total)}, and were scaled to sum to 1", abs(total - 1))
        return tuple(entry / total for entry in entries)
    if sp.simplify(total - 1) != 0:
        fix = "write the last as 1 minus the others"
        if total.is_number:
            fix = "give more digits, or divide them by their sum"
        raise ModelError(f"{name} must sum to 1, got a sum of {shown(total)}; {fix}")
    return entries


def distribution(name: str, value: Any, limit: int) -> tuple[sp.Expr, ...]:
    """Return a vector of probabilities that sum to one."""
    given = vector(name, value, limit)
    entries = tuple(expression(f"{name}[{i}]", entry) for i, entry in enumerate(given))
    entries = summing_to_one(f"the entries of {name}", given, entries)
    return tuple(probability(f"{name}[{i}]", entry) for i, entry in enumerate(entries))


def is_rounding(miss: sp.Expr, size: sp.Expr, given: Sequence[Any]) -> bool:
    """Whether the entries' being rounded explains that their sum misses; `size` is that of the largest."""
    if not (miss.is_number and size.is_number):
        return False
    if abs(miss) < ROUNDING * abs(size):
        return True
    return bool(abs(miss) < _LARGEST_MISS * abs(size) and abs(miss) <= printed_rounding(given))


def printed_rounding(given: Sequence[Any]) -> sp.Rational:
    """Return how far the sum of the entries can be from what it was before they were printed.

    A printer keeps a number of decimals or a number of significant digits, and the longest entry shows how many.

    >>> printed_rounding([0.25, 0.3333, 0.4166]), printed_rounding([sp.Rational(1, 3)])
    (3/20000, 0)
    """
    floats = [entry for entry in given if _is_float(entry)]
    digits = [
        Decimal(str(float(entry) if isinstance(entry, sp.Float) else entry)).normalize()
        for entry in floats
    ]
    digits = [number for number in digits if number]
    if not digits:
        return sp.S.Zero
    last_places = [number.adjusted() - _length(number) + 1 for number in digits]
    longest = max(map(_length, digits))
    total = Decimal(0)
    for number, own in zip(digits, last_places, strict=True):
        shared = max(min(last_places), number.adjusted() - longest + 1)
        total += Decimal(1).scaleb(own if _length(number) >= _TELLING_DIGITS else shared) / 2
    # Entries that print as zero, and those of a short float, have their roundings too.
    total += (len(floats) - len(digits)) * Decimal(1).scaleb(min(last_places)) / 2
    total += sum(
        Decimal(float(np.spacing(abs(entry)))) for entry in floats if isinstance(entry, np.floating)
    )
    return sp.Rational(*total.as_integer_ratio())


def _is_float(entry: Any) -> bool:
    is_real = isinstance(entry, numbers.Real | Decimal | sp.Float)
    return is_real and not isinstance(entry, numbers.Rational | sp.Rational)


def _length(number: Decimal) -> int:
    return len(number.as_tuple().digits)


def report_mended(message: str, miss: sp.Expr) -> None:
    """Warn, at the user's own line, if what was mended is a large enough share to show in results."""
    if miss <= _QUIET_MISS:
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "ruinsym":
        frame = frame.f_back
        level += 1
    warnings.warn(
        f"{message}; the miss is within their printed rounding", UserWarning, stacklevel=level
    )
