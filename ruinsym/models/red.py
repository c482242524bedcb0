"""Life in the red: the generator of a surplus that goes on below the ruin level."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from ..foundation import limits
from ..laws import traits
from ..laws.law import Law
from ..laws.representation import representation
from .arrivals import Arrivals, Vector
from .boundaries import Open
from .generator import Generator, Red, Zone
from .motion import Tied
from .rates import split_at
from .ruin_rules import BankruptcyRate, GracePeriod, RuinRule

#: The variable of the Laplace transform in the length of a grace period.
DELAY_RATE = sp.Dummy("q", positive=True, dummy_index=31)


def going_on_below(
    generator: Generator, level: sp.Expr, rules: Sequence[RuinRule | None]
) -> Generator:
    """Return the generator with an open lower end, and ruin by the rule of each regime.

    Its first zone must be the one below the level.
    """
    opened = replace(generator, lower=Open())
    rule = rules[0]
    if isinstance(rule, GracePeriod):
        return _with_grace(opened, level, rule.law)
    rates = [each.rate if isinstance(each, BankruptcyRate) else sp.S.Zero for each in rules]
    return _ruined(opened, Red(level, generator.by_regime("rate", tuple(rates))))


def _ruined(generator: Generator, red: Red) -> Generator:
    rates = tuple(split_at(red.level, rate, sp.S.Zero) for rate in red.rates)
    return replace(generator, arrivals=generator.arrivals.with_killing(rates), red=red)


def _with_grace(generator: Generator, level: sp.Expr, delay: Law) -> Generator:
    size = generator.arrivals.size
    if traits.rational_transform(delay) is None:
        return _ruined(generator, Red(level, (DELAY_RATE,) * size, delay))
    start, rates = representation(delay)
    if rates.rows == 1:
        return _ruined(generator, Red(level, (-rates[0, 0],) * size))

    total = size * (1 + rates.rows)
    limits.within("the number of phases", total, limits.PHASES, "use a delay of a lower order")
    exits = -rates * sp.ones(rates.rows, 1)
    ruin = (sp.S.Zero,) * size + tuple(rate for rate in exits for _ in range(size))
    red, *others = generator.zones
    tied = (Tied(),) * size
    zones = [Zone(red.lower, tied + red.motions * rates.rows)]
    zones += [Zone(zone.lower, zone.motions + tied * rates.rows) for zone in others]
    return replace(
        generator,
        zones=tuple(zones),
        arrivals=_with_clock(generator.arrivals, level, start, rates),
        regimes=generator.regimes * (1 + rates.rows),
        red=Red(level, ruin),
    )


def _with_clock(arrivals: Arrivals, level: sp.Expr, start: sp.Matrix, rates: sp.Matrix) -> Arrivals:
    """Return the phases as they were, and then a copy of them for each phase of the delay.

    Below the level the copies run, and each of the first is tied to them by the law with which the
    delay starts. Above it the first run, and the copies are tied to those. So a jump keeps its
    copy, and the ties start the clock and stop it.
    """
    size = arrivals.size
    stages = rates.rows
    same = sp.eye(size)
    own = sp.Matrix(arrivals.switching)
    below = sp.diag(-same, sp.kronecker_product(rates, same) + sp.diag(*[own] * stages))
    below[:size, size:] = sp.kronecker_product(start, same)
    above = sp.diag(own, -sp.eye(size * stages))
    above[size:, :size] = sp.Matrix.vstack(*[same] * stages)
    rows = zip(below.tolist(), above.tolist(), strict=True)
    switching = tuple(tuple(map(partial(split_at, level), *row)) for row in rows)

    def in_copy(copy: int, entries: Iterable[sp.Expr]) -> Vector:
        zeros = (sp.S.Zero,) * size
        return zeros * copy + tuple(entries) + zeros * (stages - copy)

    jumps = []
    for copy in range(1 + stages):
        for jump in arrivals.jumps:
            sides = [(rate, sp.S.Zero) if copy else (sp.S.Zero, rate) for rate in jump.rates]
            own_rates = in_copy(copy, (split_at(level, *pair) for pair in sides))
            jumps.append(replace(jump, rates=own_rates, restart=in_copy(copy, jump.restart)))
    return Arrivals(in_copy(0, arrivals.initial), switching, tuple(jumps), arrivals.clock)
