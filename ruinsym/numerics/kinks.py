"""Where a formula with Piecewise, Min, Max, Abs, sign or Heaviside in it may change its branch."""

from itertools import combinations

import sympy as sp
from sympy.core.relational import Relational

from ..foundation.arguments import shown
from ..foundation.errors import Unsupported

KINKED = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside)


def switches(expr: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr]:
    """Return the functions of the variables at whose zeros `expr` may change its formula."""
    found = []
    for part in sp.postorder_traversal(expr):
        for gap in _gaps(part):
            found += [branch for branch in _branches(gap) if branch.has(*variables)]
    # A kink that moves with the variable of an inner integral has no place of its own outside it.
    free = expr.free_symbols if found else set()
    return [switch for switch in dict.fromkeys(found) if switch.free_symbols <= free]


def _gaps(part: sp.Basic) -> list[sp.Expr]:
    """Return the differences by whose signs a function or a condition decides."""
    if isinstance(part, sp.Min | sp.Max):
        return [a - b for a, b in combinations(part.args, 2)]
    if isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
        return [part.args[0]]
    if isinstance(part, Relational):
        return [part.lhs - part.rhs]
    return []


def _branches(expr: sp.Expr) -> list[sp.Expr]:
    """Return every formula that an expression with kinks takes somewhere."""
    kinks = (part for part in sp.preorder_traversal(expr) if isinstance(part, KINKED))
    kink = next(kinks, None)
    if kink is None:
        return [expr]
    branches = []
    for option in _options(kink):
        branches += _branches(expr.xreplace({kink: option}))
    return branches


def _options(kink: sp.Expr) -> list[sp.Expr]:
    """Return the formulas that a kinked function chooses among."""
    if isinstance(kink, sp.Piecewise):
        return [formula for formula, _ in kink.args]
    if isinstance(kink, sp.Min | sp.Max):
        return list(kink.args)
    if isinstance(kink, sp.Abs):
        return [kink.args[0], -kink.args[0]]
    return [sp.S.One, sp.S.Zero, sp.S.NegativeOne]


def zeros(switch: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Return the real zeros of a switch."""
    slope = switch.diff(variable)
    if slope == 0:
        return []
    if not slope.has(variable):
        return [sp.expand(-switch.subs(variable, 0) / slope)]
    found = sp.solveset(switch, variable, sp.S.Reals)
    if isinstance(found, sp.Intersection):
        # SymPy cannot tell which of these candidates are real, so all are kept.
        found = next((part for part in found.args if isinstance(part, sp.FiniteSet)), found)
    if not isinstance(found, sp.FiniteSet) and found is not sp.S.EmptySet:
        raise Unsupported(
            f"cannot find where {shown(switch)} changes sign; "
            f"write the conditions as bounds on {variable}, or use simulate"
        )
    return sorted(found, key=sp.default_sort_key)
