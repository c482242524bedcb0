"""The general solution on a layer whose coefficients vary with x, when its ODE has a known shape."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from ...calculus import ode_shapes
from ...calculus.special import Special
from ...calculus.tidying import factored_sum, shortest
from ...equations.annihilation import MOST_ELIMINATED, Elimination
from ...equations.first_order import Component, FirstOrder
from ...equations.growth import check_growth
from ...equations.layers import Layer
from ...equations.long_run import Trend
from ...equations.notation import equal
from ...foundation.variables import x
from ...laws.law import DOWN
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic
from ...numerics.balls import vanishes
from ...presentation.derivation import Line, Step
from ..forms import kind_of
from .matching import LayerSolution, State


class SpecialLayer(LayerSolution):
    """H is a combination of `functions`, plus `particular`; the rest of the state follows from its derivatives."""

    def __init__(
        self,
        system: FirstOrder,
        layer: Layer,
        ode: Elimination,
        functions: list[sp.Expr],
        particular: sp.Expr,
        story: str,
    ) -> None:
        self.system, self.layer, self.recovery, self.story = system, layer, ode.recovery, story
        self.functions, self.particular, self.size = functions, particular, len(functions)
        self.kind = kind_of(particular, *functions)
        self.content = (particular, *functions)

    def _component(
        self, name: Component, function: sp.Expr, forced: bool, point: sp.Expr | None = None
    ) -> sp.Expr:
        if name not in self.recovery:
            return _at(self._component(("H", name[1]), function, forced).diff(x), point)
        *factors, extra = self.recovery[name]
        if point is not None and _is_still(self.layer, point):
            # Where the drift vanishes so do the terms in H′ and above, though H′ itself may be infinite.
            factors = factors[:1]
        total = sp.Add(*(a * function.diff(x, k) for k, a in enumerate(factors) if a != 0)) + (
            extra if forced else 0
        )
        return total if point is None else _at(total, point)

    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        columns: dict[int | None, sp.Expr] = {
            None: self.particular,
            **dict(enumerate(self.functions)),
        }
        known = self.__dict__.setdefault("_states", {})
        for name in names:
            if (name, point) not in known:
                known[name, point] = {
                    j: self._component(name, f, j is None, point) for j, f in columns.items()
                }
        return {
            name: {j: arithmetic(value) for j, value in known[name, point].items()}
            for name in names
        }

    def _seen(self, weights: Vector) -> list[sp.Expr]:
        functions = [*self.functions, self.particular]
        if weights == self.system.equation.arrivals.initial:
            return functions
        phases = [(("H", i), w) for i, w in enumerate(weights) if w != 0]
        return [
            sp.Add(*(w * self._component(name, f, j == self.size) for name, w in phases))
            for j, f in enumerate(functions)
        ]

    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        *functions, particular = self._seen(weights)
        return particular + factored_sum(dict(zip(functions, coefficients, strict=True)))

    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Any], weights: Vector
    ) -> Callable[[Any], Any]:
        *functions, particular = self._seen(weights)

        def value(point: Any) -> Any:
            there = arithmetic.at({x: point})
            return sum(
                (c * there(f) for c, f in zip(coefficients, functions, strict=True)),
                there(particular),
            )

        return value

    def steps(self) -> list[Step]:
        span = self.layer.lower, self.layer.upper
        letter = self.system.equation.free_letter("phi")
        lines = [
            Line(equal(sp.Function(f"{letter}_{j + 1}")(x), f), *span)
            for j, f in enumerate(self.functions)
        ]
        return [Step("Solutions of the ODE", self.story, lines)]


def _at(expr: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return the value at a point, with short arguments, so that equal functions are seen to be equal."""
    value = expr.xreplace({x: point})
    value = value.xreplace(
        {i: sp.S.Zero for i in value.atoms(sp.Integral) if i.limits[-1][1] == i.limits[-1][2]}
    )
    return value.replace(
        lambda part: isinstance(part, Special) and not part.has(sp.Dummy),
        lambda f: f.func(*map(shortest, f.args)),
    )


def _is_still(layer: Layer, point: sp.Expr) -> bool:
    return (
        not layer.is_noisy
        and point.is_finite
        and layer.drift.has(x)
        and vanishes(layer.drift.subs(x, point))
    )


