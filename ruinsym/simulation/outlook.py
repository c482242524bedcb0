"""The long-run motion and payments of a path from each cell of a grid, roughly."""

from typing import NamedTuple

import numpy as np

from ..foundation import variables
from ..foundation.errors import Divergent
from .formulas import Formula
from .grid import CELLS_PER_OCTAVE
from .source import Share, shares_of
from .walk import Walk

#: The cost of a claim is tried at these multiples of a typical size.
CLAIM_PROBES = (0.1, 1, 10)
#: A tail is light if it has no mass beyond this many typical sizes.
LIGHT_TAIL = 1e5
#: The drift is clear if, this many lengths up, drift · u is so many times the variance.
FAR_UP = 1e12
CLEAR_DRIFT = 100
#: A trend at the top of the grid is read over this many cells, which is ten octaves.
TREND_CELLS = 10 * CELLS_PER_OCTAVE
#: Terms that keep this share of their size, which allows for rounding, have no finite sum.
NO_DECAY = 0.999
#: Payments grow without bound if they gain this factor over the last octave of the grid.
GROWING = 1.01
#: Payments fade if the killing over the last cells of the grid adds up to more than this.
FADING = 1e-15
#: From the top of the grid, noise would have to bring a path down this many octaves.
OCTAVES_DOWN = 100

#: The tail of a claim is followed for this many octaves, at so many sizes in each.
TAIL_OCTAVES = 100
SIZES_PER_OCTAVE = 4
#: It is followed down to this mass, well before doubles underflow.
LEAST_TAIL = 1e-200
#: A tail that falls from above this mass to nothing has come to the largest claim.
ABRUPT_END = 1e-100

#: Lundberg's exponent is sought among these, per length of the model.
EXPONENTS = 2.0 ** (np.arange(-160, 40) / 8)
#: For that, the tail of a claim is summed between these multiples of a typical size.
SIZE_EDGES = 2.0 ** (np.arange(-320, 544) / 32)


#: The two sides of the ruin level, as the sign of u there.
ABOVE = 1
BELOW = -1


