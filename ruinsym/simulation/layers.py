"""A model's coefficients as smooth functions on layers of u, the surplus above the ruin level."""

from bisect import bisect_right

import numpy as np
import sympy as sp

from ..foundation.variables import x
from ..models.model import Model
from .formulas import Formula, number, smooth_pieces


class Coefficient:
    """A function with one formula for each layer: intercept + slope · u, or else a `curved` one."""

    def __init__(self, formulas: list[sp.Expr], level: sp.Expr) -> None:
        self.intercept, self.slope = np.zeros((2, len(formulas)))
        self.curved: dict[int, Formula] = {}
        for layer, formula in enumerate(formulas):
            # Shifted exactly, so that a drift that vanishes at the ruin level does so in doubles too.
            shifted = formula.subs(x, x + level)
            if shifted.is_polynomial(x) and not (slope := sp.expand(shifted.diff(x))).has(x):
                self.intercept[layer], self.slope[layer] = number(shifted.subs(x, 0)), number(slope)
            else:
                self.curved[layer] = Formula(shifted, x)
        self.varies = self.slope != 0
        self.varies[list(self.curved)] = True
        self.is_zero = not (self.varies.any() or self.intercept.any())

    def __call__(self, u: np.ndarray, layer: np.ndarray) -> np.ndarray:
        values = self.intercept[layer]
        if self.slope.any():
            values += self.slope[layer] * u
        for index, formula in self.curved.items():
            if (inside := layer == index).all():
                return formula(u)
            if inside.any():
                values[inside] = formula(u[inside])
        return values


class Layers:
    """The net drift, dividend rate and variance between `edges`, which run from 0 to the barrier or infinity."""

    def __init__(self, model: Model) -> None:
        level, top = model.level, sp.oo if model.barrier is None else model.barrier
        # A barrier at the ruin level leaves no room, but the coefficients there are still needed.
        end = top if top != level else level + 1
        starts = [level, *(threshold.level for threshold in model.thresholds)]
        rates = [sp.S.Zero, *(threshold.rate for threshold in model.thresholds)]
        paid = [
            piece
            for rate, lower, upper in zip(rates, starts, [*starts[1:], end], strict=True)
            if lower != upper
            for piece in smooth_pieces(rate, lower, upper)
        ]
        parts = [
            smooth_pieces(model.income, level, end),
            paid,
            smooth_pieces(model.volatility**2, level, end),
        ]
        begins = [[number(start - level) for start, _ in part] for part in parts]
        lowers = sorted({begin for part in begins for begin in part})
        income, dividends, variance = (
            [part[bisect_right(begin, lower) - 1][1] for lower in lowers]
            for part, begin in zip(parts, begins, strict=True)
        )
        self.level, self.top = number(level), number(top - level)
        self.edges, self.count = np.array([*lowers, self.top]), len(lowers)
        self.drift = Coefficient([a - b for a, b in zip(income, dividends, strict=True)], level)
        self.dividends, self.variance = Coefficient(dividends, level), Coefficient(variance, level)
        self.threshold_at_level = len(starts) > 1 and starts[1] == level

    def index(self, u: np.ndarray) -> np.ndarray:
        """Return the layer of each point; the outer layers reach beyond their edges."""
        if self.count > 4:
            return np.searchsorted(self.edges[1:-1], u, side="right")
        layer = np.zeros(u.size, dtype=np.intp)
        for edge in self.edges[1:-1]:
            layer += u >= edge
        return layer

    def holding(self) -> np.ndarray:
        """Return the layers whose upper edge has the drift pointing at it from both sides."""
        below, above = self.at_edges(self.drift)
        return ((below > 0) & (above < 0))[1:]

    def curved(self, pays: bool) -> np.ndarray:
        """Return the layers on which the flow, with its dividends if it `pays`, has no closed form."""
        return np.isin(np.arange(self.count), list(self.drift.curved)) | (
            self.dividends.varies & pays
        )

    def at_edges(self, coefficient: Coefficient) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits from below and from above at each edge; at the two ends, the inner limit twice."""
        points, layer = (
            np.where(np.isfinite(self.edges), self.edges, self.edges[-2]),
            np.arange(self.count + 1),
        )
        below, above = np.maximum(layer - 1, 0), np.minimum(layer, self.count - 1)
        return coefficient(points, below), coefficient(points, above)
