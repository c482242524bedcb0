"""Sparse linear systems whose unknowns differ in size by hundreds of orders."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..foundation.errors import AccuracyError

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

#: A factored matrix, as the map from a right-hand side to the solution.
Solver = Callable[[np.ndarray], np.ndarray]

#: Scaled entries below this are dropped. Their products would be subnormal, which costs a hundred
#: times the time and changes nothing.
_NEGLIGIBLE = 1e-60
#: With more entries than this in an average row, a band is quicker to factor than a sparse matrix.
_MOST_SPARSE_ROW = 30
#: The entries of a band that fit in memory: over a gigabyte.
_MOST_STORED = 150_000_000

_SINGULAR = "the discretised equation is singular to rounding; use a positive discount, or simulate"


class ScaledSystem:
    """A sparse matrix, factored for unknowns of about the given sizes."""

    def __init__(self, matrix: "sparray", sizes: np.ndarray) -> None:
        from scipy import sparse

        scaled = sparse.csr_array(matrix, copy=True)
        entries = scaled.data
        entries *= sizes[scaled.indices]
        row_sizes = np.maximum.reduceat(np.abs(entries), scaled.indptr[:-1])
        entries /= np.repeat(row_sizes, np.diff(scaled.indptr))
        entries[np.abs(entries) < _NEGLIGIBLE] = 0
        scaled.eliminate_zeros()

        self._scaled = scaled
        self._row_sizes = row_sizes
        self._unknown_sizes = sizes
        if scaled.nnz > _MOST_SPARSE_ROW * len(sizes):
            self._solve = _band_solver(scaled)
        else:
            self._solve = _sparse_solver(scaled)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve, with one step of refinement."""
        target = (right / self._row_sizes).astype(self._scaled.dtype)
        solution = self._solve(target)
        correction = self._solve(target - self._scaled @ solution)
        return (solution + correction) * self._unknown_sizes


def _sparse_solver(matrix: "csr_array") -> Solver:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc()).solve
    except RuntimeError:
        raise AccuracyError(_SINGULAR) from None


def _band_solver(matrix: "csr_array") -> Solver:
    """Factor in band form, with the narrow side below the diagonal.

    Jumps in one direction fill only one triangle, and the cost goes with the lower side. SciPy's
    `solve_banded` would factor again for each right-hand side.
    """
    from scipy.linalg import get_lapack_funcs

    entries = matrix.tocoo()
    offsets = entries.row.astype(np.int64) - entries.col
    columns = entries.col
    is_transposed = offsets.max() > -offsets.min()
    if is_transposed:
        offsets = -offsets
        columns = entries.row
    below = int(offsets.max())
    above = -int(offsets.min())

    # LAPACK keeps `below` more diagonals on top, for what pivoting fills in.
    size, _ = matrix.shape
    height = 2 * below + above + 1
    if height * size > _MOST_STORED:
        raise AccuracyError(
            "the solution needs more unknowns than fit in memory; "
            "ask for smaller x, or use simulate"
        )
    band = np.zeros((size, height), matrix.dtype)
    band.ravel()[columns.astype(np.int64) * height + offsets + (below + above)] = entries.data
    factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, is_singular = factor(band.T, below, above, overwrite_ab=True)
    if is_singular:
        raise AccuracyError(_SINGULAR)

    def solve(right: np.ndarray) -> np.ndarray:
        solution, _ = substitute(factors, below, above, right, pivots, trans=int(is_transposed))
        return solution

    return solve
