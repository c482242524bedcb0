"""The scale function as a penalty at ruin.

With Φ the largest root of κ(s) = δ, where κ is the Laplace exponent, the Esscher transform gives

    W(x) = (e^(Φx) - E[e^(-δτ - Φy); τ < ∞]) / κ'(Φ),

and in the limit of no discount and no mean drift, W(x) = 2 (x + E[y]) / κ''(0).
"""

from functools import partial

import numpy as np
import sympy as sp

from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import y
from .arrivals import Homogeneous, Share, Source
from .layers import Layers
from .payoffs import Payoff, at_ruin
from .sizes import SizeTable


def scale_payoff(layers: Layers, sources: list[Source], discount: float) -> Payoff:
    """Return the payoff whose mean gives W."""
    from scipy.optimize import brentq

    shares = [
        source.share
        for source in sources
        if isinstance(source, Homogeneous) and source.share.sign > 0
    ]
    varies = layers.drift.varies[0] or layers.variance.varies[0]
    if len(shares) < len(sources) or layers.count > 1 or layers.top < np.inf or varies:
        raise Unsupported(
            "ScaleFunction needs a Lévy model without upward jumps: constant drift and volatility, Poisson or "
            "subordinator claims, and no dividend strategy"
        )
    if not all(share.sizes.is_exact for share in shares):
        raise AccuracyError(
            "the density of the claims loses its digits; make nearly equal rates equal"
        )
    drift, variance = layers.drift.intercept[0], layers.variance.intercept[0]
    if drift <= 0 and variance == 0 and all(isinstance(share.sizes, SizeTable) for share in shares):
        raise Unsupported(
            "ScaleFunction needs a model whose surplus can rise; give it a positive drift"
        )

    def exponent(s: float, order: int = 0) -> float:
        smooth = (drift * s + variance * s**2 / 2, drift + variance * s, variance)[order]
        return smooth + sum(_jump_exponent(share, s, order) for share in shares)

    mean = exponent(0.0, 1)
    if discount == 0 and abs(mean) <= 1e-12 * abs(drift):
        if not all(isinstance(share.sizes, SizeTable) for share in shares):
            raise Unsupported(
                "ScaleFunction under stable noise needs a discount or a mean drift other than zero"
            )
        payoff = at_ruin(y)
        payoff.affine = partial(_critical, 2 / exponent(0.0, 2))
        return payoff
    root = 0.0
    if discount > 0 or mean < 0:
        root = float(np.exp(brentq(lambda v: exponent(np.exp(v)) - discount, -80, 80, xtol=1e-14)))
    payoff = at_ruin(sp.exp(-sp.Rational(root) * y), discount=discount)
    payoff.affine = partial(_tilted, root, exponent(root, 1))
    return payoff


def _tilted(root: float, slope: float, start: float) -> tuple[float, float]:
    return float(np.exp(root * start)) / slope, -1 / slope


def _critical(factor: float, start: float) -> tuple[float, float]:
    return factor * start, factor


def _jump_exponent(share: Share, s: float, order: int) -> float:
    """Return a derivative of the jumps' part of the Laplace exponent."""
    sizes = share.sizes
    if not isinstance(sizes, SizeTable):
        return sizes.scale**sizes.alpha * s ** (sizes.alpha - order) * sizes.alpha**order
    if order == 0:
        return share.rate * sizes.integral(lambda v: np.expm1(-s * v), -s)
    return share.rate * sizes.integral(
        lambda v: (-v) ** order * np.exp(-s * v), -1.0 if order == 1 else 0.0
    )
