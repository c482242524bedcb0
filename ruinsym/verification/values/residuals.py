"""The residuals of the equation and of its conditions, for a function known only by its values."""

from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np
import sympy as sp

from ...equations.conditions import Condition, Place
from ...equations.layers import Layer
from ...foundation.variables import x, y
from ...laws import traits
from ...laws.law import UP
from ...models.arrivals import Age
from ...numerics.floats import as_double, evaluated
from .jump_terms import mean_after_jump, stable_term
from .sampled import TINY, Phases, Sampled, doubles
from .waits import wait_residual

#: Where all terms are zero, they are measured against this share of drift · H / unit.
_FLOOR = 1e-3
#: A condition is measured against H this many units above its point, too.
_NEARBY = 0.1
#: An atom within this share of the height above the lower end lands exactly on that end.
_SAME_SIZE = 1e-12


def equation_residual(
    sampled: Sampled, layer: Layer, point: float, added_cost: Phases | None
) -> float:
    """Return the relative residual at a point, with a further running cost if one is given."""
    arrivals = layer.arrivals
    if isinstance(arrivals.clock, Age):
        return wait_residual(sampled, arrivals.clock.stream, layer, point)

    # Each term has an entry for each phase.
    value, slope, bend = sampled.derivatives(point)
    drift = _at(point, (motion.drift for motion in layer.motions))
    variance = _at(point, (motion.variance for motion in layer.motions))
    terms = [
        variance / 2 * bend,
        drift * slope,
        -_at(point, layer.killing) * value,
        _at(point, layer.running),
    ]
    switching = np.array([_at(point, row) for row in arrivals.switching])
    terms += list((switching * value).T)
    for jump in arrivals.jumps:
        if jump.can_come:
            terms.append(_at(point, jump.rates) * mean_after_jump(sampled, jump, point))
    for phase, motion in enumerate(layer.motions):
        for noise in motion.stable:
            term = np.zeros(arrivals.size)
            term[phase] = stable_term(sampled, noise, phase, point)
            terms.append(term)
    if added_cost is not None:
        takes_time = np.array([motion.takes_time for motion in layer.motions])
        terms.append(takes_time * added_cost(np.array([point]))[:, 0])

    residual = np.abs(np.sum(terms, axis=0)).max()
    size = np.abs(terms).sum(axis=0).max()
    floor = np.abs(drift).max() * np.abs(value).max() / sampled.unit * _FLOOR
    return float(residual / (size + floor + TINY))


def condition_residual(sampled: Sampled, group: Sequence[Condition]) -> float:
    """Return the largest relative residual of one condition over the phases."""
    read = cache(partial(_derivative_at, sampled))
    residuals = []
    sizes = []
    for condition in group:
        terms = [-float(as_double(condition.value))]
        for place, phase, order, weight in condition.terms:
            terms.append(float(weight) * read(place, order)[phase])
        residuals.append(abs(sum(terms)))
        sizes.append(np.abs(terms).sum())

    first = group[0]
    nearby = float(as_double(first.place.point)) + sampled.unit * _NEARBY
    floor = np.abs(sampled.at(nearby)).max() / sampled.unit**first.order
    return float(np.max(residuals) / (np.max(sizes) + floor + TINY))


def _derivative_at(sampled: Sampled, place: Place, order: int) -> np.ndarray:
    """Return a derivative in each phase, as a condition means it."""
    limit = sampled.limit(place, order)
    if order == 1 and place.side == UP:
        return limit - _slope_step(sampled, place)
    return limit


def _slope_step(sampled: Sampled, place: Place) -> np.ndarray:
    """Return by how much the slope just below a point exceeds that of a surplus which rests there.

    A claim from the point itself may land exactly on the lower end, and so stay inside the range.
    From just below it does not. Noise smooths that out.
    """
    equation = sampled.equation
    layer = equation.layers[place.layer]
    point = float(as_double(place.point))
    steps = np.zeros(layer.arrivals.size)
    noiseless = [phase for phase, motion in enumerate(layer.motions) if not motion.is_noisy]
    if not noiseless or equation.is_open_below:
        return steps

    gains = np.zeros(layer.arrivals.size)
    for claim in layer.arrivals.claims:
        sizes, masses = traits.atom_values(claim.measure)
        mass = masses[np.isclose(sizes, point - sampled.level, rtol=_SAME_SIZE, atol=0)].sum()
        if mass != 0:
            inside = doubles(claim.restart) @ sampled.at(sampled.level)
            penalty = evaluated(equation.below.paid(claim.restart), {x: point, y: 0.0})
            outside = penalty + sampled.carried(equation.below, claim.restart)
            gains += _at(point, claim.rates) * mass * (inside - outside)

    drift = _at(point, (motion.drift for motion in layer.motions))
    for phase in noiseless:
        if drift[phase] != 0:
            steps[phase] = gains[phase] / drift[phase]
    return steps


def _at(point: float, formulas: Iterable[sp.Expr]) -> np.ndarray:
    return np.array([float(evaluated(formula, {x: point})) for formula in formulas])
