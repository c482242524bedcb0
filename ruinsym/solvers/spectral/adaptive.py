"""The adaptive spectral method: refine a mesh until the solution is resolved, then check it against a better one."""

import threading
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...equations.cost_equation import CostEquation
from ...equations.growth import check_growth
from ...equations.long_run import Trend, trend
from ...foundation.errors import AccuracyError, Divergent
from ...foundation.variables import x, y
from ...models.arrivals import Season
from ...numerics.mesh import SmoothInterpolant, continuation, graded, merged, refinement, sums_of
from ...numerics.panels import Interpolant
from .numeric_model import MOST_KINKS, NUDGE, NumericModel
from .stages import Field, Stage, Work, own_solution

_SIZE, _CHECK_SIZE = 17, 21
_MOST_PANELS = 1500
#: The most panels times unknown functions when an integral term fills the matrix.
_MOST_DENSE = 300
#: Smaller values are returned as zero; the kernels that they depend on come close to underflow.
TINY = 1e-250
#: Rounding, as a share of the solution's size on a panel.
_ROUNDING = 1e-13
#: The relative error that comes from the table of a law's tail.
_TABULATED = 5e-12
#: Kinks inside panels mislead both solutions alike, by up to this share of the tolerance.
_CROWDED_FLOOR = 0.2
#: The share of the tolerance to which a panel is resolved, and that by which the two solutions may differ.
_PANEL_SHARE = 3e-3
_GAP_SHARE = 1e-2
#: Kinks inside panels leave errors that add up along the surplus, and that only many more panels would remove.
_CROWDED_GAP_SHARE = 0.05
#: The shares are divided by each of these in turn, until the promise is kept.
_EFFORTS = (1, 6)


class Solved(NamedTuple):
    """The result on a mesh, from the method and from its check with higher degree and a farther horizon."""

    span: float
    stages: tuple[Stage, Stage]
    fields: tuple[Field, Field]


