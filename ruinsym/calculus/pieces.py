"""Cut Piecewise, Min, Max, Abs, sign and Heaviside into intervals on which they are smooth."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from ..foundation.arguments import shown
from ..foundation.errors import ModelError
from ..numerics.kinks import KINKED, switches, zeros
from .assumptions import Assumptions

_Result = TypeVar("_Result")
#: Gives the sign of a switch: an expression at whose zeros a formula changes.
_SignOf = Callable[[sp.Expr], int]


class SmoothPiece(NamedTuple):
    """An interval, and the smooth formula that an expression follows on it."""

    lower: sp.Expr
    upper: sp.Expr
    formula: sp.Expr


class Regime(NamedTuple, Generic[_Result]):
    """An interval on which all comparisons come out the same, and what was derived for it."""

    lower: sp.Expr
    upper: sp.Expr
    result: _Result


def pieces(
    expr: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> list[SmoothPiece]:
    """Return the smooth pieces of an expression, in rising order.

    >>> pieces(sp.Min(y, 2), y, sp.S.Zero, sp.oo, Assumptions())
    [SmoothPiece(lower=0, upper=2, formula=y), SmoothPiece(lower=2, upper=oo, formula=2)]
    """
    found = []
    for start, end in pairwise(cuts([expr], variable, lower, upper, assumed)):
        sign = sign_between(variable, start, end, assumed)
        found.append(SmoothPiece(start, end, resolved(expr, sign)))
    return found


def resolved(expr: sp.Expr, sign: _SignOf) -> sp.Expr:
    """Return the smooth formula that `expr` follows where each switch has the given `sign`."""
    if not expr.has(*KINKED) or isinstance(expr, sp.Integral):
        return expr
    if isinstance(expr, sp.Piecewise):
        return resolved(_branch_taken(expr, sign), sign)
    parts = [resolved(part, sign) for part in expr.args]
    if isinstance(expr, sp.Max):
        return _extreme(parts, 1, sign)
    if isinstance(expr, sp.Min):
        return _extreme(parts, -1, sign)
    if isinstance(expr, sp.Abs):
        (argument,) = parts
        return sign(argument) * argument
    if isinstance(expr, sp.sign):
        (argument,) = parts
        return sp.Integer(sign(argument))
    if isinstance(expr, sp.Heaviside):
        argument, at_zero = parts
        by_sign = {-1: sp.S.Zero, 0: at_zero, 1: sp.S.One}
        return by_sign[sign(argument)]
    return expr.func(*parts)


def _branch_taken(expr: sp.Piecewise, sign: _SignOf) -> sp.Expr:
    for value, condition in expr.args:
        if _holds(condition, sign):
            return value
    raise ModelError(
        f"{shown(expr)} is undefined on part of its range; "
        "end the Piecewise with a (value, True) pair"
    )


def _holds(condition: sp.Basic, sign: _SignOf) -> bool:
    if isinstance(condition, BooleanAtom):
        return bool(condition)
    if condition.is_Relational:
        gap = resolved(condition.lhs - condition.rhs, sign)
        return bool(condition.func(sign(gap), 0))
    verdicts = [_holds(part, sign) for part in condition.args]
    return bool(condition.func(*verdicts))


def _extreme(parts: list[sp.Expr], direction: int, sign: _SignOf) -> sp.Expr:
    """Return the greatest part for the direction 1, and the least for -1."""
    best, *others = parts
    for part in others:
        if sign(part - best) == direction:
            best = part
    return best


def cuts(
    expressions: Iterable[sp.Expr],
    variable: sp.Symbol,
    lower: sp.Expr,
    upper: sp.Expr,
    assumed: Assumptions,
) -> list[sp.Expr]:
    """Return `lower`, the points between at which a formula may change, and `upper`."""
    points: list[sp.Expr] = []
    for expr in expressions:
        for switch in switches(expr, variable):
            points += zeros(switch, variable)
    inside = [point for point in dict.fromkeys(points) if _is_inside(point, lower, upper, assumed)]
    return [lower, *assumed.ordered(inside), upper]


def _is_inside(point: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> bool:
    return assumed.compare(point, lower) > 0 and assumed.compare(upper, point) > 0


def inner_point(lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Return a point inside an interval, whose ends may be infinite."""
    if lower is -sp.oo:
        return sp.S.Zero if upper is sp.oo else upper - 1
    if upper is sp.oo:
        return lower + 1
    return (lower + upper) / 2


def sign_between(
    variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> _SignOf:
    """Return a function that gives the sign of a switch on an interval with none of its zeros."""

    def sign(switch: sp.Expr) -> int:
        if not switch.has(variable):
            return assumed.compare(switch)
        slope = switch.diff(variable)
        if slope.has(variable):
            return assumed.compare(switch.subs(variable, inner_point(lower, upper)))
        zero, *_ = zeros(switch, variable)
        is_before_zero = assumed.known(zero, upper) in (0, 1) or assumed.compare(zero, lower) > 0
        if is_before_zero:
            return -assumed.compare(slope)
        return assumed.compare(slope)

    return sign


class _Sweep(Assumptions):
    """Assumptions for a variable just above `lower`.

    They narrow `upper` to where their answers stop holding. What does not involve the variable is
    left to the `outer` assumptions, and recorded there.
    """

    def __init__(
        self, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, outer: Assumptions
    ) -> None:
        super().__init__(outer.witness)
        self.variable = variable
        self.lower = lower
        self.upper = upper
        self.outer = outer
        self.conditions = outer.conditions
        self.names = outer.names

    def compare(self, a: sp.Expr, b: sp.Expr = sp.S.Zero, usual: int = 1) -> int:
        sign = self.known(a, b)
        if sign is None:
            return self.outer.compare(a, b, usual)
        return sign

    def known(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> int | None:
        if a.is_infinite or b.is_infinite:
            return self.outer.known(a, b)
        gap = sp.expand(a - b)
        if not gap.has(self.variable):
            return self.outer.known(gap)
        for zero in zeros(gap, self.variable):
            if _is_inside(zero, self.lower, self.upper, self.outer):
                self.upper = zero
        sign = sign_between(self.variable, self.lower, self.upper, self.outer)
        return sign(gap)


def regimes(
    variable: sp.Symbol,
    lower: sp.Expr,
    upper: sp.Expr,
    assumed: Assumptions,
    work: Callable[[Assumptions], _Result],
) -> list[Regime[_Result]]:
    """Run `work` once for each interval of a variable on which its comparisons come out the same.

    >>> regimes(x, sp.S.Zero, sp.oo, Assumptions(), lambda sweep: sweep.compare(x, sp.S.One))
    [Regime(lower=0, upper=1, result=-1), Regime(lower=1, upper=oo, result=1)]
    """
    found = []
    while True:
        sweep = _Sweep(variable, lower, upper, assumed)
        result = work(sweep)
        found.append(Regime(lower, sweep.upper, result))
        if sweep.upper == upper:
            return found
        lower = sweep.upper
