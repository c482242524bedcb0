"""A solved problem and its values: what a `Solution` shows to the user, and the rest works with."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..calculus.assumptions import Assumptions
from ..foundation import limits
from ..foundation.arguments import expression, whole
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.value import substitutions
from ..foundation.variables import x
from ..models.model import Model
from ..numerics.balls import bits_for, to_sympy
from ..numerics.doubles import TOLERANCE
from ..numerics.floats import as_double
from ..quantities.costs import Quantity
from ..reductions.cases import Cases, cases_of
from ..reductions.computed import ComputedForm
from ..reductions.problem import ModelProblem, Problem
from ..solvers.forms import ClosedForm, Form, Numbers, Outside, Piece, joined, piece_at
from .arrays import Shaped, like, real_array, require_finite
from .evaluator import ComputedBranch, Evaluator, FormulaBranch, Precise

#: The digits that `evalf` gives of a formula unless it is asked for others, as in SymPy.
_USUAL_DIGITS = 15
#: The relative error of a double, which no method's estimate can go below.
_ROUNDING = 2e-16
#: The relative error within which values of a formula count as equal.
_FORMULA_TOLERANCE = 1e-13


@runtime_checkable
class _Refinable(Protocol):
    """A numerical method that can also work in more than double precision."""

    def digits(self, point: sp.Expr, digits: int) -> sp.Expr: ...


class NoModel(Unsupported, AttributeError):
    """What needs a model was asked of a result that has none."""


class Result:
    """A `problem`, the `form` of its solution, and what was `assumed` of the symbols to get it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.assumed = Assumptions()
        self.form = problem.form(self.assumed)

    def __reduce__(self) -> tuple[type["Result"], tuple[Problem]]:
        return Result, (self.problem,)

    @property
    def model(self) -> Model:
        return self._about.model

    @property
    def quantity(self) -> Quantity:
        return self._about.quantity

    @property
    def _about(self) -> ModelProblem:
        about = self.problem.about
        if about is None:
            raise NoModel(
                "a solution of typed equations has no model and no quantity; "
                "rs.from_generator builds a model"
            )
        return about

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return self.problem.free_symbols

    def problem_at(self, mapping: Mapping[sp.Symbol | str, object]) -> Problem:
        """Return the problem with a user's values put in for symbols."""
        values = substitutions(mapping, self.free_symbols)
        if x in values:
            raise ModelError(
                "mapping must not include x; call the solution at x, or substitute into .expr"
            )
        return self.problem.at(values)

    def subs(self, mapping: Mapping[sp.Symbol | str, object]) -> "Result":
        """Return the result that is derived again for these values."""
        return Result(self.problem_at(mapping))

    @cached_property
    def cases(self) -> Cases:
        """The form for each range of the arguments of a density; other quantities have one."""
        return cases_of(self.problem, self.form, self.assumed)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What `expr` assumes of the symbols."""
        return tuple(self.cases.conditions)

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in x and the parameters, in every case."""
        return self.cases.joined([self._formula(case.form) for case in self.cases.each])

    def _formula(self, form: Form) -> sp.Expr:
        """Return one case's formula, with a branch below the ruin level where that is wanted."""
        ruined = self._below
        if isinstance(ruined, Outside) or form.expr == ruined.formula or not form.shown:
            return form.expr
        is_read_below_level = self.problem.is_read_below_level
        if isinstance(form, ClosedForm) and (is_read_below_level or not self.free_symbols):
            return joined([ruined, *form.pieces])
        if is_read_below_level:
            level, _ = form.shown[0]
            return joined([ruined, Piece(level, form.expr)])
        return form.expr

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        """The formula for a start in each phase of the arrival process."""
        if self.problem.is_read_below_level:
            return (self.expr,)
        by_case = [case.form.phases for case in self.cases.each]
        count = max(map(len, by_case))
        # A case in which the phase makes no difference has one formula for all of them.
        by_case = [phases * (count // len(phases)) for phases in by_case]
        return tuple(self.cases.joined(formulas) for formulas in zip(*by_case, strict=True))

    @cached_property
    def pieces(self) -> list[Piece]:
        """The piece below the level, those of a closed form, and any past the end of its range."""
        return self.pieces_of(self.form)

    def pieces_of(self, form: Form) -> list[Piece]:
        """Return the `pieces` of another form of this problem."""
        inside = form.pieces if isinstance(form, ClosedForm) else []
        if self.problem.top is sp.oo:
            return [self._below, *inside]
        return [self._below, *inside, Outside(self.problem.top, self.problem.range_of_x)]

    @property
    def _below(self) -> Piece:
        value = self.problem.when_ruined
        if value is None:
            return Outside(-sp.oo, self.problem.range_of_x)
        return Piece(-sp.oo, value)

    @cached_property
    def precise(self) -> Precise:
        """The pieces in ball arithmetic."""
        return Precise({})

    @cached_property
    def numbers(self) -> Numbers | None:
        """The numerical method that gives the values; None if they come from the formula."""
        if isinstance(self.form, ComputedForm):
            return self.form.numbers(None)
        if isinstance(self.form, ClosedForm) and self.form.numbers:
            return self.form.numbers()
        return None

    @property
    def tolerance(self) -> float:
        """The relative accuracy of the values."""
        return _FORMULA_TOLERANCE if self.numbers is None else self.numbers.tolerance

    @cached_property
    def evaluator(self) -> Evaluator:
        """The values as doubles. It refuses symbols that have no value."""
        if self.free_symbols:
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise ModelError(
                f"no value for {names}; put values in with subs, or make a function with lambdify"
            )
        if self.numbers is None:
            return Evaluator.of_pieces(self.pieces, self.precise)
        below = FormulaBranch(self.pieces[0], self.precise)
        past_top = [each for each in self.pieces[1:] if isinstance(each, Outside)]
        above = [FormulaBranch(piece, self.precise) for piece in past_top]
        edges = [float(as_double(self.problem.level)), *(branch.lower for branch in above)]
        return Evaluator(edges, [below, ComputedBranch(self.numbers), *above])

    def __call__(self, x: ArrayLike) -> Shaped:
        """Return the value at a number, or at each entry of an array or a pandas object."""
        value = self.evaluator.scalar(x)
        return self.values(x) if value is None else value

    def values(self, x: ArrayLike) -> Shaped:
        """Return what a call does, without trying the quick way for one number."""
        evaluator = self.evaluator
        points = real_array("x", x, check=False)
        if not points.size:
            return like(points.copy(), x)
        least = points.min()
        most = points.max()
        if not math.isfinite(least) or not math.isfinite(most):
            require_finite("x", points)
        values = evaluator(points.ravel(), least, most)
        return like(values.reshape(points.shape), x)

    def error(self, x: ArrayLike) -> Shaped:
        """Return an estimate of the absolute error of a call."""
        values = np.asarray(self(x))
        points = real_array("x", x)
        errors = np.array(TOLERANCE * np.abs(values))
        if self.numbers is not None:
            is_computed = points >= self.evaluator.edges[0]
            if is_computed.any():
                _, errors[is_computed] = self.numbers(points[is_computed])
        return like(errors, x)

    def evalf(self, x: object, digits: int | None = None) -> sp.Float:
        """Return the value at x to `digits` right digits."""
        point = expression("x", x)
        level = self.evaluator.edges[0]
        if not point.is_number:
            raise ModelError(f"x must be a number, got {x}; for a formula, substitute into .expr")
        if digits is not None:
            digits = checked_digits(digits)
        if self.numbers is None or isinstance(self.form, ClosedForm):
            return self._from_formula(point, digits or _USUAL_DIGITS)
        compare = Assumptions().compare
        if compare(point, self.problem.level) < 0 or compare(point, self.problem.top) > 0:
            return self._from_formula(point, digits or _USUAL_DIGITS)
        return _from_method(self.numbers, point, level, digits)

    def _from_formula(self, point: sp.Expr, digits: int) -> sp.Float:
        piece = piece_at(self.pieces, point, Assumptions())
        bits = bits_for(digits)
        value = self.precise.value(piece, point, bits)
        return sp.Float(to_sympy(value, bits), digits)


def checked_digits(digits: object) -> int:
    """Return the number of digits that a user has asked for."""
    count = whole("digits", digits)
    limits.within("digits", count, limits.DIGITS, "ask for fewer")
    return count


def _from_method(numbers: Numbers, point: sp.Expr, level: float, digits: int | None) -> sp.Float:
    """Return a numerical method's value, to `digits` or else to as many as it promises."""
    (value,), (error,) = numbers(np.array([max(float(point), level)]))
    if digits is None:
        return sp.Float(value, round(-math.log10(numbers.tolerance)))
    if max(error, _ROUNDING * abs(value)) <= 10.0**-digits * abs(value):
        return sp.Float(value, digits)
    if isinstance(numbers, _Refinable):
        return sp.Float(numbers.digits(point, digits), digits)
    raise AccuracyError(
        f"digits is {digits}, but the numerical method gives {value} with an error of {error:.1g}"
    )
