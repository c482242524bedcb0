"""Values for laws with many atoms, from uniform grids that are refined until they are accurate."""

import threading

import numpy as np

from ...equations.renewal import Renewal
from ...foundation.errors import AccuracyError
from ...numerics.grid_function import Extrapolated
from .grid_equation import GridEquation
from .target import Target

#: The numbers of cells that are tried in turn. The last takes some seconds.
_COUNTS = (1 << 14, 1 << 16, 1 << 18, 1 << 20, 1 << 22)
#: Up to this many cells a grid takes a tenth of a second...
_CHEAP = 1 << 18
#: ...so it is refined toward this relative error, even if less is promised.
_AIM = 1e-9
#: The power of the step at which the error is expected to fall.
_ORDER = 1.5
#: Next to a zero of the solution, accuracy is relative to this share of its size one claim away.
_SHARE_NEARBY = 1e-2
#: Smaller values are made of terms that underflow.
_UNDERFLOW = 1e-290
#: The exponential of more than this overflows.
_LARGEST_EXPONENT = 700.0
#: The number of points at which the solution is compared with its asymptote.
_COMPARED = 400
#: The most nodes that are kept for later calls.
_MOST_KEPT = 1 << 23


class Lattice:
    """Values of a `target`, for an equation that `suits_grid`."""

    def __init__(self, renewal: Renewal, target: Target, tolerance: float) -> None:
        self.tolerance = tolerance
        self._equation = GridEquation(renewal, target)
        self._solutions: dict[tuple[float, int], Extrapolated] = {}
        self._constants: dict[float, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and errors. The grids that a point gets depend on that point alone."""
        equation = self._equation
        heights = np.maximum(points - equation.level, 0)
        inside = np.minimum(heights, equation.top)
        values = np.empty(len(points))
        errors = np.empty(len(points))
        spans = equation.span(heights)
        with self._lock, np.errstate(all="ignore"):
            for span in np.unique(spans).tolist():
                mine = spans == span
                found = self._asymptote(span, inside[mine]) or self._refined(span, inside[mine])
                values[mine], errors[mine] = found
        missed = ~np.isfinite(errors)
        if missed.any():
            raise AccuracyError(
                f"at x = {points[missed][0]:g} the finest grid misses {self.tolerance:g}; "
                "ask for smaller x, or limit the largest claims"
            )
        excess = heights - inside
        return values + excess, np.maximum(errors, _UNDERFLOW)

    def _refined(self, span: float, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and errors; those are infinite where the tolerance is missed."""
        claims = self._equation.claims
        one_claim_on = np.minimum(heights + claims.mean / claims.intensity, span)
        values = np.empty(len(heights))
        errors = np.empty(len(heights))
        sizes = np.empty(len(heights))
        unsettled = np.arange(len(heights))
        for count in _COUNTS:
            if count > _CHEAP and self._is_hopeless(errors[unsettled], sizes[unsettled], count):
                break
            solution = self._solved(span, count)
            found, blur = solution(heights[unsettled])
            at_level, _ = solution.both(np.zeros(1))
            nearby, _ = solution.both(one_claim_on[unsettled])
            values[unsettled] = found
            errors[unsettled] = blur + claims.lost * abs(at_level[0])
            sizes[unsettled] = np.maximum(np.abs(found), _SHARE_NEARBY * np.abs(nearby))
            wanted = min(_AIM, self.tolerance) if count < _CHEAP else self.tolerance
            is_settled = blur <= wanted * sizes[unsettled] + _UNDERFLOW
            unsettled = unsettled[~is_settled]
            if not unsettled.size:
                break
        holds = errors <= self.tolerance * sizes + _UNDERFLOW
        return values, np.where(holds, errors, np.inf)

    def _is_hopeless(self, errors: np.ndarray, sizes: np.ndarray, next_count: int) -> bool:
        """Whether even the finest grid would not bring these errors within the tolerance."""
        last_count = next_count / 4
        gain = (_COUNTS[-1] / last_count) ** _ORDER
        return bool((errors > self.tolerance * gain * sizes).any())

    def _solved(self, span: float, count: int) -> Extrapolated:
        kept = self._solutions
        if (span, count) not in kept:
            while sum(cells for _, cells in kept) + count > _MOST_KEPT:
                del kept[next(iter(kept))]
            kept[span, count] = self._equation.solve(span, count, self._equation.discount)
        return kept[span, count]

    def _asymptote(self, span: float, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return values and errors by C exp(growth · x), if a shorter grid has settled to that.

        Past the largest claim, the solution over that exponential is an average of its own earlier
        values, as far back as one claim reaches. So it never leaves the range that it has on such
        a stretch.
        """
        equation = self._equation
        if not equation.is_paid_at_ruin_only or equation.claims.lost:
            return None
        growth = equation.growth(equation.discount)
        shorter = 4 * float(equation.span(np.zeros(1))[0])
        while shorter < span and -growth * shorter < _LARGEST_EXPONENT:
            if shorter not in self._constants:
                self._constants[shorter] = self._constant(shorter, growth)
            constant, spread = self._constants[shorter]
            if spread <= self.tolerance / 10 * abs(constant):
                falls = np.exp(growth * heights)
                growth_error = equation.claims.decay_error if growth else 0.0
                errors = (spread + growth_error * heights * abs(constant)) * falls
                holds = errors <= self.tolerance * abs(constant) * falls + _UNDERFLOW
                return constant * falls, np.where(holds, errors, np.inf)
            shorter *= 2
        return None

    def _constant(self, span: float, growth: float) -> tuple[float, float]:
        """Return C from the far half of a grid, and how far from it the true ratio may be there."""
        stretch = np.linspace(span / 2, span, _COMPARED)
        values, errors = self._solved(span, _COUNTS[1])(stretch)
        rises = np.exp(-growth * stretch)
        ratios = values * rises
        constant = float(ratios[-1])
        blur = (errors * rises).max()
        # A ratio that is still settling would pass for a constant with a poor last few digits.
        if np.ptp(ratios) <= max(_AIM / 10 * abs(constant), blur):
            return constant, float(np.ptp(ratios) + blur)
        return constant, np.inf
