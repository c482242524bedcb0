"""Find the peaks of a formula that sampling would miss.

A narrow peak can lie between the nodes of any rule, and under a broad term that converges nicely.
But the logarithm of the term that makes it rises toward it from far away, and balls do not
underflow. So each steep term is climbed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from .arithmetic import Arithmetic
from .functions import SteepFunction

#: What a steep factor may be made of. These are cheap, and have values however far out.
_CHEAP = (sp.exp, sp.log, sp.Abs, sp.sin, sp.cos, sp.sinh, sp.cosh, SteepFunction)
#: A power above this makes a term steep.
_MILD_POWER = 4
#: The climb ends when the logarithm at both ends of the bracket is this near the top: four
#: standard deviations.
_SHOULDER = 8.0
#: Doubles cannot halve a bracket that is shorter than this share of its distance from the start.
_SHORTEST_BRACKET = 1e-15
#: A peak is narrow if its bracket is shorter than this share of its distance from the start.
_NARROW = 0.2
#: The range is cut at a narrow peak, and this many widths to each side.
_MARKED_WIDTHS = 4

#: A half-line is scanned at these distances, which cover any unit of money or time.
_HALF_LINE_OFFSETS = [16.0**k for k in range(-16, 24)]
#: A finite range is scanned at these shares: toward its start, evenly, and just short of its end.
_RANGE_SHARES = [*(16.0**k for k in range(-16, 0)), *(k / 8 for k in range(1, 8)), 1 - 2.0**-40]


@dataclass(frozen=True)
class Peak:
    """The top of a term, as a distance from the start, and the length that holds most of it."""

    offset: float
    width: float

    @property
    def marks(self) -> list[float]:
        """Distances at which to cut the range so that a rule sees the peak; none if it is broad."""
        if self.width > _NARROW * self.offset:
            return []
        side = _MARKED_WIDTHS * self.width
        return [self.offset - side, self.offset, self.offset + side]


def peaks(
    expr: sp.Expr, variable: sp.Symbol, balls: Arithmetic, start: arb, length: float
) -> list[Peak]:
    """Return the peaks of the steep terms of `expr` from `start` on; `length` may be infinite."""
    if math.isinf(length):
        offsets = _HALF_LINE_OFFSETS
        # A term that still rises at the far end of a half-line is a factor of something that falls.
        reach = offsets[-2]
    else:
        offsets = [length * share for share in _RANGE_SHARES]
        reach = length

    def log_mass(term: sp.Expr, offset: float) -> float:
        there = balls.at({variable: acb(start + offset)})
        log_size = sum(_log_modulus(factor, there) for factor in sp.Mul.make_args(term))
        logarithm = math.log(offset) + log_size
        if math.isfinite(logarithm):
            return logarithm
        return -math.inf

    found: list[Peak] = []
    for term in _steep_terms(expr, variable):
        found += climbed(partial(log_mass, term), offsets)
    return [peak for peak in found if peak.offset <= reach]


def _log_modulus(factor: sp.Expr, balls: Arithmetic) -> float:
    """An exponential is left untaken: far from a peak, the ball around it has no digits."""
    if isinstance(factor, sp.exp):
        return float(balls(factor.args[0]).real)
    return float(abs(balls(factor)).upper().log())


class _Sample(NamedTuple):
    offset: float
    height: float


def climbed(height: Callable[[float], float], offsets: list[float]) -> Iterator[Peak]:
    """Yield the peak at each local maximum among the offsets. The last offset may be one."""

    def sample(offset: float) -> _Sample:
        return _Sample(offset, height(offset))

    scanned = [sample(offset) for offset in offsets]
    right_neighbours = [*scanned[2:], scanned[-1]]
    for left, top, right in zip(scanned, scanned[1:], right_neighbours, strict=False):
        if left.height < top.height >= right.height:
            yield _narrowed(sample, left, top, right)


def _narrowed(
    sample: Callable[[float], _Sample], left: _Sample, top: _Sample, right: _Sample
) -> Peak:
    """Halve a bracket until it is only the peak's shoulders.

    SciPy's maximisers find the top, but not the width, and stumble on heights of minus infinity.
    """
    while min(left.height, right.height) < top.height - _SHOULDER:
        if right.offset - left.offset <= _SHORTEST_BRACKET * top.offset:
            break
        inner_left = sample((left.offset + top.offset) / 2)
        inner_right = sample((right.offset + top.offset) / 2)
        brackets = [
            (inner_left, top, inner_right),
            (left, inner_left, top),
            (top, inner_right, right),
        ]
        left, top, right = max(brackets, key=_height_of_middle)
    return Peak(top.offset, right.offset - left.offset)


def _height_of_middle(bracket: tuple[_Sample, _Sample, _Sample]) -> float:
    _, middle, _ = bracket
    return middle.height


@lru_cache(maxsize=256)
def _steep_terms(expr: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return, of each product at any depth, the factors that can rise and fall very fast."""
    terms = []
    pending = [expr]
    for part in pending:
        if isinstance(part, sp.Integral) or not part.has(variable):
            continue
        if isinstance(part, sp.erf | sp.erfc | sp.tanh):
            # A steep step is a peak of the derivative, and two of them can hide a plateau.
            terms.append(sp.exp(-(part.args[0] ** 2)))
        factors = [factor for factor in sp.Mul.make_args(part) if factor.has(variable)]
        plain = [factor for factor in factors if not factor.is_Add and _is_cheap(factor, variable)]
        if any(_is_steep(factor, variable) for factor in plain):
            terms.append(sp.Mul(*plain))
        for factor in factors:
            pending += _inner_formulas(factor)
    return tuple(term for term in dict.fromkeys(terms) if _is_cheap(term, variable))


def _inner_formulas(expr: sp.Expr) -> list[sp.Expr]:
    if isinstance(expr, sp.Piecewise):
        return [formula for formula, _ in expr.args]
    return [argument for argument in expr.args if isinstance(argument, sp.Expr)]


def _is_cheap(expr: sp.Expr, variable: sp.Symbol) -> bool:
    calls = expr.atoms(sp.Function, sp.Integral, sp.Min, sp.Max)
    return all(isinstance(call, _CHEAP) or not call.has(variable) for call in calls)


def _is_steep(factor: sp.Expr, variable: sp.Symbol) -> bool:
    if isinstance(factor, sp.exp):
        rate = factor.args[0].diff(variable)
        return bool(rate.has(variable))
    if factor.is_Pow:
        is_mild = factor.exp.is_Rational and abs(factor.exp) <= _MILD_POWER
        return not is_mild or factor.base.has(sp.exp, sp.cosh, sp.sinh)
    return isinstance(factor, SteepFunction)
