"""An equation without symbols, as the arrays and functions that the spectral method needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..equations.arrivals import Source
from ..equations.boundary import Condition, Kind
from ..equations.cost_equation import CostEquation
from ..foundation.variables import t, x
from ..laws.law import DOWN, Law
from ..laws.measure import Measure
from ..laws.representation import representation
from ..numerics.floats import as_double, evaluated
from .claim_integrals import is_rough, kinks_of

_MOST_STAGES = 12  # a rational law of higher order is cheaper as an integral term


@dataclass(frozen=True)
class Phases:
    """The jump part of the generator in numbers.

    Attributes
    ----------
    coupling
        The terms without derivatives or integrals, among the phases and then the jump averages.
    directions, restarts
        Of each jump average.
    integrals
        The matrix of rates by which each remaining jump measure enters.
    exits, landings
        For each source, the rate from each phase, and the matrix of rates from phase to phase.
    """

    initial: np.ndarray
    coupling: np.ndarray
    directions: np.ndarray
    restarts: list[np.ndarray]
    integrals: dict[tuple[int, Measure], np.ndarray]
    exits: list[np.ndarray]
    landings: list[np.ndarray]


def doubles(entries: Any) -> np.ndarray:
    array = np.array(entries, dtype=object)
    return np.array([as_double(entry) for entry in array.flat], dtype=float).reshape(array.shape)


class NumericModel:
    """Coefficients in the distance from the ruin level, where doubles are densest.

    With `is_initial_value`, the conditions are those of the scale function at the ruin level, and none above it.
    """

    def __init__(self, equation: CostEquation, is_initial_value: bool = False) -> None:
        self.equation, self.is_initial_value = equation, is_initial_value
        self.level = float(as_double(equation.level))
        self.lowers = np.array([self.offset(layer.lower) for layer in equation.layers])
        self.is_truncated = equation.barrier is None and not is_initial_value
        self.drifts = [self.shifted(layer.drift) for layer in equation.layers]
        self.variances = [self.shifted(layer.variance) for layer in equation.layers]
        self.conditions = list(equation.conditions)
        if is_initial_value:
            layer = equation.layers[0]
            start = 2 / layer.variance if layer.is_noisy else 1 / layer.drift
            self.conditions.append(Condition(Kind.VALUE, equation.level, None, 0, int(layer.is_noisy), (start,)))
        measures = [source.measure for source in equation.arrivals.sources]
        self.is_rough = any(map(is_rough, measures))
        self.unit = min((measure._scale for measure in measures), default=self._diffusion_length())
        # A barrier at the ruin level leaves one layer of no width; so thin a one gives the same values.
        self.top = np.inf if equation.barrier is None else max(self.offset(equation.barrier), 1e-13 * self.unit)

    def offset(self, point: sp.Expr) -> float:
        return float(as_double(point - self.equation.level))

    def shifted(self, expr: sp.Expr) -> sp.Expr:
        """Return a function of the surplus as one of its distance from the ruin level."""
        if self.equation.level == 0 or not expr.has(x):
            return expr
        moved = expr.subs(x, x + self.equation.level)
        return sp.expand(moved) if expr.is_polynomial(x) else moved

    @staticmethod
    def at(expr: sp.Expr, offsets: np.ndarray) -> np.ndarray:
        return evaluated(expr, {x: offsets})

    def _diffusion_length(self) -> float:
        """Return the distance at which the drift, or the discount, catches up with the noise."""
        lengths = 2.0 ** np.arange(-60, 60)
        pull = np.abs(self.at(self.drifts[0], lengths)) * lengths + float(self.equation.discount) * lengths**2
        reached = np.flatnonzero(pull >= self.at(self.variances[0], lengths))
        return float(lengths[reached[0]]) if reached.size and reached[0] else abs(self.level) or 1.0

    def least_share(self, offsets: np.ndarray) -> np.ndarray:
        """Return roughly the chance that one claim leads to ruin: no solution falls faster than this."""
        points = np.append(self.unit / 2, np.maximum(offsets, self.unit / 2))
        tails = [source.measure._tail_values(points) for source in self.equation.arrivals.claims]
        return np.max([np.zeros(len(offsets)), *(tail[1:] / tail[0] for tail in tails)], axis=0)

    def tail_edges(self, span: float) -> np.ndarray:
        """Return the points at which a heavy tail has fallen by equal factors; far out the solution follows it."""
        if all(source.measure._decay != 0 for source in self.equation.arrivals.claims):
            return np.empty(0)
        points = np.geomspace(self.unit, 1.5 * span + self.unit, 2000)
        steps = np.floor(np.log(np.maximum(self.least_share(points), 1e-260)) / 5)
        return points[1:][np.diff(steps) < 0]

    def is_continuous_at(self, layer: int) -> bool:
        return any(c.kind is Kind.CONTINUITY and c.above == layer for c in self.conditions)

    @cached_property
    def steps(self) -> np.ndarray:
        """The signed distances by which a kink in the solution is passed on to another point."""
        return np.concatenate([[], *(-s.direction * kinks_of(s.measure) for s in self.equation.arrivals.sources)])

    def in_season(self, value: sp.Expr, season: int, seasons: int) -> Any:
        """Return a constant, or a function of the time in one season."""
        return as_double(value.subs(t, (self.equation.arrivals.period or 0) * sp.Rational(season, seasons)))

    def _is_local(self, source: Source) -> bool:
        return source.rational is not None and source.rational.degree <= _MOST_STAGES

    def phases(self, seasons: int, stopped: bool = False) -> Phases:
        """Return the jump terms; a periodic intensity gets a phase for each of an odd number of `seasons`.

        If `stopped`, the process ends with its first claim.
        """
        arrivals = self.equation.arrivals
        times, turning = np.zeros(1), np.zeros((1, 1))
        if arrivals.period is not None:
            period, gaps = float(arrivals.period), np.subtract.outer(np.arange(seasons), np.arange(seasons))
            times = period * np.arange(seasons) / seasons
            turning = np.pi / period * (-1.0) ** gaps / np.where(gaps, np.sin(np.pi * gaps / seasons), np.inf)

        def spread(matrix: Any) -> np.ndarray:
            values = np.array([[evaluated(entry, {t: times}) for entry in row] for row in matrix], dtype=float)
            return np.einsum("ijk,kl->ikjl", values, np.eye(len(times))).reshape(len(values) * len(times), -1)

        quiet = spread(arrivals.quiet) + np.kron(np.eye(arrivals.size), turning)
        integrals: dict[tuple[int, Measure], np.ndarray] = {}
        blocks, exits, landings = [], [], []
        for source in arrivals.sources:
            column, row = spread([[rate] for rate in source.exits]), spread([source.restart])
            exits.append(column.sum(axis=1))
            landings.append(column @ row)
            if (stopped and source.direction == DOWN) or not source.returns:
                continue
            if self._is_local(source):
                blocks += [(source, column[:, k], row[k]) for k in range(len(times))]
            else:
                key = source.direction, source.measure
                integrals[key] = integrals.get(key, 0) + landings[-1]
                quiet = quiet + landings[-1] * isinstance(source.measure, Law)
        coupling, directions, restarts = _with_averages(quiet, blocks)
        initial = np.kron(doubles(arrivals.initial), np.eye(len(times))[0])
        return Phases(initial, coupling, directions, restarts, integrals, exits, landings)


def _with_averages(
    quiet: np.ndarray, blocks: list[tuple[Any, np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Append u′ = ±(T u + t restart · H) for each law with matrix-exponential form (α, T, t); it enters as α · u."""
    from scipy.linalg import block_diag

    forms = [[doubles(part.tolist()) for part in representation(source.measure)] for source, _, _ in blocks]
    coupling = block_diag(
        quiet, *(-source.direction * rates for (source, _, _), (_, rates) in zip(blocks, forms, strict=True))
    )
    m = at = len(quiet)
    directions, restarts = [], []
    for (source, column, row), (initial, rates) in zip(blocks, forms, strict=True):
        own = slice(at, at := at + len(rates))
        coupling[:m, own] = np.outer(column, initial)
        coupling[own, :m] = source.direction * np.outer(rates.sum(axis=1), row)
        directions += [source.direction] * len(rates)
        restarts += [row] * len(rates)
    return coupling, np.array(directions), restarts
