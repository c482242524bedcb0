"""Values by Seal's formula, with what stands in where its sum is too long."""

from functools import cached_property

import numpy as np
import sympy as sp

from ...equations.cost_equation import CostEquation
from ...numerics.claim_totals import Atoms
from ...numerics.floats import as_double
from .rounded_seal import RoundedSeal
from .seal import Seal
from .seal_sum import UNDERFLOW
from .time_inversion import TimeInversion


class FiniteSum:
    """Values by Seal's sum. Where that is too long, by rounded claims or else by the transform."""

    #: Rounding in the sum stays below this for as many claims as it can hold.
    _TOLERANCE = 1e-8

    def __init__(self, equation: CostEquation, time: sp.Expr, is_density: bool) -> None:
        self.seal = Seal.of(equation, float(as_double(time)), is_density)
        self.inversion = TimeInversion(equation, None, time, is_density, None)
        self.rounded = RoundedSeal(self.seal, self.inversion.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        self.largest = np.inf if is_density else 1.0

    @cached_property
    def tolerance(self) -> float:
        _, (error,) = self.seal(np.zeros(1))
        return self._TOLERANCE if np.isfinite(error) else self.inversion.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        heights = np.maximum(points - self.level, 0)
        values, errors = self.seal(heights)
        # A density is a difference of two sums. Where they cancel, no other method does better.
        floor = self.inversion.floor if self.seal.is_density else UNDERFLOW
        missed = np.flatnonzero(~(errors <= self._TOLERANCE * values + floor))
        for method, places in ((self.rounded, heights), (self.inversion, points)):
            if not missed.size:
                break
            found, blur = method(places[missed])
            better = ~(errors[missed] < blur)
            values[missed[better]] = found[better]
            errors[missed[better]] = blur[better]
            missed = missed[~(errors[missed] <= self.inversion.tolerance * values[missed] + floor)]
        return np.clip(values, 0, self.largest), errors


class NarrowPeak:
    """Values for claims that are nearly all of one size, by Seal's formula on fine lattices."""

    tolerance = 1e-6
    #: The atoms leave out the farthest flanks of the peak, which hold this share of the claims.
    _FLANKS = 1e-16

    def __init__(
        self, equation: CostEquation, claims: Atoms, time: sp.Expr, is_density: bool
    ) -> None:
        premium = float(as_double(equation.layers[0].drift))
        seal = Seal(claims.positions, claims.masses, premium, float(as_double(time)), is_density)
        self.inversion = TimeInversion(equation, None, time, is_density, None)
        self.rounded = RoundedSeal(seal, self.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        self.left_out = self._FLANKS * seal.intensity * max(seal.time, 1)
        if is_density:
            self.left_out *= seal.intensity

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        values, errors = self.rounded(np.maximum(points - self.level, 0))
        errors += self.left_out
        missed = ~(errors <= self.tolerance * values + self.inversion.floor)
        if missed.any():
            values[missed], errors[missed] = self.inversion(points[missed])
        return np.maximum(values, 0), errors
