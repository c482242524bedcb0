"""The risk model: a generator on the surplus, with its strategies."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation import limits
from ..foundation.arguments import (
    expression,
    holds,
    nonnegative,
    positive,
    probability,
    sequence,
    shown,
)
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import Value
from ..foundation.variables import parameters_of, x
from ..laws.law import Law
from ..laws.rational import Exponential
from .absolute_ruin import level_in_every_case, level_under
from .display import model_latex
from .requirements import Requirement, above_zero, at_least_zero, still_open
from .streams import Claims, LevyClaims, RenewalClaims, StableNoise, Stream
from .treaties import Cession, Covered, retained

#: In place of a level, this asks for that of absolute ruin.
_ABSOLUTE = object()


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
                raise ModelError(
                    f"cap must be at least above = {shown(self.above)}, got {shown(self.cap)}"
                )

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
    # These two are no part of the generator. They are what `subs` and `with_service_payments` need of its making.
    _requirements: tuple[Requirement, ...] = field(default=(), compare=False)
    _cessions: tuple[Cession, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        jumps = (
            (self.jumps,)
            if isinstance(self.jumps, Stream)
            else sequence("jumps", self.jumps, 100, empty=True)
        )
        for i, stream in enumerate(jumps):
            if not isinstance(stream, Stream):
                raise ModelError(
                    f"jumps[{i}] must be rs.Claims(intensity, sizes) or rs.Gains(...), got {shown(stream)}"
                )
        self._store(
            drift=expression("drift", self.drift, [x]),
            volatility=nonnegative("volatility", self.volatility, [x]),
            jumps=jumps,
            interest=tuple(sorted(self.interest, key=_by_fields)),
        )
        self._sort_stable_noise()
        if self.debit_rate is not None:
            self._store(debit_rate=positive("the debit rate", self.debit_rate, [x]))
        if self.level is _ABSOLUTE:
            self._store(level=level_in_every_case(self.income), _has_absolute_ruin=True)
        else:
            self._store(level=expression("level", self.level))
        self._check_strategies()
        if self._requirements:
            self._store(
                _requirements=still_open(self._requirements, parameters_of(*self._expressions()))
            )

    def _sort_stable_noise(self) -> None:
        """Put stable noise last among the jumps, in a fixed order, and into the volatility if it is Brownian."""
        jumps = [stream for stream in self.jumps if not isinstance(stream, StableNoise)]
        for noise in sorted(
            (stream for stream in self.jumps if isinstance(stream, StableNoise)), key=_by_fields
        ):
            if noise.alpha == 2 or noise.scale == 0:
                self._store(volatility=sp.sqrt(self.volatility**2 + 2 * noise.scale**2))
            else:
                jumps.append(noise)
        self._store(jumps=tuple(jumps))

    def _check_strategies(self) -> None:
        limits.within(
            "the number of thresholds", len(self.thresholds), limits.THRESHOLDS, _SMOOTH_RATE
        )
        for below, above in pairwise((None, *self.thresholds)):
            self._check_threshold(below, above)
        if self.barrier is not None:
            self._store(barrier=expression("the barrier's level", self.barrier))
            floor = self.thresholds[-1].level if self.thresholds else self.level
            if not holds(self.barrier - floor, strict=False):
                what = "the highest threshold" if self.thresholds else "the ruin level"
                hint = self._debt_hint(self.barrier)
                raise ModelError(
                    f"the barrier's level must be at least {what}, {shown(floor)}; got {shown(self.barrier)}{hint}"
                )

    def _check_threshold(self, below: Threshold | None, new: Any) -> None:
        if below is None and not holds(new.level - self.level, strict=False):
            hint = self._debt_hint(new.level)
            raise ModelError(
                f"a threshold's level must be at least the ruin level, {shown(self.level)}; "
                f"got {shown(new.level)}{hint}"
            )
        if below is not None and not holds(new.level - below.level):
            raise ModelError(
                f"a threshold's level must exceed the one before, {shown(below.level)}; got {shown(new.level)}"
            )

    def _debt_hint(self, level: sp.Expr) -> str:
        if self.debit_rate is None and level.is_negative:
            return ". If debit interest is to lower the ruin level, add that first"
        return ""

    @cached_property
    def _has_absolute_ruin(self) -> bool:
        """Whether the level is that of absolute ruin, and so moves with the income. Any other level stays put."""
        if self.debit_rate is None:
            return False
        try:
            return bool(self.level == level_in_every_case(self.income))
        except (ModelError, Unsupported):
            return False

    def _level_under(self, assumed: Assumptions) -> sp.Expr:
        """Return the ruin level in one case of the symbols, and record in `assumed` which case that is."""
        if self.level.free_symbols and self._has_absolute_ruin:
            return level_under(self.income, assumed)
        return self.level

    def _changed(self, *required: Requirement, **changes: Any) -> "Model":
        """Return the model with other fields, and with all that follows from them derived anew."""
        if self._has_absolute_ruin:
            changes["level"] = _ABSOLUTE
        return replace(self, _requirements=(*self._requirements, *required), **changes)

    def _unchecked(self, **changes: Any) -> "Model":
        """Return the model with other fields, as they are. Nothing that was cached comes along."""
        model = object.__new__(type(self))
        model._store(**(self._fields() | changes))
        return model

    def _substituted(self, mapping: Mapping[Any, Any]) -> "Model":
        source = self._unchecked(level=_ABSOLUTE) if self._has_absolute_ruin else self
        return Value._substituted(source, mapping)

    def _expressions(self) -> Iterator[sp.Basic]:
        return Value._expressions(self._unchecked(_requirements=(), _cessions=()))

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in super()._given().items() if not name.startswith("_")}

    @property
    def income(self) -> sp.Expr:
        """The drift with interest, before dividends."""
        debit = (
            0 if self.debit_rate is None else sp.Piecewise((self.debit_rate * x, x < 0), (0, True))
        )
        return sp.Add(self.drift, debit, *(interest.income for interest in self.interest))

    @property
    def dividend_rate(self) -> sp.Expr:
        """The rate at which the thresholds pay dividends."""
        if not self.thresholds:
            return sp.S.Zero
        rates = [sp.S.Zero, *(threshold.rate for threshold in self.thresholds)]
        below = [
            (rate, x < threshold.level)
            for rate, threshold in zip(rates, self.thresholds, strict=False)
        ]
        return sp.Piecewise(*below, (rates[-1], True), evaluate=False)

    @cached_property
    def outflow(self) -> sp.Expr:
        """The mean loss by jumps per unit time, net of gains."""
        return sp.Add(*(stream.outflow for stream in self.jumps))

    def with_threshold(self, level: Any, rate: Any) -> "Model":
        """Pay dividends at total `rate` while the surplus is at or above `level`. Repeat in rising order."""
        limits.within(
            "the number of thresholds", len(self.thresholds) + 1, limits.THRESHOLDS, _SMOOTH_RATE
        )
        new = Threshold(level, rate)
        self._check_threshold(self.thresholds[-1] if self.thresholds else None, new)
        if self.barrier is not None and not holds(self.barrier - new.level, strict=False):
            raise ModelError(
                f"a threshold's level must be at most the barrier, {shown(self.barrier)}; got {shown(new.level)}"
            )
        # Not rebuilt, so that n thresholds take n checks.
        return self._unchecked(thresholds=(*self.thresholds, new))

    def with_barrier(self, level: Any) -> "Model":
        """Pay out at once everything above `level`, an initial excess or a gain's overshoot too."""
        if self.barrier is not None:
            raise ModelError(
                f"level: the model already has a barrier at {shown(self.barrier)}; start from one without"
            )
        return self._changed(barrier=expression("level", level))

    def with_interest(self, rate: Any, above: Any = 0, cap: Any = None) -> "Model":
        """Add rate · (min(x, cap) - above) to the drift for x ≥ `above`."""
        return self._changed(interest=(*self.interest, Interest(rate, above, cap)))

    def with_debit_interest(self, rate: Any) -> "Model":
        """Add rate · x to the drift for x < 0, and move the ruin level to where the drift vanishes.

        The level follows every later change of the drift. Dividends do not count, and do not move it.
        """
        if self.debit_rate is not None:
            raise ModelError(
                f"rate: the model already has debit interest at {shown(self.debit_rate)}; start from one without"
            )
        return self._changed(debit_rate=positive("rate", rate, [x]), level=_ABSOLUTE)

    def with_investment(self, rate: Any, volatility: Any) -> "Model":
        """Invest the surplus: dX gains X (rate dt + volatility dB), with B independent of the other noise."""
        volatility = nonnegative("volatility", volatility)
        return self._changed(
            at_least_zero("volatility", volatility),
            drift=self.drift + expression("rate", rate) * x,
            volatility=sp.sqrt(self.volatility**2 + (volatility * x) ** 2),
        )

    def with_stable_noise(self, alpha: Any, scale: Any) -> "Model":
        """Add (scale · s)^alpha to the Laplace exponent, for 1 < alpha ≤ 2."""
        noise = StableNoise(alpha, scale)
        return self._changed(at_least_zero("scale", noise.scale), jumps=(*self.jumps, noise))

    def with_service_payments(self, after: Any, sizes: Any) -> "Model":
        """Let a payment with law `sizes` fall due when `after` passes with no claim; the wait then restarts."""
        noises = [stream for stream in self.jumps if isinstance(stream, StableNoise)]
        stream = self.jumps[0] if len(self.jumps) == len(noises) + 1 else None
        if isinstance(stream, Claims) and stream.period is None:
            stream = RenewalClaims(Exponential(stream.intensity), stream.sizes)
        if not isinstance(stream, RenewalClaims) or stream.after is not None:
            raise ModelError(
                "service payments need a model with one stream of Poisson or renewal claims and no payments yet; "
                "start from rs.cramer_lundberg or rs.sparre_andersen"
            )
        serviced = replace(stream, after=positive("after", after), payments=sizes)
        # Restarted waits change how often claims come, and with that the price of each treaty.
        saving = sp.Add(
            *(cession.premium(stream) - cession.premium(serviced) for cession in self._cessions)
        )
        return self._changed(drift=self.drift + saving, jumps=(serviced, *noises), _cessions=())

    def with_quota_share(self, share: Any, loading: Any) -> "Model":
        """Keep `share` of every claim, and pay a reinsurer (1 + loading) times the mean of the rest."""
        share = probability("share", positive("share", share))
        at_most_all = Requirement("share", share, "lie between 0 and 1", bound=1, side=-1)
        return self._reinsured(
            lambda law: law.scaled(share), loading, above_zero("share", share), at_most_all
        )

    def with_excess_of_loss(self, retention: Any, loading: Any) -> "Model":
        """Keep every claim up to `retention`, and pay a reinsurer (1 + loading) times the mean of the rest."""
        retention = positive("retention", retention)
        return self._reinsured(
            lambda law: law.limited(retention), loading, above_zero("retention", retention)
        )

    def _reinsured(
        self, kept: Callable[[Law], Law], loading: Any, *required: Requirement
    ) -> "Model":
        loading = nonnegative("loading", loading)
        if any(isinstance(stream, LevyClaims) for stream in self.jumps):
            raise Unsupported(
                "reinsurance needs claims with a law; state the retained subordinator with rs.Subordinator"
            )
        drift = self.drift
        jumps = list(self.jumps)
        cessions = self._cessions
        for i, stream in enumerate(self.jumps):
            if isinstance(stream, Covered):
                cession = Cession(stream.sizes, retained(stream.sizes, kept), loading)
                drift -= cession.premium(stream)
                jumps[i] = replace(stream, sizes=cession.net)
                if isinstance(stream, RenewalClaims) and stream.after is None:
                    cessions = (*cessions, cession)
        return self._changed(
            *required,
            at_least_zero("loading", loading),
            drift=drift,
            jumps=jumps,
            _cessions=cessions,
        )

    def latex(self) -> str:
        """Return the dynamics as LaTeX for math mode."""
        return model_latex(self)


_SMOOTH_RATE = "state a smooth dividend rate as one threshold whose rate is an expression in x"


def _by_fields(value: Value) -> list[Any]:
    """Return a key that puts terms of a sum in one order, whichever came first."""
    return [
        sp.default_sort_key(sp.oo if entry is None else entry) for entry in value._fields().values()
    ]


def as_model(value: Any) -> Model:
    """Return the argument if it is a model."""
    if not isinstance(value, Model):
        raise ModelError(
            f"model must be built by rs.Model, rs.cramer_lundberg or the like, got {shown(value)}"
        )
    return value
