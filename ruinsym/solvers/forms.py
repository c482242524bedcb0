"""What a solver returns: a formula or a numerical method, and a record of how it got there."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property
from itertools import pairwise
from typing import Protocol, Self

import numpy as np
import sympy as sp
from sympy.functions.special.bessel import AiryBase

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.special import Special
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..numerics.arithmetic import Arithmetic, Number
from ..numerics.exponential_sum import Term


class Kind(IntEnum):
    """How explicit a result is, from the best."""

    ELEMENTARY = auto()
    SPECIAL = auto()
    INTEGRAL = auto()
    NUMERIC = auto()


class Record:
    """What a method did, as data. Presentation turns each kind into the steps of a derivation."""


class Numbers(Protocol):
    """A numerical method, set up for one problem without symbols."""

    @property
    def tolerance(self) -> float:
        """The relative accuracy that it promises."""

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and absolute error estimates, or raise if the promise fails.

        No point is below the ruin level.
        """


class Piece:
    """A formula in x that holds from `lower` up to the next piece.

    The formula may be given as a function that builds it, and a subclass may work numbers out
    without it. `start` is the value at `lower`, if that is known exactly.
    """

    #: Whether the point `lower` itself belongs to the piece before.
    is_open = False

    def __init__(
        self,
        lower: sp.Expr,
        formula: sp.Expr | Callable[[], sp.Expr],
        start: sp.Expr | None = None,
    ) -> None:
        self.lower = lower
        self.start = start
        self._formula = formula

    @cached_property
    def formula(self) -> sp.Expr:
        if isinstance(self._formula, sp.Basic):
            return self._formula
        return self._formula()

    @cached_property
    def _parsed(self) -> ExpPoly | None:
        return ExpPoly.parse(self.formula, x)

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        """Return the formula as exponential terms, if it is a sum of them."""
        if self._parsed is None:
            return None
        return [Term(arithmetic(a), arithmetic(rate), 0, power) for rate, power, a in self._parsed]

    def function(self, arithmetic: Arithmetic) -> Callable[[Number], Number]:
        """Return the map from a point to the value there."""
        return lambda point: arithmetic.at({x: point})(self.formula)


class Outside(Piece):
    """A range on which the function is not defined. Asking for a value raises the `reason`."""

    is_open = True

    def __init__(self, lower: sp.Expr, reason: str) -> None:
        super().__init__(lower, sp.nan)
        self.reason = reason

    def terms(self, arithmetic: Arithmetic) -> None:
        return None

    def function(self, arithmetic: Arithmetic) -> Callable[[Number], Number]:
        raise ModelError(self.reason)


class Form(ABC):
    """A solved problem, for x at or above the ruin level."""

    kind: Kind
    record: Record

    @property
    @abstractmethod
    def expr(self) -> sp.Expr:
        """The result for a start in the initial phases."""

    @property
    @abstractmethod
    def phases(self) -> tuple[sp.Expr, ...]:
        """The result for a start in each phase."""

    @property
    @abstractmethod
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """The (lower end, formula) pairs to put on a page."""


@dataclass(eq=False)
class ClosedForm(Form):
    """A formula on each layer.

    Attributes
    ----------
    by_phase
        Builds the pieces for a start in each phase, if there are several.
    numbers
        Sets up a faster way to doubles than the formula, for formulas that hold integrals.
    """

    pieces: Sequence[Piece]
    record: Record
    kind: Kind
    by_phase: Callable[[], Sequence[Sequence[Piece]]] | None = None
    numbers: Callable[[], Numbers] | None = None

    @classmethod
    def of(
        cls,
        pieces: Sequence[Piece],
        record: Record,
        by_phase: Callable[[], Sequence[Sequence[Piece]]] | None = None,
    ) -> Self:
        """Return the form, with the kind that its formulas show."""
        return cls(pieces, record, kind_of(*(piece.formula for piece in pieces)), by_phase)

    @cached_property
    def expr(self) -> sp.Expr:
        return joined(self.pieces)

    @cached_property
    def phase_pieces(self) -> Sequence[Sequence[Piece]]:
        return [self.pieces] if self.by_phase is None else self.by_phase()

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        return tuple(map(joined, self.phase_pieces))

    @property
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(piece.lower, piece.formula) for piece in self.pieces]


@dataclass(frozen=True)
class Numerical:
    """An exact equation or transform, with the numerical method that gives its values.

    Attributes
    ----------
    numbers
        Sets up the method; it takes a phase, or None for the initial ones.
    size
        The number of phases.
    formula
        Builds an explicit expression, if there is one.
    """

    numbers: Callable[[int | None], Numbers]
    record: Record
    size: int = 1
    formula: Callable[[], sp.Expr] | None = None


Answer = ClosedForm | Numerical


def joined(pieces: Sequence[Piece]) -> sp.Expr:
    """Return pieces as one expression."""
    if len({piece.formula for piece in pieces}) == 1:
        return pieces[0].formula
    branches = [(piece.formula, x < following.lower) for piece, following in pairwise(pieces)]
    return sp.Piecewise(*branches, (pieces[-1].formula, True), evaluate=False)


def piece_at(
    pieces: Sequence[Piece], point: sp.Expr, assumed: Assumptions, usual: int = 1
) -> Piece:
    """Return the piece that holds at a point, which is not below the first.

    `usual` is the side of a joint on which the point is taken to lie, where that is open.
    """
    holding, *higher = pieces
    for piece in higher:
        if assumed.compare(point, piece.lower, usual) >= int(piece.is_open):
            holding = piece
    return holding


def kind_of(*expressions: sp.Expr) -> Kind:
    """Return the least favourable kind among formulas."""
    if any(expr.has(sp.Integral) for expr in expressions):
        return Kind.INTEGRAL
    special = (Special, sp.erf, sp.erfc, sp.expint, sp.besselk, sp.gamma, AiryBase)
    if any(expr.has(*special) for expr in expressions):
        return Kind.SPECIAL
    return Kind.ELEMENTARY
