"""Operators remove the integrals that they invert, and leave the right boundary terms."""

import pytest
import sympy as sp
from common import b, beta, c, delta, lam, sigma

import ruinsym as rs
from ruinsym import D, I, x, y

m, q, w = sp.symbols("m q w", cls=sp.Function)
eta, rho = rs.symbols("eta rho")
Int = sp.Integral
SLOPE = m(x).diff(x)
DOWN = Int(m(x - y) * beta * sp.exp(-beta * y), (y, 0, x))
UP = Int(m(x + y) * eta * sp.exp(-eta * y), (y, 0, sp.oo))


def same(left, right):
    return sp.expand(left - right) == 0


def test_our_own_equation_becomes_our_own_ode():
    model = rs.cramer_lundberg(c, lam, rs.Erlang(2, beta), sigma)
    equation = rs.equation(model, rs.GerberShiu(y, delta))
    (stated,) = equation.integro_differential
    (ode,) = equation.ode
    (unknown,) = (call for call in ode.atoms(sp.core.function.AppliedUndef))
    image = rs.annihilator(stated, unknown)(stated)
    assert isinstance(image, sp.Eq)
    assert same(image.lhs - image.rhs, ode.lhs - ode.rhs)


def test_fengs_derivation_one_line_at_a_time():
    """Feng (2008), section 1.2: the convolution goes, and so does the tail of the claims."""
    tail = Int(beta * sp.exp(-beta * y), (y, x, sp.oo))
    stated = sp.Eq(c * SLOPE, (lam + delta) * m(x) - lam * DOWN - lam * tail)
    image = (beta * I + D)(stated)
    assert same(image.lhs, c * m(x).diff(x, 2) + beta * c * SLOPE)
    assert same(image.rhs, (lam + delta) * SLOPE + beta * delta * m(x))


@pytest.mark.parametrize(
    ("operator", "given", "image"),
    [
        (beta * I + D, DOWN, beta * m(x)),
        (beta * I + D, Int(m(y) * sp.exp(-beta * (x - y)), (y, 0, x)), m(x)),
        (beta * I + D, sp.exp(-beta * x) * Int(m(y) * sp.exp(beta * y), (y, b, x)), m(x)),
        (beta * I + D, Int(m(x - y) * sp.exp(-beta * y), (y, x - b, x)), 0),
        (beta * I + D, Int(w(y - x) * sp.exp(-beta * y), (y, x, sp.oo)), 0),
        (beta * I + D, Int(m(x - y).diff(x) * sp.exp(-beta * y), (y, 0, x)), SLOPE),
        (eta * I - D, UP, eta * m(x)),
        (eta * I - D, Int(m(x + y) * sp.exp(-eta * y), (y, 0, b - x)), m(x)),
        (eta * I - D, Int(m(x + c * y) * sp.exp(-eta * c * y), (y, 0, sp.oo)), m(x) / c),
        (I + D**2, Int(sp.sin(x - y) * m(y), (y, 0, x)), m(x)),
        (D, Int(m(y), (y, 0, x)), m(x)),
        (D, sp.Derivative(Int(m(y), (y, 0, x)), x), SLOPE),
        (rho * I - D, rs.DicksonHipp(rho)(m(x) + 1), m(x) + 1),
        (rs.DicksonHipp(rho), rho * m(x) - SLOPE, m(x)),
        (rs.DicksonHipp(0), -SLOPE, m(x) - m(sp.oo)),
        (rs.ExpConvolution(beta), beta * m(x) + SLOPE, m(x) - m(0) * sp.exp(-beta * x)),
    ],
)
def test_an_inverse_leaves_the_boundary_terms(operator, given, image):
    assert same(operator(given), image)


def test_the_dickson_hipp_operator_is_undone_around_a_general_convolution():
    convolved = Int(m(y - rs.z) * q(rs.z), (rs.z, 0, y))
    image = (rho * I - D)(Int(sp.exp(-rho * (y - x)) * convolved, (y, x, sp.oo)))
    assert image == Int(m(x - rs.z) * q(rs.z), (rs.z, 0, x))


