"""SymPy's printers, with one meaning for each name on a page and terms in the order of papers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..scopes import with_distinct_variables
from .names import GLYPHS, Glyph, name_latex
from .typeset import raised

Printable = TypeVar("Printable")

#: A derivative of a higher order is marked with its number, as more primes are hard to count.
_MOST_PRIMES = 3
#: An integer above this is shown as a power, if it is one with an exponent above that.
_LONG_INTEGER = 10**12
_HIGH_EXPONENT = 4


@dataclass(frozen=True)
class Naming:
    """The names on one page.

    Attributes
    ----------
    renamed
        The name to print for a symbol, a named object or the class of a function, where it is not
        its own.
    taken
        The LaTeX of every name that means one thing all over the page, and so is no name for a
        bound variable.
    shared
        The variables that are free on one line and bound on another, and keep their name on both.
    """

    renamed: Mapping[object, str] = field(default_factory=dict)
    taken: frozenset[str] = frozenset()
    shared: frozenset[sp.Symbol] = frozenset()

    def apart(self, expr: Printable) -> Printable:
        """Return an expression in which no bound variable prints as something else does."""
        if not isinstance(expr, sp.Basic):
            return expr
        return with_distinct_variables(expr, self._latex_of, self.taken, self.shared)

    def _latex_of(self, symbol: sp.Symbol) -> str:
        return name_latex(self.renamed.get(symbol, symbol.name))

    def latex(self, expr: object) -> str:
        """Return the LaTeX of an expression."""
        if hasattr(expr, "latex"):
            return str(expr.latex())
        return str(Printer(self).doprint(self.apart(expr)))

    def text(self, expr: object) -> str:
        """Return an expression as one line of text."""
        return str(TextPrinter(self).doprint(self.apart(expr)))


def latex(expr: object) -> str:
    """Return the LaTeX of an expression that stands alone."""
    return Naming().latex(expr)


def text(expr: object) -> str:
    """Return an expression that stands alone as one line of text."""
    return Naming().text(expr)


def name_in(printer: LatexPrinter | StrPrinter, thing: object, own: str) -> str:
    """Return a printer's name for a symbol, named object or class of function, or its `own`."""
    if isinstance(printer, Printer | TextPrinter):
        return printer.naming.renamed.get(thing, own)
    return own


class Printer(LatexPrinter):
    """SymPy's printer, with names escaped and primes for derivatives."""

    def __init__(self, naming: Naming) -> None:
        # Upright letters tell the differential and the imaginary unit from parameters d and i.
        differential = "rd" if "d" in naming.taken else "d"
        unit = "ri" if "i" in naming.taken else "i"
        super().__init__({"diff_operator": differential, "imaginary_unit": unit})
        self.naming = naming

    def _print(self, expr: object, **options: str | None) -> str:
        if _is_renamed(expr, self.naming):
            return raised(name_latex(self.naming.renamed[expr]), options.get("exp"))
        if isinstance(expr, AppliedUndef):
            return raised(self._applied(expr), options.get("exp"))
        derivative = _as_primed(expr)
        if derivative is None:
            return super()._print(expr, **options)
        call, order = derivative
        if order > _MOST_PRIMES:
            return self._applied(call, mark=f"^{{({order})}}")
        return self._applied(call, mark="'" * order)

    def _applied(self, call: sp.Expr, mark: str = "") -> str:
        name = name_latex(name_in(self, call.func, call.func.__name__))
        arguments = ", ".join(self._print(argument) for argument in call.args)
        return rf"{name}{mark}{{\left({arguments}\right)}}"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if isinstance(expr, Glyph) and expr.name in GLYPHS:
            return GLYPHS[expr.name]
        return name_latex(name_in(self, expr, expr.name))

    _print_Dummy = _print_Symbol

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print_Integer(self, number: sp.Integer) -> str:
        if number > _LONG_INTEGER:
            base, exponent = sp.perfect_power(number.p) or (number.p, 1)
            if exponent > _HIGH_EXPONENT:
                return f"{base}^{{{exponent}}}"
        return str(number.p)

    def _helper_print_standard_power(self, expr: sp.Pow, template: str) -> str:
        if expr.base.is_Integer and expr.base > 0:
            # Such a base may itself print as a power.
            base = self.parenthesize_super(self._print(expr.base))
            return template % (base, self._print(expr.exp))
        return str(super()._helper_print_standard_power(expr, template))

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        power = f"{self._print_Exp1(sp.E)}^{{{self._print(expr.args[0])}}}"
        return str(self._do_exponent(power, exp))

    def _print_Exp1(self, expr: sp.Expr, exp: str | None = None) -> str:
        return r"\mathrm{e}" if "e" in self.naming.taken else "e"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")


