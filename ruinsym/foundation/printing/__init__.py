"""LaTeX and text that can be read literally, and in which users' names stay text."""

from .names import GLYPHS, Glyph, Random, escaped, name_latex
from .order import as_quotient, in_reading_order, is_variable, unordered_quotient
from .printers import Naming, Primed, Printer, Scoped, TextPrinter, latex, name_in, text
from .typeset import Notation, Transparent, Typeset, raised

__all__ = [
    "GLYPHS",
    "Glyph",
    "Naming",
    "Notation",
    "Primed",
    "Printer",
    "Random",
    "Scoped",
    "TextPrinter",
    "Transparent",
    "Typeset",
    "as_quotient",
    "escaped",
    "in_reading_order",
    "is_variable",
    "latex",
    "name_in",
    "name_latex",
    "raised",
    "text",
    "unordered_quotient",
]
