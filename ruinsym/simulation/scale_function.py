"""The scale function as a penalty at ruin.

With Φ the largest root of κ(s) = δ, where κ is the Laplace exponent, the Esscher transform gives

    W(x) = (e^(Φx) - E[e^(-δτ - Φy); τ < ∞]) / κ'(Φ),

and in the limit of no discount and no mean drift, W(x) = 2 (x + E[y]) / κ''(0).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import y
from .arrivals import Homogeneous
from .layers import Layers
from .payoffs import Affine, Payoff, at_ruin
from .sizes import StableSizes
from .source import Share, Source

#: A mean drift below this share of the drift between jumps is rounding, and counts as none.
NO_MEAN_DRIFT = 1e-12
#: log Φ is sought between minus and plus this, which leaves room for any unit of money.
LOG_ROOT_RANGE = 80
#: The tolerance of log Φ, which is near the rounding of a double.
LOG_ROOT_TOLERANCE = 1e-14


class _Exponent(NamedTuple):
    """The Laplace exponent κ of a Lévy model without upward jumps."""

    drift: float
    variance: float
    shares: list[Share]

    @property
    def has_stable_noise(self) -> bool:
        return any(isinstance(share.sizes, StableSizes) for share in self.shares)

    def value(self, s: float) -> float:
        return self.drift * s + self.variance * s**2 / 2 + self._of_jumps(s, order=0)

    def slope(self, s: float) -> float:
        return self.drift + self.variance * s + self._of_jumps(s, order=1)

    def curvature(self, s: float) -> float:
        return self.variance + self._of_jumps(s, order=2)

    def root(self, discount: float) -> float:
        """Return Φ, the largest root of κ(s) = discount."""
        from scipy.optimize import brentq

        if discount == 0 and self.slope(0.0) >= 0:
            return 0.0

        def excess(log_s: float) -> float:
            return self.value(np.exp(log_s)) - discount

        log_root = brentq(excess, -LOG_ROOT_RANGE, LOG_ROOT_RANGE, xtol=LOG_ROOT_TOLERANCE)
        return float(np.exp(log_root))

    def _of_jumps(self, s: float, order: int) -> float:
        return sum(_jump_exponent(share, s, order) for share in self.shares)


def scale_payoff(layers: Layers, sources: list[Source], discount: float) -> Payoff:
    """Return the payoff whose mean gives W."""
    exponent = _exponent_of(layers, sources)
    mean_drift = exponent.slope(0.0)
    if discount == 0 and abs(mean_drift) <= NO_MEAN_DRIFT * abs(exponent.drift):
        if exponent.has_stable_noise:
            raise Unsupported(
                "ScaleFunction under stable noise needs a discount or a mean drift other than zero"
            )
        payoff = at_ruin(y)
        payoff.affine = partial(_critical, 2 / exponent.curvature(0.0))
        return payoff
    root = exponent.root(discount)
    payoff = at_ruin(sp.exp(-sp.Rational(root) * y), discount=discount)
    payoff.affine = partial(_tilted, root, exponent.slope(root))
    return payoff


def _exponent_of(layers: Layers, sources: list[Source]) -> _Exponent:
    """Return the Laplace exponent of a model that has a scale function, and refuse any other."""
    only_claims = all(
        isinstance(source, Homogeneous) and source.share.sign > 0 for source in sources
    )
    one_layer = layers.count == 1 and layers.top == np.inf
    varies = layers.drift.varies[0] or layers.variance.varies[0]
    if not only_claims or not one_layer or varies:
        raise Unsupported(
            "ScaleFunction needs a Lévy model without upward jumps: constant drift and volatility, "
            "Poisson or subordinator claims, and no dividend strategy"
        )
    shares = [source.share for source in sources]
    if not all(share.sizes.is_exact for share in shares):
        raise AccuracyError(
            "the density of the claims loses its digits; make nearly equal rates equal"
        )
    exponent = _Exponent(layers.drift.intercept[0], layers.variance.intercept[0], shares)
    if exponent.drift <= 0 and exponent.variance == 0 and not exponent.has_stable_noise:
        raise Unsupported(
            "ScaleFunction needs a model whose surplus can rise; give it a positive drift"
        )
    return exponent


def _tilted(root: float, slope: float, start: float) -> Affine:
    return Affine(shift=float(np.exp(root * start)) / slope, factor=-1 / slope)


def _critical(factor: float, start: float) -> Affine:
    return Affine(shift=factor * start, factor=factor)


def _jump_exponent(share: Share, s: float, order: int) -> float:
    """Return a derivative of the jumps' part of the Laplace exponent.

    The order is at most two, and at most one for stable noise.
    """
    rate, _, sizes = share
    if isinstance(sizes, StableSizes):
        return sizes.scale**sizes.alpha * s ** (sizes.alpha - order) * sizes.alpha**order
    if order == 0:
        return rate * sizes.integral(lambda size: np.expm1(-s * size), slope=-s)
    if order == 1:
        return rate * sizes.integral(lambda size: -size * np.exp(-s * size), slope=-1.0)
    return rate * sizes.integral(lambda size: size**2 * np.exp(-s * size))
