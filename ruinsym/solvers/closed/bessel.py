"""The time of ruin for exponential claims, in Bessel functions.

With u = β + ρ, the Lundberg equation reads δ = c u - k + m / u. So the inversion integral in δ
becomes one around u = 0, of powers of u times exp(A u + B / u), and that is the generating
function of the Bessel functions Iₙ.
"""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from ...calculus.factoring import factorise
from ...calculus.integrals import Quadrature
from ...calculus.named import Named
from ...calculus.tabled import BesselI
from ...equations.first_order import FirstOrder
from ...foundation.variables import s, x
from ...laws.law import UP
from ..forms import Answer, ClosedForm, Numerical, Piece, Record
from ..horizon import DISCOUNT, Horizon
from ..inversion.time_inversion import TimeInversion
from ..method import Declined
from .spectrum import top_spectrum

#: The shifted root, and the variable of the integral over time.
SHIFTED = sp.Dummy("u", dummy_index=31)
_TIME = sp.Dummy("w", positive=True, dummy_index=32)


@dataclass(frozen=True)
class BesselRecord(Record):
    """The `transform`, and the `discount` and the `integrand` as functions of the shifted root."""

    horizon: Horizon
    transform: ClosedForm
    pole: sp.Expr
    shifted_root: sp.Expr
    discount: sp.Expr
    integrand: sp.Expr


def solve_by_bessel(horizon: Horizon) -> Answer | Declined:
    """Return the density of the time of ruin, or its integral."""
    equation = horizon.equation
    if not _has_one_exponential(horizon) or isinstance(horizon.transform, Declined):
        return Declined("Bessel functions are for exponential claims and a constant premium")
    transform = horizon.transform
    spectrum = top_spectrum(equation)
    (pole,) = (channel.rate for channel in FirstOrder(equation).channels)
    root = spectrum.roots[0].expr
    amplitude = transform.expr.xreplace({x: equation.level})
    if not isinstance(root, Named) or not amplitude.has(root):
        return Declined("Bessel functions are for ruin by a claim")

    discount = sp.expand((spectrum.function + DISCOUNT).xreplace({s: SHIFTED - pole}))
    integrand = -amplitude.xreplace({root: SHIFTED - pole}) * discount.diff(SHIFTED)
    density = partial(_residue, integrand, discount, pole, x - equation.level)
    record = BesselRecord(horizon, transform, pole, root + pole, discount, integrand)
    if horizon.is_density:
        return ClosedForm.of([Piece(equation.level, density(horizon.time))], record)
    numbers = partial(TimeInversion, equation, transform, horizon.time, False)
    return Numerical(
        numbers, record, formula=lambda: Quadrature(density(_TIME), (_TIME, 0, horizon.time))
    )


def _has_one_exponential(horizon: Horizon) -> bool:
    equation = horizon.equation
    layer, *others = equation.layers
    if others or layer.is_bounded or not (layer.is_constant and equation.is_rational):
        return False
    if not equation.arrivals.is_levy or equation.arrivals.has_gains or not equation.below.absorbs:
        return False
    return not layer.is_noisy and layer.flow == UP and len(FirstOrder(equation).averages) == 1


def _residue(
    integrand: sp.Expr, discount: sp.Expr, pole: sp.Expr, height: sp.Expr, time: sp.Expr
) -> sp.Expr:
    """Return that of integrand · exp((u - pole) · height + discount · time), at u = 0."""
    rising = height + discount.coeff(SHIFTED, 1) * time
    falling = discount.coeff(SHIFTED, -1) * time
    argument = 2 * sp.sqrt(rising * falling)
    terms = []
    for term in sp.Add.make_args(sp.expand(integrand)):
        factor, power = term.as_coeff_exponent(SHIFTED)
        order = power + 1
        terms.append(
            factorise(factor * (falling / rising) ** (order / 2)) * BesselI(abs(order), argument)
        )
    return sp.exp(discount.coeff(SHIFTED, 0) * time - pole * height) * sp.Add(*terms)
