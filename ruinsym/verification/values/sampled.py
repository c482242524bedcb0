"""A function that is known only by its values in doubles. Its derivatives come from local fits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import factorial

import numpy as np
import sympy as sp
from numpy.polynomial import polynomial

from ...calculus.named import plain
from ...equations.conditions import Exterior, Place
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x, y
from ...models.arrivals import Age, Vector
from ...numerics.floats import as_double, evaluated
from ...reductions.computed import ComputedForm
from ...solvers.forms import Form
from ...solvers.spectral.fronts import Fronts
from ...solvers.spectral.pace import pace_of
from .size_rules import bending_sizes

#: Maps points to values, by phase and point.
Phases = Callable[[np.ndarray], np.ndarray]

#: Added to a denominator, so that a sum of zeros has no residual.
TINY = 1e-300
#: A fit takes its values at these Chebyshev points.
_FIT_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12)
#: Its degree; lower on one side of a point, where it is read at the end of its range.
_DEGREE = 9
_ONE_SIDED_DEGREE = 7
#: Its half-width in units; far less on one side, for the same reason.
_REACH = 0.2
_ONE_SIDED_REACH = 2e-3
#: It goes at most this share of the way to the next kink.
_TOWARD_KINK = 0.3
#: While it misses the values by more than their noise, it is narrowed by these factors.
_NARROWINGS = (1, 4, 16, 64)
#: A kink within this many units of a point lies at that point.
_SAME_POINT = 1e-12
#: A limit is read this far inside its layer, relative to the point or the unit.
_NUDGE = 2e-12
#: Kinks are followed through three jumps, the third of only this many sizes.
_THIRD_JUMPS = 4
#: A second look lets a fit miss by this many times less.
_REFINEMENT = 100


@dataclass(frozen=True, eq=False)
class Sampled:
    """A claimed solution of an `equation` without symbols.

    Attributes
    ----------
    unit
        A length over which it changes.
    noise
        The relative error of its values.
    is_fine
        Whether integrals of it take narrower panels.
    """

    equation: CostEquation
    function: Phases
    unit: float
    noise: float
    is_fine: bool = False

    def finer(self) -> "Sampled":
        """Return it with narrower panels and fits, to tell a residual from a measuring error."""
        return replace(self, noise=self.noise / _REFINEMENT, is_fine=True)

    @cached_property
    def level(self) -> float:
        """The lower end of the range."""
        return float(as_double(self.equation.level))

    @cached_property
    def top(self) -> float:
        """The upper end, which may be infinite."""
        above = self.equation.above
        return np.inf if above is None else float(as_double(above.edge))

    @cached_property
    def kinks(self) -> np.ndarray:
        """The edges of the layers, and the points from which a few jumps lead exactly to one."""
        edges = [float(as_double(layer.origin)) for layer in self.equation.layers]
        if self.equation.is_bounded:
            edges.append(self.top)
        if self.equation.delay is not None:
            fronts = Fronts(self.equation, pace_of(self.equation, effort=1))
            edges += [front.place for front in fronts.moving]
        steps = [0.0]
        for jump in self.equation.arrivals.jumps:
            steps += [-jump.direction * size for size in bending_sizes(jump.measure)]
        clock = self.equation.arrivals.clock
        if isinstance(clock, Age) and len(edges) > 1:
            drift = float(as_double(self.equation.top.drift))
            steps += [-drift * wait for wait in bending_sizes(clock.stream.waits)]
        paths = product(edges, steps, steps, steps[:_THIRD_JUMPS])
        return np.unique([edge + first + second + third for edge, first, second, third in paths])

    # Inside the range

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the values by phase and point. One formula may stand for all phases."""
        return np.broadcast_to(self.function(points), (self.equation.arrivals.size, len(points)))

    def at(self, point: float) -> np.ndarray:
        """Return the value in each phase."""
        return self.values(np.array([point]))[:, 0]

    def derivatives(self, point: float, side: int = 0) -> np.ndarray:
        """Return the value and two derivatives by phase, from about the point or one side of it."""
        is_one_sided = side != 0
        degree = _ONE_SIDED_DEGREE if is_one_sided else _DEGREE
        reach = _ONE_SIDED_REACH if is_one_sided else _REACH
        distances = np.abs(self.kinks - point)
        to_kink = distances[distances > _SAME_POINT * self.unit].min(initial=np.inf)
        widest = min(self.unit * reach, to_kink * _TOWARD_KINK)

        nodes = _FIT_NODES + side
        for narrowing in _NARROWINGS:
            width = widest / narrowing
            values = self.values(point + width * nodes)
            series = polynomial.polyfit(nodes, values.T, degree)
            misfit = np.abs(polynomial.polyval(nodes, series) - values).max()
            if misfit <= self.noise * np.abs(values).max():
                break
        return np.array([series[order] * factorial(order) / width**order for order in range(3)])

    def limit(self, place: Place, order: int) -> np.ndarray:
        """Return a derivative in each phase, as a limit from inside a layer."""
        point = float(as_double(place.point))
        inward = -place.side
        if order > 0:
            return self.derivatives(point, inward)[order]
        if place.edge > 0:  # the lower end of the range belongs to its layer anyway
            point += inward * _NUDGE * max(self.unit, abs(point))
        return self.at(point)

    # After a jump

    def landed(self, restart: Vector, points: np.ndarray) -> np.ndarray:
        """Return the values anywhere, for these weights of the phases.

        What is known of H below the lower end is left out, since it counts as a cost of the claim.
        """
        is_below = points < self.level
        is_above = points > self.top
        is_inside = ~is_below & ~is_above
        values = np.zeros(len(points))
        if is_inside.any():
            values[is_inside] = doubles(restart) @ self.values(points[is_inside])
        if is_below.any():
            values[is_below] = self.carried(self.equation.below, restart)
        above = self.equation.above
        if above is not None and is_above.any():
            paid = evaluated(above.paid(restart), {y: points[is_above] - self.top})
            values[is_above] = paid + self.carried(above, restart)
        return values

    def carried(self, exterior: Exterior, restart: Vector) -> float:
        """Return the part of H beyond an end that comes from its values inside."""
        total = 0.0
        for place, phase, order, weight in exterior.carried(restart):
            total += as_double(weight) * self.limit(place, order)[phase]
        return total


def doubles(constants: Iterable[sp.Expr]) -> np.ndarray:
    """Return constants, such as one for each phase, as an array."""
    return np.array([as_double(constant) for constant in constants])


def formula_values(formulas: Sequence[sp.Expr]) -> Phases:
    """Return the function that gives each of some formulas in x alone."""
    bare = [plain(formula) for formula in formulas]
    return lambda points: np.array([evaluated(formula, {x: points}) for formula in bare])


def phase_values(form: Form) -> Phases:
    """Return the function that gives every phase of a form without symbols."""
    if not isinstance(form, ComputedForm):
        return formula_values(form.phases)
    count = len(form.phases)
    phases = range(count) if count > 1 else [None]
    return lambda points: np.array([form.numbers(phase)(points)[0] for phase in phases])
