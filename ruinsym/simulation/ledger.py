"""Add what a path pays, as it moves and as it jumps, to the present value of its payments."""

from typing import NamedTuple

import numpy as np

from .flow import CREPT, JUMPED, Move, annuity
from .formulas import Formula
from .layers import Layers
from .mesh import Mesh
from .payoffs import Payoff
from .source import Source
from .state import ALL, Chosen, State, among


class Cap(NamedTuple):
    """What the mesh allows each path in one step."""

    cells: np.ndarray
    limit: np.ndarray
    #: The time at which the step is cut off: the limit, or a uniform time below it if a running
    #: cost is to be sampled.
    cut: np.ndarray


class Ledger:
    """The payments of a payoff, for paths whose surplus is measured from the ruin level."""

    def __init__(self, payoff: Payoff, layers: Layers, mesh: Mesh) -> None:
        self.payoff = payoff
        self.level = layers.level
        self.bottom = layers.bottom
        self.mesh = mesh

    def pay_along(self, state: State, move: Move, cap: Cap | None, ruined: np.ndarray) -> None:
        """Pay what accrues during a move, which the state has yet to make."""
        payoff = self.payoff
        if move.dividends is not None:
            self.pay(state, ALL, move.dividends)
        if payoff.running:
            costs = self._running_costs(payoff.running, state.u, move, cap, ruined)
            self.pay(state, ALL, costs)
        if payoff.per_claim and self.mesh.endless and cap is not None:
            costs = self._small_claims(payoff.per_claim, state.u, move, cap.cells)
            self.pay(state, ALL, costs)
        if state.discounted is not None:
            state.discounted += payoff.discount * move.elapsed[:, None]

    def pay_ruin_in_move(self, state: State, ruin: np.ndarray) -> None:
        """Pay the penalty of the paths that a move has left on the ruin level."""
        for way, penalty in ((CREPT, self.payoff.crept), (JUMPED, self.payoff.jumped)):
            fallen = np.flatnonzero(ruin == way)
            zeros = np.zeros(fallen.size)
            self.pay_penalty(state, fallen, penalty, before=zeros, deficit=zeros)

    def pay_penalty(
        self,
        state: State,
        fallen: np.ndarray,
        penalty: Formula | None,
        before: np.ndarray,
        deficit: np.ndarray,
    ) -> None:
        """Pay a penalty at ruin, given the surplus just before it and the deficit."""
        if penalty is None or not fallen.size:
            return
        previous = before if state.z is None else state.z[fallen]
        times = state.t[fallen]
        penalties = penalty(before + self.level, deficit, previous + self.level, times)
        self.pay(state, fallen, penalties)

    def pay_landing(self, state: State, chosen: Chosen, source: Source) -> None:
        """Pay the density that the event now due takes a path to the payoff's landing."""
        landing = self.payoff.landing
        if landing is not None and landing >= self.bottom:
            self.pay(state, chosen, source.density(state, chosen, state.u[chosen] - landing))

    def pay_claims(
        self, state: State, chosen: Chosen, before: np.ndarray, losses: np.ndarray
    ) -> None:
        """Pay the cost of each loss that is a claim, and not a gain."""
        cost = self.payoff.per_claim
        if cost is None:
            return
        claims = np.flatnonzero(~np.signbit(losses))
        if claims.size:
            costs = cost(before[claims] + self.level, losses[claims])
            self.pay(state, among(chosen, claims), costs)

    def pay(self, state: State, chosen: Chosen, amounts: np.ndarray) -> None:
        """Pay amounts that fall due now."""
        if state.discounted is not None:
            state.paid[chosen] += amounts[:, None] * np.exp(-state.discounted[chosen])
        elif self.payoff.discount:
            state.paid[chosen] += amounts * np.exp(-self.payoff.discount * state.t[chosen])
        else:
            state.paid[chosen] += amounts

    def _running_costs(
        self, cost: Formula, u: np.ndarray, move: Move, cap: Cap | None, ruined: np.ndarray
    ) -> np.ndarray:
        """Return the running cost of a move, discounted to its start."""
        discount = self.payoff.discount
        rate = cost(u + self.level)
        costs = rate * annuity(move.elapsed, discount)
        if self.payoff.running_varies:
            # A step that runs to a uniform time T below its limit L stands for ∫ f(t) dt as
            # f(T) (L - T). Taking f as the change in the cost since the start leaves no bias and
            # little variance.
            assert cap is not None
            change = cost(move.end + self.level) - rate
            sampled = change * (cap.limit - move.elapsed) * np.exp(-discount * move.elapsed)
            costs += np.where((move.elapsed == cap.cut) & ~ruined, sampled, 0)
        return costs

    def _small_claims(
        self, cost: Formula, u: np.ndarray, move: Move, cells: np.ndarray
    ) -> np.ndarray:
        """Return the mean cost of the claims below the cutoff, discounted to the move's start.

        On them the cost is taken as a y + b y², through its values at the cutoff and at half of it.
        """
        assert self.mesh.small is not None
        cutoff = self.mesh.grid.cutoff[cells]
        first, second, _ = self.mesh.small[:, cells]
        simpson = ((u, 1 / 6), ((u + move.end) / 2, 2 / 3), (move.end, 1 / 6))
        rate = np.zeros(u.size)
        for point, weight in simpson:
            half = cost(point + self.level, 0.5 * cutoff)
            whole = cost(point + self.level, cutoff)
            linear = (4 * half - whole) * first
            quadratic = (2 * whole - 4 * half) * second / cutoff
            rate += weight * (linear + quadratic) / cutoff
        return rate * annuity(move.elapsed, self.payoff.discount)
