"""Users' numbers, arrays and pandas objects, in and out."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import ModelError


def real_array(name: str, value: Any, check: bool = True) -> np.ndarray:
    """Return an argument as an array of doubles; with `check`, finite ones."""
    try:
        array = np.asarray(value.filled(np.nan) if np.ma.isMaskedArray(value) else value)
        if array.dtype.kind == "O" and all(_is_real(entry) for entry in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "iuf":
        fix = "; for a formula, substitute into .expr" if isinstance(value, sp.Basic) else ""
        raise ModelError(
            f"{name} must be a real number or an array of them, got {shown(value)}{fix}"
        )
    array = array.astype(float, copy=False)
    if check and not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        where = f" at position {', '.join(map(str, bad[0]))}" if array.ndim else ""
        raise ModelError(f"{name} must be finite, got {np.atleast_1d(array)[tuple(bad[0])]}{where}")
    return array


def _is_real(entry: Any) -> bool:
    return (isinstance(entry, Real | Decimal) and not isinstance(entry, bool)) or (
        isinstance(entry, sp.Expr) and entry.is_number
    )


def like(values: np.ndarray, *arguments: Any) -> Any:
    """Return a float for scalars, a Series or DataFrame if an argument of that shape was one, and else the array."""
    if not values.ndim:
        return float(values)
    labelled = [a for a in arguments if hasattr(a, "iloc") and a.shape == values.shape]
    if not labelled:
        return values
    first = labelled[0]
    return type(first)(
        values, index=first.index, **({"columns": first.columns} if values.ndim == 2 else {})
    )


def aligned(names: Sequence[str], arguments: Sequence[Any]) -> list[Any]:
    """Return the arguments with each pandas object in the order of the first DataFrame, or else of the first Series.

    Beside a DataFrame, a Series runs along the columns if it has their labels, and else along the index.
    """
    labelled = [
        (name, argument)
        for name, argument in zip(names, arguments, strict=True)
        if hasattr(argument, "iloc")
    ]
    lead_name, lead = max(labelled, key=lambda pair: pair[1].ndim)
    found = []
    for name, argument in zip(names, arguments, strict=True):
        if hasattr(argument, "iloc") and (argument := _in_order_of(lead, argument)) is None:
            raise ModelError(
                f"the labels of {name} are not those of {lead_name}, or repeat in another order; "
                "align the pandas arguments first, or pass arrays to pair them by position"
            )
        found.append(argument)
    return found


def _in_order_of(lead: Any, other: Any) -> Any:
    """Return `other` laid out as `lead` is, or None if its labels do not allow that."""
    if other.ndim == lead.ndim:
        places = [
            _places(labels, wanted) for labels, wanted in zip(other.axes, lead.axes, strict=True)
        ]
        if any(each is None for each in places):
            return None
        return other.iloc[tuple(places) if other.ndim == 2 else places[0]]
    if (across := _places(other.index, lead.columns)) is not None:
        return other.to_numpy()[across]
    down = _places(other.index, lead.index)
    return None if down is None else other.to_numpy()[down][:, None]


def _places(labels: Any, wanted: Any) -> np.ndarray | slice | None:
    """Return where each wanted label stands among `labels`, if the two hold the same ones."""
    if labels.equals(wanted):
        return slice(None)
    if (
        len(labels) != len(wanted)
        or labels.nlevels != wanted.nlevels
        or not (labels.is_unique and wanted.is_unique)
    ):
        return None
    places = labels.get_indexer(wanted)
    return None if (places < 0).any() else places
