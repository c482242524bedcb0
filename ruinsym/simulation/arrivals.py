"""Sources of jumps: when each path's next event comes, and what it then loses."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import t
from ..laws.law import Law
from ..models.streams import (
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    StableNoise,
    Stream,
)
from .dice import Dice
from .formulas import Formula, number
from .sizes import Losses, SizeTable, StableSizes, table_of

#: One array for each coordinate of the running paths: the surplus "u" above the ruin level, the time "t", and so on.
State = dict[str, np.ndarray]
#: Some of the running paths: their positions, or a slice for all.
Chosen = Any


class Share(NamedTuple):
    """In the long run, jumps of these `sizes` come at this `rate`; `sign` is 1 for losses and -1 for gains."""

    rate: float
    sign: int
    sizes: SizeTable | StableSizes


class Source(ABC):
    """A stream of events. The `tail` of a path is the mass of the jumps drawn singly, or nan for all of them."""

    shares: list[Share]
    #: How long the source may take to show its long-run behaviour.
    memory = 0.0
    #: Whether an event may bring no jump, which `fire` marks with nan.
    idles = False
    #: The second and third factorial cumulants of the count of jumps, over its mean: zero for a Poisson process.
    #: None if the jumps cannot be summed over a step.
    dispersion: tuple[float, float] | None = None
    #: Whether there are infinitely many jumps.
    endless = False

    def start(self, state: State, dice: Dice) -> None:  # noqa: B027
        """Add the source's clocks to a new state."""

    @abstractmethod
    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        """Return the time to the next event."""

    @abstractmethod
    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        """Return the losses of the paths whose event has come, and set their clocks again."""

    @abstractmethod
    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        """Return the density that the event now due is a claim of each size."""

    def pause(self, state: State, tail: np.ndarray, elapsed: np.ndarray) -> None:  # noqa: B027
        """Stop the source's clocks for the time in which its small jumps were summed."""

    def _large(self, tail: np.ndarray, dice: Dice) -> np.ndarray:
        _, sign, sizes = self.shares[0]
        return sign * sizes.with_tail(tail * (1 - dice.random(tail.size)))


class Homogeneous(Source):
    """The jumps of a Lévy process in one direction. Without `losses` there are infinitely many."""

    dispersion = (0.0, 0.0)

    def __init__(self, share: Share, losses: Losses | None = None) -> None:
        self.share, self.shares, self.losses, self.endless = share, [share], losses, losses is None

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = dice.standard_exponential(state["u"].size)
        waits /= (
            self.share.rate if tail is None else self.share.rate * np.where(np.isnan(tail), 1, tail)
        )
        return waits

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        times = state["t"][chosen]
        losses = np.empty(times.size) if self.losses is None else self.losses.draw(times, dice)
        if tail is not None and (large := np.flatnonzero(~np.isnan(tail[chosen]))).size:
            losses[large] = self._large(tail[chosen][large], dice)
        return losses

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        assert self.losses is not None
        return self.losses.density(sizes, sizes)


class Thinned(Source):
    """Poisson jumps at a periodic intensity: candidates come at its peak and are kept in proportion."""

    idles = True

    def __init__(self, stream: PoissonStream, losses: Losses) -> None:
        self.intensity, self.losses = Formula(stream.intensity, t), losses
        self.memory = 0.0 if stream.period is None else number(stream.period)
        samples = self.intensity((np.arange(2**16) + 0.5) * self.memory / 2**16)
        self.peak = 1.001 * samples.max()
        self.shares = _shares(
            losses, [samples.mean() * (weight.constant or 0) for weight in losses.weights]
        )

    def _kept(self, times: np.ndarray) -> np.ndarray:
        kept = self.intensity(times) / self.peak
        if not (kept <= 1).all():
            raise AccuracyError(
                f"the intensity {shown(self.intensity.expr)} has a peak too narrow to find; smooth it"
            )
        return kept

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return dice.standard_exponential(state["u"].size) / self.peak

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        times = state["t"][chosen]
        return np.where(
            dice.random(times.size) < self._kept(times), self.losses.draw(times, dice), np.nan
        )

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        return self._kept(state["t"][chosen]) * self.losses.density(sizes, sizes)


