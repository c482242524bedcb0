"""Cells of the surplus, narrow near each place where something changes and wide far from it."""

import numpy as np

from ..foundation.errors import ModelError
from .hazards import Hazard
from .layers import Layers
from .payoffs import Payoff
from .rules import Rule
from .sizes import StableSizes
from .source import Share

#: The cells run between these powers of two of the model's length.
FINEST = -30
HIGHEST = 120
#: Away from a mark, cells double in width after this many.
CELLS_PER_OCTAVE = 4
#: The narrowest cell, in lengths, beside any mark but the ruin level.
FINEST_AT_MARK = 2.0**-16
#: The last cell has no upper end, and is taken to reach this multiple of its lower one.
LAST_CELL = 1.1
#: Most paths stay within this many lengths, so the coefficients must be real that far.
NEAR = 2.0**10
#: A curved coefficient may have bumps. It gets this many more cells, from so many lengths to NEAR.
CURVE_CELLS = 1000
CURVE_START = 2.0**-3
#: The room beside any mark but the ruin level, in lengths, is at least this.
LEAST_ROOM = 1 / 4
#: Where paths cross the ruin level, the room there is at least this share of a length, or of the
#: way that they go before the rule of ruin can act.
LEAST_ROOM_AT_LEVEL = 1 / 8
#: A jump is small if it is below this share of the room around a path.
SMALL = 0.1
#: A volatility that dies out at the ruin level gets a step of its own below this many lengths.
LOW = 1 / 32
#: It needs none if the variance there is under this share of drift · u, as the drift then rules.
FAINT_NOISE = 0.05


class Grid:
    """Cells of the surplus, and what the model looks like in each.

    A mark is an edge of a layer, or a place where the payments or a rate change abruptly.

    Attributes
    ----------
    length
        The shortest length that the model itself marks out.
    lowers, points, uppers
        The lower end, the middle and the upper end of each cell.
    ceiling
        The distance from the ruin level at which the cells end.
    layer, drift, variance
        Their values in the middle of each cell.
    room
        The distance from each cell to the nearest mark.
    cutoff
        The size below which a jump from each cell is small.
    rough
        Whether the small jumps have no finite sum; they then cross a level as Brownian noise does.
    walls
        The layers whose upper edge only a gain can cross from below.
    low
        The surplus below which the volatility dies out like a square root, or zero if it does not.
    """

    def __init__(
        self,
        layers: Layers,
        shares: list[Share],
        hazards: list[Hazard],
        rule: Rule,
        payoff: Payoff,
        start: float,
    ) -> None:
        kinks = [kink for hazard in hazards for kink in hazard.kinks]
        marks = np.union1d(layers.edges[np.isfinite(layers.edges)], payoff.landmarks + kinks)
        marks = marks[(marks >= layers.bottom) & (marks <= layers.top)]
        self.marks = marks
        self.length = _length(layers, shares, marks, start)
        self.ceiling = self.length * 2.0**HIGHEST
        self.narrowest = self.length * 2.0**FINEST

        self.rough = any(isinstance(share.sizes, StableSizes) for share in shares)
        smooth = layers.variance.is_zero and not self.rough
        self.walls = layers.holding() & smooth
        self.low = _low(layers, self.length)

        curved = layers.drift.curved or layers.variance.curved
        bumpy = bool(curved) or any(hazard.is_curved for hazard in hazards)
        self.lowers = _lower_ends(layers, marks, self.length, bumpy)
        last_upper = min(self.lowers[-1] * LAST_CELL, layers.top)
        self.uppers = np.append(self.lowers[1:], last_upper)
        self.points = (self.lowers + self.uppers) / 2
        self.layer = layers.index(self.points)
        self.drift = layers.drift(self.points, self.layer)
        self.variance = layers.variance(self.points, self.layer)
        self._require_real_coefficients(layers.level)

        room_at_level = 0.0
        if layers.is_open:
            way = distance_within(rule.time, layers, shares)
            room_at_level = LEAST_ROOM_AT_LEVEL * min(self.length, way)
        self.room = self._room(marks[marks != 0], room_at_level)
        if payoff.per_claim:
            # The cost of a small claim is taken as quadratic, which holds only for short sizes.
            self.cutoff = SMALL * np.minimum(self.room, self.length)
        else:
            self.cutoff = SMALL * self.room

    def first(self, cells: np.ndarray) -> float:
        """Return where the first of the cells marked True begins, or infinity if none is."""
        return float(self.lowers[cells].min(initial=np.inf))

    def cell_of(self, u: np.ndarray) -> np.ndarray:
        """Return the cell of each surplus."""
        return np.searchsorted(self.lowers[1:], u, side="right")

    def cell_from(self, u: float) -> int:
        """Return the first cell whose middle is at least u, or else the last."""
        return min(int(np.searchsorted(self.points, u)), self.points.size - 1)

    def _require_real_coefficients(self, level: float) -> None:
        bad = np.isnan(self.drift + self.variance) | (self.variance < 0)
        bad &= np.abs(self.points) < NEAR * self.length
        if bad.any():
            raise ModelError(
                f"model has no real drift or volatility at x = {level + self.points[bad][0]:.6g}; "
                "define them for every x that the surplus can reach"
            )

    def _room(self, other_marks: np.ndarray, at_level: float) -> np.ndarray:
        u = self.points
        room = np.maximum(np.abs(u), at_level)
        if other_marks.size:
            distance = np.abs(u - other_marks[nearest(other_marks, u)])
            room = np.minimum(room, np.maximum(distance, LEAST_ROOM * self.length))
        return np.maximum(room, self.narrowest)


