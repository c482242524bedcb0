"""A result as a page states it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from ...calculus.indexed import Column
from ...calculus.neat import length
from ..definitions import defining_lines
from ..derivation import Step
from ..lines import parts_of
from ..meanings import Branch, Meaning
from .scale_function import Scale
from .writing import LONGEST_LINE

_COST_OF_A_SYSTEM = 1.7
_COST_OF_AN_INTEGRAL = 1.4


@dataclass(frozen=True)
class Formula:
    """A formula on each range from the ruin level up. Its names carry their own definitions.

    Attributes
    ----------
    steps
        Builds the steps that lead from the equation and its conditions to this formula.
    aliases
        The names on the page for parts of the conditions.
    scales
        The scale functions on the page.
    instead
        What the function is, if it has no `branches` since it is itself a named one.
    """

    branches: Sequence[Branch]
    steps: Callable[[], list[Step]] = list
    aliases: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    scales: Sequence[Scale] = ()
    instead: Meaning | None = None

    @cached_property
    def _parts(self) -> list[sp.Basic]:
        formulas = [branch.formula for branch in self.branches]
        return [*formulas, *parts_of(defining_lines(formulas))]

    @cached_property
    def length(self) -> int:
        """That of the formulas with all their definitions. What overruns two lines counts twice."""
        lengths = list(map(length, self._parts))
        return sum(lengths) + sum(max(own - 2 * LONGEST_LINE, 0) for own in lengths)

    @property
    def is_defined(self) -> bool:
        """Whether the algebra has met no division by zero and no difference of infinities."""
        return not any(part.has(sp.nan, sp.zoo) for part in self._parts)

    @property
    def cost(self) -> float:
        """The length, and more if the reader is left with a linear system or an integral."""
        if any(part.has(Column) for part in self._parts):
            return self.length * _COST_OF_A_SYSTEM
        if any(part.has(sp.Integral) for part in self._parts):
            return self.length * _COST_OF_AN_INTEGRAL
        return self.length


def shortest(formulas: Iterable[Formula | None]) -> Formula | None:
    """Return the formula of least cost; of equally good ones, the first."""
    usable = [each for each in filter(None, formulas) if each.is_defined]
    return min(usable, key=lambda formula: formula.cost, default=None)
