"""Formulas that are SymPy expressions, and show their definitions in a notebook."""

from collections.abc import Callable

import sympy as sp

from ..calculus.provided import Input, Provided, provided as conditionally
from ..presentation.conditions import minimal
from ..presentation.definitions import explained
from ..presentation.display import Page
from ..presentation.lines import Line


class Explained(Provided):
    """A notebook shows it with what its names stand for, and with its conditions."""

    def _repr_latex_(self) -> str:
        lines = explained([Line(self._formula)], minimal(self._open_conditions), known=set())
        return f"$\\displaystyle {Page(lines, frozenset(self.free_symbols)).latex()}$"


def provided(derive: Callable[..., sp.Expr], *inputs: Input) -> sp.Expr:
    """Return ``derive(assumed, *inputs)``, which is derived again when values are put in."""
    return conditionally(derive, *inputs, kind=Explained)
