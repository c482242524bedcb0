"""What a density on panels needs beyond a good fit: its narrow peaks, its singular points, and draws from it."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb

from ..foundation.variables import y
from ..numerics.balls import Balls, precision
from ..numerics.panels import TINY, Function, Interpolant
from ..numerics.peaks import peaks

#: Refinement leaves a panel this narrow, for its distance from zero, only at a step or a singular point.
_UNRESOLVED = 1e-11
#: The mass in such a panel that is worth correcting.
_NOTICEABLE = 1e-14
#: This far from a singular point, for its distance from zero, the rounding of the nodes no longer matters.
_ZONE = 1e-4
#: With this many cells to a panel, a draw is right to about six digits.
_CELLS = 128


def narrow_peaks(density: sp.Expr) -> np.ndarray:
    """Return points around each narrow peak of a formula in y."""
    with precision(64):
        found = peaks(density, y, Balls(), arb(0), math.inf)
    marks = np.array([mark for peak in found for mark in peak.marks])
    return marks[marks > 0]


def with_singular_masses(
    table: Interpolant, mass_between: Callable[[float, float], float]
) -> Interpolant:
    """Return the table with the mass that doubles cannot see put into the panel at each singular point.

    Of the density (1 - y)^(-0.9), one part in forty lies between 1 and the double below it.
    """
    edges = table.edges
    widths = np.diff(edges)
    bounds = np.where(widths < _UNRESOLVED * edges[1:], table.sizes * widths, 0)
    coefficients = table.coefficients.copy()
    while bounds.max() > _NOTICEABLE:
        sharpest = int(np.argmax(np.where(bounds > _NOTICEABLE, table.sizes, 0)))
        first, last = table.panel_of(edges[sharpest] * np.array([1 - _ZONE, 1 + _ZONE]))
        zone = slice(first, last + 1)
        missing = mass_between(edges[first], edges[last + 1]) - coefficients[zone, 0] @ widths[zone]
        coefficients[sharpest, 0] += missing / widths[sharpest]
        bounds[zone] = 0
    return Interpolant(edges, coefficients)


def mass_below(table: Interpolant) -> float:
    """Return the mass between zero and a table that begins far below the scale, where the density is a power."""
    points = table.edges[0] * np.array([1.0, 2.0])
    first, second = table(points)
    if not (first > 0 and second > 0):
        return 0.0
    return float(points[0] * first / (1 + np.log2(second / first)))


class Quantiles:
    """The inverse of a tail, for drawing from a density: from a fine table first, then by one secant step."""

    def __init__(self, density: Interpolant, tail: Function) -> None:
        self.tail = tail
        edges = density.edges
        self.grid = np.append(
            np.linspace(edges[:-1], edges[1:], _CELLS, endpoint=False).T, edges[-1]
        )
        self.cumulative = np.maximum.accumulate(-tail(self.grid))

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        """Return the sizes at which the tail has the given levels."""
        right = np.clip(np.searchsorted(self.cumulative, -levels), 1, len(self.grid) - 1)
        lower = self.grid[right - 1]
        width = self.grid[right] - lower
        slope = np.maximum(self.cumulative[right] - self.cumulative[right - 1], TINY) / np.maximum(
            width, TINY
        )
        draws = lower + np.clip((-levels - self.cumulative[right - 1]) / slope, 0, width)
        return np.clip(draws + (self.tail(draws) - levels) / slope, lower, lower + width)
