"""Generators built by hand, for what no public builder states, and checks of their values."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ruinsym import x
from ruinsym.calculus.assumptions import Assumptions
from ruinsym.equations.assemble import assemble
from ruinsym.equations.cost_equation import Letters
from ruinsym.models.meaning import generator_of
from ruinsym.presentation.derivation import with_definitions
from ruinsym.presentation.narration import steps_of
from ruinsym.solvers.dispatch import CLOSED, NUMERICAL
from ruinsym.solvers.method import Declined
from ruinsym.solvers.spectral.adaptive import Spectral

#: The formulas whose derivation has been typeset, which takes longer than all other checks.
_DERIVED = set()


def generator(model, **changes):
    return replace(generator_of(model, Assumptions()), **changes)


def equation(generator, costs, letter="H"):
    return assemble(generator, costs, Assumptions(), Letters(letter))


def exact(*numbers):
    return tuple(sp.nsimplify(number, rational=True) for number in numbers)


def check_on_mesh(task, points, want, phase=None):
    """The values are within their reported errors, give or take the rounding of `want`."""
    values, errors = Spectral(task, phase)(np.asarray(points, dtype=float))
    rounding = 1e-12 * np.abs(want).max()
    assert (np.abs(values - want) <= errors + rounding).all(), (values, want, errors)
    assert (errors <= 1e-8 * np.abs(want).max()).all()


def check_every_method(equation, points, want, phase=None):
    """Each method declines or is right. The mesh answers, and for rational jumps a formula does."""
    check_on_mesh(equation, points, want, phase)
    rounding = 1e-10 * np.abs(want).max()
    forms = answers(CLOSED, equation)
    assert forms or not equation.is_rational
    for form in forms:
        formula = form.expr if phase is None else form.phases[phase]
        values = [complex(formula.subs(x, point).evalf(17)) for point in exact(*points)]
        np.testing.assert_allclose(values, want, rtol=0, atol=rounding)
        if form.expr not in _DERIVED:
            assert with_definitions(steps_of(form.record), (), ()).latex()
            _DERIVED.add(form.expr)
    for answer in answers(NUMERICAL[:-1], equation):
        values, errors = answer.numbers(phase)(np.asarray(points, dtype=float))
        assert (np.abs(values - want) <= errors + rounding).all(), (values, want, errors)


def answers(methods, equation):
    outcomes = [method(equation) for method in methods]
    return [outcome for outcome in outcomes if not isinstance(outcome, Declined)]
