"""Find the waves in a function, and fade them out where a quadrature or mesh could not follow.

Against a smooth weight, a wave that fades out over many periods is worth the same as the endless
one: with the window erfc(distance / width) / 2 they differ by about exp(-(frequency · width)² / 4).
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
#: Each period is a panel, at every node of a mesh.
_MOST_PERIODS = 3000
#: A window's place and width are rounded to this many digits, to keep its formula short.
_WINDOW_DIGITS = 9
#: Waves are replaced by the reciprocals of the primes from this one on, which is 11.
_FIRST_PRIME = 5

_EXPONENTIAL = (sp.sin, sp.cos, sp.sinh, sp.cosh, sp.exp, sp.Pow)


def terms_by_rate(function: sp.Expr, variable: sp.Symbol) -> dict[sp.Expr, complex]:
    """Return a function's terms, of one wave at most, and their rates: growth + i · frequency.

    >>> terms_by_rate(2 * sp.cos(x) ** 2, x)
    {1: 0j, cos(2*x): 2j}
    """
    if not any(_rate(part, variable) for part in function.atoms(*_EXPONENTIAL)):
        return {function: 0j}
    if isinstance(function, sp.Piecewise):
        function = _as_sum_of_branches(function)
    terms = sp.Add.make_args(_without_products_of_waves(function))
    rates = {}
    for term in sorted(terms, key=sp.default_sort_key):
        rates[term] = sum((_rate(factor, variable) for factor in sp.Mul.make_args(term)), 0j)
    return rates


def _as_sum_of_branches(function: sp.Piecewise) -> sp.Expr:
    """Return the sum of each formula times the indicator of its branch."""
    conditions = [condition for _, condition in function.args]
    terms = []
    for branch, (formula, _) in enumerate(function.args):
        pairs = [(int(k == branch), condition) for k, condition in enumerate(conditions)]
        terms.append(formula * sp.Piecewise(*pairs))
    return sp.Add(*terms)


def _without_products_of_waves(function: sp.Expr) -> sp.Expr:
    """Expand, and turn products of sines and cosines into sums until none is left."""
    exponential = function.rewrite([sp.sinh, sp.cosh], sp.exp)
    expanded = sp.expand_mul(sp.expand_multinomial(exponential))
    while True:
        linear = sp.expand_mul(TR8(expanded))
        if linear == expanded:
            return expanded
        expanded = linear


def _rate(factor: sp.Expr, variable: sp.Symbol) -> complex:
    """Return a factor's exponential rate: imaginary for a wave, and zero if it has none."""
    if not isinstance(factor, _EXPONENTIAL):
        return 0j
    exponent = factor.args[0]
    if factor.is_Pow:
        if factor.base.has(variable):
            return 0j
        exponent = factor.exp * sp.log(factor.base)
    slope = exponent.diff(variable)
    if not slope.is_number:
        return 0j
    if isinstance(factor, sp.sin | sp.cos):
        return 1j * abs(float(slope))
    return complex(slope)


def window_end(start: float, width: float) -> sp.Expr:
    """Return the point at which a window that begins to close at `start` has closed."""
    return _rounded(start + 2 * WIDTHS * width)


def faded(function: sp.Expr, variable: sp.Symbol, start: float, width: float) -> sp.Expr:
    """Return a function that is unchanged up to `start`, and falls smoothly to zero from there."""
    centre = _rounded(start + WIDTHS * width)
    window = sp.erfc((variable - centre) / _rounded(width)) / 2
    is_open = variable < window_end(start, width)
    return sp.Piecewise((function * window, is_open), (0, True), evaluate=False)


def _rounded(value: float) -> sp.Expr:
    return decimal(float(f"{value:.{_WINDOW_DIGITS}g}"))


def envelope(function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return a function of the same size without waves, which shows if the integral converges."""
    waves = [wave for wave in function.atoms(sp.sin, sp.cos) if wave.has(variable)]
    waves.sort(key=sp.default_sort_key)
    # Unrelated constants stand in for them, so that none cancels another.
    constants = {wave: sp.Rational(1, sp.prime(k)) for k, wave in enumerate(waves, _FIRST_PRIME)}
    return function.xreplace(constants)


def for_quadrature(
    function: sp.Expr, variable: sp.Symbol, edges: list[float]
) -> tuple[sp.Expr, list[float]]:
    """Return a function with its waves faded out, and a cut after each period until they have.

    The integral from zero against a weight stays the same. `edges` are those of panels that resolve
    the weight, and the waves are kept whole as far as those are too narrow to count as smooth.
    """
    rates = terms_by_rate(function, variable)
    frequencies = {term: rate.imag for term, rate in rates.items() if rate.imag}
    if not frequencies:
        return function, []
    width = RADIANS / min(frequencies.values())
    narrow_ends = [upper for lower, upper in pairwise(edges) if upper - lower < WIDTHS * width]
    start = max(narrow_ends, default=0.0)
    stop = min(float(window_end(start, width)), edges[-1])
    period = 2 * math.pi / max(frequencies.values())
    count = math.ceil(stop / period)
    if count > _MOST_PERIODS:
        raise AccuracyError(
            f"{shown(function)} has over {_MOST_PERIODS} periods in the claim sizes; use simulate"
        )
    steady = sp.Add(*(term for term in rates if term not in frequencies))
    waving = sp.Add(*frequencies)
    cuts = [k * period for k in range(1, count + 1)]
    return steady + faded(waving, variable, start, width), cuts
