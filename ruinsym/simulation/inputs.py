"""Checks on the arguments of a simulation."""

from numbers import Integral

import numpy as np
from sympy.core.function import AppliedUndef

from ..foundation.arguments import expression, shown
from ..foundation.errors import ModelError
from ..foundation.value import Value, expressions_in
from .formulas import number

#: A seed that is drawn lies below this, so that it fits a signed 64-bit integer.
SEEDS = 2**63


def require_numbers(name: str, value: Value) -> None:
    """Refuse a model or quantity that holds a symbol or an undefined function."""
    unknowns = set(value.free_symbols)
    for expr in expressions_in(value):
        unknowns |= {call.func for call in expr.atoms(AppliedUndef)}
    if unknowns:
        missing = sorted(map(str, unknowns))
        raise ModelError(
            f"{name} has no value for {', '.join(missing)}, and a simulation needs numbers; "
            f"build it with numbers, or use {name}.subs({{{missing[0]}: ...}})"
        )


def require_executor(executor: object) -> None:
    """Refuse anything but None or an object that takes tasks, from whatever library."""
    if executor is None:
        return
    takes_tasks = callable(getattr(executor, "submit", None))
    if isinstance(executor, type) or not takes_tasks:
        raise ModelError(
            "executor must be None or an executor such as ProcessPoolExecutor(), "
            f"got {shown(executor)}"
        )


def real(name: str, value: object) -> float:
    """Return one finite number."""
    if np.asarray(value).ndim:
        raise ModelError(f"{name} must be one number, got {shown(value)}")
    exact = expression(name, value)
    if not exact.is_number:
        raise ModelError(
            f"{name} must be a number for a simulation, got {shown(value)}; give its symbols values"
        )
    return number(exact)


def reals(name: str, value: object) -> np.ndarray:
    """Return a number or an array of them as finite doubles."""
    # An array of any library keeps its type; the entries of a list are each read as they came.
    dtype = None if hasattr(value, "dtype") else object
    try:
        entries = np.asarray(value, dtype=dtype)
    except ValueError:
        raise ModelError(
            f"{name} must be a number or a rectangular array of numbers, got {shown(value)}"
        ) from None
    return np.array([real(name, entry) for entry in entries.ravel()]).reshape(entries.shape)


def entropy(seed: object) -> int:
    """Return the whole number from which all of a run's random numbers follow."""
    if seed is None:
        seed = np.random.default_rng()
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(SEEDS))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ModelError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, got {shown(seed)}"
        )
    return int(seed)
