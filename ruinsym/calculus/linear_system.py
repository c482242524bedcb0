"""Coefficients defined by a linear system, which is solved when numbers come."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from ..numerics.arithmetic import Arithmetic, Exact, Row
from .named import Definition


class LinearSystem(Definition):
    """Unknowns that solve the consistent equations given by `rows`."""

    is_joint = True

    @abstractmethod
    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        """Return the equations, in the numbers of `arithmetic`."""

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return arithmetic.solve(self.rows(arithmetic), len(self.labels))

    @cached_property
    def exact_rows(self) -> Sequence[Row]:
        return self.rows(Exact())

    @cached_property
    def solved(self) -> sp.Tuple:
        """The equations, written in the members' names."""
        sides = [
            (sp.Add(*(self.names[j] * a for j, a in row.items())), value)
            for row, value in self.exact_rows
        ]
        return sp.Tuple(*(sp.Eq(left, right, evaluate=False) for left, right in sides))

    def statement(self, index: int) -> sp.Tuple:
        return self.solved

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        return [*self._listed(range(len(self.labels))), "solve"], self.solved.args

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        """Differentiating A C = b gives A C' = b' - A' C."""
        known = self.__dict__.setdefault("_derivatives", {})
        if parameter not in known:
            rows = [
                (
                    row,
                    value.diff(parameter)
                    - sp.Add(*(a.diff(parameter) * self.names[j] for j, a in row.items())),
                )
                for row, value in self.exact_rows
            ]
            known[parameter] = ExplicitSystem([f"d{label}" for label in self.labels], rows)
        return known[parameter].names[index]

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in super().__getstate__().items() if key != "_derivatives"
        }


class ExplicitSystem(LinearSystem):
    """A linear system with SymPy expressions for entries."""

    def __init__(self, labels: Sequence[str], rows: Sequence[Row]) -> None:
        self.labels = tuple(labels)
        self.content = tuple((tuple(row.items()), value) for row, value in rows)

    def rows(self, arithmetic: Arithmetic) -> Sequence[Row]:
        return [
            ({j: arithmetic(a) for j, a in row}, arithmetic(value)) for row, value in self.content
        ]
