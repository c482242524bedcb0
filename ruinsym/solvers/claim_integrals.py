"""Integrals of a payment against a jump measure, from many starting points at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..foundation.errors import Divergent
from ..foundation.variables import x, y
from ..laws import traits
from ..laws.density_table import narrow_peaks
from ..laws.law import Law
from ..laws.measure import Measure
from ..numerics.floats import evaluated
from ..numerics.kinks import switches, zeros
from ..numerics.panels import rule
from ..numerics.waves import envelope, for_quadrature
from .jump_tails import density_above, kernel_of, kinks_of

#: Starts are taken in blocks of about so many values, and a density takes so many for each.
_BLOCK_VALUES = 1_000_000
_NODES_PER_START = 4000
#: The cuts across a narrow peak of a cost. One Gauss rule takes about a third of each side.
_CUTS_PER_PEAK = 9

#: Panels shrink toward zero by this factor; at a singularity, down to `_NEAREST` typical sizes.
_GRADING = 4.0
_NEAREST = 1e-25
#: The edges of a law move with the start if they lie in this range of typical sizes, or closer
#: together than `_CLOSE_EDGES` of their place. Elsewhere the density is smooth on any panel.
_TYPICAL_RANGE = (1 / 8, 64)
_CLOSE_EDGES = 0.05

#: A cost is as good as constant on a panel this narrow for its place.
_TINY_PANEL = 1e-6
#: The relative rounding of a shifted edge, and that of a difference of tails.
_EDGE_ROUNDING = 1e-15
_TAIL_ROUNDING = 1e-14

#: The far tail is judged only from a start within this share of the law's table.
_EARLY_START = 1 / 64
#: An integral diverges if its last panel holds more than `_FELT_SHARE` of it, and at least
#: `_FLAT_RATIO` of what the one before does.
_FELT_SHARE = 1e-3
_FLAT_RATIO = 0.99


class _Panels(NamedTuple):
    """Intervals of the overshoot. Those of one `start` are adjacent, and in rising order."""

    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def shifted_integral(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    """Return ∫ function(surplus, size - shift) over the sizes above `shift`.

    Both arrays are flat. `what` is the function's name in an error.
    """
    total = np.zeros(len(surplus))
    if function == 0:
        return total
    if len(shift) > 1 and not shift.any():
        products = as_products(function)
        if products is not None:
            for of_surplus, of_size in products:
                (mean,) = shifted_integral(measure, of_size, surplus[:1], shift[:1], what)
                total += evaluated(of_surplus, {x: surplus}) * mean
            return total

    sizes, masses = traits.atom_values(measure)
    step = max(1, _BLOCK_VALUES // max(len(sizes), _NODES_PER_START))
    for first in range(0, len(surplus), step):
        block = slice(first, first + step)
        if len(sizes):
            overshoots = sizes - shift[block, None]
            paid = evaluated(function, {x: surplus[block, None], y: np.maximum(overshoots, 0)})
            total[block] = np.where(overshoots > 0, paid, 0) @ masses
        if measure.density != 0:
            total[block] += _against_density(measure, function, surplus[block], shift[block], what)
    return total


@lru_cache(maxsize=64)
def cost_peaks(function: sp.Expr, variable: sp.Symbol) -> np.ndarray:
    """Return points around the narrow peaks that a cost has at positive values of x, or of y."""
    other = x if variable == y else y
    marks = [np.empty(0)]
    for term in sp.Add.make_args(function):
        factor, _ = term.as_independent(other, as_Add=False)
        if not factor.is_polynomial(variable):
            marks.append(narrow_peaks(factor.subs(variable, y)))
    # Each peak has a mark far down its left side, one at its top, and one far down its right.
    lefts, _, rights = np.concatenate(marks).reshape(-1, 3).T
    return np.linspace(lefts, rights, _CUTS_PER_PEAK).ravel()


def as_products(function: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Return a function as a sum of products f(x) g(y), if it is one."""
    terms = sp.Add.make_args(sp.expand(function))
    products = [term.as_independent(y, as_Add=False) for term in terms]
    if any(of_size.has(x) for _, of_size in products):
        return None
    return products


def _against_density(
    measure: Measure, function: sp.Expr, surplus: np.ndarray, shift: np.ndarray, what: str
) -> np.ndarray:
    law_edges = kernel_of(measure).edges
    fading, periods = for_quadrature(function, y, law_edges.tolist())
    if periods:
        # The envelope raises if there is no mean.
        like = f"{what} {function}, like"
        _against_density(measure, envelope(function, y), surplus[:1], shift[:1], like)
        function = fading

    panels = _panels(measure, function, surplus, shift, periods)
    parts = _integrals_by_panel(measure, function, panels, surplus, shift)
    total = np.bincount(panels.start, parts, len(shift))
    decay = traits.decay_rate(measure)
    if decay is sp.oo or not parts.size or shift[panels.start[0]] >= _EARLY_START * law_edges[-1]:
        return total

    # The integral has converged if the last panels hold nothing of it.
    ends = np.flatnonzero(np.diff(panels.start, append=-1))
    last = parts[ends]
    before = parts[ends - 1]
    is_felt = abs(last[0]) > _FELT_SHARE * np.abs(parts[: ends[0] + 1]).sum()
    is_flat = abs(last[0]) >= _FLAT_RATIO * abs(before[0])
    if not np.isfinite(total).all() or (is_felt and is_flat):
        raise Divergent(f"the {what} {function} has no finite mean under the claim law")
    if decay == 0:
        total[panels.start[ends]] += _geometric_remainder(before, last)
    return total


