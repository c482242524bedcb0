"""A square linear system, solved explicitly as far as that stays short."""

from collections.abc import Collection, Sequence

import sympy as sp

from ..numerics.arithmetic import Row
from ..numerics.balls import Balls, precision, vanishes
from ..numerics.echelon import Echelon
from .cramer import explicit_solution
from .linear_system import ExplicitSystem
from .tidying import opaque_parts, size_of, tidy

#: The most unknowns that are left to Cramer's rule.
MOST_EXPLICIT = 3
#: A row of longer entries is not used to eliminate with.
_LONGEST_PIVOT_ENTRY = 12
#: To show an unknown to be zero takes thousands of bits, which is slow for a larger system.
_MOST_TRIED_FOR_ZEROS = 12
_RANK_BITS = 256


def solved(rows: Sequence[Row], labels: Sequence[str]) -> list[sp.Expr]:
    """Return the unknowns of a regular system. Those that stay in a large one have their labels.

    >>> a = rs.symbols("a")
    >>> solved([({0: sp.S.One, 1: a}, sp.S.Zero), ({1: a}, sp.S.One)], ["C_1", "C_2"])
    [-1, 1/a]
    """
    pending = _with_zeros_stated(list(map(_without_zeros, rows)), labels)
    pivots: list[tuple[int, Row]] = []
    while (choice := _next_pivot(pending)) is not None:
        place, column = choice
        pivot = pending.pop(place)
        pivots.append((column, pivot))
        pending = [_eliminated(row, column, pivot) for row in pending]
    values = _of_the_rest(pending, labels, {column for column, _ in pivots})
    for column, (entries, right) in reversed(pivots):
        others = [entry * values[j] for j, entry in entries.items() if j != column]
        values[column] = tidy((right - sp.Add(*others)) / entries[column])
    return [values[column] for column in range(len(labels))]


def _with_zeros_stated(rows: list[Row], labels: Sequence[str]) -> list[Row]:
    """Return a system of numbers with a row of its own for each unknown that is zero.

    Elimination would not show such a zero, if it rests on the equation of a named root.
    """
    system = ExplicitSystem(labels, rows)
    if system.parameters or system.is_costly or not 1 < len(rows) <= _MOST_TRIED_FOR_ZEROS:
        return rows
    zeros = [column for column, name in enumerate(system.names) if vanishes(name)]
    if not zeros:
        return rows
    stated: list[Row] = [({column: sp.S.One}, sp.S.Zero) for column in zeros]
    echelon = Echelon()
    independent = []
    with precision(_RANK_BITS):
        balls = Balls()
        for number, (entries, right) in enumerate([*stated, *rows]):
            left_side = {column: balls(entry) for column, entry in entries.items()}
            if echelon.add(number, (left_side, balls.rational(0))) is None:
                independent.append((entries, right))
    return independent if len(independent) == len(rows) else rows


def without_columns(rows: Sequence[Row], columns: Collection[int]) -> list[Row]:
    """Return the regular system that is left when some unknowns are eliminated from another."""
    pending = list(map(_without_zeros, rows))
    for column in columns:
        holding = [row for row in pending if column in row[0]]
        pivot = min(holding, key=lambda row: (len(row[0]), size_of(row[0][column])))
        pending = [_eliminated(row, column, pivot) for row in pending if row is not pivot]
    return pending


def null_space(rows: Sequence[Row], size: int) -> list[dict[int, sp.Expr]]:
    """Return a basis of the solutions of a homogeneous system, each one in an early unknown."""
    pending = list(map(_without_zeros, rows))
    pivots: list[tuple[int, Row]] = []
    for column in reversed(range(size)):
        holding = [row for row in pending if column in row[0]]
        if holding:
            pivot = min(holding, key=lambda row: len(row[0]))
            pivots.append((column, pivot))
            pending = [_eliminated(row, column, pivot) for row in pending if row is not pivot]
    basis = []
    for free in sorted(set(range(size)) - {column for column, _ in pivots}):
        vector = {free: sp.S.One}
        for column, (entries, _) in reversed(pivots):
            others = sp.Add(*(entry * vector.get(j, 0) for j, entry in entries.items()))
            vector[column] = _normal(-others / entries[column])
        basis.append({column: entry for column, entry in vector.items() if not vanishes(entry)})
    return basis


def _without_zeros(row: Row) -> Row:
    entries, right = row
    return {column: entry for column, entry in entries.items() if not _is_zero(entry)}, right


def _is_zero(entry: sp.Expr) -> bool:
    """An entry that takes a quadrature is no zero in disguise, and would be slow to try."""
    return not entry.has(sp.Integral) and vanishes(entry)


def _next_pivot(rows: Sequence[Row]) -> tuple[int, int] | None:
    """Return the sparsest row that has one unknown or plain entries, and its simplest column."""
    places = sorted(range(len(rows)), key=lambda place: len(rows[place][0]))
    is_small = len(rows) <= MOST_EXPLICIT
    for place in places:
        entries, right = rows[place]
        if len(entries) == 1 and (right == 0 or not is_small or len(rows) == 1):
            return place, next(iter(entries))
        if not is_small and all(map(_is_plain, entries.values())):
            return place, min(reversed(entries), key=lambda column: size_of(entries[column]))
    return None


def _is_plain(entry: sp.Expr) -> bool:
    return not opaque_parts(entry) - {sp.I} and size_of(entry) <= _LONGEST_PIVOT_ENTRY


def _eliminated(row: Row, column: int, pivot: Row) -> Row:
    entries, right = row
    if column not in entries:
        return row
    pivot_entries, pivot_right = pivot
    multiple = entries[column] / pivot_entries[column]
    changed = dict(entries)
    for j, entry in pivot_entries.items():
        changed[j] = _normal(changed.get(j, 0) - multiple * entry)
        if j == column or _is_zero(changed[j]):
            del changed[j]
    return changed, _normal(right - multiple * pivot_right)


def _normal(entry: sp.Expr) -> sp.Expr:
    if entry.is_number and entry.has(sp.I) and not opaque_parts(entry) - {sp.I}:
        return sp.expand_complex(entry)
    return tidy(entry)


def _of_the_rest(rows: Sequence[Row], labels: Sequence[str], done: set[int]) -> dict[int, sp.Expr]:
    columns = [column for column in range(len(labels)) if column not in done]
    places = {column: place for place, column in enumerate(columns)}
    dense = [({places[j]: entry for j, entry in entries.items()}, right) for entries, right in rows]
    values: Sequence[sp.Expr] | None = None
    if all(right == 0 for _, right in rows):
        values = [sp.S.Zero] * len(columns)
    elif len(columns) <= MOST_EXPLICIT:
        values = explicit_solution(dense, len(columns))
    if values is None:
        values = ExplicitSystem([labels[column] for column in columns], dense).names
    return dict(zip(columns, values, strict=True))
