"""LaTeX in which users' names stay text."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_OTHER = "omega varepsilon varphi vartheta ell Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {name: "\\" + name for name in f"{_SMALL} {_OTHER}".split()} | {"lamda": r"\lambda", "Lamda": r"\Lambda"}
_ESCAPES = {"\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}", " ": r"\ ", "'": r"{\prime}", "`": r"{\prime}"}
_ESCAPES |= {c: "\\" + c for c in "#$%&_{}"} | {c: "{" + c + "}" for c in "<>|+-*/=,.:;!?()[]@"}
_NAME = re.compile(r"\\?([^\W\d_]+)(?:_?(\d+(?:,\d+)*)|_([^\W_]+)|_\{([A-Za-z0-9,]+)\})?")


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


class Printer(LatexPrinter):
    """SymPy's printer, with names escaped and primes for derivatives."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_latex(expr.name)

    _print_Dummy = _print_Symbol

    def _print_AppliedUndef(self, expr: sp.Expr, exp: str | None = None, mark: str = "") -> str:
        inside = ", ".join(self._print(argument) for argument in expr.args)
        return name_latex(expr.func.__name__) + mark + rf"\left({inside}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        if isinstance(expr, sp.core.function.AppliedUndef):
            return self._print_AppliedUndef(expr, exp)
        return super()._print_Function(expr, exp)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        return self._primed(expr, expr.expr) or super()._print_Derivative(expr)

    def _print_Subs(self, expr: sp.Subs) -> str:
        inner = expr.expr
        if isinstance(inner, sp.Derivative) and (primed := self._primed(inner, inner.expr, expr)):
            return primed
        return super()._print_Subs(expr)

    def _primed(self, derivative: sp.Derivative, function: sp.Expr, at: sp.Subs | None = None) -> str | None:
        if not isinstance(function, sp.core.function.AppliedUndef) or len(function.args) != 1:
            return None
        if at is not None:
            function = function.xreplace(dict(zip(at.variables, at.point, strict=True)))
        order = derivative.derivative_count
        return self._print_AppliedUndef(function, mark="'" * int(order) if order <= 3 else f"^{{({order})}}")


def latex(expr: Any) -> str:
    """Return the LaTeX of an expression."""
    return Printer().doprint(expr)
