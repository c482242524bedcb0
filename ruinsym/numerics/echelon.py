"""Which linear equations follow from those before them, in ball arithmetic."""

from typing import NamedTuple

from flint import acb

from .arithmetic import Row


class Combination(NamedTuple):
    """A sum of equations: its `entries`, its `right` side, and the factor of each by its number."""

    entries: dict[int, acb]
    right: acb
    factors: dict[int, acb]

    def less(self, multiple: acb, other: "Combination") -> "Combination":
        """Return this less a multiple of another, without entries that cannot be told from zero."""
        return Combination(
            _difference(self.entries, multiple, other.entries),
            self.right - multiple * other.right,
            _difference(self.factors, multiple, other.factors),
        )


def _difference(first: dict[int, acb], multiple: acb, second: dict[int, acb]) -> dict[int, acb]:
    total = dict(first)
    for key, entry in second.items():
        total[key] = total.get(key, 0) - multiple * entry
    return {key: entry for key, entry in total.items() if not entry.contains(0)}


class Echelon:
    """The independent equations so far, each with the column that it was reduced to."""

    def __init__(self) -> None:
        self._pivots: list[tuple[int, Combination]] = []

    @property
    def rank(self) -> int:
        return len(self._pivots)

    def add(self, number: int, row: Row) -> Combination | None:
        """Take an equation in, or return the combination in which its unknowns cancel.

        >>> echelon = Echelon()
        >>> echelon.add(0, ({0: acb(1)}, acb(2)))
        >>> echelon.add(1, ({0: acb(3)}, acb(7))).right
        1.00000000000000
        """
        entries, right = row
        nonzero = {column: entry for column, entry in entries.items() if not entry.contains(0)}
        reduced = Combination(nonzero, right, {number: acb(1)})
        for column, pivot in self._pivots:
            if column in reduced.entries:
                reduced = reduced.less(reduced.entries[column] / pivot.entries[column], pivot)
        if not reduced.entries:
            return reduced
        largest = max(reduced.entries, key=lambda column: reduced.entries[column].abs_lower())
        self._pivots.append((largest, reduced))
        return None
