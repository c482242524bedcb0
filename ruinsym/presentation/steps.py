"""The steps that every derivation shares: from the generator to the ODE and its conditions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.neat import length
from ..calculus.operators import of_polynomials
from ..equations import statements
from ..equations.annihilation import Annihilated, LayerOde, annihilate
from ..equations.blocks import Block
from ..equations.characteristic import Factors
from ..equations.cost_equation import CostEquation
from ..equations.first_order import FirstOrder
from ..equations.layers import Layer
from ..equations.notation import Applied, equal
from ..equations.ode_statements import (
    average_equations,
    end_equations,
    joining_equations,
    ode_equations,
    system_equations,
)
from ..foundation.printing.names import Glyph
from ..foundation.variables import s, t, x, y
from ..laws.law import DOWN, UP
from ..laws.rational_transform import product
from ..models.arrivals import Age, Season, dot
from ..models.motion import Transfer
from .derivation import Step
from .exponents import in_names
from .far_ends import far_lines
from .formulas.writing import neat_for, unfolded_if_short
from .lines import Line
from .meanings import ByFormula
from .phases import noun_for_phases, sentences_on_phases

Item = TypeVar("Item")

_GAP = Line(words=["and so on, up to"])
#: For jumps in each direction: what they are called, and what their integral is made of.
_JUMPS = {DOWN: ("claim", "exponential convolution"), UP: ("gain", "Dickson-Hipp operator")}
#: Longer lists lose their middle.
_MOST_LINES = 6
MOST_LAYERS = 5
_MOST_AVERAGES = 4
#: An ODE of a higher order is written as a polynomial in D, or as a system.
_HIGHEST_WRITTEN_ORDER = 6
#: So is a longer one of regimes, in their exponents.
_LONGEST_WITH_REGIMES = 90
#: An operator of a higher order is shown, but not handed to the reader as an object.
_HIGHEST_BUILT_ORDER = 8


def abridged(
    items: Sequence[Item], lines: Callable[[Item], list[Line]], most: int = _MOST_LINES
) -> list[Line]:
    """Return the lines of each item, leaving out the middle of a long list."""
    if len(items) <= most:
        return [line for item in items for line in lines(item)]
    return [*abridged(items[: most - 2], lines, most), _GAP, *lines(items[-1])]


def displayed(
    relations: Sequence[sp.Basic],
    lower: sp.Expr | None = None,
    upper: sp.Expr | None = None,
    most: int = _MOST_LINES,
) -> list[Line]:
    """Return a line for each relation, abridged."""
    return abridged(relations, lambda relation: [Line(relation, lower, upper)], most)


def by_layer(equation: CostEquation, write: Callable[[Layer], Sequence[sp.Basic]]) -> list[Line]:
    """Return each layer's equations, marked with its interval."""

    def lines(layer: Layer) -> list[Line]:
        return displayed(write(layer), layer.lower, layer.upper)

    return abridged(equation.layers, lines, MOST_LAYERS)


def _with_neat_cost(equation: CostEquation, relations: Sequence[sp.Eq]) -> list[sp.Eq]:
    """Return equations in which the terms without an unknown function are made neat."""
    neat = neat_for(equation.assumed.conditions)

    def written(side: sp.Expr) -> sp.Expr:
        cost, rest = side.as_independent(AppliedUndef, sp.Integral, sp.Piecewise, as_Add=True)
        if cost.is_Atom:
            return side
        return rest + min(cost, neat(unfolded_if_short(cost)), key=length)

    return [equal(written(each.lhs), written(each.rhs)) for each in relations]


def _neat_by_layer(
    equation: CostEquation, write: Callable[[CostEquation, Layer], Sequence[sp.Eq]]
) -> list[Line]:
    return by_layer(equation, lambda layer: _with_neat_cost(equation, write(equation, layer)))


def setting_up(equation: CostEquation) -> list[Step]:
    """Return the generator, the cost and the integro-differential equation."""
    return [generator_step(equation), _cost_step(equation), _equation_step(equation)]


def stating(equation: CostEquation, growth: Sequence[Line] = ()) -> list[Step]:
    """Return the cost, the equation and its conditions, for one link in a chain."""
    return [_cost_step(equation), _equation_step(equation), bounding(equation, growth=growth)]


def generator_step(equation: CostEquation) -> Step:
    """Return what the state is, and its generator."""
    arrivals = equation.arrivals
    objects = [equation.level if equation.red is None else equation.red.level, t]
    beside = ""
    start = "."
    if arrivals.size > 1:
        beside = f", with one of {arrivals.size} {noun_for_phases(equation)},"
    if isinstance(arrivals.clock, Season):
        beside = f"{beside[:-1]} and the season {{1}}," if beside else ", with the season {1},"
        start = "; it starts at season 0."
    elif isinstance(arrivals.clock, Age):
        beside = ", with the time {1} since the last claim,"
        start = "; it starts just after a claim, and {2} is the hazard rate of a wait."
        objects.append(statements.hazard_of(equation))
    lower_end = ", ruined on falling below {0}" if equation.below.absorbs else " from {0} upward"
    if equation.is_open_below:
        lower_end = " that goes on below {0}"
    text = f"The surplus{beside} is a Markov process{lower_end}{start}"
    text = " ".join([text, *sentences_on_phases(equation)])
    lines = by_layer(equation, partial(statements.generator_equations, equation))
    return Step("Generator", text, lines, objects, _summary=())


