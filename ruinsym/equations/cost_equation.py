"""The equation 𝔄H - δH + l = 0 as a value (Feng, 2008, theorems 2.2.1 and 4.2.1)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..calculus.assumptions import Assumptions
from ..foundation.errors import Unsupported
from ..foundation.value import expressions_in
from ..foundation.variables import parameters_of, x
from ..laws.law import DOWN, UP, Law
from ..models.arrivals import Arrivals, Jump, Vector
from ..models.generator import Red
from ..models.streams import StableNoise
from .conditions import Condition, Exterior, Place, PointValue, SingularPoint
from .cost_function import ClaimPayments, per_unit_time
from .layers import Layer, shared
from .letters import free_letter, functions_in


class Letters(NamedTuple):
    """How the parts of a solution are named, so that the equations of a chain keep theirs apart.

    `roots` and `coefficients` count how many sets of letters earlier equations have used up.
    """

    unknown: str = "H"
    roots: int = 0
    coefficients: int = 0


@dataclass(frozen=True)
class CostEquation:
    """The integro-differential equation on each layer, with the conditions that single out H.

    It knows of no model and no quantity. Solvers look at this and at nothing else.

    Attributes
    ----------
    arrivals
        The phases and the kinds of jump. Each layer has them again, with its own rates.
    conditions, singular_points
        From the lower end upward.
    below, above
        H where a jump leaves the range. With None above, or an infinite edge below, H grows no
        faster than the costs allow.
    impulses
        The point masses in l, by point and phase. The conditions already account for them.
    is_initial_value
        Whether the conditions at the lower end fix H alone, however it then grows.
    red
        How ruin comes, if the lower end is open. The layers already account for it.
    at_ruin
        What is paid at such a ruin, in x.
    regimes
        The regime of each phase, for the reader alone.
    has_traps
        Whether a discount was put in where H is known to be zero; for the reader too.
    assumed
        The comparisons of symbols under which the layers were cut. Every later pass adds its own.
    """

    layers: tuple[Layer, ...]
    arrivals: Arrivals
    conditions: tuple[Condition, ...]
    singular_points: tuple[SingularPoint, ...]
    below: Exterior
    above: Exterior | None
    at_claims: ClaimPayments
    impulses: Mapping[sp.Expr, Vector] = field(hash=False)
    assumed: Assumptions = field(compare=False)
    letters: Letters = field(default_factory=Letters)
    is_initial_value: bool = False
    red: Red | None = None
    at_ruin: sp.Expr = sp.S.Zero
    regimes: tuple[int, ...] = field(default=(), compare=False)
    has_traps: bool = field(default=False, compare=False)

    @property
    def level(self) -> sp.Expr:
        """The lower end."""
        return self.below.edge

    @property
    def top(self) -> Layer:
        return self.layers[-1]

    @property
    def is_bounded(self) -> bool:
        return self.above is not None

    @property
    def is_open_below(self) -> bool:
        return self.level is -sp.oo

    @property
    def delay(self) -> Law | None:
        """The law of a grace period without phases, which only its own methods can take."""
        return None if self.red is None else self.red.delay

    def exterior(self, side: int) -> Exterior | None:
        """Return what lies below for DOWN, and what lies above for UP; None at an open end."""
        if side == UP:
            return self.above
        return None if self.is_open_below else self.below

    def end(self, side: int) -> Place:
        """Return the lower end of the range for DOWN, and the upper for UP."""
        number = 0 if side == DOWN else len(self.layers) - 1
        return Place(number, side, self.layers[number].end(side))

    # The operator

    @cached_property
    def is_conservative(self) -> bool:
        """Whether constants solve the homogeneous equation on every layer."""
        return all(layer.is_conservative for layer in self.layers)

    @cached_property
    def is_constant(self) -> bool:
        """Whether the coefficients are constant on every layer."""
        return all(layer.is_constant for layer in self.layers)

    @cached_property
    def stable_noise(self) -> tuple[StableNoise, ...]:
        motions = [motion for layer in self.layers for motion in layer.motions]
        return shared([motion.stable for motion in motions], "stable noise")

    @property
    def is_rational(self) -> bool:
        """Whether a differential operator annihilates every integral."""
        return self.arrivals.are_rational and not self.stable_noise

    @property
    def jumps_down(self) -> bool:
        """Whether a jump can take the surplus below the lower end."""
        return bool(self.arrivals.claims or self.stable_noise) and not self.is_open_below

    @cached_property
    def discount(self) -> sp.Expr:
        """The killing rate, for theory that needs it to be the same throughout."""
        rates = []
        for layer in self.layers:
            pairs = zip(layer.killing, layer.motions, strict=True)
            rates += [rate for rate, motion in pairs if motion.takes_time]
        discount = shared(rates, "discount")
        if discount.has(x):
            raise Unsupported("this needs a constant discount; use rs.solve or rs.simulate")
        return discount

    def with_discount(self, discount: sp.Expr) -> "CostEquation":
        """Return the same equation with this killing rate throughout."""
        return replace(self, layers=tuple(each.with_discount(discount) for each in self.layers))

    # The costs

    @cached_property
    def penalty(self) -> sp.Expr:
        """The known part of H below the lower end, for theory that needs it in all phases alike."""
        return shared(self.below.known, "penalty")

    @cached_property
    def fixed_at_level(self) -> dict[int, sp.Expr]:
        """H at the lower end, for the phases in which a condition gives it outright."""
        return {
            condition.terms[0].phase: condition.value
            for condition in self.conditions
            if condition.place.edge == 0 and condition.fixes_value
        }

    @property
    def creeping(self) -> sp.Expr:
        """What is paid for reaching the lower end without a jump; zero if that cannot happen."""
        return shared(list(self.fixed_at_level.values()) or [sp.S.Zero], "penalty")

    @cached_property
    def penalty_enters_at_level(self) -> bool:
        """Whether the penalty is no part of a layer's closed cost."""
        return self.at_claims.enter_at_level(self.arrivals)

    @property
    def has_running_cost(self) -> bool:
        """Whether anything is paid before ruin on the top layer."""
        return self.at_claims.come_before_ruin or any(cost != 0 for cost in self.top.running)

    def whole_cost(self, layer: Layer) -> Vector:
        """Return l(x) on a layer, in each phase."""
        lacks_penalty = self.penalty_enters_at_level and any(k != 0 for k in self.below.known)
        if layer.closed is not None and not lacks_penalty:
            return layer.closed
        claims = layer.arrivals.claims
        each = [self.claim_cost(claim, layer) for claim in claims]
        return per_unit_time(layer.running, claims, each)

    def claim_cost(self, claim: Jump, layer: Layer) -> sp.Expr:
        """Return the expected cost of one claim from this layer, the penalty included."""
        cost = self.at_claims.of(claim)
        closed, *others = cost.closed_on(layer, self.assumed)
        if closed is None or others:
            return cost.as_integrals()
        return closed

    # Names

    @cached_property
    def operator_symbols(self) -> frozenset[sp.Symbol]:
        """The parameters of the homogeneous equation."""
        return parameters_of(*self._operator_parts)

    @cached_property
    def parameters(self) -> frozenset[sp.Symbol]:
        """Those and the costs'. A variable counts where it stands for the point of a density."""
        found = self.operator_symbols | parameters_of(*self._cost_parts)
        return found.union(*(point.free_symbols for point in self._density_points))

    @cached_property
    def functions(self) -> frozenset[type[AppliedUndef]]:
        """The undefined functions in it."""
        return functions_in([*self._operator_parts, *self._cost_parts])

    @property
    def letter(self) -> str:
        """The name of the unknown function."""
        return self.free_letter(self.letters.unknown)

    def free_letter(self, letter: str) -> str:
        """Return a letter for a function of ours that no function in the equation has."""
        return free_letter(letter, self.functions)

    @cached_property
    def _operator_parts(self) -> list[sp.Basic]:
        parts = list(self.arrivals.expressions())
        if self.delay is not None:
            parts += expressions_in(self.delay)
        for noise in self.stable_noise:
            parts += expressions_in(noise)
        for layer in self.layers:
            parts += [layer.lower, layer.upper, *layer.killing]
            if layer.arrivals is not self.arrivals:
                parts += [rate for row in layer.arrivals.all_rates for rate in row]
            for weights, terms in layer.feedback:
                parts += [*weights, *_parts_of(terms)]
            for motion in set(layer.motions):
                parts += [motion.drift, motion.variance, motion.payout]
        return [part for part in parts if not part.is_Number]

    @cached_property
    def _cost_parts(self) -> list[sp.Basic]:
        parts = [*self.below.known, self.at_claims.per_claim, *self.at_claims.after_claim]
        for condition in self.conditions:
            parts += [condition.value, *_parts_of(condition.terms)]
        parts += [cost for layer in self.layers for cost in layer.running]
        if self.above is not None:
            parts += self.above.known
        return [part for part in parts if not part.is_Number]

    @property
    def _density_points(self) -> list[sp.Expr]:
        density = self.at_claims.density
        return [] if density is None else density.points


def _parts_of(terms: tuple[PointValue, ...]) -> list[sp.Expr]:
    return [part for term in terms for part in (term.weight, term.place.point)]
