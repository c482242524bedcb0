"""Events at a rate that depends on the surplus, by thinning.

Candidates come at a constant rate that bounds the true one during a step, and each is kept with
the ratio of the two as its chance. So the rate is never integrated, and there is no bias. A short
step stays where a low bound holds, and a long one may need many candidates; each cell of the grid
gets the length that makes for the fewest steps.
"""

import numpy as np

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from .dice import Dice
from .grid import NEAR, Grid
from .hazards import GREATEST_RATE, Hazard
from .layers import Layers
from .state import State

#: A rate is sampled at this many points of a cell, its ends included.
CELL_SAMPLES = 5
#: A bound is this much above the highest sample, as the peak may lie between two.
PEAK_MARGIN = 1.02
#: A rate that reaches the greatest in a cell, from below this share of it, has a pole there.
POLE = 1e-12
#: A rate that is negative by less than this share of its bound is zero, but for rounding.
ROUNDING = 1e-9
#: A bound is sought within these multiples of the length plus the distance to the ruin level.
RADII = np.append(2.0 ** np.arange(-26, 31), np.inf)
#: The end of that window is this many spreads and this many travels away. Each uses half of it at
#: most, so a step leaves the window with a chance below 10⁻⁹.
SPREADS_TO_END = 12
TRAVELS_TO_END = 2
#: Summed jumps have a longer tail than noise, so the window is wider by this many cutoffs.
CUTOFFS_TO_END = 8


class Thinning:
    """The candidates for the events of a hazard.

    `small` holds the cumulants of the summed jumps, and `limit` the longest step for other reasons.

    Attributes
    ----------
    limit, bounds
        For each cell, the longest step, and a rate that the hazard stays below during it.
    """

    def __init__(
        self, hazard: Hazard, layers: Layers, grid: Grid, small: np.ndarray, limit: np.ndarray
    ) -> None:
        self.hazard = hazard
        self.grid = grid
        self.level = layers.level
        self.peaks = PEAK_MARGIN * _peaks(hazard, layers, grid)
        windows = _Windows(layers, grid, small)
        peaks = _Maxima(self.peaks)

        limits = []
        bounds = []
        for radius in RADII:
            first, last, time = windows.within(radius * (np.abs(grid.points) + grid.length))
            limits.append(np.fmin(time, limit))
            bounds.append(peaks.between(first, last))
        steps_per_time = 1 / np.array(limits) + np.array(bounds)
        best = steps_per_time.argmin(axis=0)
        cells = np.arange(best.size)
        self.limit = np.array(limits)[best, cells]
        self.bounds = np.array(bounds)[best, cells]

    def wait(self, cells: np.ndarray | None, dice: Dice) -> np.ndarray:
        """Return the time to the next candidate."""
        assert cells is not None
        return dice.standard_exponential(cells.size) / self.bounds[cells]

    def kept(
        self, state: State, due: np.ndarray, cells: np.ndarray | None, dice: Dice
    ) -> np.ndarray:
        """Return those of the paths with a candidate now `due` for which it is an event.

        `cells` are those in which all the paths began their step.
        """
        assert cells is not None
        bounds = self.bounds[cells[due]]
        rates = self.hazard.rates(state, due)
        negative = state.u[due[rates < -ROUNDING * bounds]]
        if negative.size:
            raise ModelError(
                f"{self.hazard.name} must be zero or positive at all times, but "
                f"{shown(self.hazard.given)} is negative at x = {self.level + negative[0]:.3g}"
            )
        over = np.flatnonzero(~(rates <= bounds))
        if over.size:
            self._require_known(state.u[due[over]], rates[over])
        return due[dice.random(due.size) * bounds < rates]

    def _require_known(self, u: np.ndarray, rates: np.ndarray) -> None:
        """Refuse rates above their bounds, unless freak steps have left their windows."""
        on_grid = np.abs(u) < self.grid.ceiling
        if not (rates <= self.peaks[self.grid.cell_of(u)])[on_grid].all():
            raise AccuracyError(
                f"the {self.hazard.name} {shown(self.hazard.given)} has a peak too narrow to find; "
                "smooth it"
            )


