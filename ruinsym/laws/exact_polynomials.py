"""The algebra of transforms whose coefficients are all rational numbers.

flint does in seconds, for hundreds of phases, what takes SymPy hours.
"""

from collections.abc import Sequence

import flint
import sympy as sp

from ..foundation.variables import s
from ..numerics.rationals import to_flint, to_rational


def to_expr(polynomial: flint.fmpq_poly) -> sp.Expr:
    return sp.Add(
        *(to_rational(coefficient) * s**k for k, coefficient in enumerate(polynomial.coeffs()))
    )


def phase_type_transform(
    initial: Sequence[sp.Rational], rows: Sequence[Sequence[sp.Rational]]
) -> tuple[flint.fmpq_poly, flint.fmpq_poly]:
    """Return the numerator and denominator of α (sI - T)⁻¹ t.

    The denominator is det(sI - T). The transform is also Σ α Tᵏ t / s^(k+1), and the numerator is the polynomial part
    of that series times the denominator.
    """
    size = len(rows)
    rates = flint.fmpq_mat([[to_flint(entry) for entry in row] for row in rows])
    whole_rates, unit = rates.numer_denom()
    weights, weight_unit = flint.fmpq_mat([[to_flint(entry) for entry in initial]]).numer_denom()
    column = whole_rates * flint.fmpz_mat([[-1]] * size)
    series = []
    for k in range(size):
        series.append(flint.fmpq((weights * column)[0, 0], weight_unit * unit ** (k + 1)))
        column = whole_rates * column
    bottom = _characteristic(rows, rates)
    return (bottom * flint.fmpq_poly(series[::-1])).right_shift(size), bottom


def _characteristic(
    rows: Sequence[Sequence[sp.Rational]], rates: flint.fmpq_mat
) -> flint.fmpq_poly:
    if any(entry.p for i, row in enumerate(rows) for entry in row[:i]):
        return rates.charpoly()
    determinant = flint.fmpq_poly([1])
    for i in range(len(rows)):
        determinant *= flint.fmpq_poly([-rates[i, i], 1])
    return determinant


def principal_part(
    top: flint.fmpq_poly, bottom: flint.fmpq_poly, rate: sp.Rational, order: int
) -> list[sp.Rational]:
    """Return the coefficients of 1 / (s + rate)^k in top / bottom, for k from `order`, that of the pole, down to 1."""
    pole = flint.fmpq_poly([to_flint(rate), 1])
    rest = bottom // pole**order
    point = -to_flint(rate)
    found = []
    for _ in range(order):
        coefficient = top(point) / rest(point)
        found.append(to_rational(coefficient))
        top = (top - rest * coefficient) // pole
    return found
