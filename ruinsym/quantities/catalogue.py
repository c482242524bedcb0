"""The named quantities. In their formulas X is the surplus, τ the time of ruin and δ the discount."""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ..calculus.real_form import real_form
from ..foundation import limits
from ..foundation.arguments import choice, expression, nonnegative, positive, shown, whole
from ..foundation.errors import ModelError
from ..foundation.variables import t, x, y, z
from ..models.boundaries import EndCosts
from .costs import Costs, PointMass, Quantity

_CAUSES = (None, "claim", "diffusion")


def _function(name: str, value: Any, variables: list[sp.Symbol]) -> sp.Expr:
    """Return a cost or a penalty, if it is a real function with no power too high to multiply out."""
    function = real_form(expression(name, value, variables))
    if function.has(sp.I):
        raise ModelError(
            f"{name} must be real, got {shown(value)}; ask for its real and imaginary parts in turn"
        )
    if function.has(sp.DiracDelta):
        raise ModelError(
            f"{name} must be a function, got {shown(value)}; for a density use rs.RuinDensity or rs.Transition"
        )
    for power in function.atoms(sp.Pow):
        if power.exp.is_Integer and power.base.has(*variables):
            limits.within(f"a power in {name}", int(power.exp), limits.DEGREE, "use a lower one")
    return function


@dataclass(frozen=True, repr=False)
class OperatingCost(Quantity):
    """E[∫₀^τ e^(-δt) cost(X_t) dt], for a `cost` in ``rs.x``."""

    cost: Any
    discount: Any = 0

    def __post_init__(self) -> None:
        self._store(
            cost=_function("cost", self.cost, [x]), discount=nonnegative("discount", self.discount)
        )

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=self.cost)


@dataclass(frozen=True, repr=False)
class GerberShiu(Quantity):
    """The expected discounted penalty at ruin, E[e^(-δτ) penalty; τ < ∞].

    Parameters
    ----------
    penalty
        An expression in ``rs.x``, the surplus just before ruin; ``rs.y``, the shortfall below the ruin level; and
        ``rs.z``, the surplus after the second-last claim (the initial surplus if the first claim ruins).
    discount
        The force of interest.
    cause
        ``"claim"`` counts only ruin by a jump. ``"diffusion"`` counts only ruin without one, by noise or by a
        negative drift; x is then the ruin level and y is zero.
    """

    penalty: Any = 1
    discount: Any = 0
    cause: str | None = None
    letter = "m"

    def __post_init__(self) -> None:
        self._store(
            penalty=_function("penalty", self.penalty, [x, y, z]),
            discount=nonnegative("discount", self.discount),
            cause=choice("cause", self.cause, _CAUSES),
        )

    @property
    def _costs(self) -> Costs | None:
        return None if self.penalty.has(z) else at_ruin(self.penalty, self.discount, self.cause)

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        return (
            sp.S.Zero if self.cause == "diffusion" else self.penalty.xreplace({y: level - x, z: x})
        )


def at_ruin(penalty: sp.Expr, discount: sp.Expr = sp.S.Zero, cause: str | None = None) -> Costs:
    """Return the costs of a penalty at ruin by the given cause."""
    paid = EndCosts(penalty, creeping=penalty.subs(y, 0))
    if cause == "diffusion":
        paid = replace(paid, penalty=sp.S.Zero)
    if cause == "claim":
        paid = replace(paid, creeping=sp.S.Zero)
    return Costs(discount, at_lower=paid)


def of_dividends(discount: sp.Expr) -> Costs:
    """Return the costs that count each unit of dividend once."""
    return Costs(discount, dividends=sp.S.One, at_upper=EndCosts(transfer=y))


@dataclass(frozen=True, repr=False)
class RuinProbability(Quantity):
    """P(τ < ∞), or P(τ ≤ horizon); `cause` is as in `GerberShiu`."""

    cause: str | None = None
    horizon: Any = None
    letter = "psi"

    def __post_init__(self) -> None:
        endless = self.horizon is None or self.horizon is sp.oo or self.horizon == float("inf")
        horizon = None if endless else positive("horizon", self.horizon, [t])
        self._store(cause=choice("cause", self.cause, _CAUSES), horizon=horizon)

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return (self.horizon,)

    @property
    def _costs(self) -> Costs | None:
        return at_ruin(sp.S.One, sp.S.Zero, self.cause) if self.horizon is None else None

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self.cause == "diffusion" else sp.S.One


@dataclass(frozen=True, repr=False)
class Dividends(Quantity):
    """E[D^moment], where D is the present value of all dividends that the model's strategy pays up to ruin."""

    discount: Any
    moment: Any = 1
    letter = "V"

    def __post_init__(self) -> None:
        self._store(
            discount=nonnegative("discount", self.discount), moment=whole("moment", self.moment)
        )
        limits.within("moment", self.moment, limits.MOMENT, "ask for a lower one")

    @property
    def _costs(self) -> Costs | None:
        return of_dividends(self.discount) if self.moment == 1 else None


