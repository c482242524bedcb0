"""Formulas that carry the conditions under which they were derived."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.arguments import expression
from ..foundation.errors import AccuracyError, ModelError, RuinError, Unsupported
from ..foundation.printing import Notation, text
from ..foundation.value import Value, substitute, substituted
from ..numerics.arithmetic import Arithmetic, NeedsMoreDigits
from ..numerics.balls import Balls
from .assumptions import Assumptions, is_met
from .named import Definition, Handle, Named

Input: TypeAlias = Value | sp.Expr | None
Values = Mapping[sp.Symbol, sp.Expr]


class Conditional(Definition):
    """A formula that is defined where its conditions hold.

    Attributes
    ----------
    needed
        The symbols whose values decide what the result is. Any others, such as x, are its variables.
    """

    labels = ("value",)
    #: Whether the formula only names the result.
    is_implicit = False

    def __init__(
        self, formula: sp.Expr, conditions: Sequence[sp.Basic], needed: frozenset[sp.Symbol]
    ) -> None:
        self.formula = formula
        self.conditions = tuple(conditions)
        self.needed = needed
        self.content = (formula, *self.conditions, *sorted(needed, key=sp.default_sort_key))

    @cached_property
    def parameters(self) -> tuple[sp.Expr, ...]:
        """Every symbol, the transform variable too."""
        return tuple(sorted(sp.Tuple(*self.content).free_symbols, key=sp.default_sort_key))

    @property
    def expr(self) -> sp.Expr:
        """The formula with its conditions, as an expression."""
        return Provided(self.formula, Handle(self, 0), *self.parameters)

    def at(self, values: Values) -> sp.Expr:
        """Return the result for values of the `needed` symbols."""
        if (broken := self.broken_by(values)) is not None:
            raise ModelError(
                f"the formula holds only if {text(broken)}, which these values break; put them into the model instead"
            )
        return self.formula.xreplace(values)

    def broken_by(self, values: Values) -> sp.Basic | None:
        """Return a condition that is known to fail at these values, some of which may be symbols."""
        for condition in self.conditions:
            gap = (condition.lhs - condition.rhs).xreplace(values)
            if not gap.free_symbols and not is_met(condition, values):
                return condition
            if (
                gap.free_symbols
                and not gap.has(sp.nan, sp.zoo)
                and condition.func(gap, 0) is sp.false
            ):
                return condition
        return None

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        return []

    def statement(self, index: int) -> sp.Basic:
        return self.formula

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.formula.diff(parameter)


class _Rederived(Conditional):
    """A formula that is derived again for other values, and so has a value outside its conditions too."""

    def __init__(
        self,
        formula: sp.Expr,
        conditions: Sequence[sp.Basic],
        derive: Callable[..., sp.Expr],
        inputs: Sequence[Input],
    ) -> None:
        super().__init__(formula, conditions, _symbols_in(inputs))
        self.derive = derive
        self.inputs = tuple(inputs)
        self.regime = (derive.__module__, derive.__qualname__, self.inputs)

    def at(self, values: Values) -> sp.Expr:
        exact = {symbol: expression(symbol.name, value) for symbol, value in values.items()}
        return provided(self.derive, *(_substituted(each, exact) for each in self.inputs))


def _symbols_in(inputs: Sequence[Input]) -> frozenset[sp.Symbol]:
    return frozenset().union(*(each.free_symbols for each in inputs if each is not None))


def _substituted(given: Input, values: Values) -> Input:
    if isinstance(given, Value):
        return substituted(given, values)
    return None if given is None else substitute(given, values)


def provided(derive: Callable[..., sp.Expr], *inputs: Input) -> sp.Expr:
    """Return ``derive(assumed, *inputs)`` in a form that stays right whatever is put in for its symbols.

    `derive` is a function at module level that records in `assumed` all that it takes for granted.

    >>> c = rs.symbols("c")
    >>> distance = provided(lambda assumed, a: assumed.compare(a, sp.S.One) * (a - 1), c)
    >>> distance, distance.subs(c, sp.S.Half)
    (c - 1, 1/2)
    """
    assumed = Assumptions()
    formula = derive(assumed, *inputs)
    if formula.has(AppliedUndef) or any(
        condition.has(AppliedUndef) for condition in assumed.conditions
    ):
        # A function can be put in behind the back of a derivation, but not behind that of a Piecewise.
        return sp.Piecewise((formula, sp.And(*assumed.conditions)))
    # Which root a name stands for may change where a symbol is zero, though no condition says so.
    if not _symbols_in(inputs) or not (assumed.conditions or formula.has(Named)):
        return formula
    return _Rederived(formula, assumed.conditions, derive, inputs).expr


class Provided(Notation):
    """A formula that holds under conditions; the arguments are the formula, its `Conditional`, and its symbols' values.

    It prints as the formula, in LaTeX with the conditions. ``rewrite(Piecewise)`` writes them out, and `doit` drops
    them, as do SymPy's `simplify`, `solve`, `limit` and `series`.

    Where values leave no result, `subs` raises the reason, and `xreplace`, which internal probes use, gives nan.
    """

    tex = text = "{0}"

    @property
    def definition(self) -> Conditional:
        return self.args[1].definition

    @property
    def _values(self) -> Values:
        return dict(zip(self.definition.parameters, self.args[2:], strict=True))

    @property
    def _conditions(self) -> list[sp.Basic]:
        """The conditions that are still open."""
        sides = [
            (c.func, c.lhs.xreplace(self._values), c.rhs.xreplace(self._values))
            for c in self.definition.conditions
        ]
        return [relation(a, b, evaluate=False) for relation, a, b in sides if (a - b).free_symbols]

    def _settled(self, arguments: Sequence[sp.Expr]) -> sp.Expr | None:
        """Return the result for other arguments, or None if that is still this formula."""
        definition = self.definition
        if tuple(arguments) == self.args[2:]:
            return None
        given = dict(zip(definition.parameters, arguments, strict=True))
        values = {symbol: value for symbol, value in given.items() if symbol in definition.needed}
        variables = {
            symbol: value for symbol, value in given.items() if symbol not in definition.needed
        }
        if not any(value.free_symbols for value in values.values()):
            return definition.at(values).xreplace(variables)
        if self.args[0] is sp.nan or definition.broken_by(values) is None:
            return None
        with suppress(RuinError):
            return definition.at(values).xreplace(variables)
        # There is no formula for this case, but there may be a number once every symbol has a value.
        return Provided(sp.nan, self.args[1], *arguments)

    @classmethod
    def eval(cls, formula: sp.Expr, handle: Handle, *arguments: sp.Expr) -> sp.Expr | None:
        definition = handle.definition
        pairs = zip(definition.parameters, arguments, strict=True)
        if any(argument.free_symbols for symbol, argument in pairs if symbol in definition.needed):
            return None
        return definition.expr._settled(arguments)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self._settled([argument._subs(old, new) for argument in self.args[2:]])

    def _xreplace(self, rule: Mapping[sp.Basic, Any]) -> tuple[sp.Expr, bool]:
        if self in rule:
            return rule[self], True
        try:
            settled = self._settled(
                [sp.sympify(argument.xreplace(rule), strict=True) for argument in self.args[2:]]
            )
        except ModelError:
            return sp.nan, True
        return super()._xreplace(rule) if settled is None else (settled, True)

    def doit(self, **hints: Any) -> sp.Expr:
        """Return the bare formula, if there is one."""
        return self if self.definition.is_implicit else self.args[0]

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self if self.definition.is_implicit else sp.simplify(self.args[0], **options)

    def _eval_rewrite(self, rule: Any, args: Sequence[sp.Expr], **hints: Any) -> sp.Expr | None:
        if self.definition.is_implicit:
            return None
        # These two rules are how SymPy's limit and solve look inside a function that they do not know. With a bare
        # derivative, solve would seek its general inverse, which can stall; a Piecewise it only sets to zero.
        if rule == "tractable" or (rule is sp.exp and isinstance(self.definition, _Rederived)):
            return args[0]
        return self._guarded(args[0]) if rule in (sp.Piecewise, sp.exp) else None

    def _eval_nseries(self, symbol: sp.Symbol, n: int, logx: Any = None, cdir: int = 0) -> sp.Expr:
        return self._explicit._eval_nseries(symbol, n, logx, cdir)

    def _eval_as_leading_term(self, symbol: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        return self._explicit.as_leading_term(symbol, logx=logx, cdir=cdir)

    @property
    def _explicit(self) -> sp.Expr:
        if self.definition.is_implicit:
            raise sp.PoleError(f"{self} has no formula to expand")
        return self.args[0]

    def _eval_Integral(self, *limits: Any, **options: Any) -> sp.Expr:
        if self.definition.is_implicit:
            raise Unsupported(f"{self} has no formula to integrate; put values in with subs")
        integral = sp.Integral(self.args[0], *limits, **options)
        if sp.Tuple(*self._conditions).has(*integral.variables):
            return sp.Integral(self._guarded(self.args[0]), *limits, **options)
        return conditional(integral, self._conditions)

    def _guarded(self, formula: sp.Expr) -> sp.Expr:
        return sp.Piecewise((formula, sp.And(*self._conditions)), (sp.nan, True))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if self.definition.is_implicit:
            slopes = [
                (p, argument.diff(symbol))
                for p, argument in self._values.items()
                if argument.has(symbol)
            ]
            return sp.Add(
                *(
                    self.definition.derivative(0, p).xreplace(self._values) * inner
                    for p, inner in slopes
                )
            )
        slope = self.args[0].diff(symbol)
        return conditional(slope, self._conditions)

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        if not isinstance(arithmetic, Balls):
            raise NeedsMoreDigits
        if not self.definition.is_implicit and self.args[0] is not sp.nan:
            with suppress(ModelError):
                return arithmetic(sp.Piecewise((self.args[0], sp.And(*self._conditions))))
        raise AccuracyError(
            f"{self} has to be derived again for these values; put them in with subs"
        )

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        if not self._conditions:
            return super()._latex(printer, exp)
        formula = printer._print(self.args[0])
        conditions = r",\ ".join(map(printer._print, self._conditions))
        if printer._print_level == 1 and exp is None:
            return rf"{formula} \quad \text{{if }} {conditions}"
        return rf"\left[{formula}\right]_{{{conditions}}}" + (f"^{{{exp}}}" if exp else "")

    def _pretty(self, printer: Any) -> Any:
        return printer._print(
            self.args[0] if self.definition.is_implicit else self._guarded(self.args[0])
        )

    def _code(self, printer: Any) -> str:
        return f"({printer._print(self._guarded(self.args[0]))})"

    _numpycode = _pythoncode = _mpmathcode = _lambdacode = _code


def conditional(formula: sp.Expr, conditions: Sequence[sp.Basic]) -> sp.Expr:
    """Return a formula that refuses values which break its conditions."""
    needed = frozenset().union(*(condition.free_symbols for condition in conditions))
    return Conditional(formula, conditions, needed).expr if needed else formula
