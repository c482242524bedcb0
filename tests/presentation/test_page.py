"""What is shown is what is computed."""

import re

import numpy as np
import pytest
import sympy as sp
from common import RUIN, VALUES, alpha, b, beta, c, classical, close, delta, lam, r, sigma, symbolic
from reading import latex_as_text, values_on_page
from scipy.integrate import fixed_quad, quad
from sympy.parsing.sympy_parser import parse_expr

import ruinsym as rs
from ruinsym import x, y, z

u, strike = rs.symbols("u K")
NUMBERS = VALUES | {u: 3, strike: 10, y: 0.4, z: 1}
E = rs.Exponential
interest = classical.with_interest(0.1)


def agrees_with_its_page(solution, points, numbers, pages=None):
    numbers = {symbol: numbers[symbol] for symbol in solution.free_symbols}
    by_name = {symbol.name: value for symbol, value in numbers.items()}
    want = solution.subs(numbers)(points)
    for page in pages or (str(solution), latex_as_text(solution.latex())):
        close(values_on_page(page, by_name, points), want, 1e-9, 1e-13)


@pytest.mark.parametrize(
    "solution",
    [
        lambda: rs.solve(symbolic, RUIN),
        lambda: rs.solve(rs.cramer_lundberg(c, lam, rs.Erlang(2, 2)), rs.Transition(delta)),
        lambda: rs.solve(symbolic.with_threshold(2, alpha).with_barrier(b), rs.Dividends(delta)),
        lambda: rs.solve(symbolic.with_barrier(b), rs.Dividends(delta, 2)),
        lambda: rs.solve(symbolic, rs.RuinTimeMoment(2)),
        lambda: rs.solve(rs.kou(1, 1, 1, 0.5, 3, beta).with_barrier(b), rs.RuinTimeMoment(1)),
        lambda: rs.solve(
            rs.cramer_lundberg(c, lam, E(beta), sigma), rs.GerberShiu(y, delta)
        ).sensitivity(c),
        lambda: rs.solve(symbolic, rs.OperatingCost(x * sp.sin(x), delta)),
        lambda: rs.solve(symbolic, rs.GerberShiu(z, delta)),
        lambda: rs.solve(symbolic, rs.RuinDensity(delta, deficit=y)),
        lambda: rs.perpetual_put(symbolic, strike, delta).price,
        lambda: rs.stochastic_annuities(classical.with_threshold(b, 0.3), delta).swap,
    ],
)
def test_the_page_read_literally_gives_the_values(solution):
    agrees_with_its_page(solution(), [-0.5, 0.5, 2.5, 6], NUMBERS)


@pytest.mark.parametrize("model", [symbolic, rs.brownian(c, sigma)])
def test_a_long_end_of_a_range_is_written_once(model):
    page = str(rs.perpetual_put(model, strike, delta).price)
    assert re.match(r"P\(x\) = .*exp\(rho\*\(x - a\)\).*,   x >= a", page)
    assert page.count("log(") == 1


def test_a_named_end_gives_way_to_the_users_symbol():
    a = rs.symbols("a")
    price = rs.perpetual_put(rs.cramer_lundberg(c, lam, E(beta), sigma), a, delta).price
    agrees_with_its_page(price, [-0.5, 2.5, 6], NUMBERS | {a: 10})
    assert "x >= a" not in str(price)


@pytest.mark.parametrize("quantity", [RUIN, rs.Annuity(delta)])
def test_a_page_with_several_named_ends_gives_the_values(quantity):
    model = symbolic.with_threshold(sp.log(1 + b**2) / 2, alpha).with_barrier(
        sp.sqrt(1 + b**2 + u**2)
    )
    agrees_with_its_page(rs.solve(model, quantity), [-0.5, 0.1, 2.5, 6], NUMBERS)


def test_a_named_level_of_absolute_ruin_gives_the_values():
    model = symbolic.with_debit_interest(r).with_quota_share(0.8, alpha)
    psi = rs.solve(model, RUIN)
    assert re.search(r",   [a-z] <= x <= 0", str(psi))
    agrees_with_its_page(psi, [-500, -2, 0.5, 3], NUMBERS, pages=[str(psi)])


