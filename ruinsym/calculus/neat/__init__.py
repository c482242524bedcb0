"""Equal forms of an expression, of which the one that reads best is taken."""

from .length import length
from .writer import Neat, neat

__all__ = ["Neat", "length", "neat"]
