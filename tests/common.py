"""Symbols, models and comparisons that many tests use."""

import numpy as np
import sympy as sp

import ruinsym as rs

c, lam, beta, delta, b, alpha, r, sigma = rs.symbols("c lambda beta delta b alpha r sigma")
VALUES = {c: 1.5, lam: 1, beta: 1, delta: 0.05, b: 4, alpha: 0.3, r: 0.1, sigma: 0.5}
EXACT = {symbol: sp.Rational(str(value)) for symbol, value in VALUES.items()}
POINTS = np.array([0, 0.7, 2.5, 6])

symbolic = rs.cramer_lundberg(c, lam, rs.Exponential(beta))
classical = symbolic.subs(VALUES)
erlang = rs.cramer_lundberg(1.5, 1, rs.Erlang(2, 2))
RUIN = rs.RuinProbability()


def close(got, want, rtol=1e-10, atol=0.0):
    np.testing.assert_allclose(
        np.asarray(got, dtype=float), np.asarray(want, dtype=float), rtol=rtol, atol=atol
    )


def values(formula, points=POINTS, parameters=EXACT):
    """Evaluate a formula with SymPy alone."""
    return [
        float(formula.subs(parameters).subs(rs.x, sp.Rational(str(point))).evalf(20))
        for point in points
    ]


def operations(expr):
    """Count the operations of a formula, with a named object as one symbol."""
    return sp.count_ops(
        expr.xreplace(
            {name: sp.Dummy() for name in expr.atoms(sp.Function) if hasattr(name, "label")}
        )
    )


def agrees_with_simulation(solution, points, paths=20_000):
    estimate = rs.simulate(solution.model, solution.quantity, points, paths=paths, seed=1)
    exact = solution(points)
    assert np.all(
        np.abs(estimate.value - exact) <= 4.5 * estimate.stderr + 1e-3 * np.abs(exact).max()
    ), (
        exact,
        estimate,
    )
