"""Linear systems whose unknowns differ in size by hundreds of orders."""

from typing import Any

import numpy as np

from ..foundation.errors import AccuracyError


def solve_scaled(matrix: Any, right: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Solve a dense or sparse system for unknowns of about the given sizes, with one step of refinement."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    kind = np.result_type(matrix.dtype, right.dtype)
    try:
        if sparse.issparse(matrix):
            scaled = sparse.csr_array(matrix, dtype=kind, copy=True)
            scaled.data *= sizes[scaled.indices]
            rows = np.maximum.reduceat(np.abs(scaled.data), scaled.indptr[:-1])
            scaled.data /= np.repeat(rows, np.diff(scaled.indptr))
            solve = splu(scaled.tocsc(), permc_spec="NATURAL").solve
        else:
            scaled = np.multiply(matrix, sizes, dtype=kind)
            rows = np.abs(scaled).max(axis=1)
            scaled /= rows[:, None]
            # Products of such entries would be subnormal, which costs a hundred times the time and changes nothing.
            scaled[np.abs(scaled) < 1e-60] = 0
            factors, pivots, singular = linalg.get_lapack_funcs("getrf", (scaled,))(scaled.T)
            if singular:
                raise RuntimeError

            def solve(vector: np.ndarray) -> np.ndarray:
                return linalg.lu_solve((factors, pivots), vector, trans=1, check_finite=False)

    except RuntimeError:
        raise AccuracyError("the discretised equation is singular to rounding; use a positive discount, or simulate") from None
    target = (right / rows).astype(kind)
    solution = solve(target)
    return (solution + solve(target - scaled @ solution)) * sizes
