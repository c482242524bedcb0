"""The pages of regimes and of life below the level: true when read literally, and short."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, alpha, b, beta, c, classical, close, delta, lam, r, sigma, symbolic
from reading import latex_as_text, values_on_page

import ruinsym as rs
from ruinsym import x, y

c_2, lam_2, beta_2, q, p, b_2, a = rs.symbols("c_2 lambda_2 beta_2 q p b_2 a")
GIVEN = {c: 2.1, lam: 0.95, beta: 1.1, delta: 0.15, b: 1.6, r: 0.7, sigma: 0.9, alpha: 0.2}
GIVEN |= {c_2: 1.2, lam_2: 1.3, beta_2: 1.7, q: 0.45, p: 0.3, b_2: 2.9, a: 1.5}
POINTS = [-0.8, 0.4, 2.0, 3.3]

SECOND = rs.cramer_lundberg(c_2, lam_2, rs.Exponential(beta_2))
NOISY = rs.brownian(c_2, sigma)
GENERAL = rs.cramer_lundberg(c, lam, rs.Gamma(2.5, beta))
IN_THE_RED = rs.OperatingCost(sp.Piecewise((1, x < 0), (0, True)))


def two(first, second, initial=(1, 0), back=p):
    return rs.regime_switching([first, second], [[-q, q], [back, -back]], initial)


THREE = rs.regime_switching(
    [symbolic, SECOND, NOISY], [[-q, q, 0], [0, -p, p], [r, 0, -r]], [1, 0, 0]
)
BARRIERS = [rs.brownian(1 - k / 2, 1 + k).with_barrier(1 + k) for k in range(3)]
PAGES = {
    "two regimes": (two(symbolic, SECOND), rs.GerberShiu(1, [delta, r])),
    "a mixed start": (two(symbolic, NOISY, [0.25, 0.75]), RUIN),
    "an absorbing regime": (two(symbolic, SECOND, back=0), RUIN),
    "a threshold": (two(symbolic, SECOND).with_threshold(b, alpha), rs.Dividends(delta)),
    "two barriers": (two(symbolic.with_barrier(b), NOISY.with_barrier(b_2)), rs.Dividends(delta)),
    "three regimes": (THREE, rs.GerberShiu(1, delta)),
    "three barriers": (
        rs.regime_switching(BARRIERS, [[-1, 1, 0], [0, -2, 2], [1, 1, -2]], [0, 0.5, 0.5]),
        rs.Dividends(0.1),
    ),
    "regimes in the red": (two(symbolic, NOISY).with_bankruptcy_rate(r), RUIN),
    "shared roots": (
        rs.Model(
            1, 1, [rs.Gains(1, rs.Erlang(3, 2)), rs.Claims(1, rs.Exponential(1))]
        ).without_ruin(),
        rs.OperatingCost(sp.Abs(x), 0.1),
    ),
    "Erlang claims": (rs.cramer_lundberg(c, lam, rs.Erlang(2, beta)).with_bankruptcy_rate(r), RUIN),
    "a chain of phases": (symbolic.with_grace_period(rs.Erlang(3, r)), RUIN),
    "a chain of regimes": (two(symbolic, SECOND).with_grace_period(rs.Erlang(2, r)), RUIN),
    "a moment": (classical.with_grace_period(rs.Erlang(2, 2)), rs.RuinTimeMoment(1)),
    "a sum over a quadratic": (
        rs.cramer_lundberg(c, 1, rs.Erlang(2, 3)).with_grace_period(rs.Erlang(2, 2)),
        RUIN,
    ),
    "a mixed delay": (
        NOISY.with_grace_period(rs.Mixture([0.5, 0.5], [rs.Exponential(r), rs.Exponential(q)])),
        rs.GerberShiu(1, delta),
    ),
    "Airy": (NOISY.with_bankruptcy_rate(-a * x).with_barrier(b), rs.Dividends(delta)),
    "Weber": (symbolic.with_bankruptcy_rate(-a * x), RUIN),
    "Hermite": (classical.with_bankruptcy_rate(-x), RUIN),
    "a quadratic rate": (rs.brownian(1, 1).with_bankruptcy_rate(x**2), RUIN),
    "a first wait": (
        rs.sparre_andersen(c, rs.Degenerate(r), rs.Exponential(beta), first_wait="stationary"),
        rs.GerberShiu(1, delta),
    ),
}


def read_back(solution, points, tolerance, is_rough=False):
    given = {symbol: GIVEN[symbol] for symbol in solution.free_symbols}
    by_name = {symbol.name: value for symbol, value in given.items()}
    want = solution.lambdify(*given)(np.array(points), *given.values())
    for page in (str(solution), latex_as_text(solution.latex())):
        close(values_on_page(page, by_name, points, is_rough), want, tolerance, 1e-12)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_gives_the_values_and_has_a_derivation(name):
    solution = rs.solve(*PAGES[name])
    read_back(solution, POINTS, 1e-8)
    assert r"-\infty" not in solution.derivation.latex().replace(r"\to -\infty", "")


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (GENERAL.with_bankruptcy_rate(r), rs.GerberShiu(y, delta)),
        (GENERAL.with_bankruptcy_rate(r).with_barrier(b), rs.Dividends(delta)),
        (GENERAL.without_ruin(), rs.OperatingCost(sp.Max(-x, 0), delta)),
        (GENERAL.with_barrier(b_2), rs.Dividends(sp.Piecewise((r, x < b), (delta, True)))),
    ],
    ids=["deficit", "barrier", "area", "discount"],
)
def test_general_claims_get_scale_functions(model, quantity):
    solution = rs.solve(model, quantity)
    assert solution.kind == "integral"
    read_back(solution, [-0.8, 2.0], 1e-4, is_rough=True)


def test_two_regimes_read_as_in_a_paper():
    page = str(rs.solve(two(symbolic, SECOND), RUIN))
    assert all(part in page for part in ("(kappa_1(s) - q)", "(kappa_2(s) - p)", " = p*q"))
    assert "solve" not in page and len(page.splitlines()) <= 10


def test_the_omega_model_reads_as_in_a_paper():
    psi = rs.solve(
        rs.cramer_lundberg(c, lam, rs.Density(sp.Function("q")(y))).with_bankruptcy_rate(r), RUIN
    )
    assert "psi(x) = 1 - rho*kappa'(0)*Z(x)/r,   x >= 0" in str(psi)


def test_above_its_own_barrier_a_regime_pays_the_excess():
    assert "V(x) = x - b + V(b),   x > b\n" in str(rs.solve(*PAGES["two barriers"]))


def test_many_regimes_show_their_matrix_once():
    models = [rs.cramer_lundberg(2 + k, 1, rs.Erlang(3, 3 + k)) for k in range(9)]
    model = rs.regime_switching(models, np.ones((9, 9)) - 9 * np.eye(9), [1] + [0] * 8)
    page = str(rs.solve(model, RUIN))
    assert page.count("a banded linear system") == page.count("det(M(s)) = 0") == 1
    assert len(page) < 1500


@pytest.mark.parametrize(
    ("model", "quantity", "words"),
    [
        (classical.with_bankruptcy_rate(-x), RUIN, "While X(t) < 0, ruin comes at the rate -X(t)."),
        (classical.with_grace_period(rs.Erlang(2, 1)), RUIN, "one stay below 0 outlasts a delay"),
        (classical.without_ruin(), IN_THE_RED, "There is no ruin, so tau = oo."),
        (classical, rs.Annuity(1 + x), "Lambda(t) = Integral(1 + X("),
        (two(classical, NOISY), rs.Annuity([1, 2]), "Lambda(t) = Integral(Piecewise((1, J("),
    ],
    ids=["rate", "delay", "no ruin", "discount in x", "discount by regime"],
)
def test_a_derivation_opens_with_what_is_true_of_the_paths(model, quantity, words):
    assert words in " ".join(repr(rs.solve(model, quantity).derivation["Quantity"]).split())


def test_the_recursion_of_moments_names_the_discount_of_the_regime():
    model = two(classical, classical).subs({q: 1, p: 2}).with_barrier(1)
    derivation = rs.solve(model, rs.Dividends([0.1, 0.2], moment=2)).derivation
    assert "delta_J is the discount of the regime" in " ".join(str(derivation).split())
