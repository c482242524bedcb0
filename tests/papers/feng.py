"""Feng (2008)."""

import numpy as np
import sympy as sp
from common import close
from numpy import exp, log, sqrt
from scipy import special

import ruinsym as rs

from .expectations import (
    DEFICIT,
    HALF_NORMAL,
    VALUES,
    K,
    X,
    alpha,
    b,
    beta,
    c,
    delta,
    eta,
    exponential,
    half_normal,
    integral,
    lam,
    lundberg,
    mu,
    numbers,
    p,
    r,
    roots,
    row,
    sigma,
    slope,
    solves,
    u,
    value,
    with_function,
)

RHO, GROWING = lundberg()
R = beta - lam / c
TRANSFORM = (beta + RHO) / beta * exp(RHO * X)
BROWNIAN_ROOTS = roots(sigma**2 / 2, mu, -delta)
JACOBSEN = {"switching": [[-3, 1], [1, -2]], "jumping": [[2, 0], [0, 1]]}
BOTH_WAYS = {
    "switching": [[-lam, lam], [0, -lam]],
    "jumping": [[0, 0], [lam, 0]],
    "claims": lambda size: (1 - p) * exponential(size),
    "gains": lambda size: p * eta * exp(-eta * size),
}
THRESHOLD = {
    "premium": lambda x: c - alpha * (x > b),
    "running": lambda x: alpha * (x > b),
    "kinks": [b],
}
#: A function that solves none of the equations, so that both sides of each can be compared.
PROBE = sp.exp(-rs.x / 3) + rs.x / 5
DENSITY = HALF_NORMAL[sp.Function("q")](rs.x)
probe = sp.lambdify(rs.x, PROBE)


def utility_of(x):
    """The thesis states its results for e^(-ax), without this factor."""
    return -exp(-alpha * x) / alpha


def two_sided_roots(premium, discount, variance=0):
    s = np.polynomial.Polynomial([0, 1])
    motion = variance / 2 * s**2 + premium * s - lam - discount
    jumps = lam * (p * eta * (beta + s) + (1 - p) * beta * (eta - s))
    found = np.sort((motion * (eta - s) * (beta + s) + jumps).roots().real)
    return found[found < -1e-9]


@row("1.1", "Lemmas")
def _(inverse, product):
    close(value(inverse(PROBE), x=1), probe(1))
    twice = product(sp.exp(-rs.x)).doit()
    close(value(twice, x=1), exp(-1) / ((r + 1) * (mu + 1)))


@row("1.2.1", "Renewal")
def _(renewal, transform):
    density = sp.Lambda(rs.y, sp.Rational(str(beta)) * sp.exp(-sp.Rational(str(beta)) * rs.y))

    def concrete(expr):
        (root,) = rs.where(expr)
        return expr.xreplace({root: sp.Float(GROWING, 17)}).replace(sp.Function("q"), density)

    close(value(concrete(transform), s=2), (beta + RHO) / (beta * (2 - RHO)), 1e-8)
    solution = (beta + RHO) / beta * sp.exp(RHO * rs.x)
    right = with_function(concrete(renewal.rhs), "m", solution)
    numbers_in = right.subs(
        {each: (VALUES | {"x": X[0]})[each.name] for each in right.free_symbols}
    )
    close(sp.lambdify([], numbers_in, "scipy")(), TRANSFORM[0], 1e-8)


@row("1.2.2, 2.3.1", "Threshold")
def _(dividends):
    gamma, _ = lundberg(c - alpha)

    def below(x):
        top = (beta + RHO) * exp(RHO * x) - (beta + GROWING) * exp(GROWING * x)
        bottom = (GROWING - gamma) * exp(GROWING * b) - (RHO - gamma) * exp(RHO * b)
        return alpha * gamma * top / (delta * beta * bottom)

    above = alpha / delta + (below(b) - alpha / delta) * exp(gamma * (X - b))
    close(numbers(dividends)(X), np.where(b > X, below(X), above))


@row("1.2.3, 2.1, 2.2", "The generator")
def _(stated):
    concrete = with_function(with_function(stated.lhs, "w", rs.x**2), "q", DENSITY)
    moved = integral(lambda v: probe(1 - v) * half_normal(v), 0, 1)
    want = c * slope(probe, 1) - (lam + delta) * probe(1) + lam * moved + 1
    close(value(with_function(concrete, "H", PROBE), x=1), want, 1e-8)


