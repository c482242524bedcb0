"""SymPy's printers, with one meaning for each name on a page and terms in the order of papers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..scopes import with_distinct_variables
from .names import GLYPHS, Glyph, name_latex
from .order import as_quotient, in_reading_order, is_open_ended, varies
from .typeset import Notation, raised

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
        self._is_on_one_level = False

    @contextmanager
    def _on_one_level(self) -> Iterator[None]:
        """Write quotients with a slash, as is done in an exponent and inside a fraction."""
        before = self._is_on_one_level
        self._is_on_one_level = True
        try:
            yield
        finally:
            self._is_on_one_level = before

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
            return raised(self._applied(call, mark=f"^{{({order})}}"), options.get("exp"))
        return raised(self._applied(call, mark="'" * order), options.get("exp"))

    def _applied(self, call: sp.Expr, mark: str = "") -> str:
        arguments = ", ".join(self._print(argument) for argument in call.args)
        return rf"{self._function_name(call.func)}{mark}{{\left({arguments}\right)}}"

    def _function_name(self, function: sp.FunctionClass) -> str:
        if hasattr(function, "slope_of"):
            base, symbol = function.slope_of
            return rf"\partial_{{{self._print(symbol)}}} {self._function_name(base)}"
        return name_latex(name_in(self, function, function.__name__))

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

    def _print_Rational(self, number: sp.Rational) -> str:
        return self._print_Mul(number)

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp is sp.S.Half:
            return rf"\sqrt{{{self._print(expr.base)}}}"
        with self._on_one_level():
            exponent = self._print(expr.exp)
        if isinstance(expr.base, sp.Function):
            return self._print(expr.base, exp=exponent)
        base = self._print(expr.base)
        # A long whole number may itself print as a power.
        if not (expr.base.is_Symbol or base.isdigit()):
            base = rf"\left({base}\right)"
        return raised(base, exponent)

    def _print_Mul(self, expr: sp.Expr) -> str:
        is_negative, above, below = as_quotient(expr)
        sign = "- " if is_negative else ""
        if not below:
            return sign + self._in_a_row(above, is_bare=not is_negative)
        if self._is_on_one_level:
            bottom = self._in_a_row(below)
            if len(below) > 1 or below[0].is_Add:
                bottom = rf"\left({bottom}\right)"
            return f"{sign}{self._in_a_row(above, is_bare=False)} / {bottom}"
        beside = _beside_the_fraction(above, below)
        with self._on_one_level():
            top = self._in_a_row([factor for factor in above if factor not in beside])
            fraction = rf"{sign}\frac{{{top}}}{{{self._in_a_row(below)}}}"
        return f"{fraction} {self._in_a_row(beside, is_bare=False)}" if beside else fraction

    def _in_a_row(self, factors: Sequence[sp.Expr], is_bare: bool = True) -> str:
        """Return factors side by side. If `is_bare`, a lone sum needs no brackets."""
        row = ""
        for place, factor in enumerate(factors, 1):
            shown = self._print(factor)
            takes_in_others = is_open_ended(factor) and place < len(factors)
            is_loose = factor.is_Add or isinstance(factor, sp.Piecewise | sp.Mod)
            if takes_in_others or (is_loose and not (is_bare and len(factors) == 1)):
                shown = rf"\left({shown}\right)"
            gap = r" \cdot " if shown[0].isdigit() else " "
            row = f"{row}{gap}{shown}" if row else shown
        return row or "1"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        (argument,) = expr.args
        if argument.has(sp.Integral):
            power = rf"\exp\left({self._print(argument)}\right)"
        else:
            with self._on_one_level():
                power = raised(self._print_Exp1(sp.E), self._print(argument))
        return str(self._do_exponent(power, exp))

    def _hprint_airy(self, expr: sp.Expr, exp: str | None = None, notation: str = "") -> str:
        return self._airy(expr, exp, rf"\operatorname{{{notation}}}")

    def _hprint_airy_prime(self, expr: sp.Expr, exp: str | None = None, notation: str = "") -> str:
        return self._airy(expr, exp, rf"\operatorname{{{notation}}}'")

    def _airy(self, expr: sp.Expr, exp: str | None, name: str) -> str:
        return raised(rf"{name}{{\left({self._print(expr.args[0])}\right)}}", exp)

    def _print_Exp1(self, expr: sp.Expr, exp: str | None = None) -> str:
        return r"\mathrm{e}" if "e" in self.naming.taken else "e"

    def _print_Integral(self, expr: sp.Integral) -> str:
        with self._on_one_level():
            signs = [self._integral_sign(*ends) for _, *ends in reversed(expr.limits)]
        integrand = self._in_a_row([expr.function], is_bare=False)
        d = self._settings["diff_operator_latex"]
        differentials = [rf"\, {d}{self._print(variable)}" for variable in expr.variables]
        return f"{' '.join(signs)} {integrand}{''.join(differentials)}"

    def _integral_sign(self, *ends: sp.Expr) -> str:
        marks = zip("^_", map(self._print, reversed(ends)), strict=False)
        return r"\int" + "".join(reversed([f"{mark}{{{end}}}" for mark, end in marks]))

    def _print_Sum(self, expr: sp.Sum) -> str:
        signs = []
        with self._on_one_level():
            for limits in reversed(expr.limits):
                index, first, last = map(self._print, limits)
                signs.append(rf"\sum_{{{index}={first}}}^{{{last}}}")
        return f"{' '.join(signs)} {self._in_a_row([expr.function], is_bare=False)}"


def _beside_the_fraction(above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
    """Return the factors that follow a fraction, and do not stand on it."""
    if any(factor.has(sp.Integral, sp.Sum) for factor in below):
        return []
    tall = [factor for factor in above if _is_tall(factor)]
    waves = [
        factor
        for factor in above
        if factor not in tall and factor.has(sp.exp, sp.sin, sp.cos) and varies(factor)
    ]
    if any(factor.is_Add for factor in waves) or len(tall) + len(waves) == len(above):
        waves = waves if tall else []
    return [factor for factor in above if factor in tall or factor in waves]


def _is_tall(factor: sp.Expr) -> bool:
    if is_open_ended(factor) or factor.has(sp.Integral, sp.Sum, sp.Piecewise):
        return True
    if isinstance(factor, sp.log):
        return any(as_quotient(product).below for product in factor.atoms(sp.Mul))
    return bool(factor.is_Add) and any(as_quotient(term).below for term in factor.args)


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

    def _print_Mul(self, expr: sp.Mul) -> str:
        is_negative, above, below = as_quotient(expr)
        top, bottom = (
            "*".join(self.parenthesize(factor, PRECEDENCE["Mul"]) for factor in factors)
            for factors in (above, below)
        )
        shown = ("-" if is_negative else "") + (top or "1")
        if not below:
            return shown
        return f"{shown}/({bottom})" if len(below) > 1 else f"{shown}/{bottom}"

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


class Primed(Notation):
    """The derivative of some order of a function of one variable: its arguments are f(point), n."""

    tex = r"\operatorname{{Primed}}\left({0}, {1}\right)"
    text = "Primed({0}, {1})"

    @classmethod
    def eval(cls, call: sp.Expr, order: sp.Integer) -> sp.Expr | None:
        return call if order == 0 else None

    @staticmethod
    def split(part: sp.Basic) -> tuple[sp.Expr, int]:
        """Return f(point) and the order, which is zero for anything that has no primes."""
        return (part.args[0], int(part.args[1])) if isinstance(part, Primed) else (part, 0)


class _Primed(NamedTuple):
    """The derivative of some order of f at a point, where `call` is f(point)."""

    call: sp.Expr
    order: int


def _as_primed(expr: object) -> _Primed | None:
    """Recognise a derivative of an undefined function of one variable."""
    if isinstance(expr, Primed) and isinstance(expr.args[0], AppliedUndef):
        call, order = expr.args
        return _Primed(call, int(order))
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
