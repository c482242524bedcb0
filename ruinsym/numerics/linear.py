"""Sparse linear systems whose unknowns differ in size by hundreds of orders."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..foundation.errors import AccuracyError

_SINGULAR = "the discretised equation is singular to rounding; use a positive discount, or simulate"
_MOST_STORED = 150_000_000


class ScaledSystem:
    """A sparse matrix, factored for unknowns of about the given sizes."""

    def __init__(self, matrix: Any, sizes: np.ndarray) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self.sizes, self.scaled = sizes, sparse.csr_array(matrix, copy=True)
        data = self.scaled.data
        data *= sizes[self.scaled.indices]
        self.rows = np.maximum.reduceat(np.abs(data), self.scaled.indptr[:-1])
        data /= np.repeat(self.rows, np.diff(self.scaled.indptr))
        # Products of such entries would be subnormal, which costs a hundred times the time and changes nothing.
        data[np.abs(data) < 1e-60] = 0
        self.scaled.eliminate_zeros()
        try:
            self._solve = (
                _banded(self.scaled)
                if self.scaled.nnz > 30 * len(sizes)
                else splu(self.scaled.tocsc()).solve
            )
        except RuntimeError:
            raise AccuracyError(_SINGULAR) from None

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve, with one step of refinement."""
        target = (right / self.rows).astype(self.scaled.dtype)
        solution = self._solve(target)
        return (solution + self._solve(target - self.scaled @ solution)) * self.sizes


def _banded(matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Factor in band form. Jumps in one direction fill only one triangle, and the cost goes with the narrow side."""
    from scipy.linalg import get_lapack_funcs

    entries, size = matrix.tocoo(), matrix.shape[0]
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    below, above = int((rows - columns).max()), int((columns - rows).max())
    if transposed := below > above:
        rows, columns, below, above = columns, rows, above, below
    if (height := 2 * below + above + 1) * size > _MOST_STORED:
        raise AccuracyError(
            "the solution needs more unknowns than fit in memory; ask for smaller x, or use simulate"
        )
    band = np.zeros((size, height), matrix.dtype)
    band.ravel()[columns * (height - 1) + rows + (below + above)] = entries.data
    factor, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, singular = factor(band.T, below, above, overwrite_ab=True)
    if singular:
        raise RuntimeError
    return lambda right: solve(factors, below, above, right, pivots, trans=int(transposed))[0]
