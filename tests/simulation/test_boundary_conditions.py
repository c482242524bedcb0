"""The solvers and `verify` share their boundary conditions, so only paths can catch a wrong one.

Each model has jumps in both directions, and is tried with and without noise. Each start is near
the boundary in question, and the discount is high, so that the condition decides the value.
"""

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import x, y

SIZES = rs.Exponential(2)
GAINS = rs.Gains(0.5, rs.Exponential(1))
PENALTY = rs.GerberShiu(1 + y, 1)
DIVIDENDS = rs.Dividends(1)


def step(below, level, above):
    return sp.Piecewise((below, x < level), (above, True))


def surplus(drift, volatility=0, intensity=1):
    return rs.Model(drift, volatility, [rs.Claims(intensity, SIZES), GAINS])


def renewal(volatility, waits, first_wait=None):
    claims = rs.sparre_andersen(1, waits, SIZES, first_wait=first_wait).jumps
    return rs.Model(1, volatility, [*claims, GAINS])


def regimes(first, second, claims=None):
    return rs.regime_switching([first, second], [[-2, 2], [1, -1]], [0.75, 0.25], claims)


#: For a volatility, each gives a model, a quantity and a start.
CASES = {
    "falling-regime": lambda s: (regimes(surplus(1), surplus(-1, s)), PENALTY, 0),
    "still-regime": lambda s: (regimes(surplus(0), surplus(1, s)), PENALTY, 0),
    "creeping-in-one-regime": lambda s: (
        regimes(surplus(1, s), surplus(-1)),
        rs.GerberShiu(1, 1, "diffusion"),
        0.2,
    ),
    "two-barriers": lambda s: (
        regimes(surplus(1).with_barrier(2), surplus(2, s).with_barrier(1.5)),
        DIVIDENDS,
        1.8,
    ),
    "barrier-in-one-regime": lambda s: (
        regimes(surplus(2, s).with_barrier(1.5), surplus(-0.5)),
        rs.Dividends([2, 1]),
        1.5,
    ),
    "thresholds-by-regime": lambda s: (
        regimes(surplus(1).with_threshold(1, 2), surplus(1, s).with_threshold(1.5, 0.2)),
        rs.Dividends(2),
        1,
    ),
    "claim-before-the-new-barrier": lambda s: (
        regimes(surplus(1, s), surplus(1).with_barrier(1), {(0, 1): rs.Exponential(1)}),
        DIVIDENDS,
        2,
    ),
    "costs-of-claims-at-switches": lambda s: (
        regimes(surplus(1, s), surplus(1), {(0, 1): rs.TwoSided(0.3, SIZES, SIZES)}),
        rs.ClaimCosts(x + y, [2, 1]),
        1,
    ),
    "waits-that-run-on": lambda s: (
        regimes(renewal(0, rs.Erlang(2, 2)), renewal(s, rs.Erlang(2, 2))),
        rs.ClaimCosts(1, 1),
        1,
    ),
    "waits-that-restart": lambda s: (
        regimes(renewal(0, rs.Erlang(2, 2)), renewal(s, rs.Erlang(2, 3))),
        rs.ClaimCosts(1, 1),
        1,
    ),
    "stationary-start": lambda s: (
        renewal(s, rs.Erlang(2, 2), "stationary"),
        rs.ClaimCosts(1, 1),
        0.5,
    ),
    "first-wait": lambda s: (renewal(s, rs.Erlang(2, 1), rs.Exponential(4)), PENALTY, 0.3),
    "step-in-intensity": lambda s: (surplus(1, s, step(0.5, 0.5, 4)), PENALTY, 0.4),
    "step-in-discount": lambda s: (
        surplus(3, s).with_barrier(2),
        rs.Dividends(step(3, 1.5, 1), moment=2),
        1.4,
    ),
    "bankruptcy-by-regime": lambda s: (
        regimes(surplus(1, s).with_bankruptcy_rate(4), surplus(-0.5).with_bankruptcy_rate(1)),
        PENALTY,
        0,
    ),
    "grace-period": lambda s: (surplus(0.5, s).with_grace_period(rs.Erlang(2, 4)), PENALTY, -0.1),
    "grace-through-switches": lambda s: (
        regimes(surplus(1, s), surplus(-0.5)).with_grace_period(rs.Erlang(2, 4)),
        PENALTY,
        0,
    ),
    "fixed-grace-period": lambda s: (surplus(0.5, s).with_grace_period(0.25), PENALTY, 0.1),
    "no-ruin": lambda s: (
        surplus(0.5, s).with_barrier(1).without_ruin(),
        rs.OperatingCost(step(1, 0, 0), 2),
        -0.2,
    ),
}


@pytest.mark.parametrize("volatility", [0, 0.8])
@pytest.mark.parametrize("name", CASES)
def test_solution_agrees_with_paths(name, volatility):
    model, quantity, start = CASES[name](volatility)
    value = rs.solve(model, quantity)(start)
    estimate = rs.simulate(model, quantity, start, paths=16_000, seed=1)
    assert abs(estimate.value - value) < 4 * estimate.stderr < 0.1 * value
