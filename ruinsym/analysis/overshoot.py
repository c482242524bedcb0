"""The range of E[e^(r (Y - b)) | Y > b] over all b: what the claim Y that ruins overshoots by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.factoring import factorise
from ..foundation.errors import ModelError
from ..foundation.variables import t
from ..laws import traits
from ..laws.families import Gamma
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.rational import Erlang, Exponential
from ..models.streams import LevyClaims, RenewalClaims, Stream
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import rule
from ..numerics.sums import sums_from_each
from .growth_rate import jump_kinds, moment_excess

#: Weights are looked at for these waits: in every unit of time, and evenly in case they oscillate.
_WAITS = np.union1d(np.geomspace(1e-9, 1e9, 361), np.linspace(0, 50, 201))
#: Extremes found numerically are moved outward by this share, well above the quadrature's error.
_MARGIN = 1e-6
#: The end of the range is looked for at these multiples of a typical size.
_FAR = 2.0 ** np.arange(0, 60, 0.25)
#: The range ends where tail · e^(ry) has fallen by this many e-folds.
_NEGLIGIBLE = 120
#: It ends sooner if a factor would need a larger exponent, which a double could not hold.
_LARGEST_EXPONENT = 600
#: The first cell ends at this share of a typical size; the overshoot there is that at zero.
_FIRST_EDGE = 1e-12
#: The range starts with this many cells that grow geometrically, and as many of equal width.
_FIRST_CELLS = 1000
#: The overshoot is least just short of an atom, and is read this share before it.
_JUST_SHORT = 1e-12
#: Over one cell the logarithm of a tail falls by at most this, so that no peak is stepped over.
_STEEPEST = 0.1
#: A cell that is steeper is cut in four, at most so often.
_REFINEMENTS = 8
#: A steep cell that is narrower than this share of its place holds an atom, and is left whole.
_NARROWEST = 1e-10
#: The two cells at an extreme get this many edges, which brings its error within the margin.
_CLOSE_EDGES = 101
#: Over cells this gentle, a Gauss rule with so many nodes is exact to rounding.
_NODES = 6
#: A Lévy tail is infinite at zero, so it is read here in its place.
_NEARLY_ZERO = 1e-300
#: A rate nearer than this share to the tail's own cannot be told from it in doubles.
_ROUNDING = 1e-16
#: The part of an integral past the range is ignored if it is below this share.
_IGNORED_REST = 1e-12
#: The relative error of a transform in doubles.
_TRANSFORM_ERROR = 1e-11


def require_numbers(expr: sp.Basic, what: str) -> None:
    """Refuse an expression with parameters in it."""
    if missing := expr.free_symbols - {t}:
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(f"{what} is found numerically here, and needs values for {names}")


class Range(NamedTuple):
    """The least and the greatest of some values."""

    least: sp.Expr
    greatest: sp.Expr

    @classmethod
    def around(cls, ranges: Sequence["Range"]) -> "Range":
        """Return the narrowest range that holds all of these."""
        least, greatest = zip(*ranges, strict=True)
        return cls(sp.Min(*least), sp.Max(*greatest))


def overshoots(stream: Stream, rate: sp.Expr, assumed: Assumptions) -> list[Range]:
    """Return ranges that together hold a stream's overshoot, for every b and every wait."""
    if isinstance(stream, LevyClaims):
        return [_of_measure(stream.process, rate)]
    losses = [kind for kind in jump_kinds([stream]) if kind.direction == DOWN]
    values = []
    if all(_is_never_negative(kind.weight, assumed) for kind in losses):
        # The overshoot of a true mixture is an average of those of its parts.
        values += [_of_measure(kind.law, rate) for kind in losses]
    else:
        laws = [kind.law for kind in losses]
        weights = [kind.weight for kind in losses]
        values.append(_numerically(laws, weights, rate))
    if isinstance(stream, RenewalClaims) and stream.payments is not None:
        values.append(_of_measure(stream.payments, rate))
    return values


def _is_never_negative(weight: sp.Expr, assumed: Assumptions) -> bool:
    if not weight.has(t):
        return assumed.compare(weight) >= 0
    if weight.free_symbols == {t}:
        return not (evaluated(weight, {t: _WAITS}) < 0).any()
    wait = sp.Dummy(positive=True)
    later = weight.subs(t, wait)
    if later.is_nonnegative:
        return True
    _, slope = factorise(later.diff(wait)).as_independent(wait, as_Add=False)
    if not (slope.is_nonnegative or slope.is_nonpositive):
        return False
    # A monotone weight is least at one end.
    if assumed.compare(weight.subs(t, 0)) < 0:
        return False
    return assumed.compare(sp.limit(later, wait, sp.oo)) >= 0


def _of_measure(measure: Measure, rate: sp.Expr) -> Range:
    if isinstance(measure, Exponential | Erlang | Gamma):
        # The hazard rate is monotone, so the extremes are at b = 0 and in the limit.
        shape = sp.S(getattr(measure, "shape", 1))
        in_limit = measure.rate / (measure.rate - rate)
        return Range(in_limit ** sp.Min(1, shape), in_limit ** sp.Max(1, shape))
    return _numerically([measure], [sp.S.One], rate)


