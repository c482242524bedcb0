"""One step of many paths: wait for the next event, move there, jump, and collect what is paid."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..foundation.errors import AccuracyError
from .dice import Dice
from .flow import Flow, Move
from .layers import Layers
from .ledger import Cap, Ledger
from .mesh import Mesh
from .noise import Diffusion
from .payoffs import Payoff
from .source import Source
from .state import ALL, Chosen, State, among

#: Claims on a lattice can land on the ruin level exactly, and rounding must not make that ruin. A
#: deficit below this share of the claim is taken as rounding.
LEVEL_TOLERANCE = 1e-12


class Outcome(NamedTuple):
    """Which paths a step has ended, and which of those by ruin rather than at the horizon."""

    ended: np.ndarray
    ruined: np.ndarray


class Walk:
    """A model and a payoff, ready to be stepped.

    It holds no state of any path, so workers can share it.
    """

    def __init__(self, layers: Layers, sources: list[Source], payoff: Payoff, start: float) -> None:
        self.layers = layers
        self.sources = sources
        self.payoff = payoff
        self.mesh = Mesh(layers, sources, payoff, start)
        self.flow = Flow(layers, payoff.discount, payoff.dividends)
        self.diffusion = Diffusion(layers, payoff.discount, payoff.dividends, self.mesh.grid)
        self.ledger = Ledger(payoff, layers.level, self.mesh)
        self.always_noisy = bool(self.mesh.noisy.all())

    def start(self, u: float, paths: int, dice: Dice) -> State:
        """Return paths at `u` above the ruin level, any excess over the barrier paid out."""
        capped = min(u, self.layers.top)
        state = State(
            ids=np.arange(paths), u=np.full(paths, capped), t=np.zeros(paths), paid=np.zeros(paths)
        )
        if self.payoff.dividends:
            state.paid += u - capped
        if self.payoff.remembers:
            state.z = np.full(paths, capped if self.payoff.counts_start else -np.inf)
        for source in self.sources:
            source.start(state, dice)
        return state

    def ends_at_once(self, u: float) -> bool:
        """Return whether a start is on the ruin level, and sure to be carried below it."""
        return min(u, self.layers.top) == 0 and bool(self.diffusion.rough or self.flow.creeps)

    def step(
        self,
        state: State,
        highest: float,
        dice: Dice,
        longest: float = np.inf,
        watch: Callable[[State], None] | None = None,
    ) -> Outcome:
        """Advance every path to its next event.

        `highest` is the largest surplus, `longest` caps the step, and `watch` sees the state just
        before the jumps.
        """
        cells = self.mesh.cells(state.u, highest)
        tails = self._tails(cells)
        waits = [
            source.wait(state, tail, dice) for source, tail in zip(self.sources, tails, strict=True)
        ]
        cap = self._cap(cells, dice)

        # The step lasts until the first of these.
        times = list(waits)
        if longest < np.inf:
            times.append(np.full(state.size, longest))
        if cap is not None:
            times.append(cap.cut)
        remaining = None
        if self.payoff.horizon < np.inf:
            remaining = self.payoff.horizon - state.t
            times.append(remaining)

        move = self._move(state.u, reduce(np.minimum, times), cells, dice)
        ruined = self._make(move, state, cap)
        if watch is not None:
            watch(state)

        for source, wait, tail in zip(self.sources, waits, tails, strict=True):
            if tail is not None:
                source.pause(state, tail, move.elapsed)
            if wait is move.elapsed and move.ruin is None:
                # Nothing else could end the step, so every path jumps.
                self._jump(state, ALL, source, tail, ruined, dice)
                continue
            due = np.flatnonzero((wait == move.elapsed) & ~ruined)
            if due.size:
                self._jump(state, due, source, tail, ruined, dice)

        if remaining is None:
            return Outcome(ended=ruined, ruined=ruined)
        return Outcome(ended=ruined | (move.elapsed == remaining), ruined=ruined)

    def _tails(self, cells: np.ndarray | None) -> list[np.ndarray | None]:
        """Return, for each source, the tail of each path."""
        if cells is None:
            return [None] * len(self.sources)
        return [None if tail is None else tail[cells] for tail in self.mesh.tails]

    def _cap(self, cells: np.ndarray | None, dice: Dice) -> Cap | None:
        if cells is None:
            return None
        limit = self.mesh.limit[cells]
        if self.payoff.running_varies:
            return Cap(cells, limit, cut=limit * (1 - dice.random(cells.size)))
        return Cap(cells, limit, cut=limit)

    def _move(self, u: np.ndarray, time: np.ndarray, cells: np.ndarray | None, dice: Dice) -> Move:
        """Return the move of each path: with noise where there is any, and else along the flow."""
        small = self.mesh.small
        if self.always_noisy:
            if small is not None:
                small = small[:, cells]
            return self.diffusion.move(u, time, small, dice)

        move = self.flow.move(u, time)
        if cells is None or small is None:
            return move
        far = np.flatnonzero(self.mesh.noisy[cells])
        if not far.size:
            return move
        leap = self.diffusion.move(u[far], time[far], small[:, cells[far]], dice)
        return _with_leap(move, far, leap)

    def _make(self, move: Move, state: State, cap: Cap | None) -> np.ndarray:
        """Take the paths to the end of a move, and return which it has ruined."""
        ruined = np.zeros(state.size, dtype=bool) if move.ruin is None else move.ruin > 0
        self.ledger.pay_along(state, move, cap, ruined)
        state.u = move.end
        state.t += move.elapsed
        if move.ruin is not None:
            self.ledger.pay_ruin_in_move(state, move.ruin)
        return ruined

    def _jump(
        self,
        state: State,
        chosen: Chosen,
        source: Source,
        tail: np.ndarray | None,
        ruined: np.ndarray,
        dice: Dice,
    ) -> None:
        """Let the source's event befall the chosen paths, and mark in `ruined` those it ruins."""
        self.ledger.pay_landing(state, chosen, source)
        losses = source.fire(state, chosen, tail, dice)
        if source.idles:
            jumps = np.flatnonzero(~np.isnan(losses))
            chosen = among(chosen, jumps)
            losses = losses[jumps]
        before = state.u[chosen]
        after = before - losses
        self.ledger.pay_claims(state, chosen, before, losses)

        below = np.flatnonzero(after < 0)
        if below.size:
            on_level = after[below] > -LEVEL_TOLERANCE * losses[below]
            after[below[on_level]] = 0
            below = below[~on_level]
            fallen = among(chosen, below)
            ruined[fallen] = True
            self.ledger.pay_penalty(state, fallen, self.payoff.jumped, before[below], -after[below])

        top = self.layers.top
        if top < np.inf:
            above = np.flatnonzero(after > top)
            if above.size and self.payoff.dividends:
                self.ledger.pay(state, among(chosen, above), after[above] - top)
            after[above] = top

        if state.z is not None:
            gained = np.signbit(losses)
            state.z[chosen] = np.where(gained, state.z[chosen], after)
        state.u[chosen] = after


def highest_surplus(state: State) -> float:
    """Return the largest surplus."""
    highest = float(state.u.max())
    if np.isnan(highest):
        raise AccuracyError(
            "a path reached a surplus at which the drift or volatility is not a finite number"
        )
    return highest


def _with_leap(move: Move, far: np.ndarray, leap: Move) -> Move:
    """Return a move along the flow in which the `far` paths make the leap instead."""
    end, elapsed, dividends, ruin = move
    end[far] = leap.end
    # The flow may have handed back the very array of the waits.
    elapsed = elapsed.copy()
    elapsed[far] = leap.elapsed
    if dividends is not None:
        dividends[far] = leap.dividends
    if ruin is None:
        ruin = np.zeros(end.size, dtype=np.int8)
    ruin[far] = 0 if leap.ruin is None else leap.ruin
    return Move(end, elapsed, dividends, ruin)
