"""Objects that print as a short name, carry their definition, and evaluate to any precision."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NoReturn, Self

import flint
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.pretty.stringpict import prettyForm
from sympy.printing.printer import Printer

from ..foundation.arguments import decimal
from ..foundation.errors import Unsupported
from ..foundation.identity import fingerprint
from ..foundation.printing import Glyph, Transparent, name_latex, raised
from ..foundation.variables import s
from ..numerics.arithmetic import Arithmetic, Number
from ..numerics.balls import Balls, certified, to_sympy
from ..numerics.functions import TableFunction
from .generated import Generated, code_for
from .namesakes import rank_in_print

#: Words and expressions that are read in a row, as part of a sentence.
Phrase = Sequence[str | sp.Basic]

#: A longer list of names is shown by its first and last.
_MOST_LISTED = 4
#: The formulas of more coefficients than this would keep `simplify` busy for minutes.
_MOST_SIMPLIFIED = 3
#: The cached properties that hold names. Those refer back to their definition, and could not be
#: hashed while it is being unpickled.
_NOT_PICKLED = ("names", "expressions", "solved")
#: The values of so many constant definitions are kept, since SymPy asks for one member at a time.
_MOST_REMEMBERED = 256


class Definition(ABC):
    """Defines one or several quantities at once, as functions of `parameters`.

    Attributes
    ----------
    labels
        The name of each member, such as ``rho_1``.
    content
        What determines the members. The symbols in it are the parameters.
    regime
        What else the members or their statements depend on, such as the signs that were assumed.
        Definitions with equal labels, content and regime are interchangeable, and SymPy's cache
        does interchange them.
    """

    labels: Sequence[str]
    #: Nested tuples, whose shape each kind of definition chooses.
    content: tuple[object, ...]
    regime: tuple[object, ...] = ()
    #: Whether the summary of one member defines them all.
    is_joint = False
    #: Whether each member is a rational function of other things, and is named only for brevity.
    is_explicit = False
    #: The conditions without which there is no such thing, so that its name says that they hold.
    implied: Sequence[sp.Basic] = ()

    def _formulas(self) -> list[sp.Basic]:
        """Return the expressions in the content, without the plain numbers."""
        leaves = sp.flatten(self.content)
        return [leaf for leaf in leaves if isinstance(leaf, sp.Basic) and not leaf.is_Number]

    @cached_property
    def parameters(self) -> tuple[sp.Expr, ...]:
        """The symbols in the content, and its integrals of undefined functions."""
        found: set[sp.Expr] = set()
        for formula in self._formulas():
            found |= formula.free_symbols - {s}
            for integral in formula.atoms(sp.Integral):
                if integral.has(AppliedUndef) and not integral.has(s):
                    found.add(integral)
        return tuple(sorted(found, key=sp.default_sort_key))

    @cached_property
    def holds_undefined_function(self) -> bool:
        """Whether there is one that is no part of a parameter, so that there can be no value."""
        hidden = dict.fromkeys(self.parameters, sp.Dummy())
        return any(formula.xreplace(hidden).has(AppliedUndef) for formula in self._formulas())

    @cached_property
    def is_costly(self) -> bool:
        """Whether a value takes quadrature, and so is not to be computed in passing."""
        for formula in self._formulas():
            if formula.has(sp.Integral):
                return True
            if any(name.definition.is_costly for name in formula.atoms(Named)):
                return True
        return False

    @cached_property
    def fingerprint(self) -> str:
        """What tells this definition from every other."""
        return fingerprint(type(self), list(self.labels), self.content, self.regime)

    @cached_property
    def names(self) -> tuple["Named", ...]:
        """The members as named objects."""
        handles = [Handle(self, index) for index in range(len(self.labels))]
        return tuple(Named(handle, *self.parameters) for handle in handles)

    @property
    def expressions(self) -> Sequence[sp.Expr]:
        """The members as formulas show them: by name, unless there is something shorter."""
        return self.names

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in _NOT_PICKLED}

    @abstractmethod
    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        """Return the value of every member."""

    @abstractmethod
    def statement(self, index: int) -> sp.Basic:
        """Return what a member equals, or else the equation that it solves."""

    @abstractmethod
    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        """Return the exact derivative of a member."""

    def explicit(self, index: int) -> sp.Expr | None:
        """Return a formula for a member, in which it is not named, if there is one."""
        return self.statement(index) if self.is_explicit else None

    def sign(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        """Return the sign of a member at these values of the parameters, if it is known."""
        return None

    def side(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        """Return the same for its real part."""
        return self.sign(index, arguments)

    def reduced_power(self, index: int, power: int) -> sp.Expr | None:
        """Return a power of a member in lower ones, if its equation allows."""
        return None

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        """Return a lead-in, and the equations that define these members on a page."""
        equations = [sp.Eq(self.names[i], self.statement(i), evaluate=False) for i in indices]
        return (), equations

    def _listed(self, indices: Sequence[int]) -> list[str | sp.Basic]:
        """Return the members' names with commas between them, shortened if there are many."""
        names: list[sp.Basic] = sorted((self.names[i] for i in indices), key=Named.sort_key)
        if len(names) > _MOST_LISTED:
            names = [names[0], Glyph("…"), names[-1]]
        phrase: list[str | sp.Basic] = []
        for name in names:
            phrase += [name, ","]
        return phrase[:-1]


