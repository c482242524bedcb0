"""The numbers that go into the rows, and the papers' equation as a check by quadrature."""

from itertools import pairwise

import numpy as np
import sympy as sp
from common import close
from scipy.integrate import quad

import ruinsym as rs

c, lam, beta, delta, b, alpha, r, mu = 2.5, 0.9, 1.25, 0.1, 1.5, 0.3, 0.4, 1.3
sigma, K, p, eta, u, y, z = 0.7, 2, 0.3, 0.6, 2.2, 0.4, 1
VALUES = {"c": c, "lambda": lam, "beta": beta, "delta": delta, "b": b, "alpha": alpha, "r": r}
VALUES |= {"mu": mu, "sigma": sigma, "K": K, "p": p, "eta": eta, "u": u, "y": y, "z": z}
X = np.array([0.3, 1.7, 4])
#: The check of each row, by its section and the start of its result.
CHECKS = {}

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_STEP = 1e-3


def row(section, result):
    def register(check):
        assert (section, result) not in CHECKS
        CHECKS[section, result] = check
        return check

    return register


def exponential(size):
    return beta * np.exp(-beta * size)


def half_normal(size):
    """A density whose transform is not rational."""
    return np.sqrt(2 / np.pi) * np.exp(-(size**2) / 2)


HALF_NORMAL = {sp.Function("q"): sp.Lambda(rs.y, sp.sqrt(2 / sp.pi) * sp.exp(-(rs.y**2) / 2))}
DEFICIT = {sp.Function("w"): sp.Lambda(rs.y, rs.y)}


def numbers(solution, functions=None, **changes):
    values = VALUES | changes
    own = {symbol: values[symbol.name] for symbol in solution.free_symbols}
    return solution.subs(own | (functions or {}))


def value(expr, **variables):
    """Return an expression at the numbers, and at these values of its variables."""
    values = {name: sp.Rational(str(own)) for name, own in (VALUES | variables).items()}
    return float(expr.subs({each: values[each.name] for each in expr.free_symbols}).evalf(12))


def with_function(expr, name, formula):
    """Return an expression with a formula in x for an undefined function."""
    return expr.replace(sp.Function(name), sp.Lambda(rs.x, formula)).doit(integrals=False)


def integral(function, lower, upper=np.inf):
    return quad(function, lower, upper, epsabs=1e-13, epsrel=1e-11)[0]


def roots(*coefficients):
    return np.sort(np.roots(coefficients).real)


def lundberg(premium=c, discount=delta):
    """Return the two roots for exponential claims."""
    return roots(premium, beta * premium - lam - discount, -beta * discount)


def slope(function, point, order=1):
    weights = {1: [1, -8, 0, 8, -1], 2: [-1, 16, -30, 16, -1]}[order]
    return np.dot(weights, function(point + _STEP * np.arange(-2, 3))) / (12 * _STEP**order)


def by_panels(function, edges):
    total = 0
    for start, end in pairwise(edges):
        half = (end - start) / 2
        total += half * np.dot(_WEIGHTS, function(start + half * (1 + _NODES)))
    return total


def solves(
    solution,
    running=lambda x: 0,
    at_claim=lambda x: 0,
    premium=lambda x: c,
    claims=exponential,
    gains=None,
    switching=((-lam,),),
    jumping=((lam,),),
    discount=delta,
    variance=lambda x: 0,
    kinks=(),
    points=X,
):
    """Assert that the generator less the discount balances the cost, and that nothing explodes."""
    phases = [solution]
    if len(switching) > 1:
        phases = [np.vectorize(sp.lambdify(rs.x, each)) for each in solution.phases]
    level = float(solution.model.level)
    for x in points:
        below = [level, *(kink for kink in kinks if level < kink < x), x]
        above = [x, *(kink for kink in kinks if kink > x), x + 10, x + 60]
        moved = [by_panels(lambda v, f=f, x=x: f(v) * claims(x - v), below) for f in phases]
        if gains is not None:
            upward = [by_panels(lambda v, f=f, x=x: f(v) * gains(v - x), above) for f in phases]
            moved = np.add(moved, upward)
        for own, switches, jumps in zip(phases, switching, jumping, strict=True):
            motion = premium(x) * slope(own, x) + variance(x) / 2 * slope(own, x, 2)
            jumped = np.dot(switches, [f(x) for f in phases]) + np.dot(jumps, moved)
            cost = running(x) + sum(jumps) * at_claim(x)
            close(motion + jumped - discount * own(x) + cost, 0, atol=2e-6)
    for kink in kinks:
        close([f(kink - 1e-9) for f in phases], [f(kink + 1e-9) for f in phases], 1e-6)
    assert abs(solution(level + 60)) < 100
