"""Where a SciPy density has its mass, and how far out its values can be trusted."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..foundation.errors import ModelError, Unsupported
from ..numerics.panels import TINY, Function
from ..numerics.peaks import climbed
from .far_tail import LOWEST, FarTail
from .foreign import Foreign
from .measure import OCTAVES

#: SciPy's density is used while its rounding noise is below this.
MOST_NOISE = 2e-11
#: The distances from the low end at which the mass is looked for, from 1e-30 to 1e60.
_SEARCHED = 2.0 ** np.arange(-100, 200)
#: A density whose mass seems to lie beyond this, among the last distances searched, does not fall.
_FARTHEST_MODE = _SEARCHED[-8]
#: A distance below this share of the low end is mostly rounding, once it is added to that.
_LEAST_OFFSET = 1e-12
#: A bounded support is also searched at the ends of this many equal parts.
_EVEN_PARTS = 32
#: A side whose density times size stays below exp of this holds no mass that a double would notice.
_NO_MASS = -45.0
#: A density that drops to zero from within exp of this of its top has ended; from further down it
#: has underflowed.
_ENDS_ABRUPTLY = -25.0
#: The noise in the bulk is the median of that at these distances below the mode, in widths, so that
#: one kink does not count.
_NOISE_PROBES = np.array([0.01, 0.1, 0.2])
#: Over steps of this share of a feature's length, a fourth difference of its shape is nothing.
_NOISE_STEP = 1e-5
#: A step is no less than this share of its point, so that doubles tell the points apart.
_LEAST_STEP = 1e-14
#: The relative error of a point that was shifted and scaled.
_POINT_ROUNDING = 4e-16
#: The distances from the mode, in widths of the bulk, at which the tail is tried; six an octave.
_WALKED = 2.0 ** np.arange(-4, OCTAVES, 1 / 6)
#: The walk goes in this many blocks, as most tails end in the first, and some densities are slow.
_BLOCKS = 20


@dataclass(frozen=True)
class Bulk:
    """Where the mass lies.

    Attributes
    ----------
    mode, width
        The top of the density of the logarithm of the size, and the length that it spreads over.
    last
        The last point that is known to count.
    landmarks
        Points around narrow peaks.
    """

    mode: float
    width: float
    last: float
    landmarks: np.ndarray


@dataclass(frozen=True)
class Tail:
    """What lies above the bulk.

    Attributes
    ----------
    end
        Where the table ends.
    far
        The form of what lies beyond SciPy's good values, if anything does.
    points, noises
        Rising points, and the most noise that the values have up to each.
    """

    end: float
    far: FarTail | None
    points: np.ndarray
    noises: np.ndarray


class _Probe(NamedTuple):
    """What SciPy gave at one point."""

    point: float
    log_density: float
    noise: float


def too_rough(law: Foreign, noise: float) -> Unsupported:
    """Return the refusal of a density whose values have this relative error."""
    digits = 0
    if noise < 1:
        digits = math.floor(-math.log10(noise))
    return Unsupported(
        f"SciPy computes the density of {law.name} to about {digits} digits, and 11 are needed; "
        "state it with rs.Density, or draw from it and use rs.Empirical"
    )


def find_bulk(law: Foreign, low: float, hints: np.ndarray) -> Bulk | None:
    """Return where the mass above `low` lies; None if there is none. `hints` are points in it."""
    length = law.high - low

    def within(offsets: np.ndarray) -> np.ndarray:
        return np.unique(offsets[(offsets > 0) & (offsets < length)])

    def heights(offsets: np.ndarray) -> np.ndarray:
        """Return the logarithm of the density of the logarithm of the offset from `low`."""
        values = law.log_density(low + offsets) + np.log(offsets)
        return np.where(np.isfinite(values), values, -np.inf)

    def height(offset: float) -> float:
        return heights(np.array([offset])).item()

    known = within(np.append(hints, law.corners) - low)
    offsets = np.union1d(_searched_offsets(low, length), known)
    scanned = heights(offsets)
    best = int(np.argmax(scanned))
    if offsets[best] > _FARTHEST_MODE:
        raise ModelError(
            f"{law.name} is no law on the line, as its density does not fall; cut it off"
        )

    top = offsets[best]
    width = top
    marks: list[float] = []
    neighbours = offsets[max(best - 1, 0) : best + 2].tolist()
    peak = next(climbed(height, neighbours), None)
    if peak is not None:
        top = peak.offset
        width = min(top, peak.width)
        marks = peak.marks
    top_height = height(top)
    if top_height < _NO_MASS:
        return None

    counting = offsets[scanned > top_height + _ENDS_ABRUPTLY]
    return Bulk(
        mode=low + top,
        width=width,
        last=low + max([top, *counting, *known]),
        landmarks=low + within(np.append(marks, hints - low)),
    )


def _searched_offsets(low: float, length: float) -> np.ndarray:
    offsets = _SEARCHED[(length > _SEARCHED) & (_LEAST_OFFSET * low < _SEARCHED)]
    if not math.isfinite(length):
        return offsets
    return np.append(offsets, length * np.arange(1, _EVEN_PARTS) / _EVEN_PARTS)


def bulk_noise(law: Foreign, bulk: Bulk) -> float:
    """Return the relative noise of the density where its mass lies."""
    points = bulk.mode - bulk.width * _NOISE_PROBES
    return float(np.median(_noise(law.log_density, points, bulk.width)))


def _noise(log_density: Function, points: np.ndarray, lengths: np.ndarray | float) -> np.ndarray:
    """Return the rounding noise near points, by a fourth difference too fine to see the shape."""
    wanted_steps = np.maximum(_NOISE_STEP * lengths, _LEAST_STEP * points)
    # A step that is a power of two, and whole multiples of it, add no rounding of their own.
    steps = 2.0 ** np.floor(np.log2(wanted_steps))
    multiples = np.floor(points / steps)[:, None] - np.arange(5)
    stencil = multiples * steps[:, None]
    values = log_density(stencil.ravel()).reshape(stencil.shape)
    with np.errstate(invalid="ignore"):
        # Rounding the point, as a shift or a scale does, is allowed for in the fit.
        rise = np.abs(values[:, 0] - values[:, -1])
        allowed = _POINT_ROUNDING * points * rise / (4 * steps)
        fourth_differences = np.abs(np.diff(values, 4)).ravel()
        noise = np.maximum(fourth_differences / 8 - allowed, 0)
    return np.where(np.isfinite(values).all(axis=1), noise, np.inf)


def find_tail(law: Foreign, bulk: Bulk) -> Tail:
    """Return where the table is to end, and what lies beyond SciPy's good values."""
    if not math.isinf(law.high):
        return Tail(law.high, None, np.array([bulk.mode]), np.zeros(1))
    points, noises, first_bad = _walk(law, bulk)
    last_good = points[-1]
    ends = np.array([bulk.mode, last_good])
    top_height, last_height = law.log_density(ends) + np.log(ends)
    walked = np.array(points)
    worst_noises = np.maximum.accumulate(noises)
    if first_bad is not None:
        drops_to_zero = not np.isfinite(first_bad.log_density)
        if drops_to_zero and last_height > top_height + _ENDS_ABRUPTLY:
            return Tail(first_bad.point, None, walked, worst_noises)
        if last_good < bulk.mode + bulk.width:
            raise too_rough(law, first_bad.noise)
    far = FarTail.of(law.log_density, bulk.mode, last_good)
    underflow = last_good - LOWEST / max(far.decay, TINY)
    end = max(last_good, min(bulk.mode * 2.0**OCTAVES, underflow))
    return Tail(end, far, walked, worst_noises)


def _walk(law: Foreign, bulk: Bulk) -> tuple[list[float], list[float], _Probe | None]:
    """Walk up from the mode for as long as SciPy's values are good.

    Return the good points, the noise at each, and the point that ended the walk, if one did.
    """
    good_points = [bulk.mode]
    good_noises = [0.0]
    for distances in np.array_split(bulk.width * _WALKED, _BLOCKS):
        points = bulk.mode + distances
        values = law.log_density(points)
        noises = _noise(law.log_density, points, distances)
        is_held = values > LOWEST
        is_good = is_held & (noises < MOST_NOISE)
        # Between the peaks of a density there can be gaps, and one noisy point can be a kink.
        is_bad = ~is_good & (is_held | (points > bulk.last))
        is_next_bad = np.append(is_bad[1:], True)
        stop = np.flatnonzero(is_bad & is_next_bad).min(initial=len(points))
        is_good[stop:] = False
        good_points += points[is_good].tolist()
        good_noises += noises[is_good].tolist()
        if stop < len(points):
            first_bad = _Probe(float(points[stop]), float(values[stop]), float(noises[stop]))
            return good_points, good_noises, first_bad
    return good_points, good_noises, None
