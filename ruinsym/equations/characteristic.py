"""The Lundberg equation of a layer with constant coefficients.

Putting H = h · e^(sx) into the equation gives M(s) h = 0, with

    M(s) = diag(½σ²s² + μs - δ) + D0 + Σ rates · restart · (transform of the jump size).
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache, cached_property
from typing import Self

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement

from ..calculus.factoring import factorise
from ..calculus.polynomials import in_ring
from ..foundation.variables import s
from ..laws.law import DOWN
from ..laws.rational_transform import common_factors, product, rates_of
from ..models.arrivals import Arrivals, Jump, Vector, dot
from .layers import Layer

#: Factoring is for the reader's sake, and is tried only up to these sizes.
_MOST_FACTORED_SYMBOLS = 6
_MOST_FACTORED_TERMS = 130
#: With more phases only the determinant is ever shown, so the adjugate is not factored.
_MOST_SHOWN_PHASES = 8

#: The cached properties that hold elements of a polynomial ring, here and in a subclass.
_IN_RINGS = ("_negated", "_charpoly", "_cleared")
#: Stands for what all phases have on the diagonal.
_DIAGONAL = sp.Dummy("K")

#: A polynomial in the jump transforms: the coefficient of each tuple of their powers.
InTransforms = dict[tuple[int, ...], sp.Expr]
#: The factors of a polynomial in s, each with its power.
Factors = dict[sp.Expr, int]


@cache
def _mark(number: int) -> sp.Dummy:
    """Return the symbol that stands for a transform, or a diagonal entry, in a polynomial ring."""
    return sp.Dummy()


class Characteristic:
    """The determinant and the adjugate of M(s), kept unexpanded in s.

    `diagonal` is the part of each phase that comes from its motion and its killing.
    """

    def __init__(self, arrivals: Arrivals, diagonal: Vector) -> None:
        self.arrivals = arrivals
        self.diagonal = diagonal
        self.jumps = [jump for jump in arrivals.jumps if jump.returns]
        #: One jump for each transform; those with the same direction and measure share one.
        self._examples = {(jump.direction, jump.measure): jump for jump in self.jumps}
        numbers = {(jump.direction, jump.measure): k for k, jump in enumerate(self.jumps)}
        self._marks = {kind: _mark(number) for kind, number in numbers.items()}
        self._columns: dict[tuple[int, ...], list[sp.Expr]] = {}

    @classmethod
    def of(cls, layer: Layer) -> Self:
        return cls(layer.arrivals, layer.diagonal)

    def __getstate__(self) -> dict[str, object]:
        """The rings of SymPy 1.14 do not pickle, and what is kept in one is found again."""
        return {name: value for name, value in vars(self).items() if name not in _IN_RINGS}

    @property
    def is_rational(self) -> bool:
        """Whether the annihilator turns the Lundberg function into a polynomial."""
        return self.arrivals.are_rational and all(each.is_polynomial(s) for each in self.diagonal)

    @property
    def matrix(self) -> sp.Matrix:
        """M(s)."""
        transforms = dict(zip(self._marks.values(), self._transforms, strict=True))
        return sp.diag(*self.diagonal) + sp.Matrix(self._rates).xreplace(transforms)

    @cached_property
    def function(self) -> sp.Expr:
        """The Lundberg function, det M(s)."""
        return self._with_transforms(self._determinant)

    def adjugate_column(self, *columns: int) -> list[sp.Expr]:
        """Return a column of the adjugate of M(s), or a sum of several.

        At a root it is zero or a solution h.
        """
        if self.arrivals.size == 1:
            return [sp.S.One]
        if columns not in self._columns:
            is_shown = self.arrivals.size <= _MOST_SHOWN_PHASES
            entries = self._adjugate_times(columns).to_list_flat()
            parts = [self._in_transforms(entry, is_shown) for entry in entries]
            self._columns[columns] = [self._with_transforms(each) for each in parts]
        return self._columns[columns]

    @cached_property
    def annihilator(self) -> Factors:
        """The factors p(s) of the operator ∏ p(D) that removes every integral."""
        return annihilator_of(self.jumps)

    @cached_property
    def claim_order(self) -> int:
        """How many of the annihilator's roots belong to downward jumps."""
        claims = [jump for jump in self.jumps if jump.direction == DOWN and jump.rational]
        factors = annihilator_of(claims)
        return sum(len(rates_of(factor)) * power for factor, power in factors.items())

    @cached_property
    def polynomial(self) -> sp.Expr:
        """The Lundberg function times the annihilator: the characteristic polynomial of the ODE."""
        terms = []
        has_denominator = False
        for powers, part in self._determinant.items():
            left = dict(self.annihilator)
            for jump, power in zip(self._examples.values(), powers, strict=True):
                if not power:
                    continue
                part *= numerator_of(jump) ** power
                for factor, count in denominator_of(jump).items():
                    left[factor] -= count * power
            terms.append(part * product(left))
            has_denominator |= min(left.values(), default=0) < 0
        total = sp.Add(*terms)
        return sp.cancel(total) if has_denominator else total

    @cached_property
    def _transforms(self) -> list[sp.Expr]:
        return [jump.multiplier() for jump in self._examples.values()]

    @cached_property
    def _rates(self) -> list[list[sp.Expr]]:
        """M(s) without the `diagonal`, and with a mark for each transform."""
        rows = [list(row) for row in self.arrivals.switching]
        for jump in self.jumps:
            mark = self._marks[jump.direction, jump.measure]
            for row, rate in zip(rows, jump.rates, strict=True):
                if rate == 0:
                    continue
                for phase, weight in enumerate(jump.restart):
                    row[phase] += rate * weight * mark
        return rows

    @cached_property
    def _diagonal_marks(self) -> dict[sp.Expr, sp.Dummy]:
        """A mark for each entry of a `diagonal` whose entries differ."""
        entries = dict.fromkeys(self.diagonal)
        if len(entries) == 1:
            return {}
        return {entry: _mark(number) for number, entry in enumerate(entries, len(self.jumps))}

    @cached_property
    def _negated(self) -> DomainMatrix:
        """The matrix A for which M(s) = K I - A, over a ring whose first generator is K."""
        size = self.arrivals.size
        entries = [-entry for row in self._rates for entry in row]
        for phase, entry in enumerate(self.diagonal):
            entries[phase * (size + 1)] -= self._diagonal_marks.get(entry, 0)
        ring, elements = in_ring(entries, first=_DIAGONAL)
        return DomainMatrix.from_list_flat(elements, (size, size), ring.to_domain()).to_sparse()

    @cached_property
    def _charpoly(self) -> list[PolyElement]:
        """The coefficients of det (K I - A), from the highest power of K."""
        return self._negated.charpoly()

    @property
    def _shared(self) -> PolyElement:
        """K, which is zero if each phase has a mark of its own."""
        ring = self._negated.domain.ring
        return ring.zero if self._diagonal_marks else ring.gens[0]

    @cached_property
    def _determinant(self) -> InTransforms:
        if self.arrivals.size == 1:
            return self._only_entry()
        total = self._negated.domain.zero
        for coefficient in self._charpoly:
            total = total * self._shared + coefficient
        return self._in_transforms(total, is_shown=True)

    def _only_entry(self) -> InTransforms:
        ((switching,),) = self.arrivals.switching
        parts = {(0,) * len(self._marks): self.diagonal[0] + switching}
        for jump in self.jumps:
            powers = tuple(int(kind == (jump.direction, jump.measure)) for kind in self._marks)
            parts[powers] = parts.get(powers, 0) + dot(jump.rates, jump.restart)
        return parts

    def _adjugate_times(self, columns: tuple[int, ...]) -> DomainMatrix:
        """Return adj (K I - A) times a sum of unit vectors, by the Faddeev-LeVerrier recursion."""
        matrix = self._negated
        size = self.arrivals.size
        ones = [matrix.domain(int(phase in columns)) for phase in range(size)]
        vector = DomainMatrix.from_list_flat(ones, (size, 1), matrix.domain).to_sparse()
        term = vector
        total = vector
        for coefficient in self._charpoly[1:-1]:
            term = matrix * term + vector * coefficient
            total = total * self._shared + term
        return total

    def _in_transforms(self, element: PolyElement, is_shown: bool) -> InTransforms:
        """Split a ring element by its powers of the transforms."""
        ring = element.ring
        marks = list(self._marks.values())
        parts: dict[tuple[int, ...], dict[tuple[int, ...], sp.Expr]] = {}
        for monomial, coefficient in element.items():
            powers = dict(zip(ring.symbols, monomial, strict=True))
            of_marks = tuple(powers.get(mark, 0) for mark in marks)
            of_others = tuple(0 if each in marks else power for each, power in powers.items())
            parts.setdefault(of_marks, {})[of_others] = coefficient
        return {key: self._written_out(ring(part), is_shown) for key, part in parts.items()}

    def _written_out(self, element: PolyElement, is_shown: bool) -> sp.Expr:
        expr = element.as_expr()
        symbols = sum(degree > 0 for degree in element.degrees())
        if is_shown and symbols <= _MOST_FACTORED_SYMBOLS and len(element) <= _MOST_FACTORED_TERMS:
            expr = factorise(expr)
        entries = {mark: entry for entry, mark in self._diagonal_marks.items()}
        return expr.xreplace(entries | {_DIAGONAL: self.diagonal[0]})

    def _with_transforms(self, parts: InTransforms) -> sp.Expr:
        terms = []
        for powers, part in parts.items():
            terms.append(part * sp.Mul(*map(sp.Pow, self._transforms, powers)))
        return sp.Add(*terms)


