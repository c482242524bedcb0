"""What a `Solution` asks to be solved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..calculus.assumptions import Assumptions
from ..calculus.named import Phrase
from ..equations.letters import free_letter, functions_in
from ..foundation.arguments import shown
from ..foundation.value import Value, substituted
from ..foundation.variables import parameters_of, t, y, z
from ..models.model import Model, lowest_surplus
from ..quantities.costs import Quantity, value_when_ruined
from ..solvers.forms import Form


@dataclass(frozen=True, repr=False)
class Problem(Value, ABC):
    """What determines a function of x, with the means to find it.

    Substituting into a solution substitutes into this, and solves again.
    """

    @property
    @abstractmethod
    def letter(self) -> str:
        """The name of the function."""

    @property
    def function(self) -> UndefinedFunction:
        """The function, as it is written."""
        return sp.Function(self.letter)

    @property
    @abstractmethod
    def level(self) -> sp.Expr:
        """Where the range of the solution begins."""

    @property
    def top(self) -> sp.Expr:
        """The last point at which the function has a value."""
        return sp.oo

    @property
    def when_ruined(self) -> sp.Expr | None:
        """The value for x below the level, if the function has one there."""
        return None

    @property
    def range_of_x(self) -> str:
        """What an error says of a point at which it has none."""
        return (
            f"x must lie between {shown(self.level)} and {shown(self.top)}, "
            f"where {self.letter} is defined"
        )

    @property
    def about(self) -> "ModelProblem | None":
        """The model and the quantity that it is about; typed equations have none."""
        return None

    @cached_property
    def functions(self) -> frozenset[type[AppliedUndef]]:
        """The user's undefined functions."""
        return functions_in(self._expressions())

    @property
    def given(self) -> frozenset[sp.Basic]:
        """Every symbol and function that the user has named."""
        return self.free_symbols | parameters_of(*self._expressions()) | self.functions

    @property
    def is_read_below_level(self) -> bool:
        """Whether a start below the level matters as much, so that `expr` must hold there."""
        return False

    @property
    def remarks(self) -> list[Phrase]:
        """What a reader of the formula must know, beside its definitions and conditions."""
        return []

    @property
    def parts(self) -> tuple["Problem", ...]:
        """The problems that the result is worked out from, if it is not the quantity itself."""
        return ()

    @abstractmethod
    def form(self, assumed: Assumptions) -> Form:
        """Solve, recording in `assumed` what is taken for granted of the symbols."""

    def at(self, values: Mapping[sp.Basic, sp.Basic]) -> Self:
        """Return the problem with exact values put in."""
        return self._substituted(values)


@dataclass(frozen=True, repr=False)
class ModelProblem(Problem):
    """A model and a quantity."""

    model: Model
    quantity: Quantity

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return self.model.free_symbols | self.quantity.free_symbols

    @property
    def letter(self) -> str:
        return free_letter(self.quantity.letter, self.functions)

    @property
    def level(self) -> sp.Expr:
        return lowest_surplus(self.model)

    @property
    def when_ruined(self) -> sp.Expr | None:
        if self.model.ruin_rule is not None:
            return None
        return value_when_ruined(self.quantity, self.model.level)

    @property
    def about(self) -> Self:
        return self

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> Self:
        # As a horizon, t is a parameter of the quantity; in the model it stays time. Likewise y.
        arguments = self.quantity.free_symbols & {y, z, t}
        parameters = {key: value for key, value in mapping.items() if key not in arguments}
        made = super()._substituted(parameters)
        if len(parameters) == len(mapping):
            return made
        return replace(made, quantity=substituted(self.quantity, mapping))
