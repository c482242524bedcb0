"""A rational law as a matrix exponential: its density is initial · exp(rates · y) · exits."""

import sympy as sp

from ..calculus.polynomials import coefficients
from ..foundation.variables import s
from .law import Law
from .mixture import Mixture
from .rational import Erlang, RationalLaw
from .rational_transform import RationalTransform, product


def representation(law: Law) -> tuple[sp.Matrix, sp.Matrix]:
    """Return (initial, rates) for a law with a rational transform; the exits are minus the row sums of rates.

    The law's own phases are kept unless some are redundant. `initial` may have negative entries.
    """
    rational = law._rational
    assert rational is not None
    own = _own(law)
    explicit = all(not (factor - s).has(s) for factor in rational.factors)
    if own is not None and (own[1].rows == rational.degree or not explicit):
        return own
    return _chains(rational) if explicit else _companion(rational)


def _own(law: Law) -> tuple[sp.Matrix, sp.Matrix] | None:
    if isinstance(law, RationalLaw):
        return law._phase_type
    if not isinstance(law, Mixture):
        return None
    parts = [(weight, *representation(part)) for weight, part in law._pairs]
    return sp.Matrix.hstack(*(weight * initial for weight, initial, _ in parts)), sp.diag(
        *(p[2] for p in parts)
    )


def _chains(rational: RationalTransform) -> tuple[sp.Matrix, sp.Matrix]:
    """One Erlang chain for each pole, entered at the stage that leaves the wanted shape."""
    chains = {factor - s: order for factor, order in rational.factors.items()}
    initial = [
        rational.erlangs.get((rate, k), 0)
        for rate, order in chains.items()
        for k in range(order, 0, -1)
    ]
    return sp.Matrix([initial]), sp.diag(
        *(Erlang(order, rate)._phase_type[1] for rate, order in chains.items())
    )


def _companion(rational: RationalTransform) -> tuple[sp.Matrix, sp.Matrix]:
    """The companion matrix of the denominator, in the basis that makes the exits minus the row sums."""
    bottom, top = coefficients(product(rational.factors)), coefficients(rational.numerator)
    n = len(bottom) - 1
    rates = sp.Matrix(n, n, lambda i, j: -bottom[j] if i == n - 1 else int(j == i + 1))
    change = basis_with_unit(sp.eye(n)[:, 0] / bottom[0])
    return sp.Matrix([top + [0] * (n - len(top))]) * change.inv(), change * rates * change.inv()


def basis_with_unit(unit: sp.Matrix) -> sp.Matrix:
    """Return an invertible S with S · unit = (1, …, 1), for a `unit` whose first entry is not zero."""
    n = unit.rows
    return sp.eye(n) + (sp.ones(n, 1) - unit) * sp.eye(n)[0, :] / unit[0]
