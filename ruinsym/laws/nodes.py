"""Quadrature rules for y^power · exp(-rate · y) times a tabulated law."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.panels import Function, rule
from .far_tail import LOWEST, FarTail

#: A panel whose logarithm is this far below the largest adds nothing to a sum of doubles.
_NEGLIGIBLE = 50.0
#: A Gauss rule follows an exponential whose exponent changes by this much over its panel.
_SPAN = 4.0
#: A panel is cut into no more parts than this, which bounds the work.
_MOST_PARTS = 4096
#: A power tail is followed this many doublings, by when its corrections in 1 / y are gone.
_POWER_OCTAVES = 60


@dataclass(frozen=True)
class Nodes:
    """A rule for one integrand, y^power · exp(-rate · y) times the law.

    The mass at a point is weight · exp(logarithm), so that it can be below the smallest double.
    """

    points: np.ndarray
    weights: np.ndarray
    logarithms: np.ndarray

    def __add__(self, other: "Nodes") -> "Nodes":
        return Nodes(
            np.append(self.points, other.points),
            np.append(self.weights, other.weights),
            np.append(self.logarithms, other.logarithms),
        )


NO_NODES = Nodes(np.empty(0), np.empty(0), np.empty(0))


def far_nodes(far: FarTail | None, start: float, rate: complex, power: int, upper: float) -> Nodes:
    """Return the rule for the sizes from `start` to `upper`, where the law follows `far`."""
    if far is None or far.vanishes or upper <= start:
        return NO_NODES
    net_decay = far.decay + rate.real
    falls_as_power = net_decay <= 0 and math.isinf(upper)
    if net_decay > 0:
        # By this size the exponential has made the integrand negligible, whatever the powers do.
        reach = 4 * (_NEGLIGIBLE + power + abs(far.power)) / net_decay
        end = min(upper, 2 * max(start, reach))
    elif falls_as_power:
        end = start * 2.0**_POWER_OCTAVES
    else:
        end = upper

    octaves = math.ceil(math.log2(end / start))
    edges = resolved(np.geomspace(start, end, octaves + 1), far.log_density, rate, power)
    points, weights = rule(edges[:-1], edges[1:])
    if falls_as_power:
        # The rest of a power tail is one node.
        points = np.append(points, end)
        weights = np.append(weights, end / (far.power - power - 1))
    return Nodes(points.ravel(), weights.ravel(), far.log_density(points.ravel()))


def resolved(edges: np.ndarray, log_density: Function, rate: complex, power: int) -> np.ndarray:
    """Cut up the panels that matter until a Gauss rule follows the integrand; return the edges."""
    points, weights = rule(edges[:-1], edges[1:])
    widths = np.diff(edges)
    log_heights = log_density(points) + power * np.log(points) - rate.real * points

    # The change over a panel is that of the heights that a double can hold beside the largest. It
    # is no more than the exponential's and one span, since the panels already follow the density.
    held_heights = np.maximum(log_heights, log_heights.max() + LOWEST)
    change = np.minimum(np.ptp(held_heights, axis=1), abs(rate.real) * widths + _SPAN)
    angle = abs(rate.imag) * widths
    parts = np.ceil((change + angle) / _SPAN).clip(1, _MOST_PARTS).astype(int)

    log_masses = (log_heights + np.log(weights)).max(axis=1)
    parts[log_masses < log_masses.max() - _NEGLIGIBLE] = 1
    return _subdivided(edges, parts)


def _subdivided(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Return the edges with panel k cut into parts[k] equal ones."""
    panel = np.repeat(np.arange(len(parts)), parts)
    earlier_parts = np.cumsum(parts) - parts
    place = np.arange(len(panel)) - earlier_parts[panel]
    widths = np.diff(edges)
    return np.union1d(edges, edges[panel] + widths[panel] * place / parts[panel])
