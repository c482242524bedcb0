"""An expression that is linear in some unknown functions, term by term."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.arguments import shown
from ..foundation.errors import ModelError, Unsupported

Function = type[AppliedUndef]


class Range(NamedTuple):
    """A variable of integration, with its limits."""

    variable: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr


class Term(NamedTuple):
    """factor · function^(order)(argument), integrated over the `ranges` from the innermost.

    A known term has no function. `source` is the part of the expression that it came from.
    """

    factor: sp.Expr
    function: Function | None
    order: int
    argument: sp.Expr
    ranges: tuple[Range, ...]
    source: sp.Expr

    def xreplace(self, change: dict[sp.Symbol, sp.Expr]) -> "Term":
        """Substitute for symbols that it does not integrate over."""
        ranges = tuple(
            Range(variable, lower.xreplace(change), upper.xreplace(change))
            for variable, lower, upper in self.ranges
        )
        factor = self.factor.subs(change)
        return self._replace(factor=factor, argument=self.argument.xreplace(change), ranges=ranges)

    def not_understood(self, why: str) -> Unsupported:
        """Return the error that shows this term."""
        return Unsupported(f"the term {self.source} is not understood: {why}")


def linear_terms(expr: sp.Expr, functions: Collection[Function]) -> list[Term]:
    """Return the terms whose sum is an expression; raise at the first that is not linear.

    >>> m = sp.Function("m")
    >>> [term[:4] for term in linear_terms(2 * (m(x).diff(x) + x), [m])]
    [(2*x, None, 0, 0), (2, m, 1, x)]
    """
    return [term for term in _Reader(functions).terms(expr) if term.factor != 0]


class _Reader:
    def __init__(self, functions: Collection[Function]) -> None:
        self.functions = tuple(functions)

    def terms(self, expr: sp.Expr) -> Iterator[Term]:
        if not expr.has(*self.functions):
            yield Term(expr, None, 0, sp.S.Zero, (), expr)
        elif expr.is_Add:
            for part in expr.args:
                yield from self.terms(part)
        elif expr.is_Mul:
            yield from self._of_product(expr)
        elif expr.func in self.functions:
            yield self._of_call(expr)
        elif isinstance(expr, sp.Derivative):
            yield from self._of_derivative(expr)
        elif isinstance(expr, sp.Subs):
            change = dict(zip(expr.variables, expr.point, strict=True))
            yield from (
                term.xreplace(change)._replace(source=expr) for term in self.terms(expr.expr)
            )
        elif isinstance(expr, sp.Integral):
            yield from self._of_integral(expr)
        elif isinstance(expr, sp.Piecewise):
            yield from self._of_cases(expr)
        elif isinstance(expr, sp.Sum) and expr.has_finite_limits and expr.doit(deep=False) != expr:
            yield from self.terms(expr.doit(deep=False))
        else:
            raise self._nonlinear(expr)

    def _nonlinear(self, expr: sp.Basic) -> ModelError:
        names = ", ".join(sorted(str(each) for each in self.functions if expr.has(each)))
        return ModelError(
            f"the term {shown(expr)} is not linear in {names}; each term may hold one value, "
            "derivative or integral of an unknown, times a known factor"
        )

    def _of_product(self, product: sp.Mul) -> Iterator[Term]:
        holding, known = sp.sift(product.args, lambda f: f.has(*self.functions), binary=True)
        if len(holding) > 1:
            raise self._nonlinear(product)
        for term in self.terms(holding[0]):
            yield term._replace(factor=sp.Mul(*known, term.factor))

    def _of_call(self, call: AppliedUndef) -> Term:
        if len(call.args) != 1:
            raise ModelError(f"{shown(call)} must have one argument, as the unknown has")
        (argument,) = call.args
        if argument.has(*self.functions):
            raise self._nonlinear(call)
        return Term(sp.S.One, call.func, 0, argument, (), call)

    def _of_derivative(self, derivative: sp.Derivative) -> Iterator[Term]:
        inner = derivative.expr
        if not sp.S(derivative.derivative_count).is_Integer:
            raise ModelError(f"the order of {shown(derivative)} must be a whole number")
        if inner.func in self.functions and set(derivative.variables) == set(inner.args):
            order = int(derivative.derivative_count)
            yield self._of_call(inner)._replace(order=order, source=derivative)
            return
        worked_out = inner.diff(*derivative.variable_count)
        if worked_out == derivative:
            raise self._nonlinear(derivative)
        yield from self.terms(worked_out)

    def _of_integral(self, whole: sp.Integral) -> Iterator[Term]:
        terms = list(self.terms(whole.function))
        for variable, *ends in whole.limits:
            if len(ends) != 2:
                raise ModelError(f"the integral {shown(whole)} needs a lower and an upper limit")
            if any(end.has(*self.functions) for end in ends):
                raise self._nonlinear(whole)
            # A new variable captures no factor that comes in from outside.
            own = sp.Dummy(variable.name, real=True)
            terms = [term.xreplace({variable: own}) for term in terms]
            terms = [term._replace(ranges=(*term.ranges, Range(own, *ends))) for term in terms]
        yield from (term._replace(source=whole) for term in terms)

    def _of_cases(self, cases: sp.Piecewise) -> Iterator[Term]:
        tests = [test for _, test in cases.args]
        if any(test.has(*self.functions) for test in tests):
            raise self._nonlinear(cases)
        for place, (formula, _) in enumerate(cases.args):
            indicator = sp.Piecewise(*((int(k == place), test) for k, test in enumerate(tests)))
            for term in self.terms(formula):
                yield term._replace(factor=indicator * term.factor)
