"""Values by inverting the Laplace transform in the surplus.

If every jump density is completely monotone, all singularities are real and Talbot's contour is
safe. It is shifted to the first of them, so that a tail keeps its relative accuracy. Otherwise the
Bromwich line is used.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp
from flint import acb

from ...equations.renewal import Renewal
from ...foundation.errors import AccuracyError
from ...foundation.variables import s, x, y
from ...laws import traits
from ...numerics.balls import Balls, bits_for, is_tight, refined, to_sympy
from ...numerics.floats import as_double
from ...numerics.inversion import line_nodes, on_contour, on_contour_precisely, on_line
from ...numerics.panels import Function
from ..forms import Numbers
from .numeric_transform import NumericTransform
from .target import Target, scale_at_level

#: The most points whose contours are held at once.
_BLOCK = 2048
#: The Bromwich line, as `on_line` takes it, and the numbers of terms that are tried in turn.
_DAMPING = 7.0
_PERIODS = 2
_COUNTS = (32, 128, 512)
#: The relative error from aliasing on that line: e^(-28), with room for a function that grows.
_ALIASING = 1e-11
#: An error below this is accepted whatever the value, which has then underflowed.
_UNDERFLOW = 1e-300
#: The digits that are asked of balls where doubles miss the tolerance.
_RESCUE_DIGITS = 14


def suits_contour(renewal: Renewal) -> bool:
    """Whether the transform is a formula without integrals, with real singularities only."""
    equation = renewal.equation
    at_claims = equation.at_claims
    if equation.penalty.has(x, y) or at_claims.per_claim != 0 or at_claims.density is not None:
        return False
    if len(equation.layers) > 1 or renewal.layer.running[0].has(x):
        return False
    if not _has_real_singularities(renewal):
        return False
    exponents = (traits.laplace_exponent(measure, s) for _, measure in renewal.claims)
    return not any(exponent.has(sp.Integral) for exponent in exponents)


def _has_real_singularities(renewal: Renewal) -> bool:
    return all(traits.is_completely_monotone(measure) for _, measure in renewal.claims)


class ContourInversion:
    """The `target` for constant costs. `fallback` sets up a method for the points that miss."""

    tolerance = 1e-9

    def __init__(
        self, renewal: Renewal, target: Target, fallback: Callable[[], Numbers] | None
    ) -> None:
        self._renewal = renewal
        self._target = target
        self._fallback = None if fallback is None else cache(fallback)
        self._level = float(as_double(renewal.equation.level))
        self._transform = NumericTransform(renewal, target)
        self._has_contour = _has_real_singularities(renewal)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heights = points - self._level
        with np.errstate(all="ignore"):
            if self._target is Target.BARRIER:
                values, errors = self._dividends(heights)
            else:
                values, errors = self._values(heights)
        holds = np.isfinite(values) & (errors <= self.tolerance * np.abs(values) + _UNDERFLOW)
        if not holds.all():
            values[~holds], errors[~holds] = self._rescued(points[~holds])
        return values, errors

    def digits(self, point: sp.Expr, digits: int) -> sp.Expr:
        """Return the value to any number of digits, from the exact transform in ball arithmetic."""
        renewal = self._renewal
        transform = renewal.transform if self._target is Target.COST else 1 / renewal.lundberg
        if not self._has_more_digits or transform.has(sp.Integral):
            raise AccuracyError(f"digits is {digits}, but this law gives about 9; ask for fewer")
        shift = self._transform.abscissa

        def compute() -> acb:
            balls = Balls()
            height = balls(point - renewal.equation.level).real
            if height.is_zero():
                return balls(self._at_level())
            shifted = on_contour_precisely(lambda p: balls.at({s: p + shift})(transform), height)
            return shifted * (shift * height).exp()

        bits = bits_for(digits)
        return to_sympy(refined(compute, lambda value: is_tight(value, bits), 2 * bits), bits)

    @property
    def _has_more_digits(self) -> bool:
        return self._has_contour and self._target is not Target.BARRIER

    def _at_level(self) -> sp.Expr:
        if self._target is Target.COST:
            return self._renewal.value_at_level
        return scale_at_level(self._renewal.equation)

    def _values(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected cost, or else the scale function W."""
        values = np.zeros(len(heights))
        errors = np.zeros(len(heights))
        inside = heights > 0
        if not inside.all():
            values[~inside] = as_double(self._at_level())
        if inside.any():
            values[inside], errors[inside] = self._inverse(self._transform, heights[inside])
        return values, errors

    def _dividends(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return W(x) / W′(b), and above the barrier b the excess on top of that."""
        barrier = np.array([as_double(self._renewal.equation.top.upper) - self._level])
        start = as_double(self._at_level())
        slope, slope_error = self._inverse(lambda p: p * self._transform(p) - start, barrier)
        scale, scale_error = self._values(np.minimum(heights, barrier))
        excess = np.maximum(heights - barrier, 0)
        errors = (scale_error + scale * slope_error / slope) / slope
        return scale / slope + excess, errors

    def _inverse(self, transform: Function, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shift = self._transform.abscissa

        def shifted(points: np.ndarray) -> np.ndarray:
            return transform(points + shift)

        if self._has_contour:
            starts = range(0, len(heights), _BLOCK)
            blocks = [on_contour(shifted, heights[start : start + _BLOCK]) for start in starts]
            values, errors = np.concatenate(blocks, axis=1)
        else:
            values, errors = np.transpose([self._on_line(shifted, each) for each in heights])
        growth = np.exp(shift * heights)
        return values * growth, errors * growth

    def _on_line(self, transform: Function, height: float) -> tuple[float, float]:
        for count in _COUNTS:
            nodes = line_nodes(height, _DAMPING, count, _PERIODS)
            value, spread = on_line(transform(nodes), height, _DAMPING, _PERIODS)
            error = spread + _ALIASING * abs(value)
            if error <= self.tolerance * abs(value):
                break
        return float(value), float(error)

    def _rescued(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at points where the inversion in doubles misses the tolerance."""
        if self._fallback is not None:
            return self._fallback()(points)
        if not self._has_more_digits:
            raise AccuracyError(
                f"the inversion does not converge at x = {points[0]:g}; use simulate"
            )
        precise = [self.digits(sp.Rational(point), _RESCUE_DIGITS) for point in points]
        values = np.array(precise, dtype=float)
        return values, 10.0**-_RESCUE_DIGITS * np.abs(values)
