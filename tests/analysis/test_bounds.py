"""Every bound and asymptote against the exact value."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, classical, close, erlang

import ruinsym as rs
from ruinsym import t, x

E, POINTS = rs.Exponential(1), np.array([0, 0.5, 3, 12])
MODELS = {
    "erlang": erlang,
    "mixture": rs.cramer_lundberg(
        1.5, 1, rs.Mixture([0.5, 0.5], [rs.Exponential(3), rs.Exponential(0.7)])
    ),
    "renewal": rs.sparre_andersen(1.5, rs.Erlang(2, 2), rs.Erlang(2, 2)),
    "dependent": rs.sparre_andersen(
        1.5, E, rs.Mixture([sp.exp(-t), 1 - sp.exp(-t)], [E, rs.Exponential(2)])
    ),
    "periodic": rs.cramer_lundberg(1.5, 1 + sp.sin(2 * sp.pi * t) / 2, E),
    "service": classical.with_service_payments(2, rs.Exponential(2)),
    "perturbed": rs.cramer_lundberg(1.5, 1, E, 0.7),
    "markov": rs.markov_arrivals(1.5, [[-3, 1], [0.5, -1]], [[2, 0], [0, 0.5]], E, [1, 0]),
    "uniform": rs.cramer_lundberg(1.5, 1, rs.Uniform(0, 2)),
    "gamma process": rs.levy(3, rs.GammaProcess(2.2, 1.1)),
}


def at(formula, points=POINTS):
    return np.array([float(formula.subs(x, point)) for point in points])


@pytest.mark.parametrize("name", MODELS)
def test_the_bounds_enclose_the_ruin_probability_and_it_decays_at_their_rate(name):
    model = MODELS[name]
    solution, (lower, upper) = rs.solve(model, RUIN), rs.ruin_bounds(model)
    exact = solution(POINTS)
    assert np.all(at(lower) <= exact * (1 + 1e-9))
    assert np.all(exact <= np.minimum(at(upper), at(rs.lundberg_bound(model))) * (1 + 1e-9))
    close(np.log(solution(30) / solution(33)) / 3, rs.adjustment_coefficient(model), 1e-4)
    close(at(rs.cramer_lundberg_approximation(model), [33]), solution(33), 1e-4)


@pytest.mark.parametrize("name", ["erlang", "renewal", "perturbed"])
def test_the_finite_time_bound_is_above_the_probability_and_below_lundbergs(name):
    model, points = MODELS[name], np.array([3, 12])
    bound = rs.finite_time_bound(model, points, 2)
    assert np.all(rs.solve(model, rs.RuinProbability(horizon=2))(points) <= bound)
    assert np.all(bound < at(rs.lundberg_bound(model), points))


@pytest.mark.parametrize("name", ["erlang", "renewal", "perturbed"])
def test_the_slope_of_the_mean_time_is_the_reciprocal_of_the_one_printed_in_theorem_7(name):
    mean = [rs.solve(MODELS[name], q)([60, 61]) for q in (rs.RuinTimeMoment(1), RUIN)]
    close(np.diff(mean[0] / mean[1]), rs.ruin_time_slope(MODELS[name]), 1e-6)


def test_the_martingale_of_a_renewal_model_is_annihilated_by_the_generator():
    age, claim = rs.symbols("age claim")
    f = rs.martingale(rs.sparre_andersen(1.5, rs.Erlang(2, 2), E), 0.1, age=age)
    hazard, point = 4 * age / (1 + 2 * age), {age: 0.7, x: 2, t: 1}
    after = sp.Integral(
        f.subs(age, 0).subs(x, x - claim).subs(point).evalf() * sp.exp(-claim), (claim, 0, sp.oo)
    )
    drift = f.diff(t) + f.diff(age) + 1.5 * f.diff(x) - hazard * f
    close(-drift.subs(point).evalf(), hazard.subs(point) * after.evalf(), 1e-9)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (rs.cramer_lundberg(3, 1, rs.LogNormal(0, 1)), "heavy"),
        (rs.cramer_lundberg(3, 1, rs.Weibull(0.5, 1)), "heavy"),
        (rs.cramer_lundberg(0.9, 1, E), "profit"),
    ],
)
def test_a_model_without_an_adjustment_coefficient_says_why(model, reason):
    with pytest.raises(rs.ModelError, match=reason):
        rs.adjustment_coefficient(model)
