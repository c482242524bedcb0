"""The named quantities.

In their formulas X is the surplus, τ the time of ruin and δ the discount. A discount may depend on
the surplus, or be a list with one entry for each regime; δt then stands for its integral up to t.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import sympy as sp

from ..calculus.real_form import real_form
from ..foundation import limits
from ..foundation.arguments import choice, expression, nonnegative, positive, shown, whole
from ..foundation.errors import ModelError
from ..foundation.variables import t, x, y, z
from ..foundation.vectors import vector
from ..models.arrivals import ByPhase
from ..models.boundaries import EndCosts
from ..models.rates import as_rate
from .costs import Costs, PointMass, Quantity

#: What ruin comes by: a jump, or the motion between jumps. None stands for either.
Cause = Literal["claim", "diffusion"] | None
_CAUSES = (None, "claim", "diffusion")


def _payment(name: str, value: object, variables: list[sp.Symbol]) -> sp.Expr:
    """Return a cost or a penalty, if it is real and has no power too high to multiply out."""
    function = real_form(expression(name, value, variables))
    if function.has(sp.I):
        raise ModelError(
            f"{name} must be real, got {shown(value)}; ask for its real and imaginary parts in turn"
        )
    if function.has(sp.DiracDelta):
        raise ModelError(
            f"{name} must be a function, got {shown(value)}; "
            "for a density use rs.RuinDensity or rs.Transition"
        )
    for power in function.atoms(sp.Pow):
        if power.exp.is_Integer and power.base.has(*variables):
            limits.within(f"a power in {name}", int(power.exp), limits.DEGREE, "use a lower one")
    return function


def _as_discount(value: object) -> ByPhase:
    """Return a force of interest that may depend on x, or one for each regime."""
    is_list = isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0
    if not is_list:
        return as_rate("discount", value)
    entries = vector("discount", value, limits.PHASES)
    return tuple(as_rate(f"discount[{i}]", entry) for i, entry in enumerate(entries))


def at_ruin(penalty: sp.Expr, discount: ByPhase = sp.S.Zero, cause: Cause = None) -> Costs:
    """Return the costs of a penalty at ruin by the given cause."""
    creeping = penalty.subs(y, 0) if penalty.has(y) else penalty
    paid = EndCosts(penalty, creeping)
    if cause == "diffusion":
        paid = replace(paid, penalty=sp.S.Zero)
    if cause == "claim":
        paid = replace(paid, creeping=sp.S.Zero)
    return Costs(discount, at_lower=paid)


def of_dividends(discount: ByPhase) -> Costs:
    """Return the costs that count each unit of dividend once."""
    return Costs(discount, dividends=sp.S.One, at_upper=EndCosts(transfer=y))


@dataclass(frozen=True, repr=False)
class OperatingCost(Quantity):
    """E[∫₀^τ e^(-δt) cost(X_t) dt], for a `cost` in ``rs.x``."""

    cost: sp.Expr
    discount: ByPhase = 0

    if TYPE_CHECKING:

        def __init__(self, cost: object, discount: object = 0) -> None: ...

    def __post_init__(self) -> None:
        self._store(cost=_payment("cost", self.cost, [x]))
        self._store(discount=_as_discount(self.discount))

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=self.cost)


@dataclass(frozen=True, repr=False)
class GerberShiu(Quantity):
    """The expected discounted penalty at ruin, E[e^(-δτ) penalty; τ < ∞].

    Parameters
    ----------
    penalty
        An expression in ``rs.x``, the surplus just before ruin; ``rs.y``, the shortfall below the
        ruin level; and ``rs.z``, the surplus after the second-last claim (the initial surplus if
        the first claim ruins).
    discount
        The force of interest.
    cause
        ``"claim"`` counts only ruin by a jump. ``"diffusion"`` counts only ruin without one, by
        noise or by a negative drift; x is then the ruin level and y is zero.
    """

    penalty: sp.Expr = 1
    discount: ByPhase = 0
    cause: Cause = None
    letter = "m"

    if TYPE_CHECKING:

        def __init__(
            self, penalty: object = 1, discount: object = 0, cause: str | None = None
        ) -> None: ...

    def __post_init__(self) -> None:
        self._store(penalty=_payment("penalty", self.penalty, [x, y, z]))
        self._store(discount=_as_discount(self.discount))
        self._store(cause=choice("cause", self.cause, _CAUSES))

    @property
    def _costs(self) -> Costs | None:
        if self.penalty.has(z):
            return None
        return at_ruin(self.penalty, self.discount, self.cause)

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        if self.cause == "diffusion":
            return sp.S.Zero
        return self.penalty.xreplace({y: level - x, z: x})


@dataclass(frozen=True, repr=False)
class RuinProbability(Quantity):
    """P(τ < ∞), or P(τ ≤ horizon); `cause` is as in `GerberShiu`."""

    cause: Cause = None
    horizon: sp.Expr | None = None
    letter = "psi"

    if TYPE_CHECKING:

        def __init__(self, cause: str | None = None, horizon: object = None) -> None: ...

    def __post_init__(self) -> None:
        if self.horizon is sp.oo or self.horizon == float("inf"):
            self._store(horizon=None)
        if self.horizon is not None:
            self._store(horizon=positive("horizon", self.horizon, [t]))
        self._store(cause=choice("cause", self.cause, _CAUSES))

    @property
    def _arguments(self) -> tuple[sp.Expr | None, ...]:
        return (self.horizon,)

    @property
    def _costs(self) -> Costs | None:
        if self.horizon is not None:
            return None
        return at_ruin(sp.S.One, cause=self.cause)

    def _when_ruined(self, level: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self.cause == "diffusion" else sp.S.One


@dataclass(frozen=True, repr=False)
class Dividends(Quantity):
    """E[D^moment], where D is the present value of the model's dividends up to ruin."""

    discount: ByPhase
    moment: int = 1
    letter = "V"

    if TYPE_CHECKING:

        def __init__(self, discount: object, moment: object = 1) -> None: ...

    def __post_init__(self) -> None:
        self._store(discount=_as_discount(self.discount))
        self._store(moment=whole("moment", self.moment))
        limits.within("moment", self.moment, limits.MOMENT, "ask for a lower one")

    @property
    def _costs(self) -> Costs | None:
        return of_dividends(self.discount) if self.moment == 1 else None


