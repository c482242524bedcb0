"""A generator: how the surplus moves and jumps in each phase, and what its ends do."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ..foundation.variables import x
from ..laws.law import Law
from .arrivals import Arrivals, ByPhase, Vector, by_phase
from .boundaries import Boundary
from .motion import Motion, Transfer
from .rates import check_one_each


class Zone(NamedTuple):
    """The motion in each phase, from `lower` up to the next zone."""

    lower: sp.Expr
    motions: tuple[Motion, ...]


class Red(NamedTuple):
    """How ruin comes if the surplus goes on below the `level`.

    Attributes
    ----------
    rates
        The rate of ruin down there, in each phase. The arrivals lose it on their diagonal.
    delay
        The law of a grace period that has no phases. The rates are then `DELAY_RATE`, as for an
        exponential one, and the solution below the level is to be inverted in that.
    """

    level: sp.Expr
    rates: Vector
    delay: Law | None = None


@dataclass(frozen=True)
class Generator:
    """A Markov process of the surplus and a phase. A strategy is a change to one of these fields.

    Attributes
    ----------
    zones
        In rising order, the first from the lower end.
    upper
        None if the range is open above.
    regimes
        The regime of each phase; without them, each phase counts as one.
    red
        None unless the lower end is open.
    """

    zones: tuple[Zone, ...]
    arrivals: Arrivals
    lower: Boundary
    upper: Boundary | None = None
    regimes: tuple[int, ...] = ()
    red: Red | None = None

    def by_regime(self, name: str, value: ByPhase) -> Vector:
        """Return a value in each phase, given one for each regime or one for all."""
        if not isinstance(value, tuple) or not self.regimes:
            return by_phase(value, self.arrivals.size)
        check_one_each(name, value, max(self.regimes) + 1)
        return tuple(value[regime] for regime in self.regimes)

    @property
    def top(self) -> sp.Expr:
        """The upper end of the range."""
        return sp.oo if self.upper is None else self.upper.level

    @property
    def after_lumps(self) -> list[sp.Expr | None]:
        """In each phase, where the surplus is after a lump of dividends, if one can be paid."""
        at_end = None if self.upper is None else self.upper.returns_to
        motions = self.zones[-1].motions
        return [each.origin if isinstance(each, Transfer) else at_end for each in motions]

    @property
    def payout(self) -> Vector:
        """The dividend rate in each phase, over all zones."""
        return tuple(map(self._payout_in, range(self.arrivals.size)))

    def _payout_in(self, phase: int) -> sp.Expr:
        last = self.zones[-1].motions[phase].payout
        if len(self.zones) == 1:
            return last
        below = [(zone.motions[phase].payout, x < up.lower) for zone, up in pairwise(self.zones)]
        return sp.Piecewise(*below, (last, True), evaluate=False)
