"""The lowest layer seen upside down, so that what is known of an open top holds for it too."""

from dataclasses import replace

import sympy as sp

from ..foundation.variables import x
from ..models.arrivals import Vector
from .cost_equation import CostEquation
from .layers import Layer


def mirrored(layer: Layer) -> Layer:
    """Return the layer of minus the surplus."""

    def flipped(entries: Vector) -> Vector:
        return tuple(map(reflected, entries))

    arrivals = layer.arrivals.with_rates(reflected)
    jumps = tuple(replace(jump, direction=-jump.direction) for jump in arrivals.jumps)
    motions = [
        replace(motion, drift=-reflected(motion.drift), variance=reflected(motion.variance))
        for motion in layer.motions
    ]
    return Layer(
        lower=-layer.upper,
        upper=-layer.lower,
        motions=tuple(motions),
        flows=tuple(-flow for flow in layer.flows),
        arrivals=replace(arrivals, jumps=jumps),
        killing=flipped(layer.killing),
        running=flipped(layer.running),
        closed=layer.closed and flipped(layer.closed),
    )


def upside_down(equation: CostEquation) -> CostEquation:
    """Return the lowest layer as the top one of an equation. It serves to judge growth alone."""
    top = mirrored(equation.layers[0])
    paid = replace(equation.at_claims, per_claim=reflected(equation.at_claims.per_claim))
    return replace(equation, layers=(top,), arrivals=top.arrivals, above=None, at_claims=paid)


def reflected(function: sp.Expr) -> sp.Expr:
    """Return f(-x). An integral up to -x becomes one from x, in minus its variable."""

    def turned(integral: sp.Integral) -> sp.Expr:
        ((variable, lower, upper),) = integral.limits
        return integral.func(
            integral.function.xreplace({variable: -variable}), (variable, -upper, -lower)
        )

    def has_moving_end(part: sp.Basic) -> bool:
        return isinstance(part, sp.Integral) and len(part.limits) == 1 and -x in part.limits[0]

    return function.xreplace({x: -x}).replace(has_moving_end, turned)