class Spectral:
    """Values of one phase, or of the initial ones, with an error estimate.

    The solution is resolved relative to its local size, so far tails keep their digits. An unbounded layer is cut off
    where the result no longer depends on the cut. The work is done once for each range of x, and kept.
    """

    def __init__(
        self,
        equation: CostEquation,
        phase: int | None = None,
        work: Work = own_solution,
        initial_value: bool = False,
        thorough: bool = False,
    ) -> None:
        self.model, self.phase, self.work = (
            NumericModel(equation, initial_value, thorough),
            phase,
            work,
        )
        #: With a handful of atoms the promise is weak, but nine digits are usually in reach, and are tried for first.
        self._thorough = (
            Spectral(equation, phase, work, initial_value, True)
            if self.model.can_be_thorough
            else None
        )
        self.tolerance = _tolerance(self.model)
        self._shared = _shared_error(self.model)
        self._escapes = (
            self.model.is_truncated
            and equation.is_conservative
            and trend(equation) == Trend.ESCAPES
        )
        self._may_diverge = (
            work is not own_solution or not check_growth(equation) or equation.penalty.has(x, y)
        )
        self._cannot_vanish = any(source.returns for source in equation.arrivals.claims)
        self._solved: dict[tuple[float, int], Solved] = {}
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._thorough is not None:
            with suppress(AccuracyError):
                return self._thorough(points)
        offsets = np.maximum(points - self.model.level, 0)
        values = np.empty(len(points))
        errors = np.empty(len(points))
        unsettled = np.arange(len(points))
        efforts = _EFFORTS if self.model.has_crowded_kinks else _EFFORTS[:1]
        tried = set()
        while unsettled.size:
            # A point that misses on the mesh of farther ones still gets the meshes that it would have had alone.
            reach = offsets[unsettled].max()
            effort = next(
                (each for each in efforts if (self._span(reach), each) not in tried), None
            )
            if effort is None:
                i = unsettled[offsets[unsettled].argmax()]
                raise AccuracyError(
                    f"at x = {points[i]:g} the spectral method reached {values[i]:.6g} ± {errors[i]:.1g}, short of a "
                    f"relative accuracy of {self.tolerance:g}; use simulate for an estimate"
                )
            tried.add((self._span(reach), effort))
            found, blur, holds = self._estimated(self.solved(reach, effort), offsets[unsettled])
            values[unsettled] = found
            errors[unsettled] = blur
            unsettled = unsettled[~holds]
        is_noise = np.abs(values) <= np.maximum(errors, TINY)
        return np.where(is_noise, 0.0, values), np.where(
            is_noise, errors + TINY + np.abs(values), errors
        )

    def _estimated(
        self, solved: Solved, offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the values, their errors, and whether each keeps the promise."""
        coarse, fine = (
            self.values(*pair, offsets) for pair in zip(solved.stages, solved.fields, strict=True)
        )
        function = self.function(solved.stages[1], solved.fields[1])
        panels = function.panel_of(offsets)
        sizes = function.sizes[panels]
        local, carried = self._error_by_panel(solved)
        local = local[panels]
        # The ruin level is a collocation point, so its value is good even where a singular start is not resolved.
        at_level = offsets == 0
        local[at_level] = np.minimum(local, 1e-2 * self.tolerance * np.abs(fine))[at_level]
        errors = 2 * np.abs(fine - coarse) + carried[panels] + local
        errors += self._shared * np.maximum(np.abs(fine), 1e-2 * sizes) + _ROUNDING * sizes
        nearby = function.sizes[function.panel_of(np.array(self.model.unit / 10))]
        sizes[at_level] = max(function.sizes[0], 1e-4 * nearby)
        drops = np.flatnonzero((function.sizes[1:] == 0) & (function.sizes[:-1] > 1e10 * TINY))
        if drops.size and self._cannot_vanish:
            errors[offsets >= function.edges[drops[0]]] += function.sizes[drops[0]]
        # Next to a zero of the solution, accuracy is relative to its size nearby.
        return (
            fine,
            errors,
            errors <= self.tolerance * np.maximum(np.abs(fine), 1e-2 * sizes) + 1e3 * TINY,
        )

    def _error_by_panel(self, solved: Solved) -> tuple[np.ndarray, np.ndarray]:
        """Return the error that arises on each panel of the finer solution, and that carried in from the others.

        At one point two solutions may agree by chance, and both may share an error. So neither part rests on that.
        """
        coarse, fine = map(self.function, solved.stages, solved.fields)
        count = len(coarse.sizes)
        difference = fine.coefficients[:count].copy()
        difference[:, :_SIZE] -= coarse.coefficients
        local = 2 * fine.errors
        local[:count] += np.abs(difference[:, _SIZE - 2 :]).sum(axis=1)
        # What a panel leaves unresolved acts as a cost there, in proportion to the time that is spent on it.
        shares = np.minimum(np.diff(fine.edges) / self.model.unit, 1)
        felt = fine.edges[:-1] < solved.span
        sizes = fine.sizes + TINY
        ratios = np.minimum(np.divide.outer(sizes, sizes[felt]), 1) / sizes[:, None]
        carried = ratios @ (shares * fine.errors)[felt]
        return local, carried * fine.sizes

    def weights(self, stage: Stage) -> np.ndarray:
        initial = stage.grid.phases.initial
        return (
            initial
            if self.phase is None
            else np.eye(len(initial))[
                self.phase * len(initial) // self.model.equation.arrivals.size
            ]
        )

    def function(self, stage: Stage, field: Field) -> Interpolant:
        # Where nothing moves between jumps, a kink is passed on as sharp as it was, to any edge.
        is_at_rest = (~stage.grid.noisy & (stage.grid.flow == 0)).any()
        kinks = stage.edges if is_at_rest else stage.kinks
        return SmoothInterpolant(
            stage.edges, np.tensordot(self.weights(stage), field.coefficients, 1), kinks
        )

    def values(self, stage: Stage, field: Field, offsets: np.ndarray) -> np.ndarray:
        excess = np.maximum(offsets - self.model.top, 0)
        return self.function(stage, field)(offsets) + np.polynomial.polynomial.polyval(
            excess, self.weights(stage) @ field.excess
        )

    def solved(self, reach: float, effort: int = 1) -> Solved:
        """Return a solution that is accurate up to this distance from the ruin level."""
        span = self._span(reach)
        with self._lock, np.errstate(all="ignore"):
            if (span, effort) not in self._solved:
                self._solved[span, effort] = self._solve(span, effort)
            return self._solved[span, effort]

    def _span(self, reach: float) -> float:
        model = self.model
        if model.top < np.inf:
            return model.top
        return model.unit * 2 ** np.ceil(np.log2(max(reach, model.least_span) / model.unit))

    def _solve(self, span: float, effort: int) -> Solved:
        model = self.model
        far = span
        if model.is_truncated:
            far = (
                8 * max(span, model.lowers[-1], np.abs(model.steps).max(initial=0))
                + 128 * model.unit
            )
        fixed = [*model.lowers, far]
        starts = model.lowers if model.is_truncated else np.array(fixed)
        starts = np.append(starts, model.penalty_kinks)
        kinks, _ = sums_of(starts, model.steps, far, MOST_KINKS)
        special = merged(fixed, np.append(starts, kinks))
        ends = [graded(a, b, max(2 * model.unit, a / 2)) for a, b in pairwise(fixed)]
        stage = Stage(
            model,
            merged(
                special,
                np.concatenate([*ends, model.tail_edges(span), model.peak_edges(starts, far)]),
            ),
            _SIZE,
            9,
            np.inf if self._escapes else 0.0,
            None,
            special,
        )
        gaps = []
        target = self.tolerance * _PANEL_SHARE / effort
        if model.has_crowded_kinks and not model.is_rough:
            target /= 5  # a few atoms leave larger kinks than their last coefficients suggest
        allowed = (
            self.tolerance
            * (_CROWDED_GAP_SHARE if model.has_crowded_kinks else _GAP_SHARE)
            / effort
        )
        for attempt in range(7):
            stage, fields = self._adapted(stage, span, target)
            function = self.function(stage, fields[-1])
            edges = stage.edges
            if model.is_truncated:
                farther = edges[-1] * 3.0 ** np.arange(1, 1 + 2 * 2**attempt)
                edges = np.append(edges, farther[farther <= max(model.farthest, farther[1])])
            check = replace(
                stage,
                edges=edges,
                size=_CHECK_SIZE,
                seasons=stage.seasons + 4,
                guess=function,
                decay=self._decay(function),
            )
            better = self.work(check)[-1]
            inside = stage.edges[:-1] < span
            nodes = stage.grid.points[inside]
            gap = np.abs(self.function(check, better)(nodes) - function(nodes)).max(axis=1)
            gaps.append(float(np.median(gap)))
            room = allowed * function.sizes[inside] + 10 * function.errors[inside] + TINY
            solved = Solved(span, (stage, check), (fields[-1], better))
            can_improve = (
                model.is_truncated
                or model.has_crowded_kinks
                or isinstance(model.equation.arrivals.clock, Season)
            )
            if (gap <= room).all() or not can_improve:
                break
            if model.has_crowded_kinks and (gap <= 30 * room).all():
                target /= 4  # so small a gap comes from the kinks, and not from the cut
            if attempt >= 2 and gaps[-1] > 0.7 * gaps[-2]:
                if gaps[-1] < 0.01 * np.median(function.sizes[inside]):
                    break
                if attempt >= 3 and gaps[-2] > 0.7 * gaps[-3] and self._may_diverge:
                    raise Divergent(
                        "the expected cost keeps growing with the range of the surplus; raise the discount"
                    )
            stage = replace(check, size=_SIZE)
        return solved

    def _adapted(self, stage: Stage, span: float, target: float) -> tuple[Stage, list[Field]]:
        model = self.model
        history: list[float] = []
        while True:
            fields = self.work(stage)
            demands = []
            worst = 0.0
            for field in fields:
                function = self.function(stage, field)
                sizes, edges = function.sizes, stage.edges
                # Past the range asked for, only what could still be felt inside it has to be resolved.
                floor = np.where(edges[:-1] >= span, sizes[function.panel_of(np.array(span))], 0)
                allowed = target * np.maximum(sizes, floor) + TINY
                if model.is_truncated:
                    allowed = np.where(edges[1:] > edges[-1] / 3, np.inf, allowed)
                demands.append((function, allowed))
                worst = max(worst, float((function.errors / allowed).max()))
            most = (
                _MOST_PANELS
                if not stage.grid.phases.integrals
                else max(_MOST_DENSE // stage.grid.width, 180)
            )
            edges = self._refined(stage, demands, most)
            guess = function
            if (
                len(history) < 12
                and (ahead := continuation(function, span, model.least_share)) is not None
            ):
                changed = stage.edges[
                    np.flatnonzero(ahead.edges[: len(stage.edges)] != stage.edges).min(
                        initial=len(stage.edges)
                    )
                    - 1
                ]
                edges, guess, worst = merged(ahead.edges, edges[edges < changed]), ahead, np.inf
            history.append(worst)
            stalled = worst < 5 or (len(history) > 2 and history[-2] / 2 < worst < 300)
            crowded = len(edges) > most
            if len(edges) == len(stage.edges) or stalled or crowded or len(history) > 40:
                return stage, fields
            stage = replace(stage, edges=edges, guess=guess, decay=self._decay(function))

    def _refined(
        self, stage: Stage, demands: list[tuple[Interpolant, np.ndarray]], most: int
    ) -> np.ndarray:
        """Return finer edges. If they would be too many, only the worst panels are cut."""
        finest = 1e-30 * self.model.unit
        for leniency in 10.0 ** np.arange(0, 12):
            new = [
                refinement(function, allowed * leniency, stage.kinks, finest)
                for function, allowed in demands
            ]
            edges = merged(stage.edges, _thinned(new, stage.edges))
            if len(edges) <= most:
                break
        return edges

    def _decay(self, function: Interpolant) -> float:
        """Return the power with which an undiscounted solution falls far out, read from its slope.

        The slope is used because a wrong condition at the cut adds a near constant to the solution itself.
        """
        if not self._escapes:
            return 0.0
        near, far = function.derivative()(function.edges[-1] / np.array([16.0, 8.0]))
        power = np.log2(near / far) - 1 if near * far > 0 else np.inf
        return float(power) if 1e-3 < power < 12 else np.inf


def _tolerance(model: NumericModel) -> float:
    """Return the relative accuracy that is promised. It depends on how many of the solution's kinks get an edge."""
    if model.is_rough:
        return 1e-4
    if model.has_crowded_kinks:
        return 1e-5
    return 1e-10 if model.equation.is_rational else 1e-9


def _shared_error(model: NumericModel) -> float:
    """Return the relative error that the two solutions may have in common, so that their difference hides it."""
    if model.has_crowded_kinks or model.is_thorough:
        return _CROWDED_FLOOR * _tolerance(model)
    if model.is_nudged:
        return 20 * NUDGE
    return 0.0 if model.equation.is_rational else _TABULATED


def _thinned(proposals: list[np.ndarray], edges: np.ndarray) -> np.ndarray:
    """Return, for each panel, the longest list of new edges that any one function asks for."""
    panels = [np.searchsorted(edges, proposal) for proposal in proposals]
    best = np.argmax([np.bincount(panel, minlength=len(edges) + 1) for panel in panels], axis=0)
    return np.concatenate(
        [
            proposal[best[panel] == k]
            for k, (proposal, panel) in enumerate(zip(proposals, panels, strict=True))
        ]
    )
