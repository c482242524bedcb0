"""Definite integrals to any precision."""

from functools import lru_cache
from itertools import pairwise

import flint
import sympy as sp
from flint import acb, arb

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, Divergent
from .arithmetic import Arithmetic
from .functions import TableFunction
from .kinks import switches, zeros
from .peaks import Peak, peaks
from .tanh_sinh import Estimate, Integrand, Undefined, integrate

#: An integral that has not given its digits by this precision is given up.
_MOST_BITS = 1100
#: An integral is asked for this share of the precision. The rest lets nodes come near to the ends.
_SHARE_OF_BITS = 0.7
#: What a function that is known only in doubles can be integrated to.
_TABULATED_BITS = 42
#: The rule's value for such a function is final if its error is within this many tolerances.
_TABULATED_SLACK = 64
#: A half-line is searched at these powers of two, so that any unit of money or time is covered.
_SEARCHED_OCTAVES = range(-60, 92, 2)
#: A power tail whose mass falls by less than this from one mark to the next counts as divergent.
_SLOWEST_FALL = 0.9999
#: That fall is looked for over this many of the last marks.
_WATCHED_MARKS = 8
#: The mass has ended when it is this many times below the tolerance, and next falls this steeply.
_ENDED_MARGIN = 1e6
_ENDED_FALL = 1e9


def integral_ball(integral: sp.Integral, balls: Arithmetic) -> acb:
    """Integrate between the kinks and narrow peaks of the integrand, in an arithmetic of balls.

    The radius is an error estimate, not a proof.
    """
    *inner_limits, (variable, lower, upper) = integral.limits
    function = integral.function
    if inner_limits:
        function = integral.func(function, *inner_limits)
    if flint.ctx.prec > _MOST_BITS:
        raise AccuracyError(
            f"{shown(integral)} did not converge to the digits asked for; check that it is finite"
        )
    try:
        return _over_any_range(function, variable, lower, upper, balls)
    except Undefined:
        return acb("nan")
    except Divergent as error:
        raise Divergent(f"{shown(integral)} is infinite: its integrand does not decay") from error


def _over_any_range(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, balls: Arithmetic
) -> acb:
    """Reduce to ranges that run upward from a finite point."""
    if lower is sp.oo or upper is -sp.oo:
        if lower == upper:
            return acb(0)
        return -_over_any_range(function, variable, upper, lower, balls)
    if lower is -sp.oo:
        return _from_minus_infinity(function, variable, upper, balls)
    start = balls(lower).real.mid()
    stop = arb("inf")
    if upper is not sp.oo:
        stop = balls(upper).real.mid()
    if start.is_nan() or stop.is_nan():
        raise Undefined
    if start == stop:
        return acb(0)
    if start > stop:
        return -_upward(function, variable, stop, start, balls)
    return _upward(function, variable, start, stop, balls)


def _from_minus_infinity(
    function: sp.Expr, variable: sp.Symbol, upper: sp.Expr, balls: Arithmetic
) -> acb:
    middle = upper
    if upper is sp.oo:
        middle = sp.S.Zero
    v = sp.Dummy("v", real=True, dummy_index=0)
    mirrored = function.xreplace({variable: -v})
    left = _over_any_range(mirrored, v, -middle, sp.oo, balls)
    right = _over_any_range(function, variable, middle, upper, balls)
    return left + right


def _upward(
    function: sp.Expr, variable: sp.Symbol, start: arb, stop: arb, balls: Arithmetic
) -> acb:
    evaluate = balls.function_of(variable, function)

    def integrand(point: arb) -> acb:
        return evaluate(acb(point))

    is_tabulated = function.has(TableFunction)
    bits = int(_SHARE_OF_BITS * flint.ctx.prec)
    if is_tabulated:
        bits = _TABULATED_BITS
    tolerance = arb(2) ** -bits

    cuts = [balls(kink).real.mid() for kink in _kinks(function, variable)]
    tops = peaks(function, variable, balls, start, float(stop - start))
    for top in tops:
        cuts += [(start + mark).mid() for mark in top.marks]
    marks = [start, *_distinct_inside(start, stop, cuts, tolerance)]
    if stop.is_finite():
        last_marks = [stop]
        unit = arb(1)
    else:
        farthest = _farthest_peak(tops, start, marks[-1])
        last_marks, unit = _tail_marks(integrand, marks[-1], farthest, tolerance)

    estimate = integrate(integrand, marks + last_marks, unit, tolerance)
    if is_tabulated and estimate.error < _TABULATED_SLACK * tolerance * estimate.size:
        # No precision adds to a table's digits, so the rule's value stands for the integral.
        return estimate.value
    return _as_ball(estimate)


