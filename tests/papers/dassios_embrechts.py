"""Dassios and Embrechts (1989)."""

import numpy as np
import sympy as sp
from common import close
from numpy import exp, log, sqrt
from scipy import special
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import ruinsym as rs

from .expectations import (
    HALF_NORMAL,
    X,
    b,
    beta,
    c,
    delta,
    eta,
    half_normal,
    integral,
    lam,
    lundberg,
    mu,
    numbers,
    r,
    roots,
    row,
    slope,
    solves,
    value,
)

R = beta - lam / c
ERLANG_R = -roots(c, 2 * beta * c - lam, beta * (beta * c - 2 * lam))[1]


def of_interest(start, end):
    return integral(lambda v: exp(-beta * v) * (1 + r * v / c) ** (lam / r - 1), start, end)


@row("1", "Time of ruin")
def _(transform, second_moment):
    def at(discount):
        root, _ = lundberg(discount=discount)
        return (beta + root) / beta * exp(root * X[1])

    close(numbers(transform)(X[1]), at(delta))
    close(numbers(second_moment)(X[1]), slope(np.vectorize(at), 0, 2), 1e-6)


@row("2.1", "Martingale")
def _(martingale):
    close(value(martingale, x=1, t=2), exp(lundberg()[0] - 2 * delta))


@row("2.1", "Bounds")
def _(bound, bounds):
    close(value(bound, x=1), exp(-R))
    share = (beta - ERLANG_R) / beta
    close([value(each, x=1) for each in bounds], np.array([share**2, share]) * exp(-ERLANG_R))


@row("2.1", "Mean time")
def _(growth):
    """It is the reciprocal of what the paper prints."""
    close(value(growth), 1 / (lam * beta / (beta - R) ** 2 - c))


@row("2.1", "Finite time")
def _(bound):
    def at(rate):
        exponent = lam * (beta / (beta - rate) - 1) - c * rate
        return exp(3 * exponent - 10 * rate) * (beta - rate) / beta

    best = minimize_scalar(at, bounds=(R, beta * 0.99), options={"xatol": 1e-9})
    close(value(bound, x=10, t=3), best.fun, 1e-4)


@row("2.2", "Periodic")
def _(martingale, bounds):
    swing = c * R / 2
    close(value(martingale, x=1, t=2), exp(swing * (np.cos(2) - 1) - R))
    want = lam / (beta * c) * exp(-R) * exp([0, 2 * swing])
    close([value(each, x=1) for each in bounds], want)


@row("2.3", "Renewal model")
def _(martingale, bound):
    def wait(v):
        return lam * mu * (exp(-lam * v) - exp(-mu * v)) / (mu - lam)

    def onward(rate, age):
        return beta / (beta - rate) * integral(lambda v: exp(-c * rate * v) * wait(v), age)

    rate = brentq(lambda rate: onward(rate, 0) - 1, 0.01, beta * 0.999, xtol=1e-14)
    factor = exp(2 * c * rate) * onward(rate, 2) / integral(wait, 2)
    close(value(martingale, x=1, v=2), factor * exp(-rate), 1e-8)
    close(value(bound, x=1), exp(-rate), 1e-8)


@row("2.4", "Service payments")
def _(martingale, ruin):
    def onward(rate, age):
        due = exp(-(lam + c * rate) * (b - age))
        return lam * (1 - due) / (lam + c * rate) * beta / (beta - rate) + due * eta / (eta - rate)

    rate = brentq(lambda rate: onward(rate, 0) - 1, 0.01, eta * 0.9999, xtol=1e-14)
    close(value(martingale, x=1, v=0.5), onward(rate, 0.5) * exp(-rate), 1e-8)
    solved = numbers(ruin)
    close(solved(81) / solved(80), exp(-rate), 1e-8)


@row("3.1", "Infinite horizon")
def _(general, erlang):
    solved = numbers(general, HALF_NORMAL)
    close(solved(0), lam * sqrt(2 / np.pi) / c, 1e-8)
    solves(solved, at_claim=lambda x: special.erfc(x / sqrt(2)), claims=half_normal, discount=0)
    # (3.6), with the right factor.
    first, second = roots(c, 2 * beta * c - lam, beta * (beta * c - 2 * lam))
    terms = [(beta + root) ** 2 * exp(root * X) / -root for root in (first, second)]
    want = (terms[0] - terms[1]) / (first - second) * (1 - 2 * lam / (c * beta))
    close(numbers(erlang, alpha=beta)(X), want)


@row("3.2", "General premium")
def _(general, interest):
    def weight(v):
        return exp(-beta * v + lam * np.arctan(v / 2) / 2) / (4 + v**2)

    got = numbers(general, {sp.Function("c"): sp.Lambda(rs.x, 4 + rs.x**2)})(X)
    close(got, [integral(weight, x) / (integral(weight, 0) + 1 / lam) for x in X], 1e-8)
    want = [of_interest(x, np.inf) / (of_interest(0, np.inf) + c / lam) for x in X]
    close(numbers(interest)(X), want, 1e-8)


@row("3.2", "Absolute ruin")
def _(ruin):
    whole = 1 + R * of_interest(-c / r, 0)
    close(numbers(ruin)([-2, 1]), np.array([1 + R * of_interest(-2, 0), exp(-R)]) / whole, 1e-8)


@row("3.3", "Optimal barrier")
def _(barrier):
    def moment(power):
        def weight(v):
            return v ** (lam / r - 1) * exp(-beta * v)

        return quad(weight, 0, c / r, weight="alg", wvar=(0, power))[0]

    ratio = delta / r * moment(delta / r - 1) / moment(delta / r)
    falling, rising = lundberg()
    inside = (ratio - rising) * falling**2 / ((ratio - falling) * rising**2)
    close(value(barrier), max(log(inside), 0) / (rising - falling), 1e-7)
