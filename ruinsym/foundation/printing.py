"""LaTeX and text that can be read literally, and in which users' names stay text."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from .scopes import with_distinct_variables

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_OTHER = "omega varepsilon varphi vartheta ell Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {name: "\\" + name for name in f"{_SMALL} {_OTHER}".split()} | {
    "lamda": r"\lambda",
    "Lamda": r"\Lambda",
}
_ESCAPES = {
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    " ": r"\ ",
    "'": r"{\prime}",
    "`": r"{\prime}",
}
_ESCAPES |= {c: "\\" + c for c in "#$%&_{}"} | {c: "{" + c + "}" for c in "<>|+-*/=,.:;!?()[]@"}
_NAME = re.compile(r"\\?([^\W\d_]+)(?:_?(\d+(?:,\d+)*)|_([^\W_]+)|_\{([A-Za-z0-9,+-]+)\})?")


def _greek(word: str) -> str | None:
    if len(word) == 1 and (
        found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(word, ""))
    ):
        word = found[2].lower() if found[1] == "SMALL" else found[2].capitalize()
    return _GREEK.get(word)


def escaped(text: str) -> str:
    """Return math-mode LaTeX that shows any text as it is; a character TeX has no glyph for shows as its code."""

    def character(c: str) -> str:
        if c.isascii() and c.isalnum():
            return c
        if greek := _greek(c):
            return "{" + greek + "}"
        if c in "àáâäçèéêëìíîïñòóôöøùúûüßåÀÁÄÉÖØÜÅ":
            return rf"\text{{{c}}}"
        return _ESCAPES.get(c, f"[U{{+}}{ord(c):04X}]")

    return r"\mathrm{" + "".join(map(character, text)) + "}"


def name_latex(name: str) -> str:
    r"""Return the LaTeX of a symbol's name.

    >>> [name_latex(name) for name in ("lambda", "beta_2", "c", "50%")]
    ['\\lambda', '\\beta_{2}', 'c', '\\mathrm{50\\%}']
    """

    def word(text: str) -> str:
        plain = text.isascii() and (len(text) == 1 or not re.search("[A-Za-z]{2}", text))
        return _greek(text) or (text if plain else escaped(text))

    found = _NAME.fullmatch(name)
    if not found or (name.startswith("\\") and found[1] not in _GREEK):
        return escaped(name)
    subscript = found[2] or found[3] or found[4]
    return word(found[1]) + (f"_{{{word(subscript)}}}" if subscript else "")


def raised(base: str, exp: str | None) -> str:
    """Return LaTeX with the exponent, if any, that SymPy leaves to a function to write."""
    if not exp:
        return base
    return f"{base}^{{{exp}}}"


class Glyph(sp.Symbol):
    """A symbol of ours for display, such as an operator's letter; `GLYPHS` has the LaTeX of some."""


GLYPHS = {"𝔄": r"\mathfrak{A}", "D": r"\mathcal{D}", "…": r"\dots"}


class Typeset:
    """The base of functions that print in their own way, under SymPy's printers as under ours.

    SymPy leaves it to a function to write its own exponent, and brackets it nowhere. A subclass only says how it
    looks on its own; exponents and brackets are added here.
    """

    __slots__ = ()
    # SymPy writes no fraction for a factor that may not commute, as one with a Lambda or a Tuple in it might not.
    is_commutative = True

    def _as_latex(self, printer: LatexPrinter) -> str:
        raise TypeError(f"{type(self).__name__} is abstract")

    def _as_text(self, printer: StrPrinter) -> str:
        return str(printer._print_Function(self))

    @property
    def _binding(self) -> int:
        """The precedence of what is printed: that of a sum, a product, a power or a function."""
        return int(PRECEDENCE["Func"])

    @property
    def precedence(self) -> int:
        """What SymPy goes by: it is left to bracket a power, since anything looser brackets itself."""
        return int(PRECEDENCE["Pow" if self._binding == PRECEDENCE["Pow"] else "Func"])

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        shown = self._as_latex(printer)
        if exp is None:
            is_loose = _is_nested(printer) and self._binding < PRECEDENCE["Mul"]
            return rf"\left({shown}\right)" if is_loose else shown
        if self._binding <= PRECEDENCE["Pow"]:
            shown = rf"\left({shown}\right)"
        return f"{shown}^{{{exp}}}"

    def _sympystr(self, printer: StrPrinter) -> str:
        shown = self._as_text(printer)
        is_loose = _is_nested(printer) and self._binding < PRECEDENCE["Pow"]
        return f"({shown})" if is_loose else shown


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
        return int(PRECEDENCE["Add"])
    # An exponential and a fraction count as a function and an atom, but neither can take an exponent as it is.
    return int(precedence(expr) if expr.is_Symbol else min(precedence(expr), PRECEDENCE["Pow"]))


