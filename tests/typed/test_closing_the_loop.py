"""The equation and conditions that we display, typed into `idsolve`, give what `solve` gives."""

import random

import numpy as np
import pytest
import sympy as sp
from common import close
from sympy.core.function import AppliedUndef

import ruinsym as rs
from ruinsym import x, y

SEEDS = range(24)


def random_law(draws, is_rational):
    rate = draws.choice([1, 1.5, 2.5])
    laws = [
        rs.Exponential(rate),
        rs.Erlang(2, 2 * rate),
        rs.Mixture([0.25, 0.75], [rs.Exponential(rate / 2), rs.Exponential(2 * rate)]),
        rs.Hypoexponential([2 * rate, 3 * rate]),
    ]
    if not is_rational:
        laws = [rs.Gamma(2.5, 2.5 * rate), rs.Lomax(3.5, 2), rs.Uniform(0, 2), rs.Degenerate(1)]
    return draws.choice(laws)


def random_model(draws):
    claims = random_law(draws, is_rational=draws.random() < 0.8)
    premium = draws.choice([1.5, 2, 2.75])
    volatility = draws.choice([0, 0, 0.5])
    gains = [rs.Claims(1, claims), rs.Gains(0.5, random_law(draws, is_rational=True))]
    model = draws.choice(
        [
            rs.cramer_lundberg(premium, 1, claims, volatility),
            rs.Model(premium, volatility, gains, level=draws.choice([0, -1])),
            rs.sparre_andersen(premium, rs.Erlang(2, 2), claims, volatility),
            rs.markov_arrivals(premium, [[-2, 1], [1, -1.5]], [[1, 0], [0, 0.5]], claims, [1, 0]),
            rs.brownian(premium / 4, 1),
        ]
    )
    strategies = [
        lambda model: model.with_threshold(2, 0.25),
        lambda model: model.with_barrier(4),
        lambda model: model.with_interest(0.1),
        lambda model: model.with_debit_interest(0.5) if not model.volatility else model,
    ]
    for strategy in strategies:
        if draws.random() < 0.25:
            model = strategy(model)
    return model


def random_quantity(draws, model):
    discount = draws.choice([0.15, 0.3])
    quantities = [
        rs.RuinProbability(),
        rs.GerberShiu(draws.choice([1, y, x * y, sp.exp(-y)]), discount),
        rs.Annuity(discount),
        rs.OperatingCost(draws.choice([x, sp.exp(-x)]), discount),
        rs.ClaimCosts(y, discount),
    ]
    if model.barrier is not None or model.thresholds:
        quantities += [rs.Dividends(discount)] * 2
    return draws.choice(quantities)


def typed_in(model, quantity):
    """Return the solution in each phase, from what `rs.equation` shows."""
    shown = rs.equation(model, quantity)
    equations = list(shown.integro_differential)
    layers = list(shown.layers)
    conditions = list(shown.boundary_conditions)
    calls = sp.Tuple(*equations).atoms(AppliedUndef)
    functions = sorted({call.func for call in calls}, key=str)
    if model.barrier is not None:
        # The page says this in words: above the barrier the excess is paid out.
        top = model.barrier
        paid = x + y - top if isinstance(quantity, rs.Dividends) else 0
        landed = {
            f(x + y): sp.Piecewise((f(x + y), x + y < top), (f(top) + paid, True))
            for f in functions
        }
        equations = [each.xreplace(landed) for each in equations]
    elif not any(each.has(sp.Limit) for each in conditions):
        # And this: the function grows no faster than the costs allow.
        conditions += [sp.Eq(sp.Limit(f(x) / x**2, x, sp.oo), 0) for f in functions]
    found = rs.idsolve(equations, {f(x): layers for f in functions}, conditions)
    return list(found.values()) if len(functions) > 1 else [found]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_displayed_problem_gives_the_same_solution(seed):
    draws = random.Random(seed)
    model = random_model(draws)
    quantity = random_quantity(draws, model)
    solved = rs.solve(model, quantity)
    first, *_ = typed_in(model, quantity)
    points = float(model.level) + np.array([0.3, 1.7, 3.2, 4])
    close(first(points), solved(points), 1e-8, 1e-12)
    if solved.kind in ("elementary", "special") and solved.expr.has(x):
        assert first.kind == solved.kind
