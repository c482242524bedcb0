"""Arithmetic on quotients of polynomials in many generators, given up when they grow too long.

FLINT has no such type, and SymPy's fraction fields take their greatest common divisors in Python.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq_mpoly

#: Past this many terms of a polynomial, or this power, a proof takes longer than sampling does.
_MOST_TERMS = 4000
_HIGHEST_POWER = 200


class TooLong(Exception):
    """The calculation is given up."""


@dataclass(frozen=True, slots=True)
class Quotient:
    """top / bottom, in lowest terms."""

    top: fmpq_mpoly
    bottom: fmpq_mpoly

    @classmethod
    def of(cls, polynomial: fmpq_mpoly) -> "Quotient":
        return cls(polynomial, polynomial.context().constant(1))

    def __add__(self, other: "Quotient") -> "Quotient":
        common = self.bottom.gcd(other.bottom)
        own_rest = self.bottom / common
        other_rest = other.bottom / common
        top = _checked(self.top * other_rest + other.top * own_rest)
        cancelled = top.gcd(common)
        return Quotient(top / cancelled, _checked(self.bottom / cancelled * other_rest))

    def __mul__(self, other: "Quotient") -> "Quotient":
        first = self.top.gcd(other.bottom)
        second = other.top.gcd(self.bottom)
        top = _checked((self.top / first) * (other.top / second))
        bottom = _checked((self.bottom / second) * (other.bottom / first))
        return Quotient(top, bottom)

    def __pow__(self, power: int) -> "Quotient":
        if power >= 0:
            return Quotient(raised(self.top, power), raised(self.bottom, power))
        if self.top.is_zero():
            raise ZeroDivisionError
        return Quotient(raised(self.bottom, -power), raised(self.top, -power))


class Relation(NamedTuple):
    """A `polynomial` that is zero, in the generator of this `number` and in earlier ones."""

    number: int
    polynomial: fmpq_mpoly


def raised(polynomial: fmpq_mpoly, power: int) -> fmpq_mpoly:
    """Return a power, one factor at a time, so that a long one is given up early."""
    if power > _HIGHEST_POWER:
        raise TooLong
    total = polynomial**0
    for _ in range(power):
        total = _checked(total * polynomial)
    return total


def reduced(polynomial: fmpq_mpoly, relations: Sequence[Relation]) -> fmpq_mpoly:
    """Return the pseudo-remainder by each relation in turn, from the last."""
    for relation in reversed(relations):
        polynomial = _pseudo_remainder(polynomial, relation)
    return polynomial


def _pseudo_remainder(polynomial: fmpq_mpoly, relation: Relation) -> fmpq_mpoly:
    number, divisor = relation
    generator = divisor.context().gen(number)
    divisor_degree = divisor.degrees()[number]
    if divisor_degree <= 0:
        return polynomial
    divisor_head = divisor // generator**divisor_degree

    while not polynomial.is_zero():
        degree = polynomial.degrees()[number]
        if degree < divisor_degree:
            break
        head = polynomial // generator**degree
        multiple = head * divisor * generator ** (degree - divisor_degree)
        polynomial = _checked(polynomial * divisor_head - multiple)
    return polynomial


def _checked(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    if len(polynomial) > _MOST_TERMS:
        raise TooLong
    return polynomial
