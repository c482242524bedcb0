"""The residuals of a function known only by its values in doubles: local polynomial fits, and composite Gauss rules."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cache
from math import factorial, gamma

import numpy as np

from ..equations.conditions import Condition, Place
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..foundation.variables import t, x, y
from ..laws import traits
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..models.arrivals import Age, Jump
from ..numerics.floats import as_double, evaluated
from ..numerics.kinks import switches, zeros
from ..numerics.panels import rule

#: Maps points to values, by phase and point.
Phases = Callable[[np.ndarray], np.ndarray]


#: Panels close in on a point where a density is infinite by these shares of a length. The last one is given its mass.
_CLOSING = 3.0 ** np.arange(-16, -9)
_ORDER = 10
#: Further edges, in lengths, for a second look.
_EVEN = np.arange(1, 200) / 25
#: A density this high, times the size at which it is, has its mass within a few per cent of that size.
_SPIKE = 10
#: A difference of two tails below this is rounding.
_LEAST_MASS = 1e-11


def _edges(end: float, marks: list[float], unit: float, start: float = 0.0) -> np.ndarray:
    """Return panels on (start, end), graded toward the start and toward both sides of every mark."""
    steps = unit * 3.0 ** np.arange(-9, 40)
    around = [
        mark + side * steps[steps < mark / 2][:12]
        for mark in marks
        if start < mark <= end
        for side in (-1, 1)
    ]
    edges = np.concatenate([[start, end], marks, start + unit * 2.0 ** np.arange(-50, 80), *around])
    return np.unique(edges[(edges >= start) & (edges <= end)])


def _nodes(
    end: float, marks: list[float], unit: float, start: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    edges = _edges(end, marks, unit, start)
    points, weights = rule(edges[:-1], edges[1:], _ORDER)
    return points.ravel(), weights.ravel()


def _density_rule(
    measure: Measure, end: float, marks: list[float], unit: float, is_fine: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return sizes up to `end` with the masses of the density, which may have narrow peaks and infinite points."""
    poles = _poles(measure, unit)
    closing = [pole + side * unit * _CLOSING for pole in poles for side in (-1, 1)]
    even = unit * _EVEN if is_fine else np.empty(0)
    edges = np.unique(
        np.concatenate([_edges(end, marks, unit), measure._landmarks, even, *closing])
    )
    edges = edges[(edges >= 0) & (edges <= end)]
    sizes, weights = (part.reshape(-1, _ORDER) for part in rule(edges[:-1], edges[1:], _ORDER))
    masses = weights * traits.density_values(measure, sizes.ravel()).reshape(sizes.shape)
    is_at_pole = np.isin(edges, poles) | (isinstance(measure, Law) & (edges == 0))
    for panel in np.flatnonzero(is_at_pole[:-1] | is_at_pole[1:]):
        missing = traits.mass_between(measure, edges[panel], edges[panel + 1]) - masses[panel].sum()
        if masses[panel].sum() > 0 and abs(missing) > _LEAST_MASS:
            masses[panel, 0 if is_at_pole[panel] else -1] += missing
    return sizes.ravel(), masses.ravel()


def _spikes(measure: Measure) -> list[float]:
    """Return the top of a peak so narrow that it bends the solution as an atom does."""
    landmarks = np.sort(measure._landmarks)
    if landmarks.size == 0:
        return []
    heights = np.nan_to_num(traits.density_values(measure, landmarks), posinf=0)
    top = int(np.argmax(heights))
    return [float(landmarks[top])] if heights[top] * landmarks[top] > _SPIKE else []


def _poles(measure: Measure, unit: float) -> list[float]:
    """Return the kinks beside which the density still rises."""
    poles = []
    for kink in (float(as_double(each)) for each in traits.kinks(measure)):
        offsets = unit * np.array([_CLOSING[0], _CLOSING[-1]])
        near, far = traits.density_values(
            measure, np.abs(kink + np.outer(offsets, [-1, 1])).ravel()
        ).reshape(2, 2)
        if (near > 1.01 * far).any():
            poles.append(kink)
    return poles


