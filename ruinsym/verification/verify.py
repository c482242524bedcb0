"""The two ways in: a result that a solver has derived, and formulas that a user has typed."""

from collections.abc import Sequence

import sympy as sp

from ..evaluation.result import Result
from ..reductions.problem import ModelProblem
from .cases import fork, with_kinks_shown
from .derived import solution_checks
from .report import Report
from .typed import TypedFormulas
from .wording import scope


def verify_solution(result: Result, seed: int) -> Report:
    """Check a solution; one that is worked out from others is as good as they are."""
    problem = result.problem
    if problem.parts:
        return _of_parts([verify_solution(Result(part), seed) for part in problem.parts])
    if not isinstance(problem, ModelProblem):
        from .systems.checks import verify_system  # only typed equations wait for this import

        return verify_system(result, seed)
    assumed = fork(result.assumed)
    checks = solution_checks(problem, result.form, assumed, seed)
    return Report(tuple(checks), scope(assumed.conditions, problem.level))


def verify_typed(
    problem: ModelProblem, formulas: Sequence[sp.Expr], seed: int, tolerance: float | None
) -> Report:
    """Check a user's formulas."""
    formulas = [with_kinks_shown(formula) for formula in formulas]
    return TypedFormulas(problem, formulas, seed, tolerance).report()


def _of_parts(reports: Sequence[Report]) -> Report:
    checks = tuple(check for report in reports for check in report.checks)
    remarks = dict.fromkeys(report.remark for report in reports)
    opening = "These are the quantities that it is worked out from."
    return Report(checks, " ".join([opening, *remarks]))
