"""Find the waves in a function, and fade them out where a quadrature or a mesh could not follow them.

Against a smooth weight, a wave that fades out over many periods is worth the same as the endless one: with the window
erfc(distance / width) / 2 they differ by about exp(-(frequency · width)² / 4).
"""

import math
from itertools import pairwise

import sympy as sp
from sympy.simplify.fu import TR8

from ..foundation.arguments import decimal, shown
from ..foundation.errors import AccuracyError

#: Frequency times width; what the window changes is then exp(-36) of the wave.
RADIANS = 12.0
#: At this many widths from its centre the window is 0 or 1 to double precision.
WIDTHS = 6.0
_MOST_PERIODS = 3000  # each is a panel, at every node of a mesh
_EXPONENTIAL = (sp.sin, sp.cos, sp.sinh, sp.cosh, sp.exp, sp.Pow)


def terms_by_rate(function: sp.Expr, variable: sp.Symbol) -> dict[sp.Expr, complex]:
    """Return the terms of a function, with at most one wave in each, and their rates: growth + i · frequency.

    >>> terms_by_rate(2 * sp.cos(x) ** 2, x)
    {1: 0j, cos(2*x): 2j}
    """
    if not any(_rate(part, variable) for part in function.atoms(*_EXPONENTIAL)):
        return {function: 0j}
    if isinstance(function, sp.Piecewise):
        function = sp.Add(
            *(value * _indicator(function, k) for k, (value, _) in enumerate(function.args))
        )
    expanded = sp.expand_mul(sp.expand_multinomial(function.rewrite([sp.sinh, sp.cosh], sp.exp)))
    while (linear := sp.expand_mul(TR8(expanded))) != expanded:
        expanded = linear
    terms = sorted(sp.Add.make_args(expanded), key=sp.default_sort_key)
    return {
        term: sum((_rate(factor, variable) for factor in sp.Mul.make_args(term)), 0j)
        for term in terms
    }


def _indicator(function: sp.Piecewise, branch: int) -> sp.Expr:
    return sp.Piecewise(
        *((int(k == branch), condition) for k, (_, condition) in enumerate(function.args))
    )


def _rate(factor: sp.Expr, variable: sp.Symbol) -> complex:
    """Return the exponential rate of a factor; a wave's is imaginary, and zero stands for anything else."""
    if not isinstance(factor, _EXPONENTIAL) or (factor.is_Pow and factor.base.has(variable)):
        return 0j
    argument = factor.exp * sp.log(factor.base) if factor.is_Pow else factor.args[0]
    slope = argument.diff(variable)
    if not slope.is_number:
        return 0j
    return 1j * abs(float(slope)) if isinstance(factor, sp.sin | sp.cos) else complex(slope)


def window_end(start: float, width: float) -> sp.Expr:
    """Return the point at which a window that begins to close at `start` has closed."""
    return _rounded(start + 2 * WIDTHS * width)


def faded(function: sp.Expr, variable: sp.Symbol, start: float, width: float) -> sp.Expr:
    """Return a function that is unchanged up to `start`, and falls smoothly to zero from there."""
    window = sp.erfc((variable - _rounded(start + WIDTHS * width)) / _rounded(width)) / 2
    return sp.Piecewise(
        (function * window, variable < window_end(start, width)), (0, True), evaluate=False
    )


def _rounded(value: float) -> sp.Expr:
    return decimal(float(f"{value:.9g}"))


def envelope(function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return a function of the same size without its waves, which shows if its integral converges."""
    waves = sorted(
        (wave for wave in function.atoms(sp.sin, sp.cos) if wave.has(variable)),
        key=sp.default_sort_key,
    )
    # Unrelated constants stand in for them, so that none cancels another.
    return function.xreplace(
        {wave: sp.Rational(1, sp.prime(k + 5)) for k, wave in enumerate(waves)}
    )


def for_quadrature(
    function: sp.Expr, variable: sp.Symbol, edges: list[float]
) -> tuple[sp.Expr, list[float]]:
    """Return a function with its waves faded out, and a cut after each period until they have.

    The integral from zero against a weight stays the same. `edges` are those of panels that resolve the weight, and
    the waves are kept whole as far as those are too narrow to count as smooth.
    """
    rates = terms_by_rate(function, variable)
    waves = {term: rate.imag for term, rate in rates.items() if rate.imag}
    if not waves:
        return function, []
    width = RADIANS / min(waves.values())
    start = max(
        (upper for lower, upper in pairwise(edges) if upper - lower < WIDTHS * width), default=0.0
    )
    period = 2 * math.pi / max(waves.values())
    count = math.ceil(min(float(window_end(start, width)), edges[-1]) / period)
    if count > _MOST_PERIODS:
        raise AccuracyError(
            f"{shown(function)} has over {_MOST_PERIODS} periods in the claim sizes; use simulate"
        )
    staying = sp.Add(*(term for term in rates if term not in waves))
    return staying + faded(sp.Add(*waves), variable, start, width), [
        k * period for k in range(1, count + 1)
    ]
