"""Checks of a result that a solver has derived."""

from contextlib import suppress

from ..calculus.assumptions import Assumptions
from ..foundation.errors import AccuracyError
from ..solvers.forms import ClosedForm, Form, Problem
from .candidate import Candidate
from .formulas import Examination
from .gauge import Values
from .parameters import Region
from .report import Check
from .statement import equation_for, initial_conditions
from .trials import Trials
from .values import phase_values, verify_by_simulation, verify_values


def solution_checks(problem: Problem, form: Form, assumed: Assumptions, seed: int) -> list[Check]:
    """Check its formulas if they can be put into the equation, and else its values at one set of parameters."""
    if (
        isinstance(form, ClosedForm)
        and (equation := equation_for(problem, form.phases, assumed)) is not None
    ):
        candidate = Candidate(equation, form.phases, initial_conditions(problem, equation))
        trials = Trials(equation, Region(problem, assumed.conditions), form.phases, seed)
        return Examination(problem, candidate, trials).checks(is_typed=False)
    (values,) = Region(problem, assumed.conditions).seeded(seed, 1)
    if values:
        problem = problem.at(values)
        form = problem.form(Assumptions())
    return _value_checks(problem, form, seed, values)


def _value_checks(problem: Problem, form: Form, seed: int, values: Values) -> list[Check]:
    # The equation may need values, such as a density next to a kink, that the method cannot give.
    with suppress(AccuracyError):
        if checks := verify_values(problem, phase_values(form), seed, values):
            return checks
    return [verify_by_simulation(problem, form, seed, values)]
