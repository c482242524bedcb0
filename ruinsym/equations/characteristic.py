"""The Lundberg equation of a layer with constant coefficients.

Putting H = h · e^(sx) into the equation gives M(s) h = 0, with
M(s) = (½σ²s² + μs - δ) I + D0 + Σ exits · restart · (transform of the jump size).
"""

from functools import cache, cached_property
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..calculus.polynomials import in_ring
from ..foundation.variables import s
from ..laws import traits
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.rational_transform import common_factors, product, rates_of
from .arrivals import Arrivals, Source

_MOTION = sp.Dummy("K")


@cache
def _mark(number: int) -> sp.Dummy:
    """Return the symbol that stands for one jump transform."""
    return sp.Dummy()


class Characteristic:
    """The determinant and adjugate of M(s), kept unexpanded in s."""

    def __init__(
        self, arrivals: Arrivals, drift: sp.Expr, variance: sp.Expr, discount: sp.Expr
    ) -> None:
        self.arrivals = arrivals
        noise = [(each.scale * s) ** each.alpha for each in arrivals.stable] + (
            [variance / 2 * s**2] if variance != 0 else []
        )
        self.motion = sp.Add(drift * s, -discount, *noise)
        self.sources = [source for source in arrivals.sources if source.returns]
        self._marks = {(j.direction, j.measure): _mark(k) for k, j in enumerate(self.sources)}

    @staticmethod
    def transform(direction: int, measure: Measure) -> sp.Expr:
        """Return what one jump multiplies e^(sx) by; for infinitely many, the compensated sum."""
        point = -direction * s
        return (
            measure.transform(point)
            if isinstance(measure, Law)
            else -traits.laplace_exponent(measure, point)
        )

    @cached_property
    def _rates(self) -> list[list[sp.Expr]]:
        rows = [list(row) for row in self.arrivals.quiet]
        for source in self.sources:
            mark = self._marks[source.direction, source.measure]
            for row, rate in zip(rows, source.exits, strict=True):
                row[:] = [
                    entry + rate * p * mark for entry, p in zip(row, source.restart, strict=True)
                ]
        return rows

    @cached_property
    def _algebra(self) -> tuple[Any, DomainMatrix, list[Any]]:
        """The polynomial ring, minus the matrix of rates in it, and that matrix's characteristic polynomial."""
        n = self.arrivals.size
        ring, entries = in_ring([-entry for row in self._rates for entry in row], first=_MOTION)
        matrix = DomainMatrix(
            [entries[i * n : i * n + n] for i in range(n)], (n, n), ring.to_domain()
        ).to_sparse()
        return ring, matrix, matrix.charpoly()

    def _by_jumps(self, element: Any) -> dict[tuple[int, ...], sp.Expr]:
        """Split a ring element by its powers of the transforms, and factor each part."""
        ring = element.ring
        places = [
            ring.symbols.index(mark) if mark in ring.symbols else None
            for mark in self._marks.values()
        ]
        parts: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for powers, coefficient in element.items():
            key = tuple(0 if place is None else powers[place] for place in places)
            parts.setdefault(key, {})[
                tuple(0 if i in places else p for i, p in enumerate(powers))
            ] = coefficient
        return {key: self._factored(ring(part)) for key, part in parts.items()}

    def _factored(self, element: Any) -> sp.Expr:
        used = sum(any(powers[i] for powers in element) for i in range(element.ring.ngens))
        # Factoring is for the reader's sake, and only the determinant of many phases is ever shown.
        worthwhile = (
            used <= 6
            and len(element) <= 130
            and (self.arrivals.size <= 8 or "_determinant" not in self.__dict__)
        )
        expr = sp.factor(element.as_expr()) if worthwhile else element.as_expr()
        return expr.xreplace({_MOTION: self.motion})

    @cached_property
    def _determinant(self) -> dict[tuple[int, ...], sp.Expr]:
        if self.arrivals.size == 1:
            parts = {(0,) * len(self._marks): self.motion + self.arrivals.quiet[0][0]}
            for source in self.sources:
                key = tuple(int(each == (source.direction, source.measure)) for each in self._marks)
                parts[key] = parts.get(key, 0) + source.exits[0] * source.restart[0]
            return parts
        ring, _, polynomial = self._algebra
        return self._by_jumps(
            sum((c * ring.gens[0] ** k for k, c in enumerate(reversed(polynomial))), ring.zero)
        )

    def _with_transforms(self, parts: dict[tuple[int, ...], sp.Expr]) -> sp.Expr:
        transforms = [self.transform(*key) for key in self._marks]
        return sp.Add(
            *(part * sp.Mul(*map(sp.Pow, transforms, powers)) for powers, part in parts.items())
        )

    @cached_property
    def function(self) -> sp.Expr:
        """The Lundberg function, det M(s)."""
        return self._with_transforms(self._determinant)

    def adjugate_column(self, *column: int) -> list[sp.Expr]:
        """Return a column of the adjugate of M(s), or a sum of several. At a root it is zero or a solution h."""
        n = self.arrivals.size
        if n == 1:
            return [sp.S.One]
        known = self.__dict__.setdefault("_columns", {})
        if column not in known:
            ring, matrix, polynomial = self._algebra
            unit = DomainMatrix(
                [[ring(int(i in column))] for i in range(n)], (n, 1), matrix.domain
            ).to_sparse()
            term = total = unit
            for coefficient in polynomial[1:-1]:
                term = matrix * term + unit * coefficient
                total = total * ring.gens[0] + term
            known[column] = [
                self._with_transforms(self._by_jumps(entry)) for entry in total.to_list_flat()
            ]
        return known[column]

    @cached_property
    def annihilator(self) -> dict[sp.Expr, int]:
        """The factors p(s), with their powers, of the operator ∏ p(D) that removes every integral."""
        groups: dict[tuple[Any, ...], list[dict[sp.Expr, int]]] = {}
        for source in self.sources:
            groups.setdefault((source.direction, source.restart), []).append(
                self._denominator(source)
            )
        total: dict[sp.Expr, int] = {}
        for denominators in groups.values():
            for factor, power in common_factors(denominators).items():
                total[factor] = total.get(factor, 0) + power
        return total

    @staticmethod
    def _denominator(source: Source) -> dict[sp.Expr, int]:
        assert source.rational is not None
        return {
            f if source.direction == DOWN else f.xreplace({s: -s}): n
            for f, n in source.rational.factors.items()
        }

    @cached_property
    def claim_order(self) -> int:
        """How many of the annihilator's roots belong to downward jumps."""
        groups: dict[Any, list[Any]] = {}
        for source in self.sources:
            if source.direction == DOWN and source.rational:
                groups.setdefault(source.restart, []).append(source.rational.factors)
        return sum(
            len(rates_of(f)) * n
            for group in groups.values()
            for f, n in common_factors(group).items()
        )

    @cached_property
    def polynomial(self) -> sp.Expr:
        """The Lundberg function times the annihilator: the characteristic polynomial of the ODE."""
        examples = {(source.direction, source.measure): source for source in self.sources}
        terms, is_whole = [], True
        for powers, part in self._determinant.items():
            left = dict(self.annihilator)
            for source, power in zip(examples.values(), powers, strict=True):
                assert source.rational is not None
                top = source.rational.numerator
                part *= (top if source.direction == DOWN else top.xreplace({s: -s})) ** power
                for factor, count in self._denominator(source).items():
                    left[factor] -= count * power
            terms.append(part * product(left))
            is_whole &= min(left.values(), default=0) >= 0
        return sp.Add(*terms) if is_whole else sp.cancel(sp.Add(*terms))
