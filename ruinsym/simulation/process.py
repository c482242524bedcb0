"""A whole model and a quantity: a walk for each regime, and the passage from one to the next."""

from collections.abc import Callable

import numpy as np

from ..foundation.errors import AccuracyError
from ..models.meaning import check_intensities
from ..models.model import Model
from .arrivals import sources_of
from .chain import Chain
from .dice import Dice
from .layers import Layers
from .payoffs import Payoff
from .refusals import check_simulated
from .rules import rules_of
from .state import State
from .walk import Outcome, Walk


class Dynamics:
    """The layers, the sources and the rule of ruin of each regime of a model."""

    def __init__(self, model: Model) -> None:
        check_intensities(model)
        self.chain = Chain(model)
        self.layers = [Layers(regime) for regime in self.chain.regimes]
        self.rules = rules_of(model, self.layers)
        self.sources = []
        for index, regime in enumerate(self.chain.regimes):
            own = sources_of(regime, self.layers[index], self.chain.clocks(index))
            self.sources.append(own + self.chain.sources(index))


class Process:
    """The dynamics with a payoff for each regime. `start` is the start farthest from the level.

    Attributes
    ----------
    payoff
        That of the first regime; the others differ only in their discount.
    """

    def __init__(self, dynamics: Dynamics, payoffs: list[Payoff], start: float) -> None:
        self.chain = dynamics.chain
        regimes = zip(dynamics.layers, dynamics.sources, dynamics.rules, payoffs, strict=True)
        self.walks = [Walk(*regime, start) for regime in regimes]
        for walk in self.walks:
            check_simulated(walk)
        self.payoff = payoffs[0]
        self.level = dynamics.layers[0].level
        self.bottom = dynamics.layers[0].bottom
        self.grace = dynamics.rules[0].grace

    def start(self, u: float, paths: int, dice: Dice) -> State:
        """Return paths at `u` above the ruin level, any excess over the barrier paid out."""
        payoff = self.payoff
        state = State(
            ids=np.arange(paths), u=np.full(paths, u), t=np.zeros(paths), paid=np.zeros(paths)
        )
        if payoff.estimates:
            state.discounted = np.zeros((paths, payoff.estimates))
            state.paid = np.zeros((paths, payoff.estimates))
        if self.grace is not None:
            self.grace.start(state, dice)
        # A clock that the first regime lacks is set again on entering one that has it.
        for walk in self.walks:
            for source in walk.sources:
                source.start(state, dice)

        if len(self.walks) == 1:
            self.walks[0].enter(state)
        else:
            state.regime = dice.choice(len(self.walks), paths, p=self.chain.initial)
            for regime, walk in enumerate(self.walks):
                places = np.flatnonzero(state.regime == regime)
                part = state.part(places)
                walk.enter(part)
                state.put(places, part)

        if payoff.remembers:
            state.z = state.u.copy() if payoff.counts_start else np.full(paths, -np.inf)
        return state

    def ends_at_once(self, u: float) -> bool:
        """Return whether a start is on the ruin level, and sure to be ruined there."""
        return all(
            self.walks[first].ends_at_once(u) for first in np.flatnonzero(self.chain.initial)
        )

    def farthest(self, state: State) -> float:
        """Return the largest distance of a path from the ruin level."""
        farthest = float(state.u.max())
        if np.isnan(farthest):
            raise AccuracyError(
                "a path reached a surplus at which the drift or volatility is not a finite number"
            )
        if self.bottom < 0:
            return max(farthest, -float(state.u.min()))
        return farthest

    def step(
        self,
        state: State,
        farthest: float,
        dice: Dice,
        longest: float = np.inf,
        watch: Callable[[State], None] | None = None,
    ) -> Outcome:
        """Advance every path to its next event, as `Walk.step` does."""
        if state.regime is None:
            return self.walks[0].step(state, farthest, dice, longest, watch)

        before = state.regime.copy()
        ended = np.zeros(state.size, dtype=bool)
        ruined = np.zeros(state.size, dtype=bool)
        for regime, walk in enumerate(self.walks):
            places = np.flatnonzero(before == regime)
            if places.size:
                part = state.part(places)
                ended[places], ruined[places] = walk.step(part, farthest, dice, longest, watch)
                state.put(places, part)

        switched = np.flatnonzero((state.regime != before) & ~ruined)
        for regime in np.unique(state.regime[switched]):
            places = switched[state.regime[switched] == regime]
            self._enter(regime, state, places, before[places], dice)
        return Outcome(ended, ruined)

    def _enter(
        self, regime: int, state: State, places: np.ndarray, origins: np.ndarray, dice: Dice
    ) -> None:
        """Take paths into a regime, and start the clocks that their last one did not run."""
        walk = self.walks[regime]
        if walk.layers.top < np.inf:
            part = state.part(places)
            walk.enter(part)
            state.put(places, part)
        for source in walk.sources:
            if source.clock is None:
                continue
            stopped = places[~self.chain.runs(source.clock)[origins]]
            part = state.part(stopped)
            source.start(part, dice)
            state.put(stopped, part)
