"""Checks of a builder's arguments that have to wait until their symbols have values."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from ..foundation.arguments import expression, holds, shown
from ..foundation.errors import ModelError
from ..foundation.value import Value
from ..foundation.variables import x


@dataclass(frozen=True, repr=False)
class Requirement(Value):
    """That the argument `name` has a `value` above `bound`, or below it if `is_upper`.

    A builder folds its arguments into the drift and the volatility, where they can no longer be
    checked. The model keeps this instead, and so checks them again whenever values are put in.

    Attributes
    ----------
    demand
        The requirement in words, to follow "must".
    """

    name: str
    value: sp.Expr
    demand: str
    bound: int = 0
    is_upper: bool = False
    is_strict: bool = False

    def __post_init__(self) -> None:
        self._store(value=expression(self.name, self.value, [x]))
        excess = self.value - self.bound
        margin = -excess if self.is_upper else excess
        if not holds(margin, strict=self.is_strict):
            raise ModelError(f"{self.name} must {self.demand}, got {shown(self.value)}")


def above_zero(name: str, value: sp.Expr) -> Requirement:
    """Require a positive value."""
    return Requirement(name, value, "be positive", is_strict=True)


def at_least_zero(name: str, value: sp.Expr) -> Requirement:
    """Require a value that is not negative."""
    return Requirement(name, value, "be zero or positive")


def still_open(
    requirements: Iterable[Requirement], parameters: frozenset[sp.Symbol]
) -> tuple[Requirement, ...]:
    """Return the requirements that values for these parameters can still break."""
    return tuple(
        each for each in requirements if each.free_symbols and each.free_symbols <= parameters
    )
