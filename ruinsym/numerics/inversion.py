"""Numerical inversion of Laplace transforms."""

from collections.abc import Callable
from functools import cache
from math import comb
from typing import Any

import numpy as np
from flint import acb, arb, ctx

# The cotangent contour of Weideman (2006): its error falls like 3.89^(-nodes).
_A, _B, _C, _D = 0.5017, 0.6407, 0.6122, 0.2645
#: A longer Fourier series than this is also summed with averages that are wider than Euler's.
WIDE_AVERAGES_FROM = 90


@cache
def _contour(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    angle = np.pi * np.arange(1, nodes, 2) / nodes
    points = nodes * (_A * angle / np.tan(_B * angle) - _C + 1j * _D * angle)
    slopes = _A / np.tan(_B * angle) - _A * _B * angle / np.sin(_B * angle) ** 2 + 1j * _D
    return points, 2 * np.exp(points) * slopes


def on_contour(
    transform: Callable[[np.ndarray], np.ndarray], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse and an error estimate, for a transform whose singularities all lie on the negative axis.

    >>> values, _ = on_contour(lambda s: 1 / (s + 1), np.array([1.0]))
    >>> round(float(values[0]), 12)
    0.367879441171
    """
    estimates = []
    for nodes in (24, 28):
        points, weights = _contour(nodes)
        terms = transform(points / times[:, None]) * weights
        estimates.append(terms.imag.sum(axis=1) / times)
    return estimates[1], 2 * np.abs(estimates[1] - estimates[0]) + 4e-16 * np.abs(terms).sum(
        axis=1
    ) / times


def on_contour_precisely(transform: Callable[[acb], acb], time: arb) -> acb:
    """Do the same at the current ball precision; the radius includes the difference between two contours."""
    estimates = []
    for nodes in (2 * (ctx.prec // 6), 2 * (ctx.prec // 5)):
        total = arb(0)
        for k in range(1, nodes, 2):
            angle = arb.pi() * k / nodes
            cotangent = (_B * angle).cot()
            point = nodes * acb(_A * angle * cotangent - _C, _D * angle)
            slope = acb(_A * cotangent - _A * (_B * angle) * (1 + cotangent**2), _D)
            total += (2 * point.exp() * slope * transform(point / time)).imag
        estimates.append(total / time)
    return acb(estimates[1] + arb(0, abs(estimates[1] - estimates[0]).upper()))


def line_nodes(time: float, damping: float, count: int, periods: int = 1) -> np.ndarray:
    """Return the points of the Bromwich line at which `on_line` needs the transform; more of them extend the list."""
    return (damping + 1j * np.pi * np.arange(count * periods + 1) / periods) / time


def on_line(values: np.ndarray, time: float, damping: float, periods: int = 1) -> tuple[Any, Any]:
    """Sum the Fourier series of the inverse with Euler's weights (Abate and Whitt, 1995); return it with its error.

    `values` holds the transform at `line_nodes` along the first axis. The error leaves out aliasing, which adds
    exp(-2 · periods · damping) times the function at (1 + 2 · periods) · time.
    """
    count, steps = (len(values) - 1) // periods, np.arange(len(values))
    terms = (
        (values.T * np.exp(1j * np.pi * steps / periods) * np.where(steps, 1, 0.5)).real.T
        * np.exp(damping)
        / (periods * time)
    )
    partial = np.cumsum(terms, axis=0)[::periods]

    def averaged(last: int, sharpness: int) -> Any:
        """Average the last partial sums: by Euler's weights, or by a wider bell, which copes with nearby kinks."""
        order = last // 2 if not sharpness else last * 7 // 8
        bell = np.exp(-sharpness * np.linspace(-1, 1, order + 1) ** 2) - np.exp(-sharpness)
        weights = (
            bell / bell.sum()
            if sharpness
            else np.array([comb(order, k) / 2**order for k in range(order + 1)])
        )
        return np.tensordot(weights, partial[last - order : last + 1], 1)

    sums = np.array(
        [
            [averaged(count * k // 8, sharpness) for k in (8, 7, 6)]
            for sharpness in ((0, 6, 12, 20) if count > WIDE_AVERAGES_FROM else (0,))
        ]
    )
    if count > WIDE_AVERAGES_FROM:
        # Exactly at a kink the error is a series in 1 / count, which Richardson's extrapolation removes.
        lasts = [count * k // 96 * 4 for k in (24, 20, 16)]
        at_kink = [
            (8 * averaged(n, 12) - 6 * averaged(n // 2, 12) + averaged(n // 4, 12)) / 3
            for n in lasts
        ]
        sums = np.concatenate([sums, [at_kink]])
    spreads = np.abs(sums[:, 1:] - sums[:, :1]).max(axis=1)
    best = np.take_along_axis(sums[:, 0], spreads.argmin(axis=0)[None], axis=0)[0]
    return best, spreads.min(axis=0) + 4e-16 * np.sqrt((terms**2).sum(axis=0))
