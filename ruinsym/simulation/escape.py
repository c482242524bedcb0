"""Which paths have moved on, so that little of their payment is still to come.

These are rough estimates, and only say which paths may be thinned. Thinning is unbiased whatever they say.
"""

import numpy as np

from ..foundation.errors import AccuracyError, Divergent
from .arrivals import Homogeneous, Share, State
from .walk import Walk

#: A surplus is safe once the chance of one jump back from it, or the share of the cost beyond it, is below this.
SAFE = 0.1
#: What may be left unpaid at the top of the mesh.
NEGLIGIBLE = 1e-5
#: A path is out of reach once its chance to come back is below e to the minus this.
REMOTE = 12


class Escape:
    """The long-run outlook of a walk.

    Attributes
    ----------
    safe
        Above this surplus paths drift away for good; infinite if they always come back.
    stake
        Roughly what a path at the top of the mesh may still pay, or pay more by rising further.
    """

    def __init__(self, walk: Walk, paths: int) -> None:
        mesh, payoff, layers = walk.mesh, walk.payoff, walk.layers
        self.payoff, self.ceiling, self.paths, self.points = (
            payoff,
            mesh.ceiling,
            paths,
            mesh.points,
        )
        self.memory = 4 * max((source.memory for source in walk.sources), default=0.0)
        shares = [share for source in walk.sources for share in source.shares]
        u, widths = mesh.points, np.diff(mesh.grid, append=mesh.grid[-1])
        drift, variance, falls = mesh.drift.copy(), mesh.variance.copy(), np.zeros(u.size)
        paying = (
            np.zeros(u.size) if payoff.running is None else np.abs(payoff.running(u + layers.level))
        )
        if payoff.dividends:
            paying += layers.dividends(u, mesh.layer)
        for rate, sign, sizes in shares:
            tail, moments = sizes.split(u)
            drift -= rate * sign * moments[0]
            variance += rate * moments[1]
            falls += rate * tail * (sign > 0)
            if payoff.per_claim and sign > 0:
                for size in sizes.scale * np.array([0.1, 1, 10]):
                    paying += rate * np.abs(
                        payoff.per_claim(u + layers.level, np.full(u.size, size))
                    )
        # This is u times the drift of log u, whose sign tells escape from return.
        drift -= variance / (2 * u)
        self.can_ruin = bool(falls.any() or walk.diffusion.at_level > 0 or walk.flow.creeps)
        rising = ~(drift <= 0)
        times = np.where(rising, widths / drift, 0)
        returns = self.returns = _from_each(falls * times)
        self.safe = np.inf
        self.stake = float(self.can_ruin)
        if layers.top == np.inf and rising[-1]:
            self.safe = max(
                u[~rising | (returns > SAFE)].max(initial=mesh.length), *payoff.landmarks, 0
            )
            self.stake *= returns[-40] + np.nan_to_num(
                2.0 ** (-200 * drift[-1] * u[-1] / variance[-1])
            )
            if not payoff.discount and paying.any():
                costs = paying * times
                if costs[-2] >= 0.999 * costs[-42] > 0:
                    raise Divergent(
                        "the surplus may drift away for ever while payments go on, so without discount their sum "
                        "is infinite; give a positive discount"
                    )
                self.safe = u[_from_each(costs) > SAFE * np.nansum(costs)].max(initial=self.safe)
        if paying[-1] > 1.01 * paying[max(u.size - 5, 0)] or paying[-1] == np.inf:
            self.stake = max(self.stake, paying[-1])
        far = min(np.searchsorted(u, 1e12 * mesh.length), u.size - 1)
        formulas = [
            f
            for f in (payoff.jumped, payoff.crept, payoff.running, payoff.per_claim)
            if f is not None
        ]
        #: Whether all moments are sure to be finite: light tails, a clear drift, and polynomial payments.
        self.tame = (
            all(f.expr.is_polynomial(*f.variables) for f in formulas)
            and not any(sizes.split(np.array([1e5 * sizes.scale]))[0][0] for _, _, sizes in shares)
            and (layers.top < np.inf or abs(drift[far]) * u[far] > 100 * variance[far])
        )
        _refuse_infinite_claims(walk, shares)
        #: Whether payments go on wherever a path is, so that only the discount ends them.
        self.persistent = bool(payoff.discount and paying.any())
        #: A path that has risen this far above the safe level and its start is out of reach.
        self.reach = np.inf
        poisson = all(
            isinstance(source, Homogeneous) and not source.endless for source in walk.sources
        )
        if self.tame and poisson and not paying.any() and (above := u >= self.safe).any():
            self.reach = _reach(
                mesh.drift[above].min(), mesh.variance[above].max(), shares, mesh.length
            )
        #: Whether nothing can ever be paid after the start.
        self.idle = not (payoff.accrues or self.can_ruin) or (
            payoff.dividends and layers.dividends.is_zero and layers.top == np.inf
        )

    def moved_on(self, state: State, start: float, anything_paid: bool) -> np.ndarray:
        """Return which paths may be thinned."""
        faded = self.payoff.discount * state["t"] > (3 if anything_paid else 40)
        if self.persistent or self.idle:
            return faded | self.idle
        return faded | (
            (state["u"] > 2 * max(self.safe, min(start, self.ceiling / 4)))
            & (state["t"] > self.memory)
        )

    def far_gone(self, state: State, start: float) -> np.ndarray:
        """Return which paths are so high that they may be thinned while the others are still paying."""
        return (state["u"] > 2.0**40 * max(self.safe, start)) & (
            self.stake < NEGLIGIBLE and not self.persistent
        )

    def out_of_reach(self, state: State, start: float) -> np.ndarray:
        """Return which paths have next to no chance to come back, where only ruin pays."""
        return state["u"] > max(self.safe, start) + self.reach

    def heaviest(self, state: State, start: float) -> np.ndarray:
        """Return the largest weight that each path may carry.

        Under a power tail, ruin may still be likely in all when it has become too rare to see in any one stage. So
        a weight is held to the root of the fall in that chance, until the chance is a tenth of a standard error.
        """
        first = np.interp(max(self.safe, start), self.points, self.returns)
        now = np.interp(state["u"], self.points, self.returns) * np.exp(
            -self.payoff.discount * state["t"]
        )
        matters = (self.safe < np.inf) & (
            now > 0.1 * np.sqrt(max(first, 1 / self.paths) / self.paths)
        )
        return np.where(matters, np.sqrt(first / now), np.inf)

    def hold(self, state: State) -> None:
        """Keep paths at the top of the mesh, if that changes nothing."""
        high = state["u"] > self.ceiling
        if self.stake * np.exp(-self.payoff.discount * state["t"][high].min()) > NEGLIGIBLE:
            raise AccuracyError(
                f"a path passed a surplus of {self.ceiling:.1g} with payments still to come, so the quantity "
                "converges too slowly to simulate or is infinite; give a larger discount or a finite horizon"
            )
        state["u"][high] = self.ceiling