class Notation(Typeset, sp.Function):
    """An expression for display, printed by filling the templates `tex` and `text` with its arguments."""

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
        return int(PRECEDENCE["Add" if tex.startswith((r"\sum", r"\prod")) else "Func"])

    def _eval_evalf(self, prec: int) -> None:
        return None


class Scoped:
    """The base of integrals whose variable, in print, is told apart from every other symbol in them."""

    __slots__ = ()

    def _latex(self, printer: LatexPrinter) -> str:
        return str(printer._print_Integral(_apart_for(printer, self)))

    def _sympystr(self, printer: StrPrinter) -> str:
        return str(printer._print_Integral(_apart_for(printer, self)))


def _apart_for(printer: LatexPrinter | StrPrinter, integral: sp.Basic) -> sp.Basic:
    """Our own printers are given expressions whose variables have their names already."""
    return integral if isinstance(printer, Printer | TextPrinter) else Naming().apart(integral)


def _derivative(expr: sp.Expr) -> tuple[sp.Expr, int] | None:
    """Return (f(point), order) for a derivative of an undefined function of one variable."""
    inner = expr.expr if isinstance(expr, sp.Subs) else expr
    if (
        not isinstance(inner, sp.Derivative)
        or not isinstance(inner.expr, AppliedUndef)
        or len(inner.expr.args) != 1
    ):
        return None
    if set(inner.variables) != set(inner.expr.args):
        return None
    return inner.expr.func(*expr.point) if isinstance(expr, sp.Subs) else inner.expr, int(
        inner.derivative_count
    )


def in_reading_order(total: sp.Expr) -> list[sp.Expr]:
    """Order terms as papers do: derivatives from the highest, then integrals, and a positive term first."""

    def rank(term: sp.Expr) -> tuple[int, int]:
        order = max((int(d.derivative_count) for d in term.atoms(sp.Derivative)), default=0)
        return (int(term.has(sp.Integral)), -order) if term.has(AppliedUndef) else (2, 0)

    terms = total.as_ordered_terms()
    if total.has(AppliedUndef):
        terms.sort(key=rank)
    if terms[0].could_extract_minus_sign() and not total.has(sp.Derivative):
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        terms.insert(0, terms.pop(terms.index(first)))
    return terms


@dataclass(frozen=True)
class Naming:
    """The names on one page.

    Attributes
    ----------
    renamed
        The name to print for a symbol, a named object or the class of a function, where it is not its own.
    taken
        The LaTeX of every name that means one thing all over the page, and so is no name for a bound variable.
    shared
        The variables that are free on one line and bound on another, and keep their name on both.
    """

    renamed: Mapping[object, str] = field(default_factory=dict)
    taken: frozenset[str] = frozenset()
    shared: frozenset[sp.Symbol] = frozenset()

    def apart(self, expr: Any) -> Any:
        """Return an expression with a new bound variable wherever the old one would print as something else does."""
        if not isinstance(expr, sp.Basic):
            return expr
        return with_distinct_variables(expr, self._latex_of, self.taken, self.shared)

    def _latex_of(self, symbol: sp.Symbol) -> str:
        return name_latex(self.renamed.get(symbol, symbol.name))

    def latex(self, expr: Any) -> str:
        """Return the LaTeX of an expression."""
        return str(
            expr.latex() if hasattr(expr, "latex") else Printer(self).doprint(self.apart(expr))
        )

    def text(self, expr: Any) -> str:
        """Return an expression as one line of text."""
        return str(TextPrinter(self).doprint(self.apart(expr)))


def name_in(printer: LatexPrinter | StrPrinter, thing: object, own: str) -> str:
    """Return the name that a printer has for a symbol, a named object or a class of function; by default its `own`."""
    return (
        printer.naming.renamed.get(thing, own)
        if isinstance(printer, Printer | TextPrinter)
        else own
    )


