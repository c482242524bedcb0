"""The least and the greatest value of E[e^(r (Y - b)) | Y > b]: what the claim Y that ruins can overshoot by."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.errors import ModelError
from ..foundation.variables import t
from ..laws import traits
from ..laws.families import Gamma
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.rational import Erlang, Exponential
from ..models.streams import Claims, LevyClaims, MarkovClaims, RenewalClaims, Stream
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import rule
from .growth_rate import moment_excess

#: The waits at which weights are looked at: every unit of time in use, and evenly for weights that oscillate.
_WAITS = np.union1d(np.geomspace(1e-9, 1e9, 361), np.linspace(0, 50, 201))
#: Extremes found numerically are moved outward by this share, which is well above the error of the quadrature.
_MARGIN = 1e-6
#: The range ends where tail · e^(ry) has fallen by this many e-folds, or where a double could not hold a factor.
_NEGLIGIBLE = 120
_LARGEST_EXPONENT = 600
#: Over one cell the logarithm of a tail falls by at most this, so that no peak of a density is stepped over.
_STEEPEST = 0.1
_REFINEMENTS = 8


def require_numbers(expr: sp.Basic, what: str) -> None:
    """Refuse an expression with parameters in it."""
    if missing := expr.free_symbols - {t}:
        raise ModelError(
            f"{what} is found numerically here, and needs values for {', '.join(sorted(map(str, missing)))}"
        )


def overshoots(stream: Stream, rate: sp.Expr, assumed: Assumptions) -> list[sp.Expr]:
    """Return values whose least and greatest enclose the overshoot of a stream's claims, for every b and every wait."""
    if isinstance(stream, LevyClaims):
        return _of_measure(stream.process, rate)
    if not isinstance(stream, Claims | RenewalClaims | MarkovClaims):
        return []
    if isinstance(stream, Claims) and stream.intensity == 0:
        return []
    weights = [
        weight for weight, direction, _ in traits.signed_parts(stream.sizes) if direction == DOWN
    ]
    laws = [law for _, direction, law in traits.signed_parts(stream.sizes) if direction == DOWN]
    if all(_is_never_negative(weight, assumed) for weight in weights):
        # The overshoot of a true mixture is an average of those of its parts.
        values = [value for law in laws for value in _of_measure(law, rate)]
    else:
        values = _numerically(laws, weights, rate)
    if isinstance(stream, RenewalClaims) and stream.after is not None:
        values += _of_measure(stream.payments, rate)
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
    _, slope = sp.factor(later.diff(wait)).as_independent(wait, as_Add=False)
    if not (slope.is_nonnegative or slope.is_nonpositive):
        return False
    # A monotone weight is least at one end.
    return (
        assumed.compare(weight.subs(t, 0)) >= 0
        and assumed.compare(sp.limit(later, wait, sp.oo)) >= 0
    )


def _of_measure(measure: Measure, rate: sp.Expr) -> list[sp.Expr]:
    if isinstance(measure, Exponential | Erlang | Gamma):
        # The hazard rate is monotone, so the extremes are at b = 0 and in the limit.
        return [measure.transform(-rate), measure.rate / (measure.rate - rate)]
    return _numerically([measure], [sp.S.One], rate)


def _numerically(
    measures: Sequence[Measure], weights: Sequence[sp.Expr], rate: sp.Expr
) -> list[sp.Expr]:
    symbols = [symbol for measure in measures for symbol in measure.free_symbols]
    require_numbers(sp.Tuple(rate, *weights, *symbols), "the overshoot of this law")
    r = float(as_double(rate))
    mixtures = np.unique(
        np.column_stack([evaluated(weight, {t: _WAITS}) for weight in weights]), axis=0
    )
    mixtures = mixtures[np.isfinite(mixtures).all(axis=1)]
    edges = _resolving_edges(measures, r)
    least, greatest = _by_level(measures, mixtures, r, edges)
    # Look closely on both sides of each extreme.
    for place in (int(np.nanargmin(least)), int(np.nanargmax(greatest))):
        edges = np.append(edges, np.linspace(edges[max(place - 1, 0)], edges[place + 1], 101))
    least, greatest = _by_level(measures, mixtures, r, np.unique(edges))

    decay = min(float(as_double(traits.decay_rate(measure))) for measure in measures)
    limits = [decay / (decay - r) if decay < np.inf else 1.0]
    if not all(isinstance(measure, Law) for measure in measures):
        limits.append(1.0)  # infinitely many small jumps come as near to creeping as one likes
    lowest = min(np.nanmin(least), *limits) * (1 - _MARGIN)
    highest = max(np.nanmax(greatest), *limits) * (1 + _MARGIN)
    return [sp.Float(max(lowest, 1.0)), sp.Float(highest)]


