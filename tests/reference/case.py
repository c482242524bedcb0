"""A model, a quantity and the values that they must give."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

import ruinsym as rs


class Case(NamedTuple):
    """`build` takes the parameters, and returns (model, quantity) or else a finished result."""

    name: str
    build: Callable
    parameters: dict
    at: list | None
    values: list
    kind: str | None
    source: str
    symbolic: bool = False
    rtol: float = 1e-8
    atol: float = 1e-13

    def numerically(self, method=None):
        built = self.build(**self.parameters)
        return rs.solve(*built, method) if isinstance(built, tuple) else built

    def symbolically(self):
        """Return the result in symbols, and the exact value of each."""
        symbols = {name: rs.symbols(name) for name in self.parameters}
        built = self.build(**symbols)
        exact = {symbols[name]: sp.Rational(str(value)) for name, value in self.parameters.items()}
        return rs.solve(*built) if isinstance(built, tuple) else built, exact
