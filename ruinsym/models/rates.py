"""Checks of intensities, discounts and other rates that may depend on the surplus."""

from collections.abc import Iterable

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.pieces import pieces
from ..calculus.signs import negative_point
from ..foundation.arguments import holds, nonnegative, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x
from ..numerics.kinks import switches, zeros


def as_rate(name: str, value: object, variables: Iterable[sp.Symbol] = (x,)) -> sp.Expr:
    """Return a rate that is not known to be negative, as a whole or on one of its steps."""
    rate = nonnegative(name, value, variables)
    steps = [case.expr for case in rate.args] if isinstance(rate, sp.Piecewise) else []
    for step in steps:
        if not step.has(x) and not holds(step, strict=False):
            raise ModelError(f"{name} must be zero or positive, got the step {shown(step)}")
    return rate


def check_on_range(name: str, rate: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> None:
    """Refuse a rate that is negative where the surplus can be."""
    point = negative_point(rate, lower, upper) if rate.has(x) else None
    if point is not None:
        raise ModelError(
            f"{name} must be zero or positive wherever the surplus can be, but {shown(rate)} is "
            f"negative at x = {shown(point)}; change its sign there, or take sp.Max of it and 0"
        )


def check_one_each(name: str, values: tuple[sp.Expr, ...], regimes: int) -> None:
    """Refuse a list that does not have one entry for each regime."""
    if len(values) != regimes:
        raise ModelError(
            f"{name} must be one value, or a list with one for each regime; "
            f"the model has {regimes}, and the list has {len(values)}"
        )


def split_at(level: sp.Expr, below: sp.Expr, above: sp.Expr) -> sp.Expr:
    """Return the rate that is one thing below a level, and another from there on."""
    return below if below == above else sp.Piecewise((below, x < level), (above, True))


def steps_at(rate: sp.Expr, point: sp.Expr) -> bool:
    """Whether a rate is another at a point than just below it."""
    if not any(point in zeros(switch, x) for switch in switches(rate, x)):
        return False
    *_, below = pieces(rate, x, point - 1, point, Assumptions())
    return bool(sp.expand(below.formula.subs(x, point) - rate.subs(x, point)) != 0)


def resting_on_a_step(point: sp.Expr) -> Unsupported:
    """Return the error for a rate that changes just where the surplus stands still."""
    return Unsupported(
        f"the surplus rests at {shown(point)}, just where an intensity, the discount or the rule "
        "of ruin changes; move one of the two levels a little, or use rs.simulate"
    )
