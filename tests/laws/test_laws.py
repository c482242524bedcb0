"""Each law's density, tail, moments, transform and draws agree with one another and with SciPy."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import sympy as sp
import sympy.stats
from common import RUIN, beta, close
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import y

cyclic = rs.PhaseType([1, 0, 0], [[-6, 6, 0], [0, -6, 6], [3, 0, -6]])
LAWS = [
    rs.Erlang(3, 2), rs.Hypoexponential([1, 2, 2]), cyclic, rs.Mixture([2, -1], [rs.Exponential(1), rs.Exponential(2)]),
    rs.Gamma(2.5, 2), rs.Lomax(3.5, 2), rs.Pareto(3.5, 0.5), rs.LogNormal(0, 0.5), rs.Weibull(1.5, 1),
    rs.Uniform(0.5, 2),
    rs.Degenerate(0.5), rs.Empirical([0.5, 0.5, 2]), rs.Density(y * sp.exp(-(y**2) / 2)), rs.Erlang(2, 1).limited(2),
    rs.Lomax(2, 1).limited(2).scaled(0.5), cyclic.scaled(2),
]  # fmt: skip


def integral(function):
    return sum(quad(function, a, b)[0] for a, b in ((0, 0.5), (0.5, 1), (1, 2), (2, np.inf)))


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_moments_and_transform_follow_from_the_tail(law):
    def tail(point):
        return law._tail_values(np.array([point]))[0]

    close(law.mean, integral(tail), 1e-7)
    close(law.moment(2), integral(lambda v: 2 * v * tail(v)), 1e-7)
    close(law.transform(2), 1 - 2 * integral(lambda v: np.exp(-2 * v) * tail(v)), 1e-7)
    atoms = sum(float(mass) for value, mass in law.atoms if value > 0.7)
    close(
        law.tail.subs(y, 0.7),
        atoms
        + sum(
            quad(lambda v: law._density_values(np.array([v]))[0], *s)[0]
            for s in ((0.7, 1), (1, 2), (2, np.inf))
        ),
        1e-7,
    )


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_draws_follow_the_tail(law):
    draws, points = law.sample(np.random.default_rng(0), 40_000), np.array([0.3, 0.7, 1.6])
    close((draws[:, None] > points).mean(axis=0), law._tail_values(points), 0, 0.011)


def test_nearly_equal_rates_keep_their_density():
    points = np.array([0.1, 1, 10])
    close(
        rs.Hypoexponential([2, 2.000000001, 2.000000002])._density_values(points),
        scipy.stats.gamma(3, scale=0.5).pdf(points),
        1e-7,
    )


@pytest.mark.parametrize("index", [-2.3, -0.5, 0, 0.5, 5])
def test_the_gig_exponent_is_that_of_its_law_and_of_its_levy_density(index):
    process = rs.GIGProcess(index, 1.5, 0.8)
    law = scipy.stats.geninvgauss(index, 1.5 * 0.8, scale=1.5 / 0.8)
    want = -np.log(law.expect(lambda v: np.exp(-v), epsabs=1e-13, epsrel=1e-12))
    close(process.exponent(1), want, 1e-8)
    close(process.mean, law.mean(), 1e-9)
    close(
        quad(
            lambda u: 2 * u * -np.expm1(-u * u) * process._density_values(np.array([u * u]))[0],
            0,
            12,
        )[0],
        want,
        1e-7,
    )


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (scipy.stats.expon(scale=2), rs.Exponential(0.5)),
        (scipy.stats.gamma(2, scale=0.5), rs.Erlang(2, 2)),
        (scipy.stats.gamma(a=2.5), rs.Gamma(2.5, 1)),
        (scipy.stats.chi2(4), rs.Erlang(2, 0.5)),
        (scipy.stats.lomax(3, scale=2), rs.Lomax(3, 2)),
        (scipy.stats.genpareto(0.25, scale=2), rs.Lomax(4, 8)),
        (scipy.stats.pareto(3, 0, 2), rs.Pareto(3, 2)),
        (scipy.stats.lognorm(0.8), rs.LogNormal(0, 0.8)),
        (scipy.stats.weibull_min(2, scale=3), rs.Weibull(2, 3)),
        (scipy.stats.uniform(1, 2), rs.Uniform(1, 3)),
        (sympy.stats.Exponential("Y", beta), rs.Exponential(beta)),
        (sympy.stats.Gamma("Y", 3, 2), rs.Erlang(3, 0.5)),
        (sympy.stats.Weibull("Y", 3, 2), rs.Weibull(2, 3)),
        (sympy.stats.Pareto("Y", 2, 3), rs.Pareto(3, 2)),
    ],
)
def test_laws_from_scipy_and_sympy_are_recognised(theirs, ours):
    assert rs.Claims(1, theirs).sizes == ours


def test_a_scipy_law_outside_our_families_solves_like_its_density():
    curves = [
        rs.solve(rs.cramer_lundberg(intensity=1, claims=law, loading=0.3), RUIN)([0, 1, 5])
        for law in (scipy.stats.rayleigh(), rs.Weibull(2, sp.sqrt(2)), sympy.stats.Rayleigh("Y", 1))
    ]
    close(curves[0], curves[1], 1e-9)
    close(curves[2], curves[1], 1e-9)


@pytest.mark.parametrize(
    "law",
    [rs.Gamma(2, 2), rs.Density(4 * y * sp.exp(-2 * y)), rs.Gamma(2, 1).scaled(0.5)],
    ids=repr,
)
def test_a_rational_law_in_disguise_gets_the_closed_form(law):
    assert (
        rs.solve(rs.cramer_lundberg(1.5, 1, law), RUIN).expr
        == rs.solve(rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2)), RUIN).expr
    )


def test_empirical_takes_lists_arrays_and_series():
    assert (
        rs.Empirical([2, 0.1])
        == rs.Empirical(np.array([0.1, 2]))
        == rs.Empirical(pd.Series([0.1, 2.0]))
    )
    assert rs.Empirical([1, 5]).limited(3).scaled(0.5).mean == 1
