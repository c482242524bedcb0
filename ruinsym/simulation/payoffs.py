"""What a path pays, for each quantity."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import t, x, y, z
from ..models.boundaries import EndCosts
from ..models.model import Model, lowest_surplus
from ..models.rates import check_on_range
from ..models.regimes import regimes_of, streams_of
from ..models.streams import LevyClaims, StableNoise
from ..quantities import catalogue
from ..quantities.costs import Costs, Quantity, costs_of
from .formulas import Formula, number, smooth_pieces

#: A claim that falls due at the horizon counts, however its time was rounded.
HORIZON_MARGIN = 1 + 1e-12
#: A density is averaged over this share of a typical size or time, in a run of so many paths.
#: The window narrows as the fourth root of the paths, so its bias falls faster than the error.
WINDOW = 0.1
WINDOW_PATHS = 100_000
#: The window around a time is at most this share of it, which keeps it clear of time zero.
WIDEST_TIME_WINDOW = 0.5
#: The cost of a claim of size zero is tried at these multiples of a typical claim above the level.
SURPLUS_PROBES = np.geomspace(1e-3, 1e3, 13)


class Affine(NamedTuple):
    """The quantity is `shift` plus `factor` times the mean payment."""

    shift: float
    factor: float


def _mean_itself(start: float) -> Affine:
    return Affine(shift=0.0, factor=1.0)


@dataclass
class Payoff:
    """The payments along a path.

    Formulas take the surplus x itself; other levels are measured from the ruin level.
    """

    discount: float = 0.0
    horizon: float = np.inf
    #: A discount that depends on x, in place of a constant one.
    varying_discount: sp.Expr | None = None
    #: How many independent estimates of the discount factor a path keeps; none if t gives it.
    estimates: int = 0
    #: Paid at ruin by a jump or by a rule of ruin, and at ruin by creeping, in x, y, z and t.
    jumped: Formula | None = None
    crept: Formula | None = None
    #: Paid per unit time, in x.
    running: Formula | None = None
    #: Paid at each claim, in x and its size y.
    per_claim: Formula | None = None
    #: Whether the dividends are paid.
    dividends: bool = False
    #: Each claim pays the density of its landing here.
    landing: float | None = None
    #: The quantity is the mean of this power of the sum of the payments.
    power: int = 1
    #: Whether z is needed, and whether it is the start until a claim has come.
    remembers: bool = False
    counts_start: bool = True
    #: Whether only the law of the path matters, and not each claim on it.
    may_leap: bool = True
    #: Where the payments change abruptly.
    landmarks: list[float] = field(default_factory=list)
    #: How the quantity follows from the mean payment, for each start.
    affine: Callable[[float], Affine] = _mean_itself
    #: What an estimate must say about how the quantity was read.
    remarks: list[str] = field(default_factory=list)

    @property
    def formulas(self) -> list[Formula]:
        """The penalties and costs that there are."""
        possible = (self.jumped, self.crept, self.running, self.per_claim)
        return [formula for formula in possible if formula is not None]

    @property
    def running_varies(self) -> bool:
        """Whether there is a running cost that depends on the surplus."""
        return self.running is not None and self.running.constant is None

    @property
    def accrues(self) -> bool:
        """Whether anything is paid before ruin."""
        return bool(self.running or self.per_claim or self.dividends or self.landing is not None)


def at_ruin(
    penalty: sp.Expr, cause: str | None = None, discount: float = 0.0, horizon: float = np.inf
) -> Payoff:
    """Return the payoff of a penalty in x, y, z and the time of ruin t."""
    formula = Formula(penalty, x, y, z, t)
    remembers = penalty.has(z)
    payoff = Payoff(discount, horizon, remembers=remembers, may_leap=not remembers)
    if cause != "diffusion":
        payoff.jumped = formula
    if cause != "claim":
        payoff.crept = formula
    return payoff


def payoffs_of(model: Model, quantity: Quantity, paths: int, size: float) -> list[Payoff]:
    """Return, for each regime, the payoff whose mean is the quantity.

    A density's window is set by the number of `paths` and the typical `size` of a claim.
    """
    window = WINDOW * (WINDOW_PATHS / paths) ** 0.25
    payoff = _payoff(model, quantity, window, size)
    _check_endless_claims(model, quantity, payoff, size)

    discounts = _discounts(model, quantity)
    if any(discount.has(x) for discount in discounts):
        payoff = replace(payoff, estimates=payoff.power, may_leap=False)
    elif len(set(discounts)) > 1:
        payoff = replace(payoff, estimates=1)
    return [_discounted(payoff, discount) for discount in discounts]


def _discounts(model: Model, quantity: Quantity) -> tuple[sp.Expr, ...]:
    """Return the discount in each regime."""
    regimes = regimes_of(model)
    given = getattr(quantity, "discount", sp.S.Zero)
    discounts = given if isinstance(given, tuple) else (given,) * len(regimes)
    for regime, discount in zip(regimes, discounts, strict=True):
        top = sp.oo if regime.barrier is None else regime.barrier
        check_on_range("discount", discount, lowest_surplus(regime), top)
    return discounts


def _discounted(payoff: Payoff, discount: sp.Expr) -> Payoff:
    if discount.has(x):
        return replace(payoff, varying_discount=discount)
    return replace(payoff, discount=number(discount))


def _check_endless_claims(model: Model, quantity: Quantity, payoff: Payoff, size: float) -> None:
    """Refuse a payoff that has no meaning if the model has infinitely many claims."""
    streams = streams_of(model)
    endless = [stream for stream in streams if isinstance(stream, LevyClaims | StableNoise)]
    if not endless:
        return
    if payoff.remembers or payoff.landing is not None:
        raise Unsupported(
            f"{endless[0]} jumps infinitely often, so there is no last claim for {quantity} "
            "to refer to"
        )
    if payoff.per_claim is None:
        return
    if any(isinstance(stream, StableNoise) for stream in endless):
        raise Unsupported(
            "ClaimCosts is not simulated under stable noise, whose jumps have no finite sum"
        )
    surplus = number(model.level) + size * SURPLUS_PROBES
    if payoff.per_claim(surplus, np.zeros(surplus.size)).any():
        raise Divergent(
            "a subordinator has infinitely many small claims, and the cost does not vanish at y = 0"
        )


def _payoff(model: Model, quantity: Quantity, window: float, size: float) -> Payoff:
    """Return the payoff without its discount."""
    match quantity:
        case catalogue.RuinProbability(cause=cause, horizon=None):
            return at_ruin(sp.S.One, cause)
        case catalogue.RuinProbability(cause=cause, horizon=horizon):
            return at_ruin(sp.S.One, cause, horizon=number(horizon) * HORIZON_MARGIN)
        case catalogue.GerberShiu(penalty=penalty, cause=cause):
            return at_ruin(penalty, cause)
        case catalogue.RuinTimeMoment(order=order):
            return at_ruin(t**order)
        case catalogue.Dividends(moment=moment):
            return Payoff(dividends=True, power=moment)
        case catalogue.Transition(at=at):
            landing = number(at - model.level)
            return Payoff(landing=landing, may_leap=False, landmarks=[landing])
        case catalogue.RuinTimeDensity(time=time, cause=cause):
            width = min(window, WIDEST_TIME_WINDOW) * number(time)
            kernel = _window(t, time, sp.S.Zero, width)
            payoff = at_ruin(kernel, cause, horizon=number(time) + width / 2)
            payoff.remarks.append(f"The density is averaged over a window of width {width:.3g}.")
            return payoff
        case catalogue.RuinDensity(surplus=surplus, deficit=deficit, previous=previous):
            width = window * size
            if model.ruin_rule is not None and surplus is not None:
                # The surplus at such a ruin is the level less the deficit.
                deficit = model.level - surplus
                surplus = None
            given = [(x, surplus, model.level), (y, deficit, sp.S.Zero), (z, previous, model.level)]
            kernels = [
                _window(variable, at, least, width)
                for variable, at, least in given
                if at is not None
            ]
            payoff = at_ruin(sp.Mul(*kernels), "claim")
            payoff.counts_start = False
            payoff.remarks.append(f"The density is averaged over windows of width {width:.3g}.")
            return payoff
    costs = costs_of(quantity)
    if costs is None or not _are_simulated(costs):
        raise Unsupported(f"the simulator does not know the quantity {quantity}; rs.solve may")
    return _payoff_of_costs(costs, model)


def _are_simulated(costs: Costs) -> bool:
    return costs.density is None and costs.dividends == 0 and costs.at_upper == EndCosts()


def _payoff_of_costs(costs: Costs, model: Model) -> Payoff:
    in_surplus = costs.running + costs.per_claim.subs(y, 1)
    kinks = smooth_pieces(in_surplus, lowest_surplus(model), sp.oo)[1:]
    return Payoff(
        jumped=_unless_zero(costs.at_lower.penalty, x, y, z, t),
        crept=_unless_zero(costs.at_lower.creeping, x, y, z, t),
        running=_unless_zero(costs.running, x),
        per_claim=_unless_zero(costs.per_claim, x, y),
        may_leap=costs.per_claim == 0,
        landmarks=[number(kink - model.level) for kink, _ in kinks],
    )


def _unless_zero(cost: sp.Expr, *variables: sp.Symbol) -> Formula | None:
    if cost == 0:
        return None
    return Formula(cost, *variables)


def _window(variable: sp.Symbol, at: sp.Expr, least: sp.Expr, width: float) -> sp.Expr:
    """Return a kernel that reads a density at a point to second order.

    It does so even beside the `least` possible value, where the window cannot be centred.
    """
    if number(at - least) < 0:
        return sp.S.Zero
    span = sp.Rational(width)
    middle = sp.Max(at, least + span / 2)
    tilt = 1 + 12 * (at - middle) * (variable - middle) / span**2
    return sp.Piecewise((tilt / span, sp.Abs(variable - middle) <= span / 2), (0, True))