class Handle(sp.AtomicExpr):
    """Points at one member of a definition.

    SymPy sees an atom, so substitution never walks the definition.
    """

    __slots__ = ("definition", "index")
    is_commutative = True
    is_number = True
    # Else SymPy's integration would lift it to the Riemann surface of the logarithm.
    is_polar = True

    def __new__(cls, definition: Definition, index: int) -> "Handle":
        handle = super().__new__(cls)
        handle.definition = definition
        handle.index = index
        return handle

    def __getnewargs__(self) -> tuple[Definition, int]:
        return self.definition, self.index

    def _hashable_content(self) -> tuple[str, int]:
        return self.definition.fingerprint, self.index

    @property
    def label(self) -> str:
        return self.definition.labels[self.index]

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return self.class_key(), _label_key(self.label), sp.S.One.sort_key(), 1

    def _sympystr(self, printer: Printer) -> str:
        return self.label

    def _sympyrepr(self, printer: Printer) -> str:
        return f"Handle({self.definition.fingerprint!r}, {self.index})"

    def _code(self, printer: Printer) -> str:
        return code_for(self)

    _numpycode = _pythoncode = _mpmathcode = _lambdacode = _code

    def _eval_evalf(self, prec: int) -> Self:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


def _label_key(label: str) -> tuple[int, tuple[str]]:
    """Return a label's part of a SymPy sort key. Shorter ones come first: rho_2 before rho_10."""
    initial = label[0]
    return 1, (f"{initial}{len(label):03}{label}",)


def certified_value(expr: sp.Expr, bits: int) -> sp.Expr | None:
    """Return a number to `bits` bits, reading its floats as decimals; None if it is no number."""
    if expr.free_symbols or expr.has(AppliedUndef):
        return None
    if any(name.definition.holds_undefined_function for name in expr.atoms(Named)):
        return None
    exact = expr.xreplace({number: decimal(number) for number in expr.atoms(sp.Float)})
    return to_sympy(certified(exact, bits), bits)


