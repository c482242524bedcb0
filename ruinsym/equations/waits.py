"""Renewal arrivals seen from claim to claim."""

from functools import cached_property

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.variables import t, y
from ..laws import traits
from ..laws.law import DOWN
from ..models.arrivals import Age, Arrivals
from ..models.merging import by_age
from ..models.streams import STATIONARY, RenewalClaims
from .layers import Layer, shared

_ARGUMENT = sp.Dummy("u", positive=True)


def weighted_transform(stream: RenewalClaims, weight: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """Return E[weight(V) e^(-argument · V)] over the waits V that end in a claim."""
    terms = ExpPoly.parse(weight, t)
    if terms is None or stream.after is not None:
        mean = stream.expectation(weight * sp.exp(-_ARGUMENT * t))
        return mean.xreplace({_ARGUMENT: argument})
    transform = stream.waits.transform(_ARGUMENT)
    total = sp.S.Zero
    for rate, power, amplitude in terms:
        derivative = transform.diff(_ARGUMENT, power).xreplace({_ARGUMENT: argument - rate})
        total += amplitude * (-1) ** power * derivative
    return total


class Embedding:
    """What one wait and its jump multiply e^(sx) by, discounted.

    `arrivals` must have an age as their clock, and the transform of a wait is taken at `argument`.
    """

    def __init__(self, arrivals: Arrivals, argument: sp.Expr) -> None:
        assert isinstance(arrivals.clock, Age)
        self.arrivals = arrivals
        self.stream = arrivals.clock.stream
        self.argument = argument

    @cached_property
    def _service(self) -> list[sp.Expr]:
        """The part of the waits that end in a service payment, if any can."""
        after = self.stream.after
        if after is None:
            return []
        return [self.stream.waits.tail.subs(y, after) * sp.exp(-self.argument * after)]

    @cached_property
    def transforms(self) -> list[sp.Expr]:
        """The wait's part of the factor, for each kind of jump."""
        parts = traits.signed_parts(self.stream.sizes)
        claims = [weighted_transform(self.stream, weight, self.argument) for weight, _, _ in parts]
        return claims + self._service

    @cached_property
    def wait_transform(self) -> sp.Expr:
        """The same for a wait that ends in any way."""
        return sp.Add(weighted_transform(self.stream, sp.S.One, self.argument), *self._service)

    @cached_property
    def function(self) -> sp.Expr:
        """The Lundberg function: the factor, less one."""
        pairs = zip(self.arrivals.jumps, self.transforms, strict=True)
        return sp.Add(*(wait * jump.multiplier() for jump, wait in pairs if jump.returns)) - 1

    @cached_property
    def of_costs(self) -> list[sp.Expr]:
        """What one wait makes of a cost e^(sx): paid all through it, or with each kind of claim."""
        running = (1 - self.wait_transform) / self.argument
        pairs = zip(self.arrivals.jumps, self.transforms, strict=True)
        return [running, *(wait for jump, wait in pairs if jump.direction == DOWN)]


class Stationary(Embedding):
    """The same for what is left of the wait that an instant falls in, after a long time."""

    @cached_property
    def transforms(self) -> list[sp.Expr]:
        whole = Embedding(self.arrivals, self.argument).transforms
        stream = self.stream
        chances = [stream.expectation(part.weight) for part in traits.signed_parts(stream.sizes)]
        if stream.after is not None:
            chances.append(stream.payment_probability)
        scale = self.argument * self.stream.mean_cycle
        return [(chance - own) / scale for chance, own in zip(chances, whole, strict=True)]

    @cached_property
    def wait_transform(self) -> sp.Expr:
        whole = Embedding(self.arrivals, self.argument).wait_transform
        return (1 - whole) / (self.argument * self.stream.mean_cycle)


def wait_argument(layer: Layer) -> sp.Expr:
    """Return δ - cs, at which the transform of a wait is taken."""
    return -shared(layer.diagonal, "motion")


def of_first_wait(arrivals: Arrivals, layer: Layer) -> Embedding:
    """Return the embedding of a first wait that is unlike the others."""
    assert isinstance(arrivals.clock, Age)
    stream = arrivals.clock.stream
    if stream.first_wait == STATIONARY:
        return Stationary(arrivals, wait_argument(layer))
    first = RenewalClaims(stream.first_wait, stream.sizes, stream.after, stream.payments)
    return Embedding(by_age(first), wait_argument(layer))
