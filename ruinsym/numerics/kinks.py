"""Where a formula with Piecewise, Min, Max, Abs, sign or Heaviside in it may change its branch."""

from itertools import combinations

import sympy as sp

from ..foundation.arguments import shown
from ..foundation.errors import Unsupported

KINKED = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside)


def switches(expr: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr]:
    """Return the functions of the variables at whose zeros `expr` may change its formula."""
    found: dict[sp.Expr, None] = {}
    for part in sp.postorder_traversal(expr):
        if isinstance(part, sp.Min | sp.Max):
            gaps = [a - b for a, b in combinations(part.args, 2)]
        elif isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            gaps = [part.args[0]]
        else:
            gaps = [part.lhs - part.rhs] if getattr(part, "is_Relational", False) else []
        for gap in gaps:
            found.update(
                dict.fromkeys(branch for branch in _branches(gap) if branch.has(*variables))
            )
    return list(found)


def _branches(expr: sp.Expr) -> list[sp.Expr]:
    """Return every formula that an expression with kinks takes somewhere."""
    kink = next((part for part in sp.preorder_traversal(expr) if isinstance(part, KINKED)), None)
    if kink is None:
        return [expr]
    if isinstance(kink, sp.Piecewise):
        options = [value for value, _ in kink.args]
    elif isinstance(kink, sp.Min | sp.Max):
        options = list(kink.args)
    else:
        options = (
            [kink.args[0], -kink.args[0]]
            if isinstance(kink, sp.Abs)
            else [sp.S.One, sp.S.Zero, sp.S.NegativeOne]
        )
    return [branch for option in options for branch in _branches(expr.xreplace({kink: option}))]


def zeros(switch: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Return the real zeros of a switch."""
    slope = switch.diff(variable)
    if not slope.has(variable):
        return [] if slope == 0 else [sp.expand(-switch.subs(variable, 0) / slope)]
    found = sp.solveset(switch, variable, sp.S.Reals)
    if isinstance(found, sp.Intersection):
        found = next((part for part in found.args if isinstance(part, sp.FiniteSet)), found)
    if not isinstance(found, sp.FiniteSet) and found is not sp.S.EmptySet:
        raise Unsupported(
            f"cannot find where {shown(switch)} changes sign; "
            f"write the conditions as bounds on {variable}, or use simulate"
        )
    return sorted(found, key=sp.default_sort_key)
