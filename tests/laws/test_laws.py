"""Each law's density, tail, moments, transform and draws agree with one another."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from common import RUIN, close, erlang
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import y

cyclic = rs.PhaseType([1, 0, 0], [[-6, 6, 0], [0, -6, 6], [3, 0, -6]])
LAWS = [
    rs.Erlang(3, 2),
    rs.Hypoexponential([1, 2, 2]),
    cyclic,
    rs.Mixture([2, -1], [rs.Exponential(1), rs.Exponential(2)]),
    rs.Gamma(2.5, 2),
    rs.Lomax(3.5, 2),
    rs.Pareto(3.5, 0.5),
    rs.LogNormal(0, 0.5),
    rs.Weibull(1.5, 1),
    rs.Uniform(0.5, 2),
    rs.Degenerate(0.5),
    rs.Empirical([0.5, 0.5, 2]),
    rs.Density(y * sp.exp(-(y**2) / 2)),
    rs.Erlang(2, 1).limited(2),
    rs.Lomax(2, 1).limited(2).scaled(0.5),
    cyclic.scaled(2),
]


def integral(function, start=0):
    """Integrate to infinity, in pieces that end at the kinks of the laws above."""
    edges = [start, *(kink for kink in (0.5, 1, 2) if kink > start), np.inf]
    return sum(quad(function, lower, upper)[0] for lower, upper in pairwise(edges))


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_moments_and_transform_follow_from_the_tail(law):
    def tail(point):
        return law._tail_values(np.array([point])).item()

    close(law.mean, integral(tail), 1e-7)
    close(law.moment(2), integral(lambda v: 2 * v * tail(v)), 1e-7)
    close(law.transform(2), 1 - 2 * integral(lambda v: np.exp(-2 * v) * tail(v)), 1e-7)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_tail_is_the_mass_of_the_density_and_the_atoms(law):
    def density(point):
        return law._density_values(np.array([point])).item()

    in_atoms = sum(float(mass) for size, mass in law.atoms if size > 0.7)
    close(law.tail.subs(y, 0.7), in_atoms + integral(density, start=0.7), 1e-7)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_draws_follow_the_tail(law):
    draws = law.sample(np.random.default_rng(0), 40_000)
    points = np.array([0.3, 0.7, 1.6])
    close((draws[:, None] > points).mean(axis=0), law._tail_values(points), 0, 0.011)


def test_nearly_equal_rates_keep_their_density():
    points = np.array([0.1, 1, 10])
    law = rs.Hypoexponential([2, 2.000000001, 2.000000002])
    close(law._density_values(points), scipy.stats.gamma(3, scale=0.5).pdf(points), 1e-7)


@pytest.mark.parametrize(
    "law",
    [rs.Gamma(2, 2), rs.Density(4 * y * sp.exp(-2 * y)), rs.Gamma(2, 1).scaled(0.5)],
    ids=repr,
)
def test_a_rational_law_in_disguise_gets_the_closed_form(law):
    assert rs.solve(rs.cramer_lundberg(1.5, 1, law), RUIN).expr == rs.solve(erlang, RUIN).expr
