"""Equations that are solved in turn, each with the earlier ones in its costs."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from generators import check_on_mesh, equation, exact, generator

import ruinsym as rs
from ruinsym import x, y, z
from ruinsym.equations.chain import Chain
from ruinsym.models.boundaries import Absorb, EndCosts, Restart
from ruinsym.quantities.costs import Costs
from ruinsym.solvers.spectral.adaptive import Spectral

ZERO, ONE, A, B = exact(0, 1, 1, 4)
RUIN = EndCosts(ONE, ONE)
POINTS = np.array([0, 0.6, 1.5, 3.9])
CLASSICAL = generator(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
F, G = sp.Function("F"), sp.Function("G")


def test_a_running_cost_may_be_an_earlier_solution(either_jump_term):
    """The mean time of ruin given ruin is (c + λx) / (c (βc - λ)) for exponential claims."""
    ruin = equation(CLASSICAL, Costs(at_lower=RUIN), "F")
    time = equation(CLASSICAL, Costs(running=F(x)), "G")
    want = np.exp(-POINTS / 2) / 2 * (2 + POINTS) / 2
    check_on_mesh(Chain((ruin, time), (G(x),)), POINTS, want)


def test_the_second_moment_of_lump_dividends():
    """A lump L makes D² into (L + D)², at twice the discount. W is that of Brownian motion."""

    def W(points, discount):
        return np.exp(-points) * np.sinh(np.sqrt(1 + 2 * discount) * points)

    lumps = generator(rs.brownian(1, 1), upper=Restart(B, A))
    first = equation(lumps, Costs(ONE / 10, at_upper=EndCosts(transfer=y)), "F")
    second = equation(lumps, Costs(ONE / 5, at_upper=EndCosts(transfer=y**2 + 2 * y * F(A))), "G")
    chain = Chain((first, second), (G(x),))

    mean = 3 * W(1, 0.1) / (W(4, 0.1) - W(1, 0.1))
    weight = (3**2 + 2 * 3 * mean) / (W(4, 0.2) - W(1, 0.2))
    check_on_mesh(chain, POINTS, weight * W(POINTS, 0.2))
    check_on_mesh(chain, [6], 5**2 + 2 * 5 * mean + weight * W(1, 0.2))


def test_ruin_comes_at_the_first_claim_or_after_it(either_jump_term):
    stopped = replace(CLASSICAL, arrivals=CLASSICAL.arrivals.stopped_at_first_claim())
    at_first = equation(stopped, Costs(at_lower=RUIN), "F")
    later = equation(CLASSICAL, Costs(after_claim=(F(x),)), "G")
    check_on_mesh(Chain((at_first, later), (F(x) + G(x),)), POINTS, np.exp(-POINTS / 2) / 2)


def test_links_and_factors_each_bring_their_own_kinks():
    """Without drift, ½H″ = -l on (0, 4). The first cost steps at 1, and the factor at 2."""
    stopped = generator(rs.brownian(0, 1), upper=Absorb(B))
    first = equation(stopped, Costs(running=sp.Piecewise((1, x < 1), (0, True))), "F")
    second = equation(stopped, Costs(at_upper=EndCosts(creeping=F(A))), "G")
    factor = sp.Piecewise((x, x < 2), (7, True))
    chain = Chain((first, second), (factor * F(x) + G(x),))

    time_below = np.where(POINTS < 1, POINTS * (7 / 4 - POINTS), (4 - POINTS) / 4)
    want = np.where(POINTS < 2, POINTS, 7) * time_below + 3 / 4 * POINTS / 4
    check_on_mesh(chain, POINTS, want)


def test_without_claims_the_previous_surplus_is_the_start_and_may_escape():
    solution = rs.solve(rs.brownian(1, 1), rs.GerberShiu(sp.exp(-z)), method="numeric")
    np.testing.assert_allclose(solution(POINTS), np.exp(-POINTS) * np.exp(-2 * POINTS), rtol=1e-9)


@pytest.mark.parametrize("cost", [F(x) ** 2, F(x / 2), F(x).diff(x)], ids=str)
def test_a_cost_must_be_linear_in_values_of_earlier_solutions(cost):
    ruin = equation(CLASSICAL, Costs(at_lower=RUIN), "F")
    later = equation(CLASSICAL, Costs(running=cost), "G")
    with pytest.raises(rs.Unsupported, match="linear in the values of earlier solutions"):
        Spectral(Chain((ruin, later), (G(x),)))
