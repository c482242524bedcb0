"""Cubic interpolation on the nodes 0, 1, …, count, its transpose, and renewal equations there."""

import numpy as np

#: A solution is damped by this exponent over the grid. With fourfold padding, wrap-around adds
#: e^(-28) of it.
_DAMPING = 7.0
_PADDING = 4
#: What wrap-around and undamped rounding leave, as a share of the solution's envelope.
_NOISE = 3e-12
#: The exponential of more than this overflows.
_LARGEST_EXPONENT = 700.0


def _stencil(places: np.ndarray, count: int, slope: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the four nodes about each place, with their weights in the cubic or in its slope."""
    first = np.clip(np.floor(places) - 1, 0, count - 3).astype(np.intp)
    weights_at = _slopes if slope else _weights
    return [(first + k, weight) for k, weight in enumerate(weights_at(places - first))]


def _weights(z: np.ndarray) -> list[np.ndarray]:
    """Return Lagrange's polynomials for the nodes 0, 1, 2 and 3."""
    return [
        -(z - 1) * (z - 2) * (z - 3) / 6,
        z * (z - 2) * (z - 3) / 2,
        -z * (z - 1) * (z - 3) / 2,
        z * (z - 1) * (z - 2) / 6,
    ]


def _slopes(z: np.ndarray) -> list[np.ndarray]:
    """Return the derivatives of `_weights`."""
    return [
        -((3 * z - 12) * z + 11) / 6,
        ((3 * z - 10) * z + 6) / 2,
        -((3 * z - 8) * z + 3) / 2,
        ((3 * z - 6) * z + 2) / 6,
    ]


def interpolated(values: np.ndarray, places: np.ndarray, slope: bool = False) -> np.ndarray:
    """Return the cubic through the nearest four values at each place, or its slope.

    >>> interpolated(np.arange(6.0) ** 3, np.array([2.5]))
    array([15.625])
    """
    stencil = _stencil(places, len(values) - 1, slope)
    return np.sum([weight * values[node] for node, weight in stencil], axis=0)


def shared(places: np.ndarray, masses: np.ndarray, count: int, slope: bool = False) -> np.ndarray:
    """Share masses among the nodes, so that they sum any values as they would `interpolated` ones.

    So three moments are kept, at the price of some small negative masses.
    """
    stencil = _stencil(places, count, slope)
    shares = [np.bincount(node, masses * weight, count + 1) for node, weight in stencil]
    return np.sum(shares, axis=0)


def deconvolved(
    right: np.ndarray, weights: np.ndarray, growth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve H = weights ⋆ H + right by the fast Fourier transform; return H and its rounding.

    H should grow like exp(growth · node). That is divided out first, so small values keep their
    relative accuracy.
    """
    count = len(right) - 1
    nodes = np.arange(count + 1)
    exponents = (growth + _DAMPING / count) * nodes
    tilt = np.exp(np.minimum(-exponents, _LARGEST_EXPONENT))
    damped = _periodic_solution(right * tilt, weights * tilt, _PADDING * count)[: count + 1]
    envelope = np.abs(damped * np.exp(_DAMPING / count * nodes)).max()
    return damped * np.exp(exponents), _NOISE * envelope * np.exp(growth * nodes)


def _periodic_solution(right: np.ndarray, weights: np.ndarray, period: int) -> np.ndarray:
    """Solve H = weights ⋆ H + right on a circle of `period` nodes."""
    from scipy import fft

    if np.iscomplexobj(weights) or np.iscomplexobj(right):
        return fft.ifft(fft.fft(right, period) / (1 - fft.fft(weights, period)))
    return fft.irfft(fft.rfft(right, period) / (1 - fft.rfft(weights, period)))
