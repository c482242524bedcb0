"""One equation at many complex discounts, all on one mesh."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...equations.chain import Chain
from ...equations.cost_equation import CostEquation
from ...equations.statements import unknowns
from ...foundation.variables import x
from ...laws import traits
from ...numerics.floats import as_double, exactly
from ..jump_tails import kinks_of
from .adaptive import Spectral
from .numeric_equation import NumericChain, as_chain
from .open_end import Deepening, cut_off
from .pace import Pace, fixed_delay, pace_of
from .refinement import Refiner
from .survey import Survey

#: A delay's steps at the least effort follow a discount that turns through this angle over all of
#: them, and the series goes several times as far as the samples.
_ANGLE_PER_EFFORT = 20
#: This one also keeps most starts in the red clear of a front's blur.
_MOST_EFFORT = 4
#: The error of one step; a result up to a horizon has fewer digits than others.
_STEP_ERROR = 1e-7


class DiscountSweep:
    """The solution at fixed `points`, on a mesh that resolves it at each of the `samples`.

    The last sample is real, and sets the range. `tolerance` is the accuracy that is enough; it is
    raised to what the method can promise.

    A fixed delay is left out of the time of ruin. Otherwise it would put the factor exp(-δ · delay)
    into the transform, which steps follow badly, and a kink into its inverse.
    """

    def __init__(
        self,
        equation: CostEquation,
        phase: int | None,
        points: np.ndarray,
        samples: Sequence[complex],
        tolerance: float,
    ) -> None:
        paces = _paces(equation, points, samples[0])
        if equation.is_open_below:
            real = equation.with_discount(exactly(samples[-1]))
            method = partial(Spectral, phase=phase, pace=paces[0])
            cut, _, _ = Deepening(as_chain(real), method).settled(points)
            equation = cut_off(real, cut)
        links = tuple(equation.with_discount(exactly(sample)) for sample in samples)
        result = tuple(function(x) for function in unknowns(equation))
        checked = []
        for pace in paces:
            chain = NumericChain(Chain(links, result), phase, pace)
            survey = Survey(chain)
            self.tolerance = max(survey.tolerance, tolerance)
            self.has_crowded_kinks = survey.has_crowded_kinks
            self._offsets = np.maximum(points - chain.domain.level, 0)
            refiner = Refiner(survey)
            checked.append(refiner.solve(refiner.span(self._offsets.max()), self.tolerance))
        self._coarse = checked[0].coarse
        self._fine = checked[-1].fine

    def __call__(self, discounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values by discount and point, and cruder ones that show their error."""
        offsets = self._offsets
        values = [self._fine.values_at_discount(discount, offsets) for discount in discounts]
        cruder = [self._coarse.values_at_discount(discount, offsets) for discount in discounts]
        return np.array(values), np.array(cruder)


def _paces(equation: CostEquation, points: np.ndarray, discount: complex) -> Sequence[Pace | None]:
    """Return those of a delay for the cruder values and the others; without one, a single None."""
    if equation.red is None or equation.delay is None:
        return [None]
    is_fixed = fixed_delay(equation) > 0
    angle = 0 if is_fixed else abs(discount) * traits.typical_size(equation.delay)
    effort = int(np.clip(np.ceil(angle / _ANGLE_PER_EFFORT), 1, _MOST_EFFORT))
    if points.min() < as_double(equation.red.level) and kinks_of(equation.delay).size:
        effort = _MOST_EFFORT
    paces = [pace_of(equation, each, _STEP_ERROR) for each in (effort, effort + 1)]
    for pace in paces:
        pace.is_backdated = is_fixed
    return paces
