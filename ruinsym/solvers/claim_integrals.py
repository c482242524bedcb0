"""A jump measure in numbers: its tail as a kernel, and its integrals against costs."""

from functools import lru_cache

import numpy as np
import sympy as sp

from ..calculus.pieces import switches, zeros
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import x, y
from ..laws.measure import Measure
from ..numerics.convolution import Kernel, step_projection
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import Interpolant, gauss, rule

#: With more atoms than this, the solution's kinks are too many to put an edge on each.
FEW_ATOMS = 24


def is_rough(measure: Measure) -> bool:
    return len(measure._atom_values[0]) > FEW_ATOMS


def kinks_of(measure: Measure) -> np.ndarray:
    """Return the points at which the tail is not smooth; of many atoms, the heaviest."""
    values, masses = measure._atom_values
    heavy = values[masses > 0.01] if is_rough(measure) else values
    points = np.concatenate([heavy, [as_double(kink) for kink in measure._kinks]])
    return np.unique(points[points > 0])


@lru_cache(maxsize=32)
def kernel_of(measure: Measure) -> Kernel:
    """Return the tail, on panels that resolve it. Many small steps are replaced by their best polynomial fit."""
    kinks = kinks_of(measure)
    if is_rough(measure):
        if measure.density != 0:
            raise Unsupported(
                "a mixture of a large sample and a density is not solved; pool draws into one Empirical law"
            )
        values, masses = measure._atom_values
        values, masses = values[np.argsort(values)], masses[np.argsort(values)]
        sparse = values[np.unique(np.geomspace(1, len(values), 48).astype(int)) * -1]
        edges = np.unique(np.concatenate([[1e-40 * measure._scale], values[:1], sparse, kinks]))
        table = step_projection(values, masses, edges[edges > 0])
        return Kernel(lambda points: np.where(points < edges[-1], table(points), 0.0), table.edges, table.edges)
    level = 1e-19 * float(measure._tail_values(np.array([measure._scale / 2]))[0])
    table = Interpolant.fit(
        measure._tail_values, np.union1d(measure._octaves(), kinks), 1e-13, lambda edges: np.array(level)
    )
    alive = np.flatnonzero(table.sizes > 1e-300)
    return Kernel(measure._tail_values, table.edges[: alive[-1] + 2], kinks)


def tail_on(measure: Measure, edges: np.ndarray, size: int) -> np.ndarray:
    """Return the tail at the Gauss nodes of the panels, and zero on those left of zero."""
    if is_rough(measure):
        series = step_projection(*measure._atom_values, edges, size).coefficients
        values = series @ np.polynomial.legendre.legvander(gauss(size)[0], size - 1).T
    else:
        values = measure._tail_values(np.maximum(rule(edges[:-1], edges[1:], size)[0], 1e-300))
    return np.where(edges[:-1, None] >= 0, values, 0.0)


def shifted_integral(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    """Return ∫ function(surplus, size - shift) over the sizes above `shift`, for flat arrays of both."""
    if function == 0:
        return np.zeros(len(surplus))
    if len(shift) > 1 and not shift.any():
        products = [term.as_independent(y, as_Add=False) for term in sp.Add.make_args(sp.expand(function))]
        if not any(of_size.has(x) for _, of_size in products):
            means = (shifted_integral(measure, of_size, surplus[:1], shift[:1], what)[0] for _, of_size in products)
            return np.sum(
                [evaluated(f, {x: surplus}) * mean for (f, _), mean in zip(products, means, strict=True)], axis=0
            )
    total = np.zeros(len(surplus))
    values, masses = measure._atom_values
    step = max(1, 1_000_000 // max(len(values), 4000))
    for start in range(0, len(surplus), step):
        there, lower = surplus[start : start + step, None], shift[start : start + step, None]
        if len(values):
            paid = evaluated(function, {x: there, y: np.maximum(values - lower, 0)})
            total[start : start + step] = np.where(values > lower, paid, 0) @ masses
        if measure.density != 0:
            total[start : start + step] += _against_density(measure, function, there, lower, what)
    return total


def _against_density(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    """Integrate on panels that are graded toward zero, and cut at the kinks of both the function and the density."""
    kernel, scale = kernel_of(measure), measure._scale
    smooth_at_zero = function.is_polynomial(y) or (
        not any(not p.exp.is_Integer for p in function.atoms(sp.Pow)) and not function.has(sp.log)
    )
    nearest = 1e-25 * scale if not smooth_at_zero or not shift.all() else min(shift.min(), scale) / 2
    own = kernel.edges[kernel.edges >= scale]
    grid = np.concatenate([[0], scale / 4.0 ** np.arange(1, np.log(scale / nearest) / np.log(4) + 2), own])
    cuts = [evaluated(zero, {x: surplus}) for switch in switches(function, y) for zero in zeros(switch, y)]
    moved = kernel.edges[(kernel.edges >= scale / 8) & (kernel.edges <= 64 * scale) | kernel._is_kink]
    edges = np.concatenate([np.broadcast_to(grid, (len(shift), len(grid))), moved - shift, *cuts], axis=1)
    edges = np.sort(np.clip(np.nan_to_num(edges), 0, grid[-1]), axis=1)
    row, column = np.nonzero((np.diff(edges) > 0) & (edges[:, :-1] + shift < kernel.edges[-1]))
    points, weights = rule(edges[row, column], edges[row, column + 1])
    density = measure._density_values(points + shift[row])
    with np.errstate(all="ignore"):
        parts = np.where(density > 0, evaluated(function, {x: surplus[row], y: points}) * density * weights, 0).sum(
            axis=1
        )
    total, size = (np.bincount(row, each, len(shift)) for each in (parts, np.abs(parts)))
    # The integral has converged if the last panels hold nothing of it; a power tail gets a geometric remainder.
    ends = np.flatnonzero(np.diff(row, append=-1))
    if measure._decay is not sp.oo and ends.size and (shift[row[ends[0]], 0] < kernel.edges[-1] / 64):
        last, before = parts[ends], parts[ends - 1]
        if not np.isfinite(total).all() or (
            abs(last[0]) > 1e-3 * size[row[ends[0]]] and abs(last[0]) >= 0.99 * abs(before[0])
        ):
            raise Divergent(f"the {what} {function} has no finite mean under the claim law")
        ratio = np.divide(last, before, out=np.zeros(len(last)), where=(before != 0) & (measure._decay == 0))
        total[row[ends]] += np.where((ratio > 0) & (ratio < 0.99), last * ratio / (1 - np.minimum(ratio, 0.99)), 0)
    return total
