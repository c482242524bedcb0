"""The risk model: a generator on the surplus, with its strategies."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import sympy as sp

from ..calculus.assumptions import Assumptions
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
from ..foundation.value import Value, fields_of, substitute
from ..foundation.variables import parameters_of, x
from ..laws.law import Law
from ..laws.rational import Exponential
from .absolute_ruin import level_in_every_case, level_under
from .action import Phase, generator_applied
from .display import dynamics_latex, in_cases
from .merging import merged_streams
from .motion import Motion
from .rates import check_on_range
from .requirements import Requirement, above_zero, at_least_zero, still_open
from .ruin_rules import BankruptcyRate, GracePeriod, NoRuin, RuinRule
from .strategies import Interest, Threshold, check_rising, check_threshold_count
from .streams import Claims, LevyClaims, RenewalClaims, StableNoise, Stream
from .treaties import Cession, Covered, retained

#: In place of a level, this asks for that of absolute ruin.
_ABSOLUTE = object()
#: A longer list of jumps is more likely to be claims data than independent streams.
_MOST_STREAMS = 100
#: The cases of more thresholds than this would fill a screen, so they are shown as d(x).
_MOST_SHOWN_THRESHOLDS = 8


@dataclass(frozen=True, repr=False)
class Model(Value):
    """A surplus process dX = drift dt + volatility dW + jumps, ruined on falling below `level`.

    Models are immutable: each ``with_`` method returns a new one. The keyword-only fields are set
    by those methods.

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

    drift: sp.Expr
    volatility: sp.Expr = 0
    jumps: tuple[Stream, ...] = ()
    level: sp.Expr = 0
    _: KW_ONLY
    thresholds: tuple[Threshold, ...] = ()
    barrier: sp.Expr | None = None
    interest: tuple[Interest, ...] = ()
    debit_rate: sp.Expr | None = None
    ruin_rule: RuinRule | None = None
    # These two are no part of the generator. They are what `subs` and `with_service_payments`
    # need to know of its making.
    _requirements: tuple[Requirement, ...] = field(default=(), compare=False)
    _cessions: tuple[Cession, ...] = field(default=(), compare=False)

    if TYPE_CHECKING:

        def __init__(
            self,
            drift: object,
            volatility: object = 0,
            jumps: object = (),
            level: object = 0,
            *,
            thresholds: tuple[Threshold, ...] = (),
            barrier: object = None,
            interest: tuple[Interest, ...] = (),
            debit_rate: object = None,
            ruin_rule: RuinRule | None = None,
            _requirements: tuple[Requirement, ...] = (),
            _cessions: tuple[Cession, ...] = (),
        ) -> None: ...

    def __post_init__(self) -> None:
        self._store(jumps=_as_streams(self.jumps))
        self._store(drift=expression("drift", self.drift, [x]))
        self._store(volatility=nonnegative("volatility", self.volatility, [x]))
        self._store(interest=tuple(sorted(self.interest, key=_by_fields)))
        self._sort_stable_noise()
        self._check_ruin_rule()
        if self.debit_rate is not None:
            self._store(debit_rate=positive("the debit rate", self.debit_rate, [x]))
        if self.level is _ABSOLUTE:
            self._store(level=level_in_every_case(self.income), _has_absolute_ruin=True)
        else:
            self._store(level=expression("level", self.level))
        if isinstance(self.ruin_rule, BankruptcyRate):
            check_on_range("rate", self.ruin_rule.rate, -sp.oo, self.level)
        self._check_thresholds()
        if self.barrier is not None:
            barrier = expression("the barrier's level", self.barrier)
            self._check_barrier(barrier)
            self._store(barrier=barrier)
        if self._requirements:
            parameters = parameters_of(*self._expressions())
            self._store(_requirements=still_open(self._requirements, parameters))

    def _sort_stable_noise(self) -> None:
        """Put stable noise last among the jumps, in a fixed order, or into the volatility."""
        jumps = [stream for stream in self.jumps if not isinstance(stream, StableNoise)]
        noises = [stream for stream in self.jumps if isinstance(stream, StableNoise)]
        for noise in sorted(noises, key=_by_fields):
            is_brownian = noise.alpha == 2 or noise.scale == 0
            if is_brownian:
                self._store(volatility=sp.sqrt(self.volatility**2 + 2 * noise.scale**2))
            else:
                jumps.append(noise)
        self._store(jumps=tuple(jumps))

    def _check_ruin_rule(self) -> None:
        rule = self.ruin_rule
        if rule is not None and rule.is_immediate:
            self._store(ruin_rule=None)
        elif rule is not None and self.debit_rate is not None:
            raise ModelError(
                f"{rule.method} contradicts with_debit_interest, under which ruin comes where the "
                "drift vanishes; for interest on debt alone, give the premium as a Piecewise in x"
            )

    def _check_thresholds(self) -> None:
        check_threshold_count(len(self.thresholds))
        if self.thresholds:
            self._check_first_threshold(self.thresholds[0])
        for below, above in pairwise(self.thresholds):
            check_rising(below, above)

    def _check_first_threshold(self, first: Threshold) -> None:
        if not holds(first.level - self.level, strict=False):
            raise ModelError(
                f"a threshold's level must be at least the ruin level, {shown(self.level)}; "
                f"got {shown(first.level)}{self._debt_hint(first.level)}"
            )

    def _check_barrier(self, barrier: sp.Expr) -> None:
        if self.thresholds:
            floor = self.thresholds[-1].level
            floor_name = "the highest threshold"
        else:
            floor = self.level
            floor_name = "the ruin level"
        if not holds(barrier - floor, strict=False):
            raise ModelError(
                f"the barrier's level must be at least {floor_name}, {shown(floor)}; "
                f"got {shown(barrier)}{self._debt_hint(barrier)}"
            )

    def _debt_hint(self, level: sp.Expr) -> str:
        if self.debit_rate is None and level.is_negative:
            return ". If debit interest is to lower the ruin level, add that first"
        return ""

    @cached_property
    def _has_absolute_ruin(self) -> bool:
        if self.debit_rate is None:
            return False
        try:
            return bool(self.level == level_in_every_case(self.income))
        except (ModelError, Unsupported):
            return False

    def _changed(self, *required: Requirement, **changes: Any) -> "Model":
        """Return the model with other fields, and with all that follows from them derived anew."""
        if self._has_absolute_ruin:
            changes["level"] = _ABSOLUTE
        return replace(self, _requirements=(*self._requirements, *required), **changes)

    def _unchecked(self, **changes: object) -> "Model":
        """Return the model with other fields, as they are. Nothing that was cached comes along."""
        model = object.__new__(type(self))
        model._store(**(self._fields() | changes))
        return model

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> "Model":
        source = self._unchecked(level=_ABSOLUTE) if self._has_absolute_ruin else self
        if sp.oo in mapping.values():
            source = source._unchecked(**self._within_reach(mapping))
        return Value._substituted(source, mapping)

    def _within_reach(self, mapping: Mapping[sp.Basic, sp.Basic]) -> dict[str, object]:
        """Return the strategies, less what would begin at an infinite level."""

        def finite(level: sp.Expr | None) -> sp.Expr | None:
            return None if level is None or substitute(level, mapping) is sp.oo else level

        def is_met(requirement: Requirement) -> bool:
            return finite(requirement.value) is None and not requirement.is_upper

        thresholds = [each for each in self.thresholds if finite(each.level) is not None]
        interest = [each for each in self.interest if finite(each.above) is not None]
        return {
            "_requirements": tuple(each for each in self._requirements if not is_met(each)),
            "barrier": finite(self.barrier),
            "thresholds": tuple(thresholds),
            "interest": tuple(replace(each, cap=finite(each.cap)) for each in interest),
        }

    def _expressions(self) -> Iterator[sp.Basic]:
        return iter(self._own_expressions)

    @cached_property
    def _own_expressions(self) -> tuple[sp.Basic, ...]:
        return tuple(Value._expressions(self._unchecked(_requirements=(), _cessions=())))

    def _given(self) -> dict[str, object]:
        return {name: value for name, value in super()._given().items() if not name.startswith("_")}

    @property
    def income(self) -> sp.Expr:
        """The drift with interest, before dividends."""
        terms = [interest.income for interest in self.interest]
        if self.debit_rate is not None:
            terms.append(sp.Piecewise((self.debit_rate * x, x < 0), (0, True)))
        return sp.Add(self.drift, *terms)

    @property
    def dividend_rate(self) -> sp.Expr:
        """The rate at which the thresholds pay dividends."""
        if not self.thresholds:
            return sp.S.Zero
        cases = []
        rate = sp.S.Zero
        for threshold in self.thresholds:
            cases.append((rate, x < threshold.level))
            rate = threshold.rate
        return sp.Piecewise(*cases, (rate, True), evaluate=False)

    @cached_property
    def outflow(self) -> sp.Expr:
        """The mean loss by jumps per unit time, net of gains."""
        return sp.Add(*(stream.outflow for stream in self.jumps))

    def generator(self, g: object) -> Any:
        """Return 𝔄g, the mean rate at which g(X) changes; g(X) - ∫ 𝔄g(X) dt is a local martingale.

        Parameters
        ----------
        g
            An expression in ``rs.x``, or an undefined function such as ``f(x)``. It is read below
            the ruin level too. If it holds ``rs.t``, its derivative in that is included. With
            phases the result is a list, and `g` may be a list as well.

        Examples
        --------
        >>> c, lam, beta = rs.symbols("c lambda beta")
        >>> rs.cramer_lundberg(c, lam, rs.Exponential(beta)).generator(x)
        (beta*c - lambda)/beta
        """
        arrivals = merged_streams(self.jumps)
        return generator_applied([phase_of(self)] * arrivals.size, arrivals, g)

    def with_threshold(self, level: object, rate: object) -> "Model":
        """Pay dividends at total `rate` while the surplus is at or above `level`.

        Repeat in rising order.
        """
        check_threshold_count(len(self.thresholds) + 1)
        new = Threshold(level, rate)
        if self.thresholds:
            check_rising(self.thresholds[-1], new)
        else:
            self._check_first_threshold(new)
        if self.barrier is not None and not holds(self.barrier - new.level, strict=False):
            raise ModelError(
                f"a threshold's level must be at most the barrier, {shown(self.barrier)}; "
                f"got {shown(new.level)}"
            )
        # Not rebuilt, so that n thresholds take n checks.
        return self._unchecked(thresholds=(*self.thresholds, new))

    def with_barrier(self, level: object) -> "Model":
        """Pay out at once everything above `level`, an initial excess or a gain's overshoot too."""
        if self.barrier is not None:
            raise ModelError(
                f"level: the model already has a barrier at {shown(self.barrier)}; "
                "start from one without"
            )
        return self._changed(barrier=expression("level", level))

    def with_interest(self, rate: object, above: object = 0, cap: object = None) -> "Model":
        """Add rate · (min(x, cap) - above) to the drift for x ≥ `above`."""
        return self._changed(interest=(*self.interest, Interest(rate, above, cap)))

    def with_debit_interest(self, rate: object) -> "Model":
        """Add rate · x to the drift for x < 0, and move the ruin level to where the drift vanishes.

        The level follows every later change of the drift. Dividends do not count, and do not move
        it.
        """
        if self.debit_rate is not None:
            raise ModelError(
                f"rate: the model already has debit interest at {shown(self.debit_rate)}; "
                "start from one without"
            )
        return self._changed(debit_rate=positive("rate", rate, [x]), level=_ABSOLUTE)

    def with_bankruptcy_rate(self, rate: object) -> "Model":
        """Let the surplus go on below the level, where ruin comes at `rate`: the Omega model.

        `rate` may depend on ``rs.x``; a constant one is ruin at the times of a Poisson process of
        inspections. In a penalty, ``rs.x`` is the surplus at ruin and ``rs.y`` the shortfall.

        Examples
        --------
        >>> rs.brownian(1, 2).with_bankruptcy_rate(-x)
        Model(drift=1, volatility=2, ruin_rule=BankruptcyRate(rate=-x))
        """
        return self._under(BankruptcyRate(rate))

    def with_grace_period(self, delay: object) -> "Model":
        """Let ruin come when one stay below the level outlasts `delay`: Parisian ruin.

        `delay` is a time, or a law that is drawn anew for each stay. A penalty is read as under
        `with_bankruptcy_rate`.
        """
        return self._under(GracePeriod(delay))

    def without_ruin(self) -> "Model":
        """Let the surplus go on for ever, so that a cost can count its time or area in the red."""
        return self._under(NoRuin())

    def _under(self, rule: RuinRule) -> "Model":
        if self.ruin_rule is not None and not (rule == self.ruin_rule == NoRuin()):
            raise ModelError(
                f"{rule.method} contradicts the model's {self.ruin_rule.method}: a model has one "
                "rule of ruin, so start from one without"
            )
        return self._changed(ruin_rule=rule)

    def with_investment(self, rate: object, volatility: object) -> "Model":
        """Invest the surplus: dX gains X (rate dt + volatility dB).

        B is independent of the other noise.
        """
        sigma = nonnegative("volatility", volatility)
        return self._changed(
            at_least_zero("volatility", sigma),
            drift=self.drift + expression("rate", rate) * x,
            volatility=sp.sqrt(self.volatility**2 + (sigma * x) ** 2),
        )

    def with_stable_noise(self, alpha: object, scale: object) -> "Model":
        """Add (scale · s)^alpha to the Laplace exponent, for 1 < alpha ≤ 2."""
        noise = StableNoise(alpha, scale)
        return self._changed(at_least_zero("scale", noise.scale), jumps=(*self.jumps, noise))

    def with_service_payments(self, after: object, sizes: object) -> "Model":
        """Let a payment with law `sizes` fall due when `after` passes with no claim.

        The wait then restarts.
        """
        claims = _sole_renewal_claims(self.jumps)
        due = positive("after", after)
        serviced = RenewalClaims(claims.waits, claims.sizes, due, sizes, claims.first_wait)
        # Restarted waits change how often claims come, and with that the price of each treaty.
        savings = [treaty.premium(claims) - treaty.premium(serviced) for treaty in self._cessions]
        noises = self.jumps[1:]
        return self._changed(
            drift=self.drift + sp.Add(*savings), jumps=(serviced, *noises), _cessions=()
        )

    def with_quota_share(self, share: object, loading: object) -> "Model":
        """Keep `share` of every claim.

        A reinsurer is paid (1 + loading) times the mean of the rest.
        """
        kept = probability("share", positive("share", share))
        required = (
            above_zero("share", kept),
            Requirement("share", kept, "lie between 0 and 1", bound=1, is_upper=True),
        )
        return self._reinsured(lambda law: law.scaled(kept), loading, *required)

    def with_excess_of_loss(self, retention: object, loading: object) -> "Model":
        """Keep every claim up to `retention`.

        A reinsurer is paid (1 + loading) times the mean of the rest.
        """
        limit = positive("retention", retention)
        required = above_zero("retention", limit)
        return self._reinsured(lambda law: law.limited(limit), loading, required)

    def _reinsured(
        self, kept: Callable[[Law], Law], loading: object, *required: Requirement
    ) -> "Model":
        loading = nonnegative("loading", loading)
        if any(isinstance(stream, LevyClaims) for stream in self.jumps):
            raise Unsupported(
                "reinsurance needs claims with a law; "
                "state the retained subordinator with rs.Subordinator"
            )
        drift = self.drift
        jumps = list(self.jumps)
        cessions = list(self._cessions)
        for i, stream in enumerate(self.jumps):
            if not isinstance(stream, Covered):
                continue
            cession = Cession(stream.sizes, retained(stream.sizes, kept), loading)
            drift -= cession.premium(stream)
            jumps[i] = replace(stream, sizes=cession.net)
            if isinstance(stream, RenewalClaims) and stream.after is None:
                cessions.append(cession)
        required = (*required, at_least_zero("loading", loading))
        return self._changed(*required, drift=drift, jumps=jumps, _cessions=tuple(cessions))

    def latex(self) -> str:
        """Return the dynamics as LaTeX for math mode."""
        assumed = Assumptions()
        level = ruin_level(self, assumed)
        if len(self.thresholds) > _MOST_SHOWN_THRESHOLDS:
            drift = self.income - sp.Function("d")(x)
        else:
            lowest = level if self.ruin_rule is None else -sp.oo
            drift = in_cases(self.income - self.dividend_rate, lowest, assumed)
        return dynamics_latex(
            drift=drift,
            volatility=self.volatility,
            jumps=self.jumps,
            level=level,
            barrier=self.barrier,
            rule=self.ruin_rule,
            conditions=assumed.conditions,
        )


