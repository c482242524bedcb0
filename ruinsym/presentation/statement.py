"""What a result is, in a few lines: its formula on every range of x, or else the equations that determine it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import sympy as sp

from ..equations.notation import equal
from ..foundation.variables import x
from ..quantities.costs import arguments_of
from ..reductions.computed import ComputedForm
from ..solvers.forms import Form, Problem
from .derivation import Line, Step
from .steps import abridged

_MOST_PIECES = 12


def function_of(problem: Problem) -> sp.Expr:
    """Return the name of the result, applied to x and to the further arguments that are symbols."""
    arguments = [
        each for each in arguments_of(problem.quantity) if each is not None and each.is_Symbol
    ]
    return sp.Function(problem.letter)(x, *arguments)


def statement_lines(problem: Problem, form: Form) -> list[Line]:
    """Return the formula from the ruin level up, or the equations whose solution is computed."""
    name, shown = function_of(problem), form.shown
    if not shown:
        lines = [line for step in form.steps() for line in step._stated]
        return [Line(words=[name, "is computed numerically from"]), *lines]
    if len({formula for _, formula in shown}) == 1:
        shown = shown[:1]
    uppers = [*(lower for lower, _ in shown[1:]), sp.oo]
    pieces = zip(shown, uppers, strict=True)
    lines = [
        Line(equal(name, formula), lower, upper)
        for (lower, formula), upper in pieces
        if lower != upper
    ]
    return abridged(lines, lambda line: [line], most=_MOST_PIECES)


def ruined_line(problem: Problem, form: Form) -> Line:
    """Return the value for a start below the ruin level."""
    level = form.shown[0][0] if form.shown else problem.model.level
    return Line(equal(function_of(problem), problem.when_ruined), -sp.oo, level)


def unstated(steps: Iterable[Step]) -> list[Step]:
    """Return steps that belong to the derivation, but not to the statement of a numerical result."""
    return [replace(step, _summary=()) for step in steps]


def restated(form: ComputedForm, steps: Callable[[], list[Step]]) -> ComputedForm:
    """Return a numerical result with `steps` for its equations, where it solves others than it was set up with."""
    return ComputedForm(
        form.problem, form.numbers, lambda: [*steps(), form.steps()[-1]], size=form._size
    )


def built_from(parts: Sequence[tuple[Problem, Form]], story: Step) -> list[Step]:
    """Return the derivation of a result that `story` works out from other results."""
    steps: list[Step] = []
    stated = list(story.lines)
    for problem, form in parts:
        lines = statement_lines(problem, form)
        steps += unstated(form.steps())
        if form.shown:
            steps.append(Step("Intermediate result", "This is used below.", lines, _summary=()))
        stated += lines
    return [*steps, replace(story, _summary=stated)]
