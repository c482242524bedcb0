"""The variables of every formula, and users' parameters."""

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


def parameters_of(*expressions: sp.Basic) -> frozenset[sp.Symbol]:
    """Return the free symbols that are not variables."""
    free = frozenset().union(*(expr.free_symbols for expr in expressions if not expr.is_Number))
    return free - {x, y, z, t, s}
