"""The risk model: a generator on the surplus, with its strategies."""

from collections.abc import Callable
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces, zeros
from ..foundation import limits
from ..foundation.arguments import expression, holds, nonnegative, positive, probability, sequence, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import Value
from ..foundation.variables import x
from ..laws.law import Law
from ..laws.mixture import TwoSided
from ..laws.rational import Exponential
from .display import model_latex
from .streams import Claims, Gains, LevyClaims, RenewalClaims, StableNoise, Stream


@dataclass(frozen=True, repr=False)
class Threshold(Value):
    """Dividends at total `rate` from `level` up to the next threshold."""

    level: Any
    rate: Any

    def __post_init__(self) -> None:
        self._store(level=expression("level", self.level), rate=nonnegative("rate", self.rate, [x]))


@dataclass(frozen=True, repr=False)
class Interest(Value):
    """Interest at `rate` on the part of the surplus between `above` and `cap`."""

    rate: Any
    above: Any = 0
    cap: Any = None

    def __post_init__(self) -> None:
        self._store(rate=nonnegative("rate", self.rate, [x]), above=expression("above", self.above))
        if self.cap is not None:
            self._store(cap=expression("cap", self.cap))
            if not holds(self.cap - self.above, strict=False):
                raise ModelError(f"cap must be at least above = {self.above}, got {self.cap}")

    @property
    def income(self) -> sp.Expr:
        capped = [] if self.cap is None else [(self.rate * (self.cap - self.above), x >= self.cap)]
        return sp.Piecewise((0, x < self.above), *capped, (self.rate * (x - self.above), True))


