"""Equations that come from no risk model, against their known solutions."""

import numpy as np
import pytest
import sympy as sp
from common import close
from scipy import integrate, special
from sympy import Eq, Integral, cos, exp, oo, sin

import ruinsym as rs
from ruinsym import x, y

m, n = sp.symbols("m n", cls=sp.Function)
a = rs.symbols("a")
POINTS = np.array([0.1, 0.5, 1])
HALF_LINE = m(x)
UNIT = {m(x): (0, 1)}


def volterra(kernel):
    return Integral(kernel * m(y), (y, 0, x))


def fredholm(kernel):
    return Integral(kernel * m(y), (y, 0, 1))


def slope(order, point):
    return m(x).diff(x, order).subs(x, point)


WITH_FORMULAS = {
    "second kind": (m(x) - 1 - volterra(1), HALF_LINE, [], exp(x)),
    "linear kernel": (m(x) - x + volterra(x - y), HALF_LINE, [], sin(x)),
    "sine kernel": (m(x) - x - volterra(sin(x - y)), HALF_LINE, [], x + x**3 / 6),
    "resonance": (m(x) - exp(x) - 2 * volterra(cos(x - y)), HALF_LINE, [], (1 + x) ** 2 * exp(x)),
    "first kind": (volterra(exp(x - y)) - sin(x), HALF_LINE, [], cos(x) - sin(x)),
    "with a derivative": (
        m(x).diff(x) - 1 + a**2 * volterra(1),
        HALF_LINE,
        {m(0): 0},
        sin(a * x) / a,
    ),
    "separable": (m(x) - x - a * fredholm(x * y), UNIT, [], 3 * x / (3 - a)),
    "own value": (
        m(x).diff(x) + m(x) - m(1) / 2,
        UNIT,
        {m(0): 1},
        (exp(-x) + exp(-1)) / (1 + exp(-1)),
    ),
    "two ends": (m(x).diff(x, 2) + m(x) - x, UNIT, {m(0): 0, m(1): 2}, x + sin(x) / sin(1)),
    "fourth order": (
        m(x).diff(x, 4) - 24,
        UNIT,
        {m(0): 0, m(1): 0, slope(1, 0): 0, slope(1, 1): 0},
        x**2 * (1 - x) ** 2,
    ),
    "a density": (
        m(x).diff(x, 2) + a * m(x).diff(x),
        HALF_LINE,
        [Eq(m(oo), 0), Eq(Integral(m(x), (x, 0, oo)), 1)],
        a * exp(-a * x),
    ),
    "upward": (
        m(x) - exp(-x) - Integral(m(y), (y, x, oo)) / 2,
        HALF_LINE,
        [Eq(sp.Limit(m(x) * exp(x * 3 / 4), x, oo), 0)],
        2 * exp(-x),
    ),
}


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_the_formula_is_the_known_one(name):
    *problem, expected = WITH_FORMULAS[name]
    found = rs.idsolve(*problem)
    assert found.kind == "elementary"
    numbers = dict.fromkeys(found.free_symbols, 2)
    close(found.subs(numbers)(POINTS), sp.lambdify(x, expected.subs(numbers))(POINTS), atol=1e-14)
    assert not found.expr.has(sp.I)
    assert found.verify()


def test_roots_that_the_conditions_leave_out_are_not_shown():
    equation = m(x).diff(x, 3) + 1 - x + volterra(x - y)
    assert rs.idsolve(equation, m(x), {m(0): 1, slope(1, 0): -1, slope(2, 0): 1}).expr == exp(-x)


def test_a_tiny_coefficient_is_not_taken_for_zero():
    tiny = sp.Rational(1, 10**200)
    found = rs.idsolve(m(x).diff(x, 2) - m(x), m(x), {m(0): 1, slope(1, 0): 2 * tiny - 1})
    assert found.expr.coeff(exp(x)) == tiny


def test_a_system_gives_a_solution_for_each_unknown():
    found = rs.idsolve([m(x).diff(x) - n(x), n(x).diff(x) + m(x)], [m(x), n(x)], {m(0): 0, n(0): 1})
    assert {call: each.expr for call, each in found.items()} == {m(x): sin(x), n(x): cos(x)}


def test_airys_equation_gets_a_special_function():
    found = rs.idsolve(m(x).diff(x, 2) - x * m(x), m(x), {m(0): 1, m(oo): 0})
    close(found(POINTS), special.airy(POINTS)[0] / special.airy(0)[0], 1e-9)


def test_abels_kernel():
    found = rs.idsolve(m(x) - 1 + volterra(1 / sp.sqrt(x - y)), m(x))
    close(found(POINTS), special.erfcx(np.sqrt(np.pi * POINTS)), 1e-8)


def test_a_kernel_that_changes_sign():
    kernel = (1 - y) / (1 + y)
    forcing = 1 - x + 2 * sp.log(1 + x)
    found = rs.idsolve(m(x) + Integral(m(x - y) * kernel, (y, 0, x)) - forcing, m(x))
    close(found([0.5, 1.9]), [1, 1], 1e-8)


def test_a_kernel_that_is_no_convolution():
    close(rs.idsolve(m(x) - 1 - volterra(y), m(x))(POINTS), np.exp(POINTS**2 / 2), 1e-9)


def test_a_forcing_term_without_a_closed_form():
    found = rs.idsolve(m(x) - 1 / (1 + x) - volterra(sin(x - y)), m(x))
    close(found(POINTS), 1 / (1 + POINTS) + (1 + POINTS) * np.log1p(POINTS) - POINTS, 1e-8)


def test_a_delay():
    delayed = sp.Piecewise((1, x < 1), (m(x - 1), True))
    found = rs.idsolve(m(x).diff(x) - delayed, m(x), {m(0): 1})
    close(found([0.5, 1.5]), [1.5, 2.625], 1e-8)


def test_a_kernel_with_a_kink_on_the_diagonal():
    """Green's function of -m'' on the unit interval."""
    found = rs.idsolve(m(x) - x - fredholm(sp.Min(x, y) - x * y), UNIT)
    close(found(POINTS), np.sin(POINTS) / np.sin(1), 1e-9)


def test_varying_factors_with_a_value_inside_and_a_condition_in_the_middle():
    equation = (2 + sin(x)) * m(x).diff(x) - m(x) + x * volterra(exp(y - x)) + m(1) * cos(x)
    found = rs.idsolve(equation, {m(x): (0, 2)}, {m(0.5): 1})

    def shot(start, inside):
        def slopes(point, state):
            value, average = state
            rise = (value - point * average - inside * np.cos(point)) / (2 + np.sin(point))
            return [rise, value - average]

        path = integrate.solve_ivp(
            slopes, (0, 1), [start, 0], t_eval=POINTS, rtol=1e-12, atol=1e-13
        )
        return path.y[0]

    shots = np.array([shot(1, 0), shot(0, 1)])
    weights = np.linalg.solve([shots[:, 1], shots[:, 2] - [0, 1]], [1, 0])
    close(found(POINTS), weights @ shots, 1e-8)
