"""Cut Piecewise, Min, Max, Abs, sign and Heaviside into intervals on which they are smooth."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import ModelError
from ..numerics.kinks import KINKED, switches, zeros
from .assumptions import Assumptions


def resolved(expr: sp.Expr, sign: Callable[[sp.Expr], int]) -> sp.Expr:
    """Return the smooth formula that `expr` follows where each switch has the given `sign`."""
    if not expr.has(*KINKED) or isinstance(expr, sp.Integral):
        return expr
    if isinstance(expr, sp.Piecewise):
        for value, condition in expr.args:
            if _truth(condition, sign):
                return resolved(value, sign)
        raise ModelError(
            f"{shown(expr)} is undefined on part of its range; end the Piecewise with a (value, True) pair"
        )
    parts = [resolved(part, sign) for part in expr.args]
    if isinstance(expr, sp.Min | sp.Max):
        best, wanted = parts[0], 1 if isinstance(expr, sp.Max) else -1
        for part in parts[1:]:
            best = part if sign(part - best) == wanted else best
        return best
    if isinstance(expr, sp.Abs | sp.sign):
        return sign(parts[0]) * (parts[0] if isinstance(expr, sp.Abs) else sp.S.One)
    if isinstance(expr, sp.Heaviside):
        return (sp.S.Zero, parts[1], sp.S.One)[sign(parts[0]) + 1]
    return expr.func(*parts)


def _truth(condition: sp.Basic, sign: Callable[[sp.Expr], int]) -> bool:
    if isinstance(condition, sp.logic.boolalg.BooleanAtom):
        return bool(condition)
    if condition.is_Relational:
        return bool(condition.func(sign(resolved(condition.lhs - condition.rhs, sign)), 0))
    return bool(condition.func(*(_truth(part, sign) for part in condition.args)))


def cuts(
    expressions: Iterable[sp.Expr],
    variable: sp.Symbol,
    lower: sp.Expr,
    upper: sp.Expr,
    assumed: Assumptions,
) -> list[sp.Expr]:
    """Return `lower`, the points in between at which an expression may change its formula, and `upper`."""
    points = [
        zero
        for expr in expressions
        for switch in switches(expr, variable)
        for zero in zeros(switch, variable)
    ]
    inside = [
        p
        for p in dict.fromkeys(points)
        if assumed.compare(p, lower) > 0 and assumed.compare(upper, p) > 0
    ]
    return [lower, *assumed.ordered(inside), upper]


def sign_between(
    variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> Callable[[sp.Expr], int]:
    """Return a function that gives the sign of a switch on an interval with none of its zeros."""

    def sign(switch: sp.Expr) -> int:
        if not switch.has(variable):
            return assumed.compare(switch)
        slope = switch.diff(variable)
        if slope.has(variable):
            return assumed.compare(
                switch.subs(variable, lower + 1 if upper is sp.oo else (lower + upper) / 2)
            )
        zero = zeros(switch, variable)[0]
        above = assumed.known(zero, upper) in (0, 1) or assumed.compare(zero, lower) > 0
        return assumed.compare(slope) * (-1 if above else 1)

    return sign


class _Sweep(Assumptions):
    """Assumptions for a variable just above `lower`, which narrow `upper` to where their answers stop holding."""

    def __init__(
        self, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
    ) -> None:
        super().__init__(assumed.witness)
        self.variable, self.lower, self.upper, self.assumed = variable, lower, upper, assumed
        self.conditions, self.names = assumed.conditions, assumed.names

    def compare(self, a: sp.Expr, b: sp.Expr = sp.S.Zero, usual: int = 1) -> int:
        sign = self.known(a, b)
        return self.assumed.compare(a, b, usual) if sign is None else sign

    def known(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> int | None:
        if a.is_infinite or b.is_infinite:
            return self.assumed.known(a, b)
        gap = sp.expand(a - b)
        if not gap.has(self.variable):
            return self.assumed.known(gap)
        for zero in zeros(gap, self.variable):
            if (
                self.assumed.compare(zero, self.lower) > 0
                and self.assumed.compare(self.upper, zero) > 0
            ):
                self.upper = zero
        return sign_between(self.variable, self.lower, self.upper, self.assumed)(gap)


def regimes(
    variable: sp.Symbol,
    lower: sp.Expr,
    upper: sp.Expr,
    assumed: Assumptions,
    work: Callable[[Assumptions], Any],
) -> list[tuple[sp.Expr, sp.Expr, Any]]:
    """Run `work`, whose comparisons may involve a variable, once for each interval on which they come out the same.

    >>> regimes(x, sp.S.Zero, sp.oo, Assumptions(), lambda sweep: sweep.compare(x, sp.S.One))
    [(0, 1, -1), (1, oo, 1)]
    """
    found = []
    while True:
        sweep = _Sweep(variable, lower, upper, assumed)
        result = work(sweep)
        found.append((lower, sweep.upper, result))
        if sweep.upper == upper:
            return found
        lower = sweep.upper


def pieces(
    expr: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Return (from, to, smooth formula) for each piece of an expression.

    >>> pieces(sp.Min(y, 2), y, sp.S.Zero, sp.oo, Assumptions())
    [(0, 2, y), (2, oo, 2)]
    """
    points = cuts([expr], variable, lower, upper, assumed)
    return [
        (a, b, resolved(expr, sign_between(variable, a, b, assumed))) for a, b in pairwise(points)
    ]
