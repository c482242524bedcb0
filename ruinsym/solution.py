"""The result of `solve`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import sympy as sp
from numpy.typing import ArrayLike
from sympy.printing.printer import Printer

from .calculus.named import definitions_in
from .calculus.namesakes import Where
from .calculus.ranges import with_limits
from .evaluation.arrays import Shaped
from .evaluation.compiled import Compiled, parameter_order
from .evaluation.result import Result, checked_digits
from .foundation.errors import Unsupported
from .foundation.printing import Naming
from .foundation.variables import warn_of_other_x, x as surplus
from .models.model import Model
from .presentation.derivation import Derivation
from .presentation.display import Display
from .quantities.costs import Quantity
from .reductions.problem import Problem
from .solvers.forms import ClosedForm, Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .verification.report import Report

#: A parameter, or its name.
_Key: TypeAlias = sp.Symbol | str


class Solution:
    """A quantity as a function of the initial surplus x.

    It renders as a formula, and is called for numbers.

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
        self._display = Display(self._result)

    def __reduce__(self) -> tuple[type["Solution"], tuple[Problem]]:
        return Solution, (self._result.problem,)

    @property
    def model(self) -> Model:
        return self._result.model

    @property
    def quantity(self) -> Quantity:
        return self._result.quantity

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that have no value yet."""
        return self._result.free_symbols

    @property
    def kind(self) -> str:
        """One of "elementary", "special", "integral" and "numeric".

        A formula in scale functions, convolutions or transforms counts as an integral.
        """
        if self._result.form.kind is Kind.NUMERIC and self._display.has_theorem:
            return Kind.INTEGRAL.name.lower()
        return self._result.form.kind.name.lower()

    @property
    def expr(self) -> sp.Expr:
        """The formula in ``rs.x`` and the parameters.

        With symbols it is the formula a paper would print: for x at or above the ruin level, under
        `conditions`. With none, nothing is assumed, and a start below the ruin level has a branch
        of its own. So has, always, a put that is exercised at once, and a density has one for each
        range of its arguments.

        A ``sympy.Symbol("x")`` is another symbol, in which the derivative is zero. So this warns a
        caller whose name x means such a one; ``solution(x)`` is the formula in it.
        """
        warn_of_other_x()
        return self._expr

    @cached_property
    def _expr(self) -> sp.Expr:
        return with_limits(self._display.apart(self._display.expr))

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        """The formula for a start in each phase of the arrival process."""
        phases = self._result.phases
        if phases == (self._result.expr,):
            phases = (self._display.expr,)
        return tuple(map(self._display.apart, phases))

    @cached_property
    def where(self) -> dict[sp.Expr, sp.Basic]:
        """For each named root or coefficient, what it equals, or else the equations it solves."""
        of_theorem = self._display.where
        return Where(of_theorem | definitions_in([self._expr, *of_theorem.values()]), of=self._expr)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What `expr` assumes of the symbols.

        Values that break these still get their right answer from every call.
        """
        return tuple(self._display.conditions)

    def rounded(self, digits: int = 6) -> sp.Expr:
        """Return `expr` as a numerical example prints it.

        Roots and coefficients become decimals of so many `digits`, and conjugate terms cosines and
        sines. Symbols may stay, unless a root depends on them. Terms that nearly cancel lose digits
        to the rounding, so take values from the solution itself.

        Examples
        --------
        >>> psi = rs.solve(rs.cramer_lundberg(2, 1, rs.Erlang(2, 2)), rs.RuinProbability())
        >>> psi.rounded(4)
        Piecewise((1, x < 0), (-0.05317*exp(-2.781*x) + 0.5532*exp(-0.7192*x), True))
        """
        from .presentation.rounding import rounded

        digits = checked_digits(digits)
        if not isinstance(self._result.form, ClosedForm):
            raise Unsupported(
                "a result whose values come from a numerical method has no roots and coefficients "
                "to round; call it for values, or use rs.fit for claims that have a closed form"
            )
        return rounded(self._result.expr, digits)

    def subs(
        self,
        mapping: Mapping[_Key, object] | Iterable[tuple[_Key, object]] | _Key,
        value: object = None,
    ) -> "Solution":
        """Return the solution with values put in for symbols, derived again for those values.

        So this is the way to a limiting case: a discount or a volatility may become zero, and a
        level or a limit infinite.
        """
        return Solution(self._result.problem_at(_as_mapping(mapping, value)))

    def __call__(self, x: ArrayLike) -> Shaped:
        """Return the value at a number, or at each entry of an array or a pandas object.

        At a symbol, or an expression in symbols, it is `expr` there.
        """
        if isinstance(x, sp.Expr) and x.free_symbols:
            return self._expr.subs(surplus, x)
        # This repeats `Result.__call__`, as one more call would slow a number down by a tenth.
        value = self._result.evaluator.scalar(x)
        return self._result.values(x) if value is None else value

    def error(self, x: ArrayLike) -> Shaped:
        """Return an estimate of the absolute error of calling the solution at x."""
        return self._result.error(x)

    def evalf(self, x: object, digits: int | None = None) -> sp.Float:
        """Return the value at x to `digits` right digits.

        The default is 15, or as many as a numerical method promises.
        """
        return self._result.evalf(x, digits)

    def lambdify(self, *symbols: object) -> Compiled:
        """Return the function f(x, *symbols), in which every argument broadcasts as in NumPy.

        Pandas arguments are aligned by their labels. Values that a builder would refuse are
        refused.
        """
        return Compiled(self, parameter_order(self._result, symbols), result_of)

    def source(self, name: str = "f") -> str:
        """Return Python source that defines an elementary formula with NumPy alone.

        The function is name(x, *parameters), with the parameters in alphabetical order. The code
        is the plain formula: it has no guard against cancellation. It raises ValueError for values
        that the model's or the quantity's builder would refuse, or that break `conditions`.
        """
        from .evaluation.source import source_of

        return source_of(self._result, name)

    def inverse(self, value: object) -> sp.Expr:
        """Return the first x at which the solution reaches `value`.

        For a ruin probability of any cause it is the least capital from which on it stays at or
        below `value`.
        """
        from .evaluation.inverse import inverse_of

        return inverse_of(self._result, value)

    def sensitivity(self, symbol: _Key) -> "Solution":
        """Return the derivative in x or in a parameter.

        It is exact for closed forms, through named roots too.
        """
        from .evaluation.sensitivity import Sensitivity

        return Solution(Sensitivity.of(self._result.problem, symbol))

    def verify(self, seed: int = 0) -> "Report":
        """Put the result back into the equation and every boundary and growth condition.

        The report names its conditions, and the ranges of any check that was only sampled. The
        equation and its conditions are the solver's own, so only `simulate` is independent of them.
        """
        from .verification.verify import verify_solution

        return verify_solution(self._result, seed)

    def plot(self, x: ArrayLike | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the solution and return the Axes; the options are those of `plot_solution`."""
        from .presentation.plots import plot_solution

        return plot_solution(self._result, x, ax, **options)

    @cached_property
    def derivation(self) -> Derivation:
        """Every step from the generator to the result."""
        return self._display.derivation()

    def latex(self) -> str:
        """Return the formula with its definitions and conditions.

        It is for math mode, with amsmath and amssymb.
        """
        return self._display.page.latex()

    def _latex(self, printer: Printer) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return self._display.page.text()

    def _arithmetic(self, other: object) -> NoReturn:
        raise TypeError(
            "a Solution has no arithmetic; use its formula, as in 1 - psi.expr, "
            "or its values, 1 - psi(2)"
        )

    __add__ = __radd__ = __sub__ = __rsub__ = _arithmetic
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _arithmetic


def result_of(solution: Solution) -> Result:
    """Return the result behind a solution."""
    return solution._result


def naming_of(solution: Solution) -> Naming:
    """Return the names under which a solution shows its symbols."""
    return solution._display.page.naming


def _as_mapping(given: Any, value: object) -> Mapping[_Key, object]:
    """Read the arguments as SymPy's `subs` does: a key and a value, pairs, or a mapping."""
    if value is not None:
        return {given: value}
    if isinstance(given, list | tuple | zip):
        return dict(given)
    return given