class Outlook:
    """For each cell on one `side` of the ruin level, how a path behaves in the long run.

    It spends the given `weights` of its time in the `walks`. Jumps that are shorter than the way to
    the level are taken as noise. Below the level all is mirrored, so that to rise is to move away.

    Attributes
    ----------
    points
        The distance u of each cell from the level.
    drift
        u times the drift of log u, whose sign tells escape from return.
    variance
        The variance per unit time.
    swings
        What the switches between different drifts add to that in the long run, at most.
    falls
        The rate of the jumps across the level, and of ruin by the rule.
    paying
        The size of the payments per unit time.
    killing
        The rate of discount, and of ruin by the rule.
    rising
        Whether paths drift upwards.
    times
        How long a rising path stays in the cell.
    returns
        The chance of a fall on the way up from the cell.
    """

    def __init__(self, walks: list[Walk], weights: list[float], side: int) -> None:
        self.walks = walks
        self.side = side
        self.widest = max(walks, key=lambda walk: walk.layers.top)
        self.payoff = self.widest.payoff
        self.level = self.widest.layers.level
        grid = self.widest.mesh.grid
        self.length = grid.length
        self.shares = [share for walk in walks for share in shares_of(walk.sources)]

        cells = np.flatnonzero((grid.points < 0) == (side == BELOW))[::side]
        self.points = side * grid.points[cells]
        by_regime = np.array([_rates(walk, self.points, side) for walk in walks])
        mean = _Rates(*np.average(by_regime, axis=0, weights=weights))
        self.variance = mean.variance
        self.drift = mean.drift - self.variance / (2 * self.points)
        self.falls = mean.falls
        self.paying = mean.paying
        self.killing = mean.killing

        self.memory = max(map(_memory, walks))
        drifts = _Rates(*by_regime.swapaxes(0, 1)).drift
        self.swings = np.average((drifts - mean.drift) ** 2, axis=0, weights=weights) * self.memory

        widths = (grid.uppers - grid.lowers)[cells]
        # A drift that has overflowed to nan counts as rising.
        self.rising = ~(self.drift <= 0)
        self.times = np.where(self.rising, widths / self.drift, 0)
        self.returns = sums_from_each(self.falls * self.times)

    @property
    def is_bounded(self) -> bool:
        """Whether a barrier brings every path back."""
        return self.side == ABOVE and any(walk.layers.top < np.inf for walk in self.walks)

    def marks(self) -> list[float]:
        """Return the places at which the payments change, or a walk whose grid this is not."""
        marks = list(self.payoff.landmarks)
        for walk in self.walks:
            if walk is not self.widest:
                marks += walk.mesh.grid.marks.tolist()
        return [self.side * mark for mark in marks]

    def can_ruin(self) -> bool:
        """Return whether a path can be ruined, or cross the level to where it may be."""
        if self.widest.layers.is_open:
            if not any(walk.rule.ruins for walk in self.walks):
                return False
            if self.side == BELOW:
                return True
        return self.can_cross()

    def can_cross(self) -> bool:
        """Return whether jumps, noise or the drift can take a path across the ruin level."""
        if self.side == BELOW or self.falls.any():
            return True
        return any(walk.diffusion.volatility_at_level > 0 or walk.flow.sinks for walk in self.walks)

    def escapes(self) -> bool:
        """Return whether paths may drift away for good."""
        return bool(self.rising[-1]) and not self.is_bounded

    def fades(self) -> bool:
        """Return whether discount or ruin puts an end to the payments of a path that escapes."""
        killing = self.killing[-TREND_CELLS:]
        lasts = killing[-1] >= NO_DECAY * killing[0] > 0
        return bool(lasts or np.nansum(killing * self.times[-TREND_CELLS:]) > FADING)

    def return_from_top(self) -> float:
        """Return the chance to come back from the top of the grid, by a jump or by noise."""
        by_jump = self.returns[-TREND_CELLS]
        # As for geometric Brownian motion, which falls by a factor f with chance f^(-2 μ / σ²).
        power = -2 * OCTAVES_DOWN * self.drift[-1] * self.points[-1] / self.variance[-1]
        return by_jump + np.nan_to_num(2.0**power)

    def costs_on_the_way_up(self) -> np.ndarray:
        """Return what an escaping path pays in each cell without discount, if the sum is finite."""
        costs = self.paying * self.times
        # The very last cell is unlike the others.
        if costs[-2] >= NO_DECAY * costs[-2 - TREND_CELLS] > 0:
            raise Divergent(
                "the surplus may drift away for ever while payments go on, so without discount "
                "their sum is infinite; give a positive discount"
            )
        return costs

    def payments_grow(self) -> bool:
        """Return whether the payments still grow at the top of the grid."""
        octave_below = max(self.paying.size - 1 - CELLS_PER_OCTAVE, 0)
        at_top = self.paying[-1]
        return bool(at_top > GROWING * self.paying[octave_below] or at_top == np.inf)

    def is_tame(self) -> bool:
        """Return whether all moments are sure to be finite.

        They are under polynomial payments, light tails and a clear drift.
        """
        formulas = self.payoff.formulas
        if not all(formula.expr.is_polynomial(*formula.variables) for formula in formulas):
            return False
        for _, _, sizes in self.shares:
            if sizes.split(np.array([LIGHT_TAIL * sizes.scale])).tail.any():
                return False
        if self.is_bounded:
            return True
        far = min(np.searchsorted(self.points, FAR_UP * self.length), self.points.size - 1)
        variance = self.variance[far] + self.swings[far]
        return abs(self.drift[far]) * self.points[far] > CLEAR_DRIFT * variance

    def lundberg_exponent(self, least: float) -> float:
        """Return an exponent for Lundberg's inequality that holds from `least` up, or zero.

        There must be one walk, whose jumps are Poisson with light tails. Gains are left out and
        integrals rounded up, so the exponent errs low. One from the variance alone would err high
        under rare large claims.
        """
        grid = self.widest.mesh.grid
        cells = grid.points >= least
        if not cells.any():
            return 0.0
        drift = grid.drift[cells].min()
        variance = grid.variance[cells].max()
        exponents = EXPONENTS / self.length
        growth = variance * exponents / 2 - drift
        for rate, sign, sizes in self.shares:
            if sign > 0:
                edges = sizes.scale * SIZE_EDGES
                areas = np.diff(edges, prepend=0) * np.append(1, sizes.split(edges[:-1]).tail)
                some = areas > 0
                growth += rate * np.exp(np.outer(exponents, edges[some])) @ areas[some]
        return float(exponents[growth <= 0].max(initial=0))


