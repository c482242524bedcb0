"""The same equation with laws alone, for a method that needs each jump to have one.

A kernel that is an exponential polynomial becomes phases, which carry its integral. Any other is
cut off where no point reads it, and written as a difference of two densities.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..calculus.polynomials import coefficients
from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.typed import meant_by
from ..foundation.variables import y
from ..laws.kernel import Kernel, as_measure
from ..laws.law import DOWN, UP
from ..laws.rational_transform import product
from ..laws.recognition import Multiple
from ..models.arrivals import Arrivals, Jump, Vector
from ..models.motion import Motion
from ..numerics.floats import as_double, evaluated
from .conditions import Condition, Exterior, Place, PointValue
from .cost_equation import CostEquation
from .layers import Feedback, Layer

#: A kernel is cut off this far past the longest distance, where that makes no kink in the range.
_PAST_REACH = sp.Rational(9, 8)
_SAMPLES = 2000
#: The mesh takes an integral as the whole mass less the rest. If a kernel grows by more than this,
#: that difference loses digits which are promised.
_GREATEST_GROWTH = 1e4
_NEAR_SHARE = 0.01


def without_kernels(equation: CostEquation) -> CostEquation:
    """Return an equation without symbols in which the first phases solve this one."""
    for number in reversed(range(len(equation.arrivals.jumps))):
        jump = equation.arrivals.jumps[number]
        if isinstance(jump.measure, Kernel):
            change = _as_densities if jump.rational is None else _as_phases
            equation = change(equation, number)
    return equation


def _layers_reached(equation: CostEquation, number: int) -> range:
    """Return the layers over which the integral of a jump runs."""
    jumps = [layer.arrivals.jumps[number] for layer in equation.layers]
    active = [k for k, jump in enumerate(jumps) if any(rate != 0 for rate in jump.rates)]
    if jumps[0].direction == DOWN:
        return range(active[-1] + 1)
    return range(active[0], len(jumps))


def _with_layers(equation: CostEquation, layers: list[Layer]) -> CostEquation:
    return replace(equation, layers=tuple(layers), arrivals=layers[-1].arrivals)


def _as_densities(equation: CostEquation, number: int) -> CostEquation:
    reached = _layers_reached(equation, number)
    reach = equation.layers[reached[-1]].upper - equation.layers[reached[0]].lower
    kernel = equation.arrivals.jumps[number].measure.density
    parts = _positive_parts(kernel, reach * _PAST_REACH)
    layers = []
    for layer in equation.layers:
        jumps = list(layer.arrivals.jumps)
        jump = jumps.pop(number)
        for weight, law in parts:
            jumps.append(replace(jump, measure=law, rates=tuple(weight * a for a in jump.rates)))
        layers.append(replace(layer, arrivals=replace(layer.arrivals, jumps=tuple(jumps))))
    return _with_layers(equation, layers)


def _positive_parts(kernel: sp.Expr, reach: sp.Expr) -> list[Multiple]:
    if reach is sp.oo:
        raise Unsupported(f"the kernel {shown(kernel)} is no density, and needs a finite interval")
    distances = as_double(reach) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    values = evaluated(kernel, {y: distances})
    sizes = np.abs(values)
    near = sizes[sizes > 0][: int(_NEAR_SHARE * _SAMPLES)]
    if not np.isfinite(values).all() or sizes.max() > _GREATEST_GROWTH * near.max(initial=0):
        raise AccuracyError(
            f"the kernel {shown(kernel)} grows too much up to {float(reach):.3g}; ask for smaller x"
        )
    parts = [kernel]
    if values.min() < 0 < values.max():
        envelope = 2 * sp.sqrt(kernel**2 + meant_by(float(f"{sizes.mean():.1g}")) ** 2)
        parts = [kernel + envelope, -envelope]
    found = [as_measure(sp.Piecewise((part, y < reach), (0, True))) for part in parts]
    if any(isinstance(measure, Kernel) for _, measure in found):
        raise AccuracyError(f"the kernel {shown(kernel)} could not be integrated")
    return found


def _as_phases(equation: CostEquation, number: int) -> CostEquation:
    """With the transform N / Q, the new phases are z, z′ and so on, where Q(D) z is H."""
    jump = equation.arrivals.jumps[number]
    assert jump.rational is not None
    first = equation.arrivals.size
    added = range(first, first + jump.rational.degree)
    reached = _layers_reached(equation, number)
    layers = [_with_phases(each, number, k in reached) for k, each in enumerate(equation.layers)]
    conditions = list(equation.conditions)
    for phase in added:
        conditions.append(Condition((PointValue(equation.end(jump.direction), phase),), sp.S.Zero))
        for k in reached[1:]:
            above = PointValue(Place(k, DOWN, layers[k].lower), phase)
            below = PointValue(Place(k - 1, UP, layers[k].lower), phase, 0, sp.S.NegativeOne)
            conditions.append(Condition((above, below), sp.S.Zero))

    def widened(exterior: Exterior) -> Exterior:
        known = exterior.known + exterior.known[:1] * len(added)
        return Exterior(exterior.edge, known, exterior.terms + ((),) * len(added))

    return replace(
        _with_layers(equation, layers),
        conditions=tuple(conditions),
        below=widened(equation.below),
        above=equation.above and widened(equation.above),
    )


def _with_phases(layer: Layer, number: int, is_reached: bool) -> Layer:
    arrivals = layer.arrivals
    jumps = list(arrivals.jumps)
    jump = jumps.pop(number)
    assert jump.rational is not None
    *bottom, _ = coefficients(product(jump.rational.factors))
    count = len(bottom)
    top = [*coefficients(jump.rational.numerator), *[sp.S.Zero] * count][:count]
    zeros: Vector = (sp.S.Zero,) * count
    rows = zip(arrivals.switching, jump.rates, strict=True)
    switching = [(*row, *(rate * a for a in top)) for row, rate in rows]
    own = -sp.eye(count)
    inflow = sp.zeros(count, arrivals.size)
    if is_reached:
        own = sp.Matrix(count, count, lambda i, j: int(j == i + 1))
        own[-1, :] = -sp.Matrix([bottom])
        inflow[-1, :] = sp.Matrix([jump.restart])
    switching += map(tuple, inflow.row_join(own).tolist())
    flow = jump.direction if is_reached else 0
    wider = [Jump(j.direction, j.measure, j.rates + zeros, j.restart + zeros) for j in jumps]
    return replace(
        layer,
        motions=layer.motions + (Motion(sp.Integer(flow)),) * count,
        flows=layer.flows + (flow,) * count,
        arrivals=Arrivals(arrivals.initial + zeros, tuple(switching), tuple(wider)),
        killing=layer.killing + zeros,
        running=layer.running + zeros,
        closed=None,
        feedback=tuple(Feedback(weights + zeros, terms) for weights, terms in layer.feedback),
    )
