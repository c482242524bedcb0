"""An equation that shows with names for its long parts, and is the whole equation to SymPy."""

from collections.abc import Callable
from typing import Self

import sympy as sp
from sympy.printing.printer import Printer

from ..equations.notation import equal
from .display import Page


class NamedEquation(sp.Eq):
    """Its sides are written out in full, and it prints as its page does.

    Whatever SymPy makes of it, by substitution for instance, is a plain equation.
    """

    __slots__ = ("_page",)
    _page: Callable[[], Page]

    @classmethod
    def of(cls, equation: sp.Eq, page: Callable[[], Page]) -> Self:
        made: Self = sp.Basic.__new__(cls, *equation.args)
        made._page = page
        return made

    def __new__(cls, *sides: sp.Expr, **options: object) -> sp.Eq:  # type: ignore[misc]
        return sp.Eq(*sides, **options)

    def __reduce_ex__(self, protocol: object) -> tuple[Callable[..., sp.Eq], tuple[sp.Expr, ...]]:
        return equal, self.args

    @property
    def func(self) -> type[sp.Eq]:
        return sp.Eq

    def _latex(self, printer: Printer) -> str:
        return self._page().latex()

    def _sympystr(self, printer: Printer) -> str:
        return self._page().text()
