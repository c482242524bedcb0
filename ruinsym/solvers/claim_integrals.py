"""A jump measure in numbers: its tail as a kernel, and its integrals against costs."""

from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ..calculus.special import GammaQ
from ..foundation.errors import Divergent, Unsupported
from ..foundation.variables import x, y
from ..laws import traits
from ..laws.density_table import narrow_peaks
from ..laws.law import Law
from ..laws.measure import Measure
from ..numerics.claim_totals import Atoms
from ..numerics.convolution import Kernel, step_projection
from ..numerics.floats import as_double, evaluated
from ..numerics.kinks import switches, zeros
from ..numerics.panels import Interpolant, gauss, rule
from ..numerics.waves import envelope, for_quadrature

#: With more atoms than this, the solution's kinks are too many to put an edge on each.
FEW_ATOMS = 24
#: The tail of many atoms gets an edge where it passes each of these, more sparsely where less of the law is left.
_TAIL_LEVELS = np.concatenate(
    [[0], np.geomspace(1e-280, 1e-20, 60), np.geomspace(1e-19, 1e-5, 28), np.geomspace(2e-5, 1, 56)]
)
#: A cost is as good as constant on a panel this narrow for its place.
_TINY_PANEL = 1e-6
#: So many values are worked out at once, which fits the processor's cache.
_BLOCK = 8192
#: A peak narrower than this share of its place could hide between an edge and the first node of a panel.
_NARROW = 0.01
#: A peak has fallen off within so many widths of the panel at its top.
_PEAK_REACH = 8


def is_rough(measure: Measure) -> bool:
    return len(traits.atom_values(measure)[0]) > FEW_ATOMS


@lru_cache(maxsize=32)
def _sorted_atoms(measure: Measure) -> Atoms:
    values, masses = traits.atom_values(measure)
    order = np.argsort(values)
    return Atoms(values[order], masses[order])


def kinks_of(measure: Measure) -> np.ndarray:
    """Return the points at which the tail is not smooth; of many atoms, the heaviest."""
    values, masses = traits.atom_values(measure)
    heavy = values[masses > 0.01] if is_rough(measure) else values
    points = np.concatenate([heavy, [as_double(kink) for kink in traits.kinks(measure)]])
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
        atoms = _sorted_atoms(measure)
        values = atoms.positions
        masses = atoms.masses
        tails = np.cumsum(masses[::-1])
        sparse = values[::-1][np.searchsorted(tails, _TAIL_LEVELS[tails[-1] > _TAIL_LEVELS])]
        edges = np.unique(
            np.concatenate([[1e-40 * traits.typical_size(measure)], values[:1], sparse, kinks])
        )
        table = step_projection(values, masses, edges[edges > 0])

        def fitted(points: np.ndarray) -> np.ndarray:
            return np.where(points < edges[-1], table(points), 0.0)

        return Kernel(fitted, table.edges, table.edges, traits.typical_size(measure))
    table = _tail_table(measure)
    alive = np.flatnonzero(table.sizes > 1e-300)
    return Kernel(
        partial(_tail_from_table, measure),
        table.edges[: alive[-1] + 2],
        kinks,
        traits.typical_size(measure),
    )


@lru_cache(maxsize=32)
def _tail_table(measure: Measure) -> Interpolant:
    level = 1e-19 * float(
        traits.tail_values(measure, np.array([traits.typical_size(measure) / 2]))[0]
    )
    edges = np.union1d(traits.octaves(measure), kinks_of(measure))
    return Interpolant.fit(
        partial(traits.tail_values, measure), edges, 1e-13, lambda edges: np.array(level)
    )


