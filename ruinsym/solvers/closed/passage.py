"""The time of ruin of a diffusion that the scale ∫ dx / σ turns into Brownian motion with drift."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...foundation.variables import x
from ..forms import ClosedForm, Piece, Record
from ..horizon import DISCOUNT, Horizon
from ..method import Declined


class Brownian(NamedTuple):
    """The `distance` from ruin, a function of x, moves with this drift and volatility."""

    distance: sp.Expr
    drift: sp.Expr
    volatility: sp.Expr


@dataclass(frozen=True)
class PassageRecord(Record):
    """The change of scale, and the discounted ruin probability that it gives."""

    equation: CostEquation
    brownian: Brownian
    transform: sp.Expr


def solve_brownian_passage(horizon: Horizon) -> ClosedForm | Declined:
    """Return the distribution or the density of the inverse Gaussian law."""
    equation = horizon.equation
    brownian = _as_brownian(equation)
    if brownian is None:
        return Declined("the inverse Gaussian law is for Brownian motion")
    distance, drift, volatility = brownian
    time = horizon.time
    spread = volatility * sp.sqrt(2 * time)
    if horizon.is_density:
        bell = sp.exp(-((distance + drift * time) ** 2) / spread**2)
        formula = distance * bell / (spread * sp.sqrt(sp.pi) * time)
    else:
        direct = sp.erfc((distance + drift * time) / spread)
        mirrored = sp.erfc((distance - drift * time) / spread)
        formula = (direct + sp.exp(-2 * drift * distance / volatility**2) * mirrored) / 2

    root = -(drift + sp.sqrt(drift**2 + 2 * DISCOUNT * volatility**2)) / volatility**2
    record = PassageRecord(equation, brownian, equation.creeping * sp.exp(root * distance))
    return ClosedForm.of([Piece(equation.level, equation.creeping * formula)], record)


def _as_brownian(equation: CostEquation) -> Brownian | None:
    if equation.arrivals.jumps or equation.stable_noise or not equation.below.absorbs:
        return None
    layer = equation.top
    if len(equation.layers) > 1 or layer.is_bounded or not layer.has_one_motion:
        return None
    if not layer.is_noisy:
        return None
    if layer.variance.has(x):
        found = _by_logarithm(layer, equation.assumed)
    else:
        found = Brownian(x - layer.lower, layer.drift, sp.sqrt(layer.variance))
    return None if found is None or found.drift.has(x) else found


def _by_logarithm(layer: Layer, assumed: Assumptions) -> Brownian | None:
    """Apply Itô's formula to the logarithm, if the variance is σ² (x - origin)²."""
    square = layer.variance.as_poly(x)
    if square is None or square.degree() != 2 or sp.expand(square.discriminant()) != 0:
        return None
    origin = -square.nth(1) / (2 * square.nth(2))
    if assumed.compare(layer.lower, origin) <= 0:
        return None
    volatility = sp.sqrt(square.nth(2))
    distance = sp.log((x - origin) / (layer.lower - origin))
    drift = sp.cancel(layer.drift / (x - origin)) - volatility**2 / 2
    return Brownian(distance, drift, volatility)
