"""A function in the red, against one stay that ends with its own values at the level.

The solver steps the clock through time. Here the stay is an equation of its own, whose Laplace
transform in the time that is left is inverted along a Bromwich line.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from ...equations.conditions import Place
from ...equations.cost_equation import CostEquation
from ...equations.edges import Edges
from ...foundation.variables import x
from ...laws import traits
from ...laws.law import DOWN, UP
from ...models.boundaries import Absorb, EndCosts
from ...numerics.floats import evaluated, exactly
from ...numerics.inversion import line_nodes, on_line
from ...solvers.spectral.discounts import DiscountSweep
from ...solvers.spectral.fronts import red_layers
from ...solvers.spectral.numeric_equation import at_clock_rate
from .sampled import TINY, Sampled

#: Each length of the delay takes a line of its own.
_MOST_LENGTHS = 3
#: The start lies this share of a stay's reach below the level, well clear of its front.
_DEPTH_SHARE = 0.1
#: Aliasing adds exp(-2 · damping). The mesh resolves the first terms, and the rest count little.
_DAMPING = 9.0
_TERMS = 32
_RESOLVED_TERMS = 8
_MESH_TOLERANCE = 1e-8


def has_own_equation(equation: CostEquation) -> bool:
    """Whether a stay ends at the level itself, and the delay takes few values."""
    assert equation.delay is not None
    lengths = traits.atom_values(equation.delay).sizes
    is_discrete = equation.delay.density == 0 and len(lengths) <= _MOST_LENGTHS
    return is_discrete and not equation.arrivals.has_gains


def start_in_red(equation: CostEquation, unit: float) -> float:
    """Return a start from which a stay may or may not end in time."""
    assert equation.red is not None and equation.delay is not None
    level = float(equation.red.level)
    typical = traits.typical_size(equation.delay)
    time = traits.atom_values(equation.delay).sizes.min(initial=typical)
    reaches = []
    for motion in equation.layers[red_layers(equation) - 1].motions:
        drift = max(float(evaluated(motion.drift, {x: level})), 0)
        reaches.append(drift * time + np.sqrt(float(evaluated(motion.variance, {x: level})) * time))
    return level - _DEPTH_SHARE * min(filter(None, reaches), default=unit)


def stay_residual(
    equation: CostEquation, sampled: Sampled, point: float, tolerance: float
) -> float | None:
    """Return the largest relative gap over the phases; None if the inversion is too rough."""
    assert equation.delay is not None
    count = red_layers(equation)
    level = equation.layers[count].lower
    at_level = sampled.limit(Place(count, DOWN, level), order=0)
    lasting, expiring = (_one_stay(equation, at_level, rate) for rate in (sp.S.Zero, sp.S.One))
    claimed = sampled.at(point)
    size = np.abs([claimed, at_level]).max()
    phases = range(equation.arrivals.size)
    means = np.zeros(len(phases))
    errors = np.zeros(len(phases))
    for time, mass in zip(*traits.atom_values(equation.delay), strict=True):
        rates = line_nodes(time, _DAMPING, _TERMS)
        # A mesh would follow a solution that dies away down to underflow. A cost keeps it up, and
        # drops out of these differences.
        lift = size * abs(rates[_RESOLVED_TERMS])
        stays = [_raised(lasting, lift), _raised(lasting, 2 * lift), _raised(expiring, lift)]
        for phase in phases:
            once, twice, ruined = (_transform(each, phase, point, rates) for each in stays)
            transform = (2 * once - twice) / rates + ruined - once
            (value,), (error,) = on_line(transform[:, None], time, _DAMPING)
            means[phase] += mass * value
            errors[phase] += mass * error
    scale = max(size, np.abs(means).max()) + TINY
    if errors.max() > tolerance * scale / 2:
        return None
    return float(np.abs(claimed - means).max() / scale)


def _transform(stay: CostEquation, phase: int, point: float, rates: np.ndarray) -> np.ndarray:
    """Return its solution at a point, with each of these rates as the discount."""
    samples = [complex(rates[_RESOLVED_TERMS]), complex(rates[0])]
    values, _ = DiscountSweep(stay, phase, np.array([point]), samples, _MESH_TOLERANCE)(rates)
    return values[:, 0]


def _raised(stay: CostEquation, cost: float) -> CostEquation:
    """Return it with a further running cost."""
    added = exactly(cost)
    layers = [
        replace(layer, running=tuple(own + added for own in layer.running), closed=None)
        for layer in stay.layers
    ]
    return replace(stay, layers=tuple(layers))


def _one_stay(equation: CostEquation, at_level: np.ndarray, rate: sp.Expr) -> CostEquation:
    """Return the equation below the level, with the penalty paid at this rate and no killing."""
    count = red_layers(equation)
    paying = at_clock_rate(equation, rate)
    layers = []
    unkilled = at_clock_rate(equation, sp.S.Zero)
    for layer, paid in zip(unkilled.layers[:count], paying.layers, strict=False):
        discounted = layer.arrivals.with_killing(layer.killing)
        layers.append(replace(paid, arrivals=discounted).with_discount(sp.S.Zero))
    edges = Edges(layers, equation.assumed)
    above = edges.add_end(Absorb(layers[-1].upper), EndCosts(), UP)
    inner = [each for each in paying.conditions if each.place.edge < count]
    back = [
        replace(each, value=exactly(at_level[each.terms[0].phase])) for each in edges.conditions
    ]
    return replace(
        paying,
        layers=tuple(layers),
        conditions=(*inner, *back),
        singular_points=tuple(each for each in paying.singular_points if each.place.layer < count),
        above=above,
        red=None,
    )
