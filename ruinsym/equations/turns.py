"""Where a drift turns, and which way it goes in between."""

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import inner_point
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..models.motion import Motion
from ..numerics.kinks import zeros


def zeros_inside(
    function: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> list[sp.Expr]:
    """Return the zeros strictly inside an interval. In doubt, they are taken to lie below."""
    distance = sp.Dummy(positive=True)
    inside = lower + distance if lower.is_finite else upper - distance
    if not function.has(x) or function.subs(x, inside).is_positive:
        return []
    if function.has(AppliedUndef):
        return []
    try:
        found = zeros(sp.numer(sp.together(function)), x)
    except Unsupported:
        return []  # the spectral method checks the sign at every node
    real = [zero for zero in found if zero.is_real is not False]
    not_above = (zero for zero in real if assumed.known(zero, upper) not in (0, 1))
    above_lower = [zero for zero in not_above if assumed.compare(zero, lower, usual=-1) > 0]
    return [zero for zero in above_lower if assumed.compare(upper, zero) > 0]


def flow_of(motion: Motion, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> int:
    """Return the sign of a drift without zeros inside the interval, or zero under noise."""
    if motion.is_noisy:
        return 0
    drift = motion.drift
    if not drift.has(x) or drift.has(AppliedUndef):
        return assumed.compare(drift)
    for end in (lower, upper):
        if not end.is_finite:
            continue
        value = sp.expand(drift.subs(x, end))
        if not value.is_infinite and assumed.known(value) != 0:
            return assumed.compare(value)
    return assumed.compare(drift.subs(x, inner_point(lower, upper)))
