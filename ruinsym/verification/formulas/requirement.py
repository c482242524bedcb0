"""What a candidate must satisfy, in the form in which it is judged: by a proof, or by samples."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from ..sampling.gauge import Gauge, Summand
from ..sampling.points import Points
from ..sampling.trials import Trials
from .candidate import Candidate

#: Where all terms of a requirement are zero, they are measured against this share of H close by.
_FLOOR = sp.Rational(1, 1000)


class Sample(NamedTuple):
    """Values of the parameters and, if the requirement holds on a range, of x."""

    gauge: Gauge
    point: fmpq | None = None


class Bench:
    """A candidate with its trials, and the one stream of `draws` that places all their points."""

    def __init__(self, candidate: Candidate, trials: Trials) -> None:
        self.candidate = candidate
        self.trials = trials
        self.draws = random.Random(trials.seed)
        self._points: dict[tuple[int, Gauge], Points] = {}

    def points(self, k: int, gauge: Gauge) -> Points:
        """Return the points of a segment."""
        if (k, gauge) not in self._points:
            formulas = sp.Tuple(*self.candidate.given_on(k))
            self._points[k, gauge] = Points(self.candidate.segments[k], gauge, formulas)
        return self._points[k, gauge]

    def ordinary_samples(self, points_at: Callable[[Gauge], Points]) -> list[Sample]:
        """Return the ordinary points of a range, at the ordinary values."""
        samples = []
        for gauge in self.trials.ordinary:
            samples += [Sample(gauge, point) for point in points_at(gauge).ordinary(self.draws)]
        return samples

    def wide_samples(self, points_at: Callable[[Gauge], Points]) -> Iterator[Sample]:
        """Yield points all over a range, at every set of values."""
        for gauge in self.trials.all():
            is_dense = gauge is self.trials.main
            for point in points_at(gauge).wide(self.draws, is_dense):
                yield Sample(gauge, point)


class Requirement(ABC):
    """One line of a report. Unless a subclass says otherwise, it is sampled without an x."""

    def __init__(self, bench: Bench, name: str) -> None:
        self.bench = bench
        self.name = name
        self.candidate = bench.candidate
        self.trials = bench.trials
        self.tolerance = bench.trials.tolerance

    @abstractmethod
    def residual(self, sample: Sample) -> float | None:
        """Return the relative residual, or None if no value is found."""

    def first_samples(self) -> list[Sample]:
        """Return the samples that are taken before a proof is tried. They must have values."""
        return [Sample(gauge) for gauge in self.trials.ordinary]

    def is_proved(self) -> bool:
        """Whether it is shown to hold identically."""
        return False

    def further_samples(self) -> Iterable[Sample]:
        """Return the samples that are taken if there is no proof."""
        return map(Sample, self.trials.further())

    @property
    def accuracy(self) -> str | None:
        """How the samples were judged, if not by the digits of a residual."""
        return None


def floor_of(factors: Sequence[sp.Expr], scale: fmpq) -> Summand:
    """Return a small share of a product, to measure a residual against if its terms are zero."""
    return lambda balls: math.prod(map(balls, [*factors, _FLOOR])) * scale


def verdict_residual(holds: bool | None) -> float | None:
    """Return the residual that stands for a yes, a no, or no answer."""
    if holds is None:
        return None
    return 0.0 if holds else 1.0