def special_layer(system: FirstOrder, layer: Layer, label: str, trend: int) -> SpecialLayer | None:
    """Return the general solution, or None if the ODE has none of the known shapes."""
    equation, assumed = system.equation, system.equation.assumed
    order, unbounded = len(system.components(layer)), layer.upper is sp.oo
    if (
        not 1 < order <= MOST_ELIMINATED
        or layer.drift == layer.variance == 0
        or (unbounded and not check_growth(equation))
    ):
        return None
    if (
        any(
            not coefficient.is_rational_function(x) for coefficient in (layer.drift, layer.variance)
        )
        and order > 2
    ):
        return None
    elimination = Elimination(system, layer)
    if (ode := elimination.ode) is None:
        return None
    monic = [sp.cancel(term / ode.terms[-1]) for term in ode.terms[:-1]]
    wanted = order
    if unbounded:
        wanted = sum(system.channels[c].direction == DOWN for c, _ in system.averages)
        wanted += equation.arrivals.size * layer.reaches(-1)
    if monic[0] != 0:
        basis = (
            ode_shapes.second_order(monic[1], monic[0], layer.lower, layer.upper, label, assumed)
            if order == 2
            else None
        )
        basis = basis or (_constant_basis(monic, layer, label, assumed) if order == 2 else None)
        if basis is None:
            return None
        functions, story = (
            basis.functions,
            f"The ODE is {basis.shape} equation after a change of variables.",
        )
    elif (
        reduced := _reduced(
            monic, layer, label, system, wanted - (trend != Trend.ESCAPES) if unbounded else 0
        )
    ) is None:
        return None
    else:
        functions = (
            [*reduced.functions, sp.S.One]
            if unbounded and trend == Trend.ESCAPES
            else [sp.S.One, *reduced.functions]
        )
        story = (
            "The function itself is absent from the ODE, so its slope solves one of lower order, "
            f"which leads to {reduced.shape}."
        )
    particular = sp.S.Zero if ode.right == 0 else ode_shapes.undetermined(ode.terms, ode.right)
    if particular is None:
        if (
            order > 2
            or (unbounded and wanted != 1)
            or _is_still(layer, layer.lower)
            or _is_still(layer, layer.upper)
        ):
            return None
        particular = ode_shapes.by_variation(
            functions[0], functions[1], ode.right / ode.terms[-1], layer.lower, layer.upper
        )
        story += " Variation of parameters gives a particular solution."
    if wanted < order:
        story += f" Of its {order} solutions, those that outgrow the costs at infinity are dropped."
    return SpecialLayer(system, layer, elimination, functions[:wanted], particular, story)


def _constant_basis(
    monic: list[sp.Expr], layer: Layer, label: str, assumed: Any
) -> ode_shapes.Basis | None:
    """Constant coefficients come here when the cost is no exponential polynomial."""
    if (
        not layer.is_constant
        or (rates := ode_shapes.real_roots(monic[1], monic[0], label, assumed)) is None
    ):
        return None
    return ode_shapes.Basis(
        [sp.exp(rate * (x - layer.lower)) for rate in rates], "a constant-coefficient"
    )


def _reduced(
    monic: list[sp.Expr], layer: Layer, label: str, system: FirstOrder, decaying: int
) -> ode_shapes.Basis | None:
    """Integrate the solutions for the slope: the first `decaying` ones from infinity, the others from the lower end."""
    assumed, ends = system.equation.assumed, (layer.lower, layer.upper)
    anchors = [sp.oo if j < decaying else layer.lower for j in range(2)]
    if len(monic) == 2 and layer.is_constant:
        return ode_shapes.Basis(
            [sp.exp(-monic[1] * (x - layer.lower)) if monic[1] != 0 else x], "an exponential"
        )
    if len(monic) == 2:
        if layer.upper is sp.oo and not decaying and system.equation.has_running_cost:
            return None
        return ode_shapes.primitive_of_first_order(monic[1], *ends, anchors[0], assumed)
    slopes = ode_shapes.second_order(monic[2], monic[1], *ends, label, assumed)
    if slopes is None:
        return None
    return ode_shapes.Basis(
        list(map(ode_shapes.integral_of, slopes.functions, anchors)),
        f"integrals of solutions of {slopes.shape} equation",
    )
