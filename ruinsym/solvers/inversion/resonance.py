"""Ripples in time that a Fourier series cut off too early would miss.

If the claims are close to multiples of one size, the surplus passes the same points again and
again, and the law of the time of ruin ripples with that period. The terms of its Fourier series
then die away, and come back at the ripple's frequency. So a series that looks converged may not be.
"""

import numpy as np

from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...foundation.variables import t, x
from ...laws import traits
from ...laws.law import Law
from ...models.arrivals import Age, Jump
from ...numerics.floats import as_double, evaluated
from ...numerics.inversion import WIDE_AVERAGES_FROM

#: The terms that are looked at. A later ripple is below 3e-7 of a probability.
TERMS = 2048
#: The bins for the claims, over twice the premium earned. They blur the last term but little.
_BINS = 1 << 16
#: A term has come back if it is this many times what the series has last seen.
_COMEBACK = 1.5


class Resonance:
    """The sizes of the terms of the series, as far as the claims tell."""

    def __init__(self, equation: CostEquation, time: float, is_density: bool) -> None:
        #: The terms fall by this power of their number besides.
        self._power = 1 if is_density else 2
        self._sizes = []
        jumps = [jump for jump in equation.arrivals.jumps if _may_prefer_a_size(jump)]
        if jumps and not isinstance(equation.arrivals.clock, Age):
            by_layer = [_sizes_of_terms(layer, jumps, time) for layer in equation.layers]
            self._sizes = [sizes for sizes in by_layer if sizes is not None]

    def missed(self, count: int) -> float:
        """Return the share of the result that may lie in ripples unseen by `count` terms."""
        # The averages that sum the series give its last terms little weight, and wide ones less.
        eighths_seen = 3 if count > WIDE_AVERAGES_FROM else 6
        first = count * eighths_seen // 8
        later = np.arange(first, TERMS + 1)
        share = 0.0
        for sizes in self._sizes:
            last_seen = sizes[first * 2 // 3 : first].max()
            returning = later[sizes[later] > _COMEBACK * last_seen]
            share += float(np.max(sizes[returning] / returning**self._power, initial=0))
        return share


def _may_prefer_a_size(jump: Jump) -> bool:
    """A mixture of exponentials does not."""
    return isinstance(jump.measure, Law) and not traits.is_completely_monotone(jump.measure)


def _sizes_of_terms(layer: Layer, jumps: list[Jump], time: float) -> np.ndarray | None:
    """Return |E[exp(iωX)]| at the horizon for each ω = πk / income, if there is an income."""
    at_lower_end = {x: np.array(as_double(layer.origin))}
    motions = [motion for motion in layer.motions if motion.takes_time]
    income = max(abs(float(evaluated(each.drift, at_lower_end))) for each in motions) * time
    if not 0 < income < np.inf:
        return None
    frequencies = np.pi * np.arange(TERMS + 1) / income
    variance = min(float(evaluated(each.variance, at_lower_end)) for each in motions)
    damping = variance * time * frequencies**2 / 2
    edges = (np.arange(_BINS) + 0.5) * 2 * income / _BINS
    for jump in jumps:
        rate = np.mean([as_double(each.subs({t: 0, x: layer.origin})) for each in jump.rates])
        masses = -np.diff(traits.tail_values(jump.measure, edges), prepend=1)
        mean_cosines = np.fft.rfft(masses)[: TERMS + 1].real
        damping += abs(rate) * time * (1 - mean_cosines)
    return np.exp(-damping)
