"""Roots of many polynomials at once, with error bounds.

The first axis runs over coefficients or roots. NumPy's and SciPy's root finders take one polynomial
at a time, and give no bounds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .floats import EPS

#: A bound holds only if each root is uncertain by less than this share of its gap to the next.
_ISOLATED = 1e-3
#: For this many quartics or fewer, eigenvalues are quicker than Ferrari's formula.
_FEW_QUARTICS = 50
#: Aberth's iteration starts this far off the real axis, or real estimates would stay real.
_OFF_AXIS = 1e-9
_MOST_ABERTH_STEPS = 60
#: After a relative step this small, what is left is about its square.
_CONVERGED = 1e-10
#: A root is told from zero if it is this many times its error.
_CLEAR_OF_ZERO = 1e3
#: In sorting, this weight of the imaginary part outdoes the rounding in a pair's real parts.
_IMAGINARY_WEIGHT = 1e-11


class Sampled(NamedTuple):
    """A function's values, their errors, and its slopes."""

    value: np.ndarray
    error: np.ndarray
    slope: np.ndarray


def polynomial_roots(terms: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the roots and their error bounds, from coefficients (constant first) and theirs."""
    roots = _estimates(terms)
    # The formula for a quadratic is stable, and the others need a step of Newton's method more.
    if len(roots) != 2:
        value, slope = _value_and_slope(terms, roots)
        roots = roots - value / slope
    value, slope = _value_and_slope(terms, roots)
    step = value / slope
    roots = roots - step
    noise = _value(errors + 3 * EPS * np.abs(terms), np.abs(roots))
    return roots, _bounds(roots, np.abs(step), noise / np.abs(slope))


def _value(terms: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyval(points, terms, tensor=False)


def _value_and_slope(terms: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Horner's rule, for both at once."""
    value = terms[-1]
    slope = np.zeros(())
    for term in terms[-2::-1]:
        slope = slope * points + value
        value = value * points + term
    return value, slope


def _bounds(roots: np.ndarray, step: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the error left after a Newton step; infinite unless all roots are well apart."""
    gaps = _gaps(roots)
    errors = noise + len(roots) * step * step / gaps + EPS * np.abs(roots)
    are_apart = (step + noise < _ISOLATED * gaps).all(axis=0)
    return np.where(are_apart, errors, np.inf)


def _gaps(roots: np.ndarray) -> np.ndarray:
    """Return the distance from each root to the nearest other."""
    gaps = np.full(roots.shape, np.inf)
    for shift in range(1, len(roots) // 2 + 1):
        to_earlier = np.abs(roots - np.roll(roots, shift, axis=0))
        to_later = np.roll(to_earlier, -shift, axis=0)
        gaps = np.minimum(gaps, np.minimum(to_earlier, to_later))
    return gaps


def _estimates(terms: np.ndarray) -> np.ndarray:
    monic = terms[:-1] / terms[-1]
    degree = len(monic)
    if degree == 2:
        return _quadratic(*monic)
    if degree == 3:
        return _cubic(*monic)
    if degree == 4 and monic[0].size > _FEW_QUARTICS:
        return _quartic(*monic)
    return _companion_eigenvalues(monic)


def _companion_eigenvalues(monic: np.ndarray) -> np.ndarray:
    degree = len(monic)
    finite = np.nan_to_num(monic, nan=0, posinf=0, neginf=0)
    companion = np.zeros((*monic.shape[1:], degree, degree), monic.dtype) + np.eye(degree, k=-1)
    companion[..., -1] = -np.moveaxis(finite, 0, -1)
    return np.moveaxis(np.linalg.eigvals(companion), -1, 0)


def _quadratic(c: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve z² + b z + c = 0 without cancellation. The larger root comes first."""
    radical = np.emath.sqrt(b * b - 4 * c)
    opposes_b = np.real(np.conj(b) * radical) < 0
    larger = -(b + np.where(opposes_b, -radical, radical)) / 2
    return np.array([larger, c / larger])


def _cubic(c: np.ndarray, b: np.ndarray, a: np.ndarray) -> np.ndarray:
    """Solve z³ + a z² + b z + c = 0 by Cardano's formula, through w³ + p w + q = 0."""
    p = b - a * a / 3
    q = c + a * (2 * a * a - 9 * b) / 27
    cube, _ = _quadratic(-p * p * p / 27, q)
    roots_of_unity = np.exp(2j * np.pi / 3 * np.arange(3))
    u = np.multiply.outer(roots_of_unity, (cube + 0j) ** (1 / 3))
    return u - p / (3 * u) - a / 3


def _quartic(d: np.ndarray, c: np.ndarray, b: np.ndarray, a: np.ndarray) -> np.ndarray:
    """Solve z⁴ + a z³ + b z² + c z + d = 0 by Ferrari's formula.

    The shifted form v⁴ + p v² + q v + r is factored with the largest root of its resolvent.
    """
    h = a / 4
    p = b - 6 * h * h
    q = c + h * (8 * h * h - 2 * b)
    r = d + h * (h * (b - 3 * h * h) - c)
    resolvent = _cubic(-q * q, p * p - 4 * r, 2 * p)
    square = np.choose(np.abs(resolvent).argmax(axis=0), resolvent)
    w = np.sqrt(square)
    first_pair = _quadratic((p + square - q / w) / 2, w)
    second_pair = _quadratic((p + square + q / w) / 2, -w)
    return np.concatenate([first_pair, second_pair]) - h


def polished(
    roots: np.ndarray, errors: np.ndarray, multiple: Callable[[np.ndarray], Sampled]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the roots and errors, improved where iterating on a multiple of the polynomial can."""
    better, bounds = _aberth(roots * complex(1, _OFF_AXIS), multiple)
    # The multiple has a further root at zero, which is none of these.
    are_nonzero = (np.abs(better) > _CLEAR_OF_ZERO * bounds).all(axis=0)
    bounds = np.where(are_nonzero, bounds, np.inf)
    worst_before = np.nan_to_num(errors / np.abs(roots), nan=np.inf).max(axis=0)
    worst_after = (bounds / np.abs(better)).max(axis=0)
    improved = worst_after < worst_before
    return np.where(improved, better, roots), np.where(improved, bounds, errors)


def _aberth(
    roots: np.ndarray, function: Callable[[np.ndarray], Sampled]
) -> tuple[np.ndarray, np.ndarray]:
    """Return roots and their bounds by Aberth's iteration: Newton's, with roots that repel."""
    parameter_axes = tuple(range(2, roots.ndim + 1))
    is_other = np.expand_dims(~np.eye(len(roots), dtype=bool), parameter_axes)
    for _ in range(_MOST_ABERTH_STEPS):
        sampled = function(roots)
        step = sampled.value / sampled.slope
        differences = roots[:, None] - roots[None]
        repulsion = np.where(is_other, 1 / differences, 0).sum(axis=1)
        roots = roots - step / (1 - step * repulsion)
        if not (np.abs(step) > _CONVERGED * np.abs(roots)).any():
            break
    return roots, _bounds(roots, np.abs(step), sampled.error / np.abs(sampled.slope))


def in_order(roots: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by real part, and a conjugate pair by imaginary part. If all are real, return reals."""
    if np.iscomplexobj(roots) and (np.abs(roots.imag) <= errors).all():
        roots = roots.real
    order = np.argsort(roots.real + _IMAGINARY_WEIGHT * roots.imag, axis=0)
    return np.take_along_axis(roots, order, axis=0), np.take_along_axis(errors, order, axis=0)
