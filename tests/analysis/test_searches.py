"""Optima far from where a fixed grid would look: in any unit, at kinks, and on the edge."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, classical, close, erlang
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym import x

E = rs.Exponential(1)
SHARE, LIMIT = "quota_share", "excess_of_loss"
GAINS = rs.Model(0.7, jumps=[rs.Claims(1, E), rs.Gains(0.5, E)])


def loaded(claims, volatility=0):
    return rs.cramer_lundberg(None, 1, claims, volatility, loading=0.2)


def reinsured(model, treaty, retention, loading):
    return getattr(model, f"with_{treaty}")(float(f"{retention:.10g}"), loading)


@pytest.mark.parametrize(
    ("model", "treaty", "loading", "want"),
    [
        (GAINS, SHARE, 0.3, 0.975752),
        (loaded(rs.LogNormal(0, 2)), LIMIT, 1, 336.186),
        (loaded(E), SHARE, 0.201, (1 - 0.2 / 0.201) * (1 + 1.201**-0.5)),
        # So little is ceded that R is that of the gross claims, 1/6, and M R = log(1 +
        # loading) gives M.
        (loaded(E), LIMIT, 1000, 6 * np.log(1001)),
    ],
)
def test_the_best_retention_has_its_known_value(model, treaty, loading, want):
    close(rs.optimal_retention(model, treaty, loading), want, 1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_best_retention_scales_with_the_unit_of_money(unit):
    def balance(limit):  # the Lundberg equation at R = log(1.3) / limit
        rate = np.log(1.3) / limit
        return -np.expm1((rate - 1) * limit) / (1 - rate) - 1.2 + 1.3 * np.exp(-limit)

    close(
        rs.optimal_retention(loaded(rs.Exponential(1 / unit)), LIMIT, 0.3),
        unit * brentq(balance, 0.5, 2),
        1e-5,
    )


@pytest.mark.parametrize(
    ("model", "treaty", "loading"),
    [
        (GAINS, LIMIT, 0.1),
        (loaded(E, volatility=1), SHARE, 0.01),
        (loaded(rs.Empirical([1, 2, 9])), LIMIT, 0.3),
        (
            rs.sparre_andersen(1.2, rs.Erlang(2, 2), E).with_service_payments(2, rs.Exponential(3)),
            LIMIT,
            0.4,
        ),
        (rs.markov_arrivals(1.2, [[-3, 1], [0.5, -1]], [[2, 0], [0, 0.5]], E, [1, 0]), LIMIT, 0.3),
    ],
)
def test_no_retention_nearby_has_a_greater_adjustment_coefficient(model, treaty, loading):
    best = float(rs.optimal_retention(model, treaty, loading))
    rates = [
        float(rs.adjustment_coefficient(reinsured(model, treaty, best * k, loading)))
        for k in (0.999, 1, 1.001)
    ]
    assert rates[0] < rates[1] > rates[2]


@pytest.mark.parametrize(
    ("model", "loading", "capital"),
    [(loaded(E), 0.201, 10), (loaded(E), 0.3, 10**4), (GAINS, 0.1, 3)],
)
def test_no_share_nearby_is_safer(model, loading, capital):
    best = float(rs.optimal_retention(model, SHARE, loading, x=capital))
    ruin = [
        rs.solve(reinsured(model, SHARE, best * k, loading), RUIN).evalf(capital)
        for k in (0.999, 1, 1.001)
    ]
    assert ruin[0] > ruin[1] < ruin[2]


@pytest.mark.parametrize(
    ("model", "treaty", "loading", "capital", "edge"),
    [
        (loaded(E), SHARE, 0.2, None, 0),
        (loaded(E, volatility=1), SHARE, 0, 3, 0),
        (loaded(E, volatility=1), LIMIT, 0, None, 0),
        (loaded(E).with_interest(0.05), SHARE, 0.3, 5, 0),  # the interest pays the reinsurer
        (loaded(E), SHARE, 0.3, 0, 1),
        (loaded(rs.Degenerate(1)), LIMIT, 0.6, None, sp.oo),
    ],
)
def test_a_retention_on_the_edge_is_exactly_the_edge(model, treaty, loading, capital, edge):
    assert rs.optimal_retention(model, treaty, loading, capital) == edge


def test_a_share_of_a_heavy_tail_has_no_adjustment_coefficient():
    with pytest.raises(rs.ModelError, match="heavy"):
        rs.optimal_retention(loaded(rs.Lomax(3, 1)), SHARE, 0.3)


@pytest.mark.parametrize(
    ("model", "rate", "discount", "start"),
    [
        (erlang, None, 1e-7, 0),
        (
            rs.cramer_lundberg(21.4, 10, rs.Erlang(2, 1)),
            None,
            0.1,
            5,
        ),  # from zero, the best is zero
        (rs.cramer_lundberg(sp.Piecewise((2, x < 3), (1, True)), 1, E), None, 0.05, 0),
        (rs.sparre_andersen(1.5, rs.Erlang(2, 2), E), None, 1e-6, 1),
        (erlang, 0.4, 1e-6, 0),
    ],
)
def test_no_other_level_pays_more(model, rate, discount, start):
    def value(level):
        strategy = model.with_barrier(level) if rate is None else model.with_threshold(level, rate)
        return rs.solve(strategy, rs.Dividends(discount))(start)

    if rate is None:
        best = float(rs.optimal_barrier(model, discount, start))
    else:
        best = float(rs.optimal_threshold(model, rate, discount, start))
    assert value(best) > max(value(round(best * k, 8)) for k in (0, 0.5, 0.99, 1.01, 2))


def test_a_further_threshold_can_be_best_on_either_edge():
    assert rs.optimal_threshold(classical.with_threshold(1, 0.4), 0.1, 0.05) is sp.oo
    assert rs.optimal_threshold(classical.with_threshold(8, 0.1), 0.4, 0.05) == 8


def test_the_adjustment_coefficient_is_the_first_of_two_close_roots():
    quiet, marked = np.array([[-1.001, 0.001], [0.001, -1.011]]), np.diag([1, 1.01])

    def growth(rate):
        return np.linalg.eigvals(quiet + marked * (1 - rate / 2.5) ** -2.5).real.max() - 1.2 * rate

    model = rs.markov_arrivals(1.2, quiet, marked, rs.Gamma(2.5, 2.5), [1, 0])
    close(rs.adjustment_coefficient(model), brentq(growth, 0.01, 1), 1e-9)


def test_the_adjustment_coefficient_is_found_next_to_the_pole_of_the_waits():
    def balance(rate):
        return (1 - rate / 30) ** -1.5 - 1 - 3 * rate + rate**2 / 2

    close(
        rs.adjustment_coefficient(rs.sparre_andersen(3, E, rs.Gamma(1.5, 30), 1)),
        brentq(balance, 1, 7),
        1e-9,
    )
