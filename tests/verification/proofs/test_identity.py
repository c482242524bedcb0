"""The algebra shows true identities only."""

import sympy as sp
from common import b, c, delta

import ruinsym as rs
from ruinsym import x
from ruinsym.verification.proofs.identity import is_zero


def test_the_algebra_of_named_roots_shows_true_identities_only():
    first, second = rs.solve(rs.brownian(c, 1).with_barrier(b), rs.Dividends(delta)).where
    assert is_zero(first + second + 2 * c)
    assert is_zero(first * second + 2 * delta)
    assert not is_zero(first - second)
    assert not is_zero(first + c + sp.sqrt(c**2 + 3 * delta))
    assert not is_zero(sp.exp(first * x) - sp.exp(second * x))
