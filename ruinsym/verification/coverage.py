"""The record of a sampled check: where it found a value, and where that was worst."""

import math

import sympy as sp
from flint import arb, fmpq

from ..foundation.variables import x
from .gauge import Values
from .report import Check


class Coverage:
    """Collects the residuals of one condition, which holds if none is above the tolerance."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.worst = 0.0
        self._points: list[dict[sp.Symbol, float]] = []
        self._worst_point: dict[sp.Symbol, float] = {}

    @property
    def holds(self) -> bool:
        return self.worst <= self.tolerance

    @property
    def is_empty(self) -> bool:
        return not self._points

    def add(self, residual: float, values: Values, place: fmpq | float | None = None) -> None:
        point = {} if place is None else {x: float(arb(place))}
        point |= {symbol: float(values[symbol]) for symbol in sorted(values, key=str)}
        self._points.append(point)
        residual = math.inf if math.isnan(residual) else float(residual)
        if residual > self.worst:
            self.worst = residual
            self._worst_point = point

    def check(self, name: str, accuracy: str | None = None) -> Check:
        """Return the outcome. Its method gives the ranges that were sampled, or the point at which it fails."""
        method = accuracy or f"to {-round(math.log10(self.tolerance))} digits"
        if not self.holds and self._worst_point:
            method += f", at {_ranges([self._worst_point])}"
        elif any(self._points):
            count = "1 point" if len(self._points) == 1 else f"{len(self._points)} points"
            method += f", sampled at {count} with {_ranges(self._points)}"
        return Check(name, self.holds, self.worst, method)


def _ranges(points: list[dict[sp.Symbol, float]]) -> str:
    ranges = []
    for symbol in dict.fromkeys(symbol for point in points for symbol in point):
        values = [point[symbol] for point in points if symbol in point]
        least = f"{min(values):.4g}"
        most = f"{max(values):.4g}"
        ranges.append(f"{symbol} = {least}" if least == most else f"{least} ≤ {symbol} ≤ {most}")
    return ", ".join(ranges)
