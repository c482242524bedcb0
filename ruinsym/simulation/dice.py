"""The random numbers of one batch."""

import numpy as np

from ..laws.law import Law

#: A law is asked for at least this many values at once: some take a millisecond to answer at all.
STOCK = 4096


class Dice(np.random.Generator):
    """A NumPy generator that also keeps a stock of draws from each law."""

    def __init__(self, seed: int | np.random.SeedSequence) -> None:
        super().__init__(np.random.PCG64(seed))
        self._stocks: dict[Law, np.ndarray] = {}

    def draw(self, law: Law, count: int) -> np.ndarray:
        """Return `count` independent values of a law."""
        if count >= STOCK:
            return np.asarray(law.sample(self, count), dtype=float)
        stock = self._stocks.get(law)
        if stock is None or stock.size < count:
            stock = self.draw(law, STOCK)
        self._stocks[law] = stock[count:]
        return stock[:count]
