"""LaTeX in which users' names stay text."""

import re
import unicodedata
from typing import Any, ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_OTHER = "omega varepsilon varphi vartheta ell Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {name: "\\" + name for name in f"{_SMALL} {_OTHER}".split()} | {"lamda": r"\lambda", "Lamda": r"\Lambda"}
_ESCAPES = {"\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}", " ": r"\ ", "'": r"{\prime}", "`": r"{\prime}"}
_ESCAPES |= {c: "\\" + c for c in "#$%&_{}"} | {c: "{" + c + "}" for c in "<>|+-*/=,.:;!?()[]@"}
_NAME = re.compile(r"\\?([^\W\d_]+)(?:_?(\d+(?:,\d+)*)|_([^\W_]+)|_\{([A-Za-z0-9,+-]+)\})?")


def _greek(word: str) -> str | None:
    if len(word) == 1 and (found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(word, ""))):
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


class Glyph(sp.Symbol):
    """A symbol of ours for display, such as an operator's letter; `GLYPHS` has its LaTeX."""


GLYPHS = {"𝔄": r"\mathfrak{A}", "D": r"\mathcal{D}", "…": r"\dots"}


class Notation(sp.Function):
    """An expression for display, printed by filling the templates `tex` and `text` with its arguments."""

    tex: ClassVar[str]
    text: ClassVar[str]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = self.tex.format(*map(printer._print, self.args))
        return shown if exp is None else rf"\left({shown}\right)^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        return self.text.format(*map(printer._print, self.args))

    def _eval_evalf(self, prec: int) -> None:
        return None


def _derivative(expr: sp.Expr) -> tuple[sp.Expr, int] | None:
    """Return (f(point), order) for a derivative of an undefined function of one variable."""
    inner = expr.expr if isinstance(expr, sp.Subs) else expr
    if not isinstance(inner, sp.Derivative) or not isinstance(inner.expr, AppliedUndef) or len(inner.expr.args) != 1:
        return None
    return inner.expr.func(*expr.point) if isinstance(expr, sp.Subs) else inner.expr, int(inner.derivative_count)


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


class Printer(LatexPrinter):
    """SymPy's printer, with names escaped and primes for derivatives."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return GLYPHS[expr.name] if isinstance(expr, Glyph) else name_latex(expr.name)

    _print_Dummy = _print_Symbol

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print_Integer(self, number: sp.Integer) -> str:
        power = sp.perfect_power(number.p) if number > 10**12 else None
        return f"{power[0]}^{{{power[1]}}}" if power and power[1] > 4 else str(number.p)

    def _applied(self, expr: sp.Expr, exp: str | None = None, mark: str = "") -> str:
        inside = ", ".join(self._print(argument) for argument in expr.args)
        return name_latex(expr.func.__name__) + mark + rf"{{\left({inside}\right)}}" + (f"^{{{exp}}}" if exp else "")

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, AppliedUndef):
            return self._applied(expr, **options)
        if isinstance(expr, sp.Derivative | sp.Subs) and (found := _derivative(expr)):
            return self._applied(found[0], mark="'" * found[1] if found[1] <= 3 else f"^{{({found[1]})}}")
        return super()._print(expr, **options)

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")


class TextPrinter(StrPrinter):
    """One-line text for terminals, with primes for derivatives."""

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return in_reading_order(expr)

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, sp.Derivative | sp.Subs) and (found := _derivative(expr)):
            mark = "'" * found[1] if found[1] <= 3 else f"^({found[1]})"
            return f"{found[0].func.__name__}{mark}({self._print(found[0].args[0])})"
        if isinstance(expr, sp.Eq | sp.Ne):
            return f"{self._print(expr.lhs)} {'=' if isinstance(expr, sp.Eq) else '!='} {self._print(expr.rhs)}"
        return expr.name if isinstance(expr, sp.Dummy) else super()._print(expr, **options)


def latex(expr: Any) -> str:
    """Return the LaTeX of an expression."""
    return expr.latex() if hasattr(expr, "latex") else Printer().doprint(expr)


def text(expr: Any) -> str:
    """Return an expression as one line of text."""
    return TextPrinter().doprint(expr)
