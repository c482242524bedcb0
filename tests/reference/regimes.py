"""Regimes, rates that depend on the surplus, and life below the ruin level."""

import sympy as sp

import ruinsym as rs
from ruinsym import x, y

from .case import Case

SWITCHING = [[-0.5, 0.5], [0.25, -0.25]]
CALM = rs.cramer_lundberg(2, 0.5, rs.Erlang(2, 2))


def rough(c):
    return rs.cramer_lundberg(c, 1.25, rs.Exponential(1))


def classical(c, lam, beta):
    return rs.cramer_lundberg(c, lam, rs.Exponential(beta))


REGIMES = [
    Case(
        "regimes-ruin",
        lambda c: (rs.regime_switching([rough(c), CALM], SWITCHING, [1, 0]), rs.RuinProbability()),
        {"c": 1},
        [0, 1, 5],
        [0.688898563275, 0.4836593837, 0.117944475732],
        "elementary",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "regimes-discount",
        lambda c: (
            rs.regime_switching([rough(c), CALM], SWITCHING, [1, 0]),
            rs.GerberShiu(1, [0.02, 0.2]),
        ),
        {"c": 1},
        [0, 1, 5],
        [0.658541625526, 0.448451100409, 0.0970054404173],
        "elementary",
        "collocation, two meshes",
    ),
    Case(
        "regimes-noise-in-one",
        lambda delta: (
            rs.regime_switching([rs.brownian(-0.5, 1), CALM], SWITCHING, [1, 0]),
            rs.GerberShiu(1, delta),
        ),
        {"delta": 0.05},
        [0, 1, 5],
        [1.0, 0.606575444019, 0.0724724005461],
        "elementary",
        "collocation, two meshes",
    ),
    Case(
        "regimes-falling-and-rising",
        lambda c: (
            rs.regime_switching([rs.Model(-1), rs.Model(c)], SWITCHING, [1, 0]),
            rs.RuinProbability(),
        ),
        {"c": 1.5},
        [0, 1, 5],
        [1.0, 0.716531310574, 0.188875602838],
        "elementary",
        "closed form and collocation",
        symbolic=True,
    ),
    Case(
        "regimes-two-barriers",
        lambda c, delta: (
            rs.regime_switching(
                [rough(c).with_barrier(3), CALM.with_barrier(5)], SWITCHING, [1, 0]
            ),
            rs.Dividends(delta),
        ),
        {"c": 1, "delta": 0.05},
        [0, 1, 4],
        [3.75305346775, 6.32909134652, 10.559706367],
        "elementary",
        "collocation, two meshes",
    ),
    Case(
        "regimes-claim-at-switch",
        lambda c, delta: (
            rs.regime_switching(
                [rough(c), CALM], SWITCHING, [1, 0], claims={(1, 0): rs.Exponential(0.5)}
            ),
            rs.GerberShiu(1, delta),
        ),
        {"c": 1, "delta": 0.05},
        [0, 1, 5],
        [0.733086322446, 0.556679341957, 0.195988319871],
        "elementary",
        "collocation, two meshes",
    ),
    Case(
        "stationary-start",
        lambda c, lam, beta: (
            rs.sparre_andersen(c, rs.Erlang(2, lam), rs.Exponential(beta), first_wait="stationary"),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 2, "beta": 1},
        [0, 1, 5],
        [0.666666666667, 0.435858550388, 0.0796329650952],
        "elementary",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "intensity-by-layer",
        lambda c, lam, beta, mu, b: (
            rs.cramer_lundberg(c, sp.Piecewise((lam, x < b), (mu, True)), rs.Exponential(beta)),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 2, "beta": 1, "mu": 1, "b": 3},
        [0, 1, 5],
        [0.92486677548, 0.805972226852, 0.209713723354],
        "elementary",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "intensity-smooth",
        lambda delta: (
            rs.cramer_lundberg(1.5, 1 + 1 / (1 + x), rs.Erlang(2, 2)),
            rs.GerberShiu(1, delta),
        ),
        {"delta": 0.05},
        [0, 1, 5],
        [0.828027580351, 0.607246099388, 0.124141803877],
        "numeric",
        "collocation, two meshes",
    ),
    Case(
        "discount-by-layer",
        lambda c, lam, beta, delta, b: (
            classical(c, lam, beta),
            rs.GerberShiu(1, sp.Piecewise((delta, x < b), (0, True))),
        ),
        {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.4, "b": 3},
        [0, 1, 5],
        [0.461392123381, 0.284287615142, 0.0820424043537],
        "elementary",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "bankruptcy-constant",
        lambda c, lam, beta, r: (
            classical(c, lam, beta).with_bankruptcy_rate(r),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 1, "beta": 1, "r": 0.5},
        [-1, 0, 2],
        [0.675884846249, 0.42264973081, 0.216995607153],
        "elementary",
        "scale functions and collocation",
        symbolic=True,
    ),
    Case(
        "bankruptcy-deficit",
        lambda c, lam, beta, delta, r: (
            classical(c, lam, beta).with_bankruptcy_rate(r),
            rs.GerberShiu(y, delta),
        ),
        {"c": 1.5, "lam": 1, "beta": 1, "delta": 0.05, "r": 0.5},
        [-1, 0, 2],
        [0.839758585455, 0.584392718824, 0.269883843707],
        "elementary",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "bankruptcy-linear",
        lambda c, lam, beta, a: (
            classical(c, lam, beta).with_bankruptcy_rate(-a * x),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 1, "beta": 1, "a": 0.8},
        [-1, 0, 2],
        [0.677464392664, 0.427275935188, 0.219370779676],
        "integral",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "bankruptcy-brownian-barrier",
        lambda delta, a, b, mu, sigma: (
            rs.brownian(mu, sigma).with_bankruptcy_rate(-a * x).with_barrier(b),
            rs.Dividends(delta),
        ),
        {"delta": 0.05, "a": 0.8, "b": 3, "mu": 0.5, "sigma": 1},
        [-1, 0, 2],
        [2.5505094874, 5.65064313725, 8.92921638187],
        "special",
        "collocation, two meshes",
        symbolic=True,
    ),
    Case(
        "time-in-red",
        lambda c, lam, beta: (
            classical(c, lam, beta).without_ruin(),
            rs.OperatingCost(sp.Piecewise((1, x < 0), (0, True))),
        ),
        {"c": 1.5, "lam": 1, "beta": 1},
        [0, 1, 5],
        [4.0, 2.8661252423, 0.75550241135],
        "elementary",
        "closed form",
        symbolic=True,
    ),
    Case(
        "grace-exponential",
        lambda c, lam, beta, r: (
            classical(c, lam, beta).with_grace_period(rs.Exponential(r)),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 1, "beta": 1, "r": 0.5},
        [0, 1, 5],
        [0.42264973081, 0.302841765531, 0.0798282226959],
        "elementary",
        "scale functions at 40 digits",
        symbolic=True,
    ),
    Case(
        "grace-erlang",
        lambda c, lam, beta: (
            classical(c, lam, beta).with_grace_period(rs.Erlang(2, 2)),
            rs.RuinProbability(),
        ),
        {"c": 1.5, "lam": 1, "beta": 1},
        [0, 1, 5],
        [0.471111858642, 0.3375663975, 0.088981536305],
        "elementary",
        "collocation, two meshes",
    ),
    Case(
        "grace-fixed",
        lambda c, lam, beta: (classical(c, lam, beta).with_grace_period(1), rs.RuinProbability()),
        {"c": 1.5, "lam": 1, "beta": 1},
        [0, 1, 5],
        [0.428843550284, 0.307279831116, 0.080998084083],
        "numeric",
        "Loeffen, Czarna and Palmowski (2013), confirmed by simulation",
    ),
]
