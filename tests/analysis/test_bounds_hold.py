"""The bounds against the ruin probability, on seeded models with awkward overshoots."""

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from common import RUIN

import ruinsym as rs
from ruinsym import t, x

E = rs.Exponential


def signed(weight, rate):
    """Return a law whose second component has a negative weight if the first has one above 1."""
    return rs.Mixture([weight, 1 - weight], [E(rate), E(2 * rate)])


STREAMS = {
    "wait-dependent": lambda u: (
        rs.sparre_andersen(9, rs.Erlang(2, 2), signed(1 + u() * sp.exp(-t), 1)).jumps
    ),
    "rising weight": lambda u: (
        rs.sparre_andersen(9, E(1), signed(2 - 2 * u() * sp.exp(-t), 1)).jumps
    ),
    "two-sided": lambda u: [
        rs.Claims(1, rs.Mixture([0.2, 1.6, -0.8], [rs.TwoSided(u(), E(1), E(1)), E(1), E(2)]))
    ],
    "gains": lambda u: [rs.Claims(1, signed(1 + u(), 1)), rs.Gains(u() / 2, rs.Erlang(2, 3))],
    "markov": lambda u: (
        rs.markov_arrivals(
            9, [[-3, 1], [0.5, -1]], [[1, 1], [0.2, 0.3]], signed(2 * u(), 1), [1, 0]
        ).jumps
    ),
    "atoms": lambda u: [
        rs.Claims(1, rs.Mixture([0.7, 0.3], [rs.Degenerate(1), rs.Degenerate(1 + round(4 * u()))]))
    ],
    "humped hazard": lambda u: [
        rs.Claims(1, rs.Mixture([0.8, 0.2], [E(3), rs.Erlang(6, 1 + u())]))
    ],
}
NOISY = ("gains", "markov", "humped hazard")


def assert_enclosed(model, points):
    exact = rs.solve(model, RUIN)(points)
    lower, upper = (
        np.array([float(bound.subs(x, point)) for point in points])
        for bound in rs.ruin_bounds(model)
    )
    assert np.all(lower <= exact * (1 + 1e-6))
    assert np.all(exact <= upper * (1 + 1e-6))
    assert np.all(upper <= 20 * lower)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", STREAMS)
def test_the_bounds_enclose_the_ruin_probability(name, seed):
    generator = np.random.default_rng([seed, len(name)])

    def uniform():
        return sp.Rational(int(generator.integers(1, 20)), 20)

    jumps = STREAMS[name](uniform)
    loss = abs(float(rs.Model(0, jumps=jumps).outflow))
    volatility = seed * uniform() if name in NOISY else 0
    model = rs.Model(round(loss, 2) + 0.1 + float(uniform()), volatility, jumps)
    assert_enclosed(model, np.array([0, 0.3, 2, 9]))


def test_the_lower_bound_is_below_the_probability_under_a_negative_weight():
    lower, _ = rs.ruin_bounds(rs.sparre_andersen(2, E(1), signed(1 + sp.exp(-t), 1)))
    assert 0.5 < lower.subs(x, 0) < 0.64575


def test_the_bounds_hold_with_a_root_next_to_the_end_of_the_transform():
    assert_enclosed(
        rs.cramer_lundberg(10**4, 1, rs.Mixture([0.5, 0.5], [E(1), E(3)])), np.array([0, 1, 10])
    )


def test_the_seasonal_factor_is_that_of_claims_even_if_they_are_mostly_gains():
    jumps = rs.TwoSided(0.7, E(1), E(1))
    martingale = rs.martingale(rs.Model(0.1, jumps=[rs.Claims(1 + sp.sin(t) / 2, jumps)]))
    point = {x: 1, t: 1}
    rate = -float((martingale.diff(x) / martingale).subs(point))
    by_jumps = (1 + np.sin(1) / 2) * (0.7 / (1 + rate) + 0.3 / (1 - rate) - 1)
    assert abs(float((martingale.diff(t) / martingale).subs(point)) - 0.1 * rate + by_jumps) < 1e-12


def test_a_surplus_that_cannot_fall_has_bounds_of_zero():
    assert rs.ruin_bounds(rs.Model(1, jumps=[rs.Gains(2, E(1))])) == (0, 0)


def test_a_chain_that_leaves_its_worst_phase_for_good_is_refused():
    with pytest.raises(rs.Unsupported, match="chain"):
        rs.ruin_bounds(
            rs.markov_arrivals(1.5, [[-3, 0.01], [0, -0.5]], [[2.99, 0], [0, 0.5]], E(1), [1, 0])
        )


def test_the_finite_time_bound_passes_over_discounts_that_leave_no_root():
    model = rs.cramer_lundberg(None, 1, scipy.stats.geninvgauss(-0.75, 0.45), loading=0.3)
    assert 0.08 < rs.finite_time_bound(model, 3.6, 3) < 0.5  # the probability is 0.0799
