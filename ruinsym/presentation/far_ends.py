"""The condition at an end of the range that is infinite."""

from contextlib import suppress

import sympy as sp

from ..equations.cost_equation import CostEquation
from ..equations.long_run import is_endless, outermost, vanishing_phases
from ..equations.notation import equal
from ..equations.statements import unknowns
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..laws.law import DOWN, UP
from .lines import Line

_ENDS = {DOWN: "minus infinity", UP: "infinity"}
_BOUNDED = "At {}, the function grows no faster than the costs allow."


def far_lines(equation: CostEquation, side: int) -> list[Line]:
    """A constant that solves the homogeneous equation must be ruled out if the surplus escapes."""
    bounded = [Line(words=[_BOUNDED.format(_ENDS[side])])]
    if not is_endless(outermost(equation, side)):
        return bounded
    if not equation.operator_symbols:
        with suppress(Unsupported):
            return growth_lines(equation, side) or bounded
    return [*bounded, Line(words=["If the surplus can escape there, the function tends to zero."])]


def growth_lines(equation: CostEquation, side: int = UP) -> list[Line]:
    """Return that H tends to zero, if the surplus escapes unkilled. This decides that case."""
    if equation.is_initial_value:
        return []
    escaping = vanishing_phases(equation, side)
    if not escaping:
        return []
    lead = f"The surplus escapes to {_ENDS[side]}, where nothing more is paid:"
    values = [sp.Function(equation.letter)(x)]
    if len(escaping[0]) < equation.arrivals.size:
        lead = _BOUNDED.format(_ENDS[side])
        lead += " In some phases the surplus escapes there, and nothing more is paid:"
        values = [unknowns(equation)[phase](x) for phases in escaping for phase in phases]
    limits = [sp.Limit(value, x, side * sp.oo, "-" if side == UP else "+") for value in values]
    return [Line(words=[lead]), *(Line(equal(limit, 0)) for limit in limits)]
