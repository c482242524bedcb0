"""A tabulated law as a `Law`: one that has numbers but no formulas."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Handle
from ..foundation.arguments import decimal, positive
from ..foundation.printing import escaped, latex
from ..foundation.variables import y
from ..numerics.floats import as_double
from .far_tail import to_digits
from .law import Law
from .law_table import AtomTable, DensityTable, LawTable
from .measure import AtomValues
from .table import TableDensity, TableTail
from .table_integral import TableIntegral, moment_of

#: A moment is rounded to the digits that a table has, so that a mean of 0.8 is 4/5.
_MOMENT_DIGITS = 14


@dataclass(frozen=True, repr=False)
class TableLaw(Law):
    """The law of `share` times a size from `table`."""

    table: LawTable
    share: sp.Expr = sp.S.One

    def __post_init__(self) -> None:
        self._store(share=positive("share", self.share))

    @cached_property
    def _handle(self) -> Handle:
        return Handle(self.table, 0)

    @cached_property
    def _factor(self) -> float:
        """The share as a double."""
        return float(as_double(self.share))

    @property
    def tail(self) -> sp.Expr:
        return TableTail(self._handle, y / self.share)

    @property
    def _decay(self) -> sp.Expr:
        if math.isinf(self.table.decay):
            return sp.oo
        return decimal(self.table.decay) / self.share

    @cached_property
    def _scale(self) -> float:
        return self.table.scale * self._factor

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return self.table.tail(points / self._factor)

    def _moment(self, order: int) -> sp.Expr:
        value = moment_of(self.table, order)
        if math.isinf(value):
            return sp.oo
        return decimal(to_digits(value, _MOMENT_DIGITS)) * self.share**order

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return TableIntegral(self._handle, 0, s * self.share)

    def _integral_to(self, terms: ExpPoly, upper: sp.Expr) -> sp.Expr:
        """Return the mean of an exponential polynomial over the sizes up to `upper`."""
        end = upper
        if upper is not sp.oo:
            end = upper / self.share
        means = []
        for rate, power, coefficient in terms:
            unscaled = TableIntegral(self._handle, power, -rate * self.share, end)
            means.append(coefficient * self.share**power * unscaled)
        return sp.Add(*means)

    def _capped_integral(self, function: sp.Expr, cap: sp.Expr) -> sp.Expr | None:
        terms = ExpPoly.parse(function, y)
        if terms is None:
            return None
        at_cap = function.subs(y, cap) * self.tail.subs(y, cap)
        return self._integral_to(terms, cap) + at_cap

    def _scaled(self, share: sp.Expr) -> Law:
        return replace(self, share=self.share * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self._factor * self.table.draws(generator.random(size))

    def __repr__(self) -> str:
        if self.share == 1:
            return repr(self.table)
        return f"{self.table}.scaled({self.share})"

    def latex(self) -> str:
        name = escaped(repr(self.table))
        if self.share == 1:
            return name
        return rf"\left({latex(self.share)}\right) \cdot {name}"


@dataclass(frozen=True, repr=False)
class TabulatedDensity(TableLaw):
    """A law with a tabulated density."""

    table: DensityTable

    @property
    def density(self) -> sp.Expr:
        return TableDensity(self._handle, y / self.share) / self.share

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(decimal(corner) * self.share for corner in self.table.corners)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        return self.table.landmarks * self._factor

    @property
    def _seams(self) -> np.ndarray:
        return self.table.panels.edges * self._factor

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return self.table.density(points / self._factor) / self._factor

    def _density_integral(
        self, function: sp.Expr, upper: sp.Expr, variable: sp.Symbol = y
    ) -> sp.Expr:
        terms = ExpPoly.parse(function, variable)
        if terms is None:
            return super()._density_integral(function, upper, variable)
        return self._integral_to(terms, upper)


@dataclass(frozen=True, repr=False)
class TabulatedAtoms(TableLaw):
    """A law with tabulated atoms, which may be infinitely many, and may include one at zero."""

    table: AtomTable

    @property
    def density(self) -> sp.Expr:
        return sp.S.Zero

    @cached_property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """The (value, mass) of each atom whose mass a double holds.

        Transforms and moments count the others too.
        """
        sizes, masses = self.table.atoms
        return tuple(
            (decimal(size) * self.share, decimal(mass))
            for size, mass in zip(sizes, masses, strict=True)
        )

    @cached_property
    def _atom_values(self) -> AtomValues:
        sizes, masses = self.table.atoms
        return AtomValues(sizes * self._factor, masses)

    def limited(self, retention: object) -> Law:
        """Return the law of the sizes cut off at `retention`."""
        cap = positive("retention", retention) / self.share
        if not cap.is_number:
            return super().limited(retention)
        return replace(self, table=self.table.limited(float(as_double(cap))))
