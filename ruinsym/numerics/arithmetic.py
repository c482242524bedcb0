"""One way to evaluate an expression, in any kind of number."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import add, mul
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import sympy as sp

from ..foundation.errors import ModelError

if TYPE_CHECKING:
    from ..calculus.named import Definition

#: A value of whichever arithmetic is in use: a SymPy expression (`Exact`), a ball (`Balls`),
#: doubles with error bounds (`Doubles`) or plain doubles (`Floats`). All have ``+ - * /`` and
#: integer powers, among themselves and with integers. Which one it is depends on the `Arithmetic`
#: that is passed at run time, so a type checker cannot know.
Number: TypeAlias = Any

#: One linear equation: its nonzero coefficients by column, and its right-hand side.
Row = tuple[dict[int, Number], Number]


@lru_cache(maxsize=1 << 14)
def symbols_of(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """SymPy walks the whole expression for these each time, and a quadrature asks at every node."""
    return frozenset(expr.free_symbols)


class NeedsMoreDigits(Exception):
    """This arithmetic cannot do the step at all; ball arithmetic can."""


class Arithmetic(ABC):
    """Evaluates expressions and definitions, remembering what it has computed.

    Code written with ``+ - * /``, `exp` and this class runs unchanged on SymPy expressions (`Exact`), on certified
    balls (`Balls`) and on arrays of doubles with error bounds (`Doubles`). So the formula that is shown and the
    numbers that are returned come from the same lines.
    """

    def __init__(self, values: Mapping[sp.Basic, Any] | None = None) -> None:
        self.given = dict(values or {})
        self._known: dict[Any, Any] = dict(self.given)
        self._parent: Self | None = None
        self._own: tuple[sp.Basic, ...] = ()

    def at(self, values: Mapping[sp.Basic, Any]) -> Self:
        """Return an arithmetic that also knows `values`, and shares what does not depend on them."""
        child = self.afresh(self.given | dict(values))
        child._parent, child._own = self, tuple(values)
        return child

    def function_of(self, variable: sp.Symbol, expr: sp.Expr) -> Callable[[Any], Any]:
        """Return `expr` as a function of one variable. The parts that do not hold it are computed once."""
        constants: dict[Any, Any] = {}
        varying: set[Any] = set()

        def function(value: Any) -> Any:
            child = self.at({variable: value})
            child._known.update(constants)
            result = child(expr)
            if len(child._known) > len(constants) + len(varying):
                for part in child._known.keys() - constants.keys() - varying:
                    if isinstance(part, sp.Expr) and variable not in part.free_symbols:
                        constants[part] = child._known[part]
                    else:
                        varying.add(part)
            return result

        return function

    def afresh(self, values: Mapping[sp.Basic, Any]) -> Self:
        """Return an arithmetic of this kind that knows only `values`."""
        return type(self)(values)

    def __call__(self, expr: sp.Expr) -> Any:
        value = self._known.get(expr)
        if value is None:
            value = self._known[expr] = self._evaluate(expr)
        return value

    def members(
        self, definition: "Definition", arguments: Sequence[sp.Expr] | None = None
    ) -> Sequence[Any]:
        """Return the values of all that a definition names, with `arguments` for its parameters if they are given."""
        if arguments is not None and tuple(arguments) == definition.parameters:
            arguments = None
        key = (definition, arguments)
        if key not in self._known:
            parent = self._parent
            if parent and not any(a.has(*self._own) for a in arguments or definition.parameters):
                self._known[key] = parent.members(definition, arguments)
            elif arguments is None:
                self._known[key] = definition.compute(self)
            else:
                inner = self.afresh(
                    {p: self(a) for p, a in zip(definition.parameters, arguments, strict=True)}
                )
                self._known[key] = definition.compute(inner)
        return self._known[key]

    def _evaluate(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return self.rational(expr.p, expr.q)
        if expr.is_Add:
            return reduce(add, map(self, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.integer_power(self(expr.base), int(expr.exp))
        if (
            self._parent
            and isinstance(expr, sp.Function | sp.Integral)
            and symbols_of(expr).isdisjoint(self._own)
        ):
            return self._parent(expr)
        if isinstance(expr, sp.exp):
            return self.exp(self(expr.args[0]))
        if hasattr(expr, "evaluate_in"):
            return expr.evaluate_in(self)
        if expr.is_Symbol or isinstance(expr, sp.core.function.AppliedUndef):
            raise ModelError(f"{expr} has no value; give it one with subs")
        return self.other(expr)

    def integer_power(self, base: Any, exponent: int) -> Any:
        return base**exponent

    @abstractmethod
    def rational(self, p: int, q: int = 1) -> Any:
        """Return the number p/q."""

    @abstractmethod
    def exp(self, value: Any) -> Any:
        """Return the exponential."""

    @abstractmethod
    def real(self, value: Any) -> Any:
        """Return the real part of a value that is real but for rounding."""

    @abstractmethod
    def other(self, expr: sp.Expr) -> Any:
        """Evaluate anything but a rational, sum, product, integer power, exponential or named object."""

    def roots(self, coefficients: Sequence[Any], polynomial: sp.Expr) -> Sequence[Any]:
        """Return all roots by rising real, then imaginary, part. `polynomial` in s is an unexpanded multiple."""
        raise NeedsMoreDigits

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[Any]:
        """Solve a consistent system of full column rank in `size` unknowns."""
        raise NeedsMoreDigits


class Exact(Arithmetic):
    """Arithmetic on SymPy expressions, in which a definition's members are their names."""

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.given) if self.given else expr

    def members(
        self, definition: "Definition", arguments: Sequence[sp.Expr] | None = None
    ) -> Sequence[sp.Expr]:
        return definition.expressions

    def rational(self, p: int, q: int = 1) -> sp.Expr:
        return sp.Rational(p, q)

    def exp(self, value: sp.Expr) -> sp.Expr:
        return sp.exp(value)

    def real(self, value: sp.Expr) -> sp.Expr:
        return value

    def other(self, expr: sp.Expr) -> sp.Expr:
        return expr
