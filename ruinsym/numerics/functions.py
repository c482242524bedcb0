"""What the arithmetics need to know about SymPy functions that are defined in later packages."""

import numpy as np
import sympy as sp
from flint import acb
from numpy.typing import ArrayLike

from .arithmetic import Arithmetic


class BallFunction(sp.Function):
    """A function whose value is found from balls around its arguments."""

    @classmethod
    def ball(cls, *arguments: acb) -> acb:
        """Return a ball around the value."""
        raise TypeError(f"{cls.__name__} is abstract")

    def _in_doubles(self, floats: Arithmetic) -> np.ndarray | None:
        # This is private only because users hold some of these functions.
        return None


def in_doubles(function: BallFunction, floats: Arithmetic) -> np.ndarray | None:
    """Return a function's values on whole arrays, or None if it can be had only from balls."""
    return function._in_doubles(floats)


class SteepFunction(sp.Function):
    """A function that can rise and fall faster than a power, and is cheap however far out."""


class TableFunction(sp.Function):
    """A function that is known only in doubles. Its arguments are its table, and a point."""

    @property
    def point(self) -> sp.Expr:
        """The argument at which the table is read."""
        return self.args[1]

    def on_arrays(self, points: ArrayLike) -> np.ndarray:
        """Return the values at an array of doubles."""
        raise TypeError(f"{type(self).__name__} is abstract")

    @property
    def switches(self) -> list[sp.Expr]:
        """Expressions that vanish where the function is not smooth, or changes fast."""
        return []
