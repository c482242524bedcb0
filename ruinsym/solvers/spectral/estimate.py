"""The error of a solution, from its check and from what the panels leave unresolved.

At one point two solutions may agree by chance, and both may share an error. So the estimate does
not rest on their difference alone.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.panels import Interpolant
from .numeric_equation import NumericChain
from .refinement import TINY, Checked
from .survey import Survey

#: Rounding, as a share of the solution's size on a panel.
_ROUNDING = 1e-13
#: Next to a zero of the solution, accuracy is relative to this share of its size nearby.
_NEARBY_SHARE = 1e-2
#: The panel at the lower end may be tiny. Its size is at least this share of that a little way in.
_START_SHARE = 1e-4
_START_UNITS = 0.1
#: The lower end is a collocation point, so its value is good to this share of the tolerance even
#: where a singular start is not resolved.
_START_ERROR = 1e-2
#: An error this small is always allowed.
_NEGLIGIBLE = 1e3 * TINY
#: A solution that drops to zero from above this has been lost, and has not underflowed.
_LOST = 1e10 * TINY


class Estimate(NamedTuple):
    """Values, their absolute errors, and whether each keeps the promise."""

    values: np.ndarray
    errors: np.ndarray
    holds: np.ndarray


def estimate(survey: Survey, checked: Checked, offsets: np.ndarray) -> Estimate:
    """Return the values of the finer solution."""
    chain = survey.chain
    function = checked.fine.result
    values = checked.fine.values(offsets)
    moduli = np.abs(values)
    panels = function.panel_of(offsets)
    sizes = function.sizes[panels]
    is_start = offsets == 0

    local = _local_errors(checked)[panels]
    local[is_start] = np.minimum(local, _START_ERROR * survey.tolerance * moduli)[is_start]
    carried = _carried_errors(function, checked.span, chain.domain.unit)[panels]
    errors = 2 * np.abs(values - checked.coarse.values(offsets)) + carried + local
    errors += survey.shared_error * np.maximum(moduli, _NEARBY_SHARE * sizes) + _ROUNDING * sizes
    if _cannot_vanish(chain):
        errors += _lost_sizes(function, offsets)
    if _is_known_above(chain):
        is_above = offsets >= chain.domain.top
        errors[is_above] = _ROUNDING * moduli[is_above]

    inside = function.sizes[function.panel_of(np.array(_START_UNITS * chain.domain.unit))]
    sizes[is_start] = max(function.sizes[0], _START_SHARE * inside)
    allowed = survey.tolerance * np.maximum(moduli, _NEARBY_SHARE * sizes) + _NEGLIGIBLE
    return Estimate(values, errors, errors <= allowed)


def _local_errors(checked: Checked) -> np.ndarray:
    """Return the error that arises on each panel of the finer solution."""
    coarse = checked.coarse.result.coefficients
    fine = checked.fine.result
    count, size = coarse.shape
    difference = fine.coefficients[:count].copy()
    difference[:, :size] -= coarse
    errors = 2 * fine.errors
    errors[:count] += np.abs(difference[:, size - 2 :]).sum(axis=1)
    return errors


def _carried_errors(function: Interpolant, span: float, unit: float) -> np.ndarray:
    """Return the error that each panel takes over from the others.

    What a panel leaves unresolved acts as a cost there, in proportion to the time spent on it.
    """
    is_felt = function.edges[:-1] < span
    costs = np.minimum(function.widths / unit, 1) * function.errors
    sizes = function.sizes + TINY
    ratios = np.minimum(np.divide.outer(sizes, sizes[is_felt]), 1) / sizes[:, None]
    return ratios @ costs[is_felt] * function.sizes


def _lost_sizes(function: Interpolant, offsets: np.ndarray) -> np.ndarray:
    """Return, from the panel on after which the solution drops to zero, its size there."""
    drops = np.flatnonzero((function.sizes[1:] == 0) & (function.sizes[:-1] > _LOST))
    if not drops.size:
        return np.zeros(len(offsets))
    return np.where(offsets >= function.edges[drops[0]], function.sizes[drops[0]], 0)


def _cannot_vanish(chain: NumericChain) -> bool:
    """Whether claims can lead down from anywhere, so that a cost is felt at all higher points."""
    return all(
        any(claim.returns and set(claim.rates) != {0} for claim in layer.arrivals.claims)
        for layer in chain.last.equation.layers
    )


def _is_known_above(chain: NumericChain) -> bool:
    """Whether the result above the upper end is a formula, with no solution in it."""
    above = chain.last.equation.above
    if above is None or not above.absorbs:
        return False
    return not any(summand.unknown for summands in chain.last.above for summand in summands)