def annihilator_of(jumps: Iterable[Jump]) -> Factors:
    """Return its factors. Only jumps that go the same way into the same phases share poles."""
    groups: dict[tuple[int, Vector], list[Factors]] = {}
    for jump in jumps:
        groups.setdefault((jump.direction, jump.restart), []).append(denominator_of(jump))
    total: Counter[sp.Expr] = Counter()
    for denominators in groups.values():
        total.update(common_factors(denominators))
    return dict(total)


def claim_poles(arrivals: Arrivals) -> Factors:
    """Return the common denominator of the transforms of the claims that the process outlives."""
    claims = [claim for claim in arrivals.claims if claim.returns and claim.rational]
    return common_factors(map(denominator_of, claims))


def _oriented(polynomial: sp.Expr, jump: Jump) -> sp.Expr:
    return polynomial if jump.direction == DOWN else polynomial.xreplace({s: -s})


def numerator_of(jump: Jump) -> sp.Expr:
    """Return that of the factor by which a rational jump multiplies e^(sx)."""
    assert jump.rational is not None
    return _oriented(jump.rational.numerator, jump)


def denominator_of(jump: Jump) -> Factors:
    """Return the factors below it."""
    assert jump.rational is not None
    return {_oriented(factor, jump): power for factor, power in jump.rational.factors.items()}
