"""Where the surplus goes in the long run, which decides whether ruin is certain."""

from contextlib import suppress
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
from ..laws.law import DOWN, UP
from ..models.arrivals import Arrivals
from .cost_equation import CostEquation
from .layers import Layer
from .mirror import mirrored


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


class Fate(NamedTuple):
    """Some phases that are never left and in which nothing is killed, and what the surplus does."""

    phases: tuple[int, ...]
    trend: Trend


def lasting_classes(layer: Layer) -> list[tuple[int, ...]]:
    """Return the closed classes of phases in which nothing is killed, or less and less far up."""
    classes = layer.arrivals.closed_classes
    if layer.is_conservative:
        return classes
    is_spared = [leak == 0 or (not layer.is_bounded and _dies_away(leak)) for leak in layer.leaks]
    return [phases for phases in classes if all(is_spared[phase] for phase in phases)]


def _dies_away(rate: sp.Expr) -> bool:
    if not rate.has(x):
        return False
    with suppress(Unsupported):  # a rate that keeps oscillating has no leading term
        return bool(leading(rate).power.is_extended_negative)
    return False


def is_endless(layer: Layer) -> bool:
    """Whether the surplus may stay on a layer for ever with nothing to discount or to end it."""
    return bool(lasting_classes(layer))


def fates(equation: CostEquation, side: int = UP) -> list[Fate]:
    """Return the long run toward one end, in each lasting class. To escape is to go that way."""
    layer = outermost(equation, side)
    return [
        Fate(phases, _trend_of(of_class(layer, phases), equation.assumed, usual=side))
        for phases in lasting_classes(layer)
    ]


def outermost(equation: CostEquation, side: int) -> Layer:
    """Return the top layer, or for DOWN the mirror image of the lowest one."""
    return equation.top if side == UP else mirrored(equation.layers[0])


def of_class(layer: Layer, phases: tuple[int, ...]) -> Layer:
    """Return the layer of a closed class. For the only one, the whole layer serves.

    The stationary law then finds that class, and the streams know their means.
    """
    return layer if len(layer.arrivals.closed_classes) == 1 else layer.of_phases(phases)


def trend(equation: CostEquation, side: int = UP) -> Trend:
    """Return what the surplus does in the long run if nothing kills it.

    For constant coefficients this is the net profit condition. If the phases can settle in several
    classes, it is the trend of the one that is the slowest to return.
    """
    layer = outermost(equation, side)
    if layer.is_bounded:
        return Trend.RETURNS
    classes = lasting_classes(layer) or layer.arrivals.closed_classes
    return max(_trend_of(of_class(layer, each), equation.assumed, usual=side) for each in classes)


def sinking_classes(equation: CostEquation, layer: Layer) -> int:
    """Return in how many lasting classes of a layer the surplus does not tend upward.

    On a bounded layer this only decides where an exponential is anchored, so nothing is assumed.
    """
    if layer.open_side is not None:
        rising = Trend.ESCAPES if layer.open_side == UP else Trend.RETURNS
        return sum(fate.trend is not rising for fate in fates(equation, layer.open_side))
    count = 0
    for phases in lasting_classes(layer):
        part = of_class(layer, phases)
        sign = known_trend(part, equation.assumed)
        if sign is None:
            count += set(part.flows) == {DOWN} and not part.arrivals.has_gains
        else:
            count += sign <= 0
    return count


def _trend_of(top: Layer, assumed: Assumptions, usual: int) -> Trend:
    if top.is_bounded:
        return Trend.RETURNS
    outflow = mean_outflow(top, assumed)
    if all(motion.is_constant for motion in top.motions) and not top.arrivals.vary:
        return Trend(assumed.compare(top.mean_drift, outflow, usual))
    if any(call.has(x) for call in top.mean_drift.atoms(AppliedUndef)):
        return Trend.ESCAPES  # the formula then holds an integral that must converge, and says so
    return _by_lamperti(top, outflow, assumed)


def known_trend(layer: Layer, assumed: Assumptions) -> int | None:
    """Return the sign of the mean drift on a layer, if it is known without a new assumption."""
    try:
        return assumed.known(layer.mean_drift, layer.arrivals.outflow)
    except Unsupported:
        return None


def escapes(equation: CostEquation, side: int = UP) -> bool:
    """Whether the surplus can go to infinity unkilled, so that H must tend to zero there."""
    return any(fate.trend is Trend.ESCAPES for fate in fates(equation, side))


def vanishing_phases(equation: CostEquation, side: int) -> list[tuple[int, ...]]:
    """Return the groups of phases in which H tends to zero at an open end, since it escapes there.

    A phase that is left in the end is among them only if nothing is paid in it meanwhile.
    """
    layer = outermost(equation, side)
    escaping = [fate.phases for fate in fates(equation, side) if fate.trend is Trend.ESCAPES]
    every_phase = tuple(range(layer.arrivals.size))
    passing = set(every_phase).difference(*escaping)
    is_paid = equation.at_claims.come_before_ruin or any(layer.running[k] != 0 for k in passing)
    if len(escaping) < len(layer.arrivals.closed_classes) or (passing and is_paid):
        return escaping
    return [every_phase]


def mean_outflow(layer: Layer, assumed: Assumptions) -> sp.Expr:
    """Return the mean loss per unit time, assumed finite if it is so for some parameters."""
    outflow = layer.arrivals.outflow
    if outflow.has(sp.oo) and outflow.has(sp.Piecewise):
        return resolved(outflow, assumed.compare)
    return outflow


def _by_lamperti(top: Layer, outflow: sp.Expr, assumed: Assumptions) -> Trend:
    """With mean drift d and variance v, the surplus escapes if 2 x d / v ends above 1.

    That is the criterion of Lamperti (1960). Under risky investment it is 2 · rate > volatility².
    """
    mean_drift = top.mean_drift
    if outflow.has(sp.oo, -sp.oo) and outflow.has(x) and not outflow.has(sp.Integral):
        outflow = sp.oo * leading(outflow.xreplace({sp.oo: 1, -sp.oo: -1})).coefficient
    if outflow is sp.oo and leading(mean_drift).power < 1:
        return Trend.RETURNS
    drift = leading(mean_drift if outflow.is_infinite else mean_drift - outflow)
    noise = leading(top.mean_variance)
    if (top.arrivals.jumps or not top.has_one_motion) and noise.power <= 0:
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
