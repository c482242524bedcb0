"""From the integro-differential equation to an ODE on each layer.

The closed-form solver takes its roots and its special functions from these objects, and a
derivation prints the same ones.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..calculus.polynomials import coefficients
from ..foundation.variables import x
from ..laws.rational_transform import common_factors, product
from ..models.arrivals import Vector, dot
from .characteristic import Characteristic, Factors
from .cost_equation import CostEquation
from .elimination import Elimination, ScalarOde, eliminate
from .first_order import Component, FirstOrder, SystemRow
from .layers import Layer
from .many_regimes import characteristic_of

#: The largest system with variable coefficients that is eliminated to one equation.
MOST_ELIMINATED = 3
#: A coefficient of more operations is left as it is.
_LONGEST_SHORTENED = 150


class LayerOde:
    """The annihilated equation on one layer, as a system and as one equation."""

    def __init__(self, system: FirstOrder, layer: Layer, characteristic: Characteristic) -> None:
        self.system = system
        self.layer = layer
        #: On a layer with constant coefficients, its polynomial is the left side of the ODE.
        self.characteristic = characteristic

    @cached_property
    def components(self) -> list[Component]:
        return self.system.components(self.layer)

    @cached_property
    def rows(self) -> dict[Component, SystemRow]:
        return self.system.rows(self.layer)

    @cached_property
    def costs(self) -> Vector:
        """l(x) in each phase, less a penalty that enters at the ruin level."""
        return self.layer.closed or self.system.equation.whole_cost(self.layer)

    @cached_property
    def elimination(self) -> Elimination | None:
        """The system in terms of H and its derivatives, if it is small and they determine it."""
        if len(self.components) > MOST_ELIMINATED:
            return None
        return eliminate(self.components, self.rows, self.costs, self.layer.arrivals.initial)

    @cached_property
    def scalar(self) -> ScalarOde | None:
        """The equation of H, or None if it is best left as a system."""
        if self.layer.is_constant:
            terms = coefficients(self.characteristic.polynomial)
        elif self.layer.arrivals.size == 1 and not self.layer.rates_vary:
            terms = self._by_product_rule()
        else:
            return None if self.elimination is None else self.elimination.ode
        return ScalarOde(tuple(map(_short, terms)), self.right_side)

    @property
    def _operator(self) -> sp.Expr:
        return product(self.characteristic.annihilator)

    @cached_property
    def right_side(self) -> sp.Expr:
        """What becomes of the costs, for one phase or, by Cramer's rule, constant coefficients."""
        total = sp.S.Zero
        for cost in set(self.costs) - {0}:
            phases = [phase for phase, own in enumerate(self.costs) if own == cost]
            column = self.characteristic.adjugate_column(*phases)
            polynomial = sp.cancel(self._operator * dot(self.layer.arrivals.initial, column))
            total -= applied(polynomial, cost)
        return _short(total)

    def _by_product_rule(self) -> list[sp.Expr]:
        """Return the left side for one phase, whose coefficients do not commute with D."""
        layer = self.layer
        at_rest = Characteristic(layer.arrivals, (-layer.killing[0],))
        terms = coefficients(at_rest.polynomial)
        powers = coefficients(self._operator)
        moving = {1: layer.drift}
        if layer.is_noisy:
            moving[2] = layer.variance / 2
        terms += [sp.S.Zero] * (len(powers) + max(moving) - len(terms))
        for order, factor in moving.items():
            for n, power in enumerate(powers):
                for j in range(n + 1):
                    terms[order + n - j] += power * sp.binomial(n, j) * factor.diff(x, j)
        return terms


@dataclass(frozen=True)
class Annihilated:
    """An equation without its integrals: the `operator` that removed them, and what is left."""

    system: FirstOrder
    layers: tuple[LayerOde, ...]

    @property
    def equation(self) -> CostEquation:
        return self.system.equation

    @property
    def operator(self) -> Factors:
        """The factors p(s) of the operator ∏ p(D)."""
        return common_factors(ode.characteristic.annihilator for ode in self.layers)


def annihilate(equation: CostEquation) -> Annihilated:
    """Apply βI + D for each pole of the claims, and βI - D for each pole of the gains.

    >>> from ruinsym.equations.assemble import equation_of
    >>> from ruinsym.calculus.assumptions import Assumptions
    >>> from ruinsym.quantities.costs import Costs
    >>> model = rs.cramer_lundberg(2, 1, rs.Exponential(1))
    >>> annihilated = annihilate(equation_of(model, Costs(), Assumptions()))
    >>> annihilated.operator, annihilated.layers[0].scalar.terms
    ({s + 1: 1}, (0, 1, 2))
    """
    system = FirstOrder(equation)
    alike: dict[Hashable, Characteristic] = {}
    layers = []
    for layer in equation.layers:
        own = replace(layer, arrivals=system.arrivals_on(layer))
        if own.homogeneous_part not in alike:
            alike[own.homogeneous_part] = characteristic_of(own)
        layers.append(LayerOde(system, layer, alike[own.homogeneous_part]))
    return Annihilated(system, tuple(layers))


def applied(polynomial: sp.Expr, function: sp.Expr) -> sp.Expr:
    """Return p(D) f."""
    total = sp.S.Zero
    if function == 0:
        return total
    for coefficient in coefficients(polynomial):
        total += coefficient * function
        function = sp.expand_mul(function.diff(x))
    return total


def _short(expr: sp.Expr) -> sp.Expr:
    if expr.is_Number or sp.count_ops(expr) > _LONGEST_SHORTENED:
        return expr
    expanded = sp.expand(expr)
    if expanded == 0:
        return expanded
    return min(sp.factor_terms(expanded), expr, key=sp.count_ops)
