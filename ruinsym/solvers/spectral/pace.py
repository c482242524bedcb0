"""The steps in which the clock of a grace period runs, and their weights under its law.

If u(t) is the value of a stay in the red that may last for a time t, what counts is the mean of
u(delay). The error of a Galerkin step in that mean is what the step leaves unresolved of u, times
what it leaves unresolved of the delay's tail. So steps are short only where both are rough.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...equations.cost_equation import CostEquation
from ...foundation.errors import AccuracyError
from ...laws import traits
from ...laws.law import Law
from ...numerics.panels import rule, to_legendre
from ...numerics.time_steps import STAGES, stages
from ..jump_tails import density_above, kinks_of

#: A step damps a fast mode by a factor of 25 or more, so this many leave nothing of a rough start.
_STEPS_TO_A_KINK = 8
#: A step that is too long is cut into this many. Each new length costs new factorisations.
_PARTS = 4
#: The error that a step may add to the mean at the least effort. It falls with this power of that.
_STEP_ERROR = 1e-10
_EFFORT_POWER = 3
#: The steps end where this share of the error of one is left of the tail.
_TAIL_SHARE = 1e-2
#: No step is shorter than the typical delay by more than this power of two, and none ends later.
_MOST_OCTAVES = 70
#: The tail is read this share inside a step, clear of an atom or a kink at its end.
_INSIDE = 1e-14
#: A misfit of the tail below this share of it is rounding.
_ROUNDING = 1e-14


class Step(NamedTuple):
    """A stretch of the clock, and the weight in the mean of each of its exponential clocks."""

    start: float
    length: float
    weights: np.ndarray


class Pace:
    """The steps for a `delay`. An `effort` of n cuts each into n, and goes farther at both ends.

    With noise the slope of u at the level counts too, which starts like one over √t.

    Attributes
    ----------
    kinks
        The times at which the tail of the delay is not smooth.
    is_backdated
        Whether a ruin is discounted only to the start of the stay that brings it.
    """

    is_backdated = False

    def __init__(self, delay: Law, is_noisy: bool, effort: int, step_error: float) -> None:
        self.typical = traits.typical_size(delay)
        self._delay = delay
        self._is_noisy = is_noisy
        self._allowed = step_error / effort**_EFFORT_POWER
        kinks = kinks_of(delay)
        last = self._end(kinks)
        if traits.decay_rate(delay) == 0:
            last *= effort  # a cost may grow faster than the tail falls, which two paces must show
        self.kinks = kinks[kinks <= last]
        spans = [part for span in self._spans(last) for part in _cut(*span, effort)]
        ends = [start for start, _ in spans[1:]]
        self.steps = [
            Step(start, length, self._weights(start, length, end))
            for (start, length), end in zip(spans, [*ends, np.inf], strict=True)
        ]

    def length_before(self, time: float) -> float:
        """Return that of the step which ends at a time."""
        return [step.length for step in self.steps if step.start < time * (1 - _INSIDE)][-1]

    def _spans(self, end: float) -> Iterator[tuple[float, float]]:
        """Yield the start and the length of each step at the least effort."""
        kinks = self.kinks
        edges = [0.0, *kinks[kinks < end], end]
        has_kink_at_end = end in kinks or self._delay.density == 0
        for lower, upper in pairwise(edges):
            count = 1
            if upper < end or has_kink_at_end:
                count = int(np.ceil(_STEPS_TO_A_KINK * (upper - lower) / upper))
            for span in _cut(lower, upper - lower, count):
                yield from self._resolved(*span)

    def _end(self, kinks: np.ndarray) -> float:
        """Return a time that next to no delay outlasts, though costs grow in proportion to it."""
        multiples = 2.0 ** np.arange(_MOST_OCTAVES)
        sizes, _ = traits.atom_values(self._delay)
        fixed = np.union1d(kinks, sizes)
        times = np.union1d(self.typical * multiples, fixed)
        tails = traits.tail_values(self._delay, times * (1 + _INSIDE))
        is_past = tails * np.maximum(times / self.typical, 1) <= _TAIL_SHARE * self._allowed
        return float(times[is_past].min(initial=times[-1]))

    def _resolved(self, start: float, length: float) -> Iterator[tuple[float, float]]:
        if self._error(start, length) <= self._allowed:
            yield start, length
            return
        if length < self.typical * 2.0**-_MOST_OCTAVES:
            raise AccuracyError(
                f"the density of the delay is too steep at {start:g} for the steps of its clock; "
                "use a law that is flatter there, or rs.simulate"
            )
        for span in _cut(start, length, _PARTS):
            yield from self._resolved(*span)

    def _error(self, start: float, length: float) -> float:
        """Return roughly what a step adds to the error of the mean."""
        if self._delay.density == 0:
            return 0.0
        nodes, _ = rule(np.array(start), np.array(start + length))
        tails = density_above(self._delay, nodes)
        (first,) = density_above(self._delay, np.array([start + length * _INSIDE]))
        series = to_legendre() @ tails
        at_start = series[:STAGES] @ (-1.0) ** np.arange(STAGES)
        misfit = max(np.abs(series[STAGES:]).max(), abs(first - at_start) / STAGES)
        if misfit <= _ROUNDING * first:
            return 0.0
        end = start + length
        # The series of a function that is singular at time zero falls by this factor a degree.
        fall = length / (np.sqrt(start) + np.sqrt(end)) ** 2
        share = end / self.typical
        # Early on, u has moved by at most a multiple of √t. Later it may grow like t.
        early = 1 / np.sqrt(share) if self._is_noisy else np.sqrt(share)
        size = max(share, early)
        return float(misfit * fall**STAGES * size)

    def _weights(self, start: float, length: float, end: float) -> np.ndarray:
        """Return the integral of each clock's shape over the delays up to `end`.

        Those that outlast the last step count as ending with it.
        """
        shapes = stages()
        sizes, masses = traits.atom_values(self._delay)
        is_inside = (start < sizes) & (sizes <= end)
        shares = np.minimum((sizes[is_inside] - start) / length, 1)
        total = masses[is_inside] @ shapes.at(shares)
        if self._delay.density == 0:
            return total
        # By parts, as the density may be infinite.
        shares, weights = rule(np.array(0.0), np.array(1.0))
        tails = density_above(self._delay, start + length * shares)
        first, last = shapes.at(np.array([0.0, 1.0]))
        total += (weights * tails) @ shapes.at(shares, order=1)
        return total + first * self._density_from(start) - last * self._density_from(end)

    def _density_from(self, time: float) -> float:
        if time == 0:
            return 1 - float(traits.atom_values(self._delay).masses.sum())
        if time == np.inf:
            return 0.0
        return float(density_above(self._delay, np.array([time * (1 + _INSIDE)]))[0])


def fixed_delay(equation: CostEquation) -> float:
    """Return the length of an equation's delay if that is certain, and else zero."""
    if equation.delay is None or equation.delay.density != 0:
        return 0.0
    sizes = np.unique(traits.atom_values(equation.delay).sizes)
    return float(sizes[0]) if len(sizes) == 1 else 0.0


def pace_of(equation: CostEquation, effort: int, step_error: float = _STEP_ERROR) -> Pace:
    """Return the steps for an equation's delay."""
    assert equation.delay is not None
    is_noisy = any(motion.is_noisy for layer in equation.layers for motion in layer.motions)
    return Pace(equation.delay, is_noisy, effort, step_error)


def _cut(start: float, length: float, count: int) -> list[tuple[float, float]]:
    part = length / count
    return [(start + number * part, part) for number in range(count)]
