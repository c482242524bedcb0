"""Models are values, and each builder and strategy gives the generator that it says."""

import dataclasses
import pickle

import pytest
import sympy as sp
from common import VALUES, b, beta, c, classical, lam, r, symbolic

import ruinsym as rs
from ruinsym import t, x

E = rs.Exponential(2)


def test_models_are_immutable_values():
    model = symbolic.with_threshold(b, 0.1)
    assert symbolic.thresholds == ()
    assert model == pickle.loads(pickle.dumps(model)) == symbolic.with_threshold(b, 0.1)
    assert len({model, symbolic.with_threshold(b, 0.1), symbolic}) == 2
    assert model.subs(VALUES) == classical.with_threshold(4, 0.1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.drift = 2


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        (rs.cramer_lundberg(intensity=3, claims=E, loading=0.2), sp.Rational(3, 2)),
        (
            rs.cramer_lundberg(intensity=3 + sp.cos(t) ** 2, claims=E, loading=0.2),
            sp.Rational(7, 4),
        ),
        (rs.sparre_andersen(waits=rs.Erlang(2, 1), claims=E, loading=0.2), sp.Rational(1, 4)),
        (
            rs.markov_arrivals(
                D0=[[-2, 1], [1, -4]], D1=[[1, 0], [0, 3]], claims=E, initial=[1, 0], loading=0.2
            ),
            1,
        ),
        (rs.levy(claims=rs.GammaProcess(2, 4), loading=0.2), sp.Rational(1, 2)),
    ],
)
def test_a_loading_multiplies_the_mean_loss(model, loss):
    assert model.drift == loss * sp.Rational(6, 5)


def test_absolute_ruin_is_where_the_drift_vanishes():
    assert symbolic.with_debit_interest(r).level == -c / r
    assert rs.cramer_lundberg(1.2, 1, E).with_debit_interest(0.1 - 0.1 * x).level == -3


def test_interest_is_earned_between_the_reserve_and_the_cap():
    income = classical.with_interest(0.1, above=2, cap=6).income
    assert [income.subs(x, point) for point in (1, 4, 9)] == [
        sp.Rational(n, 10) for n in (15, 17, 19)
    ]


def test_reinsurance_costs_the_loaded_mean_of_what_is_ceded():
    assert (
        sp.simplify(
            symbolic.with_quota_share(0.75, 0.2).drift - (c - sp.Rational(3, 10) * lam / beta)
        )
        == 0
    )
    assert (
        sp.simplify(
            symbolic.with_excess_of_loss(b, 0.5).drift
            - (c - 3 * lam * sp.exp(-beta * b) / (2 * beta))
        )
        == 0
    )


def test_models_and_quantities_render():
    assert r"dX_t &= c\,dt - dS_t" in symbolic._repr_latex_()
    assert "cases" in symbolic.with_interest(r).with_threshold(b, 0.1).with_barrier(2 * b).latex()
    assert repr(rs.GerberShiu(rs.y, 0.05)) == "GerberShiu(penalty=y, discount=1/20)"
