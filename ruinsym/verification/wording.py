"""What a report calls its checks, and how it says what they cover."""

from collections.abc import Sequence

import sympy as sp

from ..equations.conditions import Condition
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..equations.statements import condition_equation
from ..foundation.printing import text
from ..laws.law import DOWN
from .report import Check

#: A condition on many phases is written out for this many, which show the pattern.
_PHASES_WRITTEN = 2


def equation_name(layer: Layer, layer_count: int) -> str:
    """Return the name of the equation on a layer, with its range if it is one of several."""
    name = "the integro-differential equation"
    if layer_count == 1:
        return name
    if layer.open_side == DOWN:
        return f"{name} for x < {text(layer.upper)}"
    if not layer.is_bounded:
        return f"{name} for {text(layer.lower)} < x"
    return f"{name} for {text(layer.lower)} < x < {text(layer.upper)}"


def condition_name(equation: CostEquation, group: Sequence[Condition]) -> str:
    """Return the name of conditions that say the same thing of different phases."""
    kind = "matching" if group[0].joins_layers else "boundary"
    written = [text(condition_equation(equation, each)) for each in group[:_PHASES_WRITTEN]]
    return f"the {kind} condition {', '.join(written)}"


def labelled(checks: Sequence[Check], label: str) -> list[Check]:
    """Return checks that are named for the case in which they were made, if it has a label."""
    if not label:
        return list(checks)
    return [check._replace(name=f"{check.name}, where {label}") for check in checks]


def scope(conditions: Sequence[sp.Basic], lower: sp.Expr, upper: sp.Expr = sp.oo) -> str:
    """Return the sentences that say of which x and which parameter values the checks speak."""
    domain = f"x ≥ {text(lower)}" if upper is sp.oo else f"{text(lower)} ≤ x ≤ {text(upper)}"
    if lower is -sp.oo:
        domain = "every x" if upper is sp.oo else f"x ≤ {text(upper)}"
    if not conditions:
        return f"Domain: {domain}."
    distinct = dict.fromkeys(map(text, conditions))
    return f"Domain: {domain}. Conditions: {', '.join(distinct)}."
