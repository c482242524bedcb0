"""A formula with symbols carries its conditions.

Putting values into it gives what the values give directly.
"""

import pickle
import random

import numpy as np
import pytest
import sympy as sp
from common import EXACT, RUIN, alpha, b, beta, c, classical, close, delta, lam, r, sigma, symbolic

import ruinsym as rs
from ruinsym import s, t, x

E = rs.Exponential
MODELS = {
    "classical": lambda v: rs.cramer_lundberg(v[c], 1, E(v[beta])),
    "brownian": lambda v: rs.brownian(v[c] - 1, v[sigma]),
    "threshold": lambda v: rs.cramer_lundberg(v[c], 1, E(1)).with_threshold(v[b], v[alpha] / 2),
    "gains": lambda v: rs.Model(v[c] - 1, 0, [rs.Claims(1, E(v[beta])), rs.Gains(0.5, E(1))]),
    "capped": lambda v: (
        rs.cramer_lundberg(v[c], 1, E(1)).with_interest(0.1, 0, v[b]).with_threshold(v[alpha], 0.1)
    ),
    "larger": lambda v: rs.cramer_lundberg(sp.Max(v[c], v[b]), 1, E(1)),
    "gamma": lambda v: rs.cramer_lundberg(v[c], 1, rs.Gamma(2.5, 2 * v[beta])),
    "weights": lambda v: rs.sparre_andersen(
        2, E(1), rs.Mixture([v[b] * sp.exp(-t), 1 - v[b] * sp.exp(-t)], [E(1), E(2)])
    ),
}
RESULTS = {
    "coefficient": lambda model, v: rs.adjustment_coefficient(model),
    "equation": lambda model, v: rs.lundberg_equation(model, v[delta]).lhs,
    "martingale": lambda model, v: rs.martingale(model),
    "lundberg": lambda model, v: rs.lundberg_bound(model),
    "lower": lambda model, v: rs.ruin_bounds(model)[0],
    "slope": lambda model, v: rs.ruin_time_slope(model),
    "asymptote": lambda model, v: rs.cramer_lundberg_approximation(model),
    "barrier": lambda model, v: rs.optimal_barrier(model, v[delta]),
    "threshold": lambda model, v: rs.optimal_threshold(model, v[alpha], v[delta]),
    "capital": lambda model, v: rs.solve(model, RUIN).inverse(v[r]),
}
PAIRS = [
    *(("classical", result) for result in RESULTS),
    *(("brownian", result) for result in ("coefficient", "barrier", "threshold", "capital")),
    ("threshold", "coefficient"),
    ("gains", "asymptote"),
    ("capped", "coefficient"),
    ("larger", "equation"),
    ("gamma", "coefficient"),
    ("weights", "lower"),
]


def outcome(work):
    """Return a number, or None where there is plainly none."""
    try:
        return float(work().subs({x: 1, s: 1, t: 1}))
    except rs.ModelError:
        return None


@pytest.mark.parametrize(("name", "result"), PAIRS)
def test_values_put_into_a_formula_give_what_they_give_directly(name, result):
    def derived(v):
        return RESULTS[result](MODELS[name](v), v)

    symbols = (c, beta, sigma, b, alpha, delta, r)
    formula = pickle.loads(pickle.dumps(derived({symbol: symbol for symbol in symbols})))
    draws = random.Random(3)
    numbers = 0
    for premium in (3, 12, 25):
        values = {symbol: sp.Rational(draws.randint(4, 19), 10) for symbol in symbols}
        values |= {c: sp.Rational(premium, 10), delta: values[delta] / 20, r: values[r] / 2}
        direct = outcome(lambda values=values: derived(values))
        late = outcome(lambda values=values: formula.subs(values))
        assert (direct is None) == (late is None)
        if direct is not None:
            close(late, direct)
            numbers += 1
        # What is printed is either right or ruled out by the conditions that come with it.
        shown = formula.rewrite(sp.Piecewise)
        if (printed := shown.xreplace(values)) is not sp.nan and result != "lower":
            close(outcome(lambda printed=printed: printed), direct)
    assert numbers


def test_a_threshold_with_a_rate_above_the_premium_is_the_best_barrier():
    level = rs.optimal_threshold(classical, alpha, delta)
    close(level.subs({alpha: 2, delta: sp.Rational(1, 20)}), 5.135055, 1e-6)
    assert str(level.subs(alpha, 2)) == str(rs.optimal_barrier(classical, delta))


def test_the_adjustment_coefficient_shows_and_keeps_net_profit():
    rate = rs.adjustment_coefficient(symbolic)
    assert str(rate) == "beta - lambda/c"
    assert sp.latex(rate).endswith(r"\text{if } c > \frac{\lambda}{\beta}")
    np.testing.assert_array_equal(
        sp.lambdify((c, lam, beta), rate)(np.array([0.5, 2]), 1, 1), [np.nan, 0.5]
    )
    with pytest.raises(rs.ModelError, match="net profit"):
        rate.subs({c: 0.5, lam: 1, beta: 1})
    with pytest.raises(rs.ModelError, match="holds only if"):
        rate.diff(c).subs({c: 0.5, lam: 1, beta: 1})


def test_a_formula_with_conditions_is_still_open_to_algebra():
    rate = rs.adjustment_coefficient(symbolic)
    assert sp.simplify(rate - beta + lam / c) == 0
    assert sp.solve(rate - beta / 2, c) == [2 * lam / beta]
    assert sp.limit(rate, c, sp.oo) == beta
    close(rate.diff(c).subs(EXACT), 4 / 9)
    close(rs.solve(symbolic, rs.GerberShiu(sp.exp(rate * rs.y))).subs(EXACT)(1), np.exp(-1 / 3))


@pytest.mark.parametrize("step", [5, 15, 25])
def test_a_solution_records_the_case_of_its_level_of_absolute_ruin(step):
    def model(where):
        return rs.Model(
            sp.Piecewise((1, x < -where), (2, True)), jumps=[rs.Claims(1, E(1))]
        ).with_debit_interest(0.1)

    general = rs.solve(model(b), RUIN)
    assert general.conditions == (b > 20,)
    close(general.lambdify(b)(-3, step), rs.solve(model(step), RUIN)(-3))
