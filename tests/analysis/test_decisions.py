"""Best barriers, thresholds and retentions against brute force; options, fits, approximations."""

import numpy as np
import pytest
import sympy as sp
from common import EXACT, RUIN, b, classical, close, delta, erlang, symbolic

import ruinsym as rs
from ruinsym import x, y

E = rs.Exponential(1)


def test_the_best_barrier_is_closed_for_exponential_claims_and_brownian_motion():
    low, high = sorted(np.roots([1.5, 0.45, -0.05]))
    want = np.log(low**2 * (1 + low) / (high**2 * (1 + high))) / (high - low)
    close(rs.optimal_barrier(symbolic, delta).subs(EXACT), want)
    low, high = sorted(np.roots([0.5, 1, -0.05]))
    close(
        rs.optimal_barrier(rs.brownian(1, 1), delta).subs(EXACT),
        2 * np.log(-low / high) / (high - low),
    )


@pytest.mark.parametrize(
    ("model", "discount"),
    [
        (classical, 2),
        (classical.with_debit_interest(0.2), 0.05),
        (
            rs.cramer_lundberg(21.4, 10, rs.Erlang(2, 1)),
            0.1,
        ),  # two local optima: Azcue and Muler (2005)
        (rs.cramer_lundberg(21.5, 10, rs.Erlang(2, 1)), 0.1),
        (rs.cramer_lundberg(1.5, 1, rs.Gamma(2.5, 2.5)), 0.05),
    ],
)
def test_no_barrier_on_a_grid_beats_the_best(model, discount):
    def value(level):
        return rs.solve(model.with_barrier(level), rs.Dividends(discount))(0)

    best = value(float(rs.optimal_barrier(model, discount)))
    assert best >= max(map(value, np.arange(0, 16, 0.5))) * (1 - 1e-9)


def test_the_best_threshold_is_the_peak_of_the_dividends():
    levels = np.arange(0.5, 3, 0.001)
    dividends = rs.solve(classical.with_threshold(b, 0.4), rs.Dividends(0.05)).lambdify(b)(
        0.2, levels
    )
    close(rs.optimal_threshold(classical, 0.4, 0.05), levels[dividends.argmax()], 0, 1e-3)


def test_the_put_under_geometric_brownian_motion_is_mertons():
    rate, sigma, strike = rs.symbols("r sigma K")
    put = rs.perpetual_put(rs.brownian(rs.risk_neutral_drift(rate, sigma), sigma), strike, rate)
    numbers = {rate: 0.06, sigma: 0.2, strike: 100}
    assert sp.simplify(put.exercise_price - 2 * rate * strike / (2 * rate + sigma**2)) == 0
    close(put.price.subs(numbers)(np.log([50, 90])), [50, 25 * (90 / 75) ** -3])


@pytest.mark.parametrize(
    ("volatility", "jumps"),
    [
        (0, [rs.Claims(1, rs.Exponential(4))]),
        (0.2, [rs.Claims(1, rs.Exponential(4)), rs.Gains(1, rs.Exponential(6))]),
    ],
)
def test_no_other_exercise_level_is_worth_more(volatility, jumps):
    drift = rs.risk_neutral_drift(0.05, volatility, jumps)
    put = rs.perpetual_put(rs.Model(drift, volatility, jumps), 100, 0.05)

    def price(level):
        payoff = rs.GerberShiu(100 - sp.exp(level - y), 0.05)
        return rs.solve(rs.Model(drift, volatility, jumps, level), payoff)(5)

    level = float(put.exercise_level)
    close(put.price(5), price(level))
    assert price(level) > max(price(level - 0.01), price(level + 0.01))


def test_the_annuities_agree_with_simulation():
    model = rs.cramer_lundberg(1, 1, rs.Exponential(3))
    annuities = rs.stochastic_annuities(model, 0.05)
    estimate = rs.simulate(model, rs.OperatingCost(sp.exp(0.5 - x)), 0.5, paths=20_000, seed=1)
    close(annuities.floating(0.5), estimate.value, 0, 4 * estimate.stderr)
    close(annuities.swap(0.5), annuities.floating(0.5) - annuities.fixed(0.5))


def test_the_best_quota_share_for_exponential_claims_is_schmidlis():
    model = rs.cramer_lundberg(intensity=1, claims=E, loading=0.2)
    close(rs.optimal_retention(model, "quota_share", 0.3), (1 - 0.2 / 0.3) * (1 + 1.3**-0.5), 1e-4)


def test_the_best_retention_meets_the_condition_of_waters():
    # At the optimum, retention · R = log(1 + the reinsurer's loading).
    model = rs.cramer_lundberg(intensity=1, claims=rs.Lomax(3, 2), loading=0.2)
    retention = rs.optimal_retention(model, "excess_of_loss", 0.4)
    close(
        retention * rs.adjustment_coefficient(model.with_excess_of_loss(retention, 0.4)),
        np.log(1.4),
        1e-4,
    )


def test_the_retention_for_a_capital_minimises_its_ruin_probability():
    model = rs.cramer_lundberg(intensity=1, claims=rs.Erlang(2, 2), loading=0.2)
    best = float(rs.optimal_retention(model, "quota_share", 0.3, x=10))
    ruin = [
        rs.solve(model.with_quota_share(best + step, 0.3), RUIN)(10) for step in (-0.01, 0, 0.01)
    ]
    assert ruin[1] == min(ruin)


@pytest.mark.parametrize("family", ["erlang", "exponential"])
@pytest.mark.parametrize(
    "claims", [rs.Lomax(3, 2), np.random.default_rng(1).pareto(3, 3000) * 2], ids=["law", "data"]
)
def test_a_fit_has_a_closed_form_near_the_exact_curve(claims, family):
    fit = rs.fit(claims, 4, family)
    exact, fitted = fit.ruin_curves(0.2)
    assert fitted.kind == "elementary"
    close(fitted([0, 5, 20]), exact([0, 5, 20]), 0.1)
    assert 0 < fit.distance < 0.03


def test_the_approximations_match_their_moments():
    close(rs.solve(rs.de_vylder(classical), RUIN)(3), rs.solve(classical, RUIN)(3))
    close(rs.solve(rs.de_vylder(erlang), RUIN)(5), rs.solve(erlang, RUIN)(5), 0.01)
    close(rs.solve(rs.diffusion_approximation(erlang), RUIN)(5), np.exp(-2 * 0.5 * 5 / 1.5))
    with pytest.raises(rs.ModelError, match="3 finite moments"):
        rs.de_vylder(rs.cramer_lundberg(2, 1, rs.Lomax(2.5, 1)))
