"""The terms of the equation with a formula put in, for evaluation at high precision.

The costs are taken as the quantity states them, and not from the closed form that the solvers use.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import sympy as sp

from ...calculus.integrals import Quadrature
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x, y
from ...models.arrivals import Jump
from ..sampling.gauge import Summand
from .candidate import Candidate, Span
from .exponential import JumpIntegral

#: The size of a jump, as a variable of integration.
_SIZE = sp.Dummy("y", positive=True)


class _Landing(NamedTuple):
    """A jump from x lands in the `span` if its size lies between `start` and `stop`."""

    span: Span
    start: sp.Expr
    stop: sp.Expr

    @property
    def limits(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
        return _SIZE, self.start, self.stop


def generator_terms(
    candidate: Candidate, k: int, integral: type[Quadrature] = Quadrature
) -> list[list[Summand]]:
    """Return, for each phase, terms in x whose sum is (𝔄 - δ) H on a segment."""
    arrivals = candidate.segments[k].arrivals
    rows: list[list[Summand]] = [candidate.local_terms(k, i) for i in range(arrivals.size)]
    for jump in filter(attrgetter("can_come"), arrivals.jumps):
        landings = _landings(candidate.landing_spans(k, jump), jump.direction)
        closed = _closed_mean(candidate, jump, landings)
        integrals = _mean(jump, landings, integral) if closed is None else []
        for row, rate in zip(rows, jump.rates, strict=True):
            if rate != 0:
                row += [part.times(rate) for part in closed or ()]
                row += [rate * part for part in integrals]
    return rows


def cost_terms(candidate: Candidate, k: int) -> list[list[sp.Expr]]:
    """Return, for each phase, terms in x whose sum is the cost per unit time on a segment."""
    segment = candidate.segments[k]
    rows = [[running] for running in segment.running]
    for claim in segment.arrivals.claims:
        payments = _mean_payments(candidate.equation, claim)
        for row, rate in zip(rows, claim.rates, strict=True):
            row += [rate * payment for payment in payments]
    return rows


def _landings(spans: Sequence[Span], direction: int) -> list[_Landing]:
    landings: list[_Landing] = []
    for span in spans:
        near = span.end(-direction)
        far = span.end(direction)
        # The jump sets out from inside the first span.
        start = direction * (near - x) if landings else sp.S.Zero
        stop = sp.oo if far.is_finite is False else direction * (far - x)
        landings.append(_Landing(span, start, stop))
    return landings


def _closed_mean(
    candidate: Candidate, jump: Jump, landings: Sequence[_Landing]
) -> list[JumpIntegral] | None:
    """Return the mean of H after a jump, if both H and the density are exponential polynomials."""
    if jump.rational is None:
        return None
    parts = []
    for span, start, stop in landings:
        function = candidate.parsed(span.formula)
        if function is None:
            return None
        parts.append(JumpIntegral(function, jump.rational.density, jump.direction, start, stop))
    return parts


def _mean(jump: Jump, landings: Sequence[_Landing], integral: type[Quadrature]) -> list[sp.Expr]:
    """Return the mean of H after a jump, as integrals."""
    has_integral = any(landing.span.formula.has(sp.Integral) for landing in landings)
    if not jump.is_finite or jump.measure.atoms or has_integral:
        return _mean_by_parts(jump, landings, integral)

    # The formula itself is bounded even where its slope is not.
    density = jump.measure.density.subs(y, _SIZE)
    moved = {x: x + jump.direction * _SIZE}
    terms = []
    for landing in landings:
        terms.append(integral(landing.span.formula.xreplace(moved) * density, landing.limits))
    return terms


def _mean_by_parts(
    jump: Jump, landings: Sequence[_Landing], integral: type[Quadrature]
) -> list[sp.Expr]:
    """Integrate the slope against the tail, which takes in atoms and needs no double integral.

    Infinitely many jumps enter as the change in H, without its value at x.
    """
    direction = jump.direction
    tail = jump.measure.tail
    formulas = [landing.span.formula for landing in landings]
    terms = [formulas[0]] if jump.is_finite else []

    for landing, following in zip(landings, [*formulas[1:], sp.S.Zero], strict=True):
        formula = landing.span.formula
        slope = formula.diff(x).xreplace({x: x + direction * _SIZE})
        terms.append(direction * integral(slope * tail.subs(y, _SIZE), landing.limits))
        if landing.stop is not sp.oo:
            # The step in H at the far end is felt by every jump that passes it.
            at_end = {x: landing.span.end(direction)}
            passing = tail.subs(y, landing.stop)
            terms.append(following.xreplace(at_end) * passing)
            terms.append(-formula.xreplace(at_end) * passing)
    return terms


def _mean_payments(equation: CostEquation, claim: Jump) -> list[sp.Expr]:
    """Return terms whose sum is the mean of what is paid at one claim."""
    costs = equation.at_claims.of(claim)
    terms = [
        *_mean_over_excess(costs.penalty, claim, x - equation.level),
        *_mean_over_excess(costs.per_claim, claim, sp.S.Zero),
    ]
    size = costs.fixed_size(equation.assumed)
    if size is not None:
        terms.append(sp.Piecewise((claim.measure.density.subs(y, size), size > 0), (0, True)))
    return terms


def _mean_over_excess(payment: sp.Expr, claim: Jump, height: sp.Expr) -> list[sp.Expr]:
    """Return the mean of a payment in the excess y of a claim over a height, if it has any."""
    measure = claim.measure
    if payment == 0:
        return []
    if claim.is_finite and not payment.has(y):
        chance = sp.S.One if height == 0 else measure.tail.subs(y, height)
        return [payment * chance]

    integrand = payment.subs(y, _SIZE) * measure.density.subs(y, _SIZE + height)
    terms = [Quadrature(integrand, (_SIZE, 0, sp.oo))]
    for size, mass in measure.atoms:
        paid = mass * payment.subs(y, size - height)
        terms.append(sp.Piecewise((paid, size > height), (0, True)))
    return terms
