"""The integrals in the equation, for a function that is known only by its values."""

from math import gamma

import numpy as np
import sympy as sp

from ...equations.cost_function import OneClaim
from ...foundation.variables import x, y
from ...laws import traits
from ...laws.law import DOWN
from ...models.arrivals import Jump, unit_vector
from ...models.streams import StableNoise
from ...numerics.floats import evaluated
from ...numerics.kinks import switches, zeros
from .sampled import Sampled, doubles
from .size_rules import (
    Rule,
    atom_rule,
    bending_sizes,
    density_rule,
    end_of_tail,
    graded_edges,
    panel_rule,
)

#: Jumps are followed until their tail is this small, since a penalty may grow with the size.
_LEAST_TAIL = 1e-25
#: Or else for this many doublings; gains for fewer, since each needs a value that far out.
_CLAIM_DOUBLINGS = 79
_GAIN_DOUBLINGS = 29
#: Over jumps shorter than these shares of a unit, a difference of values is mostly rounding.
#: The Taylor series is taken in its place.
_SMALL_JUMP = 1e-3
_SMALL_STABLE_JUMP = 2e-3


def mean_after_jump(sampled: Sampled, jump: Jump, point: float) -> float:
    """Return the mean of H after a jump from a point, plus what is paid for the jump.

    For infinitely many jumps it is the integral of the change in H.
    """
    costs = sampled.equation.at_claims.of(jump)
    sizes, masses = _size_rule(sampled, jump, costs, point)
    outcomes = sampled.landed(jump.restart, point + jump.direction * sizes)
    if not jump.is_finite:
        value, slope, bend = sampled.derivatives(point) @ doubles(jump.restart)
        by_series = sizes * (bend * sizes / 2 + jump.direction * slope)
        outcomes = np.where(sizes < _SMALL_JUMP * sampled.unit, by_series, outcomes - value)

    if jump.direction != DOWN:
        return _integral(outcomes, masses)
    deficits = sizes - (point - sampled.level)
    if costs.penalty != 0:
        penalties = evaluated(costs.penalty, {x: point, y: np.abs(deficits)})
        outcomes += np.where(deficits > 0, penalties, 0)
    outcomes += evaluated(costs.per_claim, {x: point, y: sizes})
    return _integral(outcomes, masses) + _density_at_fixed_size(sampled, costs, point)


def stable_term(sampled: Sampled, noise: StableNoise, phase: int, point: float) -> float:
    """Return the generator of stable noise, whose jumps y have a density ∝ y^(-1 - α).

    It is theory for a constant value below the lower end.
    """
    alpha = float(noise.alpha)
    below = sampled.equation.below
    own_phase = unit_vector(phase, sampled.equation.arrivals.size)
    value, slope, bend = sampled.derivatives(point)[:, phase]
    height = point - sampled.level
    small = _SMALL_STABLE_JUMP * min(sampled.unit, height)

    # The integrand is H(x - y) - H(x) + y H′(x): for small jumps, others inside, and the rest.
    of_small = bend * small ** (2 - alpha) / (4 - 2 * alpha)

    sizes, weights = panel_rule(graded_edges(small, height, [height], height))
    changes = sampled.landed(own_phase, point - sizes) - value + sizes * slope
    of_inside = changes * sizes ** (-1 - alpha) @ weights

    outside = float(below.paid(own_phase)) + sampled.carried(below, own_phase)
    of_outside = (outside - value) * height**-alpha / alpha
    of_outside += slope * height ** (1 - alpha) / (alpha - 1)

    intensity = float(noise.scale) ** alpha / gamma(-alpha)
    return float(intensity * (of_inside + of_outside + of_small))


def _size_rule(sampled: Sampled, jump: Jump, costs: OneClaim, point: float) -> Rule:
    measure = jump.measure
    atoms = atom_rule(measure)
    if measure.density == 0:
        return atoms

    marks = [*bending_sizes(measure), *(jump.direction * (sampled.kinks - point))]
    marks += [point - sampled.level + kink for kink in _kinks_in_y(costs.penalty, point)]
    marks += _kinks_in_y(costs.per_claim, point)
    ends_at_level = jump.direction == DOWN and not sampled.equation.is_open_below
    doublings = _CLAIM_DOUBLINGS if ends_at_level else _GAIN_DOUBLINGS
    end = end_of_tail(measure, _LEAST_TAIL, doublings)
    unit = min(sampled.unit, traits.typical_size(measure))
    return density_rule(measure, end, marks, unit, sampled.is_fine) | atoms


def _kinks_in_y(payment: sp.Expr, point: float) -> list[float]:
    kinks = [zero for switch in switches(payment, y) for zero in zeros(switch, y)]
    return [float(kink.subs(x, point)) for kink in kinks]


def _integral(outcomes: np.ndarray, masses: np.ndarray) -> float:
    """Return the sum; an outcome that has overflowed does no harm where there is no mass."""
    return float(np.where(masses != 0, outcomes, 0) @ masses)


def _density_at_fixed_size(sampled: Sampled, costs: OneClaim, point: float) -> float:
    """Return the cost of the one size of claim that a density asks for, if it fixes one."""
    fixed = costs.fixed_size(sampled.equation.assumed)
    if fixed is None:
        return 0.0
    size = float(fixed.subs(x, point))
    if size <= 0:
        return 0.0
    return float(traits.density_values(costs.claim.measure, np.array([size]))[0])