def _as_ball(estimate: Estimate) -> acb:
    radius = arb(0, estimate.error.upper())
    if estimate.value.imag.is_zero():
        return estimate.value + acb(radius)
    return estimate.value + acb(radius, radius)


def _distinct_inside(start: arb, stop: arb, points: list[arb], tolerance: arb) -> list[arb]:
    """Return the points between the ends, without any that equals another but for rounding."""
    inside = sorted(point for point in points if start < point < stop)
    distinct = []
    for before, point in pairwise([start, *inside]):
        rounding = tolerance * abs(point)
        if point - before > rounding and not stop - point < rounding:
            distinct.append(point)
    return distinct


def _farthest_peak(tops: list[Peak], start: arb, mark: arb) -> float:
    """Return how far beyond a mark the last peak lies, or zero."""
    distances = [float(start + top.offset - mark) for top in tops]
    return max([0.0, *distances])


def _tail_marks(
    integrand: Integrand, start: arb, farthest: float, tolerance: arb
) -> tuple[list[arb], arb]:
    """Return points around where the mass of a half-line lies, and a typical length there.

    The last point is where the mass ends, or infinity. The search goes at least to the distance
    `farthest`.
    """
    offsets: list[arb] = []
    masses: list[arb] = []
    mass = arb(0)
    top = 0
    for octave in _SEARCHED_OCTAVES:
        offset = arb(2) ** octave
        sampled = abs(integrand((start + offset).mid()).mid()) * offset
        # A point without a value is no sign that the mass has ended, so the last mass stands.
        if sampled.is_finite():
            mass = sampled.mid()
        offsets.append(offset)
        masses.append(mass)
        if mass > masses[top]:
            top = len(masses) - 1
        is_past_peaks = len(offsets) > 2 and offsets[-2] > farthest
        if is_past_peaks and _has_ended(masses[top], masses[-2], mass, tolerance):
            return _spaced_marks(start, offsets[top:-1]), offsets[top]
    if mass > masses[top] / 2 and not _keeps_falling(masses[-_WATCHED_MARKS:]):
        raise Divergent
    unit = max(offsets[top], abs(start) * tolerance.sqrt().mid())
    return [(start + unit).mid(), arb("inf")], unit


def _has_ended(most: arb, before: arb, last: arb, tolerance: arb) -> bool:
    """Whether two marks in a row hold nothing, after a fall faster than any power."""
    return bool(before < most * tolerance / _ENDED_MARGIN and last <= before / _ENDED_FALL)


def _keeps_falling(masses: list[arb]) -> bool:
    return all(later < _SLOWEST_FALL * earlier for earlier, later in pairwise(masses))


def _spaced_marks(start: arb, offsets: list[arb]) -> list[arb]:
    """Return every other point, and the last: a rule copes with a factor of 16 in the distance."""
    from_the_last = offsets[::-2]
    return [(start + offset).mid() for offset in reversed(from_the_last)]


@lru_cache(maxsize=256)
def _kinks(function: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return where the integrand may not be smooth, apart from what inner integrals smooth out."""
    gaps = switches(function, variable)
    for table in function.atoms(TableFunction):
        gaps += [gap for gap in table.switches if gap.has(variable)]
    inner_variables: set[sp.Symbol] = set()
    for inner in function.atoms(sp.Integral):
        inner_variables.update(inner.variables)
    inner_variables -= function.free_symbols | {variable}
    kinks = []
    for gap in gaps:
        if not gap.has(*inner_variables):
            kinks += zeros(gap, variable)
    return tuple(kinks)
