"""Motions, rates and killing that differ from phase to phase and from layer to layer."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from common import agrees_with_simulation
from generators import check_every_method, equation, exact, generator
from scipy.linalg import expm

import ruinsym as rs
from ruinsym import t, x, y
from ruinsym.laws.law import DOWN
from ruinsym.models.arrivals import Arrivals, Jump
from ruinsym.models.boundaries import Absorb, EndCosts, Reflect
from ruinsym.models.generator import Generator, Zone
from ruinsym.models.motion import Motion
from ruinsym.quantities.costs import Costs

ZERO, ONE = exact(0, 1)
RUIN = EndCosts(ONE, ONE)
POINTS = np.array([0, 0.6, 1.5, 2.9])
CLASSICAL = rs.cramer_lundberg(2, 1, rs.Exponential(1))


def regimes(motions, intensities, upper=None):
    """Two regimes that are left at the rates 1 and 2, with exponential claims of mean 1."""
    first, second = intensities
    jumps = (
        Jump(DOWN, rs.Exponential(1), (first, ZERO), exact(1, 0)),
        Jump(DOWN, rs.Exponential(1), (ZERO, second), exact(0, 1)),
    )
    switching = ((-1 - first, ONE), (2 * ONE, -2 - second))
    arrivals = Arrivals(exact(0.5, 0.5), switching, jumps)
    return Generator((Zone(ZERO, motions),), arrivals, Absorb(ZERO), upper)


def step(below, above):
    below, above = exact(below, above)
    return sp.Piecewise((below, x < 1), (above, True))


def test_equal_regimes_are_one_model(either_jump_term):
    both = regimes((Motion(2 * ONE),) * 2, (ONE, ONE))
    check_every_method(
        equation(both, Costs(at_lower=RUIN)), POINTS, np.exp(-POINTS / 2) / 2, phase=1
    )


@pytest.mark.parametrize("drift", [2, -1])
def test_two_regimes_solve_their_first_order_system(either_jump_term, drift):
    """The first has no noise, and drifts either way. The second has the drift 1 and variance 1."""

    def system(intensity, killing):
        # For H₁, H₂, H₂′, and the means of H₁ and H₂ after a claim.
        return np.array(
            [
                np.array([1 + intensity + 0.1, -1, 0, -intensity, 0]) / drift,
                [0, 0, 1, 0, 0],
                np.array([-2, 2 + 0.5 + killing, -1, 0, -0.5]) * 2,
                [1, 0, 0, -1, 0],
                [0, 1, 0, 0, -1],
            ]
        )

    def flow(point):
        return expm(system(3, 0) * max(point - 1, 0)) @ expm(system(1, 0.7) * min(point, 1))

    start = np.eye(5)
    first_regime = ((system(3, 0) @ flow(3))[0], 2) if drift > 0 else (start[0], 1)
    conditions = [first_regime, (start[1], 1), (flow(3)[2], 5), (start[3], 1), (start[4], 1)]
    at_zero = np.linalg.solve(*map(np.array, zip(*conditions, strict=True)))
    want = np.array([flow(point) @ at_zero for point in POINTS])

    motions = (Motion(drift * ONE), Motion(ONE, ONE))
    switching = regimes(motions, (step(1, 3), ONE / 2), Reflect(3 * ONE))
    transfers = EndCosts(transfer=(2 * y, 5 * y))
    costs = Costs((ONE / 10, step(0.7, 0)), at_lower=RUIN, at_upper=transfers)
    for phase in (0, 1):
        check_every_method(equation(switching, costs), POINTS, want[:, phase], phase)


@pytest.mark.parametrize("drift", [0, -1])
def test_a_regime_that_never_rises_follows_one_that_escapes(either_jump_term, drift):
    """Only the first has claims. Both tend to zero like e^(sx), for roots s of a cubic or less."""
    s = np.polynomial.Polynomial([0, 1])
    determinant = ((4 * s - 2) * (1 + s) + 1) * (drift * s - 2) - 2 * (1 + s)
    roots = np.array([root for root in determinant.trim().roots() if root < -1e-9])
    second = 2 / (2 - drift * roots)
    # A claim below zero pays one, and so does drifting there.
    weights = np.linalg.solve(
        np.array([1 / (1 + roots), second])[: len(roots)], np.ones(len(roots))
    )
    want = np.exp(np.outer(POINTS, roots)) @ (weights * second)
    switching = regimes((Motion(4 * ONE), Motion(drift * ONE)), (ONE, ZERO))
    check_every_method(equation(switching, Costs(at_lower=RUIN)), POINTS, want, phase=1)


@pytest.mark.parametrize("kept", [0, 0.8])
def test_a_claim_may_end_the_process_without_any_discount(either_jump_term, kept):
    whole = generator(CLASSICAL)
    (claim,) = whole.arrivals.jumps
    arrivals = replace(whole.arrivals, jumps=(replace(claim, restart=exact(kept)),))
    root = min(np.roots([2, 1, kept - 1]))
    want = np.exp(root * POINTS) / (1 - 2 * root)
    defective = equation(replace(whole, arrivals=arrivals), Costs(at_lower=RUIN))
    check_every_method(defective, POINTS, want)


def test_ruin_comes_before_the_level_at_which_claims_cease_or_never():
    both = regimes((Motion(2 * ONE),) * 2, (step(1, 0),) * 2)
    survival = (2 - np.exp(-np.minimum(POINTS, 1) / 2)) / (2 - np.exp(-1 / 2))
    check_every_method(equation(both, Costs(at_lower=RUIN)), POINTS, 1 - survival)


def test_the_surplus_can_escape_above_a_layer_that_kills():
    """With drift 1, variance 2 and killing 2, H is a mix of e^x and e^(-2x), and then e^(-x)."""
    e = np.e
    rising, falling = np.linalg.solve([[1, 1], [2 * e, -(e**-2)]], [1, 0])
    below = np.minimum(POINTS, 1)
    want = (rising * e**below + falling * e ** (-2 * below)) * e ** (below - POINTS)
    costs = Costs(step(2, 0), at_lower=RUIN)
    check_every_method(equation(generator(rs.brownian(1, sp.sqrt(2))), costs), POINTS, want)


def test_a_singular_point_holds_in_every_season():
    """An intensity that hardly swings gives the values of a constant one."""
    faint = 1 + sp.sin(2 * sp.pi * t) / 10**12
    plain, periodic = (
        rs.solve(
            rs.Model(2 - x, 0, [rs.Claims(intensity, rs.Exponential(1))]).with_barrier(3),
            rs.GerberShiu(discount=1),
            method="numeric",
        )
        for intensity in (20, 20 * faint)
    )
    np.testing.assert_allclose(periodic(POINTS), plain(POINTS), rtol=1e-9)


@pytest.mark.parametrize("volatility", [0, 1])
def test_a_share_of_claims_that_end_the_process_is_a_discount(volatility):
    whole = generator(rs.cramer_lundberg(2, 1, rs.Erlang(2, 2), volatility))
    (claim,) = whole.arrivals.jumps
    arrivals = replace(whole.arrivals, jumps=(replace(claim, restart=exact(0.8)),))
    costs = Costs(running=ONE + x, at_lower=EndCosts(creeping=ONE))
    thinned = rs.cramer_lundberg(2, 0.8, rs.Erlang(2, 2), volatility)
    want = rs.solve(thinned, rs.OperatingCost(1 + x, 0.2))(POINTS)
    want += rs.solve(thinned, rs.GerberShiu(1, 0.2, "diffusion"))(POINTS)
    check_every_method(equation(replace(whole, arrivals=arrivals), costs), POINTS, want)


def test_claims_count_in_full_when_their_rates_have_a_low_rank():
    """Far from ruin, the cost is π (δ - D0 - D1)⁻¹ D1 1 times the mean claim."""
    D0 = np.array([[-4, 1, 0], [0, -3, 1], [1, 0, -6]])
    D1 = np.array([[1, 2, 0], [0, 1, 1], [1, 3, 1]])
    model = rs.markov_arrivals(5, D0, D1, rs.Exponential(1), [1, 0, 0])
    solution = rs.solve(model, rs.ClaimCosts(y, 0.5))
    far = np.linalg.solve(np.eye(3) / 2 - D0 - D1, D1.sum(axis=1))[0]
    assert solution(100) == pytest.approx(far, rel=1e-12)
    agrees_with_simulation(solution, np.array([0, 1.0]))


def test_phases_that_are_all_alike_under_a_barrier_are_one():
    D0 = np.ones((3, 3)) - 4 * np.eye(3)
    model = rs.markov_arrivals(2, D0, np.eye(3), rs.Exponential(1), [1, 0, 0])
    got, want = (rs.solve(each.with_barrier(2), rs.Dividends(0.1)) for each in (model, CLASSICAL))
    np.testing.assert_allclose(got(POINTS), want(POINTS), rtol=1e-12)
