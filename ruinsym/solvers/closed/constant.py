"""Equations whose solution is a constant, which the long run alone shows."""

from dataclasses import dataclass

import sympy as sp

from ...equations.cost_equation import CostEquation
from ...equations.long_run import Trend, escapes, is_endless, outermost, trend
from ...foundation.errors import Divergent
from ...foundation.variables import x, y
from ...laws.law import DOWN
from ...models.arrivals import Age
from ..forms import ClosedForm, Piece, Record
from ..method import Declined


@dataclass(frozen=True)
class ConstantRecord(Record):
    """The `value` is paid for certain; if it is zero, nothing ever is."""

    equation: CostEquation
    value: sp.Expr


def solve_constant(equation: CostEquation) -> ClosedForm | Declined:
    """Return the constant that H equals, if nothing is paid or if one payment is certain."""
    value = _constant(equation)
    if value is None or not _meets_conditions(value, equation):
        return Declined("a constant needs one payment that is certain")
    pieces = [Piece(equation.level, value)]
    size = equation.arrivals.size
    return ClosedForm.of(pieces, ConstantRecord(equation, value), lambda: [pieces] * size)


def _constant(equation: CostEquation) -> sp.Expr | None:
    if equation.is_initial_value:
        return None
    if _is_certain_in_the_red(equation):
        return equation.at_ruin
    if _pays_along_the_way(equation):
        _check_that_it_ends(equation)
        return None
    if equation.impulses or (equation.at_claims.density is not None and equation.arrivals.claims):
        return None
    endings = _endings(equation)
    if endings <= {0}:
        return sp.S.Zero
    value, *others = endings
    if others or value.has(x, y) or not equation.is_conservative:
        return None
    if (
        equation.below.absorbs
        and _can_always_fall(equation)
        and trend(equation) is not Trend.ESCAPES
    ):
        return value
    return None


def _is_certain_in_the_red(equation: CostEquation) -> bool:
    """Whether all that is paid is one amount at a ruin below the level, which is sure to come."""
    penalty = equation.at_ruin
    if penalty == 0 or penalty.has(x) or equation.at_claims.come_before_ruin:
        return False
    for layer in equation.layers:
        if any(rate != 0 for rate in layer.killing):
            return False
        pairs = zip(layer.running, layer.arrivals.row_sums, strict=True)
        if any(sp.expand(cost + penalty * total) != 0 for cost, total in pairs):
            return False
    if is_endless(outermost(equation, DOWN)) or not _can_always_fall(equation):
        return False
    return trend(equation) is not Trend.ESCAPES


def _meets_conditions(value: sp.Expr, equation: CostEquation) -> bool:
    return all(each.constant_weight * value == each.value for each in equation.conditions)


def _pays_along_the_way(equation: CostEquation) -> bool:
    """Whether anything is paid without the process stopping."""
    if equation.at_claims.come_before_ruin and equation.arrivals.claims:
        return True
    payments = [cost for layer in equation.layers for cost in layer.running]
    for exterior in (equation.below, equation.above):
        if exterior is not None and not exterior.absorbs:
            payments += exterior.known
    return any(payment != 0 for payment in payments)


def _endings(equation: CostEquation) -> set[sp.Expr]:
    """Return what is paid in each way that the process can stop."""
    endings = {each.value for each in equation.conditions if each.fixes_value}
    if equation.below.absorbs and equation.jumps_down:
        endings.update(equation.below.known)
    above = equation.above
    if above is not None and above.absorbs and equation.arrivals.has_gains:
        endings.update(above.known)
    return endings


def _check_that_it_ends(equation: CostEquation) -> None:
    if not equation.is_conservative or _endings(equation):
        return
    is_trapped = equation.is_bounded
    if equation.is_open_below:
        is_trapped = not escapes(equation) and not escapes(equation, DOWN)
    if is_trapped:
        raise Divergent("ruin is impossible and the cost goes on for ever; use a positive discount")


def _can_always_fall(equation: CostEquation) -> bool:
    """Whether the ruin level is within reach from every state."""
    if equation.is_bounded and isinstance(equation.arrivals.clock, Age):
        # Waits bounded away from zero can keep the surplus safe up there.
        return (
            all(layer.reaches(DOWN) for layer in equation.layers) and not equation.singular_points
        )
    stuck = {(place.layer, phase) for place, phase in equation.singular_points}
    for number, layer in enumerate(equation.layers):
        falling = {phase for phase in layer.phases_reaching(DOWN) if (number, phase) not in stuck}
        for claim in layer.arrivals.claims:
            falling |= {phase for phase, rate in enumerate(claim.rates) if rate != 0}
        are_falling = (falling.intersection(phases) for phases in layer.arrivals.closed_classes)
        if not equation.stable_noise and not all(are_falling):
            return False
    return True