@dataclass(frozen=True, repr=False)
class ClaimCosts(Quantity):
    """The present value of a `cost` paid at each claim, the ruining one included.

    `cost` is an expression in ``rs.x``, the surplus before the claim, and ``rs.y``, its size.
    Gains cost nothing.
    """

    cost: sp.Expr
    discount: ByPhase
    letter = "K"

    if TYPE_CHECKING:

        def __init__(self, cost: object, discount: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(cost=_payment("cost", self.cost, [x, y]))
        self._store(discount=_as_discount(self.discount))

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, per_claim=self.cost)


@dataclass(frozen=True, repr=False)
class Annuity(Quantity):
    """E[∫₀^τ e^(-δt) dt]; without discount, the mean time of ruin."""

    discount: ByPhase
    letter = "a"

    if TYPE_CHECKING:

        def __init__(self, discount: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(discount=_as_discount(self.discount))

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=sp.S.One)


@dataclass(frozen=True, repr=False)
class Utility(Quantity):
    """E[∫₀^τ e^(-δt) u(X_t) dt] for the exponential utility u(x) = -e^(-ax)/a.

    Here a is the `aversion`.
    """

    aversion: sp.Expr
    discount: ByPhase = 0
    letter = "U"

    if TYPE_CHECKING:

        def __init__(self, aversion: object, discount: object = 0) -> None: ...

    def __post_init__(self) -> None:
        self._store(aversion=positive("aversion", self.aversion))
        self._store(discount=_as_discount(self.discount))

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, running=-sp.exp(-self.aversion * x) / self.aversion)


