"""The bases of functions that print in their own way, with brackets where they need them."""

from typing import ClassVar

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

#: How tightly a printed thing holds together, from the loosest.
_SUM: int = PRECEDENCE["Add"]
_PRODUCT: int = PRECEDENCE["Mul"]
_POWER: int = PRECEDENCE["Pow"]
_FUNCTION: int = PRECEDENCE["Func"]


def raised(base: str, exp: str | None) -> str:
    """Return LaTeX with the exponent, if any, that SymPy leaves to a function to write."""
    if not exp:
        return base
    return f"{base}^{{{exp}}}"


class Typeset:
    """The base of functions that print in their own way, under SymPy's printers as under ours.

    SymPy leaves it to a function to write its own exponent, and brackets it nowhere. A subclass
    only says how it looks on its own; exponents and brackets are added here.
    """

    __slots__ = ()
    # SymPy writes no fraction for a factor that may not commute, as one with a Lambda or a Tuple
    # in it might not.
    is_commutative = True
    #: Whether it would take in any factor that followed it, as a sum sign does.
    is_open_ended = False

    def _as_latex(self, printer: LatexPrinter) -> str:
        raise TypeError(f"{type(self).__name__} is abstract")

    def _as_text(self, printer: StrPrinter) -> str:
        return str(printer._print_Function(self))

    @property
    def _binding(self) -> int:
        """The precedence of what is printed: that of a sum, a product, a power or a function."""
        return _FUNCTION

    @property
    def precedence(self) -> int:
        """What SymPy goes by. It is left to bracket a power; anything looser brackets itself."""
        if self._binding == _POWER:
            return _POWER
        return _FUNCTION

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        shown = self._as_latex(printer)
        is_loose_base = exp is not None and (self._binding <= _POWER or self.is_open_ended)
        is_loose_factor = _is_nested(printer) and self._binding < _PRODUCT
        if is_loose_base or is_loose_factor:
            shown = rf"\left({shown}\right)"
        return raised(shown, exp)

    def _sympystr(self, printer: StrPrinter) -> str:
        shown = self._as_text(printer)
        if _is_nested(printer) and self._binding < _POWER:
            return f"({shown})"
        return shown


def _is_nested(printer: LatexPrinter | StrPrinter) -> bool:
    return bool(printer._print_level > 1)


class Transparent(Typeset):
    """A function that prints as its first argument."""

    __slots__ = ()
    args: tuple[sp.Expr, ...]

    def _as_latex(self, printer: LatexPrinter) -> str:
        return str(printer._print(self.args[0]))

    def _as_text(self, printer: StrPrinter) -> str:
        return str(printer._print(self.args[0]))

    @property
    def _binding(self) -> int:
        return _binding_of(self.args[0])


def _binding_of(expr: sp.Expr) -> int:
    if isinstance(expr, Typeset):
        return expr._binding
    if isinstance(expr, sp.Integral):
        return _SUM
    if expr.is_Symbol:
        return int(precedence(expr))
    # An exponential and a fraction count as a function and an atom, but neither can take an
    # exponent as it is.
    return min(int(precedence(expr)), _POWER)


class Notation(Typeset, sp.Function):
    """An expression for display, whose arguments fill the templates `tex` and `text`."""

    tex: ClassVar[str]
    text: ClassVar[str]

    def _as_latex(self, printer: LatexPrinter) -> str:
        return self.tex.format(*map(printer._print, self.args))

    def _as_text(self, printer: StrPrinter) -> str:
        return self.text.format(*map(printer._print, self.args))

    @property
    def _binding(self) -> int:
        tex = getattr(self, "tex", "")
        if tex == "{0}":
            return _binding_of(self.args[0])
        # A sum or product sign would take in the factors that follow it.
        if tex.startswith((r"\sum", r"\prod")):
            return _SUM
        return _FUNCTION

    def _eval_evalf(self, prec: int) -> None:
        return None