class Sampled:
    """The equation for plain values. `extra` adds to the running cost; `noise` is the values' relative error."""

    def __init__(
        self,
        equation: CostEquation,
        function: Phases,
        extra: Phases | None,
        unit: float,
        noise: float,
    ) -> None:
        self.noise = noise
        self._is_fine = False
        self.equation, self.function, self.extra, self.unit = equation, function, extra, unit
        self.level = float(as_double(equation.level))
        self.edges = [float(as_double(layer.lower)) for layer in equation.layers]
        self.edges += [] if not equation.is_bounded else [float(as_double(equation.top.upper))]
        steps = [
            0.0,
            *(-s.direction * k for s in equation.arrivals.jumps for k in self._kinks(s)),
        ]
        self.kinks = np.unique(
            [
                edge + a + b + c
                for edge in self.edges
                for a in steps
                for b in steps
                for c in steps[:4]
            ]
        )

    def finer(self) -> "Sampled":
        """Return the same with narrower panels and fits, to tell a residual from the error of measuring it."""
        twin = copy(self)
        twin._is_fine = True
        twin.noise = self.noise / 100
        return twin

    @staticmethod
    def _kinks(source: Jump) -> list[float]:
        atoms = traits.atom_values(source.measure)[0]
        stated = [float(as_double(kink)) for kink in traits.kinks(source.measure)]
        return [*(atoms if len(atoms) < 8 else ()), *stated, *_spikes(source.measure)]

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

    def _jump(self, source: Jump, point: float, local: np.ndarray) -> float:
        """Return the integral of the function after the jump, plus what is paid for it."""
        measure, way, costs = source.measure, source.direction, self.equation.at_claims.of(source)
        restart = np.array([as_double(p) for p in source.restart])
        marks = [*self._kinks(source), *(way * (self.kinks - point))]
        for function, shift in ((costs.penalty, point - self.level), (costs.per_claim, 0.0)):
            marks += [
                shift + float(zero.subs(x, point))
                for switch in switches(function, y)
                for zero in zeros(switch, y)
            ]
        far = traits.typical_size(measure) * 2.0 ** np.arange(0, 80 if way == DOWN else 30)
        end = far[
            min(int(np.count_nonzero(traits.tail_values(measure, far) > 1e-25)), len(far) - 1)
        ]
        sizes, masses = traits.atom_values(measure)
        if measure.density != 0:
            nodes, weights = _density_rule(
                measure, end, marks, min(self.unit, traits.typical_size(measure)), self._is_fine
            )
            sizes = np.append(nodes, sizes)
            masses = np.append(weights, masses)
        moved = restart @ self._after(point + way * sizes)
        if not isinstance(measure, Law):
            here, slope, bend = local @ restart
            moved = np.where(
                sizes < 1e-3 * self.unit, sizes * (bend * sizes / 2 - slope), moved - here
            )
        if way == DOWN:
            deficit = sizes - (point - self.level)
            moved += np.where(
                deficit > 0, evaluated(costs.penalty, {x: point, y: np.abs(deficit)}), 0
            )
            moved += evaluated(costs.per_claim, {x: point, y: sizes})
        total = float(np.where(masses != 0, moved, 0) @ masses)
        if way == DOWN and (size := costs.fixed_size(self.equation.assumed)) is not None:
            total += (
                float(traits.density_values(measure, np.array([size]))[0])
                if (size := float(size.subs(x, point))) > 0
                else 0
            )
        return total

    def _stable(self, alpha: float, scale: float, point: float, local: np.ndarray) -> float:
        (here,), (slope,), (bend,) = local
        room, small = point - self.level, 2e-3 * min(self.unit, point - self.level)
        sizes, weights = _nodes(room, [room], room, small)
        inner = (
            (self._after(point - sizes)[0] - here + sizes * slope) * sizes ** (-1 - alpha) @ weights
        )
        outer = (float(self.equation.penalty) - here) * room**-alpha / alpha + slope * room ** (
            1 - alpha
        ) / (alpha - 1)
        return float(
            scale**alpha
            / gamma(-alpha)
            * (inner + outer + bend * small ** (2 - alpha) / (4 - 2 * alpha))
        )

    def equation_residual(self, layer: Layer, point: float) -> float:
        if isinstance(self.equation.arrivals.clock, Age):
            return self._one_wait(layer, point)
        arrivals, local = self.equation.arrivals, self.derivatives(point)
        drift, variance, *running = (
            float(evaluated(e, {x: point})) for e in (layer.drift, layer.variance, *layer.running)
        )
        quiet = np.array([[as_double(rate) for rate in row] for row in arrivals.switching])
        terms = [
            variance / 2 * local[2],
            drift * local[1],
            -float(self.equation.discount) * local[0],
            np.array(running),
        ]
        terms += list((quiet * local[0]).T)
        terms += [
            np.array([as_double(rate) for rate in s.rates]) * self._jump(s, point, local)
            for s in arrivals.jumps
        ]
        terms += [
            np.array([self._stable(float(n.alpha), float(n.scale), point, local)])
            for n in layer.motion.stable
        ]
        terms += [self.extra(np.array([point]))[:, 0]] if self.extra else []
        floor = abs(drift) * np.abs(local[0]).max() / self.unit * 1e-3
        return float(
            np.abs(np.sum(terms, axis=0)).max() / (np.abs(terms).sum(axis=0).max() + floor + 1e-300)
        )

    def _one_wait(self, layer: Layer, point: float) -> float:
        """For waits without phases the equation is H(x) = E[cost of one wait + discounted H after its claim]."""
        arrivals, discount, drift = (
            self.equation.arrivals,
            float(self.equation.discount),
            float(layer.drift),
        )
        stream = arrivals.clock.stream if isinstance(arrivals.clock, Age) else None
        assert stream is not None
        waits, after = stream.waits, np.inf if stream.after is None else float(stream.after)
        far = traits.typical_size(waits) * 2.0 ** np.arange(60)
        end = min(after, far[min(np.count_nonzero(traits.tail_values(waits, far) > 1e-14), 59)])
        edges = np.unique(
            np.clip(
                [
                    0,
                    *(traits.typical_size(waits) * 2.0 ** np.arange(-36, 60, 1.5)),
                    *map(float, traits.kinks(waits)),
                    *traits.atom_values(waits)[0],
                ],
                0,
                end,
            )
        )
        times, weights = (part.ravel() for part in rule(edges[:-1], edges[1:], 10))
        paid = (
            evaluated(layer.running[0], {x: point + drift * times})
            * traits.tail_values(waits, times)
            * np.exp(-discount * times)
            @ weights
        )
        ends = [(times, weights * traits.density_values(waits, times)), traits.atom_values(waits)]
        times, masses = (np.concatenate(each) for each in zip(*ends, strict=True))
        times, masses = (
            times[(masses > 0) & (times <= after)],
            masses[(masses > 0) & (times <= after)],
        )
        terms, count = (
            [paid, -self.function(np.array([point]))[0, 0]],
            len(traits.signed_parts(stream.sizes)),
        )
        for k, source in enumerate(arrivals.jumps):
            when, share = (
                (times, masses)
                if k < count
                else (np.array([after]), traits.tail_values(waits, np.array([after])))
            )
            values = [self._jump(source, point + drift * time, np.zeros(1)) for time in when]
            terms.append(
                float(
                    share
                    * evaluated(source.rates[0], {t: when})
                    * np.exp(-discount * when)
                    @ values
                )
            )
        return float(abs(sum(terms)) / (np.abs(terms).sum() + 1e-300))

    def _landing_slope(self, below: Layer, point: float) -> np.ndarray:
        """Return by how much the slope just below a point exceeds that at the point, where the surplus rests.

        A claim from the point itself may land exactly on the ruin level, and is survived; from just below it is not.
        """
        gain = np.zeros(self.equation.arrivals.size)
        if below.is_noisy:
            return gain
        for source in self.equation.arrivals.claims:
            sizes, masses = traits.atom_values(source.measure)
            if mass := masses[np.isclose(sizes, point - self.level, rtol=1e-12, atol=0)].sum():
                restart = np.array([as_double(weight) for weight in source.restart])
                survived = restart @ self.function(np.array([self.level]))[:, 0]
                ruined = evaluated(self.equation.penalty, {x: point, y: 0.0})
                gain += (
                    np.array([as_double(rate) for rate in source.rates])
                    * mass
                    * (survived - ruined)
                )
        return gain / evaluated(below.drift, {x: point}) if gain.any() else gain

    def condition_residual(self, group: Sequence[Condition]) -> float:
        """Return the largest relative residual of one condition over the phases."""
        read = cache(self._limit_at)
        residuals = []
        sizes = []
        for condition in group:
            terms = [-float(as_double(condition.value))]
            terms += [float(w) * read(place, n)[i] for place, i, n, w in condition.terms]
            residuals.append(abs(sum(terms)))
            sizes.append(np.abs(terms).sum())
        point = float(as_double(group[0].place.point))
        nearby = np.abs(self.function(np.array([point + self.unit / 10]))).max()
        return float(
            np.max(residuals) / (np.max(sizes) + nearby / self.unit ** group[0].order + 1e-300)
        )

    def _limit_at(self, place: Place, order: int) -> np.ndarray:
        point = float(as_double(place.point))
        side = -place.side
        if not order:
            nudge = side * 2e-12 * max(self.unit, abs(point)) * (place.edge > 0)
            return self.function(np.array([point + nudge]))[:, 0]
        slope = self.derivatives(point, side, 2e-3)[1]
        if side < 0:
            slope = slope - self._landing_slope(self.equation.layers[place.layer], point)
        return slope
