"""Our families as other packages state them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.errors import ModelError
from ..foundation.vectors import distribution
from .families import Degenerate, Gamma, Uniform
from .law import Law
from .law_table import AtomTable
from .mixture import Mixture, TwoSided
from .rational import Erlang, Exponential
from .table_law import TabulatedAtoms


def gamma_law(shape: sp.Expr, scale: sp.Expr) -> Law:
    if shape == 1:
        return Exponential(1 / scale)
    if shape.is_Integer and shape <= limits.LAW_ORDER:
        return Erlang(shape, 1 / scale)
    return Gamma(shape, 1 / scale)


def uniform_law(low: sp.Expr, high: sp.Expr) -> Law:
    """Return a uniform law; the part of it below zero is gains."""
    if not low.is_negative:
        return Uniform(low, high)
    if high.is_nonpositive:
        return TwoSided(1, Uniform(-high, -low), Uniform(-high, -low))
    return TwoSided(-low / (high - low), Uniform(0, -low), Uniform(0, high))


def finite_law(name: str, values: Sequence[sp.Expr], probabilities: Sequence[Any]) -> Law:
    """Return the law with finitely many atoms; those below zero are gains."""
    masses = distribution(name, probabilities, limits.ATOMS)
    atoms = [(value, mass) for value, mass in zip(values, masses, strict=True) if mass != 0]
    if all(value == 0 for value, _ in atoms):
        raise ModelError(f"{name} must take a value other than zero")
    gains = [(-value, mass) for value, mass in atoms if value.is_negative]
    losses = [(value, mass) for value, mass in atoms if not value.is_negative]
    if not gains:
        return _one_sided(name, losses)
    return TwoSided(
        sp.Add(*(mass for _, mass in gains)),
        _one_sided(name, gains),
        _one_sided(name, losses or gains),
    )


def _one_sided(name: str, atoms: list[tuple[sp.Expr, sp.Expr]]) -> Law:
    total = sp.Add(*(mass for _, mass in atoms))
    if len(atoms) <= limits.LAW_ORDER and all(value != 0 for value, _ in atoms):
        return Mixture(
            [mass / total for _, mass in atoms], [Degenerate(value) for value, _ in atoms]
        )
    if any(part.free_symbols for atom in atoms for part in atom):
        raise ModelError(
            f"{name} has symbols and can be zero; leave out zero and lower the intensity to match"
        )
    values, masses = np.array(
        sorted((float(value), float(mass / total)) for value, mass in atoms)
    ).T
    return TabulatedAtoms(AtomTable("atoms {}", values, np.log(masses)))
