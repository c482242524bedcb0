"""Read the positive part of a SciPy density into a table."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..foundation.errors import ModelError, Unsupported
from ..numerics.panels import TINY, Function, Interpolant
from ..numerics.peaks import climbed
from .density_table import mass_below, with_singular_masses
from .far_tail import LOWEST, FarTail
from .foreign import Foreign
from .law_table import DensityTable
from .measure import OCTAVES

#: The distances from the low end at which the mass is looked for, from 1e-30 to 1e60.
_SEARCHED = 2.0 ** np.arange(-100, 200)
#: A side whose density times size stays below exp of this holds no mass that a double would notice.
_NO_MASS = -45.0
#: SciPy's density is used while its rounding noise is below this.
_MOST_NOISE = 2e-11
_LEAST_TOLERANCE = 1e-13
#: A fit is asked for no less than this many times the noise.
_NOISE_MARGIN = 8
#: A panel on which the error in mass is below this needs no relative accuracy, unless it is in an unbounded tail.
_NO_MASS_ERROR = 1e-19
#: Refinement leaves a panel this narrow, for its distance from zero, only at a step or a kink.
_AT_CORNER = 1e-7
#: A density that drops to zero from within exp of this of its top has ended; from further down it has underflowed.
_ENDS_ABRUPTLY = -25.0


@dataclass(frozen=True)
class _Bulk:
    """Where the mass lies: the top of the density in the logarithm of the size, and the last point that counts."""

    mode: float
    width: float
    last: float
    landmarks: np.ndarray


@dataclass(frozen=True)
class _Tail:
    """Where the table ends, the form of what lies beyond SciPy's good values, and their noise at rising points."""

    end: float
    far: FarTail | None
    points: np.ndarray
    noises: np.ndarray


def tabulated_density(law: Foreign, hints: np.ndarray) -> tuple[float, DensityTable] | None:
    """Return the mass above zero and the law given that; None if there is no mass. `hints` are points in the mass."""
    low = max(law.low, 0.0)
    if law.high <= 0 or (bulk := _bulk(law, low, hints)) is None:
        return None
    noise = float(
        np.median(
            _noise(law.log_density, bulk.mode - bulk.width * np.array([0.01, 0.1, 0.2]), bulk.width)
        )
    )
    if not noise < _MOST_NOISE:
        raise _too_rough(law, noise)
    tail = _Tail(law.high, None, np.array([bulk.mode]), np.zeros(1))
    if math.isinf(law.high):
        tail = _unbounded_tail(law, bulk)
    far = tail.far
    panels, corners = _panels(law, low, bulk, tail, max(_LEAST_TOLERANCE, _NOISE_MARGIN * noise))
    panels = with_singular_masses(
        panels, lambda lower, upper: np.diff(law.cdf(np.array([lower, upper])))[0]
    )
    below = mass_below(panels) if low == 0 else 0.0
    beyond = 0.0
    if far is not None and far.decay == 0 and far.power > 1:
        beyond = float(far.density(panels.edges[-1]) * panels.edges[-1] / (far.power - 1))
    mass = below + math.fsum(panels.masses) + beyond
    if not mass > 0:
        return None
    if far is not None:
        far = replace(
            far, coefficients=np.append(far.coefficients[0] - math.log(mass), far.coefficients[1:])
        )
    table = DensityTable(
        law.label,
        Interpolant(panels.edges, panels.coefficients / mass),
        below=below / mass,
        beyond=beyond / mass,
        far=far,
        scale=bulk.mode,
        corners=corners,
        landmarks=bulk.landmarks,
    )
    return mass, table


def _too_rough(law: Foreign, noise: float) -> Unsupported:
    digits = max(0, math.floor(-math.log10(noise))) if noise < 1 else 0
    return Unsupported(
        f"SciPy computes the density of {law.label.format('')} to about {digits} digits, and 11 are needed; state it "
        "with rs.Density, or draw from it and use rs.Empirical"
    )


def _bulk(law: Foreign, low: float, hints: np.ndarray) -> _Bulk | None:
    length = law.high - low
    inside = np.append(hints, law.corners) - low
    inside = np.sort(inside[(inside > 0) & (inside < length)])
    even = length * np.arange(1, 32) / 32 if math.isfinite(length) else np.empty(0)
    offsets = np.concatenate(
        [_SEARCHED[(length > _SEARCHED) & (1e-12 * low < _SEARCHED)], even, inside]
    )
    offsets = np.unique(offsets)

    def heights(offsets: np.ndarray) -> np.ndarray:
        values = law.log_density(low + offsets) + np.log(offsets)
        return np.where(np.isfinite(values), values, -np.inf)

    scanned = heights(offsets)
    best = int(np.argmax(scanned))
    if offsets[best] > _SEARCHED[-8]:
        raise ModelError(
            f"{law.label.format('')} is no law on the line, as its density does not fall; cut it off"
        )
    around = offsets[max(best - 1, 0) : best + 2].tolist()
    peak = next(climbed(lambda offset: float(heights(np.array([offset]))[0]), around), None)
    top = offsets[best] if peak is None else peak.offset
    if (height := heights(np.array([top]))[0]) < _NO_MASS:
        return None
    marks = np.append([] if peak is None else peak.marks, hints - low)
    return _Bulk(
        mode=low + top,
        width=top if peak is None else min(top, peak.width),
        last=low + max([top, *offsets[scanned > height + _ENDS_ABRUPTLY], *inside]),
        landmarks=low + np.unique(marks[(marks > 0) & (marks < length)]),
    )