def nearest(marks: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the index of the mark nearest to each point."""
    return np.searchsorted((marks[1:] + marks[:-1]) / 2, points)


def distance_within(time: float, layers: Layers, shares: list[Share]) -> float:
    """Return about how far a path goes from the ruin level in a time, large jumps aside."""
    if time == np.inf:
        return np.inf
    distance = abs(layers.at_level(layers.drift)) * time
    distance += np.sqrt(layers.at_level(layers.variance) * time)
    for _, _, sizes in shares:
        if isinstance(sizes, StableSizes):
            distance += sizes.scale * time ** (1 / sizes.alpha)
    return float(distance)


def _length(layers: Layers, shares: list[Share], marks: np.ndarray, start: float) -> float:
    """Return the shortest of: a typical jump, the nearest mark, and where drift overtakes noise."""
    jumps = [share.sizes.scale for share in shares]
    noise = layers.at_level(layers.variance) / np.abs(layers.at_level(layers.drift))
    lengths = [length for length in (*jumps, *np.abs(marks), noise) if 0 < length < np.inf]
    return float(min(lengths, default=abs(layers.level) or abs(start) or 1.0))


def _low(layers: Layers, length: float) -> float:
    """Return the surplus below which the volatility dies out like a square root, or zero."""
    low = LOW * length
    drift = layers.at_level(layers.drift)
    layer = layers.index(np.zeros(1))
    dies_out = layers.at_level(layers.variance) == 0 and layers.variance.varies[layer].any()
    (variance,) = layers.variance(np.array([low]), layer)
    if dies_out and drift > 0 and variance > FAINT_NOISE * drift * low:
        return low
    return 0.0


def _lower_ends(layers: Layers, marks: np.ndarray, length: float, bumpy: bool) -> np.ndarray:
    """Return the lower ends of cells that widen geometrically away from each mark."""
    powers = np.arange(CELLS_PER_OCTAVE * FINEST, CELLS_PER_OCTAVE * HIGHEST + 1)
    offsets = length * 2.0 ** (powers / CELLS_PER_OCTAVE)
    coarse_offsets = offsets[offsets > length * FINEST_AT_MARK]
    # The cells of a mark reach half way to the next one, and those of the outer marks to the ends.
    halves = np.diff(marks) / 2
    reaches_down = np.append(marks[0] - layers.bottom, halves)
    reaches_up = np.append(halves, layers.top - marks[-1])

    ends = [marks, marks + reaches_up]
    for mark, down, up in zip(marks, reaches_down, reaches_up, strict=True):
        own = offsets if mark == 0 else coarse_offsets
        ends.append(mark - own[own < down])
        ends.append(mark + own[own < up])
    if bumpy:
        extra = length * np.geomspace(CURVE_START, NEAR, CURVE_CELLS)
        ends += [-extra, extra]
    lowers = np.unique(np.concatenate(ends))
    inside = (lowers >= layers.bottom) & (lowers < layers.top)
    return lowers[inside | (lowers == 0)]
