"""The generator, the equation and its conditions, written out as SymPy equations."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import sympy as sp

from ..foundation.printing import Glyph
from ..foundation.variables import t, x, y
from ..laws.law import DOWN
from ..laws.measure import Measure
from ..models.arrivals import Age, Arrivals, Jump, Vector, dot
from ..models.motion import Motion, Tied, Transfer
from .conditions import Condition, Place, PointValue, SingularPoint, across_phases
from .cost_equation import CostEquation
from .cost_function import has_many_atoms
from .layers import Layer
from .letters import stand_in
from .notation import Applied, derivative_at, equal, one_sided

#: A density of more operations is written as one function q.
_LONGEST_DENSITY = 30

#: Maps a point to the value of a function there.
Function = Callable[[sp.Expr], sp.Expr]


def unknowns(equation: CostEquation, letter: str | None = None) -> list[Function]:
    """Return the unknown function of each phase; with a clock it depends on t too."""
    letter = equation.free_letter(letter) if letter else equation.letter
    functions = phase_functions(letter, equation.arrivals.size)
    if equation.arrivals.clock is None:
        return functions
    return [partial(_at_time, function) for function in functions]


def _at_time(function: Callable[..., sp.Expr], point: sp.Expr) -> sp.Expr:
    return function(point, t)


def phase_functions(letter: str, size: int) -> list[Function]:
    """Return a function for each phase, numbered if there are several."""
    if size == 1:
        return [sp.Function(letter)]
    stem, _, index = letter.partition("_")
    phases = range(1, size + 1)
    if index:
        return [sp.Function(f"{stem}_{{{index},{phase}}}") for phase in phases]
    return [sp.Function(f"{stem}_{phase}") for phase in phases]


def hazard_of(equation: CostEquation) -> sp.Expr:
    """Return the function that stands for the hazard rate of a wait."""
    return sp.Function(equation.free_letter("h"))(t)


def shown_density(measure: Measure) -> tuple[sp.Expr, tuple[tuple[sp.Expr, sp.Expr], ...]]:
    """Return the density and the atoms to write; q stands for a law that is too long for that."""
    is_a_sample = not measure.free_symbols and has_many_atoms(measure)
    if is_a_sample or sp.count_ops(measure.density) > _LONGEST_DENSITY:
        return stand_in(measure)(y), ()
    return measure.density, measure.atoms


def _jump_term(jump: Jump, after: Function, floor: sp.Expr) -> sp.Expr:
    """Return the mean of `after` where a jump leads; it counts as zero below `floor`."""
    density, atoms = shown_density(jump.measure)
    can_ruin = jump.direction == DOWN and floor.is_finite
    reach = x - floor if can_ruin else sp.oo
    moved = after(x + jump.direction * y)
    if not jump.is_finite:
        total = sp.Integral((moved - after(x)) * density, (y, 0, reach))
        if can_ruin:
            total -= after(x) * jump.measure.tail.subs(y, reach)
        return total

    total = sp.S.Zero
    for size, mass in atoms:
        survives = sp.Heaviside(reach - size, 1) if can_ruin else 1
        total += mass * moved.subs(y, size) * survives
    if density != 0:
        total += sp.Integral(moved * density, (y, 0, reach))
    return total


def _restarted(jump: Jump, functions: Sequence[Function], point: sp.Expr) -> sp.Expr:
    """Return the mean of the functions at a point just after a jump."""
    return dot(jump.restart, [function(point) for function in functions])


def _at_hazard_rate(arrivals: Arrivals, age: Age) -> Sequence[Jump]:
    """Return the jumps that end a wait by chance: all but a service payment."""
    return arrivals.jumps if age.stream.after is None else arrivals.jumps[:-1]


def _reborn(function: Function) -> Function:
    """Return a function of x and the age, at age zero."""
    return lambda point: function(point).subs(t, 0)


def _motion_term(motion: Motion, f: Function) -> sp.Expr:
    total = motion.applied(f(x))
    for noise in motion.stable:
        change = f(x - y) - f(x) + y * f(x).diff(x)
        total += sp.Integral(change * noise.levy_density, (y, 0, sp.oo))
    return total


def _generator_row(
    equation: CostEquation, layer: Layer, functions: Sequence[Function], phase: int, floor: sp.Expr
) -> sp.Expr:
    """Return 𝔄f in one phase."""
    arrivals = layer.arrivals
    f = functions[phase]
    total = _motion_term(layer.motions[phase], f)
    total += dot(arrivals.switching[phase], [other(x) for other in functions])
    if arrivals.clock is not None and layer.motions[phase].takes_time:
        total += f(x).diff(t)
    if isinstance(arrivals.clock, Age):
        hazard = hazard_of(equation)
        jumps = _at_hazard_rate(arrivals, arrivals.clock)
        after = sp.Add(*(jump.rates[0] * _jump_term(jump, _reborn(f), floor) for jump in jumps))
        return total + hazard * after - hazard * f(x)
    for jump in arrivals.jumps:
        if jump.rates[phase] != 0 and jump.returns:
            after = _jump_term(jump, partial(_restarted, jump, functions), floor)
            total += jump.rates[phase] * after
    return total


def generator_equations(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    """Return the generator on a layer, applied to any function, in each phase that lasts."""
    functions = unknowns(equation, "F" if equation.letter == "f" else "f")
    found = []
    for phase, f in enumerate(functions):
        if layer.motions[phase].takes_time:
            row = _generator_row(equation, layer, functions, phase, -sp.oo)
            found.append(equal(Applied(Glyph("𝔄"), f(x)), _gathered(row, f(x))))
    return found


def _costs_per_time(equation: CostEquation, layer: Layer) -> Vector:
    """Return l(x). Claims after a general wait come at its hazard rate."""
    arrivals = layer.arrivals
    if not isinstance(arrivals.clock, Age):
        return equation.whole_cost(layer)
    claims = [jump for jump in _at_hazard_rate(arrivals, arrivals.clock) if jump.direction == DOWN]
    each = (claim.rates[0] * equation.claim_cost(claim, layer) for claim in claims)
    return (layer.running[0] + hazard_of(equation) * sp.Add(*each),)


def cost_equations(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    """Return the definition of l(x) in each phase that is not tied to others."""
    costs = _costs_per_time(equation, layer)
    triples = zip(unknowns(equation, "ell"), costs, layer.motions, strict=True)
    return [equal(f(x), cost) for f, cost, motion in triples if not isinstance(motion, Tied)]


def integro_differential(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    """Return 𝔄H - δH + l = 0 in each phase."""
    functions = unknowns(equation)
    costs = _costs_per_time(equation, layer)
    floor = equation.level if equation.below.absorbs else -sp.oo
    found = []
    for phase, f in enumerate(functions):
        row = _generator_row(equation, layer, functions, phase, floor)
        motion = layer.motions[phase]
        if motion.takes_time:
            killed = _gathered(row - layer.killing[phase] * f(x), f(x))
            found.append(equal(killed + costs[phase], 0))
        else:
            subject = f(x).diff(x) if isinstance(motion, Transfer) else f(x)
            found.append(equal(subject, subject + row + costs[phase]))
    return found


def _gathered(total: sp.Expr, value: sp.Expr) -> sp.Expr:
    """Write -λH - δH as -(λ + δ)H."""
    own = [term for term in sp.Add.make_args(total) if not (term / value).has(value.func)]
    others = total - sp.Add(*own)
    rate = sp.Add(*(term / value for term in own))
    if rate.could_extract_minus_sign():
        return others - (-rate) * value
    return others + rate * value


def service_equation(equation: CostEquation, layer: Layer, due: sp.Expr) -> sp.Eq:
    """Return the value at the age at which a service payment is `due`."""
    (f,) = unknowns(equation)
    payment = layer.arrivals.jumps[-1]
    restarted = _jump_term(payment, _reborn(f), equation.level)
    return equal(f(x).subs(t, due), restarted + equation.claim_cost(payment, layer))


def written_sum(equation: CostEquation, terms: Iterable[PointValue]) -> sp.Expr:
    """Return a linear form in the unknown functions, at points where they have no step."""
    functions = unknowns(equation)
    total = sp.S.Zero
    for place, phase, order, weight in terms:
        total += weight * derivative_at(functions[phase](x), order, place.point)
    return total


def _one_sided(place: Place) -> Place:
    """Return the place with its point marked by the side from which the layer approaches it."""
    return place._replace(point=one_sided(place.point, place.side))


def condition_equation(equation: CostEquation, condition: Condition) -> sp.Eq:
    """Return a condition, with its first term on the left."""
    terms = condition.terms
    if condition.joins_layers:
        terms = tuple(term._replace(place=_one_sided(term.place)) for term in terms)
    right = condition.value - written_sum(equation, terms[1:])
    return equal(written_sum(equation, terms[:1]), right)


def boundedness(equation: CostEquation, singular: SingularPoint) -> sp.Basic:
    """Return that the function stays finite toward a singular point."""
    value = written_sum(equation, [PointValue(_one_sided(singular.place), singular.phase)])
    return sp.Lt(sp.Abs(value, evaluate=False), sp.oo, evaluate=False)


def exterior_equations(equation: CostEquation, side: int) -> list[sp.Eq]:
    """Return H beyond one end, in each phase."""
    exterior = equation.exterior(side)
    if exterior is None:
        return []
    overshoot = side * x - side * exterior.edge
    found = []
    for f, known, terms in zip(unknowns(equation), exterior.known, exterior.terms, strict=True):
        found.append(equal(f(x), written_sum(equation, terms) + known.subs(y, overshoot)))
    return found


class WrittenCondition(NamedTuple):
    """One condition, written out for each phase that it holds in."""

    place: Place
    reason: str
    relations: list[sp.Basic]


_BOUNDED = (
    "the surplus never reaches this point from this side, so the bounded solution is the one meant"
)


def stated_conditions(equation: CostEquation) -> list[WrittenCondition]:
    """Return the conditions and the singular points, from the lower end upward."""
    found = []
    for place, points in groupby(equation.singular_points, key=lambda each: each.place):
        found.append(
            WrittenCondition(place, _BOUNDED, [boundedness(equation, each) for each in points])
        )
    for group in across_phases(equation.conditions):
        relations = [condition_equation(equation, condition) for condition in group]
        found.append(WrittenCondition(group[0].place, group[0].reason, relations))
    return sorted(found, key=lambda stated: stated.place.edge)


def start_equations(equation: CostEquation) -> list[sp.Eq]:
    """Return the conditions of an initial value problem, on the function itself."""
    value = sp.Function(equation.letter)(x)
    starts = [condition for condition in equation.conditions if condition.place.edge == 0]
    return [equal(derivative_at(value, each.order, equation.level), each.value) for each in starts]
