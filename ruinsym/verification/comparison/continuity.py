"""A step or a pole that a formula does not state, as `floor` or an arctangent can make one."""

from contextlib import suppress

import sympy as sp
from flint import fmpq

from ...calculus.named import plain
from ...equations.layers import Layer
from ...models.arrivals import Age
from ...numerics.balls import precision
from ...quantities import catalogue
from ...reductions.computed import Computed
from ...reductions.problem import ModelProblem
from ..report import Check
from ..sampling.coverage import Coverage
from ..sampling.gauge import is_nothing
from ..sampling.points import PRIME, Points
from ..sampling.trials import Trials
from .gaps import NO_VALUE, typed_value

#: The two sides of a centre are this share of its width away from it.
_GAP = fmpq(1, 10**45)
#: This precision leaves room for a removable pole at that distance.
_BITS = 512
#: A step is measured against the value this share of a unit further on, as both sides may be zero.
_FURTHER = fmpq(1, PRIME)

_DENSITIES = (catalogue.Transition, catalogue.RuinDensity, catalogue.RuinTimeDensity)


def continuity(problem: ModelProblem, trials: Trials) -> Check | None:
    """Compare the two sides of each centre inside a layer.

    None if there is no centre, if the quantity may have steps, or if values have too few digits.
    """
    equation = trials.equation
    if isinstance(problem.quantity, _DENSITIES) or isinstance(equation.arrivals.clock, Age):
        return None
    if trials.formulas.has(Computed, sp.Integral):
        return None

    coverage = Coverage(trials.tolerance)
    for layer in filter(_smooths_costs, equation.layers):
        points = Points(layer, trials.main, trials.formulas)
        for centre, width, _ in points.striking_features:
            gap = min(width, points.unit) * _GAP
            if not (points.contains(centre - gap) and points.contains(centre + gap)):
                continue
            for formula in trials.formulas:
                step = _step(plain(formula), points, centre, gap)
                if step is not None:
                    coverage.add(step, trials.main.values, centre)

    if coverage.is_empty:
        return None
    return coverage.check("the formula is continuous inside each layer")


def _smooths_costs(layer: Layer) -> bool:
    """Whether the surplus moves in every phase. At rest, H has the steps of its costs."""
    pairs = zip(layer.motions, layer.flows, strict=True)
    return all(motion.is_noisy or flow != 0 for motion, flow in pairs)


def _step(formula: sp.Expr, points: Points, centre: fmpq, gap: fmpq) -> float | None:
    """Return the change across a centre, relative to the values there and a little further on."""
    gauge = points.gauge
    with precision(_BITS), suppress(*NO_VALUE):
        left = typed_value(formula, gauge, centre - gap)
        right = typed_value(formula, gauge, centre + gap)
        further = typed_value(formula, gauge, centre + points.unit * _FURTHER)
        if is_nothing([left - right], _BITS):
            return 0.0
        step = abs(left - right) / (abs(left) + abs(right) + abs(further))
        if step.is_finite():
            return float(step.abs_lower())
    return None
