"""Roots of many polynomials at once, with error bounds. The first axis runs over coefficients or roots."""

from collections.abc import Callable
from typing import Any

import numpy as np

_EPS = 2.0**-53


def polynomial_roots(terms: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the roots and their error bounds, from coefficients (constant first) and theirs."""
    roots = _estimates(terms)
    for _ in range(1 if len(terms) == 3 else 2):
        value, slope = terms[-1], 0.0
        for term in terms[-2::-1]:
            value, slope = value * roots + term, slope * roots + value
        step = value / slope
        roots = roots - step
    size, noise = np.abs(roots), 0.0
    for weight in (errors + 3 * _EPS * np.abs(terms))[::-1]:
        noise = noise * size + weight
    return roots, _bounds(roots, np.abs(step), noise / np.abs(slope))


def _bounds(roots: np.ndarray, step: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the error left after a Newton step; infinite unless every root is far from all others."""
    gaps = np.full(roots.shape, np.inf)
    for shift in range(1, len(roots) // 2 + 1):
        distance = np.abs(roots - np.roll(roots, shift, axis=0))
        gaps = np.minimum(gaps, np.minimum(distance, np.roll(distance, -shift, axis=0)))
    errors = noise + len(roots) * step * step / gaps + _EPS * np.abs(roots)
    return np.where((step + noise < 1e-3 * gaps).all(axis=0), errors, np.inf)


def _estimates(terms: np.ndarray) -> np.ndarray:
    monic = terms[:-1] / terms[-1]
    if len(monic) == 2:
        return _quadratic(*monic)
    if len(monic) == 3:
        return _cubic(*monic)
    if len(monic) == 4 and monic[0].size > 50:
        return _quartic(*monic)
    degree = len(monic)
    companion = np.zeros((*monic.shape[1:], degree, degree), monic.dtype) + np.eye(degree, k=-1)
    companion[..., -1] = -np.moveaxis(np.nan_to_num(monic, nan=0, posinf=0, neginf=0), 0, -1)
    return np.moveaxis(np.linalg.eigvals(companion), -1, 0)


def _quadratic(c: Any, b: Any) -> np.ndarray:
    root = np.emath.sqrt(b * b - 4 * c)
    half = -(b + np.where(np.real(np.conj(b) * root) < 0, -root, root)) / 2
    return np.array([half, c / half])


def _cubic(c: Any, b: Any, a: Any) -> np.ndarray:
    """Cardano's formula."""
    p, q = b - a * a / 3, c + a * (2 * a * a - 9 * b) / 27
    u = (_quadratic(-p * p * p / 27, q)[0] + 0j) ** (1 / 3)
    turned = np.multiply.outer(np.exp(2j * np.pi / 3 * np.arange(3)), u)
    return turned - p / (3 * turned) - a / 3


def _quartic(d: Any, c: Any, b: Any, a: Any) -> np.ndarray:
    """Ferrari's formula, with the largest root of the resolvent."""
    h = a / 4
    p, q, r = b - 6 * h * h, c + h * (8 * h * h - 2 * b), d + h * (h * (b - 3 * h * h) - c)
    resolvent = _cubic(-q * q, p * p - 4 * r, 2 * p)
    square = np.take_along_axis(resolvent, np.abs(resolvent).argmax(axis=0)[None], axis=0)[0]
    w = np.sqrt(square)
    return (
        np.concatenate(
            [_quadratic((p + square - q / w) / 2, w), _quadratic((p + square + q / w) / 2, -w)]
        )
        - h
    )


def polished(
    roots: np.ndarray, errors: np.ndarray, function: Callable[[np.ndarray], tuple[Any, Any, Any]]
) -> tuple[np.ndarray, np.ndarray]:
    """Improve roots by Aberth's iteration on a `function` that returns a multiple's value, error and slope."""
    better = roots * (1 + 1e-9j)
    others = ~np.eye(len(roots), dtype=bool).reshape(
        len(roots), len(roots), *[1] * (roots.ndim - 1)
    )
    for _ in range(60):
        value, noise, slope = function(better)
        step = value / slope
        repulsion = np.where(others, 1 / (better[:, None] - better[None]), 0).sum(axis=1)
        better = better - step / (1 - step * repulsion)
        if not (np.abs(step) > 1e-10 * np.abs(better)).any():
            break
    bounds = _bounds(better, np.abs(step), noise / np.abs(slope))
    # The multiple has a further root at zero, which is none of these.
    bounds = np.where((np.abs(better) > 1e3 * bounds).all(axis=0), bounds, np.inf)
    wins = (bounds / np.abs(better)).max(axis=0) < np.nan_to_num(
        errors / np.abs(roots), nan=np.inf
    ).max(axis=0)
    return np.where(wins, better, roots), np.where(wins, bounds, errors)


def in_order(roots: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by real part, and a conjugate pair by imaginary part. Roots that are all real come back as reals."""
    if np.iscomplexobj(roots) and (np.abs(roots.imag) <= errors).all():
        roots = roots.real
    order = np.argsort(roots.real + 1e-11 * roots.imag, axis=0)
    return np.take_along_axis(roots, order, axis=0), np.take_along_axis(errors, order, axis=0)
