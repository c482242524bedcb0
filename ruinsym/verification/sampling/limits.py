"""What a formula does far out, or close to a point, judged from three values.

The points are equally spaced in the logarithm. So a power changes by the same factor twice and a
logarithm by the same step twice, while the steps toward a limit shrink.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ...foundation.errors import AccuracyError, Divergent
from ...numerics.balls import precision
from .gauge import Gauge


class _Reach(NamedTuple):
    """Three distances, as powers of two of a length, and the precision that they need."""

    octaves: tuple[int, int, int]
    bits: int


#: Each reach is tried if the one before finds no values.
_REACHES = (_Reach((100, 150, 200), 384), _Reach((20, 30, 40), 192), _Reach((5, 6, 7), 192))
#: Quadrature is at home at moderate distances only.
_REACHES_WITH_INTEGRALS = (_Reach((5, 6, 7), 80), _Reach((5, 6, 7), 192))
#: A formula that still changes slowly is followed this far, where x^(-0.001) has died away too.
_FURTHEST = _Reach((200_000, 300_000, 400_000), 384)
#: Below this many octaves a formula may not have its limiting shape yet.
_SETTLED_OCTAVES = 100
#: The logarithm of a bounded formula may still rise by this much there.
UNSETTLED_SLACK = 0.4
#: A change by this factor between two points is no slow one.
_FAST = 2**25
#: Two values or steps that differ by less than this share are taken to be equal.
_EQUAL = 1e-9


class Shape(NamedTuple):
    """A formula over its envelope at three points, the last `octaves` doublings away.

    `envelope_rise` is the change in the envelope's logarithm between the last two.
    """

    values: list[acb]
    octaves: int
    envelope_rise: float

    @property
    def is_settled(self) -> bool:
        return self.octaves >= _SETTLED_OCTAVES

    @property
    def slack(self) -> float:
        """By how much the logarithm of the values may rise, if they are to count as bounded."""
        return 0.0 if self.is_settled else UNSETTLED_SLACK


def shape_far_out(
    formula: sp.Expr, envelopes: Sequence[sp.Expr], gauge: Gauge, origin: fmpq, length: fmpq
) -> Shape | None:
    """Follow a formula from the origin out to infinity. None if it has no values there."""

    def shape_at(reach: _Reach) -> Shape | None:
        points = [origin + length * fmpq(2) ** n for n in reach.octaves]
        return _shape(formula, envelopes, gauge, points, reach)

    for reach in _reaches(formula):
        shape = shape_at(reach)
        if shape is None:
            continue
        if shape.is_settled and _is_slow(shape.values):
            return shape_at(_FURTHEST) or shape
        return shape
    return None


def is_bounded_near(formula: sp.Expr, gauge: Gauge, origin: fmpq, length: fmpq) -> bool | None:
    """Follow a formula from origin + length in to the origin. None if it has no values there."""
    for reach in _reaches(formula):
        points = [origin + length / fmpq(2) ** n for n in reach.octaves]
        shape = _shape(formula, [], gauge, points, reach)
        if shape is not None:
            return stays_bounded(shape.values, shape.slack)
    return None


def _reaches(formula: sp.Expr) -> Sequence[_Reach]:
    return _REACHES_WITH_INTEGRALS if formula.has(sp.Integral) else _REACHES


def _shape(
    formula: sp.Expr,
    envelopes: Sequence[sp.Expr],
    gauge: Gauge,
    points: Sequence[fmpq],
    reach: _Reach,
) -> Shape | None:
    with precision(reach.bits):
        at_points = [gauge.at(point) for point in points]
        try:
            envelope_values = [[balls(each) for balls in at_points] for each in envelopes]
            bounds = growth_factors(envelope_values)
            sizes = [balls(formula) for balls in at_points]
        except (AccuracyError, Divergent):
            return None

        values = []
        for size, bound in zip(sizes, bounds, strict=True):
            value = _trusted(size / bound, reach.bits)
            if value is None:
                return None
            values.append(value)
        envelope_rise = float((bounds[2] / bounds[1]).log())
        return Shape(values, reach.octaves[-1], envelope_rise)


def growth_factors(envelopes: Sequence[Sequence[acb]]) -> list[arb]:
    """Return, at each of three points, the most that any envelope has grown since the first.

    It is at least one.
    """
    factors = []
    for k in range(3):
        ratios = [abs(values[k] / values[0]) for values in envelopes]
        finite = [ratio for ratio in ratios if ratio.is_finite()]
        factors.append(max([arb(1), *finite], key=arb.mid))
    return factors


def _trusted(value: acb, bits: int) -> acb | None:
    """Return a value if half its bits are known, and zero if it has cancelled to that many."""
    if value.is_finite() and value.rel_accuracy_bits() > bits // 2:
        return value
    if abs(value) < arb(2) ** (-bits // 2):
        return acb(0)
    return None


def _steps(values: Sequence[acb]) -> tuple[arb, arb]:
    return abs(values[1] - values[0]), abs(values[2] - values[1])


def _is_slow(values: Sequence[acb]) -> bool:
    """Whether the values still change, and neither they nor their steps collapse or explode."""
    first, second = _steps(values)
    return bool(second > 0 and first / _FAST < second < first * _FAST)


def dies_away(values: Sequence[acb]) -> bool:
    """Whether three values fall, and not as they do toward a limit other than zero."""
    if values[2].is_zero():
        return True
    first_fall = abs(values[0] / values[1]).log()
    second_fall = abs(values[1] / values[2]).log()
    return bool(second_fall > _EQUAL and not second_fall < first_fall / 2)


def stays_bounded(values: Sequence[acb], slack: float) -> bool:
    """Whether three values stand still, take shrinking steps, or rise by less than e^slack."""
    first, second = _steps(values)
    if second.contains(0) or second < first * (1 - _EQUAL):
        return True
    return bool(slack and abs(values[2] / values[1]).log() < slack)
