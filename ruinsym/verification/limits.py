"""What a formula does far out, or close to a point, judged from three values.

The points are equally spaced in the logarithm. So a power changes by the same factor twice and a logarithm by the same
step twice, while the steps toward a limit shrink.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ..foundation.errors import AccuracyError, Divergent
from ..numerics.balls import precision
from .gauge import Gauge

#: The three distances as powers of two of a length, with the precision for them. Each set is tried if the one before
#: finds no values.
_OCTAVES = (((100, 150, 200), 384), ((20, 30, 40), 192), ((5, 6, 7), 192))
#: Quadrature is at home at moderate distances only.
_OCTAVES_WITH_INTEGRALS = (((5, 6, 7), 80), ((5, 6, 7), 192))
#: A formula that still changes slowly is followed this far, where x^(-0.001) has died away too.
_FURTHEST = ((200_000, 300_000, 400_000), 384)
#: Below this many octaves a formula may not have its limiting shape yet, and its logarithm may rise by `UNSETTLED`.
_SETTLED = 100
UNSETTLED = 0.4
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
    def slack(self) -> float:
        return 0.0 if self.octaves >= _SETTLED else UNSETTLED


def limiting_shape(
    formula: sp.Expr,
    envelopes: Sequence[sp.Expr],
    gauge: Gauge,
    origin: fmpq,
    length: fmpq,
    inward: bool = False,
) -> Shape | None:
    """Follow a formula from the origin out to infinity or, if `inward`, in to the origin. None if it has no values."""

    def shape_at(octaves: Sequence[int], bits: int) -> Shape | None:
        with precision(bits):
            points = [gauge.at(origin + length * fmpq(2) ** (-n if inward else n)) for n in octaves]
            try:
                bounds = rises([[balls(envelope) for balls in points] for envelope in envelopes])
                values = [
                    _settled(balls(formula) / bound, bits)
                    for balls, bound in zip(points, bounds, strict=True)
                ]
            except (AccuracyError, Divergent):
                return None
            return (
                None
                if None in values
                else Shape(values, octaves[-1], float((bounds[2] / bounds[1]).log()))
            )

    for octaves, bits in _OCTAVES_WITH_INTEGRALS if formula.has(sp.Integral) else _OCTAVES:
        if (shape := shape_at(octaves, bits)) is None:
            continue
        if not shape.slack and not inward and _is_slow(shape.values):
            return shape_at(*_FURTHEST) or shape
        return shape
    return None


def rises(envelopes: Sequence[Sequence[acb]]) -> list[arb]:
    """Return, at each of three points, the most that any envelope has grown since the first; at least one."""
    found = []
    for k in range(3):
        ratios = [abs(values[k] / values[0]) for values in envelopes]
        found.append(max([arb(1), *(ratio for ratio in ratios if ratio.is_finite())], key=arb.mid))
    return found


def _settled(value: acb, bits: int) -> acb | None:
    """Return a value if half its bits are known, and zero if it has cancelled to that many."""
    if value.is_finite() and value.rel_accuracy_bits() > bits // 2:
        return value
    return acb(0) if abs(value) < arb(2) ** (-bits // 2) else None


def _is_slow(values: Sequence[acb]) -> bool:
    """Whether the values still change, and neither they nor their steps collapse or explode."""
    first_step = abs(values[1] - values[0])
    second_step = abs(values[2] - values[1])
    return bool(second_step > 0 and first_step / _FAST < second_step < first_step * _FAST)


def dies_away(values: Sequence[acb]) -> bool:
    """Whether three values fall, and not as they do toward a limit other than zero."""
    if values[2].is_zero():
        return True
    first_fall = abs(values[0] / values[1]).log()
    second_fall = abs(values[1] / values[2]).log()
    return bool(second_fall > _EQUAL and not second_fall < first_fall / 2)


def stays_bounded(values: Sequence[acb], slack: float) -> bool:
    """Whether three values stand still or take shrinking steps, or else their logarithm rises by less than `slack`."""
    first_step = abs(values[1] - values[0])
    second_step = abs(values[2] - values[1])
    if second_step.contains(0) or second_step < first_step * (1 - _EQUAL):
        return True
    return bool(slack and abs(values[2] / values[1]).log() < slack)