class TextPrinter(StrPrinter):
    """One-line text for terminals, with primes for derivatives."""

    def __init__(self, naming: Naming) -> None:
        super().__init__()
        self.naming = naming

    def _print(self, expr: object, **options: object) -> str:
        if _is_renamed(expr, self.naming):
            return self.naming.renamed[expr]
        if isinstance(expr, sp.Symbol):
            return name_in(self, expr, expr.name)
        if isinstance(expr, AppliedUndef):
            return self._applied(expr)
        if isinstance(expr, sp.Eq):
            return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"
        if isinstance(expr, sp.Ne):
            return f"{self._print(expr.lhs)} != {self._print(expr.rhs)}"
        derivative = _as_primed(expr)
        if derivative is None:
            return super()._print(expr, **options)
        call, order = derivative
        if order > _MOST_PRIMES:
            return self._applied(call, mark=f"^({order})")
        return self._applied(call, mark="'" * order)

    def _applied(self, call: sp.Expr, mark: str = "") -> str:
        name = name_in(self, call.func, call.func.__name__)
        arguments = self.stringify(call.args, ", ")
        return f"{name}{mark}({arguments})"

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)" if "E" in self.naming.taken else "E"


class Scoped:
    """The base of integrals whose variable, in print, is told apart from their other symbols."""

    __slots__ = ()

    def _latex(self, printer: LatexPrinter) -> str:
        return str(printer._print_Integral(_apart_for(printer, self)))

    def _sympystr(self, printer: StrPrinter) -> str:
        return str(printer._print_Integral(_apart_for(printer, self)))


def _apart_for(printer: LatexPrinter | StrPrinter, integral: sp.Basic) -> sp.Basic:
    # Our own printers are given expressions whose variables have their names already.
    if isinstance(printer, Printer | TextPrinter):
        return integral
    return Naming().apart(integral)


def _is_renamed(expr: object, naming: Naming) -> bool:
    """Whether an object that prints as a name, such as a root, has another on this page."""
    return isinstance(expr, sp.Function) and expr in naming.renamed


class _Primed(NamedTuple):
    """The derivative of some order of f at a point, where `call` is f(point)."""

    call: sp.Expr
    order: int


def _as_primed(expr: object) -> _Primed | None:
    """Recognise a derivative of an undefined function of one variable."""
    derivative = expr
    if isinstance(expr, sp.Subs):
        derivative = expr.expr
    if not isinstance(derivative, sp.Derivative):
        return None
    call = derivative.expr
    if not isinstance(call, AppliedUndef) or len(call.args) != 1:
        return None
    if set(derivative.variables) != set(call.args):
        return None
    if isinstance(expr, sp.Subs):
        call = call.func(*expr.point)
    return _Primed(call, int(derivative.derivative_count))


def in_reading_order(total: sp.Expr) -> list[sp.Expr]:
    """Order terms as papers do: derivatives from the highest, then integrals, then what is known.

    A sum without derivatives starts with a positive term if it has one.
    """
    terms = total.as_ordered_terms()
    if total.has(AppliedUndef):
        terms.sort(key=_rank)
    if total.has(sp.Derivative):
        return terms
    for place, term in enumerate(terms):
        if not term.could_extract_minus_sign():
            terms.insert(0, terms.pop(place))
            break
    return terms


def _rank(term: sp.Expr) -> tuple[bool, bool, int]:
    """Return whether a term is known, whether it integrates the unknown, and minus its order."""
    if not term.has(AppliedUndef):
        return True, False, 0
    orders = [int(derivative.derivative_count) for derivative in term.atoms(sp.Derivative)]
    return False, term.has(sp.Integral), -max(orders, default=0)
