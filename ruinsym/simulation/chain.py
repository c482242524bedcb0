"""The Markov chain of the regimes: its switches, its classes, and the clocks that regimes share."""

from collections import Counter

import numpy as np

from ..models.model import Model
from ..models.regimes import RegimeSwitching, regimes_of, timing_of
from .arrivals import Clock, shares_at_rate
from .dice import Dice
from .formulas import numbers
from .losses import Losses
from .source import Source
from .state import Chosen, State


class Chain:
    """The regimes of any model; one without regimes has a single one.

    Attributes
    ----------
    rates
        The rates of the switches, with zeros on the diagonal.
    initial
        The chance to start in each regime.
    claims
        By the regimes before and after a switch, the loss that it brings.
    """

    def __init__(self, model: Model) -> None:
        self.regimes = regimes_of(model)
        self.rates = np.zeros((1, 1))
        self.initial = np.ones(1)
        self.claims: dict[tuple[int, int], Losses] = {}
        if isinstance(model, RegimeSwitching):
            self.rates = np.array([numbers(row) for row in model.switching])
            np.fill_diagonal(self.rates, 0)
            self.initial = numbers(model.initial)
            self.claims = {(each.source, each.target): Losses(each.sizes) for each in model.claims}

        self._reaches = (self.rates > 0) | np.eye(len(self.regimes), dtype=bool)
        for _ in range(len(self.regimes).bit_length()):
            self._reaches = self._reaches @ self._reaches
        self._keys = _clock_keys(self.regimes)

    @property
    def reached(self) -> np.ndarray:
        """The regimes that a path can be in."""
        return np.flatnonzero(self._reaches[self.initial > 0].any(axis=0))

    def closed_classes(self) -> list[dict[int, float]]:
        """Return the stationary law of each set of regimes that a path may end up in for good."""
        classes = []
        for regime in self.reached:
            members = np.flatnonzero(self._reaches[regime])
            if members[0] == regime and self._reaches[members, regime].all():
                weights = _stationary(self.rates[np.ix_(members, members)])
                classes.append(dict(zip(members.tolist(), weights, strict=True)))
        return classes

    def clocks(self, regime: int) -> dict[int, Clock]:
        """Return the clock of each stream with a memory, by its place among the regime's jumps."""
        clocks = {}
        for place, key in self._keys[regime].items():
            restart_rate = self.rates[regime, ~self.runs(key)].sum()
            clocks[place] = Clock(key, float(restart_rate))
        return clocks

    def runs(self, clock: int) -> np.ndarray:
        """Return, for each regime, whether a clock runs in it."""
        return np.array([clock in keys.values() for keys in self._keys])

    def sources(self, regime: int) -> list[Source]:
        """Return the source of the switches out of a regime, if there are any."""
        if not self.rates[regime].any():
            return []
        claims = {
            target: losses for (source, target), losses in self.claims.items() if source == regime
        }
        return [Switch(self.rates[regime], claims)]


def _clock_keys(regimes: tuple[Model, ...]) -> list[dict[int, int]]:
    """Return a key for each stream with a memory. Those of regimes with one timing share it."""
    known: dict[tuple[object, int], int] = {}
    keys = []
    for regime in regimes:
        seen: Counter[object] = Counter()
        own = {}
        for place, stream in enumerate(regime.jumps):
            timing = timing_of(stream)
            if timing is not None:
                own[place] = known.setdefault((timing, seen[timing]), len(known))
                seen[timing] += 1
        keys.append(own)
    return keys


def _stationary(rates: np.ndarray) -> np.ndarray:
    balance = (rates - np.diag(rates.sum(axis=1))).T
    # One equation of balance follows from the others, and gives way to the sum of the chances.
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(rates))[0])


class Switch(Source):
    """The switches out of one regime, at these `rates` to each other, and the claims they bring."""

    idles = True
    switches = True

    def __init__(self, rates: np.ndarray, claims: dict[int, Losses]) -> None:
        self.rate = rates.sum()
        self.chances = rates / self.rate
        self.claims = claims
        self.memory = 1 / rates[rates > 0].min()
        self.shares = []
        for target, losses in claims.items():
            self.shares += shares_at_rate(losses, rates[target])

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return dice.standard_exponential(state.size) / self.rate

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        assert state.regime is not None
        times = state.t[chosen]
        targets = dice.choice(self.chances.size, times.size, p=self.chances)
        state.regime[chosen] = targets
        losses = np.full(times.size, np.nan)
        for target, claims in self.claims.items():
            hit = np.flatnonzero(targets == target)
            losses[hit] = claims.draw(times[hit], dice)
        return losses

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        total = np.zeros(sizes.size)
        for target, claims in self.claims.items():
            total += self.chances[target] * claims.density(sizes)
        return total
