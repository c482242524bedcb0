"""A step or a pole that a formula does not state as a breakpoint, as `floor` or an arctangent can make one."""

from contextlib import suppress

import sympy as sp
from flint import fmpq

from ..calculus.named import plain
from ..foundation.errors import AccuracyError, Divergent, ModelError
from ..models.arrivals import Age
from ..numerics.balls import precision
from ..quantities import catalogue
from ..reductions.computed import Computed
from ..solvers.forms import Problem
from .agreement import typed_value
from .coverage import Coverage
from .gauge import Gauge, is_nothing
from .points import Points
from .report import Check
from .trials import Trials

#: The two sides of a centre are this share of its width apart; the precision leaves room for a removable pole.
_GAP = fmpq(1, 10**45)
_BITS = 512


def continuity(problem: Problem, trials: Trials) -> Check | None:
    """Compare the two sides of each centre inside a layer. None if there is none, or the quantity may have steps."""
    equation = trials.equation
    is_density = isinstance(
        problem.quantity, catalogue.Transition | catalogue.RuinDensity | catalogue.RuinTimeDensity
    )
    if (
        is_density
        or isinstance(equation.arrivals.clock, Age)
        or trials.formulas.has(Computed, sp.Integral)
    ):
        return None
    coverage = Coverage(trials.tolerance)
    gauge = trials.main
    for layer in equation.layers:
        if not layer.is_noisy and not layer.flow:
            continue  # a surplus at rest does not smooth its costs
        places = Points(layer, gauge, trials.formulas)
        for centre, width, is_plain in places.features:
            gap = min(width, places.unit) * _GAP
            if not is_plain and places.contains(centre - gap) and places.contains(centre + gap):
                for formula in trials.formulas:
                    if (step := _step(plain(formula), gauge, centre, gap, places.unit)) is not None:
                        coverage.add(step, gauge.values, centre)
    return (
        None if coverage.is_empty else coverage.check("the formula is continuous inside each layer")
    )


def _step(formula: sp.Expr, gauge: Gauge, centre: fmpq, gap: fmpq, unit: fmpq) -> float | None:
    """Return the change across a centre, relative to the values there and a little further on."""
    with precision(_BITS), suppress(AccuracyError, Divergent, ModelError):
        left, right, further = (
            typed_value(formula, gauge, centre + move) for move in (-gap, gap, unit / 1009)
        )
        if is_nothing([left - right], _BITS):
            return 0.0
        step = abs(left - right) / (abs(left) + abs(right) + abs(further))
        if step.is_finite():
            return float(step.abs_lower())
    return None
