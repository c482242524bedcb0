"""A surplus that follows one of several models, between which a Markov chain switches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, Self

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation import limits
from ..foundation.arguments import expression, sequence, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.identity import fingerprint
from ..foundation.printing import latex
from ..foundation.value import Value, expressions_in
from ..foundation.variables import t, x
from ..foundation.vectors import Rows, aligned, distribution, exact_rows, square_matrix
from ..laws import traits
from ..laws.law import Law
from ..laws.subgenerator import balanced, check_subgenerator
from .action import generator_applied
from .arrivals import Arrivals, Vector
from .display import regimes_latex
from .merging import merged_streams
from .model import Model, has_absolute_ruin, phase_of
from .requirements import Requirement
from .ruin_rules import BankruptcyRate, RuinRule
from .streams import Claims, MarkovClaims, PoissonStream, RenewalClaims, Stream, independent_of_wait
from .switching import switched
from .treaties import Cession, retained


class DiffersByRegime(Unsupported, AttributeError):
    """What belongs to one regime was asked of the whole."""


class _OfEachRegime:
    """An attribute of a model that the whole does not have."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: object, owner: type) -> Any:
        if model is None:
            return self
        raise DiffersByRegime(
            f"this needs a model without regimes, as each regime has its own {self.name}; "
            "take one of model.models, or use rs.solve or rs.simulate"
        )


@dataclass(frozen=True, repr=False)
class SwitchClaim(Value):
    """A claim with the law `sizes`, at each switch from regime `source` to regime `target`."""

    source: int
    target: int
    sizes: Law


class RegimeSwitching(Model):
    """The model that `regime_switching` returns. Each ``with_`` method applies to every regime."""

    models: tuple[Model, ...]
    switching: Rows
    initial: Vector
    claims: tuple[SwitchClaim, ...]

    drift = _OfEachRegime()
    volatility = _OfEachRegime()
    jumps = _OfEachRegime()  # type: ignore[assignment]
    thresholds = _OfEachRegime()  # type: ignore[assignment]
    barrier = _OfEachRegime()
    interest = _OfEachRegime()  # type: ignore[assignment]
    debit_rate = _OfEachRegime()

    def __init__(
        self, models: object, switching: object, initial: object, claims: object = None
    ) -> None:
        given_initial, given_switching = aligned(initial, switching)
        self._store(models=_as_models(models))
        size = len(self.models)
        self._store(initial=distribution("initial", given_initial, limits.PHASES))
        if len(self.initial) != size:
            raise ModelError(
                f"initial must have one probability for each of the {size} models, "
                f"got {len(self.initial)}"
            )
        self._store(switching=_intensity_matrix(given_switching, size))
        self._store(claims=_as_switch_claims(claims, size))
        self._store(level=_shared_level(self.models), ruin_rule=_shared_rule(self.models))

    def _fields(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("models", "switching", "initial", "claims")}

    def _given(self) -> dict[str, object]:
        return {name: value for name, value in self._fields().items() if value}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RegimeSwitching) and self._fields() == other._fields()

    def __hash__(self) -> int:
        return hash(tuple(self._fields().values()))

    @property
    def fingerprint(self) -> str:
        """A digest of all that determines the model."""
        return fingerprint(self._fields())

    def _expressions(self) -> Iterator[sp.Basic]:
        return Value._expressions(self)

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> Self:
        return Value._substituted(self, mapping)

    @cached_property
    def _has_absolute_ruin(self) -> bool:
        return all(map(has_absolute_ruin, self.models))

    def generator(self, g: object) -> Any:
        """Return 𝔄g as a list, with an entry for each regime or each of its phases."""
        arrivals, regimes = switched_arrivals(self, Assumptions())
        return generator_applied([phase_of(self.models[each]) for each in regimes], arrivals, g)

    def _as_stream(self, claim: SwitchClaim) -> Claims:
        """Return the claims that a switch brings while the chain is in its source."""
        return Claims(self.switching[claim.source][claim.target], claim.sizes)

    def _reinsured(
        self, kept: Callable[[Law], Law], loading: object, *required: Requirement
    ) -> Model:
        """A claim at a switch is covered too, and paid for in the regime that it ends."""
        models = [model._reinsured(kept, loading, *required) for model in self.models]
        claims = []
        for claim in self.claims:
            cession = Cession(
                claim.sizes, retained(claim.sizes, kept), expression("loading", loading)
            )
            price = cession.premium(self._as_stream(claim))
            payer = models[claim.source]
            models[claim.source] = payer._changed(drift=payer.drift - price)
            claims.append(replace(claim, sizes=cession.net))
        return RegimeSwitching(models, self.switching, self.initial, claims)

    def latex(self) -> str:
        """Return the dynamics in each regime J, and the intensity matrix Q, for math mode."""
        beside = [rf"J_0 &\sim {latex(sp.Matrix([self.initial]))}"]
        for claim in self.claims:
            switch = rf"{claim.source + 1} \to {claim.target + 1}"
            beside.append(rf"{switch} &\text{{ brings a claim }} {claim.sizes.latex()}")
        return regimes_latex(self.models, self.switching, beside)


