"""Named roots of functions that are not polynomials.

SciPy's root finders do not serve here. A crossing is sought in balls, whose sign may be unknown and
whose size may be beyond every double. The left roots are followed all at once, so that no two of
them end in the same place.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.typing import NDArray

from ..foundation.errors import AccuracyError, ModelError
from ..foundation.variables import s
from ..numerics.balls import Balls, precision
from .implicit_roots import ImplicitRoots, polished
from .named import Phrase
from .polynomials import coefficients
from .sides import Sides

_Points = NDArray[np.complex128]

#: The search for a crossing starts this many times nearer than the unit, and retreats by the same
#: factor until it is before the root.
_RETREAT_BITS = 4
_RETREAT = 2**_RETREAT_BITS
#: It then advances gently where a root is likely, and boldly after that.
_GENTLE_STEPS = 30
_GENTLE_GROWTH = 1.5
_BOLD_GROWTH = 4
#: So many steps cover over two hundred orders of magnitude.
_MOST_ADVANCES = 400
#: A step that gains less than this share has come to the end of the span.
_LEAST_ADVANCE = 1e-14
#: Below this precision, a search that fails is put down to rounding, and is tried with more bits.
_CONCLUSIVE_BITS = 500
#: A bracket this narrow, relative to its distance, is a safe start for the secant method.
_NARROW = 1e-7
#: Every third step bisects, so that this many narrow any bracket even if false position stalls.
_BISECT_EVERY = 3
_MOST_NARROWINGS = 200
#: False position is kept this share of the bracket off its ends, where it would gain nothing.
_OFF_THE_ENDS = 1e-8
#: If polishing moves a root further than this, relative to its distance, it has found another.
_MOST_DRIFT = 1e-5

#: The left roots start on circles about the roots of Q, of this relative radius, so that those of a
#: multiple root part. They are turned by a share of their spacing, so that none is real.
_START_RADIUS = 0.2
_START_TURN = 0.3
#: What θ lacks of 1 at each stop on the way; the stops are closer where the roots move fastest.
_GAPS = (0.95, 0.6, 0.2, 0.02, 1e-4)
#: The argument of θ for each unit of the gap, which keeps it off the real axis.
_DETOUR = 0.5
#: At a stop the roots need only be good enough to start from; at the end, to be polished.
_STOP_ACCURACY = 1e-3
_SEED_ACCURACY = 1e-9
#: Aberth's iteration converges fast or not at all.
_MOST_ABERTH_STEPS = 40
#: The step of the difference quotient for F′, relative to the least root of Q.
_DIFFERENCE_STEP = 1e-6
#: Seeds are doubles, so F needs little more than their bits.
_SEED_BITS = 64
#: Stopping this far short of θ = 1 keeps a root that ends at zero off the boundary.
_SHORT_OF_ONE = 1e-9
#: A seed with a smaller share of imaginary part is that of a real root.
_NEARLY_REAL = 1e-6


class _Probe(NamedTuple):
    """A distance from the lower end of the span, and the gauge there."""

    distance: arb
    gauge: arb


class _Bracket(NamedTuple):
    """A probe on either side of the root."""

    before: _Probe
    after: _Probe


class Crossing(ImplicitRoots):
    """The point in `span` at which a real function turns from negative to positive.

    The caller must choose a span with only one change of sign, since the search takes ever longer
    steps. `unit` is a length to begin with, `meaning` says which root this is, and `absent` is the
    message of the ModelError if there is none.
    """

    def __init__(
        self,
        label: str,
        function: sp.Expr,
        span: tuple[sp.Expr, sp.Expr],
        unit: sp.Expr,
        meaning: str,
        absent: str,
    ) -> None:
        self.function = function
        self.lower, self.upper = span
        self.unit = unit
        self.meaning = meaning
        self.absent = absent
        self.labels = (label,)
        self.content = (function, *span, unit)
        self.regime = (meaning,)

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        (name,) = self.names
        return [name, f"is {self.meaning} of"], [sp.Eq(self.function, 0, evaluate=False)]

    def sign(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        return 1 if self.lower == 0 and tuple(arguments) == self.parameters else None

    def _value(self, balls: Balls, point: arb | acb) -> arb:
        return balls.at({s: acb(point)})(self.function).real

    def _gauge(self, balls: Balls, point: arb) -> arb:
        """Return a number that is negative before the root and positive after it."""
        return self._value(balls, point)

    def _find(self, balls: Balls) -> Sequence[acb]:
        start = balls(self.lower).real
        unit = balls(self.unit).real.mid()
        room = arb("inf")
        if self.upper is not sp.oo:
            room = balls(self.upper).real - start

        def probe(distance: arb) -> _Probe:
            return _Probe(distance, self._gauge(balls, start + distance))

        def value(distance: acb) -> acb:
            return acb(self._value(balls, start + distance))

        first_distance = unit.min(room / 2).mid() / _RETREAT
        bracket = self._bracket(probe, first_distance, room)
        if bracket is not None:
            bracket = _narrowed(probe, bracket)
        if bracket is None:
            return [acb("nan")]
        near = bracket.before.distance
        far = bracket.after.distance
        distance = polished(value, acb((near + far) / 2)).real
        if abs(distance - near) < _MOST_DRIFT * far:
            return [acb(start + distance)]
        return [acb("nan")]

    def _bracket(self, probe: Callable[[arb], _Probe], distance: arb, room: arb) -> _Bracket | None:
        """Return a bracket of the root, or None if it takes a higher precision to find one."""
        is_conclusive = flint.ctx.prec >= _CONCLUSIVE_BITS
        before = _probe_before_root(probe, distance)
        if before is None:
            if is_conclusive:
                raise ModelError(self.absent)
            return None
        for count in range(_MOST_ADVANCES):
            growth = _GENTLE_GROWTH if count < _GENTLE_STEPS else _BOLD_GROWTH
            # The end of the span may be a pole, so a step goes only three quarters of the way.
            short_of_end = (before.distance + 3 * room) / 4
            further = probe((before.distance * growth).min(short_of_end).mid())
            if further.gauge > 0:
                return _Bracket(before, further)
            if not further.distance > before.distance * (1 + _LEAST_ADVANCE):
                break
            if not further.gauge < 0 and not is_conclusive:
                return None
            before = further
        raise ModelError(self.absent)


def _probe_before_root(probe: Callable[[arb], _Probe], distance: arb) -> _Probe | None:
    """Retreat towards the lower end until the gauge is negative, as far as the precision goes."""
    for _ in range(flint.ctx.prec // _RETREAT_BITS):
        nearer = probe(distance)
        if nearer.gauge < 0:
            return nearer
        distance = distance / _RETREAT
    return None


def _narrowed(probe: Callable[[arb], _Probe], bracket: _Bracket) -> _Bracket | None:
    """Narrow by false position, alternating with bisection; None if the gauge has no value."""
    before, after = bracket
    for count in range(1, _MOST_NARROWINGS + 1):
        width = after.distance - before.distance
        if width < _NARROW * after.distance:
            break
        if count % _BISECT_EVERY == 0:
            share = 0.5
        else:
            share = float(before.gauge / (before.gauge - after.gauge))
            share = min(max(share, _OFF_THE_ENDS), 1 - _OFF_THE_ENDS)
        middle = probe((before.distance + width * share).mid())
        if not middle.gauge.is_finite():
            return None
        if middle.gauge.contains(0):
            return _Bracket(middle, middle)
        if middle.gauge < 0:
            before = middle
        else:
            after = middle
    return _Bracket(before, after)


def left_roots(
    denominator: Sequence[complex],
    mixed: Callable[[complex], complex],
    accuracy: float = _SEED_ACCURACY,
) -> list[complex]:
    """Return the roots of Q(s) = F(s) in the left half-plane.

    Q has the coefficients `denominator`, and all its roots in that half-plane; F is `mixed`, and
    |F| ≤ |Q| on the boundary. The roots start at those of Q and are followed along Q = θF as θ goes
    to 1; by Rouché's theorem none can leave. θ runs off the real axis, so that no two of them meet
    on the way.
    """
    bottom = np.polynomial.Polynomial(denominator)
    count = bottom.degree()
    poles = np.asarray(bottom.roots(), dtype=complex)
    nudge = _DIFFERENCE_STEP * float(np.abs(poles).min())

    def settled(roots: _Points, theta: complex, tolerance: float) -> _Points | None:
        """Run Aberth's iteration: Newton's, with each root repelled by the others."""
        for _ in range(_MOST_ABERTH_STEPS):
            values = np.array([mixed(root) for root in roots])
            nudged = np.array([mixed(root - nudge) for root in roots])
            residuals = bottom(roots) - theta * values
            slopes = bottom.deriv()(roots) - theta * (values - nudged) / nudge
            newton_steps = residuals / slopes
            separations = roots[:, None] - roots + np.diag(np.full(count, np.inf))
            repulsion = (1 / separations).sum(axis=1)
            moved = roots - newton_steps / (1 - newton_steps * repulsion)
            # F may not exist on the right, so a root that would cross only nears the boundary.
            held_back = roots.real / 3 + 1j * moved.imag
            roots = np.where(moved.real < 0, moved, held_back)
            if (np.abs(newton_steps) <= tolerance * np.abs(roots)).all():
                return roots
        return None

    directions = np.exp(2j * np.pi * (np.arange(count) + _START_TURN) / count)
    roots = poles + _START_RADIUS * np.abs(poles) * directions
    with np.errstate(all="ignore"):
        for gap in _GAPS:
            theta = (1 - gap) * np.exp(1j * _DETOUR * gap)
            found = settled(roots, theta, _STOP_ACCURACY)
            if found is not None:
                roots = found
        found = settled(roots, 1 + 0j, accuracy)
    if found is None:
        raise AccuracyError(
            "the roots of the Lundberg equation could not be followed; use simulate"
        )
    return [complex(root) for root in found]


class LeftRoots(ImplicitRoots):
    """The roots with negative real part of F(s) / Q(s) = 1, by rising real part.

    A root at zero is not among them. With `deflated`, one of the roots that `left_roots` follows
    ends at zero, and is left out.
    """

    def __init__(
        self, label: str, function: sp.Expr, mixed: sp.Expr, denominator: sp.Expr, deflated: bool
    ) -> None:
        self.function = function
        self.mixed = mixed
        self.terms = coefficients(denominator)
        self.deflated = deflated
        count = len(self.terms) - 1
        if deflated:
            count -= 1
        self.labels = [label % number for number in range(count, 0, -1)]
        self.content = (mixed, denominator, deflated)
        #: The roots in doubles, by the values of the parameters. They serve every precision.
        self._known_seeds: dict[tuple[complex, ...], list[complex]] = {}

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        which = "are the roots" if len(indices) > 1 else "is the root"
        lead_in = [*self._listed(indices), f"{which} with negative real part of"]
        return lead_in, [sp.Eq(self.function + 1, 1, evaluate=False)]

    def sign(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        count = len(self.labels)
        sides = Sides(count, count, zero=-1 if self.deflated else 0)
        return sides.sign(index) if tuple(arguments) == self.parameters else None

    def _mixed_at(self, balls: Balls, point: acb | complex) -> acb:
        return balls.at({s: acb(point)})(self.mixed)

    def _seeds(self, balls: Balls, terms: Sequence[acb]) -> list[complex]:
        """Return the roots in doubles, given the coefficients of Q."""

        def mixed(point: complex) -> complex:
            value = complex(self._mixed_at(balls, point))
            if self.deflated:
                return value * (1 - _SHORT_OF_ONE)
            return value

        key = tuple(complex(balls(parameter)) for parameter in self.parameters)
        if key not in self._known_seeds:
            with precision(_SEED_BITS):
                seeds = left_roots([complex(term).real for term in terms], mixed)
            seeds.sort(key=abs)
            if self.deflated:
                del seeds[0]
            self._known_seeds[key] = seeds
        return self._known_seeds[key]

    def _find(self, balls: Balls) -> Sequence[acb]:
        terms = [balls(term) for term in self.terms]
        bottom = flint.acb_poly(terms)

        def residual(point: acb) -> acb:
            return bottom(point) - self._mixed_at(balls, point)

        def real_residual(point: acb) -> acb:
            return acb(residual(point).real)

        found = []
        for seed in self._seeds(balls, terms):
            if abs(seed.imag) < _NEARLY_REAL * abs(seed):
                root = polished(real_residual, acb(seed.real))
                found.append(acb(root.real))
            elif seed.imag > 0:
                root = polished(residual, acb(seed))
                found += [root, root.conjugate()]
        meet = any(b.is_finite() and b.overlaps(a) for a, b in combinations(found, 2))
        if meet or len(found) != len(self.labels):
            raise AccuracyError(
                "two roots of the Lundberg equation meet; "
                "change a parameter slightly, or use simulate"
            )
        return sorted(found, key=lambda root: (float(root.real), float(root.imag)))
