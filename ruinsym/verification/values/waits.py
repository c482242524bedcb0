"""The equation over one wait between claims, for waits that have no phases.

H(x) = E[cost of the wait + discounted H after the jump that ends it]. This is theory for one phase,
with the same discount throughout and a constant drift without noise.
"""

import numpy as np

from ...equations.layers import Layer
from ...foundation.variables import t, x
from ...laws import traits
from ...laws.law import Law
from ...models.streams import RenewalClaims
from ...numerics.floats import evaluated
from .jump_terms import mean_after_jump
from .sampled import TINY, Sampled
from .size_rules import Rule, atom_rule, end_of_tail, panel_rule

#: Waits are followed until their tail is lost in rounding, or for this many doublings.
_LEAST_TAIL = 1e-14
_MOST_DOUBLINGS = 59
#: The edges of the panels, in typical waits. They are few, as each node takes a whole integral.
_EDGES = 2.0 ** np.arange(-36, 60, 1.5)


def wait_residual(sampled: Sampled, stream: RenewalClaims, layer: Layer, point: float) -> float:
    """Return the relative residual at a point."""
    discount = float(sampled.equation.discount)
    drift = float(layer.drift)
    (running,) = layer.running
    waits = stream.waits
    longest = np.inf if stream.after is None else float(stream.after)

    in_time = _time_rule(waits, longest, (sampled.kinks - point) / drift)
    times = in_time.nodes
    costs = evaluated(running, {x: point + drift * times})
    paid = costs * traits.tail_values(waits, times) * np.exp(-discount * times) @ in_time.weights
    terms = [paid, -sampled.at(point)[0]]

    # The first jumps are the parts of a claim. A service payment ends the waits that are too long.
    claim_parts = len(traits.signed_parts(stream.sizes))
    for number, jump in enumerate(layer.arrivals.jumps):
        if number < claim_parts:
            ends, chances = _claim_times(waits, in_time, longest)
        else:
            ends = np.array([longest])
            chances = traits.tail_values(waits, ends)
        means = [mean_after_jump(sampled, jump, point + drift * end) for end in ends]
        shares = evaluated(jump.rates[0], {t: ends})
        terms.append(float(chances * shares * np.exp(-discount * ends) @ means))
    return float(abs(sum(terms)) / (np.abs(terms).sum() + TINY))


def _time_rule(waits: Law, longest: float, crossings: np.ndarray) -> Rule:
    """Return the rule for an integral over a wait. At the `crossings` the surplus meets a kink."""
    end = min(longest, end_of_tail(waits, _LEAST_TAIL, _MOST_DOUBLINGS))
    graded = traits.typical_size(waits) * _EDGES
    kinks = map(float, traits.kinks(waits))
    edges = [0, *graded, *kinks, *crossings, *traits.atom_values(waits).sizes]
    return panel_rule(np.unique(np.clip(edges, 0, end)))


def _claim_times(waits: Law, in_time: Rule, longest: float) -> Rule:
    """Return the rule for a mean over the waits that end in a claim."""
    masses = in_time.weights * traits.density_values(waits, in_time.nodes)
    times, chances = Rule(in_time.nodes, masses) | atom_rule(waits)
    is_possible = (chances > 0) & (times <= longest)
    return Rule(times[is_possible], chances[is_possible])
