"""Checks on the arguments of a simulation."""

from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from ..foundation.arguments import expression, shown
from ..foundation.errors import ModelError
from ..foundation.value import Value, expressions_in
from .formulas import number


def concrete(name: str, value: Value) -> None:
    """Refuse a model or quantity that holds a symbol or an undefined function."""
    functions = {
        f.func for expr in expressions_in(value) for f in expr.atoms(sp.core.function.AppliedUndef)
    }
    if missing := sorted(map(str, value.free_symbols | functions)):
        raise ModelError(
            f"{name} has no value for {', '.join(missing)}, and a simulation needs numbers; "
            f"build it with numbers, or use {name}.subs({{{missing[0]}: ...}})"
        )


def real(name: str, value: Any) -> float:
    """Return one finite number."""
    if np.ndim(value):
        raise ModelError(f"{name} must be one number, got {shown(value)}")
    exact = expression(name, value)
    if not exact.is_number:
        raise ModelError(
            f"{name} must be a number for a simulation, got {shown(value)}; give its symbols values"
        )
    return number(exact)


def reals(name: str, value: Any) -> np.ndarray:
    """Return a number or an array of them as finite doubles."""
    try:
        entries = np.asarray(value) if hasattr(value, "dtype") else np.array(value, dtype=object)
    except ValueError:
        raise ModelError(
            f"{name} must be a number or a rectangular array of numbers, got {shown(value)}"
        ) from None
    return np.array([real(name, entry) for entry in entries.ravel()]).reshape(entries.shape)


def entropy(seed: Any) -> int:
    """Return the whole number from which all of a run's random numbers follow."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ModelError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, got {shown(seed)}"
        )
    return int(seed)
