"""Definite integrals to any precision."""

from functools import lru_cache
from itertools import pairwise

import flint
import sympy as sp
from flint import acb, arb

from ..calculus.named import Tabulated
from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, Divergent
from .balls import Balls
from .kinks import switches, zeros
from .peaks import peaks
from .tanh_sinh import Integrand, Undefined, integrate

_MOST_BITS = 1100
#: An integral is asked for this share of the working precision. The rest lets nodes come near to the ends.
_SHARE_OF_BITS = 0.7
#: What a function that is known only in doubles can be integrated to.
_TABULATED_BITS = 42
#: A half-line is searched at these powers of two, so that any unit of money or time is covered.
_SEARCHED_OCTAVES = range(-60, 92, 2)
#: A power tail whose mass falls by less than this from one mark to the next counts as divergent.
_SLOWEST_FALL = 0.9999


def integral_ball(integral: sp.Integral, balls: Balls) -> acb:
    """Integrate between the kinks and narrow peaks of the integrand. The radius is an error estimate, not a proof."""
    *inner, (variable, lower, upper) = integral.limits
    function = sp.Integral(integral.function, *inner) if inner else integral.function
    if flint.ctx.prec > _MOST_BITS:
        raise AccuracyError(
            f"{shown(integral)} did not converge to the digits asked for; check that it is finite"
        )
    try:
        return _oriented(function, variable, lower, upper, balls)
    except Undefined:
        return acb("nan")
    except Divergent as error:
        raise Divergent(f"{shown(integral)} is infinite: its integrand does not decay") from error


def _oriented(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, balls: Balls
) -> acb:
    """Reduce to ranges that run upward from a finite point."""
    if lower is sp.oo or upper is -sp.oo:
        return acb(0) if lower == upper else -_oriented(function, variable, upper, lower, balls)
    if lower is -sp.oo:
        middle = sp.S.Zero if upper is sp.oo else upper
        mirrored = sp.Dummy("v", real=True, dummy_index=0)
        left = _oriented(function.xreplace({variable: -mirrored}), mirrored, -middle, sp.oo, balls)
        return left + _oriented(function, variable, middle, upper, balls)
    start = balls(lower).real.mid()
    stop = arb("inf") if upper is sp.oo else balls(upper).real.mid()
    if start.is_nan() or stop.is_nan():
        raise Undefined
    if start == stop:
        return acb(0)
    if start > stop:
        return -_upward(function, variable, stop, start, balls)
    return _upward(function, variable, start, stop, balls)


def _upward(function: sp.Expr, variable: sp.Symbol, start: arb, stop: arb, balls: Balls) -> acb:
    evaluate = balls.function_of(variable, function)

    def integrand(point: arb) -> acb:
        return evaluate(acb(point))

    is_tabulated = function.has(Tabulated)
    tolerance = arb(2) ** -(
        _TABULATED_BITS if is_tabulated else int(_SHARE_OF_BITS * flint.ctx.prec)
    )
    kinks = [balls(kink).real.mid() for kink in _kinks(function, variable)]
    tops = peaks(function, variable, balls, start, float(stop - start))
    marks = _between(
        start, stop, kinks + [(start + mark).mid() for top in tops for mark in top.marks], tolerance
    )
    unit = arb(1)
    if not stop.is_finite():
        farthest = max([0.0, *(float(start + top.offset - marks[-2]) for top in tops)])
        marks[-1:], unit = _tail_marks(integrand, marks[-2], farthest, tolerance)
    value, error, size = integrate(integrand, marks, unit, tolerance)
    if is_tabulated and error < 64 * tolerance * size:
        # No precision adds to a table's digits, so the rule's value stands for the integral.
        return value
    radius = arb(0, error.upper())
    return value + (acb(radius) if value.imag.is_zero() else acb(radius, radius))


def _between(start: arb, stop: arb, points: list[arb], tolerance: arb) -> list[arb]:
    """Return the ends with the points in between. A point that equals another but for rounding is left out."""
    inside = sorted(point for point in points if start < point < stop)
    distinct = [
        point
        for before, point in pairwise([start, *inside])
        if point - before > tolerance * abs(point)
    ]
    return [
        start,
        *(point for point in distinct if not stop - point < tolerance * abs(point)),
        stop,
    ]


def _tail_marks(
    integrand: Integrand, start: arb, farthest: float, tolerance: arb
) -> tuple[list[arb], arb]:
    """Return points around where the mass of a half-line lies, and a typical length there.

    The last point is where the mass ends, or infinity. The search goes at least to the distance `farthest`.
    """
    offsets: list[arb] = []
    masses: list[arb] = []
    top = 0
    for octave in _SEARCHED_OCTAVES:
        offsets.append(arb(2) ** octave)
        mass = abs(integrand((start + offsets[-1]).mid()).mid()) * offsets[-1]
        if not mass.is_finite():
            # A point without a value is no sign that the mass has ended.
            mass = masses[-1] if masses else arb(0)
        masses.append(mass.mid())
        if masses[-1] > masses[top]:
            top = len(masses) - 1
        if (
            len(masses) > 2
            and offsets[-2] > farthest
            and _has_ended(masses[top], masses[-2], masses[-1], tolerance)
        ):
            return _placed(start, offsets[top:-1]), offsets[top]
    falls_slowly = all(later < _SLOWEST_FALL * earlier for earlier, later in pairwise(masses[-8:]))
    if masses[-1] > masses[top] / 2 and not falls_slowly:
        raise Divergent
    unit = max(offsets[top], abs(start) * tolerance.sqrt().mid())
    return [*_placed(start, [unit]), arb("inf")], unit


def _has_ended(most: arb, before: arb, last: arb, tolerance: arb) -> bool:
    """Whether two marks in a row hold nothing, after a fall faster than any power."""
    return bool(before < most * tolerance / 1e6 and last <= before / 1e9)


def _placed(start: arb, offsets: list[arb]) -> list[arb]:
    """Return every other point, and the last: a rule copes with a factor of 16 in the distance."""
    return [(start + offset).mid() for offset in offsets[::-2][::-1]]


@lru_cache(maxsize=256)
def _kinks(function: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    gaps = switches(function, variable)
    gaps += [
        gap for table in function.atoms(Tabulated) for gap in table.switches if gap.has(variable)
    ]
    bound = {
        symbol for inner in function.atoms(sp.Integral) for symbol in inner.variables
    } - function.free_symbols
    return tuple(
        zero for gap in gaps if not gap.has(*bound - {variable}) for zero in zeros(gap, variable)
    )
