"""The values of x at which a formula is tried, from the lengths of the model and the features of the formula."""

import random
from functools import cached_property

import sympy as sp
from flint import fmpq

from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..foundation.errors import Unsupported
from ..foundation.value import substituted
from ..foundation.variables import x
from ..laws import traits
from .features import Feature, beside, features
from .gauge import Gauge, fraction

#: The ladder starts this far below the shortest length, and triples up to this many times the longest.
_NEAREST = fmpq(1, 300)
_BODY = 100
_SHORT_BODY = 30
#: Past that it has a few rungs at these multiples of the longest length.
_TAIL = (10**3, 10**4, 10**6, 10**9)
#: A ladder over lengths that are very far apart takes longer steps, so as to have no more rungs than this.
_MOST_RUNGS = 30
_CLOSEST = fmpq(1, 10**50)


class Places:
    """The places in one layer or segment, at one set of parameter values."""

    def __init__(
        self, equation: CostEquation, layer: Layer, gauge: Gauge, formulas: sp.Basic | None = None
    ) -> None:
        self.equation = equation
        self.layer = layer
        self.gauge = gauge
        self.formulas = sp.Tuple() if formulas is None else formulas
        self.lower = self._level(layer.lower)
        self.upper = None if layer.upper is sp.oo else self._level(layer.upper)

    def _level(self, level: sp.Expr) -> fmpq:
        if (number := self.gauge.number(level)) is None:
            raise Unsupported(
                f"the level {level} has no real value here; put numbers in with subs, and verify that"
            )
        return number

    @cached_property
    def _jump_sizes(self) -> list[fmpq]:
        measures = dict.fromkeys(source.measure for source in self.equation.arrivals.jumps)
        values = self.gauge.values
        return [
            fraction(traits.typical_size(substituted(m, values) if m.free_symbols else m))
            for m in measures
        ]

    @cached_property
    def _lengths(self) -> list[fmpq]:
        """The distances over which drift, noise, discounting and jumps balance each other."""
        layer = self.layer
        rates = [
            self.equation.discount,
            *(row[i] for i, row in enumerate(self.equation.arrivals.switching)),
        ]
        sizes = [self._size(rate) for rate in rates]
        drift = self._size(layer.drift)
        variance = self._size(layer.variance)
        lengths = [*self._jump_sizes]
        for rate in filter(None, sizes):
            lengths += [drift / rate, fraction(float(variance / rate) ** 0.5)]
        if drift:
            lengths.append(variance / drift)
        if not layer.is_constant:
            lengths.append(abs(self.lower))
            if slope := self._size(layer.drift.diff(x)):
                lengths += [drift / slope, fraction(float(variance / slope) ** 0.5)]
        return [length for length in lengths if length] or [self.width or fmpq(1)]

    def _size(self, coefficient: sp.Expr) -> fmpq:
        """Return the modulus at the lower end; zero if there is none."""
        value = coefficient.xreplace({x: self.layer.lower})
        if not value.free_symbols <= self.gauge.values.keys():
            return fmpq(0)
        return abs(self.gauge.number(value) or fmpq(0))

    @property
    def width(self) -> fmpq | None:
        return None if self.upper is None else self.upper - self.lower

    @cached_property
    def unit(self) -> fmpq:
        """A length over which the solution changes."""
        return min(self._jump_sizes or self._lengths)

    @cached_property
    def features(self) -> list[Feature]:
        return features(self.formulas, x, self.gauge)

    @cached_property
    def longest(self) -> fmpq:
        """The longest length of the model and of the formula, and the distance to the furthest centre."""
        own = [feature.width for feature in self.features]
        own += [feature.centre - self.lower for feature in self.features]
        return max(self._lengths + own)

    def first(self, draws: random.Random) -> list[fmpq]:
        """Return two ordinary places, at which the formula must have a value. The first is near the lower end."""
        if self.width == 0:
            return [self.lower]
        near = 4 * self.unit if self.width is None else min(4 * self.unit, self.width)
        whole = near if self.width is None else self.width
        return [
            self.lower + near * fmpq(draws.randint(100, 450), 1009),
            self.lower + whole * fmpq(draws.randint(550, 900), 1009),
        ]

    def ladder(self, draws: random.Random, is_short: bool = False) -> list[fmpq]:
        """Return places at geometrically rising distances from each finite end; not far, if values are costly."""
        shortest = min(
            self._lengths + [feature.width for feature in self.features if feature.plain]
        )
        if self.width is None:
            distances = _rungs(
                shortest * _NEAREST, self.longest * (_SHORT_BODY if is_short else _BODY), draws
            )
            distances += [self.longest * size * _jitter(draws) for size in _TAIL if not is_short]
            return [self.lower + distance for distance in distances]
        if self.width == 0:
            return []
        distances = _rungs(min(shortest, self.width) * _NEAREST, self.width / 2, draws)
        return [self.lower + d for d in distances] + [self.upper - d for d in distances[::-2]]

    def wide(self, draws: random.Random, is_dense: bool) -> list[fmpq]:
        """Return the places at the features and on the ladder: on all its rungs, or on every fourth."""
        ladder = self.ladder(draws)
        return [*self.at_features(), *(ladder if is_dense else ladder[draws.randrange(4) :: 4])]

    def at_features(self) -> list[fmpq]:
        """Return the places beside the formula's centres."""
        near = [
            f
            for f in self.features
            if not f.plain and f.centre != self.lower and f.centre != self.upper
        ]
        return [place for place in beside(near) if self.contains(place)]

    def at_centres(self) -> list[fmpq]:
        """Return places so close to the formula's centres that the weakest pole shows."""
        close = [
            f.centre + f.width * _CLOSEST
            for f in self.features
            if not f.plain and self.contains(f.centre)
        ]
        return list(dict.fromkeys(close))

    def contains(self, place: fmpq) -> bool:
        return bool(self.lower < place and (self.upper is None or place < self.upper))


def _jitter(draws: random.Random) -> fmpq:
    return fmpq(draws.randint(700, 1000), 1009)


def _rungs(least: fmpq, most: fmpq, draws: random.Random) -> list[fmpq]:
    ratio = 3
    while least * ratio**_MOST_RUNGS < most:
        ratio *= 2
    rungs = []
    while most > least:
        rungs.append(most * _jitter(draws))
        most /= ratio
    return rungs[::-1]
