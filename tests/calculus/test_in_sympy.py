"""What a researcher does next with a formula works, or refuses. It never misleads."""

import numpy as np
import pytest
import sympy as sp
from common import EXACT, RUIN, VALUES, alpha, b, beta, c, close, delta, lam, r, sigma, symbolic
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import x, y
from ruinsym.calculus import special
from ruinsym.calculus.named import Named

TRANSFORM = rs.GerberShiu(1, delta)
perturbed = rs.cramer_lundberg(c, lam, rs.Exponential(beta), sigma)
classical_transform = rs.solve(symbolic, TRANSFORM)
perturbed_transform = rs.solve(perturbed, TRANSFORM)
annuity = rs.solve(symbolic, rs.Annuity(delta))
threshold = rs.solve(symbolic.with_threshold(b, alpha), rs.Dividends(delta))
oscillating = rs.solve(rs.cramer_lundberg(6, 1, rs.Erlang(4, 1)), RUIN)


def roots_of(solution):
    return sorted((name for name in solution.where if name.label.startswith("rho")), key=str)


def test_a_limit_of_radicals_in_the_discount_is_the_mean_time_of_ruin():
    without_profit = annuity.expr.subs({c: sp.S.Half, lam: 1, beta: 1})
    assert sp.limit(without_profit, delta, 0) == 2 * x + 2
    assert sp.limit(annuity.expr.subs({c: 2, lam: 1, beta: 1, x: 1}), delta, 0) == sp.oo


@pytest.mark.parametrize(
    ("formula", "symbol", "point"),
    [
        (annuity.expr, delta, 0),
        (annuity.expr, c, sp.oo),
        (perturbed_transform.expr, sigma, 0),
        (perturbed_transform.expr.subs({c: 2, lam: 1, beta: 1, delta: 1, x: 1}), sigma, 0),
    ],
)
def test_a_limit_that_sympy_cannot_follow_is_refused(formula, symbol, point):
    with pytest.raises(rs.Unsupported, match="subs"):
        sp.limit(formula, symbol, point)


@pytest.mark.parametrize(
    ("solution", "limit"),
    [(annuity, 1 / delta), (perturbed_transform, 0), (threshold, alpha / delta)],
)
def test_the_limit_for_a_large_surplus(solution, limit):
    assert sp.simplify(sp.limit(solution.expr, x, sp.oo) - limit) == 0


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (symbolic.with_barrier(b), sp.oo),
        (symbolic.with_threshold(b, alpha), float("inf")),
        (symbolic.with_interest(r, above=b), sp.oo),
        (symbolic.with_excess_of_loss(b, alpha), sp.oo),
    ],
)
def test_an_infinite_level_is_none(model, level):
    assert rs.solve(model, TRANSFORM).subs(b, level).expr == classical_transform.expr


def test_no_noise_is_the_classical_model():
    assert perturbed_transform.subs(sigma, 0).expr == classical_transform.expr


@pytest.mark.parametrize(
    "quantity", [RUIN, rs.OperatingCost(sp.Piecewise((c, x < 1), (0, True)), 1)]
)
def test_only_a_level_may_be_infinite(quantity):
    model = symbolic if quantity is RUIN else symbolic.subs(VALUES)
    with pytest.raises(rs.ModelError, match="finite"):
        rs.solve(model, quantity).subs(c, sp.oo)


@pytest.mark.parametrize("solution", [classical_transform, perturbed_transform, oscillating])
def test_the_integral_over_all_starts(solution):
    area = sp.integrate(solution.expr, (x, 0, sp.oo)).subs(EXACT).evalf()
    close(sp.re(area), quad(solution.subs(VALUES), 0, np.inf)[0], 1e-8)


