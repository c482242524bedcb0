"""Where the surplus goes in the long run, which decides whether ruin is certain."""

from enum import IntEnum
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import resolved
from ..calculus.special import GammaDensity, GammaQ
from ..foundation.arguments import shown
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..laws import traits
from ..models.arrivals import Arrivals
from .cost_equation import CostEquation
from .layers import Layer


class Trend(IntEnum):
    """What the surplus does on the top layer; the value is the sign of its mean drift there."""

    RETURNS = -1  # in a finite mean time
    OSCILLATES = 0
    ESCAPES = 1


class Leading(NamedTuple):
    """coefficient · x^power, where the power may be infinite."""

    coefficient: sp.Expr
    power: sp.Expr


def leading(expr: sp.Expr) -> Leading:
    """Return the term that an expression behaves like for large x."""
    if expr == 0:
        return Leading(expr, -sp.oo)
    if not expr.has(x):
        return Leading(expr, sp.S.Zero)
    far = sp.Dummy(positive=True)
    function = expr.replace(_is_a_tail, lambda tail: sp.exp(-tail.args[-1])).subs(x, far)
    try:
        if function.is_rational_function(far) or not function.has(sp.Function):
            coefficient, power = function.subs(far, 1 / far).leadterm(far)
            return Leading(coefficient, -power)
        coefficient, power = _by_limits(function, far)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        power = coefficient = sp.nan
    if any(part.has(sp.AccumBounds, sp.Limit, sp.nan) for part in (coefficient, power)):
        raise Unsupported(
            f"cannot tell how {shown(function.subs(far, x))} behaves for large x; "
            "use a positive discount, or simulate"
        )
    if not coefficient.is_finite or coefficient == 0:
        coefficient = sp.limit(sp.sign(function), far, sp.oo)
    return Leading(coefficient, power)


def _is_a_tail(part: sp.Basic) -> bool:
    """Whether it is a special function that dies away exponentially, as SymPy does not see."""
    return isinstance(part, GammaQ | GammaDensity) and bool(part.args[-1].diff(x).is_positive)


def _by_limits(function: sp.Expr, far: sp.Symbol) -> Leading:
    power = sp.limit(sp.log(abs(function)) / sp.log(far), far, sp.oo)
    if power.is_finite:
        return Leading(sp.limit(function / far**power, far, sp.oo), power)
    return Leading(sp.limit(sp.sign(function), far, sp.oo), power)


def trend(equation: CostEquation) -> Trend:
    """Return what the surplus does in the long run if nothing kills it.

    For constant coefficients this is the net profit condition.
    """
    top = equation.top
    if top.is_bounded:
        return Trend.RETURNS
    outflow = mean_outflow(equation)
    if top.is_constant:
        return Trend(equation.assumed.compare(top.mean_drift, outflow))
    if any(call.has(x) for call in top.drift.atoms(AppliedUndef)):
        return Trend.ESCAPES  # the formula then holds an integral that must converge, and says so
    return _by_lamperti(top, outflow, equation.assumed)


def known_trend(layer: Layer, assumed: Assumptions) -> int | None:
    """Return the sign of the mean drift on a layer, if it is known without a new assumption."""
    try:
        return assumed.known(layer.mean_drift, layer.arrivals.outflow)
    except Unsupported:
        return None


def escapes(equation: CostEquation) -> bool:
    """Whether the surplus can go to infinity unkilled, so that H must tend to zero there."""
    return equation.top.is_conservative and trend(equation) is Trend.ESCAPES


def mean_outflow(equation: CostEquation) -> sp.Expr:
    """Return the mean loss per unit time, assumed finite if it is so for some parameters."""
    outflow = equation.top.arrivals.outflow
    if outflow.has(sp.oo) and outflow.has(sp.Piecewise):
        return resolved(outflow, equation.assumed.compare)
    return outflow


def _by_lamperti(top: Layer, outflow: sp.Expr, assumed: Assumptions) -> Trend:
    """With mean drift d and variance v, the surplus escapes if 2 x d / v ends above 1.

    That is the criterion of Lamperti (1960). Under risky investment it is 2 · rate > volatility².
    """
    if outflow is sp.oo and leading(top.drift).power < 1:
        return Trend.RETURNS
    drift = leading(top.drift - outflow if outflow.is_finite else top.drift)
    noise = leading(top.variance)
    if top.arrivals.jumps and noise.power <= 0:
        # The size of the variance matters only beside a drift that dies away.
        variance = _jump_variance(top.arrivals) if drift.power <= -1 else sp.S.One
        if noise.power == 0:
            variance += noise.coefficient
        noise = Leading(variance, sp.S.Zero)

    if drift.power + 1 > noise.power:
        return Trend(assumed.compare(drift.coefficient))
    if drift.power + 1 != noise.power:
        return Trend.OSCILLATES
    side = assumed.compare(2 * drift.coefficient, noise.coefficient)
    if side < 0 and drift.power != 1:
        return Trend.OSCILLATES
    return Trend(side)


def _jump_variance(arrivals: Arrivals) -> sp.Expr:
    if not arrivals.is_levy:
        raise Unsupported(
            "the mean drift tends to zero, and the long run is decided for Poisson arrivals only; "
            "use simulate"
        )
    return sp.Add(*(jump.rates[0] * traits.moment(jump.measure, 2) for jump in arrivals.jumps))
