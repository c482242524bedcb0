"""Which paths have moved on, so that little of their payment is still to come.

These are rough estimates, and only say which paths may be thinned. Thinning is unbiased whatever
they say.
"""

from typing import NamedTuple

import numpy as np

from ..foundation.errors import AccuracyError
from .arrivals import Homogeneous
from .outlook import ABOVE, BELOW, Outlook, refuse_infinite_claims, sums_from_each
from .process import Process
from .state import State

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


class Verdict(NamedTuple):
    """What may be done to each path."""

    #: It may be thinned.
    moved_on: np.ndarray
    #: It is so far away that it may be thinned while the others still pay.
    far_gone: np.ndarray
    #: It has next to no chance to come back, where only ruin pays.
    out_of_reach: np.ndarray
    #: The largest weight that it may carry.
    heaviest: np.ndarray


class Escape:
    """The long-run outlook of a process, as far as it bears on thinning.

    Attributes
    ----------
    ways
        One for each side of the ruin level, in each closed class of regimes. A path in any other
        regime has not moved on until its discount factor is small.
    stake
        Roughly what a path at the end of the grid may still pay, if it is in such another regime.
    tame
        Whether all moments of the payments are sure to be finite.
    idle
        Whether nothing can ever be paid after the start.
    """

    def __init__(self, process: Process, paths: int) -> None:
        self.discount = process.payoff.discount
        self.ceiling = min(walk.mesh.grid.ceiling for walk in process.walks)
        sides = [ABOVE, BELOW] if process.bottom < 0 else [ABOVE]
        reached = [process.walks[regime] for regime in process.chain.reached]
        for walk in reached:
            refuse_infinite_claims(walk)

        self.ways = []
        for weights in process.chain.closed_classes():
            walks = [process.walks[regime] for regime in weights]
            for side in sides:
                outlook = Outlook(walks, list(weights.values()), side)
                self.ways.append(_Way(list(weights), outlook, paths, self.ceiling))

        overall = [way.outlook for way in self.ways]
        if len(reached) > len(self.ways[0].regimes):
            overall = [Outlook(reached, [1.0] * len(reached), side) for side in sides]
        self.stake = max(map(_stake, overall))
        self.idle = all(map(_is_idle, overall))
        outlooks = [*overall, *(way.outlook for way in self.ways)]
        self.tame = all(outlook.is_tame() for outlook in set(outlooks))

    def verdict(self, state: State, start: float, anything_paid: bool) -> Verdict:
        """Judge each path."""
        discounted = self._discounted(state)
        faded = discounted > (FADED if anything_paid else FADED_UNPAID)
        verdict = Verdict(
            moved_on=faded | self.idle,
            far_gone=np.zeros(state.size, dtype=bool),
            out_of_reach=np.zeros(state.size, dtype=bool),
            heaviest=np.full(state.size, np.inf),
        )
        for way in self.ways:
            own = way.paths_on_it(state)
            u = np.abs(state.u[own])
            distance = way.outlook.side * start
            verdict.moved_on[own] |= way.moved_on(u, state.t[own], distance)
            verdict.far_gone[own] = way.far_gone(u, distance)
            verdict.out_of_reach[own] = way.out_of_reach(u, distance)
            verdict.heaviest[own] = way.heaviest(u, discounted[own], distance)
        return verdict

    def hold(self, state: State) -> None:
        """Keep paths at the ends of the grid, if that changes nothing."""
        stakes = np.full(state.size, self.stake)
        for way in self.ways:
            stakes[way.paths_on_it(state)] = way.stake
        far = np.abs(state.u) > self.ceiling
        to_come = stakes[far] * np.exp(-self._discounted(state)[far])
        if (to_come > NEGLIGIBLE).any():
            raise AccuracyError(
                f"a path passed a surplus of {state.u[far][0]:.1g} with payments still to come, so "
                "the quantity converges too slowly to simulate or is infinite; give a larger "
                "discount or a finite horizon"
            )
        np.clip(state.u, -self.ceiling, self.ceiling, out=state.u)

    def _discounted(self, state: State) -> np.ndarray:
        """Return minus the logarithm of each path's discount factor."""
        if state.discounted is None:
            return self.discount * state.t
        return state.discounted.min(axis=1)