def _noise(log_density: Function, points: np.ndarray, lengths: np.ndarray | float) -> np.ndarray:
    """Return the rounding noise of the density near points, from a fourth difference too fine to see its shape."""
    # A step that is a power of two, and whole multiples of it, add no rounding of their own.
    steps = 2.0 ** np.floor(np.log2(np.maximum(1e-5 * lengths, 1e-14 * points)))
    stencil = (np.floor(points / steps)[:, None] - np.arange(5)) * np.reshape(steps, (-1, 1))
    values = log_density(stencil.ravel()).reshape(stencil.shape)
    with np.errstate(invalid="ignore"):
        # Rounding the point, as a shift or a scale does, is allowed for in the fit.
        allowed = 4e-16 * points * np.abs(values[:, 0] - values[:, -1]) / (4 * steps)
        noise = np.maximum(np.abs(np.diff(values, 4)[:, 0]) / 8 - allowed, 0)
    return np.where(np.isfinite(values).all(axis=1), noise, np.inf)


def _unbounded_tail(law: Foreign, bulk: _Bulk) -> _Tail:
    """Walk up from the mode for as long as SciPy's values are good."""
    points = [bulk.mode]
    noises = [0.0]
    # The walk goes in blocks, since most tails end in the first, and some densities are slow.
    for distances in np.array_split(bulk.width * 2.0 ** np.arange(-4, OCTAVES, 1 / 6), 20):
        block = bulk.mode + distances
        values = law.log_density(block)
        found = _noise(law.log_density, block, distances)
        is_good = (values > LOWEST) & (found < _MOST_NOISE)
        # Between the peaks of a density there can be gaps, and one noisy point can be a kink.
        is_bad = ~is_good & ((block > bulk.last) | (values > LOWEST))
        stops = np.flatnonzero(is_bad & np.append(is_bad[1:], True))
        stop = stops[0] if stops.size else len(block)
        points += block[:stop][is_good[:stop]].tolist()
        noises += found[:stop][is_good[:stop]].tolist()
        if stops.size:
            break
    walked = np.array(points), np.maximum.accumulate(noises)
    start = points[-1]
    top, last = law.log_density(np.array([bulk.mode, start])) + np.log([bulk.mode, start])
    if stops.size and not np.isfinite(values[stop]) and last > top + _ENDS_ABRUPTLY:
        return _Tail(float(block[stop]), None, *walked)
    if start < bulk.mode + bulk.width:
        raise _too_rough(law, float(found[stop]))
    far = FarTail.of(law.log_density, bulk.mode, start)
    underflow = start - LOWEST / max(far.decay, TINY)
    return _Tail(max(start, min(bulk.mode * 2.0**OCTAVES, underflow)), far, *walked)


def _panels(
    law: Foreign, low: float, bulk: _Bulk, tail: _Tail, tolerance: float
) -> tuple[Interpolant, np.ndarray]:
    """Return the density on panels, and the points at which it is not smooth."""
    end = tail.end
    far = tail.far
    start = math.inf if far is None else far.start

    def density(points: np.ndarray) -> np.ndarray:
        values = np.zeros(len(points))
        with np.errstate(over="ignore"):
            values[points <= start] = np.exp(law.log_density(points[points <= start]))
        if far is not None:
            values[points > start] = far.density(points[points > start])
        return np.nan_to_num(values, posinf=0)

    known: dict[float, float] = {}

    def density_at(points: np.ndarray) -> np.ndarray:
        new = [point for point in points.tolist() if point not in known]
        known.update(zip(new, density(np.array(new)), strict=True))
        return np.array([known[point] for point in points.tolist()])

    def floor(edges: np.ndarray) -> np.ndarray:
        is_tail = (edges[:-1] >= bulk.mode) & (far is not None)
        noise = np.interp(2 * edges[1:], tail.points, tail.noises) * density_at(edges[:-1])
        return np.where(
            is_tail, np.maximum(_NOISE_MARGIN * noise, TINY), _NO_MASS_ERROR / np.diff(edges)
        )

    def fitted(corners: np.ndarray) -> Interpolant:
        # The edges avoid the mode and round numbers, since a kink on an edge would not be noticed.
        octaves = bulk.mode * 2.0 ** (np.arange(-OCTAVES, OCTAVES + 1) + 1 / math.pi)
        edges = np.concatenate([octaves, corners, bulk.landmarks, [low, end, start]])
        edges = np.unique(edges[(edges > 0) & (edges >= low) & (edges <= end)])
        return Interpolant.fit(density, edges, tolerance, floor)

    ends = [point for point in (low, law.high, *law.corners) if low <= point <= end and point > 0]
    corners = np.unique(ends)
    panels = fitted(corners)
    if (found := _corners(panels, np.append(corners, start))).size:
        corners = np.union1d(corners, found)
        panels = fitted(corners)
    is_wide = np.diff(panels.edges) > _AT_CORNER * panels.edges[1:]
    errors = np.maximum(panels.errors - panels.rounding, 0)
    if (error := float(errors[is_wide] @ np.diff(panels.edges)[is_wide])) > _MOST_NOISE:
        raise _too_rough(law, error)
    return panels, corners


def _corners(panels: Interpolant, known: np.ndarray) -> np.ndarray:
    """Return the points toward which refinement has run, each as the shortest decimal in its narrowest panel."""
    edges = panels.edges
    narrowness = np.diff(edges) / edges[1:]
    found: list[float] = []
    for panel in np.argsort(narrowness)[: np.count_nonzero(narrowness < _AT_CORNER)]:
        middle = (edges[panel] + edges[panel + 1]) / 2
        if np.abs(np.append(known, found) - middle).min() > 100 * _AT_CORNER * middle:
            decimals = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
            found.append(
                next(
                    point
                    for point in decimals
                    if abs(point - middle) <= 4 * narrowness[panel] * middle
                )
            )
    return np.array(found)
