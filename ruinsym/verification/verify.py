"""Verification: the choice of the finest checks that a result allows."""

from collections.abc import Sequence

import sympy as sp

from ..evaluation.result import Result
from ..solvers.forms import Problem
from .cases import fork, with_kinks_shown
from .derived import solution_checks
from .report import Report
from .statement import scope_of
from .typed import Typed


def verify_solution(result: Result, seed: int) -> Report:
    """Check a solution; one that is worked out from others is as good as they are."""
    problem = result.problem
    form = result.form
    if problem.parts:
        reports = [verify_solution(Result(part), seed) for part in problem.parts]
        checks = tuple(check for report in reports for check in report.checks)
        remarks = dict.fromkeys(report.remark for report in reports)
        return Report(
            checks, " ".join(["These are the quantities that it is worked out from.", *remarks])
        )
    assumed = fork(result.assumed)
    found = solution_checks(problem, form, assumed, seed)
    return Report(tuple(found), scope_of(problem, assumed.conditions, up_to_barrier=False))


def verify_typed(
    problem: Problem, formulas: Sequence[sp.Expr], seed: int, tolerance: float | None
) -> Report:
    """Check a user's formulas."""
    return Typed(
        problem, [with_kinks_shown(formula) for formula in formulas], seed, tolerance
    ).full_report()
