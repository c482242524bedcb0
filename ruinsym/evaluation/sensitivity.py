"""The derivative of a solution in x or in a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.named import Named
from ..calculus.tidying import tidy
from ..foundation.arguments import decimal, shown
from ..foundation.errors import ModelError
from ..foundation.printing import Notation
from ..foundation.value import substitute
from ..foundation.variables import x
from ..presentation.derivation import Line, Step
from ..presentation.statement import built_from, function_of
from ..reductions.computed import ComputedForm, Recipe
from ..solvers.forms import ClosedForm, Form, Piece, Problem
from .result import Result

#: Past this many roots and coefficients, the derivative is too long a formula to take numbers from.
_MOST_NAMES = 12


class Slope(Notation):
    """The derivative of a function in a symbol that it may not show."""

    tex = r"\frac{{\partial}}{{\partial {1}}} {0}"
    text = "Derivative({0}, {1})"

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Add"])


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

        def steps() -> list[Step]:
            return built_from([(self.base, form)], self._story)

        if (
            not isinstance(form, ClosedForm)
            or form.numbers
            or not all(is_met(c, self._fixed) for c in inner.conditions if inner is not assumed)
        ):
            return ComputedForm(self, lambda _: _Differences(self), steps)
        pieces = [
            Piece(p.lower.xreplace(self._fixed), partial(self._derivative, p)) for p in form.pieces
        ]
        derived = ClosedForm(pieces, steps, form.kind)
        if self.symbol != x and len(form.expr.atoms(Named)) > _MOST_NAMES:
            derived.numbers = partial(_Quotient, self)
        return derived

    @property
    def _story(self) -> Step:
        lines = [
            Line(
                sp.Eq(function_of(self), Slope(function_of(self.base), self.symbol), evaluate=False)
            )
        ]
        if self.value != self.symbol:
            lines.append(Line(words=["at", sp.Eq(self.symbol, self.value, evaluate=False)]))
        reason = "The result is differentiated in {0}; a named root, through the equation that defines it."
        return Step("Derivative", reason, lines, [self.symbol])

    def _derivative(self, piece: Piece) -> sp.Expr:
        return tidy(piece.formula.diff(self.symbol)).xreplace(self._fixed)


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
        self.problem, self.recipe = problem, Recipe(problem.base, None)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self.problem
        found = np.array(
            [
                self.recipe.value({x: decimal(point), **problem._fixed}, (problem.symbol,))
                for point in points.tolist()
            ]
        )
        return found[:, 0], found[:, 1]