def _peaks(hazard: Hazard, layers: Layers, grid: Grid) -> np.ndarray:
    """Return the greatest rate in each cell."""
    # A cell holds its lower end, and only the last one its upper end.
    inside = np.append(np.nextafter(grid.uppers[:-1], -np.inf), grid.uppers[-1])
    samples = np.array([hazard.peaks(u) for u in np.linspace(grid.lowers, inside, CELL_SAMPLES)])
    peaks = np.fmax.reduce(samples)
    middles = samples[CELL_SAMPLES // 2]

    near = np.abs(grid.points) < NEAR * grid.length
    undefined = layers.level + grid.points[near & np.isnan(middles)]
    if undefined.size:
        raise ModelError(
            f"{hazard.name} has no real value at x = {undefined[0]:.6g}; "
            "define it for every x that the surplus can reach"
        )
    poles = grid.points[near & (peaks == GREATEST_RATE) & (middles < POLE * GREATEST_RATE)]
    if poles.size:
        pole = layers.level + poles[0]
        raise Unsupported(
            f"the {hazard.name} {shown(hazard.given)} has no bound near "
            f"x = {pole:z.3f}, and a simulation needs one; cap it with sp.Min"
        )
    return np.maximum(np.nan_to_num(peaks, nan=GREATEST_RATE), 0)


class _Maxima:
    """The greatest of some values in any run of them, from those in runs of each power of two."""

    def __init__(self, values: np.ndarray) -> None:
        rows = [values]
        run = 1
        while 2 * run <= values.size:
            shorter = rows[-1]
            rows.append(np.fmax(shorter, np.append(shorter[run:], shorter[-run:])))
            run *= 2
        self.table = np.array(rows)

    def between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the maximum from each `first` place to the `last`, both included."""
        row = np.log2(last - first + 1).astype(np.intp)
        return np.fmax(self.table[row, first], self.table[row, last + 1 - 2**row])


class _Windows:
    """Runs of cells around each one, and how long a step stays inside them."""

    def __init__(self, layers: Layers, grid: Grid, small: np.ndarray) -> None:
        self.grid = grid
        mean_loss, jump_variance, _ = small
        ends = (grid.lowers, grid.points, grid.uppers)
        drifts = np.array([layers.drift(u, grid.layer) for u in ends]) - mean_loss
        variances = np.array([layers.variance(u, grid.layer) for u in ends]) + jump_variance
        self.rises = _Maxima(np.fmax.reduce(drifts, initial=0))
        self.falls = _Maxima(np.fmax.reduce(-drifts, initial=0))
        self.variances = _Maxima(np.fmax.reduce(variances, initial=0))
        self.margin = np.where(jump_variance > 0, CUTOFFS_TO_END * grid.cutoff, 0)

    def within(self, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the first and the last cell that a step may reach, and its greatest length."""
        grid = self.grid
        cells = np.arange(grid.points.size)
        first = np.minimum(grid.cell_of(grid.lowers - radius - self.margin), cells)
        last = grid.cell_of(grid.uppers + radius + self.margin)
        variance = self.variances.between(first, last)
        fall = self.falls.between(first, last)
        rise = self.rises.between(first, last)

        # No step leaves the range, and none without noise goes against the drift.
        down = np.where(first > 0, _time_to_end(radius, variance, fall), np.inf)
        up = np.where(last < cells[-1], _time_to_end(radius, variance, rise), np.inf)
        first = np.where(variance + fall > 0, first, cells)
        last = np.where(variance + rise > 0, last, cells)
        return first, last, np.minimum(down, up)


def _time_to_end(distance: np.ndarray, variance: np.ndarray, speed: np.ndarray) -> np.ndarray:
    by_spread = (distance / SPREADS_TO_END) ** 2 / np.abs(variance)
    by_travel = distance / TRAVELS_TO_END / np.abs(speed)
    return np.minimum(by_spread, by_travel)
