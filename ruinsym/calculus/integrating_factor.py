"""The exponential of an integral, in closed form as far as that is cheap."""

import sympy as sp

from ..foundation.variables import x
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly
from .integrals import Quadrature
from .pieces import inner_point
from .special import Power

#: The variable of integration has a fixed index, so that equal integrals compare equal.
_BOUND = sp.Dummy("u", real=True, dummy_index=4)


def exponential_of_integral(
    rate: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> sp.Expr:
    """Return exp(∫ rate dx) on an interval, in powers where partial fractions allow."""
    inside = inner_point(lower, upper)
    product = sp.S.One
    hard_terms = []
    for term in _terms(rate):
        factor = _closed_factor(term, inside, assumed)
        if factor is None:
            hard_terms.append(term)
        else:
            product *= factor
    if not hard_terms:
        return product
    hard = sp.Add(*hard_terms)
    is_regular = lower.is_finite and not hard.xreplace({x: lower}).has(sp.zoo, sp.nan)
    return product * sp.exp(_primitive(hard, lower if is_regular else inside))


def _terms(rate: sp.Expr) -> tuple[sp.Expr, ...]:
    if rate.is_rational_function(x):
        return sp.Add.make_args(sp.apart(rate, x))
    return sp.Add.make_args(sp.expand_mul(rate))


def _closed_factor(term: sp.Expr, inside: sp.Expr, assumed: Assumptions) -> sp.Expr | None:
    """Return exp(∫ term dx) for an exponential polynomial, or for a f′ / f, where it is |f|^a."""
    polynomial = ExpPoly.parse(term, x)
    if polynomial is not None:
        return sp.exp(polynomial.antiderivative(assumed).at(x))
    top, bottom = sp.fraction(sp.together(term))
    if not bottom.has(x):
        return None
    power = sp.cancel(top / bottom.diff(x))
    if power.has(x):
        return None
    _, base = bottom.as_independent(x, as_Add=False)
    sign = assumed.compare(base.subs(x, inside))
    return Power(power, sign * base)


def _primitive(function: sp.Expr, start: sp.Expr) -> sp.Expr:
    if _is_quick_to_integrate(function):
        return sp.integrate(function, x).replace(sp.log, lambda u: sp.log(abs(u)))
    return Quadrature(function.subs(x, _BOUND), (_BOUND, start, x))


def _is_quick_to_integrate(function: sp.Expr) -> bool:
    """Whether a function is rational, without parameters, and over at most a quadratic."""
    if not function.is_rational_function(x) or function.free_symbols != {x}:
        return False
    denominator = sp.denom(sp.together(function))
    return bool(sp.degree(denominator, x) <= 2)
