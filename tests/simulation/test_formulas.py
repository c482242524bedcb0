"""Estimates agree with textbook formulas, and follow the conventions at boundaries."""

from math import gamma

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import ruinsym as rs
from ruinsym import t, x, y, z

CLASSICAL = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))


def psi(u):
    return 2 / 3 * np.exp(-np.asarray(u) / 3)


def agrees(model, quantity, start, value, paths=10_000):
    estimate = rs.simulate(model, quantity, start, paths=paths, seed=2)
    np.testing.assert_array_less(np.abs(estimate.value - value), 4 * estimate.stderr)
    np.testing.assert_array_less(estimate.stderr, 0.1 * np.abs(value))


def exactly(model, quantity, start, value, rel=1e-9):
    assert rs.simulate(model, quantity, start, paths=10, seed=2).value == pytest.approx(
        value, rel=rel
    )


def test_classical_ruin_probability():
    agrees(CLASSICAL, rs.RuinProbability(), [0, 5], psi([0, 5]), paths=50_000)


def test_ruin_level_shifts_the_surplus():
    model = rs.Model(1.5, jumps=[rs.Claims(1, rs.Exponential(1))], level=-4)
    agrees(model, rs.GerberShiu(y), -3, psi(1))


def test_streams_superpose():
    halves = [
        rs.Claims(0.5, rs.Exponential(1)),
        *rs.sparre_andersen(1, rs.Exponential(0.5), rs.Exponential(1)).jumps,
    ]
    agrees(rs.Model(1.5, jumps=halves), rs.RuinProbability(), 1, psi(1))


def test_brownian_time_of_ruin_is_exact_within_one_long_step():
    chance = norm.cdf(-3 / 4) + np.exp(-1 / 4) * norm.cdf(1 / 4)
    agrees(rs.brownian(0.5, 2), rs.RuinProbability(horizon=4), 1, chance, paths=200_000)
    agrees(rs.brownian(-1, 1), rs.RuinTimeMoment(2), 2, 6, paths=200_000)


def test_reflected_brownian_motion_pays_its_start_on_average():
    agrees(rs.brownian(0, 1).with_barrier(2), rs.Dividends(0), [1, 5], [1, 5], paths=20_000)


@pytest.mark.parametrize("waits", [rs.Exponential(1), None])
def test_power_tail_is_not_cut_off(waits):
    # ψ(0) is the mean loss over the premium whatever the claims; here ψ(x) falls as slowly
    # as x^(-0.3).
    claims = rs.Lomax(1.3, 0.3)
    model = (
        rs.cramer_lundberg(2, 1, claims) if waits is None else rs.sparre_andersen(2, waits, claims)
    )
    agrees(model, rs.RuinProbability(), 0, 0.5)


def test_summed_renewal_claims_keep_the_adjustment_coefficient():
    # For exponential claims E[exp(-δτ)] = (1 - R) exp(-Rx), where (1 - R)(1 + (cR + δ)/2)² = 1.
    rate = 0.001
    discount = 2 * ((1 - rate) ** -0.5 - 1) - rate
    model = rs.sparre_andersen(1, rs.Erlang(2, 2), rs.Exponential(1))
    agrees(
        model, rs.GerberShiu(discount=discount), 1500, (1 - rate) * np.exp(-1500 * rate), paths=500
    )


def test_subordinator_does_not_ruin_a_start_at_zero_at_once():
    agrees(
        rs.levy(3, rs.Subordinator(2 * sp.exp(-y) / y)),
        rs.RuinProbability(cause="claim"),
        0,
        2 / 3,
        paths=4000,
    )


def test_small_claims_of_a_subordinator_cost_their_mean():
    agrees(
        rs.levy(3, rs.InverseGaussianProcess(1.8, 0.9)),
        rs.ClaimCosts(y + y**2, 1),
        100,
        2 + 1.8 / 0.9**3,
        2000,
    )