def _as_streams(jumps: object) -> tuple[Stream, ...]:
    if isinstance(jumps, Stream):
        return (jumps,)
    streams = []
    for i, stream in enumerate(sequence("jumps", jumps, _MOST_STREAMS, empty=True)):
        if not isinstance(stream, Stream):
            raise ModelError(
                f"jumps[{i}] must be rs.Claims(intensity, sizes) or rs.Gains(...), "
                f"got {shown(stream)}"
            )
        streams.append(stream)
    return tuple(streams)


def _by_fields(value: Value) -> list[object]:
    """Return a key that puts terms of a sum in one order, whichever came first."""
    entries = fields_of(value).values()
    return [sp.default_sort_key(sp.oo if entry is None else entry) for entry in entries]


def _sole_renewal_claims(jumps: Sequence[Stream]) -> RenewalClaims:
    """Return the one stream besides stable noise, as renewal claims without service payments."""
    match [stream for stream in jumps if not isinstance(stream, StableNoise)]:
        case [Claims(period=None) as claims] if not claims.intensity.has(x):
            return RenewalClaims(Exponential(claims.intensity), claims.sizes)
        case [RenewalClaims(after=None) as claims]:
            return claims
    raise ModelError(
        "service payments need a model with one stream of Poisson or renewal claims and no "
        "payments yet; start from rs.cramer_lundberg or rs.sparre_andersen"
    )


