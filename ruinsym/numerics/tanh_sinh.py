"""The tanh-sinh rule of Takahasi and Mori (1974) in ball arithmetic, with subdivision.

The error is taken to be the whole difference between two successive steps. The rule doubles its
digits with each step, so that is generous. mpmath extrapolates it instead, and caps it at 1, which
makes an unresolved peak look converged.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import flint
from flint import acb, arb

Integrand = Callable[[arb], acb]

#: The step is 2^-level. The reach of the nodes is found at this level, and no estimate is believed
#: before the next.
_FIRST_LEVEL = 2
#: A node must differ from an end in more than this many of the last bits.
_GUARD_BITS = 8
#: The last node, at about exp(-e^t). It reaches the mass of y^(a - 1) for a down to 1e-5.
_LAST_STEP = 18 << _FIRST_LEVEL
#: An error within this multiple of the rounding is put down to rounding.
_ROUNDING_SLACK = 4
#: After this many subdivisions the error is reported as it stands.
_MOST_SPLITS = 60
#: Mass within this share of the length from an end would take too many halvings to reach.
_CROWDED = 1e-3
#: A range whose ends differ by more than this factor is split in the middle of its logarithm.
_WIDE_RATIO = 16
#: Each split of a half-line moves its start, and its unit of length, on by this factor.
_UNIT_GROWTH = 4


class Undefined(Exception):
    """The integrand has no finite value at this precision, at a point well inside the range."""


class Estimate(NamedTuple):
    """An integral, its error, and the integral of the modulus."""

    value: acb
    error: arb
    size: arb


class _Node(NamedTuple):
    """A node's distance from the nearer end of [0, 1], and its weight for a step of one."""

    distance: arb
    weight: arb


class _Summit(NamedTuple):
    """The modulus of the largest term of the first level, and where that term is."""

    modulus: arb
    step: int
    at_upper: bool


@lru_cache(maxsize=1 << 16)
def _node(step: int, level: int, bits: int) -> _Node:
    """Return a node at the current precision, which `bits` tells the cache."""
    t = arb(step) / (1 << level)
    distance = (1 / (1 + (arb.pi() * t.sinh()).exp())).mid()
    weight = arb.pi() * t.cosh() * distance * (1 - distance)
    return _Node(distance, weight)


