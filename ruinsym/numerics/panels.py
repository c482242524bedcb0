"""Piecewise polynomials and Gauss rules on panels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .sums import sums_from_each

Function = Callable[[np.ndarray], np.ndarray]

#: The nodes of a panel, unless a caller asks for another number.
NODES = 16
#: Values below this have no relative accuracy to ask for.
TINY = 1e-290
#: A panel whose ends differ by more than this factor is split evenly in the logarithm.
WIDE_RATIO = 3
#: By default a fit is right to this share of each panel's size: some dozens of roundings.
_FIT_TOLERANCE = 1e-14
#: A panel this narrow for its distance from zero is not split, as its nodes would run together.
_NARROWEST = 1e-13
#: A fit stops after this many rounds of splitting, or this many new edges, resolved or not.
_MOST_ROUNDS = 60
_MOST_NEW_EDGES = 4000
#: A polynomial may miss by this many times more at a panel's ends than its last coefficients show.
_END_ALLOWANCE = 100
#: The relative rounding of a node, with room for the function to magnify it.
_NODE_ROUNDING = 16e-16


class Rule(NamedTuple):
    """The nodes and weights of a quadrature rule."""

    nodes: np.ndarray
    weights: np.ndarray


@cache
def gauss(n: int = NODES) -> Rule:
    """Return the Gauss-Legendre rule on [-1, 1]."""
    return Rule(*legendre.leggauss(n))


@cache
def to_legendre(n: int = NODES) -> np.ndarray:
    """Return the matrix that takes values at the Gauss nodes to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(gauss(n).nodes, n - 1))


def rule(lower: np.ndarray, upper: np.ndarray, n: int = NODES) -> Rule:
    """Return Gauss nodes and weights for each interval, along a new last axis."""
    nodes, weights = gauss(n)
    start = np.asarray(lower)[..., None]
    half = (np.asarray(upper)[..., None] - start) / 2
    return Rule(start + half * (nodes + 1), half * weights)


