"""Choose as many independent equations in the coefficients as there are coefficients.

The rank is that at generic values of the symbols. It is decided in ball arithmetic, where an entry
counts as zero only if it still cannot be told from zero at a far higher precision.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from ...equations.stated import AGREEMENT, StatedEquation, TooFew
from ...foundation.errors import AccuracyError, Unsupported
from ...numerics.arithmetic import Row
from ...numerics.balls import Balls, generic_point, precision
from ...numerics.echelon import Combination, Echelon

#: The precision of a first look, and of the second that any dependence gets.
_FIRST_BITS = 192
_SECOND_BITS = 1536
#: Quadrature is too slow for the second.
_QUADRATURE_BITS = 96


class Demanded(NamedTuple):
    """The `entries` times the unknowns, and the `known` terms, add up to zero."""

    entries: dict[int, sp.Expr]
    known: list[sp.Expr]
    reason: str = ""

    @property
    def row(self) -> Row:
        return self.entries, -sp.Add(*self.known)


class _NotFinite(Exception):
    """An entry has no value at this precision, or at all."""


def selected(
    rows: Sequence[Demanded],
    spare: Iterable[tuple[Demanded, sp.Expr]],
    size: int,
    stated: StatedEquation,
    implicit: Sequence[str],
) -> list[Demanded] | TooFew:
    """Return the rows that determine the unknowns, or the meanings of the spare ones that it takes.

    Raise if a row left over contradicts them, or the `implicit` conditions that have no row.
    """
    values = stated.trial_values()
    has_integrals = any(each.has(sp.Integral) for row in rows for each in _parts(row))
    for bits in (_QUADRATURE_BITS,) if has_integrals else (_FIRST_BITS, _SECOND_BITS):
        with precision(bits):
            judge = _Judge(rows, stated, values)
            try:
                chosen = judge.independent()
            except _NotFinite as error:
                failure = error
                continue
            is_sure = bits != _FIRST_BITS or len(chosen) == len(rows) == size
            if not is_sure:
                continue
            judge.check_the_others(implicit)
            return chosen if len(chosen) == size else judge.completion(spare, size)
    (reason,) = failure.args
    raise AccuracyError(
        f"the general solution has no finite value where {reason or 'two layers meet'}; "
        "state that condition at a point where the equation is not singular"
    )


def _parts(row: Demanded) -> list[sp.Expr]:
    return [*row.entries.values(), *row.known]


class _Judge:
    """The rows at one precision."""

    def __init__(
        self, rows: Sequence[Demanded], stated: StatedEquation, values: dict[sp.Symbol, sp.Expr]
    ) -> None:
        self.rows = rows
        self.stated = stated
        self.balls = Balls.knowing(values)
        self.echelon = Echelon()
        self._dependent: list[Combination] = []

    def _ball(self, expr: sp.Expr, reason: str) -> acb:
        for function in {call.func for call in expr.atoms(AppliedUndef)}:
            expr = expr.replace(function, _example_of(function))
        ball = self.balls(expr)
        if not ball.is_finite():
            raise _NotFinite(reason)
        return ball

    def _left_side(self, row: Demanded) -> Row:
        return {j: self._ball(entry, row.reason) for j, entry in row.entries.items()}, acb(0)

    def independent(self) -> list[Demanded]:
        chosen = []
        for number, row in enumerate(self.rows):
            dependence = self.echelon.add(number, self._left_side(row))
            if dependence is None:
                chosen.append(row)
            else:
                self._dependent.append(dependence)
        return chosen

    def check_the_others(self, implicit: Sequence[str]) -> None:
        for combination in self._dependent:
            involved = [(self.rows[k], factor) for k, factor in sorted(combination.factors.items())]
            terms = [a * self._ball(each, row.reason) for row, a in involved for each in row.known]
            residual = sum(terms, acb(0))
            allowed = AGREEMENT * sum(map(abs, terms), arb(0)) if self.stated.is_rounded else 0
            if abs(residual) > allowed:
                raise self.stated.contradiction([*(row.reason for row, _ in involved), *implicit])

    def completion(self, spare: Iterable[tuple[Demanded, sp.Expr]], size: int) -> TooFew:
        meanings = []
        for row, meaning in spare:
            try:
                left_side = self._left_side(row)
            except _NotFinite:
                continue
            if self.echelon.add(len(self.rows), left_side) is None:
                meanings.append(meaning)
            if self.echelon.rank == size:
                return TooFew(tuple(meanings))
        raise Unsupported("the conditions leave the solution open in an unusual way; add some")


def _example_of(function: type[AppliedUndef]) -> object:
    """Return a function that decays, and meets no accidental identity."""
    (rate,) = generic_point({sp.Symbol(function.__name__)}).values()
    return lambda *points: sp.exp(-rate * sp.Add(*points))
