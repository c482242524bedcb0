"""Which formula a page shows: of those that fit the shape of the solution, the shortest."""

from contextlib import suppress
from dataclasses import replace
from functools import singledispatch

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.neat import length
from ...equations.cost_equation import CostEquation
from ...foundation.errors import Unsupported
from ...foundation.variables import x
from ...quantities.costs import arguments_of
from ...reductions.combination import BuiltRecord
from ...reductions.moments import MomentsRecord
from ...reductions.problem import Problem
from ...solvers.closed.embedded import EmbeddedRecord
from ...solvers.closed.layered import LayeredRecord
from ...solvers.closed.residues import ResidueRecord
from ...solvers.dispatch import Methods
from ...solvers.forms import ClosedForm, Form, Record
from ...solvers.inversion.in_time import FourierRecord
from ...solvers.inversion.transform import TransformRecord
from ...solvers.reversal import ReversalRecord
from ...solvers.spectral.method import SpectralRecord
from ..meanings import Branch, ByRanges
from ..range_ends import end_names, with_ends
from .formula import Formula, shortest
from .landing import by_reversal
from .layers import of_matched
from .standard import standard, with_named_arguments
from .theorems import scale_function_itself, theorem_for
from .writing import MOST_RANGES, Coefficients, neat_for, on_trial, unfolded_if_short


def formula_of(problem: Problem, form: Form, assumed: Assumptions) -> Formula | None:
    """Return the formula to show, or None if the result is stated by its equation.

    What a theorem needs beyond the solver's conditions is added to `assumed`.
    """
    kept = structured(form.record, problem, assumed)
    if kept is not None and not isinstance(form.record, BuiltRecord | ResidueRecord):
        return kept
    if kept is not None and sum(length(piece) for _, piece in form.shown) > kept.length:
        return kept
    return shortest([as_solved(form, assumed), kept])


def as_solved(form: Form, assumed: Assumptions) -> Formula | None:
    """Return the solver's own pieces, each made neat."""
    if not form.shown:
        return None
    if len(form.shown) > MOST_RANGES:
        return Formula([Branch(*piece) for piece in form.shown])
    coefficients = Coefficients(neat_for(assumed.conditions), "B")
    branches = []
    ends = end_names(lower for lower, _ in form.shown)
    for lower, formula in form.shown:
        formula = with_ends(standard(unfolded_if_short(formula)), ends)
        written = coefficients.written(formula, ends.get(lower, lower))
        branches.append(Branch(lower, with_named_arguments(written)))
    return Formula(branches)


@singledispatch
def structured(record: Record, problem: Problem, assumed: Assumptions) -> Formula | None:
    """Return the formula that keeps the structure in a record, if there is one."""
    return None


@structured.register(LayeredRecord)
@structured.register(EmbeddedRecord)
def _of_layers(
    record: LayeredRecord | EmbeddedRecord, problem: Problem, assumed: Assumptions
) -> Formula | None:
    formula = of_matched(record.matched)
    return None if formula is None else replace(formula, steps=list)  # the record has those


@structured.register
def _of_inverse(record: FourierRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    """The transform in time is a function by itself."""
    if record.transform is None:
        return None
    inner = structured(record.transform, problem, assumed)
    if inner is None:
        return None
    transform = ByRanges(tuple(inner.branches)).named(record.horizon.equation.letter)
    return Formula([Branch(problem.level, record.horizon.inverse(transform(x)))])


@structured.register
def _of_last_link(record: MomentsRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    return structured(record.last, problem, assumed)


@structured.register
def _of_residues(record: ResidueRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    formula = scale_function_itself(record.equation)
    return formula if formula.branches else None


@structured.register
def _of_transform(
    record: TransformRecord, problem: Problem, assumed: Assumptions
) -> Formula | None:
    return _theorem(record.renewal.equation, problem, assumed)


@structured.register
def _of_mesh(record: SpectralRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    is_forced = getattr(problem, "methods", Methods.BEST) is not Methods.BEST
    return None if is_forced else _theorem(record.equation, problem, assumed)


@structured.register
def _of_reversal(record: ReversalRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    return by_reversal(record)


def _theorem(equation: CostEquation, problem: Problem, assumed: Assumptions) -> Formula | None:
    assert problem.about is not None
    trial = on_trial(equation, assumed.conditions)
    known = len(trial.assumed.conditions)
    formula = None
    with suppress(Unsupported):
        formula = theorem_for(trial, problem.about.model)
    if formula is not None:
        assumed.adopt(Assumptions.of(trial.assumed.conditions[known:]))
    return formula


@structured.register
def _of_parts(record: BuiltRecord, problem: Problem, assumed: Assumptions) -> Formula | None:
    """Each part keeps its own name and formula."""
    if not record.factors or not all(
        isinstance(part.form, ClosedForm) for part in record.parts[len(record.factors) :]
    ):
        return None
    neat = neat_for(assumed.conditions)
    total = sp.S.Zero
    for factor, (part, form) in zip(record.factors, record.parts, strict=False):
        formula = formula_of(part, form, assumed)
        if formula is None or part.about is None:
            return None
        further = tuple(each for each in arguments_of(part.about.quantity) if each.is_Symbol)
        function = ByRanges(tuple(formula.branches), further).named(part.letter)
        total += neat(standard(unfolded_if_short(factor))) * function(x, *further)
    return Formula([Branch(problem.level, total)])
