"""Ripples in time that a Fourier series cut off too early would miss.

If the claims are close to multiples of one size, the surplus passes the same points again and again, and the law of the
time of ruin ripples with that period. The terms of its Fourier series then die away, and come back at the ripple's
frequency. So a series that looks converged may not be.
"""

import numpy as np

from ...equations.cost_equation import CostEquation
from ...foundation.variables import t, x
from ...laws import traits
from ...laws.law import Law
from ...models.arrivals import Age
from ...numerics.floats import as_double, evaluated
from ...numerics.inversion import WIDE_AVERAGES_FROM

#: The terms that are looked at. A later ripple is below 3e-7 of a probability.
TERMS = 2048
#: The claims are put into this many bins over twice the premium earned, which blurs the last term but little.
_BINS = 1 << 16
#: A term has come back if it is this many times what the series has last seen.
_COMEBACK = 1.5


class Resonance:
    """The sizes of the terms, as far as the claims tell: |E[exp(iωX)]| at the horizon, where ω = πk / income."""

    def __init__(self, equation: CostEquation, time: float, density: bool) -> None:
        self.power = 1 if density else 2
        self.sizes = []
        # A mixture of exponentials has no preferred size.
        sources = [
            source
            for source in equation.arrivals.jumps
            if isinstance(source.measure, Law) and not traits.is_completely_monotone(source.measure)
        ]
        for layer in (
            equation.layers if sources and not isinstance(equation.arrivals.clock, Age) else ()
        ):
            where = {x: np.array(as_double(layer.lower))}
            income = abs(float(evaluated(layer.drift, where))) * time
            if not 0 < income < np.inf:
                continue
            frequencies = np.pi * np.arange(TERMS + 1) / income
            damping = float(evaluated(layer.variance, where)) * time * frequencies**2 / 2
            edges = (np.arange(_BINS) + 0.5) * 2 * income / _BINS
            for source in sources:
                rate = np.mean([as_double(each.subs(t, 0)) for each in source.rates])
                masses = -np.diff(traits.tail_values(source.measure, edges), prepend=1)
                damping += abs(rate) * time * (1 - np.fft.rfft(masses)[: TERMS + 1].real)
            self.sizes.append(np.exp(-damping))

    def missed(self, count: int) -> float:
        """Return the share of the result that may lie in ripples of which `count` terms show nothing."""
        # The averages that sum the series give its last terms little weight, and the wide ones for long series less.
        first = count * 3 // (8 if count > WIDE_AVERAGES_FROM else 4)
        later = np.arange(first, TERMS + 1)
        share = 0.0
        for sizes in self.sizes:
            seen = sizes[first * 2 // 3 : first].max()
            returning = later[sizes[later] > _COMEBACK * seen]
            share += float(np.max(sizes[returning] / returning**self.power, initial=0))
        return share
