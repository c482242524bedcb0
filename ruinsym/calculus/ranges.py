"""A formula with several ranges, of which SymPy can take limits."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.relational import Relational


class Piecewise(sp.Piecewise):
    """SymPy's own takes a limit from the wrong branch or fails, if the point is infinite."""

    def _branch_toward(self, symbol: sp.Symbol, point: sp.Expr, side: str) -> sp.Expr | None:
        """Return the formula that holds near a point, unless it lies on a joint."""
        for formula, condition in self.args:
            if isinstance(condition, Relational):
                gap = sp.limit(condition.lhs - condition.rhs, symbol, point, side)
                condition = condition.func(gap, 0) if gap.is_extended_nonzero else None
            if condition is sp.true:
                return formula
            if condition is not sp.false:
                return None
        return None

    def _eval_is_meromorphic(self, symbol: sp.Symbol, point: sp.Expr) -> None:
        return None

    def _eval_as_leading_term(self, symbol: sp.Symbol, logx: sp.Expr | None, cdir: int) -> sp.Expr:
        formula = self._branch_toward(symbol, sp.S.Zero, "+")
        if formula is None:
            return super()._eval_as_leading_term(symbol, logx, cdir)
        # SymPy finds the limit of a sum term by term, where it finds no leading term.
        value = sp.limit(formula, symbol, 0, "+")
        if not value.has(sp.Limit, sp.oo, -sp.oo, sp.nan) and value != 0:
            return value
        return formula.as_leading_term(symbol, logx=logx, cdir=cdir)

    def _eval_rewrite(
        self, rule: object, args: Sequence[sp.Expr], **hints: object
    ) -> sp.Expr | None:
        symbol = hints.get("limitvar")
        if rule != "tractable" or symbol is None:
            return None
        formula = self._branch_toward(symbol, sp.oo, "-")
        return None if formula is None else formula.rewrite(rule, **hints)


def with_limits(expr: sp.Expr) -> sp.Expr:
    """Return an equal expression, with our `Piecewise` in place of SymPy's at the top."""
    if isinstance(expr, sp.Piecewise):
        return Piecewise(*expr.args, evaluate=False)
    return expr
