"""The algebra of transforms whose coefficients are all rational numbers.

flint does in seconds, for hundreds of phases, what takes SymPy hours.
"""

from collections.abc import Sequence

import flint
import sympy as sp

from ..foundation.variables import s
from ..numerics.rationals import to_flint, to_rational


def to_expr(polynomial: flint.fmpq_poly) -> sp.Expr:
    """Return a polynomial as an expression in s."""
    terms = [to_rational(coefficient) * s**k for k, coefficient in enumerate(polynomial.coeffs())]
    return sp.Add(*terms)


def phase_type_transform(
    initial: Sequence[sp.Rational], rows: Sequence[Sequence[sp.Rational]]
) -> tuple[flint.fmpq_poly, flint.fmpq_poly]:
    """Return the numerator and denominator of α (sI - T)⁻¹ t.

    The denominator is det(sI - T). The transform is also Σ α Tᵏ t / s^(k+1), and the numerator is
    the polynomial part of that series times the denominator.
    """
    size = len(rows)
    rates = _to_matrix(rows)
    # Powers are taken in whole numbers, which need no cancelling.
    whole_rates, rate_denominator = rates.numer_denom()
    whole_initial, initial_denominator = _to_matrix([initial]).numer_denom()
    column = flint.fmpz_mat([[-1]] * size)
    series = []
    for k in range(size):
        column = whole_rates * column
        numerator = (whole_initial * column)[0, 0]
        series.append(flint.fmpq(numerator, initial_denominator * rate_denominator ** (k + 1)))
    bottom = _characteristic_polynomial(rates, _is_upper_triangular(rows))
    top = (bottom * flint.fmpq_poly(series[::-1])).right_shift(size)
    return top, bottom


def _to_matrix(rows: Sequence[Sequence[sp.Rational]]) -> flint.fmpq_mat:
    return flint.fmpq_mat([[to_flint(entry) for entry in row] for row in rows])


def _is_upper_triangular(rows: Sequence[Sequence[sp.Rational]]) -> bool:
    return not any(any(row[:i]) for i, row in enumerate(rows))


def _characteristic_polynomial(rates: flint.fmpq_mat, is_triangular: bool) -> flint.fmpq_poly:
    """Return det(sI - T). For a triangular T, the product over the diagonal is quicker."""
    if not is_triangular:
        return rates.charpoly()
    determinant = flint.fmpq_poly([1])
    for i in range(rates.nrows()):
        determinant *= flint.fmpq_poly([-rates[i, i], 1])
    return determinant


def principal_part(
    top: flint.fmpq_poly, bottom: flint.fmpq_poly, rate: sp.Rational, order: int
) -> dict[int, sp.Rational]:
    """Return the nonzero coefficients of (s + rate)^k in top / bottom, by k < 0.

    `order` is that of the pole at -rate.
    """
    factor = flint.fmpq_poly([to_flint(rate), 1])
    rest = bottom // factor**order
    pole = -to_flint(rate)
    terms = {}
    for exponent in range(-order, 0):
        coefficient = top(pole) / rest(pole)
        if coefficient != 0:
            terms[exponent] = to_rational(coefficient)
        top = (top - rest * coefficient) // factor
    return terms
