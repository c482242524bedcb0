"""What a path pays, for each quantity."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import t, x, y, z
from ..models.boundaries import EndCosts
from ..models.model import Model
from ..models.streams import LevyClaims, StableNoise
from ..quantities import catalogue
from ..quantities.costs import Quantity, costs_of
from .formulas import Formula, number, smooth_pieces


@dataclass
class Payoff:
    """The payments along a path. Formulas take the surplus x itself; other levels are measured from the ruin level."""

    discount: float = 0.0
    horizon: float = np.inf
    #: Paid at ruin by a jump and at ruin without one, in x, y, z and t.
    jumped: Formula | None = None
    crept: Formula | None = None
    running: Formula | None = None
    per_claim: Formula | None = None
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
    #: Takes a start and returns (a, b) such that the quantity is a + b times the mean payment.
    affine: Callable[[float], tuple[float, float]] | None = None
    #: What an estimate must say about how the quantity was read.
    remark: str = ""

    @property
    def running_varies(self) -> bool:
        return self.running is not None and self.running.constant is None

    @property
    def accrues(self) -> bool:
        """Whether anything is paid before ruin."""
        return bool(self.running or self.per_claim or self.dividends or self.landing is not None)


def at_ruin(
    penalty: sp.Expr, cause: str | None = None, discount: float = 0.0, horizon: float = np.inf
) -> Payoff:
    """Return the payoff of a penalty in x, y, z and the time of ruin t."""
    formula, remembers = Formula(penalty, x, y, z, t), penalty.has(z)
    jumped, crept = None if cause == "diffusion" else formula, None if cause == "claim" else formula
    return Payoff(discount, horizon, jumped, crept, remembers=remembers, may_leap=not remembers)


def payoff_of(model: Model, quantity: Quantity, paths: int, size: float) -> Payoff:
    """Return the payoff whose mean is the quantity. A density's window is set by `paths` and a claim's `size`."""
    payoff = _payoff(model, quantity, 0.1 * (100_000 / paths) ** 0.25, size)
    endless = [stream for stream in model.jumps if isinstance(stream, LevyClaims | StableNoise)]
    if endless and (payoff.remembers or payoff.landing is not None):
        raise Unsupported(
            f"{endless[0]} jumps infinitely often, so there is no last claim for {quantity} to refer to"
        )
    if endless and payoff.per_claim:
        if any(isinstance(stream, StableNoise) for stream in endless):
            raise Unsupported(
                "ClaimCosts is not simulated under stable noise, whose jumps have no finite sum"
            )
        if payoff.per_claim(
            number(model.level) + size * np.geomspace(1e-3, 1e3, 13), np.zeros(13)
        ).any():
            raise Divergent(
                "a subordinator has infinitely many small claims, and the cost does not vanish at y = 0"
            )
    return payoff


def _payoff(model: Model, quantity: Quantity, window: float, size: float) -> Payoff:
    discount = number(getattr(quantity, "discount", sp.S.Zero))
    match quantity:
        case catalogue.RuinProbability(cause=cause, horizon=horizon):
            # A claim that falls due at the horizon counts, however its time was rounded.
            return at_ruin(
                sp.S.One,
                cause,
                horizon=np.inf if horizon is None else number(horizon) * (1 + 1e-12),
            )
        case catalogue.GerberShiu(penalty=penalty, cause=cause):
            return at_ruin(penalty, cause, discount)
        case catalogue.RuinTimeMoment(order=order):
            return at_ruin(t**order)
        case catalogue.Dividends(moment=moment):
            return Payoff(discount, dividends=True, power=moment)
        case catalogue.Transition(at=at):
            landing = number(at - model.level)
            return Payoff(discount, landing=landing, may_leap=False, landmarks=[landing])
        case catalogue.RuinTimeDensity(time=time, cause=cause):
            width = min(window, 0.5) * number(time)
            payoff = at_ruin(
                _window(t, time, sp.S.Zero, width), cause, horizon=number(time) + width / 2
            )
            payoff.remark = f"The density is averaged over a window of width {width:.3g}."
            return payoff
        case catalogue.RuinDensity(surplus=surplus, deficit=deficit, previous=previous):
            given = [(x, surplus, model.level), (y, deficit, sp.S.Zero), (z, previous, model.level)]
            windows = [
                _window(v, at, least, window * size) for v, at, least in given if at is not None
            ]
            payoff = at_ruin(sp.Mul(*windows), "claim", discount)
            payoff.counts_start = False
            payoff.remark = f"The density is averaged over windows of width {window * size:.3g}."
            return payoff
    costs = costs_of(quantity)
    if (
        costs is None
        or costs.density is not None
        or costs.dividends != 0
        or costs.at_upper != EndCosts()
    ):
        raise Unsupported(f"the simulator does not know the quantity {quantity}; rs.solve may")
    kinks = smooth_pieces(costs.running + costs.per_claim.subs(y, 1), model.level, sp.oo)[1:]
    return Payoff(
        discount,
        jumped=Formula(costs.at_lower.penalty, x, y, z, t) if costs.at_lower.penalty != 0 else None,
        crept=Formula(costs.at_lower.creeping, x, y, z, t)
        if costs.at_lower.creeping != 0
        else None,
        running=Formula(costs.running, x) if costs.running != 0 else None,
        per_claim=Formula(costs.per_claim, x, y) if costs.per_claim != 0 else None,
        may_leap=costs.per_claim == 0,
        landmarks=[number(kink - model.level) for kink, _ in kinks],
    )


def _window(variable: sp.Symbol, at: sp.Expr, least: sp.Expr, width: float) -> sp.Expr:
    """Return a kernel that reads a density at a point to second order, even beside the `least` possible value."""
    if number(at - least) < 0:
        return sp.S.Zero
    span = sp.Rational(width)
    middle = sp.Max(at, least + span / 2)
    tilt = 1 + 12 * (at - middle) * (variable - middle) / span**2
    return sp.Piecewise((tilt / span, sp.Abs(variable - middle) <= span / 2), (0, True))
