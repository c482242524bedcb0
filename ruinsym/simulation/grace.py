"""Parisian ruin: each path carries the age of its stay below the level, and the delay for it.

With noise, a step hides infinitely many short stays, and any of them may outlast a random delay.
So the delay is split at an age, the youth. Before it, ruin comes at the hazard rate of the delay,
by thinning, which needs the age only at the ends of steps. The delay that a path carries is drawn
given that it is at least the youth, and no step near the level is longer than that.
"""

import numpy as np
import sympy as sp

from ..foundation.errors import Unsupported
from ..laws import traits
from ..laws.law import Law
from ..models.rates import split_at
from .dice import Dice
from .flow import Move
from .hazards import Hazard
from .layers import Layers
from .sizes import table_of
from .state import State

#: A stay as long as its delay does not outlast it, however it was rounded. This is below the margin
#: of a horizon, so that ruin just at the horizon counts.
DELAY_MARGIN = 1 + 1e-13
#: A delay of zero counts as this, in which a path can leave the level.
INSTANT = 1e-200
#: The youth is at most the age that this share of the delays outlast.
OUTLASTING = 0.5
#: The hazard rate is sampled at these shares of the youth.
AGE_SHARES = np.union1d(np.geomspace(1e-30, 1, 2000), np.linspace(0, 1, 2000)[1:])
#: A density has a pole at zero if it grows by this factor between these shares of the youth.
POLE_GROWTH = 1.5
POLE_SHARES = np.array([1e-15, 1e-30])


class Grace:
    """The clock of a grace period with a `delay`; `noisy` says whether steps may hide stays.

    Attributes
    ----------
    typical
        The median delay.
    youth
        No delay that a path carries is shorter.
    peak
        The greatest hazard rate before the youth.
    """

    def __init__(self, delay: Law, noisy: bool) -> None:
        self.law = delay
        self.typical = float(table_of(delay).with_tail(np.array([OUTLASTING]))[0])
        self.youth = 0.0
        self.peak = 0.0
        if not noisy:
            return
        atoms, _ = traits.atom_values(delay)
        self.youth = float(atoms.min(initial=self.typical))
        self._require_few_short_delays()
        if delay.density != 0:
            peaks = traits.landmarks(delay)
            ages = np.append(self.youth * AGE_SHARES, peaks[(peaks > 0) & (peaks < self.youth)])
            self.peak = float(self.hazard_rates(ages).max())

    def _require_few_short_delays(self) -> None:
        near, nearer = traits.density_values(self.law, self.youth * POLE_SHARES)
        has_pole = nearer > POLE_GROWTH * near and nearer * self.youth > 1
        if has_pole or not self.youth:
            raise Unsupported(
                "with noise or infinitely many jumps, simulating a grace period needs a delay "
                f"whose density is bounded near zero, and that of {self.law} is not; "
                "use a mixture of exponential laws in its place"
            )

    def hazard_rates(self, ages: np.ndarray) -> np.ndarray:
        """Return the rate at which a delay ends at each age before the youth, and zero after."""
        rates = np.zeros(ages.size)
        young = np.flatnonzero((ages > 0) & (ages < self.youth))
        if young.size:
            densities = traits.density_values(self.law, ages[young])
            rates[young] = densities / traits.tail_values(self.law, ages[young])
        return rates

    def start(self, state: State, dice: Dice) -> None:
        """Give each path a fresh clock."""
        state.age = np.zeros(state.size)
        state.delay = self._delays(state.size, dice)

    def time_left(self, state: State, sinks: bool) -> np.ndarray:
        """Return the time to ruin if each stay goes on. One may begin now, if the flow `sinks`."""
        assert state.age is not None and state.delay is not None
        below = state.u <= 0 if sinks else state.u < 0
        return np.where(below, state.delay - state.age, np.inf)

    def expired_in(self, move: Move, start: np.ndarray, state: State, dice: Dice) -> np.ndarray:
        """Run the clocks through the move just made from `start`, and return the paths it ruins."""
        assert state.age is not None and state.delay is not None
        below = state.u < 0
        state.age += np.where(below | (start < 0), move.elapsed, 0)
        self.end_stays(state, dice)
        if move.since_level is not None:
            anew = np.flatnonzero(~np.isnan(move.since_level))
            state.age[anew] = move.since_level[anew]
            state.delay[anew] = self._delays(anew.size, dice)
        return np.flatnonzero(below & (state.age >= state.delay))

    def end_stays(self, state: State, dice: Dice) -> None:
        """Give a fresh clock to each path that has come back to the level."""
        assert state.age is not None and state.delay is not None
        back = np.flatnonzero((state.u >= 0) & (state.age > 0))
        state.age[back] = 0
        state.delay[back] = self._delays(back.size, dice)

    def _delays(self, count: int, dice: Dice) -> np.ndarray:
        delays = np.maximum(DELAY_MARGIN * dice.draw(self.law, count), INSTANT)
        short = np.flatnonzero(delays < self.youth)
        if short.size:
            delays[short] = self._delays(short.size, dice)
        return delays


class EarlyRuin(Hazard):
    """The rate of ruin in a stay that is younger than the youth. Its formula is only a bound."""

    def __init__(self, grace: Grace, layers: Layers) -> None:
        bound = split_at(layers.exact_level, sp.Rational(grace.peak), sp.S.Zero)
        super().__init__("hazard rate of the delay", bound, layers)
        self.given = grace.law.density
        self.grace = grace

    def rates(self, state: State, chosen: np.ndarray) -> np.ndarray:
        assert state.age is not None
        return self.grace.hazard_rates(state.age[chosen])