class _Rates(NamedTuple):
    """The attributes of an outlook that are means over its walks."""

    drift: np.ndarray
    variance: np.ndarray
    falls: np.ndarray
    paying: np.ndarray
    killing: np.ndarray


def _rates(walk: Walk, distances: np.ndarray, side: int) -> _Rates:
    layers = walk.layers
    payoff = walk.payoff
    u = np.minimum(side * distances, layers.top)
    x = u + layers.level
    layer = layers.index(u)

    drift = side * layers.drift(u, layer)
    variance = layers.variance(u, layer)
    falls = walk.rule.rates(u)
    killing = falls + payoff.discount
    if payoff.varying_discount is not None:
        killing += Formula(payoff.varying_discount, variables.x)(x)
    paying = np.zeros(u.size)
    if payoff.running:
        paying += np.abs(payoff.running(x))
    if payoff.dividends:
        paying += layers.dividends(u, layer)

    for source in walk.sources:
        intensity = 1.0 if source.hazard is None else source.hazard.means(u)
        for unit_rate, sign, sizes in source.shares:
            rate = unit_rate * intensity
            tail, (first, second, _) = sizes.split(distances)
            drift -= rate * side * sign * first
            variance += rate * second
            falls += rate * tail * (sign == side)
            if payoff.per_claim and sign > 0:
                for probe in CLAIM_PROBES:
                    claims = np.full(x.size, sizes.scale * probe)
                    paying += rate * np.abs(payoff.per_claim(x, claims))
    return _Rates(drift, variance, falls, paying, killing)


def _memory(walk: Walk) -> float:
    """Return how long a walk may take to show its long-run behaviour."""
    memory = max((source.memory for source in walk.sources), default=0.0)
    if walk.rule.grace is not None:
        return max(memory, walk.rule.time)
    return memory


def refuse_infinite_claims(walk: Walk) -> None:
    """Raise if the cost of a claim grows with its size at least as fast as the tail falls."""
    payoff = walk.payoff
    layers = walk.layers
    u = np.full(2, min(walk.mesh.grid.length, layers.top / 2))
    before = layers.level + u
    for source in walk.sources:
        if source.hazard is not None and not source.hazard.means(u).any():
            continue
        for share in source.shares:
            tail = _far_tail(share)
            if tail is None:
                continue
            y = share.sizes.with_tail(tail)
            _require_decay(tail, payoff.per_claim, before, y)
            if not layers.is_open:
                _require_decay(tail, payoff.jumped, before, y, before, np.ones(2))
                continue
            # Deep below the level, ruin is the likelier the higher its rate.
            chances = np.minimum(walk.rule.rates(-y), 1)
            _require_decay(tail * chances, payoff.jumped, layers.level - y, y, before, np.ones(2))


def _far_tail(share: Share) -> np.ndarray | None:
    """Return the tail at two far sizes an octave apart; None if there are no such claims."""
    rate, sign, sizes = share
    if sign < 0 or rate <= 0:
        return None
    octaves = np.arange(TAIL_OCTAVES * SIZES_PER_OCTAVE) / SIZES_PER_OCTAVE
    tail = sizes.split(sizes.scale * 2.0**octaves).tail
    last = np.flatnonzero(tail > LEAST_TAIL).max(initial=0)
    bounded = last < tail.size - 1 and tail[last] > ABRUPT_END
    if last < SIZES_PER_OCTAVE or bounded:
        return None
    return tail[[last - SIZES_PER_OCTAVE, last]]


def _require_decay(tail: np.ndarray, cost: Formula | None, *arguments: np.ndarray) -> None:
    if cost is None:
        return
    near, far = tail * np.abs(cost(*arguments))
    if far >= NO_DECAY * near > 0:
        raise Divergent(
            "the payment for a claim grows with its size as fast as large claims grow rare, so its "
            "mean is infinite; cap it, or limit the claims"
        )


def sums_from_each(terms: np.ndarray) -> np.ndarray:
    """Return the sum of the terms from each one on."""
    return np.cumsum(np.nan_to_num(terms[::-1]))[::-1]
