"""Run a batch of paths to the end, cutting an infinite horizon short by Russian roulette.

At checkpoints, each path that has moved on is dropped with some chance, and later payments of the
others are scaled up to match. The chance depends on the past alone, so the mean is unchanged and
paths stay uncorrelated. A stage is the time from one checkpoint to the next.
"""

import numpy as np

from ..foundation.errors import AccuracyError
from .dice import Dice
from .escape import Escape
from .process import Process
from .state import ALL, State
from .tally import Tally

#: The steps before the first checkpoint.
FIRST_CHECKPOINT = 16
#: Each checkpoint comes after this many times as many steps as the one before.
GROWTH = 2**0.5
#: At least this share survives a checkpoint. While the bound binds it falls, as far as SLIM.
LEAST_SURVIVAL = 0.4
#: The chance to go on for a path that is far gone.
SLIM = 0.05
#: The chance to go on for a path that is out of reach.
FAINT = 1e-3
#: If the last stage paid a share v of the variance, CAUTION · √v of the paths go on. A stage then
#: adds at most 1 / CAUTION² to the variance.
CAUTION = 8
#: Values that all agree are taken to deviate by this share of their mean, so that v is finite.
LEAST_DEVIATION = 1e-9
#: A single path may take this many times the steps that are allowed on average.
STRAGGLING = 10


def run_batch(
    process: Process,
    escape: Escape,
    start: float,
    paths: int,
    seed: np.random.SeedSequence,
    max_steps: int,
) -> Tally:
    """Simulate `paths` from `start` above the ruin level, in `max_steps` a path on average."""
    dice = Dice(seed)
    roulette = _Roulette(escape, start, paths, process.payoff.power)
    steps = 0
    total_steps = 0
    checkpoint = FIRST_CHECKPOINT
    # Infinite waits, vanishing drifts and branches not taken are all met on purpose; `Tally` checks
    # the result.
    with np.errstate(all="ignore"):
        state = process.start(start, paths, dice)
        while state.size:
            steps += 1
            total_steps += state.size
            if total_steps > max_steps * paths or steps > STRAGGLING * max_steps:
                raise _unsettled(state, paths, steps, max_steps)

            farthest = process.farthest(state)
            if farthest > escape.ceiling:
                escape.hold(state)
            ended = process.step(state, farthest, dice).ended
            if steps >= checkpoint:
                checkpoint = int(checkpoint * GROWTH)
                ended = ended | roulette.spin(state, ended, dice)
            roulette.retire(state, ended)
        return roulette.tally(total_steps)


def _unsettled(state: State, paths: int, steps: int, max_steps: int) -> AccuracyError:
    return AccuracyError(
        f"after {steps:,} steps, {state.size / paths:.2%} of the paths have neither ended nor "
        f"moved out of reach (median time {np.median(state.t):.3g}), so the quantity converges "
        "slowly or is infinite; give a discount or a finite horizon, or raise max_steps from "
        f"{max_steps:,}"
    )


class _Roulette:
    """The accounts of all the paths of a batch, running or ended.

    Attributes
    ----------
    paid
        The power of the sum of a path's payments, as of this checkpoint or its end.
    counted
        The same as of the last checkpoint.
    weights
        One over the chance that a path has survived the roulette so far.
    values
        The sum over the past stages of the weight times the growth in `counted`.
    """

    def __init__(self, escape: Escape, start: float, paths: int, power: int) -> None:
        self.escape = escape
        self.start = start
        self.power = power
        self.values = np.zeros(paths)
        self.weights = np.ones(paths)
        self.paid = np.zeros(paths)
        self.counted = np.zeros(paths)
        self.least_survival = LEAST_SURVIVAL
        self.dropped = 0

    def spin(self, state: State, ended: np.ndarray, dice: Dice) -> np.ndarray:
        """Hold a checkpoint, and return which paths are dropped."""
        self.paid[state.ids] = state.payments(ALL, self.power)
        gained = self._close_stage()
        chances = self._chances(state, ended, gained)
        self.weights[state.ids] /= chances
        lost = dice.random(state.size) >= chances
        self.dropped += int(lost.sum())
        return lost

    def retire(self, state: State, ended: np.ndarray) -> None:
        """Note what the ended paths have paid, and take them out of the state."""
        places = np.flatnonzero(ended)
        if places.size:
            self.paid[state.ids[places]] = state.payments(places, self.power)
            state.remove(ended)

    def tally(self, steps: int) -> Tally:
        """Return the summary, once all paths have ended."""
        self._close_stage()
        return Tally.of(self.values, steps, self.dropped)

    def _close_stage(self) -> np.ndarray:
        """Add to the values what was gained since the last checkpoint, and return that."""
        gained = self.weights * (self.paid - self.counted)
        self.values += gained
        self.counted = self.paid.copy()
        return gained

    def _chances(self, state: State, ended: np.ndarray, gained: np.ndarray) -> np.ndarray:
        """Return the chance of each running path to go on."""
        weights = self.weights[state.ids]
        verdict = self.escape.verdict(state, self.start, anything_paid=bool(self.values.any()))
        remote = verdict.out_of_reach & ~ended
        gone = remote | (verdict.far_gone & ~ended)
        moved_on = verdict.moved_on & ~ended & ~gone

        wanted = _survival(self.values, gained, weights[moved_on])
        survival = np.clip(wanted, self.least_survival, 1)
        most_moved_on = 2 * np.count_nonzero(moved_on) > state.size
        if survival == self.least_survival and most_moved_on:
            self.least_survival = max(self.least_survival * LEAST_SURVIVAL, SLIM)
        else:
            self.least_survival = LEAST_SURVIVAL

        chances = np.select([remote, gone, moved_on], [FAINT, SLIM, survival], 1)
        return np.clip(weights / verdict.heaviest, chances, 1)


def _survival(values: np.ndarray, gained: np.ndarray, weights: np.ndarray) -> float:
    """Return the chance to go on for paths of these weights, given what the last stage `gained`."""
    if not (weights.size and gained.any()):
        return 0.0
    # Scaled, as the squares of a very small or very large quantity leave the range of doubles.
    scale = np.abs(gained).max()
    scaled = values / scale
    variance = np.var(scaled) + (LEAST_DEVIATION * np.mean(scaled)) ** 2
    share = np.mean((gained / scale) ** 2) / variance
    return CAUTION * float(np.sqrt(share * weights.mean()))
