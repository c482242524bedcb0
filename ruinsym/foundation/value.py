"""The base of laws, models and quantities: immutable, validated on construction, open to substitution."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeVar

import sympy as sp

from .arguments import expression, readable, recorded_margins, shown
from .errors import ModelError
from .printing import latex
from .variables import VARIABLES, parameters_of

SomeValue = TypeVar("SomeValue", bound="Value")


@dataclass(frozen=True, repr=False)
class Value:
    """A frozen dataclass whose fields are expressions, other values, or tuples of them.

    Subclasses check and convert their fields in ``__post_init__``, storing them with `_store`.
    """

    def _store(self, **converted: Any) -> None:
        self.__dict__.update(converted)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _expressions(self) -> Iterator[sp.Basic]:
        pending = list(self._fields().values())
        while pending:
            entry = pending.pop()
            if isinstance(entry, sp.Basic):
                yield entry
            elif isinstance(entry, Value):
                yield from entry._expressions()
            elif isinstance(entry, tuple):
                pending.extend(entry)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that are still symbols."""
        return parameters_of(*self._expressions())

    def subs(self, mapping: Mapping[Any, Any]) -> Self:
        """Return a copy with values put in for symbols, checked as a new one would be."""
        return self._substituted(substitutions(mapping, self.free_symbols))

    def _substituted(self, mapping: Mapping[Any, Any]) -> Self:
        def visit(entry: Any) -> Any:
            if isinstance(entry, sp.Basic):
                return substitute(entry, mapping)
            if isinstance(entry, Value):
                return entry._substituted(mapping)
            return tuple(map(visit, entry)) if isinstance(entry, tuple) else entry

        return type(self)(**{name: visit(entry) for name, entry in self._fields().items()})

    def _margins(self) -> list[tuple[sp.Expr, bool]]:
        """Return (expression, strict) pairs; values that make them all positive are sure to be valid."""
        with recorded_margins() as margins:
            self._substituted({})
        return margins

    def _given(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(self)}
        return {
            k: v
            for k, v in self._fields().items()
            if defaults[k] is MISSING or not _same(v, defaults[k])
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={_plain(v)}' for k, v in self._given().items())})"

    def latex(self) -> str:
        """Return LaTeX for math mode."""
        inside = r",\ ".join(_typeset(entry) for entry in self._given().values())
        return rf"\operatorname{{{type(self).__name__}}}" + (
            rf"\left({inside}\right)" if inside else ""
        )

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


# The methods behind these are private only because users hold values, and see all that is public.


def fields_of(value: Value) -> dict[str, object]:
    """Return the fields by name."""
    return value._fields()


def expressions_in(value: Value) -> Iterator[sp.Basic]:
    """Yield every expression that a value holds, at any depth."""
    return value._expressions()


def substituted(value: SomeValue, mapping: Mapping[sp.Basic, sp.Basic]) -> SomeValue:
    """Return a copy with exact values put in, checked as a new one would be."""
    return value._substituted(mapping)


def margins_of(value: Value) -> list[tuple[sp.Expr, bool]]:
    """Return (expression, strict) pairs; values that make them all positive are valid."""
    return value._margins()


def substitutions(mapping: Mapping[Any, Any], known: frozenset[sp.Symbol]) -> dict[Any, Any]:
    """Return a user's mapping with exact values. A key is a symbol, a symbol's name, or an undefined function."""
    if not isinstance(mapping, Mapping):
        raise ModelError(f"mapping must be a dict from symbols to values, got {shown(mapping)}")
    by_name = {symbol.name: symbol for symbol in known} | VARIABLES
    result = {}
    for key, value in mapping.items():
        if isinstance(key, sp.core.function.UndefinedFunction) and isinstance(value, sp.Lambda):
            result[key] = value
            continue
        if not isinstance(key, sp.Symbol) and not (isinstance(key, str) and key in by_name):
            names = ", ".join(sorted(symbol.name for symbol in known)) or "none"
            raise ModelError(
                f"mapping has the key {shown(key)}, which is not a symbol; the parameters are: {names}"
            )
        symbol = key if key in known else by_name.get(getattr(key, "name", key), key)
        result[symbol] = expression(f"the value of {symbol}", value, VARIABLES.values())
        if symbol.is_nonnegative and result[symbol].is_negative:
            raise ModelError(
                f"{symbol} is a positive symbol, got {shown(value)}; declare it with real=True instead"
            )
    return result


def substitute(expr: sp.Basic, mapping: Mapping[Any, Any]) -> sp.Basic:
    """Replace symbols all at once, and undefined functions by Lambdas."""
    if expr.is_Number:
        return expr
    for key, value in mapping.items():
        if isinstance(value, sp.Lambda):
            expr = expr.replace(key, value)
    return expr.xreplace(mapping)


def _same(entry: Any, default: Any) -> bool:
    return entry is default or (isinstance(entry, sp.Basic | tuple | int) and entry == default)


def _plain(entry: Any) -> str:
    if isinstance(entry, tuple):
        return f"[{', '.join(map(_plain, entry))}]"
    return readable(entry) if isinstance(entry, sp.Basic) else repr(entry)


def _typeset(entry: Any) -> str:
    if isinstance(entry, Value):
        return entry.latex()
    if isinstance(entry, tuple) and entry and isinstance(entry[0], tuple):
        return latex(sp.Matrix(entry))
    if isinstance(entry, tuple):
        return r"\left[" + r",\ ".join(map(_typeset, entry)) + r"\right]"
    return latex(sp.Symbol(entry) if isinstance(entry, str) else entry)
