"""The general solution on a layer whose coefficients vary with x, if its ODE has a known shape."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus import ode_shapes
from ...calculus.assumptions import Assumptions
from ...calculus.integrating_factor import exponential_of_integral
from ...calculus.ode_shapes import Basis
from ...calculus.special import Special
from ...calculus.tidying import factored_sum, shortest
from ...equations.annihilation import MOST_ELIMINATED, LayerOde, annihilate
from ...equations.elimination import Recovery, factored
from ...equations.first_order import Component, OfPhase, view_of
from ...equations.growth import check_growth
from ...equations.layers import Layer
from ...equations.long_run import Trend
from ...equations.mirror import reflected, upside_down
from ...equations.turns import zeros_inside
from ...foundation.variables import x
from ...laws.law import DOWN
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic, Number
from ...numerics.balls import vanishes
from ..forms import kind_of
from .general_solution import LayerSolution, State


class Approach(NamedTuple):
    """How an ODE of this `order` was solved.

    Attributes
    ----------
    shape
        The name of the standard equation, or of the functions, that it led to.
    by_slope
        Whether H itself is absent from it, so that its slope was solved for.
    by_variation
        Whether the particular solution is from variation of parameters.
    """

    order: int
    shape: str
    by_slope: bool
    by_variation: bool


class SpecialLayer(LayerSolution):
    """H is a combination of `functions`, plus `particular`. Its derivatives give the state."""

    def __init__(
        self,
        layer: Layer,
        recovery: Mapping[Component, Recovery],
        functions: list[sp.Expr],
        particular: sp.Expr,
        approach: Approach,
    ) -> None:
        self.layer = layer
        self.recovery = recovery
        self.functions = functions
        self.particular = particular
        self.approach = approach
        self.size = len(functions)
        self.kind = kind_of(particular, *functions)
        self.content = (particular, *functions)
        self._columns: dict[int | None, sp.Expr] = {None: particular, **dict(enumerate(functions))}
        self._states: dict[tuple[Component, sp.Expr], dict[int | None, sp.Expr]] = {}

    def plus(self, constant: sp.Expr) -> "SpecialLayer":
        """Return it with a constant added, where constants solve the homogeneous equation."""
        particular = self.particular + constant
        return SpecialLayer(self.layer, self.recovery, self.functions, particular, self.approach)

    def _recovered(self, name: Component, column: int | None, is_still: bool = False) -> sp.Expr:
        """Return a component of one of the functions, or of the particular solution for None."""
        if isinstance(name, OfPhase) and name not in self.recovery:
            return self._recovered(OfPhase(name.phase), column).diff(x, name.order)
        factors, from_cost = self.recovery[name]
        if is_still:
            # Where the drift vanishes so do the terms in H′ and above, though H′ may be infinite.
            factors = factors[:1]
        function = self._columns[column]
        total = sp.Add(*(a * function.diff(x, k) for k, a in enumerate(factors) if a != 0))
        return total + from_cost if column is None else total

    def _exact_state(self, name: Component, point: sp.Expr) -> dict[int | None, sp.Expr]:
        if (name, point) not in self._states:
            is_still = is_still_at(self.layer, point)
            self._states[name, point] = {
                column: value_at(self._recovered(name, column, is_still), point)
                for column in self._columns
            }
        return self._states[name, point]

    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        found: State = {}
        for name in names:
            exact = self._exact_state(name, point)
            found[name] = {column: arithmetic(value) for column, value in exact.items()}
        return found

    def _seen(self, weights: Vector) -> list[sp.Expr]:
        """Return the particular solution and then the others, in a weighted sum of the phases."""
        if weights == self.layer.arrivals.initial:
            return list(self._columns.values())
        view = view_of(weights)
        return [
            sp.Add(*(weight * self._recovered(name, column) for name, weight in view.items()))
            for column in self._columns
        ]

    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        particular, *functions = self._seen(weights)
        return particular + factored_sum(dict(zip(functions, coefficients, strict=True)))

    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Number], weights: Vector
    ) -> Callable[[Number], Number]:
        particular, *functions = self._seen(weights)

        def value(point: Number) -> Number:
            there = arithmetic.at({x: point})
            parts = (c * there(f) for c, f in zip(coefficients, functions, strict=True))
            return sum(parts, there(particular))

        return value


def value_at(expr: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return the value at a point, with short arguments, so that equal functions look equal."""
    value = expr.xreplace({x: point})
    empty = [each for each in value.atoms(sp.Integral) if each.limits[-1][1] == each.limits[-1][2]]
    value = value.xreplace(dict.fromkeys(empty, sp.S.Zero))
    return value.replace(
        lambda part: isinstance(part, Special) and not part.has(sp.Dummy),
        lambda function: function.func(*map(shortest, function.args)),
    )


