"""Formulas that carry the conditions under which they were derived."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.pretty.stringpict import prettyForm
from sympy.printing.printer import Printer

from ..foundation.arguments import expression
from ..foundation.errors import AccuracyError, ModelError, RuinError, Unsupported
from ..foundation.printing import Notation, latex, raised, text
from ..foundation.value import Value, substitute, substituted
from ..numerics.arithmetic import Arithmetic, NeedsMoreDigits, Number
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
        The symbols whose values decide what the result is. Any others, such as x, are its
        variables.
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
        broken = self.broken_by(values)
        if broken is not None:
            raise ModelError(
                f"the formula holds only if {text(broken)}, which these values break; "
                "put them into the model instead"
            )
        return self.formula.xreplace(values)

    def broken_by(self, values: Values) -> sp.Basic | None:
        """Return a condition that is known to fail at these values, which may hold symbols."""
        for condition in self.conditions:
            if _is_broken(condition, values):
                return condition
        return None

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return []

    def statement(self, index: int) -> sp.Basic:
        return self.formula

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.formula.diff(parameter)


def _is_broken(condition: sp.Basic, values: Values) -> bool:
    gap = (condition.lhs - condition.rhs).xreplace(values)
    if not gap.free_symbols:
        return not is_met(condition, values)
    return not gap.has(sp.nan, sp.zoo) and condition.func(gap, 0) is sp.false


class _Rederived(Conditional):
    """A formula that is derived again for other values, so has a value outside its conditions."""

    def __init__(
        self,
        formula: sp.Expr,
        conditions: Sequence[sp.Basic],
        derive: Callable[..., sp.Expr],
        inputs: Sequence[Input],
        kind: type["Provided"],
    ) -> None:
        super().__init__(formula, conditions, _symbols_in(inputs))
        self.derive = derive
        self.inputs = tuple(inputs)
        self.regime = (derive.__module__, derive.__qualname__, self.inputs)
        self.kind = kind

    @property
    def expr(self) -> sp.Expr:
        return self.kind(self.formula, Handle(self, 0), *self.parameters)

    def at(self, values: Values) -> sp.Expr:
        exact = {symbol: expression(symbol.name, value) for symbol, value in values.items()}
        inputs = [_substituted(given, exact) for given in self.inputs]
        return provided(self.derive, *inputs, kind=self.kind)


def _symbols_in(inputs: Iterable[Input]) -> frozenset[sp.Symbol]:
    return frozenset().union(*(given.free_symbols for given in inputs if given is not None))


def _substituted(given: Input, values: Values) -> Input:
    if given is None:
        return None
    if isinstance(given, Value):
        return substituted(given, values)
    return substitute(given, values)


def provided(
    derive: Callable[..., sp.Expr], *inputs: Input, kind: type["Provided"] | None = None
) -> sp.Expr:
    """Return ``derive(assumed, *inputs)`` in a form that stays right whatever its symbols become.

    `derive` is a function at module level that records in `assumed` all that it takes for granted.
    `kind` is the class of a result that carries conditions or names.

    >>> c = rs.symbols("c")
    >>> distance = provided(lambda assumed, a: assumed.compare(a, sp.S.One) * (a - 1), c)
    >>> distance, distance.subs(c, sp.S.Half)
    (c - 1, 1/2)
    """
    assumed = Assumptions()
    formula = derive(assumed, *inputs)
    if any(part.has(AppliedUndef) for part in [formula, *assumed.conditions]):
        # A function can be put in behind the back of a derivation, but not behind that of a
        # Piecewise.
        return sp.Piecewise((formula, sp.And(*assumed.conditions)))
    if not _symbols_in(inputs):
        return formula
    # Which root a name stands for may change where a symbol is zero, though no condition says so.
    if assumed.conditions or formula.has(Named):
        return _Rederived(formula, assumed.conditions, derive, inputs, kind or Provided).expr
    return formula


def conditional(formula: sp.Expr, conditions: Sequence[sp.Basic]) -> sp.Expr:
    """Return a formula that refuses values which break its conditions."""
    needed = _symbols_in(conditions)
    if not needed:
        return formula
    return Conditional(formula, conditions, needed).expr


def unwrapped(expr: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return an expression with bare formulas in it, and record their conditions in `assumed`."""
    for part in expr.atoms(Provided):
        if not part.definition.is_implicit:
            assumed.conditions += part._open_conditions
            expr = expr.xreplace({part: part._formula})
    return expr


