"""What a quantity supplies to the equation."""

from abc import ABC
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import ModelError
from ..foundation.value import Value
from ..foundation.variables import parameters_of, x, y, z


@dataclass(frozen=True)
class PointMass:
    """A cost concentrated on one value: of the `surplus` before ruin, the `deficit`, both, or a claim's `landing`."""

    surplus: Any = None
    deficit: Any = None
    landing: Any = None


class ByRestart(sp.Function):
    """A cost per claim that depends on the phases after the claim: the arguments are (restart weights, cost) pairs."""

    @classmethod
    def of(cls, costs: dict[tuple[sp.Expr, ...], sp.Expr]) -> sp.Expr:
        return (
            cls(*(sp.Tuple(*pair) for pair in costs.items()))
            if len(costs) > 1
            else sum(costs.values(), sp.S.Zero)
        )


@dataclass(frozen=True)
class Costs:
    """Everything that is paid up to ruin; the quantity is its expected present value.

    Attributes
    ----------
    discount
        The force of interest.
    running
        Paid per unit time: an expression in x, or a tuple of them with one for each phase.
    per_claim
        Paid at each claim, the ruining one included; in x before the claim and its size y.
    penalty
        Paid at ruin by a jump; in x before the jump and the shortfall y.
    creeping
        Paid at ruin without a jump; in x, which is then the ruin level.
    dividends
        Paid per unit of dividend at a threshold.
    excess
        Paid when an amount y is paid out at the barrier: an expression in y, or a tuple with one for each phase.
    density
        If given, the quantity is a density, and this says of what.
    """

    discount: sp.Expr = sp.S.Zero
    running: Any = sp.S.Zero
    per_claim: sp.Expr = sp.S.Zero
    penalty: sp.Expr = sp.S.Zero
    creeping: sp.Expr = sp.S.Zero
    dividends: sp.Expr = sp.S.Zero
    excess: Any = sp.S.Zero
    density: PointMass | None = None

    def after(self, restart: tuple[sp.Expr, ...]) -> "Costs":
        """Return the costs of a claim that restarts the phases with these weights."""
        if not isinstance(self.per_claim, ByRestart):
            return self
        return replace(self, per_claim=dict(self.per_claim.args)[sp.Tuple(*restart)])


@dataclass(frozen=True, repr=False)
class Quantity(Value, ABC):
    """A function of the initial surplus, defined for every model."""

    #: Its usual letter in formulas.
    letter: ClassVar[str] = "H"

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that are still symbols; a variable counts where it stands for a fixed value."""
        return parameters_of(*self._expressions()).union(
            *(e.free_symbols for e in self._arguments if e is not None)
        )

    @property
    def _arguments(self) -> tuple[Any, ...]:
        """The fields that are further arguments of the result, as the horizon t is in ψ(x, t)."""
        return ()

    def _least_arguments(self, level: sp.Expr) -> dict[Any, sp.Expr]:
        """Return the least value of each argument of a density, for this ruin level."""
        return {}

    @property
    def _costs(self) -> Costs | None:
        """The costs, or None for a quantity that takes several equations or more than an equation."""
        return None

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        """Return the value at a start x below the ruin level, where ruin is immediate."""
        costs = self._costs
        return sp.S.Zero if costs is None else costs.penalty.xreplace({y: level - x, z: x})


def as_quantity(value: Any) -> Quantity:
    """Return the argument if it is a quantity."""
    if isinstance(value, type) and issubclass(value, Quantity):
        raise ModelError(
            f"quantity must be an instance: write rs.{value.__name__}(...), with the brackets"
        )
    if not isinstance(value, Quantity):
        raise ModelError(
            f"quantity must be one such as rs.RuinProbability() or rs.Dividends(δ), got {shown(value)}"
        )
    return value


def costs_of(quantity: Quantity) -> Costs | None:
    """Return the costs, or None for a quantity that is no single expected cost."""
    return quantity._costs


def arguments_of(quantity: Quantity) -> list[sp.Expr]:
    """Return the further arguments of the result, as the horizon t is in ψ(x, t)."""
    return [argument for argument in quantity._arguments if argument is not None]


def least_arguments(quantity: Quantity, level: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the least value of each argument of a density, for this ruin level."""
    return quantity._least_arguments(level)


def value_when_ruined(quantity: Quantity, level: sp.Expr) -> sp.Expr:
    """Return the value at a start x below the ruin level, where ruin is immediate."""
    return quantity._when_ruined(level)
