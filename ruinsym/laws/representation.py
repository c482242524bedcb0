"""A rational law as a matrix exponential: its density is initial · exp(rates · y) · exits."""

import sympy as sp

from ..calculus.polynomials import coefficients
from ..foundation.variables import s
from .law import Law
from .mixture import Mixture
from .rational import Erlang, MatrixExponential, RationalLaw
from .rational_transform import RationalTransform, is_linear, product


def representation(law: Law) -> MatrixExponential:
    """Return (initial, rates) for a law with a rational transform.

    The law's own phases are kept unless some are redundant. `initial` may have negative entries.
    """
    rational = law._rational
    assert rational is not None
    own = _own_phases(law)
    if own is not None and own.rates.rows == rational.degree:
        return own
    if all(is_linear(factor) for factor in rational.factors):
        return _chains(rational)
    if own is not None:
        return own
    return _companion(rational)


def _own_phases(law: Law) -> MatrixExponential | None:
    """Return the phases by which the law was stated, if it was."""
    if isinstance(law, RationalLaw):
        return law._phase_type
    if not isinstance(law, Mixture):
        return None
    starts = []
    blocks = []
    for weight, component in law._pairs:
        initial, rates = representation(component)
        starts.append(weight * initial)
        blocks.append(rates)
    return MatrixExponential(sp.Matrix.hstack(*starts), sp.diag(*blocks))


def _chains(rational: RationalTransform) -> MatrixExponential:
    """One Erlang chain for each pole, entered at the stage that leaves the wanted shape."""
    initial: list[sp.Expr] = []
    blocks = []
    for factor, order in rational.factors.items():
        rate = factor - s
        initial.extend(rational.erlangs.get((rate, shape), 0) for shape in range(order, 0, -1))
        blocks.append(Erlang(order, rate)._phase_type.rates)
    return MatrixExponential(sp.Matrix([initial]), sp.diag(*blocks))


def _companion(rational: RationalTransform) -> MatrixExponential:
    """The denominator's companion matrix, in the basis that makes the exits minus the row sums."""
    bottom = coefficients(product(rational.factors))
    top = coefficients(rational.numerator)
    size = len(bottom) - 1
    companion = sp.zeros(size)
    for i in range(size - 1):
        companion[i, i + 1] = 1
    companion[-1, :] = -sp.Matrix([bottom[:size]])
    padded_top = sp.Matrix([top + [0] * (size - len(top))])
    change = basis_with_unit(sp.eye(size, 1) / bottom[0])
    inverse = change.inv()
    return MatrixExponential(padded_top * inverse, change * companion * inverse)


def basis_with_unit(unit: sp.Matrix) -> sp.Matrix:
    """Return an invertible S with S · unit = (1, …, 1); the first entry of `unit` is not zero."""
    size = unit.rows
    shortfall = sp.ones(size, 1) - unit
    return sp.eye(size) + shortfall * sp.eye(1, size) / unit[0]
