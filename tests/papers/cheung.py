"""Cheung (2011)."""

import numpy as np
from common import close
from numpy import exp, sqrt
from scipy import special
from scipy.optimize import brentq

import ruinsym as rs

from .expectations import (
    HALF_NORMAL,
    X,
    alpha,
    b,
    beta,
    by_panels,
    c,
    delta,
    eta,
    exponential,
    half_normal,
    integral,
    lam,
    lundberg,
    numbers,
    r,
    row,
    solves,
    u,
    y,
    z,
)

FALLING, RHO = lundberg()
KAPPA = -FALLING


def transition(x, landing):
    """(3.22)."""
    low, high = min(x, landing), max(x, landing)
    if landing < x:
        shape = exp(-KAPPA * high) * (
            (beta + RHO) * exp(KAPPA * low) - (beta - KAPPA) * exp(-RHO * low)
        )
    else:
        shape = exp(-RHO * high) * (
            (beta + RHO) * exp(RHO * low) - (beta - KAPPA) * exp(-KAPPA * low)
        )
    return (beta - KAPPA) / (RHO + KAPPA) * shape


def by_proposition_one(first_claim, x):
    """Return the penalty, given what it is worth if the very next claim ruins."""
    later = sum(
        integral(lambda landing: transition(x, landing) * first_claim(landing), *ends)
        for ends in ((0, x), (x, 80))
    )
    return first_claim(x) + later


def lands(solution, premium, discount, kinks=(), points=X):
    """The density of a landing is the value of that of the claim which leads there."""
    solves(
        solution,
        at_claim=lambda x: exponential(x - z) * (x > z),
        premium=premium,
        discount=discount,
        kinks=sorted([z, *kinks]),
        points=points,
    )
    assert solution(60) < 1e-6


@row("2", "Joint density")
def _(density):
    last_claim = lam / c * exp(-(lam + delta) * (u - z) / c) * half_normal(u + y)
    joint = numbers(density, HALF_NORMAL)
    landing = rs.solve(joint.model, rs.Transition(delta, z))
    close(joint(X), landing(X) * last_claim, 1e-8)


@row("2", "Penalty in z")
def _(penalty):
    def first_claim(x):
        return x * lam * exp(-beta * x) / (lam + delta + beta * c)

    close(numbers(penalty)(X), [by_proposition_one(first_claim, x) for x in X], 1e-8)


@row("2", "The last wait")
def _(wait):
    """Given that it ends in ruin, the last wait is exponential at the rate λ + βc."""
    close(numbers(wait)(X), lam / (beta * c) * exp((lam / c - beta) * X) / (lam + beta * c))


@row("3", "Example 1")
def _(density):
    def transform(s):
        return special.erfcx(s / sqrt(2))

    root = brentq(lambda s: c * s - lam - delta + lam * transform(s), 0, 1, xtol=1e-14)
    solved = numbers(density, HALF_NORMAL)
    close(solved(0), lam / c * transform(root) * exp(-root * z), 1e-8)
    landed = {"at_claim": lambda x: half_normal(x - z) * (x > z), "kinks": [z]}
    solves(solved, claims=half_normal, **landed)


@row("3", "Any wait law")
def _(density):
    """(3.19) gives the transform in z."""

    def of_wait(s):
        return special.erfcx((delta + c * s) / sqrt(2))

    kappa = brentq(lambda s: beta * of_wait(s) / (beta - s) - 1, 0, beta - 1e-9, xtol=1e-14)
    nodes, weights = np.polynomial.laguerre.laggauss(6)
    rate = 12
    values = [numbers(density, HALF_NORMAL, z=round(node / rate, 12))(4.0) for node in nodes]
    want = (beta - kappa) * exp(-4 * kappa) - beta * of_wait(rate) * exp(-4 * rate)
    close(weights @ values / rate, want / (rate - beta * (1 - of_wait(rate))), 1e-6)


@row("3", "Example 3")
def _(penalty, density):
    close(numbers(density)(X), [transition(x, z) for x in X])

    def first_claim(x):
        to_ruin = lam * beta / ((beta + r) * (lam + delta + c * (beta + u)))
        return to_ruin * exp(-(beta + u + eta) * x)

    close(numbers(penalty)(X), [by_proposition_one(first_claim, x) for x in X], 1e-8)


@row("4", "Threshold")
def _(density):
    lands(numbers(density), lambda x: c - alpha * (x > b), delta, [b])


@row("4", "Claims that depend")
def _(transform):
    """The paper's equation conditions on the first wait."""
    solved = numbers(transform)

    def after(x, rate):
        edges = [0, min(b, x), x]
        return by_panels(lambda v: solved(v) * rate * exp(-rate * (x - v)), edges) + exp(-rate * x)

    def paid(start, wait):
        to_threshold = max(b - start, 0) / c
        x = start + c * wait - alpha * max(wait - to_threshold, 0)
        mixed = exp(-r * wait) * after(x, beta) + (1 - exp(-r * wait)) * after(x, eta)
        return lam * exp(-(lam + delta) * wait) * mixed

    for start in X[:2]:
        edges = [0, max(b - start, 0) / c, 5, 25]
        close(solved(start), by_panels(np.vectorize(lambda v, x=start: paid(x, v)), edges), 1e-7)


@row("5", "Credit interest")
def _(density):
    def weight(start, end):
        return integral(lambda v: exp(-beta * v) * (1 + r * v / c) ** (lam / r - 1), start, end)

    def by_formula(x):
        survival = (1 + lam / c * weight(0, x)) / (1 + lam / c * weight(0, np.inf))
        inside = survival * weight(z, np.inf) - weight(z, max(x, z))
        return inside * exp(beta * z) * (1 + r * z / c) ** (1 - lam / r) * lam * beta / (c + r * z)

    close(numbers(density)(X), list(map(by_formula, X)), 1e-8)


@row("6", "Absolute ruin")
def _(density):
    lands(numbers(density), lambda x: c + r * min(x, 0), 0, [0.01 - c / r, 0], [-2, *X])