@pytest.mark.parametrize("name", ["s", "rho_1", "C_1", "V"])
def test_no_name_of_ours_is_one_of_the_users(name):
    own = sp.Symbol(name, positive=True)
    model = rs.cramer_lundberg(2, 1, rs.Erlang(2, 2))
    solution = rs.solve(model.with_threshold(3, own / 10), rs.Dividends(own))
    agrees_with_its_page(solution, [0.5, 4], {own: 0.3})
    assert not re.search(rf"\b{name}\(", f"{solution}{solution.derivation}")


def test_a_function_of_ours_is_none_of_the_users():
    given = sp.Function("H")
    (stated,) = rs.equation(classical, rs.OperatingCost(given(x), 0.1)).integro_differential
    assert {slope.expr.func for slope in stated.atoms(sp.Derivative)} == {sp.Function("F")}
    model = rs.cramer_lundberg(2, 1, rs.Density(sp.Function("g")(y)))
    series = rs.equation(model, rs.GerberShiu(sp.Function("m")(y), 0.1)).compound_geometric
    names = [series.lhs.func.__name__, *map(str, series.rhs.function.args[::2]), "g", "m"]
    assert len(set(names)) == 5


JOINT = rs.solve(
    symbolic.with_threshold(2, alpha), rs.RuinDensity(delta, surplus=u, deficit=y, previous=z)
)


@pytest.mark.parametrize(("surplus", "previous"), [(1.5, 1), (1, 3), (3, 1), (4, 3), (3, 4)])
def test_a_density_shows_every_case_of_its_arguments(surplus, previous):
    numbers = NUMBERS | {u: surplus, z: previous}
    agrees_with_its_page(JOINT, [2.5], numbers)
    exact = {symbol: sp.Rational(str(value)) for symbol, value in numbers.items()}
    want = JOINT.subs({symbol: numbers[symbol] for symbol in JOINT.free_symbols})(2.5)
    close(JOINT.expr.xreplace(exact | {x: sp.Rational(5, 2)}).evalf(), want)
    assert (want > 0) == (previous < surplus)


@pytest.mark.parametrize("model", [classical, interest])
def test_the_joint_density_is_lemma_one_of_cheung(model):
    """From z the surplus needs a known time to reach u, in which no claim may come."""
    premium = sp.lambdify(x, model.income)
    time = quad(lambda level: 1 / premium(level), 1, 2)[0]
    last_claim = np.exp(-1.1 * time) * np.exp(-2.4) / premium(2)
    joint = rs.solve(model, rs.RuinDensity(0.1, surplus=2, deficit=0.4, previous=1))
    close(joint(1.5), rs.solve(model, rs.Transition(0.1, 1))(1.5) * last_claim, 1e-8)


def parsed(source):
    """Return printed text as an expression in plain symbols and undefined functions."""
    applied = set(re.findall(r"([A-Za-z]\w*)\(", source)) - {"exp", "Integral"}
    return parse_expr(source, {name: sp.Function(name) for name in applied})


def equations_on(solution):
    """Return each equation of a numerical result as the difference of its sides, with dH for H′."""
    lines = [
        line.partition(",   ")[0].strip() for line in str(solution).splitlines() if " = " in line
    ]
    sides = [
        re.sub(r"(\w+)'\(", r"d\1(", line).split(" = ") for line in lines if "Limit" not in line
    ]
    return [parsed(left) - parsed(right) for left, right in sides]


def residual(equation, solutions, point):
    """Return what is left of an equation at a point when a solution gives each function in it."""
    functions = {}
    for name, solution in solutions.items():
        functions[name] = solution
        functions[f"d{name}"] = lambda v, f=solution: (
            (3 * f(v) - 4 * f(v - 1e-4) + f(v - 2e-4)) / 2e-4
        )
    return sp.lambdify(sp.Symbol("x"), equation, [functions, "scipy"])(point)


def test_a_numerical_moment_of_the_ruin_time_shows_its_own_chain():
    moments = {f"M_{k}": rs.solve(interest, rs.RuinTimeMoment(k)) for k in range(3)}
    shown = equations_on(moments["M_2"])[:-1]
    assert len(shown) == 4
    close(
        [residual(equation, moments | {"M": moments["M_2"]}, 1.3) for equation in shown],
        0,
        atol=1e-6,
    )


