"""Layers: the intervals of the surplus on which every coefficient and cost is smooth."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.errors import Unsupported
from ..foundation.variables import x
from ..laws.law import DOWN, UP
from ..models.arrivals import Arrivals, Vector, dot
from ..models.motion import Motion
from .conditions import PointValue

Entry = TypeVar("Entry")


def shared(entries: Sequence[Entry], what: str) -> Entry:
    """Return what all phases or layers have in common, for theory that needs it to be one."""
    first = entries[0]
    if any(entry is not first and entry != first for entry in entries):
        raise Unsupported(f"this needs the same {what} throughout; use rs.solve or rs.simulate")
    return first


class Feedback(NamedTuple):
    """A cost that H itself sets: in each phase, a function of x times the sum of the `terms`."""

    weights: Vector
    terms: tuple[PointValue, ...]


@dataclass(frozen=True)
class Layer:
    """The equation's coefficients for lower ≤ x < upper. Each tuple has an entry for each phase.

    Attributes
    ----------
    flows
        The sign of the drift. With noise it is left at zero, because nothing depends on it.
    arrivals
        With the rates that hold here.
    killing
        The discount.
    running
        The cost per unit time, claims aside.
    closed
        The whole of l(x), less a penalty that enters at the ruin level; None if it needs integrals.
    """

    lower: sp.Expr
    upper: sp.Expr
    motions: tuple[Motion, ...]
    flows: tuple[int, ...]
    arrivals: Arrivals
    killing: Vector
    running: Vector
    closed: Vector | None
    feedback: tuple[Feedback, ...] = ()

    def end(self, side: int) -> sp.Expr:
        """Return the lower end for DOWN, and the upper for UP."""
        return self.lower if side == DOWN else self.upper

    @property
    def is_bounded(self) -> bool:
        """Whether it has an upper end."""
        return self.upper is not sp.oo

    @property
    def open_side(self) -> int | None:
        """The direction in which it goes on for ever, if there is one."""
        if self.upper is sp.oo:
            return UP
        return DOWN if self.lower is -sp.oo else None

    @property
    def origin(self) -> sp.Expr:
        """The end from which its solutions are measured: the lower one, if it has that."""
        return self.upper if self.lower is -sp.oo else self.lower

    @cached_property
    def rates_vary(self) -> bool:
        """Whether an intensity or the killing depends on x."""
        return self.arrivals.vary or any(rate.has(x) for rate in self.killing)

    @cached_property
    def is_constant(self) -> bool:
        """Whether no coefficient depends on x; the costs may."""
        return all(motion.is_constant for motion in self.motions) and not self.rates_vary

    @cached_property
    def is_conservative(self) -> bool:
        """Whether constants solve the homogeneous equation: each row sums to its killing rate."""
        pairs = zip(self.arrivals.row_sums, self.killing, strict=True)
        return all(total == rate or sp.expand(total - rate) == 0 for total, rate in pairs)

    @property
    def leaks(self) -> Vector:
        """The rate in each phase at which the discount or the arrivals end the process."""
        pairs = zip(self.killing, self.arrivals.row_sums, strict=True)
        return tuple(rate - total for rate, total in pairs)

    def with_discount(self, discount: sp.Expr) -> "Layer":
        """Return it with this killing rate, in every phase in which time passes."""
        return replace(
            self, killing=tuple(discount * int(each.takes_time) for each in self.motions)
        )

    def of_phases(self, phases: Sequence[int]) -> "Layer":
        """Return the layer of some phases; a change to any other ends the process."""
        if len(phases) == len(self.motions):
            return self

        def own(entries: Sequence[Entry]) -> tuple[Entry, ...]:
            return tuple(entries[phase] for phase in phases)

        return replace(
            self,
            motions=own(self.motions),
            flows=own(self.flows),
            arrivals=self.arrivals.of_phases(phases),
            killing=own(self.killing),
            running=own(self.running),
            closed=self.closed and own(self.closed),
        )

    @cached_property
    def diagonal(self) -> Vector:
        """In each phase, what the motion and the killing multiply e^(sx) by."""
        exponents = {motion: motion.exponent for motion in set(self.motions)}
        pairs = zip(self.motions, self.killing, strict=True)
        return tuple(exponents[motion] - killing for motion, killing in pairs)

    @property
    def homogeneous_part(self) -> Hashable:
        """What layers with the same homogeneous equation have in common."""
        return self.diagonal, self.arrivals.all_rates

    @property
    def forcing(self) -> list[ExpPoly] | None:
        """`closed` as exponential polynomials, if it is made of them."""
        if self.closed is None:
            return None
        return all_parsed(self.closed)

    @property
    def mean_drift(self) -> sp.Expr:
        """The drift, averaged over the phases in the long run, on the clock of the equation."""
        if self.has_one_motion:
            return self.drift
        return dot(self.arrivals.stationary, [motion.drift for motion in self.motions])

    @property
    def mean_variance(self) -> sp.Expr:
        """The same for the variance."""
        if self.has_one_motion:
            return self.variance
        return dot(self.arrivals.stationary, [motion.variance for motion in self.motions])

    def phases_reaching(self, side: int) -> list[int]:
        """Return the phases in which the surplus can move toward an end without a jump."""
        pairs = enumerate(zip(self.motions, self.flows, strict=True))
        return [phase for phase, (motion, flow) in pairs if motion.is_noisy or flow == side]

    def reaches(self, side: int) -> bool:
        """Whether it can in any phase."""
        return bool(self.phases_reaching(side))

    @cached_property
    def has_one_motion(self) -> bool:
        """Whether all phases move alike. What follows refuses a layer on which they do not."""
        return len(set(self.motions)) == 1

    @cached_property
    def motion(self) -> Motion:
        return shared(self.motions, "motion")

    @property
    def drift(self) -> sp.Expr:
        return self.motion.drift

    @property
    def variance(self) -> sp.Expr:
        return self.motion.variance

    @property
    def is_noisy(self) -> bool:
        return self.motion.is_noisy

    @property
    def flow(self) -> int:
        return shared(self.flows, "motion")


def all_parsed(costs: Iterable[sp.Expr]) -> list[ExpPoly] | None:
    """Return costs as exponential polynomials in x, if all of them are."""
    parsed = []
    for cost in costs:
        terms = ExpPoly.parse(cost, x)
        if terms is None:
            return None
        parsed.append(terms)
    return parsed
