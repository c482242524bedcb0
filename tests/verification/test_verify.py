"""`verify` rejects the papers' misprints, names what fails, and accepts the corrections."""

import pytest
import scipy.stats
import sympy as sp
from common import RUIN, alpha, b, beta, c, classical, delta, erlang, lam, symbolic

import ruinsym as rs
from ruinsym import x, y, z

R = sp.Rational
PSI = lam / (beta * c) * sp.exp(-(beta - lam / c) * x)


def test_a_right_formula_holds_exactly():
    assert rs.verify(symbolic, RUIN, PSI).is_exact
    assert rs.solve(symbolic.with_barrier(b), rs.Dividends(delta)).verify()


@pytest.mark.parametrize(
    ("model", "quantity", "formula", "word"),
    [
        (symbolic, RUIN, PSI * (1 + R(1, 10**9)), "equation"),
        (symbolic, RUIN, sp.S.One, "infinity"),
        (symbolic, RUIN, (1 + PSI) / 2, "infinity"),
        (rs.brownian(1, 1), RUIN, sp.exp(-2 * x) / 2, "0"),
        (rs.brownian(0, 1).with_barrier(2), rs.Dividends(2), sp.sinh(2 * x) / sp.cosh(4), "2"),
    ],
)
def test_a_wrong_formula_fails_with_the_condition_and_its_residual(model, quantity, formula, word):
    report = rs.verify(model, quantity, formula)
    assert not report
    assert any(word in check.name and check.residual > 0 for check in report.failures), report


def test_dassios_and_embrechts_3_6():
    radical = sp.sqrt(lam**2 + 4 * lam * c * alpha)
    first, second = ((lam - 2 * c * alpha + sign * radical) / (2 * c) for sign in (1, -1))
    terms = [
        (alpha + nu) ** 2 / (-nu * (first - second)) * sp.exp(nu * x) for nu in (first, second)
    ]
    bracket = terms[0] - terms[1]
    model = rs.cramer_lundberg(c, lam, rs.Erlang(2, alpha))
    assert not rs.verify(model, RUIN, bracket / (1 - c * alpha / (2 * lam)))
    numbers = {c: 3, lam: 1, alpha: 1}
    exact = rs.solve(model.subs(numbers), RUIN)
    assert float(bracket.subs(numbers).subs(x, 1)) / 3 == pytest.approx(exact(1))
    assert rs.verify(model, RUIN, bracket * (1 - 2 * lam / (c * alpha)))


def test_the_sign_of_feng_corollary_4_6_1():
    model = rs.kou(0.35, 0.4, 1, 0.4, 3, 2)
    s1, s2 = rs.solve(model, rs.GerberShiu(1, 0.1, "diffusion")).where
    right = (2 + s1) * (2 + s2) / (2 * (s2 - s1)) * (sp.exp(s1 * x) - sp.exp(s2 * x))
    assert rs.verify(model, rs.GerberShiu(1, 0.1, "claim"), right)
    assert not rs.verify(model, rs.GerberShiu(1, 0.1, "claim"), -right)


@pytest.mark.parametrize("swapped", [False, True])
def test_the_coefficients_of_feng_theorem_3_3_3(swapped):
    # With λ₁ = 2, λ₂ = 1, c = 2, β = 1/2 and r = 0.8, the two integrands of the theorem are:
    rate = R(4, 5)
    u = sp.Symbol("u")
    renewal = rs.sparre_andersen(2, rs.Hypoexponential([2, 1]), rs.Exponential(0.5))
    model = renewal.with_debit_interest(rate)
    room = u + 2 / rate
    s1 = min(sp.solve((2 - 2 * u) * (1 - 2 * u) * (u + R(1, 2)) - 1, u))
    A, B = (
        sp.exp(-room / 2) * room ** (2 / rate - 1) * kummer(1 + 2 / rate, 1 + 1 / rate, room / 2)
        for kummer in (rs.KummerM, rs.KummerU)
    )

    def area(f, end):
        return sp.Integral(f, (u, -2 / rate, end))

    a, b_ = ((s1 - rate / 2) * f.subs(u, 0) - f.diff(u).subs(u, 0) for f in (A, B))
    areas = [sp.Float(area(f, 0).evalf(12), 30) for f in (A, B)]
    d = a * (B.subs(u, 0) / s1 - areas[1]) - b_ * (A.subs(u, 0) / s1 - areas[0])
    first, second = (a / d, -b_ / d) if swapped else (-b_ / d, a / d)
    below = first * area(A, x) + second * area(B, x) + 1
    above = (A * B.diff(u) - B * A.diff(u)).subs(u, 0) / s1 / d * sp.exp(s1 * x)
    formula = sp.Piecewise((below, x < 0), (above, True))
    report = rs.verify(model, RUIN, formula, tolerance=1e-8)
    assert bool(report) != swapped


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_kummer_parameter_of_feng_corollary_4_7_1(sign):
    model = rs.jang(1, 0.1, 1, 1, rs.Exponential(1.5), 0.5)
    quantity = rs.RuinProbability("diffusion")
    formula = rs.solve(model, quantity).expr
    right = (R(3, 2) - R(1, 5) + 2) / R(13, 10)
    printed = (R(3, 2) + sign * R(1, 5) + 2) / R(13, 10)
    assert {f.args[0] for f in formula.atoms(rs.KummerU)} >= {right}
    typed = formula.replace(rs.KummerU, lambda a, b, z: rs.KummerU(a + printed - right, b, z))
    assert bool(rs.verify(model, quantity, typed)) == (sign < 0)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (classical, rs.GerberShiu(sp.exp(-z), 0.1)),
        (erlang, rs.RuinTimeMoment(2)),
        (
            rs.cramer_lundberg(0.8, 1, rs.Exponential(1)).with_debit_interest(0.6),
            rs.RuinTimeMoment(1),
        ),
        (classical.with_barrier(3), rs.Dividends(0.1, moment=2)),
        (rs.brownian(0.2, 1), rs.RuinProbability(horizon=3)),
        (rs.cramer_lundberg(2, 1, rs.LogNormal(0, 0.5)), RUIN),
        (rs.levy(3, rs.GammaProcess(2.2, 1.1)), rs.ScaleFunction(0.1)),
    ],
)
def test_results_of_every_kind_verify_and_a_constant_does_not(model, quantity):
    assert rs.solve(model, quantity).verify()
    assert not rs.verify(model, quantity, sp.exp(-x) / 2)


def test_a_density_that_is_infinite_away_from_zero_loses_no_mass():
    assert rs.solve(rs.cramer_lundberg(1.95, 1, scipy.stats.gamma(0.5, loc=1)), RUIN).verify()


@pytest.mark.parametrize(
    "strategy", [lambda m: m.with_barrier(2), lambda m: m.with_threshold(2, 2)]
)
def test_a_claim_may_land_exactly_on_the_ruin_level_from_where_the_surplus_rests(strategy):
    model = strategy(rs.cramer_lundberg(1.5, 1, rs.Degenerate(2)))
    assert rs.solve(model, rs.Dividends(0.05)).verify()


def test_lower_moments_are_read_at_a_barrier_that_is_zero():
    model = rs.cramer_lundberg(2, 1, rs.Erlang(2, 2)).with_debit_interest(0.5).with_barrier(0)
    report = rs.solve(model, rs.Dividends(0.1, moment=2)).verify()
    assert report, report


def test_a_string_is_not_a_formula():
    with pytest.raises(rs.ModelError, match="formula"):
        rs.verify(classical, rs.GerberShiu(y), "exp(-x)")
