"""Run a batch of paths to the end, cutting an infinite horizon short by Russian roulette.

At checkpoints, each path that has moved on is dropped with some chance, and later payments of the others are scaled
up to match. The chance depends on the past alone, so the mean is unchanged and paths stay uncorrelated.
"""

import numpy as np

from ..foundation.errors import AccuracyError
from .dice import Dice
from .escape import Escape
from .tally import Tally
from .walk import Walk, remove

FIRST_CHECKPOINT = 16
#: Each checkpoint comes after this many times as many steps as the one before.
GROWTH = 2**0.5
#: At least this share survives a checkpoint. While the bound binds it falls, as far as the slim chance.
LEAST_SURVIVAL, SLIM = 0.4, 0.05
#: The chance to go on for a path that is out of reach.
FAINT = 1e-3
#: If the last stage paid a share v of the variance, CAUTION · √v of the paths go on. A stage then adds at most
#: 1 / CAUTION² to the variance.
CAUTION = 8


def run_batch(
    walk: Walk, escape: Escape, start: float, paths: int, seed: np.random.SeedSequence, budget: int
) -> Tally:
    """Simulate `paths` from `start` above the ruin level, in at most `budget` steps a path on average."""
    dice = Dice(seed)
    values, weights, paid, counted = (
        np.zeros(paths),
        np.ones(paths),
        np.zeros(paths),
        np.zeros(paths),
    )
    steps = work = dropped = 0
    checkpoint, least = FIRST_CHECKPOINT, LEAST_SURVIVAL
    # Infinite waits, vanishing drifts and branches not taken are all met on purpose; `Tally` checks the result.
    with np.errstate(all="ignore"):
        state = walk.start(start, paths, dice)
        while running := state["id"].size:
            steps, work = steps + 1, work + running
            if work > budget * paths or steps > 10 * budget:
                raise AccuracyError(
                    f"after {steps:,} steps, {running / paths:.2%} of the paths have neither ended nor moved out of "
                    f"reach (median time {np.median(state['t']):.3g}), so the quantity converges slowly or is "
                    f"infinite; give a discount or a finite horizon, or raise max_steps from {budget:,}"
                )
            if (highest := walk.highest(state)) > escape.ceiling:
                escape.hold(state)
            ended = walk.step(state, highest, dice)
            if steps >= checkpoint:
                checkpoint = int(checkpoint * GROWTH)
                paid[state["id"]] = state["paid"]
                gained = weights * (paid**walk.payoff.power - counted)
                values, counted = values + gained, paid**walk.payoff.power
                remote = escape.out_of_reach(state, start) & ~ended
                gone = remote | (escape.far_gone(state, start) & ~ended)
                free = escape.moved_on(state, start, bool(values.any())) & ~ended & ~gone
                survival = np.clip(_survival(values, gained, weights[state["id"][free]]), least, 1)
                hasten = survival == least and 2 * np.count_nonzero(free) > running
                least = max(least * LEAST_SURVIVAL, SLIM) if hasten else LEAST_SURVIVAL
                chances = np.select([remote, gone, free], [FAINT, SLIM, survival], 1)
                chances = np.clip(weights[state["id"]] / escape.heaviest(state, start), chances, 1)
                weights[state["id"]] /= chances
                lost = dice.random(running) >= chances
                ended, dropped = ended | lost, dropped + int(lost.sum())
            if (over := np.flatnonzero(ended)).size:
                paid[state["id"][over]] = state["paid"][over]
                remove(state, ended)
        return Tally.of(values + weights * (paid**walk.payoff.power - counted), work, dropped)


def _survival(values: np.ndarray, gained: np.ndarray, weights: np.ndarray) -> float:
    """Return the chance to go on, given what was `gained` since the last checkpoint and the present `weights`."""
    if not (weights.size and gained.any()):
        return 0.0
    # Scaled, as the squares of a very small or very large quantity leave the range of doubles.
    size = np.abs(gained).max()
    variance = np.var(values / size) + (1e-9 * np.mean(values / size)) ** 2
    return CAUTION * float(np.sqrt(np.mean((gained / size) ** 2) / variance * weights.mean()))
