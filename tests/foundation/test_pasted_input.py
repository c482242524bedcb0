"""Vectors and matrices are taken as people paste them."""

import re
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
import sympy as sp
from common import RUIN, close

import ruinsym as rs

INITIAL = [0.25, 0.75]
RATES = [[-1, 1], [0, -3]]
LAW = rs.PhaseType(INITIAL, RATES)
EXPONENTIALS = [rs.Exponential(rate) for rate in (1, 2, 3)]


def by_matrix_exponential(initial, rates, premium, points):
    """The ruin probability at intensity 1 (Asmussen and Albrecher, 2010, corollary IX.3.1)."""
    rates = np.array(rates, dtype=float)
    ladder = np.linalg.solve(-rates.T, initial) / premium
    return [
        ladder @ scipy.linalg.expm((rates - np.outer(rates.sum(1), ladder)) * u).sum(1)
        for u in points
    ]


@pytest.mark.parametrize(
    "initial",
    [
        np.array([INITIAL]), np.array([INITIAL]).T, [INITIAL], [[0.25], [0.75]],
        sp.Matrix([INITIAL]), pd.Series(INITIAL), pd.DataFrame([INITIAL]),
        pd.DataFrame({"p": INITIAL}), np.float32(INITIAL),
    ],
    ids=lambda value: type(value).__name__,
)  # fmt: skip
def test_a_vector_may_be_a_row_or_a_column(initial):
    assert rs.PhaseType(initial, RATES) == LAW
    assert rs.Mixture(initial, EXPONENTIALS[:2]) == rs.Mixture(INITIAL, EXPONENTIALS[:2])
    assert rs.Hypoexponential(initial) == rs.Hypoexponential(INITIAL)


@pytest.mark.parametrize(
    "kind", [np.array, pd.DataFrame, sp.Matrix, scipy.sparse.csr_array, np.float32]
)
def test_a_matrix_may_be_any_table(kind):
    assert rs.PhaseType(INITIAL, kind(RATES)) == LAW


def test_a_sample_may_be_a_row_or_a_column():
    for data in (pd.DataFrame({"loss": INITIAL}), pd.DataFrame([INITIAL]), np.array([INITIAL])):
        assert rs.Empirical(data) == rs.Empirical(INITIAL)


def test_labels_decide_the_order():
    initial = pd.Series(INITIAL, ["a", "b"])
    rates = pd.DataFrame(RATES, ["a", "b"], ["a", "b"])
    assert (
        rs.PhaseType(initial, rates.loc[["b", "a"]])
        == rs.PhaseType(INITIAL, rates[["b", "a"]])
        == LAW
    )
    marked = pd.DataFrame([[0, 0], [3, 0]], ["a", "b"], ["a", "b"])
    shuffled = rs.markov_arrivals(2, rates, marked.iloc[::-1, ::-1], LAW, initial)
    assert shuffled == rs.markov_arrivals(2, RATES, [[0, 0], [3, 0]], LAW, INITIAL)


def test_a_matrix_is_no_vector():
    with pytest.raises(rs.ModelError, match="initial must be one row or one column"):
        rs.PhaseType(pd.DataFrame(np.eye(2) / 2), RATES)


@pytest.mark.parametrize(
    "weights",
    [
        [0.3333333] * 3,
        [0.333333] * 3,
        [1.0000001, 0, 0.0],
        np.float32([0.1, 0.7, 0.2]) / np.float32(1.0000001),
    ],
)
def test_a_small_rounding_of_weights_is_mended_quietly(weights):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sum(rs.Mixture(weights, EXPONENTIALS).weights) == 1
        assert sum(rs.PhaseType(weights, -np.eye(3)).initial) == 1


@pytest.mark.parametrize(
    "weights", [[0.3333] * 3, [0.25, 0.3333, 0.4166], [0.9876, 0.01234, 0.0001]]
)
def test_a_larger_rounding_warns_at_the_users_line(weights):
    with pytest.warns(UserWarning, match=r"weights sum to [01]\.\d+, and were scaled") as caught:
        law = rs.Mixture(weights, EXPONENTIALS)
    assert caught[0].filename == __file__
    close(law.weights, np.array(weights) / sum(weights))


