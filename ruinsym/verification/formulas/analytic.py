"""Whether the form of a formula shows that it has no pole, branch point or step in its range."""

import sympy as sp
from sympy.functions.special.bessel import AiryBase

from ...calculus.named import Named
from ...calculus.special import Special
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x
from ...numerics.kinks import zeros

#: Sums, products, and the functions with no pole, branch or step on the real line.
_ENTIRE = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, AiryBase)
#: These are analytic wherever their arguments are not zero.
_SINGULAR_AT_ZERO = (sp.Pow, sp.log, Special)


def is_analytic(expr: sp.Expr, equation: CostEquation) -> bool:
    """Whether an expression is seen to be analytic in x above the equation's lower end."""
    if not expr.has(x) or expr == x:
        return True
    if isinstance(expr, _ENTIRE) or _is_entire_power(expr):
        return all(is_analytic(part, equation) for part in expr.args)
    if isinstance(expr, _SINGULAR_AT_ZERO):
        return all(_is_off_zero(part, equation) for part in expr.args if part.has(x))
    return False


def _is_entire_power(expr: sp.Expr) -> bool:
    if not expr.is_Pow:
        return False
    is_exponential = not expr.base.has(x)
    return is_exponential or bool(expr.exp.is_Integer and expr.exp > 0)


def _is_off_zero(inner: sp.Expr, equation: CostEquation) -> bool:
    """Whether an expression is a power of a linear one whose zero is not above the lower end."""
    _, varying = inner.as_independent(x, as_Add=False)
    base, power = varying.as_base_exp()
    if power.has(x) or base.diff(x).has(x) or base.has(Named):
        return False
    return all(equation.assumed.known(equation.level, zero) in (0, 1) for zero in zeros(base, x))
