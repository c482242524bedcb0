"""Variation of constants, for a cost of any form and an equation with two independent solutions.

Let h meet the conditions at the lower end, and k those at infinity. A unit of cost at y is then
worth a multiple of h(x) from below y, and a multiple of k(x) from above it.
"""

from collections.abc import Sequence

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...equations.assemble import equation_of
from ...equations.cost_equation import CostEquation
from ...equations.first_order import FirstOrder
from ...equations.long_run import escapes
from ...equations.notation import equal
from ...foundation.printing import Primed
from ...foundation.variables import x
from ...laws.law import UP
from ...models.model import Model
from ...quantities.catalogue import at_ruin
from ...quantities.costs import Costs
from ...solvers.closed.layered import LayeredRecord, solve_by_layers
from ...solvers.forms import ClosedForm
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, ByRanges
from .basis import Bases
from .formula import Formula
from .sweep import Sweep, TooLong, can_sweep, swept
from .writing import neat_for

_MOST_LAYERS = 3
y = sp.Dummy("y", real=True, dummy_index=44)

_HOMOGENEOUS = (
    "Without the cost, the equation has a solution {0} that meets the conditions at the lower end, "
    "and one, {1}, that is the transform of the time of ruin, and so meets those at infinity."
)
_VARIATION = (
    "A unit of cost at {0} is worth a multiple of {1} below {0}, and of {2} above it. The equation "
    "fixes both multiples: %s. Integrating over the cost is variation of constants."
)
_WITH_NOISE = "the function is continuous there, and its slope falls by two over the variance"
_WITH_CLAIMS = "the function falls by one over the premium, and its average over a claim does not"


def by_variation(equation: CostEquation, model: Model) -> Formula | None:
    """Return the solution as integrals of the cost, if the homogeneous equation has a formula."""
    if not _has_two_solutions(equation):
        return None
    decaying = _decaying(equation, model)
    if decaying is None:
        return None
    k = _as_function("k", decaying.branches)
    if escapes(equation):
        h = 1 - k
    else:
        rising = _rising(equation, model)
        if rising is None:
            return None
        h = _as_function("h", rising)

    neat = neat_for(equation.assumed.conditions)
    costs = [Branch(each.lower, neat(equation.whole_cost(each)[0])) for each in equation.layers]
    cost = _as_function("ell", costs)
    from_above, from_below = (
        neat.as_product(weight * cost).xreplace({x: y}) for weight in _weights(equation, h, k)
    )
    total = k * sp.Integral(from_below, (y, equation.level, x))
    total += h * sp.Integral(from_above, (y, x, sp.oo)) + equation.creeping * k

    def steps() -> list[Step]:
        value = sp.Function(equation.letter)(x)
        text = _VARIATION % (_WITH_NOISE if equation.top.is_noisy else _WITH_CLAIMS)
        defined = [Line(equal(sp.Function("h")(x), h))] if h.is_Add else []
        lower = sp.Function("h")(x) if h.is_Add else h
        return [
            Step("Homogeneous solutions", _HOMOGENEOUS, defined, [lower, k]),
            Step("Variation of constants", text, [Line(equal(value, total))], [y, lower, k]),
        ]

    return Formula([Branch(equation.level, total)], steps, decaying.aliases)


def _has_two_solutions(equation: CostEquation) -> bool:
    """Whether it is a diffusion, or a rising surplus with exponential claims, without a barrier."""
    layers = equation.layers
    if (
        equation.is_bounded
        or equation.impulses
        or any(layer.rates_vary or layer.killing != layers[0].killing for layer in layers)
        or equation.singular_points
        or len(layers) > _MOST_LAYERS
    ):
        return False
    arrivals = equation.arrivals
    if (
        not (equation.is_rational and arrivals.is_levy and equation.below.absorbs)
        or arrivals.has_gains
    ):
        return False
    system = FirstOrder(equation)
    return all(len(system.components(layer)) == 2 and layer.reaches(UP) for layer in layers)


def _bases(model: Model, costs: Costs, assumed: Assumptions) -> Bases | None:
    form = solve_by_layers(equation_of(model, costs, assumed))
    if not isinstance(form, ClosedForm) or not isinstance(form.record, LayeredRecord):
        return None
    return Bases(form.record.matched, names_functions=True)


def _decaying(equation: CostEquation, model: Model) -> Formula | None:
    bases = _bases(model, at_ruin(sp.S.One, equation.discount), equation.assumed)
    return None if bases is None else swept(bases)


def _rising(equation: CostEquation, model: Model) -> list[Branch] | None:
    """Under a barrier far above, the conditions below it leave the multiples of one solution."""
    far = equation.top.lower + sp.Dummy(positive=True)
    bases = _bases(
        model.with_barrier(far),
        Costs(equation.discount),
        Assumptions.of(equation.assumed.conditions),
    )
    if bases is None or not can_sweep(bases):
        return None
    try:
        sweep = Sweep(bases)
    except TooLong:
        return None
    (constant,) = sweep.free
    pairs = zip(bases, sweep.solutions, strict=True)
    return [Branch(basis.layer.lower, solution.diff(constant)) for basis, solution in pairs]


def _as_function(letter: str, branches: Sequence[Branch]) -> sp.Expr:
    """Return a name for a function, unless it has one or is constant."""
    formula, *others = {branch.formula for branch in branches}
    if others:
        return ByRanges(tuple(branches)).named(letter)(x)
    is_simple = not formula.has(x) or (
        formula.is_Function and formula.args == (x,) and not isinstance(formula, sp.exp)
    )
    return formula if is_simple else ByFormula(formula).named(letter)(x)


def _slope(function: sp.Expr) -> sp.Expr:
    return function.diff(x).replace(sp.Derivative, lambda call, *_: Primed(call, 1))


def _weights(equation: CostEquation, h: sp.Expr, k: sp.Expr) -> list[sp.Expr]:
    """Return the multiples of h and of k for a unit of cost at x."""
    layers = equation.layers
    wronskian = sp.expand(_slope(h) * k - h * _slope(k))
    if equation.top.is_noisy:
        variance = _coefficient("v", [Branch(each.lower, each.variance) for each in layers])
        return [2 * function / (variance * wronskian) for function in (k, h)]
    premium = _coefficient("p", [Branch(each.lower, each.drift) for each in layers])
    leaving = equation.discount - equation.arrivals.switching[0][0]
    # The numerator is the claim rate times the average over a claim, by the equation itself.
    return [(leaving * f - premium * _slope(f)) / (premium**2 * wronskian) for f in (k, h)]


def _coefficient(letter: str, branches: Sequence[Branch]) -> sp.Expr:
    formula, *others = {branch.formula for branch in branches}
    return _as_function(letter, branches) if others else formula
