"""Garrido and Morales (2006), and Li, Feng and Song (2010)."""

import mpmath as mp
import numpy as np
from common import close
from numpy import exp, log, sqrt
from reading import values_on_page
from scipy import special
from scipy.optimize import brentq

import ruinsym as rs

from .expectations import (
    K,
    X,
    alpha,
    b,
    beta,
    by_panels,
    c,
    delta,
    eta,
    exponential,
    integral,
    lam,
    numbers,
    r,
    row,
    sigma,
    slope,
    solves,
    u,
    value,
    with_function,
    y,
)
from .feng import PROBE, probe

MEAN = alpha / b
VALUES_BUT_Y = {"alpha": alpha, "b": b, "c": c, "sigma": sigma}


def exponent(s):
    return c * s - alpha * mp.log(1 + s / b)


RHO = float(mp.findroot(lambda s: exponent(s) - delta, 0.1))


def inverse(transform, x):
    return float(mp.invertlaplace(transform, x))


def scale(x, power=0):
    return exp(RHO * x) * inverse(lambda s: (s + RHO) ** power / (exponent(s + RHO) - delta), x)


def kernel(levy_density, size, root):
    return integral(lambda v: exp(-root * (v - size)) * levy_density(v), size) / c


def gamma_density(size):
    return alpha * exp(-b * size) / size


@row("2", "Subordinators")
def _(gamma, generalised):
    close(value(gamma.lhs, s=1), exponent(1))
    stretch = sqrt(1 + 2 / eta**2)
    transform = stretch**-r * special.kv(r, K * eta * stretch) / special.kv(r, K * eta)
    close(value(generalised.lhs, s=1), c + log(transform))


@row("3.1", "Perturbed")
def _(series):
    """Both parts are smoothed by the exponential law of a fall by diffusion."""
    rate = 2 * c / sigma**2

    def smoothed(function, x):
        return integral(lambda v: rate * exp(-rate * (x - v)) * function(v), 0, x) / c

    def tail(size):
        return alpha * special.exp1(b * size)

    lines = [line.strip() for line in str(series).splitlines()]
    assert lines[0] == "psi(x) = Sum(convolve(convolution_power(g, n), h)(x), (n, 0, oo))"
    g, h = (next(line for line in lines if line.startswith(f"{name}(")) for name in "gh")
    close(values_on_page(g, VALUES_BUT_Y, [1]), [smoothed(tail, 1)], 1e-6)
    forcing = exp(-rate) + smoothed(lambda v: integral(tail, v), 1)
    close(values_on_page(h, VALUES_BUT_Y, [1]), [forcing], 1e-6)


@row("3.2", "Ladder heights")
def _(ladder_height, stable):
    close(value(ladder_height), b * special.exp1(b * y))

    def transform(s):
        return 1 / s - (c - lam / beta) / (c * s - lam * s / (beta + s) + (sigma * s) ** 1.5)

    close(numbers(stable)(X), [inverse(transform, x) for x in X], 1e-8)


@row("4", "Renewal equation")
def _(renewal, transform):
    def lost(s):
        return (c * s - exponent(s)) / s

    close(value(transform, s=2), (lost(RHO) - lost(2)) / (exponent(2) - delta))
    convolved = integral(lambda v: probe(1 - v) * kernel(gamma_density, v, RHO), 0, 1)
    forcing = kernel(lambda v: alpha * special.exp1(b * v), 1, RHO)
    close(value(with_function(renewal.rhs, "m", PROBE), x=1), convolved + forcing, 1e-7)


@row("4.1", "Ruin probability")
def _(ruin, renewal, transform):
    def by_formula(s):
        return 1 / s - (c - MEAN) / exponent(s)

    close(value(transform, s=2), by_formula(2))
    close(numbers(ruin)(X), [inverse(by_formula, x) for x in X], 1e-8)
    convolved = integral(lambda v: probe(1 - v) * b * special.exp1(b * v), 0, 1)
    want = MEAN / c * (exp(-b) - b * special.exp1(b) + convolved)
    close(value(with_function(renewal.rhs, "psi", PROBE), x=1), want, 1e-8)


@row("4.2", "Surplus before ruin")
def _(density, at_zero):
    want = exp(-RHO * u) * gamma_density(u + y) / c
    close([value(at_zero), numbers(density)(0)], want, 1e-8)
    close(
        numbers(density)(4), gamma_density(u + y) * (exp(-RHO * u) * scale(4) - scale(4 - u)), 1e-6
    )


@row("4.3", "Kernels")
def _(gamma, inverse_gaussian):
    close(value(gamma), kernel(gamma_density, y, RHO), 1e-8)
    root = brentq(lambda s: c * s - K * (sqrt(2 * s + eta**2) - eta) - delta, 0.01, 5, xtol=1e-14)
    want = kernel(lambda v: K * exp(-(eta**2) * v / 2) / sqrt(2 * np.pi * v**3), y, root)
    close(value(inverse_gaussian), want, 1e-8)


@row("5", "The numbers")
def _(values):
    def transform(s):
        return 1 / s - 0.5 / (1.5 * s - mp.log(1 + s))

    close(values, [inverse(transform, x) for x in range(1, 11)], 1e-8)


@row("Discussion", "Scale function")
def _(scale_function, dividends):
    close(numbers(scale_function)(X), list(map(scale, X)), 1e-8)
    close(numbers(dividends)(1), scale(1) / slope(np.vectorize(scale), u), 1e-7)


def invested(x):
    """The left side of the equation of Li, Feng and Song for the probe."""
    moved = integral(lambda v: probe(x - v) * exponential(v), 0, x) + exp(-beta * x)
    motion = (sigma**2 + eta**2 * x**2) / 2 * slope(probe, x, 2) + (c + r * x) * slope(probe, x)
    return motion - (lam + delta) * probe(x) + lam * moved


@row("2", "The equation")
def _(stated):
    close(value(with_function(stated.lhs, "m", PROBE), x=1), invested(1), 1e-7)


@row("3", "Volterra")
def _(volterra):
    """Theorem 2 is the equation, integrated twice."""
    twice = by_panels(np.vectorize(lambda v: (1 - v) * invested(v)), [0, 1])
    got = value(with_function(volterra.rhs, "m", PROBE), x=1)
    close(probe(1) - got, 2 * twice / (sigma**2 + eta**2), 1e-7)


@row("4", "The slope")
def _(at_zero):
    def weight(v):
        return v ** (delta / r) * (beta + v) ** (lam / r) * exp(-(c * v + (sigma * v / 2) ** 2) / r)

    known = integral(lambda v: weight(v) * (sigma**2 * v / 2 + c - lam / (beta + v)), 0)
    close(value(at_zero), -2 * known / (sigma**2 * integral(weight, 0)), 1e-8)


WITH_INTEREST = {"premium": lambda x: c + r * x, "variance": lambda x: sigma**2, "discount": 0}


@row("5.1", "Ruin probability")
def _(ruin):
    solved = numbers(ruin)
    solves(solved, at_claim=lambda x: exp(-beta * x), **WITH_INTEREST)
    close(solved([0, 60]), [1, 0], atol=1e-12)


@row("5.2", "The equations")
def _(moment):
    solved = numbers(moment)
    solves(solved, rs.solve(solved.model, rs.RuinProbability()), **WITH_INTEREST)
    close(solved([0, 60]), [0, 0], atol=1e-12)
