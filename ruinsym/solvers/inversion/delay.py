"""A grace period without a rational transform, as an entry of the dispatch."""

from dataclasses import dataclass, replace

import numpy as np

from ...equations.cost_equation import CostEquation
from ...numerics.floats import as_double
from ..forms import Numbers, Numerical
from ..method import Declined
from ..spectral.grace import RED_SHARE
from ..spectral.method import SpectralRecord, on_mesh, solve_on_mesh
from .delay_front import OneFront, has_one_front


@dataclass(frozen=True)
class DelayRecord(SpectralRecord):
    """The equation is that of an exponential clock, and is inverted in its rate below the level."""


def solve_with_delay(equation: CostEquation) -> Numerical | Declined:
    """Return the mesh with a clock in steps, and the inverse transform where a front is known."""
    answer = solve_on_mesh(equation)
    if isinstance(answer, Declined):
        return answer

    def numbers(phase: int | None) -> Numbers:
        mesh = on_mesh(equation, phase)
        return _BesideMesh(equation, mesh) if has_one_front(equation) else mesh

    return replace(answer, numbers=numbers, record=DelayRecord(equation))


class _BesideMesh:
    """Values in the red from `OneFront`. The mesh gives the others, and any that this misses."""

    def __init__(self, equation: CostEquation, mesh: Numbers) -> None:
        self._mesh = mesh
        self._front = OneFront(equation)
        self._level = float(as_double(equation.layers[0].upper))
        self.tolerance = mesh.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_red = points < self._level
        if not is_red.any():
            return self._mesh(points)
        values = np.empty(len(points))
        errors = np.empty(len(points))
        (at_level,), (level_error,) = self._mesh(np.array([self._level]))
        with np.errstate(all="ignore"):
            values[is_red], errors[is_red] = self._front(points[is_red], at_level)
        sizes = np.maximum(np.abs(values[is_red]), RED_SHARE * abs(at_level))
        is_left = ~is_red
        is_left[is_red] = ~(errors[is_red] <= self.tolerance * sizes / 2)
        errors[is_red] += level_error
        if is_left.any():
            values[is_left], errors[is_left] = self._mesh(points[is_left])
        return values, errors
