"""One step of many paths: wait for the next event, move there, jump, and collect what is paid."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from .dice import Dice
from .flow import Flow, Move
from .hazards import Hazard, Ticks
from .layers import Layers
from .ledger import Cap, Ledger
from .mesh import Mesh
from .noise import Diffusion
from .payoffs import Payoff
from .rules import Rule
from .source import Source
from .state import ALL, Chosen, State, among

#: Claims on a lattice can land on the ruin level exactly, and rounding must not make that ruin. A
#: deficit below this share of the claim is taken as rounding.
LEVEL_TOLERANCE = 1e-12


class Outcome(NamedTuple):
    """Which paths a step has ended, and which of those by ruin rather than at the horizon."""

    ended: np.ndarray
    ruined: np.ndarray


#: What an event does to the chosen paths. It marks in the second array those that it ruins.
Effect = Callable[[State, np.ndarray, np.ndarray, Dice], None]


class Walk:
    """One regime of a model and a payoff, ready to be stepped.

    It holds no state of any path, so workers can share it.
    """

    def __init__(
        self, layers: Layers, sources: list[Source], rule: Rule, payoff: Payoff, start: float
    ) -> None:
        self.layers = layers
        self.sources = sources
        self.rule = rule
        self.payoff = payoff
        self.effects = self._effects()
        self.mesh = Mesh(layers, sources, list(self.effects), rule, payoff, start)
        self.flow = Flow(layers, payoff.discount, payoff.dividends)
        self.diffusion = Diffusion(layers, payoff, self.mesh.grid, rule.grace is not None)
        self.ledger = Ledger(payoff, layers, self.mesh)
        self.always_noisy = bool(self.mesh.noisy.all())

    def _effects(self) -> dict[Hazard, Effect]:
        """Return all that happens at a rate which depends on the surplus."""
        effects: dict[Hazard, Effect] = {}
        for source in self.sources:
            if source.hazard is not None:
                effects[source.hazard] = partial(self._jump, source, None)
        if self.rule.hazard is not None:
            effects[self.rule.hazard] = self._ruin_in_red
        if self.payoff.varying_discount is not None:
            ticks = Ticks(self.payoff.varying_discount, self.layers, self.payoff.estimates)
            effects[ticks] = ticks.discount
        return effects

    def enter(self, state: State) -> None:
        """Pay out any excess over the barrier, on paths that are new to this regime."""
        state.u = self._capped(state, ALL, state.u)

    def ends_at_once(self, u: float) -> bool:
        """Return whether a start is on the ruin level, and sure to be ruined there."""
        if self.layers.is_open:
            return False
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

        `highest` bounds the surplus, `longest` caps the step, and `watch` sees the state just
        before the jumps.
        """
        cells = self.mesh.cells(state.u, highest)
        tails = self._tails(cells)
        waits = [
            source.wait(state, tail, dice) for source, tail in zip(self.sources, tails, strict=True)
        ]
        candidates = [thinning.wait(cells, dice) for thinning in self.mesh.thinnings]
        cap = self._cap(cells, dice)
        grace = self.rule.grace

        # The step lasts until the first of these.
        times = waits + candidates
        if grace is not None:
            times.append(grace.time_left(state, self.flow.sinks))
        if longest < np.inf:
            times.append(np.full(state.size, longest))
        if cap is not None:
            times.append(cap.cut)
        remaining = None
        if self.payoff.horizon < np.inf:
            remaining = self.payoff.horizon - state.t
            times.append(remaining)

        start = state.u
        move = self._move(start, reduce(np.minimum, times), cells, dice)
        ruined = self._make(move, state, cap)
        if grace is not None:
            self._ruin_in_red(state, grace.expired_in(move, start, state, dice), ruined, dice)
        if watch is not None:
            watch(state)

        for thinning, wait in zip(self.mesh.thinnings, candidates, strict=True):
            due = np.flatnonzero((wait == move.elapsed) & ~ruined)
            if due.size:
                effect = self.effects[thinning.hazard]
                effect(state, thinning.kept(state, due, cells, dice), ruined, dice)

        for source, wait, tail in zip(self.sources, waits, tails, strict=True):
            if tail is not None:
                source.pause(state, tail, move.elapsed)
            if wait is move.elapsed and move.ruin is None:
                # Nothing else could end the step, so every path jumps.
                self._jump(source, tail, state, ALL, ruined, dice)
                continue
            due = np.flatnonzero((wait == move.elapsed) & ~ruined)
            if due.size:
                self._jump(source, tail, state, due, ruined, dice)
        if grace is not None:
            grace.end_stays(state, dice)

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

    def _ruin_in_red(
        self, state: State, fallen: np.ndarray, ruined: np.ndarray, dice: Dice
    ) -> None:
        """Let the rule of ruin end some paths, where they are."""
        ruined[fallen] = True
        u = state.u[fallen]
        self.ledger.pay_penalty(state, fallen, self.payoff.jumped, before=u, deficit=-u)

    def _jump(
        self,
        source: Source,
        tail: np.ndarray | None,
        state: State,
        chosen: Chosen,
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
            on_level = after[below] > -LEVEL_TOLERANCE * np.abs(losses[below])
            after[below[on_level]] = 0
            below = below[~on_level]
        if below.size and not self.layers.is_open:
            fallen = among(chosen, below)
            ruined[fallen] = True
            self.ledger.pay_penalty(state, fallen, self.payoff.jumped, before[below], -after[below])

        if not source.switches:
            after = self._capped(state, chosen, after)

        if state.z is not None:
            gained = np.signbit(losses)
            state.z[chosen] = np.where(gained, state.z[chosen], after)
        state.u[chosen] = after

    def _capped(self, state: State, chosen: Chosen, u: np.ndarray) -> np.ndarray:
        """Pay out what the chosen paths have over the barrier, and return what is left."""
        top = self.layers.top
        if top < np.inf:
            above = np.flatnonzero(u > top)
            if above.size and self.payoff.dividends:
                self.ledger.pay(state, among(chosen, above), u[above] - top)
            u[above] = top
        return u


def _with_leap(move: Move, far: np.ndarray, leap: Move) -> Move:
    """Return a move along the flow in which the `far` paths make the leap instead."""
    end, elapsed, dividends, ruin, _ = move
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
