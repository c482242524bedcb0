"""Show that an expression is negative for all values of its symbols that meet some conditions."""

from collections.abc import Sequence

import sympy as sp

from ...calculus.factoring import factorise
from ...calculus.named import Named

#: Past this many operations, factoring takes longer than sampling does.
_MOST_OPERATIONS = 150

#: A change of symbols.
_Change = dict[sp.Symbol, sp.Expr]


def is_negative(expr: sp.Expr, conditions: Sequence[sp.Basic]) -> bool:
    """Whether the conditions are shown to make an expression negative; it may hold one square root.

    >>> c, lam, beta = rs.symbols("c lambda beta")
    >>> is_negative(lam / c - beta, [c > lam / beta]), is_negative(lam / c - beta, [])
    (True, False)
    """
    if expr.is_negative:
        return True
    if expr.has(Named) or sp.count_ops(expr) > _MOST_OPERATIONS:
        return False
    change = _slack_variables(conditions)
    radicands = {power.base for power in expr.atoms(sp.Pow) if is_square_root(power)}
    if len(radicands) != 1:
        return _sign(expr, change) == -1

    # The expression is a + b√r. It has the sign of the larger of its two terms.
    (r,) = radicands
    a = expr.xreplace({sp.sqrt(r): 0})
    b = sp.cancel((expr - a) / sp.sqrt(r))
    if _sign(r, change) != 1:
        return False
    dominance = _sign(a**2 - b**2 * r, change)
    if dominance == 1:
        return _sign(a, change) == -1
    if dominance == -1:
        return _sign(b, change) == -1
    return _sign(a, change) == -1 and _sign(b, change) == -1


def is_square_root(power: sp.Pow) -> bool:
    """Whether a power is an odd power of a square root."""
    return bool(power.exp.is_Rational and power.exp.q == 2)


def _sign(expr: sp.Expr, change: _Change) -> int | None:
    factored = factorise(expr.xreplace(change))
    if factored.is_positive:
        return 1
    if factored.is_negative:
        return -1
    return None


def _slack_variables(conditions: Sequence[sp.Basic]) -> _Change:
    """Return a change of symbols after which the conditions hold by themselves.

    That takes a condition that is linear in one symbol: c > λ/β gives c = λ/β + s, with a new
    positive symbol s. Others are passed over.
    """
    change: _Change = {}
    for condition in conditions:
        if not isinstance(condition, sp.Gt | sp.Ge) or condition.has(Named):
            continue
        gap = (condition.lhs - condition.rhs).xreplace(change)
        if gap.is_nonnegative:
            continue
        is_strict = isinstance(condition, sp.Gt)
        slack = sp.Dummy(positive=True) if is_strict else sp.Dummy(nonnegative=True)
        step = _solved(gap, slack)
        change = step | {old: new.xreplace(step) for old, new in change.items()}
    return change


def _solved(gap: sp.Expr, slack: sp.Dummy) -> _Change:
    """Solve gap = slack for a symbol in which the gap rises linearly, if there is one."""
    for symbol in sorted(gap.free_symbols, key=sp.default_sort_key):
        slope = gap.diff(symbol)
        if slope.is_positive and not slope.has(symbol) and gap.is_polynomial(symbol):
            return {symbol: (slack - gap.xreplace({symbol: 0})) / slope}
    return {}
