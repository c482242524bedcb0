"""Which paths have moved on, so that little of their payment is still to come.

These are rough estimates, and only say which paths may be thinned. Thinning is unbiased whatever
they say.
"""

import numpy as np

from ..foundation.errors import AccuracyError
from .arrivals import Homogeneous
from .outlook import Outlook, sums_from_each
from .state import State
from .walk import Walk

#: A surplus is safe once the chance of one jump back from it, or the share of the cost beyond it,
#: is below this.
SAFE = 0.1
#: What may be left unpaid at the top of the grid.
NEGLIGIBLE = 1e-5
#: A path is out of reach once its chance to come back is below e to the minus this.
REMOTE = 12
#: After this many times their memory, the sources have shown their long-run behaviour.
MEMORIES = 4
#: Payments have faded once discount · t is above this.
FADED = 3
#: While no path has paid anything, they must have faded below the rounding of a double.
FADED_UNPAID = 40
#: A path has moved on at this multiple of the safe surplus or its start, and is far gone at that.
MOVED_ON = 2
FAR_GONE = 2.0**40
#: A chance of ruin below this share of a standard error cannot show in the estimate.
UNSEEN = 0.1


class Escape:
    """The long-run outlook of a walk, as far as it bears on thinning.

    Attributes
    ----------
    safe
        Above this surplus paths drift away for good; infinite if they always come back.
    stake
        Roughly what a path at the top of the grid may still pay, or pay more by rising further.
    reach
        A path that has risen this far above the safe surplus and its start is out of reach.
    tame
        Whether all moments of the payments are sure to be finite.
    persistent
        Whether payments go on wherever a path is, so that only the discount ends them.
    idle
        Whether nothing can ever be paid after the start.
    """

    def __init__(self, walk: Walk, paths: int) -> None:
        payoff = walk.payoff
        self.paths = paths
        self.discount = payoff.discount
        self.ceiling = walk.mesh.grid.ceiling
        self.points = walk.mesh.grid.points
        self.memory = MEMORIES * max((source.memory for source in walk.sources), default=0.0)

        outlook = Outlook(walk)
        self.returns = outlook.returns
        self.safe = _safe_surplus(walk, outlook)
        self.stake = _stake(outlook)
        self.tame = outlook.is_tame()
        outlook.refuse_infinite_claims()
        self.persistent = bool(payoff.discount and outlook.paying.any())
        self.idle = _is_idle(walk, outlook)
        self.reach = np.inf
        if self.tame:
            self.reach = _reach(walk, outlook, self.safe)

    def moved_on(self, state: State, start: float, anything_paid: bool) -> np.ndarray:
        """Return which paths may be thinned."""
        if self.idle:
            return np.ones(state.size, dtype=bool)
        faded = self.discount * state.t > (FADED if anything_paid else FADED_UNPAID)
        if self.persistent:
            return faded
        # Even from a start at the ceiling, paths must be able to move on below it.
        start = min(start, self.ceiling / (2 * MOVED_ON))
        risen = state.u > MOVED_ON * max(self.safe, start)
        return faded | (risen & (state.t > self.memory))

    def far_gone(self, state: State, start: float) -> np.ndarray:
        """Return which paths are so high that they may be thinned while the others still pay."""
        little_to_come = self.stake < NEGLIGIBLE and not self.persistent
        return (state.u > FAR_GONE * max(self.safe, start)) & little_to_come

    def out_of_reach(self, state: State, start: float) -> np.ndarray:
        """Return which paths have next to no chance to come back, where only ruin pays."""
        return state.u > max(self.safe, start) + self.reach

    def heaviest(self, state: State, start: float) -> np.ndarray:
        """Return the largest weight that each path may carry.

        Under a power tail, ruin may still be likely in all when it has become too rare to see in
        any one stage. So a weight is held to the root of the fall in that chance, until the chance
        is a tenth of a standard error.
        """
        first = np.interp(max(self.safe, start), self.points, self.returns)
        now = np.interp(state.u, self.points, self.returns) * np.exp(-self.discount * state.t)
        stderr = np.sqrt(max(first, 1 / self.paths) / self.paths)
        matters = (self.safe < np.inf) & (now > UNSEEN * stderr)
        return np.where(matters, np.sqrt(first / now), np.inf)

    def hold(self, state: State) -> None:
        """Keep paths at the top of the grid, if that changes nothing."""
        high = state.u > self.ceiling
        earliest = state.t[high].min()
        if self.stake * np.exp(-self.discount * earliest) > NEGLIGIBLE:
            raise AccuracyError(
                f"a path passed a surplus of {self.ceiling:.1g} with payments still to come, so "
                "the quantity converges too slowly to simulate or is infinite; give a larger "
                "discount or a finite horizon"
            )
        state.u[high] = self.ceiling


def _safe_surplus(walk: Walk, outlook: Outlook) -> float:
    if not outlook.escapes():
        return np.inf
    grid = walk.mesh.grid
    unsafe = ~outlook.rising | (outlook.returns > SAFE)
    safe = max(grid.points[unsafe].max(initial=grid.length), *walk.payoff.landmarks, 0)
    if not walk.payoff.discount and outlook.paying.any():
        costs = outlook.costs_on_the_way_up()
        costly = sums_from_each(costs) > SAFE * np.nansum(costs)
        safe = grid.points[costly].max(initial=safe)
    return safe


def _stake(outlook: Outlook) -> float:
    stake = float(outlook.can_ruin())
    if outlook.escapes():
        stake *= outlook.return_from_top()
    if outlook.payments_grow():
        stake = max(stake, outlook.paying[-1])
    return stake


def _is_idle(walk: Walk, outlook: Outlook) -> bool:
    if walk.payoff.dividends:
        return walk.layers.dividends.is_zero and walk.layers.top == np.inf
    return not (walk.payoff.accrues or outlook.can_ruin())


def _reach(walk: Walk, outlook: Outlook, safe: float) -> float:
    """Return a fall whose chance is below exp(-REMOTE) by Lundberg's inequality, or infinity."""
    poisson = all(isinstance(source, Homogeneous) and not source.endless for source in walk.sources)
    safe_cells = walk.mesh.grid.points >= safe
    if not poisson or outlook.paying.any() or not safe_cells.any():
        return np.inf
    exponent = outlook.lundberg_exponent(safe_cells)
    if not exponent:
        return np.inf
    return REMOTE / exponent
