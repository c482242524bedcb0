"""Linear conditions on H, and H outside its range."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import sympy as sp

from ..laws.law import UP
from ..models.arrivals import Vector, dot


class Place(NamedTuple):
    """An end of a layer: its number, which `side` of it, and the `point` at which that lies."""

    layer: int
    side: int
    point: sp.Expr

    @property
    def edge(self) -> int:
        """The number of the edge, counted from the lower end of the range."""
        return self.layer + (self.side == UP)


class PointValue(NamedTuple):
    """weight · H^(order) in one phase, as a limit from inside a layer."""

    place: Place
    phase: int
    order: int = 0
    weight: sp.Expr = sp.S.One


@dataclass(frozen=True)
class Condition:
    """The sum of the `terms` equals `value`. The `reason` is for the reader alone.

    The first term is the one that the condition is about.
    """

    terms: tuple[PointValue, ...]
    value: sp.Expr
    reason: str = field(default="", compare=False)

    @property
    def place(self) -> Place:
        return self.terms[0].place

    @property
    def order(self) -> int:
        """That of its highest derivative."""
        return max(term.order for term in self.terms)

    @property
    def constant_weight(self) -> sp.Expr:
        """What the terms make of H = 1."""
        return sp.Add(*(term.weight for term in self.terms if term.order == 0))

    @property
    def joins_layers(self) -> bool:
        """Whether it compares the two sides of an edge."""
        return (
            len({term.place.side for term in self.terms if term.place.edge == self.place.edge}) > 1
        )

    @property
    def fixes_value(self) -> bool:
        """Whether it says just what H is at one point."""
        return len(self.terms) == 1 and self.constant_weight == 1


class SingularPoint(NamedTuple):
    """An end that a phase tends toward but never reaches.

    It takes no condition there. The solution meant is the one that stays bounded.
    """

    place: Place
    phase: int


@dataclass(frozen=True)
class Exterior:
    """H where a jump lands beyond `edge`: in phase i it is known[i] plus the sum of terms[i].

    The known part is in the overshoot y and, for a penalty, the surplus x before the jump.
    """

    edge: sp.Expr
    known: Vector
    terms: tuple[tuple[PointValue, ...], ...]

    @property
    def absorbs(self) -> bool:
        """Whether there is an end, and everything stops there."""
        return self.edge.is_infinite is not True and not any(self.terms)

    def paid(self, restart: Vector) -> sp.Expr:
        """Return the known part after a jump that restarts the phases with these weights."""
        return after_restart(self.known, restart)

    def carried(self, restart: Vector) -> list[PointValue]:
        """Return the other part."""
        carried = []
        for weight, terms in zip(restart, self.terms, strict=True):
            if weight != 0:
                carried += [term._replace(weight=weight * term.weight) for term in terms]
        return carried


def after_restart(payments: Vector, restart: Vector) -> sp.Expr:
    """Return the mean of a payment that is set by the phase after a jump.

    One that is the same in all phases is due in full, even if the jump ends the process.
    """
    if len(set(payments)) == 1:
        return payments[0]
    return dot(restart, payments)


def across_phases(conditions: Iterable[Condition]) -> list[list[Condition]]:
    """Group the conditions that say the same thing of different phases."""

    def shape(condition: Condition) -> Hashable:
        return condition.reason, *((term.place, term.order) for term in condition.terms)

    return [list(group) for _, group in groupby(conditions, shape)]