@row("2.3.2", "Barrier")
def _(dividends):
    def h(x):
        return (beta + GROWING) * exp(GROWING * x) - (beta + RHO) * exp(RHO * x)

    want = h(np.minimum(X, b)) / slope(h, b) + np.maximum(X - b, 0)
    close(numbers(dividends)(X), want)


@row("2.3.3", "Utility")
def _(general, classical):
    solved = numbers(general, HALF_NORMAL)
    solves(solved, utility_of, claims=half_normal, discount=0)
    want = lam / c * exp(-R * X) + (alpha - beta) * exp(-alpha * X)
    close(numbers(classical)(X), -want / (alpha**2 * c * (alpha - R)))


@row("2.3.4", "Claim costs")
def _(general, limited):
    solves(numbers(general, HALF_NORMAL), at_claim=lambda x: sqrt(2 / np.pi), claims=half_normal)
    close(numbers(limited)(X), lam * (1 - exp(-beta * K)) / (delta * beta) * (1 - TRANSFORM))


@row("2.3.5", "The Gerber-Shiu")
def _(cost):
    penalty = sp.Lambda((rs.x, rs.y), rs.x * rs.y)
    got = value(with_function(cost.rhs.replace(sp.Function("w"), penalty), "q", DENSITY), x=2)
    close(got, lam * integral(lambda v: 2 * (v - 2) * half_normal(v), 2), 1e-8)


@row("2.3.6", "Annuity")
def _(general, classical):
    solves(numbers(general, HALF_NORMAL), lambda x: 1, claims=half_normal)
    close(numbers(classical)(X), (1 - TRANSFORM) / delta)


@row("2.4", "Interest")
def _(ruin):
    solves(
        numbers(ruin),
        at_claim=lambda x: exp(-beta * x),
        premium=lambda x: c + r * max(x - b, 0),
        discount=0,
        kinks=[b],
    )
    assert numbers(ruin)(60) < 1e-12


@row("2.5", "Two-sided")
def _(discounted, undiscounted):
    for solution, discount in ((discounted, delta), (undiscounted, 0)):
        (rho,) = two_sided_roots(c, discount)
        close(numbers(solution, DEFICIT)(X), (beta + rho) / beta**2 * exp(rho * X))


@row("2.6.1", "Perpetual put")
def _(price):
    level = K * RHO * (beta + 1) / (beta * (RHO - 1))
    want = (beta + RHO) * K / (beta * (1 - RHO)) * level**-RHO * exp(RHO * X[1:])
    close(numbers(price)(X[1:]), want)


@row("2.6.2", "Stochastic annuities")
def _(annuities):
    close(numbers(annuities.fixed)(X), (1 - TRANSFORM) / delta)
    floating = numbers(annuities.floating, beta=3)
    in_shares = lam * exp((lam / c - 3) * X) / c - 2 * exp(-X)
    close(floating(X) * exp(-X), in_shares / (lam - 2 * c))
    swap = floating(X) - numbers(annuities.fixed, beta=3)(X)
    close(numbers(annuities.swap, beta=3)(X), swap)


@row("2.7", "Absolute ruin")
def _(penalty):
    lowest = -c / r
    solved = numbers(penalty, {sp.Function("w"): sp.Lambda((rs.x, rs.y), rs.x * rs.y)})
    solves(
        solved,
        at_claim=lambda x: x * exp(-beta * (x - lowest)) / beta,
        premium=lambda x: c + r * min(x, 0),
        discount=0,
        kinks=[lowest + 0.01, 0],
        points=[-2, 1],
    )
    close(solved(60), 0, atol=1e-12)


@row("2.8", "Several thresholds")
def _(dividends):
    def rate(x):
        return 0 if x < b else alpha if x < u else eta

    solved = numbers(dividends, HALF_NORMAL)
    solves(solved, rate, premium=lambda x: c - rate(x), claims=half_normal, kinks=[b, u])


@row("3.1.1", "Jacobsen")
def _(dividends):
    solves(numbers(dividends), **THRESHOLD, **JACOBSEN)


@row("3.1.2", "Claim costs")
def _(costs):
    solves(numbers(costs), at_claim=lambda x: 1 / beta, **JACOBSEN)


@row("3.1.3", "Penalty")
def _(penalty):
    solves(numbers(penalty, DEFICIT), at_claim=lambda x: exp(-beta * x) / beta, **JACOBSEN)


