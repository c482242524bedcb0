"""One step in time of u′ = Au + b, as a sum of solutions under exponential clocks.

The discontinuous Galerkin method makes u a polynomial on the step, and its end value is that of a
Padé approximant below the diagonal, which damps every fast mode. In the eigenvectors of the
method's matrix the polynomial is Σ shapeₖ · Uₖ, where (A - qₖ) Uₖ + b + qₖ u(0) = 0. That is the
Laplace-Carson transform of u, at a few complex rates qₖ right of zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from mpmath import mp
from numpy.polynomial import legendre

#: The coefficients of u on a step. The end value then has order 11, and the weights of the clocks
#: cancel by two digits; each further pair of clocks would cost one more.
STAGES = 6
#: The weights are found to this many digits, since any error in them adds up over the steps.
_DIGITS = 25


class Stages(NamedTuple):
    """The clocks of a step of length one. Those of the second half mirror those of the first.

    `shapes` holds a Legendre series on the step in each column.
    """

    rates: np.ndarray
    shapes: np.ndarray

    def at(self, shares: np.ndarray, order: int = 0) -> np.ndarray:
        """Return the weights of the clocks in a derivative of u, by share of the step and clock."""
        series = legendre.legder(self.shapes, order, scl=2)
        return legendre.legval(2 * shares - 1, series).T


@cache
def stages() -> Stages:
    """Return the clocks.

    >>> rule = stages()
    >>> round(float((rule.at(np.ones(1)) @ (rule.rates / (rule.rates + 1)))[0].real), 10)
    0.3678794412
    """
    context = mp.clone()
    context.dps = _DIGITS
    degrees = range(STAGES)
    # Row n tests u′, and the step at the start, against the polynomial of degree n.
    tested = [[(2 * n + 1) * (-1) ** max(n - m, 0) for m in degrees] for n in degrees]
    values, vectors = context.eig(context.matrix(tested))
    at_start = context.matrix([(2 * n + 1) * (-1) ** n for n in degrees])
    shares = context.lu_solve(vectors, at_start)
    upper = [k for k in degrees if values[k].imag > 0]
    rates = np.array([complex(values[k]) for k in upper])
    shapes = [[complex(vectors[n, k] * shares[k] / values[k]) for k in upper] for n in degrees]
    return Stages(_with_mirror(rates), _with_mirror(np.array(shapes)))


def _with_mirror(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, values.conj()], axis=-1)
