"""Join the phases of several regimes into one chain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import sympy as sp

from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.vectors import Rows
from ..laws import traits
from ..laws.law import Law
from .arrivals import Age, Arrivals, Jump, Season, Vector
from .merging import common_period


def switched(
    regimes: Sequence[Arrivals],
    switching: Rows,
    initial: Vector,
    claims: Mapping[tuple[int, int], Law],
    entry: Callable[[int, int], sp.Matrix],
) -> Arrivals:
    """Return the phases of all regimes side by side.

    `claims` has the law of the claim that a switch brings. ``entry(i, j)`` has a row for each phase
    of regime i, with the law of the phase in which a switch from there enters regime j.
    """
    starts = [0, *accumulate(regime.size for regime in regimes)]
    size = starts[-1]
    limits.within("the number of phases", size, limits.PHASES, "use fewer regimes or phases")

    def padded(regime: int, entries: Sequence[sp.Expr]) -> Vector:
        zero = (sp.S.Zero,)
        return zero * starts[regime] + tuple(entries) + zero * (size - starts[regime + 1])

    rates = sp.diag(*(sp.Matrix(regime.switching) for regime in regimes))
    jumps = []
    for i, regime in enumerate(regimes):
        rows = slice(starts[i], starts[i + 1])
        rates[rows, rows] += switching[i][i] * sp.eye(regime.size)
        for jump in regime.jumps:
            jumps.append(
                replace(jump, rates=padded(i, jump.rates), restart=padded(i, jump.restart))
            )
        for j, rate in enumerate(switching[i]):
            if j == i or rate == 0:
                continue
            if (i, j) not in claims:
                rates[rows, starts[j] : starts[j + 1]] = rate * entry(i, j)
                continue
            for restart, sources in _by_row(entry(i, j)).items():
                for weight, direction, law in traits.signed_parts(claims[i, j]):
                    own = [rate * weight * source for source in sources]
                    jumps.append(Jump(direction, law, padded(i, own), padded(j, restart)))

    pairs = zip(initial, regimes, strict=True)
    weights = tuple(share * weight for share, regime in pairs for weight in regime.initial)
    return Arrivals(weights, tuple(map(tuple, rates.tolist())), tuple(jumps), _clock(regimes))


def _by_row(matrix: sp.Matrix) -> dict[Vector, list[int]]:
    """Return each distinct row, with a one for each place where it stands."""
    rows = list(map(tuple, matrix.tolist()))
    return {row: [int(other == row) for other in rows] for row in rows}


def _clock(regimes: Sequence[Arrivals]) -> Season | None:
    clocks = [regime.clock for regime in regimes]
    if any(isinstance(clock, Age) for clock in clocks):
        raise Unsupported(
            "regimes need waits with a rational transform and no service payments; use "
            "rs.simulate, or replace the waits by a mixture of Erlang laws with rs.fit"
        )
    periods = [clock.period for clock in clocks if isinstance(clock, Season)]
    return Season(common_period(periods)) if periods else None