@row("3.1.4", "Utility")
def _(utility):
    solves(numbers(utility), utility_of, **JACOBSEN)


@row("3.2.1", "Erlang waits")
def _(dividends):
    solves(numbers(dividends), **THRESHOLD, **BOTH_WAYS)


@row("3.2.2", "Claim costs")
def _(costs):
    solves(numbers(costs), at_claim=lambda x: (1 - p) / beta, **BOTH_WAYS)


@row("3.2.3", "Gerber-Shiu")
def _(penalty):
    solves(numbers(penalty), at_claim=lambda x: (1 - p) * exp(-beta * x) / beta, **BOTH_WAYS)


@row("3.3.1", "Absolute ruin")
def _(*stated):
    """The first phase gives the second, whose equation is then (3.3.9) or (3.3.10)."""
    for first, second, x in ((*stated[:2], -1), (*stated[2:], 1)):
        (other,) = sp.solve(with_function(first.lhs, "m_1", PROBE), sp.Function("m_2")(rs.x))
        got = value(with_function(with_function(second.lhs, "m_1", PROBE), "m_2", other), x=x)
        premium = c + r * min(x, 0)
        moved = integral(lambda v, x=x: probe(x - v) * exponential(v), 0, x + c / r)
        want = premium * (lam + mu + 2 * delta - r * (x < 0)) * slope(probe, x)
        want += lam * mu * (moved + exp(-beta * (x + c / r))) - premium**2 * slope(probe, x, 2)
        close(lam * got, want - (lam + delta) * (mu + delta) * probe(x), 1e-7)


@row("3.3.1", "Theorem 3.3.2")
def _(volterra, renewal):
    def kernel(x, v):
        twice = lam * mu * integral(lambda size: 1 - exp(-beta * size), 0, x - v)
        once = (3 * r + lam + mu + 2 * delta) * (r * v + c)
        return (twice + once - (lam + delta + r) * (mu + delta + r) * (x - v)) / (r * x + c) ** 2

    forcing = lam * mu * integral(lambda v: (-1 - v) * exp(-beta * (v + c / r)), -c / r, -1)
    want = forcing / (c - r) ** 2 + integral(lambda v: kernel(-1, v) * probe(v), -c / r, -1)
    close(value(with_function(volterra.rhs, "m", PROBE), x=-1), want, 1e-8)

    s = np.polynomial.Polynomial([0, 1])
    waits = (c * s - lam - delta) * (c * s - mu - delta)
    _, *growing = np.sort((waits * (beta + s) - lam * mu * beta).roots().real)
    scale = lam * mu / (c**2 * np.prod(np.add(beta, growing)))
    moved = integral(lambda v: probe(1 - v) * exponential(v), 0, 1 + c / r)
    want = scale * (moved + exp(-beta * (1 + c / r)))
    close(value(with_function(renewal.rhs, "m", PROBE), x=1), want, 1e-8)


@row("3.3.1, 3.3.2", "Theorem 3.3.3")
def _(penalty, ordinary):
    """The coefficients come from the paper's conditions, since it prints them swapped."""
    decay = (lam + mu - beta * c - sqrt((beta * c + lam + mu) ** 2 - 4 * lam * mu)) / (2 * c)
    close(numbers(ordinary)(X), (beta + decay) / beta * exp(decay * X))

    def integrand(kummer):
        def function(x):
            height = x + c / r
            own = kummer(1 + lam / r, 1 + (lam - mu) / r, beta * height)
            return exp(-beta * height) * height ** (lam / r - 1) * own

        return function

    def kummer_m(first, second, point):
        """The second parameter is zero here, where this multiple of M is the solution."""
        return point ** (1 - second) * special.hyp1f1(first - second + 1, 2 - second, point)

    pair = [integrand(kummer_m), integrand(special.hyperu)]
    at_zero = np.array([f(0.0) for f in pair])
    matrix = [
        [integral(f, -c / r, 0) for f in pair] - at_zero / decay,
        [slope(f, 0.0) for f in pair] - (decay - r / c) * at_zero,
    ]
    amounts = np.linalg.solve(matrix, [-1 / beta, 0])
    below = 1 / beta + amounts @ [integral(f, -c / r, -2) for f in pair]
    above = amounts @ at_zero / decay * exp(decay)
    close(numbers(penalty, DEFICIT)([-2, 1]), [below, above], 1e-6)


