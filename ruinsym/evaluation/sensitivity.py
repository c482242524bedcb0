"""The derivative of a solution in x or in a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.named import Named
from ..calculus.tidying import tidy
from ..foundation.arguments import decimal, shown
from ..foundation.errors import ModelError
from ..foundation.value import substitute
from ..foundation.variables import x
from ..reductions.combination import BuiltRecord, Solved
from ..reductions.computed import ComputedForm, NumericalSolution
from ..reductions.problem import Problem
from ..solvers.forms import ClosedForm, Form, Numerical, Piece, Record
from .result import Result

#: Past this many roots and coefficients, the derivative is too long a formula to take numbers from.
_MOST_NAMES = 12


@dataclass(frozen=True, repr=False)
class Sensitivity(Problem):
    """The derivative of `base` in `symbol`, at `value`. The symbol stays in `base` until the derivative is taken."""

    base: Problem
    symbol: sp.Symbol
    value: sp.Expr

    @classmethod
    def of(cls, base: Problem, symbol: Any) -> "Sensitivity":
        name = getattr(symbol, "name", symbol)
        known = {each.name: each for each in (*base.free_symbols, x)}
        if not isinstance(name, str) or name not in known:
            raise ModelError(
                f"symbol must be one of {', '.join(sorted(known))}, got {shown(symbol)}. Keep the parameter a symbol, "
                "take the sensitivity, and then put numbers in with subs"
            )
        return cls(base.model, base.quantity, base, known[name], known[name])

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return (self.base.free_symbols - {self.symbol} | self.value.free_symbols) - {x}

    @property
    def letter(self) -> str:
        return f"d{self.base.letter}/d{self.symbol.name}"

    @property
    def given(self) -> frozenset[sp.Basic]:
        return self.base.given | self.free_symbols

    @property
    def is_read_below_level(self) -> bool:
        return self.base.is_read_below_level

    @property
    def parts(self) -> tuple[Problem, ...]:
        return (self.base.at(self._fixed),)

    @property
    def _fixed(self) -> dict[sp.Symbol, sp.Expr]:
        return {} if self.symbol == x else {self.symbol: self.value}

    @property
    def when_ruined(self) -> sp.Expr:
        return self.base.when_ruined.diff(self.symbol).xreplace(self._fixed)

    def _substituted(self, mapping: Mapping[Any, Any]) -> "Sensitivity":
        base = self.base.at({key: value for key, value in mapping.items() if key != self.symbol})
        made = replace(self, base=base, value=substitute(self.value, mapping))
        there = base.at(made._fixed)
        return replace(made, model=there.model, quantity=there.quantity)

    def form(self, assumed: Assumptions) -> Form:
        # The regime is that of the values, where they are known.
        inner = Assumptions(self._fixed) if self._fixed and not self.free_symbols else assumed
        form = self.base.form(inner)
        if inner is assumed and self.value != self.symbol:
            assumed.conditions[:] = [
                c.func(c.lhs.xreplace(self._fixed), c.rhs.xreplace(self._fixed), evaluate=False)
                for c in assumed.conditions
            ]

        record = BuiltRecord([Solved(self.base, form)], DerivativeRecord(self))
        if (
            not isinstance(form, ClosedForm)
            or form.numbers
            or not all(is_met(c, self._fixed) for c in inner.conditions if inner is not assumed)
        ):
            return ComputedForm(self, Numerical(lambda _: _Differences(self), record))
        pieces = [
            Piece(p.lower.xreplace(self._fixed), partial(self._derivative, p)) for p in form.pieces
        ]
        derived = ClosedForm(pieces, record, form.kind)
        if self.symbol != x and len(form.expr.atoms(Named)) > _MOST_NAMES:
            derived.numbers = partial(_Quotient, self)
        return derived

    def _derivative(self, piece: Piece) -> sp.Expr:
        return tidy(piece.formula.diff(self.symbol)).xreplace(self._fixed)


@dataclass(frozen=True)
class DerivativeRecord(Record):
    """The problem that says what was differentiated, and in what."""

    problem: Sensitivity


class _Quotient:
    """The derivative of a closed form as a difference quotient at 60 digits, right to every bit of a double."""

    tolerance = 1e-10

    def __init__(self, problem: Sensitivity) -> None:
        self.step = (abs(problem.value) or sp.S.One) / 10**25
        self.ends = [
            Result(problem.base.at({problem.symbol: problem.value + k * self.step})) for k in (0, 1)
        ]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before, after = ([end.evalf(point, 60) for point in points.tolist()] for end in self.ends)
        values = np.array([float((b - a) / self.step) for a, b in zip(before, after, strict=True)])
        return values, 1e-15 * np.abs(values)


class _Differences:
    tolerance = 1e-4

    def __init__(self, problem: Sensitivity) -> None:
        self.problem, self.recipe = problem, NumericalSolution(problem.base, None)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self.problem
        found = np.array(
            [
                self.recipe.value({x: decimal(point), **problem._fixed}, (problem.symbol,))
                for point in points.tolist()
            ]
        )
        return found[:, 0], found[:, 1]
