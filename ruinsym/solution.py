"""The result of `solve`."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import sympy as sp

from .calculus.named import definitions_in
from .evaluation.compiled import Compiled, parameter_order
from .evaluation.result import Result
from .foundation.printing import Naming
from .models.model import Model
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
from .presentation.narration import statement_lines, steps_of
from .presentation.range_ends import with_named_ends
from .presentation.statement import heading_of, ruined_line, shown_ranges
from .quantities.costs import Quantity
from .reductions.problem import Problem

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
        self._result = Result(problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._result.problem,)

    @property
    def model(self) -> Model:
        return self._result.problem.model

    @property
    def quantity(self) -> Quantity:
        return self._result.problem.quantity

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that have no value yet."""
        return self._result.problem.free_symbols

    @property
    def kind(self) -> str:
        """One of "elementary", "special", "integral" and "numeric"."""
        return self._result.form.kind.name.lower()

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in x and the parameters.

        With symbols it is the formula a paper would print: for x at or above the ruin level, under `conditions`.
        With none, nothing is assumed, and a start below the ruin level has a branch of its own. So has, always, a put
        that is exercised at once, and a density has one for each range of its arguments.
        """
        return self._naming_of_given.apart(self._result.expr)

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        """The formula for a start in each phase of the arrival process."""
        return tuple(map(self._naming_of_given.apart, self._result.phases))

    @cached_property
    def where(self) -> dict[sp.Expr, sp.Basic]:
        """For each named root or coefficient, what it equals, or else the equation or equations that it solves."""
        return definitions_in([self.expr])

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What `expr` assumes of the symbols. Values that break these still get their right answer from every call."""
        return self._result.conditions

    def subs(self, mapping: Mapping[Any, Any], value: Any = None) -> "Solution":
        """Return the solution with values put in for symbols, derived again for those values."""
        pairs = mapping if value is None else {mapping: value}
        if isinstance(pairs, list | tuple | zip):
            pairs = dict(pairs)
        return Solution(self._result.problem_at(pairs))

    def __call__(self, x: Any) -> Any:
        """Return the value at a number, or at each entry of an array or a pandas object."""
        # This repeats `Result.__call__`, as one more call would slow a number down by a tenth.
        value = self._result.evaluator.scalar(x)
        return self._result.values(x) if value is None else value

    def error(self, x: Any) -> Any:
        """Return an estimate of the absolute error of calling the solution at x."""
        return self._result.error(x)

    def evalf(self, x: Any, digits: int | None = None) -> sp.Float:
        """Return the value at x to `digits` right digits: by default 15, or as many as a numerical method promises."""
        return self._result.evalf(x, digits)

    def lambdify(self, *symbols: Any) -> Compiled:
        """Return the function f(x, *symbols), in which every argument broadcasts as in NumPy.

        Pandas arguments are aligned by their labels. Values that a builder would refuse are refused.
        """
        return Compiled(self, parameter_order(self._result, symbols), result_of)

    def source(self, name: str = "f") -> str:
        """Return Python source that defines an elementary formula with NumPy alone, as name(x, *parameters).

        The parameters come in alphabetical order. The code is the plain formula: it has no guard against
        cancellation. It raises ValueError for values that the model's or the quantity's builder would refuse, or that
        break `conditions`.
        """
        from .evaluation.source import source_of

        return source_of(self._result, name)

    def inverse(self, value: Any) -> sp.Expr:
        """Return the first x at which the solution reaches `value`.

        For a ruin probability of any cause it is the least capital from which on it stays at or below `value`.
        """
        from .evaluation.inverse import inverse_of

        return inverse_of(self._result, value)

    def sensitivity(self, symbol: Any) -> "Solution":
        """Return the derivative in x or in a parameter: exact for closed forms, through named roots too."""
        from .evaluation.sensitivity import Sensitivity

        return Solution(Sensitivity.of(self._result.problem, symbol))

    def verify(self, seed: int = 0) -> "Report":
        """Put the result back into the integro-differential equation and every boundary and growth condition.

        The report names its conditions, and the ranges of any check that was only sampled. The equation and its
        conditions are the solver's own, so only `simulate` is independent of them.
        """
        from .verification.verify import verify_solution

        return verify_solution(self._result, seed)

    def plot(self, x: Any = None, ax: Any = None, **options: Any) -> Any:
        """Draw the solution and return the Axes; the options are those of `plot_solution`."""
        from .presentation.plots import plot_solution

        return plot_solution(self._result, x, ax, **options)

    @cached_property
    def derivation(self) -> Derivation:
        """Every step from the generator to the result."""
        cases = self._result.cases.each
        first = (
            next((case for case in cases if case.form.expr != 0), cases[0])
            if len(cases) > 1
            else cases[0]
        )
        steps = steps_of(first.form.record)
        if len(cases) > 1:
            reason = "The ranges of the arguments decide the layers. One case is derived here, and the others go alike."
            listed = with_commas(shown_ranges(first))
            steps.insert(0, Step("Case", reason, [Line(words=["Let", *listed])]))
        if first.form.shown or len(cases) > 1:
            steps.append(Step("Result", "This is the quantity asked for.", self._statement))
        return with_definitions(steps, self.conditions, self._result.problem.given)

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
    def _statement(self) -> list[Line]:
        problem, cases = self._result.problem, self._result.cases.each
        lines = [
            line
            for case in cases
            for line in (*heading_of(case), *statement_lines(problem, case.form))
        ]
        ruined = ruined_line(problem, cases[0].form)
        if len(lines) == 1 and lines[0].relation == ruined.relation:
            return [Line(ruined.relation)]
        if len(cases) > 1:
            return [*lines, Line(words=["In every case:"]), ruined]
        if not self._result.form.shown:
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
        return naming_for(parts_of(self._lines), self._result.problem.given)

    @cached_property
    def _naming_of_given(self) -> Naming:
        return naming_for((), self._result.problem.given)


def result_of(solution: Solution) -> Result:
    """Return the result behind a solution."""
    return solution._result


def naming_of(solution: Solution) -> Naming:
    """Return the names under which a solution shows its symbols."""
    return solution._naming