class _Piece:
    """The integral over one interval, whose upper end may be infinite.

    Attributes
    ----------
    error
        What a finer step can reduce.
    left_out
        The mass nearer to the ends than the nodes can come at this precision.
    """

    def __init__(
        self, integrand: Integrand, lower: arb, upper: arb, unit: arb, tolerance: arb
    ) -> None:
        self.integrand = integrand
        self.lower = lower
        self.upper = upper
        self.unit = unit
        self.tolerance = tolerance
        self.level = _FIRST_LEVEL
        self.left_out = arb(0)
        self._edge_terms = arb(0)
        self._sum = acb(0)
        self._moduli = arb(0)
        central = self._add(self._term(0, at_upper=False))
        self._summit = _Summit(central, step=0, at_upper=False)
        self._reach = {at_upper: self._walk_out(at_upper) for at_upper in (False, True)}
        self.refine()

    @property
    def value(self) -> acb:
        return self._sum / (1 << self.level)

    @property
    def size(self) -> arb:
        """The integral of the modulus, roughly."""
        return (self._moduli / (1 << self.level)).mid()

    def is_rough(self, allowed: arb) -> bool:
        """Whether the error is more than allowed, and a finer step would reduce it.

        No step reduces the error of rounding, or that of stopping short of an end.
        """
        if not self.error > allowed:
            return False
        irreducible = self.value.rad() + self._edge_terms / (1 << self.level)
        return not self.error.mid() <= _ROUNDING_SLACK * irreducible.upper()

    def _term(self, step: int, at_upper: bool) -> acb:
        """Return a term of the current level; nan if its node cannot be told from the end."""
        distance, weight = _node(step, self.level, flint.ctx.prec)
        end, offset, stretch = self._mapped(distance, at_upper)
        if abs(offset) < abs(end) * arb(2) ** (_GUARD_BITS - flint.ctx.prec):
            return acb("nan")
        return self.integrand((end + offset).mid()) * (weight * stretch)

    def _mapped(self, distance: arb, at_upper: bool) -> tuple[arb, arb, arb]:
        """Map a node of [0, 1] here. Return an end, the offset from it, and the map's slope."""
        if self.upper.is_finite():
            length = self.upper - self.lower
            if at_upper:
                return self.upper, -distance * length, length
            return self.lower, distance * length, length
        # A half-line is the image of u under unit · u / (1 - u).
        if at_upper:
            u = 1 - distance
            rest = distance
        else:
            u = distance
            rest = 1 - distance
        return self.lower, self.unit * u / rest, self.unit / rest**2

    def _add(self, term: acb) -> arb:
        """Add a term to the sum, and return its modulus."""
        if not term.is_finite():
            raise Undefined
        modulus = abs(term).upper()
        self._sum += term
        self._moduli += modulus
        return modulus

    def _walk_out(self, at_upper: bool) -> int:
        """Add nodes toward one end until they hold nothing or cannot be placed; count them."""
        moduli = [arb(0)]
        for step in range(1, _LAST_STEP):
            term = self._term(step, at_upper)
            if not term.is_finite():
                break
            is_near = _node(step, _FIRST_LEVEL, flint.ctx.prec).distance < self.tolerance.sqrt()
            # Next to an end, cancellation can leave a ball so wide that it would swamp the sum.
            if is_near and term.rad() > self._moduli + abs(term.mid()):
                break
            modulus = self._add(term)
            moduli.append(modulus)
            if modulus > self._summit.modulus:
                self._summit = _Summit(modulus, step, at_upper)
            if is_near and modulus <= (self.tolerance * self._moduli).upper():
                return step
        if len(moduli) < 1 << _FIRST_LEVEL:
            raise Undefined
        before, last = moduli[-2:]
        self._edge_terms += last
        self.left_out += _geometric_rest(before, last) / (1 << _FIRST_LEVEL)
        return len(moduli) - 1

    def refine(self) -> None:
        """Halve the step."""
        before = self.value
        self.level += 1
        for at_upper, reach in self._reach.items():
            last_step = reach << (self.level - _FIRST_LEVEL)
            for step in range(1, last_step, 2):
                self._add(self._term(step, at_upper))
        self.error = abs(self.value.mid() - before.mid())

    def halves(self) -> list["_Piece"]:
        """Split in two."""
        ends = [self.lower, self._splitting_point().mid(), self.upper]
        unit = _UNIT_GROWTH * self.unit
        return [
            _Piece(self.integrand, lower, upper, unit, self.tolerance)
            for lower, upper in pairwise(ends)
        ]

    def _splitting_point(self) -> arb:
        """Return the middle of the length or of its logarithm, or a crowd of mass near one end."""
        if not self.upper.is_finite():
            return self.lower + _UNIT_GROWTH * self.unit
        if self.lower > 0 and self.upper > _WIDE_RATIO * self.lower:
            return (self.lower * self.upper).sqrt()
        summit = self._summit
        distance = _node(summit.step, _FIRST_LEVEL, flint.ctx.prec).distance
        # A point can be told from zero however near it is, but not from any other end.
        is_at_zero = self.lower == 0 and not summit.at_upper
        is_apart = is_at_zero or distance > self.tolerance.sqrt()
        if is_apart and distance < _CROWDED:
            end, offset, _ = self._mapped(distance, summit.at_upper)
            return end + offset
        return (self.lower + self.upper) / 2


def _geometric_rest(before: arb, last: arb) -> arb:
    """Bound the last of falling terms and those after it; they fall ever faster."""
    if last.is_zero():
        return last
    if not last.upper() < before.upper():
        return arb("inf")
    ratio = last.upper() / before.upper()
    return 2 * last.upper() / (1 - ratio)


def integrate(integrand: Integrand, marks: list[arb], unit: arb, tolerance: arb) -> Estimate:
    """Integrate between rising marks, to a `tolerance` relative to the integral of the modulus.

    The last mark may be infinite, and `unit` is then a typical length beyond the one before.
    """
    pieces = [_Piece(integrand, lower, upper, unit, tolerance) for lower, upper in pairwise(marks)]
    deepest_level = flint.ctx.prec.bit_length() - 1
    splits = 0
    while True:
        size = sum((piece.size for piece in pieces), arb(0))
        allowed = tolerance * size
        rough = [piece for piece in pieces if piece.is_rough(allowed)]
        if not rough or splits == _MOST_SPLITS:
            break
        worst = max(rough, key=lambda piece: piece.error.mid())
        if worst.level < deepest_level:
            worst.refine()
        else:
            pieces.remove(worst)
            pieces += worst.halves()
            splits += 1
    value = sum((piece.value for piece in pieces), acb(0))
    error = sum((piece.error + piece.left_out for piece in pieces), allowed)
    return Estimate(value, error, size)
