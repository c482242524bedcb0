"""Letters for our own functions that are none of the user's."""

from collections.abc import Iterable
from itertools import count, islice

import sympy as sp
from sympy.core.function import AppliedUndef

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
