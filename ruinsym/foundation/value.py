"""The base of laws, models and quantities: immutable, checked when made, open to substitution."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache, cached_property
from typing import Any, Self, TypeVar

import sympy as sp
from sympy.core.function import UndefinedFunction

from .arguments import Margin, expression, readable, recorded_margins, shown
from .errors import ModelError
from .printing import latex
from .variables import VARIABLES, parameters_of

SomeValue = TypeVar("SomeValue", bound="Value")
#: An exact value for each of some symbols, and a Lambda for each of some undefined functions.
Substitutions = Mapping[sp.Symbol | UndefinedFunction, sp.Basic]


@dataclass(frozen=True, repr=False)
class Value:
    """A frozen dataclass whose fields are expressions, other values, or tuples of them.

    Subclasses check and convert their fields in ``__post_init__``, storing them with `_store`.
    """

    def _store(self, **converted: object) -> None:
        self.__dict__.update(converted)

    def _fields(self) -> dict[str, object]:
        kind: type = type(self)
        return {name: getattr(self, name) for name in _field_names(kind)}

    def _expressions(self) -> Iterator[sp.Basic]:
        pending = list(self._fields().values())
        while pending:
            entry = pending.pop()
            if isinstance(entry, sp.Basic):
                yield entry
            elif isinstance(entry, Value):
                yield from expressions_in(entry)
            elif isinstance(entry, tuple):
                pending.extend(entry)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters that are still symbols."""
        return parameters_of(*self._expressions())

    def subs(self, mapping: Mapping[Any, Any]) -> Self:
        """Return a copy with values put in for symbols, checked as a new one would be."""
        return self._substituted(substitutions(mapping, self.free_symbols))

    def _substituted(self, mapping: Substitutions) -> Self:
        changed = {name: _with_values(entry, mapping) for name, entry in self._fields().items()}
        return type(self)(**changed)

    def _margins(self) -> list[Margin]:
        # Making a copy runs every check again.
        with recorded_margins() as margins:
            self._substituted({})
        return margins

    def _given(self) -> dict[str, object]:
        """Return the fields that a reader is shown: those that differ from their defaults."""
        given = {}
        for field in fields(self):
            entry = getattr(self, field.name)
            if not _is_default(entry, field.default):
                given[field.name] = entry
        return given

    def __repr__(self) -> str:
        arguments = [f"{name}={_as_text(entry)}" for name, entry in self._given().items()]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def latex(self) -> str:
        """Return LaTeX for math mode."""
        name = rf"\operatorname{{{type(self).__name__}}}"
        arguments = _listed_in_latex(self._given().values())
        if not arguments:
            return name
        return rf"{name}\left({arguments}\right)"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


@cache
def _field_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind)]


# The methods behind these are private only because users hold values, and see all that is public.


def fields_of(value: Value) -> dict[str, object]:
    """Return the fields by name."""
    return value._fields()


def expressions_in(value: Value) -> Iterator[sp.Basic]:
    """Yield every expression that a value holds, at any depth."""
    return value._expressions()


def substituted(value: SomeValue, mapping: Substitutions) -> SomeValue:
    """Return a copy with exact values put in, checked as a new one would be."""
    return value._substituted(mapping)


def margins_of(value: Value) -> list[Margin]:
    """Return the margins in the parameters. Values for which they all hold are sure to be valid."""
    return value._margins()


def substitutions(mapping: object, known: frozenset[sp.Symbol]) -> dict[sp.Basic, sp.Basic]:
    """Return a user's mapping with exact values.

    A key is a symbol, a symbol's name, or an undefined function.
    """
    if not isinstance(mapping, Mapping):
        raise ModelError(f"mapping must be a dict from symbols to values, got {shown(mapping)}")
    by_name = {symbol.name: symbol for symbol in known} | VARIABLES
    exact = {}
    for key, value in mapping.items():
        if isinstance(key, UndefinedFunction) and isinstance(value, sp.Lambda):
            exact[key] = value
        else:
            symbol = _symbol_meant(key, known, by_name)
            exact[symbol] = _value_for(symbol, value)
    return exact


def _symbol_meant(
    key: object, known: frozenset[sp.Symbol], by_name: Mapping[str, sp.Symbol]
) -> sp.Symbol:
    """Go by the name, unless the key is itself one of the known symbols."""
    if isinstance(key, sp.Symbol):
        if key in known:
            return key
        return by_name.get(key.name, key)
    if isinstance(key, str) and key in by_name:
        return by_name[key]
    names = ", ".join(sorted(symbol.name for symbol in known)) or "none"
    raise ModelError(
        f"mapping has the key {shown(key)}, which is not a symbol; the parameters are: {names}"
    )


def _value_for(symbol: sp.Symbol, value: object) -> sp.Expr:
    if isinstance(value, float | sp.Expr) and value == sp.oo:
        return sp.oo  # whatever takes this value says whether it can
    exact = expression(f"the value of {symbol}", value, VARIABLES.values())
    if symbol.is_nonnegative and exact.is_negative:
        raise ModelError(
            f"{symbol} is a positive symbol, got {shown(value)}; declare it with real=True instead"
        )
    if symbol.is_integer and exact.is_integer is False:
        raise ModelError(f"{symbol} is a symbol for a whole number, got {shown(value)}")
    return exact


def substitute(expr: sp.Basic, mapping: Substitutions) -> sp.Basic:
    """Replace symbols all at once, and undefined functions by Lambdas."""
    if expr.is_Number:
        return expr
    for key, value in mapping.items():
        if isinstance(value, sp.Lambda):
            expr = expr.replace(key, value)
    made = expr.xreplace(mapping)
    if sp.oo in mapping.values() and _has_infinite_case(made):
        raise ModelError(f"{shown(expr)} must stay finite; only a level may be infinite")
    return made


def _has_infinite_case(expr: sp.Basic) -> bool:
    cases = [case for part in expr.atoms(sp.Piecewise) for case in part.args]
    return any(case.expr.is_infinite for case in cases)


def _with_values(entry: object, mapping: Substitutions) -> object:
    """Substitute in a field of any kind."""
    if isinstance(entry, sp.Basic):
        return substitute(entry, mapping)
    if isinstance(entry, Value):
        return substituted(entry, mapping)
    if isinstance(entry, tuple):
        return tuple(_with_values(part, mapping) for part in entry)
    return entry


def _is_default(entry: object, default: object) -> bool:
    if default is MISSING:
        return False
    return entry is default or (isinstance(entry, sp.Basic | tuple | int) and entry == default)


def _as_text(entry: object) -> str:
    if isinstance(entry, tuple):
        return f"[{', '.join(map(_as_text, entry))}]"
    if isinstance(entry, sp.Basic):
        return readable(entry)
    return repr(entry)


def _as_latex(entry: object) -> str:
    if isinstance(entry, Value):
        return entry.latex()
    if isinstance(entry, str):
        return latex(sp.Symbol(entry))
    if not isinstance(entry, tuple):
        return latex(entry)
    if entry and isinstance(entry[0], tuple):
        return latex(sp.Matrix(entry))
    return rf"\left[{_listed_in_latex(entry)}\right]"


def _listed_in_latex(entries: Iterable[object]) -> str:
    return r",\ ".join(map(_as_latex, entries))
