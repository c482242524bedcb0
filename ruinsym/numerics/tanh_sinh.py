"""The tanh-sinh rule of Takahasi and Mori (1974) in ball arithmetic, with subdivision.

The error is taken to be the whole difference between two successive steps. The rule doubles its digits with each
step, so that is generous. mpmath extrapolates it instead, and caps it at 1, which makes an unresolved peak look
converged.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import flint
from flint import acb, arb

Integrand = Callable[[arb], acb]

#: The step is 2^-level. The reach of the nodes is found at this level, and no estimate is believed before the next.
_FIRST_LEVEL = 2
#: A node must differ from an end in more than this many of the last bits.
_GUARD_BITS = 8
#: The last node, at about exp(-e^t). It reaches the mass of y^(a - 1) for a down to 1e-5.
_LAST_STEP = 18 << _FIRST_LEVEL
#: After this many subdivisions the error is reported as it stands.
_MOST_SPLITS = 60
#: Mass within this share of the length from an end would take too many halvings to reach.
_CROWDED = 1e-3


class Undefined(Exception):
    """The integrand has no finite value at this precision, at a point well inside the range."""


@lru_cache(maxsize=1 << 16)
def _node(step: int, level: int, bits: int) -> tuple[arb, arb]:
    """Return a node's distance from the nearer end of [0, 1], and its weight for a step of one."""
    t = arb(step) / (1 << level)
    distance = (1 / (1 + (arb.pi() * t.sinh()).exp())).mid()
    return distance, arb.pi() * t.cosh() * distance * (1 - distance)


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
        self.level = _FIRST_LEVEL
        self.left_out = arb(0)
        self._edge_terms = arb(0)
        self._sum = acb(0)
        self._moduli = arb(0)
        #: The modulus of the largest term of the first level, with its step and side.
        self._largest = (self._add(self._term(0, self.level, at_upper=False)), 0, False)
        self._reach = {at_upper: self._walk_out(at_upper, tolerance) for at_upper in (False, True)}
        self.refine()

    @property
    def value(self) -> acb:
        return self._sum / (1 << self.level)

    @property
    def size(self) -> arb:
        """The integral of the modulus, roughly."""
        return (self._moduli / (1 << self.level)).mid()

    @property
    def is_limited_by_precision(self) -> bool:
        """Whether the error is that of rounding or of stopping short of an end, which no finer step reduces."""
        return bool(
            self.error.mid()
            <= 4 * (self.value.rad() + self._edge_terms / (1 << self.level)).upper()
        )

    def _term(self, step: int, level: int, at_upper: bool) -> acb:
        distance, weight = _node(step, level, flint.ctx.prec)
        if self.upper.is_finite():
            end = self.upper if at_upper else self.lower
            slope = self.upper - self.lower
            offset = -distance * slope if at_upper else distance * slope
        else:
            end = self.lower
            rest = distance if at_upper else 1 - distance
            slope = self.unit / rest**2
            offset = self.unit * (1 - distance if at_upper else distance) / rest
        if abs(offset) < abs(end) * arb(2) ** (_GUARD_BITS - flint.ctx.prec):
            return acb("nan")
        return self.integrand((end + offset).mid()) * (weight * slope)

    def _add(self, term: acb) -> arb:
        """Add a term to the sum, and return its modulus."""
        if not term.is_finite():
            raise Undefined
        modulus = abs(term).upper()
        self._sum += term
        self._moduli += modulus
        return modulus

    def _walk_out(self, at_upper: bool, tolerance: arb) -> int:
        """Add nodes toward one end until they hold nothing or cannot be placed. Return how many there are."""
        moduli = [arb(0)]
        for step in range(1, _LAST_STEP):
            term = self._term(step, _FIRST_LEVEL, at_upper)
            is_near = _node(step, _FIRST_LEVEL, flint.ctx.prec)[0] < tolerance.sqrt()
            # Next to an end, cancellation can leave a ball so wide that it would swamp the sum.
            if not term.is_finite() or (is_near and term.rad() > self._moduli + abs(term.mid())):
                break
            moduli.append(self._add(term))
            if moduli[-1] > self._largest[0]:
                self._largest = (moduli[-1], step, at_upper)
            if is_near and moduli[-1] <= (tolerance * self._moduli).upper():
                return step
        if len(moduli) < 1 << _FIRST_LEVEL:
            raise Undefined
        self._edge_terms += moduli[-1]
        self.left_out += _geometric_rest(moduli[-2], moduli[-1]) / (1 << _FIRST_LEVEL)
        return len(moduli) - 1

    def refine(self) -> None:
        """Halve the step."""
        before = self.value
        self.level += 1
        for at_upper, reach in self._reach.items():
            for step in range(1, reach << (self.level - _FIRST_LEVEL), 2):
                self._add(self._term(step, self.level, at_upper))
        self.error = abs(self.value.mid() - before.mid())

    def halves(self, tolerance: arb) -> list["_Piece"]:
        """Split where the mass is: in the middle of the length or of its logarithm, or at a crowd near one end."""
        _, step, at_upper = self._largest
        distance = _node(step, _FIRST_LEVEL, flint.ctx.prec)[0]
        if not self.upper.is_finite():
            middle = self.lower + 4 * self.unit
        elif self.lower > 0 and self.upper > 16 * self.lower:
            middle = (self.lower * self.upper).sqrt()
        elif tolerance.sqrt() < distance < _CROWDED or (
            self.lower == 0 and not at_upper and distance < _CROWDED
        ):
            offset = distance * (self.upper - self.lower)
            middle = self.upper - offset if at_upper else self.lower + offset
        else:
            middle = (self.lower + self.upper) / 2
        ends = pairwise([self.lower, middle.mid(), self.upper])
        return [
            _Piece(self.integrand, lower, upper, 4 * self.unit, tolerance) for lower, upper in ends
        ]


def _geometric_rest(before: arb, last: arb) -> arb:
    """Bound the last of falling terms and those after it; they fall ever faster."""
    if last.is_zero():
        return last
    if not last.upper() < before.upper():
        return arb("inf")
    return 2 * last.upper() / (1 - last.upper() / before.upper())


def integrate(
    integrand: Integrand, marks: list[arb], unit: arb, tolerance: arb
) -> tuple[acb, arb, arb]:
    """Integrate between rising marks, of which the last may be infinite; `unit` is then a typical length beyond.

    Return the value, its error, and the integral of the modulus, to which `tolerance` is relative.
    """
    pieces = [_Piece(integrand, lower, upper, unit, tolerance) for lower, upper in pairwise(marks)]
    deepest = flint.ctx.prec.bit_length() - 1
    splits = 0
    while True:
        size = sum((piece.size for piece in pieces), arb(0))
        rough = [
            piece
            for piece in pieces
            if piece.error > tolerance * size and not piece.is_limited_by_precision
        ]
        if not rough or splits == _MOST_SPLITS:
            break
        worst = max(rough, key=lambda piece: piece.error.mid())
        if worst.level < deepest:
            worst.refine()
        else:
            pieces.remove(worst)
            pieces += worst.halves(tolerance)
            splits += 1
    value = sum((piece.value for piece in pieces), acb(0))
    error = sum((piece.error + piece.left_out for piece in pieces), tolerance * size)
    return value, error, size
