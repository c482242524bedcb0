"""Objects that print as a short name, carry their definition, and evaluate to any precision."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import flint
import sympy as sp

from ..foundation.arguments import decimal
from ..foundation.identity import fingerprint
from ..foundation.printing import Glyph, Scoped, Transparent, name_latex
from ..foundation.variables import parameters_of, s
from ..numerics.arithmetic import Arithmetic
from ..numerics.balls import Balls, certified, to_sympy


class Definition(ABC):
    """Defines one or several quantities at once, as functions of `parameters`.

    Attributes
    ----------
    labels
        The name of each member, such as ``rho_1``.
    content
        What determines the members. The symbols in it are the parameters.
    regime
        What else the members or their statements depend on, such as the signs that were assumed. Definitions with
        equal labels, content and regime are interchangeable, and SymPy's cache does interchange them.
    """

    labels: Sequence[str]
    content: tuple[Any, ...]
    regime: tuple[object, ...] = ()
    #: Whether the summary of one member defines them all.
    is_joint = False
    #: Whether each member is a rational function of other things, and is named only for brevity.
    is_explicit = False

    @cached_property
    def parameters(self) -> tuple[sp.Expr, ...]:
        """The symbols in the content, and its integrals of undefined functions."""
        found: set[sp.Expr] = set()
        for expr in sp.flatten(self.content):
            if isinstance(expr, sp.Basic) and not expr.is_Number:
                found |= expr.free_symbols - {s}
                found |= {
                    i
                    for i in expr.atoms(sp.Integral)
                    if i.has(sp.core.function.AppliedUndef) and not i.has(s)
                }
        return tuple(sorted(found, key=sp.default_sort_key))

    @cached_property
    def is_costly(self) -> bool:
        """Whether a value takes quadrature, and so is not to be computed in passing."""
        parts = (expr for expr in sp.flatten(self.content) if isinstance(expr, sp.Basic))
        return any(
            e.has(sp.Integral) or any(name.definition.is_costly for name in e.atoms(Named))
            for e in parts
        )

    @cached_property
    def fingerprint(self) -> str:
        """What tells this definition from every other."""
        return fingerprint(type(self), list(self.labels), self.content, self.regime)

    @cached_property
    def names(self) -> tuple["Named", ...]:
        """The members as named objects."""
        return tuple(
            Named(Handle(self, index), *self.parameters) for index in range(len(self.labels))
        )

    @property
    def expressions(self) -> Sequence[sp.Expr]:
        """The members as formulas show them: by name, unless there is something shorter."""
        return self.names

    def __getstate__(self) -> dict[str, Any]:
        # The names refer back to this object, and could not be hashed while it is being rebuilt.
        return {
            key: value
            for key, value in self.__dict__.items()
            if key not in ("names", "expressions", "solved")
        }

    @abstractmethod
    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        """Return the value of every member."""

    @abstractmethod
    def statement(self, index: int) -> sp.Basic:
        """Return what a member equals, or else the equation that it solves."""

    @abstractmethod
    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        """Return the exact derivative of a member."""

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        """Return a lead-in (words and expressions) and the equations that define these members on a page."""
        return (), [sp.Eq(self.names[i], self.statement(i), evaluate=False) for i in indices]

    def _listed(self, indices: Sequence[int]) -> list[Any]:
        """Return the members' names with commas between them, shortened if there are many."""
        names = sorted((self.names[i] for i in indices), key=Named.sort_key)
        shown = names if len(names) <= 4 else [names[0], Glyph("…"), names[-1]]
        return [part for name in shown for part in (name, ",")][:-1]


class Handle(sp.AtomicExpr):
    """Points at one member of a definition. SymPy sees an atom, so substitution never walks the definition."""

    __slots__ = ("definition", "index")
    is_commutative = True
    is_number = True

    def __new__(cls, definition: Definition, index: int) -> "Handle":
        handle = super().__new__(cls)
        handle.definition, handle.index = definition, index
        return handle

    def __getnewargs__(self) -> tuple[Definition, int]:
        return self.definition, self.index

    def _hashable_content(self) -> tuple[str, int]:
        return self.definition.fingerprint, self.index

    @property
    def label(self) -> str:
        return self.definition.labels[self.index]

    def sort_key(self, order: Any = None) -> Any:
        return (
            self.class_key(),
            (1, (f"{self.label[0]}{len(self.label):03}{self.label}",)),
            sp.S.One.sort_key(),
            1,
        )

    def _sympystr(self, printer: Any) -> str:
        return self.label

    def _sympyrepr(self, printer: Any) -> str:
        return f"Handle({self.definition.fingerprint!r}, {self.index})"


