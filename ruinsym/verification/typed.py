"""Checks of a formula that a user has typed, in every regime of the parameters in which it says something."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, partial

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError, Divergent, ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import y
from ..solvers.forms import Form, Problem
from .agreement import agreement, speaks_above_barrier
from .candidate import Candidate
from .cases import against_last, cases, claimed_elsewhere, fork, ties, with_branches_chosen
from .continuity import continuity
from .derived import solution_checks
from .formulas import Examination
from .growth import Growth
from .parameters import Region
from .report import EXACTLY, Check, Report
from .statement import bare_equation, equation_for, has_horizon, initial_conditions, scope_of
from .trials import Trials
from .values import formula_values, verify_values


@dataclass
class Typed:
    """A user's formulas for one problem. After `report`, `conditions` are the model's that it was made under."""

    problem: Problem
    formulas: Sequence[sp.Expr]
    seed: int
    tolerance: float | None
    conditions: list[sp.Basic] = field(default_factory=list)
    solved: Form | None = None

    def full_report(self) -> Report:
        """Check the formulas under the model's usual conditions, and wherever else they state a branch."""
        report = self.report(Assumptions())
        for label, other in self._other_cases() if report else ():
            checks = [check._replace(name=f"{check.name}, where {label}") for check in other.checks]
            remark = f"{report.remark} Also checked where {label}. {other.remark}"
            report = Report((*report.checks, *checks), remark)
            if not report:
                break
        return report

    def report(self, assumed: Assumptions) -> Report:
        """Check the formulas under these assumptions, and under the usual ones where they leave the model's open."""
        if y in self.problem.free_symbols:
            assumed.compare(y)  # a deficit that is left open is positive
        try:
            equation = self._finite_equation(assumed)
        except Divergent as error:
            if assumed.witness is None and (other := self._where_finite(assumed)) is not None:
                return self.report(other)
            check = Check(
                f"the quantity is finite: {error}", False, math.inf, "by the long run of the model"
            )
            return Report((check,), scope_of(self.problem, assumed.conditions, up_to_barrier=False))
        self.conditions = list(assumed.conditions)
        # Under a barrier at the ruin level a formula has no slope to put into the equation.
        if equation is not None and equation.top.upper != equation.level:
            with suppress(Unsupported):  # its breakpoints cannot be found
                return self._in_equation(equation)
        return self._against_solution(assumed)

    def _other_cases(self) -> Iterator[tuple[str, Report]]:
        """Yield the reports for branches outside the conditions, and for equalities of the parameters."""
        for assumed in claimed_elsewhere(self.problem, self.formulas, self.conditions, self.seed):
            label = ", ".join(map(text, assumed.conditions))
            with suppress(ModelError):  # a Piecewise may leave this case open
                if _is_finite(
                    [with_branches_chosen(formula, fork(assumed)) for formula in self.formulas]
                ):
                    yield label, copy(self).report(assumed)
        for tie in ties(self.problem, self.formulas):
            formulas = [formula.xreplace(tie) for formula in self.formulas]
            if _is_finite(formulas):
                label = ", ".join(
                    f"{text(symbol)} = {text(value)}" for symbol, value in tie.items()
                )
                yield (
                    label,
                    Typed(self.problem.at(tie), formulas, self.seed, self.tolerance).full_report(),
                )

    def _finite_equation(self, assumed: Assumptions) -> CostEquation | None:
        """Return the equation if the formulas can be put into it, and raise if the quantity is infinite.

        An infinite quantity can have a finite formula that solves its equation. So where the costs may be too large,
        the solver says under which conditions they are not.
        """
        equation = equation_for(self.problem, self.formulas, assumed)
        self.solved = self.problem.form(assumed) if equation is None else None
        if equation is not None and Growth(equation, has_horizon(self.problem)).may_diverge:
            with suppress(Unsupported, AccuracyError):
                self.problem.form(assumed)
        return equation

    def _where_finite(self, assumed: Assumptions) -> Assumptions | None:
        """Return assumptions that reverse the last condition, under which the quantity turned out infinite."""
        if not assumed.conditions or isinstance(assumed.conditions[-1], sp.Ne):
            return None
        witness = against_last(self.problem, assumed.conditions, self.seed)
        return None if witness is None else Assumptions(witness)

    def _trials(self, equation: CostEquation, formulas: Sequence[sp.Expr]) -> Trials:
        region = Region(self.problem, equation.assumed.conditions)
        return Trials(equation, region, formulas, self.seed, self.tolerance, is_typed=True)

    def _in_equation(self, equation: CostEquation) -> Report:
        def build(assumed: Assumptions) -> Candidate:
            own = _under(equation, assumed)
            return Candidate(own, self._branches(assumed), initial_conditions(self.problem, own))

        checks: list[Check] = []
        named = list(self.conditions)
        up_to_barrier = False
        for regime in cases(self.problem, equation.assumed, build, self.seed):
            candidate = regime.built
            trials = self._trials(candidate.equation, candidate.whole)
            found = self._examined(candidate, trials)
            checks += _labelled(found, regime.explored)
            named += regime.unexplored
            up_to_barrier |= equation.is_bounded and not candidate.beyond
            if not all(check.holds for check in found):
                break
        return Report(tuple(checks), scope_of(self.problem, named, up_to_barrier))

    def _examined(self, candidate: Candidate, trials: Trials) -> list[Check]:
        """Return the checks of the equation and, if these leave room for an error, the comparison with the solver."""
        steps = (
            [] if candidate.is_analytic else list(filter(None, [continuity(self.problem, trials)]))
        )
        compared = cache(partial(agreement, self.problem, trials))

        def is_worth_quadrature() -> bool:
            return all(check.holds for check in steps) and (
                (same := compared()) is None or same.holds
            )

        examination = Examination(self.problem, candidate, trials, is_worth_quadrature)
        found = [*examination.checks(is_typed=True), *steps]
        if not all(check.holds for check in found) or examination.leaves_no_room(found):
            return found
        if (same := compared()) is not None:
            return [*found, same]
        # An identity between the breakpoints that were seen proves nothing about any that were not.
        method = (
            EXACTLY
            if candidate.is_analytic
            else "identically between the breakpoints that were found"
        )
        return [
            check._replace(method=method) if check.method == EXACTLY else check for check in found
        ]

    def _against_solution(self, assumed: Assumptions) -> Report:
        """Hold formulas that cannot be put into the equation against the solver's result, and verify that."""
        solved = self.solved or self.problem.form(assumed)
        equation = bare_equation(self.problem, assumed)
        checks: list[Check] = []
        named = list(assumed.conditions)
        is_compared = True
        up_to_barrier = False
        for regime in cases(self.problem, assumed, self._branches, self.seed):
            own = _under(equation, regime.assumed)
            trials = self._trials(own, regime.built)
            same = agreement(self.problem, trials, (solved, assumed.conditions))
            is_compared &= same is not None
            found = self._by_values(trials) if same is None else [same]
            found += filter(None, [continuity(self.problem, trials)])
            checks += _labelled(found, regime.explored)
            up_to_barrier |= own.is_bounded and not (
                same and speaks_above_barrier(trials, trials.main)
            )
            named += regime.unexplored
            if not all(check.holds for check in found):
                break
        scope = scope_of(self.problem, named, up_to_barrier)
        if not is_compared or not all(check.holds for check in checks):
            return Report(tuple(checks), scope)
        checks += solution_checks(self.problem, solved, assumed, self.seed)
        return Report(
            tuple(checks),
            f"{scope} The formula is compared with a solution, which the other checks verify.",
        )

    def _by_values(self, trials: Trials) -> list[Check]:
        """Put the formulas' values into the equation, where the solver has none to compare them with."""
        values = trials.main.values
        formulas = [formula.xreplace(values) for formula in trials.formulas]
        if len(formulas) == trials.equation.arrivals.size:
            found = verify_values(
                self.problem.at(values), formula_values(formulas), self.seed, values
            )
            if found is not None:
                return found
        raise AccuracyError(
            "the formula cannot be put into the equation, and the solver has no values to compare with"
        )

    def _branches(self, assumed: Assumptions) -> list[sp.Expr]:
        return [with_branches_chosen(formula, assumed) for formula in self.formulas]


def _under(equation: CostEquation, assumed: Assumptions) -> CostEquation:
    """Return the same equation, recording further comparisons in a fork of its assumptions."""
    return replace(equation, assumed=assumed)


def _labelled(checks: Sequence[Check], conditions: Sequence[sp.Basic]) -> list[Check]:
    if not conditions:
        return list(checks)
    where = " and ".join(map(text, conditions))
    return [check._replace(name=f"{check.name}, where {where}") for check in checks]


def _is_finite(formulas: Sequence[sp.Expr]) -> bool:
    return not any(formula.has(sp.nan, sp.zoo) or formula.is_infinite for formula in formulas)
