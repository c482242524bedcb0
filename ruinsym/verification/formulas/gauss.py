"""A quick first try at an integral of a smooth function, as a formula is between breakpoints."""

from functools import lru_cache

import sympy as sp
from flint import acb, arb, ctx

from ...calculus.integrals import Quadrature
from ...numerics.balls import Balls

#: Gauss rules of these orders are tried in turn.
_ORDERS = (8, 12, 18, 27, 40)
#: Two rules in a row must agree to this share of the working precision.
_SHARE_OF_BITS = 0.6


class SmoothIntegral(Quadrature):
    """An integral by Gauss rules, at a tenth of the cost.

    They can miss a peak, so a residual that they find must be confirmed without them.
    """

    def evaluate_in(self, balls: Balls) -> acb:
        value = self._by_gauss(balls)
        if value is None:
            return balls(Quadrature(*self.args))
        return value

    def _by_gauss(self, balls: Balls) -> acb | None:
        variable, lower, upper = self.limits[0]
        if upper is sp.oo:
            return None
        start = balls(lower)
        length = balls(upper) - start
        accuracy = arb(2) ** -int(_SHARE_OF_BITS * ctx.prec)

        previous = None
        for order in _ORDERS:
            terms = []
            for node, weight in _gauss_rule(order, ctx.prec):
                at_node = balls.at({variable: start + length * node})
                terms.append(weight * at_node(self.function))
            total = length * sum(terms)
            if not total.is_finite():
                return None
            if previous is not None:
                gap = abs(total - previous)
                allowed = abs(length) * sum(map(abs, terms)) * accuracy
                # Where the values have lost digits the balls overlap, and no higher order helps.
                if not gap > allowed:
                    return total + arb(0, gap.upper())
            previous = total
        return None


@lru_cache(maxsize=32)
def _gauss_rule(order: int, bits: int) -> list[tuple[arb, arb]]:
    """Return the nodes and weights on [0, 1]. `bits` is the current precision, for the cache."""
    pairs = [arb.legendre_p_root(order, k, weight=True) for k in range(order)]
    return [((1 + node) / 2, weight / 2) for node, weight in pairs]
