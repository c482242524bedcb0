"""Observed claims and policy limits: the whole curve and the capital."""

import numpy as np
import pytest
from common import RUIN, close
from independent import atoms_ruin
from scipy import stats
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym import y

TEN = np.array([10.73, 3.08, 53.75, 3.66, 1.15, 18.0, 4.99, 5.51, 0.3, 7.64])


def portfolio(claims, intensity=1, loading=0.2):
    return rs.cramer_lundberg(intensity=intensity, claims=claims, loading=loading)


def test_ten_claims_match_pollaczek_khinchine():
    close(rs.solve(portfolio(rs.Empirical(TEN)), RUIN)(100), 0.29430198372, 1e-8)


@pytest.mark.parametrize(("size", "unit"), [(1, 1), (3, 1e-3), (10, 1e6), (24, 1), (300, 1e3)])
def test_a_sample_gives_its_kinks_its_far_tail_and_its_capital(size, unit):
    claims = np.sort(unit * (0.5 + np.random.default_rng(size).lognormal(0, 1, size)))
    solution = rs.solve(portfolio(rs.Empirical(claims)), RUIN)
    kinks = np.array([0, claims[0], 2 * claims[0], claims[0] + claims[size // 10]])
    exact = [atoms_ruin(claims, 0.2, kink) for kink in kinks]
    assert (np.abs(solution(kinks) - exact) <= solution.error(kinks)).all()
    close(solution(kinks), exact, 1e-9)

    # Cramér and Lundberg's asymptote.
    shares = claims / claims.mean()
    rate = brentq(lambda r: np.expm1(r * shares).mean() / r - 1.2, 1e-6, 1, xtol=1e-15)
    constant = 0.2 / ((shares * np.exp(rate * shares)).mean() - 1.2)
    close(solution(400 / rate * claims.mean()), constant * np.exp(-400), 1e-9)
    close(solution.inverse(1e-9), np.log(constant / 1e-9) / rate * claims.mean(), 1e-6)


@pytest.mark.parametrize(
    "quantity", [rs.GerberShiu(y, 0.1), rs.Annuity(0.1), rs.ScaleFunction(0.1)]
)
def test_the_grid_and_the_panels_agree_on_discounted_quantities(quantity):
    points = np.array([0, 0.3, 3.38, 53.75, 100])
    grid, panels = (
        rs.solve(portfolio(rs.Empirical(TEN[:6])), quantity, method) for method in (None, "numeric")
    )
    assert (
        np.abs(grid(points) - panels(points)) <= grid.error(points) + panels.error(points)
    ).all()


def test_a_limited_lognormal_law_gives_its_value_and_its_capital():
    claims = rs.LogNormal(np.log(50000) - np.log(101) / 2, np.sqrt(np.log(101))).limited(1e6)
    solution = rs.solve(portfolio(claims, intensity=0.1, loading=0.1), RUIN)
    close(solution(79603), 0.85388781, 1e-7)
    close(solution.inverse(0.05), 6498435.69, 1e-6)


@pytest.mark.parametrize(
    "law", [rs.Lomax(0.8, 1), rs.Pareto(1.2, 1), rs.Weibull(0.4, 1), rs.Gamma(0.5, 0.1)]
)
def test_a_limit_far_above_the_typical_claim_is_felt_at_zero(law):
    solution = rs.solve(portfolio(law.limited(300)), RUIN)
    assert abs(solution(0) - 1 / 1.2) <= solution.error(0) < 1e-9


def test_geometric_claims_have_a_geometric_deficit():
    # The deficit is what is left of the last step, plus a geometric number of whole ones,
    # of mean one.
    model = portfolio(stats.geom(0.5))
    deficit, ruin = (rs.solve(model, rs.GerberShiu(penalty, 0))(0) for penalty in (y, 1))
    close(deficit / ruin, 1.5, 1e-8)


@pytest.mark.parametrize("method", [None, "numeric"])
def test_a_claim_that_equals_the_barrier_does_not_ruin(method):
    model = rs.cramer_lundberg(1.5, 1, rs.Degenerate(1))
    # At the barrier (λ + δ) V(1) = c + λ V(0), and from zero only a climb without claims gets back.
    want = 1.5 / (1.1 - np.exp(-1.1 / 1.5))
    close(rs.solve(model.with_barrier(1), rs.Dividends(0.1), method)(1), want, 1e-9)
    close(rs.solve(model.with_threshold(1, 2), rs.Dividends(0.1), method)(1), want, 1e-9)