def _applied_to_each(method: Callable[..., Model]) -> Callable[..., Model]:
    @wraps(method)
    def applied(self: RegimeSwitching, *arguments: object, **options: object) -> Model:
        return in_each_regime(self, lambda model: method(model, *arguments, **options))

    return applied


#: These two go through `_reinsured`.
_TREATIES = (Model.with_quota_share, Model.with_excess_of_loss)
for _name, _method in vars(Model).items():
    if _name.startswith("with") and _method not in _TREATIES:
        setattr(RegimeSwitching, _name, _applied_to_each(_method))


def regime_switching(
    models: object, switching: object, initial: object, claims: object = None
) -> Model:
    """Return the model that follows ``models[i]`` while a Markov chain is in regime i.

    An excess over the new regime's barrier is paid out at once. A switch starts a new wait for a
    renewal or Markov claim, unless both regimes have the same law of waits; then it runs on.

    Parameters
    ----------
    models
        One for each regime, strategies included. They share the ruin level and the kind of ruin.
    switching
        The intensity matrix of the chain, whose rows sum to zero.
    initial
        The probability of starting in each regime.
    claims
        A dict from ``(i, j)`` to the law of a claim at each switch from regime i to regime j.

    Examples
    --------
    >>> falling, rising = rs.Model(-1), rs.Model(3)
    >>> model = rs.regime_switching([falling, rising], [[-2, 2], [3, -3]], [0, 1])
    >>> rs.solve(model, rs.RuinProbability())
    psi(x) = exp(-x)/2,   x >= 0
      psi(x) = 1,   x < 0
    """
    return RegimeSwitching(models, switching, initial, claims)


def regimes_of(model: Model) -> tuple[Model, ...]:
    """Return the model of each regime; one without regimes is its own."""
    return model.models if isinstance(model, RegimeSwitching) else (model,)


def streams_of(model: Model) -> list[Stream]:
    """Return the streams of all regimes, and the claims at switches as if each were one."""
    streams = [stream for regime in regimes_of(model) for stream in regime.jumps]
    if isinstance(model, RegimeSwitching):
        streams += map(model._as_stream, model.claims)
    return streams


def has_varying_intensity(model: Model) -> bool:
    """Whether claims or gains come at a rate that holds x."""
    poisson = [each for each in streams_of(model) if isinstance(each, PoissonStream)]
    return any(stream.intensity.has(x) for stream in poisson)


def depends_on_surplus(model: Model) -> bool:
    """Whether a drift, a volatility or a rate holds x."""
    if any(regime.debit_rate is not None for regime in regimes_of(model)):
        return True
    return any(part.has(x) for part in expressions_in(model))


def in_each_regime(model: Model, change: Callable[[Model], Model]) -> Model:
    """Return the model with a change to each of its regimes, or to itself if it has none."""
    if not isinstance(model, RegimeSwitching):
        return change(model)
    models = list(map(change, model.models))
    return RegimeSwitching(models, model.switching, model.initial, model.claims)


def switched_arrivals(model: Model, assumed: Assumptions) -> tuple[Arrivals, tuple[int, ...]]:
    """Return the phases and the jumps of any model, and the regime of each phase."""
    own = [merged_streams(regime.jumps) for regime in regimes_of(model)]
    regimes = tuple(number for number, each in enumerate(own) for _ in range(each.size))
    if not isinstance(model, RegimeSwitching):
        return own[0], regimes

    def entry(source: int, target: int) -> sp.Matrix:
        """The law of the phase after a switch, by the phase before it."""
        if _wait_runs_on(model.models[source], model.models[target], assumed):
            return sp.eye(own[source].size)
        return sp.ones(own[source].size, 1) * sp.Matrix([own[target].initial])

    claims = {(claim.source, claim.target): claim.sizes for claim in model.claims}
    return switched(own, model.switching, model.initial, claims, entry), regimes


