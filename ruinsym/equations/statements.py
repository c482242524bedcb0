"""The generator, the equation and its boundary conditions, written out as SymPy equations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..foundation.printing import Glyph, Notation
from ..foundation.variables import t, x, y
from ..laws import traits
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.rational_transform import erlang_density
from .arrivals import Source
from .boundary import Condition, Kind
from .cost_equation import CostEquation
from .first_order import FirstOrder, dot
from .layers import Layer
from .letters import stand_in

Function = Callable[[sp.Expr], sp.Expr]


class Below(Notation):
    tex, text = "{0}-", "{0}-"


class Above(Notation):
    tex, text = "{0}+", "{0}+"


class Applied(Notation):
    """An operator, written as a polynomial in D or by its letter, applied to a function."""

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul"])

    def _as_text(self, printer: StrPrinter) -> str:
        operator, function = map(printer._print, self.args)
        return f"[{operator}] {function}" if self.args[0].is_Add else f"{operator} {function}"

    def _as_latex(self, printer: LatexPrinter) -> str:
        operator, function = map(printer._print, self.args)
        return (
            rf"\left[{operator}\right] {function}"
            if self.args[0].is_Add
            else f"{operator} {function}"
        )


def equal(left: Any, right: Any) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def unknowns(equation: CostEquation, letter: str | None = None) -> list[Function]:
    """Return the unknown function of each phase; with a periodic intensity or a general wait it depends on t too."""
    arrivals, letter = (
        equation.arrivals,
        equation.free_letter(letter) if letter else equation.letter,
    )
    if arrivals.period is not None or arrivals.renewal is not None:
        return [lambda point: sp.Function(letter)(point, t)]
    if arrivals.size == 1:
        return [sp.Function(letter)]
    stem, _, index = letter.partition("_")
    phases = range(1, arrivals.size + 1)
    return [
        sp.Function(f"{stem}_{{{index},{phase}}}" if index else f"{stem}_{phase}")
        for phase in phases
    ]


def hazard_of(equation: CostEquation) -> sp.Expr:
    """Return the function that stands for the hazard rate of a wait."""
    return sp.Function(equation.free_letter("h"))(t)


def shown_density(measure: Measure) -> tuple[sp.Expr, tuple[tuple[sp.Expr, sp.Expr], ...]]:
    """Return the density and atoms to write in an equation; q stands for a law that is too long to write."""
    if (not measure.free_symbols and len(traits.atom_values(measure)[0]) > 4) or sp.count_ops(
        measure.density
    ) > 30:
        return stand_in(measure)(y), ()
    return measure.density, measure.atoms


def jump_term(source: Source, after: Function, floor: sp.Expr) -> sp.Expr:
    """Return the mean of `after` at the point that a jump leads to; it counts as zero below `floor`."""
    density, atoms = shown_density(source.measure)
    reach = x - floor if source.direction == DOWN and floor.is_finite else sp.oo
    moved = after(x + source.direction * y)
    if not isinstance(source.measure, Law):
        lost = after(x) * source.measure.tail.subs(y, reach) if reach is not sp.oo else 0
        return sp.Integral((moved - after(x)) * density, (y, 0, reach)) - lost
    lumps = [
        mass * moved.subs(y, v) * (1 if reach is sp.oo else sp.Heaviside(reach - v, 1))
        for v, mass in atoms
    ]
    return sp.Add(*lumps) + (sp.Integral(moved * density, (y, 0, reach)) if density != 0 else 0)


def local_part(layer: Layer, value: sp.Expr) -> sp.Expr:
    return layer.variance / 2 * value.diff(x, 2) + layer.drift * value.diff(x)


def generator(
    equation: CostEquation, layer: Layer, functions: list[Function], floor: sp.Expr
) -> list[sp.Expr]:
    """Return 𝔄f in each phase."""
    arrivals, rows = equation.arrivals, []
    for i, f in enumerate(functions):
        total = local_part(layer, f(x)) + dot(arrivals.quiet[i], [g(x) for g in functions])
        if arrivals.period is not None or arrivals.renewal is not None:
            total += f(x).diff(t)
        for noise in arrivals.stable:
            density = noise.scale**noise.alpha / sp.gamma(-noise.alpha) * y ** (-1 - noise.alpha)
            total += sp.Integral((f(x - y) - f(x) + y * f(x).diff(x)) * density, (y, 0, sp.oo))
        if arrivals.renewal is not None:
            hazard, count = hazard_of(equation), len(traits.signed_parts(arrivals.renewal.sizes))
            jumps = [
                s.exits[0] * jump_term(s, lambda p, f=f: f(p).subs(t, 0), floor)
                for s in arrivals.sources[:count]
            ]  # type: ignore[misc]
            rows.append(total + hazard * sp.Add(*jumps) - hazard * f(x))
            continue
        for source in arrivals.sources:
            if source.exits[i] != 0 and source.returns:
                total += source.exits[i] * jump_term(
                    source, partial(_restarted, source.restart, functions), floor
                )
        rows.append(total)
    return rows


def generator_equations(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    functions = unknowns(equation, "F" if equation.letter == "f" else "f")
    rows = generator(equation, layer, functions, -sp.oo)
    return [equal(Applied(Glyph("𝔄"), f(x)), row) for f, row in zip(functions, rows, strict=True)]


def _costs_per_time(equation: CostEquation, layer: Layer) -> tuple[sp.Expr, ...]:
    """Return l(x). With a general wait, claims come at its hazard rate, and a service payment at no rate at all."""
    renewal = equation.arrivals.renewal
    if renewal is None:
        return equation.whole_cost(layer)
    sources = [
        source
        for source in equation.arrivals.sources[: len(traits.signed_parts(renewal.sizes))]
        if source.direction == DOWN
    ]
    each = (source.exits[0] * equation.claim_cost(source, layer) for source in sources)
    return (layer.running[0] + hazard_of(equation) * sp.Add(*each),)


def service_equation(equation: CostEquation, layer: Layer) -> sp.Eq:
    """Return the value at the moment that a service payment falls due."""
    (f,), source = unknowns(equation), equation.arrivals.sources[-1]
    assert equation.arrivals.renewal is not None
    restarted = jump_term(source, lambda point: f(point).subs(t, 0), equation.level)
    return equal(
        f(x).subs(t, equation.arrivals.renewal.after),
        restarted + equation.claim_cost(source, layer),
    )


def overflow_equations(equation: CostEquation) -> list[sp.Eq]:
    """Return the value above the barrier in each phase: that at the barrier, and what the excess is worth."""
    barrier, pairs = equation.barrier, zip(unknowns(equation), equation.excess, strict=True)
    return [equal(f(x), f(barrier) + payoff.subs(y, x - barrier)) for f, payoff in pairs]


def cost_equations(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    costs = _costs_per_time(equation, layer)
    return [equal(f(x), cost) for f, cost in zip(unknowns(equation, "ell"), costs, strict=True)]


def integro_differential(equation: CostEquation, layer: Layer) -> list[sp.Eq]:
    """Return 𝔄H - δH + l = 0 in each phase."""
    functions = unknowns(equation)
    parts = zip(
        functions,
        generator(equation, layer, functions, equation.level),
        _costs_per_time(equation, layer),
        strict=True,
    )
    return [
        equal(_gathered(row - equation.discount * f(x), f(x)) + cost, 0) for f, row, cost in parts
    ]


def _gathered(total: sp.Expr, value: sp.Expr) -> sp.Expr:
    """Write -λH - δH as -(λ + δ)H."""
    own = [term for term in sp.Add.make_args(total) if not (term / value).has(value.func)]
    rate = sp.Add(*(term / value for term in own))
    return (
        total
        - sp.Add(*own)
        + (-(-rate * value) if rate.could_extract_minus_sign() else rate * value)
    )


def condition_equations(equation: CostEquation, condition: Condition) -> list[sp.Eq]:
    """Return a condition in each phase."""
    found = []
    for f, value in zip(unknowns(equation), condition.values, strict=True):
        derivative = f(x).diff(x, condition.order)

        def at(point: sp.Expr, derivative: sp.Expr = derivative) -> sp.Expr:
            return (
                sp.Subs(derivative, x, point)
                if condition.order
                else derivative.xreplace({x: point})
            )

        if condition.kind is Kind.REGULARITY:
            found.append(
                sp.Lt(
                    sp.Abs(
                        at((Below if condition.above is None else Above)(condition.point)),
                        evaluate=False,
                    ),
                    sp.oo,
                    evaluate=False,
                )
            )
        elif condition.below is None or condition.above is None:
            found.append(equal(at(condition.point), value))
        else:
            found.append(equal(at(Above(condition.point)), at(Below(condition.point)) + value))
    return found


def average_names(system: FirstOrder) -> dict[Any, Any]:
    """Return the function that stands for each jump average: u for downward jumps, v for upward ones."""
    down, up = map(system.equation.free_letter, "uv")
    letters = [down if system.channels[c].direction == DOWN else up for c, _ in system.averages]
    return {
        component: sp.Function(
            letter if letters.count(letter) == 1 else f"{letter}_{letters[: i + 1].count(letter)}"
        )
        for i, (component, letter) in enumerate(zip(system.averages, letters, strict=True))
    }


def average_equations(system: FirstOrder) -> list[sp.Eq]:
    """Return the definition of each jump average."""
    functions, found = unknowns(system.equation), []
    for (c, k), name in average_names(system).items():
        channel = system.channels[c]
        moved = dot(channel.restart, [f(x + channel.direction * y) for f in functions])
        found.append(
            equal(
                name(x), sp.Integral(moved * erlang_density(channel.rate, k).at(y), (y, 0, sp.oo))
            )
        )
    return found


def end_equations(system: FirstOrder) -> list[sp.Eq]:
    """Return the value of each jump average at the ruin level or at the barrier."""
    equation, found = system.equation, []
    for (c, k), name in average_names(system).items():
        channel = system.channels[c]
        if channel.direction == DOWN:
            found.append(equal(name(equation.level), system.ends[c, k]))
        elif equation.barrier is not None:
            there = dot(channel.restart, [f(equation.barrier) for f in unknowns(equation)])
            found.append(equal(name(equation.barrier), there + system.ends[c, k]))
    return found


def _restarted(
    restart: Any, functions: list[Callable[[sp.Expr], sp.Expr]], point: sp.Expr
) -> sp.Expr:
    """Return the mean of the functions at a point, over the phase in which the next wait starts."""
    return dot(restart, [function(point) for function in functions])
