"""The time of ruin, and higher moments."""

import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, agrees_with_simulation, classical, close, delta, erlang
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import x, y, z


@pytest.mark.parametrize(
    "model", [erlang, erlang.with_threshold(2, 0.2), classical.with_interest(0.1)]
)
@pytest.mark.parametrize("order", [1, 2])
def test_a_moment_is_a_derivative_in_the_discount(model, order):
    rates = np.linspace(0, 1e-3, 7)
    transform = [rs.solve(model, rs.GerberShiu(1, rate))(1.0) for rate in rates.round(10)]
    slope = np.polynomial.Polynomial.fit(rates.round(10), transform, 6).deriv(order)(0)
    close(rs.solve(model, rs.RuinTimeMoment(order))(1.0), (-1) ** order * slope, 1e-4)


@pytest.mark.parametrize(("premium", "horizon"), [(1.1, 1), (1.1, 2000), (0.8, 30)])
def test_finite_horizons_match_the_integral_of_asmussen(premium, horizon):
    # Asmussen and Albrecher (2010), proposition V.1.3, for exponential claims.
    load, time, root = 1 / premium, premium * horizon, premium**-0.5

    def integrand(angle, u):
        size = load * np.exp(
            2 * root * time * np.cos(angle) - (1 + load) * time + u * (root * np.cos(angle) - 1)
        )
        turn = u * root * np.sin(angle)
        return (
            size
            * (np.cos(turn) - np.cos(turn + 2 * angle))
            / (1 + load - 2 * root * np.cos(angle))
            / np.pi
        )

    want = [
        min(load * np.exp(-(1 - load) * u), 1)
        - quad(integrand, 0, np.pi, args=(u,), points=[0.01, 0.1])[0]
        for u in POINTS
    ]
    model = rs.cramer_lundberg(premium, 1, rs.Exponential(1))
    close(rs.solve(model, rs.RuinProbability(horizon=horizon))(POINTS), want, 1e-8, 1e-11)


def test_the_density_is_the_slope_in_the_horizon():
    before, after = (
        rs.solve(erlang, rs.RuinProbability(horizon=time))(POINTS) for time in (2.999, 3.001)
    )
    close(rs.solve(erlang, rs.RuinTimeDensity(3))(POINTS), (after - before) / 0.002, 1e-4)


def test_the_mean_time_is_infinite_at_zero_drift():
    with pytest.raises(rs.Divergent):
        rs.solve(rs.cramer_lundberg(1, 1, rs.Exponential(1)), rs.RuinTimeMoment(1))(1)


def test_moments_of_barrier_dividends_follow_the_recursion_of_gerber_and_shiu():
    model = rs.brownian(1, 1).with_barrier(2)
    first = rs.solve(model, rs.Dividends(delta))
    twice = first.expr.subs(delta, 2 * delta)
    second = rs.solve(model, rs.Dividends(delta, moment=2))
    close(
        second.subs({delta: 0.1})(1),
        (2 * first.expr.subs(x, 2) * twice.subs(x, 1)).subs(delta, 0.1).evalf(),
    )


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (classical.with_threshold(2, 0.3), rs.Dividends(0.2, moment=2)),
        (rs.cramer_lundberg(1.5, 1, rs.LogNormal(-0.2, 0.6)), rs.RuinProbability(horizon=4)),
        (classical.with_interest(0.1), rs.RuinProbability(horizon=4)),
        (erlang.with_threshold(2, 0.2), rs.GerberShiu(sp.exp(-z) * y, 0.1)),
        (classical.with_debit_interest(0.5), rs.GerberShiu(z**2, 0.1)),
    ],
)
def test_time_quantities_agree_with_simulation(model, quantity):
    agrees_with_simulation(rs.solve(model, quantity), np.array([0.5, 3]))


def test_a_long_horizon_tends_to_ultimate_ruin():
    close(
        rs.solve(erlang, rs.RuinProbability(horizon=3000))(POINTS),
        rs.solve(erlang, RUIN)(POINTS),
        1e-8,
    )


def test_noise_that_vanishes_at_the_ruin_level_does_not_ruin_at_once():
    model = rs.jang(1, 0.1, 0.5, 1, rs.Exponential(2))
    agrees_with_simulation(rs.solve(model, rs.RuinProbability(horizon=3.3)), np.array([0.0]))
