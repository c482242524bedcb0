"""LaTeX and text that can be read literally, and in which users' names stay text."""

from .names import GLYPHS, Glyph, escaped, name_latex
from .printers import Naming, Printer, Scoped, TextPrinter, in_reading_order, latex, name_in, text
from .typeset import Notation, Transparent, Typeset, raised

__all__ = [
    "GLYPHS",
    "Glyph",
    "Naming",
    "Notation",
    "Printer",
    "Scoped",
    "TextPrinter",
    "Transparent",
    "Typeset",
    "escaped",
    "in_reading_order",
    "latex",
    "name_in",
    "name_latex",
    "raised",
    "text",
]
