"""The operator calculus, against lemmas 1.1.1 to 1.1.4 of Feng (2008) and against quadrature."""

import math

import pytest
import sympy as sp
from common import beta, close
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import D, DicksonHipp, ExpConvolution, I, x, y

s1, s2 = rs.symbols("s1 s2")
FUNCTIONS = [
    x**2 * sp.exp(-3 * x),
    sp.sin(x) * sp.exp(-x),
    sp.Min(x, 2),
    1 / (1 + x**2),
    sp.exp(-2 * x),
]


def test_lemmas_as_identities_of_operators():
    assert DicksonHipp(s1) * DicksonHipp(s2) == (DicksonHipp(s2) - DicksonHipp(s1)) / (s1 - s2)
    assert (s1 * I - D) * DicksonHipp(s1) == I
    assert (beta * I + D) * ExpConvolution(beta) == I
    assert (beta * I + D) ** 3 * ExpConvolution(beta) ** 3 == I
    assert ExpConvolution(beta) * (beta * I + D) != I  # it forgets the value at zero


def test_dickson_hipp_of_a_convolution():
    f = x * sp.exp(-x)
    g = sp.exp(-3 * x)
    left = DicksonHipp(s1)(ExpConvolution(3)(f))
    right = DicksonHipp(s1)(g).subs(x, 0) * DicksonHipp(s1)(f) + ExpConvolution(3)(f) / (s1 + 3)
    assert sp.simplify(left - right) == 0


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
@pytest.mark.parametrize("point", [0.5, 3])
def test_the_integral_operators_match_quadrature(function, point):
    f = sp.lambdify(x, function, "math")

    def above(v):
        return math.exp(-2 * (v - point)) * f(v)

    def below(v):
        return math.exp(-2 * (point - v)) * f(v)

    upward = quad(above, point, 3)[0] + quad(above, 3, 40)[0]
    downward, _ = quad(below, 0, point, points=[min(2, point)])
    close(sp.re(DicksonHipp(2)(function).subs(x, point).evalf()), upward, 1e-7)
    close(sp.re(ExpConvolution(2)(function).subs(x, point).evalf()), downward, 1e-7)


@pytest.mark.parametrize("function", FUNCTIONS[:2], ids=str)
def test_composition_with_variable_coefficients_is_application_in_turn(function):
    first = (beta * I + D) ** 2
    second = (1 + x) * D - x**2 * I + sp.exp(-x) * ExpConvolution(2)
    assert sp.simplify((first * second)(function) - first(second(function))) == 0
    assert D * x - x * D == I


def test_an_integral_that_diverges_is_refused():
    with pytest.raises(rs.Divergent):
        DicksonHipp(1)(sp.exp(2 * x))


@pytest.mark.parametrize(
    "function", [x**2 * sp.exp(-beta * x) + 3, sp.exp(-x) * sp.cos(2 * x) * x, sp.cosh(x)], ids=str
)
def test_an_annihilator_annihilates(function):
    assert sp.simplify(rs.annihilator(function)(function)) == 0


def test_the_annihilator_of_a_law_has_the_least_order():
    shared = rs.Mixture([0.5, 0.5], [rs.Erlang(2, beta), rs.Erlang(3, beta)])
    assert rs.annihilator(shared) == (beta * I + D) ** 3
    assert rs.annihilator(rs.PhaseType([0.5, 0.5], [[-2, 1], [1, -2]])) == I + D
    law = rs.Hypoexponential([1, 2, 2])
    assert rs.annihilator(law)(law.density.subs(y, x)) == 0
    with pytest.raises(rs.Unsupported):
        rs.annihilator(rs.Lomax(2, 1))


def test_operators_render():
    assert ((beta * I + D) ** 2).latex() == r"\left(\beta\,\mathcal{I} + \mathcal{D}\right)^{2}"
    assert repr(s1 * DicksonHipp(s1) - I) == "-I + s1*DicksonHipp(s1)"


def test_a_result_carries_the_condition_that_its_integral_is_finite():
    rate, growth = rs.symbols("rho a")
    result = rs.DicksonHipp(rate)(sp.exp(growth * x))
    assert result.subs({rate: 3, growth: 1}) == sp.exp(x) / 2
    assert sp.simplify((rate * rs.I - rs.D)(result)) == sp.exp(growth * x)
    with pytest.raises(rs.ModelError, match="holds only if rho > a"):
        result.subs({rate: 1, growth: 3})


def test_a_result_carries_the_order_of_its_kinks():
    first, second = rs.symbols("a b")
    steps = sp.Piecewise((1, x < first), (0, True)) + sp.Piecewise((2, x < second), (0, True))
    result = rs.DicksonHipp(0)(steps)
    assert result.subs({first: 1, second: 2, x: 0}) == 5
    with pytest.raises(rs.ModelError, match="holds only if"):
        result.subs({first: 2, second: 1})
