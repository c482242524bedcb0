"""The level of absolute ruin: the debt at which the income no longer covers the interest on it."""

from functools import partial

import sympy as sp

from ..calculus.assumptions import Assumptions, every_case
from ..calculus.factoring import factorise
from ..calculus.pieces import pieces
from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import x
from ..numerics.kinks import zeros


def level_under(income: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return the level in the one case of the symbols that `assumed` decides on."""
    level = _highest_stop(income, assumed)
    if level is None:
        raise _no_level(income)
    return level


def level_in_every_case(income: sp.Expr) -> sp.Expr:
    """Return the level as one expression, with a branch for each formula that it can have."""
    cases = every_case(partial(_highest_stop, income))
    if cases is None:
        raise Unsupported(
            f"the level of absolute ruin has too many cases for the drift {shown(income)}; "
            "give some of its symbols values"
        )
    regions: dict[sp.Expr, sp.Basic] = {}
    for condition, level in cases:
        if level is not None:
            regions[level] = sp.Or(regions.get(level, sp.false), condition)
    if not regions:
        raise _no_level(income)
    if len(regions) == 1:
        # Values outside the region make no model, and are refused when they are put in.
        return next(iter(regions))
    return sp.Piecewise(*regions.items())


def _highest_stop(income: sp.Expr, assumed: Assumptions) -> sp.Expr | None:
    """Return the highest x < 0 at which the income vanishes, or jumps across zero."""
    formula_above = None
    for lower, upper, formula in reversed(pieces(income, x, -sp.oo, sp.S.Zero, assumed)):
        if formula_above is not None and _drops_past_zero(formula_above, formula, upper, assumed):
            return upper
        inside = [zero for zero in zeros(formula, x) if _is_inside(zero, lower, upper, assumed)]
        if inside:
            return factorise(assumed.ordered(inside)[-1])
        formula_above = formula
    return None


def _is_inside(point: sp.Expr, lower: sp.Expr, upper: sp.Expr, assumed: Assumptions) -> bool:
    return assumed.compare(point, upper, usual=-1) < 0 and assumed.compare(point, lower) >= 0


def _drops_past_zero(above: sp.Expr, below: sp.Expr, point: sp.Expr, assumed: Assumptions) -> bool:
    """Whether the income jumps from positive to negative as the surplus falls past a point."""
    before = sp.expand(above.subs(x, point))
    after = sp.expand(below.subs(x, point))
    if before == after:
        return False
    return assumed.compare(-after, usual=-1) >= 0 and assumed.compare(before) >= 0


def _no_level(income: sp.Expr) -> ModelError:
    return ModelError(
        f"rate: the drift {shown(income)} does not vanish below zero, so there is no level of "
        "absolute ruin; debit interest needs a positive premium, net of reinsurance. "
        "Or state the drift and a level with rs.Model"
    )
