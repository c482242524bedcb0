"""What another package's distribution is read as: a law, or the parts of one.

A mixture accepts such distributions as its components, and so depends on their readers. A reader
therefore only describes a mixture, and `as_law` builds it.
"""

from dataclasses import dataclass

import sympy as sp

from .law import Law


@dataclass(frozen=True)
class Weighted:
    """The parts of a `Mixture`."""

    weights: list[sp.Expr]
    components: list[Law]


@dataclass(frozen=True)
class Sides:
    """The parts of a `TwoSided` law. A side with no probability still needs some law."""

    gain_probability: sp.Expr
    gains: Law | Weighted
    losses: Law | Weighted


Reading = Law | Weighted | Sides
