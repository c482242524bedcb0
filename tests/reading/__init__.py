"""Read a printed solution as a person would: with its ranges, definitions and conditions only.

Nothing here imports ruinsym or SymPy. The values come from mpmath.
"""

from .latex import latex_as_text
from .page import Page, values_on_page

__all__ = ["Page", "latex_as_text", "values_on_page"]