def _reach(drift: float, variance: float, shares: list[Share], length: float) -> float:
    """Return a fall whose chance is below exp(-REMOTE) by Lundberg's inequality, for Poisson jumps with light tails.

    Gains are left out and integrals rounded up, so the exponent errs low. One from the variance alone would err high
    under rare large claims.
    """
    exponents = 2.0 ** (np.arange(-160, 40) / 8) / length
    growth = variance * exponents / 2 - drift
    for rate, sign, sizes in shares:
        if sign > 0:
            edges = sizes.scale * 2.0 ** (np.arange(-320, 544) / 32)
            masses = np.diff(edges, prepend=0) * np.append(1, sizes.split(edges[:-1])[0])
            growth += rate * np.exp(np.outer(exponents, edges[masses > 0])) @ masses[masses > 0]
    return float(np.min(REMOTE / exponents[growth <= 0], initial=np.inf))


def _refuse_infinite_claims(walk: Walk, shares: list[Share]) -> None:
    """Raise if what one claim costs grows with its size at least as fast as the tail of the size falls."""
    payoff, mesh = walk.payoff, walk.mesh
    for rate, sign, sizes in shares:
        y = sizes.scale * 2.0 ** (np.arange(400) / 4)
        tail = sizes.split(y)[0]
        last = np.flatnonzero(tail > 1e-200).max(initial=0)
        if sign < 0 or rate <= 0 or last < 4 or (last < y.size - 1 and tail[last] > 1e-100):
            continue
        tail = tail[[last - 4, last]]
        y = sizes.with_tail(tail)
        before = np.full(2, walk.layers.level + min(mesh.length, walk.layers.top / 2))
        for cost, arguments in (
            (payoff.jumped, (before, y, before, np.ones(2))),
            (payoff.per_claim, (before, y)),
        ):
            near, far = (0, 0) if cost is None else tail * np.abs(cost(*arguments))
            if far >= 0.999 * near > 0:
                raise Divergent(
                    "the payment for a claim grows with its size as fast as large claims grow rare, so its mean is "
                    "infinite; cap it, or limit the claims"
                )


def _from_each(terms: np.ndarray) -> np.ndarray:
    """Return the sum of the terms from each one on."""
    return np.cumsum(np.nan_to_num(terms[::-1]))[::-1]