def _panels(
    measure: Measure,
    function: sp.Expr,
    surplus: np.ndarray,
    shift: np.ndarray,
    periods: list[float],
) -> _Panels:
    """Return panels graded toward zero, and cut at the kinks of the function and the density."""
    law_edges = kernel_of(measure).edges
    typical = traits.typical_size(measure)
    nearest = _NEAREST * typical
    if shift.all() and _is_smooth_at_zero(function):
        nearest = min(shift.min(), typical) / 2
    depth = np.log(typical / nearest) / np.log(_GRADING)
    toward_zero = typical / _GRADING ** np.arange(1, depth + 2)
    outward = law_edges[law_edges >= typical]
    common = np.concatenate([[0], toward_zero, outward, periods, cost_peaks(function, y)])

    columns = [np.tile(common, (len(shift), 1)), _moving_edges(measure) - shift[:, None]]
    for switch in switches(function, y):
        columns += [evaluated(zero, {x: surplus[:, None]}) for zero in zeros(switch, y)]
    edges = np.sort(np.clip(np.nan_to_num(np.hstack(columns)), 0, outward[-1]), axis=1)
    has_mass = (np.diff(edges) > 0) & (edges[:, :-1] + shift[:, None] < law_edges[-1])
    start, column = np.nonzero(has_mass)
    return _Panels(start, edges[start, column], edges[start, column + 1])


def _is_smooth_at_zero(function: sp.Expr) -> bool:
    if function.is_polynomial(y):
        return True
    has_whole_powers = all(power.exp.is_Integer for power in function.atoms(sp.Pow))
    return has_whole_powers and not function.has(sp.log)


def _moving_edges(measure: Measure) -> np.ndarray:
    """Return the sizes at which the panels of every start must be cut."""
    edges = kernel_of(measure).edges
    least, most = np.multiply(_TYPICAL_RANGE, traits.typical_size(measure))
    is_typical = (edges >= least) & (edges <= most)
    ends_narrow_panel = np.diff(edges, prepend=0) < _CLOSE_EDGES * edges
    starts_narrow_panel = np.roll(ends_narrow_panel, -1)
    is_kink = np.isin(edges, kinks_of(measure))
    return edges[is_typical | ends_narrow_panel | starts_narrow_panel | is_kink]


def _integrals_by_panel(
    measure: Measure, function: sp.Expr, panels: _Panels, surplus: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    starts = surplus[panels.start]
    shifts = shift[panels.start]
    nodes, weights = rule(panels.lower, panels.upper)
    density = np.nan_to_num(traits.density_values(measure, nodes + shifts[:, None]), posinf=0)
    with np.errstate(all="ignore"):
        paid = evaluated(function, {x: starts[:, None], y: nodes})
        parts = np.where(density > 0, paid * density * weights, 0).sum(axis=1)
        if not isinstance(measure, Law):
            return parts
        found = (density * weights).sum(axis=1)
        missed = _missed_masses(measure, panels.lower + shifts, panels.upper + shifts, found)
        lumps = np.flatnonzero(missed)
        middles = (panels.lower[lumps] + panels.upper[lumps]) / 2
        parts[lumps] += missed[lumps] * evaluated(function, {x: starts[lumps], y: middles})
    return parts


def _missed_masses(law: Law, lower: np.ndarray, upper: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the mass of the density on each panel that its Gauss rule has not `found`.

    Beside a singular point no rule in doubles sees all of it, whereas the tail does. Such panels
    are tiny.
    """
    places = np.maximum(upper, _TINY_PANEL * traits.typical_size(law))
    is_tiny = upper - lower < _TINY_PANEL * places
    ends = np.array([lower[is_tiny], upper[is_tiny]])
    for kink in kinks_of(law):
        ends[np.abs(ends - kink) < _EDGE_ROUNDING * kink] = kink
    above_lower, above_upper = density_above(law, ends)
    gaps = above_lower - above_upper - found[is_tiny]
    is_real = np.isfinite(gaps) & (np.abs(gaps) > _TAIL_ROUNDING * np.abs(above_lower))
    missed = np.zeros(len(found))
    missed[is_tiny] = np.where(is_real, gaps, 0)
    return missed


def _geometric_remainder(before: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return what a power tail holds beyond its last two panels, as a geometric series."""
    ratio = np.divide(last, before, out=np.zeros(len(last)), where=before != 0)
    ratio[~((ratio > 0) & (ratio < _FLAT_RATIO))] = 0
    return last * ratio / (1 - ratio)
