"""Things that only look alike are not equal, and share no cached result."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from common import RUIN, c, close

import ruinsym as rs
from ruinsym.calculus.polynomials import Roots
from ruinsym.foundation.identity import fingerprint
from ruinsym.numerics.balls import vanishes

ALIKE = [1, 2, 9], [1, 8, 9]  # the same size and range, so the same repr


def test_samples_that_print_alike_have_their_own_capital():
    capitals = [
        rs.solve(rs.cramer_lundberg(c, 1, rs.Empirical(data)), RUIN).inverse(0.01) for data in ALIKE
    ]
    assert capitals[0] != capitals[1]
    assert capitals[0].subs(c, 8) < 30
    close(capitals[1].subs(c, 8), 65.6220330204, 1e-5)  # the Cramér-Lundberg asymptote


def test_samples_that_print_alike_have_their_own_values():
    for data in ALIKE:
        solution = rs.solve(
            rs.cramer_lundberg(c, 1, rs.Empirical(data)).with_barrier(100), rs.Annuity(1), "numeric"
        )
        direct = solution.subs({c: 8})(1.0)
        close(solution.expr.subs({c: 8, rs.x: 1}).evalf(), direct, 1e-6)


def test_a_law_defined_again_in_a_notebook_is_a_new_law():
    def defined(factor):
        @dataclass(frozen=True, repr=False)
        class Mine(rs.Lomax):
            def __post_init__(self):
                super().__post_init__()
                assert factor

        return Mine(3, 1)

    first, second = defined(1), defined(2)
    assert repr(first) == repr(second)
    assert fingerprint(first) != fingerprint(second)
    assert fingerprint(first) == fingerprint(type(first)(3, 1))


def test_functions_with_one_name_are_told_apart():
    first, second = (type("f", (sp.Function,), {"__module__": "__main__"}) for _ in range(2))
    assert fingerprint(first(rs.x)) != fingerprint(second(rs.x))
    assert fingerprint(sp.Function("f")(rs.x)) == fingerprint(sp.Function("f")(rs.x))


def test_symbols_with_one_name_are_two_parameters():
    namesake = sp.Symbol("c", real=True)
    assert not vanishes(c - namesake)
    solution = rs.solve(rs.cramer_lundberg(3, 1, rs.Hypoexponential([c, namesake])), RUIN)
    direct = rs.solve(rs.cramer_lundberg(3, 1, rs.Hypoexponential([1, 2])), RUIN)
    close(solution.expr.subs({c: 1, namesake: 2, rs.x: 1}).evalf(), direct(1))


@pytest.mark.parametrize("leading", [1, -1])
def test_roots_are_stated_for_the_sign_that_was_assumed(leading):
    a = sp.Symbol("a", real=True)
    Roots([sp.S.NegativeOne, sp.Integer(3), a], ["r_1", "r_2"], sign=-leading).names[0].subs(
        a, leading
    )
    least = Roots([sp.S.NegativeOne, sp.Integer(3), a], ["r_1", "r_2"], sign=leading).names[0]
    close(least.statement.subs(a, leading), np.roots([leading, 3, -1]).min())


def test_equal_operators_have_equal_hashes():
    disguised = rs.I + (sp.sin(c) ** 2 + sp.cos(c) ** 2 - 1) * rs.D
    assert disguised == rs.I
    assert len({disguised, rs.I}) == 1


def test_a_result_keeps_its_identity_through_a_pickle():
    expr = rs.solve(rs.cramer_lundberg(c, 1, rs.Empirical(ALIKE[0])), RUIN).expr
    assert pickle.loads(pickle.dumps(expr)) == expr
