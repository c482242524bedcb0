"""A grace period without phases: its clock runs in ever shorter steps, until two paces agree."""

from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...equations.chain import Chain
from ...foundation.errors import AccuracyError
from ...laws.law import DOWN, UP
from ...numerics.one_sided import Continued, continued
from ...numerics.panels import rule
from .adaptive import Spectral
from .fronts import JUST_IN_TIME, Front, Fronts
from .open_end import Deepening
from .pace import pace_of

#: The relative accuracy that is promised, unless the mesh's is less than `_MESH_MARGIN` better.
_TOLERANCE = 1e-8
_MESH_MARGIN = 3
#: In the red a value may have to be continued toward a front, and this is enough if all else fails.
_TOLERANCE_AT_FRONT = 1e-5
#: In the red, accuracy is relative to at least this share of the value at the level.
RED_SHARE = 1e-2
#: The steps are cut into this many parts, in turn. An integral term makes the last too slow.
_EFFORTS = (1, 2, 4, 8, 16)
#: From this effort on, a front is sharp enough to leave room for a fit beside it.
_SHARP_EFFORT = 4
#: A fit keeps clear of a front by this many steps. The blur trails behind it.
_GAPS_AHEAD = np.array([9, 11, 14])
_GAPS_BEHIND = np.array([14, 17, 20, 24])
#: The area in a gap is summed on this many panels, as it crosses edges of the mesh.
_AREA_PANELS = 200
#: Two solutions agree if they differ by no more than this multiple of the error of the mesh.
_NOISE = 2


class _Values(NamedTuple):
    values: np.ndarray
    errors: np.ndarray


class _Depth(NamedTuple):
    """The cuts for the first pace and for the others, |H| at the level, and their error in H."""

    first_cut: sp.Expr
    cut: sp.Expr
    scale: float
    relative_error: float


