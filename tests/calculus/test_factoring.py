"""Factoring by FLINT agrees with SymPy's, to the sign and the place of each number."""

import random

import pytest
import sympy as sp
from common import beta, c, lam

from ruinsym import s, x
from ruinsym.calculus.factoring import factorise

LEAVES = [beta, c, lam, s, x, sp.Dummy("k"), sp.Integer(-2), sp.Rational(3, 4)]


def random_formula(draws, depth):
    if depth == 0:
        return draws.choice(LEAVES)
    first, second = (random_formula(draws, depth - 1) for _ in range(2))
    products = [first * second, sp.expand(first * second), first**2]
    return draws.choice([first + second, first - second, first / (second**2 + c), *products])


@pytest.mark.parametrize("seed", range(4))
def test_random_rational_functions(seed):
    draws = random.Random(seed)
    for _ in range(25):
        formula = random_formula(draws, 3)
        assert factorise(formula) == sp.factor(formula)


@pytest.mark.parametrize(
    "formula",
    [
        2 * c + 2,
        -c - lam,
        (c + 1) ** 2 - c**2 - 2 * c - 1,
        (c**2 - 1) / (1 - c),
        sp.exp(2 * x) - 1,
        sp.sqrt(2) * c + sp.sqrt(2),
        0.5 * c + 1,
    ],
)
def test_constants_zeros_and_what_is_not_rational(formula):
    assert factorise(formula) == sp.factor(formula)


def test_factors_that_differ_in_a_large_coefficient_are_found():
    a, b = sp.symbols("a b")
    product = (a + 10**30 * b) * (a + (10**30 + 1) * b)
    assert factorise(sp.expand(product)) == product
