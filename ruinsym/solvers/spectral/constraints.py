"""What ties the panels together and to the ends: continuity, conditions, and H beyond the mesh."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...equations.conditions import PointValue
from ...laws.law import DOWN, UP
from ...numerics.floats import as_double
from .coefficients import Coefficients


class EndValue(NamedTuple):
    """A derivative of a component at one end of a panel."""

    panel: int
    component: int
    side: int
    order: int = 0


#: A sum of such values, with the weight of each.
Combination: TypeAlias = dict[EndValue, float]


class Constraint(NamedTuple):
    """A combination near a `panel` that is zero, or else the value of a `condition` in a season."""

    panel: int
    combination: Combination
    condition: int | None = None
    season: int = 0


def constraints_of(coefficients: Coefficients) -> list[Constraint]:
    """Return all constraints, from the lowest panel up, which keeps the matrix banded."""
    constraints = [
        *_continuity(coefficients),
        *_stated_conditions(coefficients),
        *_conditions_at_cut(coefficients),
        *_starts_of_averages(coefficients),
    ]
    return sorted(constraints, key=lambda constraint: constraint.panel)


def binds_below(coefficients: Coefficients, constraint: Constraint, edge: int) -> bool:
    """Whether a constraint is one on the panels below an edge, given those above.

    Across the edge, that is so for the value of whatever arrives there from below.
    """
    ends = list(constraint.combination)
    below = [end for end in ends if end.panel < edge]
    if len(below) in (0, len(ends)):
        return bool(below)
    panel, component, _, order = below[0]
    if component >= coefficients.first_average:
        return coefficients.jumps.averages[component - coefficients.first_average].direction == UP
    if order or component >= coefficients.states:
        return False
    is_noisy = coefficients.is_noisy[panel, component]
    return bool(is_noisy or coefficients.flow[panel, component] == UP)


def step_at_end(coefficients: Coefficients, direction: int, state: int) -> Combination:
    """Return H beyond an end of the mesh, without its known part, less H at that end."""
    step = defaultdict(float, _beyond(coefficients, direction, state))
    step[_at_end(coefficients, direction, state)] -= 1
    return step


def _continuity(coefficients: Coefficients) -> Iterator[Constraint]:
    """Yield it within each layer, for whatever has a derivative in the equation."""
    inner = np.flatnonzero(np.diff(coefficients.layer) == 0)
    joined = [inner[~is_at_rest[inner]] for is_at_rest in coefficients.is_at_rest.T]
    if coefficients.has_slopes:
        joined += [inner[is_noisy[inner]] for is_noisy in coefficients.is_noisy.T]
    # An average is an integral, and so continuous between layers too.
    joined += [np.arange(coefficients.mesh.count - 1)] * len(coefficients.jumps.averages)
    for component, panels in enumerate(joined):
        for panel in panels.tolist():
            below = EndValue(panel, component, UP)
            above = EndValue(panel + 1, component, DOWN)
            yield Constraint(panel, {below: 1, above: -1})


def _stated_conditions(coefficients: Coefficients) -> Iterator[Constraint]:
    for number, condition in enumerate(coefficients.operator.equation.conditions):
        panel = coefficients.starts[condition.place.edge]
        for season in range(coefficients.mesh.seasons):
            yield Constraint(panel, located(coefficients, condition.terms, season), number, season)


def _conditions_at_cut(coefficients: Coefficients) -> Iterator[Constraint]:
    """Yield x H′ + p H = 0 at the last edge, in each state that reaches it."""
    if not coefficients.operator.domain.is_truncated:
        return
    mesh = coefficients.mesh
    last = mesh.count - 1
    for state in range(coefficients.states):
        if not _reaches_cut(coefficients, state):
            continue
        value = EndValue(last, state, UP)
        decay = _decay(coefficients, state)
        if decay == np.inf:
            yield Constraint(last, {value: 1})
        else:
            slope = _derivative(coefficients, value, 1)
            yield Constraint(last, {value: decay, slope: mesh.edges[-1]})


def _starts_of_averages(coefficients: Coefficients) -> Iterator[Constraint]:
    """At the end that its jumps cross, an average is H beyond; the known part of that is a cost."""
    for component, average in enumerate(coefficients.jumps.averages, coefficients.first_average):
        start = _at_end(coefficients, average.direction, component)
        combination = defaultdict(float, {start: 1.0})
        for state in np.flatnonzero(average.restart).tolist():
            for value, weight in _beyond(coefficients, average.direction, state).items():
                combination[value] -= average.restart[state] * weight
        yield Constraint(start.panel, combination)


def _beyond(coefficients: Coefficients, direction: int, state: int) -> Combination:
    """Return H where a jump lands beyond an end of the mesh, without its known part."""
    exterior = coefficients.operator.equation.exterior(direction)
    if exterior is not None:
        phase, season = divmod(state, coefficients.mesh.seasons)
        return located(coefficients, exterior.terms[phase], season)
    # A state that takes no condition at the cut learns only from here that H falls to zero.
    if _decay(coefficients, state) > 0 and not _reaches_cut(coefficients, state):
        return {}
    return {_at_end(coefficients, UP, state): 1}


def _decay(coefficients: Coefficients, state: int) -> float:
    """Unless the surplus escapes, the cut is not felt from afar, and H′ = 0 serves there."""
    operator = coefficients.operator
    returns = state // coefficients.mesh.seasons in operator.returning
    return coefficients.mesh.decay if operator.escapes and not returns else 0.0


def _reaches_cut(coefficients: Coefficients, state: int) -> bool:
    return bool(coefficients.is_noisy[-1, state] or coefficients.flow[-1, state] == UP)


def _at_end(coefficients: Coefficients, direction: int, component: int) -> EndValue:
    panel = 0 if direction == DOWN else coefficients.mesh.count - 1
    return EndValue(panel, component, direction)


def located(coefficients: Coefficients, terms: Iterable[PointValue], season: int) -> Combination:
    """Return values of H at points as those of components at the ends of panels."""
    combination: Combination = defaultdict(float)
    for place, phase, order, weight in terms:
        state = phase * coefficients.mesh.seasons + season
        value = EndValue(coefficients.panel_at(place), state, place.side)
        combination[_derivative(coefficients, value, order)] += as_double(weight)
    return combination


def _derivative(coefficients: Coefficients, value: EndValue, order: int) -> EndValue:
    """Return a derivative of H, by the component for H′ where noise gives that an equation."""
    if order and coefficients.is_noisy[value.panel, value.component]:
        return value._replace(component=coefficients.states + value.component, order=order - 1)
    return value._replace(order=order)
