"""Checks on the rates of a Markov chain."""

from collections import deque
from collections.abc import Sequence

import sympy as sp

from ..foundation.arguments import holds, shown
from ..foundation.errors import ModelError
from ..foundation.vectors import ROUNDING, Rows, is_rounding, report_mended


def balanced(
    name: str, rows: Rows, misses: Sequence[sp.Expr], given: Sequence[Sequence[object]]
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
        message = (
            f"the entries in row {worst} of {name} sum to {shown(misses[worst])}, "
            "and the diagonal was changed to make that zero"
        )
        report_mended(message, shares[worst])
    return tuple(mended)


def excesses(rows: Rows) -> list[sp.Expr]:
    """Return what each row of a subgenerator sums to that it should not.

    A negative sum is a rate of absorption, however small, unless it is the rounding of doubles.
    """
    return [_excess(sp.Add(*row), diagonal=row[i]) for i, row in enumerate(rows)]


def _excess(total: sp.Expr, diagonal: sp.Expr) -> sp.Expr:
    if total.is_number and diagonal.is_number and total > -ROUNDING * abs(diagonal):
        return total
    return sp.S.Zero


def check_subgenerator(name: str, rows: Rows, absorbing: bool = True) -> None:
    """Refuse a negative rate or a positive sum.

    If `absorbing`, also refuse a phase that never leads to absorption.
    """
    exits = set()
    for i, row in enumerate(rows):
        for j, rate in enumerate(row):
            if i != j and not holds(rate, strict=False):
                raise ModelError(
                    f"{name}[{i}][{j}] is a rate between phases and cannot be negative, "
                    f"got {shown(rate)}"
                )
        total = sp.Add(*row)
        if not holds(-total, strict=False):
            raise ModelError(
                f"{name}[{i}] must sum to zero or less, got {shown(total)}; "
                "make its diagonal more negative"
            )
        if total != 0:
            exits.add(i)
    if not absorbing:
        return
    leading_out = reachable(sp.Matrix(rows).T, exits)
    trapped = sorted(set(range(len(rows))) - leading_out)
    if trapped:
        raise ModelError(
            f"{name} never leaves phases {trapped}; give one of their rows a negative sum"
        )


def reachable(rates: sp.Matrix, start: set[int]) -> set[int]:
    """Return the phases that nonzero rates lead to from `start`, those included."""
    rows = rates.tolist()
    found = set(start)
    pending = deque(start)
    while pending:
        row = rows[pending.popleft()]
        new = {phase for phase, rate in enumerate(row) if rate != 0} - found
        found |= new
        pending.extend(new)
    return found
