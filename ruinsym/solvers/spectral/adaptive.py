"""The adaptive spectral method: values with an error estimate, for an equation or a chain."""

import threading
from contextlib import suppress

import numpy as np

from ...equations.chain import Chain
from ...equations.cost_equation import CostEquation
from ...foundation.errors import AccuracyError
from .estimate import estimate
from .numeric_equation import NumericChain
from .pace import Pace
from .refinement import TINY, Checked, Refiner
from .survey import Survey

#: The tolerance is divided by each of these in turn, until the promise is kept.
_EFFORTS = (1, 6)


class Spectral:
    """The solution in one phase, or in the initial ones.

    Attributes
    ----------
    tolerance
        The relative accuracy that is promised.
    has_crowded_kinks
        Whether the solution has too many kinks to put an edge on each, which weakens that promise.
    """

    def __init__(
        self, task: CostEquation | Chain, phase: int | None = None, pace: Pace | None = None
    ) -> None:
        chain = NumericChain(task, phase, pace)
        survey = Survey(chain)
        self.tolerance = survey.tolerance
        self.has_crowded_kinks = survey.has_crowded_kinks
        self._usual = _Solver(survey)
        # With a handful of atoms the promise is weak, but nine digits are usually in reach.
        self._thorough = None
        if survey.can_be_thorough:
            self._thorough = _Solver(Survey(chain, is_thorough=True))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their absolute errors; raise if the promise fails.

        In the red of a delay nothing is promised, since only a second pace shows the error.
        """
        if self._thorough is not None:
            with suppress(AccuracyError):
                return self._thorough(points)
        return self._usual(points)


class _Solver:
    """Keeps the promise of one survey. The work is done once for each range of x, and kept."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._refiner = Refiner(survey)
        # Last coefficients understate the error at a kink without an edge, and at an upper end.
        may_need_more = survey.has_crowded_kinks or survey.chain.last.equation.is_bounded
        self._efforts = _EFFORTS if may_need_more else _EFFORTS[:1]
        self._checked: dict[tuple[float, int], Checked] = {}
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.maximum(points - self._survey.chain.domain.level, 0)
        values = np.empty(len(points))
        errors = np.empty(len(points))
        unsettled = np.arange(len(points))
        tried = set()
        while unsettled.size:
            # A point that misses on the mesh of farther ones still gets the meshes that it would
            # have had alone.
            farthest = unsettled[offsets[unsettled].argmax()]
            span = self._refiner.span(offsets[farthest])
            efforts = [effort for effort in self._efforts if (span, effort) not in tried]
            if not efforts:
                raise AccuracyError(
                    f"at x = {points[farthest]:g} the spectral method reached "
                    f"{values[farthest]:.6g} ± {errors[farthest]:.1g}, short of a relative "
                    f"accuracy of {self._survey.tolerance:g}; use simulate for an estimate"
                )
            tried.add((span, efforts[0]))
            found = estimate(self._survey, self._solved(span, efforts[0]), offsets[unsettled])
            values[unsettled] = found.values
            errors[unsettled] = found.errors
            is_in_red = offsets[unsettled] < self._survey.chain.red_end
            unsettled = unsettled[~found.holds & ~is_in_red]

        is_noise = np.abs(values) <= np.maximum(errors, TINY)
        errors[is_noise] += TINY + np.abs(values[is_noise])
        values[is_noise] = 0
        return values, errors

    def _solved(self, span: float, effort: int) -> Checked:
        with self._lock:
            if (span, effort) not in self._checked:
                tolerance = self._survey.tolerance / effort
                self._checked[span, effort] = self._refiner.solve(span, tolerance)
            return self._checked[span, effort]
