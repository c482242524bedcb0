"""A model's coefficients as smooth functions on layers of u, the surplus above the ruin level."""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation.variables import x
from ..models.model import Model, lowest_surplus
from .formulas import Formula, Piece, number, smooth_pieces

#: Up to this many layers, comparing with each edge is quicker than a binary search.
FEW_LAYERS = 4
#: The variance jumps at an edge if its limits differ by more than this share, which is rounding.
SAME_VARIANCE = 1e-9


class Coefficient:
    """A function with one formula for each layer: intercept + slope · u, or else a `curved` one."""

    def __init__(self, formulas: list[sp.Expr], level: sp.Expr) -> None:
        self.intercept = np.zeros(len(formulas))
        self.slope = np.zeros(len(formulas))
        self.curved: dict[int, Formula] = {}
        for layer, formula in enumerate(formulas):
            # Shifted exactly, so that a drift that vanishes at the ruin level does so in doubles.
            shifted = formula.subs(x, x + level)
            slope = _constant_slope(shifted)
            if slope is None:
                self.curved[layer] = Formula(shifted, x)
            else:
                self.intercept[layer] = number(shifted.subs(x, 0))
                self.slope[layer] = number(slope)
        #: For each layer, whether the function is not constant on it.
        self.varies = self.slope != 0
        self.varies[list(self.curved)] = True
        self.is_zero = not (self.varies.any() or self.intercept.any())

    def __call__(self, u: np.ndarray, layer: np.ndarray) -> np.ndarray:
        values = self.intercept[layer]
        if self.slope.any():
            values += self.slope[layer] * u
        for index, formula in self.curved.items():
            inside = layer == index
            if inside.all():
                return formula(u)
            if inside.any():
                values[inside] = formula(u[inside])
        return values


def _constant_slope(formula: sp.Expr) -> sp.Expr | None:
    """Return the slope of a formula that is affine in x, and None for any other."""
    if not formula.is_polynomial(x):
        return None
    slope = sp.expand(formula.diff(x))
    if slope.has(x):
        return None
    return slope


class Sides(NamedTuple):
    """The limits of a coefficient from below and from above, at each edge."""

    below: np.ndarray
    above: np.ndarray

    @property
    def fall(self) -> np.ndarray:
        """How much the coefficient falls across each edge."""
        return self.below - self.above


