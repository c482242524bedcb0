"""Show that the equation holds identically, in the algebra of exponential polynomials."""

from collections.abc import Iterable, Sequence

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly, Term
from ...foundation.variables import x
from ...models.arrivals import Jump
from ..proofs.identity import is_tractable, is_zero
from .candidate import Candidate


def equation_holds(candidate: Candidate, k: int) -> bool:
    """Whether the equation is shown to hold identically on a segment."""
    equation = candidate.equation
    segment = candidate.segments[k]
    jumps = [jump for jump in segment.arrivals.jumps if jump.can_come]
    involved = candidate.all_formulas if jumps else candidate.formulas[k]
    if not equation.is_rational or segment.arrivals.vary or not is_tractable(involved):
        return False

    means = []
    for jump in jumps:
        mean = _mean_after(candidate, k, jump)
        if mean is None:
            return False
        means.append(mean)

    for phase, cost in enumerate(equation.whole_cost(segment)):
        jump_terms: list[Term] = []
        for jump, mean in zip(jumps, means, strict=True):
            jump_terms += mean * jump.rates[phase]
        if not _cancel(candidate, [*candidate.local_terms(k, phase), cost], jump_terms):
            return False
    return True


def _cancel(candidate: Candidate, formulas: Sequence[sp.Expr], terms: Sequence[Term]) -> bool:
    """Whether formulas and exponential terms are shown to add up to zero."""
    all_terms = list(terms)
    for formula in formulas:
        parsed = candidate.parsed(formula)
        if parsed is None:
            return is_zero(sp.Add(*formulas, ExpPoly(terms).at(x)))
        all_terms += parsed
    return terms_vanish(all_terms)


def terms_vanish(terms: Iterable[Term]) -> bool:
    """Whether the terms of each rate and power are shown to add up to zero.

    One rate may be spelt in several ways.
    """
    groups: dict[tuple[sp.Expr, int], list[sp.Expr]] = {}
    for rate, power, coefficient in ExpPoly(terms):
        rates = (known for known, known_power in groups if known_power == power)
        spelling = next((known for known in rates if is_zero(known - rate)), rate)
        groups.setdefault((spelling, power), []).append(coefficient)
    return all(is_zero(sp.Add(*coefficients, evaluate=False)) for coefficients in groups.values())


def _mean_after(candidate: Candidate, k: int, jump: Jump) -> ExpPoly | None:
    """Return the mean of H at the point v that a jump from x leads to."""
    direction = jump.direction
    kernel = _separated_density(jump)
    terms: list[Term] = []
    for number, span in enumerate(candidate.landing_spans(k, jump)):
        function = candidate.parsed(span.formula)
        if function is None:
            return None
        far = span.end(direction)
        for in_x, in_v in kernel:
            primitive = _primitive(function * in_v)
            if far not in (sp.oo, -sp.oo):
                terms += in_x * primitive.at(far)
            # In the first span the integral starts at v = x.
            at_near_end = primitive if number == 0 else primitive.at(span.end(-direction))
            terms += in_x * at_near_end * sp.S.NegativeOne
    return ExpPoly(terms)


def _separated_density(jump: Jump) -> list[tuple[ExpPoly, ExpPoly]]:
    """Return density(y) dy/dv at y = ±(v - x), as pairs of functions of x and of v.

    It is the sum of their products: each term w yⁿ exp(qy) separates by the binomial theorem.
    """
    assert jump.rational is not None
    sign = jump.direction
    pairs = []
    for decay, order, weight in jump.rational.density:
        for m in range(order + 1):
            factor = weight * sp.binomial(order, m) * sign ** (order + 1) * (-1) ** (order - m)
            in_x = ExpPoly([(-sign * decay, order - m, factor)])
            in_v = ExpPoly([(sign * decay, m, sp.S.One)])
            pairs.append((in_x, in_v))
    return pairs


def _primitive(function: ExpPoly) -> ExpPoly:
    """Return a primitive. A rate counts as zero only if that is proved, and nothing is assumed."""
    terms: list[Term] = []
    for rate, power, size in function:
        if is_zero(rate):
            terms.append((sp.S.Zero, power + 1, size / (power + 1)))
            continue
        for j in range(power + 1):
            coefficient = -size * sp.ff(power, power - j) / (-rate) ** (power - j + 1)
            terms.append((rate, j, coefficient))
    return ExpPoly(terms)
