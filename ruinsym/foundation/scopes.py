"""Bound variables, renamed so that none prints as another symbol does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

import sympy as sp

_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Lambda)
_LETTERS = ("v", "w", "u", "xi", "zeta", "omega", "nu")
_INDICES = ("n", "k", "j", "m")


def with_distinct_variables(
    expr: sp.Basic,
    printed: Callable[[sp.Symbol], str],
    taken: frozenset[str],
    shared: frozenset[sp.Symbol],
) -> sp.Basic:
    """Return an equal expression in which no bound variable prints as a free symbol, or as one bound around it.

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
    free = {
        printed(symbol) for symbol in expr.free_symbols - shared if isinstance(symbol, sp.Symbol)
    }
    return _Scope(printed, taken | free, shared, frozenset(), {}).visit(expr)


@dataclass(frozen=True)
class _Scope:
    """What is bound at one place in an expression: the printed names in `outer`, and their `replacements`."""

    printed: Callable[[sp.Symbol], str]
    taken: frozenset[str]
    shared: frozenset[sp.Symbol]
    outer: frozenset[str]
    replacements: Mapping[sp.Symbol, sp.Symbol]

    def visit(self, expr: sp.Basic) -> sp.Basic:
        is_name = hasattr(
            expr, "definition"
        )  # its arguments are not printed, and tell it from other names
        if is_name or not expr.has(*_BINDERS):
            return expr.xreplace({old: new for old, new in self.replacements.items() if old != new})
        if isinstance(expr, sp.Lambda):
            arguments = self._function(expr)
        elif isinstance(expr, _BINDERS):
            arguments = self._integral(expr)
        else:
            arguments = tuple(map(self.visit, expr.args))
        if arguments == expr.args:
            return expr
        if expr.is_Relational or isinstance(expr, sp.Piecewise):
            return expr.func(*arguments, evaluate=False)
        return expr.func(*arguments)

    def _function(self, expr: sp.Lambda) -> tuple[sp.Basic, ...]:
        inner = self
        for variable in expr.variables:
            inner = inner._binding(variable, expr)
        return tuple(map(inner.visit, expr.args))

    def _integral(self, expr: sp.Integral) -> tuple[sp.Basic, ...]:
        """The last limits are the outermost, and the ends of each range lie outside the scope of its variable."""
        inner = self
        limits: list[sp.Tuple] = []
        for variable, *ends in reversed(expr.limits):
            ends = list(map(inner.visit, ends))
            if ends:
                inner = inner._binding(variable, expr)
            limits.insert(0, sp.Tuple(inner.visit(variable), *ends))
        return inner.visit(expr.function), *limits

    def _binding(self, variable: sp.Symbol, binder: sp.Basic) -> "_Scope":
        """Return the scope inside a binder of `variable`."""
        free = (self.replacements.get(symbol, symbol) for symbol in binder.free_symbols)
        near = self.outer | {
            self.printed(symbol) for symbol in free if isinstance(symbol, sp.Symbol)
        }
        avoided = near | self.taken
        new = variable
        if self.printed(variable) in (near if variable in self.shared else avoided):
            candidates = _candidates(variable, _INDICES if isinstance(binder, sp.Sum) else _LETTERS)
            new = next(symbol for symbol in candidates if self.printed(symbol) not in avoided)
        return replace(
            self,
            outer=self.outer | {self.printed(new)},
            replacements={**self.replacements, variable: new},
        )


def _candidates(variable: sp.Symbol, letters: tuple[str, ...]) -> Iterator[sp.Dummy]:
    """Yield variables with the same assumptions; a fixed index makes equal expressions stay equal."""
    for letter in letters:
        yield sp.Dummy(letter, dummy_index=0, **variable.assumptions0)
    for number in count(1):
        yield sp.Dummy(f"{letters[0]}_{number}", dummy_index=0, **variable.assumptions0)
