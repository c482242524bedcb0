"""The record of a sampled check: where it found a value, and where that was worst."""

import math
from collections.abc import Sequence

import sympy as sp
from flint import arb, fmpq

from ...foundation.variables import x
from ..report import Check
from .gauge import Values

#: The values of x and of the parameters at which one residual was measured.
_Sample = dict[sp.Symbol, float]


class Coverage:
    """Collects the residuals of one condition, which holds if none is above the tolerance."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.worst = 0.0
        self._samples: list[_Sample] = []
        self._worst_sample: _Sample = {}

    @property
    def holds(self) -> bool:
        return self.worst <= self.tolerance

    @property
    def is_empty(self) -> bool:
        return not self._samples

    def add(self, residual: float, values: Values, point: fmpq | float | None = None) -> None:
        """Record the residual at these values of the parameters, and at x = `point` if given."""
        sample: _Sample = {}
        if point is not None:
            sample[x] = float(arb(point))
        for symbol in sorted(values, key=str):
            sample[symbol] = float(values[symbol])
        self._samples.append(sample)

        if math.isnan(residual):
            residual = math.inf
        if residual > self.worst:
            self.worst = float(residual)
            self._worst_sample = sample

    def check(self, name: str, accuracy: str | None = None) -> Check:
        """Return the outcome, with the ranges that were sampled or the point at which it fails."""
        if accuracy is None:
            digits = -round(math.log10(self.tolerance))
            accuracy = f"to {digits} digits"
        return Check(name, self.holds, self.worst, accuracy + self._where())

    def _where(self) -> str:
        if not self.holds and self._worst_sample:
            return f", at {_ranges([self._worst_sample])}"
        if not any(self._samples):
            return ""
        count = len(self._samples)
        noun = "point" if count == 1 else "points"
        return f", sampled at {count} {noun} with {_ranges(self._samples)}"


def _ranges(samples: Sequence[_Sample]) -> str:
    taken: dict[sp.Symbol, list[float]] = {}
    for sample in samples:
        for symbol, value in sample.items():
            taken.setdefault(symbol, []).append(value)
    return ", ".join(_range(symbol, values) for symbol, values in taken.items())


def _range(symbol: sp.Symbol, values: Sequence[float]) -> str:
    least = f"{min(values):.4g}"
    most = f"{max(values):.4g}"
    if least == most:
        return f"{symbol} = {least}"
    return f"{least} ≤ {symbol} ≤ {most}"
