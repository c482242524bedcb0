"""Where a function of the surplus can change its shape, and over what distances: what a search must not step over."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp

from ..equations.cost_equation import CostEquation
from ..foundation.variables import t, x
from ..laws import traits
from ..laws.measure import Measure
from ..laws.mixture import Mixture
from ..models.model import Model
from ..models.streams import LevyClaims
from ..numerics.floats import as_double, evaluated

#: Of a law with more atoms than this, only the heaviest leave a mark of their own.
_MOST_ATOMS = 8
#: What an edge does to a function has died away this many of the longest lengths past it.
_SETTLING = 8


@dataclass(frozen=True)
class Landmarks:
    """The `edges` at which a function may jump or bend, from the ruin level up, and the `lengths` of its changes."""

    edges: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, edges: Iterable[float], lengths: Iterable[float]) -> "Landmarks":
        """Sort the marks, and drop the lengths that say nothing; with none left, the unit of money stands in."""
        usable = [length for length in lengths if 0 < length < np.inf]
        return cls(np.unique(list(edges)), np.unique(usable or [1.0]))

    @property
    def settling_point(self) -> float:
        """Where the function has shown its shape."""
        return float(self.edges[-1] + _SETTLING * self.lengths[-1])

    def around(self, lower: float, upper: float, nearest: float, ratio: float) -> np.ndarray:
        """Return the points in a range whose steps grow by `ratio` away from each edge, from `nearest` on."""
        found = [self.edges]
        for below, above in pairwise([*self.edges.tolist(), np.inf]):
            if below < upper and above > lower:
                reach = upper - below if above == np.inf else (above - below) / 2
                count = np.log1p(reach * (ratio - 1) / nearest) / np.log(ratio)
                distances = nearest * (ratio ** np.arange(1, count - 0.5) - 1) / (ratio - 1)
                found += [below + distances, above - distances]
        points = np.concatenate(found)
        return np.unique(points[(lower <= points) & (points <= upper)])


def landmarks_of(equation: CostEquation, time: float | None = None) -> Landmarks:
    """Return the landmarks of the solutions of an equation without symbols; `time` is a horizon, if there is one."""
    level = float(as_double(equation.level))
    edges = [float(as_double(layer.lower)) for layer in equation.layers]
    if equation.is_bounded:
        edges.append(float(as_double(equation.top.upper)))
    lengths = [*np.diff(edges), *_motion_lengths(equation, time)]
    for measure in dict.fromkeys(jump.measure for jump in equation.arrivals.jumps):
        lengths += [traits.typical_size(component) for component in _components(measure)]
        edges += [level + size for size in special_sizes(measure)]
    lengths += [float(as_double(noise.scale)) for noise in equation.stable_noise]
    return Landmarks.of(edges, lengths)


def jump_measures(model: Model) -> list[Measure]:
    """Return the measure of every kind of jump."""
    found: list[Measure] = []
    for stream in model.jumps:
        if isinstance(stream, LevyClaims):
            found.append(stream.process)
        for law in (getattr(stream, "sizes", None), getattr(stream, "payments", None)):
            if law is not None:
                found += [part for _, _, part in traits.signed_parts(law)]
    return found


def _components(measure: Measure) -> list[Measure]:
    if not isinstance(measure, Mixture):
        return [measure]
    return [
        component
        for _, law in traits.weighted_components(measure)
        for component in _components(law)
    ]


def special_sizes(measure: Measure) -> list[float]:
    """Return the sizes at which a measure has a kink or one of its heaviest atoms."""
    values, masses = traits.atom_values(measure)
    heaviest = values[np.lexsort((values, masses))[-_MOST_ATOMS:]]
    kinks = [float(as_double(kink)) for kink in traits.kinks(measure)[-_MOST_ATOMS:]]
    return [*heaviest.tolist(), *kinks]


def _motion_lengths(equation: CostEquation, time: float | None) -> Iterator[float]:
    """Yield how far drift and noise carry the surplus before a jump, the discount or the horizon ends their run."""
    quiet = equation.arrivals.switching
    jump_rate = max(-float(as_double(row[i].subs(t, 0))) for i, row in enumerate(quiet))
    rates = [jump_rate + float(as_double(equation.discount)), 1 / time if time else 0]
    for layer in equation.layers:
        start = {x: np.array(as_double(layer.lower))}
        drift = abs(float(evaluated(layer.drift, start)))
        variance = abs(float(evaluated(sp.S(layer.variance), start)))
        if drift and layer.is_constant:
            yield variance / drift
        for rate in rates:
            if rate > 0:
                yield drift / rate
                yield np.sqrt(variance / rate)
