"""The values of x at which a formula is tried, from its features and the equation's lengths."""

import random
from functools import cached_property

import sympy as sp
from flint import fmpq

from ...equations.layers import Layer
from ...foundation.errors import Unsupported
from ...foundation.value import substituted
from ...foundation.variables import x
from ...laws import traits
from ...laws.law import DOWN, UP
from ...models.motion import Motion
from .features import Feature, beside, features
from .gauge import Gauge, fraction

#: Shares are drawn over this prime, so that no point is a round number at which an error vanishes.
PRIME = 1009
#: Ordinary points lie within this many units of the lower end.
_ORDINARY_UNITS = 4
#: The ladder starts at this share of the shortest length.
_NEAREST = fmpq(1, 300)
#: Its body ends at this many times the longest length; sooner, where values are costly.
_BODY = 100
_SHORT_BODY = 30
#: Past that it has a few rungs at these multiples of the longest length.
_TAIL = (10**3, 10**4, 10**6, 10**9)
#: Each rung is this many times as far as the last; more, if there would be too many rungs.
_RUNG_RATIO = 3
_MOST_RUNGS = 30
#: A thin ladder keeps one rung in this many.
_THINNING = 4
#: At this share of its width from a centre, even the weakest pole shows.
_CLOSEST = fmpq(1, 10**50)


