"""Numerical inversion of Laplace transforms."""

from collections.abc import Callable
from functools import cache
from math import comb, erfc

import numpy as np
from flint import acb, arb, ctx

#: The cotangent contour of Weideman (2006), nodes · (A θ cot(B θ) - C + i D θ) for |θ| < π. Its
#: error falls like 3.89^(-nodes).
_A = 0.5017
_B = 0.6407
_C = 0.6122
_D = 0.2645
#: In doubles the coarse contour already reaches the rounding, and the fine one checks it.
_COARSE_NODES = 24
_FINE_NODES = 28
#: The relative error of one term of a sum: a few roundings.
_ROUNDING = 4e-16

#: A longer Fourier series than this is also summed with averages that are wider than Euler's.
WIDE_AVERAGES_FROM = 90
#: Those have the weights exp(-sharpness · u²) on [-1, 1]. Which is best depends on the kinks.
_SHARPNESSES = (6, 12, 20)
_SHARPNESS_AT_KINK = 12

#: The series for a window of times has this period, and this damping, in units of its end. Aliasing
#: then adds exp(-30) of the function, and rounding grows by three digits.
_WINDOW_PERIOD = 4
_WINDOW_DAMPING = 7.5
#: Its terms, and those of its check. They fade out by an error function over this range, which
#: hides the step at time zero from the window.
_WINDOW_TERMS = (176, 152)
_FADE = 11.4


