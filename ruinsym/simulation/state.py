"""The paths of a batch that are still running."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: Some of the running paths: their positions, or `ALL`.
Chosen = np.ndarray | slice
#: Every running path. A slice picks them without a copy.
ALL = slice(None)


@dataclass
class State:
    """One array for each coordinate of the running paths.

    Attributes
    ----------
    ids
        The number of each path in its batch.
    u, t
        The surplus above the ruin level, and the time.
    paid
        The present value of the payments so far.
    z
        The value of u just after the last claim, or None if the payoff does not ask for it.
    regime
        The number of the regime, or None if there is only one.
    discounted
        The integral of the discount so far, or None if that is a constant times t. It has a column
        for each independent estimate of it, and `paid` then has as many.
    age, delay
        Under a grace period: how long the path has been below the level, and the delay of this
        stay or the next.
    waits, due
        By the clock of a renewal stream: the wait now running, and the time of the next event.
    phases
        By the clock of a Markov stream: the phase of its chain.
    """

    ids: np.ndarray
    u: np.ndarray
    t: np.ndarray
    paid: np.ndarray
    z: np.ndarray | None = None
    regime: np.ndarray | None = None
    discounted: np.ndarray | None = None
    age: np.ndarray | None = None
    delay: np.ndarray | None = None
    waits: dict[int, np.ndarray] = field(default_factory=dict)
    due: dict[int, np.ndarray] = field(default_factory=dict)
    phases: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of running paths."""
        return self.ids.size

    def remove(self, ended: np.ndarray) -> None:
        """Drop the ended paths.

        Their places are filled from the back, so that the cost is that of the few.
        """
        kept = ended.size - np.count_nonzero(ended)
        holes = np.flatnonzero(ended[:kept])
        fillers = kept + np.flatnonzero(~ended[kept:])

        def packed(values: np.ndarray) -> np.ndarray:
            values[holes] = values[fillers]
            return values[:kept]

        vars(self).update(self._coordinates(packed))

    def part(self, places: np.ndarray) -> "State":
        """Return a copy of the paths at these places."""
        return State(**self._coordinates(lambda values: values[places]))

    def put(self, places: np.ndarray, part: "State") -> None:
        """Write back a part that has moved on."""
        for values, new in zip(self._arrays(), part._arrays(), strict=True):
            values[places] = new

    def payments(self, chosen: Chosen, power: int) -> np.ndarray:
        """Return a power of what some paths have paid.

        Of several independent estimates it is the product, as a power of one would be biased.
        """
        paid = self.paid[chosen]
        if paid.ndim == 1:
            return paid**power
        return paid.prod(axis=1) ** (power // paid.shape[1])

    def _coordinates(self, change: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
        """Return the fields that are in use, with a change made to each array."""
        changed: dict[str, Any] = {}
        for name, entry in vars(self).items():
            if isinstance(entry, dict):
                changed[name] = {clock: change(values) for clock, values in entry.items()}
            elif entry is not None:
                changed[name] = change(entry)
        return changed

    def _arrays(self) -> Iterator[np.ndarray]:
        for entry in vars(self).values():
            if isinstance(entry, dict):
                yield from entry.values()
            elif entry is not None:
                yield entry


def among(chosen: Chosen, places: np.ndarray) -> np.ndarray:
    """Return the positions in the state of the paths at these places among the chosen."""
    if isinstance(chosen, slice):
        return places
    return chosen[places]
