"""Bankruptcy, Parisian ruin and time in the red, against values that need no solver."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import ruinsym as rs
from ruinsym import x, y, z

CLASSICAL = rs.cramer_lundberg(1.5, 1, rs.Exponential(1))
GAMMA = rs.levy(2, rs.GammaProcess(1, 1))
RUIN = rs.RuinProbability()
IN_RED = sp.Piecewise((1, x < 0), (0, True))


def parisian_brownian(delay):
    """The chance of ruin from zero at unit drift and volatility: 1 - E[X] / E[X⁺] at the delay."""
    root = np.sqrt(delay)
    return 1 - root / (root * norm.cdf(root) + norm.pdf(root))


#: Each gives a model, a quantity, a start and the value there, by collocation or in closed form.
CASES = {
    "constant-rate": lambda: (CLASSICAL.with_bankruptcy_rate(0.5), RUIN, -1, 0.6758848),
    "deficit": lambda: (CLASSICAL.with_bankruptcy_rate(0.5), rs.GerberShiu(y, 0.05), -1, 0.8397586),
    "linear-rate": lambda: (CLASSICAL.with_bankruptcy_rate(-0.8 * x), RUIN, 0, 0.4272759),
    "huge-rate": lambda: (CLASSICAL.with_bankruptcy_rate(1e9), RUIN, 0, 2 / 3),
    "vanishing-delay": lambda: (CLASSICAL.with_grace_period(1e-9), RUIN, 0, 2 / 3),
    "exponential-delay": lambda: (
        CLASSICAL.with_grace_period(rs.Exponential(0.5)),
        RUIN,
        0,
        0.4226497,
    ),
    "fixed-delay": lambda: (CLASSICAL.with_grace_period(1), RUIN, 0, 0.4288436),
    "brownian-fixed-delay": lambda: (
        rs.brownian(1, 1).with_grace_period(0.25),
        RUIN,
        0,
        parisian_brownian(0.25),
    ),
    # This is 1 - E[X₁] Φ(q) / q, for the rate q of the delay.
    "brownian-exponential-delay": lambda: (
        rs.brownian(1, 1).with_grace_period(rs.Exponential(4)),
        RUIN,
        0,
        0.5,
    ),
    "subordinator-fixed-delay": lambda: (GAMMA.with_grace_period(0.05), RUIN, 0, 0.42517),
    "stable-fixed-delay": lambda: (
        rs.Model(2).with_stable_noise(1.5, 1).with_grace_period(0.3),
        RUIN,
        0,
        0.25400,
    ),
    "time-in-red": lambda: (rs.brownian(1, 1).without_ruin(), rs.OperatingCost(IN_RED), -1, 1.5),
    "time-before-sinking-for-good": lambda: (
        rs.brownian(-1, 1).without_ruin(),
        rs.OperatingCost(1 - IN_RED),
        1,
        1.5,
    ),
    "density-of-the-surplus": lambda: (
        rs.Model(-1, level=1).with_bankruptcy_rate(2),
        rs.RuinDensity(surplus=0.5),
        2,
        2 / np.e,
    ),
    # Ruin comes when the noise has spent an exponential time in the red. At either side of the
    # level the transform is an exponential, and the two have one slope there.
    "volatility-that-jumps": lambda: (
        rs.Model(0, 1 + IN_RED).with_bankruptcy_rate(3),
        rs.GerberShiu(1, 1),
        0,
        0.375,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_estimate_is_within_four_standard_errors(name):
    model, quantity, start, value = CASES[name]()
    estimate = rs.simulate(model, quantity, start, paths=16_000, seed=2)
    assert abs(estimate.value - value) < 4 * estimate.stderr < 0.3 * value


def test_a_penalty_reads_the_surplus_and_the_shortfall_when_the_delay_ends():
    model = rs.Model(-1, level=1).with_grace_period(2)
    estimate = rs.simulate(model, rs.GerberShiu(x + 10 * y, 1), [0, 2], paths=10)
    assert estimate.value == pytest.approx([28 * np.exp(-2), 19 * np.exp(-3)])


def test_a_stay_as_long_as_the_delay_does_not_outlast_it():
    model = rs.Model(0.3).with_grace_period(1 / sp.S(3))
    estimate = rs.simulate(model, rs.RuinProbability(horizon=1), [-0.1, -0.1001], paths=10)
    assert estimate.value.tolist() == [0, 1]


def test_a_path_that_rests_on_the_level_is_not_below_it():
    model = rs.Model(1).with_threshold(0, 2).with_bankruptcy_rate(5)
    assert rs.simulate(model, rs.RuinProbability(horizon=3), 1, paths=100).value == 0


def test_without_ruin_there_is_none():
    assert rs.simulate(CLASSICAL.without_ruin(), RUIN, -1, paths=100).interval == (0, 0)


@pytest.mark.parametrize(
    ("model", "quantity", "error", "message"),
    [
        (CLASSICAL.with_grace_period(1), rs.RuinProbability("claim"), rs.ModelError, "cause"),
        (CLASSICAL.with_bankruptcy_rate(1), rs.GerberShiu(z), rs.ModelError, "z and previous"),
        (CLASSICAL.with_bankruptcy_rate(1), rs.GerberShiu(sp.exp(y)), rs.Divergent, "infinite"),
        (rs.brownian(-1, 1).without_ruin(), rs.OperatingCost(IN_RED), rs.Divergent, "for ever"),
        (rs.brownian(1, 1).with_grace_period(rs.Gamma(0.7, 1)), RUIN, rs.Unsupported, "near zero"),
        (rs.brownian(1, 1).with_barrier(0).with_grace_period(1), RUIN, rs.Unsupported, "held at"),
        (rs.Model(1, 1 + IN_RED).with_grace_period(1), RUIN, rs.Unsupported, "volatility jumps"),
        (GAMMA.with_threshold(0, 3).with_bankruptcy_rate(1), RUIN, rs.Unsupported, "rests at"),
    ],
)
def test_what_has_no_estimate_is_refused(model, quantity, error, message):
    with pytest.raises(error, match=message):
        rs.simulate(model, quantity, 1)
