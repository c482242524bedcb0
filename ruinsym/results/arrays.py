"""Users' numbers, arrays and pandas objects, in and out."""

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
        raise ModelError(f"{name} must be a real number or an array of them, got {shown(value)}{fix}")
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
    if not all(other.index.equals(first.index) for other in labelled):
        raise ModelError("the pandas arguments have different indexes; align them first, or pass arrays")
    return type(first)(values, index=first.index, **({"columns": first.columns} if values.ndim == 2 else {}))
