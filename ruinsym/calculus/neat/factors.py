"""A rational function as its irreducible factors."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from math import gcd, lcm
from typing import NamedTuple

import sympy as sp

from ..factoring import factorise

_REMEMBERED = 4096


class Factors(NamedTuple):
    """A number times powers of symbols and of expanded sums."""

    number: sp.Rational
    powers: dict[sp.Expr, int]

    @classmethod
    @lru_cache(maxsize=_REMEMBERED)
    def of(cls, rational: sp.Expr) -> "Factors":
        number = sp.S.One
        powers: Counter[sp.Expr] = Counter()
        is_monomial = not rational.has(sp.Add)
        for factor in sp.Mul.make_args(rational if is_monomial else factorise(rational)):
            base, power = factor.as_base_exp()
            if factor.is_Number:
                number *= factor
            elif base.is_Add and base.could_extract_minus_sign():
                # One of the two signs is chosen, so that equal factors are found equal.
                number *= sp.S.NegativeOne**power
                powers[-base] += int(power)
            else:
                powers[base] += int(power)
        return cls(number, {base: power for base, power in powers.items() if power})

    @property
    def expr(self) -> sp.Expr:
        return sp.Mul(self.number, *(base**power for base, power in self.powers.items()))

    def times(self, other: "Factors", power: int = 1) -> "Factors":
        """Return the product with a power of other factors."""
        powers = Counter(self.powers)
        powers.update({base: power * own for base, own in other.powers.items()})
        kept = {base: own for base, own in powers.items() if own}
        return Factors(self.number * other.number**power, kept)

    def without(self, bases: Iterable[sp.Expr]) -> "Factors":
        """Return the other factors."""
        left_out = set(bases)
        kept = {base: power for base, power in self.powers.items() if base not in left_out}
        return Factors(self.number, kept)

    def negated(self) -> "Factors":
        return Factors(-self.number, self.powers)


def common_denominator(terms: list[Factors]) -> Factors:
    """Return the greatest factor whose removal leaves every term a polynomial."""
    top = gcd(*(int(term.number.p) for term in terms))
    bottom = lcm(*(int(term.number.q) for term in terms))
    bases = dict.fromkeys(base for term in terms for base in term.powers)
    least = {base: min(term.powers.get(base, 0) for term in terms) for base in bases}
    return Factors(sp.Rational(top, bottom), {base: n for base, n in least.items() if n})


def shared_factors(terms: list[Factors]) -> Factors:
    """Return what every term has above the line, and what every term has below it."""
    top = gcd(*(int(term.number.p) for term in terms))
    bottom = gcd(*(int(term.number.q) for term in terms))
    shared = {}
    for base, power in terms[0].powers.items():
        each = [term.powers.get(base, 0) for term in terms]
        if all(own * power > 0 for own in each):
            shared[base] = min(each, key=abs)
    return Factors(sp.Rational(top, bottom), shared)