class _Way:
    """One side of the ruin level, in some `regimes` that are never left.

    Each u and start is a distance from the level on that side.

    Attributes
    ----------
    safe
        Beyond this paths drift away for good; infinite if they always come back.
    stake
        Roughly what a path at the end of the grid may still pay, or pay more by going further.
    reach
        A path that has gone this far beyond the safe surplus and its start is out of reach.
    persistent
        Whether payments go on wherever a path is, so that only the discount ends them.
    idle
        Whether nothing more can be paid.
    """

    def __init__(self, regimes: list[int], outlook: Outlook, paths: int, ceiling: float) -> None:
        self.regimes = regimes
        self.outlook = outlook
        self.paths = paths
        self.ceiling = ceiling
        self.memory = MEMORIES * outlook.memory
        self.safe = _safe_surplus(outlook)
        self.stake = _stake(outlook)
        self.persistent = outlook.fades() and bool(outlook.paying.any())
        self.idle = _is_idle(outlook)
        self.reach = _reach(outlook, self.safe)

    def paths_on_it(self, state: State) -> np.ndarray:
        """Return the places of the paths that are on this side, and in these regimes."""
        own = (state.u < 0) == (self.outlook.side == BELOW)
        if state.regime is not None:
            own &= np.isin(state.regime, self.regimes)
        return np.flatnonzero(own)

    def moved_on(self, u: np.ndarray, t: np.ndarray, start: float) -> np.ndarray:
        if self.idle or self.persistent:
            return np.full(u.size, self.idle)
        # Even from a start at the ceiling, paths must be able to move on below it.
        start = min(start, self.ceiling / (2 * MOVED_ON))
        return (u > MOVED_ON * max(self.safe, start)) & (t > self.memory)

    def far_gone(self, u: np.ndarray, start: float) -> np.ndarray:
        little_to_come = self.stake < NEGLIGIBLE and not self.persistent
        return (u > FAR_GONE * max(self.safe, start)) & little_to_come

    def out_of_reach(self, u: np.ndarray, start: float) -> np.ndarray:
        return u > max(self.safe, start) + self.reach

    def heaviest(self, u: np.ndarray, discounted: np.ndarray, start: float) -> np.ndarray:
        """Return the largest weight that each path may carry.

        Under a power tail, ruin may still be likely in all when it has become too rare to see in
        any one stage. So a weight is held to the root of the fall in that chance, until the chance
        is a tenth of a standard error.
        """
        points = self.outlook.points
        returns = self.outlook.returns
        first = np.interp(max(self.safe, start), points, returns)
        now = np.interp(u, points, returns) * np.exp(-discounted)
        stderr = np.sqrt(max(first, 1 / self.paths) / self.paths)
        matters = (self.safe < np.inf) & (now > UNSEEN * stderr)
        return np.where(matters, np.sqrt(first / now), np.inf)


def _safe_surplus(outlook: Outlook) -> float:
    if not outlook.escapes():
        return np.inf
    unsafe = ~outlook.rising | (outlook.returns > SAFE)
    safe = max(outlook.points[unsafe].max(initial=outlook.length), *outlook.marks(), 0)
    if not outlook.fades() and outlook.paying.any():
        costs = outlook.costs_on_the_way_up()
        costly = sums_from_each(costs) > SAFE * np.nansum(costs)
        safe = outlook.points[costly].max(initial=safe)
    return safe


def _stake(outlook: Outlook) -> float:
    stake = float(outlook.can_cross())
    if outlook.escapes():
        stake *= outlook.return_from_top()
    if outlook.payments_grow():
        stake = max(stake, outlook.paying[-1])
    if _is_idle(outlook):
        return 0.0
    return stake


def _is_idle(outlook: Outlook) -> bool:
    if outlook.payoff.dividends:
        return all(
            walk.layers.dividends.is_zero and walk.layers.top == np.inf for walk in outlook.walks
        )
    return not (outlook.payoff.accrues or outlook.can_ruin())


def _reach(outlook: Outlook, safe: float) -> float:
    """Return a fall whose chance is below exp(-REMOTE) by Lundberg's inequality, or infinity."""
    sources = [source for walk in outlook.walks for source in walk.sources]
    poisson = all(isinstance(source, Homogeneous) and not source.endless for source in sources)
    if not poisson or outlook.side == BELOW or outlook.paying.any() or not outlook.is_tame():
        return np.inf
    exponent = outlook.lundberg_exponent(safe)
    if not exponent:
        return np.inf
    return REMOTE / exponent
