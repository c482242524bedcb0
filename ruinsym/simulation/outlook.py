"""The long-run motion and payments of a walk from each cell of its grid, roughly."""

import numpy as np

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


class Outlook:
    """For each cell, how a walk behaves if jumps below the surplus are taken as noise.

    Attributes
    ----------
    drift
        u times the drift of log u, whose sign tells escape from return.
    variance
        The variance per unit time.
    falls
        The rate of the jumps that ruin at once.
    paying
        The size of the payments per unit time.
    rising
        Whether paths drift upwards.
    times
        How long a rising path stays in the cell.
    returns
        The chance of a jump to ruin on the way up from the cell.
    """

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self.grid = walk.mesh.grid
        self.shares = shares_of(walk.sources)

        u = self.grid.points
        self.drift = self.grid.drift.copy()
        self.variance = self.grid.variance.copy()
        self.falls = np.zeros(u.size)
        for rate, sign, sizes in self.shares:
            tail, (first, second, _) = sizes.split(u)
            self.drift -= rate * sign * first
            self.variance += rate * second
            self.falls += rate * tail * (sign > 0)
        self.drift -= self.variance / (2 * u)
        self.paying = self._paying()

        widths = np.diff(self.grid.lowers, append=self.grid.lowers[-1])
        # A drift that has overflowed to nan counts as rising.
        self.rising = ~(self.drift <= 0)
        self.times = np.where(self.rising, widths / self.drift, 0)
        self.returns = sums_from_each(self.falls * self.times)

    def _paying(self) -> np.ndarray:
        payoff = self.walk.payoff
        layers = self.walk.layers
        x = self.grid.points + layers.level
        paying = np.zeros(x.size)
        if payoff.running:
            paying += np.abs(payoff.running(x))
        if payoff.dividends:
            paying += layers.dividends(self.grid.points, self.grid.layer)
        for rate, sign, sizes in self.shares:
            if payoff.per_claim and sign > 0:
                for probe in CLAIM_PROBES:
                    claims = np.full(x.size, sizes.scale * probe)
                    paying += rate * np.abs(payoff.per_claim(x, claims))
        return paying

    def can_ruin(self) -> bool:
        """Return whether jumps, noise or the drift can take a path below the ruin level."""
        walk = self.walk
        return bool(self.falls.any() or walk.diffusion.volatility_at_level > 0 or walk.flow.creeps)

    def escapes(self) -> bool:
        """Return whether paths may drift away for good."""
        return bool(self.walk.layers.top == np.inf and self.rising[-1])

    def return_from_top(self) -> float:
        """Return the chance to come back from the top of the grid, by a jump or by noise."""
        by_jump = self.returns[-TREND_CELLS]
        # As for geometric Brownian motion, which falls by a factor f with chance f^(-2 μ / σ²).
        power = -2 * OCTAVES_DOWN * self.drift[-1] * self.grid.points[-1] / self.variance[-1]
        return by_jump + np.nan_to_num(2.0**power)

    def costs_on_the_way_up(self) -> np.ndarray:
        """Return what an escaping path pays in each cell without discount, if the sum is finite."""
        costs = self.paying * self.times
        # The very last cell has no width.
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
        formulas = self.walk.payoff.formulas
        if not all(formula.expr.is_polynomial(*formula.variables) for formula in formulas):
            return False
        for _, _, sizes in self.shares:
            if sizes.split(np.array([LIGHT_TAIL * sizes.scale])).tail.any():
                return False
        if self.walk.layers.top < np.inf:
            return True
        far = self.grid.cell_from(FAR_UP * self.grid.length)
        return abs(self.drift[far]) * self.grid.points[far] > CLEAR_DRIFT * self.variance[far]

    def lundberg_exponent(self, cells: np.ndarray) -> float:
        """Return an exponent for Lundberg's inequality that holds in all these cells, or zero.

        The jumps must be Poisson, with light tails. Gains are left out and integrals rounded up, so
        the exponent errs low. One from the variance alone would err high under rare large claims.
        """
        drift = self.grid.drift[cells].min()
        variance = self.grid.variance[cells].max()
        exponents = EXPONENTS / self.grid.length
        growth = variance * exponents / 2 - drift
        for rate, sign, sizes in self.shares:
            if sign > 0:
                edges = sizes.scale * SIZE_EDGES
                areas = np.diff(edges, prepend=0) * np.append(1, sizes.split(edges[:-1]).tail)
                some = areas > 0
                growth += rate * np.exp(np.outer(exponents, edges[some])) @ areas[some]
        return float(exponents[growth <= 0].max(initial=0))

    def refuse_infinite_claims(self) -> None:
        """Raise if the cost of a claim grows with its size at least as fast as the tail falls."""
        payoff = self.walk.payoff
        layers = self.walk.layers
        before = np.full(2, layers.level + min(self.grid.length, layers.top / 2))
        for share in self.shares:
            tail = _far_tail(share)
            if tail is None:
                continue
            y = share.sizes.with_tail(tail)
            _require_decay(tail, payoff.jumped, before, y, before, np.ones(2))
            _require_decay(tail, payoff.per_claim, before, y)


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
