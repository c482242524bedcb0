"""What a report vouches for.

That is all of x, all parameter values under its conditions, and the ranges it sampled.
"""

import re

import pytest
import sympy as sp
from common import RUIN, alpha, b, beta, c, delta, lam, symbolic

import ruinsym as rs
from ruinsym import x, y

R = sp.Rational
PSI = lam / (beta * c) * sp.exp(-(beta - lam / c) * x)
CLASSICAL = rs.cramer_lundberg(2, 1, rs.Exponential(1))
HALF = sp.exp(-x / 2) / 2
BARRIER = rs.brownian(1, 2).with_barrier(3)
DIVIDENDS = rs.Dividends(1)
V = (sp.exp(x / 2) - sp.exp(-x)) / (sp.exp(R(3, 2)) / 2 + sp.exp(-3))
drift = sp.Symbol("m", real=True)
u = sp.Symbol("u", real=True)

WRONG = {
    "limit of one half": (rs.geometric_brownian(0.04, 0.2, 1), RUIN, (1 + 1 / x) / 2),
    "limit under a slow power": (
        rs.Model(0.501 * (x + 1), x + 1),
        RUIN,
        1e-12 + (1 - 1e-12) * (x + 1) ** -R(1, 500),
    ),
    "logarithm": (rs.geometric_brownian(0.5, 1, 1), RUIN, 1 - sp.log(x) / 10**12),
    "bump": (CLASSICAL, RUIN, HALF + sp.exp(-((x - 12) ** 2))),
    "bump in the logarithm": (CLASSICAL, RUIN, HALF * (1 + sp.exp(-(10**8) * sp.log(x / 77) ** 2))),
    "peak of a product": (
        CLASSICAL,
        RUIN,
        HALF * (1 + (x / 77) ** 20000 * sp.exp(-20000 * (x / 77 - 1))),
    ),
    "weak pole": (CLASSICAL, RUIN, HALF * (1 + 1 / (x - 7) / 10**40)),
    "slower tail": (CLASSICAL, RUIN, HALF + sp.exp(-x / 4) / 10**30),
    "tail of an error function": (
        rs.ornstein_uhlenbeck(1, 1, 1),
        RUIN,
        sp.erfc(x + 1) / sp.erfc(1) * (1 + x**40 / (x**40 + 10**180) / 10**12),
    ),
    "boundary layer": (CLASSICAL, RUIN, HALF + x * sp.exp(-(10**12) * x)),
    "value at the level": (CLASSICAL, RUIN, sp.Piecewise((1, x <= 0), (HALF, True))),
    "branch beside a pole": (CLASSICAL, RUIN, sp.Piecewise((0, 1 / (x - 12) > 5), (HALF, True))),
    "hidden step": (
        rs.brownian(1, 1),
        RUIN,
        sp.exp(-2 * x) * (1 + x / 100 - sp.atan(sp.tan(x / 100))),
    ),
    "no excess": (BARRIER, DIVIDENDS, V.subs(x, sp.Min(x, 3))),
    "no excess, by a root": (
        BARRIER,
        DIVIDENDS,
        V.subs(x, (x + 3 - sp.sqrt(x**2 - 6 * x + 9)) / 2),
    ),
    "step above the barrier": (BARRIER, DIVIDENDS, V + sp.floor(x / 4)),
    "barrier at the level": (CLASSICAL.with_barrier(0), DIVIDENDS, x + 2),
    "large rate": (
        rs.cramer_lundberg(2, beta, rs.Exponential(beta)),
        RUIN,
        sp.exp(-beta * x / 2) / 2 * sp.Min(1, 10 / beta),
    ),
    "survival in a region": (symbolic, RUIN, PSI + (1 - PSI) * sp.floor(beta / 10**6)),
    "thin loading": (
        symbolic,
        RUIN,
        sp.Piecewise((0, c * beta / lam < 1 + R(1, 10**6)), (PSI, True)),
    ),
    "x against a parameter": (
        symbolic,
        RUIN,
        sp.Piecewise((0, (x > 1000 / beta) & (x < 1)), (PSI, True)),
    ),
    "branch without net profit": (
        symbolic,
        RUIN,
        sp.Piecewise((PSI, c > lam / beta), (R(1, 2), True)),
    ),
    "zero net profit": (
        symbolic,
        RUIN,
        sp.Piecewise((PSI, c > lam / beta), (1, c < lam / beta), (0, True)),
    ),
    "negative drift": (
        rs.brownian(drift, 1),
        rs.GerberShiu(1, delta),
        sp.exp(-drift * (1 + sp.sqrt(1 + 2 * delta / drift**2)) * x),
    ),
    "infinite mean time": (rs.brownian(0, 1), rs.Annuity(0), -(x**2)),
    "infinite cost": (
        rs.brownian(0, 1),
        rs.OperatingCost(sp.exp(3 * x), 2),
        (sp.exp(-2 * x) - sp.exp(3 * x)) * 2 / 5,
    ),
    "infinite penalty": (CLASSICAL, rs.GerberShiu(sp.exp(2 * y)), -HALF),
}

