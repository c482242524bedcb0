"""A formula keeps the structure that a paper would give it."""

import pickle
import re

import pytest
import sympy as sp
from common import RUIN, alpha, b, beta, c, delta, lam, r, sigma, symbolic

import ruinsym as rs
from ruinsym import x, y

q = sp.Function("q")
n = sp.Symbol("n", integer=True, positive=True)
general = rs.cramer_lundberg(c, lam, rs.Density(q(y)))
perturbed = rs.cramer_lundberg(c, lam, rs.Exponential(beta), sigma)
DIVIDENDS = rs.Dividends(delta)


def erlang(order):
    return rs.cramer_lundberg(c, lam, rs.Erlang(order, beta))


@pytest.mark.parametrize(
    ("model", "quantity", "first_line"),
    [
        (symbolic.with_barrier(b), DIVIDENDS, "V(x) = h(x)/h'(b),"),
        (perturbed.with_barrier(b), DIVIDENDS, "V(x) = W(x)/W'(b),"),
        (general.with_barrier(b), DIVIDENDS, "V(x) = W(x)/W'(b),"),
        (general, rs.Annuity(delta), "a(x) = W(x)/rho - Integral(W(y), (y, 0, x)),"),
        (general, rs.GerberShiu(1, delta), "m(x) = Z(x) - delta*W(x)/rho,"),
        (general, RUIN, "psi(x) = (1 - p)*Sum(p**n*Integral(convolution_power(g, n)(y)"),
        (erlang(5), RUIN, "psi(x) = Sum("),
        (erlang(n), RUIN, "psi(x) = Sum("),
        (symbolic.with_interest(r), RUIN, "psi(x) = a*uppergamma(a, beta*x + v)/("),
        (rs.brownian(c, sigma), rs.RuinProbability(horizon=rs.t), "psi(x, t) = NormalCdf("),
        (symbolic, rs.RuinTimeDensity(), "f(x, t) = lambda*exp(-beta*x - (beta*c + lambda)*t)*("),
    ],
)
def test_a_result_has_its_usual_form(model, quantity, first_line):
    solution = rs.solve(model, quantity)
    assert str(solution).startswith(first_line)
    assert not re.search(r"G_\{|\\mathcal\{L\}|numerically|solve", solution.latex())


def test_every_range_is_shown_and_builds_on_the_one_before():
    lines = str(rs.solve(symbolic.with_barrier(b), DIVIDENDS)).splitlines()
    assert [line.strip() for line in lines[1:3]] == [
        "V(x) = x - b + V(b),   x > b",
        "V(x) = 0,   x < 0",
    ]


def test_no_condition_follows_from_another_or_from_a_definition():
    (condition,) = rs.solve(symbolic.with_threshold(b, alpha), RUIN).conditions
    assert condition.has(alpha)
    assert str(rs.solve(erlang(2), rs.RuinTimeMoment(1))).endswith("that c > 2*lambda/beta")


def test_a_long_sum_is_broken_inside_its_brackets():
    small = sp.Piecewise((1, y <= 1), (0, True))
    shown = rs.solve(rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)), rs.GerberShiu(small)).latex()
    assert r"\Bigl[" in shown
    assert "G_{" not in shown


def test_a_large_system_is_shown_as_sums_without_scaling():
    model = rs.cramer_lundberg(2, 1, rs.Erlang(3, 3))
    for level in range(1, 7):
        model = model.with_threshold(level, level / 10)
    lines = str(rs.solve(model, rs.Dividends(0.1))).splitlines()
    assert lines[0].startswith("V(x) = Sum(A_{1,i}*exp(rho_{1,i}*x), (i, 1, 4))")


def test_a_bound_names_the_adjustment_coefficient():
    lower, upper = rs.ruin_bounds(erlang(2))
    assert sp.latex(lower) == r"\frac{\left(\beta - R\right)^{2}}{\beta^{2}} e^{- R x}"
    assert "R =" in lower._repr_latex_()
    assert "provided that" in upper._repr_latex_()
    assert not upper.doit().atoms(sp.Function) - upper.doit().atoms(sp.exp)
    with pytest.raises(rs.ModelError, match="net profit"):
        lower.subs({c: 1, lam: 1, beta: 1})


@pytest.mark.parametrize("form", ["renewal_equation", "compound_geometric", "volterra"])
def test_an_equation_shows_its_kernel_by_name_and_is_whole_to_sympy(form):
    stated = getattr(rs.equation(perturbed, rs.GerberShiu(1, delta)), form)
    assert re.search(r"where\n  [gK]\(.*\n(.*\n)*  h\(x\) = ", str(stated))
    assert isinstance(stated, sp.Eq)
    assert type(stated.subs(x, 2 * x)) is sp.Eq
    assert pickle.loads(pickle.dumps(stated)).args == stated.args


def test_a_law_with_long_decimals_in_its_logarithms_is_shown():
    claims = rs.LogNormal(8.512218025989653, 2.148283155648077).limited(1e6)
    psi = rs.solve(rs.cramer_lundberg(intensity=0.1, claims=claims, loading=0.1), RUIN)
    assert "g^{*n}" in psi.latex()
