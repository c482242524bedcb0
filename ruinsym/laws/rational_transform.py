"""A rational Laplace transform, held as a signed mixture of Erlang transforms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import factorial
from typing import Self

import flint
import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.factoring import factorise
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
    def of_rates(cls, rates: Mapping[sp.Expr, int]) -> Self:
        """Return the transform of a sum of exponentials, given how often each rate occurs."""
        numerator = sp.Mul(*(rate**count for rate, count in rates.items()))
        factors = {s + rate: count for rate, count in rates.items()}
        return cls._of_factors(numerator, factors)

    @classmethod
    def of_function(cls, function: sp.Expr) -> Self:
        """Return any rational function of s, with common factors cancelled."""
        numerator, denominator = sp.fraction(sp.cancel(sp.together(function)))
        constant, irreducibles = sp.factor_list(denominator)
        factors: dict[sp.Expr, int] = {}
        for factor, power in irreducibles:
            if factor.has(s):
                leading = sp.LC(factor, s)
                constant *= leading**power
                factors[sp.expand(factor / leading)] = int(power)
            else:
                constant *= factor**power
        return cls._of_factors(factorise(numerator / constant), factors)

    @classmethod
    def of_polynomials(cls, top: flint.fmpq_poly, bottom: flint.fmpq_poly) -> Self:
        """Return a ratio of polynomials over the rationals, with common factors cancelled."""
        common = top.gcd(bottom)
        bottom = bottom // common
        top = top // common / bottom.leading_coefficient()
        _, irreducibles = bottom.factor()
        factors = {
            to_expr(factor / factor.leading_coefficient()): power for factor, power in irreducibles
        }
        return cls._of_factors(_readable_numerator(top), factors)

    @classmethod
    def of_mixture(cls, parts: Iterable[tuple[sp.Expr, "RationalTransform"]]) -> Self:
        """Return a weighted sum of transforms."""
        parts = [(weight, part) for weight, part in parts if weight != 0]
        factors = common_factors(part.factors for _, part in parts)
        numerator = sp.Add(*(weight * part.over(factors) for weight, part in parts))
        expr = sp.Add(*(weight * part.expr for weight, part in parts))
        for factor in factors:
            # Only a pole that several parts share can cancel.
            is_shared = sum(factor in part.factors for _, part in parts) > 1
            if is_shared and _shares_a_root(numerator, factor):
                return cls.of_function(expr)
        return cls(expr, factors, numerator)

    @classmethod
    def _of_factors(cls, numerator: sp.Expr, factors: Mapping[sp.Expr, int]) -> Self:
        return cls(numerator / product(factors), factors, numerator)

    def at(self, point: sp.Expr) -> sp.Expr:
        """Return the transform at s = `point`."""
        return self.expr.xreplace({s: point})

    def over(self, factors: Mapping[sp.Expr, int]) -> sp.Expr:
        """Return the numerator that goes with a larger denominator."""
        extra = {factor: power - self.factors.get(factor, 0) for factor, power in factors.items()}
        return self.numerator * product(extra)

    @property
    def degree(self) -> int:
        """The degree of the denominator."""
        return sum(len(rates_of(factor)) * power for factor, power in self.factors.items())

    @property
    def rates(self) -> list[sp.Expr]:
        """Minus each distinct pole."""
        return list(chain.from_iterable(map(rates_of, self.factors)))

    @cached_property
    def erlangs(self) -> dict[tuple[sp.Expr, int], sp.Expr]:
        """The weight of each (rate, shape) in Σ weight · (rate / (rate + s))^shape."""
        if len(self.factors) == 1 and not self.numerator.has(s):
            [(factor, power)] = self.factors.items()
            if is_linear(factor):
                return {(factor - s, power): sp.S.One}
        top = rational_polynomial(self.numerator)
        bottom = rational_polynomial(product(self.factors))
        weights = {}
        for factor, power in self.factors.items():
            for rate in rates_of(factor):
                # flint is much the quicker, but takes only rational numbers.
                if top is not None and bottom is not None and rate.is_Rational:
                    terms = principal_part(top, bottom, rate, power)
                else:
                    (terms,) = laurent([self.expr], -rate, -1)
                for exponent, coefficient in terms.items():
                    weights[rate, -exponent] = coefficient * rate**exponent
        return weights

    @cached_property
    def density(self) -> ExpPoly:
        """The inverse transform."""
        total = ExpPoly()
        for (rate, shape), weight in self.erlangs.items():
            total = total + erlang_density(rate, shape) * weight
        return total


def _readable_numerator(top: flint.fmpq_poly) -> sp.Expr:
    if top.degree() > _MOST_FACTORED:
        return to_expr(top)
    constant, irreducibles = top.factor()
    powers = [to_expr(factor) ** power for factor, power in irreducibles]
    return sp.Mul(to_rational(constant), *powers)


def _shares_a_root(numerator: sp.Expr, factor: sp.Expr) -> bool:
    return any(vanishes(numerator.xreplace({s: -rate})) for rate in rates_of(factor))


def erlang_scale(rate: sp.Expr) -> sp.Expr:
    """Return the factor of one exponential stage: its rate, or one for a plain integral."""
    return sp.S.One if rate == 0 else rate


def erlang_density(rate: sp.Expr, shape: int) -> ExpPoly:
    """Return rate^shape · y^(shape - 1) · exp(-rate · y) / (shape - 1)!."""
    coefficient = erlang_scale(rate) ** shape / factorial(shape - 1)
    return ExpPoly([(sp.expand(-rate), shape - 1, coefficient)])


def product(factors: Mapping[sp.Expr, int]) -> sp.Expr:
    """Return a factored denominator as one expression."""
    return sp.Mul(*(factor**power for factor, power in factors.items()))


def common_factors(denominators: Iterable[Mapping[sp.Expr, int]]) -> dict[sp.Expr, int]:
    """Return the least common multiple of factored denominators."""
    common: dict[sp.Expr, int] = {}
    for factors in denominators:
        for factor, power in factors.items():
            common[factor] = max(power, common.get(factor, 0))
    return common


def is_linear(factor: sp.Expr) -> bool:
    """Whether a monic factor is s + rate."""
    return not (factor - s).has(s)


@sp.cacheit
def rates_of(factor: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the rates b for which s + b divides a monic factor; by name if it is not linear."""
    if is_linear(factor):
        return (factor - s,)
    reflected = [term * (-1) ** k for k, term in enumerate(coefficients(factor))]
    labels = [f"nu_{j}" for j in range(1, len(reflected))]
    return tuple(Roots(reflected, labels).expressions)
