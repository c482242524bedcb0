"""Too few conditions, too many, conditions on symbols, and what is refused."""

import re

import numpy as np
import pytest
import sympy as sp
from common import POINTS, alpha, b, beta, c, classical, close, lam
from sympy import Eq, Integral, exp, oo

import ruinsym as rs
from ruinsym import x, y

m, n = sp.symbols("m n", cls=sp.Function)
slope = m(x).diff(x)
GAMMA = y * sp.sqrt(y) * exp(-y) / sp.gamma(sp.Rational(5, 2))


def survival(premium, density):
    return premium * slope - m(x) + Integral(m(x - y) * density, (y, 0, x))


def test_free_constants_stay_and_say_what_they_are():
    found = rs.idsolve(m(x).diff(x, 2) + m(x), m(x))
    first, second = sorted(found.free_symbols, key=str)
    assert found.expr == first * sp.cos(x) + second * sp.sin(x)
    assert "C_1 = m(0)" in repr(found)
    close(found.lambdify(first, second)(POINTS, 2, 3), 2 * np.cos(POINTS) + 3 * np.sin(POINTS))


def test_a_free_constant_does_not_take_the_name_of_a_users_symbol():
    own = sp.Symbol("C_1")
    found = rs.idsolve(slope - own, m(x))
    assert sorted(map(str, found.free_symbols)) == ["C_1", "C_2"]


def test_a_free_constant_under_a_numerical_method():
    found = rs.idsolve(survival(4, GAMMA), m(x))
    (constant,) = found.free_symbols
    psi = rs.solve(rs.cramer_lundberg(4, 1, rs.Gamma(2.5, 1)), rs.RuinProbability())
    close(found.subs({constant: 1 - 2.5 / 4})(POINTS), 1 - psi(POINTS), 1e-8)


@pytest.mark.parametrize(("density", "mean"), [(exp(-y), 1), (GAMMA, 2.5)])
def test_a_condition_too_many_may_be_rounded_but_not_wrong(density, mean):
    equation = survival(7, density)
    close(rs.idsolve(equation, m(x), {m(oo): 1, m(0): 1 - mean / 7})(0), 1 - mean / 7)
    with pytest.raises(rs.ModelError, match=r"m\(0\) = 9/10"):
        rs.idsolve(equation, m(x), {m(oo): 1, m(0): 0.9})(0)


def test_a_density_with_rounded_factors_still_has_mass_one():
    rate = 2**0.5
    found = rs.idsolve(survival(1.5, rate**2 * y * exp(-rate * y)), m(x), {m(oo): 1})
    close(found(0), 1 - rate / 1.5)


def test_the_sign_of_a_root_is_a_condition_that_subs_enforces():
    equation = c * slope - lam * m(x) + lam * Integral(m(x - y) * beta * exp(-beta * y), (y, 0, x))
    found = rs.idsolve(equation, m(x), {m(oo): 1})
    assert sp.simplify(found.expr - 1 + lam / (c * beta) * exp((lam / c - beta) * x)) == 0
    assert found.conditions
    with pytest.raises(rs.ModelError, match=r"m\(oo\) = 1"):
        found.subs({c: 1, lam: 2, beta: 1})(0)


def test_symbols_of_any_sign_give_a_condition_on_the_roots():
    p, k = sp.symbols("p k")
    found = rs.idsolve(m(x).diff(x, 2) + p * slope + k * m(x), m(x), {m(0): 1, m(oo): 0})
    assert found.conditions
    close(found.lambdify(p, k)(1, [1, -1], -2), np.exp([-2, -1]))
    with pytest.raises(rs.RuinError):
        found.lambdify(p, k)(1, 3, 2)  # both roots decay, so a constant is free
    with pytest.raises(rs.ModelError):
        found.subs({p: -3, k: 2})(1)  # neither does


