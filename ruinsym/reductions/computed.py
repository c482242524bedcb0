"""Results whose numbers come from a numerical method, with an error estimate."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from ..calculus.assumptions import Assumptions
from ..calculus.generated import Generated
from ..calculus.named import Definition, Handle
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.printing import Notation, Typeset, name_latex
from ..foundation.variables import x
from ..numerics.arithmetic import Arithmetic, Number
from ..solvers.forms import Answer, ClosedForm, Form, Kind, Numerical
from .problem import Problem

#: A difference quotient is fitted to polynomials of these two degrees, which gives its error.
_DEGREES = (6, 4)
#: The steps that are tried in turn, relative to the value, each with the multiples that are used.
_STENCILS = (
    (sp.Rational(1, 100), range(-3, 4)),
    (sp.Rational(1, 500), range(7)),
    (sp.Rational(-1, 500), range(7)),
    (sp.Rational(1, 10_000), range(-3, 4)),
)
#: The relative error of a derivative at which no other step is tried, and the one that is promised.
_GOOD_SLOPE = 1e-6
SLOPE_TOLERANCE = 1e-4
#: A derivative that is smaller than this share of the value itself counts as zero.
_FLAT = 1e-9
#: For 15 digits, SymPy asks for more bits than a double has, and more at each level of a formula.
_MOST_BITS = 90
_DIGITS_OF_A_DOUBLE = 17


class ComputedForm(Form):
    """A numerical answer, with the problem that lets it stand in a formula and be solved again."""

    def __init__(self, problem: Problem, answer: Numerical) -> None:
        self.problem = problem
        self.record = answer.record
        self.numbers = lru_cache(answer.numbers)
        self.kind = Kind.NUMERIC if answer.formula is None else Kind.INTEGRAL
        self._answer = answer

    def stated(self, formula: sp.Expr) -> sp.Expr:
        """Return an exact formula for the result, which has the numbers of the method."""
        return Stated(formula, self._computed(None))

    def _computed(self, phase: int | None) -> sp.Expr:
        return NumericalSolution(self.problem, phase).function

    @cached_property
    def expr(self) -> sp.Expr:
        if self._answer.formula is None:
            return self._computed(None)
        return self.stated(self._answer.formula())

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        if self._answer.size == 1:
            return (self.expr,)
        return tuple(map(self._computed, range(self._answer.size)))

    @property
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        if self._answer.formula is None:
            return []
        return [(self.problem.level, self._answer.formula())]


def form_of(problem: Problem, answer: Answer) -> Form:
    """Return a solver's answer as the result of a problem."""
    return answer if isinstance(answer, ClosedForm) else ComputedForm(problem, answer)


class Estimated(NamedTuple):
    """A number, and an estimate of its absolute error."""

    value: float
    error: float


class NumericalSolution(Definition):
    """A problem's solution in one phase, differentiated in the parameters `slopes`."""

    def __init__(
        self,
        problem: Problem,
        phase: int | None,
        slopes: tuple[sp.Symbol, ...] = (),
        label: str = "",
    ) -> None:
        self.problem = problem
        self.phase = phase
        self.slopes = slopes
        usual = problem.letter if phase is None else f"{problem.letter}_{phase + 1}"
        self.labels = (label or usual,)
        self.content = (problem, phase, slopes)

    @cached_property
    def parameters(self) -> tuple[sp.Expr, ...]:
        return (x, *sorted(self.problem.free_symbols, key=str))

    @property
    def function(self) -> "Computed":
        """The solution as an expression in its parameters."""
        return Computed(Handle(self, 0), *self.parameters)

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        values = {each: decimal(float(arithmetic(each).real)) for each in self.parameters}
        return [acb(arb(*self.value(values, self.slopes)))]

    def value(self, values: dict[sp.Symbol, sp.Expr], slopes: tuple[sp.Symbol, ...]) -> Estimated:
        """Return the value, or a derivative by differences that stay on one side of every kink."""
        if not slopes:
            return _value(self.problem, self.phase, values)
        unit = abs(values[slopes[0]]) or sp.S.One
        best = Estimated(0.0, np.inf)
        for step, multiples in _STENCILS:
            try:
                slope = self._quotient(values, slopes, unit * step, multiples)
            except ModelError:
                continue  # the stencil leaves the values that the model allows
            if slope.error < best.error:
                best = slope
            if slope.error <= _GOOD_SLOPE * abs(slope.value):
                break
        size = abs(self.value(values, slopes[1:]).value / float(unit))
        if not best.error <= SLOPE_TOLERANCE * abs(best.value) + _FLAT * size:
            raise AccuracyError(
                f"the derivative in {slopes[0]} does not settle at these values; "
                "the function may have a kink"
            )
        return best

    def _quotient(
        self,
        values: dict[sp.Symbol, sp.Expr],
        slopes: tuple[sp.Symbol, ...],
        step: sp.Expr,
        multiples: range,
    ) -> Estimated:
        symbol = slopes[0]
        moved = (values | {symbol: values[symbol] + k * step} for k in multiples)
        samples, errors = np.transpose([self.value(each, slopes[1:]) for each in moved])
        fits = (np.polynomial.polynomial.polyfit(multiples, samples, n) for n in _DEGREES)
        fine, coarse = (fit[1] / float(step) for fit in fits)
        return Estimated(fine, abs(fine - coarse) + errors.max() / abs(float(step)))

    def statement(self, index: int) -> sp.Basic:
        return sp.Function(self.labels[0])(x)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        slopes = (*self.slopes, parameter)
        return NumericalSolution(self.problem, self.phase, slopes, self.labels[0]).function


