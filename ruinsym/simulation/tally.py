"""What is kept of a batch of paths: enough for a mean, its error, and a look at the tail."""

from dataclasses import dataclass

import numpy as np

from ..foundation.errors import AccuracyError

#: How many of the largest values are kept.
EXTREMES = 201


@dataclass(frozen=True)
class Tally:
    """A summary of the paths' values; `spread` is the root of the sum of their squared deviations."""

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
                "a path's payment is not a finite number; the quantity is infinite, or its cost or penalty is "
                "undefined at a point that paths reach"
            )
        sizes = np.abs(values)
        mean, size = float(values.mean()), float(sizes.max()) or 1.0
        spread = size * float(np.sqrt(np.sum(((values - mean) / size) ** 2)))
        return cls(
            values.size,
            mean,
            spread,
            int(np.count_nonzero(values)),
            _largest(sizes),
            steps,
            dropped,
        )

    def __add__(self, other: "Tally") -> "Tally":
        paths, gap = self.paths + other.paths, other.mean - self.mean
        between = gap * np.sqrt(self.paths * other.paths / paths)
        return Tally(
            paths,
            self.mean + gap * other.paths / paths,
            float(np.hypot(np.hypot(self.spread, other.spread), between)),
            self.nonzero + other.nonzero,
            _largest(np.append(self.extremes, other.extremes)),
            self.steps + other.steps,
            self.dropped + other.dropped,
        )

    @property
    def stderr(self) -> float:
        return self.spread / (self.paths * (self.paths - 1)) ** 0.5

    @property
    def tail_index(self) -> float:
        """Hill's estimate of the order from which moments are infinite; infinite if there are too few values to say."""
        count = min(EXTREMES - 1, self.nonzero // 50)
        excess = np.log(self.extremes[:count] / self.extremes[count]).mean() if count >= 20 else 0
        return float(1 / excess) if excess > 0 else np.inf


def _largest(sizes: np.ndarray) -> np.ndarray:
    return np.sort(sizes)[: -EXTREMES - 1 : -1].copy()
