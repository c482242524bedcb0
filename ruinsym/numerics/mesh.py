"""Meshes of panels that are refined where a piecewise polynomial is not yet resolved."""

from collections.abc import Iterable

import numpy as np

from .panels import Interpolant


def graded(start: float, stop: float, unit: float, ratio: float = 2.0) -> np.ndarray:
    """Return edges from `start` to `stop` whose distance from `start` grows geometrically from `unit`."""
    count = max(int(np.ceil(np.log((stop - start) / unit) / np.log(ratio) - 0.3)), 0) if stop > start else 0
    return np.concatenate([[start], start + unit * ratio ** np.arange(count), [stop]])


def merged(fixed: Iterable[float], extra: Iterable[float]) -> np.ndarray:
    """Return the fixed edges, with those extra ones between them that no rounding error confuses with another."""
    kept = np.unique(np.fromiter(fixed, float))
    others = np.unique(np.fromiter(extra, float))
    others = others[(others > kept[0]) & (others < kept[-1])]
    others = others[np.diff(others, prepend=-np.inf) > 2e-15 * others]
    right = np.searchsorted(kept, others)
    apart = np.minimum(kept[right] - others, others - kept[right - 1]) > 2e-15 * others
    return np.union1d(kept, others[apart])


def sums_of(starts: np.ndarray, steps: np.ndarray, end: float, most: int) -> np.ndarray:
    """Return the points in (0, end) that few steps lead to from a start: all of one step, two steps, … up to `most`."""
    found, front = np.empty(0), starts
    for _ in range(14):
        front = np.add.outer(front, steps).ravel()
        front = merged([0, end], front[(front > 0) & (front < end)])[1:-1]
        together = merged([0, end], np.concatenate([found, front]))[1:-1]
        if not front.size or (found.size and together.size > most):
            break
        found = together
    return found


def refinement(function: Interpolant, allowed: np.ndarray, special: np.ndarray, finest: float) -> np.ndarray:
    """Return new edges for the panels whose error is more than `allowed`.

    A panel whose coefficients fall slowly and that touches a `special` point is graded toward it, as for a
    singularity or a boundary layer. Any other is cut evenly, into more parts the further it is from resolved.
    """
    edges, series = function.edges, function.coefficients
    excess = function.errors / allowed
    slow = function.errors > 3e-3 * np.abs(series[:, 6:8]).max(axis=1)
    new = []
    for k in np.flatnonzero((excess > 1) & (np.diff(edges) > np.maximum(3e-14 * edges[1:], finest))):
        a, b = edges[k], edges[k + 1]
        leftward = (series[k, -1] * np.conj(series[k, -2])).real < 0
        if slow[k] and (a if leftward else b) in special:
            steps = (b - a) * 3.0 ** -np.arange(1, np.clip(np.log10(excess[k]) * 1.2, 2, 14))
            steps = steps[steps > max(1e-14 * (a if leftward else b), finest / 3)]
            new += [a + steps if leftward else b - steps, [(a + b) / 2] * (not steps.size)]
        else:
            parts = int(np.clip(np.ceil(1.2 * excess[k] ** (1 / 13)), 2, 8))
            new.append((np.geomspace if 0 < 3 * a < b else np.linspace)(a, b, parts + 1)[1:-1])
    return np.concatenate([np.empty(0), *new])
