"""Real roots of Lundberg functions, in doubles.

The scale of a root is not known beforehand, so a walk in geometric steps brackets it for Brent's
method. SciPy's own bracketing is made for arrays, and on one number costs more than the root.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise

#: The factor between two steps of the walk from a guess.
_STRIDE = 4.0
#: These lead to 4e-12 times the guess. A smaller root is lost in the rounding of the function.
_STEPS_DOWN = 20
#: These lead to 3e29 times the guess. A function that is still negative there stays so.
_STEPS_UP = 50
#: The least relative error that SciPy lets Brent's method aim at.
_ACCURACY = 1e-15
#: Brent's method wants an absolute error too; this one leaves the matter to the relative one.
NO_ABSOLUTE_ERROR = 1e-300
#: Where a function jumps to a stand-in for infinity, Brent's method is slower than bisection.
_MOST_ITERATIONS = 500


def first_root(function: Callable[[float], float], points: Iterable[float]) -> float | None:
    """Return a root in the first step between points over which a function changes its sign.

    The function is not evaluated beyond that step. The result is None if there is no such step.

    >>> round(first_root(math.cos, range(10)), 6)
    1.570796
    """
    from scipy.optimize import brentq

    function = cache(function)
    for here, there in pairwise(points):
        before = function(here)
        after = function(there)
        if before < 0 <= after or after < 0 <= before:
            lower, upper = sorted((here, there))
            root = brentq(
                function,
                lower,
                upper,
                xtol=NO_ABSOLUTE_ERROR,
                rtol=_ACCURACY,
                maxiter=_MOST_ITERATIONS,
            )
            return float(root)
    return None


def convex_root(function: Callable[[float], float], guess: float) -> float:
    """Return the r > 0 at which a convex function with f(0) ≤ 0 turns positive.

    The result is zero if the function is nowhere negative, and infinite if it is never positive.
    Past a pole, the function must return a large finite number.

    >>> convex_root(lambda r: r**2 - 3 * r, guess=1.0)
    3.0
    """

    @cache
    def chord(r: float) -> float:
        """Unlike f itself, f(r) / r rises throughout, and has no second root at zero."""
        return function(r) / r

    if chord(guess) >= 0:
        root = first_root(chord, (guess / _STRIDE**k for k in range(_STEPS_DOWN)))
        return 0.0 if root is None else root
    root = first_root(chord, (guess * _STRIDE**k for k in range(_STEPS_UP)))
    return math.inf if root is None else root
