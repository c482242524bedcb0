"""What a limit at infinity asks of a general solution: an equation for each term that lasts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...equations.conditions import PointValue
from ...equations.first_order import Component, FirstOrder, OfPhase
from ...equations.long_run import leading
from ...equations.stated import Limit
from ...foundation.errors import Unsupported
from ...foundation.variables import x
from ...laws.law import UP
from ...numerics.balls import vanishes
from .layer import Columns, StatedLayer

#: The amplitudes of one term in each column, and under None those in the known part.
_Amplitudes = dict[int | None, list[sp.Expr]]


class FarDemand(NamedTuple):
    """A `Limit` on any components, each with its weight in x."""

    weights: Sequence[tuple[Component, sp.Expr]]
    known: sp.Expr
    near: tuple[PointValue, ...]
    reason: str

    @classmethod
    def of(cls, limit: Limit) -> "FarDemand":
        weights = [(OfPhase(phase, order), weight) for phase, order, weight in limit.far]
        return cls(weights, limit.known, limit.near, limit.reason)


class LimitRow(NamedTuple):
    """The `entries` times the top layer's unknowns, the `known` terms and `near` add up to zero."""

    entries: dict[int, sp.Expr]
    known: list[sp.Expr]
    near: tuple[PointValue, ...]
    reason: str


def convergence(system: FirstOrder) -> Iterator[FarDemand]:
    """Yield that each integral to infinity exists, and is the average that stands for it."""
    for average in system.averages:
        channel = system.channels[average.channel]
        if channel.direction == UP:
            weight = sp.exp(-real_part(channel.rate) * x)
            yield FarDemand([(average, weight)], sp.S.Zero, (), "")


def limit_rows(
    demand: FarDemand,
    columns_of: Callable[[Component], Columns],
    side: Callable[[sp.Expr], int],
    lower: sp.Expr,
) -> list[LimitRow]:
    """Return the equations; `side` gives the sign of the real part of a rate."""
    factors = [demand.known, *(weight for _, weight in demand.weights)]
    denominator = sp.Mul(*{_denominator(factor) for factor in factors})
    coefficient, critical = leading(denominator)
    if denominator != 1:
        factors = [sp.cancel(each * denominator) for each in factors]
    known, *weights = (_parsed(each, demand) for each in factors)
    terms: dict[tuple[sp.Expr, int], _Amplitudes] = defaultdict(lambda: defaultdict(list))
    products: list[tuple[int | None, ExpPoly]] = [(None, known.shifted(lower))]
    for (component, _), weight in zip(demand.weights, weights, strict=True):
        shifted = weight.shifted(lower)
        products += [(column, shifted * each) for column, each in columns_of(component).items()]
    for column, function in products:
        for rate, power, amplitude in function:
            terms[sp.expand(rate), power][column].append(amplitude / coefficient)
    rows = []
    for (rate, power), amplitudes in terms.items():
        row = _row(amplitudes, demand.reason)
        if (rate, power) == (0, critical):
            rows.append(row._replace(near=demand.near))
        elif row.entries or not vanishes(sp.Add(*row.known)):
            sign = side(rate)
            if sign > 0 or (sign == 0 and power >= critical):
                rows.append(row)
    if demand.near and (0, critical) not in terms:
        rows.append(LimitRow({}, [], demand.near, demand.reason))
    return rows


def _denominator(factor: sp.Expr) -> sp.Expr:
    """Return what a factor is divided by, exponentials and constants aside."""
    parts = sp.Mul.make_args(sp.denom(sp.together(factor)))
    return sp.Mul(*(part for part in parts if part.has(x) and not isinstance(part, sp.exp)))


def _parsed(factor: sp.Expr, demand: FarDemand) -> ExpPoly:
    terms = ExpPoly.parse(factor, x)
    if terms is None:
        raise Unsupported(
            f"the limit {demand.reason} is not understood: its factors may be exponentials and "
            "polynomials, over a power of x"
        )
    return terms


def _row(amplitudes: _Amplitudes, reason: str) -> LimitRow:
    totals = {column: sp.Add(*parts) for column, parts in amplitudes.items() if column is not None}
    entries = {column: total for column, total in totals.items() if not vanishes(total)}
    return LimitRow(entries, amplitudes.get(None, []), (), reason)


def within_limits(
    solution: StatedLayer, demands: Sequence[FarDemand]
) -> tuple[StatedLayer, list[LimitRow]]:
    """Drop the roots whose coefficients the limits make zero, and return what else they ask."""

    def rows(demand: FarDemand) -> list[LimitRow]:
        side = solution.spectrum.side
        return limit_rows(demand, solution.columns, side, solution.layer.lower)

    for demand in demands:
        zero = _zero_columns(rows(demand))
        roots = [root for root, own in solution.columns_by_root.items() if zero.issuperset(own)]
        if roots:
            solution = solution.without(roots, demand.reason)
    return solution, [row for demand in demands for row in rows(demand)]


def _zero_columns(rows: Sequence[LimitRow]) -> set[int]:
    """Return the unknowns that are zero by a row of their own, or by two rows for a wave."""
    pending = [set(row.entries) for row in rows if not row.near and sp.Add(*row.known) == 0]
    zero: set[int] = set()
    while True:
        left = [columns - zero for columns in pending]
        settled = [each for each in left if len(each) == 1 or _is_a_wave(each, rows)]
        if not settled:
            return zero
        zero.update(*settled)


def _is_a_wave(columns: set[int], rows: Sequence[LimitRow]) -> bool:
    homogeneous = [row.entries for row in rows if not row.near and not row.known]
    own = [entries for entries in homogeneous if set(entries) == columns]
    if len(columns) != 2 or len(own) < 2:
        return False
    first, second = columns
    return not vanishes(own[0][first] * own[1][second] - own[0][second] * own[1][first])