class Paced:
    """The solution of a chain with a delay, in one phase or in the initial ones."""

    def __init__(self, chain: Chain, phase: int | None) -> None:
        last = chain.links[-1]
        self._phase = phase
        self._pace = lru_cache(partial(pace_of, last))
        self._fronts = lru_cache(lambda effort: Fronts(last, self._pace(effort)))
        self._level = float(self._fronts(1).fixed[-1])
        self._efforts = _EFFORTS if last.is_rational else _EFFORTS[:-1]
        self._by_effort = lru_cache(partial(self._deepening, chain))
        self._beside = lru_cache(self._continued)
        self.tolerance = max(_TOLERANCE, _MESH_MARGIN * self._by_effort(1).tolerance)

    def _deepening(self, chain: Chain, effort: int) -> Deepening:
        return Deepening(chain, partial(Spectral, phase=self._phase, pace=self._pace(effort)))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first_cut, cut, scale, cut_error = self._depth(self._probes(points))
        floors = np.where(points < self._level, RED_SHARE * scale, 0)
        before, _ = self._tried(first_cut, 1, points)
        best = _Values(before.copy(), np.full(len(points), np.inf))
        unsettled = np.arange(len(points))
        for effort in self._efforts[1:]:
            own = points[unsettled]
            values, of_mesh = self._tried(cut, effort, own)
            change = np.abs(values - before[unsettled])
            before[unsettled] = values
            found = self._sharpened(_Values(values, change + of_mesh), own, cut, effort)
            is_better = found.errors < best.errors[unsettled]
            best.values[unsettled[is_better]] = found.values[is_better]
            best.errors[unsettled[is_better]] = found.errors[is_better]

            sizes = np.maximum(np.abs(best.values), floors)
            is_noise = (own >= self._level) & (change <= _NOISE * of_mesh)
            holds = best.errors[unsettled] <= self.tolerance * sizes[unsettled] / 2
            unsettled = unsettled[~holds & ~is_noise]
            if not unsettled.size:
                break
        self._check(points[unsettled], *(each[unsettled] for each in (*best, sizes)))
        return best.values, best.errors + cut_error * sizes

    def _check(
        self, points: np.ndarray, values: np.ndarray, errors: np.ndarray, sizes: np.ndarray
    ) -> None:
        """Raise unless the points that no pace has settled are good enough all the same."""
        is_in_red = (points < self._level) & bool(self._fronts(1).moving)
        tolerances = np.where(is_in_red, max(self.tolerance, _TOLERANCE_AT_FRONT), self.tolerance)
        for missed in np.flatnonzero(~(errors <= tolerances * sizes))[:1]:
            hint = "use rs.simulate"
            if self._fronts(1).moving:
                hint = (
                    "the result has a step or a kink where the surplus gets back just in time. "
                    f"Move x away from there, or {hint}"
                )
            raise AccuracyError(
                f"at x = {points[missed]:g} the steps of the grace period reached "
                f"{values[missed]:.6g} ± {errors[missed]:.1g}, short of a relative accuracy of "
                f"{tolerances[missed]:g}; {hint}"
            )

    def _tried(self, cut: sp.Expr, effort: int, points: np.ndarray) -> _Values:
        """Return the values at one pace. The panels of a finer one may succeed where these fail."""
        if effort < self._efforts[-1]:
            with suppress(AccuracyError):
                return _Values(*self._by_effort(effort).under(cut)(points))
            return _Values(np.full(len(points), np.nan), np.full(len(points), np.nan))
        return _Values(*self._by_effort(effort).under(cut)(points))

    # The lower end

    def _probes(self, points: np.ndarray) -> np.ndarray:
        """Return the level, and then points that feel a cut as these do, but no front."""
        lowest = self._fronts(1).lowest
        is_blurred = (lowest < points) & (points < self._level)
        return np.append(self._level, np.where(is_blurred, lowest, points))

    def _depth(self, probes: np.ndarray) -> _Depth:
        """Mostly two paces agree under two cuts, which shows at once that neither matters."""
        cuts = self._by_effort(1).cuts(probes)
        first, cut = cuts[:2]
        crude, _ = self._tried(first, 1, probes)
        values, _ = self._tried(cut, 2, probes)
        errors = np.abs(values - crude)
        if not (errors <= self.tolerance * np.abs(values) / 4).all():
            try:
                deeper, values, errors = self._by_effort(1).settled(probes)
            except AccuracyError:
                deeper, values, errors = self._by_effort(2).settled(probes)
            first = cut = cuts[max(cuts.index(deeper) - 1, 1)]
        # Where nothing is paid above the level, the values in the red have to set the scale.
        scale = float(abs(values[0]) or np.abs(values).max())
        sizes = np.maximum(np.abs(values), RED_SHARE * scale)
        shares = np.divide(errors, sizes, out=np.zeros(len(probes)), where=sizes > 0)
        return _Depth(first, cut, scale, min(float(shares.max()), self.tolerance / 2))

    # Fronts

    def _sharpened(self, found: _Values, points: np.ndarray, cut: sp.Expr, effort: int) -> _Values:
        """Return the values, with those near a front continued from farther off if that helps."""
        values, errors = found.values.copy(), np.nan_to_num(found.errors, nan=np.inf)
        if effort < _SHARP_EFFORT or points.min() >= self._level or np.isnan(values).any():
            return _Values(values, errors)
        for front in self._fronts(effort).moving:
            offsets = points - front.place
            is_above = offsets >= -JUST_IN_TIME * (self._level - front.place)
            for side, fit in self._beside(front, cut, effort).items():
                is_near = (is_above == (side == UP)) & (np.abs(offsets) <= fit.reach)
                is_near &= fit.error < errors
                values[is_near] = fit.polynomial(np.abs(offsets[is_near]))
                errors[is_near] = fit.error
        return _Values(values, errors)

    def _room(self, front: Front, side: int, effort: int) -> float:
        """Return how far from a front the solution is smooth, and clear of the next one's blur."""
        fronts = self._fronts(effort)
        rooms = [side * (point - front.place) for point in fronts.fixed]
        for other in fronts.moving:
            distance = side * (other.place - front.place)
            if distance > 0:
                rooms.append(max(distance - _gaps(other, -side)[-1], np.finfo(float).tiny))
        return min([room for room in rooms if room > 0], default=self._level - front.place)

    def _continued(self, front: Front, cut: sp.Expr, effort: int) -> dict[int, Continued]:
        """Return the fit on each side, if there is room for both.

        A blur keeps the area under a function. So that shows what the gaps hide from the fits,
        such as the thin layer that very small jumps make.
        """
        solver = self._by_effort(effort).under(cut)

        def beside(side: int, distances: np.ndarray) -> np.ndarray:
            values, _ = solver(np.append(front.place + side * distances, self._level))
            return values[:-1]

        fits = {}
        hidden_area = 0.0
        for side in (DOWN, UP):
            gaps = _gaps(front, side)
            fit = continued(partial(beside, side), gaps.tolist(), self._room(front, side, effort))
            if fit is None:
                return {}
            edges = np.linspace(0, gaps[-1], _AREA_PANELS)
            nodes, weights = map(np.ravel, rule(edges[:-1], edges[1:]))
            hidden_area += weights @ (beside(side, nodes) - fit.polynomial(nodes))
            fits[side] = fit
        hidden = abs(hidden_area / front.stride)
        return {side: fit._replace(error=fit.error + hidden) for side, fit in fits.items()}


def _gaps(front: Front, side: int) -> np.ndarray:
    is_ahead = side * front.stride > 0
    return abs(front.stride) * (_GAPS_AHEAD if is_ahead else _GAPS_BEHIND)
