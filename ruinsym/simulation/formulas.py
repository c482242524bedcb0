"""Expressions as functions of arrays, which can be sent to another process."""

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


class Formula:
    """An expression as a function of `variables`."""

    def __init__(self, expr: sp.Expr, *variables: sp.Symbol) -> None:
        self.variables = variables
        self.constant = None if expr.has(*variables) else number(expr)
        # Irrational constants would otherwise be certified afresh at every step.
        parts = (
            part
            for part in sp.preorder_traversal(expr)
            if isinstance(part, sp.Expr) and part.is_number
        )
        self.expr = expr.xreplace(
            {p: sp.Rational(number(p)) for p in parts if p.is_real and not p.is_Rational}
        )

    def __call__(self, *values: np.ndarray) -> np.ndarray:
        if self.constant is not None:
            return np.full(np.shape(values[0]), self.constant)
        return evaluated(self.expr, dict(zip(self.variables, values, strict=True)))


def smooth_pieces(expr: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Return (start, formula) for each piece of an expression in x; one piece if its kinks cannot be located."""
    try:
        return [
            (start, formula) for start, _, formula in pieces(expr, x, lower, upper, Assumptions())
        ]
    except Unsupported:
        return [(lower, expr)]
