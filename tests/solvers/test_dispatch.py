"""The first method that applies answers, and its record is what the derivation shows."""

import pytest
import sympy as sp
from common import RUIN, b, classical, delta, erlang, symbolic
from generators import equation, exact, generator

import ruinsym as rs
from ruinsym import s, x
from ruinsym.quantities.costs import Costs, costs_of
from ruinsym.solution import result_of
from ruinsym.solvers import dispatch
from ruinsym.solvers.method import Declined, first_answer, required

GAMMA = rs.Gamma(1.5, 1.5)
DISCOUNTED = rs.GerberShiu(discount=0.1)


@pytest.mark.parametrize(
    ("model", "quantity", "method"),
    [
        (classical.with_barrier(3), RUIN, "solve_constant"),
        (rs.sparre_andersen(2, GAMMA, rs.Exponential(1)), RUIN, "solve_from_claim_to_claim"),
        (classical.with_interest(0.1), DISCOUNTED, "solve_by_layers"),
        (rs.cramer_lundberg(2, 1, GAMMA), DISCOUNTED, "solve_by_transform"),
        (rs.cramer_lundberg(2, 1, GAMMA).with_interest(0.1), DISCOUNTED, "solve_on_mesh"),
    ],
)
def test_the_shape_of_the_equation_decides_the_method(model, quantity, method):
    task = equation(generator(model), costs_of(quantity))
    in_order = [*dispatch.CLOSED, *dispatch.NUMERICAL]
    first = next(each for each in in_order if not isinstance(each(task), Declined))
    assert first.__name__ == method
    assert type(result_of(rs.solve(model, quantity)).form.record) is type(first(task).record)


def test_advice_leads_the_error_and_the_other_reasons_follow():
    outcomes = [Declined("no roots"), Declined("use fewer phases", True), Declined("no mesh")]
    methods = [lambda task, outcome=outcome: outcome for outcome in outcomes]
    with pytest.raises(rs.Unsupported, match="use fewer phases") as caught:
        required(first_answer(methods, None))
    assert caught.value.__notes__ == ["Of the other methods, no roots; no mesh."]


def test_equal_generators_and_costs_give_one_equation_whatever_built_them():
    built = rs.Model(1.5, jumps=[rs.Claims(1, rs.Erlang(2, 2))])
    costs = Costs(*exact(0.1), running=x)
    first, second = (equation(generator(model), costs) for model in (erlang, built))
    assert first == second
    assert hash(first) == hash(second)
    assert first != first.with_discount(sp.S.One)


@pytest.mark.parametrize(
    "model",
    [
        symbolic.with_barrier(b),
        rs.kou(0.3, 0.4, 1, 0.4, 3, 2).with_barrier(2),
        rs.sparre_andersen(2, rs.Erlang(2, 2), rs.Erlang(2, 3), 0.5).with_barrier(2),
    ],
)
def test_the_roots_are_those_of_the_ode_that_the_derivation_shows(model):
    solution = rs.solve(model, rs.Dividends(delta))
    (ode,) = solution.derivation["ODE"].equations
    shown = (ode.lhs - ode.rhs).subs(sp.Function("V")(x), sp.exp(s * x)).doit().subs(x, 0)
    (layer,) = result_of(solution).form.record.matched.solutions
    assert sp.expand(shown - layer.spectrum.polynomial) == 0
