"""Expressions in the unknown functions of a chain, as known factors times values of those."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ...equations.cost_equation import CostEquation
from ...equations.statements import unknowns
from ...foundation.arguments import shown
from ...foundation.errors import Unsupported
from ...foundation.variables import x


class UnknownValue(NamedTuple):
    """The solution of one link in one phase, at a `point` that is a number or x itself."""

    link: int
    phase: int
    point: sp.Expr


class Summand(NamedTuple):
    """A known `factor`, times an `unknown` value if there is one."""

    factor: sp.Expr
    unknown: UnknownValue | None = None

    @property
    def is_running(self) -> bool:
        """Whether it holds an earlier solution at x itself."""
        return self.unknown is not None and self.unknown.point == x


class Unknowns:
    """The unknown functions of some links. Of two with one name, the later is meant."""

    def __init__(self, links: Sequence[CostEquation]) -> None:
        self._owners: dict[type[AppliedUndef], tuple[int, int]] = {}
        for number, link in enumerate(links):
            for phase, function in enumerate(unknowns(link)):
                self._owners[function(x).func] = (number, phase)

    def summands(self, expr: sp.Expr) -> list[Summand]:
        """Return the nonzero parts of an expression that is linear in the unknown functions."""
        factors = self._factors(expr)
        return [Summand(factor, unknown) for unknown, factor in factors.items() if factor != 0]

    def _factors(self, expr: sp.Expr) -> dict[UnknownValue | None, sp.Expr]:
        if not self._occur_in(expr):
            return {None: expr}
        if expr.func in self._owners and (expr.args[0] == x or expr.args[0].is_number):
            return {UnknownValue(*self._owners[expr.func], expr.args[0]): sp.S.One}
        if expr.is_Add:
            total: dict[UnknownValue | None, sp.Expr] = {}
            for term in expr.args:
                for unknown, factor in self._factors(term).items():
                    total[unknown] = total.get(unknown, 0) + factor
            return total
        if expr.is_Mul:
            holding, known = sp.sift(expr.args, self._occur_in, binary=True)
            if len(holding) == 1:
                inner = self._factors(holding[0])
                return {unknown: sp.Mul(*known, factor) for unknown, factor in inner.items()}
        raise Unsupported(
            "a cost must be linear in the values of earlier solutions, at x or at fixed points, "
            f"and {shown(expr)} is not"
        )

    def _occur_in(self, expr: sp.Expr) -> bool:
        return any(call.func in self._owners for call in expr.atoms(AppliedUndef))
