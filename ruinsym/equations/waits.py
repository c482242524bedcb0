"""Renewal arrivals seen from claim to claim."""

from functools import cached_property

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.variables import t, y
from ..laws import traits
from ..models.arrivals import Age, Arrivals
from ..models.streams import RenewalClaims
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

    `arrivals` must have an age as their clock, and `layer` gives the motion and the discount.
    """

    def __init__(self, arrivals: Arrivals, layer: Layer) -> None:
        assert isinstance(arrivals.clock, Age)
        self.arrivals = arrivals
        self.stream = arrivals.clock.stream
        self.argument = -shared(layer.diagonal, "motion")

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
