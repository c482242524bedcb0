"""Whether a cost that grows with the surplus, or that goes on for ever, has a finite value."""

from dataclasses import replace

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import t, x
from .cost_equation import CostEquation
from .layers import Layer
from .long_run import Leading, Trend, is_endless, leading, mean_outflow, trend
from .mirror import upside_down

#: These stand in for waves and steps. They are unrelated, so that none cancels another.
_FIRST_PRIME = 5
_STEP_OFFSET = sp.Rational(1, 7)


def endless_cost(direction: Trend) -> Divergent:
    """Return the error for an undiscounted cost that never dies away."""
    why = "the mean time of ruin is infinite"
    if direction is Trend.ESCAPES:
        why = "the surplus escapes ruin with positive probability"
    return Divergent(
        f"{why} and the cost does not die away as the surplus grows; use a positive discount"
    )


def check_growth(equation: CostEquation) -> bool:
    """Raise if its power of x shows the cost to be infinite; return whether it shows it finite."""
    is_finite = _check_top(equation)
    if equation.is_open_below:
        is_finite &= _check_top(upside_down(equation))
    return is_finite


def _check_top(equation: CostEquation) -> bool:
    """The surplus stays in one closed class in the end, so the costs in each are what counts."""
    classes = equation.top.arrivals.closed_classes
    if len(classes) == 1 and len(set(equation.top.running)) == 1:
        return _check_class(equation)
    parts = [replace(equation, layers=(equation.top.of_phases(phases),)) for phases in classes]
    are_finite = list(map(_check_class, parts))
    grows = any(cost.has(x) for cost in equation.top.running)
    return all(are_finite) and not (grows and sum(map(len, classes)) < equation.arrivals.size)


def _check_class(equation: CostEquation) -> bool:
    top = equation.top
    costs = _top_costs(equation)
    if top.is_bounded or not costs:
        return True
    try:
        power = sp.Max(*(_power(cost, equation.assumed) for cost in costs))
        net_drift = top.mean_drift
        if top.is_constant and top.is_conservative:
            net_drift -= mean_outflow(equation.top, equation.assumed)
        drift = leading(net_drift)
        noise = leading(sp.Add(*{motion.variance for motion in top.motions}))
    except Unsupported:
        return False
    if is_endless(top) and trend(equation) is not Trend.RETURNS:
        if not top.is_conservative:
            return _check_under_fading_discount(equation, power, drift)
        return _check_without_discount(equation, power, drift)
    return _check_against_discount(equation, power, drift, noise)


def _top_costs(equation: CostEquation) -> list[sp.Expr]:
    """Return the costs on the top layer, as far as their size is known."""
    top = equation.top
    costs = [cost for cost in top.closed or top.running if cost != 0]
    per_claim = equation.at_claims.per_claim
    if top.closed is None and per_claim != 0 and not per_claim.has(x):
        costs.append(sp.S.One)
    return [cost.subs(t, 0) for cost in costs]  # one season grows like any other


def _check_without_discount(equation: CostEquation, power: sp.Expr, drift: Leading) -> bool:
    """The time spent near a far level x falls like one over the drift there, at best."""
    direction = trend(equation)
    critical = sp.S.NegativeOne
    if direction is Trend.ESCAPES:
        critical += sp.Max(drift.power, 0)
    if equation.assumed.compare(power, critical, usual=-1) >= 0:
        raise endless_cost(direction)
    return direction is Trend.ESCAPES or power is -sp.oo


def _check_under_fading_discount(equation: CostEquation, power: sp.Expr, drift: Leading) -> bool:
    """A cost that is finite without discount is so with any."""
    try:
        return _check_without_discount(equation, power, drift)
    except Divergent:
        raise Unsupported(
            "the discount or the rate of ruin dies away far out, and the cost does not, so the "
            "quantity may be infinite; let the rate level off above zero, or use rs.simulate"
        ) from None


def _check_against_discount(
    equation: CostEquation, power: sp.Expr, drift: Leading, noise: Leading
) -> bool:
    """Only a surplus that grows exponentially can take a power of x past the discount."""
    assumed = equation.assumed
    if assumed.compare(power) <= 0 or (drift.power < 1 and noise.power < 2):
        return power is not sp.oo
    top = equation.top
    has_one_discount = len(set(top.killing)) == 1 and set(top.arrivals.row_sums) == {0}
    if drift.power > 1 or noise.power > 2 or not top.has_one_motion:
        return False
    if not has_one_discount or top.killing[0].has(x):
        return power is not sp.oo and _ends_ever_faster(top)
    rate = drift.coefficient if drift.power == 1 else sp.S.Zero
    risk = noise.coefficient if noise.power == 2 else sp.S.Zero
    if power is sp.oo:
        if risk == 0 and assumed.compare(rate) < 0:
            return False
    else:
        growth = rate * power + risk * power * (power - 1) / 2
        if assumed.compare(top.killing[0], growth) > 0:
            return True
    raise Divergent(
        "the surplus grows exponentially, and the cost with it faster than the discount; "
        "raise the discount"
    )


def _ends_ever_faster(top: Layer) -> bool:
    """Whether discount and bankruptcy together grow without bound, and so pass any growth rate."""
    try:
        return all(leading(leak).power.is_positive for leak in top.leaks)
    except Unsupported:
        return False


def _power(cost: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return the power of x that a cost grows like; that of an exponential is infinite."""
    terms = ExpPoly.parse(cost, x)
    if terms is None:
        return leading(_envelope(cost)).power
    powers = [-sp.oo]
    for rate, power, _ in terms:
        sign = assumed.compare(real_part(rate), usual=-1)
        powers.append(sign * sp.oo if sign else power)
    return sp.Max(*powers)


def _envelope(cost: sp.Expr) -> sp.Expr:
    """Return a cost of the same size for large x, without the waves and steps that stall limits."""
    cost = cost.replace(sp.sinc, lambda angle: sp.sin(angle) / angle)
    waves = cost.atoms(sp.sin, sp.cos, sp.Mod, sp.frac)
    endless = sorted((wave for wave in waves if _is_unbounded(wave.args[0])), key=str)
    numbered = enumerate(endless, _FIRST_PRIME)
    cost = cost.xreplace({wave: sp.Rational(1, sp.prime(k)) for k, wave in numbered})
    for step in cost.atoms(sp.floor, sp.ceiling):
        (argument,) = step.args
        if _is_unbounded(argument):
            cost = cost.xreplace({step: argument + _STEP_OFFSET})
    return cost


def _is_unbounded(argument: sp.Expr) -> bool:
    return bool(argument.has(x) and leading(_envelope(argument)).power.is_extended_positive)
