"""Where the solution in the red is not smooth: the points from which the drift is just in time.

Without noise, a start x gets back to the level within a delay r only if x ≥ level - c r. So the
value of a stay has a step there, which moves with the clock, as does each kink of the penalty.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...foundation.variables import x
from ...laws.law import DOWN, UP
from ...numerics.floats import as_double, evaluated
from ...numerics.mesh import sums_of
from ..jump_tails import kinks_of
from .pace import Pace

#: A panel follows a front for this many steps, each of which has a third of its coefficients.
_STEPS_IN_PANEL = 3
#: The steps of the clock blur a front over this many of themselves on either side.
_BLUR = 14
#: A front is the part of the paths that have no jump. It is lost where this many are expected.
_MOST_JUMPS = 40
#: More copies of a front than this leave no room between their blurs anyway.
_MOST_COPIES = 3
#: A start this near a front, for its distance from the level, gets back just in time.
JUST_IN_TIME = 1e-11
#: The accuracy of a path whose drift varies.
_PATH_TOLERANCE = 1e-13


class Source(NamedTuple):
    """An edge of a layer, and a phase in which the surplus drifts to it from one `side`."""

    point: float
    phase: int
    side: int


class Front(NamedTuple):
    """A step or a kink at a `place`, which moved by a `stride` in the last step of the clock."""

    place: float
    stride: float


def red_layers(equation: CostEquation) -> int:
    """Return on how many layers the clock of a delay runs, for an equation without symbols."""
    if equation.red is None or equation.delay is None:
        return 0
    return sum(bool(layer.lower < equation.red.level) for layer in equation.layers)


class Fronts:
    """The fronts of an equation, for the steps of one pace. All points are values of the surplus.

    Attributes
    ----------
    fixed
        The upper end of each layer in the red; the last is the level.
    moving
        The steps and kinks that the mean over the delay keeps.
    edges
        Those of panels along the paths. Refinement would not find them, as it sees the mean only.
    lowest
        Where the blur of all fronts ends; the level, if the mean has none.
    """

    def __init__(self, equation: CostEquation, pace: Pace) -> None:
        self._layers = equation.layers[: red_layers(equation)]
        self.fixed = np.array([float(as_double(layer.upper)) for layer in self._layers])
        level = self.fixed[-1]
        times = _times_of_edges(pace)
        self.moving: list[Front] = []
        self.lowest = level
        edges = np.empty(0)
        for source in self._sources():
            along = self._path(source, times)
            is_sharp = self._is_sharp(source, along, times)
            edges = np.append(edges, _where_finer(along[is_sharp], edges))
            fronts = self._fronts(source, pace)
            if fronts:
                copies = [copy for front in fronts for copy in self._copies(front, source)]
                self.moving += [front for front in (*fronts, *copies) if front.place < level]
                self.lowest = min(self.lowest, source.point, along[times <= _blurred(pace)].min())
        self.edges = edges[edges < level]

    def _fronts(self, source: Source, pace: Pace) -> list[Front]:
        """Return one for each kink of the delay, unless noise or many jumps wipe it out."""
        layer = self._layer_beside(source)
        motion = layer.motions[source.phase]
        alike = [phase for phase, each in enumerate(layer.motions) if each == motion]
        times = pace.kinks[pace.kinks * _least_jump_rate(layer, alike) < _MOST_JUMPS]
        if motion.is_noisy or not times.size:
            return []
        lengths = np.array([pace.length_before(time) for time in times])
        places = self._path(source, times)
        strides = places - self._path(source, times - lengths / 2)
        return list(map(Front, places.tolist(), (2 * strides).tolist()))

    def _copies(self, front: Front, source: Source) -> list[Front]:
        """Return the kinks that a claim at a kink of its law makes of a front at constant speed."""
        layer = self._layer_beside(source)
        if len(self._layers) > 1 or not layer.is_constant:
            return []
        sizes = np.concatenate([[], *(kinks_of(each.measure) for each in layer.arrivals.claims)])
        distances, _ = sums_of(np.zeros(1), sizes, source.point - front.place, _MOST_COPIES)
        return [Front(front.place + each, front.stride) for each in distances[:_MOST_COPIES]]

    def _sources(self) -> Iterator[Source]:
        """Yield one for each motion that leads to an edge."""
        for number, point in enumerate(self.fixed.tolist()):
            neighbours = zip(self._layers[number : number + 2], (DOWN, UP), strict=False)
            for layer, side in neighbours:
                phases = {motion: phase for phase, motion in enumerate(layer.motions)}
                for phase in phases.values():
                    near = self._drift(layer, phase, point)
                    if near * side < 0:
                        yield Source(point, phase, side)

    def _layer_beside(self, source: Source) -> Layer:
        number = np.searchsorted(self.fixed, source.point) + (source.side == UP)
        return self._layers[int(number)]

    def _drift(self, layer: Layer, phase: int, point: float) -> float:
        return float(evaluated(layer.motions[phase].drift, {x: point}))

    def _path(self, source: Source, times: np.ndarray) -> np.ndarray:
        """Return the starts from which the drift takes these times to the source."""
        point, phase, _ = source
        drifts = {layer.motions[phase].drift for layer in self._layers}
        if len(drifts) == 1 and not drifts.pop().has(x):
            return point - self._drift(self._layers[0], phase, point) * times
        from scipy.integrate import solve_ivp

        def backward(_: float, place: np.ndarray) -> list[float]:
            number = int(np.searchsorted(self.fixed[:-1], place[0]))
            if place[0] > self.fixed[-1]:
                return [0.0]
            return [-self._drift(self._layers[number], phase, place[0])]

        span = (0.0, times.max())
        tolerances = {"rtol": _PATH_TOLERANCE, "atol": _PATH_TOLERANCE * times.min()}
        found = solve_ivp(backward, span, [point], "DOP853", dense_output=True, **tolerances)
        return found.sol(np.minimum(times, found.t[-1]))[0]

    def _is_sharp(self, source: Source, path: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Whether the noise so far has spread over less than the panel that ends at each point."""
        motion = self._layer_beside(source).motions[source.phase]
        variance = float(evaluated(motion.variance, {x: source.point}))
        return np.sqrt(variance * times) < np.abs(np.diff(path, prepend=source.point))


def _least_jump_rate(layer: Layer, phases: list[int]) -> float:
    """Return how often a jump comes in these phases at least, as far as constant rates tell."""
    jumps = [jump for jump in layer.arrivals.jumps if jump.is_finite]
    by_phase = [[jump.rates[phase] for jump in jumps] for phase in phases]
    return min(sum(float(rate) for rate in rates if rate.is_number) for rates in by_phase)


def _blurred(pace: Pace) -> float:
    """Return the time up to which the steps show the last kink of the delay."""
    last = pace.kinks.max(initial=0)
    lengths = [step.length for step in pace.steps if step.start < last]
    return float(last + _BLUR * max(lengths, default=0))


def _times_of_edges(pace: Pace) -> np.ndarray:
    starts = [step.start for step in pace.steps[_STEPS_IN_PANEL::_STEPS_IN_PANEL]]
    last = pace.steps[-1]
    width = _STEPS_IN_PANEL * last.length
    after = np.arange(max(starts, default=0) + width, _blurred(pace) + width, width)
    return np.concatenate([starts, after, [] if starts or after.size else [last.length]])


def _where_finer(path: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Return the points of a path, but for those that an earlier edge is near enough to serve."""
    if len(path) < 2 or not earlier.size:
        return path
    distances = np.abs(np.subtract.outer(path, earlier)).min(axis=1)
    return path[distances > np.abs(np.gradient(path)) / 2]
