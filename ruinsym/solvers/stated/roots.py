"""The roots of a layer that need not come from a process, and the side on which each lies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from ...calculus.exponential_polynomial import real_part
from ...calculus.factoring import factorise
from ...calculus.named import Definition, Named
from ...calculus.polynomials import Roots, coefficients, rational_polynomial
from ...equations.annihilation import LayerOde
from ...equations.stated import StatedEquation, is_markov
from ...foundation.errors import ModelError
from ...foundation.variables import s
from ...laws.rational_transform import product
from ...numerics.arithmetic import Arithmetic, Number
from ...numerics.balls import certified, numeric_sign, vanishes
from ...numerics.rationals import to_rational
from ..closed.eigenvectors import Eigenvector
from ..closed.factors import Factor
from ..closed.spectrum import OdeSpectrum, Root


class ConjugatePair(Roots):
    """The roots of a quadratic that is known to have no real ones. They give sines and cosines."""

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        c, b, a = self.terms
        centre = factorise(-b / (2 * a))
        frequency = sp.sqrt(factorise(c / a - centre**2))
        return [centre - sp.I * frequency, centre + sp.I * frequency]

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return [arithmetic(root) for root in self.expressions]

    def explicit(self, index: int) -> sp.Expr:
        return self.expressions[index]


class StatedSpectrum(OdeSpectrum):
    """All roots, from the factors of the polynomial. If it `is_open`, limits will ask for sides."""

    avoids_imaginary_axis = False

    def __init__(self, ode: LayerOde, label: str, stated: StatedEquation, is_open: bool) -> None:
        self._stated = stated
        self._is_open = is_open
        #: Whether the structure keeps each root on its side for all values that are allowed.
        self.is_settled = False
        self._sides: dict[Definition, list[int]] = {}
        super().__init__(ode, label, returns=False)
        assert self._vector is not None
        self._obstacle = self._vector.obstacle
        if self._obstacle is not None:
            self.roots = [replace(each, is_regular=self._is_regular(each)) for each in self.roots]

    def _is_regular(self, root: Root) -> bool:
        assert self._obstacle is not None
        return not vanishes(self._obstacle.xreplace({s: root.expr}))

    # What differs from the roots of a process

    @cached_property
    def polynomial(self) -> sp.Expr:
        """It has the sign that a reader expects; the factors η - s of gains keep theirs."""
        polynomial = self._characteristic.polynomial
        leading = sp.Add(*coefficients(polynomial)[-1:])
        if not self.ode.layer.arrivals.has_gains and self._assumed.known(leading) == -1:
            return -polynomial
        return polynomial

    def _polynomial_terms(self) -> list[sp.Expr]:
        terms = [sp.S.Zero if vanishes(term) else term for term in coefficients(self.polynomial)]
        while terms and terms[-1] == 0:
            terms.pop()
        if not terms:
            raise ModelError("the equations depend on each other, and so determine no solution")
        if not any(power.exp.is_negative for power in sp.Tuple(*terms).atoms(sp.Pow)):
            return terms
        fractions = [factorise(term) for term in terms]
        denominator = sp.lcm_list([sp.denom(term) for term in fractions])
        return [sp.expand(sp.cancel(term * denominator)) for term in fractions]

    def _count_zeros(self, terms: list[sp.Expr]) -> int:
        return next(power for power, term in enumerate(terms) if term != 0)

    def _count_decaying(self, zeros: int) -> int:
        """A process has Rouché's count, less one without net profit. Others are numbered upward."""
        if zeros > 1 or not is_markov(self.ode.layer, self._assumed):
            return 0
        count = super()._count_decaying(zeros)
        if self._is_open and zeros:
            # The product of the other roots has a sign for each root on the right.
            usual = (-1) ** (len(self._terms) - 1 - count)
            count -= self._sign(self._terms[0] / self._terms[-1], usual) != usual
        self.is_settled = self._is_open or not zeros
        return count

    def _by_class(self) -> None:
        """The phases of a typed system stand for derivatives, and share one h(s)."""

    def _eigenvector(self, terms: list[sp.Expr]) -> Eigenvector:
        if self.ode.layer.arrivals.size > 1:
            return super()._eigenvector(terms)
        poles = product(self._characteristic.annihilator)
        return super()._eigenvector(terms)._replace(obstacle=poles)

    def _factors(self, obstacle: sp.Expr | None) -> list[Factor]:
        if len(self._terms) < 2:
            return []
        polynomial = sp.Add(*(term * s**power for power, term in enumerate(self._terms)))
        _, of_probe = self._probe(self._terms).factor()
        is_rational = all(
            term.is_rational_function() and not _has_irrationals(term) for term in self._terms
        )
        if is_rational and len(of_probe) == 1 and of_probe[0][1] == 1:
            return [Factor(self._terms)]
        if rational_polynomial(polynomial) is not None:
            return [Factor(list(map(to_rational, each.coeffs())), n) for each, n in of_probe]
        _, factors = sp.factor_list(sp.numer(sp.together(polynomial)))
        return [_simple(coefficients(each), int(n)) for each, n in factors if each.has(s)]

    def _family(self, factor: Factor, labels: list[str], left: int) -> Roots:
        if factor.degree == 2 and self._assumed.known(_discriminant(factor.terms)) == -1:
            return ConjugatePair(factor.terms, labels)
        return super()._family(factor, labels, left)

    # Sides

    def side(self, rate: sp.Expr) -> int:
        """Return the sign of the real part of a root, of one plus a shift, or of any other rate."""
        for root in self.roots:
            expr = root.expr
            if sp.expand(rate - expr) == 0:
                return self._side_of(root)
            if isinstance(expr, Named) and rate.has(expr):
                return self._side_of_shifted(root, real_part(rate - expr))
        return self._sign(real_part(rate), usual=-1)

    def _side_of(self, root: Root) -> int:
        family = root.family
        assert isinstance(family, Roots)
        if family not in self._sides:
            self._sides[family] = self._sides_of(family)
        return self._sides[family][root.index]

    def _side_of_shifted(self, root: Root, shift: sp.Expr) -> int:
        if self.is_settled or root.family in self._sides:
            side = self._side_of(root)
            if self._assumed.known(shift) in (side, 0):
                return side
        real = real_part(root.expr)
        at_trial = numeric_sign(real + shift, self._stated.trial_values())
        return self._assumed.compare(real, -shift, usual=at_trial or 1)

    def _sides_of(self, family: Roots) -> list[int]:
        """Return the side of each root, and assume no more than it takes to keep them there."""
        if not self.is_settled and not isinstance(family.expressions[0], Named):
            return [self._sign(real_part(root), usual=-1) for root in family.expressions]
        values = self._stated.trial_values()
        sides = [numeric_sign(root, values) for root in family.expressions]
        if self.is_settled or not family.parameters:
            return sides
        if family.degree == 2:
            c, b, a = family.terms
            if self._sign(c / a, usual=sides[0] * sides[1] or 1) < 0:
                return [-1, 1]
            return [self._sign(-b / a, usual=sides[0] or -1)] * 2
        for index, (root, side) in enumerate(zip(family.names, sides, strict=True)):
            is_next_to_axis = (
                side not in sides[index + 1 :] if side < 0 else side not in sides[:index]
            )
            if side == 0:
                self._assumed.conditions.append(sp.Eq(real_part(root), 0, evaluate=False))
            elif is_next_to_axis:
                self._assumed.compare(real_part(root), usual=side)
        return sides

    def _sign(self, expr: sp.Expr, usual: int) -> int:
        """Return a sign. A condition on it leaves out the factors whose signs are known."""
        known = 1
        rest = sp.S.One
        for factor in sp.Mul.make_args(factorise(expr)):
            sign = self._assumed.known(factor)
            base, power = factor.as_base_exp()
            if sign is not None:
                known *= sign
            elif not power.is_Integer:
                rest *= factor
            elif power.is_odd:
                rest *= base
            else:
                self._assumed.distinct(base)
        return known and known * self._assumed.compare(rest, usual=usual * known)

    # The form of the solution

    def assume_distinct(self) -> None:
        """Record that roots which are apart in general are so, where the formula can tell."""
        explicit = [root.expr for root in self.roots if not root.expr.has(Named, sp.I)]
        for place, first in enumerate(explicit):
            for second in explicit[:place]:
                self._assumed.distinct(factorise(first - second))
        if self.is_settled:
            return
        if self.zero is not None:
            self._assumed.distinct(factorise(self._terms[0]))
        for family in self._families:
            self._assumed.distinct(factorise(family.terms[-1]))
            if family.degree == 2 and not self._has_real_pair(family):
                self._assumed.distinct(_discriminant(family.terms))

    @property
    def _families(self) -> list[Roots]:
        found = (root.family for root in self.roots)
        return list(dict.fromkeys(family for family in found if isinstance(family, Roots)))

    def is_real(self, root: Root) -> bool:
        """Whether a named root is known to be real."""
        family = root.family
        assert isinstance(family, Roots)
        if not family.parameters:
            return bool(certified(root.expr).imag.is_zero())
        return family.degree == 2 and self._has_real_pair(family)

    def _has_real_pair(self, quadratic: Roots) -> bool:
        c, _, a = quadratic.terms
        known = self._assumed.known
        return known(factorise(c / a)) == -1 or known(_discriminant(quadratic.terms)) == 1


def _has_irrationals(term: sp.Expr) -> bool:
    roots = (power for power in term.atoms(sp.Pow) if not power.exp.is_Integer)
    return term.has(sp.Function, sp.NumberSymbol, sp.Integral) or any(roots)


def _discriminant(terms: Sequence[sp.Expr]) -> sp.Expr:
    c, b, a = map(factorise, terms)
    as_typed = b**2 - 4 * a * c
    return as_typed if as_typed.is_positive else factorise(as_typed)


def _simple(terms: list[sp.Expr], multiplicity: int) -> Factor:
    """Return a factor; a square that only radicals show is one too."""
    if len(terms) == 3 and vanishes(_discriminant(terms)):
        return Factor([terms[1], 2 * terms[2]], 2 * multiplicity)
    return Factor(terms, multiplicity)
