"""One way to evaluate an expression, in any kind of number."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any, Protocol, Self, TypeAlias, runtime_checkable

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.errors import ModelError

#: A value of whichever arithmetic is in use: a SymPy expression (`Exact`), a ball (`Balls`),
#: doubles with error bounds (`Doubles`) or plain doubles (`Floats`). All have ``+ - * /`` and
#: integer powers, among themselves and with integers. Which one it is depends on the `Arithmetic`
#: that is passed at run time, so a type checker cannot know.
Number: TypeAlias = Any

#: One linear equation: its nonzero coefficients by column, and its right-hand side.
Row = tuple[dict[int, Number], Number]


@lru_cache(maxsize=1 << 14)
def symbols_of(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """Return the free symbols, remembered.

    SymPy walks the whole expression for these each time, and a quadrature asks at every node.
    """
    return frozenset(expr.free_symbols)


class NeedsMoreDigits(Exception):
    """This arithmetic cannot do the step at all; ball arithmetic can."""


class Computable(Protocol):
    """Quantities that are defined together, such as the roots of a polynomial: its members."""

    @property
    def parameters(self) -> tuple[sp.Expr, ...]:
        """What the members depend on."""

    @property
    def expressions(self) -> Sequence[sp.Expr]:
        """The members as formulas show them."""

    def compute(self, arithmetic: "Arithmetic") -> Sequence[Number]:
        """Return the value of every member."""


@runtime_checkable
class SelfEvaluating(Protocol):
    """An expression that works out its own value."""

    def evaluate_in(self, arithmetic: "Arithmetic") -> Number:
        """Return the value in the given arithmetic."""


class Arithmetic(ABC):
    """Evaluates expressions and definitions, remembering what it has computed.

    Code written with ``+ - * /``, `exp` and this class runs unchanged on SymPy expressions
    (`Exact`), on certified balls (`Balls`) and on arrays of doubles with error bounds (`Doubles`).
    So the formula that is shown and the numbers that are returned come from the same lines.
    """

    def __init__(self, values: Mapping[sp.Basic, Number] | None = None) -> None:
        self.given = dict(values or {})
        self._known: dict[object, Number] = dict(self.given)
        #: The arithmetic that this one was made from by `at`, and the symbols that it added.
        self._parent: Self | None = None
        self._own: tuple[sp.Basic, ...] = ()

    def afresh(self, values: Mapping[sp.Basic, Number]) -> Self:
        """Return an arithmetic of this kind that knows only `values`."""
        return type(self)(values)

    def at(self, values: Mapping[sp.Basic, Number]) -> Self:
        """Return an arithmetic that also knows `values`, and shares what is independent of them."""
        child = self.afresh(self.given | dict(values))
        child._parent = self
        child._own = tuple(values)
        return child

    def function_of(self, variable: sp.Symbol, expr: sp.Expr) -> Callable[[Number], Number]:
        """Return `expr` as a function of one variable. Its constant parts are computed once."""
        constants: dict[object, Number] = {}
        varying: set[object] = set()

        def sort_new_parts(known: Mapping[object, Number]) -> None:
            for part in known.keys() - constants.keys() - varying:
                if isinstance(part, sp.Expr) and variable not in part.free_symbols:
                    constants[part] = known[part]
                else:
                    varying.add(part)

        def function(value: Number) -> Number:
            child = self.at({variable: value})
            known = child._known
            known.update(constants)
            result = child(expr)
            if len(known) > len(constants) + len(varying):
                sort_new_parts(known)
            return result

        return function

    def __call__(self, expr: sp.Expr) -> Number:
        value = self._known.get(expr)
        if value is None:
            value = self._evaluate(expr)
            self._known[expr] = value
        return value

    def members(
        self, definition: Computable, arguments: Sequence[sp.Expr] | None = None
    ) -> Sequence[Number]:
        """Return the values of all that a definition names, at `arguments` if they are given."""
        if arguments is not None and tuple(arguments) == definition.parameters:
            arguments = None
        key = (definition, arguments)
        if key not in self._known:
            self._known[key] = self._compute_members(definition, arguments)
        return self._known[key]

    def _compute_members(
        self, definition: Computable, arguments: Sequence[sp.Expr] | None
    ) -> Sequence[Number]:
        if self._parent is not None:
            # The parameters are costly to find, since they are read from the written formulas.
            inputs = arguments or definition.parameters
            if not any(each.has(*self._own) for each in inputs):
                return self._parent.members(definition, arguments)
        if arguments is None:
            return definition.compute(self)
        values = dict(zip(definition.parameters, map(self, arguments), strict=True))
        return definition.compute(self.afresh(values))

    def _evaluate(self, expr: sp.Expr) -> Number:
        if expr.is_Rational:
            return self.rational(expr.p, expr.q)
        if expr.is_Add:
            return reduce(add, map(self, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.integer_power(self(expr.base), int(expr.exp))
        if (
            self._parent is not None
            and isinstance(expr, sp.Function | sp.Integral)
            and symbols_of(expr).isdisjoint(self._own)
        ):
            return self._parent(expr)
        if isinstance(expr, sp.exp):
            return self.exp(self(expr.args[0]))
        # Python remembers whether a class fits a protocol, but examines an instance every time.
        if issubclass(type(expr), SelfEvaluating):
            return expr.evaluate_in(self)
        if expr.is_Symbol or isinstance(expr, AppliedUndef):
            raise ModelError(f"{expr} has no value; give it one with subs")
        return self.other(expr)

    def integer_power(self, base: Number, exponent: int) -> Number:
        """Return a whole power."""
        return base**exponent

    @abstractmethod
    def rational(self, p: int, q: int = 1) -> Number:
        """Return the number p/q."""

    @abstractmethod
    def exp(self, value: Number) -> Number:
        """Return the exponential."""

    @abstractmethod
    def real(self, value: Number) -> Number:
        """Return the real part of a value that is real but for rounding."""

    @abstractmethod
    def other(self, expr: sp.Expr) -> Number:
        """Evaluate all but rationals, sums, products, whole powers, exponentials and names."""

    def roots(self, coefficients: Sequence[Number], polynomial: sp.Expr) -> Sequence[Number]:
        """Return all roots, by rising real and then imaginary part.

        `polynomial` is an unexpanded multiple, in s, of the one with these coefficients.
        """
        raise NeedsMoreDigits

    def solve(self, rows: Sequence[Row], size: int) -> Sequence[Number]:
        """Solve a consistent system of full column rank in `size` unknowns."""
        raise NeedsMoreDigits


class Exact(Arithmetic):
    """Arithmetic on SymPy expressions, in which a definition's members are their names."""

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        if not self.given:
            return expr
        return expr.xreplace(self.given)

    def members(
        self, definition: Computable, arguments: Sequence[sp.Expr] | None = None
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
