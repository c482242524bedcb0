"""Checks of a result that a solver has derived: the finest that its form allows."""

from contextlib import suppress

from ..calculus.assumptions import Assumptions
from ..foundation.errors import AccuracyError
from ..reductions.problem import ModelProblem
from ..solvers.forms import ClosedForm, Form
from .formulas.candidate import Candidate
from .formulas.examination import Examination
from .report import Check
from .sampling.parameters import Region
from .sampling.trials import Trials
from .statement import equation_for, initial_conditions
from .values.checks import value_checks
from .values.sampled import phase_values
from .values.simulated import simulation_check


def solution_checks(
    problem: ModelProblem, form: Form, assumed: Assumptions, seed: int
) -> list[Check]:
    """Check its formulas if they can be put into the equation, and else its values."""
    equation = None
    if isinstance(form, ClosedForm):
        equation = equation_for(problem, form.phases, assumed)
    if equation is None:
        return _checks_at_one_set(problem, form, assumed, seed)

    candidate = Candidate(equation, form.phases, initial_conditions(problem, equation))
    trials = Trials(equation, Region(problem, assumed.conditions), form.phases, seed)
    return Examination(problem, candidate, trials).checks()


def _checks_at_one_set(
    problem: ModelProblem, form: Form, assumed: Assumptions, seed: int
) -> list[Check]:
    """Check the values at one set of parameters, in the equation or else against simulation."""
    (values,) = Region(problem, assumed.conditions).seeded(seed, 1)
    if values:
        problem = problem.at(values)
        form = problem.form(Assumptions())
    # The equation may need values, such as a density next to a kink, that the method cannot give.
    with suppress(AccuracyError):
        checks = value_checks(problem, phase_values(form), seed, values)
        if checks:
            return checks
    return [simulation_check(problem, form, seed, values)]
