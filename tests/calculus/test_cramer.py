"""Explicit solutions of small linear systems, against the equations that they solve."""

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym.calculus.cramer import explicit_solution

a, b, c = rs.symbols("a b c")


def rows_of(matrix, right):
    sparse = [dict(enumerate(row)) for row in matrix.tolist()]
    return list(zip(sparse, right, strict=True))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_solution_solves_the_system(size):
    matrix = sp.Matrix([[a, 1 / b, 0], [sp.exp(c), 0, b], [1, a / (a + b), c]])[:size, :size]
    right = sp.Matrix([1, 0, sp.sqrt(c)])[:size, :]
    solution = sp.Matrix(explicit_solution(rows_of(matrix, right), size))
    assert sp.simplify(matrix * solution - right).is_zero_matrix


def test_a_singular_system_has_no_solution():
    matrix = sp.Matrix([[a, b], [a * c, b * c]])
    assert explicit_solution(rows_of(matrix, sp.Matrix([1, 0])), 2) is None


def test_a_long_solution_is_declined():
    summands = sp.symbols("p:54")
    entries = [sp.Add(*summands[i::9]) for i in range(9)]
    rows = rows_of(sp.Matrix(3, 3, entries), sp.Matrix([1, 0, 0]))
    assert explicit_solution(rows, 3) is None