def test_a_numerical_moment_of_dividends_shows_its_own_chain():
    moments = {
        f"V_{k}": rs.solve(classical.with_barrier(3), rs.Dividends(0.1, k), "numeric")
        for k in (1, 2)
    }
    name, first, slope, above, second, next_slope, next_above, _ = equations_on(moments["V_2"])
    moments["V"] = moments["V_2"]
    close(
        [residual(each, moments, 1.3) for each in (name, first, slope, second, next_slope)],
        0,
        atol=1e-5,
    )
    close([residual(each, moments, 4.5) for each in (above, next_above)], 0, atol=1e-8)


def test_a_numerical_scale_function_shows_how_it_starts():
    scale = rs.solve(classical, rs.ScaleFunction(0.1), "numeric")
    close(
        [residual(equation, {"W": scale}, 1.3) for equation in equations_on(scale)[:2]],
        0,
        atol=1e-6,
    )
    assert "infinity" not in str(scale)


@pytest.mark.parametrize(
    ("solution", "link"),
    [
        (
            lambda: rs.solve(interest, rs.RuinProbability(horizon=3)),
            "inverse_laplace(m(x)/delta, delta, 3)",
        ),
        (lambda: rs.solve(interest, rs.GerberShiu(z * y, 0.1)), "beta(x) = x*B_1(x)"),
        (lambda: rs.solve(interest, RUIN, "numeric").sensitivity(x), "Derivative(psi(x), x)"),
        (
            lambda: rs.stochastic_annuities(rs.cramer_lundberg(2, 1, rs.Gamma(1.5, 1)), 0.1).swap,
            "exp(x)*H(x) - a(x)",
        ),
    ],
)
def test_a_reduced_quantity_shows_how_it_follows_from_the_equation_solved(solution, link):
    assert link in str(solution())


def test_barrier_dividends_with_general_claims_are_a_quotient():
    shown = rs.solve(
        rs.levy(c, rs.GammaProcess(alpha, beta)).with_barrier(b), rs.Dividends(delta)
    ).latex()
    assert r"\frac{W{\left(x\right)}}{W'{\left(b\right)}}" in shown


def test_nested_integrals_have_a_variable_each():
    model = rs.levy(c, rs.GammaProcess(alpha, rs.symbols("v")), sigma).with_interest(r)
    slope = rs.equation(model, rs.GerberShiu(y, delta)).slope_at_zero
    for integral in slope.atoms(sp.Integral):
        inner = {
            each.name for part in integral.function.atoms(sp.Integral) for each in part.variables
        }
        assert inner.isdisjoint(each.name for each in integral.variables)
        assert "v" not in {each.name for each in integral.variables}


def test_an_open_deficit_is_not_taken_for_the_variable_of_an_integral():
    model = rs.cramer_lundberg(2, 1, rs.Gamma(1.5, 1))
    open_, fixed = (rs.equation(model, rs.RuinDensity(deficit=each)).forcing for each in (y, 2))
    close(open_.subs({x: 1, y: 2}).evalf(8), fixed.subs(x, 1).evalf(8), 1e-7)


def test_a_law_too_long_to_write_is_named():
    model = rs.cramer_lundberg(5, 1, rs.Empirical(range(1, 9))).with_threshold(2, 0.1)
    assert re.search(r"q\(y\) is the density.* Empirical", str(rs.solve(model, RUIN, "numeric")))


@pytest.mark.parametrize("volatility", [0, 0.5])
def test_the_equation_of_a_scale_function_starts_it(volatility):
    model, quantity = rs.cramer_lundberg(1.5, 1, E(1), volatility), rs.ScaleFunction(0.1)
    stated, scale = rs.equation(model, quantity), rs.solve(model, quantity)
    close(stated.value_at_zero, scale(0))
    close(
        stated.laplace_transform.subs(rs.s, 2),
        quad(lambda v: np.exp(-2 * v) * scale(v), 0, 30)[0],
        1e-8,
    )
    kernel = np.vectorize(lambda v: float(stated.kernel.subs(y, v).evalf(8)))
    convolved = fixed_quad(lambda v: scale(1 - v) * kernel(v), 0, 1, n=10)[0]
    close(convolved + float(stated.forcing.subs(x, 1)), scale(1), 1e-5)
