"""The name of a result, and the lines that state it."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from ..calculus.neat import length, neat
from ..equations.notation import Within, equal
from ..foundation.variables import x
from ..quantities.costs import arguments_of
from ..reductions.cases import Case
from ..reductions.problem import Problem
from ..solvers.forms import Form
from .derivation import Step
from .formulas.formula import Formula
from .formulas.writing import MOST_RANGES
from .lines import Line, with_commas
from .meanings import branch_lines
from .steps import abridged


def function_of(problem: Problem) -> sp.Expr:
    """Return the name of the result, applied to x and to the further arguments that are symbols."""
    further = () if problem.about is None else arguments_of(problem.about.quantity)
    arguments = [each for each in further if each.is_Symbol]
    return problem.function(x, *arguments)


def formula_lines(problem: Problem, formula: Formula) -> list[Line]:
    """Return the formula on each range from the ruin level up."""
    if formula.instead is not None:
        return formula.instead.lines(problem.function)
    lines = branch_lines(function_of(problem), formula.branches, problem.top)
    return abridged(lines, lambda line: [line], MOST_RANGES)


def ruined_lines(problem: Problem, form: Form) -> list[Line]:
    """Return the value for a start below the ruin level, if there is one."""
    if problem.when_ruined is None:
        return []
    value = min(problem.when_ruined, neat(problem.when_ruined), key=length)
    level = form.shown[0][0] if form.shown else problem.level
    return [Line(equal(function_of(problem), value), -sp.oo, level)]


def shown_ranges(case: Case) -> list[sp.Basic]:
    """Return the range of each argument of a density."""
    return [
        sp.Ge(symbol, lower, evaluate=False) if upper is sp.oo else Within(lower, symbol, upper)
        for symbol, lower, upper in case.ranges
    ]


def heading_of(case: Case) -> list[Line]:
    """Return the line that says which case follows, if there are several."""
    if not case.ranges:
        return []
    return [Line(words=["For", *with_commas(shown_ranges(case)), ":"])]


def unstated(steps: Iterable[Step]) -> list[Step]:
    """Return the steps for the derivation only, and not for the statement of a result."""
    return [replace(step, _summary=()) for step in steps]