class Certified(sp.Function):
    """A SymPy function whose numerical value comes from ball arithmetic."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols or self.has(sp.core.function.AppliedUndef):
            return None
        return to_sympy(
            certified(self.xreplace({f: decimal(f) for f in self.atoms(sp.Float)}), prec), prec
        )

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        return -1


class Tabulated(Certified):
    """A function that is known only in doubles. Its arguments are the handle of its table, and a point."""

    def on_arrays(self, points: Any) -> Any:
        """Return the values at an array of doubles."""
        raise TypeError(f"{type(self).__name__} is abstract")

    @property
    def switches(self) -> list[sp.Expr]:
        """Expressions that vanish where the function is not smooth, or changes fast."""
        return []

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        point = arithmetic(self.args[1])
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        return flint.acb(float(self.on_arrays(float(point.real))))

    def _eval_is_extended_real(self) -> bool:
        return True


class Quadrature(Scoped, sp.Integral):
    """An integral that evaluates by our own quadrature, and only when asked.

    SymPy evaluates whatever it takes for a number merely to sort or print it, so this does not count as one.
    """

    is_number = False
    _eval_evalf = Certified._eval_evalf


class Named(Certified):
    """A member of a definition, applied to values of its parameters."""

    @property
    def definition(self) -> Definition:
        return self.args[0].definition

    @property
    def is_number(self) -> bool:
        return (
            all(argument.is_number for argument in self.args[1:]) and not self.definition.is_costly
        )

    @property
    def label(self) -> str:
        return self.args[0].label

    @property
    def statement(self) -> sp.Basic:
        """What this object equals, or else the equation that it solves."""
        return self.applied(self.definition.statement(self.args[0].index))

    def applied(self, expr: sp.Basic) -> sp.Basic:
        """Put this object's arguments in for the parameters of its definition."""
        if self.args[1:] == self.definition.parameters:
            return expr
        return expr.xreplace(dict(zip(self.definition.parameters, self.args[1:], strict=True)))

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        if (
            isinstance(arithmetic, Balls)
            and not self.free_symbols
            and not arithmetic.given.keys() & self.args
        ):
            return _members(self.definition, self.args[1:], flint.ctx.prec)[self.args[0].index]
        return arithmetic.members(self.definition, self.args[1:])[self.args[0].index]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        total = sp.S.Zero
        for parameter, argument in zip(self.definition.parameters, self.args[1:], strict=True):
            if parameter.is_Symbol and (inner := argument.diff(symbol)) != 0:
                total += (
                    self.applied(self.definition.derivative(self.args[0].index, parameter)) * inner
                )
        return total

    def _eval_is_finite(self) -> bool:
        return True

    def sort_key(self, order: Any = None) -> Any:
        """Sort among the symbols, so that formulas read β + ρ and ρ x."""
        return sp.Symbol.class_key(), self.args[0].sort_key()[1], sp.S.One.sort_key(), sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return self.label

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(self.label))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return name_latex(self.label) + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=256)
def _members(definition: Definition, arguments: tuple[sp.Expr, ...], bits: int) -> Sequence[Any]:
    return Balls().members(definition, arguments)


class Real(Transparent, Certified):
    """A sum whose complex terms come in conjugate pairs. It prints as that sum, and evaluates to a real number."""

    @classmethod
    def eval(cls, total: sp.Expr) -> sp.Expr | None:
        return None if total.has(Named, sp.I) else total

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.real(arithmetic(self.args[0]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Real(self.args[0].diff(symbol))

    def _eval_is_extended_real(self) -> bool:
        return True

    def _pretty(self, printer: Any) -> Any:
        return printer._print(self.args[0])


def plain(expr: sp.Basic) -> sp.Basic:
    """Return an expression without its `Real` wrappers, for algebra and for printing."""
    return expr.replace(Real, lambda total: total) if expr.has(Real) else expr


class Abbreviation(Definition):
    """A name for an explicit expression."""

    is_explicit = True

    def __init__(self, label: str, value: sp.Expr) -> None:
        self.labels, self.content = (label,), (value,)

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return [arithmetic(self.content[0])]

    def statement(self, index: int) -> sp.Expr:
        return self.content[0]

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.content[0].diff(parameter)


def abbreviated(label: str, value: sp.Expr) -> Named:
    """Return a named object that stands for `value`.

    >>> c = rs.symbols("c")
    >>> k = abbreviated("K", sp.sqrt(1 + c))
    >>> k, k.subs(c, 3).evalf(5), k.diff(c)
    (K, 2.0000, 1/(2*sqrt(c + 1)))
    """
    return Abbreviation(label, value).names[0]


def unfolded(expr: sp.Expr) -> sp.Expr:
    """Return an expression with the names of explicit coefficients written out; roots keep theirs."""
    while explicit := {n: n.statement for n in expr.atoms(Named) if n.definition.is_explicit}:
        expr = expr.xreplace(explicit)
    return plain(expr)


def definitions_in(expressions: Iterable[sp.Basic]) -> dict[Named, sp.Basic]:
    """Return the statement of every named object in the expressions, and of those in the statements."""
    found: dict[Named, sp.Basic] = {}
    pending, seen = list(expressions), set()
    for expr in pending:
        if id(expr) not in seen:
            seen.add(id(expr))
            for name in sorted(expr.atoms(Named) - found.keys(), key=Named.sort_key):
                found[name] = name.statement
                pending.append(found[name])
    return found


def unused_letters(candidates: Sequence[str], taken: Iterable[sp.Basic]) -> list[str]:
    """Return the candidates that no parameter of `taken` is named after."""
    names = {
        symbol.name.lstrip("\\").split("_")[0].rstrip("0123456789")
        for symbol in parameters_of(*taken)
    }
    return [letter for letter in candidates if letter not in names]


def unused_letter(candidates: Sequence[str], taken: Iterable[sp.Basic]) -> str:
    """Return the first of them, or else a doubled letter."""
    return [*unused_letters(candidates, taken), candidates[0] * 2][0]