class Points:
    """The points to try in one layer, at one set of parameter values.

    An open end is None. Distances are measured `inward` from the `origin`, which is a finite end.
    """

    def __init__(self, layer: Layer, gauge: Gauge, formulas: sp.Basic | None = None) -> None:
        self.layer = layer
        self.gauge = gauge
        self.formulas = sp.Tuple() if formulas is None else formulas
        self.origin = self._level(layer.origin)
        self.inward = DOWN if layer.open_side == DOWN else UP
        self.lower = self.origin if self.inward == UP else None
        self.upper = self._level(layer.upper) if layer.is_bounded else None

    def _level(self, level: sp.Expr) -> fmpq:
        number = self.gauge.number(level)
        if number is None:
            raise Unsupported(
                f"the level {level} has no real value here; "
                "put numbers in with subs, and verify that"
            )
        return number

    def contains(self, point: fmpq) -> bool:
        """Whether a point lies strictly inside the layer."""
        is_above = self.lower is None or self.lower < point
        return bool(is_above and (self.upper is None or point < self.upper))

    def at_distance(self, distance: fmpq) -> fmpq:
        """Return the point that lies so far from the origin."""
        return self.origin + self.inward * distance

    # Lengths

    @property
    def width(self) -> fmpq | None:
        return None if self.upper is None or self.lower is None else self.upper - self.lower

    @cached_property
    def unit(self) -> fmpq:
        """A length over which the solution changes."""
        return min(self._jump_sizes or self._lengths)

    @property
    def inner_unit(self) -> fmpq:
        """The same, or the width of the layer if that is shorter and not zero."""
        return min(self.unit, self.width or self.unit)

    @cached_property
    def longest(self) -> fmpq:
        """The longest length of the equation or the formula, or distance to one of its centres."""
        widths = [feature.width for feature in self.features]
        distances = [self.inward * (feature.centre - self.origin) for feature in self.features]
        return max([*self._lengths, *widths, *distances])

    @cached_property
    def _jump_sizes(self) -> list[fmpq]:
        sizes = []
        for measure in dict.fromkeys(jump.measure for jump in self.layer.arrivals.jumps):
            if measure.free_symbols:
                measure = substituted(measure, self.gauge.values)
            sizes.append(fraction(traits.typical_size(measure)))
        return sizes

    @cached_property
    def _lengths(self) -> list[fmpq]:
        """The distances over which drift, noise, killing and jumps balance each other."""
        layer = self.layer
        rates_by_motion: dict[Motion, set[sp.Expr]] = {}
        for phase, motion in enumerate(layer.motions):
            rates = rates_by_motion.setdefault(motion, set())
            rates.add(layer.killing[phase])
            rates.add(layer.arrivals.switching[phase][phase])

        lengths = list(self._jump_sizes)
        for motion, rates in rates_by_motion.items():
            lengths += self._lengths_of(motion, rates)
        if not layer.is_constant:
            lengths.append(abs(self.origin))
        positive = [length for length in lengths if length != 0]
        return positive or [self.width or fmpq(1)]

    def _lengths_of(self, motion: Motion, rates: set[sp.Expr]) -> list[fmpq]:
        """Return how far a motion goes in the time that each rate sets, by drift and by noise."""
        drift = self._size(motion.drift)
        variance = self._size(motion.variance)
        if not motion.is_constant:
            rates = rates | {motion.drift.diff(x)}

        lengths = []
        for rate in map(self._size, rates):
            if rate != 0:
                lengths.append(drift / rate)
                lengths.append(fraction(float(variance / rate) ** 0.5))
        if drift != 0:
            lengths.append(variance / drift)
        return lengths

    def _size(self, coefficient: sp.Expr) -> fmpq:
        """Return the modulus at the lower end; zero if there is none."""
        value = coefficient.xreplace({x: self.layer.origin})
        if not value.free_symbols <= self.gauge.values.keys():
            return fmpq(0)
        return abs(self.gauge.number(value) or fmpq(0))

    # Points

    def ordinary(self, draws: random.Random) -> list[fmpq]:
        """Return two points at which the formula must have a value, one near the lower end."""
        if self.width == 0:
            return [self.origin]
        near = _ORDINARY_UNITS * self.unit
        whole = near if self.width is None else self.width
        first = self.at_distance(min(near, whole) * uneven_share(draws, 0.1, 0.45))
        second = self.at_distance(whole * uneven_share(draws, 0.55, 0.9))
        return [first, second]

    def ladder(self, draws: random.Random, is_short: bool = False) -> list[fmpq]:
        """Return points at geometrically rising distances from each finite end."""
        if self.width == 0:
            return []
        decay_lengths = [feature.width for feature in self.features if feature.is_plain]
        shortest = min([*self._lengths, *decay_lengths])

        if self.width is not None:
            distances = _rungs(min(shortest, self.width) * _NEAREST, self.width / 2, draws)
            from_below = list(map(self.at_distance, distances))
            from_above = [self.upper - distance for distance in distances[::-2]]
            return from_below + from_above

        body = _SHORT_BODY if is_short else _BODY
        distances = _rungs(shortest * _NEAREST, self.longest * body, draws)
        if not is_short:
            distances += [self.longest * multiple * _jitter(draws) for multiple in _TAIL]
        return list(map(self.at_distance, distances))

    def wide(self, draws: random.Random, is_dense: bool) -> list[fmpq]:
        """Return the points beside the features, and those of the whole ladder or a thin one."""
        ladder = self.ladder(draws)
        if not is_dense:
            ladder = ladder[draws.randrange(_THINNING) :: _THINNING]
        return [*self.beside_features(), *ladder]

    @cached_property
    def features(self) -> list[Feature]:
        return features(self.formulas, x, self.gauge)

    @cached_property
    def striking_features(self) -> list[Feature]:
        """The features that are not plain."""
        return [feature for feature in self.features if not feature.is_plain]

    def beside_features(self) -> list[fmpq]:
        """Return the points beside the formula's centres."""
        ends = (self.lower, self.upper)
        off_ends = [feature for feature in self.striking_features if feature.centre not in ends]
        return list(filter(self.contains, beside(off_ends)))

    def at_centres(self) -> list[fmpq]:
        """Return points all but on the formula's centres."""
        inside = [feature for feature in self.striking_features if self.contains(feature.centre)]
        points = [feature.centre + feature.width * _CLOSEST for feature in inside]
        return list(dict.fromkeys(points))


def uneven_share(draws: random.Random, least: float, most: float) -> fmpq:
    """Draw a fraction over `PRIME`, from about `least` to about `most`."""
    return fmpq(draws.randint(round(1000 * least), round(1000 * most)), PRIME)


def _jitter(draws: random.Random) -> fmpq:
    return uneven_share(draws, 0.7, 1.0)


def _rungs(least: fmpq, most: fmpq, draws: random.Random) -> list[fmpq]:
    """Return rising distances, from about `least` to about `most`."""
    ratio = _RUNG_RATIO
    while least * ratio**_MOST_RUNGS < most:
        ratio *= 2
    rungs = []
    distance = most
    while distance > least:
        rungs.append(distance * _jitter(draws))
        distance /= ratio
    return rungs[::-1]
