"""Tables of a density keep the mass of narrow peaks and singular points."""

import numpy as np
import pytest
import sympy as sp
from common import RUIN, close
from scipy import stats

import ruinsym as rs
from ruinsym import y
from ruinsym.numerics.panels import Interpolant

half = sp.Rational(1, 2)
peak = sp.exp(-((y - 70) ** 2) * 10**6) * 1000 / sp.sqrt(sp.pi)
# Each law, with its mean and E[1 - exp(-Y / 100)] as SciPy or a formula gives it.
LAWS = {
    "narrow lognormal": (
        rs.LogNormal(1, 1e-5),
        stats.lognorm(1e-5, scale=np.e).mean(),
        -np.expm1(-np.e / 100),
    ),
    "far peak": (rs.Density((sp.exp(-y) + peak) / 2), 35.5, (1 / 101 - np.expm1(-0.7)) / 2),
    "far component": (
        rs.Mixture([half, half], [rs.Exponential(1), rs.LogNormal(sp.log(70), 1e-5)]),
        35.5,
        (1 / 101 - np.expm1(-0.7)) / 2,
    ),
    "singular end": (
        rs.Density(sp.Piecewise(((1 - y) ** sp.Rational(-4, 5) / 5, y < 1), (0, True))),
        5 / 6,
        1 - float(sp.hyper([1], [sp.Rational(6, 5)], -sp.Rational(1, 100))),
    ),
    "singular inside": (
        rs.Density(sp.Piecewise((1 / (4 * sp.sqrt(abs(y - 1))), y < 2), (0, True))),
        1,
        1 - np.exp(-0.01) * (1 + 1e-4 / 10 + 1e-8 / 216),
    ),
}


@pytest.mark.parametrize(("law", "mean", "exponent"), LAWS.values(), ids=LAWS)
def test_the_table_has_the_whole_mass_and_the_right_transform(law, mean, exponent):
    close(law._density_table.masses.sum(), 1, 1e-10)
    close(law.mean, mean, 1e-10)
    close(law._exponent_values(np.array([0.01]))[0], exponent, 1e-9)


def test_a_step_next_to_the_edge_of_a_panel_is_found():
    table = Interpolant.fit(lambda points: np.where(points < 1.002, 2.0, 1.0), np.array([1.0, 2.0]))
    close(table.masses.sum(), 1.002, 1e-12)


@pytest.mark.parametrize(
    "law", [rs.Pareto(3, 2), rs.Uniform(2, 3), rs.LogNormal(1, 0.001), stats.expon(2)]
)
def test_a_limit_below_the_whole_density_leaves_a_fixed_claim(law):
    limited = rs.Claims(1, law).sizes.limited(1)
    ruin = rs.solve(rs.cramer_lundberg(1.25, 1, limited), RUIN)
    with_fixed_claim = rs.solve(rs.cramer_lundberg(1.25, 1, rs.Degenerate(1)), RUIN)
    close(ruin(2), with_fixed_claim(2), 1e-8)


def test_the_exponent_counts_the_tail_beyond_the_range_of_doubles():
    rate = 0.9999
    for law in (
        rs.Claims(1, stats.expon(1)).sizes,
        rs.Density(sp.Piecewise((0, y < 1), (sp.exp(1 - y), True))),
    ):
        close(law._exponent_values(np.array([-rate])), 1 - np.exp(rate) / (1 - rate), 1e-9)


def test_a_tail_lighter_than_any_exponential_has_a_coefficient():
    rate = float(rs.adjustment_coefficient(rs.cramer_lundberg(1.5, 1, rs.Weibull(2, 1))))
    close(np.sqrt(np.pi) * np.exp(rate**2 / 4) * stats.norm.cdf(rate / np.sqrt(2)), 1.5)


def test_a_symbolic_moment_holds_for_either_order_of_the_kinks():
    a, b = rs.symbols("a b")
    law = rs.Density(
        sp.Piecewise((2 / (a + b), (y < a) & (y < b)), (1 / (a + b), (y < a) | (y < b)), (0, True))
    )
    capped = rs.Density(sp.Piecewise((1 / sp.Min(a, b), y < sp.Min(a, b)), (0, True)))
    for values in ({a: 1, b: 3}, {a: 3, b: 1}):
        assert law.mean.subs(values) == sp.Rational(5, 4)
        assert capped.mean.subs(values) == half
        close(rs.solve(rs.cramer_lundberg(5, 1, law), RUIN).subs(values)(0), 0.25)


@pytest.mark.parametrize("narrow", [rs.LogNormal(1.2, 1e-4), rs.Uniform(3.3, 3.301)], ids=repr)
def test_a_narrow_negative_component_is_seen(narrow):
    with pytest.raises(rs.ModelError, match=r"negative near y = 3\.3"):
        rs.Mixture([1.01, -0.01], [rs.Exponential(1), narrow])
