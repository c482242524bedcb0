"""What noisy steps cannot get right, and is therefore refused."""

import numpy as np

from ..foundation.errors import Unsupported
from .walk import Walk

#: A function has a step at an edge if it differs there from its value this many lengths below.
JUST_BELOW = 1e-9
#: Values that differ by less than this share of the function's size nearby are the same.
SAME_VALUE = 1e-6


def check_simulated(walk: Walk) -> None:
    """Refuse a regime whose estimate would have a bias that no number of paths removes."""
    if walk.rule.grace is not None and walk.always_noisy:
        _check_stays(walk)
    if walk.always_noisy:
        _check_rests(walk)


def _check_stays(walk: Walk) -> None:
    """The bridge that times a stay below the level knows one variance, and no reflection."""
    layers = walk.layers
    if 0 in _reflecting_edges(walk):
        raise Unsupported(
            "with noise or infinitely many jumps, a grace period is not simulated where the "
            "surplus is held at the ruin level; raise the barrier or the threshold a little"
        )
    if layers.variance_jumps()[layers.level_edge]:
        raise Unsupported(
            "a grace period is not simulated where the volatility jumps at the ruin level; "
            "make it continuous there"
        )


def _check_rests(walk: Walk) -> None:
    """Noisy steps keep a path just beside an edge on which it should rest."""
    layers = walk.layers
    length = walk.mesh.grid.length
    running = walk.payoff.running
    for edge in _resting_edges(walk):
        u = edge - length * np.array([0, JUST_BELOW, 1 / 2])
        values = [hazard.means(u) for hazard in walk.effects]
        if running is not None:
            values.append(running(layers.surplus(u)))
        if edge > layers.bottom and any(map(_has_step, values)):
            raise Unsupported(
                f"the surplus rests at x = {layers.level + edge:g}, just where a rate or a cost "
                "changes, and with noise or infinitely many jumps that is not simulated; move one "
                "of the two levels a little"
            )


def _has_step(values: np.ndarray) -> bool:
    at_edge, just_below, _ = values
    return bool(abs(at_edge - just_below) > SAME_VALUE * np.abs(values).max())


def _resting_edges(walk: Walk) -> np.ndarray:
    """Return the edges on which a path spends time, for want of noise on one side at least."""
    layers = walk.layers
    if walk.mesh.grid.rough:
        return np.empty(0)
    quiet = np.minimum(*layers.at_edges(layers.variance)) == 0
    stops = layers.variance_jumps() | np.isin(layers.edges, _reflecting_edges(walk))
    return layers.edges[quiet & stops]


def _reflecting_edges(walk: Walk) -> np.ndarray:
    """Return the barrier, and the edges that only a gain can cross from below."""
    layers = walk.layers
    edges = np.append(layers.edges[1:][walk.mesh.grid.walls], layers.top)
    return edges[np.isfinite(edges)]
