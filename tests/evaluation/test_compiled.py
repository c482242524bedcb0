"""Compiled functions: their shapes, their accuracy, and their use from threads and processes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pandas as pd
import pytest
from common import (
    POINTS,
    RUIN,
    VALUES,
    alpha,
    b,
    beta,
    c,
    classical,
    close,
    delta,
    lam,
    r,
    sigma,
    symbolic,
)
from hypothesis import given, settings, strategies as st

import ruinsym as rs
from ruinsym import x, y

psi = rs.solve(symbolic, RUIN)
SWEPT = [
    rs.solve(model, quantity)
    for model, quantity in [
        (symbolic, RUIN),
        (rs.cramer_lundberg(c, lam, rs.Erlang(3, beta)), rs.GerberShiu(y, delta)),
        (
            rs.cramer_lundberg(
                c, lam, rs.Mixture([0.3, 0.7], [rs.Exponential(beta), rs.Exponential(alpha)])
            ),
            RUIN,
        ),
        (rs.cramer_lundberg(c, lam, rs.Exponential(beta), sigma), rs.Annuity(delta)),
        (
            rs.sparre_andersen(c, rs.Erlang(2, lam), rs.Exponential(beta)).with_barrier(b),
            rs.Dividends(delta),
        ),
        (
            rs.cramer_lundberg(c + alpha, lam, rs.Exponential(beta)).with_threshold(b, alpha),
            rs.Dividends(delta),
        ),
    ]
]


def test_every_argument_broadcasts_across_the_net_profit_boundary():
    premiums = np.array([[0.5], [1], [1 + 1e-9], [2]])
    got = psi.lambdify(c, lam, beta)(POINTS, premiums, 1, 1)
    close(got, np.where(premiums > 1, np.exp(-(1 - 1 / premiums) * POINTS) / premiums, 1))


def test_shapes_and_pandas_labels_are_kept():
    solution, series = rs.solve(classical, RUIN), pd.Series([0.0, 3.0], index=["a", "b"])
    assert isinstance(solution(1), float)
    assert solution(np.ones((2, 0, 3))).shape == (2, 0, 3)
    assert solution(series)["b"] == pytest.approx(2 / 3 / np.e)
    assert psi.lambdify(c, lam, beta)(3, series + 1.5, 1, 1)["a"] == pytest.approx(2 / 3 / np.e)
    assert list(solution(series.to_frame("u")).columns) == ["u"]
    assert rs.solve(rs.brownian(-1, 1), RUIN)(POINTS).shape == POINTS.shape


@pytest.mark.parametrize("solution", SWEPT)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_compiled_values_match_fifty_digits_over_log_uniform_parameters(solution, seed):
    symbols = sorted(solution.free_symbols, key=str)
    point, *numbers = (10 ** np.random.default_rng(seed).uniform(-3, 3, len(symbols) + 1)).tolist()
    want = float(solution.subs(dict(zip(symbols, numbers, strict=True))).evalf(point, 50))
    close(solution.lambdify(*symbols)(point, *numbers), want, 1e-10, 1e-305)


@pytest.mark.parametrize("rate", [1e-5, 1e-3, 0.25, 10])
def test_segerdahls_formula_at_every_ratio_of_intensity_to_interest(rate):
    with mpmath.workdps(40):
        a, start = 1 / mpmath.mpf(str(rate)), mpmath.mpf("1.5") / mpmath.mpf(str(rate))
        edge = mpmath.exp(a * mpmath.log(start) - start) / a
        want = [mpmath.gammainc(a, start + u) / (mpmath.gammainc(a, start) + edge) for u in POINTS]
    close(rs.solve(classical.with_interest(r), RUIN).lambdify(r)(POINTS, rate), want)


@pytest.mark.parametrize(
    "solution",
    [
        SWEPT[1],
        SWEPT[4],
        rs.solve(symbolic.with_interest(r), rs.GerberShiu(1, delta)),
        rs.solve(rs.cramer_lundberg(c, lam, rs.LogNormal(0, 0.5)), RUIN),
    ],
)
def test_results_survive_pickling(solution):
    symbols = sorted(solution.free_symbols, key=str)
    function, numbers = solution.lambdify(*symbols), [VALUES[symbol] for symbol in symbols]
    want = function(POINTS, *numbers)
    close(pickle.loads(pickle.dumps(function))(POINTS, *numbers), want)
    known = dict(zip(symbols, numbers, strict=True))
    close(pickle.loads(pickle.dumps(solution)).subs(known)(POINTS), want)
    close(
        pickle.loads(pickle.dumps(solution.expr)).subs(known).subs(x, 2.5).evalf(8), want[2], 1e-7
    )


def test_threads_agree_and_leave_the_precision_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    function, premiums = SWEPT[1].lambdify(c, lam, beta, delta), [3 + 10.0**-k for k in range(12)]
    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(lambda premium: function(POINTS, premium, 1, 1, 1e-20), premiums))
    close(
        got,
        [
            SWEPT[1].subs({c: premium, lam: 1, beta: 1, delta: 1e-20})(POINTS)
            for premium in premiums
        ],
    )
    with pytest.raises(rs.ModelError):
        function(POINTS, 1, -1, 1, 1)
    assert (mpmath.mp.prec, flint.ctx.prec) == before


@pytest.mark.parametrize(
    ("solution", "symbol"),
    [
        (SWEPT[1], c),
        (SWEPT[4], b),
        (SWEPT[4], delta),
        (SWEPT[5], alpha),
        (rs.solve(symbolic.with_interest(r), RUIN), r),
        (rs.solve(rs.cramer_lundberg(c, 1, rs.Gamma(1.5, 2)), RUIN), c),
    ],
)
def test_a_sensitivity_matches_a_difference(solution, symbol):
    numbers = {each: VALUES[each] for each in solution.free_symbols}
    up, down = (
        solution.subs(numbers | {symbol: VALUES[symbol] + step})(POINTS) for step in (1e-5, -1e-5)
    )
    close(solution.sensitivity(symbol).subs(numbers)(POINTS), (up - down) / 2e-5, 1e-4, 1e-8)


def test_the_sensitivity_of_a_long_formula_is_exact():
    solution = rs.solve(rs.cramer_lundberg(c, 1, rs.Erlang(25, 25)), RUIN)
    slope = solution.sensitivity(c).subs({c: 1.5})
    close(slope(0), -1 / 1.5**2, 1e-14)
    close(slope(2), np.diff(solution.lambdify(c)(2, [1.49999, 1.50001])) / 2e-5, 1e-8)
    close(solution.sensitivity(c).lambdify(c)(0, [2, 4]), [-1 / 4, -1 / 16])
