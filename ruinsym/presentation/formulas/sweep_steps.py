"""The steps of a sweep: the general solution, and its conditions edge by edge."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ...equations import statements
from ...equations.first_order import Component, OfPhase
from ...equations.notation import equal
from ...equations.ode_statements import average_names
from ...foundation.variables import x
from ..derivation import Step
from ..lines import Line
from ..meanings import Constant
from .basis import Bases, combined
from .general_steps import general_steps


class Working(NamedTuple):
    """What a sweep went through.

    Attributes
    ----------
    coefficients
        The unknowns of each layer.
    gaps
        For each edge, what its conditions set to zero.
    solutions
        What they left on each layer.
    constants
        The name, or the short value, of each unknown that was left for a later edge.
    """

    coefficients: Sequence[Sequence[sp.Dummy]]
    gaps: Sequence[Sequence[sp.Expr]]
    solutions: Sequence[sp.Expr]
    constants: Mapping[sp.Dummy, sp.Expr]


def sweep_steps(bases: Bases, working: Working) -> list[Step]:
    """Return the steps from the roots or the ODE to the constants."""
    unknowns = [unknown for own in working.coefficients for unknown in own]
    letters = _numbered("C", unknowns)
    pairs = zip(bases, working.coefficients, strict=True)
    general = general_steps(
        bases, [_combination(bases, combined(*pair), letters) for pair in pairs]
    )
    if not unknowns:
        return general

    labels = _numbered("A", list(working.constants))
    labels |= {key: own for key, own in working.constants.items() if isinstance(own, Constant)}
    lines = _averages(bases)
    for edge, gaps in enumerate(working.gaps):
        own = working.coefficients[edge] if edge < len(bases) else []
        names = labels | {unknown: letters[unknown] for unknown in own}
        lines += _at_edge(bases, edge, [_equation(bases, gap, names) for gap in gaps])
        if edge + 1 < len(working.gaps):
            layer = bases[edge].layer
            family = _combination(bases, working.solutions[edge], labels)
            value = sp.Function(bases.equation.letter)(x)
            lines += [
                Line(words=["This leaves"]),
                Line(equal(value, family), layer.lower, layer.upper),
            ]
    if labels:
        values = [getattr(own, "value", own) for own in working.constants.values()]
        lines += [Line(words=["So"]), *map(Line, map(equal, labels.values(), values))]

    text = "We put the general solution into the conditions"
    text += ", from the lower end upward." if len(working.gaps) > 1 else ", and solve them."
    return [*general, Step("Coefficients", text, lines, defines=list(labels.values()))]


def _numbered(letter: str, unknowns: Sequence[sp.Dummy]) -> dict[sp.Dummy, sp.Expr]:
    if len(unknowns) == 1:
        return {unknowns[0]: sp.Symbol(letter)}
    return {unknown: sp.Symbol(f"{letter}_{k}") for k, unknown in enumerate(unknowns, 1)}


def _averages(bases: Bases) -> list[Line]:
    """Return the other phases and the averages in derivatives, where the conditions use that."""
    equation = bases.equation
    if not bases.are_recoverable or (
        len(bases) == 1
        and bases[0].has_exact_state(equation.level)
        and not (equation.is_bounded and equation.arrivals.has_gains)
    ):
        return []
    value = sp.Function(equation.letter)(x)
    names: dict[Component, statements.Function] = dict(average_names(bases.system).items())
    if equation.arrivals.size > 1:
        names |= {OfPhase(phase): each for phase, each in enumerate(statements.unknowns(equation))}
    lines = []
    for component, name in names.items():
        for basis in bases:
            formula = basis.recovered(component, value)
            if formula != value:
                lines.append(
                    Line(
                        equal(name(x), bases.neat.as_product(formula)),
                        basis.layer.lower,
                        basis.layer.upper,
                    )
                )
    return [Line(words=["By the equation itself,"]), *lines] if lines else []


def _at_edge(bases: Bases, edge: int, equations: Sequence[sp.Eq]) -> list[Line]:
    if not equations:
        return []
    point = bases[edge].layer.lower if edge < len(bases) else bases.equation.top.upper
    how = "the conditions read" if len(equations) > 1 else "the condition reads"
    return [Line(words=["At", point, how]), *map(Line, equations)]


def _combination(bases: Bases, linear: sp.Expr, names: Mapping[sp.Dummy, sp.Expr]) -> sp.Expr:
    """Return a linear form with a term for each unknown, under its name."""
    used = [unknown for unknown in names if linear.has(unknown)]
    terms = [names[unknown] * bases.neat(linear.diff(unknown)) for unknown in used]
    return sp.Add(*terms) + bases.neat(linear.xreplace(dict.fromkeys(used, sp.S.Zero)))


def _equation(bases: Bases, gap: sp.Expr, names: Mapping[sp.Dummy, sp.Expr]) -> sp.Eq:
    known = gap.xreplace(dict.fromkeys(names, sp.S.Zero))
    return equal(_combination(bases, gap - known, names), bases.neat(-known))
