"""A distribution of SciPy or SymPy is read as one of our families wherever it is one."""

import pytest
import scipy.stats
import sympy as sp
import sympy.stats
from common import RUIN, beta, close

import ruinsym as rs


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


def test_atoms_below_zero_are_read_as_gains():
    theirs = scipy.stats.rv_discrete(values=([-1, 2, 3], [0.5, 0.25, 0.25]))
    gains = rs.Mixture([1], [rs.Degenerate(1)])
    losses = rs.Mixture([0.5, 0.5], [rs.Degenerate(2), rs.Degenerate(3)])
    assert rs.Claims(1, theirs).sizes == rs.TwoSided(0.5, gains, losses)


def test_a_law_outside_our_families_solves_like_its_density():
    def ruin(claims):
        model = rs.cramer_lundberg(intensity=1, claims=claims, loading=0.3)
        return rs.solve(model, RUIN)([0, 1, 5])

    want = ruin(rs.Weibull(2, sp.sqrt(2)))
    close(ruin(scipy.stats.rayleigh()), want, 1e-9)
    close(ruin(sympy.stats.Rayleigh("Y", 1)), want, 1e-9)
