"""The law of observed claims."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from ..calculus.named import Certified, Handle
from ..foundation.arguments import decimal, expression, positive, shown
from ..foundation.errors import ModelError
from ..foundation.identity import fingerprint
from ..foundation.printing import Typeset
from ..foundation.variables import y
from ..numerics.arithmetic import Arithmetic
from .law import Law
from .measure import AtomValues
from .table import Table, TableTail


def observations(name: str, data: Any) -> np.ndarray:
    """Return a list, array or Series of claims as doubles, or say how many entries are unusable and where."""
    if isinstance(data, str | bytes | dict | set) or not hasattr(data, "__iter__"):
        raise ModelError(
            f"{name} must be a list, array or Series of claim sizes, got {shown(data)}"
        )
    shape: tuple[int, ...] = getattr(data, "shape", ())
    if len(shape) == 2 and 1 in shape:
        axis = 1 if shape[1] == 1 else 0
        data = data.squeeze(axis=axis) if hasattr(data, "to_numpy") else np.ravel(data)
    places = getattr(data, "index", None) if hasattr(data, "to_numpy") else None
    entries = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data
    entries = (
        np.asarray(entries) if hasattr(entries, "shape") else np.fromiter(entries, dtype=object)
    )
    if entries.ndim != 1 or not entries.size:
        raise ModelError(
            f"{name} must be one non-empty column of claim sizes, got the shape {entries.shape}"
        )
    text = np.zeros(entries.size, dtype=bool)
    if entries.dtype.kind in "iuf":
        values = (
            entries.astype(str).astype(float)
            if entries.dtype == np.float32
            else entries.astype(float)
        )
    else:
        usable = np.array(
            [isinstance(e, Real | Decimal | sp.Number) and not isinstance(e, bool) for e in entries]
        )
        text = ~usable & np.array(
            [e is not None and str(e) not in ("<NA>", "NaT") for e in entries]
        )
        values = np.full(entries.size, np.nan)
        values[usable] = entries[usable].astype(float)
    faults = {
        "not numbers": text,
        "missing": np.isnan(values) & ~text,
        "infinite": values == np.inf,
    }
    complaints = []
    for fault, marked in (faults | {"negative": values < 0}).items():
        if (found := np.flatnonzero(marked)).size:
            where = ", ".join(
                str(i if places is None else places[i]) for i in found[:5]
            ) + ", …" * (found.size > 5)
            complaints.append(
                f"{found.size} {fault} (at {'position' if places is None else 'index'} {where})"
            )
    if complaints:
        raise ModelError(
            f"{name} has unusable entries among its {values.size}: {'; '.join(complaints)}. Mend or drop them"
        )
    if not values.any():
        raise ModelError(f"{name} must have a positive entry, got only zeros")
    return values


class Sample(Table):
    """Sorted observations, compared and hashed by content."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.sort(values)
        self.values.flags.writeable = False
        self.content = (fingerprint(self.values),)
        self.labels = (f"sample {self.content[0][:4]}",)

    def __repr__(self) -> str:
        return f"<{self.values.size} claims from {self.values[0]:.6g} to {self.values[-1]:.6g}>"

    @cached_property
    def counted(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @cached_property
    def fractions(self) -> list[tuple[int, int, int]]:
        """Each distinct value as the numerator and denominator of its decimal, with its count."""
        return [
            (*Decimal(repr(v)).as_integer_ratio(), n)
            for v, n in zip(*(a.tolist() for a in self.counted), strict=True)
        ]

    @property
    def kinks(self) -> np.ndarray:
        return self.counted[0]

    def tail(self, points: np.ndarray) -> np.ndarray:
        return 1 - np.searchsorted(self.values, points, side="right") / self.values.size


class SampleTransform(Typeset, Certified):
    """The mean of Y^k exp(-sY) over a sample; the arguments are the sample, k and s."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return (
            -SampleTransform(self.args[0], self.args[1] + 1, self.args[2])
            if argindex == 3
            else sp.S.Zero
        )

    def evaluate_in(self, arithmetic: Arithmetic) -> Any:
        sample, power, point = self.args[0].definition, int(self.args[1]), arithmetic(self.args[2])
        if not isinstance(point, acb):
            return arithmetic.other(self)
        sizes = ((acb(p) / q, count) for p, q, count in sample.fractions)
        return (
            sum(count * size**power * (-point * size).exp() for size, count in sizes)
            / sample.values.size
        )

    def _as_latex(self, printer: Any) -> str:
        size, count = sp.Symbol("Y_i"), self.args[0].definition.values.size
        term = printer._print(size ** self.args[1] * sp.exp(-self.args[2] * size))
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

    data: Any

    def __post_init__(self) -> None:
        if not isinstance(self.data, Sample):
            self._store(data=Sample(observations("data", self.data)))

    @property
    def density(self) -> sp.Expr:
        return sp.S.Zero

    @property
    def tail(self) -> sp.Expr:
        """P(Y > y); for more than 12 distinct values it prints as a name."""
        if len(self.data.counted[0]) > 12:
            return TableTail(Handle(self.data, 0), y)
        return sp.Add(*(sp.Piecewise((mass, y < value), (0, True)) for value, mass in self.atoms))

    @cached_property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return tuple(
            (sp.Rational(p, q), sp.Rational(n, self.data.values.size))
            for p, q, n in self.data.fractions
        )

    @cached_property
    def _atom_values(self) -> AtomValues:
        values, counts = self.data.counted
        return AtomValues(values, counts / self.data.values.size)

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return self.data.tail(points)

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def _moment(self, order: int) -> sp.Expr:
        sums: dict[int, int] = {}
        for p, q, count in self.data.fractions:
            sums[q] = sums.get(q, 0) + count * p**order
        return (
            sp.Add(*(sp.Rational(total, q**order) for q, total in sums.items()))
            / self.data.values.size
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if len(self.data.counted[0]) <= 12:
            return super()._transform(s)
        return SampleTransform(Handle(self.data, 0), 0, s) if s != 0 else sp.S.One

    def _scaled(self, share: sp.Expr) -> Law:
        return Empirical(self.data.values * _number("share", share))

    def limited(self, retention: Any) -> Law:
        """Return the law of the observations cut off at `retention`."""
        if not positive("retention", retention).is_number:
            return super().limited(retention)
        return Empirical(np.minimum(self.data.values, _number("retention", retention)))

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.choice(self.data.values, size)

    def latex(self) -> str:
        return rf"\operatorname{{Empirical}}\left({self.data.values.size}\text{{ claims}}\right)"


def _number(name: str, value: Any) -> float:
    if not expression(name, value).is_number:
        raise ModelError(
            f"{name} must be a number for an Empirical law, got {value}; or fit a mixture with rs.fit"
        )
    return float(decimal(float(value)))
