"""Phases in which the surplus stays in a bounded range for ever, unkilled and without discount.

Any constant solves the equation there. The expected cost is zero if nothing is paid, and else
infinite. A discount changes neither a zero nor what rests on it, so one is put in to single it out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.errors import Divergent
from ..laws.law import DOWN, UP
from ..models.generator import Generator
from ..quantities.costs import Costs
from .layers import Layer


def with_traps_closed(layers: Sequence[Layer], generator: Generator, costs: Costs) -> list[Layer]:
    """Return the layers with a discount of one in each trap."""
    layers = list(layers)
    arrivals = generator.arrivals
    if arrivals.clock is not None or (arrivals.size == 1 and not arrivals.vary):
        return layers  # all layers then have the same ways down
    for phases, numbers in list(_traps(layers, generator)):
        paid = [layers[number].running[phase] for number in numbers for phase in phases]
        if numbers[-1] == len(layers) - 1 and generator.upper and _rises(layers[-1], phases):
            paid += map(costs.at_upper.transfer_in, phases)
        # An earlier link of a chain is zero here too.
        if any(cost != 0 and not cost.has(AppliedUndef) for cost in paid):
            raise Divergent(
                "from some states ruin is impossible and the cost goes on for ever; use a "
                "positive discount"
            )
        for number in numbers:
            layers[number] = _discounted(layers[number], phases)
    return layers


def _traps(layers: Sequence[Layer], generator: Generator) -> Iterator[tuple[Sequence[int], range]]:
    """Yield some phases, and the numbers of the layers that the surplus never leaves in them."""
    for number, layer in enumerate(layers):
        for phases in layer.arrivals.closed_classes:
            if not _lasts(layer, phases) or not set(phases).isdisjoint(layer.phases_reaching(DOWN)):
                continue
            if not _rises(layer, phases):
                yield phases, range(number, number + 1)
                continue
            is_held = not _rises(layers[-1], phases)
            if generator.upper is not None:
                is_held = generator.upper.returns_to == generator.upper.level
            if is_held and all(_lasts(higher, phases) for higher in layers[number + 1 :]):
                yield phases, range(number, len(layers))


def _lasts(layer: Layer, phases: Sequence[int]) -> bool:
    """Whether on a layer these phases lead to no others, and have no claims and no killing."""
    if not all(layer.arrivals.reached[phase] <= set(phases) for phase in phases):
        return False
    own = layer.of_phases(phases)
    has_claims = any(claim.can_come for claim in own.arrivals.claims)
    return own.is_conservative and not has_claims and not any(each.stable for each in own.motions)


def _rises(layer: Layer, phases: Sequence[int]) -> bool:
    gains = [jump for jump in layer.arrivals.jumps if jump.direction == UP]
    has_gains = any(jump.rates[phase] != 0 for jump in gains for phase in phases)
    return has_gains or not set(phases).isdisjoint(layer.phases_reaching(UP))


def _discounted(layer: Layer, phases: Sequence[int]) -> Layer:
    killing = list(layer.killing)
    for phase in phases:
        killing[phase] = sp.Integer(layer.motions[phase].takes_time)
    return replace(layer, killing=tuple(killing))
