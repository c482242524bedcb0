"""Claims and waits without a rational transform."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, agrees_with_simulation, classical, close
from scipy import special, stats
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import t, x, y


def test_a_heavy_tail_meets_its_asymptote_at_a_million_mean_claims():
    # Embrechts and Veraverbeke (1982): ψ is asymptotically the integrated tail over the loading.
    solution = rs.solve(rs.cramer_lundberg(intensity=1, claims=rs.Lomax(3, 2), loading=0.25), RUIN)
    close(solution(1e6), 4 * (2 / (2 + 1e6)) ** 2, 1e-4)
    assert solution.error(1e6) < 1e-9 * solution(1e6)


def test_claims_of_one_size_give_erlangs_sum():
    def survival(u):
        return (
            sum(
                (0.8 * (k - u)) ** k / math.factorial(k) * math.exp(0.8 * (u - k))
                for k in range(int(u) + 1)
            )
            / 5
        )

    close(
        rs.solve(rs.cramer_lundberg(1.25, 1, rs.Degenerate(1)), RUIN)(POINTS),
        [1 - survival(u) for u in POINTS],
        1e-9,
    )


def test_a_hundred_thousand_quantiles_are_close_to_their_law():
    data = stats.expon.ppf((np.arange(100_000) + 0.5) / 100_000)
    solution = rs.solve(
        rs.cramer_lundberg(intensity=1, claims=rs.Empirical(data), loading=0.5), RUIN
    )
    close(solution(0), 2 / 3, 1e-6)
    close(solution(POINTS), rs.solve(classical, RUIN)(POINTS), 1e-3)


@pytest.mark.parametrize("claims", [rs.Lomax(0.9, 1), rs.Pareto(1, 1)])
def test_an_infinite_mean_makes_ruin_certain(claims):
    close(rs.solve(rs.cramer_lundberg(100, 1, claims), RUIN)(POINTS), 1)


def test_the_gamma_process_at_the_entry_that_garrido_and_morales_misprint():
    def transform(s):
        return 1 / s - 1 / (3 * s - mpmath.mpf("2.2") * mpmath.log(1 + s / mpmath.mpf("1.1")))

    solution = rs.solve(rs.levy(claims=rs.GammaProcess(2.2, 1.1), loading=0.5), RUIN)
    with mpmath.workdps(30):
        close(solution([1, 10]), [mpmath.invertlaplace(transform, u) for u in (1, 10)], 1e-9)


def test_stable_noise_alone_gives_the_mittag_leffler_function():
    # Furrer (1998). At index 3/2 the function is erfcx.
    close(
        rs.solve(rs.Model(2).with_stable_noise(1.5, 1), RUIN)(POINTS),
        special.erfcx(2 * np.sqrt(POINTS)),
        1e-9,
    )


def test_barrier_dividends_are_the_scale_function_over_its_slope():
    model = rs.cramer_lundberg(1.5, 1, rs.Gamma(2.5, 2.5))
    scale = rs.solve(model, rs.ScaleFunction(0.1))
    slope = (scale(7.001) - scale(6.999)) / 0.002
    close(rs.solve(model.with_barrier(7), rs.Dividends(0.1))(POINTS), scale(POINTS) / slope, 1e-7)
    close(
        quad(lambda u: scale(u) * np.exp(-2 * u), 0, 20)[0],
        1 / (3 - 1.1 + (2.5 / 4.5) ** 2.5),
        1e-7,
    )


def test_the_density_of_the_deficit_integrates_to_the_penalty():
    model = rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2))
    density = rs.solve(model, rs.RuinDensity(0.1, deficit=y)).lambdify(y)
    close(
        quad(lambda v: v * density(1, v), 0, 30)[0], rs.solve(model, rs.GerberShiu(y, 0.1))(1), 1e-8
    )


def test_any_wait_law_has_the_root_of_its_lundberg_equation():
    solution = rs.solve(rs.sparre_andersen(1.5, rs.Degenerate(1), rs.Exponential(1)), RUIN)
    rate = 1 + special.lambertw(-1.5 * np.exp(-1.5)).real / 1.5
    assert solution.kind == "elementary"
    close(solution(POINTS), (1 - rate) * np.exp(-rate * POINTS))


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (rs.sparre_andersen(1.5, rs.Gamma(1.5, 1.5), rs.Erlang(2, 2)), rs.GerberShiu(y, 0.1)),
        (rs.sparre_andersen(1.5, rs.Erlang(2, 2), rs.LogNormal(-0.2, 0.6)), rs.GerberShiu(1, 0.1)),
        (rs.sparre_andersen(1.5, rs.Uniform(0.5, 1.5), rs.Exponential(1)), rs.RuinTimeMoment(1)),
        (
            rs.cramer_lundberg(1.5, 1, rs.Weibull(1.5, 1))
            .with_interest(0.1)
            .with_threshold(2, 0.3),
            rs.Dividends(0.2),
        ),
        (
            rs.cramer_lundberg(1.5, 1, rs.Empirical(np.linspace(0.1, 2, 500))).with_barrier(4),
            rs.Dividends(0.2),
        ),
        (rs.cramer_lundberg(1.5, 1, rs.Lomax(3, 2).limited(2)), rs.GerberShiu(sp.sqrt(x + y), 0.1)),
        (rs.cramer_lundberg(1.5, 1 + sp.sin(2 * sp.pi * t) / 2, rs.Exponential(1)), RUIN),
        (classical.with_service_payments(2, rs.Exponential(2)), RUIN),
    ],
)
def test_combinations_agree_with_simulation(model, quantity):
    agrees_with_simulation(rs.solve(model, quantity), np.array([0.5, 3]))


@pytest.mark.parametrize(
    "quantity", [RUIN, rs.GerberShiu(y, 0.1), rs.Annuity(0.1), rs.RuinTimeMoment(1)]
)
def test_waits_from_scipy_solve_like_their_formula(quantity):
    theirs, ours = (
        rs.solve(rs.sparre_andersen(1.5, waits, rs.Erlang(3, 3)), quantity)
        for waits in (stats.gengamma(2.5, 1, scale=0.4), rs.Gamma(2.5, 2.5))
    )
    close(theirs(POINTS), ours(POINTS))


def test_general_waits_with_general_claims_point_to_simulation():
    with pytest.raises(rs.Unsupported, match="simulate"):
        rs.solve(rs.sparre_andersen(3, rs.Uniform(0, 2), rs.LogNormal(0, 1)), RUIN)(1)


@pytest.mark.parametrize("noise", [0, 0.7])
def test_a_step_in_the_penalty_ends_a_layer(noise):
    model = rs.markov_arrivals(
        2.5, [[-1.5, 1], [0.5, -2]], [[0.5, 0], [0.5, 1]], rs.Gamma(2.5, 3), [0.3, 0.7], noise
    )
    quantity = rs.GerberShiu(sp.Piecewise((1, x + y > 2), (0, True)), 0.2, "claim")
    solution = rs.solve(model.with_threshold(1.5, 2.5), quantity)
    assert solution.verify()
    agrees_with_simulation(solution, np.array([1.0]), paths=5000)
