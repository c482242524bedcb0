"""The shape of a result without symbols, and the points at which to look so as to see all of it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..foundation.variables import x
from ..laws import traits
from ..models.regimes import depends_on_surplus, regimes_of
from ..numerics.floats import as_double
from ..quantities import catalogue
from ..quantities.costs import Costs, Quantity, arguments_of, costs_of
from ..solvers.forms import ClosedForm
from .arrays import Array, Mask
from .landmarks import Landmarks, jump_measures, landmarks_of
from .result import Result

#: A distance below this share of the ruin level is lost in the rounding of x.
_LEAST_UNIT = 1e-9


class _Spacing(NamedTuple):
    """How densely a range is sampled.

    It gets `even` points evenly spaced. From each edge there are `per_length` steps to the
    shortest length at first, and they grow by `ratio`.
    """

    even: int
    per_length: int
    ratio: float


#: The lengths of a sum of exponentials are known exactly.
_FOR_WAVES = _Spacing(even=65, per_length=30, ratio=1.1)
#: Otherwise they are guessed, and many points make up for that where they cost little.
_FOR_CHEAP_POINTS = _Spacing(even=520, per_length=1000, ratio=1.2)
_FOR_DEAR_POINTS = _Spacing(even=32, per_length=30, ratio=1.6)


class Wave(NamedTuple):
    """A term |d|^power · exp(log_size + decay · d) times an oscillation, on lower ≤ x < upper.

    Here d = x - anchor.
    """

    lower: float
    upper: float
    anchor: float
    log_size: float
    power: int
    decay: float
    frequency: float

    def greatest(self, lower: float, upper: float) -> float:
        """Return a bound on the term's size in a range."""
        if upper <= self.lower or lower >= self.upper:
            return 0.0
        ends = np.array([max(lower, self.lower), min(upper, self.upper)])
        distances = ends - self.anchor
        with np.errstate(over="ignore"):
            exponential = np.exp(self.log_size + self.decay * distances).max()
            return float(exponential * np.abs(distances).max() ** self.power)