class Certified(Generated, sp.Function):
    """A SymPy function whose numerical value comes from ball arithmetic."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return certified_value(self, prec)

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        # SymPy would otherwise evaluate the function as soon as an argument is a float.
        return -1


class Tabulated(TableFunction, Certified):
    """A real function of the handle of a table and a point, which is known only in doubles."""

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        point = arithmetic(self.point)
        if not isinstance(arithmetic, Balls):
            return arithmetic.other(self)
        value = self.on_arrays(float(point.real))
        return flint.acb(float(value))

    def _eval_is_extended_real(self) -> bool:
        return True


class Named(Certified):
    """A member of a definition, applied to values of its parameters."""

    @property
    def _handle(self) -> Handle:
        return self.args[0]

    @property
    def _arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]

    @property
    def definition(self) -> Definition:
        return self._handle.definition

    @property
    def label(self) -> str:
        return self._handle.label

    @property
    def is_number(self) -> bool:
        has_numbers = all(argument.is_number for argument in self._arguments)
        return has_numbers and not self.definition.is_costly

    @property
    def statement(self) -> sp.Basic:
        """What this object equals, or else the equation that it solves."""
        return self.applied(self.definition.statement(self._handle.index))

    def applied(self, expr: sp.Basic) -> sp.Basic:
        """Put this object's arguments in for the parameters of its definition."""
        parameters = self.definition.parameters
        if self._arguments == parameters:
            return expr
        return expr.xreplace(dict(zip(parameters, self._arguments, strict=True)))

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        if isinstance(arithmetic, Balls) and self._is_constant_in(arithmetic):
            members = _constant_members(self.definition, self._arguments, flint.ctx.prec)
        else:
            members = arithmetic.members(self.definition, self._arguments)
        return members[self._handle.index]

    def _is_constant_in(self, arithmetic: Arithmetic) -> bool:
        return not self.free_symbols and arithmetic.given.keys().isdisjoint(self.args)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        total = sp.S.Zero
        for parameter, argument in zip(self.definition.parameters, self._arguments, strict=True):
            if not parameter.is_Symbol:
                continue
            inner = argument.diff(symbol)
            if inner != 0:
                outer = self.definition.derivative(self._handle.index, parameter)
                total += self.applied(outer) * inner
        return total

    # What SymPy may know

    @property
    def sign(self) -> int | None:
        """The sign, if the object is known to be real and not zero."""
        return self.definition.sign(self._handle.index, self._arguments)

    @property
    def side(self) -> int | None:
        """The sign of its real part, if that is known."""
        return self.definition.side(self._handle.index, self._arguments)

    def _eval_is_finite(self) -> bool:
        return True

    def _eval_is_zero(self) -> bool | None:
        return False if self.side else None

    def _eval_is_extended_real(self) -> bool | None:
        return True if self.sign else None

    def _eval_is_extended_positive(self) -> bool | None:
        return self.sign > 0 if self.sign else super()._eval_is_extended_positive()

    def _eval_is_extended_negative(self) -> bool | None:
        return self.sign < 0 if self.sign else super()._eval_is_extended_negative()

    def doit(self, **hints: object) -> sp.Expr:
        """Return radicals for the root of a quadratic, and its formula for a coefficient."""
        explicit = self.definition.explicit(self._handle.index)
        if explicit is None:
            return Named(*self.args)
        return self.applied(explicit).doit(**hints)

    def normal(self) -> sp.Expr:
        """This is the first thing that `simplify` does to each part of an expression."""
        explicit = self.definition.explicit(self._handle.index)
        if explicit is None:
            return _Reducing(*self.args)
        if len(self.definition.labels) > _MOST_SIMPLIFIED:
            return self
        return sp.bottom_up(self.applied(explicit), _normal_if_ours)

    # Limits and series in a parameter

    def _eval_nseries(
        self, symbol: sp.Symbol, n: int, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self._expandable(symbol)._eval_nseries(symbol, n, logx, cdir)

    def _eval_as_leading_term(
        self, symbol: sp.Symbol, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self._expandable(symbol).as_leading_term(symbol, logx=logx, cdir=cdir)

    def _eval_is_meromorphic(self, symbol: sp.Symbol, point: sp.Expr) -> bool | None:
        if self.has(symbol):
            self._expandable(symbol)
            return None
        return True

    def _eval_rewrite(
        self, rule: object, args: Sequence[sp.Expr], **hints: object
    ) -> sp.Expr | None:
        symbol = hints.get("limitvar")
        if rule == "tractable" and symbol is not None and self.has(symbol):
            return self._expandable(symbol)
        return None

    def _expandable(self, symbol: sp.Symbol) -> sp.Expr:
        """Return a formula that SymPy can expand. Which root is which must not hang on symbols."""
        formula = self.doit()
        if formula.has(Named) or formula.free_symbols - {symbol}:
            self._refuse_limit()
        return formula

    def _refuse_limit(self) -> NoReturn:
        raise Unsupported(
            f"SymPy cannot follow {self.label} into a limit of its parameters. Put the limit into "
            "the solution, as in solution.subs(delta, 0) or solution.subs(b, sympy.oo), which "
            "derives it again; or take it of the radicals in expr.doit()"
        )

    # Printing

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        """Sort among the symbols, so that formulas read β + ρ and ρ x."""
        return sp.Symbol.class_key(), _label_key(self.label), sp.S.One.sort_key(), sp.S.One

    def _sympystr(self, printer: Printer) -> str:
        rank = rank_in_print(printer, self, self.label)
        return self.label if rank == 1 else f"{self.label}__{rank}"

    def _pretty(self, printer: Printer) -> prettyForm:
        return printer._print(sp.Symbol(self._sympystr(printer)))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        rank = rank_in_print(printer, self, self.label)
        name = name_latex(self.label)
        return raised(name if rank == 1 else f"{{{name}^{{({rank})}}}}", exp)


class _Reducing(Named):
    """A root while `simplify` is at work, whose high powers fall by its equation."""

    def _eval_power(self, power: sp.Expr) -> sp.Expr | None:
        if not power.is_Integer:
            return None
        lower = self.definition.reduced_power(self._handle.index, int(power))
        return None if lower is None else sp.bottom_up(self.applied(lower), _normal_if_ours)


def _normal_if_ours(part: sp.Basic) -> sp.Basic:
    return part.normal() if isinstance(part, Named | Real) else part


@lru_cache(maxsize=_MOST_REMEMBERED)
def _constant_members(
    definition: Definition, arguments: tuple[sp.Expr, ...], bits: int
) -> Sequence[flint.acb]:
    """Return the members at the current precision, which `bits` tells the cache."""
    return Balls().members(definition, arguments)


class Real(Transparent, Certified):
    """A sum whose complex terms come in conjugate pairs.

    It prints as that sum, and evaluates to a real number.
    """

    @classmethod
    def eval(cls, total: sp.Expr) -> sp.Expr | None:
        if total.has(Named, sp.I):
            return None
        return total

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        return arithmetic.real(arithmetic(self.args[0]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Real(self.args[0].diff(symbol))

    def _eval_is_extended_real(self) -> bool:
        return True

    def _pretty(self, printer: Printer) -> prettyForm:
        return printer._print(self.args[0])

    _imp_ = staticmethod(np.real)

    # SymPy's algebra and calculus see the sum itself.

    def doit(self, **hints: object) -> sp.Expr:
        return self.args[0].doit(**hints)

    def normal(self) -> sp.Expr:
        return self.args[0]

    def _eval_rewrite(
        self, rule: object, args: Sequence[sp.Expr], **hints: object
    ) -> sp.Expr | None:
        return args[0] if rule == "tractable" else None

    def _eval_nseries(
        self, symbol: sp.Symbol, n: int, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self.args[0]._eval_nseries(symbol, n, logx, cdir)

    def _eval_as_leading_term(
        self, symbol: sp.Symbol, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self.args[0].as_leading_term(symbol, logx=logx, cdir=cdir)

    def _eval_Integral(self, *limits: object, **options: object) -> sp.Expr:
        return sp.Integral(self.args[0], *limits, **options)


def plain(expr: sp.Basic) -> sp.Basic:
    """Return an expression without its `Real` wrappers, for algebra and for printing."""
    if not expr.has(Real):
        return expr
    return expr.replace(Real, lambda total: total)


class Abbreviation(Definition):
    """A name for an explicit expression."""

    is_explicit = True

    def __init__(self, label: str, value: sp.Expr, sign: int | None = None) -> None:
        self.labels = (label,)
        self.content = (value,)
        self.regime = (sign,)
        self.value = value
        self._sign = sign

    def sign(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        return self._sign if tuple(arguments) == self.parameters else None

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return [arithmetic(self.value)]

    def statement(self, index: int) -> sp.Expr:
        return self.value

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.value.diff(parameter)


def abbreviated(label: str, value: sp.Expr, sign: int | None = None) -> Named:
    """Return a named object that stands for `value`, which may be known to have a `sign`.

    >>> c = rs.symbols("c")
    >>> k = abbreviated("K", sp.sqrt(1 + c))
    >>> k, k.subs(c, 3).evalf(5), k.diff(c)
    (K, 2.0000, 1/(2*sqrt(c + 1)))
    """
    return Abbreviation(label, value, sign).names[0]


def unfolded(expr: sp.Expr, holding: sp.Symbol | None = None) -> sp.Expr:
    """Return an expression with its explicit coefficients written out; roots keep their names.

    With `holding`, only the coefficients that depend on that symbol are.
    """
    while True:
        explicit = [name for name in expr.atoms(Named) if name.definition.is_explicit]
        if holding is not None:
            explicit = [name for name in explicit if name.has(holding)]
        if not explicit:
            return plain(expr)
        expr = expr.xreplace({name: name.statement for name in explicit})


def definitions_in(expressions: Iterable[sp.Basic]) -> dict[Named, sp.Basic]:
    """Return the statement of every named object in the expressions, and in those statements."""
    statements: dict[Named, sp.Basic] = {}
    pending = list(expressions)
    # The members of a joint definition share one statement, which may be long.
    searched: set[int] = set()
    for expr in pending:
        if id(expr) in searched:
            continue
        searched.add(id(expr))
        new_names = expr.atoms(Named) - statements.keys()
        for name in sorted(new_names, key=Named.sort_key):
            statements[name] = name.statement
            pending.append(statements[name])
    return statements
