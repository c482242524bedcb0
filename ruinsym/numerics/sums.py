"""Running sums from the far end, which keep the relative accuracy of a tail."""

import numpy as np


def sums_from_each(terms: np.ndarray) -> np.ndarray:
    """Return the sum of each term and all that follow it.

    >>> sums_from_each(np.array([1, 2, 4]))
    array([7, 6, 4])
    """
    return np.cumsum(terms[::-1])[::-1]
