"""The jump part of a generator in numbers.

A small rational law enters through further unknown functions, which keeps the linear system
banded. If its matrix-exponential form is (α, T, t), the mean of H after a jump is α · u, where the
averages u solve u′ = ±(T u + t restart · H). Any other measure enters as an integral term.

A periodic intensity gets a state for each phase and each of an odd number of seasons. Time then
moves on by the derivative of the trigonometric interpolant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...equations.layers import Layer
from ...foundation.variables import t, x
from ...laws.law import Law
from ...laws.measure import Measure
from ...laws.representation import representation
from ...models.arrivals import Arrivals, Jump, Season, Vector
from ...numerics.floats import as_double, evaluated

#: A rational law of higher order is cheaper as an integral term.
_MOST_AVERAGES = 12


class Average(NamedTuple):
    """One of the functions u, for a jump in `direction` that weights the states by `restart`."""

    direction: int
    restart: np.ndarray


class JumpKind(NamedTuple):
    """What jumps that share an integral term have in common."""

    direction: int
    measure: Measure


class _MatrixExponential(NamedTuple):
    initial: np.ndarray
    subgenerator: np.ndarray


@dataclass(frozen=True)
class JumpTerms:
    """The switching and the jumps. The first axis of each array is the site.

    A site is a layer; or, if any rate varies inside a layer, a node.

    Attributes
    ----------
    coupling
        The terms without derivatives or integrals, among the states and then the `averages`.
    integrals
        The rates from state to state with which each integral term enters.
    rates, landings
        For each jump, its rate in each state, and its rates from state to state.
    """

    coupling: np.ndarray
    averages: list[Average]
    integrals: dict[JumpKind, np.ndarray]
    rates: list[np.ndarray]
    landings: list[np.ndarray]


def jump_terms(
    layers: Sequence[Layer], seasons: int, surpluses: Sequence[np.ndarray] | None = None
) -> JumpTerms:
    """Return the terms of layers whose arrivals differ in their rates alone.

    With the `surpluses` at the nodes of each layer, those are the sites.
    """
    by_layer = [layer.arrivals for layer in layers]
    arrivals = by_layer[0]
    times = season_times(arrivals, seasons)
    switching = _by_site_and_state([each.switching for each in by_layer], times, surpluses)
    passage = _passage_of_time(arrivals, seasons)
    takes_time = [np.diag([each.takes_time for each in layer.motions]) for layer in layers]
    sites = [1] * len(layers) if surpluses is None else [each.size for each in surpluses]
    coupling = switching + np.repeat(np.kron(takes_time, passage), sites, axis=0)
    averages: list[Average] = []
    integrals: dict[JumpKind, np.ndarray] = {}
    all_rates = []
    all_landings = []
    lasting = {
        JumpKind(each.direction, each.measure) for each in by_layer[-1].jumps if each.can_come
    }
    for number, jump in enumerate(arrivals.jumps):
        columns = [tuple((rate,) for rate in each.jumps[number].rates) for each in by_layer]
        rates = _by_site_and_state(columns, times, surpluses)
        restarts = _by_state((jump.restart,), times)
        landings = rates @ restarts
        all_rates.append(rates.sum(axis=2))
        all_landings.append(landings)
        if not jump.returns:
            continue
        kind = JumpKind(jump.direction, jump.measure)
        # Where a kind of jump has ceased, its averages would outlast H and drown it in rounding.
        form = _small_form(jump) if rates[-1].any() or kind in lasting else None
        if form is not None:
            coupling = _with_averages(coupling, jump.direction, form, rates, restarts)
            for restart in restarts:
                averages += [Average(jump.direction, restart)] * len(form.subgenerator)
            continue
        integrals[kind] = integrals.get(kind, 0) + landings
        if jump.is_finite:
            # An integral term is of H(x ± y) - H(x), and the switching has taken off H(x) too.
            states = landings.shape[1]
            coupling[:, :states, :states] += landings
    return JumpTerms(coupling, averages, integrals, all_rates, all_landings)


def season_times(arrivals: Arrivals, seasons: int) -> np.ndarray:
    """Return the time of each season."""
    if not isinstance(arrivals.clock, Season):
        return np.zeros(1)
    return float(arrivals.clock.period) * np.arange(seasons) / seasons


def _passage_of_time(arrivals: Arrivals, seasons: int) -> np.ndarray:
    """Return the matrix that differentiates a periodic function, from and to the seasons."""
    if not isinstance(arrivals.clock, Season):
        return np.zeros((1, 1))
    gaps = np.subtract.outer(np.arange(seasons), np.arange(seasons))
    sines = np.where(gaps, np.sin(np.pi * gaps / seasons), np.inf)
    return np.pi / float(arrivals.clock.period) * (-1.0) ** gaps / sines


def _by_state(matrix: tuple[Vector, ...], times: np.ndarray) -> np.ndarray:
    """Return a matrix with each entry spread along a diagonal of the seasons."""
    values = np.array([[evaluated(entry, {t: times}) for entry in row] for row in matrix], float)
    blocks = np.einsum("ijk,kl->ikjl", values, np.eye(len(times)))
    return blocks.reshape(len(matrix) * len(times), -1)


def _by_site_and_state(
    matrices: Sequence[tuple[Vector, ...]],
    times: np.ndarray,
    surpluses: Sequence[np.ndarray] | None,
) -> np.ndarray:
    if surpluses is None:
        spread = {matrix: _by_state(matrix, times) for matrix in set(matrices)}
        return np.array([spread[matrix] for matrix in matrices])
    by_layer = []
    for matrix, nodes in zip(matrices, surpluses, strict=True):
        where = {x: nodes.reshape(-1, 1), t: times}
        values = np.array([[evaluated(entry, where) for entry in row] for row in matrix], float)
        blocks = np.einsum("ijnk,kl->nikjl", values, np.eye(len(times)))
        by_layer.append(blocks.reshape(nodes.size, len(matrix) * len(times), -1))
    return np.concatenate(by_layer)


def _small_form(jump: Jump) -> _MatrixExponential | None:
    """Return the matrix-exponential form of a jump's law, if it is to enter through averages."""
    if jump.rational is None or jump.rational.degree > _MOST_AVERAGES:
        return None
    assert isinstance(jump.measure, Law)
    initial, subgenerator = representation(jump.measure)
    return _MatrixExponential(_doubles(initial), _doubles(subgenerator))


def _with_averages(
    coupling: np.ndarray,
    direction: int,
    form: _MatrixExponential,
    rates: np.ndarray,
    restarts: np.ndarray,
) -> np.ndarray:
    """Return the coupling with rows and columns for the averages of one jump, season by season."""
    initial, subgenerator = form
    exits = -subgenerator.sum(axis=1, keepdims=True)
    seasons, states = restarts.shape
    added = seasons * len(subgenerator)
    own = slice(-added, None)
    wider = np.pad(coupling, [(0, 0), (0, added), (0, added)])
    wider[:, :states, own] = np.kron(rates, initial)
    wider[:, own, own] = -direction * np.kron(np.eye(seasons), subgenerator)
    wider[:, own, :states] = -direction * np.kron(restarts, exits)
    return wider


def _doubles(matrix: sp.Matrix) -> np.ndarray:
    return np.array([as_double(entry) for entry in matrix], float).reshape(matrix.shape)
