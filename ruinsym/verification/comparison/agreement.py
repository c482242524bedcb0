"""A typed formula against the solver's solution, which needs no integral and so reaches everywhere.

A wrong multiple of a homogeneous solution leaves no residual in the equation, and a residual behind
a quadrature can be sampled at a few points only. This check covers both. It can reject a formula,
but never passes one alone.
"""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ...calculus.assumptions import Assumptions, is_met
from ...calculus.named import Tabulated
from ...equations.cost_equation import CostEquation
from ...foundation.errors import AccuracyError, Divergent, ModelError, RuinError, Unsupported
from ...models.arrivals import Age
from ...reductions.computed import Computed
from ...reductions.problem import ModelProblem
from ...solvers.forms import ClosedForm, Form, Kind
from ..report import Check
from ..sampling.coverage import Coverage
from ..sampling.gauge import Values
from ..sampling.trials import Trials
from .gaps import CONDITIONING, NUMERIC_TOLERANCE, NumericComparison, PreciseComparison

_NAME = "equality with the unique solution"


class Solved(NamedTuple):
    """A result of the solver, with the conditions under which it holds."""

    form: Form
    conditions: Sequence[sp.Basic]

    def holds_at(self, values: Values) -> bool:
        return all(is_met(condition, values) for condition in self.conditions)


def agreement(problem: ModelProblem, trials: Trials) -> Check | None:
    """Compare formulas that have been put into the equation. None if the solver gives no value."""
    tolerance = trials.tolerance * CONDITIONING
    return _compared(problem, trials, _solved_in_symbols(problem, trials), tolerance)


def sole_agreement(problem: ModelProblem, trials: Trials, solved: Solved) -> Check | None:
    """Compare formulas that cannot be put in, so that a user's tolerance is for the gap itself."""
    tolerance = trials.tolerance * CONDITIONING
    if trials.is_rounded:
        tolerance = max(trials.tolerance, NUMERIC_TOLERANCE)
    return _compared(problem, trials, solved, tolerance)


def _compared(
    problem: ModelProblem, trials: Trials, general: Solved | None, tolerance: float
) -> Check | None:
    if general is not None and problem.free_symbols and not _is_precise(general.form, trials):
        general = None  # only balls can be had from a result in symbols as it stands

    # The comparisons differ in their tolerance, so each gap is recorded as a share of its own.
    coverage = Coverage(1.0)
    loosest = tolerance
    draws = random.Random(trials.seed)
    for gauge in trials.all():
        try:
            form = _form_at(problem, gauge.values, general)
        except Divergent:
            coverage.add(math.inf, gauge.values)
            break
        if form is None:
            continue
        if gauge is not trials.main and not _is_formula(form) and gauge in trials.spread:
            continue  # a numerical method can take minutes at extreme values

        compare = PreciseComparison if _is_precise(form, trials) else NumericComparison
        comparison = compare(trials, gauge, form, tolerance)
        loosest = max(loosest, comparison.tolerance)
        for gap in comparison.gaps(draws):
            coverage.add(gap.size / comparison.tolerance, gauge.values, gap.point)
            if not coverage.holds:
                break
        if not coverage.holds:
            break

    if coverage.is_empty:
        return None
    check = coverage.check(_NAME, f"to a relative gap of {loosest:.0e}")
    return check._replace(residual=check.residual * loosest)


def _solved_in_symbols(problem: ModelProblem, trials: Trials) -> Solved | None:
    """Return the solver's result in symbols, which saves solving again at each trial."""
    assumed = Assumptions(trials.main.values)
    try:
        return Solved(problem.form(assumed), assumed.conditions)
    except RuinError:
        return None


def _form_at(problem: ModelProblem, values: Values, general: Solved | None) -> Form | None:
    """Return the solver's result for these values, if it has one. It may raise Divergent."""
    if general is not None and general.holds_at(values):
        return general.form
    try:
        specific = problem.at(values) if values else problem
        return specific.form(Assumptions())
    except (AccuracyError, ModelError, Unsupported):
        return None


def _is_precise(form: Form, trials: Trials) -> bool:
    """Whether the comparison can be made in balls."""
    if not _is_formula(form) or trials.formulas.has(Computed):
        return False
    return not _has_tables(trials.equation)


def _is_formula(form: Form) -> bool:
    return isinstance(form, ClosedForm) and form.kind is not Kind.INTEGRAL


def _has_tables(equation: CostEquation) -> bool:
    """Whether a law is known in doubles only, so that the solver's formula has no more digits."""
    arrivals = equation.arrivals
    measures = [jump.measure for jump in arrivals.jumps]
    if isinstance(arrivals.clock, Age):
        measures.append(arrivals.clock.stream.waits)
    return any(measure.tail.has(Tabulated) for measure in measures)
