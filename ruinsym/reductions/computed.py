"""Results whose numbers come from a numerical method, with an error estimate."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.printing.precedence import PRECEDENCE

from ..calculus.assumptions import Assumptions
from ..calculus.named import Definition, Handle
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.printing import Notation, Typeset, name_latex
from ..foundation.variables import x
from ..numerics.arithmetic import Arithmetic
from ..presentation.derivation import Step
from ..solvers.forms import Form, Problem


class Numbers(Protocol):
    """A numerical method, set up for one problem without symbols."""

    @property
    def tolerance(self) -> float:
        """The relative accuracy that it promises."""

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and absolute error estimates at points not below the ruin level; raise if the promise fails."""


class ComputedForm(Form):
    """An exact equation or transform, with the numerical method that gives its values.

    Parameters
    ----------
    numbers
        Sets up the method; it takes a phase, or None for the initial ones.
    formula
        Returns an explicit expression, if there is one.
    """

    def __init__(
        self,
        problem: Problem,
        numbers: Callable[[int | None], Numbers],
        steps: Callable[[], list[Step]],
        formula: Callable[[], sp.Expr] | None = None,
        size: int = 1,
    ) -> None:
        self.problem, self._steps, self._formula, self._size = problem, steps, formula, size
        self.numbers = lru_cache(numbers)
        self.kind = "integral" if formula else "numeric"

    def _computed(self, phase: int | None) -> sp.Expr:
        definition = Recipe(self.problem, phase)
        return Computed(Handle(definition, 0), *definition.parameters)

    @cached_property
    def expr(self) -> sp.Expr:
        return (
            Stated(self._formula(), self._computed(None)) if self._formula else self._computed(None)
        )

    @property
    def phases(self) -> tuple[sp.Expr, ...]:
        return (self.expr,) if self._size == 1 else tuple(map(self._computed, range(self._size)))

    def steps(self) -> list[Step]:
        return self._steps()

    @property
    def shown(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(self.problem.model.level, self._formula())] if self._formula else []


class Recipe(Definition):
    """A problem to be solved numerically, in one phase, and differentiated in the parameters `slopes`."""

    def __init__(
        self, problem: Problem, phase: int | None, slopes: tuple[sp.Symbol, ...] = ()
    ) -> None:
        self.problem, self.phase, self.slopes = problem, phase, slopes
        self.labels = (problem.letter + ("" if phase is None else f"_{phase + 1}"),)
        self.content = (problem, phase, slopes)
        self.__dict__["parameters"] = (x, *sorted(problem.free_symbols, key=str))

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        values = [decimal(float(arithmetic(parameter).real)) for parameter in self.parameters]
        value, error = self.value(dict(zip(self.parameters, values, strict=True)), self.slopes)
        return [acb(arb(value, error))]

    def value(
        self, values: dict[sp.Symbol, sp.Expr], slopes: tuple[sp.Symbol, ...]
    ) -> tuple[float, float]:
        """Return the value and its error; a derivative by differences that stay on one side of every kink."""
        if not slopes:
            return _value(self.problem, self.phase, tuple(values.items()))
        symbol, best = slopes[0], (0.0, np.inf)
        unit = abs(values[symbol]) or sp.S.One
        for step, offsets in (
            (unit / 100, range(-3, 4)),
            (unit / 500, range(7)),
            (-unit / 500, range(7)),
            (unit / 10**4, range(-3, 4)),
        ):
            try:
                samples = np.array(
                    [
                        self.value(values | {symbol: values[symbol] + k * step}, slopes[1:])
                        for k in offsets
                    ]
                )
            except ModelError:
                continue
            fine, coarse = (
                np.polynomial.polynomial.polyfit(offsets, samples[:, 0], n)[1] / float(step)
                for n in (6, 4)
            )
            error = abs(fine - coarse) + samples[:, 1].max() / abs(float(step))
            best = min(best, (fine, error), key=lambda pair: pair[1])
            if error <= 1e-6 * abs(fine):
                break
        if not best[1] <= 1e-4 * abs(best[0]) + 1e-9 * abs(
            self.value(values, slopes[1:])[0] / float(unit)
        ):
            raise AccuracyError(
                f"the derivative in {symbol} does not settle at these values; the function may have a kink"
            )
        return best

    def statement(self, index: int) -> sp.Basic:
        return sp.Function(self.labels[0])(x)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return Computed(
            Handle(Recipe(self.problem, self.phase, (*self.slopes, parameter)), 0), *self.parameters
        )


@lru_cache(maxsize=32)
def _form(problem: Problem, values: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> tuple[Problem, Form]:
    solved = problem.at(dict(values))
    return solved, solved.form(Assumptions())


def _value(
    problem: Problem, phase: int | None, values: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[float, float]:
    (_, point), *rest = values
    solved, form = _form(problem, tuple(rest))
    if point < solved.model.level:
        return float(solved.when_ruined.subs(x, point)), 0.0
    if isinstance(form, ComputedForm):
        found, errors = form.numbers(phase)(np.array([float(point)]))
        return float(found[0]), float(errors[0])
    expr = form.expr if phase is None or len(form.phases) == 1 else form.phases[phase]
    return float(expr.subs(x, point).evalf(17)), 0.0


class Computed(Typeset, sp.Function):
    """The value of a `Recipe` at x and its parameters. It evaluates to the accuracy of its method, not beyond."""

    @property
    def definition(self) -> Recipe:
        return self.args[0].definition

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        if prec > 64:
            raise AccuracyError(
                "a numerical solution has about 10 digits; ask evalf for 15 or fewer"
            )
        values = {
            p: decimal(float(a))
            for p, a in zip(self.definition.parameters, self.args[1:], strict=True)
        }
        return sp.Float(self.definition.value(values, self.definition.slopes)[0])

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        return -1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1:
            return sp.S.Zero
        slope = self.definition.derivative(0, self.definition.parameters[argindex - 2])
        return Computed(slope.args[0], *self.args[1:])

    def _written(self, printer: Any, name: str, slope: str) -> str:
        marks = "".join(slope % printer._print(symbol) for symbol in self.definition.slopes)
        return f"{marks}{name}({printer._print(self.args[1])})"

    def _as_text(self, printer: Any) -> str:
        return self._written(printer, self.args[0].label, "d/d%s ")

    def _as_latex(self, printer: Any) -> str:
        return self._written(printer, name_latex(self.args[0].label), r"\partial_{%s} ")

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Mul" if self.definition.slopes else "Func"])


class Stated(Notation):
    """An exact formula that prints, with the `Computed` value that stands in for it when numbers are asked for."""

    tex = text = "{0}"

    def _eval_evalf(self, prec: int) -> Any:
        return self.args[1]._eval_evalf(prec)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.args[1].diff(symbol)
