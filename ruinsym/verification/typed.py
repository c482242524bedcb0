"""Checks of a formula that a user has typed, in every case of the parameters that it speaks of."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError, Divergent, ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import x, y
from ..numerics.kinks import switches
from ..reductions.problem import ModelProblem
from ..solvers.forms import Form
from .cases import Case, against_last, cases, claimed_elsewhere, fork, ties, with_branches_chosen
from .comparison.agreement import Solved, agreement, sole_agreement
from .comparison.continuity import continuity
from .comparison.gaps import speaks_above_upper_end
from .derived import solution_checks
from .formulas.candidate import Candidate
from .formulas.examination import Examination
from .growth import goes_on_paying, growth_conditions
from .report import Check, Report, all_hold, is_identity
from .sampling.parameters import Region
from .sampling.trials import Trials
from .statement import bare_equation, equation_for, has_horizon, initial_conditions
from .values.checks import value_checks
from .values.sampled import formula_values
from .wording import labelled, scope


class _Verdict(NamedTuple):
    """A report, and the conditions of the model that it was made under."""

    report: Report
    conditions: list[sp.Basic]


@dataclass
class _Findings:
    """The checks of the cases so far, with the conditions and the range that they are for."""

    conditions: list[sp.Basic]
    checks: list[Check] = field(default_factory=list)
    lower: sp.Expr | None = None
    upper: sp.Expr = sp.oo

    def add(self, case: Case[object], checks: Sequence[Check]) -> None:
        label = " and ".join(map(text, case.explored))
        self.checks += labelled(checks, label)
        self.conditions += case.unexplored

    def stop_at_upper_end(self, equation: CostEquation) -> None:
        """Note that the formulas say nothing above the equation's range."""
        if equation.above is not None:
            self.upper = equation.above.edge

    def report(self, problem: ModelProblem) -> Report:
        lower = problem.level if self.lower is None else self.lower
        return Report(tuple(self.checks), scope(self.conditions, lower, self.upper))