@lru_cache(maxsize=32)
def _form(problem: Problem, values: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> tuple[Problem, Form]:
    solved = problem.at(dict(values))
    return solved, solved.form(Assumptions())


def _value(problem: Problem, phase: int | None, values: dict[sp.Symbol, sp.Expr]) -> Estimated:
    point = values[x]
    parameters = tuple((symbol, value) for symbol, value in values.items() if symbol != x)
    solved, form = _form(problem, parameters)
    if point < solved.level and solved.when_ruined is not None:
        return Estimated(float(solved.when_ruined.subs(x, point)), 0.0)
    if not solved.level <= point <= solved.top:
        raise ModelError(solved.range_of_x)
    if isinstance(form, ComputedForm):
        (value,), (error,) = form.numbers(phase)(np.array([float(point)]))
        return Estimated(float(value), float(error))
    expr = form.expr if phase is None or len(form.phases) == 1 else form.phases[phase]
    return Estimated(float(expr.subs(x, point).evalf(_DIGITS_OF_A_DOUBLE)), 0.0)


class Computed(Generated, Typeset, sp.Function):
    """A `NumericalSolution` at x and its parameters. It has the accuracy of its method, no more."""

    @property
    def definition(self) -> NumericalSolution:
        return self.args[0].definition

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        if prec > _MOST_BITS:
            raise AccuracyError(
                "a numerical solution has about 10 digits; ask evalf for 15 or fewer"
            )
        definition = self.definition
        pairs = zip(definition.parameters, self.args[1:], strict=True)
        values = {parameter: decimal(float(argument)) for parameter, argument in pairs}
        return sp.Float(definition.value(values, definition.slopes).value)

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        return -1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1:
            return sp.S.Zero
        slope = self.definition.derivative(0, self.definition.parameters[argindex - 2])
        return Computed(slope.args[0], *self.args[1:])

    def _written(self, printer: Printer, name: str, slope: str) -> str:
        marks = "".join(slope % printer._print(symbol) for symbol in self._in_parameters)
        primes = "'" * self.definition.slopes.count(x)
        return f"{marks}{name}{primes}({printer._print(self.args[1])})"

    def _as_text(self, printer: Printer) -> str:
        return self._written(printer, self.args[0].label, "d/d%s ")

    def _as_latex(self, printer: Printer) -> str:
        return self._written(printer, name_latex(self.args[0].label), r"\partial_{%s} ")

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul" if self._in_parameters else "Func"])

    @property
    def _in_parameters(self) -> list[sp.Symbol]:
        return [symbol for symbol in self.definition.slopes if symbol != x]


class Stated(Notation):
    """An exact formula that prints, with the `Computed` value that gives its numbers."""

    tex = text = "{0}"

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(self.args[1].free_symbols)

    def doit(self, **hints: object) -> sp.Expr:
        """Return the formula alone, if SymPy knows all that is in it."""
        formula = self.args[0]
        has_names = formula.has(Typeset, AppliedUndef) or formula.free_symbols - self.free_symbols
        return self if has_names else formula

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return self.args[1]._eval_evalf(prec)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        computed = self.args[1].diff(symbol)
        is_in_named_functions = self.args[0].has(Computed) and not self.args[0].has(Notation)
        if symbol == x and is_in_named_functions and computed != 0:
            return Stated(self.args[0].diff(x), computed)
        return computed

    def _code(self, printer: Printer) -> str:
        return str(printer._print(self.args[1]))

    _numpycode = _pythoncode = _mpmathcode = _lambdacode = _code