@pytest.mark.parametrize(
    ("model", "discount", "value"),
    [
        (CLASSICAL, 0, 2 * (1 - psi(2))),
        (rs.cramer_lundberg(1, 1, rs.Exponential(1)), 0, 3),
        (rs.brownian(0, 1), 0.5, 2 * np.sinh(2)),
        (rs.brownian(-1, 2), 0, np.e - 1),
        (
            rs.Model(0).with_stable_noise(1.5, 1),
            1,
            sum(2 ** (1.5 * k + 0.5) / gamma(1.5 * k + 1.5) for k in range(40)),
        ),
    ],
)
def test_scale_function(model, discount, value):
    estimate = rs.simulate(model, rs.ScaleFunction(discount), 2, paths=1000, seed=2)
    assert estimate.value == pytest.approx(value, abs=4 * estimate.stderr + 1e-6)


def test_densities_at_ruin():
    agrees(CLASSICAL, rs.RuinDensity(deficit=0.5), 1, psi(1) * np.exp(-0.5), paths=20_000)
    agrees(rs.brownian(0, 1), rs.RuinTimeDensity(1), 1, norm.pdf(1), paths=100_000)


def test_start_below_the_level_is_ruined_already():
    estimate = rs.simulate(CLASSICAL, rs.GerberShiu(y + z, 1), [-2, -1])
    assert estimate.value.tolist() == [0, 0] and not estimate.stderr.any()
    exactly(CLASSICAL, rs.GerberShiu(y**2), -3, 9)


def test_negative_drift_ruins_without_a_jump():
    model = rs.Model(-2, level=1)
    exactly(model, rs.GerberShiu(x + y, 0.5, cause="diffusion"), [1, 5], [1, np.exp(-1)])
    exactly(model, rs.RuinProbability(cause="claim"), 5, 0)


def test_affine_and_curved_flows_keep_time():
    exactly(rs.Model(-x, level=1), rs.RuinTimeMoment(1), 5, np.log(5))
    exactly(rs.Model(-(x**2), level=1), rs.RuinTimeMoment(1), 5, 0.8, rel=1e-6)


def test_surplus_sticks_at_a_threshold_and_pays_its_income():
    model = rs.Model(1).with_threshold(2, 3)
    exactly(
        model, rs.Dividends(0.5), [0, 2, 4], [2 * np.exp(-1), 2, 6 - 4 * np.exp(-0.5)], rel=1e-6
    )
    exactly(rs.Model(1).with_threshold(0, 3), rs.Dividends(0.5), 0, 2, rel=1e-6)


def test_dividend_rate_may_depend_on_the_surplus():
    exactly(rs.Model(1).with_threshold(0, x), rs.Dividends(1, moment=2), 0, 0.25, rel=1e-6)


def test_excess_over_the_barrier_is_paid_at_once():
    exactly(rs.Model(-1).with_barrier(2), rs.Dividends(1, moment=2), 5, 9)
    exactly(rs.brownian(1, 1).with_barrier(0), rs.Dividends(1), 5, 5)


def test_landing_on_the_level_is_not_ruin():
    model = rs.sparre_andersen(0, rs.Degenerate(0.1), rs.Degenerate(0.1))
    exactly(model, rs.RuinTimeMoment(1), 0.3, 0.4)
    exactly(model, rs.RuinProbability(horizon=0.3), 0.2, 1)


def test_z_is_the_surplus_after_the_last_claim_survived():
    model = rs.sparre_andersen(1, rs.Degenerate(1), rs.Degenerate(3)).with_barrier(4)
    exactly(model, rs.GerberShiu(z), [1, 3, 9], [1, 1, 1])
    exactly(
        rs.sparre_andersen(1, rs.Degenerate(1), rs.Degenerate(9)).with_barrier(4),
        rs.GerberShiu(z),
        7,
        4,
    )


def test_gains_are_not_claims_and_service_payments_are():
    two_sided = rs.cramer_lundberg(1, 1, rs.TwoSided(0.25, rs.Exponential(1), rs.Exponential(1)))
    agrees(two_sided, rs.ClaimCosts(1, 1), 100, 0.75)
    serviced = rs.sparre_andersen(1, rs.Degenerate(2), rs.Degenerate(5)).with_service_payments(
        1, rs.Degenerate(0.5)
    )
    exactly(serviced, rs.ClaimCosts(y, 1), 0, 0.5 / (np.e - 1), rel=1e-6)


def test_periodic_intensity_starts_at_time_zero():
    model = rs.cramer_lundberg(0, 1 + sp.sin(t), rs.Exponential(1))
    agrees(model, rs.RuinProbability(horizon=1), 0, 1 - np.exp(np.cos(1) - 2))
