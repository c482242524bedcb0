"""Read a column of claims as users hold it: a list, a NumPy array, or a pandas Series or frame."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from typing import Protocol, runtime_checkable

import numpy as np
import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import ModelError

#: A message names this many places of each fault, which is enough to find the cause.
_PLACES_SHOWN = 5
#: How pandas' marks of a missing value print. They are known so, since pandas may not be installed.
_PANDAS_MISSING = ("<NA>", "NaT")


@runtime_checkable
class _Shaped(Protocol):
    """An array or a matrix of any package."""

    shape: tuple[int, ...]


@runtime_checkable
class _Labelled(_Shaped, Protocol):
    """A pandas Series or DataFrame."""

    index: Sequence[object]

    def __iter__(self) -> Iterator[object]: ...

    def to_numpy(self) -> np.ndarray: ...

    def squeeze(self, axis: int) -> "_Labelled": ...


def observations(name: str, data: object) -> np.ndarray:
    """Return claims as doubles, or say how many entries are unusable, and where."""
    if isinstance(data, str | bytes | dict | set) or not isinstance(data, Iterable):
        raise ModelError(
            f"{name} must be a list, array or Series of claim sizes, got {shown(data)}"
        )
    column = _flattened(data)
    entries = _as_array(column)
    if entries.ndim != 1 or not entries.size:
        raise ModelError(
            f"{name} must be one non-empty column of claim sizes, got the shape {entries.shape}"
        )
    values, is_text = _as_doubles(entries)
    faults = {
        "not numbers": is_text,
        "missing": np.isnan(values) & ~is_text,
        "infinite": values == np.inf,
        "negative": values < 0,
    }
    complaints = [
        f"{marked.sum()} {fault} (at {_places(column, marked)})"
        for fault, marked in faults.items()
        if marked.any()
    ]
    if complaints:
        raise ModelError(
            f"{name} has unusable entries among its {values.size}: {'; '.join(complaints)}. "
            "Mend or drop them"
        )
    if not values.any():
        raise ModelError(f"{name} must have a positive entry, got only zeros")
    return values


def _flattened(data: Iterable[object]) -> Iterable[object]:
    """Return a table of one row or one column as that column, and anything else as it is."""
    if not isinstance(data, _Shaped) or len(data.shape) != 2 or 1 not in data.shape:
        return data
    if not isinstance(data, _Labelled):
        return np.ravel(np.asanyarray(data))
    _, columns = data.shape
    if columns == 1:
        return data.squeeze(axis=1)
    return data.squeeze(axis=0)


def _as_array(column: Iterable[object]) -> np.ndarray:
    """Return the entries, with nan for those that are masked. A list's keep their own types."""
    if isinstance(column, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(column.astype(float), np.nan))
    if isinstance(column, _Shaped):
        return np.asarray(column)
    return np.fromiter(column, dtype=object)


def _as_doubles(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the entries as doubles or nan, and which of them are neither numbers nor missing."""
    if entries.dtype == np.float32:
        # A short float stands for the decimal that it prints as.
        return entries.astype(str).astype(float), np.zeros(entries.size, dtype=bool)
    if entries.dtype.kind in "iuf":
        return entries.astype(float), np.zeros(entries.size, dtype=bool)
    is_number = np.array([_is_number(entry) for entry in entries])
    values = np.full(entries.size, np.nan)
    values[is_number] = entries[is_number].astype(float)
    is_text = ~is_number
    is_text[~is_number] = [not _is_missing(entry) for entry in entries[~is_number]]
    return values, is_text


def _is_number(entry: object) -> bool:
    return isinstance(entry, Real | Decimal | sp.Number) and not isinstance(entry, bool)


def _is_missing(entry: object) -> bool:
    return entry is None or str(entry) in _PANDAS_MISSING


def _places(column: object, marked: np.ndarray) -> str:
    """Say where the first marked entries are: by label if they have one, and else by position."""
    positions = np.flatnonzero(marked)
    first = positions[:_PLACES_SHOWN]
    if isinstance(column, _Labelled):
        places = "index " + ", ".join(str(column.index[position]) for position in first)
    else:
        places = "position " + ", ".join(str(position) for position in first)
    if len(positions) > len(first):
        places += ", …"
    return places
