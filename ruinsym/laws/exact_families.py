"""Our families as other packages state them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.errors import ModelError
from ..foundation.vectors import distribution
from .families import Degenerate, Gamma, Uniform
from .law import Law
from .law_table import AtomTable
from .rational import Erlang, Exponential
from .reading import Reading, Sides, Weighted
from .table_law import TabulatedAtoms


class _Atom(NamedTuple):
    size: sp.Expr
    mass: sp.Expr


def gamma_law(shape: sp.Expr, scale: sp.Expr) -> Law:
    """Return a gamma law, in the narrowest of our families that holds it."""
    if shape == 1:
        return Exponential(1 / scale)
    if shape.is_Integer and shape <= limits.LAW_ORDER:
        return Erlang(shape, 1 / scale)
    return Gamma(shape, 1 / scale)


def uniform_law(low: sp.Expr, high: sp.Expr) -> Reading:
    """Return a uniform law; the part of it below zero is gains."""
    if not low.is_negative:
        return Uniform(low, high)
    if high.is_nonpositive:
        gains = Uniform(-high, -low)
        return Sides(sp.S.One, gains, losses=gains)
    gain_probability = -low / (high - low)
    return Sides(gain_probability, gains=Uniform(0, -low), losses=Uniform(0, high))


def finite_law(name: str, values: Sequence[sp.Expr], probabilities: Sequence[object]) -> Reading:
    """Return the law with finitely many atoms; those below zero are gains."""
    masses = distribution(name, probabilities, limits.ATOMS)
    gains = []
    losses = []
    for value, mass in zip(values, masses, strict=True):
        if mass == 0:
            continue
        if value.is_negative:
            gains.append(_Atom(-value, mass))
        else:
            losses.append(_Atom(value, mass))
    if gains:
        return Sides(_total_mass(gains), _one_sided(name, gains), _one_sided(name, losses or gains))
    if all(atom.size == 0 for atom in losses):
        raise ModelError(f"{name} must take a value other than zero")
    return _one_sided(name, losses)


def _total_mass(atoms: Sequence[_Atom]) -> sp.Expr:
    return sp.Add(*(atom.mass for atom in atoms))


def _one_sided(name: str, atoms: Sequence[_Atom]) -> Law | Weighted:
    """Return the law given that it is one of the atoms: exact if a mixture can hold them."""
    total = _total_mass(atoms)
    can_be_zero = any(atom.size == 0 for atom in atoms)
    if len(atoms) <= limits.LAW_ORDER and not can_be_zero:
        weights = [atom.mass / total for atom in atoms]
        return Weighted(weights, [Degenerate(atom.size) for atom in atoms])
    if any(size.free_symbols or mass.free_symbols for size, mass in atoms):
        raise ModelError(
            f"{name} has symbols and can be zero; leave out zero and lower the intensity to match"
        )
    rows = sorted((float(size), float(mass / total)) for size, mass in atoms)
    sizes, masses = np.array(rows).T
    return TabulatedAtoms(AtomTable("atoms {}", sizes, np.log(masses)))
