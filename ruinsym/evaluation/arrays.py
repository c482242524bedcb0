"""Users' numbers, arrays and pandas objects, in and out."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..foundation.arguments import shown
from ..foundation.errors import ModelError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

#: A float, an array, a Series or a DataFrame: whichever the arguments were.
Shaped: TypeAlias = Any

# pandas is optional and slow to import, so its classes are never named.
#: A Series or a DataFrame.
Labelled: TypeAlias = Any
#: The index or the columns of one.
Labels: TypeAlias = Any


def is_labelled(argument: object) -> TypeGuard[Labelled]:
    """Whether an argument is a pandas object."""
    return hasattr(argument, "iloc")


def real_array(name: str, value: object, check: bool = True) -> Array:
    """Return an argument as an array of doubles; with `check`, finite ones."""
    array = _as_doubles(value)
    if array is None:
        fix = "; for a formula, substitute into .expr" if isinstance(value, sp.Basic) else ""
        raise ModelError(
            f"{name} must be a real number or an array of them, got {shown(value)}{fix}"
        )
    if check:
        require_finite(name, array)
    return array


def require_finite(name: str, array: Array) -> None:
    """Refuse an array with an entry that is not finite, and say which."""
    if np.isfinite(array).all():
        return
    if not array.ndim:
        raise ModelError(f"{name} must be finite, got {array[()]}")
    first = tuple(np.argwhere(~np.isfinite(array))[0])
    position = ", ".join(map(str, first))
    raise ModelError(f"{name} must be finite, got {array[first]} at position {position}")


def _as_doubles(value: object) -> Array | None:
    """Return real numbers as doubles, with nan for a masked one; None for anything else."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = value.filled(np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "iuf":
            return array.astype(float, copy=False)
        if array.dtype.kind == "O" and all(map(_is_real, array.flat)):
            return array.astype(float)
    except (TypeError, ValueError):
        pass  # such as a ragged list, or a complex SymPy number
    return None


def _is_real(entry: object) -> bool:
    if isinstance(entry, sp.Expr):
        return bool(entry.is_number)
    return isinstance(entry, Real | Decimal) and not isinstance(entry, bool)


def like(values: Array, *arguments: object) -> Shaped:
    """Return values with the labels of the first pandas argument of their shape, if there is one.

    A single value comes back as a float.
    """
    if not values.ndim:
        return float(values)
    for argument in filter(is_labelled, arguments):
        if argument.shape != values.shape:
            continue
        if values.ndim == 2:
            return type(argument)(values, index=argument.index, columns=argument.columns)
        return type(argument)(values, index=argument.index)
    return values


def aligned(names: Sequence[str], arguments: Sequence[object]) -> list[object]:
    """Return the arguments with the labels of all pandas objects in one order.

    It is that of the first DataFrame, or else of the first Series.
    """
    found = list(arguments)
    labelled = {place: each for place, each in enumerate(arguments) if is_labelled(each)}
    if len(labelled) < 2:
        return found
    lead = max(labelled, key=lambda place: labelled[place].ndim)
    for place, argument in labelled.items():
        found[place] = _in_order_of(labelled[lead], argument)
        if found[place] is None:
            raise ModelError(
                f"the labels of {names[place]} are not those of {names[lead]}, or repeat in "
                "another order; align the pandas arguments first, or pass arrays to pair them "
                "by position"
            )
    return found


def _in_order_of(lead: Labelled, other: Labelled) -> Labelled | Array | None:
    """Return `other` laid out as `lead` is, or None if its labels do not allow that."""
    if other.ndim != lead.ndim:
        return _series_beside(lead, other)
    places = tuple(map(_places, other.axes, lead.axes))
    if any(each is None for each in places):
        return None
    return other.iloc[places if other.ndim == 2 else places[0]]


def _series_beside(frame: Labelled, series: Labelled) -> Array | None:
    """Return a Series as a row if it has the labels of the columns, and else as a column."""
    across = _places(series.index, frame.columns)
    if across is not None:
        return series.to_numpy()[across]
    down = _places(series.index, frame.index)
    if down is not None:
        return series.to_numpy()[down][:, None]
    return None


def _places(labels: Labels, wanted: Labels) -> Indices | slice | None:
    """Return where each wanted label stands among `labels`, if the two hold the same ones."""
    if labels.equals(wanted):
        return slice(None)
    if len(labels) != len(wanted) or labels.nlevels != wanted.nlevels:
        return None
    if not (labels.is_unique and wanted.is_unique):
        return None
    places = labels.get_indexer(wanted)
    return None if (places < 0).any() else places
