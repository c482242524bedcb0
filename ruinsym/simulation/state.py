"""The paths of a batch that are still running."""

from dataclasses import dataclass, field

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
    waits, due
        By the number of a renewal stream: the wait now running, and the time of the next event.
    phases
        By the number of a Markov stream: the phase of its chain.
    """

    ids: np.ndarray
    u: np.ndarray
    t: np.ndarray
    paid: np.ndarray
    z: np.ndarray | None = None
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

        self.ids = packed(self.ids)
        self.u = packed(self.u)
        self.t = packed(self.t)
        self.paid = packed(self.paid)
        if self.z is not None:
            self.z = packed(self.z)
        for clocks in (self.waits, self.due, self.phases):
            for stream, values in clocks.items():
                clocks[stream] = packed(values)


def among(chosen: Chosen, places: np.ndarray) -> np.ndarray:
    """Return the positions in the state of the paths at these places among the chosen."""
    if isinstance(chosen, slice):
        return places
    return chosen[places]