def timing_of(stream: Stream) -> tuple[object, ...] | None:
    """Return what decides when a stream with a memory jumps. Regimes that agree on it share it."""
    if isinstance(stream, RenewalClaims):
        weights = [part.weight for part in traits.signed_parts(stream.sizes) if part.weight.has(t)]
        return stream.waits, stream.after, stream.first_wait, *weights
    if isinstance(stream, MarkovClaims):
        return stream.D0, stream.D1, stream.initial
    return None


def _wait_runs_on(source: Model, target: Model, assumed: Assumptions) -> bool:
    before, after = (list(filter(timing_of, model.jumps)) for model in (source, target))
    if not before or not after:
        return False
    if timing_of(before[0]) == timing_of(after[0]):
        return True
    # For values that make the laws the same, the result is another.
    first, second = (_parameters(timing_of(streams[0])) for streams in (before, after))
    gaps = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) == len(second) and gaps and all((a - b).free_symbols for a, b in gaps):
        assumed.distinct(*gaps[0])
    return False


def _parameters(entry: object) -> list[sp.Expr]:
    if isinstance(entry, tuple):
        return [each for part in entry for each in _parameters(part)]
    if isinstance(entry, Value):
        return list(expressions_in(entry))
    return [entry] if isinstance(entry, sp.Expr) else []


# Checks of the arguments


def _as_models(given: object) -> tuple[Model, ...]:
    models = []
    for i, model in enumerate(sequence("models", given, limits.PHASES)):
        if not isinstance(model, Model):
            raise ModelError(
                f"models[{i}] must be built by rs.Model, rs.cramer_lundberg or the like, "
                f"got {shown(model)}"
            )
        if isinstance(model, RegimeSwitching):
            raise ModelError(f"models[{i}] has regimes of its own; list all regimes in one chain")
        models.append(model)
    return tuple(models)


def _intensity_matrix(given: object, size: int) -> Rows:
    entries = square_matrix("switching", given, size)
    rows = exact_rows("switching", entries)
    rows = balanced("switching", rows, [sp.expand(sp.Add(*row)) for row in rows], entries)
    for i, row in enumerate(rows):
        total = sp.cancel(sp.Add(*row))
        if total != 0:
            raise ModelError(
                f"row {i} of switching must sum to zero, got {shown(total)}; "
                f"make switching[{i}][{i}] minus the sum of the others"
            )
    check_subgenerator("switching", rows, absorbing=False)
    return rows


def _as_switch_claims(given: object, size: int) -> tuple[SwitchClaim, ...]:
    if given is None:
        return ()
    if isinstance(given, list | tuple) and all(isinstance(each, SwitchClaim) for each in given):
        return tuple(given)
    if not isinstance(given, Mapping):
        raise ModelError(f"claims must be a dict from (i, j) to a law, got {shown(given)}")
    switches = {(i, j): (i, j) for i in range(size) for j in range(size) if i != j}
    claims = {}
    for key, sizes in given.items():
        if key not in switches:
            raise ModelError(
                f"claims has the key {shown(key)}; a key is a pair (i, j) of two different "
                f"regimes, from 0 to {size - 1}"
            )
        switch = switches[key]
        claims[switch] = SwitchClaim(*switch, independent_of_wait(f"claims[{switch}]", sizes))
    return tuple(claims[switch] for switch in sorted(claims))


def _shared_level(models: Sequence[Model]) -> sp.Expr:
    level = models[0].level
    for i, model in enumerate(models):
        if model.level != level and sp.cancel(model.level - level) != 0:
            raise ModelError(
                f"models must share one ruin level, but models[0] has {shown(level)} and "
                f"models[{i}] has {shown(model.level)}; "
                "state the drifts and one level with rs.Model"
            )
    return level


def _shared_rule(models: Sequence[Model]) -> RuinRule | None:
    """Return the first regime's rule of ruin. Only a rate of bankruptcy may differ from it."""
    first = models[0].ruin_rule
    for i, model in enumerate(models):
        rule = model.ruin_rule
        if rule != first and not all(isinstance(each, BankruptcyRate) for each in (first, rule)):
            names = ["ruin at once" if each is None else repr(each) for each in (first, rule)]
            raise ModelError(
                f"the rules of ruin contradict each other: models[0] has {names[0]}, and "
                f"models[{i}] has {names[1]}. Set one rule on the whole model; only a bankruptcy "
                "rate may differ by regime"
            )
    return first
