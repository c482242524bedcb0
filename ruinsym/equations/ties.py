"""The conditions at the level where the clock of a grace period starts and stops."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..models.motion import Tied
from .conditions import Condition, Place, PointValue
from .layers import Layer

_CLOCK_STOPS = (
    "on climbing back to this level the surplus is out of the red, whatever the clock says"
)
_CLOCK_STARTS = "on falling past this level the surplus starts the clock"
_FROM_BOTH_SIDES = (
    "the surplus comes back to this level from both sides, each time with a new clock, so the "
    "slope is continuous"
)


class Ties(NamedTuple):
    """Two neighbouring layers, on which some phases are tied to others."""

    lower: Layer
    upper: Layer

    @property
    def change_sides(self) -> bool:
        """Whether those that are tied on one layer run on the other."""
        pairs = zip(self.lower.motions, self.upper.motions, strict=True)
        return any(isinstance(first, Tied) != isinstance(second, Tied) for first, second in pairs)

    def conditions(
        self, below: Place, above: Place, rising: Sequence[int], falling: Sequence[int]
    ) -> list[Condition]:
        """Return a condition for each phase that reaches the edge, in those that it leads to."""
        found = []
        for phase in rising:
            terms = (PointValue(below, phase), *_less_tie(self.upper, above, phase, order=0))
            found.append(Condition(terms, sp.S.Zero, _CLOCK_STOPS))
        for phase in falling:
            # If it is back at once, the conditions above already make the value continuous.
            is_back = all(other in rising for other in _weights(self.lower, phase))
            order = int(is_back)
            terms = (PointValue(above, phase, order), *_less_tie(self.lower, below, phase, order))
            found.append(
                Condition(terms, sp.S.Zero, _FROM_BOTH_SIDES if is_back else _CLOCK_STARTS)
            )
        return found


def _weights(layer: Layer, phase: int) -> dict[int, sp.Expr]:
    """Return the phases to which one is tied, with the weight of each."""
    rates = enumerate(layer.arrivals.switching[phase])
    return {other: rate for other, rate in rates if other != phase and rate != 0}


def _less_tie(layer: Layer, place: Place, phase: int, order: int) -> list[PointValue]:
    weights = _weights(layer, phase)
    return [PointValue(place, other, order, -weight) for other, weight in weights.items()]
