"""A known integral over the jumps that leave the range, read as the value of H below it.

Papers write ∫ₓ^∞ w(x, y - x) q(y) dy as a known term. As a penalty w, the solvers can use the
tables and the closed forms that they have of q.
"""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from ...foundation.variables import x, y
from ...laws.kernel import Kernel
from ...laws.law import DOWN
from ...numerics.balls import vanishes_everywhere
from ...numerics.kinks import KINKED
from .phases import PhaseRow

_OVERSHOOT = sp.Dummy("y", positive=True)
_HEIGHT = sp.Dummy("x", positive=True)


def take_out_penalty(rows: Sequence[PhaseRow], level: sp.Expr) -> sp.Expr:
    """Return the penalty that all rows with claims share, and remove it from their known parts."""
    with_claims = [row for row in rows if any(kind.direction == DOWN for kind in row.jumps)]
    found = [_split(row, level) for row in with_claims]
    penalties = {None if each is None else each[0] for each in found}
    penalty = penalties.pop() if len(penalties) == 1 else None
    if penalty is None:
        return sp.S.Zero
    for row, each in zip(with_claims, found, strict=True):
        assert each is not None
        row.known = each[1]
    return penalty


def _split(row: PhaseRow, level: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Return the penalty of a row with one kind of claim, and the rest of its known part."""
    kinds = [kind for kind in row.jumps if kind.direction == DOWN]
    if row.typed is None or not row.known.has(sp.Integral) or len(kinds) > 1:
        return None
    down = {each: k for each, k in row.typed.kernels.items() if each.direction == DOWN}
    kernels = {kernel * each.outer for each, kernel in down.items()}
    ((_, measure, restart),) = kinds
    if len(kernels) != 1 or isinstance(measure, Kernel) or [a for _, a in restart] != [1]:
        return None
    (kernel,) = kernels
    if kernel.has(*KINKED) or any(each.inner != 1 for each in down):
        return None
    integrand = sp.S.Zero
    rest = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(row.known * row.scale, deep=False)):
        over_overshoots = _over_overshoots(term)
        if over_overshoots is None:
            rest += term
        else:
            integrand += over_overshoots
    positive = {x: level + _HEIGHT}
    density = kernel.subs(y, x - level + _OVERSHOOT).subs(positive)
    penalty = _without_height(sp.powsimp(sp.factor_terms(integrand.subs(positive) / density)))
    if penalty == 0 or sp.count_ops(penalty) > sp.count_ops(integrand):
        return None
    return penalty.subs({_OVERSHOOT: y, _HEIGHT: x - level}), rest / row.scale


def _over_overshoots(term: sp.Expr) -> sp.Expr | None:
    """Return the integrand of a term that is an integral to infinity, from its lower limit on."""
    factor, integral = term.as_independent(sp.Integral, as_Add=False)
    if not isinstance(integral, sp.Integral) or len(integral.limits) > 1:
        return None
    variable, lower, upper = integral.limits[0]
    if upper is not sp.oo or x not in integral.free_symbols:
        return None
    return factor * integral.function.subs(variable, lower + _OVERSHOOT)


def _without_height(penalty: sp.Expr) -> sp.Expr:
    """Remove the surplus from a penalty that only seems to depend on it."""
    penalty = penalty.replace(sp.exp, lambda power: sp.exp(sp.expand(power)))
    is_testable = not penalty.has(AppliedUndef, *KINKED)
    if penalty.has(_HEIGHT) and is_testable and vanishes_everywhere(penalty.diff(_HEIGHT)):
        return sp.simplify(penalty.subs(_HEIGHT, 0))
    return penalty