def end_slopes(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes of the Legendre polynomials at both ends of a panel of width one."""
    orders = np.arange(size)
    at_end = orders * (orders + 1.0)
    return at_end * (-1.0) ** (orders + 1), at_end


def halved(edges: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Split the marked panels in the middle: of the logarithm if they are wide, else of the length.

    A panel that starts at zero is also graded toward it.
    """
    a = edges[:-1][marked]
    b = edges[1:][marked]
    is_wide = (a > 0) & (b > WIDE_RATIO * a)
    middles = np.where(is_wide, np.sqrt(np.abs(a)) * np.sqrt(np.abs(b)), (a + b) / 2)
    toward_zero = [b[a == 0] / parts for parts in (4, 8, 16)]
    return np.unique(np.concatenate([edges, middles, *toward_zero]))


def _local(points: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Map a panel to [-1, 1], in a form that stays accurate at both ends."""
    return ((points - lower) - (upper - points)) / (upper - lower)


class _Fitter:
    """Fits Legendre series to a function, sampling each panel only once."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._series: dict[tuple[float, float], np.ndarray] = {}
        self._misses: dict[tuple[float, float], float] = {}

    def __call__(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each panel's series, and how far that misses just inside the panel's ends."""
        panels = list(pairwise(edges.tolist()))
        new = [panel for panel in panels if panel not in self._series]
        series, misses = self._fit(np.array(new))
        self._series.update(zip(new, series, strict=True))
        self._misses.update(zip(new, misses, strict=True))
        all_series = np.array([self._series[panel] for panel in panels])
        all_misses = np.array([self._misses[panel] for panel in panels])
        return all_series, all_misses

    def _fit(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower = ends[:, :1]
        upper = ends[:, 1:]
        widths = upper - lower
        # The outermost nodes leave half a percent of a panel unseen at each end, where a step or
        # a kink could hide.
        insets = np.minimum(_NARROWEST * np.maximum(np.abs(ends), widths), widths / 4)
        probes = ends + insets * [1, -1]
        points = np.hstack([rule(lower.ravel(), upper.ravel()).nodes, probes])
        values = self._function(points.ravel()).reshape(points.shape)
        series = values[:, :NODES] @ to_legendre().T
        basis = legendre.legvander(_local(probes, lower, upper), NODES - 1)
        predicted = (basis * series[:, None]).sum(axis=2)
        return series, np.abs(predicted - values[:, NODES:]).max(axis=1)


@dataclass(frozen=True)
class Interpolant:
    """A piecewise polynomial: `coefficients[k]` is its Legendre series from `edges[k]` on."""

    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(
        cls,
        function: Function,
        edges: np.ndarray,
        tolerance: float = _FIT_TOLERANCE,
        floor: Function | None = None,
    ) -> "Interpolant":
        """Split panels until each resolves `function` relative to its own size there.

        `floor` maps the edges to an absolute error that is also enough on each panel.

        >>> f = Interpolant.fit(np.sqrt, np.array([1.0, 100.0]))
        >>> round(float(f(np.array(49.0))), 12)
        7.0
        """
        fitter = _Fitter(function)
        most_edges = len(edges) + _MOST_NEW_EDGES
        for _ in range(_MOST_ROUNDS):
            series, end_misses = fitter(edges)
            fitted = cls(edges, series)
            errors = np.fmax(fitted.errors, end_misses / _END_ALLOWANCE)
            relative = tolerance * fitted.sizes + fitted.rounding
            absolute = TINY if floor is None else floor(edges)
            can_split = np.diff(edges) > _NARROWEST * np.abs(edges[1:])
            rough = (errors > np.maximum(relative, absolute)) & can_split
            if not rough.any() or len(edges) > most_edges:
                break
            edges = halved(edges, rough)
        return fitted

    @property
    def widths(self) -> np.ndarray:
        """The length of each panel."""
        return np.diff(self.edges)

    @property
    def sizes(self) -> np.ndarray:
        """A bound on the modulus on each panel."""
        return np.abs(self.coefficients).sum(axis=1)

    @property
    def errors(self) -> np.ndarray:
        """An estimate of the error on each panel: the size of the last coefficients."""
        return np.abs(self.coefficients[:, -2:]).max(axis=1)

    @property
    def rounding(self) -> np.ndarray:
        """The noise on each panel from the rounding of its nodes: a few times eps · x · slope."""
        rises = np.abs(self.coefficients[:, 1])
        return _NODE_ROUNDING * rises * np.abs(self.edges[1:]) / self.widths

    @property
    def masses(self) -> np.ndarray:
        """The integral over each panel."""
        return self.coefficients[:, 0] * self.widths

    def panel_of(self, points: np.ndarray) -> np.ndarray:
        """Return the panel that holds each point, or else the nearest."""
        panel = np.searchsorted(self.edges, points, side="right") - 1
        return np.clip(panel, 0, len(self.edges) - 2)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        panel = self.panel_of(points)
        local = np.clip(_local(points, self.edges[panel], self.edges[panel + 1]), -1, 1)
        # Clenshaw's recurrence. NumPy's would need a copy of a whole series for every point.
        columns = np.ascontiguousarray(self.coefficients.T)
        current = columns[-1][panel]
        later = np.zeros(np.shape(points))
        for k in reversed(range(len(columns) - 1)):
            alpha = (2 * k + 1) / (k + 1)
            beta = (k + 1) / (k + 2)
            earlier = columns[k][panel] + alpha * local * current - beta * later
            later = current
            current = earlier
        return current

    def mass_rule(self, edges: np.ndarray) -> Rule:
        """Return Gauss nodes and their masses, for panels that each lie within one of these.

        The values are those at the exact nodes. In a very narrow panel, the rounded nodes would
        give other masses.
        """
        points, weights = rule(edges[:-1], edges[1:])
        panel = self.panel_of(edges[:-1])
        start = self.edges[panel]
        width = self.edges[panel + 1] - start
        local_lower = 2 * (edges[:-1] - start) / width - 1
        local_upper = 2 * (edges[1:] - start) / width - 1
        local = rule(local_lower, local_upper).nodes
        values = legendre.legval(local.T, self.coefficients[panel].T, tensor=False).T
        return Rule(points.ravel(), (weights * values).ravel())

    def derivative(self) -> "Interpolant":
        """Return the slope."""
        series = legendre.legder(self.coefficients, axis=1) * 2 / self.widths[:, None]
        return Interpolant(self.edges, series)

    def remainder(self, beyond: float = 0.0) -> "Interpolant":
        """Return x ↦ the integral from x to the last edge, plus `beyond`."""
        series = -legendre.legint(self.coefficients, lbnd=1, axis=1) * self.widths[:, None] / 2
        in_later_panels = np.append(sums_from_each(self.masses[1:]), 0)
        series[:, 0] += in_later_panels + beyond
        return Interpolant(self.edges, series)