@dataclass(frozen=True, repr=False)
class Model(Value):
    """A surplus process dX = drift dt + volatility dW + jumps, ruined on falling below `level`.

    Models are immutable: each ``with_`` method returns a new one. The keyword-only fields are set by those methods.

    Parameters
    ----------
    drift, volatility
        Numbers, or expressions in ``rs.x``; ``Piecewise`` is allowed.
    jumps
        A list of `Claims` and `Gains`.
    level
        The ruin level.

    Examples
    --------
    >>> rs.Model(1.5, jumps=[rs.Claims(1, rs.Exponential(1))]).with_barrier(6)
    Model(drift=3/2, jumps=[Claims(intensity=1, sizes=Exponential(rate=1))], barrier=6)
    """

    drift: Any
    volatility: Any = 0
    jumps: Any = ()
    level: Any = 0
    _: KW_ONLY
    thresholds: tuple[Threshold, ...] = ()
    barrier: Any = None
    interest: tuple[Interest, ...] = ()
    debit_rate: Any = None

    def __post_init__(self) -> None:
        jumps = (self.jumps,) if isinstance(self.jumps, Stream) else sequence("jumps", self.jumps, 100, empty=True)
        for i, stream in enumerate(jumps):
            if not isinstance(stream, Stream):
                raise ModelError(
                    f"jumps[{i}] must be rs.Claims(intensity, sizes) or rs.Gains(...), got {shown(stream)}"
                )
        self._store(
            drift=expression("drift", self.drift, [x]),
            volatility=nonnegative("volatility", self.volatility, [x]),
            jumps=jumps,
            level=expression("level", self.level),
        )
        limits.within("the number of thresholds", len(self.thresholds), limits.THRESHOLDS, _SMOOTH_RATE)
        if self.debit_rate is not None:
            self._store(debit_rate=positive("the debit rate", self.debit_rate, [x]))
        for below, above in pairwise((None, *self.thresholds)):
            self._check_threshold(below, above)
        if self.barrier is not None:
            self._store(barrier=expression("the barrier's level", self.barrier))
            floor = self.thresholds[-1].level if self.thresholds else self.level
            if not holds(self.barrier - floor, strict=False):
                what = "the highest threshold" if self.thresholds else "the ruin level"
                raise ModelError(f"the barrier's level must be at least {what}, {floor}; got {self.barrier}")

    def _check_threshold(self, below: Threshold | None, new: Any) -> None:
        if below is None and not holds(new.level - self.level, strict=False):
            raise ModelError(f"a threshold's level must be at least the ruin level, {self.level}; got {new.level}")
        if below is not None and not holds(new.level - below.level):
            raise ModelError(f"a threshold's level must exceed the one before, {below.level}; got {new.level}")

    @property
    def income(self) -> sp.Expr:
        """The drift with interest, before dividends."""
        debit = 0 if self.debit_rate is None else sp.Piecewise((self.debit_rate * x, x < 0), (0, True))
        return sp.Add(self.drift, debit, *(interest.income for interest in self.interest))

    @property
    def dividend_rate(self) -> sp.Expr:
        """The rate at which the thresholds pay dividends."""
        if not self.thresholds:
            return sp.S.Zero
        rates = [sp.S.Zero, *(threshold.rate for threshold in self.thresholds)]
        below = [(rate, x < threshold.level) for rate, threshold in zip(rates, self.thresholds, strict=False)]
        return sp.Piecewise(*below, (rates[-1], True), evaluate=False)

    @cached_property
    def outflow(self) -> sp.Expr:
        """The mean loss by jumps per unit time, net of gains."""
        return sp.Add(*(stream.outflow for stream in self.jumps))

    def with_threshold(self, level: Any, rate: Any) -> "Model":
        """Pay dividends at total `rate` while the surplus is at or above `level`. Repeat in rising order."""
        limits.within("the number of thresholds", len(self.thresholds) + 1, limits.THRESHOLDS, _SMOOTH_RATE)
        new = Threshold(level, rate)
        self._check_threshold(self.thresholds[-1] if self.thresholds else None, new)
        if self.barrier is not None and not holds(self.barrier - new.level, strict=False):
            raise ModelError(f"a threshold's level must be at most the barrier, {self.barrier}; got {new.level}")
        # Copied, not rebuilt, so that n thresholds take n checks.
        model = copy(self)
        model.__dict__.pop("free_symbols", None)
        model._store(thresholds=(*self.thresholds, new))
        return model

    def with_barrier(self, level: Any) -> "Model":
        """Pay out at once everything above `level`, an initial excess or a gain's overshoot too."""
        if self.barrier is not None:
            raise ModelError(f"level: the model already has a barrier at {self.barrier}; start from one without")
        return replace(self, barrier=expression("level", level))

    def with_interest(self, rate: Any, above: Any = 0, cap: Any = None) -> "Model":
        """Add rate · (min(x, cap) - above) to the drift for x ≥ `above`."""
        return replace(self, interest=(*self.interest, Interest(rate, above, cap)))

    def with_debit_interest(self, rate: Any) -> "Model":
        """Add rate · x to the drift for x < 0, and move the ruin level to where the drift vanishes."""
        if self.debit_rate is not None:
            raise ModelError(f"rate: the model already has debit interest at {self.debit_rate}; start from one without")
        rate, assumed = positive("rate", rate, [x]), Assumptions()
        for lower, upper, drift in reversed(pieces(self.drift + rate * x, x, -sp.oo, sp.S.Zero, assumed)):
            found = [p for p in zeros(drift, x) if assumed.compare(upper, p) > 0 and assumed.compare(p, lower) >= 0]
            if found:
                return replace(self, debit_rate=rate, level=sp.factor(assumed.ordered(found)[-1]))
        raise ModelError(
            f"rate: the drift {self.drift + rate * x} does not vanish below zero, so there is no level of absolute "
            "ruin; state the drift and a level with rs.Model"
        )

    def with_investment(self, rate: Any, volatility: Any) -> "Model":
        """Invest the surplus: dX gains X (rate dt + volatility dB), with B independent of the other noise."""
        risk = nonnegative("volatility", volatility) * x
        return replace(
            self,
            drift=self.drift + expression("rate", rate) * x,
            volatility=sp.sqrt(self.volatility**2 + risk**2),
        )

    def with_stable_noise(self, alpha: Any, scale: Any) -> "Model":
        """Add (scale · s)^alpha to the Laplace exponent, for 1 < alpha ≤ 2."""
        noise = StableNoise(alpha, scale)
        if noise.alpha == 2 or noise.scale == 0:
            return replace(self, volatility=sp.sqrt(self.volatility**2 + 2 * noise.scale**2))
        return replace(self, jumps=(*self.jumps, noise))

    def with_service_payments(self, after: Any, sizes: Any) -> "Model":
        """Let a payment with law `sizes` fall due when `after` passes with no claim; the wait then restarts."""
        stream = self.jumps[0] if len(self.jumps) == 1 else None
        if isinstance(stream, Claims) and stream.period is None:
            stream = RenewalClaims(Exponential(stream.intensity), stream.sizes)
        if not isinstance(stream, RenewalClaims) or stream.after is not None:
            raise ModelError(
                "service payments need a model with one stream of Poisson or renewal claims and no payments yet; "
                "start from rs.cramer_lundberg or rs.sparre_andersen"
            )
        return replace(self, jumps=(replace(stream, after=positive("after", after), payments=sizes),))

    def with_quota_share(self, share: Any, loading: Any) -> "Model":
        """Keep `share` of every claim, and pay a reinsurer (1 + loading) times the mean of the rest."""
        share = probability("share", positive("share", share))
        return self._reinsured(lambda law: law.scaled(share), loading)

    def with_excess_of_loss(self, retention: Any, loading: Any) -> "Model":
        """Keep every claim up to `retention`, and pay a reinsurer (1 + loading) times the mean of the rest."""
        retention = positive("retention", retention)
        return self._reinsured(lambda law: law.limited(retention), loading)

    def _reinsured(self, kept: Callable[[Law], Law], loading: Any) -> "Model":
        def retained(law: Law) -> Law:
            if isinstance(law, TwoSided):
                return replace(law, losses=kept(law.losses))
            return kept(law) if law._is_plain else replace(law, components=list(map(retained, law.components)))  # type: ignore[attr-defined,call-arg]

        if any(isinstance(stream, LevyClaims) for stream in self.jumps):
            raise Unsupported(
                "reinsurance needs claims with a law; state the retained subordinator with rs.Subordinator"
            )
        jumps = [s if isinstance(s, Gains | StableNoise) else replace(s, sizes=retained(s.sizes)) for s in self.jumps]
        ceded = self.outflow - sp.Add(*(stream.outflow for stream in jumps))
        if ceded.is_infinite or ceded is sp.nan:
            raise ModelError(
                "loading cannot price claims with an infinite mean; give the net premium to rs.cramer_lundberg"
            )
        return replace(self, drift=self.drift - (1 + nonnegative("loading", loading)) * ceded, jumps=jumps)

    def latex(self) -> str:
        """Return the dynamics as LaTeX for math mode."""
        return model_latex(self)


_SMOOTH_RATE = "state a smooth dividend rate as one threshold whose rate is an expression in x"


def as_model(value: Any) -> Model:
    """Return the argument if it is a model."""
    if not isinstance(value, Model):
        raise ModelError(f"model must be built by rs.Model, rs.cramer_lundberg or the like, got {shown(value)}")
    return value
