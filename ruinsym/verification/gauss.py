"""A quick first try at an integral whose integrand is smooth, as a formula is between its breakpoints."""

from functools import lru_cache

import sympy as sp
from flint import acb, arb, ctx

from ..calculus.named import Quadrature
from ..numerics.balls import Balls

#: Gauss rules of these orders are tried until two in a row agree to this share of the working precision.
_ORDERS = (8, 12, 18, 27, 40)
_SHARE_OF_BITS = 0.6


class SmoothIntegral(Quadrature):
    """An integral by Gauss rules, at a tenth of the cost. They can miss a peak, so a residual is confirmed without."""

    def evaluate_in(self, balls: Balls) -> acb:
        variable, lower, upper = self.limits[0]
        if upper is not sp.oo:
            start = balls(lower)
            length = balls(upper) - start
            before = None
            for order in _ORDERS:
                nodes = _rule(order, ctx.prec)
                terms = [
                    weight * balls.at({variable: start + length * node})(self.function)
                    for node, weight in nodes
                ]
                total = length * sum(terms)
                if not total.is_finite():
                    break
                allowed = (
                    abs(length) * sum(map(abs, terms)) * arb(2) ** -int(_SHARE_OF_BITS * ctx.prec)
                )
                # The values may have lost digits of their own, and then no higher order brings the rules closer.
                if before is not None and not (gap := abs(total - before)) > allowed:
                    return total + arb(0, gap.upper())
                before = total
        return balls(Quadrature(*self.args))


@lru_cache(maxsize=32)
def _rule(order: int, bits: int) -> list[tuple[arb, arb]]:
    """Return the nodes and weights on [0, 1], at the current precision."""
    pairs = [arb.legendre_p_root(order, k, weight=True) for k in range(order)]
    return [((1 + node) / 2, weight / 2) for node, weight in pairs]
