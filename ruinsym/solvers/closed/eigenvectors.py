"""A vector h(s) for which h(ρ) e^(ρx) solves a layer's homogeneous equation at the roots ρ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from ...equations.blocks import Block
from ...equations.characteristic import Characteristic
from ...equations.many_regimes import characteristic_of
from ...laws.rational_transform import product
from ...models.arrivals import Vector, dot, unit_vector

#: With more phases the first column of the adjugate that serves is taken, not the shortest.
_MOST_COMPARED_COLUMNS = 4

#: Maps a polynomial to the number of roots that it shares with those at hand.
Shared = Callable[[sp.Expr], int]


class Eigenvector(NamedTuple):
    """h(s), and a polynomial that vanishes at the roots where it fails, if there are any.

    Its product with the weights `normal` is one.
    """

    phases: Vector
    obstacle: sp.Expr | None
    normal: Vector


def from_adjugate(
    characteristic: Characteristic, columns: Sequence[int], normal: Vector, shared: Shared
) -> Eigenvector:
    """Take the column that fails at the fewest roots, and is then shortest."""
    poles = product(characteristic.annihilator)
    is_small = characteristic.arrivals.size <= _MOST_COMPARED_COLUMNS
    candidates = {}
    for column in reversed(columns):
        vector = characteristic.adjugate_column(column)
        scale = dot(normal, vector)
        obstacle = sp.numer(sp.together(scale)) * poles
        failures = shared(obstacle)
        phases = vector if scale == 0 else [entry / scale for entry in vector]
        rank = (failures, sp.count_ops(vector) if is_small else 0, column)
        candidates[rank] = Eigenvector(tuple(phases), obstacle if failures else None, normal)
        if not failures and not is_small:
            break
    return candidates[min(candidates)]


def of_classes(
    whole: Block, blocks: Sequence[Block], normal: Vector, shared: Shared
) -> Eigenvector:
    """Return it for the roots of some classes. It is zero in the phases that lead to none of them.

    It may vanish under the usual weights `normal`, and is then one in a phase of the first class.
    """
    size = len(whole.phases)
    own = [phase for block in blocks for phase in block.phases]
    reached = whole.layer.arrivals.reached
    phases = [phase for phase in whole.phases if not reached[phase].isdisjoint(own)]
    poles = product(whole.characteristic.annihilator)
    if not blocks or shared(poles):
        return Eigenvector((sp.S.Zero,) * size, poles, normal)

    characteristic = whole.characteristic
    if len(phases) < size:
        characteristic = characteristic_of(whole.layer.of_phases(phases))
    sources = sorted(own, key=lambda phase: -len(reached[phase]))
    columns = [phases.index(phase) for phase in sources]
    for weights in (normal, unit_vector(sources[0], size)):
        among = tuple(weights[phase] for phase in phases)
        found = from_adjugate(characteristic, columns, among, shared)
        if found.obstacle is None:
            break
    entries = dict(zip(phases, found.phases, strict=True))
    padded = tuple(entries.get(phase, sp.S.Zero) for phase in whole.phases)
    return Eigenvector(padded, found.obstacle, weights)
