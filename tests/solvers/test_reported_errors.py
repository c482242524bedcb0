"""The reported error bounds the true one, over narrow peaks, kinks, atoms and singular ends."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import sympy as sp
from common import RUIN, close
from independent import atoms_ruin, gamma_ruin, gamma_ruin_by, uniform_ruin
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym import y


def is_honest(solution, points, exact, promise):
    points = np.asarray(points, dtype=float)
    errors = solution.error(points)
    assert (np.abs(solution(points) - exact) <= errors).all(), (solution(points) - exact, errors)
    assert (errors <= promise * np.asarray(exact)).all()


def narrow_lognormal(draws):
    sigma = 10 ** draws.uniform(-5, -1.5)
    return rs.LogNormal(0, sigma), np.exp(sigma**2 / 2)


def distant_peak(draws):
    place = round(draws.uniform(20, 200), 1)
    return rs.Mixture([0.99, 0.01], [rs.Exponential(1), rs.Uniform(place, place + 0.01)]), 0.99 + (
        place + 0.005
    ) / 100


def steep_weibull(draws):
    shape = round(draws.uniform(0.2, 0.5), 2)
    return rs.Weibull(shape, 1), special.gamma(1 + 1 / shape)


def singular_beta(draws):
    a, b = draws.uniform([1, 0.4], [3, 0.8]).round(2)
    return stats.beta(a, b), a / (a + b)


def singular_inside(_):
    return rs.Density(sp.Piecewise((1 / (4 * sp.sqrt(abs(1 - y))), y < 2), (0, True))), 1


def limited_lomax(draws):
    limit = round(10 ** draws.uniform(0, 3), 2)
    return rs.Lomax(1.5, 1).limited(limit), 2 - 2 / np.sqrt(1 + limit)


def few_claims(draws):
    claims = draws.lognormal(0, 1, 7)
    return rs.Empirical(claims), claims.mean()


FAMILIES = [
    narrow_lognormal,
    distant_peak,
    steep_weibull,
    singular_beta,
    singular_inside,
    limited_lomax,
    few_claims,
]


@pytest.mark.parametrize("family", FAMILIES)
def test_at_zero_ruin_is_the_share_of_the_premium_that_claims_take(family):
    draws = np.random.default_rng(FAMILIES.index(family))
    law, mean = family(draws)
    premium = round(mean * draws.uniform(1.05, 2), 3)
    solution = rs.solve(rs.cramer_lundberg(premium, 1, law), RUIN, "numeric")
    is_honest(solution, [0], [mean / premium], 1e-5 if family is few_claims else 1e-9)


def uniform_claims(draws):
    width = round(10 ** draws.uniform(-3, -0.3), 4)
    low, high = round(1 - width, 4), round(1 + width, 4)
    return rs.Uniform(low, high), 1, partial(uniform_ruin, low, high), 1e-9


def singular_gamma(draws):
    shape = round(draws.uniform(0.05, 0.6), 2)
    return rs.Gamma(shape, shape), 1, partial(gamma_ruin, shape), 1e-9


def atoms(draws):
    claims = draws.uniform(0.6, 3, draws.choice([2, 5])).round(3)

    def exact(premium, height):
        mean = sum(Fraction(str(claim)) for claim in claims) / len(claims)
        return atoms_ruin(claims, Fraction(str(premium)) / mean - 1, height)

    return rs.Empirical(claims), claims.mean(), exact, 1e-9


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", [uniform_claims, singular_gamma, atoms])
def test_curves_with_and_without_a_threshold(family, seed):
    draws = np.random.default_rng(seed)
    law, mean, exact, promise = family(draws)
    premium = round(mean * draws.uniform(1.3, 2), 2)
    model = rs.cramer_lundberg(premium, 1, law)
    points = [0.01, 1, 2, *draws.uniform(0, 3.5, 3).round(3), 3.5]
    plain = np.array([exact(premium, point) for point in points])
    for method in (None, "numeric"):
        is_honest(rs.solve(model, RUIN, method), points, plain, promise)

    # Below a threshold, survival is a multiple of that without it (Lin and Pavlova, 2006).
    kept = (premium - 0.1 - mean) / (premium - 0.1 - mean + 0.1 * plain[-1])
    is_honest(
        rs.solve(model.with_threshold(3.5, 0.1), RUIN), points, 1 - kept * (1 - plain), promise
    )


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (rs.Degenerate(1), lambda s: np.exp(-s)),
        (rs.Gamma(0.2, 0.2), lambda s: (1 + 5 * s) ** -0.2),
        (rs.Uniform(0.99, 1.01), lambda s: np.exp(-0.99 * s) * special.exprel(-0.02 * s)),
    ],
)
def test_interest_at_zero_against_the_transform_of_the_differential_equation(law, transform):
    def integrand(z):
        return np.exp(
            -1.2 * z + quad(lambda v: (1 - transform(0.2 * v)) / (0.2 * v), 0, z, epsabs=1e-13)[0]
        )

    exact = 1 - 1 / (1.2 * quad(integrand, 0, 150, points=[5, 20, 60], epsabs=0, epsrel=1e-13)[0])
    is_honest(
        rs.solve(rs.cramer_lundberg(1.2, 1, law).with_interest(0.2), RUIN), [0], [exact], 1e-9
    )


def test_a_horizon_against_seals_integral():
    solution = rs.solve(
        rs.cramer_lundberg(1.2, 1, rs.Gamma(4.5, 4.5)), rs.RuinProbability(horizon=3)
    )
    is_honest(solution, [0, 4], [gamma_ruin_by(4.5, 1.2, height, 3) for height in (0, 4)], 1e-8)


def test_a_narrow_peak_on_an_edge_of_the_mesh_rounds_the_kink():
    # Below twice the peak, the rounded kink lies ψ′(1+) - ψ′(1-) times E[(1 - Y)⁺] off the
    # sharp one.
    solution = rs.solve(rs.cramer_lundberg(1.25, 1, rs.LogNormal(0, 1e-5)), RUIN)
    close(solution(1), atoms_ruin([1], 0.25, 1) + 0.16 * 1e-5 / np.sqrt(2 * np.pi), 1e-9)


def test_a_slow_exponential_does_not_break_off_on_wide_panels():
    solution = rs.solve(
        rs.cramer_lundberg(intensity=1, claims=rs.Uniform(0, 2), loading=0.001), RUIN
    )
    is_honest(solution, [0], [1 / 1.001], 1e-9)


def test_far_points_do_not_change_near_ones_when_there_are_only_gains():
    solution = rs.solve(rs.Model(-1, 0, [rs.Gains(1.25, rs.Uniform(0, 2))]), RUIN)
    rate = brentq(lambda r: 1.25 * (1 - special.exprel(-2 * r)) - r, 1e-3, 2, xtol=1e-15)
    points = np.array([1, 10, 300])
    close(solution(points), np.exp(-rate * points), 1e-9)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (rs.cramer_lundberg(2, 1, rs.Empirical([0.31, 1.7, 2.9])), rs.GerberShiu(y, 0.05)),
        (rs.cramer_lundberg(2, 1, rs.Gamma(0.5, 0.5)), RUIN),
        (rs.cramer_lundberg(2, 1, rs.LogNormal(0, 1).limited(20)), RUIN),
        (rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)), rs.RuinProbability(horizon=3)),
    ],
)
def test_other_points_and_earlier_calls_change_a_value_by_less_than_its_error(model, quantity):
    fresh = rs.solve(model, quantity)
    alone = fresh(1.5)
    used = rs.solve(model, quantity)
    company = [1.5, 0, 30]
    assert abs(used(company)[0] - alone) <= fresh.error(1.5) + used.error(company)[0]
    assert used(1.5) == alone


@pytest.mark.parametrize(
    ("law", "cost", "mean"),
    [
        (rs.Gamma(1.5, 1.5), sp.cos(20 * y), ((1 + 20j / 1.5) ** -1.5).real),
        (rs.Gamma(0.1, 0.1), sp.exp(-y), 11**-0.1),
        (stats.beta(2, 0.3), y**2, 6 / (2.3 * 3.3)),
    ],
)
def test_a_cost_is_averaged_over_waves_and_singular_ends(law, cost, mean):
    model = rs.cramer_lundberg(2, 1, law)
    costly, counted = (rs.solve(model, rs.ClaimCosts(each, 0.1))(1) for each in (cost, 1))
    close(costly / counted, mean, 1e-9)


def test_the_deficit_from_zero_is_half_the_second_moment():
    peak = rs.Mixture([0.999, 0.001], [rs.Exponential(1), rs.LogNormal(5, 0.001)])
    solution = rs.solve(rs.cramer_lundberg(2, 1, peak), rs.GerberShiu(y, 0))
    is_honest(solution, [0], [(0.999 * 2 + 0.001 * np.exp(10 + 2e-6)) / 4], 1e-9)


def test_a_narrow_peak_in_the_penalty():
    solution = rs.solve(
        rs.cramer_lundberg(1.5, 1, rs.Lomax(3, 2)),
        rs.GerberShiu(sp.exp(-(10**6) * (y - 5) ** 2), 0),
    )
    close(solution(0), np.sqrt(np.pi) * 1e-3 / 3.5**3 / 1.5, 1e-6)


def test_a_horizon_with_a_narrow_peak_against_seals_integral():
    solution = rs.solve(
        rs.cramer_lundberg(1.25, 1, rs.Gamma(10000.5, 10000.5)), rs.RuinProbability(horizon=2)
    )
    is_honest(
        solution, [0, 1.5], [gamma_ruin_by(10000.5, 1.25, height, 2) for height in (0, 1.5)], 1e-6
    )
