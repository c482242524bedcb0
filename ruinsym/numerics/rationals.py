"""Exact fractions, from SymPy's kind to flint's and back."""

import sympy as sp
from flint import fmpq


def to_flint(number: sp.Rational) -> fmpq:
    return fmpq(number.p, number.q)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational.from_coprime_ints(int(number.p), int(number.q))
