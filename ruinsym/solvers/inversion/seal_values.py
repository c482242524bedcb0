"""Values by Seal's formula, with what stands in where its sum is too long."""

from functools import cached_property

import numpy as np
import sympy as sp

from ...equations.cost_equation import CostEquation
from ...numerics.claim_totals import Atoms
from ...numerics.floats import as_double
from .rounded_seal import RoundedSeal
from .seal import UNDERFLOW, Seal
from .time_inversion import TimeInversion


class FiniteSum:
    """Values by Seal's formula. Where its sum is too long they come from rounded claims, or from the transform."""

    #: Rounding in the sum stays below this for as many claims as it can hold.
    _TOLERANCE = 1e-8

    def __init__(self, equation: CostEquation, time: sp.Expr, density: bool) -> None:
        self.seal = Seal.of(equation, float(as_double(time)), density)
        self.inversion = TimeInversion(equation, None, time, density, None)
        self.rounded = RoundedSeal(self.seal, self.inversion.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        self.largest = np.inf if density else 1.0

    @cached_property
    def tolerance(self) -> float:
        _, (error,) = self.seal(np.zeros(1))
        return self._TOLERANCE if np.isfinite(error) else self.inversion.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        heights = np.maximum(points - self.level, 0)
        values, errors = self.seal(heights)
        # A density is a difference of two sums, and where they cancel no other method would do better.
        floor = self.inversion.floor if self.seal.density else UNDERFLOW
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

    def __init__(self, equation: CostEquation, claims: Atoms, time: sp.Expr, density: bool) -> None:
        premium = float(as_double(equation.layers[0].drift))
        seal = Seal(claims.positions, claims.masses, premium, float(as_double(time)), density)
        self.inversion = TimeInversion(equation, None, time, density, None)
        self.rounded = RoundedSeal(seal, self.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        #: The atoms leave out the farthest flanks of the peak.
        self.left_out = (
            1e-16 * seal.intensity * max(seal.time, 1) * (seal.intensity if density else 1)
        )

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        values, errors = self.rounded(np.maximum(points - self.level, 0))
        errors += self.left_out
        missed = ~(errors <= self.tolerance * values + self.inversion.floor)
        if missed.any():
            values[missed], errors[missed] = self.inversion(points[missed])
        return np.maximum(values, 0), errors
