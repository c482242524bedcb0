"""The adaptive spectral method: refine a mesh until the solution is resolved, then check it against a better one."""

import threading
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..equations.cost_equation import CostEquation
from ..equations.long_run import ESCAPES, check_growth, trend
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.variables import x, y
from ..numerics.mesh import continuation, graded, merged, refinement, sums_of
from ..numerics.panels import Interpolant
from .numeric_model import NumericModel
from .stages import Field, Stage, Work, own_solution

_SIZE, _CHECK_SIZE = 17, 21
_MOST_PANELS = 1500
#: Smaller values are returned as zero; the kernels that they depend on come close to underflow.
TINY = 1e-250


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
        self, equation: CostEquation, phase: int | None = None, work: Work = own_solution, initial_value: bool = False
    ) -> None:
        self.model, self.phase, self.work = NumericModel(equation, initial_value), phase, work
        self.tolerance = 1e-4 if self.model.is_rough else 1e-10 if equation.arrivals.is_rational else 1e-9
        self._escapes = self.model.is_truncated and equation.is_undiscounted and trend(equation) == ESCAPES
        self._may_diverge = work is not own_solution or not check_growth(equation) or equation.costs.penalty.has(x, y)
        self._cannot_vanish = any(source.returns for source in equation.arrivals.claims)
        self._solved: dict[float, Solved] = {}
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.maximum(points - self.model.level, 0)
        solved = self.solved(offsets.max())
        coarse, fine = (self.values(*pair, offsets) for pair in zip(solved.stages, solved.fields, strict=True))
        function = self.function(solved.stages[1], solved.fields[1])
        sizes = function.sizes[function.panel_of(offsets)]
        errors = np.abs(fine - coarse) + 2e-14 * sizes + 2 * function.errors[function.panel_of(offsets)]
        # The ruin level is a collocation point, so its value is good even where a singular start is not resolved.
        there = offsets == 0
        errors[there] = np.abs(fine - coarse)[there] + 2e-14 * function.sizes[0]
        sizes[there] = max(function.sizes[0], 1e-4 * function.sizes[function.panel_of(np.array(self.model.unit / 10))])
        if (
            drops := np.flatnonzero((function.sizes[1:] == 0) & (function.sizes[:-1] > 1e10 * TINY))
        ).size and self._cannot_vanish:
            errors[offsets >= function.edges[drops[0]]] += function.sizes[drops[0]]
        # Next to a zero of the solution, accuracy is relative to its size nearby.
        failed = ~(errors <= self.tolerance * np.maximum(np.abs(fine), 1e-2 * sizes) + 1e3 * TINY)
        if failed.any():
            i = np.flatnonzero(failed)[0]
            raise AccuracyError(
                f"at x = {points[i]:g} the spectral method reached {fine[i]:.6g} ± {errors[i]:.1g}, "
                "short of a relative "
                f"accuracy of {self.tolerance:g}; use simulate for an estimate"
            )
        return np.where(np.abs(fine) > np.maximum(errors, TINY), fine, 0.0), errors

    def weights(self, stage: Stage) -> np.ndarray:
        initial = stage.grid.phases.initial
        return (
            initial
            if self.phase is None
            else np.eye(len(initial))[self.phase * len(initial) // self.model.equation.arrivals.size]
        )

    def function(self, stage: Stage, field: Field) -> Interpolant:
        return Interpolant(stage.edges, np.tensordot(self.weights(stage), field.coefficients, 1))

    def values(self, stage: Stage, field: Field, offsets: np.ndarray) -> np.ndarray:
        excess = np.maximum(offsets - self.model.top, 0)
        return self.function(stage, field)(offsets) + np.polynomial.polynomial.polyval(
            excess, self.weights(stage) @ field.excess
        )

    def solved(self, reach: float) -> Solved:
        """Return a solution that is accurate up to this distance from the ruin level."""
        model = self.model
        span = model.top if model.top < np.inf else model.unit * 2 ** np.ceil(np.log2(max(reach / model.unit, 4)))
        with self._lock, np.errstate(all="ignore"):
            if span not in self._solved:
                self._solved[span] = self._solve(span)
            return self._solved[span]

    def _solve(self, span: float) -> Solved:
        model = self.model
        far = span if not model.is_truncated else 8 * max(span, model.lowers[-1]) + 128 * model.unit
        fixed = [*model.lowers, far]
        kinks: Any = (
            sums_of(np.array(fixed), model.steps, min(far, 2 * span + model.lowers[-1]), 60) if model.steps.size else []
        )
        special = merged(fixed, kinks)
        ends = [graded(a, b, max(2 * model.unit, a / 2)) for a, b in pairwise(fixed)]
        stage = Stage(
            model,
            merged(special, np.concatenate([*ends, model.tail_edges(span)])),
            _SIZE,
            9,
            np.inf if self._escapes else 0.0,
            None,
        )
        gaps = []
        for attempt in range(7):
            stage, fields = self._adapted(stage, span, special)
            function = self.function(stage, fields[-1])
            edges = stage.edges
            if model.is_truncated:
                edges = np.append(edges, edges[-1] * 3.0 ** np.arange(1, 1 + 2 * 2**attempt))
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
            room = self.tolerance * 1e-2 * function.sizes[inside] + 10 * function.errors[inside] + TINY
            solved = Solved(span, (stage, check), (fields[-1], better))
            if (gap <= room).all() or not (model.is_truncated or model.equation.arrivals.period is not None):
                break
            if attempt >= 2 and gaps[-1] > 0.7 * gaps[-2]:
                if gaps[-1] < 0.01 * np.median(function.sizes[inside]):
                    break
                if attempt >= 3 and gaps[-2] > 0.7 * gaps[-3] and self._may_diverge:
                    raise Divergent("the expected cost keeps growing with the range of the surplus; raise the discount")
            stage = replace(check, size=_SIZE)
        return solved

    def _adapted(self, stage: Stage, span: float, special: np.ndarray) -> tuple[Stage, list[Field]]:
        model, target = self.model, self.tolerance * 3e-3
        history: list[float] = []
        while True:
            fields = self.work(stage)
            new, worst = [], 0.0
            for field in fields:
                function = self.function(stage, field)
                sizes, edges = function.sizes, stage.edges
                # Past the range asked for, only what could still be felt inside it has to be resolved.
                floor = np.where(edges[:-1] >= span, sizes[function.panel_of(np.array(span))], 0)
                allowed = target * np.maximum(sizes, floor) + TINY
                if model.is_truncated:
                    allowed = np.where(edges[1:] > edges[-1] / 3, np.inf, allowed)
                new.append(refinement(function, allowed, special, 1e-30 * model.unit))
                worst = max(worst, float((function.errors / allowed).max()))
            edges, guess = merged(stage.edges, _thinned(new, stage.edges)), function
            if len(history) < 12 and (ahead := continuation(function, span, model.least_share)) is not None:
                changed = stage.edges[
                    np.flatnonzero(ahead.edges[: len(stage.edges)] != stage.edges).min(initial=len(stage.edges)) - 1
                ]
                edges, guess, worst = merged(ahead.edges, edges[edges < changed]), ahead, np.inf
            history.append(worst)
            stalled = worst < 5 or (len(history) > 2 and history[-2] / 2 < worst < 300)
            crowded = len(edges) > (
                _MOST_PANELS if not stage.grid.phases.integrals else max(300 // stage.grid.width, 110)
            )
            if len(edges) == len(stage.edges) or stalled or crowded or len(history) > 40:
                return stage, fields
            stage = replace(stage, edges=edges, guess=guess, decay=self._decay(function))

    def _decay(self, function: Interpolant) -> float:
        """Return the power with which an undiscounted solution falls far out, read from its slope.

        The slope is used because a wrong condition at the cut adds a near constant to the solution itself.
        """
        if not self._escapes:
            return 0.0
        near, far = function.derivative()(function.edges[-1] / np.array([16.0, 8.0]))
        power = np.log2(near / far) - 1 if near * far > 0 else np.inf
        return float(power) if 1e-3 < power < 12 else np.inf


def _thinned(proposals: list[np.ndarray], edges: np.ndarray) -> np.ndarray:
    """Return, for each panel, the longest list of new edges that any one function asks for."""
    panels = [np.searchsorted(edges, proposal) for proposal in proposals]
    best = np.argmax([np.bincount(panel, minlength=len(edges) + 1) for panel in panels], axis=0)
    return np.concatenate(
        [proposal[best[panel] == k] for k, (proposal, panel) in enumerate(zip(proposals, panels, strict=True))]
    )
