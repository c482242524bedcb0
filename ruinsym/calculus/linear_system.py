"""Coefficients defined by a linear system, which is solved when numbers come."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from ..numerics.arithmetic import Arithmetic, Exact, Number, Row
from ..numerics.balls import vanishes
from .cramer import explicit_solution
from .named import Definition, Phrase

#: The length of the formulas grows several times over with each further unknown.
_MOST_ELIMINATED = 8


def _is_zero(entry: sp.Expr) -> bool:
    return not entry.has(sp.Integral) and vanishes(entry)


class LinearSystem(Definition):
    """Unknowns that solve the consistent equations given by `rows`."""

    is_joint = True

    @abstractmethod
    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        """Return the equations, in the numbers of `arithmetic`."""

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return arithmetic.solve(self.rows(arithmetic), len(self.labels))

    @cached_property
    def exact_rows(self) -> Sequence[Row]:
        return self.rows(Exact())

    @cached_property
    def solved(self) -> sp.Tuple:
        """The equations, written in the members' names."""
        equations = []
        for row, right in self.exact_rows:
            left = sp.Add(*(self.names[j] * entry for j, entry in row.items()))
            equations.append(sp.Eq(left, right, evaluate=False))
        return sp.Tuple(*equations)

    def explicit(self, index: int) -> sp.Expr | None:
        return None if self._eliminated is None else self._eliminated[index]

    @cached_property
    def _eliminated(self) -> list[sp.Expr] | None:
        """The solution in factors if it is short, and else as Gaussian elimination leaves it."""
        size = len(self.labels)
        if size > _MOST_ELIMINATED or len(self.exact_rows) != size:
            return None
        by_cramer = explicit_solution(self.exact_rows, size)
        if by_cramer is not None:
            return by_cramer
        matrix = sp.Matrix([[row.get(j, 0) for j in range(size)] for row, _ in self.exact_rows])
        right = sp.Matrix([right for _, right in self.exact_rows])
        return list(matrix.LUsolve(right, iszerofunc=_is_zero))

    def statement(self, index: int) -> sp.Tuple:
        return self.solved

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        every_index = range(len(self.labels))
        return [*self._listed(every_index), "solve"], self.solved.args

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        if parameter not in self._derivatives:
            self._derivatives[parameter] = self._differentiated(parameter)
        return self._derivatives[parameter].names[index]

    @cached_property
    def _derivatives(self) -> dict[sp.Symbol, "ExplicitSystem"]:
        """The systems for the derivatives that have been asked for, by parameter."""
        return {}

    def _differentiated(self, parameter: sp.Symbol) -> "ExplicitSystem":
        """Differentiating A C = b gives A C' = b' - A' C."""
        rows = []
        for row, right in self.exact_rows:
            known = sp.Add(*(entry.diff(parameter) * self.names[j] for j, entry in row.items()))
            rows.append((row, right.diff(parameter) - known))
        return ExplicitSystem([f"d{label}" for label in self.labels], rows)

    def __getstate__(self) -> dict[str, object]:
        # The derivatives hold the names, which refer back to this object.
        state = super().__getstate__()
        return {
            key: value for key, value in state.items() if key not in ("_derivatives", "_eliminated")
        }


class ExplicitSystem(LinearSystem):
    """A linear system with SymPy expressions for entries."""

    def __init__(self, labels: Sequence[str], rows: Sequence[Row]) -> None:
        self.labels = tuple(labels)
        self._equations = tuple((tuple(row.items()), right) for row, right in rows)
        self.content = self._equations

    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        rows = []
        for entries, right in self._equations:
            row = {j: arithmetic(entry) for j, entry in entries}
            rows.append((row, arithmetic(right)))
        return rows
