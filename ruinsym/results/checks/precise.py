"""The residuals of a formula at high precision. Every integral is done by quadrature, from the costs as stated."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from flint import acb

from ...calculus.balls import Balls, precision
from ...calculus.named import Quadrature
from ...equations.arrivals import Source
from ...equations.cost_function import claim_size
from ...equations.first_order import dot
from ...foundation.errors import AccuracyError, Divergent
from ...foundation.variables import x, y
from ...laws.law import DOWN, Law
from .candidate import Candidate

_Y = sp.Dummy("y", positive=True)


def equation_terms(candidate: Candidate, k: int) -> list[list[sp.Expr]]:
    """Return, for each phase, terms in x whose sum is zero on a segment."""
    equation, segment, own = candidate.equation, candidate.segments[k], candidate.formulas[k]
    jumps = [(source, _jump(candidate, k, source), _paid(candidate, source)) for source in equation.arrivals.sources]
    return [
        [
            segment.variance / 2 * f.diff(x, 2), segment.drift * f.diff(x), -equation.discount * f, segment.running[i],
            *(rate * g for rate, g in zip(equation.arrivals.quiet[i], own, strict=True)),
            *(source.exits[i] * term for source, *parts in jumps for part in parts for term in part),
        ]
        for i, f in enumerate(own)
    ]  # fmt: skip


def _jump(candidate: Candidate, k: int, source: Source) -> list[sp.Expr]:
    """Integrating by parts leaves the slope against the tail, so no double integral is needed."""
    equation, way, tail = candidate.equation, source.direction, source.measure.tail
    seen = [dot(source.restart, formulas) for formulas in candidate.formulas]
    if isinstance(source.measure, Law) and not source.measure.atoms and not any(f.has(sp.Integral) for f in seen):
        return _plain_jump(candidate, k, source, seen)
    terms = [seen[k]] if isinstance(source.measure, Law) else []
    for j in range(k, -1, -1) if way == DOWN else range(k, len(seen)):
        near, far = (candidate.segments[j].upper, candidate.segments[j].lower)[::-way]
        start, stop = 0 if j == k else way * (near - x), way * (far - x) if far.is_finite else sp.oo
        terms.append(
            way * Quadrature(seen[j].diff(x).xreplace({x: x + way * _Y}) * tail.subs(y, _Y), (_Y, start, stop))
        )
        if 0 <= j + way < len(seen) or way == DOWN:
            beyond = seen[j + way] if j + way >= 0 else sp.S.Zero
            terms += [sign * f.xreplace({x: far}) * tail.subs(y, stop) for sign, f in ((1, beyond), (-1, seen[j]))]
        elif far.is_finite:
            slope = dot(source.restart, equation.excess).diff(y).subs(y, _Y)
            terms.append(Quadrature(slope * tail.subs(y, stop + _Y), (_Y, 0, sp.oo)))
    return terms


def _plain_jump(candidate: Candidate, k: int, source: Source, seen: list[sp.Expr]) -> list[sp.Expr]:
    """Integrate the formula itself, which is bounded even where its slope is not."""
    spans = [(segment.lower, segment.upper, f) for segment, f in zip(candidate.segments, seen, strict=True)]
    if (barrier := candidate.equation.barrier) is not None:
        excess = dot(source.restart, candidate.equation.excess).subs(y, x - barrier)
        spans.append((barrier, sp.oo, seen[-1].xreplace({x: barrier}) + excess))
    way, density = source.direction, source.measure.density.subs(y, _Y)
    ends = [(upper, lower, f) for lower, upper, f in spans[k::-1]] if way == DOWN else spans[k:]
    return [
        Quadrature(
            f.xreplace({x: x + way * _Y}) * density,
            (_Y, way * (near - x) if j else 0, way * (far - x) if far.is_finite else sp.oo),
        )
        for j, (near, far, f) in enumerate(ends)
    ]


def _paid(candidate: Candidate, source: Source) -> list[sp.Expr]:
    equation, measure = candidate.equation, source.measure
    if source.direction != DOWN:
        return []
    costs, terms = equation.costs, []
    for function, shift in ((costs.penalty, x - equation.level), (costs.per_claim, sp.S.Zero)):
        if function != 0 and (function.has(y) or not isinstance(measure, Law)):
            terms.append(Quadrature(function.subs(y, _Y) * measure.density.subs(y, _Y + shift), (_Y, 0, sp.oo)))
            terms += [sp.Piecewise((m * function.subs(y, v - shift), v > shift), (0, True)) for v, m in measure.atoms]
        else:
            terms.append(function * (measure.tail.subs(y, shift) if shift != 0 else 1))
    if (size := claim_size(costs, equation.level, equation.assumed)) is not None:
        terms.append(sp.Piecewise((measure.density.subs(y, size), size > 0), (0, True)))
    return terms


class Gauge:
    """Evaluates at given parameter values, keeping the roots and coefficients between points."""

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr], tolerance: float) -> None:
        self.values, self.tolerance = values, tolerance
        self._balls: dict[int, Balls] = {}

    def _at(self, bits: int, point: sp.Expr | None) -> Balls:
        if bits not in self._balls:
            self._balls[bits] = Balls({symbol: Balls()(value) for symbol, value in self.values.items()})
        balls = self._balls[bits]
        return balls if point is None else balls.at({x: balls(point)})

    def residual(self, terms: list[sp.Expr], point: sp.Expr | None = None, size: list[sp.Expr] | None = None) -> float:
        """Return |Σ terms| / Σ |terms|, with the moduli of `size` added below; infinite if it has no finite value."""
        ratio = acb("nan")
        for bits in (80,) * (self.tolerance > 1e-13) + (128, 256, 768):
            with precision(bits):
                try:
                    balls = self._at(bits, point)
                    parts, extra = ([balls(sp.S(term)) for term in each] for each in (terms, size or []))
                except (Divergent, AccuracyError):
                    return float("inf")
                if all(part.is_zero() for part in parts):
                    return 0.0
                scale: Any = sum(abs(part) for part in [*parts, *extra])
                ratio = abs(sum(parts)) / scale
                if ratio.is_finite() and ratio.rad() < max(self.tolerance / 10, float(ratio.mid()) / 10):
                    return float(ratio.upper())
                if bits == 768 and scale.contains(0) and scale.rad() < 1e-150:
                    return 0.0
        return float(ratio.upper()) if ratio.is_finite() else float("inf")

    def logarithm(self, expr: sp.Expr, point: sp.Expr) -> float:
        """Return log |expr|; minus infinity for zero, and infinity if it has no finite value."""
        for bits in (80, 192, 768):
            with precision(bits):
                try:
                    value = abs(self._at(bits, point)(expr))
                except (Divergent, AccuracyError):
                    break
                if value.rel_accuracy_bits() > 45 and not value.is_zero():
                    return float(value.log())
                if value.is_zero() or (bits == 768 and value.is_finite()):
                    return -float("inf")
        return float("inf")
