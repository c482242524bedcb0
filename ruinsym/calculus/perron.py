"""The first root of the determinant of a matrix whose entries off the diagonal are not negative."""

from itertools import chain

import sympy as sp
from flint import acb, arb

from ..foundation.variables import s
from ..numerics.balls import Balls
from .crossing import Crossing


class PerronCrossing(Crossing):
    """The point at which the greatest eigenvalue of `matrix`, a function of s, rises through zero.

    `function` is the determinant. Each other eigenvalue gives it a further root, as near the first
    as one likes, so a search by its sign can step over two at once. But all eigenvalues are
    negative exactly if elimination on minus the matrix meets only positive pivots, as it is then an
    M-matrix, and that test changes its answer only once.
    """

    def __init__(
        self,
        label: str,
        function: sp.Expr,
        matrix: list[list[sp.Expr]],
        span: tuple[sp.Expr, sp.Expr],
        unit: sp.Expr,
        meaning: str,
        absent: str,
    ) -> None:
        super().__init__(label, function, span, unit, meaning, absent)
        self.matrix = matrix
        self.content = (*self.content, *chain.from_iterable(matrix))

    def _gauge(self, balls: Balls, point: arb) -> arb:
        """Return minus the first pivot that is not positive, or else minus the last."""
        # The test needs the pivots in their own order, and in balls; DomainMatrix gives neither.
        there = balls.at({s: acb(point)})
        rows = [[-there(entry).real for entry in row] for row in self.matrix]
        pivot = rows[0][0]
        while len(rows) > 1 and pivot > 0:
            rows = _schur_complement(rows)
            pivot = rows[0][0]
        if len(rows) > 1 and pivot.contains(0):
            return arb("nan")
        return -pivot


def _schur_complement(rows: list[list[arb]]) -> list[list[arb]]:
    """Return what is left of a matrix when its first row has eliminated its first column."""
    (pivot, *top), *lower_rows = rows
    return [
        [entry - first * above / pivot for entry, above in zip(row, top, strict=True)]
        for first, *row in lower_rows
    ]
