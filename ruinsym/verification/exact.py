"""Show that a condition holds identically, in the algebra of exponential polynomials."""

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly, Term, real_part
from ..calculus.named import Named, unfolded
from ..calculus.polynomials import Roots
from ..foundation.variables import x
from ..laws.law import DOWN
from ..models.arrivals import Jump, dot
from ..numerics.balls import numeric_sign
from .candidate import Candidate
from .growth import Growth
from .identity import is_tractable, is_zero
from .signs import is_negative
from .trials import Trials


def equation_holds(candidate: Candidate, k: int) -> bool:
    """Whether the equation is shown to hold identically on a segment."""
    equation = candidate.equation
    segment = candidate.segments[k]
    sources = equation.arrivals.jumps
    seen = candidate.formulas if sources else [candidate.formulas[k]]
    if not equation.is_rational or not is_tractable([formula for each in seen for formula in each]):
        return False
    jumps = [jump for source in sources if (jump := _jump(candidate, k, source)) is not None]
    if len(jumps) < len(sources):
        return False
    for i, cost in enumerate(equation.whole_cost(segment)):
        own = candidate.formulas[k][i]
        parts = [
            segment.drift * candidate.derivative(k, i, 1),
            segment.variance / 2 * candidate.derivative(k, i, 2) if segment.is_noisy else sp.S.Zero,
            -equation.discount * own,
            dot(equation.arrivals.switching[i], candidate.formulas[k]),
            cost,
        ]
        parsed = [terms for part in parts if (terms := candidate.parsed(part)) is not None]
        after = [
            term
            for source, jump in zip(sources, jumps, strict=True)
            for term in jump * source.rates[i]
        ]
        if len(parsed) < len(parts):
            holds = is_zero(sp.Add(*parts, ExpPoly(after).at(x)))
        else:
            holds = vanishes([*after, *(term for terms in parsed for term in terms)])
        if not holds:
            return False
    return True


def vanishes(terms: list[Term]) -> bool:
    """Whether the terms of each rate and power are shown to add up to zero."""
    groups: list[tuple[sp.Expr, int, list[sp.Expr]]] = []
    for rate, power, coefficient in ExpPoly(terms):
        same = (group for group in groups if group[1] == power and is_zero(group[0] - rate))
        if (group := next(same, None)) is None:
            groups.append((rate, power, [coefficient]))
        else:
            group[2].append(coefficient)
    return all(is_zero(sp.Add(*coefficients, evaluate=False)) for _, _, coefficients in groups)


def _jump(candidate: Candidate, k: int, source: Jump) -> ExpPoly | None:
    """Return the mean of the formula at the point that a jump from x leads to.

    The term w yⁿ exp(qy) of the density is, at y = ±(v - x), a sum of products of functions of x and of v.
    """
    assert source.rational is not None
    way = source.direction
    found: list[Term] = []
    for j, span in enumerate(candidate.spans(k, source)):
        if (function := candidate.parsed(span.formula)) is None:
            return None
        near, far = (span.upper, span.lower) if way == DOWN else (span.lower, span.upper)
        for decay, order, weight in source.rational.density:
            for m in range(order + 1):
                factor = weight * sp.binomial(order, m) * way**order * (-1) ** (order - m) * way
                in_x = ExpPoly([(-way * decay, order - m, factor)])
                primitive = _primitive(function * ExpPoly([(way * decay, m, sp.S.One)]))
                if far is not sp.oo:
                    found += in_x * primitive.at(far)
                found += (
                    in_x * primitive if j == 0 else in_x * primitive.at(near)
                ) * sp.S.NegativeOne
    return ExpPoly(found)


def _primitive(function: ExpPoly) -> ExpPoly:
    terms: list[Term] = []
    for rate, power, size in function:
        if is_zero(rate):
            terms.append((sp.S.Zero, power + 1, size / (power + 1)))
            continue
        for j in range(power + 1):
            terms.append((rate, j, -size * sp.ff(power, power - j) / (-rate) ** (power - j + 1)))
    return ExpPoly(terms)


def growth_holds(
    growth: Growth, terms: ExpPoly, in_x: bool, solves_equation: bool, trials: Trials
) -> bool:
    """Whether each term is shown to decay, or to be one that the costs put there.

    No root of the Lundberg equation crosses the imaginary axis while the conditions hold. So in a formula that is
    shown to solve the equation, a named root stays on the side on which it is at one set of values.
    """
    allowed = (
        [] if growth.vanishes else [(sp.S.Zero, 0), *((growth.cost_terms or []) if in_x else [])]
    )
    has_roots = solves_equation and growth.top.is_constant and in_x
    for rate, power, size in terms:
        is_root = has_roots and isinstance(rate, Named) and isinstance(rate.definition, Roots)
        if is_root or not rate.free_symbols:
            decays = numeric_sign(rate, trials.main.values) < 0
        else:
            decays = is_negative(real_part(sp.expand(unfolded(rate))), trials.region.conditions)
        is_allowed = decays or any(power <= most and is_zero(rate - own) for own, most in allowed)
        if not is_allowed and not is_zero(size):
            return False
    return True
