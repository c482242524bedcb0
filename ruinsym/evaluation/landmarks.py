"""Where a function of the surplus can change its shape, and over what distances.

These are what a search must not step over.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp

from ..equations.cost_equation import CostEquation
from ..foundation.variables import t, x
from ..laws import traits
from ..laws.law import Law
from ..laws.measure import Measure
from ..laws.mixture import Mixture
from ..models.model import Model
from ..models.red import DELAY_RATE
from ..models.regimes import streams_of
from ..models.streams import LevyClaims, MarkovClaims, PoissonStream, RenewalClaims, Stream
from ..numerics.floats import as_double, evaluated
from .arrays import Array

#: Of a law with more atoms or kinks than this, only the heaviest or last leave a mark.
_MOST_MARKS = 8
#: What an edge does to a function has died away this many of the longest lengths past it.
_SETTLING = 8


@dataclass(frozen=True)
class Landmarks:
    """The `edges` at which a function may jump or bend, and the `lengths` of its changes.

    Both are sorted, and the first edge is the lowest that is finite.
    """

    edges: Array
    lengths: Array

    @classmethod
    def of(cls, edges: Iterable[float], lengths: Iterable[float]) -> "Landmarks":
        """Drop the lengths that say nothing; with none left, the unit of money stands in."""
        usable = [length for length in lengths if 0 < length < np.inf]
        return cls(
            np.unique([edge for edge in edges if np.isfinite(edge)]), np.unique(usable or [1.0])
        )

    @property
    def settling_point(self) -> float:
        """Where the function has shown its shape."""
        return float(self.edges[-1] + _SETTLING * self.lengths[-1])

    def around(self, lower: float, upper: float, nearest: float, ratio: float) -> Array:
        """Return points in a range. Away from each edge, steps grow by `ratio` from `nearest`."""
        found = [self.edges]
        for below, above in pairwise([*self.edges.tolist(), np.inf]):
            if below >= upper or above <= lower:
                continue
            # The points from two edges meet half way.
            reach = upper - below if above == np.inf else (above - below) / 2
            distances = _geometric_sums(nearest, ratio, reach)
            found += [below + distances, above - distances]
        points = np.concatenate(found)
        return np.unique(points[(lower <= points) & (points <= upper)])


def _geometric_sums(first: float, ratio: float, reach: float) -> Array:
    """Return the partial sums of a geometric series, up to half a step short of `reach`."""
    count = np.log1p(reach * (ratio - 1) / first) / np.log(ratio)
    return first * (ratio ** np.arange(1, count - 0.5) - 1) / (ratio - 1)


def landmarks_of(equation: CostEquation, horizon: float | None = None) -> Landmarks:
    """Return the landmarks of the solutions of an equation without symbols."""
    level = float(as_double(equation.level if equation.red is None else equation.red.level))
    edges = [float(as_double(layer.lower)) for layer in equation.layers]
    if equation.above is not None:
        edges.append(float(as_double(equation.above.edge)))
    lengths = [*np.diff(edges), *_motion_lengths(equation, horizon)]
    for measure in dict.fromkeys(jump.measure for jump in equation.arrivals.jumps):
        lengths += map(traits.typical_size, _components(measure))
        edges += [level + size for size in special_sizes(measure)]
    lengths += [float(as_double(noise.scale)) for noise in equation.stable_noise]
    return Landmarks.of(edges, lengths)


def jump_measures(model: Model) -> list[Measure]:
    """Return the measure of every kind of jump."""
    found: list[Measure] = []
    for stream in streams_of(model):
        found += size_laws(stream)
        if isinstance(stream, LevyClaims):
            found.append(stream.process)
        elif isinstance(stream, RenewalClaims) and stream.payments is not None:
            found += _one_sided(stream.payments)
    return found


def size_laws(stream: Stream) -> list[Law]:
    """Return the one-sided laws of a stream's claims or gains, if they come one by one."""
    if isinstance(stream, PoissonStream | RenewalClaims | MarkovClaims):
        return _one_sided(stream.sizes)
    return []


def special_sizes(measure: Measure) -> list[float]:
    """Return the sizes at which a measure has a kink or one of its heaviest atoms."""
    sizes, masses = traits.atom_values(measure)
    by_mass = np.lexsort((sizes, masses))
    heaviest = sizes[by_mass[-_MOST_MARKS:]]
    kinks = [float(as_double(kink)) for kink in traits.kinks(measure)[-_MOST_MARKS:]]
    return [*heaviest.tolist(), *kinks]


def _one_sided(law: Law) -> list[Law]:
    return [part.law for part in traits.signed_parts(law)]


def _components(measure: Measure) -> Iterator[Measure]:
    if isinstance(measure, Mixture):
        for _, law in traits.weighted_components(measure):
            yield from _components(law)
    else:
        yield measure


def _motion_lengths(equation: CostEquation, horizon: float | None) -> Iterator[float]:
    """Yield how far drift and noise carry the surplus before a jump, killing or the horizon."""
    for layer in equation.layers:
        rows = enumerate(layer.arrivals.switching)
        leaving = (row[i].subs({t: 0, DELAY_RATE: 0}) for i, row in rows)
        jump_rate = max(-_value_at(rate, layer.origin) for rate in leaving)
        for motion, killing in dict.fromkeys(zip(layer.motions, layer.killing, strict=True)):
            drift = abs(_value_at(motion.drift, layer.origin))
            variance = abs(_value_at(motion.variance, layer.origin))
            if drift and motion.is_constant:
                yield variance / drift
            rates = [jump_rate + _value_at(killing, layer.origin)]
            if horizon:
                rates.append(1 / horizon)
            for rate in rates:
                if rate > 0:
                    yield drift / rate
                    yield np.sqrt(variance / rate)


def _value_at(coefficient: sp.Expr, point: sp.Expr) -> float:
    return float(evaluated(sp.S(coefficient), {x: np.array(as_double(point))}))
