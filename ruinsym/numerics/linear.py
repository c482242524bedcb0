"""Linear systems whose unknowns differ in size by hundreds of orders."""

from functools import partial
from typing import Any

import numpy as np

from ..foundation.errors import AccuracyError

_SINGULAR = "the discretised equation is singular to rounding; use a positive discount, or simulate"


class ScaledSystem:
    """A dense or sparse matrix, factored for unknowns of about the given sizes."""

    def __init__(self, matrix: Any, sizes: np.ndarray) -> None:
        from scipy import linalg, sparse
        from scipy.sparse.linalg import splu

        self.sizes = sizes
        if sparse.issparse(matrix):
            self.scaled = sparse.csr_array(matrix, copy=True)
            self.scaled.data *= sizes[self.scaled.indices]
            self.rows = np.maximum.reduceat(np.abs(self.scaled.data), self.scaled.indptr[:-1])
            self.scaled.data /= np.repeat(self.rows, np.diff(self.scaled.indptr))
            try:
                self._solve = splu(self.scaled.tocsc()).solve
            except RuntimeError:
                raise AccuracyError(_SINGULAR) from None
            return
        self.scaled = matrix * sizes
        self.rows = np.abs(self.scaled).max(axis=1)
        self.scaled /= self.rows[:, None]
        # Products of such entries would be subnormal, which costs a hundred times the time and changes nothing.
        self.scaled[np.abs(self.scaled) < 1e-60] = 0
        *factors, singular = linalg.get_lapack_funcs("getrf", (self.scaled,))(self.scaled.T)
        if singular:
            raise AccuracyError(_SINGULAR)
        self._solve = partial(linalg.lu_solve, factors, trans=1, check_finite=False)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve, with one step of refinement."""
        target = (right / self.rows).astype(self.scaled.dtype)
        solution = self._solve(target)
        return (solution + self._solve(target - self.scaled @ solution)) * self.sizes
