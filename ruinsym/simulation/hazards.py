"""Rates that depend on the surplus: of jumps, of ruin and of discount."""

import numpy as np
import sympy as sp

from ..foundation.variables import t, x
from ..models.rates import split_at
from .dice import Dice
from .formulas import Formula, number
from .layers import Layers
from .state import State

#: A greater rate counts as this one. The event comes at once either way, and nothing overflows.
GREATEST_RATE = 1e30
#: A periodic rate is sampled at this many times, and at its peak among so many more.
TIME_SAMPLES = 128
FINE_TIME_SAMPLES = 2**14
#: That peak is sought at this many values of the surplus.
PEAK_SEARCHES = 32
#: The kinks of a periodic rate are those at this share of its period, where nothing is likely to
#: vanish by chance.
ANY_TIME = sp.Rational(382, 1009)
#: Each estimate of the discount factor has at least this many ticks in a unit of discount, and all
#: together so many. More of them cost steps, and fewer add variance.
TICKS_EACH = 2
TICKS_IN_ALL = 8


class Hazard:
    """A rate in the surplus x, which may also have a period in t.

    Attributes
    ----------
    name, given
        What an error calls it, and shows of it.
    kinks
        Where the rate changes abruptly.
    is_curved
        Whether it may have bumps between those.
    """

    def __init__(
        self, name: str, rate: sp.Expr, layers: Layers, period: sp.Expr | None = None
    ) -> None:
        self.name = name
        self.given = rate
        self.layers = layers
        self.formula = Formula(rate, x, t)
        self.period = 0.0
        if period is not None:
            self.period = number(period)
            rate = rate.subs(t, ANY_TIME * period)
        pieces = layers.pieces(rate)
        self.kinks = [start for start, _ in pieces[1:]]
        self.is_curved = any(formula.diff(x).has(x) for _, formula in pieces)

    def peaks(self, u: np.ndarray) -> np.ndarray:
        """Return the greatest rate at each surplus, over time."""
        times = self._times(TIME_SAMPLES)
        if self.period:
            fine = self._times(FINE_TIME_SAMPLES)
            some = u[:: max(u.size // PEAK_SEARCHES, 1)]
            times = np.append(times, fine[self._table(some, fine).argmax(axis=1)])
        return self._table(u, times).max(axis=1)

    def means(self, u: np.ndarray) -> np.ndarray:
        """Return the mean rate at each surplus, over time."""
        return self._table(u, self._times(TIME_SAMPLES)).mean(axis=1)

    def rates(self, state: State, chosen: np.ndarray) -> np.ndarray:
        """Return the rate of some paths now."""
        rates = self.formula(self.layers.surplus(state.u[chosen]), state.t[chosen])
        return np.minimum(rates, GREATEST_RATE)

    def _times(self, count: int) -> np.ndarray:
        if not self.period:
            return np.zeros(1)
        return (np.arange(count) + 0.5) * self.period / count

    def _table(self, u: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the rates, with a row for each surplus and a column for each time."""
        rates = self.formula(*np.broadcast_arrays(self.layers.surplus(u)[:, None], times))
        return np.minimum(rates, GREATEST_RATE)


class Bankruptcy(Hazard):
    """A rate of ruin, which holds below the ruin level only."""

    def __init__(self, rate: sp.Expr, layers: Layers) -> None:
        super().__init__("bankruptcy rate", split_at(layers.exact_level, rate, sp.S.Zero), layers)
        self.given = rate


class Ticks(Hazard):
    """A discount δ that depends on the surplus, as events at the rate m δ.

    Each multiplies the discount factor by 1 - 1/m, which leaves it the mean exp(-∫δ dt) on every
    path. The k-th moment of a sum of payments needs k independent `estimates` of the factor.
    """

    def __init__(self, discount: sp.Expr, layers: Layers, estimates: int) -> None:
        each = max(TICKS_EACH, TICKS_IN_ALL // estimates)
        super().__init__("discount", each * estimates * discount, layers)
        self.given = discount
        self.estimates = estimates
        self.decay = -np.log1p(-1 / each)

    def discount(self, state: State, chosen: np.ndarray, ruined: np.ndarray, dice: Dice) -> None:
        """Let a tick befall one estimate of each chosen path."""
        assert state.discounted is not None
        state.discounted[chosen, dice.integers(self.estimates, size=chosen.size)] += self.decay
