"""Show that an expression is negative for all values of its symbols that meet some conditions."""

from collections.abc import Sequence

import sympy as sp

from ..calculus.named import Named

#: Past this many operations, factoring takes longer than sampling does.
_MOST_OPERATIONS = 150


def is_negative(expr: sp.Expr, conditions: Sequence[sp.Basic]) -> bool:
    """Whether the conditions are shown to make an expression with at most one square root negative.

    >>> c, lam, beta = rs.symbols("c lambda beta")
    >>> is_negative(lam / c - beta, [c > lam / beta]), is_negative(lam / c - beta, [])
    (True, False)
    """
    if expr.is_negative:
        return True
    if expr.has(Named) or sp.count_ops(expr) > _MOST_OPERATIONS:
        return False
    slack = _slack_variables(conditions)

    def sign(part: sp.Expr) -> int | None:
        free = sp.factor(part.xreplace(slack))
        return 1 if free.is_positive else -1 if free.is_negative else None

    radicands = {
        power.base for power in expr.atoms(sp.Pow) if power.exp.is_Rational and power.exp.q == 2
    }
    if len(radicands) != 1:
        return sign(expr) == -1
    radicand = radicands.pop()
    rest = expr.xreplace({sp.sqrt(radicand): 0})
    factor = sp.cancel((expr - rest) / sp.sqrt(radicand))
    if sign(radicand) != 1:
        return False
    larger = sign(rest**2 - factor**2 * radicand)
    if sign(rest) == -1 and (larger == 1 or sign(factor) == -1):
        return True
    return larger == -1 and sign(factor) == -1


def _slack_variables(conditions: Sequence[sp.Basic]) -> dict[sp.Symbol, sp.Expr]:
    """Return a change of symbols after which the conditions hold by themselves, as far as each is linear in one.

    For example c > λ/β gives c = λ/β + s, with a new positive symbol s.
    """
    change: dict[sp.Symbol, sp.Expr] = {}
    for condition in conditions:
        if not isinstance(condition, sp.Gt | sp.Ge) or condition.has(Named):
            continue
        gap = (condition.lhs - condition.rhs).xreplace(change)
        for symbol in (
            sorted(gap.free_symbols, key=sp.default_sort_key) if not gap.is_nonnegative else ()
        ):
            slope = gap.diff(symbol)
            if slope.is_positive and not slope.has(symbol) and gap.is_polynomial(symbol):
                slack = (
                    sp.Dummy(positive=True)
                    if isinstance(condition, sp.Gt)
                    else sp.Dummy(nonnegative=True)
                )
                step = {symbol: (slack - gap.xreplace({symbol: 0})) / slope}
                change = step | {old: new.xreplace(step) for old, new in change.items()}
                break
    return change
