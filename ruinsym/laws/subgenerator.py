"""Checks on the rates of a Markov chain."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..foundation.arguments import holds, shown
from ..foundation.errors import ModelError
from ..foundation.vectors import ROUNDING, Rows, is_rounding, report_mended


def balanced(
    name: str, rows: Rows, misses: Sequence[sp.Expr], given: Sequence[Sequence[Any]]
) -> Rows:
    """Return the rows with each miss that comes from rounding taken off the diagonal.

    `given` holds, for each row, the entries of its sum as the user wrote them.
    """
    mended = list(rows)
    shares = {}
    for i, (row, miss) in enumerate(zip(rows, misses, strict=True)):
        if miss != 0 and is_rounding(miss, row[i], given[i]):
            mended[i] = (*row[:i], row[i] - miss, *row[i + 1 :])
            shares[i] = abs(miss / row[i])
    if shares:
        worst = max(shares, key=shares.__getitem__)
        message = f"the entries in row {worst} of {name} sum to {shown(misses[worst])}, and the diagonal was changed"
        report_mended(f"{message} to make that zero", shares[worst])
    return tuple(mended)


def excesses(rows: Rows) -> list[sp.Expr]:
    """Return what each row of a subgenerator sums to that it should not.

    A negative sum is a rate of absorption, however small, unless it is only the rounding of doubles.
    """
    found = []
    for i, row in enumerate(rows):
        total = sp.Add(*row)
        is_excess = total.is_number and row[i].is_number and total > -ROUNDING * abs(row[i])
        found.append(total if is_excess else sp.S.Zero)
    return found


def check_subgenerator(name: str, rows: Rows, absorbing: bool = True) -> None:
    """Refuse a negative rate or a positive sum; if `absorbing`, also a phase that never leads to absorption."""
    totals = [sp.Add(*row) for row in rows]
    for i, (row, total) in enumerate(zip(rows, totals, strict=True)):
        for j, rate in enumerate(row):
            if i != j and not holds(rate, strict=False):
                raise ModelError(
                    f"{name}[{i}][{j}] is a rate between phases and cannot be negative, got {shown(rate)}"
                )
        if not holds(-total, strict=False):
            raise ModelError(
                f"{name}[{i}] must sum to zero or less, got {shown(total)}; make its diagonal more negative"
            )
    exits = {i for i, total in enumerate(totals) if total != 0}
    trapped = set(range(len(rows))) - reachable(sp.Matrix(rows).T, exits)
    if trapped and absorbing:
        raise ModelError(
            f"{name} never leaves phases {sorted(trapped)}; give one of their rows a negative sum"
        )


def reachable(rates: sp.Matrix, start: set[int]) -> set[int]:
    """Return the phases that nonzero rates lead to from `start`, those included."""
    rows = rates.tolist()
    found = set(start)
    pending = list(start)
    for i in pending:
        new = {j for j, rate in enumerate(rows[i]) if rate != 0} - found
        found |= new
        pending += new
    return found
