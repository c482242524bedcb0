"""Renewal arrivals seen from claim to claim."""

from functools import cached_property

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..foundation.variables import s, t, y
from ..laws import traits
from ..models.streams import RenewalClaims
from .arrivals import Arrivals
from .characteristic import Characteristic

_ARGUMENT = sp.Dummy("u", positive=True)


def weighted_transform(stream: RenewalClaims, weight: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """Return E[weight(V) e^(-argument · V)] over the waits V that end in a claim."""
    terms = ExpPoly.parse(weight, t)
    if terms is None or stream.after is not None:
        return stream.expectation(weight * sp.exp(-_ARGUMENT * t)).xreplace({_ARGUMENT: argument})
    transform = stream.waits.transform(_ARGUMENT)
    return sp.Add(
        *(
            a * (-1) ** k * transform.diff(_ARGUMENT, k).xreplace({_ARGUMENT: argument - r})
            for r, k, a in terms
        )
    )


class Embedding:
    """What one wait and its jump multiply e^(sx) by, discounted; `arrivals` must have waits without phases."""

    def __init__(
        self, arrivals: Arrivals, drift: sp.Expr, discount: sp.Expr, variance: sp.Expr = sp.S.Zero
    ) -> None:
        assert arrivals.renewal is not None
        self.arrivals, self.stream = arrivals, arrivals.renewal
        self.argument = discount - drift * s - variance * s**2 / 2

    @cached_property
    def _payment(self) -> list[sp.Expr]:
        after = self.stream.after
        return (
            []
            if after is None
            else [self.stream.waits.tail.subs(y, after) * sp.exp(-self.argument * after)]
        )

    @cached_property
    def transforms(self) -> list[sp.Expr]:
        """The wait's part of the factor, for each source; service payments come last."""
        weights = (weight for weight, _, _ in traits.signed_parts(self.stream.sizes))
        return [
            weighted_transform(self.stream, weight, self.argument) for weight in weights
        ] + self._payment

    @cached_property
    def wait_transform(self) -> sp.Expr:
        return sp.Add(weighted_transform(self.stream, sp.S.One, self.argument), *self._payment)

    @cached_property
    def function(self) -> sp.Expr:
        """The Lundberg function: the factor, less one."""
        pairs = zip(self.arrivals.sources, self.transforms, strict=True)
        return (
            sp.Add(
                *(
                    wait * Characteristic.transform(j.direction, j.measure)
                    for j, wait in pairs
                    if j.returns
                )
            )
            - 1
        )
