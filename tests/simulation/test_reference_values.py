"""Estimates agree with collocation and transform inversion, over all streams and quantities."""

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import t, x, y, z

#: Each gives a model, a quantity, a start and the value there.
CASES = {
    "negative-weight": lambda: (
        rs.cramer_lundberg(1.1, 1, rs.Mixture([2, -1], [rs.Exponential(1.5), rs.Exponential(3)])),
        rs.RuinProbability(),
        1,
        0.8143244,
    ),
    "joint-transform": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.GerberShiu(sp.exp(-0.1 * x - 0.2 * y), 0.05),
        1,
        0.2955034,
    ),
    "annuity": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.Annuity(0.05),
        1,
        11.6588,
    ),
    "utility": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.Utility(0.2),
        1,
        -22.16213,
    ),
    "claims-with-policy-limit": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.ClaimCosts(sp.Min(y, 2), 0.05),
        1,
        10.08095,
    ),
    "quadratic-cost": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.OperatingCost(x**2, 0.05),
        1,
        3368.253,
    ),
    "time-below-level": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.OperatingCost(sp.Piecewise((1, x < 2), (0, True))),
        1,
        1.223125,
    ),
    "threshold-dividends": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_threshold(4, 0.3),
        rs.Dividends(0.05),
        1,
        2.373753,
    ),
    "three-thresholds": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2))
        .with_threshold(2, 0.1)
        .with_threshold(4, 0.25)
        .with_threshold(7, 0.4),
        rs.GerberShiu(discount=0.05),
        1,
        0.4313449,
    ),
    "barrier-penalty": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)).with_barrier(6),
        rs.GerberShiu(y, 0.05),
        1,
        0.3018959,
    ),
    "dual-model-barrier": lambda: (
        rs.Model(-0.75, jumps=[rs.Gains(1, rs.Exponential(1))]).with_barrier(6),
        rs.Dividends(0.05),
        1,
        1.677739,
    ),
    "erlang-waits-two-sided-threshold": lambda: (
        rs.sparre_andersen(
            1.5, rs.Hypoexponential([2, 3]), rs.TwoSided(0.3, rs.Exponential(2), rs.Exponential(1))
        ).with_threshold(4, 0.6),
        rs.Dividends(0.05),
        1,
        6.921291,
    ),
    "wait-dependent-claims": lambda: (
        rs.sparre_andersen(
            1.5,
            rs.Exponential(1),
            rs.Mixture(
                [sp.exp(-0.7 * t), 1 - sp.exp(-0.7 * t)], [rs.Exponential(2), rs.Exponential(0.8)]
            ),
        ).with_threshold(4, 0.3),
        rs.GerberShiu(discount=0.05),
        1,
        0.2460656,
    ),
    "markov-arrivals": lambda: (
        rs.markov_arrivals(
            1.5, [[-1.5, 1], [0.5, -2]], [[0.5, 0], [0, 1.5]], rs.Exponential(1), [1, 0]
        ),
        rs.RuinProbability(),
        1,
        0.5768508,
    ),
    "brownian-threshold": lambda: (
        rs.Model(1, 2).with_threshold(4, 0.6),
        rs.Dividends(0.05),
        1,
        3.754335,
    ),
    "brownian-barrier": lambda: (rs.Model(1, 2).with_barrier(6), rs.Dividends(0.05), 1, 5.776089),
    "brownian-utility-above-level": lambda: (
        rs.Model(1, 2, level=1),
        rs.Utility(0.2, 0.05),
        2,
        -5.763743,
    ),
    "kou-by-jump": lambda: (
        rs.Model(0.3, 0.4, [rs.Gains(0.4, rs.Exponential(3)), rs.Claims(0.6, rs.Exponential(2))]),
        rs.GerberShiu(1, 0.05, cause="claim"),
        1,
        0.272898,
    ),
    "kou-by-diffusion": lambda: (
        rs.Model(0.3, 0.4, [rs.Gains(0.4, rs.Exponential(3)), rs.Claims(0.6, rs.Exponential(2))]),
        rs.GerberShiu(1, 0.05, cause="diffusion"),
        1,
        0.1324214,
    ),
    "reserve-cap-threshold": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
        .with_interest(0.04, above=2, cap=6)
        .with_threshold(6, 0.4),
        rs.Dividends(0.05),
        1,
        2.962944,
    ),
    "absolute-ruin-barrier": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_debit_interest(0.5).with_barrier(8),
        rs.Dividends(0.02),
        0,
        12.38733,
    ),
    "general-premium": lambda: (
        rs.cramer_lundberg(1.5 + x / (1 + x), 1, rs.Exponential(1)),
        rs.RuinProbability(),
        1,
        0.2703731,
    ),
    "varying-debit-interest": lambda: (
        rs.Model(
            sp.Piecewise((1.2 + (0.1 - 0.1 * x) * x, x < 0), (1.2, True)),
            jumps=[rs.Claims(1, rs.Exponential(1))],
            level=-3,
        ),
        rs.RuinProbability(),
        -2,
        0.8464827,
    ),
    "ornstein-uhlenbeck": lambda: (
        rs.Model(0.5 + 0.1 * x, 2),
        rs.GerberShiu(discount=0.05),
        1,
        0.6533923,
    ),
    "geometric-brownian": lambda: (
        rs.Model(0.095 * x, 0.3 * x, level=10),
        rs.GerberShiu(discount=0.05),
        15,
        0.4924394,
    ),
    "jang": lambda: (
        rs.Model(1 + 0.1 * x, 1 * sp.sqrt(x), [rs.Claims(1, rs.Exponential(1.5))], level=0.5),
        rs.RuinProbability(cause="diffusion"),
        2,
        0.2712049,
    ),
    "stochastic-return": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1), volatility=0.5).with_investment(0.08, 0.2),
        rs.GerberShiu(discount=0.05),
        1,
        0.4049281,
    ),
    "gamma-process-3": lambda: (
        rs.levy(3, rs.GammaProcess(2.2, 1.1)),
        rs.RuinProbability(),
        2,
        0.1566532,
    ),
    "gig-process-3": lambda: (
        rs.levy(3, rs.GIGProcess(0.5, 1, 1)),
        rs.RuinProbability(),
        2,
        0.2548564,
    ),
    "gamma-process-perturbed": lambda: (
        rs.levy(3, rs.GammaProcess(2.2, 1.1), volatility=1),
        rs.RuinProbability(),
        1,
        0.4294406,
    ),
    "gamma-process-barrier": lambda: (
        rs.levy(3, rs.GammaProcess(2.2, 1.1)).with_barrier(6),
        rs.Dividends(0.05),
        1,
        10.96299,
    ),
    "gamma-process-scale": lambda: (
        rs.levy(3, rs.GammaProcess(2.2, 1.1)),
        rs.ScaleFunction(0.05),
        1,
        0.7115519,
    ),
    "stable-noise": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_stable_noise(1.5, 0.5),
        rs.RuinProbability(),
        5,
        0.2922077,
    ),
    "lomax": lambda: (
        rs.cramer_lundberg(1.1, 1, rs.Lomax(2, 1)),
        rs.RuinProbability(),
        10,
        0.6271279,
    ),
    "perturbed-pareto": lambda: (
        rs.cramer_lundberg(
            1, 1, rs.Pareto(1.5, sp.Rational(7, 36)), volatility=sp.sqrt(sp.Rational(2, 5))
        ),
        rs.RuinProbability(),
        5,
        0.1862994,
    ),
    "mean-time-of-ruin": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.RuinTimeMoment(1),
        1,
        1.592292,
    ),
    "dividend-second-moment": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_barrier(6),
        rs.Dividends(0.05, moment=2),
        1,
        39.17864,
    ),
    "finite-time-erlang": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)),
        rs.RuinProbability(horizon=10),
        1,
        0.4147408,
    ),
    "finite-time-fixed-claims": lambda: (
        rs.cramer_lundberg(1.25, 1, rs.Degenerate(1)),
        rs.RuinProbability(horizon=10),
        5,
        0.0399016,
    ),
    "second-last-claim": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.GerberShiu(sp.exp(-0.1 * x - 0.2 * y - 0.3 * z), 0.05),
        1,
        0.2218469,
    ),
    "transition-function": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)),
        rs.Transition(0.05, at=3),
        1,
        0.7690037,
    ),
    "seasonal-claims": lambda: (
        rs.cramer_lundberg(1.5, 1 + 0.5 * sp.sin(2 * sp.pi * t), rs.Exponential(1)),
        rs.RuinProbability(),
        1,
        0.4965751,
    ),
    "service-payments-ruin": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_service_payments(2, rs.Exponential(2)),
        rs.RuinProbability(),
        1,
        0.5049946,
    ),
    "nearly-equal-rates": lambda: (
        rs.cramer_lundberg(2, 1, rs.Hypoexponential([2, 2.000000001, 2.000000002])),
        rs.RuinProbability(),
        1,
        0.6052263,
    ),
    "wide-rates": lambda: (
        rs.cramer_lundberg(
            0.2, 1, rs.Mixture([0.001, 0.999], [rs.Exponential(0.01), rs.Exponential(100)])
        ),
        rs.RuinProbability(),
        1,
        0.5238035,
    ),
    "distant-barrier": lambda: (
        rs.cramer_lundberg(1.5, 1, rs.Exponential(1)).with_barrier(10000),
        rs.Dividends(0.05),
        9990,
        4.889669,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_estimate_is_within_four_standard_errors(name):
    model, quantity, start, value = CASES[name]()
    estimate = rs.simulate(model, quantity, start, paths=3000, seed=1)
    assert abs(estimate.value - value) < 4 * estimate.stderr < 0.5 * abs(value)