@pytest.mark.parametrize(
    ("weights", "total"),
    [
        ([0.333] * 3, "0.999"),
        ([0.25, 0.25, 0.4995], "0.9995"),
        ([Fraction(3333, 10000)] * 3, "0.9999"),
    ],
)
def test_a_miss_that_rounding_does_not_explain_is_refused_in_decimals(weights, total):
    with pytest.raises(rs.ModelError, match=f"weights must sum to 1, got a sum of {total};"):
        rs.Mixture(weights, EXPONENTIALS)


def test_rounded_rows_are_mended_on_the_diagonal():
    rates = [[-2.333333, 1.166667, 1.166667], [0, -2, 1], [0, 0, -3]]
    solution = rs.solve(rs.cramer_lundberg(1.2, 1, rs.PhaseType([1, 0, 0], rates)), RUIN)
    close(solution([0, 1, 5]), [0.773809753401, 0.570988234603, 0.150783376931], 1e-5)
    with pytest.warns(UserWarning, match=r"row 0 of D0 \+ D1 sum to -0.0001,"):
        model = rs.markov_arrivals(
            2, [[-0.6667, 0.3333], [1, -2]], [[0.3333, 0], [0, 1]], LAW, INITIAL
        )
    assert model.jumps[0].D0[0][0] == -sp.Rational(6666, 10000)
    assert rs.PhaseType([1, 0], [[-1.0001, 1], [0, -1]]).subgenerator[0][0] == -sp.Rational(
        10001, 10000
    )
    with pytest.raises(rs.ModelError, match=r"must sum to zero or less, got 0\.0005;"):
        rs.PhaseType([1, 0], [[-1.0001, 1.0006], [0, -1]])


@pytest.mark.parametrize(("size", "spread"), [(200, 0), (70, 1)])
def test_many_phases_agree_with_the_matrix_exponential(size, spread):
    stages = size + spread * np.arange(size)
    rates = np.diag(stages[:-1] * (1 - spread / 100), 1) - np.diag(stages)
    initial = np.eye(size)[0]
    solution = rs.solve(rs.cramer_lundberg(1.1, 1, rs.PhaseType(initial, rates)), RUIN)
    close(solution([0, 1, 5]), by_matrix_exponential(initial, rates, 1.1, [0, 1, 5]), 1e-9)


def test_a_law_may_have_300_phases_and_no_more():
    assert rs.PhaseType(np.eye(300)[0], np.eye(300, k=1) - np.eye(300)).mean == 300
    with pytest.raises(rs.ModelError, match="the limit is 300"):
        rs.PhaseType(np.eye(301)[0], -np.eye(301))


@pytest.mark.parametrize(
    "attempt",
    [
        lambda model: rs.adjustment_coefficient(model.with_quota_share(0.123, 1 / 3)),
        lambda model: model.with_threshold(np.pi, 0.1).with_threshold(np.e, 0.2),
        lambda model: model.with_debit_interest(0.07).with_barrier(-1000 / 3),
        lambda model: model.with_interest(0.1, np.pi, np.e),
        lambda model: model.with_stable_noise(np.e, 1),
        lambda model: rs.cramer_lundberg(-np.pi, 1, LAW),
        lambda model: rs.Uniform(np.pi, np.e),
        lambda model: rs.Gains(1, rs.TwoSided(1 / 3, LAW, LAW)),
        lambda model: rs.solve(model, rs.GerberShiu(sp.exp(np.pi * rs.y))),
    ],
)
def test_messages_show_decimals(attempt):
    with pytest.raises(rs.RuinError, match=r"\d\.\d\d") as caught:
        attempt(rs.cramer_lundberg(intensity=1, claims=rs.Exponential(1 / 3), loading=0.1))
    assert not re.search(r"/\d{4}|\d{4}/", str(caught.value))