class Survey:
    """What can be told of a result's shape before any of its values is known."""

    def __init__(self, result: Result, start: float | None = None) -> None:
        """A range that is open below is looked at from `start`, or else from the ruin level."""
        self.result = result
        level = result.problem.level
        self.start = float(as_double(result.model.level if level is -sp.oo else level))
        if start is not None:
            self.start = start
        self.end = float(as_double(result.problem.top))
        self._has_model = result.problem.about is not None

    @cached_property
    def unit(self) -> float:
        """A short distance over which the result changes."""
        measures = jump_measures(self.result.model) if self._has_model else []
        sizes = [traits.typical_size(measure) for measure in measures]
        if not sizes and self.result.numbers is not None:
            sizes = self.landmarks.lengths.tolist()
        return float(max(min(sizes, default=1.0), _LEAST_UNIT * abs(self.start)))

    @cached_property
    def has_cheap_points(self) -> bool:
        """Whether the values come from one numerical solution, after which more cost little."""
        result = self.result
        if result.numbers is None or result.problem.parts:
            return False
        return not self._has_model or costs_of(result.quantity) is not None

    @cached_property
    def is_uniform(self) -> bool:
        """Whether the surplus moves alike at all heights, so that a decay keeps to its rate."""
        model = self.result.model
        discount = sp.Tuple(getattr(self.result.quantity, "discount", 0))
        has_strategy = any(regime.thresholds or regime.interest for regime in regimes_of(model))
        return not (has_strategy or model.ruin_rule or depends_on_surplus(model) or discount.has(x))

    @cached_property
    def waves(self) -> list[Wave] | None:
        """The result's terms, if it is a sum of exponentials on every layer."""
        if self.result.numbers is not None:
            return None
        evaluator = self.result.evaluator
        ranges = pairwise([*evaluator.edges, np.inf])
        waves = []
        for (lower, upper), branch in zip(ranges, evaluator.branches[1:], strict=True):
            if lower > self.end:
                break
            if branch.kernel is None:
                return None
            waves += [
                Wave(lower, upper, term.anchor, term.size, term.power, term.decay, term.frequency)
                for term in branch.kernel.waves
            ]
        return waves

    @cached_property
    def landmarks(self) -> Landmarks:
        """Those of the formula if it is a sum of exponentials, and else those of the equation."""
        edges = [max(edge, self.start) for edge in self.result.evaluator.edges]
        if self.waves is not None:
            return Landmarks.of(edges, [*np.diff(edges), *_lengths_of(self.waves)])
        if not self._has_model:
            return Landmarks.of(edges, [*np.diff(edges), 1.0])
        quantity = self.result.quantity
        equation = equation_of(self.result.model, _shaping_costs(quantity), Assumptions())
        arguments = [float(as_double(argument)) for argument in arguments_of(quantity)]
        if isinstance(quantity, catalogue.RuinProbability | catalogue.RuinTimeDensity):
            marks = landmarks_of(equation, *arguments)
            places = []
        else:
            marks = landmarks_of(equation)
            places = [place for place in arguments if place > self.start]
        return Landmarks.of(
            [*edges, *marks.edges[marks.edges >= self.start], *places], marks.lengths
        )

    def points(self, lower: float, upper: float) -> Array:
        """Return points that show the result's shape in a range, but for its oscillations."""
        marks = self.landmarks
        spacing = self._spacing
        even = np.linspace(lower, upper, spacing.even)
        graded = marks.around(lower, upper, marks.lengths[0] / spacing.per_length, spacing.ratio)
        # The value just below an edge shows a jump there.
        edges = marks.edges[(lower < marks.edges) & (marks.edges <= upper)]
        return np.unique(np.concatenate([even, graded, np.nextafter(edges, lower)]))

    @property
    def _spacing(self) -> _Spacing:
        if self.waves is not None:
            return _FOR_WAVES
        return _FOR_CHEAP_POINTS if self.has_cheap_points else _FOR_DEAR_POINTS

    def bends(self, points: Array, values: Array) -> Array:
        """Return how far the result may leave the chord of each cell between points.

        This is four times the most by which a parabola through a neighbouring point does.
        """
        widths = np.diff(points)
        with np.errstate(all="ignore"):
            slopes = np.diff(values) / widths
            curvatures = np.abs(np.diff(slopes) / (widths[:-1] + widths[1:]))
        # A jump or a kink at an edge says nothing of the cells beside it.
        edges = self.landmarks.edges
        sides = np.concatenate([edges, np.nextafter(edges, -np.inf)])
        curvatures[np.isin(points[1:-1], sides)] = 0
        at_points = np.concatenate([[0], np.nan_to_num(curvatures), [0]])
        return np.maximum(at_points[:-1], at_points[1:]) * widths**2

    def vanishes_at(self, points: Array) -> Mask:
        """Return which points lie on a piece whose formula is zero."""
        form = self.result.form
        if not isinstance(form, ClosedForm):
            return np.zeros(len(points), dtype=bool)
        lowers = [float(as_double(piece.lower)) for piece in form.pieces]
        is_zero = np.array([piece.formula == 0 for piece in form.pieces])
        return is_zero[np.searchsorted(lowers, points, side="right") - 1]


def _lengths_of(waves: list[Wave]) -> Iterator[float]:
    for wave in waves:
        for rate in (abs(wave.decay), wave.frequency):
            if rate:
                yield 1 / rate


def _shaping_costs(quantity: Quantity) -> Costs:
    """Return a quantity's costs; if it is built from several equations, the discount of those."""
    costs = costs_of(quantity)
    if costs is not None:
        return costs
    if isinstance(
        quantity,
        catalogue.Dividends
        | catalogue.GerberShiu
        | catalogue.RuinDensity
        | catalogue.ScaleFunction,
    ):
        return Costs(quantity.discount)
    return Costs()