def _is_renamed(expr: object, naming: Naming) -> bool:
    """Whether an object that prints as a name, such as a root, has another on this page."""
    return isinstance(expr, sp.Function) and expr in naming.renamed


class Printer(LatexPrinter):
    """SymPy's printer, with names escaped and primes for derivatives."""

    def __init__(self, naming: Naming) -> None:
        # Upright letters tell the differential and the imaginary unit from parameters named d and i.
        differential = "rd" if "d" in naming.taken else "d"
        unit = "ri" if "i" in naming.taken else "i"
        super().__init__({"diff_operator": differential, "imaginary_unit": unit})
        self.naming = naming

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if isinstance(expr, Glyph) and expr.name in GLYPHS:
            return GLYPHS[expr.name]
        return name_latex(name_in(self, expr, expr.name))

    _print_Dummy = _print_Symbol

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print_Integer(self, number: sp.Integer) -> str:
        power = sp.perfect_power(number.p) if number > 10**12 else None
        return f"{power[0]}^{{{power[1]}}}" if power and power[1] > 4 else str(number.p)

    def _helper_print_standard_power(self, expr: sp.Pow, template: str) -> str:
        if expr.base.is_Integer and expr.base > 0:  # it may itself print as a power
            return template % (
                self.parenthesize_super(self._print(expr.base)),
                self._print(expr.exp),
            )
        return str(super()._helper_print_standard_power(expr, template))

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        return str(
            self._do_exponent(f"{self._print_Exp1(sp.E)}^{{{self._print(expr.args[0])}}}", exp)
        )

    def _print_Exp1(self, expr: sp.Expr, exp: str | None = None) -> str:
        return r"\mathrm{e}" if "e" in self.naming.taken else "e"

    def _applied(self, expr: sp.Expr, exp: str | None = None, mark: str = "") -> str:
        name = name_latex(name_in(self, expr.func, expr.func.__name__))
        inside = ", ".join(self._print(argument) for argument in expr.args)
        return name + mark + rf"{{\left({inside}\right)}}" + (f"^{{{exp}}}" if exp else "")

    def _print(self, expr: Any, **options: Any) -> str:
        if _is_renamed(expr, self.naming):
            exp = options.get("exp")
            return name_latex(self.naming.renamed[expr]) + (f"^{{{exp}}}" if exp else "")
        if isinstance(expr, AppliedUndef):
            return self._applied(expr, **options)
        if isinstance(expr, sp.Derivative | sp.Subs) and (found := _derivative(expr)):
            return self._applied(
                found[0], mark="'" * found[1] if found[1] <= 3 else f"^{{({found[1]})}}"
            )
        return super()._print(expr, **options)

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")


class TextPrinter(StrPrinter):
    """One-line text for terminals, with primes for derivatives."""

    def __init__(self, naming: Naming) -> None:
        super().__init__()
        self.naming = naming

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)" if "E" in self.naming.taken else "E"

    def _applied(self, expr: sp.Expr, mark: str = "") -> str:
        return f"{name_in(self, expr.func, expr.func.__name__)}{mark}({self.stringify(expr.args, ', ')})"

    def _print(self, expr: Any, **options: Any) -> str:
        if _is_renamed(expr, self.naming):
            return self.naming.renamed[expr]
        if isinstance(expr, sp.Symbol):
            return name_in(self, expr, expr.name)
        if isinstance(expr, AppliedUndef):
            return self._applied(expr)
        if isinstance(expr, sp.Derivative | sp.Subs) and (found := _derivative(expr)):
            return self._applied(
                found[0], mark="'" * found[1] if found[1] <= 3 else f"^({found[1]})"
            )
        if isinstance(expr, sp.Eq | sp.Ne):
            return f"{self._print(expr.lhs)} {'=' if isinstance(expr, sp.Eq) else '!='} {self._print(expr.rhs)}"
        return super()._print(expr, **options)


def latex(expr: Any) -> str:
    """Return the LaTeX of an expression that stands alone."""
    return Naming().latex(expr)


def text(expr: Any) -> str:
    """Return an expression that stands alone as one line of text."""
    return Naming().text(expr)