class Renewal(Source):
    """Claims after independent waits, and a service payment wherever a wait would outlast `after`."""

    def __init__(self, stream: RenewalClaims, name: str) -> None:
        self.waits: Law = stream.waits
        self.losses, self.due, self.drawn = Losses(stream.sizes), f"due {name}", f"wait {name}"
        self.after = np.inf if stream.after is None else number(stream.after)
        self.payments = None if stream.after is None else Losses(stream.payments)
        table = table_of(self.waits, () if self.payments is None else (self.after,))
        cycle = table.integral(lambda v: np.minimum(v, self.after))
        claims = [
            table.integral(lambda v, w=w: w(v) * (v <= self.after)) for w in self.losses.weights
        ]  # type: ignore[misc]
        self.shares = _shares(self.losses, [chance / cycle for chance in claims])
        if self.payments is not None:
            self.shares += _shares(self.payments, [max(1 - sum(claims), 0) / cycle])
        # The wait that a typical instant falls in, which is long if short waits come in bursts.
        self.memory = min(
            table.integral(lambda v: np.minimum(v, self.after) ** 2) / cycle, 1000 * table.scale
        )
        if len(self.shares) == 1 and table.is_exact and self.waits.moment(4).is_finite is not False:
            variance, third = (table.integral(lambda v, k=k: (v / cycle - 1) ** k) for k in (2, 3))  # type: ignore[misc]
            self.dispersion = variance - 1, 3 * variance * (variance - 1) + 2 - third

    def start(self, state: State, dice: Dice) -> None:
        state[self.drawn] = dice.draw(self.waits, state["u"].size)
        state[self.due] = np.minimum(state[self.drawn], self.after)

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = np.maximum(state[self.due] - state["t"], 0)
        if tail is not None and (far := np.flatnonzero(~np.isnan(tail))).size:
            # Being rare, the large claims come as in a Poisson process.
            waits[far] = dice.standard_exponential(far.size) / (self.shares[0].rate * tail[far])
        return waits

    def pause(self, state: State, tail: np.ndarray, elapsed: np.ndarray) -> None:
        state[self.due] += np.where(np.isnan(tail), 0, elapsed)

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = state[self.drawn][chosen]
        losses = self.losses.draw(waits, dice)
        if self.payments is not None and (quiet := waits > self.after).any():
            losses[quiet] = self.payments.draw(waits[quiet], dice)
        state[self.drawn][chosen] = following = dice.draw(self.waits, waits.size)
        state[self.due][chosen] = state["t"][chosen] + np.minimum(following, self.after)
        if tail is not None and (large := np.flatnonzero(~np.isnan(tail[chosen]))).size:
            losses[large] = self._large(tail[chosen][large], dice)
        return losses

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        waits = state[self.drawn][chosen]
        claims = self.losses.density(waits, sizes)
        if self.payments is None:
            return claims
        return np.where(waits > self.after, self.payments.density(waits, sizes), claims)


class Markov(Source):
    """Claims at the marked transitions of a Markov chain."""

    idles = True

    def __init__(self, stream: MarkovClaims, name: str) -> None:
        quiet, marked = (
            np.array([[number(rate) for rate in row] for row in d]) for d in (stream.D0, stream.D1)
        )
        self.initial = np.array([number(chance) for chance in stream.initial])
        self.losses, self.phase = Losses(stream.sizes), f"phase {name}"
        chain, identity = quiet + marked, np.eye(len(quiet))
        # A phase that is never left gets idle events, so that every wait is finite.
        self.leaving = np.where(quiet.diagonal() < 0, -quiet.diagonal(), -quiet.min() or 1.0)
        moves = np.hstack([quiet + np.diag(self.leaving), marked]) / self.leaving[:, None]
        self.bounds, self.claiming = (
            np.cumsum(moves, axis=1)[:, :-1],
            marked.sum(axis=1) / self.leaving,
        )
        switches = chain[(identity == 0) & (chain > 0)]
        self.memory = 1 / switches.min() if switches.size else 0.0
        slow = 1e-8 * (switches.min() if switches.size else 1.0)
        occupied = np.linalg.solve((slow * identity - chain).T, self.initial)
        rate = occupied @ marked.sum(axis=1) / occupied.sum()
        self.shares = _shares(
            self.losses, [rate * (weight.constant or 0) for weight in self.losses.weights]
        )

    def start(self, state: State, dice: Dice) -> None:
        state[self.phase] = dice.choice(len(self.initial), state["u"].size, p=self.initial)

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return dice.standard_exponential(state["u"].size) / self.leaving[state[self.phase]]

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        phase = state[self.phase][chosen]
        uniform, move = dice.random(phase.size), np.zeros(phase.size, dtype=np.intp)
        for bound in self.bounds.T:
            move += uniform >= bound[phase]
        claimed, state[self.phase][chosen] = np.divmod(move, len(self.initial))
        return np.where(claimed, self.losses.draw(uniform, dice), np.nan)

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        return self.claiming[state[self.phase][chosen]] * self.losses.density(sizes, sizes)


def _shares(losses: Losses, rates: list[float]) -> list[Share]:
    parts = zip(rates, losses.signs, losses.laws, strict=True)
    return [Share(float(rate), int(sign), table_of(law)) for rate, sign, law in parts]


def sources_of(stream: Stream, name: str) -> list[Source]:
    """Return the sources that make up a model's stream; `name` tells their clocks from those of other streams."""
    if isinstance(stream, RenewalClaims):
        return [Renewal(stream, name)]
    if isinstance(stream, MarkovClaims):
        return [Markov(stream, name)]
    if isinstance(stream, LevyClaims):
        return [Homogeneous(Share(1.0, 1, table_of(stream.process)))]
    if isinstance(stream, StableNoise):
        if stream.alpha == 2:
            raise Unsupported(
                "stable noise with alpha = 2 is Brownian; add it with with_stable_noise after subs"
            )
        sizes = StableSizes(number(stream.alpha), number(stream.scale))
        return [Homogeneous(Share(1.0, 1, sizes))] if sizes.scale else []
    if not isinstance(stream, PoissonStream):
        raise Unsupported(f"the simulator does not know the stream {stream}")
    if stream.intensity == 0:
        return []
    losses = Losses(stream.sizes, -1 if isinstance(stream, Gains) else 1)
    weights = [weight.constant or 0 for weight in losses.weights]
    if stream.period is not None or min(weights) < 0:
        return [Thinned(stream, losses)]
    shares = _shares(losses, [number(stream.intensity) * weight for weight in weights])
    return [
        Homogeneous(share, Losses(law, share.sign))
        for share, law in zip(shares, losses.laws, strict=True)
    ]
