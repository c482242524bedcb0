"""How far a path may go in one step, and which jumps it draws singly, as a table over the surplus.

Both grow with the distance to the nearest place where something changes. So the work to reach a
surplus u grows as log u, which is what lets paths outrun a heavy tail.
"""

from typing import NamedTuple

import numpy as np

from .arrivals import Homogeneous
from .grid import Grid
from .hazards import Hazard
from .layers import Layers
from .payoffs import Payoff
from .rules import Rule
from .source import Source, shares_of
from .step_limits import StepLimits
from .thinning import Thinning

#: Finitely many small jumps are summed only where one step then stands for at least this many.
WORTH = 128
#: A renewal process forgets its clock over a leap, which matters less the longer the leap is. So
#: it must stand for this many times as many jumps, and more if their count is far from Poisson.
RENEWAL_CAUTION = 4
#: A cost that varies is sampled at least once in this many mean waits, though the flow is exact.
WAITS_PER_SAMPLE = 2


class _SmallJumps(NamedTuple):
    """The jumps of one source that are below the cutoff, in each cell."""

    #: The mass of the other jumps.
    tail: np.ndarray
    #: The first three cumulants per unit time of the loss, one in each row.
    cumulants: np.ndarray
    #: How many there are per unit time, counted less if a leap over them is not exact.
    rate: np.ndarray


class Mesh:
    """What a step may do that starts in each cell of a grid.

    A leap is a step over which finitely many small jumps are summed, to save work. Infinitely many
    are always summed.

    Attributes
    ----------
    limit
        The longest step.
    noisy
        Whether steps have noise, and so cannot follow the flow.
    small
        The first three cumulants per unit time of the loss by small jumps; None if all jumps are
        drawn singly.
    tails
        For each source, the mass of the sizes that are drawn singly, or nan for all; None if that
        is so everywhere.
    thinnings
        For each hazard, the candidates for its events.
    endless
        Whether there are infinitely many jumps.
    leaps_from
        The least surplus above the ruin level from which paths leap.
    free_below
        Below this surplus no step is limited, so the table need not be looked at.
    """

    def __init__(
        self,
        layers: Layers,
        sources: list[Source],
        hazards: list[Hazard],
        rule: Rule,
        payoff: Payoff,
        start: float,
    ) -> None:
        self.grid = Grid(layers, shares_of(sources), hazards, rule, payoff, start)
        grid = self.grid
        endless, finite = _summable(sources, payoff, grid.cutoff)
        needed = self._total(endless)
        optional = self._total(finite)

        leap_length = StepLimits(layers, grid, rule, payoff, needed + optional).longest()
        if rule.ruins:
            # Ruin may cut a step short there, and it then stands for few jumps.
            leap_length[grid.points < 0] = 0
        leaps = sum(jumps.rate for jumps in finite.values()) * leap_length >= WORTH
        self.leaps_from = grid.first(leaps & (grid.points >= 0))
        self.endless = bool(endless)
        self.noisy = leaps | self.endless | (not layers.variance.is_zero)

        self.tails: list[np.ndarray | None] = [None] * len(sources)
        for index, jumps in endless.items():
            self.tails[index] = jumps.tail
        if leaps.any():
            for index, jumps in finite.items():
                self.tails[index] = np.where(leaps, jumps.tail, np.nan)

        small = needed + leaps * optional
        self.small: np.ndarray | None = None
        if self.endless or leaps.any():
            self.small = small

        careful = StepLimits(layers, grid, rule, payoff, small).longest()
        exact = ~self.noisy & ~layers.curved(payoff.dividends)[grid.layer]
        limit = np.where(exact, _limit_when_exact(careful, sources, payoff), careful)

        self.thinnings = [Thinning(hazard, layers, grid, small, limit) for hazard in hazards]
        self.limit = np.min([limit, *(thinning.limit for thinning in self.thinnings)], axis=0)
        if payoff.horizon == np.inf and all(source.hazard is not None for source in sources):
            # Where no candidate can come either, nothing else would end the step.
            candidates = sum(thinning.bounds for thinning in self.thinnings)
            self.limit = np.where((candidates == 0) & (self.limit == np.inf), careful, self.limit)
        self.free_below = -np.inf if hazards else grid.first(np.isfinite(self.limit))

    def cells(self, u: np.ndarray, highest: float) -> np.ndarray | None:
        """Return the cell of each path, or None if none is high enough to need it."""
        if highest < self.free_below:
            return None
        if self.free_below <= 0:
            return self.grid.cell_of(u)
        cells = np.zeros(u.size, dtype=np.intp)
        high = np.flatnonzero(u >= self.free_below)
        cells[high] = self.grid.cell_of(u[high])
        return cells

    def _total(self, summed: dict[int, _SmallJumps]) -> np.ndarray:
        """Return the cumulants of the small jumps of several sources together."""
        nothing = np.zeros((3, self.grid.points.size))
        return sum((jumps.cumulants for jumps in summed.values()), nothing)


def _summable(
    sources: list[Source], payoff: Payoff, cutoff: np.ndarray
) -> tuple[dict[int, _SmallJumps], dict[int, _SmallJumps]]:
    """Return the small jumps that must be summed and those that may be, by the source's index."""
    may_leap = payoff.may_leap and all(
        source.dispersion is not None and source.share.sizes.is_exact for source in sources
    )
    endless = {}
    finite = {}
    for index, source in enumerate(sources):
        if source.endless:
            endless[index] = _small_jumps(source, cutoff)
        elif may_leap:
            finite[index] = _small_jumps(source, cutoff)
    return endless, finite


def _small_jumps(source: Source, cutoff: np.ndarray) -> _SmallJumps:
    """Return the cumulants of a random sum, from those of the count and the moments of a size."""
    assert source.dispersion is not None
    second, third = source.dispersion
    rate, sign, sizes = source.share
    tail, (m1, m2, m3) = sizes.split(cutoff)
    mean = rate * (sign * m1)
    variance = np.maximum(rate * (m2 + second * m1**2), 0)
    skew = rate * (sign * (m3 + 3 * second * m1 * m2 + third * m1**3))

    weight = 1.0
    if not isinstance(source, Homogeneous):
        weight = 1 / (RENEWAL_CAUTION + abs(second))
    return _SmallJumps(tail, np.array([mean, variance, skew]), weight * rate * (1 - tail))


def _limit_when_exact(
    limit: np.ndarray, sources: list[Source], payoff: Payoff
) -> np.ndarray | float:
    """Return the longest step along a flow that is known in closed form."""
    if not payoff.running_varies:
        return np.inf
    steady = [source for source in sources if source.hazard is None]
    rate = sum(share.rate for share in shares_of(steady))
    if rate:
        return np.minimum(limit, WAITS_PER_SAMPLE / rate)
    return limit
