"""Whole paths of the surplus, for drawing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..foundation import limits
from ..foundation.arguments import shown, whole
from ..foundation.errors import AccuracyError, ModelError
from ..models.model import Model, as_model
from .arrivals import State, sources_of
from .dice import Dice
from .formulas import number
from .inputs import concrete, entropy, real
from .layers import Layers
from .payoffs import Payoff
from .walk import Walk, remove

#: A curved or noisy path has at least this many points up to the horizon.
RESOLUTION = 1000
#: The most steps of one path, and of all together.
MOST_STEPS, MOST_POINTS = 100_000, 4_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Paths:
    """Sample paths of a surplus.

    Attributes
    ----------
    times, surplus
        One array for each path, to be joined by straight lines. A jump is two points at the same time. A path ends
        at the horizon or at ruin.
    ruin_times
        The time of ruin of each path, or infinity if it reaches the horizon.
    horizon, level, thresholds, barrier
        The last time, the ruin level, the thresholds' levels, and the barrier or None.

    Examples
    --------
    >>> drawn = rs.sample_paths(rs.Model(-2), x=3, horizon=5, paths=1)
    >>> drawn.times[0], drawn.surplus[0], drawn.ruin_times
    (array([0. , 1.5]), array([3., 0.]), array([1.5]))
    """

    times: tuple[np.ndarray, ...]
    surplus: tuple[np.ndarray, ...]
    ruin_times: np.ndarray
    horizon: float
    level: float
    thresholds: tuple[float, ...]
    barrier: float | None

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Paths: {len(self)} up to time {self.horizon:g}, {np.isfinite(self.ruin_times).sum()} ruined>"


def sample_paths(model: Model, x: Any, horizon: Any, paths: int = 5, seed: Any = None) -> Paths:
    """Draw paths of the surplus from `x` until ruin or the `horizon`.

    Parameters
    ----------
    model
        A model with numbers for all parameters.
    x, horizon
        The initial surplus and the last time.
    paths
        How many paths to draw.
    seed
        A whole number or a NumPy Generator.

    Returns
    -------
    Paths

    Examples
    --------
    >>> model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_barrier(6)
    >>> drawn = rs.sample_paths(model, x=5, horizon=20, paths=3, seed=1)
    >>> len(drawn), float(max(path.max() for path in drawn.surplus))
    (3, 6.0)
    """
    concrete("model", model := as_model(model))
    start, end, paths = real("x", x), real("horizon", horizon), whole("paths", paths)
    if end <= 0:
        raise ModelError(f"horizon must be positive, got {shown(horizon)}")
    limits.within("paths", paths, MOST_POINTS // 10, "use rs.simulate for averages over many paths")
    dice, level = Dice(entropy(seed)), number(model.level)
    records = [(np.arange(paths), np.zeros(paths), np.full(paths, start - level))]
    ruin_times = np.full(paths, 0.0 if start < level else np.inf)
    if start >= level:
        with np.errstate(all="ignore"):
            sources = [
                source
                for i, stream in enumerate(model.jumps)
                for source in sources_of(stream, str(i))
            ]
            walk = Walk(Layers(model), sources, Payoff(horizon=end, may_leap=False), start - level)
            records += _traced(walk, walk.start(start - level, paths, dice), ruin_times, dice)

    ids, times, surplus = map(np.concatenate, zip(*records, strict=True))
    order = np.argsort(ids, kind="stable")
    ids, times, surplus = ids[order], np.minimum(times[order], end), surplus[order] + level
    new = np.append(True, (np.diff(ids) != 0) | (np.diff(times) != 0) | (np.diff(surplus) != 0))
    breaks = np.flatnonzero(np.diff(ids[new])) + 1
    return Paths(
        tuple(np.split(times[new], breaks)),
        tuple(np.split(surplus[new], breaks)),
        ruin_times,
        end,
        level,
        tuple(number(threshold.level) for threshold in model.thresholds),
        None if model.barrier is None else number(model.barrier),
    )


def _traced(
    walk: Walk, state: State, ruin_times: np.ndarray, dice: Dice
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Run paths to the end, noting their `ruin_times`, and return the (ids, times, surplus) seen on the way."""
    records: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def record(state: State) -> None:
        records.append((state["id"].copy(), state["t"].copy(), state["u"].copy()))

    horizon = walk.payoff.horizon
    longest = (
        horizon / RESOLUTION if walk.always_noisy or walk.layers.drift.varies.any() else np.inf
    )
    record(state)
    steps = points = 0
    while state["id"].size:
        steps, points = steps + 1, points + state["id"].size
        if steps > MOST_STEPS or points > MOST_POINTS:
            raise ModelError(
                f"horizon is too long to draw: paths have {points:,} points by time {state['t'].min():.3g}; "
                "shorten it or ask for fewer paths"
            )
        ended = walk.step(state, walk.highest(state), dice, longest, record)
        if state["u"].max() > 1e300:
            raise AccuracyError(f"the surplus overflows before the horizon {horizon:g}; shorten it")
        record(state)
        ruin_times[state["id"][state["ruined"]]] = state["t"][state["ruined"]]
        remove(state, ended)
    return records
