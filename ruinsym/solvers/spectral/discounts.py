"""One equation at many complex discounts, all on one mesh."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...equations.chain import Chain
from ...equations.cost_equation import CostEquation
from ...equations.statements import unknowns
from ...foundation.variables import x
from ...numerics.floats import exactly
from .adaptive import Spectral
from .numeric_equation import NumericChain, as_chain
from .open_end import Deepening, cut_off
from .refinement import Refiner
from .survey import Survey


class DiscountSweep:
    """The solution at fixed `points`, on a mesh that resolves it at each of the `samples`.

    The last sample is real, and sets the range. `tolerance` is the accuracy that is enough; it is
    raised to what the method can promise.
    """

    def __init__(
        self,
        equation: CostEquation,
        phase: int | None,
        points: np.ndarray,
        samples: Sequence[complex],
        tolerance: float,
    ) -> None:
        if equation.is_open_below:
            real = equation.with_discount(exactly(samples[-1]))
            cut, _, _ = Deepening(as_chain(real), partial(Spectral, phase=phase)).settled(points)
            equation = cut_off(real, cut)
        links = tuple(equation.with_discount(exactly(sample)) for sample in samples)
        result = tuple(function(x) for function in unknowns(equation))
        chain = NumericChain(Chain(links, result), phase)
        survey = Survey(chain)
        self.tolerance = max(survey.tolerance, tolerance)
        self.has_crowded_kinks = survey.has_crowded_kinks
        self._offsets = np.maximum(points - chain.domain.level, 0)
        refiner = Refiner(survey)
        self._checked = refiner.solve(refiner.span(self._offsets.max()), self.tolerance)

    def __call__(self, discounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values by discount and point, and cruder ones that show their error."""
        _, coarse, fine = self._checked
        values = [fine.values_at_discount(discount, self._offsets) for discount in discounts]
        cruder = [coarse.values_at_discount(discount, self._offsets) for discount in discounts]
        return np.array(values), np.array(cruder)
