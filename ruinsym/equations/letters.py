"""Letters for our own functions, roots and coefficients that are none of the user's."""

from collections.abc import Iterable, Sequence
from itertools import count, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.variables import parameters_of
from ..laws.measure import Measure


def functions_in(expressions: Iterable[object]) -> frozenset[type[AppliedUndef]]:
    """Return the undefined functions that are applied in any of the expressions."""
    parts = (expr for expr in expressions if isinstance(expr, sp.Basic) and not expr.is_Atom)
    return frozenset(applied.func for expr in parts for applied in expr.atoms(AppliedUndef))


def free_letter(letter: str, functions: Iterable[type[AppliedUndef]]) -> str:
    """Return the letter, or another if one of the functions has it, with or without a subscript."""
    taken = {function.__name__.partition("_")[0] for function in functions}
    if letter not in taken:
        return letter
    letters = "FGLNRH" if letter[0].isupper() else "pkrj"
    candidates = (one * times for times in count(1) for one in letters)
    spare = (candidate for candidate in candidates if candidate not in taken)
    # Each letter that is taken has a spare one of its own.
    return next(islice(spare, sorted(taken).index(letter), None))


def stand_in(measure: Measure) -> type[AppliedUndef]:
    """Return a function q for a density that is too long to write. It knows its `law`."""
    return sp.Function("q", law=measure)


def is_stand_in(function: object) -> bool:
    """Whether a function was made by `stand_in`. SymPy gives each such function its own class."""
    return hasattr(function, "law")


def unused_letters(candidates: Sequence[str], taken: Iterable[sp.Basic]) -> list[str]:
    """Return the candidates that no parameter of `taken` is named after."""
    stems = {_stem(symbol.name) for symbol in parameters_of(*taken)}
    return [letter for letter in candidates if letter not in stems]


def _stem(name: str) -> str:
    """Return a name without its backslash, subscript or number."""
    stem, _, _ = name.lstrip("\\").partition("_")
    return stem.rstrip("0123456789")


def unused_letter(candidates: Sequence[str], taken: Iterable[sp.Basic]) -> str:
    """Return the first of the `unused_letters`, or else a doubled letter."""
    unused = unused_letters(candidates, taken)
    if unused:
        return unused[0]
    return candidates[0] * 2