def as_model(value: object) -> Model:
    """Return the argument if it is a model."""
    if not isinstance(value, Model):
        raise ModelError(
            f"model must be built by rs.Model, rs.cramer_lundberg or the like, got {shown(value)}"
        )
    return value


# These are no methods only because users hold models, and see all that is public.


def lowest_surplus(model: Model) -> sp.Expr:
    """Return the ruin level, or minus infinity if the surplus can go on below it."""
    return model.level if model.ruin_rule is None else -sp.oo


def phase_of(model: Model) -> Phase:
    """Return how the surplus moves between jumps, net of dividends, and up to where."""
    stable = tuple(stream for stream in model.jumps if isinstance(stream, StableNoise))
    payout = model.dividend_rate
    return Phase(Motion(model.income - payout, model.volatility**2, payout, stable), model.barrier)


def has_absolute_ruin(model: Model) -> bool:
    """Whether the level is that of absolute ruin, which moves with the income as no other does."""
    return model._has_absolute_ruin


def ruin_level(model: Model, assumed: Assumptions) -> sp.Expr:
    """Return the ruin level in one case of the symbols, and record that case in `assumed`."""
    if model.level.free_symbols and model._has_absolute_ruin:
        return level_under(model.income, assumed)
    return model.level


def with_dynamics(
    model: Model, drift: sp.Expr, volatility: sp.Expr, jumps: Sequence[Stream] = ()
) -> Model:
    """Return the model with another drift, volatility and jumps, but the same strategies."""
    return model._changed(drift=drift, volatility=volatility, jumps=jumps, _cessions=())


def without_threshold_at(model: Model, level: sp.Expr) -> Model:
    """Return the model without its threshold at a level, if it has one there."""
    kept = tuple(threshold for threshold in model.thresholds if threshold.level != level)
    return model._changed(thresholds=kept)
