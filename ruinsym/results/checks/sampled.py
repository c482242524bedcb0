"""The residuals of a function known only by its values in doubles: local polynomial fits, and composite Gauss rules."""

from collections.abc import Callable
from math import factorial, gamma

import numpy as np

from ...calculus.pieces import switches, zeros
from ...equations.arrivals import Source
from ...equations.boundary import Condition
from ...equations.cost_equation import CostEquation
from ...equations.cost_function import claim_size
from ...equations.layers import Layer
from ...foundation.variables import t, x, y
from ...laws.law import DOWN, Law
from ...numerics.floats import as_double, evaluated
from ...numerics.panels import rule

#: Maps points to values, by phase and point.
Phases = Callable[[np.ndarray], np.ndarray]


def _nodes(end: float, marks: list[float], unit: float, start: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return a rule on (start, end), graded toward the start and toward both sides of every mark."""
    steps = unit * 3.0 ** np.arange(-9, 40)
    around = [mark + side * steps[steps < mark / 2][:12] for mark in marks if start < mark <= end for side in (-1, 1)]
    edges = np.concatenate([[start, end], marks, start + unit * 2.0 ** np.arange(-50, 80), *around])
    edges = np.unique(edges[(edges >= start) & (edges <= end)])
    points, weights = rule(edges[:-1], edges[1:], 10)
    return points.ravel(), weights.ravel()


class Sampled:
    """The equation for plain values. `extra` adds to the running cost; `noise` is the values' relative error."""

    def __init__(
        self, equation: CostEquation, function: Phases, extra: Phases | None, unit: float, noise: float
    ) -> None:
        self.noise = noise
        self.equation, self.function, self.extra, self.unit = equation, function, extra, unit
        self.level = float(as_double(equation.level))
        self.edges = [float(as_double(layer.lower)) for layer in equation.layers]
        self.edges += [] if equation.barrier is None else [float(as_double(equation.barrier))]
        steps = [0.0, *(-s.direction * k for s in equation.arrivals.sources for k in self._kinks(s))]
        self.kinks = np.unique(
            [edge + a + b + c for edge in self.edges for a in steps for b in steps for c in steps[:4]]
        )

    @staticmethod
    def _kinks(source: Source) -> list[float]:
        atoms = source.measure._atom_values[0]
        return [*(atoms if len(atoms) < 8 else ()), *(float(as_double(kink)) for kink in source.measure._kinks)]

    def derivatives(self, point: float, side: int = 0, reach: float = 0.2) -> np.ndarray:
        """Return the value and two derivatives by phase, from a fit about the point or on one side of it."""
        gaps = np.abs(self.kinks - point)
        width = min(self.unit * reach, gaps[gaps > 1e-12 * self.unit].min(initial=np.inf) * 0.3)
        nodes = np.cos(np.pi * (np.arange(12) + 0.5) / 12) + side
        for narrower in width / 4.0 ** np.arange(4):
            width, values = narrower, self.function(point + narrower * nodes)
            series = np.polynomial.polynomial.polyfit(nodes, values.T, 7 if side else 9)
            misfit = np.abs(np.polynomial.polynomial.polyval(nodes, series) - values).max()
            if misfit <= self.noise * np.abs(values).max():
                break
        return np.array([series[k] * factorial(k) / width**k for k in range(3)])

    def _after(self, points: np.ndarray) -> np.ndarray:
        inside = points >= self.level
        values = np.zeros((self.equation.arrivals.size, len(points)))
        if inside.any():
            values[:, inside] = self.function(points[inside])
        return values

    def _jump(self, source: Source, point: float, local: np.ndarray) -> float:
        """Return the integral of the function after the jump, plus what is paid for it."""
        measure, way, costs = source.measure, source.direction, self.equation.costs
        restart = np.array([as_double(p) for p in source.restart])
        marks = [*self._kinks(source), *(way * (self.kinks - point))]
        for function, shift in ((costs.penalty, point - self.level), (costs.per_claim, 0.0)):
            marks += [
                shift + float(zero.subs(x, point)) for switch in switches(function, y) for zero in zeros(switch, y)
            ]
        far = measure._scale * 2.0 ** np.arange(0, 80 if way == DOWN else 30)
        end = far[min(int(np.count_nonzero(measure._tail_values(far) > 1e-25)), len(far) - 1)]
        sizes, masses = (
            _nodes(end, marks, min(self.unit, measure._scale)) if measure.density != 0 else (np.empty(0),) * 2
        )
        sizes, masses = (
            np.append(a, b)
            for a, b in zip(
                (sizes, masses * measure._density_values(sizes) if sizes.size else masses),
                measure._atom_values,
                strict=True,
            )
        )
        moved = restart @ self._after(point + way * sizes)
        if not isinstance(measure, Law):
            here, slope, bend = local @ restart
            moved = np.where(sizes < 1e-3 * self.unit, sizes * (bend * sizes / 2 - slope), moved - here)
        if way == DOWN:
            deficit = sizes - (point - self.level)
            moved += np.where(deficit > 0, evaluated(costs.penalty, {x: point, y: np.abs(deficit)}), 0)
            moved += evaluated(costs.per_claim, {x: point, y: sizes})
        total = float(np.where(masses != 0, moved, 0) @ masses)
        if way == DOWN and (size := claim_size(costs, self.equation.level, self.equation.assumed)) is not None:
            total += (
                float(measure._density_values(np.array([size]))[0]) if (size := float(size.subs(x, point))) > 0 else 0
            )
        return total

    def _stable(self, alpha: float, scale: float, point: float, local: np.ndarray) -> float:
        (here,), (slope,), (bend,) = local
        room, small = point - self.level, 2e-3 * min(self.unit, point - self.level)
        sizes, weights = _nodes(room, [room], room, small)
        inner = (self._after(point - sizes)[0] - here + sizes * slope) * sizes ** (-1 - alpha) @ weights
        outer = (float(self.equation.costs.penalty) - here) * room**-alpha / alpha + slope * room ** (1 - alpha) / (
            alpha - 1
        )
        return float(scale**alpha / gamma(-alpha) * (inner + outer + bend * small ** (2 - alpha) / (4 - 2 * alpha)))

    def equation_residual(self, layer: Layer, point: float) -> float:
        if self.equation.arrivals.renewal is not None:
            return self._one_wait(layer, point)
        arrivals, local = self.equation.arrivals, self.derivatives(point)
        drift, variance, *running = (
            float(evaluated(e, {x: point})) for e in (layer.drift, layer.variance, *layer.running)
        )
        quiet = np.array([[as_double(rate) for rate in row] for row in arrivals.quiet])
        terms = [
            variance / 2 * local[2],
            drift * local[1],
            -float(self.equation.discount) * local[0],
            np.array(running),
        ]
        terms += list((quiet * local[0]).T)
        terms += [
            np.array([as_double(rate) for rate in s.exits]) * self._jump(s, point, local) for s in arrivals.sources
        ]
        terms += [np.array([self._stable(float(n.alpha), float(n.scale), point, local)]) for n in arrivals.stable]
        terms += [self.extra(np.array([point]))[:, 0]] if self.extra else []
        floor = abs(drift) * np.abs(local[0]).max() / self.unit * 1e-3
        return float(np.abs(np.sum(terms, axis=0)).max() / (np.abs(terms).sum(axis=0).max() + floor + 1e-300))

    def _one_wait(self, layer: Layer, point: float) -> float:
        """For waits without phases the equation is H(x) = E[cost of one wait + discounted H after its claim]."""
        arrivals, discount, drift = self.equation.arrivals, float(self.equation.discount), float(layer.drift)
        stream = arrivals.renewal
        assert stream is not None
        waits, after = stream.waits, np.inf if stream.after is None else float(stream.after)
        far = waits._scale * 2.0 ** np.arange(60)
        end = min(after, far[min(np.count_nonzero(waits._tail_values(far) > 1e-14), 59)])
        edges = np.unique(
            np.clip(
                [
                    0,
                    *(waits._scale * 2.0 ** np.arange(-36, 60, 1.5)),
                    *map(float, waits._kinks),
                    *waits._atom_values[0],
                ],
                0,
                end,
            )
        )
        times, weights = (part.ravel() for part in rule(edges[:-1], edges[1:], 10))
        paid = (
            evaluated(layer.running[0], {x: point + drift * times})
            * waits._tail_values(times)
            * np.exp(-discount * times)
            @ weights
        )
        ends = [(times, weights * waits._density_values(times)), waits._atom_values]
        times, masses = (np.concatenate(each) for each in zip(*ends, strict=True))
        times, masses = times[(masses > 0) & (times <= after)], masses[(masses > 0) & (times <= after)]
        terms, count = [paid, -self.function(np.array([point]))[0, 0]], len(stream.sizes._parts)
        for k, source in enumerate(arrivals.sources):
            when, share = (times, masses) if k < count else (np.array([after]), waits._tail_values(np.array([after])))
            values = [self._jump(source, point + drift * time, np.zeros(1)) for time in when]
            terms.append(float(share * evaluated(source.exits[0], {t: when}) * np.exp(-discount * when) @ values))
        return float(abs(sum(terms)) / (np.abs(terms).sum() + 1e-300))

    def condition_residual(self, condition: Condition) -> float:
        point, terms = float(as_double(condition.point)), [-np.array([as_double(value) for value in condition.values])]
        for index, side in ((condition.above, 1), (condition.below, -1)):
            if index is not None:
                nudge = side * 2e-12 * max(self.unit, abs(point)) * (condition.below is not None)
                value = (
                    self.derivatives(point, side, 2e-3)[1]
                    if condition.order
                    else self.function(np.array([point + nudge]))[:, 0]
                )
                terms.append(value * (side if condition.above is not None else 1))
        nearby = np.abs(self.function(np.array([point + self.unit / 10]))).max() / self.unit**condition.order
        return float(np.abs(np.sum(terms, axis=0)).max() / (np.abs(terms).sum(axis=0).max() + nearby + 1e-300))
