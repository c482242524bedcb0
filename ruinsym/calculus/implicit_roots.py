"""What all named roots of an equation in s share: its statement, and their derivatives."""

from collections.abc import Callable, Sequence

import flint
import sympy as sp
from flint import acb, arb

from ..foundation.variables import s
from ..numerics.arithmetic import Arithmetic, NeedsMoreDigits
from ..numerics.balls import Balls
from .named import Definition

#: The first secant is this short, relative to the root, so that it is nearly a tangent.
_FIRST_SECANT = 1e-9
#: Each step multiplies the correct digits by 1.6, so this many reach any precision.
_MOST_SECANT_STEPS = 60
#: A difference of values with no more sure bits than this is rounding, and gives no slope.
_NOISE_BITS = 8


class ImplicitRoots(Definition):
    """Roots of `function`, an expression in s, which are found in ball arithmetic only."""

    function: sp.Expr

    def statement(self, index: int) -> sp.Basic:
        return sp.Eq(self.function.xreplace({s: self.names[index]}), 0, evaluate=False)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return root_derivative(self.function, self.names[index], parameter)

    def compute(self, arithmetic: Arithmetic) -> Sequence[acb]:
        if not isinstance(arithmetic, Balls):
            raise NeedsMoreDigits
        return self._find(arithmetic)

    def _find(self, balls: Balls) -> Sequence[acb]:
        """Return a ball around each root; nan asks for a higher precision."""
        raise NeedsMoreDigits


def root_derivative(function: sp.Expr, root: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    """Differentiate a simple root of a function of s, by the implicit function theorem."""
    slope = -function.diff(parameter) / function.diff(s)
    return slope.xreplace({s: root})


def polished(function: Callable[[acb], acb], start: acb) -> acb:
    """Return a ball around a simple root near `start`; its radius is |f| / |f′| doubled.

    This is the secant method. SciPy's works in doubles, and so cannot reach the working precision.
    """
    previous = (start * (1 + _FIRST_SECANT)).mid()
    previous_value = function(previous)
    root = start.mid()
    slope = acb("nan")
    for _ in range(_MOST_SECANT_STEPS):
        value = function(root)
        change = value - previous_value
        if not change.contains(0) and change.rel_accuracy_bits() > _NOISE_BITS:
            slope = (change / (root - previous)).mid()
        if value.contains(0):
            break
        step = value / slope
        last_bit = abs(root) * arb(2) ** -flint.ctx.prec
        if not step.is_finite() or abs(step) < last_bit:
            break
        previous = root
        previous_value = value
        root = (root - step).mid()
    error = arb(0, (2 * abs(value / slope)).upper())
    if root.imag.is_zero():
        return root + acb(error)
    return root + acb(error, error)
