"""What a reinsurance treaty leaves of a stream of claims, and what it costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from ..foundation.errors import ModelError
from ..foundation.value import Value
from ..foundation.variables import t
from ..laws import traits
from ..laws.families import Degenerate
from ..laws.law import DOWN, Law
from ..laws.mixture import Mixture, TwoSided
from ..laws.rational import Exponential
from .streams import Claims, MarkovClaims, RenewalClaims

#: The streams that a treaty covers. Gains, noise and service payments stay with the insurer.
Covered = Claims | RenewalClaims | MarkovClaims


def retained(law: Law, kept: Callable[[Law], Law]) -> Law:
    """Return the law with `kept` applied to each of its losses."""
    if isinstance(law, TwoSided):
        return replace(law, losses=kept(law.losses))
    if isinstance(law, Mixture) and not traits.is_plain(law):
        components = tuple(retained(component, kept) for component in law.components)
        return replace(law, components=components)
    return kept(law)


def frequency(stream: Covered, weight: sp.Expr) -> sp.Expr:
    """Return the claims per unit time in the long run.

    Each is counted with a `weight`, which may depend on its wait t.
    """
    if isinstance(stream, Claims):
        return stream.mean_intensity * weight
    if isinstance(stream, MarkovClaims):
        return replace(stream, sizes=Degenerate(1)).outflow * weight
    if isinstance(stream.waits, Exponential) and not weight.has(t):
        return stream.waits.rate * weight  # restarting a wait without memory changes nothing
    return stream.expectation(weight) / stream.mean_cycle


@dataclass(frozen=True, repr=False)
class Cession(Value):
    """A treaty that turns claims with the law `gross` into `net`, at the reinsurer's `loading`."""

    gross: Law
    net: Law
    loading: sp.Expr

    def premium(self, stream: Covered) -> sp.Expr:
        """Return what the reinsurer charges per unit time if the claims come as in `stream`."""
        ceded = _mean_loss(stream, self.gross) - _mean_loss(stream, self.net)
        if ceded.is_infinite or ceded is sp.nan:
            raise ModelError(
                "loading cannot price claims with an infinite mean; "
                "give the net premium to rs.cramer_lundberg"
            )
        return (1 + self.loading) * _with_fixed_variables(ceded)


def _with_fixed_variables(expr: sp.Expr) -> sp.Expr:
    """Give each simple integral the same variable every time, so that equal prices cancel."""
    renamed = {}
    for integral in expr.atoms(sp.Integral):
        variable, *others = integral.variables
        if variable.is_Dummy and not others and not integral.function.has(sp.Integral):
            fixed = sp.Dummy(variable.name, dummy_index=0, **variable.assumptions0)
            renamed[integral] = integral.xreplace({variable: fixed})
    return expr.xreplace(renamed)


def _mean_loss(stream: Covered, law: Law) -> sp.Expr:
    """Return the mean loss per unit time if claims with a law come as in `stream`."""
    losses = []
    for part in traits.signed_parts(law):
        if part.direction != DOWN:
            continue
        rate = frequency(stream, part.weight)
        if rate != 0:  # the mean may be infinite
            losses.append(rate * part.law.mean)
    return sp.Add(*losses)
