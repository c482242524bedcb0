"""A general result is an expression too, whose scale functions differentiate and evaluate."""

from math import factorial

import numpy as np
import pytest
import sympy as sp
from common import RUIN, alpha, b, c, close, delta, lam
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import x, y

gamma_claims = rs.cramer_lundberg(c, lam, rs.Gamma(1.5, 2))
NUMBERS = {c: 2, lam: 1, delta: sp.Rational(1, 10), b: 2, alpha: sp.Rational(1, 5)}


def test_the_scale_function_prints_differentiates_and_evaluates():
    scale = rs.solve(gamma_claims, rs.ScaleFunction(delta)).expr
    assert (str(scale), str(scale.diff(x))) == ("W(x)", "W'(x)")
    ratio = scale.subs(x, 1) / scale.diff(x).subs(x, b)
    barrier = rs.solve(gamma_claims.with_barrier(b), rs.Dividends(delta))
    assert str(barrier.expr).startswith("Piecewise((W(x)/W'(b),")
    close(ratio.subs(NUMBERS).evalf(), barrier.expr.subs(NUMBERS).subs(x, 1).evalf(), 1e-8)


def test_every_name_in_a_theorem_is_defined():
    solution = rs.solve(gamma_claims.with_threshold(b, alpha), rs.Dividends(delta))
    assert solution.kind == "integral"
    assert set(map(str, solution.where)) == {"A", "W(x)", "W_1(x)", "kappa(s)", "rho"}
    assert solution.expr.free_symbols == {x, c, lam, delta, b, alpha}


def test_a_name_in_a_theorem_gives_way_to_the_users():
    p, mu = rs.symbols("p mu")
    psi = rs.solve(rs.cramer_lundberg(mu, p, rs.Density(sp.Function("q")(y))), RUIN)
    assert {"p", "mu"}.isdisjoint(map(str, psi.where))


def test_the_finite_sum_for_lattice_claims_is_plain_sympy():
    psi = rs.solve(rs.cramer_lundberg(c, lam, rs.Degenerate(1)), RUIN)
    finite_sum = psi.expr.doit().subs({c: 2, lam: 1, x: sp.Rational(5, 2)}).doit()
    terms = [((k - 2.5) / 2) ** k / factorial(k) * np.exp((2.5 - k) / 2) for k in range(3)]
    close(finite_sum.evalf(), 1 - sum(terms) / 2)


def test_the_bessel_density_has_the_transform_of_the_time_of_ruin():
    model = rs.cramer_lundberg(c, 1, rs.Exponential(1))
    density = rs.solve(model, rs.RuinTimeDensity())
    assert density.kind == "special"
    at = density.lambdify(c, rs.t)
    transform = quad(lambda time: np.exp(-time) * at(1, 2, time), 0, 40)[0]
    close(transform, rs.solve(model.subs({c: 2}), rs.GerberShiu(1, 1))(1), 1e-8)
    assert density.subs({c: 2, rs.t: 1}).verify()


@pytest.mark.parametrize(("premium", "discount"), [(1.5, 0.1), (1.5, 0), (0.8, 0)])
def test_a_landing_after_any_waits_is_next_to_that_after_erlang_waits(premium, discount):
    points = [0, 0.5, 2, 3]
    nearly, erlang = (
        rs.solve(rs.sparre_andersen(premium, waits, rs.Exponential(1)), rs.Transition(discount, 2))
        for waits in (rs.Gamma(2.00000001, 2), rs.Erlang(2, 2))
    )
    assert (nearly.kind, erlang.kind) == ("integral", "elementary")
    close(nearly(points), erlang(points), 1e-7)


def test_a_landing_after_waits_with_kinks_verifies():
    model = rs.sparre_andersen(1.5, rs.Uniform(0.2, 1), rs.Exponential(1))
    report = rs.solve(model, rs.Transition(0.1, 2)).verify()
    assert report, report


def test_the_renewal_form_of_a_density_of_the_surplus_holds():
    model = rs.cramer_lundberg(2, 1, rs.Erlang(2, 2))
    quantity = rs.RuinDensity(0.1, surplus=1.5, deficit=0.5)
    stated, density = rs.equation(model, quantity), rs.solve(model, quantity)
    kernel = sp.lambdify(y, stated.kernel)
    for point in (0, 1, 2):
        convolved = quad(lambda v, at=point: density(at - v) * kernel(v), 0, point, points=[0.5])[0]
        close(convolved + float(stated.forcing.subs(x, point)), density(point), 1e-8)
    close(stated.value_at_zero, density(0))