def _cost_step(equation: CostEquation) -> Step:
    lines: list[Line] = []
    for line in _neat_by_layer(equation, statements.cost_equations):
        if lines and line.relation is not None and lines[-1].relation == line.relation:
            lines[-1] = lines[-1]._replace(upper=line.upper)
        else:
            lines.append(line)
    for point, weights in equation.impulses.items():
        weight = weights[0] if len(weights) == 1 else sp.Tuple(*weights)
        lines.append(Line(words=["plus a point mass at", point, "of weight", weight]))
    text = _why_the_cost(equation)
    if any(isinstance(motion, Transfer) for motion in equation.top.motions):
        text += " Above the barrier of a regime, it is per unit of the excess that is paid out."
    return Step("Cost", text, lines, _summary=())


def _why_the_cost(equation: CostEquation) -> str:
    at_claims = equation.at_claims
    is_penalised = any(penalty != 0 for penalty in equation.below.known)
    is_paid_at_claims = at_claims.come_before_ruin or at_claims.density is not None or is_penalised
    if is_paid_at_claims and equation.arrivals.claims:
        return (
            "What is paid at a claim is worth the claim rate times its mean, per unit time. So the "
            "quantity is the expected total, up to ruin, of this cost."
        )
    if equation.at_ruin != 0 and equation.red is not None and any(equation.red.rates):
        return "Below the level, the penalty is worth itself times the rate of ruin, per unit time."
    if any(cost != 0 for layer in equation.layers for cost in layer.running):
        return "This is what is paid per unit time, up to ruin."
    return "Nothing is paid between the ends of the range, so the cost per unit time is zero."


def _equation_step(equation: CostEquation) -> Step:
    value = sp.Function(equation.letter)(x)
    lines = _neat_by_layer(equation, statements.integro_differential)
    lines += _start_lines(equation)
    if equation.stable_noise:
        penalty = equation.penalty.subs(y, equation.level - x)
        lines.append(Line(equal(value, penalty), -sp.oo, equation.level))
    is_discounted = any(rate != 0 for layer in equation.layers for rate in layer.killing)
    less = " less the discount" if is_discounted else ""
    text = f"By the formula of Dynkin, the generator{less}, applied to {{0}}, balances the cost."
    if equation.arrivals.claims and equation.below.absorbs:
        text += " A claim that ruins ends the process, so its integral stops at the ruin level."
    if equation.has_traps:
        text += (
            " Where nothing can ever be paid again the function is zero, which a discount of one "
            "there singles out."
        )
    return Step("Integro-differential equation", text, lines, [value])


def _start_lines(equation: CostEquation) -> list[Line]:
    """Return how the result comes from the functions of the phase or the clock."""
    arrivals = equation.arrivals
    clock = arrivals.clock
    value = sp.Function(equation.letter)(x)
    functions = [function(x) for function in statements.unknowns(equation)]
    if clock is None and arrivals.size == 1:
        return []
    if clock is None:
        start = equal(value, dot(arrivals.initial, functions))
        lead = Line(words=[f"Started in the initial {noun_for_phases(equation)}:"])
        return [lead, Line(start)]

    lines = [Line(equal(value, dot(arrivals.initial, functions).subs(t, 0)))]
    if isinstance(clock, Season):
        return [*lines, *(Line(equal(each.subs(t, t + clock.period), each)) for each in functions)]
    due = clock.stream.after
    if due is not None:
        lines.append(Line(words=["When a service payment falls due:"]))
        lines += by_layer(equation, lambda on: [statements.service_equation(equation, on, due)])
    return lines


def annihilating(annihilated: Annihilated) -> list[Step]:
    """Return the operator and the ODE."""

    def lines(ode: LayerOde) -> list[Line]:
        written = _with_neat_cost(annihilated.equation, _written(ode))
        return displayed(written, ode.layer.lower, ode.layer.upper)

    odes = abridged(annihilated.layers, lines, MOST_LAYERS)
    if not annihilated.operator:
        return [
            Step(
                "ODE",
                "The equation has no integral, so it is an ordinary differential equation.",
                odes,
                _summary=(),
            )
        ]
    also = ", and eliminating the phases," if annihilated.equation.arrivals.size > 1 else ""
    text = f"Applying it{also} gives an ordinary differential equation."
    return [
        operator_step(annihilated.operator, _why_the_operator(annihilated.system)),
        Step("ODE", text, odes, _summary=()),
    ]


def _why_the_operator(system: FirstOrder) -> str:
    directions = [system.channels[average.channel].direction for average in system.averages]
    sentences = []
    for direction, (jump, integral) in _JUMPS.items():
        if directions.count(direction) == 1:
            sentences.append(f"The {jump}s are exponential, so their integral is one {integral}.")
        elif direction in directions:
            sentences.append(
                f"The {jump} density is a sum of terms of the form {{0}}, so its integrals are "
                f"made of {integral}s."
            )
    inverse = "its inverse is" if len(directions) == 1 else "the product of their inverses is"
    return f"{' '.join(sentences)} With {{1}} for the derivative, {inverse}"


