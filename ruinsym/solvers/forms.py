"""What a solver returns, and what a `Solution` asks to be solved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.special import Special
from ..equations.letters import free_letter, functions_in
from ..foundation.value import Value, substituted
from ..foundation.variables import parameters_of, t, x, y, z
from ..models.model import Model
from ..numerics.arithmetic import Arithmetic
from ..numerics.exponential_sum import Term
from ..presentation.derivation import Step
from ..quantities.costs import Quantity, value_when_ruined

KINDS = ("elementary", "special", "integral", "numeric")


class Piece:
    """A formula in x that holds from `lower` up to the next piece.

    `start` is its value at `lower` if that is known exactly. A subclass may work numbers out without the formula.
    """

    def __init__(self, lower: sp.Expr, formula: Any, start: sp.Expr | None = None) -> None:
        self.lower, self._formula, self.start = lower, formula, start

    @cached_property
    def formula(self) -> sp.Expr:
        """The formula; it may have been given as a function that builds it."""
        return self._formula if isinstance(self._formula, sp.Basic) else self._formula()

    @cached_property
    def _parsed(self) -> ExpPoly | None:
        return ExpPoly.parse(self.formula, x)

    def terms(self, arithmetic: Arithmetic) -> Sequence[Term] | None:
        """Return the formula as exponential terms, if it is a sum of them."""
        if self._parsed is None:
            return None
        return [Term(arithmetic(a), arithmetic(rate), 0, power) for rate, power, a in self._parsed]

    def function(self, arithmetic: Arithmetic) -> Callable[[Any], Any]:
        """Return the map from a point to the value there."""
        return lambda point: arithmetic.at({x: point})(self.formula)


class Form(ABC):
    """A solved problem, for x at or above the ruin level."""

    kind: str
    _steps: Callable[[], list[Step]]

    def open_with(self, step: Step) -> None:
        """Put a step before the others in the derivation."""
        later = self._steps
        self._steps = lambda: [step, *later()]

    @property
    @abstractmethod
    def expr(self) -> sp.Expr: ...

    @property
    @abstractmethod
    def phases(self) -> tuple[sp.Expr, ...]: ...

    @abstractmethod
    def steps(self) -> list[Step]:
        """Return the derivation up to, but without, the result."""

    @property
    @abstractmethod
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """The (lower end, formula) pairs to put on a page."""


class ClosedForm(Form):
    """A formula on each layer.

    `numbers` may supply a faster way to doubles than the formula, for formulas that hold integrals.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        steps: Callable[[], list[Step]],
        kind: str | None = None,
        phases: Callable[[], Sequence[Sequence[Piece]]] | None = None,
    ) -> None:
        self.pieces, self._steps, self._phases = pieces, steps, phases
        self.kind = kind or kind_of(*(piece.formula for piece in pieces))
        self.numbers: Callable[[], Any] | None = None

    @cached_property
    def expr(self) -> sp.Expr:
        return joined(self.pieces)

    @cached_property
    def phase_pieces(self) -> Sequence[Sequence[Piece]]:
        return self._phases() if self._phases else [self.pieces]

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        return tuple(map(joined, self.phase_pieces))

    def steps(self) -> list[Step]:
        return self._steps()

    @property
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(piece.lower, piece.formula) for piece in self.pieces]


def joined(pieces: Sequence[Piece]) -> sp.Expr:
    """Return pieces as one expression."""
    if len({piece.formula for piece in pieces}) == 1:
        return pieces[0].formula
    branches = [(piece.formula, x < following.lower) for piece, following in pairwise(pieces)]
    return sp.Piecewise(*branches, (pieces[-1].formula, True), evaluate=False)


def kind_of(*expressions: sp.Expr) -> str:
    """Return the least favourable kind among formulas."""
    if any(expr.has(sp.Integral) for expr in expressions):
        return "integral"
    special = (Special, sp.erf, sp.erfc, sp.expint, sp.besselk, sp.gamma)
    return "special" if any(expr.has(*special) for expr in expressions) else "elementary"


@dataclass(frozen=True, repr=False)
class Problem(Value, ABC):
    """A model and a quantity, with the means to solve them. Substituting into a solution substitutes into this."""

    model: Model
    quantity: Quantity

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return self.model.free_symbols | self.quantity.free_symbols

    @property
    def letter(self) -> str:
        return free_letter(self.quantity.letter, self.functions)

    @cached_property
    def functions(self) -> frozenset[Any]:
        """The user's undefined functions."""
        return functions_in(self._expressions())

    @property
    def given(self) -> frozenset[sp.Basic]:
        """Every symbol and function that the user has named."""
        return self.free_symbols | parameters_of(*self._expressions()) | self.functions

    @property
    def is_read_below_level(self) -> bool:
        """Whether a start below the level is as much of interest as any, so that `expr` must hold there too."""
        return False

    @property
    def when_ruined(self) -> sp.Expr:
        """The value for x below the ruin level."""
        return value_when_ruined(self.quantity, self.model.level)

    @property
    def parts(self) -> tuple["Problem", ...]:
        """The problems that the result is worked out from, if it is not the quantity itself."""
        return ()

    @abstractmethod
    def form(self, assumed: Assumptions) -> Form:
        """Solve, recording in `assumed` what is taken for granted of the symbols."""

    def at(self, values: Mapping[Any, Any]) -> "Problem":
        """Return the problem with exact values put in."""
        return self._substituted(values)

    def _substituted(self, mapping: Mapping[Any, Any]) -> Self:
        # As a horizon, t is a parameter of the quantity; in the model it stays the time. Likewise y.
        parameters = {
            key: value
            for key, value in mapping.items()
            if key not in self.quantity.free_symbols & {y, z, t}
        }
        if len(parameters) == len(mapping):
            return super()._substituted(mapping)
        made = super()._substituted(parameters)
        return replace(made, quantity=substituted(self.quantity, mapping))