@pytest.mark.parametrize(
    "given",
    [
        Int(m(x - y) * y * sp.exp(-y), (y, 0, x)),
        x * Int(m(y) * sp.cos(x - y), (y, 1, x)) + Int(m(x + y) * sp.exp(-3 * y), (y, 0, sp.oo)),
        Int(m(x - y) * q(y), (y, 0, x)),
        Int(m(y) * q(x - y), (y, 0, x)),
        Int((m(x - y) - m(x)) * y, (y, 0, x)),
        Int(m(x - y) * sp.Piecewise((1, y < 1), (0, True)), (y, 0, 2)),
    ],
)
def test_what_is_not_inverted_keeps_its_value(given):
    def concrete(expr):
        return expr.replace(m, sp.Lambda(x, x**2 + 1)).replace(q, sp.Lambda(x, 3 - x)).doit()

    operator = 2 * I + x * D
    gap = concrete(operator(given)) - operator(concrete(given))
    assert abs(gap.subs(x, sp.Rational(7, 5)).evalf()) < 1e-12


def test_a_term_that_sets_in_far_out_is_kept():
    late = sp.Heaviside(x - 50) * m(x)
    assert I(late + DOWN).has(sp.Heaviside)


def test_a_remaining_integral_keeps_its_spelling():
    image = (beta * I + D)(Int(m(x - y) * y * sp.exp(-beta * y), (y, 0, x)))
    assert image == Int(m(x - y) * sp.exp(-beta * y), (y, 0, x))


def test_symbols_of_the_users_own_and_floats():
    own_x, own_y, rate = sp.symbols("x y k")
    given = Int(m(own_x - own_y) * sp.exp(-rate * own_y), (own_y, 0, own_x))
    assert (rate * I + D)(given) == m(x)
    assert (I / 3.0 + D)(given.subs(rate, sp.Rational(1, 3))) == m(x)
    assert (0.7 * I + D)(given.subs(rate, 0.7)) == m(x)


@pytest.mark.parametrize(
    ("given", "operator"),
    [
        (SLOPE + DOWN + sp.exp(-3 * x), beta * I + D),
        (sp.Eq(DOWN, UP), (beta * I + D) * (eta * I - D)),
        (m(x) - Int(sp.sin(x - y) * m(y), (y, 0, x)), I + D**2),
        (Int((x - y) * m(y), (y, 0, x)), D**2),
        (SLOPE - m(x), I),
    ],
)
def test_the_annihilator_of_an_equation(given, operator):
    assert rs.annihilator(given, m(x)) == operator
    assert not operator(given).has(Int)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: D(m(x) > 0), rs.ModelError, "expression or an Eq"),
        (lambda: D(sp.Eq(x, x)), rs.ModelError, "evaluate=False"),
        (lambda: D(sp.Eq(m(b).diff(b), m(b))), rs.ModelError, "does not depend on it"),
        (lambda: D([m(x)]), rs.ModelError, "function must be"),
        (
            lambda: D(Int(m(y) * sp.Piecewise((1, x - y < 1), (0, True)), (y, 0, x))),
            rs.Unsupported,
            "cases move with x",
        ),
        (lambda: rs.annihilator(DOWN), rs.Unsupported, "name it"),
        (lambda: rs.annihilator(DOWN, m), rs.ModelError, "unknown must be"),
        (lambda: rs.annihilator(DOWN, q(x)), rs.ModelError, "does not hold"),
        (lambda: rs.annihilator(DOWN**2, m(x)), rs.ModelError, "not linear"),
        (
            lambda: rs.annihilator(Int(m(x - y) * q(y), (y, 0, x)), m(x)),
            rs.Unsupported,
            r"removes Integral\(m\(x - y\)\*q\(y\)",
        ),
    ],
)
def test_what_an_operator_cannot_act_on_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
