"""Regimes, first waits and rates in the surplus, against identities and the literature."""

import pickle

import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, beta, c, classical, close, delta, erlang, lam
from scipy.integrate import quad
from scipy.linalg import expm

import ruinsym as rs
from ruinsym import x, y

EXP = rs.Exponential(1)
SWITCHING = [[-0.5, 0.5], [0.25, -0.25]]
ABSORBING = [[-0.1, 0.1], [0, 0]]
TWO_SIDED = rs.Model(0.4, 0.6, [rs.Claims(1, rs.Erlang(2, 3)), rs.Gains(1, rs.Exponential(2))])


def step(below, level, above):
    return sp.Piecewise((below, x < level), (above, True))


def values(model, quantity, method=None):
    return rs.solve(model, quantity, method)(POINTS)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (erlang, RUIN),
        (TWO_SIDED.with_barrier(3), rs.Dividends(0.1, moment=2)),
        (classical.with_threshold(2, 0.3), rs.GerberShiu(x * y, 0.1)),
        (rs.sparre_andersen(2, rs.Erlang(2, 2), EXP), rs.RuinTimeMoment(1)),
        (classical.with_interest(0.05), RUIN),
        (classical.with_grace_period(rs.Erlang(2, 2)), rs.GerberShiu(y, 0.1)),
        (rs.cramer_lundberg(1.5, 1, rs.Gamma(2.5, 3)), RUIN),
    ],
    ids=["ruin", "barrier", "threshold", "renewal", "interest", "grace", "general"],
)
def test_equal_regimes_are_one_model(model, quantity):
    twice = rs.regime_switching([model, model], SWITCHING, [0.3, 0.7])
    close(values(twice, quantity), values(model, quantity), 1e-8, 1e-13)


def test_regimes_that_differ_in_the_intensity_are_markov_arrivals():
    models = [rs.cramer_lundberg(1.5, rate, EXP) for rate in (2, 0.5)]
    arrivals = rs.markov_arrivals(1.5, [[-2.5, 0.5], [0.25, -0.75]], np.diag([2, 0.5]), EXP, [1, 0])
    close(values(rs.regime_switching(models, SWITCHING, [1, 0]), RUIN), values(arrivals, RUIN))


def test_a_claim_at_every_second_switch_is_erlang_waits():
    rising = [rs.Model(1.5)] * 2
    model = rs.regime_switching(rising, [[-2, 2], [2, -2]], [1, 0], claims={(1, 0): EXP})
    renewal = rs.sparre_andersen(1.5, rs.Erlang(2, 2), EXP)
    close(values(model, rs.GerberShiu(y, 0.1)), values(renewal, rs.GerberShiu(y, 0.1)))


def test_a_regime_that_falls_is_an_exponential_claim():
    """Time in the falling regime is not discounted, so it stands for one instant."""
    model = rs.regime_switching([rs.Model(c), rs.Model(-1)], [[-lam, lam], [beta, -beta]], [1, 0])
    fluid = rs.solve(model, rs.GerberShiu(1, [delta, 0])).lambdify(c, lam, beta, delta)
    close(fluid(POINTS, 1.5, 1, 1, 0.1), values(classical, rs.GerberShiu(1, 0.1)))


def test_a_regime_that_stands_still_only_passes_time():
    model = rs.regime_switching([classical, rs.Model(0)], [[-1, 1], [2, -2]], [1, 0])
    longer = 0.1 + 1 - 2 / 2.1
    close(values(model, rs.GerberShiu(1, 0.1)), values(classical, rs.GerberShiu(1, longer)), 1e-9)


@pytest.mark.parametrize(
    "safe",
    [rs.Model(0), rs.Model(1), rs.Model(1).with_barrier(3), rs.Model(1).with_threshold(2, 3)],
    ids=["still", "rising", "at a barrier", "at a threshold"],
)
@pytest.mark.parametrize("method", [None, "numeric"])
def test_switching_to_safety_is_a_discount(safe, method):
    model = rs.regime_switching([classical, safe], ABSORBING, [1, 0])
    close(values(model, RUIN, method), values(classical, rs.GerberShiu(1, 0.1)), 1e-9)


def test_what_is_paid_in_safety_for_ever_diverges():
    model = rs.regime_switching([classical, rs.Model(1).with_barrier(3)], ABSORBING, [1, 0])
    with pytest.raises(rs.Divergent, match="ruin is impossible"):
        rs.solve(model, rs.Dividends(0))


def test_what_is_paid_before_a_switch_does_not_vanish_far_out():
    model = rs.regime_switching([classical.with_threshold(1, 0.3), erlang], ABSORBING, [1, 0])
    dividends = rs.solve(model, rs.Dividends(0))
    close(dividends(400), 0.3 / 0.1)
    assert dividends.verify()


def test_two_brownian_regimes_under_two_barriers_by_shooting():
    """The pair of ODEs, integrated by matrix exponentials. Above its barrier V₁ has slope one."""
    (drift, other), (first, second), rate = (0.5, 0.2), (1.0, 2.0), 0.1
    (_, leave), (back, _) = SWITCHING
    # The state is V₁, V₂, their slopes and a constant; both variances are one.
    below = np.zeros((5, 5))
    below[0, 2] = below[1, 3] = 1
    below[3, :4] = 2 * np.array([-back, rate + back, 0, -other])
    above = below.copy()
    below[2, :4] = 2 * np.array([rate + leave, -leave, -drift, 0])
    at_first = expm(below * first)[:, 2:4]
    at_second = expm(above * (second - first)) @ at_first
    slopes = np.linalg.solve([at_first[2], at_second[3]], [1, 1])

    models = [rs.brownian(drift, 1).with_barrier(first), rs.brownian(other, 1).with_barrier(second)]
    dividends = rs.solve(rs.regime_switching(models, SWITCHING, [0, 1]), rs.Dividends(rate))
    close(dividends([first, second]), [at_first[1] @ slopes, at_second[1] @ slopes])
    assert pickle.loads(pickle.dumps(dividends.expr)).subs(x, 1).evalf() == pytest.approx(
        dividends(1)
    )