def is_still_at(layer: Layer, point: sp.Expr) -> bool:
    """Whether a drift without noise vanishes at a point."""
    if not layer.has_one_motion or layer.is_noisy or not point.is_finite or not layer.drift.has(x):
        return False
    return vanishes(layer.drift.subs(x, point))


def special_layer(ode: LayerOde, label: str, direction: Trend | None) -> SpecialLayer | None:
    """Return the general solution, or None if the ODE has none of the known shapes.

    On an unbounded layer, the `direction` in the long run picks the solutions; None keeps them all.
    """
    if ode.layer.open_side == DOWN:
        return _from_mirror_image(ode, label, direction)
    if direction is not None and len(ode.components) == 1:
        return None
    if ode.layer.is_bounded:
        direction = None
    if not _is_worth_trying(ode, direction) or ode.elimination is None or ode.scalar is None:
        return None
    layer = ode.layer
    terms, right = ode.scalar
    order = len(terms) - 1
    wanted = order if direction is None else _conditions_below(ode)
    monic = [sp.cancel(term / terms[-1]) for term in terms[:-1]]

    by_slope = monic[0] == 0
    if order == 1:
        return _first_order(ode, monic[0], factored(right / terms[-1]))
    if by_slope and layer.rates_vary and not layer.is_conservative:
        return None  # the constant is then no solution of the original equation
    if by_slope:
        basis = _basis_by_slope(ode, monic, label, wanted, direction)
    else:
        basis = _second_order_basis(ode, monic, label)
    if basis is None or len(basis.functions) < wanted:
        return None

    particular = sp.S.Zero if right == 0 else ode_shapes.undetermined(terms, right)
    by_variation = particular is None
    if by_variation:
        ends = (layer.lower, layer.upper)
        is_one_sided = direction is None or wanted == 1
        if (
            len(basis.functions) != 2
            or not is_one_sided
            or any(is_still_at(layer, end) for end in ends)
        ):
            return None
        first, second = basis.functions
        if direction is None and not layer.is_bounded:
            ends = (layer.lower, layer.lower)
        particular = ode_shapes.by_variation(first, second, factored(right / terms[-1]), *ends)

    approach = Approach(order, basis.shape, by_slope, by_variation)
    functions = basis.functions[:wanted]
    if direction is Trend.ESCAPES and layer.drift.has(AppliedUndef):
        assumed = ode.system.equation.assumed
        for function in functions:
            finite = sp.Lt(function.xreplace({x: layer.lower}), sp.oo, evaluate=False)
            assumed.conditions.append(finite)
    return SpecialLayer(layer, ode.elimination.recovery, functions, particular, approach)


def _from_mirror_image(ode: LayerOde, label: str, direction: Trend | None) -> SpecialLayer | None:
    """Solve a layer that is open below as one that is open above."""
    (image,) = annihilate(upside_down(ode.system.equation)).layers
    solution = special_layer(image, label, direction)
    if solution is None or ode.elimination is None:
        return None
    particular, *functions = map(reflected, (solution.particular, *solution.functions))
    return SpecialLayer(
        ode.layer, ode.elimination.recovery, functions, particular, solution.approach
    )


def _first_order(ode: LayerOde, rate: sp.Expr, right: sp.Expr) -> SpecialLayer | None:
    """Solve H′ + rate · H = right by an integrating factor."""
    assert ode.elimination is not None
    layer = ode.layer
    function = exponential_of_integral(-rate, layer.lower, layer.upper, ode.system.equation.assumed)
    particular = sp.S.Zero if right == 0 else ode_shapes.undetermined(*ode.elimination.ode)
    approach = Approach(1, "a first-order", by_slope=False, by_variation=particular is None)
    if particular is None:
        if is_still_at(layer, layer.lower):
            return None
        particular = function * ode_shapes.integral_of(sp.powsimp(right / function), layer.lower)
    return SpecialLayer(layer, ode.elimination.recovery, [function], particular, approach)


