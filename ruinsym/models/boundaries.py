"""What happens at an end of the range of the surplus, and what that says of an expected cost H.

A boundary answers two questions, for either end: which condition holds if the surplus gets there
without a jump, and what H is where a jump lands beyond it. Nothing else knows the kinds apart.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..foundation.variables import x, y
from ..laws.law import DOWN, UP
from .arrivals import ByPhase


@dataclass(frozen=True)
class EndCosts:
    """What is paid at one end. Each boundary takes the payments that it can cause.

    Attributes
    ----------
    penalty
        Paid on being stopped by a jump; in the surplus x before it, and its overshoot y.
    creeping
        Paid on being stopped without a jump; x is then the level.
    transfer
        Paid when the surplus is moved back by an amount y; a tuple has one for each phase.
    """

    penalty: sp.Expr = sp.S.Zero
    creeping: sp.Expr = sp.S.Zero
    transfer: ByPhase = sp.S.Zero

    def transfer_in(self, phase: int) -> sp.Expr:
        """Return the payment for a transfer in one phase."""
        return self.transfer[phase] if isinstance(self.transfer, tuple) else self.transfer


class Probe(NamedTuple):
    """weight · H^(order)(point), in the phase at hand."""

    point: sp.Expr
    order: int = 0
    weight: sp.Expr = sp.S.One


class Rule(NamedTuple):
    """The sum of the `probes` equals `value`, for the given `reason`."""

    probes: tuple[Probe, ...]
    value: sp.Expr
    reason: str


class Landing(NamedTuple):
    """At an overshoot y, H is `known` plus the sum of the `probes`."""

    known: sp.Expr
    probes: tuple[Probe, ...] = ()


@dataclass(frozen=True)
class Boundary(ABC):
    """An end at `level`. In its methods, `outward` is DOWN at the lower end and UP at the upper."""

    level: sp.Expr

    @abstractmethod
    def rule(self, costs: EndCosts, outward: int, phase: int) -> Rule:
        """Return the condition in a phase in which the surplus can get here without a jump."""

    @abstractmethod
    def landing(self, costs: EndCosts, outward: int, phase: int) -> Landing:
        """Return H beyond the level."""

    @property
    @abstractmethod
    def returns_to(self) -> sp.Expr | None:
        """Where the surplus goes on from after passing the level, if it does."""


@dataclass(frozen=True)
class Absorb(Boundary):
    """Everything stops: ruin below, or a target above."""

    def rule(self, costs: EndCosts, outward: int, phase: int) -> Rule:
        reasons = {
            DOWN: "the surplus can reach the ruin level without a jump, and is then ruined at once",
            UP: "the surplus can reach this level without a jump, and everything then stops",
        }
        return Rule((Probe(self.level),), costs.creeping.subs(x, self.level), reasons[outward])

    def landing(self, costs: EndCosts, outward: int, phase: int) -> Landing:
        return Landing(costs.penalty)

    @property
    def returns_to(self) -> None:
        return None


@dataclass(frozen=True)
class Reflect(Boundary):
    """The surplus is moved back to the level: dividends above, or capital injections below."""

    def rule(self, costs: EndCosts, outward: int, phase: int) -> Rule:
        reasons = {
            DOWN: "at this level each missing unit of surplus is paid in",
            UP: "at the barrier each further unit of surplus is paid out",
        }
        per_unit = costs.transfer_in(phase).diff(y).subs(y, 0)
        return Rule((Probe(self.level, order=1),), outward * per_unit, reasons[outward])

    def landing(self, costs: EndCosts, outward: int, phase: int) -> Landing:
        return Landing(costs.transfer_in(phase), (Probe(self.level),))

    @property
    def returns_to(self) -> sp.Expr:
        return self.level


@dataclass(frozen=True)
class Restart(Boundary):
    """The surplus is moved to `target` in one lump."""

    target: sp.Expr

    def rule(self, costs: EndCosts, outward: int, phase: int) -> Rule:
        paid = self.landing(costs, outward, phase).known.subs(y, 0)
        probes = (Probe(self.level), Probe(self.target, weight=sp.S.NegativeOne))
        return Rule(probes, paid, "on reaching this level the surplus is moved back in one lump")

    def landing(self, costs: EndCosts, outward: int, phase: int) -> Landing:
        lump = y + outward * (self.level - self.target)
        return Landing(costs.transfer_in(phase).subs(y, lump), (Probe(self.target),))

    @property
    def returns_to(self) -> sp.Expr:
        return self.target


@dataclass(frozen=True)
class Open(Boundary):
    """No end at all below: the surplus may fall as far as it will."""

    level: sp.Expr = -sp.oo

    def rule(self, costs: EndCosts, outward: int, phase: int) -> Rule:
        raise TypeError("the surplus never gets to an open end")

    def landing(self, costs: EndCosts, outward: int, phase: int) -> Landing:
        return Landing(sp.S.Zero)

    @property
    def returns_to(self) -> None:
        return None
