"""The names of a matrix exponent on the page: κⱼ(s) for each regime, Q, and M(s) for the whole."""

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import UndefinedFunction

from ..calculus.indexed import Column, Det, Diagonal, Square
from ..calculus.neat import length
from ..equations.matrix_exponent import Determinant, OfRegime
from ..equations.notation import Applied, equal
from ..foundation.printing import latex
from ..foundation.variables import s
from .layout import PAGE
from .lines import Line
from .meanings import ByFormula, Constant, Exponent, Meaning
from .width import width

#: An exponent that is no longer than this, such as that of a drift alone, needs no name.
_LONGEST_UNNAMED = 6
#: The exponents of more phases do not fit on a line, and stand in a column.
_MOST_IN_A_ROW = 4
#: A matrix shares its line with its name.
_MATRIX_ROOM = PAGE - 3


@dataclass(frozen=True)
class InWords(Meaning):
    """A function of s that is too large to print. `source` tells it from all others."""

    words: str
    source: sp.Basic

    def lines(self, function: UndefinedFunction) -> list[Line]:
        return [Line(words=[function(s), self.words])]


@dataclass(frozen=True)
class NullVector(Meaning):
    """A vector that a `matrix` in s sends to zero, at each root of its determinant."""

    matrix: sp.Expr

    def lines(self, function: UndefinedFunction) -> list[Line]:
        product = Applied(self.matrix, function(s))
        is_nonzero = sp.Ne(function(s), 0, evaluate=False)
        words = [is_nonzero, "solves", equal(product, 0), "at each root"]
        return [Line(words=words)]


def with_exponents(expr: sp.Expr) -> sp.Expr:
    """Call the exponent of each regime κ(s), with its number if there are several."""

    def named(formula: sp.Expr, number: sp.Integer) -> sp.Expr:
        return Exponent(formula, s).named(f"kappa_{number}" if number else "kappa")(s)

    return expr.replace(OfRegime, named)


def needs_name(exponent: sp.Expr) -> bool:
    """Whether a formula in s is long enough to be called κ(s)."""
    return length(exponent) > _LONGEST_UNNAMED


def in_names(equation: sp.Eq) -> sp.Eq:
    """Return a Lundberg equation of regimes with names for its exponents and its matrix."""
    if isinstance(equation.lhs, Determinant):
        return equal(Det(matrix_function(equation.lhs)), 0)
    return equal(*map(_with_named_exponents, equation.args))


def written_out(equation: sp.Eq) -> sp.Eq:
    """Return the same with its exponents written out. A matrix keeps its name."""
    if isinstance(equation.lhs, Determinant):
        return in_names(equation)
    return equal(*map(_without_marks, equation.args))


def _without_marks(expr: sp.Expr) -> sp.Expr:
    return expr.replace(OfRegime, lambda formula, _: formula)


def _with_named_exponents(expr: sp.Expr) -> sp.Expr:
    short = {each: each.args[0] for each in expr.atoms(OfRegime) if not needs_name(each.args[0])}
    return with_exponents(expr.xreplace(short))


def fits_a_line(matrix: Square) -> bool:
    """Whether a matrix can be printed."""
    return len(matrix.args) <= Square.MOST_COLUMNS and width(latex(matrix)) <= _MATRIX_ROOM


def matrix_function(determinant: Determinant) -> sp.Expr:
    """Return M(s)."""
    exponents, killing, between = determinant.args
    if not fits_a_line(between):
        words = "is the matrix exponent of the generator, less the discount"
        return InWords(words, determinant).named("M")(s)
    entries = [exponent - rate for exponent, rate in zip(exponents, killing, strict=True)]
    if len(entries) <= _MOST_IN_A_ROW:
        diagonal = Diagonal(*map(_with_named_exponents, entries))
    else:
        diagonal = Diagonal(Column(*map(_without_marks, entries)))
    rates = ByFormula(between, s).named("Q")(s) if between.has(s) else Constant("Q", between)
    return ByFormula(diagonal + rates, s).named("M")(s)
