"""The Lundberg determinant of many unlike phases, by elimination in a ring of polynomials.

`Characteristic` keeps each transform and each motion as a factor, for the reader's sake. That takes
a term for every choice of them, which doubles with each regime.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import flint
import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from ..calculus.polynomials import in_ring
from ..foundation.errors import Unsupported
from ..foundation.variables import s
from ..laws.rational_transform import common_factors, product
from .characteristic import Characteristic, Factors, denominator_of, numerator_of
from .layers import Layer

#: With more different motions and transforms than this, no reader would follow the factors.
_MOST_FACTORS = 6


def characteristic_of(layer: Layer) -> Characteristic:
    """Return M(s) on a layer, in the form that suits its size."""
    plain = Characteristic.of(layer)
    kinds = len(set(layer.diagonal)) + len({(jump.direction, jump.measure) for jump in plain.jumps})
    if kinds <= _MOST_FACTORS or layer.arrivals.size <= 2 or not plain.is_rational:
        return plain
    return Expanded.of(layer)


class _Cleared(NamedTuple):
    """M(s) with each row multiplied by its denominator."""

    ring: PolyRing
    rows: list[list[flint.fmpq_mpoly]]
    denominators: list[Factors]
    #: What the annihilator has beyond the product of the denominators, and what it lacks of that.
    surplus: flint.fmpq_mpoly
    lack: flint.fmpq_mpoly


class Expanded(Characteristic):
    """The determinant and the adjugate as polynomials in s, over known denominators."""

    @cached_property
    def function(self) -> sp.Expr:
        return self.polynomial / product(self.annihilator)

    @cached_property
    def polynomial(self) -> sp.Expr:
        cleared = self._cleared
        determinant, _ = _solved(cleared.rows, [cleared.lack * 0] * self.arrivals.size)
        return self._written(determinant * cleared.surplus / cleared.lack)

    def adjugate_column(self, *columns: int) -> list[sp.Expr]:
        if columns not in self._columns:
            cleared = self._cleared
            chosen = [
                product(each) * int(row in columns) for row, each in enumerate(cleared.denominators)
            ]
            right = [_to_flint(cleared.ring(each)) for each in chosen]
            _, entries = _solved(cleared.rows, right)
            below = product(_total(cleared.denominators))
            self._columns[columns] = [self._written(entry) / below for entry in entries]
        return self._columns[columns]

    @cached_property
    def _cleared(self) -> _Cleared:
        size = self.arrivals.size
        denominators = [
            common_factors(denominator_of(jump) for jump in self.jumps if jump.rates[row] != 0)
            for row in range(size)
        ]
        entries = [entry for pair in enumerate(denominators) for entry in self._row(*pair)]
        total = _total(denominators)
        own = Counter(self.annihilator)
        every_factor = [*total, *own]
        ring, elements = in_ring(
            [*entries, product(own - total), product(total - own), *every_factor]
        )
        flat = list(map(_to_flint, elements))
        rows = [flat[row * size : (row + 1) * size] for row in range(size)]
        return _Cleared(ring, rows, denominators, flat[size * size], flat[size * size + 1])

    def _row(self, row: int, denominator: Factors) -> list[sp.Expr]:
        rates = list(self.arrivals.switching[row])
        rates[row] += self.diagonal[row]
        entries = [rate * product(denominator) for rate in rates]
        for jump in self.jumps:
            if jump.rates[row] == 0:
                continue
            others = Counter(denominator) - Counter(denominator_of(jump))
            transform = jump.rates[row] * numerator_of(jump) * product(others)
            entries = [a + transform * b for a, b in zip(entries, jump.restart, strict=True)]
        return entries

    def _written(self, polynomial: flint.fmpq_mpoly) -> sp.Expr:
        """Return it as a sum over the powers of s."""
        _, *others = self._cleared.ring.symbols
        by_power = defaultdict(list)
        for (power, *powers), number in polynomial.to_dict().items():
            monomial = sp.Mul(
                *(base ** int(each) for base, each in zip(others, powers, strict=True))
            )
            by_power[int(power)].append(sp.Rational(int(number.p), int(number.q)) * monomial)
        return sp.Add(*(sp.Add(*terms) * s**power for power, terms in by_power.items()))


def _total(denominators: Sequence[Factors]) -> Counter[sp.Expr]:
    return sum(map(Counter, denominators), Counter())


def _to_flint(element: PolyElement) -> flint.fmpq_mpoly:
    context = flint.fmpq_mpoly_ctx.get(("g", element.ring.ngens))
    terms = element.items()
    return context.from_dict(
        {powers: flint.fmpq(int(each.numerator), int(each.denominator)) for powers, each in terms}
    )


def _solved(
    matrix: Sequence[Sequence[flint.fmpq_mpoly]], right: Sequence[flint.fmpq_mpoly]
) -> tuple[flint.fmpq_mpoly, list[flint.fmpq_mpoly]]:
    """Return det A and adj A · right, by Gauss-Jordan elimination without fractions (Bareiss)."""
    rows = [[*row, entry] for row, entry in zip(matrix, right, strict=True)]
    previous = right[0] * 0 + 1
    sign = 1
    for k in range(len(rows)):
        place = next((i for i in range(k, len(rows)) if rows[i][k] != 0), None)
        if place is None:
            raise Unsupported("the surplus stands still in some regime; use a positive discount")
        if place != k:
            rows[k], rows[place] = rows[place], rows[k]
            sign = -sign
        pivots = rows[k]
        for i, row in enumerate(rows):
            if i != k:
                pairs = zip(row, pivots, strict=True)
                rows[i] = [(a * pivots[k] - row[k] * b) / previous for a, b in pairs]
        previous = pivots[k]
    return sign * previous, [sign * row[-1] for row in rows]
