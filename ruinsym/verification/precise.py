"""The terms of the equation with a formula put in, for evaluation at high precision.

The costs are taken as the quantity states them, and not from the closed form that the solvers use.
"""

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Quadrature
from ..foundation.variables import x, y
from ..laws.law import DOWN, Law
from ..models.arrivals import Jump
from .candidate import Candidate, Span
from .exponential import JumpIntegral
from .gauge import Summand

_Y = sp.Dummy("y", positive=True)


def generator_terms(
    candidate: Candidate, k: int, integral: type[Quadrature] = Quadrature
) -> list[list[Summand]]:
    """Return, for each phase, terms in x whose sum is (𝔄 - δ) H on a segment."""
    equation = candidate.equation
    segment = candidate.segments[k]
    rows: list[list[Summand]] = []
    for i, formula in enumerate(candidate.formulas[k]):
        row: list[Summand] = [
            segment.drift * candidate.derivative(k, i, 1),
            -equation.discount * formula,
        ]
        if segment.is_noisy:
            row.append(segment.variance / 2 * candidate.derivative(k, i, 2))
        row += [
            rate * other
            for rate, other in zip(
                equation.arrivals.switching[i], candidate.formulas[k], strict=True
            )
        ]
        rows.append([term for term in row if term != 0])
    for source in equation.arrivals.jumps:
        closed = _closed_jump(candidate, k, source)
        integrals = [] if closed is not None else _jump(candidate, k, source, integral)
        for row, rate in zip(rows, source.rates, strict=True):
            if rate != 0:
                row += [part.times(rate) for part in closed or ()]
                row += [rate * part for part in integrals]
    return rows


def cost_terms(candidate: Candidate, k: int) -> list[list[sp.Expr]]:
    """Return, for each phase, terms in x whose sum is the cost per unit time on a segment."""
    paid = [(source, _paid(candidate, source)) for source in candidate.equation.arrivals.claims]
    return [
        [running, *(source.rates[i] * term for source, terms in paid for term in terms)]
        for i, running in enumerate(candidate.segments[k].running)
    ]


def _sizes(span: Span, way: int, is_own: bool) -> tuple[sp.Expr, sp.Expr]:
    """Return the least and the greatest size of a jump from x that lands in a span."""
    near, far = (span.upper, span.lower) if way == DOWN else (span.lower, span.upper)
    return sp.S.Zero if is_own else way * (near - x), way * (
        far - x
    ) if far.is_finite is not False else sp.oo


def _closed_jump(candidate: Candidate, k: int, source: Jump) -> list[JumpIntegral] | None:
    """Return the mean of the formula after a jump, if both it and the density are exponential polynomials."""
    if source.rational is None:
        return None
    found = []
    for j, span in enumerate(candidate.spans(k, source)):
        terms: ExpPoly | None = candidate.parsed(span.formula)
        if terms is None:
            return None
        start, stop = _sizes(span, source.direction, j == 0)
        found.append(JumpIntegral(terms, source.rational.density, source.direction, start, stop))
    return found


def _jump(candidate: Candidate, k: int, source: Jump, integral: type[Quadrature]) -> list[sp.Expr]:
    """Return the mean of the formula after a jump, as integrals."""
    spans = candidate.spans(k, source)
    way = source.direction
    measure = source.measure
    if (
        isinstance(measure, Law)
        and not measure.atoms
        and not any(span.formula.has(sp.Integral) for span in spans)
    ):
        # The formula itself is bounded even where its slope is not.
        density = measure.density.subs(y, _Y)
        return [
            integral(
                span.formula.xreplace({x: x + way * _Y}) * density, (_Y, *_sizes(span, way, j == 0))
            )
            for j, span in enumerate(spans)
        ]
    # Integrating by parts leaves the slope against the tail, so no double integral is needed.
    terms = [spans[0].formula] if isinstance(measure, Law) else []
    beyond = [*(span.formula for span in spans[1:]), sp.S.Zero]
    for j, span in enumerate(spans):
        start, stop = _sizes(span, way, j == 0)
        slope = span.formula.diff(x).xreplace({x: x + way * _Y})
        terms.append(way * integral(slope * measure.tail.subs(y, _Y), (_Y, start, stop)))
        if stop is not sp.oo:
            end = {x: span.lower if way == DOWN else span.upper}
            tail = measure.tail.subs(y, stop)
            terms += [beyond[j].xreplace(end) * tail, -span.formula.xreplace(end) * tail]
    return terms


def _paid(candidate: Candidate, source: Jump) -> list[sp.Expr]:
    """Return the mean of what is paid at one claim."""
    equation = candidate.equation
    measure = source.measure
    costs = equation.at_claims.of(source)
    terms = []
    for function, shift in ((costs.penalty, x - equation.level), (costs.per_claim, sp.S.Zero)):
        if function != 0 and (function.has(y) or not isinstance(measure, Law)):
            terms.append(
                Quadrature(
                    function.subs(y, _Y) * measure.density.subs(y, _Y + shift), (_Y, 0, sp.oo)
                )
            )
            terms += [
                sp.Piecewise((m * function.subs(y, v - shift), v > shift), (0, True))
                for v, m in measure.atoms
            ]
        elif function != 0:
            terms.append(function * (measure.tail.subs(y, shift) if shift != 0 else 1))
    if (size := costs.fixed_size(equation.assumed)) is not None:
        terms.append(sp.Piecewise((measure.density.subs(y, size), size > 0), (0, True)))
    return terms
