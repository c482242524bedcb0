"""What the solution of a process's equation tends to, where no formula shows its terms.

With killing, the solution that grows least follows the cost: it tends to the values at which the
two balance. Without killing, a process that escapes leaves a constant to choose.
"""

from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...calculus.factoring import factorise
from ...equations.growth import check_growth
from ...equations.layers import Layer
from ...equations.long_run import Trend, leading, trend
from ...equations.stated import AGREEMENT, Limit, StatedEquation, is_markov
from ...foundation.errors import AccuracyError, Unsupported
from ...foundation.typed import meant_by
from ...foundation.variables import x
from ...laws.law import UP
from ...laws.subgenerator import reachable
from ...numerics.balls import vanishes
from ...numerics.floats import as_double
from ..method import Declined

_FINITE_INTERVAL = (
    ". You can also state the problem on a finite interval, or by conditions at points"
)


class FarField(NamedTuple):
    """The solution meant is the one that grows least, plus a `constant` in every phase."""

    constant: sp.Expr = sp.S.Zero
    #: Killing makes the other solutions drop out just as an escape does.
    direction: Trend = Trend.ESCAPES


def far_field(stated: StatedEquation) -> FarField | Declined:
    """Return what the limits select. Raise if they contradict the equation."""
    equation = stated.equation
    top = equation.top
    if not is_markov(top, equation.assumed) or not _fades(top):
        return _declined("needs constant coefficients, or the signs of a Markov process")
    if any(limit.near for limit in stated.limits) or not _sees_every_phase(stated):
        return _declined("must then be stated for every unknown, and by itself")
    try:
        if top.is_conservative:
            return _without_killing(stated)
        return _with_killing(stated)
    except (Unsupported, AccuracyError) as error:
        return _declined(f"could not be checked: {error}")


def _declined(why: str) -> Declined:
    return Declined(f"a limit at infinity {why}{_FINITE_INTERVAL}", is_advice=True)


def _fades(top: Layer) -> bool:
    return all(_limit(weight) == 0 for each in top.feedback for weight in each.weights)


def _rates(stated: StatedEquation) -> sp.Matrix:
    """Return what the top layer makes of constants."""
    top = stated.equation.top
    matrix = sp.Matrix(top.arrivals.switching) - sp.diag(*top.killing)
    for jump in top.arrivals.jumps:
        matrix += sp.Matrix(jump.rates) * sp.Matrix([jump.restart])
    return matrix


def _sees_every_phase(stated: StatedEquation) -> bool:
    """Whether growth in any phase that moves would show in a limit."""
    weights = [term.weight for limit in stated.limits for term in limit.far]
    if not all(weight.is_rational_function(x) for weight in weights):
        return False
    seen = reachable(_rates(stated), {term.phase for limit in stated.limits for term in limit.far})
    return seen.issuperset(stated.equation.top.phases_reaching(UP))


def _limit(function: sp.Expr) -> sp.Expr:
    numbers = [each for each in function.atoms(sp.Integral) if not each.free_symbols]
    if numbers and not function.has(AppliedUndef):
        function = function.xreplace({each: meant_by(float(as_double(each))) for each in numbers})
    if function.has(AppliedUndef, sp.Integral) and function.has(x):
        return _limit_of_tail(function)
    terms = ExpPoly.parse(function, x)
    if terms is not None:
        function = ExpPoly(term for term in terms if not real_part(term[0]).is_negative).at(x)
    coefficient, power = leading(function)
    if power.is_extended_negative:
        return sp.S.Zero
    return coefficient if power == 0 else sp.oo


def _limit_of_tail(function: sp.Expr) -> sp.Expr:
    """An integral from x to infinity tends to zero."""
    tails = {}
    for integral in function.atoms(sp.Integral):
        _, lower, upper = integral.limits[-1]
        if upper is sp.oo and lower.diff(x).is_positive and x not in integral.function.free_symbols:
            tails[integral] = sp.exp(-x)
    rest = function.xreplace(tails)
    if rest.has(AppliedUndef, sp.Integral):
        raise Unsupported(f"cannot tell how {function} behaves for large x")
    return _limit(rest)


def _left_side(limit: Limit, values: list[sp.Expr]) -> list[sp.Expr]:
    """Return the limit of each term of a condition, for a solution like `values` far out."""
    terms = [weight * values[phase].diff(x, order) for phase, order, weight in limit.far]
    return [_limit(term) for term in (*terms, limit.known)]


def _check(stated: StatedEquation, values: list[sp.Expr]) -> FarField | Declined:
    for limit in stated.limits:
        terms = _left_side(limit, values)
        if sum(term.is_infinite is True for term in terms) > 1:
            return _declined("must then not be one of a difference that grows")
        gap = sp.Add(*terms)
        if not gap.is_infinite and vanishes(gap):
            continue
        is_close = stated.is_rounded and gap.is_number and gap.is_finite
        if is_close and abs(as_double(gap)) <= AGREEMENT * sum(abs(as_double(t)) for t in terms):
            continue
        raise stated.contradiction([limit.reason])
    return FarField()


def _with_killing(stated: StatedEquation) -> FarField | Declined:
    top = stated.equation.top
    rates = _rates(stated)
    if vanishes(rates.det(method="berkowitz")):
        return _declined("needs a discount in all unknowns or in none")
    killing = max(leading(factorise(-sum(rates[phase, :]))).power for phase in range(rates.rows))
    drift = max(leading(motion.drift).power - 1 for motion in top.motions)
    noise = max(leading(motion.variance).power - 2 for motion in top.motions)
    if max(drift, noise) > killing:
        return _declined("needs a discount that outweighs the motion far out")
    costs = [_far_cost(cost) for cost in top.running]
    if max(drift, noise) == killing and any(cost.has(x) for cost in costs):
        check_growth(stated.equation)
    return _check(stated, list(-rates.solve(sp.Matrix(costs))))


def _far_cost(cost: sp.Expr) -> sp.Expr:
    """Return a cost, or its limit if it has one."""
    limit = _limit(cost)
    return cost if limit.is_infinite else limit


def _without_killing(stated: StatedEquation) -> FarField | Declined:
    equation = stated.equation
    direction = trend(equation)
    if direction is not Trend.ESCAPES:
        return _without_escape(stated, direction)
    if any(_limit(cost) != 0 for cost in equation.top.running):
        return _declined("needs known terms that die away, if there is no discount")
    ones = [sp.S.One] * equation.arrivals.size
    for limit in stated.limits:
        *slopes, known = _left_side(limit, ones)
        if sp.Add(*slopes) != 0:
            constant = -known / sp.Add(*slopes)
            checked = _check(stated, [constant] * len(ones))
            return checked if isinstance(checked, Declined) else FarField(constant)
    return _declined("must give the value there, if there is no discount")


def _without_escape(stated: StatedEquation, direction: Trend) -> FarField | Declined:
    """The other conditions settle the value at infinity, so a limit can only bound the growth."""
    equation = stated.equation
    sizes = [1 + x * abs(_far_cost(cost)) for cost in equation.top.running]
    check_growth(equation)
    if any(term != 0 for limit in stated.limits for term in _left_side(limit, sizes)):
        return _declined(
            "cannot be chosen, as there is no net profit: ruin is certain. Say that the solution "
            "is bounded, by abs(m(oo)) < oo"
        )
    return FarField(direction=direction)
