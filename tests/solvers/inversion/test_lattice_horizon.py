"""Finite horizons for claims that take finitely many sizes."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from common import close
from independent import gamma_ruin_by, lattice_ruin
from scipy import stats

import ruinsym as rs
from ruinsym import x
from ruinsym.solution import result_of

unit_claims = rs.cramer_lundberg(1.25, 1, rs.Degenerate(1))


def test_unit_claims_match_the_recursion_at_forty_digits():
    solution = rs.solve(unit_claims, rs.RuinProbability(horizon=10))
    close(solution([0, 10, 20]), [0.765864440648, 0.000692886837825, 1.43380380399e-08], 1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_random_lattices_keep_their_relative_accuracy_within_the_reported_error(seed):
    draws = np.random.default_rng(seed)
    sizes = np.append(draws.integers(0, 7, draws.integers(0, 5)), draws.integers(1, 7))
    masses = {size: Fraction(list(sizes).count(size), len(sizes)) for size in sizes.tolist()}
    intensity = draws.choice([0.01, 0.5, 3])
    premium = round(intensity * sizes.mean() * draws.choice([0.5, 1.1, 3]), 3) + 0.0001
    horizon = draws.choice([0.013, 0.53, 2.07])
    heights = np.array([0, 0.3, 2, 5.5, 31.25])
    exact = np.array(
        [lattice_ruin(masses, intensity, premium, u, horizon, digits=250) for u in heights]
    ).T
    model = rs.cramer_lundberg(premium, intensity, rs.Empirical(sizes))
    for quantity, want in zip(
        (rs.RuinProbability(horizon=horizon), rs.RuinTimeDensity(horizon)), exact, strict=True
    ):
        solution = rs.solve(model, quantity)
        close(solution(heights), want, 1e-10)
        assert (np.abs(solution(heights) - want) <= solution.error(heights)).all()


@pytest.mark.parametrize(
    ("claims", "span", "masses"),
    [
        (rs.Degenerate(2).scaled(0.35), 0.7, {1: 1}),
        (rs.Degenerate(sp.sqrt(2)), np.sqrt(2), {1: 1}),
        (
            rs.Mixture([0.5, 0.5], [rs.Degenerate(0.2), rs.Degenerate(0.9)]).limited(0.5),
            0.1,
            {2: 0.5, 5: 0.5},
        ),
        (rs.Empirical([0, 1e6, 3e6, 3e6]), 1e6, {0: 0.25, 1: 0.25, 3: 0.5}),
        (stats.binom(2, 0.5), 1, {0: 0.25, 1: 0.5, 2: 0.25}),
        (stats.geom(0.5), 1, {k: Fraction(1, 2**k) for k in range(1, 200)}),
    ],
)
def test_any_way_to_state_a_lattice_and_a_ruin_level(claims, span, masses):
    model = rs.Model(2.5 * span, jumps=[rs.Claims(1, claims)], level=-3 * span)
    solution = rs.solve(model, rs.RuinProbability(horizon=3))
    close(
        solution(span * np.array([-2.5, 37.25])),
        [lattice_ruin(masses, 1, 2.5, u, 3)[0] for u in (0.5, 40.25)],
    )


def test_a_value_is_the_same_alone_and_in_any_company():
    points = [0, 0.5, 10, 20, 150, 1e9]
    together = rs.solve(unit_claims, rs.RuinProbability(horizon=10))(points)
    alone = [rs.solve(unit_claims, rs.RuinProbability(horizon=10))(point) for point in points]
    close(together, alone, 1e-14)
    assert 0 < together[-2] < 1e-100


def test_at_a_jump_the_density_is_the_mean_of_its_sides():
    sides = [
        lattice_ruin({1: 1}, 1, 1.25, 2, time)[1] for time in ("3.999999999999", "4.000000000001")
    ]
    close(rs.solve(unit_claims, rs.RuinTimeDensity(4))(2), np.mean(sides), 1e-9)


def test_claims_off_any_lattice_lie_between_their_roundings():
    claims = np.random.default_rng(1).lognormal(0, 1, 60)
    quantity = rs.RuinProbability(horizon=0.5)
    lower, middle, upper = (
        rs.solve(rs.cramer_lundberg(2, 1, rs.Empirical(data)), quantity)([0.4, 3])
        for data in (np.floor(claims * 1e3) / 1e3, claims, np.ceil(claims * 1e3) / 1e3)
    )
    assert (lower < middle).all()
    assert (middle < upper).all()


def test_rounded_claims_stay_within_their_reported_error():
    model = rs.cramer_lundberg(
        2, 1, rs.Empirical(np.random.default_rng(2).lognormal(0, 1, 40).round(2))
    )
    solution = rs.solve(model, rs.RuinProbability(horizon=1))
    points = np.array([0, 0.777, 2.345, 7.1])
    values, errors = result_of(solution).numbers.rounded(points)
    assert (np.abs(values - solution(points)) <= errors).all()
    assert (errors < 1e-5 * values).all()


def test_the_inversion_does_not_stop_before_the_ripples_of_nearly_equal_claims():
    solution = rs.solve(
        rs.cramer_lundberg(1.25, 1, rs.Erlang(20, 20)), rs.RuinProbability(horizon=14)
    )
    close(solution(0), gamma_ruin_by(20, 1.25, 0, 14), 1e-9)


def test_the_derivation_states_the_sum_that_is_computed():
    steps = {
        step.title: step
        for step in rs.solve(unit_claims, rs.RuinProbability(horizon=10)).derivation
    }
    assert steps["Seal's formula"].equations[0].lhs == sp.Function("psi")(x, 10)