class Provided(Notation):
    """A formula that holds under conditions.

    The arguments are the formula, a handle of its `Conditional`, and its symbols' values.

    It prints as the formula, in LaTeX with the conditions that its names do not imply.
    ``rewrite(Piecewise)`` writes them out, and `doit` drops them, as do SymPy's `simplify`,
    `solve`, `limit` and `series`.

    Where values leave no result, `subs` raises the reason, and `xreplace`, which internal probes
    use, gives nan.
    """

    tex = text = "{0}"

    @property
    def _formula(self) -> sp.Expr:
        return self.args[0]

    @property
    def _handle(self) -> Handle:
        return self.args[1]

    @property
    def _arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[2:]

    @property
    def definition(self) -> Conditional:
        return self.args[1].definition

    @property
    def _values(self) -> Values:
        return dict(zip(self.definition.parameters, self._arguments, strict=True))

    @property
    def _open_conditions(self) -> list[sp.Basic]:
        """The conditions that still hold symbols."""
        values = self._values
        conditions = []
        for condition in self.definition.conditions:
            left = condition.lhs.xreplace(values)
            right = condition.rhs.xreplace(values)
            if (left - right).free_symbols:
                conditions.append(condition.func(left, right, evaluate=False))
        return conditions

    def _guarded(self, formula: sp.Expr) -> sp.Expr:
        """Return a Piecewise that is `formula` under the conditions, and nan elsewhere."""
        return sp.Piecewise((formula, sp.And(*self._open_conditions)), (sp.nan, True))

    # Substitution

    def _settled(self, arguments: Sequence[sp.Expr]) -> sp.Expr | None:
        """Return the result for other arguments, or None if that is still this formula."""
        if tuple(arguments) == self._arguments:
            return None
        definition = self.definition
        values = {}
        variables = {}
        for symbol, argument in zip(definition.parameters, arguments, strict=True):
            if symbol in definition.needed:
                values[symbol] = argument
            else:
                variables[symbol] = argument
        if not any(value.free_symbols for value in values.values()):
            return definition.at(values).xreplace(variables)
        if self._formula is sp.nan or definition.broken_by(values) is None:
            return None
        with suppress(RuinError):
            return definition.at(values).xreplace(variables)
        # There is no formula for this case, but there may be a number once every symbol has a
        # value.
        return Provided(sp.nan, self._handle, *arguments)

    @classmethod
    def eval(cls, formula: sp.Expr, handle: Handle, *arguments: sp.Expr) -> sp.Expr | None:
        definition = handle.definition
        for symbol, argument in zip(definition.parameters, arguments, strict=True):
            if symbol in definition.needed and argument.free_symbols:
                return None
        return definition.expr._settled(arguments)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        # SymPy's own recursion uses `_subs`; `subs` would convert and sort the pair again.
        return self._settled([argument._subs(old, new) for argument in self._arguments])

    def _xreplace(self, rule: Mapping[sp.Basic, sp.Basic]) -> tuple[sp.Expr, bool]:
        if self in rule:
            return rule[self], True
        try:
            replaced = [argument.xreplace(rule) for argument in self._arguments]
            settled = self._settled([sp.sympify(value, strict=True) for value in replaced])
        except ModelError:
            return sp.nan, True
        if settled is None:
            return super()._xreplace(rule)
        return settled, True

    # Algebra and calculus

    def doit(self, **hints: object) -> sp.Expr:
        """Return the bare formula, if there is one, with radicals for the names that have them."""
        if self.definition.is_implicit:
            return self
        return self._formula.replace(lambda part: isinstance(part, Named), Named.doit)

    def _eval_simplify(self, **options: object) -> sp.Expr:
        if self.definition.is_implicit:
            return self
        return sp.simplify(self._formula, **options)

    def _eval_rewrite(
        self, rule: type | str, args: Sequence[sp.Expr], **hints: object
    ) -> sp.Expr | None:
        if self.definition.is_implicit:
            return None
        formula, *_ = args
        # These two rules are how SymPy's limit and solve look inside a function that they do not
        # know. With a bare derivative, solve would seek its general inverse, which can stall; a
        # Piecewise it only sets to zero.
        if rule == "tractable" or (rule is sp.exp and isinstance(self.definition, _Rederived)):
            return formula
        if rule in (sp.Piecewise, sp.exp):
            return self._guarded(formula)
        return None

    def _eval_nseries(
        self, symbol: sp.Symbol, n: int, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self._formula_to_expand()._eval_nseries(symbol, n, logx, cdir)

    def _eval_as_leading_term(
        self, symbol: sp.Symbol, logx: sp.Expr | None = None, cdir: int = 0
    ) -> sp.Expr:
        return self._formula_to_expand().as_leading_term(symbol, logx=logx, cdir=cdir)

    def _formula_to_expand(self) -> sp.Expr:
        if self.definition.is_implicit:
            raise sp.PoleError(f"{self} has no formula to expand")
        return self._formula

    def _eval_Integral(self, *limits: object, **options: object) -> sp.Expr:
        if self.definition.is_implicit:
            raise Unsupported(f"{self} has no formula to integrate; put values in with subs")
        integral = sp.Integral(self._formula, *limits, **options)
        conditions = self._open_conditions
        if sp.Tuple(*conditions).has(*integral.variables):
            return sp.Integral(self._guarded(self._formula), *limits, **options)
        return conditional(integral, conditions)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if not self.definition.is_implicit:
            return conditional(self._formula.diff(symbol), self._open_conditions)
        values = self._values
        by_chain_rule = []
        for parameter, argument in values.items():
            if argument.has(symbol):
                partial = self.definition.derivative(0, parameter).xreplace(values)
                by_chain_rule.append(partial * argument.diff(symbol))
        return sp.Add(*by_chain_rule)

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        if not isinstance(arithmetic, Balls):
            raise NeedsMoreDigits
        if not self.definition.is_implicit and self._formula is not sp.nan:
            with suppress(ModelError):
                return arithmetic(sp.Piecewise((self._formula, sp.And(*self._open_conditions))))
        raise AccuracyError(
            f"{self} has to be derived again for these values; put them in with subs"
        )

    # Printing

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        if printer._print_level == 1 and exp is None:
            names = self._formula.atoms(Named)
            implied = {each for name in names for each in name.definition.implied}
            shown = [latex(each) for each in self._open_conditions if each not in implied]
            if not shown:
                return latex(self._formula)
            return latex(self._formula) + r" \quad \text{if } " + r",\ ".join(shown)
        if not self._open_conditions:
            return super()._latex(printer, exp)
        formula = printer._print(self._formula)
        conditions = r",\ ".join(map(printer._print, self._open_conditions))
        return raised(rf"\left[{formula}\right]_{{{conditions}}}", exp)

    def _pretty(self, printer: Printer) -> prettyForm:
        if self.definition.is_implicit:
            return printer._print(self._formula)
        return printer._print(self._guarded(self._formula))

    def _code(self, printer: Printer) -> str:
        return f"({printer._print(self._guarded(self._formula))})"

    _numpycode = _pythoncode = _mpmathcode = _lambdacode = _code
