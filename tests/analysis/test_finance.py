"""The put holds on both sides of its exercise level, and for every sign of its symbols."""

import numpy as np
import pytest
import sympy as sp
from common import beta, close, delta, sigma, values

import ruinsym as rs

strike, eta = rs.symbols("K eta")
drift = sp.Symbol("mu", real=True)
LOGS = np.log([1, 50, 90, 150])


def test_every_form_of_the_put_is_the_payoff_below_the_exercise_level():
    price = rs.perpetual_put(
        rs.brownian(rs.risk_neutral_drift(delta, sigma), sigma), strike, delta
    ).price
    merton = [99, 50, 25 * (90 / 75) ** -3, 25 * (150 / 75) ** -3]
    exact = {strike: 100, delta: sp.Rational(3, 50), sigma: sp.Rational(1, 5)}
    scope = {}
    exec(price.source(), scope)  # noqa: S102
    close(values(price.expr, LOGS, exact), merton)
    close(price.subs(exact)(LOGS), merton)
    close(price.lambdify(strike, delta, sigma)(LOGS, 100, 0.06, 0.2), merton)
    close(scope["f"](LOGS, 100, 0.06, 0.2), merton)
    close(values(price.sensitivity(strike).expr, LOGS[:1], exact), [1])


def test_the_exercise_level_is_derived_again_outside_its_conditions():
    def put(premium):
        return rs.perpetual_put(
            rs.Model(premium, jumps=[rs.Claims(1, rs.Exponential(3))]), 100, 0.05
        )

    general, falling = put(drift), put(-0.2)
    assert general.price.conditions == (drift > 0,)
    close(general.exercise_level.subs(drift, -0.2).evalf(), falling.exercise_level.evalf())
    close(general.exercise_price.subs(drift, -0.2).evalf(), falling.exercise_price.evalf())
    close(general.price.subs({drift: -0.2})(LOGS), falling.price(LOGS))
    close(general.price.lambdify(drift)(LOGS, np.full((5, 1), -0.2))[0], falling.price(LOGS))


def test_a_put_without_discount_carries_its_net_profit_condition():
    put = rs.perpetual_put(rs.brownian(drift, 1), 100, 0)
    assert put.price.conditions == (drift > 0,)
    with pytest.raises(rs.ModelError, match="discount"):
        put.price.lambdify(drift)(4, -1)


def test_the_risk_neutral_drift_carries_the_finite_mean_of_its_gains():
    jumps = [rs.Gains(1, rs.Exponential(eta)), rs.Claims(1, rs.Exponential(beta))]
    neutral = rs.risk_neutral_drift(0.05, 0.2, jumps)
    close(neutral.subs({eta: 2, beta: 1}), 0.03 - 1 + 0.5)
    with pytest.raises(rs.ModelError, match="eta > 1"):
        neutral.subs({eta: 0.5, beta: 1})
    price = rs.perpetual_put(rs.Model(neutral, 0.2, jumps), 100, 0.05).price
    assert (eta > 1) in price.conditions
    close(price.lambdify(eta, beta)(4.5, 3, 2), price.subs({eta: 3, beta: 2})(4.5))
    with pytest.raises(rs.ModelError):
        price.lambdify(eta, beta)(4.5, 0.5, 2)


def test_a_symbolic_put_with_general_claims_survives_the_risk_neutral_drift():
    def put(rate):
        jumps = [rs.Claims(1, rs.Gamma(1.5, 5))]
        return rs.perpetual_put(
            rs.Model(rs.risk_neutral_drift(rate, 0.2, jumps), 0.2, jumps), 100, rate
        )

    close(
        put(delta).exercise_price.doit().subs(delta, sp.Rational(1, 20)).evalf(),
        put(0.05).exercise_price.evalf(),
        1e-8,
    )