RIGHT = {
    "hyperbolic": (CLASSICAL, RUIN, (sp.cosh(x / 2) - sp.sinh(x / 2)) / 2),
    "quotient": (CLASSICAL, RUIN, (1 - sp.tanh(x / 4)) / (1 + sp.tanh(x / 4)) / 2),
    "removable pole": (CLASSICAL, RUIN, (x * HALF - HALF) / (x - 1)),
    "integral": (CLASSICAL, RUIN, R(1, 2) - sp.Integral(sp.exp(-u / 2) / 4, (u, 0, x))),
    "steps": (CLASSICAL, RUIN, HALF * sp.Heaviside(x) + sp.Heaviside(-x)),
    "floats": (rs.cramer_lundberg(1.5, 1, rs.Exponential(1)), RUIN, 2 / 3 * sp.exp(-(1 / 3) * x)),
    "root of a square": (
        symbolic,
        RUIN,
        lam / (beta * c) * sp.exp(-sp.sqrt(sp.expand((beta * c - lam) ** 2)) / c * x),
    ),
    "both regimes": (symbolic, RUIN, sp.Piecewise((PSI, c > lam / beta), (1, True))),
    "excess": (BARRIER, DIVIDENDS, V.subs(x, sp.Min(x, 3)) + sp.Max(x - 3, 0)),
    "barrier at the level": (CLASSICAL.with_barrier(0), DIVIDENDS, x + 1),
    "slow power": (rs.Model(0.501 * (x + 1), x + 1), RUIN, (x + 1) ** -R(1, 500)),
    "cancelling tail": (rs.ornstein_uhlenbeck(1, 1, 1), RUIN, (1 - sp.erf(x + 1)) / sp.erfc(1)),
    "wave": (rs.brownian(0, 1), rs.OperatingCost(sp.sin(x), R(1, 2)), sp.sin(x)),
    "large money unit": (
        rs.cramer_lundberg(c, 1, rs.Exponential(R(1, 10**8))),
        RUIN,
        PSI.subs({lam: 1, beta: R(1, 10**8)}),
    ),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_wrong_formula_is_rejected(case):
    report = rs.verify(*WRONG[case])
    assert not report, report
    assert not report.is_exact


@pytest.mark.parametrize("case", RIGHT)
def test_a_right_formula_passes_in_any_spelling(case):
    report = rs.verify(*RIGHT[case])
    assert report, report


@pytest.mark.parametrize(
    ("model", "quantity", "formula", "condition"),
    [
        (symbolic, RUIN, PSI, "c > lambda/beta"),
        (symbolic, rs.Annuity(0), (x + 1 / beta) / (lam / beta - c), "lambda/beta > c"),
        (symbolic, rs.GerberShiu(sp.exp(alpha * y)), PSI * beta / (beta - alpha), "beta > alpha"),
        (rs.geometric_brownian(c, 1, b), RUIN, (x / b) ** (1 - 2 * c), "2*c > 1"),
    ],
)
def test_an_exact_report_names_its_conditions(model, quantity, formula, condition):
    report = rs.verify(model, quantity, formula)
    assert report.is_exact, report
    assert condition in report.remark


def test_a_report_names_the_order_of_levels_and_leaves_the_solution_alone():
    cost = rs.OperatingCost(sp.Piecewise((1, x < alpha), (0, True)), R(3, 2))
    solution = rs.solve(rs.brownian(1, 1).with_barrier(b), cost)
    before = solution.conditions
    assert "b > alpha" in solution.verify().remark
    assert solution.conditions == before


def test_a_region_is_reached_even_if_other_parameters_must_move_for_the_conditions_to_hold():
    model = symbolic.with_threshold(b, alpha)
    spoilt = rs.solve(model, RUIN).expr * sp.Min(1, 90 / alpha)
    assert not any(rs.verify(model, RUIN, spoilt, seed=seed) for seed in range(4))


def test_a_formula_without_a_breakpoint_is_checked_up_to_the_barrier_and_the_report_says_so():
    report = rs.verify(BARRIER, DIVIDENDS, V)
    assert report.is_exact
    assert "0 ≤ x ≤ 3" in report.remark


def test_a_sampled_check_gives_the_range_of_x_and_of_each_parameter():
    spelt = lam / (beta * c) * sp.exp(-(beta - lam / c) * x * (sp.log(6) - sp.log(3)) / sp.log(2))
    report = rs.verify(symbolic, RUIN, spelt)
    assert report
    assert not report.is_exact
    found = re.findall(r"(\S+) ≤ (\w+) ≤ ([^,]+)", report.checks[0].method)
    ranges = {name: (float(least), float(most)) for least, name, most in found}
    assert ranges.keys() == {"x", "c", "lambda", "beta"}
    assert all(most > 1000 * least for least, most in ranges.values())


def test_a_failure_gives_its_place():
    (failure,) = rs.verify(*WRONG["peak of a product"]).failures
    assert 76 < float(re.search(r"x = (\S+)", failure.method)[1]) < 78


def test_rounded_constants_pass_within_their_tolerance_only():
    model = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
    rounded = 0.6667 * sp.exp(-0.3333 * x)
    assert rs.verify(model, RUIN, rounded, tolerance=1e-3)
    assert not rs.verify(model, RUIN, rounded)
    assert not rs.verify(model, RUIN, rounded + 1e-6, tolerance=1e-3)
