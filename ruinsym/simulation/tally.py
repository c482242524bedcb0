"""What is kept of a batch of paths: enough for a mean, its error, and a look at the tail."""

from dataclasses import dataclass

import numpy as np

from ..foundation.errors import AccuracyError

#: How many of the largest values are kept: 200 for Hill's estimate, and the one below them.
EXTREMES = 201
#: Only the largest one in this many payments counts as the tail.
TAIL_RARITY = 50
#: With fewer values in the tail, Hill's estimate is too noisy to act on.
FEWEST_IN_TAIL = 20
#: The normal quantile of a two-sided 95% interval.
QUANTILE = 1.959963984540054


@dataclass(frozen=True)
class Tally:
    """A summary of the paths' values.

    Attributes
    ----------
    paths, nonzero, dropped
        How many paths ran, paid anything, and were ended by roulette.
    mean, spread
        The mean of the values, and the root of the sum of their squared deviations.
    extremes
        The largest absolute values, in falling order.
    steps
        The number of steps taken by all paths together.
    """

    paths: int
    mean: float
    spread: float
    nonzero: int
    extremes: np.ndarray
    steps: int
    dropped: int

    @classmethod
    def of(cls, values: np.ndarray, steps: int, dropped: int) -> "Tally":
        if not np.isfinite(values).all():
            raise AccuracyError(
                "a path's payment is not a finite number; the quantity is infinite, or its cost "
                "or penalty is undefined at a point that paths reach"
            )
        sizes = np.abs(values)
        mean = float(values.mean())
        # Scaled, so that the squares stay within the range of doubles.
        scale = float(sizes.max()) or 1.0
        scaled_squares = np.sum(((values - mean) / scale) ** 2)
        return cls(
            paths=values.size,
            mean=mean,
            spread=scale * float(np.sqrt(scaled_squares)),
            nonzero=int(np.count_nonzero(values)),
            extremes=_largest(sizes),
            steps=steps,
            dropped=dropped,
        )

    def __add__(self, other: "Tally") -> "Tally":
        paths = self.paths + other.paths
        gap = other.mean - self.mean
        spread_within = np.hypot(self.spread, other.spread)
        spread_between = gap * np.sqrt(self.paths * other.paths / paths)
        return Tally(
            paths=paths,
            mean=self.mean + gap * other.paths / paths,
            spread=float(np.hypot(spread_within, spread_between)),
            nonzero=self.nonzero + other.nonzero,
            extremes=_largest(np.append(self.extremes, other.extremes)),
            steps=self.steps + other.steps,
            dropped=self.dropped + other.dropped,
        )

    @property
    def stderr(self) -> float:
        return self.spread / (self.paths * (self.paths - 1)) ** 0.5

    @property
    def tail_index(self) -> float:
        """Hill's estimate of the order from which moments are infinite.

        It is infinite if there are too few values to say.
        """
        count = min(EXTREMES - 1, self.nonzero // TAIL_RARITY)
        if count < FEWEST_IN_TAIL:
            return np.inf
        excess = np.log(self.extremes[:count] / self.extremes[count]).mean()
        if excess > 0:
            return float(1 / excess)
        return np.inf

    def interval(self, bound: float | None) -> tuple[float, float]:
        """Return a 95% interval for the mean; a path pays between zero and `bound`, if known."""
        if bound:
            return self._wilson_interval(bound)
        if bound is None and not self.nonzero:
            # The chance of a payment is small, but nothing is known of its size.
            return -np.inf, np.inf
        margin = QUANTILE * self.stderr
        return self.mean - margin, self.mean + margin

    def _wilson_interval(self, bound: float) -> tuple[float, float]:
        """Return Wilson's score interval, for as many coin tosses as give this standard error."""
        p = min(max(self.mean / bound, 0.0), 1.0)
        # The pull towards one half is the squared quantile over the number of tosses.
        if 0 < p < 1:
            error = self.stderr / abs(bound)
            pull = (QUANTILE * error) ** 2 / (p * (1 - p))
        else:
            pull = QUANTILE**2 / self.paths
        centre = p + pull / 2
        margin = np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        low = min(max((centre - margin) / (1 + pull), 0.0), p)
        high = max(min((centre + margin) / (1 + pull), 1.0), p)
        ends = (bound * low, bound * high)
        return min(ends), max(ends)


def _largest(sizes: np.ndarray) -> np.ndarray:
    falling = np.sort(sizes)[::-1]
    return falling[:EXTREMES].copy()
