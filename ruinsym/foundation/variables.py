"""The variables of every formula, and users' parameters."""

import sys
import warnings
from typing import Any

import sympy as sp

from .errors import ModelError

x = sp.Symbol("x", real=True)
y = sp.Symbol("y", real=True)
z = sp.Symbol("z", real=True)
t = sp.Symbol("t", real=True)

VARIABLES = {variable.name: variable for variable in (x, y, z, t)}
MEANINGS = {
    x: "the surplus",
    y: "the deficit or claim size",
    z: "the surplus after the second-last claim",
    t: "time",
}


class _Transform(sp.Symbol):
    """The transform variable. Its class keeps it apart from a parameter that a user names s."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return sp.Symbol.class_key()


s = _Transform("s")


# How many symbols come back depends on the text, which a type checker cannot read.
def symbols(names: str) -> Any:
    """Return positive SymPy symbols: one for a single name, else a tuple.

    The names x, y, z and t give ruinsym's own variables.

    Parameters
    ----------
    names
        Names separated by spaces or commas.

    Examples
    --------
    >>> c, lam = rs.symbols("c lambda")
    >>> lam, lam.is_positive
    (lambda, True)
    """
    if not isinstance(names, str) or not names.replace(",", " ").split():
        raise ModelError(f"names must be a string such as 'c lambda beta', got {names!r}")
    made = sp.symbols(names, positive=True)
    if isinstance(made, sp.Symbol):
        return VARIABLES.get(made.name, made)
    return tuple(VARIABLES.get(symbol.name, symbol) for symbol in made)


def warn_of_other_x() -> None:
    """Warn if the name x means a symbol x that is not ours, where the caller was called from."""
    frame = sys._getframe(2)
    theirs = frame.f_locals.get("x", frame.f_globals.get("x"))
    if isinstance(theirs, sp.Symbol) and theirs.name == x.name and theirs != x:
        warnings.warn(
            "your x is not rs.x, the surplus in this formula, so diff and subs in it would do "
            "nothing. Write x = rs.x, or take the formula in your own symbol as solution(x)",
            stacklevel=3,
        )


def parameters_of(*expressions: sp.Basic) -> frozenset[sp.Symbol]:
    """Return the free symbols that are not variables."""
    free = frozenset().union(*(expr.free_symbols for expr in expressions if not expr.is_Number))
    return free - {x, y, z, t, s}
