"""The source for each kind of stream: when a path's next event comes, and what it then loses."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import t, x
from ..laws import traits
from ..laws.law import Law
from ..models.model import Model
from ..models.streams import (
    STATIONARY,
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    StableNoise,
    Stream,
)
from .dice import Dice
from .flow import annuity
from .formulas import Formula, number, numbers
from .hazards import Hazard
from .layers import Layers
from .losses import Losses
from .sizes import SizeTable, StableSizes, table_of
from .source import Dispersion, Share, Source
from .state import Chosen, State

#: The peak and the mean of a periodic intensity are read from this many points of a period.
PERIOD_SAMPLES = 2**16
#: Candidates come this much faster than the highest sample, as the peak may lie between two.
PEAK_MARGIN = 1.001
#: The memory of a renewal stream in typical waits, at most: heavy-tailed waits make it infinite.
LONGEST_MEMORY = 1000
#: A discount of this share of a chain's slowest rate is slight enough to show its long run.
SLIGHT_DISCOUNT = 1e-8


class Clock(NamedTuple):
    """Where a stream with a memory keeps it, and the rate at which switches restart it."""

    key: int
    restart_rate: float


def sources_of(model: Model, layers: Layers, clocks: Mapping[int, Clock]) -> list[Source]:
    """Return the sources of all the jumps of one regime, given the clock of each stream."""
    sources: list[Source] = []
    for index, stream in enumerate(model.jumps):
        if isinstance(stream, RenewalClaims):
            sources.append(Renewal(stream, clocks[index]))
        elif isinstance(stream, MarkovClaims):
            sources.append(Markov(stream, clocks[index]))
        else:
            sources += _sources_without_memory(stream, layers)
    return sources


def _sources_without_memory(stream: Stream, layers: Layers) -> list[Source]:
    if isinstance(stream, LevyClaims):
        return [Homogeneous(Share(rate=1.0, sign=1, sizes=table_of(stream.process)))]
    if isinstance(stream, StableNoise):
        return _stable_sources(stream)
    if isinstance(stream, PoissonStream):
        return _poisson_sources(stream, layers)
    raise Unsupported(f"the simulator does not know the stream {stream}")


def _stable_sources(stream: StableNoise) -> list[Source]:
    if stream.alpha == 2:
        raise Unsupported(
            "stable noise with alpha = 2 is Brownian; add it with with_stable_noise after subs"
        )
    sizes = StableSizes(number(stream.alpha), number(stream.scale))
    if not sizes.scale:
        return []
    return [Homogeneous(Share(rate=1.0, sign=1, sizes=sizes))]


def _poisson_sources(stream: PoissonStream, layers: Layers) -> list[Source]:
    """Return a source for each part of the law, if each is a Poisson process of its own."""
    if stream.intensity == 0:
        return []
    sign = -1 if isinstance(stream, Gains) else 1
    losses = Losses(stream.sizes, sign)
    if stream.intensity.has(x):
        return [Driven(Hazard("intensity", stream.intensity, layers, stream.period), losses)]
    if stream.period is not None or min(losses.fixed_weights) < 0:
        return [Thinned(stream, losses)]
    shares = shares_at_rate(losses, number(stream.intensity))
    return [
        Homogeneous(share, Losses(law, share.sign))
        for share, law in zip(shares, losses.laws, strict=True)
    ]


def _shares(losses: Losses, rates: list[float]) -> list[Share]:
    """Return a share for each part of the losses, given the rate of each."""
    parts = zip(rates, losses.signs, losses.laws, strict=True)
    return [Share(float(rate), int(sign), table_of(law)) for rate, sign, law in parts]


def shares_at_rate(losses: Losses, rate: float) -> list[Share]:
    """Return a share for each part of the losses, given the rate of all together."""
    return _shares(losses, [rate * weight for weight in losses.fixed_weights])


class Homogeneous(Source):
    """The jumps of a Lévy process in one direction. Without `losses` there are infinitely many."""

    dispersion = Dispersion(0.0, 0.0)

    def __init__(self, share: Share, losses: Losses | None = None) -> None:
        self.shares = [share]
        self.losses = losses
        self.endless = losses is None

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = dice.standard_exponential(state.size)
        if tail is None:
            waits /= self.share.rate
        else:
            waits /= self.share.rate * np.where(np.isnan(tail), 1, tail)
        return waits

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        times = state.t[chosen]
        losses = np.empty(times.size) if self.losses is None else self.losses.draw(times, dice)
        if tail is not None:
            self._redraw_large(losses, tail[chosen], dice)
        return losses

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        assert self.losses is not None
        return self.losses.density(sizes)


class Thinned(Source):
    """Poisson jumps at a periodic intensity.

    Candidates come at its peak, and are kept in proportion.
    """

    idles = True

    def __init__(self, stream: PoissonStream, losses: Losses) -> None:
        self.intensity = Formula(stream.intensity, t)
        self.losses = losses
        if stream.period is not None:
            self.memory = number(stream.period)
        times = (np.arange(PERIOD_SAMPLES) + 0.5) * self.memory / PERIOD_SAMPLES
        samples = self.intensity(times)
        self.peak = PEAK_MARGIN * samples.max()
        self.shares = shares_at_rate(losses, samples.mean())

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return dice.standard_exponential(state.size) / self.peak

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        times = state.t[chosen]
        kept = dice.random(times.size) < self._chance_to_keep(times)
        return np.where(kept, self.losses.draw(times, dice), np.nan)

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        return self._chance_to_keep(state.t[chosen]) * self.losses.density(sizes)

    def _chance_to_keep(self, times: np.ndarray) -> np.ndarray:
        chances = self.intensity(times) / self.peak
        if not (chances <= 1).all():
            raise AccuracyError(
                f"the intensity {shown(self.intensity.expr)} has a peak too narrow to find; "
                "smooth it"
            )
        return chances


class Driven(Source):
    """Poisson jumps at an intensity that depends on the surplus. Its hazard brings the events."""

    def __init__(self, hazard: Hazard, losses: Losses) -> None:
        self.hazard = hazard
        self.losses = losses
        self.memory = hazard.period
        self.shares = shares_at_rate(losses, 1.0)

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return np.full(state.size, np.inf)

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return self.losses.draw(state.t[chosen], dice)

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        return self.losses.density(sizes)


class Renewal(Source):
    """Claims after independent waits, and a service payment where a wait would outlast `after`.

    A cycle is the time from one event to the next: the wait, cut off at `after`.
    """

    clock: int

    def __init__(self, stream: RenewalClaims, clock: Clock) -> None:
        self.clock = clock.key
        self.wait_law: Law = stream.waits
        self.first_law = stream.first_wait if isinstance(stream.first_wait, Law) else stream.waits
        self.losses = Losses(stream.sizes)
        self.after = np.inf
        self.payments: Losses | None = None
        marks: tuple[float, ...] = ()
        if stream.payments is not None:
            self.after = number(stream.after)
            self.payments = Losses(stream.payments)
            marks = (self.after,)

        table = table_of(self.wait_law, marks)
        mean_cycle = table.integral(self._cycle)
        #: For a stationary start: the waits that an instant may fall in, and summed chances.
        self.straddling: tuple[np.ndarray, np.ndarray] | None = None
        restart_rate = clock.restart_rate
        if stream.first_wait == STATIONARY:
            self.straddling = table.weighted_by(self._cycle)
            restart_rate = 0.0  # a stationary process that restarts is stationary still
        self.shares = self._long_run_shares(table, table_of(self.first_law, marks), restart_rate)
        # The cycle that a typical instant falls in, which is long if short waits come in bursts.
        typical_cycle = table.integral(lambda wait: self._cycle(wait) ** 2) / mean_cycle
        self.memory = min(typical_cycle, LONGEST_MEMORY * table.scale)
        is_delayed = self.first_law != self.wait_law
        if is_delayed:
            self.memory += traits.typical_size(self.first_law)
        can_be_summed = len(self.shares) == 1 and table.is_exact and not is_delayed
        if can_be_summed and self.wait_law.moment(4).is_finite is not False:
            self.dispersion = _renewal_dispersion(table, mean_cycle)

    def _cycle(self, waits: np.ndarray) -> np.ndarray:
        return np.minimum(waits, self.after)

    def _long_run_shares(self, waits: SizeTable, first: SizeTable, restarts: float) -> list[Share]:
        """Return the shares by the renewal theorem: each rate is a chance over the mean cycle.

        If the process `restarts` at some rate, a cycle may be cut short, and a first one follows.
        """

        def completed(wait: np.ndarray) -> np.ndarray:
            return np.exp(-restarts * self._cycle(wait))

        def chance_of_claim(weight: Formula) -> float:
            return waits.integral(
                lambda wait: weight(wait) * (wait <= self.after) * completed(wait)
            )

        mean_cycle = waits.integral(lambda wait: annuity(self._cycle(wait), restarts))
        completion = waits.integral(completed)
        rate = first.integral(completed) / mean_cycle / max(completion, np.finfo(float).tiny)
        chances = [chance_of_claim(weight) for weight in self.losses.weights]
        shares = _shares(self.losses, [chance * rate for chance in chances])
        if self.payments is not None:
            chance_of_payment = max(completion - sum(chances), 0)
            shares += _shares(self.payments, [chance_of_payment * rate])
        return shares

    def start(self, state: State, dice: Dice) -> None:
        if self.straddling is None:
            waits = dice.draw(self.first_law, state.size)
            left = self._cycle(waits)
        else:
            # An instant falls in a cycle in proportion to its length, and anywhere within it.
            possible, cumulative = self.straddling
            waits = possible[np.searchsorted(cumulative, dice.random(state.size))]
            left = self._cycle(waits) * (1 - dice.random(state.size))
        state.waits[self.clock] = waits
        state.due[self.clock] = state.t + left

    def pause(self, state: State, tail: np.ndarray, elapsed: np.ndarray) -> None:
        state.due[self.clock] += np.where(np.isnan(tail), 0, elapsed)

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = np.maximum(state.due[self.clock] - state.t, 0)
        if tail is None:
            return waits
        # Being rare, the large claims come as in a Poisson process.
        far = np.flatnonzero(~np.isnan(tail))
        if far.size:
            waits[far] = dice.standard_exponential(far.size) / (self.share.rate * tail[far])
        return waits

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        waits = state.waits[self.clock][chosen]
        losses = self.losses.draw(waits, dice)
        if self.payments is not None:
            quiet = waits > self.after
            if quiet.any():
                losses[quiet] = self.payments.draw(waits[quiet], dice)

        following = dice.draw(self.wait_law, waits.size)
        state.waits[self.clock][chosen] = following
        state.due[self.clock][chosen] = state.t[chosen] + self._cycle(following)
        if tail is not None:
            self._redraw_large(losses, tail[chosen], dice)
        return losses

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        waits = state.waits[self.clock][chosen]
        claims = self.losses.density(sizes, waits)
        if self.payments is None:
            return claims
        return np.where(waits > self.after, self.payments.density(sizes, waits), claims)


def _renewal_dispersion(waits: SizeTable, mean: float) -> Dispersion:
    """Return the dispersion of a long renewal count, from the central moments of wait / mean."""
    variance = waits.integral(lambda wait: (wait / mean - 1) ** 2)
    third = waits.integral(lambda wait: (wait / mean - 1) ** 3)
    return Dispersion(variance - 1, 3 * variance * (variance - 1) + 2 - third)


class Markov(Source):
    """Claims at the marked transitions of a Markov chain.

    With n phases, move j is to phase j without a claim, and move n + j is to phase j with one.
    """

    idles = True
    clock: int

    def __init__(self, stream: MarkovClaims, clock: Clock) -> None:
        self.clock = clock.key
        quiet = np.array([numbers(row) for row in stream.D0])
        marked = np.array([numbers(row) for row in stream.D1])
        self.initial = numbers(stream.initial)
        self.losses = Losses(stream.sizes)

        # A phase that is never left gets idle events, so that every wait is finite.
        idle_rate = -quiet.min() or 1.0
        self.event_rates = np.where(quiet.diagonal() < 0, -quiet.diagonal(), idle_rate)
        move_rates = np.hstack([quiet + np.diag(self.event_rates), marked])
        move_chances = move_rates / self.event_rates[:, None]
        self.move_bounds = np.cumsum(move_chances, axis=1)[:, :-1]
        claim_rates = marked.sum(axis=1)
        self.claim_chances = claim_rates / self.event_rates

        chain = quiet + marked
        identity = np.eye(len(chain))
        switches = chain[(identity == 0) & (chain > 0)]
        slowest = 1.0
        if switches.size:
            slowest = switches.min()
            self.memory = 1 / slowest
        # Discounted times in the phases serve even a chain with several stationary laws, and one
        # that restarts.
        discount = max(SLIGHT_DISCOUNT * slowest, clock.restart_rate)
        occupied = np.linalg.solve((discount * identity - chain).T, self.initial)
        self.shares = shares_at_rate(self.losses, occupied @ claim_rates / occupied.sum())

    def start(self, state: State, dice: Dice) -> None:
        state.phases[self.clock] = dice.choice(len(self.initial), state.size, p=self.initial)

    def wait(self, state: State, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        return dice.standard_exponential(state.size) / self.event_rates[state.phases[self.clock]]

    def fire(self, state: State, chosen: Chosen, tail: np.ndarray | None, dice: Dice) -> np.ndarray:
        phases = state.phases[self.clock][chosen]
        uniform = dice.random(phases.size)
        moves = np.zeros(phases.size, dtype=np.intp)
        for bounds in self.move_bounds.T:
            moves += uniform >= bounds[phases]
        claimed, following = np.divmod(moves, len(self.initial))
        state.phases[self.clock][chosen] = following
        # These losses do not depend on a wait, so any array of the right size stands for it.
        return np.where(claimed, self.losses.draw(uniform, dice), np.nan)

    def density(self, state: State, chosen: Chosen, sizes: np.ndarray) -> np.ndarray:
        phases = state.phases[self.clock][chosen]
        return self.claim_chances[phases] * self.losses.density(sizes)
