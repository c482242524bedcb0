"""What a quantity supplies to the equation."""

from abc import ABC
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import ModelError
from ..foundation.value import Value
from ..foundation.variables import parameters_of, x, y, z
from ..models.arrivals import ByPhase, Vector
from ..models.boundaries import EndCosts


@dataclass(frozen=True)
class PointMass:
    """A cost on one value: of the `surplus` before ruin, the `deficit`, both, or a `landing`."""

    surplus: sp.Expr | None = None
    deficit: sp.Expr | None = None
    landing: sp.Expr | None = None

    @property
    def points(self) -> list[sp.Expr]:
        """The values that are given."""
        return [point for point in (self.surplus, self.deficit, self.landing) if point is not None]


@dataclass(frozen=True)
class Costs:
    """Everything that is paid until the process stops; the quantity is its expected present value.

    A tuple in place of an expression has one entry for each phase.

    Attributes
    ----------
    discount
        The force of interest, or any other rate of killing; it may depend on x. A tuple has one
        for each regime.
    running
        Paid per unit time; in x.
    per_claim
        Paid at each claim, the ruining one included; in x before the claim and its size y.
    after_claim
        Paid just after each claim that stays inside the range; in x then, by the phase then.
    dividends
        Paid per unit of what the motion pays out.
    density
        If given, the quantity is a density, and this says of what.
    """

    discount: ByPhase = sp.S.Zero
    running: ByPhase = sp.S.Zero
    per_claim: sp.Expr = sp.S.Zero
    after_claim: Vector = ()
    dividends: sp.Expr = sp.S.Zero
    at_lower: EndCosts = field(default_factory=EndCosts)
    at_upper: EndCosts = field(default_factory=EndCosts)
    density: PointMass | None = None


@dataclass(frozen=True, repr=False)
class Quantity(Value, ABC):
    """A function of the initial surplus, defined for every model."""

    #: Its usual letter in formulas.
    letter: ClassVar[str] = "H"

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that are still symbols.

        A variable counts where it stands for a fixed value.
        """
        in_arguments = (argument.free_symbols for argument in arguments_of(self))
        return parameters_of(*self._expressions()).union(*in_arguments)

    @property
    def _arguments(self) -> tuple[sp.Expr | None, ...]:
        """The fields that are further arguments of the result, as the horizon t is in ψ(x, t)."""
        return ()

    def _least_arguments(self, level: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """Return the least value of each argument of a density, for this ruin level."""
        return {}

    @property
    def _costs(self) -> Costs | None:
        """The costs, or None for a quantity that is no single expected cost."""
        return None

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        """Return the value at a start x below the ruin level, where ruin is immediate."""
        costs = self._costs
        if costs is None:
            return sp.S.Zero
        return costs.at_lower.penalty.xreplace({y: level - x, z: x})


def as_quantity(value: object) -> Quantity:
    """Return the argument if it is a quantity."""
    if isinstance(value, type) and issubclass(value, Quantity):
        raise ModelError(
            f"quantity must be an instance: write rs.{value.__name__}(...), with the brackets"
        )
    if not isinstance(value, Quantity):
        raise ModelError(
            f"quantity must be one such as rs.RuinProbability() or rs.Dividends(δ), "
            f"got {shown(value)}"
        )
    return value


# The methods behind these are private only because users hold quantities, and see what is public.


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
