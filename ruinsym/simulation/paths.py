"""Whole paths of the surplus, for drawing."""

from dataclasses import dataclass, replace

import numpy as np

from ..foundation import limits
from ..foundation.arguments import shown, whole
from ..foundation.errors import AccuracyError, ModelError
from ..models.model import Model, as_model
from ..models.regimes import regimes_of
from .dice import Dice
from .formulas import number
from .inputs import entropy, real, require_numbers
from .payoffs import Payoff
from .process import Dynamics, Process
from .state import State

#: A curved or noisy path has at least this many points up to the horizon.
RESOLUTION = 1000
#: The most steps of one path, which bounds the time.
MOST_STEPS = 100_000
#: The most steps of all paths together, which bounds the memory.
MOST_POINTS = 4_000_000
#: The most paths, which leaves each ten steps.
MOST_PATHS = MOST_POINTS // 10
#: A surplus above this is about to leave the range of doubles.
OVERFLOW = 1e300


@dataclass(frozen=True, repr=False, eq=False)
class Paths:
    """Sample paths of a surplus.

    Attributes
    ----------
    times, surplus
        One array for each path, to be joined by straight lines. A jump is two points at the same
        time. A path ends at the horizon or at ruin.
    ruin_times
        The time of ruin of each path, or infinity if it reaches the horizon.
    horizon, level, thresholds, barrier
        The last time, the ruin level, the thresholds' levels, and the barrier or None. Of several
        regimes, these are the thresholds of any, and the highest barrier if each has one.
    regimes
        One array for each path, with the index of its regime from each point on. It is zero
        throughout for a model without regimes.
    barriers
        The barrier of each regime, or None.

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
    regimes: tuple[np.ndarray, ...] = ()
    barriers: tuple[float | None, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        ruined = np.isfinite(self.ruin_times).sum()
        return f"<Paths: {len(self)} up to time {self.horizon:g}, {ruined} ruined>"


def sample_paths(
    model: Model,
    x: object,
    horizon: object,
    paths: int = 5,
    seed: int | np.random.Generator | None = None,
) -> Paths:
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
    model = as_model(model)
    require_numbers("model", model)
    start = real("x", x)
    end = real("horizon", horizon)
    paths = whole("paths", paths)
    if end <= 0:
        raise ModelError(f"horizon must be positive, got {shown(horizon)}")
    limits.within("paths", paths, MOST_PATHS, "use rs.simulate for averages over many paths")
    dice = Dice(entropy(seed))

    level = number(model.level)
    height = start - level
    regimes = regimes_of(model)
    with np.errstate(all="ignore"):
        payoffs = [Payoff(horizon=end, may_leap=False)] * len(regimes)
        process = Process(Dynamics(model), payoffs, height)
        trace = _Trace(process, height, paths, dice)

    times, surplus, visited = trace.by_path(end, level)
    thresholds = {number(each.level) for regime in regimes for each in regime.thresholds}
    barriers = [None if regime.barrier is None else number(regime.barrier) for regime in regimes]
    given = [barrier for barrier in barriers if barrier is not None]
    return Paths(
        times=times,
        surplus=surplus,
        ruin_times=trace.ruin_times,
        horizon=end,
        level=level,
        thresholds=tuple(sorted(thresholds)),
        barrier=max(given) if len(given) == len(barriers) else None,
        regimes=visited,
        barriers=tuple(barriers),
    )


class _Trace:
    """The points that paths are seen at, from their start at a `height` above the level."""

    def __init__(self, process: Process, height: float, paths: int, dice: Dice) -> None:
        self.ids: list[np.ndarray] = []
        self.times: list[np.ndarray] = []
        self.heights: list[np.ndarray] = []
        self.regimes: list[np.ndarray] = []
        self.ruin_times = np.full(paths, np.inf)

        state = process.start(height, paths, dice)
        # The first point is from before any excess over the barrier is paid out.
        self._record(replace(state, u=np.full(paths, height)))
        if height < process.bottom:
            self.ruin_times[:] = 0
        else:
            self._follow(process, state, dice)

    def _record(self, state: State) -> None:
        self.ids.append(state.ids.copy())
        self.times.append(state.t.copy())
        self.heights.append(state.u.copy())
        if state.regime is None:
            self.regimes.append(np.zeros(state.size, dtype=np.intp))
        else:
            self.regimes.append(state.regime.copy())

    def _follow(self, process: Process, state: State, dice: Dice) -> None:
        """Run paths to their end, and record them before and after each jump."""
        horizon = process.payoff.horizon
        longest = np.inf
        if any(walk.always_noisy or walk.layers.drift.varies.any() for walk in process.walks):
            longest = horizon / RESOLUTION

        self._record(state)
        steps = 0
        points = 0
        while state.size:
            steps += 1
            points += state.size
            if steps > MOST_STEPS or points > MOST_POINTS:
                raise ModelError(
                    f"horizon is too long to draw: paths have {points:,} points by time "
                    f"{state.t.min():.3g}; shorten it or ask for fewer paths"
                )
            ended, ruined = process.step(
                state, process.farthest(state), dice, longest, self._record
            )
            if np.abs(state.u).max() > OVERFLOW:
                raise AccuracyError(
                    f"the surplus overflows before the horizon {horizon:g}; shorten it"
                )
            self._record(state)
            self.ruin_times[state.ids[ruined]] = state.t[ruined]
            state.remove(ended)

    def by_path(self, horizon: float, level: float) -> list[tuple[np.ndarray, ...]]:
        """Return the times, the surplus and the regimes of each path, without repeated points."""
        ids = np.concatenate(self.ids)
        order = np.argsort(ids, kind="stable")
        ids = ids[order]
        columns = [
            np.minimum(np.concatenate(self.times)[order], horizon),
            np.concatenate(self.heights)[order] + level,
            np.concatenate(self.regimes)[order],
        ]

        changed = np.any([np.diff(column) != 0 for column in (ids, *columns)], axis=0)
        new = np.append(True, changed)
        breaks = np.flatnonzero(np.diff(ids[new])) + 1
        return [tuple(np.split(column[new], breaks)) for column in columns]
