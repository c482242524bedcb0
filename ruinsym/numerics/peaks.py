"""Find the peaks of a formula that sampling would miss.

A narrow peak can lie between the nodes of any rule, and under a broad term that converges nicely. But the logarithm
of the term that makes it rises toward it from far away, and balls do not underflow. So each steep term is climbed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from flint import acb, arb

from ..calculus.special import GammaDensity, Power
from .balls import Balls

#: What a steep factor may be made of. These are cheap, and have values however far out.
_CHEAP = (sp.exp, sp.log, sp.Abs, sp.sin, sp.cos, sp.sinh, sp.cosh, GammaDensity, Power)
#: A power above this makes a term steep.
_MILD_POWER = 4
#: The climb ends when the logarithm at both ends of the bracket is this near the top: four standard deviations.
_SHOULDER = 8.0
#: A peak is narrow if its bracket is shorter than this share of its distance from the start.
_NARROW = 0.2


@dataclass(frozen=True)
class Peak:
    """The top of a term, as a distance from the start of the range, and the length that holds most of its mass."""

    offset: float
    width: float

    @property
    def marks(self) -> list[float]:
        """Distances at which to cut the range, so that a rule sees the peak. A broad one needs none."""
        if self.width > _NARROW * self.offset:
            return []
        return [self.offset + steps * self.width for steps in (-4, 0, 4)]


def peaks(
    expr: sp.Expr, variable: sp.Symbol, balls: Balls, start: arb, length: float
) -> list[Peak]:
    """Return the peaks of the steep terms of `expr` from `start` on, over a `length` that may be infinite."""
    found: list[Peak] = []
    for term in _steep_terms(expr, variable):

        def height(offset: float, term: sp.Expr = term) -> float:
            there = balls.at({variable: acb(start + offset)})
            logarithm = math.log(offset) + sum(
                _log_modulus(factor, there) for factor in sp.Mul.make_args(term)
            )
            return logarithm if math.isfinite(logarithm) else -math.inf

        offsets = _offsets(length)
        # A term that still rises at the far end of a half-line is a factor of something that falls.
        reach = offsets[-2] if math.isinf(length) else length
        found += (peak for peak in climbed(height, offsets) if peak.offset <= reach)
    return found


def _log_modulus(factor: sp.Expr, balls: Balls) -> float:
    """An exponential is left untaken: far from a peak, the ball around it has no digits."""
    if isinstance(factor, sp.exp):
        return float(balls(factor.args[0]).real)
    return float(abs(balls(factor)).upper().log())


def _offsets(length: float) -> list[float]:
    if math.isinf(length):
        return [16.0**k for k in range(-16, 24)]
    shares = [16.0**k for k in range(-16, 0)] + [k / 8 for k in range(1, 8)] + [1 - 2.0**-40]
    return [length * share for share in shares]


def climbed(height: Callable[[float], float], offsets: list[float]) -> Iterator[Peak]:
    """Bracket each local maximum among the offsets, and halve the bracket until it is only the peak's shoulders."""
    scanned = [(height(offset), offset) for offset in offsets]
    for left, top, right in zip(scanned, scanned[1:], [*scanned[2:], scanned[-1]], strict=False):
        if not left[0] < top[0] >= right[0]:
            continue
        while min(left[0], right[0]) < top[0] - _SHOULDER and right[1] - left[1] > 1e-15 * top[1]:
            inner = [(side[1] + top[1]) / 2 for side in (left, right)]
            row = [left, (height(inner[0]), inner[0]), top, (height(inner[1]), inner[1]), right]
            best = max((2, 1, 3), key=lambda place: row[place][0])
            left, top, right = row[best - 1 : best + 2]
        yield Peak(top[1], right[1] - left[1])


@lru_cache(maxsize=256)
def _steep_terms(expr: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return, for each product at any depth, those of its factors that can rise and fall faster than a power."""
    found: dict[sp.Expr, None] = {}
    pending = [expr]
    for part in pending:
        if isinstance(part, sp.Integral) or not part.has(variable):
            continue
        if isinstance(part, sp.erf | sp.erfc | sp.tanh):
            # A steep step is a peak of the derivative, and two of them can hide a plateau.
            found[sp.exp(-(part.args[0] ** 2))] = None
        factors = [factor for factor in sp.Mul.make_args(part) if factor.has(variable)]
        plain = [factor for factor in factors if not factor.is_Add and _is_cheap(factor, variable)]
        if any(_is_steep(factor, variable) for factor in plain):
            found[sp.Mul(*plain)] = None
        for factor in factors:
            pending += [argument for argument in factor.args if isinstance(argument, sp.Expr)]
            pending += (
                [pair.expr for pair in factor.args] if isinstance(factor, sp.Piecewise) else []
            )
    return tuple(term for term in found if _is_cheap(term, variable))


def _is_cheap(expr: sp.Expr, variable: sp.Symbol) -> bool:
    calls = expr.atoms(sp.Function, sp.Integral, sp.Min, sp.Max)
    return all(isinstance(call, _CHEAP) or not call.has(variable) for call in calls)


def _is_steep(factor: sp.Expr, variable: sp.Symbol) -> bool:
    if isinstance(factor, sp.exp):
        return bool(factor.args[0].diff(variable).has(variable))
    if factor.is_Pow:
        is_mild = factor.exp.is_Rational and abs(factor.exp) <= _MILD_POWER
        return not is_mild or factor.base.has(sp.exp, sp.cosh, sp.sinh)
    return isinstance(factor, GammaDensity | Power)
