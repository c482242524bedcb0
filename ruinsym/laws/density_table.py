"""What a density on panels needs beyond a good fit: narrow peaks, singular points, and draws."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb

from ..foundation.variables import y
from ..numerics.balls import Balls, precision
from ..numerics.panels import TINY, Function, Interpolant
from ..numerics.peaks import peaks

#: Refinement leaves a panel this narrow, relative to its place, only at a step or a singular point.
_UNRESOLVED = 1e-11
#: The mass in such a panel that is worth correcting.
_NOTICEABLE = 1e-14
#: This far from a singular point, relative to its place, the rounding of nodes no longer matters.
_ZONE = 1e-4
#: With this many cells to a panel, a draw is right to about six digits.
_CELLS = 128
#: Peaks are placed only to a double, so balls need little more than its precision.
_PEAK_BITS = 64


def narrow_peaks(density: sp.Expr) -> np.ndarray:
    """Return points around each narrow peak of a formula in y."""
    with precision(_PEAK_BITS):
        found = peaks(density, y, Balls(), arb(0), math.inf)
    marks: list[float] = []
    for peak in found:
        marks.extend(peak.marks)
    return np.array([mark for mark in marks if mark > 0])


def with_singular_masses(
    table: Interpolant, mass_between: Callable[[float, float], float]
) -> Interpolant:
    """Return the table with the mass that doubles miss put into the panel at each singular point.

    Of the density (1 - y)^(-0.9), one part in forty lies between 1 and the double below it.
    """
    edges = table.edges
    widths = np.diff(edges)
    is_unresolved = widths < _UNRESOLVED * edges[1:]
    doubtful_masses = np.where(is_unresolved, table.sizes * widths, 0)
    coefficients = table.coefficients.copy()
    while doubtful_masses.max() > _NOTICEABLE:
        heights = np.where(doubtful_masses > _NOTICEABLE, table.sizes, 0)
        sharpest = int(np.argmax(heights))
        first, last = table.panel_of(edges[sharpest] * np.array([1 - _ZONE, 1 + _ZONE]))
        zone = slice(first, last + 1)
        true_mass = mass_between(edges[first], edges[last + 1])
        fitted_mass = coefficients[zone, 0] @ widths[zone]
        coefficients[sharpest, 0] += (true_mass - fitted_mass) / widths[sharpest]
        doubtful_masses[zone] = 0
    return Interpolant(edges, coefficients)


def mass_below(table: Interpolant) -> float:
    """Return the mass between zero and a table's first edge.

    The table begins far below the scale, where the density is a power.
    """
    start = table.edges[0]
    at_start, at_double = table(np.array([start, 2 * start]))
    if not (at_start > 0 and at_double > 0):
        return 0.0
    power = np.log2(at_double / at_start)
    return float(start * at_start / (1 + power))


class Quantiles:
    """The inverse of a tail, for drawing from a density: by a fine table, then one secant step.

    SciPy's root finders would take many passes over the draws, where this takes one.
    """

    def __init__(self, density: Interpolant, tail: Function) -> None:
        edges = density.edges
        cells = np.linspace(edges[:-1], edges[1:], _CELLS, endpoint=False).T
        self.tail = tail
        self.grid = np.append(cells, edges[-1])
        #: Minus the tail on the grid, which rises, and so can be searched.
        self.rising = np.maximum.accumulate(-tail(self.grid))

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        """Return the sizes at which the tail has the given levels."""
        right = np.clip(np.searchsorted(self.rising, -levels), 1, len(self.grid) - 1)
        left = right - 1
        lower = self.grid[left]
        width = self.grid[right] - lower
        mass = self.rising[right] - self.rising[left]
        slope = np.maximum(mass, TINY) / np.maximum(width, TINY)
        guesses = lower + np.clip((-levels - self.rising[left]) / slope, 0, width)
        steps = (self.tail(guesses) - levels) / slope
        return np.clip(guesses + steps, lower, lower + width)
