"""An unknown and its derivatives as a chain of phases, each with at most two derivatives.

If the differential operator has factors, each link applies one. (λ - cD)² then becomes the two
phases of an Erlang wait, and the equation shows the signs of a Markov process again. Otherwise each
link is a plain derivative.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from ...calculus.factoring import factorise
from ...foundation.variables import s, x

#: The factor of each derivative of each phase of a chain, by (phase, order).
Combination = dict[tuple[int, int], sp.Expr]

#: A phase has a drift and a variance, and so this order at most.
_PHASE_ORDER = 2


class Link(NamedTuple):
    """Σ terms[j] u^(j) = gain · (the next phase)."""

    terms: tuple[sp.Expr, ...]
    gain: sp.Expr

    @property
    def order(self) -> int:
        return len(self.terms) - 1


_PLAIN = Link((sp.S.Zero, sp.S.One), sp.S.One)


class Chain(NamedTuple):
    """The `links` lead from the unknown to the last phase, whose equation is the typed one.

    That is divided by `scale`.
    """

    links: tuple[Link, ...]
    scale: sp.Expr = sp.S.One

    @property
    def last(self) -> int:
        return len(self.links)

    def derivative(self, order: int) -> Combination:
        """Return a derivative of the unknown, in the phases."""
        return _derivative(self.links, order)


@cache
def _derivative(links: tuple[Link, ...], order: int) -> Combination:
    if order == 0:
        return {(0, 0): sp.S.One}
    terms = []
    for (phase, own), factor in _derivative(links, order - 1).items():
        terms.append(((phase, own), factor.diff(x)))
        if phase == len(links) or own + 1 < links[phase].order:
            terms.append(((phase, own + 1), factor))
            continue
        *lower, leading = links[phase].terms
        terms.append(((phase + 1, 0), factor * links[phase].gain / leading))
        terms += [((phase, j), -factor * term / leading) for j, term in enumerate(lower)]
    return summed(terms)


def summed(terms: Sequence[tuple[tuple[int, int], sp.Expr]]) -> Combination:
    """Add up like terms, and drop those that cancel."""
    parts: dict[tuple[int, int], list[sp.Expr]] = {}
    for key, factor in terms:
        parts.setdefault(key, []).append(factor)
    totals = {
        key: own[0] if len(own) == 1 else factorise(sp.Add(*own)) for key, own in parts.items()
    }
    return {key: total for key, total in totals.items() if total != 0}


def chain_for(terms: Sequence[sp.Expr], depth: int, is_coupled: bool) -> Chain:
    """Return the chain for the operator Σ terms[k] D^k.

    The derivatives up to `depth` must be phases of their own, since other terms read them. Factors
    are of use only if the equation `is_coupled`, by an integral or to another unknown.
    """
    order = len(terms) - 1
    if is_coupled and not depth and order > 1:
        chain = _by_factors(terms)
        if chain is not None:
            return chain
    return Chain((_PLAIN,) * max(depth, order - _PHASE_ORDER))


def _by_factors(terms: Sequence[sp.Expr]) -> Chain | None:
    speed = _speed(terms)
    in_steps = _in_powers_of(speed, terms)
    if in_steps is None or in_steps[0] == 0:
        return None
    top, _ = sp.fraction(sp.together(sp.Add(*(a * s**k for k, a in enumerate(in_steps)))))
    _, powers = sp.factor_list(top, s)
    factors = [sp.Poly(factor, s).all_coeffs()[::-1] for factor, n in powers for _ in range(n)]
    highest = _PHASE_ORDER if speed == 1 else 1
    if any(len(factor) - 1 > highest for factor in factors):
        return None
    if len(terms) - 1 == _PHASE_ORDER and not (in_steps[0] * in_steps[-1]).is_positive:
        return None  # one phase with noise
    if speed == 1:
        links = [Link(tuple(factor), factor[0]) for factor in factors[:-1]]
        return Chain(tuple(links), sp.Mul(*(link.gain for link in links)))
    # All phases move at one speed.
    links = [Link((value / slope, speed), value / slope) for value, slope in factors[:-1]]
    return Chain(tuple(links), in_steps[-1] * sp.Mul(*(link.gain for link in links)))


def _speed(terms: Sequence[sp.Expr]) -> sp.Expr:
    """Return the c(x) for which the leading term is that of a multiple of (c D)^n."""
    _, varying = factorise(terms[-1]).as_independent(x, as_Add=False)
    powers = varying.as_powers_dict().items()
    return sp.Mul(*(base ** (sp.S(power) / (len(terms) - 1)) for base, power in powers))


def _in_powers_of(speed: sp.Expr, terms: Sequence[sp.Expr]) -> list[sp.Expr] | None:
    """Return the operator as a polynomial in speed · D, if that has constant coefficients."""
    powers = [[sp.S.One]]
    for _ in terms[1:]:
        before = [*powers[-1], sp.S.Zero]
        powers.append([speed * (a.diff(x) + b) for a, b in zip(before, [0, *before], strict=False)])
    rest = list(terms)
    found = []
    for power in reversed(powers):
        coefficient = sp.cancel(rest[len(power) - 1] / power[-1])
        if coefficient.has(x):
            return None
        found.append(coefficient)
        rest = [term - coefficient * own for term, own in zip(rest, power, strict=False)]
    return found[::-1]
