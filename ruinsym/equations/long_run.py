"""Where the surplus goes in the long run, which decides whether ruin is certain and whether a cost is finite."""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import resolved
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from .cost_equation import CostEquation

ESCAPES, OSCILLATES, RETURNS = 1, 0, -1


def leading(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return (a, p) such that the expression behaves like a x^p for large x; p may be infinite."""
    if not expr.has(x):
        return expr, sp.S.Zero if expr != 0 else -sp.oo
    far = sp.Dummy(positive=True)
    expr = expr.subs(x, far)
    try:
        if expr.is_rational_function(far) or not expr.has(sp.Function):
            coefficient, power = expr.subs(far, 1 / far).leadterm(far)
            return coefficient, -power
        power = sp.limit(sp.log(abs(expr)) / sp.log(far), far, sp.oo)
        coefficient = sp.limit(expr / far**power if power.is_finite else sp.sign(expr), far, sp.oo)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        power = coefficient = sp.nan
    if any(part.has(sp.AccumBounds, sp.Limit, sp.nan) for part in (coefficient, power)):
        raise Unsupported(f"cannot tell how {expr.subs(far, x)} behaves for large x; use a positive discount, or simulate")
    return (coefficient if coefficient.is_finite and coefficient != 0 else sp.limit(sp.sign(expr), far, sp.oo)), power


def trend(equation: CostEquation) -> int:
    """Return whether the surplus on the top layer `ESCAPES` to infinity, `OSCILLATES`, or `RETURNS` in finite mean time.

    With mean drift d(x) and variance v(x), it escapes if 2 x d / v ends above 1 (Lamperti, 1960). For constant
    coefficients this is the net profit condition, and under risky investment it is 2 · rate > volatility².
    """
    top, assumed = equation.layers[-1], equation.assumed
    if top.upper is not sp.oo:
        return RETURNS
    outflow = _outflow(equation.model.outflow, assumed)
    if top.is_constant:
        return assumed.compare(top.drift, outflow)
    if outflow is sp.oo and leading(top.drift)[1] < 1:
        return RETURNS
    jumps = equation.arrivals.sources
    drift, power = leading(top.drift - (outflow if outflow.is_finite else 0))
    noise, noise_power = leading(top.variance)
    if jumps and noise_power <= 0:
        spread = _jump_variance(equation) if power <= -1 else sp.S.One
        noise, noise_power = spread + (noise if noise_power == 0 else 0), sp.S.Zero
    if power + 1 != noise_power:
        return assumed.compare(drift) if power + 1 > noise_power else OSCILLATES
    side = assumed.compare(2 * drift, noise)
    return side if side >= 0 or power == 1 else OSCILLATES


def _outflow(outflow: sp.Expr, assumed: Assumptions) -> sp.Expr:
    return resolved(outflow, assumed.compare) if outflow.has(sp.oo) and outflow.has(sp.Piecewise) else outflow


def _jump_variance(equation: CostEquation) -> sp.Expr:
    if not equation.arrivals.is_levy:
        raise Unsupported("the mean drift tends to zero, and the long run is decided for Poisson arrivals only; use simulate")
    return sp.Add(*(source.exits[0] * source.measure._moment(2) for source in equation.arrivals.sources))  # type: ignore[attr-defined]


def can_be_ruined(equation: CostEquation) -> bool:
    """Whether the surplus can fall at all."""
    arrivals = equation.arrivals
    return bool(arrivals.claims or arrivals.stable) or any(layer.reaches(-1) for layer in equation.layers)
