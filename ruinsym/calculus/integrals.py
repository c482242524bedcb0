"""Integrals that stay in a formula."""

import sympy as sp

from ..foundation.printing import Scoped
from ..foundation.variables import x
from ..numerics.kinks import KINKED
from .assumptions import Assumptions
from .exponential_polynomial import ExpPoly
from .named import certified_value
from .pieces import SmoothPiece, pieces
from .real_form import real_form
from .special import Special


class Quadrature(Scoped, sp.Integral):
    """An integral that evaluates by our own quadrature, and only when asked.

    SymPy evaluates whatever it takes for a number merely to sort or print it, so this does not
    count as one.
    """

    is_number = False

    def __new__(cls, function: sp.Expr, *limits: object, **options: object) -> sp.Expr:
        # SymPy lifts the cases of an integrand to its top, even out of an inner integral whose
        # variable they test. Such integrals are hidden from it.
        masks = {inner: sp.Dummy() for inner in _integrals_with_cases(function)}
        if not masks:
            return super().__new__(cls, function, *limits, **options)
        masked = super().__new__(cls, function.xreplace(masks), *limits, **options)
        integrand = masked.function.xreplace({mask: inner for inner, mask in masks.items()})
        made = sp.Expr.__new__(cls, integrand, *masked.limits)
        made.is_commutative = masked.is_commutative
        return made

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return certified_value(self, prec)

    def doit(self, **hints: object) -> sp.Expr:
        """SymPy would search for minutes for the integral of a special function, in vain."""
        if self.has(Special):
            return sp.Integral(self.function.doit(**hints), *self.limits)
        return super().doit(**hints)


def integral(function: sp.Expr, limits: tuple[sp.Expr, ...]) -> sp.Expr:
    """Return SymPy's own integral, or a `Quadrature` where SymPy would garble the integrand."""
    kind = Quadrature if _integrals_with_cases(function) else sp.Integral
    return kind(function, limits)


def closed_integral(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> sp.Expr | None:
    """Return the integral of an exponential polynomial in real form; None for other functions."""
    terms = ExpPoly.parse(function, variable)
    if terms is None or any(rate.has(x) for rate in terms.orders()):
        return None
    if lower is not -sp.oo:
        return real_form(terms.integral(lower, upper, assumed))
    if upper is sp.oo:
        return None
    return closed_integral(
        function.xreplace({variable: -variable}), variable, -upper, sp.oo, assumed
    )


def closed_by_pieces(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> sp.Expr | None:
    """Return the same for a function that is an exponential polynomial between its kinks."""
    parts = [SmoothPiece(lower, upper, function)]
    if function.has(*KINKED):
        parts = pieces(function, variable, lower, upper, assumed)
    total = sp.S.Zero
    for start, end, formula in parts:
        closed = closed_integral(formula, variable, start, end, assumed)
        if closed is None:
            return None
        total += closed
    return total


def _integrals_with_cases(function: object) -> list[sp.Integral]:
    if not isinstance(function, sp.Expr):
        return []
    return [inner for inner in function.atoms(sp.Integral) if inner.has(sp.Piecewise)]
