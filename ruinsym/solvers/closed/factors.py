"""Split a Lundberg polynomial into factors whose roots are all of one kind."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import flint
import sympy as sp

from ...calculus.polynomials import coefficients
from ...equations.blocks import Block
from ...foundation.variables import s
from ...numerics.balls import vanishes
from .eigenvectors import Eigenvector

#: Maps coefficients to a rational polynomial that has repeated and shared roots where theirs has.
Probe = Callable[[list[sp.Expr]], flint.fmpq_poly]


class Factor(NamedTuple):
    """A factor whose roots have one multiplicity, and are either all regular or all not.

    Its `blocks` are the classes of phases whose whole polynomial it is, but for zero. Its roots
    then have a `vector` of their own.
    """

    terms: list[sp.Expr]
    multiplicity: int = 1
    is_regular: bool = True
    blocks: tuple[Block, ...] = ()
    vector: Eigenvector | None = None

    @property
    def degree(self) -> int:
        return len(self.terms) - 1


def by_multiplicity(terms: Sequence[sp.Expr], failing: sp.Expr) -> list[Factor]:
    """Return the factors of any polynomial. The roots of `failing` are not regular."""
    polynomial = sp.Add(*(term * s**power for power, term in enumerate(terms)))
    _, square_free = sp.sqf_list(polynomial, s)
    found = []
    for part, multiplicity in square_free:
        irregular = failing if failing == 1 else sp.gcd(part, sp.expand(failing))
        for factor, is_regular in ((sp.cancel(part / irregular), True), (irregular, False)):
            if factor.has(s):
                found.append(Factor(coefficients(sp.expand(factor)), int(multiplicity), is_regular))
    return found


def by_block(whole: Block, degree: int, probe: Probe) -> list[Factor] | None:
    """Return a factor for each class of phases, if any two have all roots in common or none."""
    by_probe: dict[str, Factor] = {}
    distinct = flint.fmpq_poly([1])
    for factor in _of_blocks(whole):
        monic = probe(factor.terms)
        monic /= monic.leading_coefficient()
        twin = by_probe.get(str(monic))
        if twin is None:
            distinct *= monic
        else:
            multiplicity = twin.multiplicity + factor.multiplicity
            factor = twin._replace(multiplicity=multiplicity, blocks=twin.blocks + factor.blocks)
        by_probe[str(monic)] = factor
    factors = list(by_probe.values())
    has_all_roots = sum(each.degree * each.multiplicity for each in factors) == degree
    return factors if has_all_roots and is_square_free(distinct) else None


def _of_blocks(whole: Block) -> Iterator[Factor]:
    """Yield the polynomial of each class, and the poles of the jumps that come within none."""
    poles = Counter(whole.characteristic.annihilator)
    for block in whole.parts:
        poles -= Counter(block.characteristic.annihilator)
        terms = coefficients(block.characteristic.polynomial)
        if block.layer.is_conservative:
            terms = terms[multiplicity_of_zero(terms) :]
        if len(terms) > 1:
            yield Factor(terms, blocks=(block,))
    for pole, power in poles.items():
        yield Factor(coefficients(pole), power)


def is_square_free(polynomial: flint.fmpq_poly) -> bool:
    """Whether it has no repeated root."""
    return bool(polynomial.gcd(polynomial.derivative()).degree() == 0)


def multiplicity_of_zero(terms: Sequence[sp.Expr]) -> int:
    """Count the root that the row sums guarantee, and any more."""
    degree = len(terms) - 1
    zeros = min(1, degree)
    while zeros < degree and vanishes(terms[zeros]):
        zeros += 1
    return zeros
