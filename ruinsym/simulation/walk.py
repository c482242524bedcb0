"""One step of many paths: wait for the next event, move there, jump, and collect what is paid."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..foundation.errors import AccuracyError
from .arrivals import Chosen, Source, State
from .dice import Dice
from .flow import CREPT, JUMPED, Flow, Move, annuity
from .formulas import Formula
from .layers import Layers
from .mesh import Mesh
from .noise import Diffusion
from .payoffs import Payoff


class Walk:
    """A model and a payoff, ready to be stepped. It holds no state of any path, so workers can share it."""

    def __init__(self, layers: Layers, sources: list[Source], payoff: Payoff, start: float) -> None:
        self.layers, self.sources, self.payoff = layers, sources, payoff
        self.mesh = Mesh(layers, sources, payoff, start)
        self.flow = Flow(layers, payoff.discount, payoff.dividends)
        self.diffusion = Diffusion(layers, payoff.discount, payoff.dividends, self.mesh)
        self.always_noisy = bool(self.mesh.noisy.all())

    def start(self, u: float, paths: int, dice: Dice) -> State:
        """Return paths at a surplus `u` above the ruin level, any excess over the barrier paid out."""
        capped = min(u, self.layers.top)
        state: State = {"id": np.arange(paths), "u": np.full(paths, capped), "t": np.zeros(paths)}
        state["paid"] = np.full(paths, u - capped if self.payoff.dividends else 0.0)
        if self.payoff.remembers:
            state["z"] = np.full(paths, capped if self.payoff.counts_start else -np.inf)
        for source in self.sources:
            source.start(state, dice)
        return state

    def step(
        self,
        state: State,
        highest: float,
        dice: Dice,
        longest: float = np.inf,
        watch: Callable[[State], None] | None = None,
    ) -> np.ndarray:
        """Advance every path to its next event, and return which have ended.

        `highest` is the largest surplus, `longest` caps the step, and `watch` sees the state just before the jumps.
        A path that ends in ruin is left with "ruined" set in the state, until the next step.
        """
        payoff, u = self.payoff, state["u"]
        cells = self.mesh.cells(u, highest)
        tails = [None if cells is None or tail is None else tail[cells] for tail in self.mesh.tails]
        waits = [
            source.wait(state, tail, dice) for source, tail in zip(self.sources, tails, strict=True)
        ]
        ends = [] if longest == np.inf else [np.full(u.size, longest)]
        if cells is not None:
            limit = self.mesh.limit[cells]
            ends.append(limit * (1 - dice.random(u.size)) if payoff.running_varies else limit)
        if payoff.horizon < np.inf:
            remaining = payoff.horizon - state["t"]
        time = reduce(
            np.minimum, [*waits, *ends, *([remaining] if payoff.horizon < np.inf else [])]
        )
        move = self._move(u, time, cells, dice)
        ruined = np.zeros(u.size, dtype=bool) if move.ruin is None else move.ruin > 0

        if payoff.running or payoff.dividends or (payoff.per_claim and self.mesh.endless):
            paid = 0.0 if move.dividends is None else move.dividends
            if payoff.running:
                rate = payoff.running(u + self.layers.level)
                paid = rate * annuity(move.elapsed, payoff.discount)
                if payoff.running_varies:
                    # A step that runs to a uniform time T below its limit L stands for ∫ f(t) dt as f(T) (L - T).
                    # Taking f as the change in the cost since the start leaves no bias and little variance.
                    change = payoff.running(move.end + self.layers.level) - rate
                    sampled = (
                        change * (limit - move.elapsed) * np.exp(-payoff.discount * move.elapsed)
                    )
                    paid += np.where((move.elapsed == ends[-1]) & ~ruined, sampled, 0)
            elif payoff.per_claim and cells is not None:
                paid = self._small_claims(payoff.per_claim, u, move, cells)
            state["paid"] += paid * self._discounts(state["t"])
        state["u"] = move.end
        state["t"] += move.elapsed
        state["ruined"] = ruined
        if move.ruin is not None:
            for way, penalty in ((CREPT, payoff.crept), (JUMPED, payoff.jumped)):
                fallen = np.flatnonzero(move.ruin == way)
                self._penalise(state, fallen, penalty, np.zeros(fallen.size), np.zeros(fallen.size))
        if watch is not None:
            watch(state)
        for source, wait, tail in zip(self.sources, waits, tails, strict=True):
            if tail is not None:
                source.pause(state, tail, move.elapsed)
            if wait is move.elapsed and move.ruin is None:
                self._jump(state, source, slice(None), tail, dice)
            elif (chosen := np.flatnonzero((wait == move.elapsed) & ~ruined)).size:
                self._jump(state, source, chosen, tail, dice)
        return ruined | (move.elapsed == remaining) if payoff.horizon < np.inf else ruined

    def _move(self, u: np.ndarray, time: np.ndarray, cells: np.ndarray | None, dice: Dice) -> Move:
        small = self.mesh.small
        if self.always_noisy:
            return self.diffusion.move(u, time, None if small is None else small[:, cells], dice)
        if (
            cells is None
            or small is None
            or not (far := np.flatnonzero(self.mesh.noisy[cells])).size
        ):
            return self.flow.move(u, time)
        end, elapsed, dividends, ruin = self.flow.move(u, time)
        leap = self.diffusion.move(u[far], time[far], small[:, cells[far]], dice)
        elapsed, ruin = elapsed.copy(), np.zeros(u.size, dtype=np.int8) if ruin is None else ruin
        end[far], elapsed[far], ruin[far] = (
            leap.end,
            leap.elapsed,
            0 if leap.ruin is None else leap.ruin,
        )
        if dividends is not None:
            dividends[far] = leap.dividends
        return Move(end, elapsed, dividends, ruin)

    def _jump(
        self, state: State, source: Source, chosen: Chosen, tail: np.ndarray | None, dice: Dice
    ) -> None:
        payoff, level = self.payoff, self.layers.level
        if payoff.landing is not None and payoff.landing >= 0:
            density = source.density(state, chosen, state["u"][chosen] - payoff.landing)
            state["paid"][chosen] += density * self._discounts(state["t"][chosen])
        losses = source.fire(state, chosen, tail, dice)
        if source.idles:
            real = np.flatnonzero(~np.isnan(losses))
            chosen, losses = _among(chosen, real), losses[real]
        before = state["u"][chosen]
        after = before - losses
        if payoff.per_claim and (claims := np.flatnonzero(~np.signbit(losses))).size:
            costs, places = (
                payoff.per_claim(before[claims] + level, losses[claims]),
                _among(chosen, claims),
            )
            state["paid"][places] += costs * self._discounts(state["t"][places])
        if (below := np.flatnonzero(after < 0)).size:
            # Claims on a lattice can land on the ruin level exactly, and rounding must not make that ruin.
            level_with = after[below] > -1e-12 * losses[below]
            after[below[level_with]], below = 0, below[~level_with]
            state["ruined"][_among(chosen, below)] = True
            self._penalise(
                state, _among(chosen, below), payoff.jumped, before[below], -after[below]
            )
        if self.layers.top < np.inf and (above := np.flatnonzero(after > self.layers.top)).size:
            if payoff.dividends:
                places = _among(chosen, above)
                state["paid"][places] += (after[above] - self.layers.top) * self._discounts(
                    state["t"][places]
                )
            after[above] = self.layers.top
        if payoff.remembers:
            state["z"][chosen] = np.where(np.signbit(losses), state["z"][chosen], after)
        state["u"][chosen] = after

    def _penalise(
        self,
        state: State,
        fallen: np.ndarray,
        penalty: Formula | None,
        before: np.ndarray,
        deficit: np.ndarray,
    ) -> None:
        if penalty is not None and fallen.size:
            level, times = self.layers.level, state["t"][fallen]
            previous = state["z"][fallen] if self.payoff.remembers else before
            state["paid"][fallen] += penalty(
                before + level, deficit, previous + level, times
            ) * self._discounts(times)

    def _small_claims(
        self, cost: Formula, u: np.ndarray, move: Move, cells: np.ndarray
    ) -> np.ndarray:
        """Return the mean cost of the claims below the cutoff, on which the cost is taken as a y + b y²."""
        assert self.mesh.small is not None
        cutoff, (first, second, _) = self.mesh.cutoff[cells], self.mesh.small[:, cells]
        rate = np.zeros(u.size)
        for point, weight in ((u, 1 / 6), ((u + move.end) / 2, 2 / 3), (move.end, 1 / 6)):
            half, whole = (cost(point + self.layers.level, part * cutoff) for part in (0.5, 1))
            rate += (
                weight
                * ((4 * half - whole) * first + (2 * whole - 4 * half) * second / cutoff)
                / cutoff
            )
        return rate * annuity(move.elapsed, self.payoff.discount)

    def _discounts(self, times: np.ndarray) -> np.ndarray | float:
        return np.exp(-self.payoff.discount * times) if self.payoff.discount else 1.0

    def ends_at_once(self, u: float) -> bool:
        """Return whether a start is on the ruin level, and sure to be carried below it."""
        return min(u, self.layers.top) == 0 and bool(self.diffusion.rough or self.flow.creeps)

    def highest(self, state: State) -> float:
        """Return the largest surplus."""
        highest = float(state["u"].max())
        if np.isnan(highest):
            raise AccuracyError(
                "a path reached a surplus at which the drift or volatility is not a finite number"
            )
        return highest

    def scheme(self) -> str:
        """Say how paths move between jumps."""
        layers, mesh = self.layers, self.mesh
        if not self.always_noisy:
            text = (
                "Runge-Kutta steps between jumps, over which the drift changes by about 5% at most."
            )
            text = text if self.flow.curved.any() else "Exact between jumps, with no time step."
        else:
            near = mesh.limit[(mesh.points > mesh.length / 100) & (mesh.points < 10 * mesh.length)]
            near = near if near.size else mesh.limit
            exact = self.diffusion.uniform and not layers.variance.varies.any() and not mesh.endless
            text = (
                f"{'Exact Gaussian' if exact else 'Second-order'} steps with a Brownian bridge, at most "
                f"{near.min():.2g} to {near.max():.2g} long near the ruin level and longer far from it."
            )
        if mesh.endless or mesh.leaps_from < np.inf:
            where = (
                "Jumps"
                if mesh.endless
                else f"Above x = {layers.level + mesh.leaps_from:.3g}, jumps"
            )
            text += f" {where} under a tenth of the distance to a boundary are summed, matching three cumulants."
        return text


def _among(chosen: Chosen, places: np.ndarray) -> np.ndarray:
    return places if isinstance(chosen, slice) else chosen[places]


def remove(state: State, ended: np.ndarray) -> None:
    """Drop the ended paths, filling their places from the back so that the cost is that of the few."""
    kept = ended.size - np.count_nonzero(ended)
    holes, fillers = np.flatnonzero(ended[:kept]), kept + np.flatnonzero(~ended[kept:])
    state.pop("ruined", None)
    for name, values in state.items():
        values[holes] = values[fillers]
        state[name] = values[:kept]