@dataclass(frozen=True, repr=False)
class ClaimCosts(Quantity):
    """The present value of a `cost` paid at each claim, the ruining one included.

    `cost` is an expression in ``rs.x``, the surplus before the claim, and ``rs.y``, its size. Gains cost nothing.
    """

    cost: Any
    discount: Any
    letter = "K"

    def __post_init__(self) -> None:
        self._store(
            cost=_function("cost", self.cost, [x, y]),
            discount=nonnegative("discount", self.discount),
        )

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, per_claim=self.cost)


@dataclass(frozen=True, repr=False)
class Annuity(Quantity):
    """E[∫₀^τ e^(-δt) dt]; without discount, the mean time of ruin."""

    discount: Any
    letter = "a"

    def __post_init__(self) -> None:
        self._store(discount=nonnegative("discount", self.discount))

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=sp.S.One)


@dataclass(frozen=True, repr=False)
class Utility(Quantity):
    """E[∫₀^τ e^(-δt) u(X_t) dt] for the exponential utility u(x) = -e^(-ax)/a, where a is the `aversion`."""

    aversion: Any
    discount: Any = 0
    letter = "U"

    def __post_init__(self) -> None:
        self._store(
            aversion=positive("aversion", self.aversion),
            discount=nonnegative("discount", self.discount),
        )

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=-sp.exp(-self.aversion * x) / self.aversion)


@dataclass(frozen=True, repr=False)
class RuinTimeMoment(Quantity):
    """E[τ^order; τ < ∞]. Divide by the ruin probability for the moment given ruin."""

    order: Any
    letter = "M"

    def __post_init__(self) -> None:
        self._store(order=whole("order", self.order, least=0))
        limits.within("order", self.order, limits.MOMENT, "ask for a lower one")

    @property
    def _costs(self) -> Costs | None:
        return at_ruin(sp.S.One, sp.S.Zero, None) if self.order == 0 else None


@dataclass(frozen=True, repr=False)
class Transition(Quantity):
    """The discounted density of the surplus being `at` just after some claim before ruin (Cheung, 2011)."""

    discount: Any
    at: Any = z
    letter = "tau"

    def __post_init__(self) -> None:
        self._store(
            discount=nonnegative("discount", self.discount), at=expression("at", self.at, [z])
        )

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return (self.at,)

    def _least_arguments(self, level: sp.Expr) -> dict[Any, sp.Expr]:
        return {self.at: level}

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, density=PointMass(landing=self.at))


@dataclass(frozen=True, repr=False)
class RuinDensity(Quantity):
    """The discounted density of the state at ruin by a claim: joint in what is given, marginal in the rest.

    Parameters
    ----------
    discount
        The force of interest.
    surplus
        The surplus just before ruin.
    deficit
        The shortfall below the ruin level; ``rs.y`` leaves it open.
    previous
        The surplus after the second-last claim; ``rs.z`` leaves it open. Ruin at the first claim is then left out,
        as in lemma 1 of Cheung (2011).
    """

    discount: Any = 0
    surplus: Any = None
    deficit: Any = None
    previous: Any = None
    letter = "f"

    def __post_init__(self) -> None:
        if self.surplus is None and self.deficit is None and self.previous is None:
            raise ModelError(
                "give at least one of surplus, deficit and previous; with none it is rs.GerberShiu"
            )
        self._store(
            discount=nonnegative("discount", self.discount),
            surplus=None if self.surplus is None else expression("surplus", self.surplus),
            deficit=None if self.deficit is None else nonnegative("deficit", self.deficit, [y]),
            previous=None if self.previous is None else expression("previous", self.previous, [z]),
        )

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return self.surplus, self.deficit, self.previous

    def _least_arguments(self, level: sp.Expr) -> dict[Any, sp.Expr]:
        return {self.surplus: level, self.deficit: sp.S.Zero, self.previous: level}

    @property
    def _costs(self) -> Costs | None:
        return (
            Costs(self.discount, density=PointMass(self.surplus, self.deficit))
            if self.previous is None
            else None
        )


@dataclass(frozen=True, repr=False)
class RuinTimeDensity(Quantity):
    """The density of τ at `time`; `cause` is as in `GerberShiu`. It integrates to the ruin probability."""

    time: Any = t
    cause: str | None = None
    letter = "f"

    def __post_init__(self) -> None:
        self._store(
            time=positive("time", self.time, [t]), cause=choice("cause", self.cause, _CAUSES)
        )

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return (self.time,)


@dataclass(frozen=True, repr=False)
class ScaleFunction(Quantity):
    """The scale function W of a model without upward jumps: its Laplace transform is 1 / (Laplace exponent - δ)."""

    discount: Any
    letter = "W"

    def __post_init__(self) -> None:
        self._store(discount=nonnegative("discount", self.discount))
