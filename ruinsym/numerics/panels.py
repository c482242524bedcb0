"""Piecewise polynomials and Gauss rules on panels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

Function = Callable[[np.ndarray], np.ndarray]
NODES = 16
#: Values below this have no relative accuracy to ask for.
TINY = 1e-290
#: A panel this narrow for its distance from zero is not split, as its nodes would run together.
_NARROWEST = 1e-13
_MOST_NEW_EDGES = 4000
#: A polynomial may miss by this many times more at the ends of its panel than its last coefficients show.
_END_ALLOWANCE = 100


@cache
def gauss(n: int = NODES) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gauss-Legendre nodes and weights on [-1, 1]."""
    return legendre.leggauss(n)


@cache
def to_legendre(n: int = NODES) -> np.ndarray:
    """Return the matrix that takes values at the Gauss nodes to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(gauss(n)[0], n - 1))


def rule(lower: np.ndarray, upper: np.ndarray, n: int = NODES) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss nodes and weights for each interval, along a new last axis."""
    nodes, weights = gauss(n)
    half = (np.asarray(upper) - lower)[..., None] / 2
    return np.asarray(lower)[..., None] + half * (nodes + 1), half * weights


def halved(edges: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Split the marked panels: geometrically if they are wide for their distance from zero, else in the middle."""
    a, b = edges[:-1][marked], edges[1:][marked]
    middles = np.where((a > 0) & (b > 3 * a), np.sqrt(np.abs(a)) * np.sqrt(np.abs(b)), (a + b) / 2)
    toward_zero = [b[a == 0] * 0.5**k for k in (2, 3, 4)]
    return np.unique(np.concatenate([edges, middles, *toward_zero]))


def _series_and_misses(function: Function, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return a row for each panel: the Legendre series, and last how far it misses just inside the ends.

    The outermost nodes leave half a percent of a panel unseen at each end, where a step or a kink could hide.
    """
    widths = (upper - lower)[:, None]
    ends = np.column_stack([lower, upper])
    insets = np.minimum(_NARROWEST * np.maximum(np.abs(ends), widths), widths / 4)
    probes = ends + insets * [1, -1]
    points = np.hstack([rule(lower, upper)[0], probes])
    values = function(points.ravel()).reshape(points.shape)
    series = values[:, :NODES] @ to_legendre().T
    local = ((probes - ends[:, :1]) - (ends[:, 1:] - probes)) / widths
    predicted = (legendre.legvander(local, NODES - 1) * series[:, None]).sum(axis=2)
    return np.column_stack([series, np.abs(predicted - values[:, NODES:]).max(axis=1)])


@dataclass(frozen=True)
class Interpolant:
    """A piecewise polynomial: `coefficients[k]` is the Legendre series between `edges[k]` and `edges[k + 1]`."""

    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(
        cls,
        function: Function,
        edges: np.ndarray,
        tolerance: float = 1e-14,
        floor: Function | None = None,
    ) -> "Interpolant":
        """Split panels until each resolves `function` relative to its own size there, or to within `floor`.

        `floor` maps the edges to an absolute error that is enough on each panel.

        >>> f = Interpolant.fit(np.sqrt, np.array([1.0, 100.0]))
        >>> round(float(f(np.array(49.0))), 12)
        7.0
        """
        known: dict[tuple[float, float], np.ndarray] = {}
        most = _MOST_NEW_EDGES + len(edges)
        for _ in range(60):
            panels = list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
            new = np.array([panel for panel in panels if panel not in known])
            known.update(
                zip(
                    map(tuple, new.tolist()),
                    _series_and_misses(function, new[:, 0], new[:, 1]),
                    strict=True,
                )
            )
            found = np.array([known[panel] for panel in panels])
            fitted = cls(edges, found[:, :-1])
            enough = np.maximum(
                tolerance * fitted.sizes + fitted.rounding, TINY if floor is None else floor(edges)
            )
            errors = np.fmax(fitted.errors, np.abs(found[:, -1]) / _END_ALLOWANCE)
            rough = (errors > enough) & (np.diff(edges) > _NARROWEST * np.abs(edges[1:]))
            if not rough.any() or len(edges) > most:
                break
            edges = halved(edges, rough)
        return fitted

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
        """The noise on each panel that comes from the rounding of its nodes: a few times eps · x · slope."""
        return (
            16e-16 * np.abs(self.coefficients[:, 1]) * np.abs(self.edges[1:]) / np.diff(self.edges)
        )

    @property
    def masses(self) -> np.ndarray:
        """The integral over each panel."""
        return self.coefficients[:, 0] * np.diff(self.edges)

    def panel_of(self, points: np.ndarray) -> np.ndarray:
        return np.clip(
            np.searchsorted(self.edges, points, side="right") - 1, 0, len(self.edges) - 2
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        panel = self.panel_of(points)
        a, b = self.edges[panel], self.edges[panel + 1]
        local = np.clip(((points - a) - (b - points)) / (b - a), -1, 1)
        columns = np.ascontiguousarray(self.coefficients.T)
        current, later = columns[-1][panel], np.zeros(np.shape(points))
        for k in range(len(columns) - 2, -1, -1):
            current, later = (
                columns[k][panel]
                + (2 * k + 1) / (k + 1) * local * current
                - (k + 1) / (k + 2) * later,
                current,
            )
        return current

    def mass_rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Gauss nodes and their masses, for panels that each lie within one of these.

        The values are those at the exact nodes. In a very narrow panel, the rounded nodes would give other masses.
        """
        points, weights = rule(edges[:-1], edges[1:])
        panel = self.panel_of(edges[:-1])
        lower = self.edges[panel]
        width = self.edges[panel + 1] - lower
        local = rule(2 * (edges[:-1] - lower) / width - 1, 2 * (edges[1:] - lower) / width - 1)[0]
        values = legendre.legval(local.T, self.coefficients[panel].T, tensor=False).T
        return points.ravel(), (weights * values).ravel()

    def derivative(self) -> "Interpolant":
        return Interpolant(
            self.edges,
            legendre.legder(self.coefficients, axis=1) * 2 / np.diff(self.edges)[:, None],
        )

    def remainder(self, beyond: float = 0.0) -> "Interpolant":
        """Return x ↦ the integral from x to the last edge, plus `beyond`."""
        widths = np.diff(self.edges)
        series = -legendre.legint(self.coefficients, lbnd=1, axis=1) * widths[:, None] / 2
        series[:, 0] += np.append(np.cumsum(self.masses[:0:-1])[::-1], 0) + beyond
        return Interpolant(self.edges, series)
