"""What a model means: how the surplus moves and jumps in each phase, and what its ends do."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.variables import x
from .arrivals import Arrivals, Vector
from .boundaries import Absorb, Boundary, Reflect
from .merging import merged_streams
from .model import Model, ruin_level
from .motion import Motion
from .streams import StableNoise


class Zone(NamedTuple):
    """The motion in each phase, from `lower` up to the next zone."""

    lower: sp.Expr
    motions: tuple[Motion, ...]


@dataclass(frozen=True)
class Generator:
    """A Markov process of the surplus and a phase. A strategy is a change to one of these fields.

    Attributes
    ----------
    zones
        In rising order, the first from the lower end.
    upper
        None if the range is open above.
    """

    zones: tuple[Zone, ...]
    arrivals: Arrivals
    lower: Boundary
    upper: Boundary | None = None

    @property
    def top(self) -> sp.Expr:
        """The upper end of the range."""
        return sp.oo if self.upper is None else self.upper.level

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


def generator_of(model: Model, assumed: Assumptions) -> Generator:
    """Return what a model means, in the case of its symbols that `assumed` decides on."""
    arrivals = merged_streams(model.jumps)
    level = ruin_level(model, assumed)
    stable = tuple(stream for stream in model.jumps if isinstance(stream, StableNoise))
    income = model.income

    def zone(lower: sp.Expr, payout: sp.Expr) -> Zone:
        motion = Motion(income - payout, model.volatility**2, payout, stable)
        return Zone(lower, (motion,) * arrivals.size)

    zones = [zone(level, sp.S.Zero)]
    zones += [zone(threshold.level, threshold.rate) for threshold in model.thresholds]
    return Generator(tuple(zones), arrivals, Absorb(level), upper_end(model))


def upper_end(model: Model) -> Boundary | None:
    """Return what the model's strategy does at the top of the range, if it has one."""
    if model.barrier is not None:
        return Reflect(model.barrier)
    return None
