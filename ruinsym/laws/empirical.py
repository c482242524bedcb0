"""The law of observed claims."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from flint import acb
from sympy.printing.latex import LatexPrinter

from ..calculus.named import Certified, Handle
from ..foundation.arguments import positive
from ..foundation.errors import ModelError
from ..foundation.printing import Typeset
from ..foundation.variables import y
from ..numerics.arithmetic import Arithmetic, Number
from .law import Law
from .measure import AtomValues
from .observations import observations
from .table import Table, TableTail

#: A tail or a transform with more terms than this is too long to read, and prints as a name.
_MOST_WRITTEN = 12


class Sample(Table):
    """Sorted observations, compared and hashed by content."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.sort(values)
        self.values.flags.writeable = False
        self._identify("sample {}", self.values)

    def __repr__(self) -> str:
        return f"<{self.size} claims from {self.values[0]:.6g} to {self.values[-1]:.6g}>"

    @property
    def size(self) -> int:
        return self.values.size

    @cached_property
    def _counted(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @cached_property
    def atoms(self) -> AtomValues:
        """The distinct values, each with its share of the sample."""
        sizes, counts = self._counted
        return AtomValues(sizes, counts / self.size)

    @cached_property
    def fractions(self) -> list[tuple[int, int, int]]:
        """Each distinct value as the numerator and denominator of its decimal, with its count."""
        sizes, counts = self._counted
        fractions = []
        for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
            numerator, denominator = Decimal(repr(size)).as_integer_ratio()
            fractions.append((numerator, denominator, count))
        return fractions

    @property
    def kinks(self) -> np.ndarray:
        return self.atoms.sizes

    def tail(self, points: np.ndarray) -> np.ndarray:
        return 1 - np.searchsorted(self.values, points, side="right") / self.size


class SampleTransform(Typeset, Certified):
    """The mean of Y^k exp(-sY) over a sample; the arguments are the sample, k and s."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        handle, power, point = self.args
        if argindex == 3:
            return -SampleTransform(handle, power + 1, point)
        return sp.S.Zero

    def evaluate_in(self, arithmetic: Arithmetic) -> Number:
        handle, power, point = self.args
        s = arithmetic(point)
        if not isinstance(s, acb):
            return arithmetic.other(self)
        sample: Sample = handle.definition
        k = int(power)
        total = acb(0)
        for numerator, denominator, count in sample.fractions:
            size = acb(numerator) / denominator
            total += count * size**k * (-s * size).exp()
        return total / sample.size

    def _as_latex(self, printer: LatexPrinter) -> str:
        handle, power, point = self.args
        count = handle.definition.size
        size = sp.Symbol("Y_i")
        term = printer._print(size**power * sp.exp(-point * size))
        return rf"\left(\frac{{1}}{{{count}}} \sum_{{i=1}}^{{{count}}} {term}\right)"


@dataclass(frozen=True, repr=False)
class Empirical(Law):
    """The law that gives each observation in `data` the same probability.

    `data` is a list, an array or a pandas Series.

    Examples
    --------
    >>> rs.Empirical([0.5, 1, 4.5]).mean
    2
    """

    data: Sample

    if TYPE_CHECKING:

        def __init__(self, data: object) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.data, Sample):
            self._store(data=Sample(observations("data", self.data)))

    @property
    def density(self) -> sp.Expr:
        return sp.S.Zero

    @property
    def _is_written_out(self) -> bool:
        return len(self._atom_values.sizes) <= _MOST_WRITTEN

    @property
    def tail(self) -> sp.Expr:
        """P(Y > y); for more than 12 distinct values it prints as a name."""
        if not self._is_written_out:
            return TableTail(Handle(self.data, 0), y)
        return sp.Add(*(sp.Piecewise((mass, y < size), (0, True)) for size, mass in self.atoms))

    @cached_property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return tuple(
            (sp.Rational(numerator, denominator), sp.Rational(count, self.data.size))
            for numerator, denominator, count in self.data.fractions
        )

    @cached_property
    def _atom_values(self) -> AtomValues:
        return self.data.atoms

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return self.data.tail(points)

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def _moment(self, order: int) -> sp.Expr:
        # Decimals have few denominators, so nearly all of the sum is in whole numbers.
        numerators: defaultdict[int, int] = defaultdict(int)
        for numerator, denominator, count in self.data.fractions:
            numerators[denominator] += count * numerator**order
        sums = [sp.Rational(total, denominator**order) for denominator, total in numerators.items()]
        return sp.Add(*sums) / self.data.size

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if self._is_written_out:
            return super()._transform(s)
        if s == 0:
            return sp.S.One
        return SampleTransform(Handle(self.data, 0), 0, s)

    def _scaled(self, share: sp.Expr) -> Law:
        if not share.is_number:
            raise ModelError(
                f"share must be a number for an Empirical law, got {share}; "
                "or fit a mixture with rs.fit"
            )
        return Empirical(self.data.values * float(share))

    def limited(self, retention: object) -> Law:
        """Return the law of the observations cut off at `retention`."""
        cap = positive("retention", retention)
        if not cap.is_number:
            return super().limited(retention)
        return Empirical(np.minimum(self.data.values, float(cap)))

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.choice(self.data.values, size)

    def latex(self) -> str:
        return rf"\operatorname{{Empirical}}\left({self.data.size}\text{{ claims}}\right)"
