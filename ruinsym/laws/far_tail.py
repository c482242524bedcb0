"""How a law that is known only by values goes on beyond the range of doubles.

That decides which moments are finite, and where the moment generating function ends. SciPy's own moments are no guide:
for many laws it integrates numerically, or applies a formula outside its range, and gives a number for an infinite one.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.panels import Function

#: The logarithm of the least density that is tabulated; below it doubles soon lose digits.
LOWEST = -645.0
#: A logarithm that is finite below this was computed as one, and can be followed further out.
_UNDERFLOW = -746.0
#: The form below fits if it misses the logarithm by less than this.
_FITS = 1e-11
_TERMS = 6


@dataclass(frozen=True)
class FarTail:
    """From `start` on, log f(y) = c₀ - decay · y - power · log u + c₂ / u + c₃ / u² + …, with u = y / start.

    Attributes
    ----------
    decay
        Zero for a heavy tail. Infinite for one that falls faster than any exponential; nothing is then left beyond.
    doubt
        The relative error of what this form gives: tiny if the law follows it, and up to 1 if not.
    """

    start: float
    decay: float
    coefficients: np.ndarray
    doubt: float

    @classmethod
    def of(
        cls, log_density: Function, mode: float, start: float, origin: float | None = None
    ) -> "FarTail":
        """Read the form off the values up to `start`; with an `origin`, off those at whole steps from it."""
        decay = _decay(log_density, mode, start, origin)
        if math.isinf(decay):
            return cls(start, decay, np.array([-np.inf, 0.0]), 1.0)
        points = _last_points(mode, start, origin)
        coefficients, miss = _shortest_fit(
            _basis(points / start), log_density(points) + decay * points
        )
        # A power is most often a short decimal, and a moment's being finite can hang on its last digit.
        coefficients[1] = float(f"{coefficients[1]:.11g}") if miss < _FITS else coefficients[1]
        return cls(start, decay, coefficients, min(1.0, 1e4 * miss) if miss >= _FITS else 0.0)

    @property
    def power(self) -> float:
        return -float(self.coefficients[1])

    def log_factor(self, points: np.ndarray) -> np.ndarray:
        """Return the logarithm of the density without its exponential factor."""
        return _basis(points / self.start)[..., : len(self.coefficients)] @ self.coefficients

    def density(self, points: np.ndarray) -> np.ndarray:
        if math.isinf(self.decay):
            return np.zeros(np.shape(points))
        return np.exp(self.log_factor(points) - self.decay * points)


def _basis(ratios: np.ndarray) -> np.ndarray:
    columns = [np.ones_like(ratios), np.log(ratios), *(ratios**-k for k in range(1, _TERMS - 1))]
    return np.stack(columns, axis=-1)


def _last_points(mode: float, end: float, origin: float | None) -> np.ndarray:
    return _snapped(mode + (end - mode) * np.geomspace(1 / 8, 1, 4 * _TERMS), origin)


def _snapped(points: np.ndarray, origin: float | None) -> np.ndarray:
    return points if origin is None else np.round(points - origin) + origin


def _shortest_fit(basis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the coefficients of the fewest columns that fit, and their miss; if none do, those of the first two."""
    fits = []
    for terms in range(2, basis.shape[1] + 1):
        coefficients = np.linalg.lstsq(basis[:, :terms], values, rcond=None)[0]
        fits.append((coefficients, float(np.abs(basis[:, :terms] @ coefficients - values).max())))
        if fits[-1][1] < _FITS:
            return fits[-1]
    return fits[-1] if fits[-1][1] < 1e4 * _FITS else fits[0]


def _decay(log_density: Function, mode: float, start: float, origin: float | None) -> float:
    """Return the limit of the slope of -log f, from how the slope moves over three doublings of the distance."""
    end = _farthest(log_density, mode, start)
    distances = (end - mode) / np.array([4, 2, 1])
    after = _snapped(mode + distances, origin)
    before = _snapped(mode + distances * 7 / 8, origin)
    slopes = (log_density(before) - log_density(after)) / (after - before)
    earlier, last = np.diff(slopes)
    limit = slopes[-1]
    if abs(last) > 1e-7 * limit:
        # Terms in 1 / y or 1 / √y halve, or nearly, with each doubling. What moves on more steadily has no limit
        # between zero and infinity.
        ratio = last / earlier
        if not abs(ratio) < 0.85:
            return math.inf if last > 0 else 0.0
        limit += last * ratio / (1 - ratio)  # Aitken's extrapolation
    if limit < slopes[-1] / 2:
        return 0.0
    points = _last_points(mode, end, origin)
    values = log_density(points)
    # The misses are measured as if the logarithm went no further than that of a double.
    unit = abs(values[-1] / LOWEST)
    coefficients, miss = _shortest_fit(
        np.column_stack([points / end, _basis(points / end)]), values / unit
    )
    if miss < 1e4 * _FITS:
        limit = -coefficients[0] * unit / end
    return float(f"{limit:.12g}")


def _farthest(log_density: Function, mode: float, start: float) -> float:
    """Return how far out the logarithm is known: beyond `start` only if it falls on past the range of doubles."""
    points = mode + (start - mode) * 2.0 ** np.arange(37)
    values = log_density(points)
    with np.errstate(invalid="ignore"):
        falling = np.isfinite(values[1:]) & (np.diff(values) < 0)
    count = len(falling) if falling.all() else int(np.argmin(falling))
    return float(points[count]) if values[count] < 2 * _UNDERFLOW else start
