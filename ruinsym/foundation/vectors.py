"""Vectors and matrices as people paste them: rows or columns, NumPy or pandas, and rounded."""

import inspect
import numbers
import warnings
from collections.abc import Hashable, Sequence
from decimal import Decimal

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
#: An entry with this many digits shows its rounding. A shorter one may have lost trailing zeros.
_TELLING_DIGITS = 4
#: Rows are read up to this length, far past any valid size, so that an error can report theirs.
_LONGEST_READ = 10**4


def aligned(*arguments: object) -> list[object]:
    """Return the arguments, with each pandas axis in the order of the first with its labels."""
    orders: dict[frozenset[Hashable], list[Hashable]] = {}

    def reordered(table: object) -> object:
        if not (hasattr(table, "axes") and hasattr(table, "reindex")):
            return table
        for number, labels in enumerate(table.axes):
            if labels.is_unique:
                order = orders.setdefault(frozenset(labels), list(labels))
                table = table.reindex(order, axis=number)
        return table

    return [reordered(argument) for argument in arguments]


def as_array(value: object) -> object:
    """Turn a DataFrame, Series, sparse matrix or NumPy matrix into an array, and nothing else."""
    if hasattr(value, "toarray"):
        return value.toarray()
    if hasattr(value, "to_numpy") or isinstance(value, np.matrix):
        return np.asarray(value)
    return value


def vector(name: str, value: object, limit: int) -> tuple[object, ...]:
    """Return the entries of a list, or of a matrix with one row or one column."""
    value = as_array(value)
    shape = getattr(value, "shape", ())
    long_axes = [length for length in shape if length > 1]
    if len(long_axes) > 1:
        raise ModelError(f"{name} must be one row or one column, got the shape {shape}")
    if isinstance(value, np.ndarray) and value.ndim > 1:
        value = value.ravel()
    entries = sequence(name, value, limit)
    rows = [entry for entry in entries if isinstance(entry, list | tuple)]
    if len(rows) < len(entries):
        return entries
    if len(rows) == 1:
        return sequence(name, rows[0], limit)
    if any(len(row) != 1 for row in rows):
        raise ModelError(f"{name} must be one row or one column, got {shown(value)}")
    return tuple(row[0] for row in rows)


def square_matrix(name: str, value: object, size: int) -> list[tuple[object, ...]]:
    """Return the rows of a `size` by `size` matrix, with the entries as they were given."""
    if isinstance(value, sp.MatrixBase):
        value = value.tolist()
    given = sequence(name, as_array(value), _LONGEST_READ)
    rows = [sequence(f"{name}[{i}]", row, _LONGEST_READ) for i, row in enumerate(given)]
    if len(rows) != size or any(len(row) != size for row in rows):
        lengths = " or ".join(map(str, sorted({len(row) for row in rows})))
        raise ModelError(
            f"{name} must be {size} by {size} to match initial, got {len(rows)} rows of {lengths}"
        )
    return rows


def exact_rows(name: str, rows: Sequence[Sequence[object]]) -> Rows:
    """Return a matrix's entries as expressions."""
    return tuple(_exact_entries(f"{name}[{i}]", row) for i, row in enumerate(rows))


def _exact_entries(name: str, entries: Sequence[object]) -> tuple[sp.Expr, ...]:
    return tuple(expression(f"{name}[{i}]", entry) for i, entry in enumerate(entries))


def summing_to_one(
    name: str, given: Sequence[object], entries: tuple[sp.Expr, ...]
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


def distribution(name: str, value: object, limit: int) -> tuple[sp.Expr, ...]:
    """Return a vector of probabilities that sum to one."""
    given = vector(name, value, limit)
    entries = summing_to_one(f"the entries of {name}", given, _exact_entries(name, given))
    return tuple(probability(f"{name}[{i}]", entry) for i, entry in enumerate(entries))


def is_rounding(miss: sp.Expr, size: sp.Expr, given: Sequence[object]) -> bool:
    """Whether rounding explains that the entries' sum misses; `size` is that of the largest."""
    if not (miss.is_number and size.is_number):
        return False
    if abs(miss) < ROUNDING * abs(size):
        return True
    return bool(abs(miss) < _LARGEST_MISS * abs(size) and abs(miss) <= printed_rounding(given))


def printed_rounding(given: Sequence[object]) -> sp.Rational:
    """Return how far the sum of the entries can be from what it was before they were printed.

    A printer keeps a number of decimals or a number of significant digits, and the longest entry
    shows how many.

    >>> printed_rounding([0.25, 0.3333, 0.4166]), printed_rounding([sp.Rational(1, 3)])
    (3/20000, 0)
    """
    floats = [entry for entry in given if _is_inexact(entry)]
    nonzero = [number for number in map(_as_printed, floats) if number]
    if not nonzero:
        return sp.S.Zero
    finest_place = min(map(_last_place, nonzero))
    longest = max(map(_length, nonzero))

    total = Decimal(0)
    for number in nonzero:
        place = _last_place(number)
        if _length(number) < _TELLING_DIGITS:
            place = max(finest_place, number.adjusted() - longest + 1)
        total += Decimal(1).scaleb(place) / 2
    # Entries that print as zero, and those of a short float, have their roundings too.
    zeros = len(floats) - len(nonzero)
    total += zeros * Decimal(1).scaleb(finest_place) / 2
    spacings = [np.spacing(abs(entry)) for entry in floats if isinstance(entry, np.floating)]
    total += sum(Decimal(float(spacing)) for spacing in spacings)
    return sp.Rational(*total.as_integer_ratio())


def _is_inexact(entry: object) -> bool:
    is_real = isinstance(entry, numbers.Real | Decimal | sp.Float)
    return is_real and not isinstance(entry, numbers.Rational | sp.Rational)


def _as_printed(entry: object) -> Decimal:
    """Return the digits of a float, without trailing zeros."""
    if isinstance(entry, sp.Float):
        entry = float(entry)
    return Decimal(str(entry)).normalize()


def _length(number: Decimal) -> int:
    return len(number.as_tuple().digits)


def _last_place(number: Decimal) -> int:
    """Return the power of ten that the last digit counts."""
    return number.adjusted() - _length(number) + 1


def report_mended(message: str, miss: sp.Expr) -> None:
    """Warn, at the user's own line, if what was mended is large enough to show in results."""
    if miss <= _QUIET_MISS:
        return
    warning = f"{message}; the miss is within their printed rounding"
    warnings.warn(warning, UserWarning, stacklevel=_frames_in_ruinsym())


def _frames_in_ruinsym() -> int:
    """Count the calls, this one among them, that were made since the user's."""
    count = 0
    frame = inspect.currentframe()
    while frame is not None:
        package, _, _ = frame.f_globals.get("__name__", "").partition(".")
        if package != "ruinsym":
            break
        count += 1
        frame = frame.f_back
    return count
