"""Which conditions hold at the ruin level, between layers and at a barrier.

Each side of a point needs one condition for each phase if the surplus can move toward the point from that side
without a jump. Counting them decides everything else.
"""

from dataclasses import dataclass
from enum import Enum

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..foundation.errors import Unsupported
from ..foundation.variables import x, y
from .arrivals import Vector
from .layers import Layer


class Kind(Enum):
    """A kind of condition, with its reason."""

    VALUE = "the surplus can reach the ruin level without a jump, and is then ruined at once"
    SLOPE = "at the barrier each further unit of surplus is paid out"
    CONTINUITY = "the surplus passes this level without a jump, so the function is continuous"
    SMOOTHNESS = (
        "the surplus comes back to this level from both sides, so the slope is continuous too"
    )
    IMPULSE = "the cost has a point mass here"
    REGULARITY = "the surplus never reaches this point from this side, so the bounded solution is the one meant"


@dataclass(frozen=True)
class Condition:
    """In each phase, the derivative of this `order` in layer `above` less that in layer `below` equals `values`.

    A missing layer counts as zero, except that with no layer above, the derivative below itself equals `values`.
    `REGULARITY` says instead that the equation holds at the point, on the one side given.
    """

    kind: Kind
    point: sp.Expr
    below: int | None
    above: int | None
    order: int
    values: Vector

    @property
    def layer(self) -> int:
        """The layer above, or the one below if there is none."""
        return self.above if self.above is not None else self.below or 0


def conditions_of(
    layers: list[Layer],
    creeping: sp.Expr,
    excess: Vector,
    impulses: dict[sp.Expr, Vector],
    assumed: Assumptions,
) -> list[Condition]:
    """Return the conditions from the ruin level upward."""
    found = []
    zero = (sp.S.Zero,) * len(excess)
    for k in range(len(layers) + (layers[-1].upper is not sp.oo)):
        below, above = k - 1 if k else None, k if k < len(layers) else None
        point = layers[k].lower if above is not None else layers[-1].upper
        needed = 0
        for index, end in ((below, 1), (above, -1)):
            if index is None or not layers[index].reaches(end):
                continue
            if _is_out_of_reach(layers[index], point, end, assumed):
                sides = (index, None) if end > 0 else (None, index)
                found.append(Condition(Kind.REGULARITY, point, sides[0], sides[1], 0, zero))
            else:
                needed += 1
        if needed and below is None:
            found.append(
                Condition(
                    Kind.VALUE, point, None, above, 0, (creeping.subs(x, point),) * len(excess)
                )
            )
        elif needed and above is None:
            found.append(
                Condition(
                    Kind.SLOPE, point, below, None, 1, tuple(g.diff(y).subs(y, 0) for g in excess)
                )
            )
        else:
            made = [
                Condition(kind, point, below, above, n, zero)
                for n, kind in enumerate((Kind.CONTINUITY, Kind.SMOOTHNESS))
            ]
            found += made[:needed]
        if point in impulses and below is not None and above is not None:
            found[-1] = _with_impulse(
                found[-1] if needed else None, layers[below], layers[above], impulses[point]
            )
    return found


def _is_out_of_reach(layer: Layer, point: sp.Expr, end: int, assumed: Assumptions) -> bool:
    """Feller's test, for coefficients that vanish at the point."""
    if layer.is_constant or assumed.compare(sp.expand(layer.variance.subs(x, point))) != 0:
        return False
    inward = sp.expand(-end * layer.drift.subs(x, point))
    if not layer.is_noisy:
        return assumed.known(inward) == 0 and bool(layer.drift.diff(x).subs(x, point).is_finite)
    return assumed.compare(inward, -end * layer.variance.diff(x).subs(x, point) / 2) >= 0


def _with_impulse(last: Condition | None, below: Layer, above: Layer, weights: Vector) -> Condition:
    """Integrating the equation across the point, its highest derivative takes up the point mass."""
    if (
        last is None
        or (below.is_noisy != above.is_noisy)
        or (not above.is_noisy and below.flow != above.flow)
    ):
        raise Unsupported(
            "the density is not defined where the surplus can rest or turn; use rs.GerberShiu"
        )
    leading = (above.variance / 2 if above.is_noisy else above.drift).subs(x, last.point)
    return Condition(
        Kind.IMPULSE,
        last.point,
        last.below,
        last.above,
        last.order,
        tuple(-w / leading for w in weights),
    )