def _is_worth_trying(ode: LayerOde, direction: Trend | None) -> bool:
    layer = ode.layer
    order = len(ode.components)
    if order > MOST_ELIMINATED or not layer.has_one_motion:
        return False
    if layer.drift == layer.variance == 0:
        return False
    if layer.rates_vary and not _has_lasting_jumps(layer, ode.system.equation.assumed):
        return False
    if direction is not None and not check_growth(ode.system.equation):
        return False
    rates = [*layer.killing, *(rate for row in layer.arrivals.all_rates for rate in row)]
    are_rational = all(
        each.is_rational_function(x) for each in (layer.drift, layer.variance, *rates)
    )
    return order <= 2 or are_rational


def _has_lasting_jumps(layer: Layer, assumed: Assumptions) -> bool:
    """Whether no varying rate between phases or of jumps vanishes, as the ODE divides by them."""
    rows = enumerate(layer.arrivals.switching)
    rates = [rate for phase, row in rows for other, rate in enumerate(row) if other != phase]
    rates += [rate for jump in layer.arrivals.jumps for rate in jump.rates]
    ends = [end for end in (layer.lower, layer.upper) if end.is_finite]
    for rate in (rate for rate in rates if rate.has(x)):
        if any(vanishes(rate.subs(x, end)) for end in ends):
            return False
        if zeros_inside(rate, layer.lower, layer.upper, assumed):
            return False
    return True


def _conditions_below(ode: LayerOde) -> int:
    """Return how many solutions an unbounded layer keeps: as many as it has conditions."""
    system = ode.system
    directions = [system.channels[average.channel].direction for average in system.averages]
    return directions.count(DOWN) + len(ode.layer.phases_reaching(DOWN))


def _second_order_basis(ode: LayerOde, monic: list[sp.Expr], label: str) -> Basis | None:
    if len(monic) != 2:
        return None
    layer = ode.layer
    assumed = ode.system.equation.assumed
    basis = ode_shapes.second_order(monic[1], monic[0], layer.lower, layer.upper, label, assumed)
    if basis is not None or not layer.is_constant:
        return basis
    # Constant coefficients come here when the cost is no exponential polynomial.
    rates = ode_shapes.real_roots(monic[1], monic[0], label, assumed)
    if rates is None:
        return None
    first, second = (sp.exp(rate * (x - layer.lower)) for rate in rates)
    if first == second:
        second *= x - layer.lower
    return Basis([first, second], "a constant-coefficient")


def _basis_by_slope(
    ode: LayerOde, monic: list[sp.Expr], label: str, wanted: int, direction: Trend | None
) -> Basis | None:
    """Return the constant and the integrals of the solutions for H′, the wanted ones first."""
    drops_constant = direction is Trend.ESCAPES
    decaying = 0
    if direction is not None:
        decaying = wanted if drops_constant else wanted - 1
    is_plain = len(monic) == 2 and not ode.layer.is_constant
    if direction is not None and is_plain and not decaying and ode.system.equation.has_running_cost:
        return None
    basis = _integrated_slopes(ode, monic, label, decaying)
    if basis is None:
        return None
    if drops_constant:
        return Basis([*basis.functions, sp.S.One], basis.shape)
    return Basis([sp.S.One, *basis.functions], basis.shape)


def _integrated_slopes(
    ode: LayerOde, monic: list[sp.Expr], label: str, decaying: int
) -> Basis | None:
    """Integrate the first `decaying` slopes from infinity, and the others from the lower end."""
    layer = ode.layer
    equation = ode.system.equation
    ends = (layer.lower, layer.upper)
    anchors = [sp.oo if number < decaying else layer.lower for number in range(2)]
    if len(monic) == 2 and layer.is_constant:
        function = x if monic[1] == 0 else sp.exp(-monic[1] * (x - layer.lower))
        return Basis([function], "an exponential")
    if len(monic) == 2:
        return ode_shapes.primitive_of_first_order(monic[1], *ends, anchors[0], equation.assumed)
    slopes = ode_shapes.second_order(monic[2], monic[1], *ends, label, equation.assumed)
    if slopes is None:
        return None
    functions = list(map(ode_shapes.integral_of, slopes.functions, anchors))
    return Basis(functions, f"integrals of solutions of {slopes.shape} equation")
