"""An expression as a sum of functions of x, each with its amplitude."""

from collections import defaultdict

import sympy as sp

from ...foundation.variables import x
from ..tidying import merged_exponentials


def by_shape(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the amplitude, which is rational in x, of each product of functions of x."""
    if expr.is_rational_function(x) or not expr.has(x):
        return {sp.S.One: expr}
    if isinstance(expr, sp.Integral):
        constant, varying = expr.function.as_independent(x, *expr.variables, as_Add=False)
        return {expr.func(varying, *expr.limits): constant}
    if isinstance(expr, sp.exp):
        constant, varying = sp.expand_mul(expr.exp).as_independent(x, as_Add=True)
        return {sp.exp(varying): sp.exp(constant)}
    amplitudes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    if expr.is_Add:
        for term in expr.args:
            for shape, amplitude in by_shape(term).items():
                amplitudes[shape] += amplitude
    elif expr.is_Mul:
        first, rest = map(by_shape, expr.as_two_terms())
        for one, a in first.items():
            for other, b in rest.items():
                amplitudes[merged_exponentials(one * other)] += a * b
    else:
        amplitudes[expr] = sp.S.One
    return dict(amplitudes)
