"""What a model means: its generator."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.errors import Unsupported
from .arrivals import Age, Arrivals
from .boundaries import Absorb, Boundary, Reflect
from .generator import Generator, Zone
from .model import Model, lowest_surplus, ruin_level
from .motion import Motion, Transfer
from .rates import check_on_range, resting_on_a_step, split_at, steps_at
from .red import going_on_below
from .regimes import regimes_of, switched_arrivals
from .streams import PoissonStream, StableNoise


def generator_of(model: Model, assumed: Assumptions) -> Generator:
    """Return what a model means, in the case of its symbols that `assumed` decides on."""
    check_intensities(model)
    models = regimes_of(model)
    arrivals, regimes = switched_arrivals(model, assumed)
    level = ruin_level(models[0], assumed)
    upper = _highest_end([upper_end(each) for each in models], assumed)
    own_zones = [_motions_of(each, level, upper, assumed) for each in models]
    zones = _merged(own_zones, regimes, assumed)
    generator = Generator(zones, _resting(arrivals, zones), Absorb(level), upper, regimes)
    if model.ruin_rule is None:
        return generator
    if isinstance(arrivals.clock, Age):
        raise Unsupported(
            f"{model.ruin_rule.method} needs waits with a rational transform and no service "
            "payments; use rs.simulate, or fit a mixture of Erlang laws to the waits with rs.fit"
        )
    return going_on_below(generator, level, [each.ruin_rule for each in models])


class _From(NamedTuple):
    """A regime's motion from a level upward."""

    lower: sp.Expr
    motion: Motion


def _motions_of(
    model: Model, level: sp.Expr, highest: Boundary | None, assumed: Assumptions
) -> list[_From]:
    """Return one regime's motions, up to the `highest` end that any regime has."""
    stable = tuple(stream for stream in model.jumps if isinstance(stream, StableNoise))
    income = model.income
    rates = [(level, sp.S.Zero), *((each.level, each.rate) for each in model.thresholds)]
    if model.ruin_rule is not None:
        rates.insert(0, (-sp.oo, sp.S.Zero))
    motions = [
        _From(lower, Motion(income - payout, model.volatility**2, payout, stable))
        for lower, payout in rates
    ]
    own = upper_end(model)
    if own is not None and (highest is None or assumed.compare(highest.level, own.level) > 0):
        streams = [each for each in model.jumps if isinstance(each, PoissonStream)]
        is_on_a_step = any(steps_at(each.intensity, own.level) for each in streams)
        if is_on_a_step or assumed.compare(own.level, level) == 0:
            raise resting_on_a_step(own.level)
        motions.append(_From(own.level, Transfer(origin=own.level)))
    return motions


def _highest_end(ends: Sequence[Boundary | None], assumed: Assumptions) -> Boundary | None:
    closed = {end.level: end for end in ends if end is not None}
    return None if None in ends else closed[assumed.ordered(closed)[-1]]


def _merged(
    by_regime: Sequence[Sequence[_From]], regimes: Sequence[int], assumed: Assumptions
) -> tuple[Zone, ...]:
    """Return a zone from each level at which any regime changes its motion."""
    levels = [[each.lower for each in own] for own in by_regime]
    if all(own == levels[0] for own in levels):
        changes = zip(*by_regime, strict=True)
        return tuple(Zone(own[0].lower, tuple(own[i].motion for i in regimes)) for own in changes)
    for own in levels:
        assumed.ordered(own)
    zones = []
    for level in assumed.ordered(lower for own in levels for lower in own):
        motions = [
            next(motion for lower, motion in reversed(own) if assumed.compare(level, lower) >= 0)
            for own in by_regime
        ]
        zones.append(Zone(level, tuple(motions[i] for i in regimes)))
    return tuple(zones)


def _resting(arrivals: Arrivals, zones: Sequence[Zone]) -> Arrivals:
    """Return the arrivals without any event in a phase above its own barrier."""
    origins = [getattr(motion, "origin", None) for motion in zones[-1].motions]
    if all(origin is None for origin in origins):
        return arrivals

    def below_barrier(rate: sp.Expr, phase: int) -> sp.Expr:
        return rate if origins[phase] is None else split_at(origins[phase], rate, sp.S.Zero)

    return arrivals.with_rates_by_phase(below_barrier)


def check_intensities(model: Model) -> None:
    """Refuse an intensity that is negative where the surplus can be."""
    for regime in regimes_of(model):
        top = sp.oo if regime.barrier is None else regime.barrier
        for stream in regime.jumps:
            if isinstance(stream, PoissonStream):
                for time, intensity in stream.by_season.items():
                    name = "intensity" if stream.period is None else f"intensity at t = {time}"
                    check_on_range(name, intensity, lowest_surplus(regime), top)


def upper_end(model: Model) -> Boundary | None:
    """Return what the model's strategy does at the top of the range, if it has one."""
    if model.barrier is not None:
        return Reflect(model.barrier)
    return None