def operator_step(factors: Factors, text: str) -> Step:
    """Return the operator. In the `text`, {0} is a term of a kernel, and {1} is D."""
    in_d = [factor.xreplace({s: Glyph("D")}) ** power for factor, power in factors.items()]
    objects: list[object] = [y ** Glyph("k") * sp.exp(-Glyph("a") * y), Glyph("D")]
    if sum(factors.values()) <= _HIGHEST_BUILT_ORDER:
        objects.append(of_polynomials(factors))
    return Step("Operator", text, [Line(sp.Mul(*in_d))], objects, _summary=())


def _written(ode: LayerOde) -> list[sp.Eq]:
    is_low = len(ode.components) <= _HIGHEST_WRITTEN_ORDER
    if not ode.layer.is_constant:
        return ode_equations(ode) if is_low else system_equations(ode)
    whole = Block.whole(ode.layer, ode.characteristic)
    operator = ode.characteristic.polynomial
    if is_low:
        written = ode_equations(ode)
        if not whole.exponent.has_regimes or length(written[0].lhs) <= _LONGEST_WITH_REGIMES:
            return written
    if whole.exponent.has_regimes:
        sides = (in_names(block.lundberg_equation).args for block in whole.parts)
        determinant = sp.Mul(*(left - right for left, right in sides))
        if determinant.is_Add:
            determinant = ByFormula(determinant, s).named("L")(s)
        operator = product(ode.characteristic.annihilator) * determinant
    value = sp.Function(ode.system.equation.letter)(x)
    return [equal(Applied(operator.xreplace({s: Glyph("D")}), value), ode.right_side)]


def unsolved(equation: CostEquation, growth: Sequence[Line] = ()) -> list[Step]:
    """Return every step that comes before solving; with an ODE if there is one."""
    if not equation.is_rational:
        return [*setting_up(equation), bounding(equation, growth=growth)]
    annihilated = annihilate(equation)
    conditions = bounding(equation, annihilated.system, growth)
    return [*setting_up(equation), *annihilating(annihilated), conditions]


def bounding(
    equation: CostEquation, system: FirstOrder | None = None, growth: Sequence[Line] = ()
) -> Step:
    """Return every boundary and matching condition with its reason."""
    if equation.is_initial_value:
        text = (
            "The scale function is zero below the ruin level, and is fixed by how it starts there."
        )
        return Step("Boundary conditions", text, displayed(statements.start_equations(equation)))

    def lines(condition: statements.WrittenCondition) -> list[Line]:
        lead = Line(words=["At", condition.place.point, ",", condition.reason + ":"])
        return [lead, *displayed(condition.relations)]

    local = abridged(statements.stated_conditions(equation), lines)
    averages = [] if system is None else _average_lines(system)
    far = far_lines(equation, DOWN) if equation.is_open_below else _below(equation)
    if equation.is_bounded:
        far += _above(equation)
    else:
        far += growth or far_lines(equation, UP)
    text = "These single out the expected cost among all solutions."
    return Step("Boundary conditions", text, [*local, *averages, *far], _summary=[*local, *far])


def _average_lines(system: FirstOrder) -> list[Line]:
    if not system.averages:
        return []
    equation = system.equation
    demands = []
    if system.ends or not equation.is_open_below:
        demands.append("has the right value at the end of the range")
    if len(equation.layers) > 1:
        demands.append("is continuous between the layers")
    text = "The original equation holds if each average over a jump, of which it is made, "
    text += ", and ".join(demands) or "is finite"
    if equation.below.absorbs:
        is_paid = equation.penalty_enters_at_level and any(k != 0 for k in equation.below.known)
        text += ". Below the ruin level the function counts as "
        text += "the penalty" if is_paid else "zero"
    return [
        Line(words=[text + ":"]),
        *displayed(average_equations(system), most=_MOST_AVERAGES),
        *displayed([*end_equations(system), *joining_equations(system)]),
    ]


def _below(equation: CostEquation) -> list[Line]:
    """Return H below the lower end, unless it is a penalty, which the cost has shown."""
    if equation.below.absorbs:
        return []
    relations = statements.exterior_equations(equation, DOWN)
    return [Line(words=["Below the lower end:"]), *displayed(relations, -sp.oo, equation.level)]


def _above(equation: CostEquation) -> list[Line]:
    assert equation.above is not None
    if equation.above.absorbs:
        lead = "Above the upper end everything stops:"
    elif any(condition.place == equation.end(UP) for condition in equation.conditions):
        lead = "Above the barrier the excess is paid out:"
    else:
        lead = "The surplus reaches the barrier only by a jump, and the excess is paid out:"
    relations = statements.exterior_equations(equation, UP)
    return [Line(words=[lead]), *displayed(relations, equation.above.edge, sp.oo)]