@cache
def _contour(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and weights of the upper half; the lower half is its mirror image."""
    angle = np.pi * np.arange(1, nodes, 2) / nodes
    points = nodes * (_A * angle / np.tan(_B * angle) - _C + 1j * _D * angle)
    slopes = _A / np.tan(_B * angle) - _A * _B * angle / np.sin(_B * angle) ** 2 + 1j * _D
    return points, 2 * np.exp(points) * slopes


def on_contour(
    transform: Callable[[np.ndarray], np.ndarray], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse and its error, for a transform that is singular on the negative axis only.

    >>> values, _ = on_contour(lambda s: 1 / (s + 1), np.array([1.0]))
    >>> round(float(values[0]), 12)
    0.367879441171
    """

    def terms(nodes: int) -> np.ndarray:
        points, weights = _contour(nodes)
        return transform(points / times[:, None]) * weights

    coarse = terms(_COARSE_NODES).imag.sum(axis=1) / times
    fine_terms = terms(_FINE_NODES)
    fine = fine_terms.imag.sum(axis=1) / times
    rounding = _ROUNDING * np.abs(fine_terms).sum(axis=1) / times
    return fine, 2 * np.abs(fine - coarse) + rounding


def on_contour_precisely(transform: Callable[[acb], acb], time: arb) -> acb:
    """Do the same at the current precision; the radius includes the gap between two contours."""
    # A node gains two bits, so these reach two thirds and four fifths of the precision.
    coarse = _contour_sum(transform, time, nodes=2 * (ctx.prec // 6))
    fine = _contour_sum(transform, time, nodes=2 * (ctx.prec // 5))
    return acb(fine + arb(0, abs(fine - coarse).upper()))


def _contour_sum(transform: Callable[[acb], acb], time: arb, nodes: int) -> arb:
    total = arb(0)
    for k in range(1, nodes, 2):
        angle = arb.pi() * k / nodes
        cotangent = (_B * angle).cot()
        point = nodes * acb(_A * angle * cotangent - _C, _D * angle)
        slope = acb(_A * cotangent - _A * (_B * angle) * (1 + cotangent**2), _D)
        total += (2 * point.exp() * slope * transform(point / time)).imag
    return total / time


def line_nodes(time: float, damping: float, count: int, periods: int = 1) -> np.ndarray:
    """Return the points of the Bromwich line that `on_line` needs. A larger count extends them."""
    return (damping + 1j * np.pi * np.arange(count * periods + 1) / periods) / time


def on_line(
    values: np.ndarray, time: float, damping: float, periods: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse and its error, from its Fourier series (Abate and Whitt, 1995).

    `values` holds the transform at `line_nodes` along the first axis. The error leaves out
    aliasing, which adds exp(-2 · periods · damping) times the function at (1 + 2 · periods) · time.
    """
    steps = np.arange(len(values))
    turns = np.exp(1j * np.pi * steps / periods)
    trapezoid = np.where(steps, 1, 0.5)
    terms = (values.T * turns * trapezoid).real.T * np.exp(damping) / (periods * time)
    partial_sums = np.cumsum(terms, axis=0)[::periods]

    # Of the ways to sum the series, the one that moves least when it is cut short is believed.
    limits = _limits(partial_sums)
    full = limits[:, 0]
    spreads = np.abs(limits[:, 1:] - full[:, None]).max(axis=1)
    steadiest = np.take_along_axis(full, spreads.argmin(axis=0)[None], axis=0)[0]
    rounding = _ROUNDING * np.sqrt((terms**2).sum(axis=0))
    return steadiest, spreads.min(axis=0) + rounding


def window_nodes(end: float) -> np.ndarray:
    """Return the points of one Bromwich line that serves for all times from end / 2 to `end`."""
    turns = 2j * np.pi * np.arange(_WINDOW_TERMS[0]) / _WINDOW_PERIOD
    return (_WINDOW_DAMPING + turns) / end


def on_window(values: np.ndarray, end: float, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return inverses and their errors. `values` has a transform at `window_nodes` for each time.

    >>> transform = 1 / (window_nodes(2.0) + 1)
    >>> values, _ = on_window(transform[:, None], 2.0, np.array([1.5]))
    >>> round(float(np.log(values[0])), 10)
    -1.5
    """
    waves = np.exp(np.outer(window_nodes(end), times))
    terms = (values * waves).real * 2 / (_WINDOW_PERIOD * end)
    terms[0] /= 2
    fine, coarse = (_fading(count) @ terms[:count] for count in _WINDOW_TERMS)
    return fine, 2 * np.abs(fine - coarse) + _ROUNDING * np.abs(terms).sum(axis=0)


@cache
def _fading(count: int) -> np.ndarray:
    return np.array([erfc(_FADE * (k / count - 0.5)) / 2 for k in range(count)])


def _limits(partial_sums: np.ndarray) -> np.ndarray:
    """Return a row for each way to sum a series: its limit from all the terms, and from fewer."""
    count = len(partial_sums) - 1
    lengths = [count * eighths // 8 for eighths in (8, 7, 6)]
    rows = [[_euler_average(partial_sums, last) for last in lengths]]
    if count > WIDE_AVERAGES_FROM:
        for sharpness in _SHARPNESSES:
            rows.append([_bell_average(partial_sums, last, sharpness) for last in lengths])
        quarters = [count * sixths // 24 for sixths in (6, 5, 4)]
        rows.append([_limit_at_kink(partial_sums, quarter) for quarter in quarters])
    return np.array(rows)


def _euler_average(partial_sums: np.ndarray, last: int) -> np.ndarray:
    """Average the second half of the partial sums up to `last`, with binomial weights."""
    order = last // 2
    weights = np.array([comb(order, k) / 2**order for k in range(order + 1)])
    return np.tensordot(weights, partial_sums[last - order : last + 1], 1)


def _bell_average(partial_sums: np.ndarray, last: int, sharpness: int) -> np.ndarray:
    """Average most of the partial sums with a wide bell, which copes with nearby kinks."""
    order = last * 7 // 8
    bell = np.exp(-sharpness * np.linspace(-1, 1, order + 1) ** 2) - np.exp(-sharpness)
    return np.tensordot(bell / bell.sum(), partial_sums[last - order : last + 1], 1)


def _limit_at_kink(partial_sums: np.ndarray, quarter: int) -> np.ndarray:
    """Exactly at a kink the error is a series in 1 / count, which Richardson's method removes."""
    fine, middle, coarse = (
        _bell_average(partial_sums, multiple * quarter, _SHARPNESS_AT_KINK)
        for multiple in (4, 2, 1)
    )
    return (8 * fine - 6 * middle + coarse) / 3
