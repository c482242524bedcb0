"""The generalised inverse Gaussian process in doubles: its Lévy density and its exponent."""

import numpy as np

#: The step in log v of the trapezoid rule, which converges geometrically for this integrand.
_STEP = 0.1
#: Above this order the integrand is steeper, and the step shrinks in proportion.
_STEEP_ORDER = 4
#: The grid starts this far below log(kappa · gamma), where a rate is the decay rate to rounding.
_GRID_START = -22
#: It ends this far, in log v, beyond where exp(-rate · y) begins to fall for the smallest y.
_GRID_MARGIN = 4
#: From here on SciPy's Hankel function gives out, and its limit is right to rounding.
_LARGE_ARGUMENT = 1e9


def gig_density_values(
    points: np.ndarray, *, beta: float, kappa: float, gamma: float, decay: float
) -> np.ndarray:
    """Return the Lévy density: the integral of exp(-rate · y) / y against the Thorin measure.

    That measure has an atom at `decay`, which is gamma² / 2, and a density at the rates
    decay + v² / (2 kappa²). The integral is by the trapezoid rule in log v.
    """
    order = abs(beta)
    step = _STEP / max(1, order / _STEEP_ORDER)
    least_exponent = min(decay * points.min(), 1)
    grid_end = np.log(1 / least_exponent) / 2 + np.log1p(order) + _GRID_MARGIN
    v = kappa * gamma * np.exp(np.arange(_GRID_START, grid_end, step))
    weights, mass_below = _trapezoid_weights(order, v, step)

    # Below the grid the rate is the decay rate, so that mass joins the atom.
    rates = np.append(decay + v**2 / (2 * kappa**2), decay)
    weights = np.append(weights, max(beta, 0) + mass_below)
    integrals = np.array([np.exp(-rates * point) @ weights for point in points.ravel()])
    return integrals.reshape(points.shape) / points


def _trapezoid_weights(order: float, v: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    """Return the Thorin measure's mass at each v of a geometric grid, and its mass below them."""
    from scipy.special import hankel1e, jv, yv

    with np.errstate(all="ignore"):
        squared_modulus = np.where(
            v < _LARGE_ARGUMENT, np.abs(hankel1e(order, v)) ** 2, 2 / (np.pi * v)
        )
        weights = np.nan_to_num(2 * step / (np.pi**2 * squared_modulus))
    # The mass below a point is the phase of J + iY there; Euler's correction joins it to the rule.
    edge = v[0] * np.exp(-step / 2)
    phase = np.arctan2(jv(order, edge), -yv(order, edge))
    correction = weights[:3] @ [-2, 3, -1] / 24
    return weights, phase / np.pi - correction


def gig_exponent_values(s: np.ndarray, *, beta: float, gamma: float, omega: float) -> np.ndarray:
    """Return the Laplace exponent at complex points; `omega` is kappa · gamma."""
    stretch = np.sqrt(1 + 2 * s / gamma**2)
    elementary = omega * (stretch - 1) + beta * np.log(stretch)
    order = abs(beta)
    return elementary - _log_scaled_k(order, omega * stretch) + _log_scaled_k(order, omega)


def _log_scaled_k(order: float, z: np.ndarray | float) -> np.ndarray:
    """Return log(K(z) · e^z), on the branch that is continuous in the right half-plane.

    K rises from its fractional order one step at a time. Each step's ratio has a positive real
    part, so the logarithms add up on one branch however large the order is.
    """
    from scipy.special import kve

    steps, fraction = divmod(order, 1)
    lowest = kve(fraction, z)
    logarithm = np.log(lowest)
    ratio = kve(fraction + 1, z) / lowest
    for k in range(int(steps)):
        logarithm = logarithm + np.log(ratio)
        ratio = 1 / ratio + 2 * (fraction + k + 1) / z
    return logarithm