def _numerically(measures: Sequence[Measure], weights: Sequence[sp.Expr], rate: sp.Expr) -> Range:
    """Return the least and the greatest overshoot of a weighted sum of measures."""
    symbols = [symbol for measure in measures for symbol in measure.free_symbols]
    require_numbers(sp.Tuple(rate, *weights, *symbols), "the overshoot of this law")
    r = float(as_double(rate))
    mixtures = _mixtures(weights)
    edges = _refined(_first_edges(measures, r), measures, r)
    least, greatest = _by_level(measures, mixtures, r, edges)

    # Look closely on both sides of each extreme.
    extremes = (int(np.nanargmin(least)), int(np.nanargmax(greatest)))
    close = [np.linspace(edges[max(i - 1, 0)], edges[i + 1], _CLOSE_EDGES) for i in extremes]
    least, greatest = _by_level(measures, mixtures, r, np.union1d(edges, close))

    limits = _limits(measures, r)
    lowest = min(np.nanmin(least), *limits) * (1 - _MARGIN)
    highest = max(np.nanmax(greatest), *limits) * (1 + _MARGIN)
    return Range(sp.Float(max(lowest, 1.0)), sp.Float(highest))


def _mixtures(weights: Sequence[sp.Expr]) -> np.ndarray:
    """Return a row for each set of values that the weights take as the wait varies."""
    by_wait = np.column_stack([evaluated(weight, {t: _WAITS}) for weight in weights])
    distinct = np.unique(by_wait, axis=0)
    return distinct[np.isfinite(distinct).all(axis=1)]


def _limits(measures: Sequence[Measure], r: float) -> list[float]:
    """Return the overshoots that are approached at the ends of the range of b."""
    decay = min(float(as_double(traits.decay_rate(measure))) for measure in measures)
    limits = [decay / (decay - r) if decay < np.inf else 1.0]
    if not all(isinstance(measure, Law) for measure in measures):
        limits.append(1.0)  # infinitely many small jumps come as near to creeping as one likes
    return limits


def _end(measure: Measure, r: float) -> float:
    """Return the size from which on tail · e^(ry) does not matter, or cannot be had."""
    sizes = traits.typical_size(measure) * _FAR
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.log(traits.tail_values(measure, sizes))
    matters = (logarithms + r * sizes > -_NEGLIGIBLE) & (logarithms > -_LARGEST_EXPONENT)
    past = np.flatnonzero(matters).max(initial=-1) + 1
    end = sizes[min(past, len(sizes) - 1)]
    return float(min(end, _LARGEST_EXPONENT / r))


def _first_edges(measures: Sequence[Measure], r: float) -> np.ndarray:
    """Return the edges of cells from zero up, on each of which every tail is smooth."""
    end = max(_end(measure, r) for measure in measures)
    start = _FIRST_EDGE * min(map(traits.typical_size, measures))
    edges = [np.geomspace(start, end, _FIRST_CELLS), np.linspace(0, end, _FIRST_CELLS)]
    for measure in measures:
        kinks = [as_double(kink) for kink in traits.kinks(measure)]
        breaks = np.append(traits.atom_values(measure).sizes, kinks)
        breaks = breaks[breaks <= end]
        edges += [breaks, breaks * (1 - _JUST_SHORT)]
    return np.unique(np.concatenate(edges))


def _refined(edges: np.ndarray, measures: Sequence[Measure], r: float) -> np.ndarray:
    """Cut the cells after the first until no tail that matters changes much on any of them."""
    for _ in range(_REFINEMENTS):
        starts = edges[1:-1]
        ends = edges[2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.log([traits.tail_values(measure, edges[1:]) for measure in measures])
            is_steep = -np.diff(logarithms) > _STEEPEST
            matters = logarithms[:, :-1] + r * starts > -_NEGLIGIBLE / 3
        is_wide = ends - starts > _NARROWEST * ends
        to_cut = (is_steep & matters).any(axis=0) & is_wide
        if not to_cut.any():
            break
        edges = np.union1d(edges, np.linspace(starts[to_cut], ends[to_cut], 5))
    return edges


def _by_level(
    measures: Sequence[Measure], mixtures: np.ndarray, r: float, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest overshoot of the mixtures, for b at each cell's start.

    It is 1 + r e^(-rb) ∫ e^(ry) tail(y) dy / tail(b), with the integral from b on. Where that is
    unsure, it is nan.
    """
    starts = np.maximum(edges[:-1], _NEARLY_ZERO)
    integrals = [_integrals_beyond(measure, r, edges) for measure in measures]
    beyond = mixtures @ np.array([each.values for each in integrals])
    errors = np.abs(mixtures) @ np.array([each.error for each in integrals])
    with np.errstate(all="ignore"):
        tails = mixtures @ np.array([traits.tail_values(measure, starts) for measure in measures])
        values = 1 + r * beyond * np.exp(-r * starts) / tails
    is_sure = (tails > 0) & (errors[:, None] < beyond * _MARGIN / 10)
    values[~is_sure] = np.nan
    return np.fmin.reduce(values), np.fmax.reduce(values)


class _Integrals(NamedTuple):
    """Integrals from the start of each cell on, and a bound on the error that they share."""

    values: np.ndarray
    error: float


def _integrals_beyond(measure: Measure, r: float, edges: np.ndarray) -> _Integrals:
    """Return the integrals of e^(ry) tail(y)."""
    points, weights = rule(edges[:-1], edges[1:], _NODES)
    by_cell = (traits.tail_values(measure, points) * np.exp(r * points) * weights).sum(axis=1)
    beyond = sums_from_each(by_cell)

    end = edges[-1]
    at_end = float(traits.tail_values(measure, edges[-1:])[0] * np.exp(r * end))
    fall = float(as_double(traits.decay_rate(measure))) - r
    rest = at_end * max(1 / max(fall, _ROUNDING * r), end)
    if rest < _IGNORED_REST * beyond[0]:
        return _Integrals(beyond, rest)
    # With r next to the tail's own rate, much lies past any range; the transform gives the whole.
    whole = moment_excess(measure, r) / r
    return _Integrals(beyond + (whole - beyond[0]), _TRANSFORM_ERROR * whole)
