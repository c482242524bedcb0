"""Expressions as functions of arrays, which can be sent to another process."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..numerics.floats import as_double, evaluated


def number(expr: sp.Expr) -> float:
    """Return the double nearest to a real number."""
    return float(as_double(expr).real)


def numbers(exprs: Iterable[sp.Expr]) -> np.ndarray:
    """Return the doubles nearest to some real numbers."""
    return np.array([number(expr) for expr in exprs])


class Formula:
    """An expression as a function of `variables`."""

    def __init__(self, expr: sp.Expr, *variables: sp.Symbol) -> None:
        self.variables = variables
        #: The value, if it does not depend on the variables.
        self.constant: float | None = None
        if not expr.has(*variables):
            self.constant = number(expr)
        self.expr = _with_rounded_constants(expr)

    def __call__(self, *values: np.ndarray) -> np.ndarray:
        if self.constant is not None:
            return np.full(np.shape(values[0]), self.constant)
        return evaluated(self.expr, dict(zip(self.variables, values, strict=True)))


def _with_rounded_constants(expr: sp.Expr) -> sp.Expr:
    """Round irrational constants, which would otherwise be certified afresh at every step."""
    rounded = {}
    for part in sp.preorder_traversal(expr):
        if isinstance(part, sp.Expr) and part.is_number and part.is_real and not part.is_Rational:
            rounded[part] = sp.Rational(number(part))
    return expr.xreplace(rounded)


class Piece(NamedTuple):
    """A formula in x that holds from `start` up to the next piece."""

    start: sp.Expr
    formula: sp.Expr


def smooth_pieces(expr: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> list[Piece]:
    """Return the pieces of an expression in x; one piece if its kinks cannot be located."""
    try:
        found = pieces(expr, x, lower, upper, Assumptions())
        return [Piece(start, formula) for start, _, formula in found]
    except Unsupported:
        return [Piece(lower, expr)]
