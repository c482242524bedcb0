"""Cubic interpolation on the nodes 0, 1, …, count, its transpose, and the renewal equation on those nodes."""

import numpy as np

#: A solution is damped by this exponent over the grid. With fourfold padding, wrap-around adds e^(-28) of it.
_DAMPING = 7.0
_PADDING = 4
#: What wrap-around and the undamped rounding of the transform leave, as a share of the solution's envelope.
_NOISE = 3e-12
#: The exponential of more than this overflows.
_LARGEST_EXPONENT = 700.0


def _stencil(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of the four nodes about each place, and the place as seen from that node."""
    first = np.clip(np.floor(places) - 1, 0, count - 3).astype(np.intp)
    return first, places - first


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
    first, local = _stencil(places, len(values) - 1)
    weights = _slopes(local) if slope else _weights(local)
    return np.sum([weight * values[first + k] for k, weight in enumerate(weights)], axis=0)


def shared(places: np.ndarray, masses: np.ndarray, count: int, slope: bool = False) -> np.ndarray:
    """Return masses at the nodes that have the same sum against any values as these have against `interpolated`.

    So three moments are kept, at the price of some small negative masses.
    """
    first, local = _stencil(places, count)
    weights = _slopes(local) if slope else _weights(local)
    return np.sum(
        [np.bincount(first + k, masses * weight, count + 1) for k, weight in enumerate(weights)],
        axis=0,
    )


def deconvolved(
    right: np.ndarray, weights: np.ndarray, growth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve H = weights ⋆ H + right by the fast Fourier transform; return H and the size of its rounding errors.

    H should grow like exp(growth · node). That is divided out first, so small values keep their relative accuracy.
    """
    from scipy import fft

    count = len(right) - 1
    places = np.arange(count + 1)
    exponents = (growth + _DAMPING / count) * places
    tilt = np.exp(np.minimum(-exponents, _LARGEST_EXPONENT))
    is_complex = np.iscomplexobj(weights) or np.iscomplexobj(right)
    forward = fft.fft if is_complex else fft.rfft
    back = fft.ifft if is_complex else fft.irfft
    length = _PADDING * count
    damped = back(forward(right * tilt, length) / (1 - forward(weights * tilt, length)))[
        : count + 1
    ]
    level = np.abs(damped * np.exp(_DAMPING / count * places)).max()
    return damped * np.exp(exponents), _NOISE * level * np.exp(growth * places)