def test_a_formula_in_radicals_is_recognised():
    root = (
        lam + delta - beta * c - sp.sqrt((beta * c + lam + delta) ** 2 - 4 * beta * c * lam)
    ) / (2 * c)
    mine = (1 + root / beta) * sp.exp(root * x)
    assert sp.simplify(classical_transform.expr - mine) == 0
    assert classical_transform.expr.equals(mine)
    assert sp.simplify(classical_transform.expr - 2 * mine) != 0


def test_the_roots_of_a_cubic_know_their_signs_and_their_equation():
    first, second = roots_of(perturbed_transform)
    assert first.is_negative
    assert second.is_negative
    for root in (first, second):
        exponent = sigma**2 * root**2 / 2 + c * root - lam * root / (beta + root)
        assert sp.simplify(exponent) == delta


def test_a_root_has_no_sign_where_its_conditions_may_fail():
    (root,) = roots_of(rs.solve(rs.sparre_andersen(c, rs.Erlang(2, lam), rs.Exponential(1)), RUIN))
    assert root.is_negative
    assert root.subs(c, b / 2).is_negative is None
    assert root.subs({c: sp.Rational(1, 10), lam: 1}).is_positive


@pytest.mark.parametrize(
    "model",
    [
        symbolic,
        symbolic.with_interest(r),
        symbolic.with_threshold(2, alpha).with_barrier(b),
        rs.ornstein_uhlenbeck(c, r, sigma),
    ],
)
def test_doit_leaves_plain_sympy(model):
    solution = rs.solve(model, TRANSFORM)
    plain = solution.expr.doit()
    assert not plain.has(Named, special.Special)
    close(sp.re(plain.xreplace(EXACT | {x: sp.S.One}).evalf(30)), solution.subs(VALUES)(1))


@pytest.mark.parametrize("kind", special.Special.__subclasses__(), ids=lambda kind: kind.__name__)
def test_each_special_function_is_one_of_sympys(kind):
    value = kind(*map(sp.Rational, ("0.7", "1.3", "2.1")[: min(kind.nargs)]))
    close(sp.re(value.doit().evalf(20)), value.evalf(20))


@pytest.mark.parametrize(
    "solution",
    [classical_transform, threshold, oscillating, rs.solve(symbolic.with_interest(r), RUIN)],
)
def test_sympys_lambdify_gives_the_values(solution):
    function = sp.lambdify([x, *VALUES], solution.expr)
    points = np.array([0.5, 5])
    close(function(points, *VALUES.values()), solution.subs(VALUES)(points))


def test_two_roots_never_print_alike():
    change = classical_transform.expr.subs(delta, 2 * delta) - classical_transform.expr
    assert "rho_1__2" in str(change)
    assert r"\rho_{1}^{(2)}" in sp.latex(change)
    defined = dict(pair.split(": ") for pair in repr(rs.where(change))[1:-1].split(", "))
    first_term = str(change).split("exp(")[1].partition("*")[0]
    is_doubled = not str(change).startswith("-")
    assert ("2*delta" in defined[first_term]) == is_doubled


def test_a_users_own_x_is_met_with_a_warning():
    x = sp.Symbol("x")
    with pytest.warns(UserWarning, match="rs.x"):
        assert annuity.expr.diff(x) == 0
    assert annuity(x).diff(x).subs(x, rs.x) == annuity(rs.x).diff(rs.x) != 0


def test_the_order_of_an_erlang_law_may_be_a_symbol():
    n = sp.Symbol("n", integer=True, positive=True)
    general = rs.solve(rs.cramer_lundberg(5, 1, rs.Erlang(n, 1)), rs.GerberShiu(y, 0.1))
    close(
        general.subs(n, 3)(2),
        rs.solve(rs.cramer_lundberg(5, 1, rs.Erlang(3, 1)), rs.GerberShiu(y, 0.1))(2),
    )
    with pytest.raises(rs.ModelError, match="whole number"):
        general.subs(n, 2.5)
    with pytest.raises(rs.ModelError, match="integer=True"):
        rs.Erlang(c, 1)
