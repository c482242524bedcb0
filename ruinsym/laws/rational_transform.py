"""A rational Laplace transform, held as a signed mixture of Erlang transforms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import flint
import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.laurent import laurent
from ..calculus.polynomials import Roots, coefficients, rational_polynomial
from ..foundation.variables import s
from ..numerics.balls import vanishes
from ..numerics.rationals import to_rational
from .exact_polynomials import principal_part, to_expr

#: A numerator is factored for the reader, so only if it is short enough to read.
_MOST_FACTORED = 12


@dataclass(frozen=True)
class RationalTransform:
    """The transform numerator(s) / ∏ factor(s)^power, in lowest terms.

    Attributes
    ----------
    expr
        The transform in s, in its shortest form.
    factors
        The monic irreducible factors of the denominator, with their powers.
    numerator
        A polynomial in s, unexpanded.
    """

    expr: sp.Expr
    factors: Mapping[sp.Expr, int]
    numerator: sp.Expr

    @classmethod
    def of_rates(cls, rates: Mapping[sp.Expr, int]) -> "RationalTransform":
        """Return the transform of a sum of exponentials, given how often each rate occurs."""
        numerator = sp.Mul(*(rate**count for rate, count in rates.items()))
        factors = {s + rate: count for rate, count in rates.items()}
        return cls(numerator / product(factors), factors, numerator)

    @classmethod
    def of_function(cls, function: sp.Expr) -> "RationalTransform":
        """Return any rational function of s, with common factors cancelled."""
        numerator, denominator = sp.fraction(sp.cancel(sp.together(function)))
        factors: dict[sp.Expr, int] = {}
        constant, found = sp.factor_list(denominator)
        for factor, power in found:
            leading = sp.LC(factor, s) if factor.has(s) else factor
            constant *= leading**power
            if factor.has(s):
                factors[sp.expand(factor / leading)] = int(power)
        numerator = sp.factor(numerator / constant)
        return cls(numerator / product(factors), factors, numerator)

    @classmethod
    def of_polynomials(cls, top: flint.fmpq_poly, bottom: flint.fmpq_poly) -> "RationalTransform":
        """Return a ratio of polynomials with rational coefficients, with common factors cancelled."""
        common = top.gcd(bottom)
        bottom = bottom // common
        top = top // common / bottom.leading_coefficient()
        factors = {
            to_expr(factor / factor.leading_coefficient()): power
            for factor, power in bottom.factor()[1]
        }
        constant, parts = (
            top.factor() if top.degree() <= _MOST_FACTORED else (flint.fmpq(1), [(top, 1)])
        )
        numerator = sp.Mul(
            to_rational(constant), *(to_expr(factor) ** power for factor, power in parts)
        )
        return cls(numerator / product(factors), factors, numerator)

    @classmethod
    def of_mixture(
        cls, parts: Iterable[tuple[sp.Expr, "RationalTransform"]]
    ) -> "RationalTransform":
        """Return a weighted sum of transforms."""
        parts = [(weight, part) for weight, part in parts if weight != 0]
        factors = common_factors(part.factors for _, part in parts)
        numerator = sp.Add(*(weight * part.over(factors) for weight, part in parts))
        total = cls(sp.Add(*(weight * part.expr for weight, part in parts)), factors, numerator)
        shared = [
            factor for factor in factors if sum(factor in part.factors for _, part in parts) > 1
        ]
        if any(
            vanishes(numerator.xreplace({s: -rate}))
            for factor in shared
            for rate in rates_of(factor)
        ):
            return cls.of_function(total.expr)
        return total

    def over(self, factors: Mapping[sp.Expr, int]) -> sp.Expr:
        """Return the numerator that goes with a larger denominator."""
        return self.numerator * product(
            {f: power - self.factors.get(f, 0) for f, power in factors.items()}
        )

    @property
    def degree(self) -> int:
        return sum(len(rates_of(factor)) * power for factor, power in self.factors.items())

    @cached_property
    def erlangs(self) -> dict[tuple[sp.Expr, int], sp.Expr]:
        """The weight of each (rate, shape) in the transform Σ weight · (rate / (rate + s))^shape."""
        weights = {}
        top = rational_polynomial(self.numerator)
        bottom = rational_polynomial(product(self.factors))
        for factor, power in self.factors.items():
            for rate in rates_of(factor):
                if len(self.factors) == 1 and factor == s + rate and not self.numerator.has(s):
                    return {(rate, power): sp.S.One}
                for k, coefficient in self._principal_part(rate, power, top, bottom).items():
                    weights[rate, -k] = coefficient * rate**k
        return weights

    def _principal_part(
        self, rate: sp.Expr, order: int, top: flint.fmpq_poly | None, bottom: flint.fmpq_poly | None
    ) -> dict[int, sp.Expr]:
        """Return the nonzero coefficients of the negative powers of s + rate; by flint if all are rational numbers."""
        if top is None or bottom is None or not rate.is_Rational:
            return laurent([self.expr], -rate, -1)[0]
        found = zip(range(-order, 0), principal_part(top, bottom, rate, order), strict=True)
        return {power: coefficient for power, coefficient in found if coefficient != 0}

    @cached_property
    def density(self) -> ExpPoly:
        return sum(
            (erlang_density(*key) * weight for key, weight in self.erlangs.items()), ExpPoly()
        )


def erlang_density(rate: sp.Expr, shape: int) -> ExpPoly:
    return ExpPoly([(sp.expand(-rate), shape - 1, rate**shape / factorial(shape - 1))])


def product(factors: Mapping[sp.Expr, int]) -> sp.Expr:
    return sp.Mul(*(factor**power for factor, power in factors.items()))


def common_factors(denominators: Iterable[Mapping[sp.Expr, int]]) -> dict[sp.Expr, int]:
    """Return the least common multiple of factored denominators."""
    common: dict[sp.Expr, int] = {}
    for factors in denominators:
        for factor, power in factors.items():
            common[factor] = max(power, common.get(factor, 0))
    return common


@sp.cacheit
def rates_of(factor: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the rates b for which s + b divides a monic factor; those of a nonlinear factor are named."""
    if not (rate := factor - s).has(s):
        return (rate,)
    terms = [c * (-1) ** k for k, c in enumerate(coefficients(factor))]
    return tuple(Roots(terms, [f"nu_{j}" for j in range(1, len(terms))]).expressions)
