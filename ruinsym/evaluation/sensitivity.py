"""The derivative of a solution in x or in a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.named import Named
from ..calculus.tidying import tidy
from ..foundation.arguments import decimal, shown
from ..foundation.errors import ModelError
from ..foundation.value import substitute
from ..foundation.variables import x
from ..reductions.combination import BuiltRecord, Solved
from ..reductions.computed import ComputedForm, NumericalSolution
from ..reductions.problem import ModelProblem, Problem
from ..solvers.forms import ClosedForm, Form, Numerical, Piece, Record
from .result import Result

#: Past this many roots and coefficients, the derivative is too long a formula to take numbers from.
_MOST_NAMES = 12
#: A difference quotient with this relative step, of values with this many digits...
_STEP = sp.Rational(1, 10**25)
_DIGITS = 60
#: ...has no error but its rounding to a double.
_ROUNDING = 1e-15


@dataclass(frozen=True, repr=False)
class Sensitivity(Problem):
    """The derivative of `base` in `symbol`, at `value`.

    The symbol stays in `base` until the derivative is taken.
    """

    base: Problem
    symbol: sp.Symbol
    value: sp.Expr

    @classmethod
    def of(cls, base: Problem, symbol: object) -> "Sensitivity":
        name = symbol.name if isinstance(symbol, sp.Symbol) else symbol
        known = {each.name: each for each in (*base.free_symbols, x)}
        if not isinstance(name, str) or name not in known:
            raise ModelError(
                f"symbol must be one of {', '.join(sorted(known))}, got {shown(symbol)}. "
                "Keep the parameter a symbol, take the sensitivity, "
                "and then put numbers in with subs"
            )
        return cls(base, known[name], known[name])

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return (self.base.free_symbols - {self.symbol} | self.value.free_symbols) - {x}

    @property
    def letter(self) -> str:
        return f"d{self.base.letter}/d{self.symbol.name}"

    @property
    def function(self) -> UndefinedFunction:
        return sp.Function(self.letter, slope_of=(self.base.function, self.symbol))

    @property
    def given(self) -> frozenset[sp.Basic]:
        return self.base.given | self.free_symbols

    @property
    def is_read_below_level(self) -> bool:
        return self.base.is_read_below_level

    @property
    def parts(self) -> tuple[Problem, ...]:
        return (self._at_value,)

    @cached_property
    def _at_value(self) -> Problem:
        return self.base.at(self._fixed)

    @property
    def _fixed(self) -> dict[sp.Symbol, sp.Expr]:
        return {} if self.symbol == x else {self.symbol: self.value}

    @property
    def level(self) -> sp.Expr:
        return self._at_value.level

    @property
    def top(self) -> sp.Expr:
        return self._at_value.top

    @property
    def about(self) -> ModelProblem | None:
        return self._at_value.about

    @property
    def when_ruined(self) -> sp.Expr | None:
        below = self.base.when_ruined
        return None if below is None else below.diff(self.symbol).xreplace(self._fixed)

    def _substituted(self, mapping: Mapping[sp.Basic, sp.Basic]) -> "Sensitivity":
        base = self.base.at({key: value for key, value in mapping.items() if key != self.symbol})
        made = replace(self, base=base, value=substitute(self.value, mapping))
        made._store(_at_value=base.at(made._fixed))  # this refuses a value that is not allowed
        return made

    def form(self, assumed: Assumptions) -> Form:
        if self._fixed and not self.free_symbols:
            # The regime is that of the value, unless the value lies between two regimes.
            at_value = Assumptions(self._fixed)
            form = self.base.form(at_value)
            formula_holds = all(is_met(each, self._fixed) for each in at_value.conditions)
        else:
            form = self.base.form(assumed)
            formula_holds = True
            if self.value != self.symbol:
                assumed.conditions[:] = map(self._with_value, assumed.conditions)

        record = BuiltRecord([Solved(self.base, form)], DerivativeRecord(self))
        if not formula_holds or not isinstance(form, ClosedForm) or form.numbers:
            return ComputedForm(self, Numerical(lambda phase: _Differences(self), record))
        pieces = [
            Piece(piece.lower.xreplace(self._fixed), partial(self._derivative, piece))
            for piece in form.pieces
        ]
        derived = ClosedForm(pieces, record, form.kind)
        if self.symbol != x and len(form.expr.atoms(Named)) > _MOST_NAMES:
            derived.numbers = partial(_Quotient, self)
        return derived

    def _with_value(self, condition: sp.Basic) -> sp.Basic:
        sides = (side.xreplace(self._fixed) for side in (condition.lhs, condition.rhs))
        return condition.func(*sides, evaluate=False)

    def _derivative(self, piece: Piece) -> sp.Expr:
        return tidy(piece.formula.diff(self.symbol)).xreplace(self._fixed)


@dataclass(frozen=True)
class DerivativeRecord(Record):
    """The problem that says what was differentiated, and in what."""

    problem: Sensitivity


class _Quotient:
    """The derivative of a closed form, as a difference quotient of very precise values."""

    tolerance = 1e-10

    def __init__(self, problem: Sensitivity) -> None:
        self._step = (abs(problem.value) or sp.S.One) * _STEP
        self._before = Result(problem.base.at({problem.symbol: problem.value}))
        self._after = Result(problem.base.at({problem.symbol: problem.value + self._step}))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.array([self._at(point) for point in points.tolist()])
        return values, _ROUNDING * np.abs(values)

    def _at(self, point: float) -> float:
        rise = self._after.evalf(point, _DIGITS) - self._before.evalf(point, _DIGITS)
        return float(rise / self._step)


class _Differences:
    """The derivative of a numerical solution, by finite differences."""

    tolerance = 1e-4

    def __init__(self, problem: Sensitivity) -> None:
        self._solution = NumericalSolution(problem.base, None)
        self._fixed = problem._fixed
        self._symbol = problem.symbol

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = [{x: decimal(point), **self._fixed} for point in points.tolist()]
        slopes = [self._solution.value(place, (self._symbol,)) for place in places]
        values, errors = np.transpose(slopes)
        return values, errors