@dataclass(frozen=True)
class TypedFormulas:
    """A user's formulas for one problem.

    Attributes
    ----------
    tolerance
        None, unless they have rounded constants.
    leave_out_red
        Whether they are read from the ruin level up only, though the surplus goes on below it.
    """

    problem: ModelProblem
    formulas: Sequence[sp.Expr]
    seed: int
    tolerance: float | None
    leave_out_red: bool = False

    def report(self) -> Report:
        """Check them. Without a branch for the red they may be meant as papers state them."""
        report = self._in_all_cases()
        if report or self.problem.level is not -sp.oo or switches(sp.Tuple(*self.formulas), x):
            return report
        with suppress(AccuracyError, Unsupported):  # the solver has nothing to compare with
            return replace(self, leave_out_red=True)._in_all_cases()
        return report

    def _in_all_cases(self) -> Report:
        """Check them under the model's usual conditions, and wherever else they state a branch."""
        report, conditions = self._verdict(Assumptions())
        if not report:
            return report
        for label, other in self._other_reports(conditions):
            checks = (*report.checks, *labelled(other.checks, label))
            report = Report(checks, f"{report.remark} Also checked where {label}. {other.remark}")
            if not report:
                break
        return report

    def _other_reports(self, conditions: Sequence[sp.Basic]) -> Iterator[tuple[str, Report]]:
        """Yield labelled reports for branches outside the conditions, and for tied parameters."""
        for assumed in claimed_elsewhere(self.problem, self.formulas, conditions, self.seed):
            label = ", ".join(map(text, assumed.conditions))
            with suppress(ModelError):  # a Piecewise may leave this case open
                branches = [with_branches_chosen(each, fork(assumed)) for each in self.formulas]
                if _are_finite(branches):
                    yield label, self._verdict(assumed).report

        for tie in ties(self.problem, self.formulas):
            formulas = [formula.xreplace(tie) for formula in self.formulas]
            if _are_finite(formulas):
                equalities = [f"{text(symbol)} = {text(value)}" for symbol, value in tie.items()]
                tied = replace(self, problem=self.problem.at(tie), formulas=formulas)
                yield ", ".join(equalities), tied._in_all_cases()

    def _verdict(self, assumed: Assumptions) -> _Verdict:
        """Check them under these assumptions, and under the usual ones where those are silent."""
        if y in self.problem.free_symbols:
            assumed.compare(y)  # a deficit that is left open is positive
        solved = None
        try:
            equation = None
            if not self.leave_out_red:
                equation = equation_for(self.problem, self.formulas, assumed)
            if equation is None:
                solved = self.problem.form(assumed)
            else:
                self._require_finite(equation)
        except Divergent as error:
            return self._verdict_if_infinite(assumed, error)

        conditions = list(assumed.conditions)
        # On a range of no width a formula has no slope to put into the equation.
        if equation is not None and equation.top.upper != equation.level:
            with suppress(Unsupported):  # its breakpoints cannot be found
                return _Verdict(self._in_equation(equation), conditions)
        if solved is None:
            solved = self.problem.form(assumed)
        return _Verdict(self._against_solution(solved, assumed), conditions)

    # An infinite quantity

    def _require_finite(self, equation: CostEquation) -> None:
        """Raise Divergent if the quantity is infinite, though a formula may solve its equation.

        Where the costs may be too large, the solver says under which conditions they are not.
        """
        conditions = growth_conditions(equation, has_horizon(self.problem))
        is_trapped = (
            equation.is_bounded and equation.top.is_conservative and not has_horizon(self.problem)
        )
        if any(growth.may_diverge for growth in conditions) or (
            is_trapped and goes_on_paying(equation)
        ):
            with suppress(Unsupported, AccuracyError):
                self.problem.form(equation.assumed)

    def _verdict_if_infinite(self, assumed: Assumptions, error: Divergent) -> _Verdict:
        """Try the other side of the last condition, if it was only the usual one; or else fail."""
        if assumed.witness is None and assumed.conditions:
            witness = against_last(self.problem, assumed.conditions, self.seed)
            if witness is not None:
                return self._verdict(Assumptions(witness))
        name = f"the quantity is finite: {error}"
        check = Check(name, holds=False, residual=math.inf, method="by the long run of the model")
        conditions = list(assumed.conditions)
        return _Verdict(_Findings(conditions, [check]).report(self.problem), conditions)

    # Formulas that can be put into the equation

    def _in_equation(self, equation: CostEquation) -> Report:
        def candidate_under(assumed: Assumptions) -> Candidate:
            own = replace(equation, assumed=assumed)
            return Candidate(own, self._branches(assumed), initial_conditions(self.problem, own))

        findings = _Findings(list(equation.assumed.conditions))
        for case in cases(self.problem, equation.assumed, candidate_under, self.seed):
            candidate = case.built
            findings.add(case, self._examined(candidate))
            if not candidate.beyond:
                findings.stop_at_upper_end(equation)
            if not all_hold(findings.checks):
                break
        return findings.report(self.problem)

    def _examined(self, candidate: Candidate) -> list[Check]:
        """Return the checks of the equation and, if they leave room for an error, the agreement."""
        trials = self._trials(candidate.equation, candidate.given)
        of_steps = [] if candidate.is_analytic else self._of_steps(trials)
        compared = cache(partial(agreement, self.problem, trials))

        def is_worth_quadrature() -> bool:
            return all_hold(of_steps) and all_hold(_listed(compared()))

        examination = Examination(self.problem, candidate, trials, is_worth_quadrature)
        checks = [*examination.checks(), *of_steps]
        if not all_hold(checks) or examination.leaves_no_room(checks):
            return checks
        if compared() is None and not candidate.is_analytic:
            return [_between_breakpoints(check) for check in checks]
        return checks + _listed(compared())

    # Formulas that cannot

    def _against_solution(self, form: Form, assumed: Assumptions) -> Report:
        """Hold the formulas against the solver's result, and verify that."""
        equation = bare_equation(self.problem, assumed)
        findings = _Findings(list(assumed.conditions))
        if self.leave_out_red:
            equation = _from_level_up(equation)
            findings.lower = equation.layers[0].lower
        is_always_compared = True
        for case in cases(self.problem, assumed, self._branches, self.seed):
            trials = self._trials(replace(equation, assumed=case.assumed), case.built)
            compared = sole_agreement(self.problem, trials, Solved(form, assumed.conditions))
            if compared is None:
                is_always_compared = False
                findings.add(case, self._by_values(trials) + self._of_steps(trials))
            else:
                findings.add(case, [compared, *self._of_steps(trials)])
            if compared is None or not speaks_above_upper_end(trials, trials.main):
                findings.stop_at_upper_end(equation)
            if not all_hold(findings.checks):
                break

        report = findings.report(self.problem)
        if not report or not is_always_compared:
            return report
        of_solution = solution_checks(self.problem, form, assumed, self.seed)
        remark = "The formula is compared with a solution, which the other checks verify."
        return Report((*report.checks, *of_solution), f"{report.remark} {remark}")

    def _by_values(self, trials: Trials) -> list[Check]:
        """Put the formulas' values into the equation, where the solver has none to compare."""
        values = trials.main.values
        formulas = [formula.xreplace(values) for formula in trials.formulas]
        if len(formulas) == trials.equation.arrivals.size and not self.leave_out_red:
            problem = self.problem.at(values)
            checks = value_checks(problem, formula_values(formulas), self.seed, values)
            if checks is not None:
                return checks
        raise AccuracyError(
            "the formula cannot be put into the equation, "
            "and the solver has no values to compare with"
        )

    # Both kinds

    def _branches(self, assumed: Assumptions) -> list[sp.Expr]:
        return [with_branches_chosen(formula, assumed) for formula in self.formulas]

    def _trials(self, equation: CostEquation, formulas: Sequence[sp.Expr]) -> Trials:
        region = Region(self.problem, equation.assumed.conditions)
        return Trials(equation, region, formulas, self.seed, self.tolerance, is_typed=True)

    def _of_steps(self, trials: Trials) -> list[Check]:
        return _listed(continuity(self.problem, trials))


def _from_level_up(equation: CostEquation) -> CostEquation:
    assert equation.red is not None
    level = equation.red.level
    compare = equation.assumed.compare
    above = [each for each in equation.layers[1:] if compare(each.lower, level) >= 0]
    return replace(equation, layers=tuple(above or equation.layers))


def _listed(check: Check | None) -> list[Check]:
    return [] if check is None else [check]


def _between_breakpoints(check: Check) -> Check:
    """An identity between the breakpoints that were seen proves nothing of any that were not."""
    if not is_identity(check):
        return check
    return check._replace(method="identically between the breakpoints that were found")


def _are_finite(formulas: Sequence[sp.Expr]) -> bool:
    return not any(formula.has(sp.nan, sp.zoo) or formula.is_infinite for formula in formulas)
