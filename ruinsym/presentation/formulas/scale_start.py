"""How a solution in scale functions begins at the ruin level: from a penalty, or from the red.

Either way it is p + A h just above the level. What lies below enters the later condition on A only
through its flux at a root ρ, which is (κ(D) - δ) / (D - ρ) applied to it at the level.
"""

from dataclasses import replace
from functools import cached_property
from math import factorial
from typing import NamedTuple

import sympy as sp

from ...calculus.laurent import laurent
from ...calculus.neat import length, neat
from ...equations.conditions import Condition, Exterior
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...foundation.printing import Primed
from ...foundation.variables import s, x, y as deficit
from ..meanings import ByFormula
from .scale_function import Scale

y = sp.Dummy("y", real=True, dummy_index=42)
#: A polynomial that is longer than this is called p(x).
_LONGEST_UNNAMED = 12


class Parts(NamedTuple):
    """What something is for the `known` solution p, and for the `free` one h."""

    known: sp.Expr
    free: sp.Expr


class FromRuin:
    """Below the level a penalty is paid, and the multiple of W is free."""

    def __init__(self, equation: CostEquation, scale: Scale) -> None:
        self.equation = equation
        self.scale = scale
        is_constant = not equation.penalty.has(x, deficit)
        #: The part of the penalty that Z stands for. The rest counts among the costs.
        self.penalty = equation.penalty if is_constant else sp.S.Zero

    @property
    def above(self) -> Parts:
        """The solutions without costs. The known one pays the penalty, or that for creeping."""
        height = x - self.equation.level
        scale = self.scale
        paid = self.penalty * self.companion(height) if scale.discount != 0 else self.penalty
        return Parts(
            self._creeping * Primed(scale.function(height), 1) + paid, scale.function(height)
        )

    def flux(self, root: sp.Expr) -> Parts:
        if root == 0:
            return Parts(self.penalty * self.scale.mean_drift, sp.S.One)
        return Parts(self.penalty * self.scale.discount / root + self._creeping * root, sp.S.One)

    @property
    def _creeping(self) -> sp.Expr:
        return self.scale.layer.variance / 2 * (self.equation.creeping - self.penalty)

    @cached_property
    def companion(self) -> sp.FunctionClass:
        """Z(x) = 1 + δ ∫ W."""
        scale = self.scale
        return ByFormula(1 + scale.discount * sp.Integral(scale.function(y), (y, 0, x))).named("Z")


class FromTheRed:
    """Below the level the cost is a polynomial, and the multiple of e^(γx) is free.

    `red` is the scale of that layer, and `scale` that of the next.
    """

    penalty = sp.S.Zero
    companion = None

    def __init__(self, red: Scale, scale: Scale, cost: sp.Expr, level: sp.Expr) -> None:
        self.red = red
        self.scale = scale
        self.cost = cost
        self.level = level

    @cached_property
    def _particular(self) -> sp.Expr:
        """The polynomial that solves the equation below the level: the cost over δ - κ(D)."""
        degree = _degree(self.cost)
        reciprocal = 1 / (self.red.discount - self._exponent_near_zero(degree + 1))
        return _applied(reciprocal, self.cost)

    @cached_property
    def below(self) -> Parts:
        """That, and the only exponential that does not grow downward."""
        known = neat(self._particular)
        if known.has(x) and length(known) > _LONGEST_UNNAMED:
            known = ByFormula(known).named("p")(x)
        return Parts(known, sp.exp(self.red.root * (x - self.level)))

    @property
    def above(self) -> Parts:
        """Their continuations without costs. W makes up for what they miss the new equation by."""
        known, free = self.below
        change = self.scale.discount - self.red.discount
        known += self._convolved(neat(change * known + self.cost))
        if change == 0:
            return Parts(known, free)
        by_roots = self.scale.over_roots(1 / (self.red.root - s))
        if by_roots is None:
            free += self._convolved(change * free)
        else:
            free = -change * by_roots.xreplace({x: x - self.level})
        return Parts(known, ByFormula(free).named("Z")(x))

    def _convolved(self, density: sp.Expr) -> sp.Expr:
        if density == 0:
            return density
        factor, shape = density.as_independent(x, as_Add=False)
        if shape == 1:
            return factor * sp.Integral(self.scale.function(y), (y, 0, x - self.level))
        integrand = self.scale.function(x - y) * shape.xreplace({x: y})
        return factor * sp.Integral(integrand, (y, self.level, x))

    def flux(self, root: sp.Expr) -> Parts:
        exponent = self._exponent_near_zero(_degree(self._particular) + 1)
        quotient = (exponent - self.scale.discount) / (s - root)
        of_known = _applied(quotient, self._particular).xreplace({x: self.level})
        change = self.red.discount - self.scale.discount
        if change != 0:
            return Parts(of_known, change / (self.red.root - root))
        return Parts(of_known, self.scale.slope_of_exponent(root))

    def _exponent_near_zero(self, order: int) -> sp.Expr:
        """Return the Taylor polynomial of κ."""
        orders = range(1, order + 1)
        return sp.Add(*(Primed(self.red.exponent(0), k) * s**k / factorial(k) for k in orders))


def _degree(polynomial: sp.Expr) -> int:
    return int(sp.degree(polynomial, x)) if polynomial.has(x) else 0


def _applied(function: sp.Expr, polynomial: sp.Expr) -> sp.Expr:
    """Return f(D) applied to a polynomial in x. A pole of f at zero integrates from zero."""
    if polynomial == 0:
        return polynomial
    (series,) = laurent([function], sp.S.Zero, _degree(polynomial))
    primitive = sp.Poly(polynomial, x).integrate().as_expr()
    return sp.Add(*(own * primitive.diff(x, order + 1) for order, own in series.items()))


def above_the_red(equation: CostEquation) -> CostEquation:
    """Return the equation from the ruin level up, with any rate of ruin as part of the discount."""
    if not equation.is_open_below:
        return equation
    layers = tuple(map(with_ruin_as_discount, equation.layers[1:]))
    below = Exterior(layers[0].lower, equation.below.known, equation.below.terms)
    conditions = tuple(map(_one_layer_down, equation.conditions))
    return replace(
        equation, layers=layers, arrivals=layers[0].arrivals, below=below, conditions=conditions
    )


def with_ruin_as_discount(layer: Layer) -> Layer:
    """Return a layer of one phase whose arrivals never end the process."""
    (leak,) = layer.arrivals.row_sums
    if leak == 0:
        return layer
    arrivals = layer.arrivals.with_killing((leak,))
    return replace(layer, arrivals=arrivals, killing=(layer.killing[0] - leak,))


def _one_layer_down(condition: Condition) -> Condition:
    terms = [
        term._replace(place=term.place._replace(layer=term.place.layer - 1))
        for term in condition.terms
    ]
    return replace(condition, terms=tuple(terms))
