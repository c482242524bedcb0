"""Verification: the choice of the finest check that a result allows."""

import random
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError
from ..numerics.floats import as_double
from ..quantities.costs import Costs
from .checks.formulas import verify_formulas
from .checks.report import Check, Report
from .checks.statement import (
    points_inside,
    seeded_points,
    tried_at,
    unit_length,
)
from .checks.values import formula_values, phase_values, verify_by_simulation, verify_values
from .form import ClosedForm, Problem

if TYPE_CHECKING:
    from .solution import Solution


def verify_solution(solution: "Solution", seed: int) -> Report:
    """Check a solution; one that is worked out from others is as good as they are."""
    problem, form = solution._problem, solution._form
    if problem.parts:
        reports = [type(solution)(part).verify(seed) for part in problem.parts]
        return Report(
            sum((report.checks for report in reports), ()), "These are the quantities that it is worked out from."
        )
    points = seeded_points(problem, solution.conditions, seed)
    if (
        isinstance(form, ClosedForm)
        and (report := verify_formulas(problem, form.phases, solution._assumed, seed)) is not None
    ):
        return report
    problem = problem.at(points[0])
    form = problem.form(Assumptions()) if points[0] else form
    try:
        checks = verify_values(problem, phase_values(form), seed)
    except AccuracyError:  # the check needs values, such as a density next to a kink, that the method cannot give
        checks = None
    return Report(tuple(checks or [verify_by_simulation(problem, form, seed)]), tried_at(points[:1]))


def verify_typed(problem: Problem, formulas: Sequence[sp.Expr], seed: int, tolerance: float | None) -> Report:
    """Check a user's formulas. Where they cannot be put into the equation, they are held against a verified one."""
    from .solution import Solution

    if (report := verify_formulas(problem, formulas, Assumptions(), seed, tolerance)) is not None:
        return report
    solution = Solution(problem)
    (values, *_), equation = (
        seeded_points(problem, solution.conditions, seed),
        CostEquation(problem.model, Costs(), Assumptions()),
    )
    solved, typed = solution.subs(values), [formula.xreplace(values) for formula in formulas]
    if len(typed) == equation.arrivals.size and (checks := verify_values(solved._problem, formula_values(typed), seed)):
        return Report(tuple(checks), tried_at([values]))
    equation, draws = CostEquation(solved.model, Costs(), Assumptions()), random.Random(seed)
    points = np.array(
        [
            float(as_double(p))
            for layer in equation.layers
            for p in points_inside(layer, unit_length(equation, {}), draws)
        ]
    )
    start = [as_double(p) for p in equation.arrivals.initial] if len(typed) > 1 else [1]
    ours, theirs = solved(points), start @ formula_values(typed)(points)
    worst = float(np.nan_to_num(np.abs(ours - theirs) / (np.abs(ours) + np.abs(theirs) + 1e-300), nan=np.inf).max())
    limit = max(tolerance or 0, 1e-7)
    same = Check("equality with the unique solution", worst <= limit, worst, f"in double precision, to {limit:g}")
    return Report(
        (same, *solved.verify(seed).checks),
        f"The first check is of the formula, and the others of that solution. {tried_at([values])}",
    )