def test_an_equation_divided_by_a_premium_with_a_step_keeps_its_signs():
    paid = alpha * sp.Heaviside(x - b)
    claims = Integral(m(x - y) * exp(-y), (y, 0, x))
    equation = Eq(slope, (1.05 * m(x) - claims - paid) / (c - paid))
    found = rs.idsolve(equation, m(x), {m(oo): 20 * alpha})
    assert found.conditions == (c > alpha,)
    expected = rs.solve(classical.with_threshold(4, 0.3), rs.Dividends(0.05))
    close(found.subs({c: 1.5, alpha: 0.3, b: 4})(POINTS), expected(POINTS))


def test_values_at_which_roots_meet_are_derived_again():
    k = sp.Symbol("k")
    found = rs.idsolve(slope - k * m(x) - 1, m(x), {m(0): 1})
    close(found.subs({k: 0})(POINTS), 1 + POINTS)
    close(found.lambdify(k)(2, [0, 1]), [3, 2 * np.exp(2) - 1])


UNIT = {m(x): (0, 1)}
REFUSED = [
    (rs.ModelError, "m(x)**2", slope + m(x) ** 2, m(x), []),
    (rs.ModelError, "m(x - y)", slope + Integral(m(y) * m(x - y), (y, 0, x)), m(x), []),
    (rs.ModelError, "sin(m(x))", slope + sp.sin(m(x)), m(x), []),
    (rs.ModelError, "m(0)*m(1)", slope + m(x), m(x), [Eq(m(0) * m(1), 1)]),
    (rs.Unsupported, "m(x*y)", slope + Integral(m(x * y), (y, 0, 1)), m(x), []),
    (rs.Unsupported, "m(2*x)", slope + m(2 * x), m(x), []),
    (rs.Unsupported, "sin(x*y)", m(x) + Integral(m(y) * sp.sin(x * y), (y, 0, x)), m(x), []),
    (rs.ModelError, "outside", slope + Integral(m(x - y) * exp(-y), (y, 0, oo)), m(x), []),
    (rs.ModelError, "outside", slope + m(x), UNIT, {m(2): 1}),
    (rs.ModelError, "m(0) = 1 and m(1) = 1", slope + m(x), m(x), {m(0): 1, m(1): 1}),
    (rs.ModelError, "m(oo) = 0", slope - m(x), m(x), {m(0): 1, m(oo): 0}),
    (rs.ModelError, "no solution", Integral(m(y), (y, 0, x)) - 1 - x, m(x), []),
    (rs.ModelError, "n(0) = 1", slope + m(x), m(x), {n(0): 1}),
    (rs.ModelError, "must be real", slope - sp.I * m(x), m(x), []),
    (rs.ModelError, "==", slope == m(x), m(x), []),
    (rs.ModelError, "an equation must be", "m(x).diff(x)", m(x), []),
    (rs.ModelError, "a condition", slope, m(x), {m(0): "1"}),
    (rs.ModelError, "a condition", slope, m(x), {"m(0)": 1}),
    (rs.ModelError, "unknowns", slope, m, []),
    (rs.ModelError, "2 unknowns", slope, [m(x), n(x)], []),
    (rs.ModelError, "lower end first", slope, {m(x): (2, 1)}, []),
    (rs.ModelError, "adjoin", [slope, n(x).diff(x)], {m(x): (0, 1), n(x): (2, 3)}, []),
    (rs.Unsupported, "finite lower end", slope, {m(x): (-oo, 0)}, []),
]


@pytest.mark.parametrize(("error", "shown", "equations", "unknowns", "conditions"), REFUSED)
def test_an_error_shows_what_is_wrong(error, shown, equations, unknowns, conditions):
    with pytest.raises(error, match=re.escape(shown)):
        rs.idsolve(equations, unknowns, conditions)


@pytest.mark.parametrize("point", [-0.5, 1.5])
def test_there_is_no_value_outside_the_interval(point):
    found = rs.idsolve(slope - m(x), UNIT, {m(0): 1})
    close(found(1), np.e)
    with pytest.raises(rs.ModelError):
        found(point)
