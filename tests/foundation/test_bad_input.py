"""Bad input gets a ModelError at once, and the message names the argument."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import sympy as sp
from common import RUIN, beta, c, classical, lam, symbolic

import ruinsym as rs
from ruinsym import t, x, y

E = rs.Exponential(1)
psi, formula = rs.solve(classical, RUIN), rs.solve(symbolic, RUIN)

BAD = [
    ("rate", lambda: rs.Exponential(-1)),
    ("rate", lambda: rs.Exponential(0)),
    ("rate", lambda: rs.Exponential(float("nan"))),
    ("rate", lambda: rs.Exponential(float("inf"))),
    ("rate", lambda: rs.Exponential("__import__('os').getcwd()")),
    ("rate", lambda: rs.Exponential(None)),
    ("rate", lambda: rs.Exponential(True)),
    ("rate", lambda: rs.Exponential(1j)),
    ("rate", lambda: rs.Exponential(sp.I)),
    ("rate", lambda: rs.Exponential(-beta)),
    ("rate", lambda: rs.Exponential(x)),
    ("rate", lambda: rs.Exponential(np.array([1.0, 2.0]))),
    ("rate", lambda: rs.Exponential(Decimal("NaN"))),
    ("shape", lambda: rs.Erlang(2.5, 1)),
    ("shape", lambda: rs.Erlang(1e9, 1)),
    ("shape", lambda: rs.Erlang(c, 1)),
    ("rates", lambda: rs.Hypoexponential([])),
    (r"rates\[1\]", lambda: rs.Hypoexponential([1, -2])),
    ("rates", lambda: rs.Hypoexponential(range(1, 10**9))),
    ("weights", lambda: rs.Mixture([0.5, 0.4], [E, E])),
    ("weights", lambda: rs.Mixture([c, lam], [E, E])),
    ("weights", lambda: rs.Mixture([1], [E, E])),
    ("weights", lambda: rs.Mixture([-1, 2], [E, rs.Exponential(2)])),
    ("weights", lambda: rs.Mixture([3, -2], [E, rs.Exponential(2)])),
    ("weights", lambda: rs.Mixture([t, 1 - t], [E, rs.Exponential(2)])),
    ("components", lambda: rs.Mixture([0.5, 0.5], [E, 2])),
    ("subgenerator", lambda: rs.PhaseType([1, 0], [[-1, 2], [0, -1]])),
    ("subgenerator", lambda: rs.PhaseType([1, 0], [[-1, -1], [0, -1]])),
    ("subgenerator", lambda: rs.PhaseType([1, 0], [[-1, 1], [1, -1]])),
    ("subgenerator", lambda: rs.PhaseType([1, 0], [[-1]])),
    ("initial", lambda: rs.PhaseType([0.5, 0.2], [[-1, 0], [0, -1]])),
    ("gain_probability", lambda: rs.TwoSided(1.5, E, E)),
    ("high", lambda: rs.Uniform(2, 1)),
    ("expr", lambda: rs.Density(sp.exp(-2 * y))),
    ("expr", lambda: rs.Density(3 * sp.exp(-2 * y) - sp.exp(-y) / 2)),
    ("levy_density", lambda: rs.Subordinator(y**-2)),
    ("alpha", lambda: rs.StableProcess(1.5)),
    ("alpha", lambda: classical.with_stable_noise(0.5, 1)),
    ("share", lambda: E.scaled(0)),
    ("retention", lambda: E.limited(-1)),
    (r"2 missing \(at position 1, 3\)", lambda: rs.Empirical([1, None, 2, float("nan")])),
    (r"1 negative \(at index b\)", lambda: rs.Empirical(pd.Series([1, -2], index=["a", "b"]))),
    (r"1 not numbers \(at position 0\)", lambda: rs.Empirical(["1.5", 2])),
    ("1 missing", lambda: rs.Empirical(pd.Series([1, None], dtype="Float64"))),
    ("data", lambda: rs.Empirical([])),
    ("waits", lambda: rs.sparre_andersen(1, scipy.stats.norm(1, 1), rs.Exponential(1))),
    ("claims", lambda: rs.cramer_lundberg(1, 1, scipy.stats.gamma)),
    ("claims", lambda: rs.cramer_lundberg(1, 1, 2)),
    ("claims", lambda: rs.cramer_lundberg(1, 1, rs.GammaProcess(1, 1))),
    ("claims", lambda: rs.levy(1, E)),
    ("premium", lambda: rs.cramer_lundberg(-1, 1, E)),
    ("premium", lambda: rs.cramer_lundberg(1, 1, E, loading=0.1)),
    ("loading", lambda: rs.cramer_lundberg(intensity=1, claims=rs.Lomax(1, 1), loading=0.1)),
    ("intensity", lambda: rs.cramer_lundberg(1, -1, E)),
    ("intensity", lambda: rs.cramer_lundberg(1, 1 + t, E)),
    ("intensity", lambda: rs.cramer_lundberg(1, sp.sin(t), E)),
    ("volatility", lambda: rs.brownian(1, -1)),
    ("waits", lambda: rs.sparre_andersen(1, rs.TwoSided(0.5, E, E), E)),
    ("D0", lambda: rs.markov_arrivals(1, [[-1, 0], [0, -1]], [[2, 0], [0, 1]], E, [1, 0])),
    ("jumps", lambda: rs.Model(1, 0, [E])),
    ("level", lambda: classical.with_threshold(4, 0.1).with_threshold(2, 0.2)),
    ("level", lambda: classical.with_threshold(-1, 0.1)),
    ("level", lambda: classical.with_threshold(4, 0.1).with_barrier(2)),
    ("level", lambda: classical.with_barrier(2).with_threshold(4, 0.1)),
    ("cap", lambda: classical.with_interest(0.1, above=2, cap=1)),
    ("rate", lambda: classical.with_debit_interest(0)),
    ("discount", lambda: rs.Dividends(-0.1)),
    ("cause", lambda: rs.RuinProbability("jump")),
    ("horizon", lambda: rs.RuinProbability(horizon=-1)),
    ("penalty", lambda: rs.GerberShiu("y**2")),
    ("penalty", lambda: rs.GerberShiu(lambda y: y)),
    ("cost", lambda: rs.OperatingCost(y)),
    ("model", lambda: rs.solve(RUIN, classical)),
    ("quantity", lambda: rs.solve(classical, rs.RuinProbability)),
    ("method", lambda: rs.solve(classical, RUIN, "fast")),
    ("x must", lambda: psi(float("nan"))),
    ("position 1", lambda: psi([1, np.inf])),
    ("x must", lambda: psi("1")),
    ("digits", lambda: psi.evalf(1, 0)),
    ("beta, c, lambda", lambda: formula(1)),
    ("beta", lambda: formula.lambdify(c, lam)),
    ("beta is missing", lambda: formula.lambdify(c, lam, beta)(1, 2, 1)),
    ("beta", lambda: formula.lambdify(c, lam, beta)(1, 2, 1, [1, -1])),
    ("rate", lambda: formula.lambdify(c, lam, beta)(1, 2, 1, 0)),
    ("lambda", lambda: formula.lambdify(c, lam, beta)(1, 2, np.nan, 1)),
    ("broadcast", lambda: formula.lambdify(c, lam, beta)([1, 2], [1, 2, 3], 1, 1)),
    ("of c", lambda: formula.subs({c: "2"})),
    ("formula", lambda: rs.verify(classical, RUIN, "exp(-x)")),
    ("formula", lambda: rs.verify(classical, RUIN, sp.exp(-sp.Symbol("u")))),
    ("value", lambda: psi.inverse(-1)),
]


@pytest.mark.parametrize(("name", "call"), BAD)
def test_the_error_names_the_argument(name, call):
    with pytest.raises(rs.ModelError, match=name):
        call()


def test_too_many_thresholds_are_refused():
    model = classical
    with pytest.raises(rs.ModelError, match="thresholds"):
        for level in range(1, 10**6):
            model = model.with_threshold(level, 0.1)
    assert len(model.thresholds) == 1000


@pytest.mark.parametrize(
    "tenth",
    [
        0.1,
        np.float64(0.1),
        np.float32(0.1),
        np.array(0.1),
        Fraction(1, 10),
        Decimal("0.1"),
        sp.Float(0.1),
    ],
)
def test_a_number_is_read_as_the_decimal_it_prints_as(tenth):
    assert rs.Exponential(tenth).rate == sp.Rational(1, 10)


def test_computed_weights_that_miss_one_by_rounding_are_accepted():
    assert sum(rs.Mixture([1 / 3] * 3, [E] * 3).weights) == 1


def test_a_users_own_symbol_named_like_a_variable_is_that_variable():
    assert rs.GerberShiu(sp.Symbol("y", positive=True) ** 2) == rs.GerberShiu(y**2)


def test_every_error_has_one_base():
    assert all(
        issubclass(kind, rs.RuinError)
        for kind in (rs.ModelError, rs.Divergent, rs.Unsupported, rs.AccuracyError)
    )
    assert issubclass(rs.ModelError, ValueError)


def test_every_exported_name_exists_and_is_documented():
    assert all(getattr(rs, name).__doc__ for name in rs.__all__)


def test_a_huge_power_in_a_cost_is_refused_at_once():
    with pytest.raises(rs.ModelError, match="power in cost"):
        rs.OperatingCost((1 + rs.x) ** 10**6)


@pytest.mark.parametrize(
    ("rate", "named"),
    [(rs.x + rs.y + rs.z + rs.t, "x"), (rs.y + rs.z + rs.t, "y"), (rs.z + rs.t, "z")],
)
def test_of_several_stray_variables_the_first_is_named_in_every_run(rate, named):
    with pytest.raises(rs.ModelError, match=f"rate depends on {named},"):
        rs.Gamma(2, rate)