class Layers:
    """The net drift, dividend rate and variance between `edges`.

    The edges run from the `bottom` to the `top`, which is the barrier or infinity.

    Attributes
    ----------
    is_open
        Whether the surplus goes on below the ruin level. The bottom is then minus infinity, not 0.
    level_edge
        The number of the edge at the ruin level.
    seamless
        For each edge, whether it lies between two layers with the same formulas.
    """

    def __init__(self, model: Model) -> None:
        level = model.level
        top = sp.oo if model.barrier is None else model.barrier
        self.is_open = model.ruin_rule is not None
        bottom = lowest_surplus(model)
        end = top
        if top == bottom:
            # Such a barrier leaves no room, but the coefficients there are still needed.
            end = level + 1
        dividend_pieces = _dividend_pieces(model, end)
        income_pieces = smooth_pieces(model.income, bottom, end)
        variance_pieces = smooth_pieces(model.volatility**2, bottom, end)
        pieces = income_pieces + dividend_pieces + variance_pieces
        lowers = sorted(set(_starts(pieces, level)))
        edges = [*(piece.start for piece in pieces), top]
        self._exact_edges = {number(edge - level): number(edge) for edge in edges}
        self._range = (bottom, end)

        self.exact_level = level
        self.level = number(level)
        self.top = number(top - level)
        self.bottom = lowers[0]
        self.edges = np.array([*lowers, self.top])
        self.count = len(lowers)
        self.level_edge = int(np.searchsorted(self.edges, 0))
        self.threshold_at_bottom = bool(model.thresholds) and model.thresholds[0].level == bottom

        incomes = _formulas_from(lowers, income_pieces, level)
        dividends = _formulas_from(lowers, dividend_pieces, level)
        drifts = [income - paid for income, paid in zip(incomes, dividends, strict=True)]
        self.drift = Coefficient(drifts, level)
        self.dividends = Coefficient(dividends, level)
        variances = _formulas_from(lowers, variance_pieces, level)
        self.variance = Coefficient(variances, level)
        formulas = zip(drifts, dividends, variances, strict=True)
        same = [below == above for below, above in pairwise(formulas)]
        self.seamless = np.array([False, *same, False])

    def surplus(self, u: np.ndarray) -> np.ndarray:
        """Return x. Paths may rest on an edge, so rounding must not move one off it."""
        surplus = u + self.level
        if self.level:
            for edge, exact in self._exact_edges.items():
                surplus[u == edge] = exact
        return surplus

    def pieces(self, expr: sp.Expr) -> list[tuple[float, sp.Expr]]:
        """Return where each smooth piece of a function of x begins, and its formula."""
        bottom, end = self._range
        found = smooth_pieces(expr, bottom, end)
        return [(number(start - self.exact_level), formula) for start, formula in found]

    def index(self, u: np.ndarray) -> np.ndarray:
        """Return the layer of each point; the outer layers reach beyond their edges."""
        if self.count > FEW_LAYERS:
            return np.searchsorted(self.edges[1:-1], u, side="right")
        layer = np.zeros(u.size, dtype=np.intp)
        for edge in self.edges[1:-1]:
            layer += u >= edge
        return layer

    def holding(self) -> np.ndarray:
        """Return the layers whose upper edge has the drift pointing at it from both sides."""
        drift = self.at_edges(self.drift)
        return ((drift.below > 0) & (drift.above < 0))[1:]

    def variance_jumps(self) -> np.ndarray:
        """Return the edges at which the variance jumps."""
        below, above = self.at_edges(self.variance)
        return ~np.isclose(below, above, rtol=SAME_VARIANCE, atol=0, equal_nan=True)

    def curved(self, pays: bool) -> np.ndarray:
        """Return the layers where the flow, with its dividends if it `pays`, has no closed form."""
        curved = np.isin(np.arange(self.count), list(self.drift.curved))
        if pays:
            curved |= self.dividends.varies
        return curved

    def at_edges(self, coefficient: Coefficient) -> Sides:
        """Return the limits at each edge; at the two ends, the inner limit twice."""
        finite = self.edges[np.isfinite(self.edges)]
        points = np.clip(self.edges, finite[0], finite[-1])
        edge = np.arange(self.count + 1)
        layer_below = np.maximum(edge - 1, 0)
        layer_above = np.minimum(edge, self.count - 1)
        return Sides(coefficient(points, layer_below), coefficient(points, layer_above))

    def at_level(self, coefficient: Coefficient) -> float:
        """Return the limit from above at the ruin level."""
        return self.at_edges(coefficient).above[self.level_edge]


def _dividend_pieces(model: Model, end: sp.Expr) -> list[Piece]:
    """Return the dividend rate from the bottom to the `end`. A piece begins at the ruin level."""
    lowers = [lowest_surplus(model), model.level, *(each.level for each in model.thresholds)]
    uppers = [*lowers[1:], end]
    rates = [sp.S.Zero, sp.S.Zero, *(threshold.rate for threshold in model.thresholds)]
    pieces = []
    for rate, lower, upper in zip(rates, lowers, uppers, strict=True):
        if lower != upper:
            pieces += smooth_pieces(rate, lower, upper)
    return pieces


def _starts(pieces: list[Piece], level: sp.Expr) -> list[float]:
    return [number(piece.start - level) for piece in pieces]


def _formulas_from(lowers: list[float], pieces: list[Piece], level: sp.Expr) -> list[sp.Expr]:
    """Return the formula that holds just above each of the edges `lowers`."""
    starts = _starts(pieces, level)
    return [pieces[bisect_right(starts, lower) - 1].formula for lower in lowers]
