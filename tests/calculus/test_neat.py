"""A neat expression is an equal one, in the form that a person would write."""

import random

import pytest
import sympy as sp
from common import b, beta, c, delta, lam

from ruinsym import x, y
from ruinsym.calculus.neat import length, neat
from ruinsym.foundation.printing import text

decay = sp.exp(-beta * b)


@pytest.mark.parametrize(
    ("given", "written"),
    [
        (lam * (1 / beta - decay / beta) / delta, "lambda*(1 - exp(-beta*b))/(beta*delta)"),
        (1 / (beta * (1 / c + 1 / lam)), "lambda*c/(beta*(c + lambda))"),
        (sp.exp(lam * x / c) * sp.exp(-beta * x), "exp(-(beta - lambda/c)*x)"),
        (sp.exp(c * (x - b)) / (1 - sp.exp(-c * b)), "exp(c*x)/(exp(b*c) - 1)"),
        (-(lam - delta) * sp.exp(x) / c, "(delta - lambda)*exp(x)/c"),
        (c * sp.exp(-x) + c * lam * x * sp.exp(-x), "c*(lambda*x + 1)*exp(-x)"),
        (sp.Integral(c * sp.exp(-y * y), (y, 0, b)) / c, "Integral(exp(-y**2), (y, 0, b))"),
    ],
)
def test_the_usual_form(given, written):
    assert text(neat(given, positive=[beta * c - lam])) == written


def random_expression(draw, depth):
    if depth == 0:
        return draw.choice([b, c, lam, x, x - b, sp.Integer(draw.randint(1, 4))])
    left, right = (random_expression(draw, draw.randrange(depth)) for _ in range(2))
    growth = sp.exp(draw.choice([c, -lam / c, sp.S.Half]) * random_expression(draw, 0))
    power = (1 + b) ** (lam - draw.randint(0, 2))
    return draw.choice(
        [left + right, left - right * growth, left * power, left / (right**2 + growth)]
    )


@pytest.mark.parametrize("seed", range(40))
def test_no_value_changes(seed):
    given = random_expression(random.Random(seed), 4)
    point = {
        b: sp.Rational(7, 9),
        c: sp.Rational(13, 11),
        lam: sp.Rational(3, 7),
        x: sp.Rational(17, 10),
    }
    gap = (neat(given) - given).xreplace(point).evalf(30, chop=1e-25)
    assert gap == 0


def test_a_fraction_in_a_fraction_counts_as_longer():
    assert length((1 + c / b) / lam) > length((b + c) / (b * lam))
