"""The last resort, for a result that has no equation of its own: simulated paths."""

import random

import numpy as np
import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.named import plain
from ...foundation.variables import x
from ...numerics.floats import evaluated
from ...reductions.computed import ComputedForm
from ...reductions.problem import ModelProblem
from ...solvers.forms import Form
from ..report import Check
from ..sampling.coverage import Coverage
from ..sampling.gauge import Gauge, Values
from ..sampling.points import Points
from ..statement import bare_equation
from .sampled import TINY

#: A right result is further out than this about once in 150,000 times.
_STANDARD_ERRORS = 4.5
#: This share of the larger value is allowed for the bias of the simulator.
_BIAS = 1e-4
#: Where all paths agree, an event of about this probability may not have come up.
_UNSEEN = 5e-5


def simulation_check(problem: ModelProblem, form: Form, seed: int, values: Values) -> Check:
    """Hold a result without symbols against simulated paths, at two points of the lowest layer."""
    layers = bare_equation(problem, Assumptions()).layers
    lowest = next((layer for layer in layers if layer.lower is not -sp.oo), layers[0])
    ordinary = Points(lowest, Gauge({})).ordinary(random.Random(seed))
    points = np.array([float(point) for point in ordinary])
    return against_paths(problem, points, _initial_values(form, points), seed, values)


def against_paths(
    problem: ModelProblem, points: np.ndarray, solved: np.ndarray, seed: int, values: Values
) -> Check:
    """Hold the values at some points against simulated paths."""
    from ...simulation import simulate

    estimate = simulate(problem.model, problem.quantity, points, seed=seed)

    gaps = np.abs(solved - estimate.value)
    allowed = _STANDARD_ERRORS * estimate.stderr + _BIAS * np.abs(solved).max()
    allowed += np.where(estimate.stderr == 0, _UNSEEN, 0.0)
    coverage = Coverage(1.0)
    for point, share in zip(points, gaps / (allowed + TINY), strict=True):
        coverage.add(share, values, point)

    accuracy = f"within {_STANDARD_ERRORS} standard errors"
    check = coverage.check("agreement with simulation", accuracy)
    relative_gaps = gaps / (np.abs(solved) + TINY)
    return check._replace(residual=float(relative_gaps.max()))


def _initial_values(form: Form, points: np.ndarray) -> np.ndarray:
    if isinstance(form, ComputedForm):
        values, _ = form.numbers(None)(points)
        return values
    return evaluated(plain(form.expr), {x: points})