def test_ten_regimes_agree_with_the_mesh():
    models = [rs.cramer_lundberg(1.5 + k / 8, 1, rs.Erlang(3, 3 + k / 4)) for k in range(10)]
    model = rs.regime_switching(models, (np.ones((10, 10)) - 10 * np.eye(10)) / 8, [0.1] * 10)
    psi = rs.solve(model, RUIN)
    assert psi.kind == "elementary"
    close(psi(POINTS), values(model, RUIN, "numeric"), 1e-9)


@pytest.mark.parametrize(
    "waits", [rs.Erlang(3, 2), rs.Gamma(1.5, 1), rs.Degenerate(1.5), rs.Uniform(1, 2)], ids=repr
)
def test_a_stationary_start_at_zero_is_ruined_as_under_poisson_arrivals(waits):
    """ψ(0) is the mean loss over the premium, whatever the waits (Grandell, 1991)."""
    model = rs.sparre_andersen(1, waits, rs.Erlang(2, 2), first_wait="stationary")
    close(rs.solve(model, RUIN)(0), 1 / 1.5, 1e-9)


@pytest.mark.parametrize("waits", [rs.Erlang(2, 2), rs.Gamma(1.5, 1.5)], ids=repr)
def test_a_first_wait_is_one_step_back(waits):
    later = rs.solve(rs.sparre_andersen(1.5, waits, EXP), rs.GerberShiu(1, 0.1))

    def before_claim(surplus):
        survived, _ = quad(lambda size: later(surplus - size) * np.exp(-size), 0, surplus)
        return survived + np.exp(-surplus)

    want, _ = quad(lambda wait: 3 * np.exp(-3.1 * wait) * before_claim(2 + 1.5 * wait), 0, 12)
    model = rs.sparre_andersen(1.5, waits, EXP, first_wait=rs.Exponential(3))
    delayed = rs.solve(model, rs.GerberShiu(1, 0.1))
    close(delayed(2), want, 1e-8)
    assert ("First wait" in str(delayed.derivation)) == isinstance(waits, rs.Gamma)


@pytest.mark.parametrize("speed", [step(2, 1, 0.5), 1 + x / 4, 1 + 1 / (1 + x)], ids=str)
def test_rates_in_the_surplus_are_a_change_of_clock(speed):
    model = rs.cramer_lundberg(1.5 * speed, speed, rs.Erlang(2, 2))
    close(values(model, rs.GerberShiu(y, speed / 10)), values(erlang, rs.GerberShiu(y, 0.1)), 1e-9)


def test_no_claims_above_a_level_make_it_safe_under_a_barrier_too():
    model = rs.cramer_lundberg(1.5, step(1, 2, 0), EXP)
    psi = rs.solve(classical, RUIN)
    before_safety = np.maximum(1 - (1 - psi(POINTS)) / (1 - psi(2)), 0)
    for each in (model, model.with_barrier(4)):
        close(values(each, RUIN), before_safety, atol=1e-13)


@pytest.mark.parametrize("premium", [0, 0.2])
def test_resting_just_where_a_rate_steps_is_refused(premium):
    model = rs.Model(premium).with_threshold(0, 0.6).with_bankruptcy_rate(1)
    with pytest.raises(rs.Unsupported, match="rests at 0"):
        rs.solve(model, rs.Annuity(0.3))


SEASONAL = rs.cramer_lundberg(1.5, 1 + sp.sin(2 * sp.pi * rs.t), rs.Exponential(1))


def test_equal_regimes_with_seasons_are_one_model():
    twice = rs.regime_switching([SEASONAL, SEASONAL], [[-1, 1], [2, -2]], [0.5, 0.5])
    quantity = rs.Dividends(0.3)
    close(*(rs.solve(m.with_barrier(2), quantity)(1) for m in (twice, SEASONAL)), rtol=1e-9)
    assert rs.solve(twice, RUIN).conditions == ()


def test_net_profit_goes_by_the_mean_over_seasons_and_regimes():
    poor = rs.cramer_lundberg(0.7, 1, rs.Exponential(1))
    model = rs.regime_switching([SEASONAL, poor], [[-2, 2], [1, -1]], [1, 0])
    assert rs.solve(model, RUIN).expr == 1


def test_no_season_passes_while_an_excess_is_paid():
    regimes = [SEASONAL.with_barrier(1), SEASONAL.with_barrier(2)]
    alone = rs.regime_switching(regimes, [[0, 0], [0, 0]], [1, 0])
    quantity = rs.Dividends(0.3)
    close(rs.solve(alone, quantity)(1.5), rs.solve(regimes[0], quantity)(1) + 0.5, rtol=1e-9)


def test_the_lundberg_equation_of_two_regimes_is_a_product():
    model = rs.regime_switching([rs.brownian(1, 2), rs.Model(-1)], [[-3, 3], [5, -5]], [1, 0])
    s = rs.s
    assert rs.lundberg_equation(model).lhs == (2 * s**2 + s - 3) * (-s - 5) - 15
