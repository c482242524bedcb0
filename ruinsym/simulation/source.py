"""What the simulator asks of a source of jumps."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .dice import Dice
from .hazards import Hazard
from .sizes import SizeTable, StableSizes
from .state import Chosen, State


class Share(NamedTuple):
    """In the long run, jumps of these `sizes` come at this `rate`."""

    rate: float
    #: 1 for losses and -1 for gains.
    sign: int
    sizes: SizeTable | StableSizes


class Dispersion(NamedTuple):
    """The second and third factorial cumulants of the count of jumps, over its mean.

    Both are zero for a Poisson process.
    """

    second: float
    third: float


class Source(ABC):
    """A stream of events.

    Where small jumps are summed over a step, only the large ones are events. The `tail` of a path
    is the mass of those, or nan if all its jumps are events; it is None if that is so on all paths.
    """

    shares: list[Share]
    #: How long the source may take to show its long-run behaviour.
    memory = 0.0
    #: Whether an event may bring no jump, which `fire` marks with nan.
    idles = False
    #: None if the jumps cannot be summed over a step.
    dispersion: Dispersion | None = None
    #: Whether there are infinitely many jumps.
    endless = False
    #: Set if the rate of the events depends on the surplus. The shares are then for a unit rate.
    hazard: Hazard | None = None
    #: Whether an event takes a path to another regime.
    switches = False
    #: The key of the source's clocks in the state, if it has any.
    clock: int | None = None

    @property
    def share(self) -> Share:
        """The only share of a source whose jumps can be summed."""
        return self.shares[0]

    def start(self, state: State, dice: Dice) -> None:  # noqa: B027 (most have no clocks)
        """Set the source's clocks on all the paths of a state, as at time zero."""

    def pause(self, state: State, tail: np.ndarray, elapsed: np.ndarray) -> None:  # noqa: B027
        """Stop the source's clocks for the time in which its small jumps were summed."""

    @abstractmethod
    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        """Return the time to the next event."""

    @abstractmethod
    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        """Return the losses of the paths whose event has come, and set their clocks again."""

    @abstractmethod
    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        """Return the density that the event now due is a claim of each size."""

    def _redraw_large(self, losses: np.ndarray, tail: np.ndarray, dice: Dice) -> None:
        """Replace a loss by one from the tail, on each path whose small jumps are summed."""
        large = np.flatnonzero(~np.isnan(tail))
        if large.size:
            masses = tail[large] * (1 - dice.random(large.size))
            losses[large] = self.share.sign * self.share.sizes.with_tail(masses)


def shares_of(sources: list[Source]) -> list[Share]:
    """Return the shares of all the sources."""
    shares = []
    for source in sources:
        shares += source.shares
    return shares
