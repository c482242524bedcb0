"""How a law that is known only by values goes on beyond the range of doubles.

That decides which moments are finite, and where the moment generating function ends. SciPy's own
moments are no guide: for many laws it integrates numerically, or applies a formula outside its
range, and gives a number for an infinite one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..numerics.panels import Function

#: The logarithm of the least density that is tabulated; below it doubles soon lose digits.
LOWEST = -645.0
#: A logarithm that is finite below this was computed as one, and can be followed further out.
_UNDERFLOW = -746.0
#: Such a logarithm is followed for this many doublings of the distance from the mode.
_MOST_DOUBLINGS = 36
#: The form of `FarTail` fits if it misses the logarithm by less than this.
_FITS = 1e-11
#: A form may be wrong beyond its points by this many times what it misses them by.
_EXTRAPOLATION = 1e4
#: A form that misses by less than this is still better than a bare power.
_NEARLY_FITS = _EXTRAPOLATION * _FITS
#: The form has at most this many terms; with more, the fit would be ill-conditioned.
_TERMS = 6
#: It is fitted at these shares of the way from the mode: four points a term, over three doublings.
_FITTED_AT = np.geomspace(1 / 8, 1, 4 * _TERMS)
#: A slope that moves by less than this share in a doubling has reached its limit.
_SETTLED = 1e-7
#: Terms in 1 / y or 1 / √y shrink by more than this ratio with each doubling.
_CONVERGING = 0.85
#: A power or a decay rate is most often a short decimal, and a moment's being finite can hang on
#: its last digit. So they are rounded to the digits that a fit gives.
_POWER_DIGITS = 11
_DECAY_DIGITS = 12


def to_digits(value: float, digits: int) -> float:
    """Round to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def snapped(points: np.ndarray, origin: float | None) -> np.ndarray:
    """Move points to whole steps from `origin`, if there is one."""
    if origin is None:
        return points
    return np.round(points - origin) + origin


@dataclass(frozen=True)
class FarTail:
    """The form of a density f from `start` on.

    With u = y / start, it is log f(y) = c₀ - decay · y - power · log u + c₂ / u + c₃ / u² + ….

    Attributes
    ----------
    decay
        Zero for a heavy tail. Infinite for one that falls faster than any exponential; nothing is
        then left beyond.
    coefficients
        c₀, minus the power, c₂, c₃, ….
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
    ) -> Self:
        """Read the form off the values up to `start`; with an `origin`, at whole steps from it."""
        decay = _decay(log_density, mode, start, origin)
        if math.isinf(decay):
            return cls.vanishing(start)
        points = _last_points(mode, start, origin)
        log_factors = log_density(points) + decay * points
        coefficients, miss = _shortest_fit(_basis(points / start), log_factors)
        if miss >= _FITS:
            return cls(start, decay, coefficients, doubt=min(1.0, _EXTRAPOLATION * miss))
        coefficients[1] = to_digits(coefficients[1], _POWER_DIGITS)
        return cls(start, decay, coefficients, doubt=0.0)

    @classmethod
    def vanishing(cls, start: float) -> Self:
        """Return the tail that falls faster than any exponential."""
        return cls(start, math.inf, np.array([-np.inf, 0.0]), doubt=1.0)

    @property
    def power(self) -> float:
        return -float(self.coefficients[1])

    @property
    def vanishes(self) -> bool:
        """Whether nothing is kept beyond `start`."""
        return math.isinf(self.decay)

    def divided_by(self, mass: float) -> Self:
        """Return the form of the density divided by `mass`."""
        coefficients = self.coefficients.copy()
        coefficients[0] -= math.log(mass)
        return replace(self, coefficients=coefficients)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        terms = _basis(points / self.start)[..., : len(self.coefficients)]
        return terms @ self.coefficients - self.decay * points

    def density(self, points: np.ndarray) -> np.ndarray:
        if self.vanishes:
            return np.zeros(np.shape(points))
        return np.exp(self.log_density(points))


class _Fit(NamedTuple):
    """A least-squares fit, with the most that it misses a value by."""

    coefficients: np.ndarray
    miss: float


def _basis(u: np.ndarray) -> np.ndarray:
    """Return 1, log u, 1 / u, 1 / u², … along a new last axis."""
    inverse_powers = [u**-k for k in range(1, _TERMS - 1)]
    return np.stack([np.ones_like(u), np.log(u), *inverse_powers], axis=-1)


def _last_points(mode: float, end: float, origin: float | None) -> np.ndarray:
    return snapped(mode + (end - mode) * _FITTED_AT, origin)


def _least_squares(basis: np.ndarray, values: np.ndarray) -> _Fit:
    coefficients, *_ = np.linalg.lstsq(basis, values, rcond=None)
    return _Fit(coefficients, miss=float(np.abs(basis @ coefficients - values).max()))


def _shortest_fit(basis: np.ndarray, values: np.ndarray) -> _Fit:
    """Return the fit by the fewest columns that do fit; if not even all come near, by two."""
    _, columns = basis.shape
    for count in range(2, columns + 1):
        fit = _least_squares(basis[:, :count], values)
        if fit.miss < _FITS:
            return fit
    if fit.miss < _NEARLY_FITS:
        return fit
    return _least_squares(basis[:, :2], values)


def _decay(log_density: Function, mode: float, start: float, origin: float | None) -> float:
    """Return the limit of the slope of -log f."""
    end = _farthest(log_density, mode, start)
    limit = _limiting_slope(log_density, mode, end, origin)
    if limit == 0 or math.isinf(limit):
        return limit

    # If the whole form fits, with the rate as one more unknown, that gives more digits.
    points = _last_points(mode, end, origin)
    values = log_density(points)
    # The misses are measured as if the logarithm went no further than that of a double.
    unit = abs(values[-1] / LOWEST)
    u = points / end
    fit = _shortest_fit(np.column_stack([u, _basis(u)]), values / unit)
    if fit.miss < _NEARLY_FITS:
        limit = -fit.coefficients[0] * unit / end
    return to_digits(limit, _DECAY_DIGITS)


def _limiting_slope(log_density: Function, mode: float, end: float, origin: float | None) -> float:
    """Estimate the limit of the slope of -log f, from three doublings of the distance to `end`."""
    distances = (end - mode) / np.array([4, 2, 1])
    after = snapped(mode + distances, origin)
    before = snapped(mode + distances * 7 / 8, origin)
    slopes = (log_density(before) - log_density(after)) / (after - before)
    earlier_change, last_change = np.diff(slopes)
    last_slope = slopes[-1]
    limit = last_slope
    if abs(last_change) > _SETTLED * last_slope:
        # Terms in 1 / y or 1 / √y halve, or nearly, with each doubling. What moves on more steadily
        # has no limit between zero and infinity.
        ratio = last_change / earlier_change
        if not abs(ratio) < _CONVERGING:
            return math.inf if last_change > 0 else 0.0
        limit += last_change * ratio / (1 - ratio)  # Aitken's extrapolation
    if limit < last_slope / 2:
        return 0.0
    return float(limit)


def _farthest(log_density: Function, mode: float, start: float) -> float:
    """Return how far out the logarithm is known.

    That is beyond `start` only if it falls on past the range of doubles.
    """
    points = mode + (start - mode) * 2.0 ** np.arange(_MOST_DOUBLINGS + 1)
    values = log_density(points)
    with np.errstate(invalid="ignore"):
        falls_on = np.isfinite(values[1:]) & (np.diff(values) < 0)
    last = int(np.argmin(np.append(falls_on, False)))
    if values[last] < 2 * _UNDERFLOW:
        return float(points[last])
    return start
