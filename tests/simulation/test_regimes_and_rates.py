"""Regimes, first waits and rates that depend on the surplus, against values that need no solver."""

import pickle
from concurrent.futures import Future

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import t, x

SIZES = rs.Exponential(1)
CLASSICAL = rs.cramer_lundberg(1.5, 1, SIZES)
LEAN = rs.cramer_lundberg(1, 1.25, SIZES)
RICH = rs.cramer_lundberg(2, 0.5, rs.Erlang(2, 2))
RUIN = rs.RuinProbability()
#: Far from ruin, this is the Laplace transform of the times of the claims.
CLAIM_TIMES = rs.ClaimCosts(1, 1)
FAR = 100


def switching(first, second, claims=None):
    return rs.regime_switching([first, second], [[-0.5, 0.5], [0.25, -0.25]], [1, 0], claims)


def punctual(premium, wait=1, first_wait=None):
    return rs.sparre_andersen(premium, rs.Degenerate(wait), SIZES, first_wait=first_wait)


#: Each gives a model, a quantity, a start and the value there, by collocation or in closed form.
CASES = {
    "ruin": lambda: (switching(LEAN, RICH), RUIN, 1, 0.4836594),
    "discounts": lambda: (switching(LEAN, RICH), rs.GerberShiu(1, [0.02, 0.2]), 1, 0.4484511),
    "fluid": lambda: (switching(rs.Model(-1), rs.Model(1.5)), RUIN, 1, np.exp(-1 / 3)),
    "two-barriers": lambda: (
        switching(LEAN.with_barrier(3), RICH.with_barrier(5)),
        rs.Dividends(0.05),
        4,
        10.559706,
    ),
    "claim-at-switch": lambda: (
        switching(LEAN, RICH, {(1, 0): rs.Exponential(0.5)}),
        rs.GerberShiu(1, 0.05),
        5,
        0.1959883,
    ),
    # A regime in which all stops is a discount.
    "absorbing-regime": lambda: (
        rs.regime_switching([CLASSICAL, rs.Model(0)], [[-0.5, 0.5], [0, 0]], [1, 0]),
        RUIN,
        0,
        1 - 3**-0.5,
    ),
    "shared-clock": lambda: (switching(punctual(1), punctual(2)), CLAIM_TIMES, FAR, 1 / (np.e - 1)),
    "stationary": lambda: (
        rs.sparre_andersen(1.5, rs.Gamma(0.5, 0.5), SIZES, first_wait="stationary"),
        CLAIM_TIMES,
        FAR,
        1,
    ),
    "stationary-with-service-payments": lambda: (
        punctual(1, 2, "stationary").with_service_payments(0.5, SIZES),
        CLAIM_TIMES,
        FAR,
        2,
    ),
    "first-wait": lambda: (
        punctual(1, first_wait=rs.Exponential(3)),
        CLAIM_TIMES,
        FAR,
        0.75 / (1 - np.exp(-1)),
    ),
    "intensity-by-layer": lambda: (
        rs.cramer_lundberg(1.5, sp.Piecewise((2, x < 3), (1, True)), SIZES),
        RUIN,
        1,
        0.8059722,
    ),
    "smooth-intensity": lambda: (
        rs.cramer_lundberg(1.5, 1 + 1 / (1 + x), rs.Erlang(2, 2)),
        rs.GerberShiu(1, 0.05),
        1,
        0.6072461,
    ),
    # The surplus is t until the first claim, which ruins.
    "unbounded-periodic-intensity": lambda: (
        rs.cramer_lundberg(1, x * (1 + sp.sin(t)), rs.Degenerate(FAR)),
        rs.RuinProbability(horizon=1),
        0,
        1 - np.exp(-0.5 - np.sin(1) + np.cos(1)),
    ),
    "discount-by-layer": lambda: (
        CLASSICAL,
        rs.GerberShiu(1, sp.Piecewise((0.4, x < 3), (0, True))),
        1,
        0.2842876,
    ),
    # The dividends are certain, and killing at the discount would give over three times as much.
    "moment-under-varying-discount": lambda: (
        rs.Model(1).with_barrier(1),
        rs.Dividends(x, moment=2),
        0,
        np.exp(-1),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_estimate_is_within_four_standard_errors(name):
    model, quantity, start, value = CASES[name]()
    estimate = rs.simulate(model, quantity, start, paths=10_000, seed=1)
    assert abs(estimate.value - value) < 4 * estimate.stderr + 1e-3 < 0.1 * value


def test_a_start_pays_the_excess_over_the_barrier_of_its_own_regime():
    models = [rs.Model(0).with_barrier(1), rs.Model(0).with_barrier(3)]
    model = rs.regime_switching(models, [[0, 0], [0, 0]], [0.25, 0.75])
    estimate = rs.simulate(model, rs.Dividends(1), 4, paths=2000, seed=1)
    assert abs(estimate.value - 1.5) < 4 * estimate.stderr < 0.1


def test_a_path_that_rests_near_the_level_takes_no_short_steps_for_a_varying_rate():
    model = rs.cramer_lundberg(1, 1 + x, SIZES).with_threshold(1e-6, 2)
    estimate = rs.simulate(model, rs.Annuity(0), 0, paths=1000, seed=1, max_steps=10)
    assert abs(estimate.value - 1) < 4 * estimate.stderr


def test_a_run_with_every_kind_of_clock_can_be_sent_to_another_process():
    class Copying:
        def submit(self, task):
            future = Future()
            future.set_result(pickle.loads(pickle.dumps(task))())
            return future

    varying = rs.Model(1, 1, [rs.Claims(1 + sp.Abs(x), SIZES)])
    model = switching(varying, punctual(1)).with_grace_period(rs.Exponential(1))
    quantity = rs.Annuity(1 + x**2)
    here = rs.simulate(model, quantity, 0, paths=50, seed=1)
    assert rs.simulate(model, quantity, 0, paths=50, seed=1, executor=Copying()).value == here.value


@pytest.mark.parametrize(
    ("model", "quantity", "error", "message"),
    [
        (rs.cramer_lundberg(1, 2 - x, SIZES), RUIN, rs.ModelError, "intensity must be zero or"),
        (rs.cramer_lundberg(1, 1 + x * sp.sin(t), SIZES), RUIN, rs.ModelError, "must be zero or"),
        (CLASSICAL, rs.Annuity(2 - x), rs.ModelError, "discount must be zero or"),
        (CLASSICAL, rs.Annuity([1, 2]), rs.ModelError, "one for each regime"),
        (rs.cramer_lundberg(1, 1 / x, SIZES), RUIN, rs.Unsupported, "no bound near x = 0"),
        (CLASSICAL, rs.Annuity(sp.Max(3 - x, 0)), rs.Divergent, "for ever"),
        (switching(LEAN, RICH), rs.Annuity(0), rs.Divergent, "for ever"),
    ],
)
def test_what_has_no_estimate_is_refused(model, quantity, error, message):
    with pytest.raises(error, match=message):
        rs.simulate(model, quantity, 1)
