"""The result of `solve`."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import sympy as sp

from .calculus.assumptions import Assumptions
from .calculus.named import definitions_in
from .evaluation.arrays import like, real_array
from .evaluation.evaluator import CompiledPiece, Evaluator, Precise
from .evaluation.sweep import Compiled, parameter_order
from .foundation import limits
from .foundation.arguments import expression, whole
from .foundation.errors import AccuracyError, ModelError
from .foundation.printing import Naming
from .foundation.value import substitutions
from .foundation.variables import x as surplus
from .models.model import Model
from .numerics.balls import to_sympy
from .numerics.doubles import TOLERANCE
from .numerics.floats import as_double
from .presentation.derivation import (
    Derivation,
    Line,
    Step,
    condition_lines,
    law_lines,
    legend_lines,
    parts_of,
    where_lines,
    with_commas,
    with_definitions,
)
from .presentation.layout import Layout, aligned
from .presentation.naming import naming_for
from .presentation.range_ends import with_named_ends
from .presentation.statement import ruined_line, statement_lines
from .quantities.costs import Quantity
from .reductions.cases import Cases, cases_of
from .reductions.computed import ComputedForm, Numbers
from .solvers.forms import ClosedForm, Form, Piece, Problem, joined

if TYPE_CHECKING:
    from .verification.report import Report


class Solution:
    """A quantity as a function of the initial surplus x. It renders as a formula, and is called for numbers.

    Examples
    --------
    >>> c, lam, beta = rs.symbols("c lambda beta")
    >>> psi = rs.solve(rs.cramer_lundberg(c, lam, rs.Exponential(beta)), rs.RuinProbability())
    >>> psi.expr
    lambda*exp(-x*(beta - lambda/c))/(beta*c)
    >>> psi.conditions
    (c > lambda/beta,)
    >>> psi.lambdify(c, lam, beta)(0, [0.5, 2], 1, 1)
    array([1. , 0.5])
    """

    def __init__(self, problem: Problem) -> None:
        assumed = Assumptions()
        self._problem, self._form = problem, problem.form(assumed)
        self._assumed = assumed

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._problem,)

    @property
    def model(self) -> Model:
        return self._problem.model

    @property
    def quantity(self) -> Quantity:
        return self._problem.quantity

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that have no value yet."""
        return self._problem.free_symbols

    @property
    def kind(self) -> str:
        """One of "elementary", "special", "integral" and "numeric"."""
        return self._form.kind

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in x and the parameters.

        With symbols it is the formula a paper would print: for x at or above the ruin level, under `conditions`.
        With none, nothing is assumed, and a start below the ruin level has a branch of its own. So has, always, a put
        that is exercised at once, and a density has one for each range of its arguments.
        """
        cases = self._cases
        return self._naming_of_given.apart(
            cases.joined([self._formula(case.form) for case in cases.each])
        )

    def _formula(self, form: Form) -> sp.Expr:
        problem = self._problem
        formula, ruined = form.expr, problem.when_ruined
        if formula == ruined or not form.shown:
            return formula
        if isinstance(form, ClosedForm) and (problem.is_read_below_level or not self.free_symbols):
            return joined([Piece(-sp.oo, ruined), *form.pieces])
        if problem.is_read_below_level:
            return joined([Piece(-sp.oo, ruined), Piece(form.shown[0][0], formula)])
        return formula

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        """The formula for a start in each phase of the arrival process."""
        if self._problem.is_read_below_level:
            return (self.expr,)
        cases = [case.form.phases for case in self._cases.each]
        size = max(map(len, cases))
        by_phase = zip(*(phases * (size // len(phases)) for phases in cases), strict=True)
        return tuple(
            self._naming_of_given.apart(self._cases.joined(formulas)) for formulas in by_phase
        )

    @cached_property
    def where(self) -> dict[sp.Expr, sp.Basic]:
        """For each named root or coefficient, what it equals, or else the equation or equations that it solves."""
        return definitions_in([self.expr])

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What `expr` assumes of the symbols. Values that break these still get their right answer from every call."""
        return tuple(self._cases.conditions)

    def subs(self, mapping: Mapping[Any, Any], value: Any = None) -> "Solution":
        """Return the solution with values put in for symbols, derived again for those values."""
        pairs = mapping if value is None else {mapping: value}
        values = substitutions(
            dict(pairs) if isinstance(pairs, list | tuple | zip) else pairs, self.free_symbols
        )
        if surplus in values:
            raise ModelError(
                "mapping must not include x; call the solution at x, or substitute into .expr"
            )
        return Solution(self._problem.at(values))

    def __call__(self, x: Any) -> Any:
        """Return the value at a number, or at each entry of an array or a pandas object."""
        if (
            type(x) in (float, int)
            and math.isfinite(x)
            and (value := self._evaluator.scalar(x)) is not None
        ):
            return value
        evaluator, points = self._evaluator, real_array("x", x, check=False)
        if not points.size:
            return like(points.copy(), x)
        least, most = points.min(), points.max()
        if not math.isfinite(least) or not math.isfinite(most):
            real_array("x", x)
        return like(evaluator(points.ravel(), least, most).reshape(points.shape), x)

    def error(self, x: Any) -> Any:
        """Return an estimate of the absolute error of calling the solution at x."""
        values, points = np.asarray(self(x)), real_array("x", x)
        errors = np.array(TOLERANCE * np.abs(values))
        if self._numbers is not None and (inside := points >= self._evaluator.edges[0]).any():
            errors[inside] = self._numbers(points[inside])[1]
        return like(errors, x)

    def evalf(self, x: Any, digits: int | None = None) -> sp.Float:
        """Return the value at x to `digits` right digits: by default 15, or as many as a numerical method promises."""
        point, evaluator = expression("x", x), self._evaluator
        if not point.is_number:
            raise ModelError(f"x must be a number, got {x}; for a formula, substitute into .expr")
        if digits is not None:
            limits.within(
                "digits", digits := whole("digits", digits), limits.DIGITS, "ask for fewer"
            )
        pieces = [piece for piece in self._pieces if Assumptions().compare(point, piece.lower) >= 0]
        numbers = self._numbers
        if (
            isinstance(self._form, ClosedForm)
            or numbers is None
            or Assumptions().compare(point, self.model.level) < 0
        ):
            bits = math.ceil((digits or 15) * math.log2(10)) + 4
            return sp.Float(
                to_sympy(self._precise.value(pieces[-1], point, bits), bits), digits or 15
            )
        wanted = digits or round(-math.log10(numbers.tolerance))
        (value,), (error,) = numbers(np.array([max(float(point), evaluator.edges[0])]))
        if digits is None or max(error, 2e-16 * abs(value)) <= 10.0**-wanted * abs(value):
            return sp.Float(value, wanted)
        if hasattr(numbers, "digits"):
            return sp.Float(numbers.digits(point, wanted), wanted)
        raise AccuracyError(
            f"digits is {digits}, but the numerical method gives {value} with an error of {error:.1g}"
        )

    def lambdify(self, *symbols: Any) -> Compiled:
        """Return the function f(x, *symbols), in which every argument broadcasts as in NumPy.

        Pandas arguments are aligned by their labels. Values that a builder would refuse are refused.
        """
        return Compiled(self, parameter_order(self, symbols))

    def source(self, name: str = "f") -> str:
        """Return Python source that defines an elementary formula with NumPy alone, as name(x, *parameters).

        The parameters come in alphabetical order. The code is the plain formula: it has no guard against
        cancellation. It raises ValueError for values that the model's or the quantity's builder would refuse, or that
        break `conditions`.
        """
        from .evaluation.source import source_of

        return source_of(self, name)

    def inverse(self, value: Any) -> sp.Expr:
        """Return the first x at which the solution reaches `value`.

        For a ruin probability of any cause it is the least capital from which on it stays at or below `value`.
        """
        from .evaluation.inverse import inverse_of

        return inverse_of(self, value)

    def sensitivity(self, symbol: Any) -> "Solution":
        """Return the derivative in x or in a parameter: exact for closed forms, through named roots too."""
        from .evaluation.sensitivity import Sensitivity

        return Solution(Sensitivity.of(self._problem, symbol))

    def verify(self, seed: int = 0) -> "Report":
        """Put the result back into the integro-differential equation and every boundary and growth condition.

        The report names its conditions, and the ranges of any check that was only sampled. The equation and its
        conditions are the solver's own, so only `simulate` is independent of them.
        """
        from .verification.verify import verify_solution

        return verify_solution(self, seed)

    def plot(self, x: Any = None, ax: Any = None, **options: Any) -> Any:
        """Draw the solution and return the Axes; the options are those of `plot_solution`."""
        from .presentation.plots import plot_solution

        return plot_solution(self, x, ax, **options)

    @cached_property
    def derivation(self) -> Derivation:
        """Every step from the generator to the result."""
        cases = self._cases.each
        first = (
            next((case for case in cases if case.form.expr != 0), cases[0])
            if len(cases) > 1
            else cases[0]
        )
        steps = first.form.steps()
        if len(cases) > 1:
            reason = "The ranges of the arguments decide the layers. One case is derived here, and the others go alike."
            listed = with_commas([each.shown for each in first.ranges])
            steps.insert(0, Step("Case", reason, [Line(words=["Let", *listed])]))
        if first.form.shown or len(cases) > 1:
            steps.append(Step("Result", "This is the quantity asked for.", self._statement))
        return with_definitions(steps, self.conditions, self._problem.given)

    def latex(self) -> str:
        """Return the formula with its definitions and conditions, for math mode with amsmath and amssymb."""
        layout = Layout(self._naming)
        lines = [*self._lines, *legend_lines(parts_of(self._lines), self._naming)]
        return aligned([each for line in lines for each in line.typeset(layout)])

    def _latex(self, printer: Any) -> str:
        return self.latex()

    def _arithmetic(self, other: Any) -> NoReturn:
        raise TypeError(
            "a Solution has no arithmetic; use its formula, as in 1 - psi.expr, or its values, 1 - psi(2)"
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = (
        _arithmetic
    )

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return "\n  ".join(line.written(self._naming) for line in self._lines)

    @cached_property
    def _cases(self) -> Cases:
        return cases_of(self._problem, self._form, self._assumed)

    @cached_property
    def _statement(self) -> list[Line]:
        problem, cases = self._problem, self._cases.each
        lines = [
            line for case in cases for line in (*case.heading, *statement_lines(problem, case.form))
        ]
        ruined = ruined_line(problem, cases[0].form)
        if len(lines) == 1 and lines[0].relation == ruined.relation:
            return [Line(ruined.relation)]
        if len(cases) > 1:
            return [*lines, Line(words=["In every case:"]), ruined]
        if not self._form.shown:
            return [*lines, ruined]
        return with_named_ends([*lines, ruined])

    @cached_property
    def _lines(self) -> list[Line]:
        lines = self._statement
        closing = condition_lines(self.conditions)
        defined = where_lines(parts_of([*lines, *closing]), set())
        return [*lines, *defined, *law_lines(parts_of([*lines, *defined]), set()), *closing]

    @cached_property
    def _naming(self) -> Naming:
        return naming_for(parts_of(self._lines), self._problem.given)

    @cached_property
    def _naming_of_given(self) -> Naming:
        return naming_for((), self._problem.given)

    @cached_property
    def _pieces(self) -> list[Piece]:
        own = self._form.pieces if isinstance(self._form, ClosedForm) else []
        return [Piece(-sp.oo, self._problem.when_ruined), *own]

    @cached_property
    def _precise(self) -> Precise:
        return Precise({})

    @cached_property
    def _numbers(self) -> Numbers | None:
        if isinstance(self._form, ComputedForm):
            return self._form.numbers(None)
        return (
            self._form.numbers()
            if isinstance(self._form, ClosedForm) and self._form.numbers
            else None
        )

    @cached_property
    def _evaluator(self) -> Evaluator:
        if self.free_symbols:
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise ModelError(
                f"no value for {names}; put values in with subs, or make a function with lambdify"
            )
        if (numbers := self._numbers) is None:
            return Evaluator.of_pieces(self._pieces, self._precise)

        def computed(points: np.ndarray, out: np.ndarray) -> None:
            out[:] = numbers(points)[0]

        below = CompiledPiece(self._pieces[0], -math.inf, self._precise)
        return Evaluator([float(as_double(self.model.level))], [below, computed])