def _tail_from_table(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the tail from its table wherever that has every digit: a matrix takes millions of values."""
    table = _tail_table(measure)
    # The incomplete gamma function takes microseconds a value; other tails are quick as they are.
    if points.size < _BLOCK or not measure.tail.has(GammaQ):
        return traits.tail_values(measure, points)
    lowest = np.abs(table.coefficients.sum(axis=1))
    is_exact = (table.errors <= 1e-13 * lowest) & (table.sizes <= 1e3 * lowest)
    flat = points.ravel()
    values = np.concatenate(
        [table(flat[start : start + _BLOCK]) for start in range(0, flat.size, _BLOCK)]
    )
    direct = ~is_exact[table.panel_of(flat)] | (flat < table.edges[0]) | (flat > table.edges[-1])
    values[direct] = traits.tail_values(measure, flat[direct])
    return values.reshape(points.shape)


@lru_cache(maxsize=32)
def peaks_of(measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and widths of the density's narrow peaks. From afar each acts as an atom does."""
    if measure.density == 0 or is_rough(measure):
        return np.empty(0), np.empty(0)
    table = _tail_table(measure)
    widths = np.diff(table.edges)
    centres = table.edges[:-1] + widths / 2
    masses = -2 * table.coefficients[:, 1]
    heights = np.concatenate([[np.inf], masses / widths, [np.inf]])
    # A peak stands well above the panels some way off, which a density that is merely flat and rounded does not.
    reach = _PEAK_REACH * widths
    beside = np.maximum(*(heights[1 + table.panel_of(centres + side * reach)] for side in (-1, 1)))
    is_top = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    is_peak = (
        is_top & (heights[1:-1] > 1.01 * beside) & (masses > 1e-11 * table.sizes) & (masses > 1e-15)
    )
    is_peak &= widths < _NARROW * centres
    # A declared kink has its edges already.
    is_peak &= (np.abs(np.subtract.outer(centres, kinks_of(measure))) > widths[:, None]).all(axis=1)
    return centres[is_peak], widths[is_peak]


@lru_cache(maxsize=32)
def density_tail(measure: Measure) -> Interpolant:
    """Return the mass of the density above y, atoms left out."""
    atoms = _sorted_atoms(measure)

    def tail(points: np.ndarray) -> np.ndarray:
        return traits.tail_values(measure, points) - atoms.above(points)

    def rounding(edges: np.ndarray) -> np.ndarray:
        return 1e-15 * atoms.above(edges[:-1]) + 1e-30

    return Interpolant.fit(
        tail, np.union1d(traits.octaves(measure), np.append(0, kinks_of(measure))), 1e-13, rounding
    )


def tail_on(measure: Measure, edges: np.ndarray, size: int) -> np.ndarray:
    """Return the tail at the Gauss nodes of the panels, and zero on those left of zero."""
    if is_rough(measure):
        series = step_projection(*traits.atom_values(measure), edges, size).coefficients
        values = series @ np.polynomial.legendre.legvander(gauss(size)[0], size - 1).T
    else:
        values = traits.tail_values(
            measure, np.maximum(rule(edges[:-1], edges[1:], size)[0], 1e-300)
        )
    return np.where(edges[:-1, None] >= 0, values, 0.0)


def shifted_integral(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    """Return ∫ function(surplus, size - shift) over the sizes above `shift`, for flat arrays of both."""
    if function == 0:
        return np.zeros(len(surplus))
    if len(shift) > 1 and not shift.any():
        products = [
            term.as_independent(y, as_Add=False) for term in sp.Add.make_args(sp.expand(function))
        ]
        if not any(of_size.has(x) for _, of_size in products):
            means = (
                shifted_integral(measure, of_size, surplus[:1], shift[:1], what)[0]
                for _, of_size in products
            )
            return np.sum(
                [
                    evaluated(f, {x: surplus}) * mean
                    for (f, _), mean in zip(products, means, strict=True)
                ],
                axis=0,
            )
    total = np.zeros(len(surplus))
    values, masses = traits.atom_values(measure)
    step = max(1, 1_000_000 // max(len(values), 4000))
    for start in range(0, len(surplus), step):
        there, lower = surplus[start : start + step, None], shift[start : start + step, None]
        if len(values):
            paid = evaluated(function, {x: there, y: np.maximum(values - lower, 0)})
            total[start : start + step] = np.where(values > lower, paid, 0) @ masses
        if measure.density != 0:
            total[start : start + step] += _against_density(measure, function, there, lower, what)
    return total


@lru_cache(maxsize=64)
def cost_peaks(function: sp.Expr, variable: sp.Symbol) -> np.ndarray:
    """Return points around the narrow peaks that a cost has at positive values of one of its variables."""
    other = x if variable == y else y
    factors = (term.as_independent(other, as_Add=False)[0] for term in sp.Add.make_args(function))
    marks = [
        narrow_peaks(factor.subs(variable, y))
        for factor in factors
        if not factor.is_polynomial(variable)
    ]
    # Each peak has a mark at its top and one far down each side. One Gauss rule takes about a third of a side.
    sides = np.concatenate([np.empty(0), *marks]).reshape(-1, 3)
    return np.linspace(sides[:, 0], sides[:, 2], 9).ravel()


def _missed_masses(measure: Measure, bounds: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the mass of the density on each panel that its Gauss rule has not `found`.

    Beside a singular point no rule in doubles sees all of it, whereas the tail does. Such panels are tiny.
    """
    missed = np.zeros(len(found))
    tiny = np.flatnonzero(
        bounds[1] - bounds[0]
        < _TINY_PANEL * np.maximum(bounds[1], traits.typical_size(measure) * _TINY_PANEL)
    )
    ends = bounds[:, tiny]
    for kink in kinks_of(measure):
        ends[np.abs(ends - kink) < 1e-15 * kink] = kink
    with np.errstate(all="ignore"):
        tails = traits.tail_values(measure, ends) - _sorted_atoms(measure).above(ends)
        gaps = tails[0] - tails[1] - found[tiny]
    missed[tiny] = np.where(np.isfinite(gaps) & (np.abs(gaps) > 1e-14 * np.abs(tails[0])), gaps, 0)
    return missed


def _against_density(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    """Integrate on panels that are graded toward zero, and cut at the kinks of both the function and the density."""
    kernel, scale = kernel_of(measure), traits.typical_size(measure)
    fading, periods = for_quadrature(function, y, kernel.edges.tolist())
    if periods:  # the envelope raises if there is no mean
        _against_density(
            measure, envelope(function, y), surplus[:1], shift[:1], f"{what} {function}, like"
        )
        function = fading
    smooth_at_zero = function.is_polynomial(y) or (
        not any(not p.exp.is_Integer for p in function.atoms(sp.Pow)) and not function.has(sp.log)
    )
    nearest = (
        1e-25 * scale if not smooth_at_zero or not shift.all() else min(shift.min(), scale) / 2
    )
    own = kernel.edges[kernel.edges >= scale]
    grid = np.concatenate(
        [[0], scale / 4.0 ** np.arange(1, np.log(scale / nearest) / np.log(4) + 2), own, periods]
    )
    cuts = [
        evaluated(zero, {x: surplus})
        for switch in switches(function, y)
        for zero in zeros(switch, y)
    ]
    cuts.append(np.tile(cost_peaks(function, y), (len(shift), 1)))
    is_close = np.diff(kernel.edges, prepend=0) < 0.05 * kernel.edges
    is_typical = (kernel.edges >= scale / 8) & (kernel.edges <= 64 * scale)
    moved = kernel.edges[is_typical | is_close | np.roll(is_close, -1) | kernel._is_kink]
    edges = np.concatenate(
        [np.broadcast_to(grid, (len(shift), len(grid))), moved - shift, *cuts], axis=1
    )
    edges = np.sort(np.clip(np.nan_to_num(edges), 0, own[-1]), axis=1)
    row, column = np.nonzero((np.diff(edges) > 0) & (edges[:, :-1] + shift < kernel.edges[-1]))
    points, weights = rule(edges[row, column], edges[row, column + 1])
    density = np.nan_to_num(traits.density_values(measure, points + shift[row]), posinf=0)
    with np.errstate(all="ignore"):
        parts = np.where(
            density > 0, evaluated(function, {x: surplus[row], y: points}) * density * weights, 0
        ).sum(axis=1)
        bounds = np.array([edges[row, column], edges[row, column + 1]])
        missed = np.zeros(len(parts))
        if isinstance(measure, Law):
            missed = _missed_masses(
                measure, bounds + shift[row, 0], (density * weights).sum(axis=1)
            )
        lumps = np.flatnonzero(missed)
        parts[lumps] += missed[lumps] * evaluated(
            function, {x: surplus[row[lumps], 0], y: bounds[:, lumps].mean(axis=0)}
        )
    total, size = (np.bincount(row, each, len(shift)) for each in (parts, np.abs(parts)))
    # The integral has converged if the last panels hold nothing of it; a power tail gets a geometric remainder.
    ends = np.flatnonzero(np.diff(row, append=-1))
    if (
        traits.decay_rate(measure) is not sp.oo
        and ends.size
        and (shift[row[ends[0]], 0] < kernel.edges[-1] / 64)
    ):
        last, before = parts[ends], parts[ends - 1]
        if not np.isfinite(total).all() or (
            abs(last[0]) > 1e-3 * size[row[ends[0]]] and abs(last[0]) >= 0.99 * abs(before[0])
        ):
            raise Divergent(f"the {what} {function} has no finite mean under the claim law")
        ratio = np.divide(
            last,
            before,
            out=np.zeros(len(last)),
            where=(before != 0) & (traits.decay_rate(measure) == 0),
        )
        total[row[ends]] += np.where(
            (ratio > 0) & (ratio < 0.99), last * ratio / (1 - np.minimum(ratio, 0.99)), 0
        )
    return total
