"""The derivation for a grace period without phases: one stay in the red, and the rest above it."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from ..equations import statements
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..equations.notation import equal
from ..foundation.printing import Notation
from ..foundation.variables import x
from ..models.generator import Red
from ..models.red import DELAY_RATE
from ..solvers.spectral.numeric_equation import at_clock_rate
from .delay_mean import TIME_LEFT, over_delay
from .derivation import Step
from .lines import Line
from .steps import bounding, by_layer, displayed, setting_up

IN_STEPS = Step(
    "Numerical solution",
    "The Laplace-Carson transform of a stay, in the time that is left, solves the equation of an "
    "exponential delay. It is inverted one step of time after another, by a sum over a few complex "
    "rates, with polynomials on panels in the surplus. That makes the function below the level an "
    "affine map of the one above, which is then solved for once. Shorter steps and a finer mesh "
    "give the error estimate.",
)
BESIDE_STEPS = Step(
    "Numerical solution",
    "Values are not taken from this formula, but from the equations, by polynomials on panels and "
    "steps in the time that is left.",
)
_ONE_STAY = (
    "Let {0} be the value below the level if the present stay may last for a further time {1}. By "
    "the formula of Dynkin, what it gains with that time is what the generator{less} and the cost "
    "make of it."
)


class _Slope(Notation):
    """A partial derivative, written so that a factor makes no fraction in a fraction."""

    is_open_ended = True
    tex = r"\partial_{{{1}}} {0}"
    text = "Derivative({0}, {1})"


class _Bend(_Slope):
    """The same of the second order."""

    tex = r"\partial_{{{1}}}^2 {0}"
    text = "Derivative({0}, ({1}, 2))"


def _with_subscripts(expr: sp.Expr) -> sp.Expr:
    def written(function: sp.Expr, variable_and_order: sp.Tuple) -> sp.Expr:
        variable, order = variable_and_order
        return (_Slope if order == 1 else _Bend)(function, variable)

    return expr.replace(sp.Derivative, written)


def delay_steps(equation: CostEquation) -> list[Step]:
    """Return the generator, and then the equations above the level and in the red."""
    generator, *_ = setting_up(_joined(_without_clock(equation)))
    return [generator, *stating_with_delay(equation)]


def stating_with_delay(equation: CostEquation, earlier: Sequence[CostEquation] = ()) -> list[Step]:
    """Return the cost, the equations and their conditions, for a link after `earlier` ones."""
    plain = _without_clock(equation)
    _, cost, whole = setting_up(_joined(plain))
    count = len(_in_the_red(equation))
    _, _, above = setting_up(replace(plain, layers=plain.layers[count:]))
    text = f"{whole.template} That is so from the level upward, where no clock runs."
    return [
        _cost_step(cost),
        replace(above, template=text),
        _stay_step(equation, earlier),
        bounding(_for_conditions(equation)),
    ]


def _in_the_red(equation: CostEquation) -> list[Layer]:
    return [each for each in equation.layers if sp.Tuple(*each.arrivals.row_sums).has(DELAY_RATE)]


def _without_clock(equation: CostEquation) -> CostEquation:
    """Return the equation of the surplus as it moves and pays, ruin aside."""
    impulses = {
        point: weights
        for point, weights in equation.impulses.items()
        if not sp.Tuple(*weights).has(DELAY_RATE)
    }
    plain = at_clock_rate(equation, sp.S.Zero)
    assert equation.red is not None
    red = Red(equation.red.level, (sp.S.Zero,) * equation.arrivals.size)
    return replace(plain, red=red, at_ruin=sp.S.Zero, impulses=impulses)


def _joined(equation: CostEquation) -> CostEquation:
    """Return it with one layer for any neighbours that differ in their ranges alone."""
    first, *others = equation.layers
    layers = [first]
    for layer in others:
        if replace(layer, lower=layers[-1].lower, upper=layers[-1].upper) == layers[-1]:
            layers[-1] = replace(layers[-1], upper=layer.upper)
        else:
            layers.append(layer)
    return replace(equation, layers=tuple(layers))


def _for_conditions(equation: CostEquation) -> CostEquation:
    """Return it with the conditions that hold for the mean over the delay, whatever that is."""
    count = len(_in_the_red(equation))
    conditions = tuple(each for each in equation.conditions if each.place.edge >= count)
    return replace(equation, conditions=conditions)


def _cost_step(step: Step) -> Step:
    if all(line.relation is not None and line.relation.rhs == 0 for line in step.lines):
        return replace(step, template="Nothing is paid in proportion to the time that passes.")
    return step


def _stay_step(equation: CostEquation, earlier: Sequence[CostEquation]) -> Step:
    assert equation.red is not None and equation.delay is not None
    level = equation.red.level
    stays = {each: own for link in (*earlier, equation) for each, own in _stays(link).items()}

    def timed(expr: sp.Expr) -> sp.Expr:
        return expr.replace(
            lambda part: isinstance(part, AppliedUndef) and part.func in stays,
            lambda call: stays[call.func](*call.args, TIME_LEFT),
        )

    values = [function(x) for function in statements.unknowns(equation)]
    functions = list(map(timed, values))
    red = _joined(replace(equation, layers=tuple(_in_the_red(equation))))
    plain = _joined(at_clock_rate(red, sp.S.Zero))

    def evolving(layer: Layer) -> list[sp.Eq]:
        pairs = zip(functions, statements.integro_differential(plain, layer), strict=True)
        sides = [(own.diff(TIME_LEFT), timed(balance.lhs)) for own, balance in pairs]
        return [equal(*map(_with_subscripts, each)) for each in sides]

    def expiring(layer: Layer) -> list[sp.Eq]:
        pairs = zip(functions, layer.running, strict=True)
        return [equal(own.xreplace({TIME_LEFT: 0}), cost.diff(DELAY_RATE)) for own, cost in pairs]

    returned = list(map(equal, functions, values))
    fresh = [
        equal(value, over_delay(equation.delay, own))
        for value, own in zip(values, functions, strict=True)
    ]
    lines = [
        *by_layer(plain, evolving),
        Line(words=["When the time is up, ruin comes:"]),
        *by_layer(red, expiring),
        *_point_masses(equation),
        Line(words=["Back at the level or above it, the clock is forgotten:"]),
        *displayed(returned, level, sp.oo),
        Line(words=["Each stay begins with a whole delay:"]),
        *displayed(fresh, -sp.oo, level),
    ]
    is_discounted = any(rate != 0 for layer in red.layers for rate in layer.killing)
    text = _ONE_STAY.replace("{less}", ", less the discount," if is_discounted else "")
    return Step("One stay in the red", text, lines, [functions[0], TIME_LEFT])


def _stays(equation: CostEquation) -> dict[sp.FunctionClass, sp.FunctionClass]:
    """Return the function of a stay for each unknown one, with the same subscripts."""
    _, mark, index = equation.letter.partition("_")
    pairs = zip(
        statements.unknowns(equation), statements.unknowns(equation, f"u{mark}{index}"), strict=True
    )
    return {value(x).func: stay(x).func for value, stay in pairs}


def _point_masses(equation: CostEquation) -> list[Line]:
    return [
        Line(words=["plus a unit point mass at", point, "."])
        for point, weights in equation.impulses.items()
        if sp.Tuple(*weights).has(DELAY_RATE)
    ]
