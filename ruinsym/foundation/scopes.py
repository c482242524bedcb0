"""Bound variables, renamed so that none prints as another symbol does."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

import sympy as sp

from .defined import is_defined_elsewhere

_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Lambda)
#: New names, in order of preference: for the variable of an integral, and for the index of a sum.
_LETTERS = ("v", "w", "u", "xi", "zeta", "omega", "nu")
_INDICES = ("n", "k", "j", "m")


def with_distinct_variables(
    expr: sp.Basic,
    printed: Callable[[sp.Symbol], str],
    taken: frozenset[str],
    shared: frozenset[sp.Symbol],
) -> sp.Basic:
    """Return an equal expression whose bound variables are told apart in print.

    None prints as a free symbol does, or as a variable that is bound around it.

    Parameters
    ----------
    printed
        Gives a symbol as it is printed.
    taken
        Further printed names to keep clear of.
    shared
        Variables whose own name is among those taken, and which may keep it.
    """
    if not expr.has(*_BINDERS):
        return expr
    free = _printed_names(expr.free_symbols - shared, printed)
    outermost = _Scope(printed, taken | free, shared, outer=frozenset(), replacements={})
    return outermost.visit(expr)


def _printed_names(symbols: Iterable[sp.Basic], printed: Callable[[sp.Symbol], str]) -> set[str]:
    return {printed(symbol) for symbol in symbols if isinstance(symbol, sp.Symbol)}


@dataclass(frozen=True)
class _Scope:
    """What is bound at one place in an expression.

    Attributes
    ----------
    outer
        The printed names of the variables that are bound around this place.
    replacements
        The variable that stands for each of the original ones.
    """

    printed: Callable[[sp.Symbol], str]
    taken: frozenset[str]
    shared: frozenset[sp.Symbol]
    outer: frozenset[str]
    replacements: Mapping[sp.Symbol, sp.Symbol]

    def visit(self, expr: sp.Basic) -> sp.Basic:
        """Return an expression at this place, with its variables renamed."""
        # The arguments of a name are not printed, and tell it from other names.
        if is_defined_elsewhere(expr) or not expr.has(*_BINDERS):
            changes = {old: new for old, new in self.replacements.items() if old != new}
            return expr.xreplace(changes)
        if isinstance(expr, sp.Lambda):
            arguments = self._lambda_arguments(expr)
        elif isinstance(expr, _BINDERS):
            arguments = self._integral_arguments(expr)
        else:
            arguments = tuple(map(self.visit, expr.args))
        if arguments == expr.args:
            return expr
        if expr.is_Relational or isinstance(expr, sp.Piecewise):
            return expr.func(*arguments, evaluate=False)
        return expr.func(*arguments)

    def _lambda_arguments(self, expr: sp.Lambda) -> tuple[sp.Basic, ...]:
        inner = self
        for variable in expr.variables:
            inner = inner.entering(expr, variable)
        return tuple(map(inner.visit, expr.args))

    def _integral_arguments(self, expr: sp.Integral) -> tuple[sp.Basic, ...]:
        """The last limits are the outermost, and a range's ends are outside its own scope."""
        inner = self
        limits: list[sp.Tuple] = []
        for variable, *ends in reversed(expr.limits):
            ends = list(map(inner.visit, ends))
            if ends:
                inner = inner.entering(expr, variable)
            limits.insert(0, sp.Tuple(inner.visit(variable), *ends))
        return inner.visit(expr.function), *limits

    def entering(self, binder: sp.Basic, variable: sp.Symbol) -> "_Scope":
        """Return the scope inside a binder of `variable`."""
        new = self._distinct(binder, variable)
        return replace(
            self,
            outer=self.outer | {self.printed(new)},
            replacements={**self.replacements, variable: new},
        )

    def _distinct(self, binder: sp.Basic, variable: sp.Symbol) -> sp.Symbol:
        """Return the variable if its name is free here, and else a new one."""
        free = [self.replacements.get(symbol, symbol) for symbol in binder.free_symbols]
        near = self.outer | _printed_names(free, self.printed)
        name = self.printed(variable)
        is_taken = name in self.taken and name not in _printed_names(self.shared, self.printed)
        if name not in near and not is_taken:
            return variable
        avoided = near | self.taken
        letters = _INDICES if isinstance(binder, sp.Sum) else _LETTERS
        candidates = _candidates(variable, letters)
        return next(symbol for symbol in candidates if self.printed(symbol) not in avoided)


def _candidates(variable: sp.Symbol, letters: tuple[str, ...]) -> Iterator[sp.Dummy]:
    """Yield variables with the same assumptions; a fixed index keeps equal expressions equal."""
    for letter in letters:
        yield sp.Dummy(letter, dummy_index=0, **variable.assumptions0)
    for number in count(1):
        yield sp.Dummy(f"{letters[0]}_{number}", dummy_index=0, **variable.assumptions0)
