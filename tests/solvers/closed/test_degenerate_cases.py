"""Repeated roots, resonance, zero drift, certain ruin and infinite quantities."""

import numpy as np
import pytest
import sympy as sp
from common import POINTS, RUIN, agrees_with_simulation, classical, close, erlang, values

import ruinsym as rs
from ruinsym import x, y

E = rs.Exponential(1)
DISCOUNTED = rs.GerberShiu(1, 0.1)


@pytest.mark.parametrize(
    "model",
    [
        rs.markov_arrivals(1.5, [[-3, 1, 1], [1, -3, 1], [1, 1, -3]], np.eye(3), E, [1, 0, 0]),
        rs.sparre_andersen(1.5, rs.PhaseType([0.5, 0.5], [[-2, 1], [1, -2]]), E),
        rs.cramer_lundberg(1.5, 1, rs.PhaseType([0.2, 0.8], [[-3, 2], [0, -1]]).scaled(1)),
        rs.Model(1.5, jumps=[rs.Claims(0.4, E), rs.Claims(0.6, E), rs.Gains(0, E)]),
        rs.sparre_andersen(1.5, E, rs.Mixture([sp.exp(-rs.t), 1 - sp.exp(-rs.t)], [E, E])),
    ],
)
@pytest.mark.parametrize("quantity", [RUIN, rs.Dividends(0.1)])
def test_a_redundant_statement_of_the_classical_model_gives_its_values(model, quantity):
    solution = rs.solve(model.with_threshold(2, 0.2), quantity)
    close(solution(POINTS), rs.solve(classical.with_threshold(2, 0.2), quantity)(POINTS))
    close(values(solution.expr), solution(POINTS))


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (rs.cramer_lundberg(1, 1, E).with_barrier(3), rs.Annuity(0)),  # a double root at zero
        (
            rs.cramer_lundberg(2, 1, E),
            rs.OperatingCost(x * sp.exp(-x / 2)),
        ),  # the cost meets a root
        (erlang, rs.OperatingCost(x * sp.exp(-2 * x), 0.1)),  # and a double pole
        (rs.Model(0, jumps=[rs.Claims(1, E), rs.Gains(2, E)]), DISCOUNTED),
        (classical.with_threshold(2, 1.5), rs.Dividends(0.1)),  # at rest above the threshold
        (classical.with_threshold(2, 2.5), rs.Dividends(0.1)),  # driven back to it
        (
            rs.Model(-1, jumps=[rs.Claims(0.5, E), rs.Gains(2, E)], level=-1),
            rs.GerberShiu(1 + y, 0.1, "diffusion"),
        ),
        (classical.with_barrier(0), rs.Dividends(0.1)),
        (rs.Model(1, sp.Piecewise((1, x < 2), (0, True)), [rs.Claims(0.5, E)]), DISCOUNTED),
        (
            rs.cramer_lundberg(1, 1, rs.Degenerate(0.7)).with_threshold(1.5, 1),
            rs.Dividends(1),
        ),  # the solution has steps
    ],
)
def test_degenerate_equations_agree_with_simulation(model, quantity):
    solution = rs.solve(model, quantity)
    agrees_with_simulation(solution, np.array([0.3, 2, 3.5]))
    if solution.kind != "numeric":
        close(solution(POINTS), rs.solve(model, quantity, "numeric")(POINTS), 1e-8, 1e-12)


def test_a_double_lundberg_root_gives_a_factor_x():
    # The Lundberg polynomial of this model has the factor (s + 3)².
    model = rs.cramer_lundberg(1, 1, rs.Mixture([0.75, 0.25], [rs.Exponential(4), rs.Erlang(2, 2)]))
    solution = rs.solve(model, RUIN)
    assert sp.expand(solution.phases[0]).coeff(x * sp.exp(-3 * x)) != 0
    close(solution(0), 7 / 16)
    close(solution(POINTS), rs.solve(model, RUIN, "numeric")(POINTS), 1e-9)


@pytest.mark.parametrize("premium", [0.5, 1])
def test_without_net_profit_ruin_is_certain_and_the_deficit_keeps_its_law(premium):
    model = rs.cramer_lundberg(premium, 1, E)
    close(rs.solve(model, RUIN)(POINTS), 1)
    close(rs.solve(model, rs.GerberShiu(y**2))(POINTS), 2)


def test_outside_the_layers():
    close(rs.solve(classical, rs.GerberShiu(y, 0.1))(-2), 2)
    dividends = rs.solve(classical.with_barrier(3), rs.Dividends(0.1))
    close(dividends(5), dividends(3) + 2)
    assert dividends(-1) == 0


@pytest.mark.parametrize(
    "quantity", [rs.Annuity(0), rs.OperatingCost(sp.exp(x), 0.1), rs.GerberShiu(sp.exp(2 * y))]
)
def test_an_infinite_quantity_is_refused(quantity):
    with pytest.raises(rs.Divergent):
        rs.solve(classical, quantity)(1)


def test_a_formula_that_divides_by_the_net_drift_says_so():
    c = rs.symbols("c")
    solution = rs.solve(rs.cramer_lundberg(c, 1, E).with_barrier(2), rs.Annuity(0))
    assert [
        bool(condition.subs(c, value)) for condition in solution.conditions for value in (1, 2)
    ] == [False, True]
    close(solution.lambdify(c)(1, 1), 4.5)
