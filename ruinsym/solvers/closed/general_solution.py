"""What the matching needs to know of the general solution on a layer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

import sympy as sp

from ...equations.first_order import Component
from ...equations.layers import Layer
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic, Number, Row
from ...numerics.exponential_sum import Term
from ..forms import Kind

#: For each component, its coefficient of each unknown of the layer; under None, the known part.
State = dict[Component, dict[int | None, Number]]


class LayerSolution(ABC):
    """The general solution on one layer, with `size` unknown coefficients."""

    layer: Layer
    size: int
    kind = Kind.ELEMENTARY
    #: What the solution depends on beyond the layer's own coefficients.
    content: tuple[sp.Expr, ...] = ()

    @abstractmethod
    def state(self, arithmetic: Arithmetic, point: sp.Expr, names: Sequence[Component]) -> State:
        """Return the components at an end of the layer."""

    @abstractmethod
    def formula(self, coefficients: Sequence[sp.Expr], weights: Vector) -> sp.Expr:
        """Return the weighted sum of the phases."""

    @abstractmethod
    def function(
        self, arithmetic: Arithmetic, coefficients: Sequence[Number], weights: Vector
    ) -> Callable[[Number], Number]:
        """Return the same as a function of a number."""

    def terms(
        self, arithmetic: Arithmetic, coefficients: Sequence[Number], weights: Vector
    ) -> list[Term] | None:
        """Return the same as exponential terms, if it is made of them."""
        return None

    def constraints(self, arithmetic: Arithmetic) -> list[Row]:
        """Return equations that the coefficients must satisfy for the solution to be one."""
        return []


def columns_of(solutions: Sequence[LayerSolution]) -> list[slice]:
    """Return where the coefficients of each layer stand among those of all."""
    offsets = [0, *accumulate(solution.size for solution in solutions)]
    return [slice(start, stop) for start, stop in pairwise(offsets)]


Column = TypeVar("Column")


def add_to(row: dict[Column, Number], column: Column, entry: Number) -> None:
    """Add to an entry of a sparse row. No arithmetic's zero is needed for one that is new."""
    row[column] = row[column] + entry if column in row else entry