@dataclass(frozen=True, repr=False)
class RuinTimeMoment(Quantity):
    """E[τ^order; τ < ∞]. Divide by the ruin probability for the moment given ruin."""

    order: int
    letter = "M"

    if TYPE_CHECKING:

        def __init__(self, order: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(order=whole("order", self.order, least=0))
        limits.within("order", self.order, limits.MOMENT, "ask for a lower one")

    @property
    def _costs(self) -> Costs | None:
        return at_ruin(sp.S.One) if self.order == 0 else None


@dataclass(frozen=True, repr=False)
class Transition(Quantity):
    """The discounted density of the surplus being `at` just after some claim before ruin.

    It is that of Cheung (2011).
    """

    discount: ByPhase
    at: sp.Expr = z
    letter = "tau"

    if TYPE_CHECKING:

        def __init__(self, discount: object, at: object = z) -> None: ...

    def __post_init__(self) -> None:
        self._store(discount=_as_discount(self.discount))
        self._store(at=expression("at", self.at, [z]))

    @property
    def _arguments(self) -> tuple[sp.Expr | None, ...]:
        return (self.at,)

    def _least_arguments(self, level: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        return {self.at: level}

    @property
    def _costs(self) -> Costs:
        return Costs(self.discount, density=PointMass(landing=self.at))


@dataclass(frozen=True, repr=False)
class RuinDensity(Quantity):
    """The discounted density of the state at ruin by a claim.

    It is joint in what is given, and marginal in the rest.

    Parameters
    ----------
    discount
        The force of interest.
    surplus
        The surplus just before ruin.
    deficit
        The shortfall below the ruin level; ``rs.y`` leaves it open.
    previous
        The surplus after the second-last claim; ``rs.z`` leaves it open. Ruin at the first claim
        is then left out, as in lemma 1 of Cheung (2011).
    """

    discount: ByPhase = 0
    surplus: sp.Expr | None = None
    deficit: sp.Expr | None = None
    previous: sp.Expr | None = None
    letter = "f"

    if TYPE_CHECKING:

        def __init__(
            self,
            discount: object = 0,
            surplus: object = None,
            deficit: object = None,
            previous: object = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if self.surplus is None and self.deficit is None and self.previous is None:
            raise ModelError(
                "give at least one of surplus, deficit and previous; with none it is rs.GerberShiu"
            )
        self._store(discount=_as_discount(self.discount))
        if self.surplus is not None:
            self._store(surplus=expression("surplus", self.surplus))
        if self.deficit is not None:
            self._store(deficit=nonnegative("deficit", self.deficit, [y]))
        if self.previous is not None:
            self._store(previous=expression("previous", self.previous, [z]))

    @property
    def _arguments(self) -> tuple[sp.Expr | None, ...]:
        return self.surplus, self.deficit, self.previous

    def _least_arguments(self, level: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        return {self.surplus: level, self.deficit: sp.S.Zero, self.previous: level}

    @property
    def _costs(self) -> Costs | None:
        if self.previous is not None:
            return None
        return Costs(self.discount, density=PointMass(self.surplus, self.deficit))


@dataclass(frozen=True, repr=False)
class RuinTimeDensity(Quantity):
    """The density of τ at `time`; `cause` is as in `GerberShiu`.

    It integrates to the ruin probability.
    """

    time: sp.Expr = t
    cause: Cause = None
    letter = "f"

    if TYPE_CHECKING:

        def __init__(self, time: object = t, cause: str | None = None) -> None: ...

    def __post_init__(self) -> None:
        self._store(time=positive("time", self.time, [t]))
        self._store(cause=choice("cause", self.cause, _CAUSES))

    @property
    def _arguments(self) -> tuple[sp.Expr | None, ...]:
        return (self.time,)


@dataclass(frozen=True, repr=False)
class ScaleFunction(Quantity):
    """The scale function W of a model without upward jumps.

    Its Laplace transform is 1 / (Laplace exponent - δ).
    """

    discount: sp.Expr
    letter = "W"

    if TYPE_CHECKING:

        def __init__(self, discount: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(discount=nonnegative("discount", self.discount))
