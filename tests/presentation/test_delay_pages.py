"""The pages of results under a grace period without phases, and their verification."""

import numpy as np
import pytest
import sympy as sp
from common import close
from reading import latex_as_text, values_on_page

import ruinsym as rs
from ruinsym import x, y
from ruinsym.reductions.planning import QuantityProblem
from ruinsym.verification.values.checks import value_checks
from ruinsym.verification.values.sampled import formula_values

c, lam, beta, mu, sigma, r, delta, b = rs.symbols("c lambda beta mu sigma r delta b")
NUMBERS = {c: 1.5, lam: 1, beta: 1.2, mu: 0.5, sigma: 0.9, r: 0.8, delta: 0.1, b: 2}
CLASSICAL = rs.cramer_lundberg(c, lam, rs.Exponential(beta)).with_grace_period(r)
BROWNIAN = rs.brownian(mu, sigma).with_grace_period(r)
RUIN = rs.RuinProbability()

FORMULAS = {
    "exponential claims": (CLASSICAL, RUIN),
    "Brownian motion": (BROWNIAN, RUIN),
    "dividends": (CLASSICAL.with_barrier(b), rs.Dividends(delta)),
    "discounted ruin": (BROWNIAN, rs.GerberShiu(1, delta)),
    "annuity": (BROWNIAN.with_barrier(b), rs.Annuity(delta)),
    "random delay": (rs.brownian(mu, sigma).with_grace_period(rs.Uniform(0.5, 1)), RUIN),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_read_literally_the_page_gives_the_values(name):
    solution = rs.solve(*FORMULAS[name])
    numbers = {symbol: NUMBERS[symbol] for symbol in solution.free_symbols}
    points = [-2, -0.5, 0.7]
    by_name = {symbol.name: value for symbol, value in numbers.items()}
    on_page = values_on_page(latex_as_text(solution.latex()), by_name, points)
    close(on_page, solution.subs(numbers)(np.array(points)), 1e-8, 1e-10)
    assert solution.kind == "integral"
    assert solution.derivation["Kendall's identity"].equations


def test_a_general_law_shows_the_integral_against_the_law_of_an_increment():
    model = rs.cramer_lundberg(2, 1, rs.LogNormal(0, 1)).with_grace_period(r)
    assert "Integral(z*W(x + z) P(Y(r) in dz) for z >= 0)" in str(rs.solve(model, RUIN))


@pytest.mark.parametrize(
    "quantity", [rs.GerberShiu(y, delta), rs.RuinTimeMoment(1), rs.RuinProbability(horizon=5)]
)
def test_other_results_state_one_stay_and_no_exponential_clock(quantity):
    derivation = rs.solve(CLASSICAL, quantity).derivation
    equations = [each for step in derivation for each in step.equations]
    assert derivation["One stay in the red"].equations[-1].rhs.args == (x, r)
    assert not any(symbol.name == "q" for each in equations for symbol in each.free_symbols)


def brownian_ruin(delay):
    """Return it for a drift of one half and unit noise, on both sides of the level."""

    def normal(point):
        return sp.erfc(-point / sp.sqrt(2)) / 2

    def positive_part(mean):
        return mean * normal(mean) + sp.exp(-(mean**2) / 2) / sp.sqrt(2 * sp.pi)

    root = sp.sqrt(delay)
    at_zero = positive_part(-root / 2) / positive_part(root / 2)
    back = normal(x / root + root / 2) + sp.exp(-x) * normal(x / root - root / 2)
    return sp.Piecewise((1 - (1 - at_zero) * back, x < 0), (at_zero * sp.exp(-x), True))


def test_verify_tells_the_formula_of_one_delay_from_that_of_another():
    problem = QuantityProblem(rs.brownian(0.5, 1).with_grace_period(1), RUIN)

    def failures(delay):
        checks = value_checks(problem, formula_values([brownian_ruin(delay)]), 0, {})
        return [check.name for check in checks if not check.holds]

    assert failures(sp.S.One) == []
    assert failures(sp.Rational(1001, 1000)) == ["one stay in the red"]