def _end(measure: Measure, r: float) -> float:
    far = traits.typical_size(measure) * 2.0 ** np.arange(0, 60, 0.25)
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.log(traits.tail_values(measure, far))
    matters = (logarithms + r * far > -_NEGLIGIBLE) & (logarithms > -_LARGEST_EXPONENT)
    end = far[min(np.flatnonzero(matters).max(initial=-1) + 1, len(far) - 1)]
    return float(min(end, _LARGEST_EXPONENT / r))


def _resolving_edges(measures: Sequence[Measure], r: float) -> np.ndarray:
    """Return cells from zero up on each of which every tail is smooth and changes little."""
    end = max(_end(measure, r) for measure in measures)
    start = 1e-12 * min(traits.typical_size(measure) for measure in measures)
    kinks = np.concatenate(
        [
            np.append(traits.atom_values(each)[0], [as_double(kink) for kink in traits.kinks(each)])
            for each in measures
        ]
    )
    kinks = kinks[kinks <= end]
    # The overshoot is least just short of an atom.
    edges = np.concatenate(
        [np.geomspace(start, end, 1000), np.linspace(0, end, 1000), kinks, kinks * (1 - 1e-12)]
    )
    edges = np.unique(edges)
    for _ in range(_REFINEMENTS):
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.log([traits.tail_values(measure, edges[1:]) for measure in measures])
            is_steep = (-np.diff(logarithms) > _STEEPEST) & (
                logarithms[:, :-1] + r * edges[1:-1] > -_NEGLIGIBLE / 3
            )
        cells = 1 + np.flatnonzero(is_steep.any(axis=0) & (np.diff(edges[1:]) > 1e-10 * edges[2:]))
        if not cells.size:
            break
        edges = np.union1d(edges, np.linspace(edges[cells], edges[cells + 1], 5))
    return edges


def _by_level(
    measures: Sequence[Measure], mixtures: np.ndarray, r: float, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest overshoot among the mixtures, for b at the start of each cell.

    It is 1 + r e^(-rb) ∫ e^(ry) tail(y) dy / tail(b), with the integral from b on. Where that is unsure, it is nan.
    """
    starts = np.maximum(edges[:-1], 1e-300)
    pairs = [_integrals_beyond(measure, r, edges) for measure in measures]
    beyond = mixtures @ np.array([integrals for integrals, _ in pairs])
    errors = np.abs(mixtures) @ np.array([error for _, error in pairs])
    with np.errstate(all="ignore"):
        tails = mixtures @ np.array([traits.tail_values(measure, starts) for measure in measures])
        values = 1 + r * beyond * np.exp(-r * starts) / tails
    values[~((tails > 0) & (errors[:, None] < beyond * _MARGIN / 10))] = np.nan
    return np.fmin.reduce(values), np.fmax.reduce(values)


def _integrals_beyond(measure: Measure, r: float, edges: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the integral of e^(ry) tail(y) from the start of each cell on, and a bound on what the last edge cuts."""
    points, weights = rule(edges[:-1], edges[1:], 6)
    parts = (traits.tail_values(measure, points) * np.exp(r * points) * weights).sum(axis=1)
    beyond = np.cumsum(parts[::-1])[::-1]
    last = float(traits.tail_values(measure, edges[-1:])[0] * np.exp(r * edges[-1]))
    slack = float(as_double(traits.decay_rate(measure))) - r
    rest = last * max(1 / max(slack, 1e-16 * r), edges[-1])
    if rest < 1e-12 * beyond[0]:
        return beyond, rest
    # With r next to the tail's own rate, much lies past any range; the transform gives the whole.
    whole = moment_excess(measure, r) / r
    return beyond + (whole - beyond[0]), 1e-11 * whole