@row("4.1, 4.2", "Lundberg")
def _(lundberg_equation, stated):
    for root in two_sided_roots(mu, delta, sigma**2):
        close(value(lundberg_equation.lhs, s=root), 0, atol=1e-9)
    down = integral(lambda v: probe(1 - v) * exponential(v), 0, 1) + exp(-beta)
    up = integral(lambda v: probe(1 + v) * eta * exp(-eta * v), 0)
    want = sigma**2 / 2 * slope(probe, 1, 2) + mu * slope(probe, 1) - (lam + delta) * probe(1)
    got = value(with_function(stated[0].lhs, "m", PROBE), x=1)
    close(got, want + lam * (p * up + (1 - p) * down), 1e-7)


@row("4.3.1", "Brownian passage")
def _(transform, density):
    close(numbers(transform)(X), exp(-(mu + sqrt(mu**2 + 2 * sigma**2 * delta)) * X / sigma**2))
    want = X / (sigma * sqrt(16 * np.pi)) * exp(-((X + 2 * mu) ** 2) / (4 * sigma**2))
    close(numbers(density, t=2)(X), want)


@row("4.3.2", "Threshold")
def _(ordinary, absolute):
    for dividends, interest in ((ordinary, 0), (absolute, r)):
        solved = numbers(dividends)
        solves(
            solved,
            THRESHOLD["running"],
            premium=lambda x, interest=interest: mu + interest * min(x, 0) - alpha * (x > b),
            switching=[[0]],
            jumping=[[0]],
            variance=lambda x: sigma**2,
            kinks=[b],
            points=[*X, -1] if interest else X,
        )
        close(solved(float(solved.model.level)), 0, atol=1e-12)
        close(slope(solved, b - 0.0021), slope(solved, b + 0.0021), 0.02)


@row("4.3.3", "Barrier")
def _(dividends):
    want = np.diff(exp(BROWNIAN_ROOTS * X[0])) / np.diff(BROWNIAN_ROOTS * exp(BROWNIAN_ROOTS * b))
    close(numbers(dividends)(X[0]), want[0])


@row("4.3.4", "Utility")
def _(utility):
    scale = 2 / (alpha**2 * sigma**2 - 2 * alpha * mu - 2 * delta)
    close(numbers(utility)(X), scale * (exp(-alpha * X) - exp(BROWNIAN_ROOTS[0] * X)) / alpha)


@row("4.4", "Geometric")
def _(transform):
    power, _ = roots(sigma**2 / 2, mu - sigma**2 / 2, -delta)
    close(numbers(transform)(X[1:]), (X[1:] / b) ** power)


@row("4.5", "Ornstein")
def _(transform):
    solved = numbers(transform)
    drift = sp.lambdify(rs.x, solved.model.income)
    alone = {"switching": [[0]], "jumping": [[0]]}
    solves(solved, premium=drift, variance=lambda x: sigma**2, **alone)
    close(solved(0), 1)


@row("4.6.1", "Kou")
def _(by_jump, by_diffusion):
    """Corollary 4.6.1 has the sign that makes a probability positive."""
    first, second = two_sided_roots(mu, delta, sigma**2)
    gap = (exp(first * X) - exp(second * X)) / (first - second)
    close(numbers(by_jump, DEFICIT)(X), -(beta + first) * (beta + second) * gap / beta**2)
    creeping = (beta + first) * exp(first * X) - (beta + second) * exp(second * X)
    close(numbers(by_diffusion)(X), creeping / (first - second))


@row("4.6.2", "Perpetual put")
def _(price):
    """The level is where the price meets the payoff smoothly."""
    first, second = two_sided_roots(mu, delta, sigma**2)
    level = K * (beta + 1) / beta * first * second / ((first - 1) * (second - 1))
    amounts = np.linalg.solve([[1, 1], [first, second]], [K - level, -level])
    want = amounts @ exp(np.outer([first, second], X[1:] - log(level)))
    close(numbers(price)(X[1:]), want)


@row("4.7", "Jang")
def _(by_diffusion):
    solved = numbers(by_diffusion)
    drift = sp.lambdify(rs.x, solved.model.income)
    (stream,) = solved.model.jumps
    direction = {"claims": exponential}
    if isinstance(stream, rs.Gains):
        direction = {"claims": lambda size: 0, "gains": exponential}
    solves(
        solved,
        premium=drift,
        variance=lambda x: sigma**2 * x,
        discount=0,
        points=X[1:],
        **direction,
    )
    close(solved([b, 200]), [1, 0], atol=1e-6)
