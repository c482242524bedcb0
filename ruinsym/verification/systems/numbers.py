"""The terms of typed equations, for unknowns that are known by their values in doubles."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import sympy as sp
from flint import acb
from numpy.typing import ArrayLike

from ...calculus.linear_terms import Function, Range, Term
from ...calculus.named import plain
from ...equations.typed.rows import sided
from ...evaluation.result import Result
from ...foundation.variables import x
from ...laws.law import UP
from ...numerics.floats import as_double, evaluated
from ...numerics.kinks import switches, zeros
from ...numerics.local_fit import derivative_of
from ...numerics.panels import rule
from ..sampling.gauge import Values
from ..sampling.limits import dies_away

#: Between two kinks an integral gets this many even panels, and panels that shrink toward each end,
#: where a kernel may be singular.
_EVEN = np.linspace(0, 1, 9)
_GRADED = 4.0 ** -np.arange(2, 21)
_NODES = 12
#: An integral to infinity runs over these lengths, as far as its kernel is felt.
_LENGTHS = 2.0 ** np.arange(-3, 14)
_FELT = 1e-12
#: A limit is judged at these distances.
_FAR_OUT = np.array([30, 120, 480])
#: The share of its size by which a point is moved into the side that is meant.
_NUDGE = 1e-13

_Point = dict[sp.Symbol, float]


class Numbers:
    """The result of each unknown, without symbols, and the `edges` of the layers."""

    def __init__(
        self, results: Mapping[Function, Result], edges: Sequence[sp.Expr], tolerance: float
    ) -> None:
        self.results = results
        self.edges = np.array([as_double(edge) for edge in edges])
        self.tolerance = tolerance

    def _read(self, term: Term, points: np.ndarray, side: int | None = None) -> np.ndarray:
        if term.function is None:
            return np.ones(len(points))
        result = self.results[term.function]
        start = as_double(result.problem.level)
        end = as_double(result.problem.top)
        if side == UP:
            points = points - _NUDGE * np.maximum(np.abs(points), abs(start))
        inside = np.clip(points, start, end)
        if term.order == 0:
            return np.asarray(result(inside))
        edges = np.unique(np.clip(self.edges, start, end))
        layers = np.minimum(np.searchsorted(edges, inside, side="right"), len(edges) - 1)
        lowers = np.maximum(edges[layers - 1], inside - 1)
        uppers = np.minimum(edges[layers], inside + 1)
        slope = partial(derivative_of, result.values, term.order)
        return np.array(list(map(slope, inside, lowers, uppers)))

    def _value(self, term: Term, ranges: Sequence[Range], known: _Point) -> float:
        point, side = sided(term.argument)
        if not ranges:
            points = np.atleast_1d(evaluated(point, known))
            return float(evaluated(plain(term.factor), known) * self._read(term, points, side)[0])
        *inner, outer = ranges
        nodes, weights = self._rule(term, outer, known, is_innermost=not inner)
        if inner:
            values = [self._value(term, inner, known | {outer.variable: node}) for node in nodes]
            return float(weights @ values)
        there: dict[sp.Symbol, ArrayLike] = {**known, outer.variable: nodes}
        weights = weights * np.nan_to_num(evaluated(plain(term.factor), there), posinf=0, neginf=0)
        is_felt = np.abs(weights) > _FELT**2 * np.abs(weights).sum()
        points = evaluated(point, there)[is_felt]
        return float(weights[is_felt] @ self._read(term, points, side))

    def _rule(
        self, term: Term, own: Range, known: _Point, is_innermost: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        variable = own.variable
        lower, upper = (float(evaluated(end, known)) for end in own[1:])
        gaps = []
        if is_innermost:
            gaps = [term.argument - edge for edge in self.edges if edge < np.inf]
            gaps += switches(term.factor, variable)
        kinks = [float(evaluated(zero, known)) for gap in gaps for zero in zeros(gap, variable)]
        ends = np.unique([each for each in (lower, upper, *kinks) if lower <= each <= upper])
        finite = ends[np.isfinite(ends)]
        shares = np.concatenate([_EVEN, _GRADED, 1 - _GRADED]) if is_innermost else _EVEN
        edges = [finite, (finite[:-1, None] + np.outer(np.diff(finite), shares)).ravel()]
        edges += [finite[-1] + _LENGTHS] * (upper == np.inf)
        edges += [finite[0] - _LENGTHS] * (lower == -np.inf)
        panels = np.unique(np.concatenate(edges))
        nodes, weights = rule(panels[:-1], panels[1:], _NODES)
        return nodes.ravel(), weights.ravel()

    def _values(self, terms: Sequence[Term], point: float) -> np.ndarray:
        return np.array([self._value(term, term.ranges, {x: point}) for term in terms])

    def _size_near(self, point: float) -> float:
        sizes = []
        for result in self.results.values():
            ends = (as_double(result.problem.level), as_double(result.problem.top))
            sizes.append(np.abs(result(np.clip(point + np.array([-1, 0, 1]), *ends))).max())
        return float(max(sizes))

    def is_proved(self, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr) -> bool:
        return False

    def residual(
        self, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr, values: Values, point: sp.Expr
    ) -> float:
        """Return their sum at a point, relative to their size and to that of the unknowns."""
        summands = self._values([term.xreplace(dict(values)) for term in terms], float(point))
        size = np.abs(summands).sum()
        if not any(sp.Tuple(term.argument, *term.ranges).has(x) for term in terms):
            size += self._size_near(float(point))
        return float(abs(summands.sum()) / size) if size else 0.0

    def limit_is_proved(self, terms: Sequence[Term], lower: sp.Expr) -> bool:
        return False

    def limit_holds(self, terms: Sequence[Term], lower: sp.Expr, values: Values) -> bool:
        """Whether the terms tend to zero together."""
        start = float(as_double(lower, values))
        own = [term.xreplace(dict(values)) for term in terms]
        gaps = []
        for distance in _FAR_OUT:
            summands = self._values(own, start + distance)
            gaps.append(acb(summands.sum()))
            size = np.abs(summands).sum() + self._size_near(start)
            if abs(summands.sum()) <= self.tolerance * size:
                return True
        return dies_away(gaps)
