"""An equation without symbols, as the arrays and functions that the spectral method needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...equations.conditions import Condition, Place, PointValue, across_phases
from ...equations.cost_equation import CostEquation
from ...foundation.variables import t, x, y
from ...laws import traits
from ...laws.law import DOWN, Law
from ...laws.measure import OCTAVES, Measure
from ...laws.representation import representation
from ...models.arrivals import Jump, Season
from ...numerics.floats import as_double, evaluated
from ...numerics.kinks import switches, zeros
from ...numerics.mesh import sums_of
from ..claim_integrals import cost_peaks, is_rough, kinks_of, peaks_of

_MOST_STAGES = 12  # a rational law of higher order is cheaper as an integral term
#: The most kinks that get an edge before any refinement.
MOST_KINKS = 100
#: Kinks of the solution in a derivative up to this order, left inside panels, spoil the ninth digit.
_SHARP_ORDER = 4
#: Refinement finds the kinks of this many atoms in a few seconds, however far out. Of twice as many, it may not at all.
_MOST_THOROUGH_ATOMS = 7
#: That work is done once, for this many typical claims.
_THOROUGH_SPAN = 64
_PANELS_PER_THIN_LAYER = 5
#: A panel this many times as wide as a feature at its end still has a node on it.
_PEAK_GRADING = 20.0
#: Each claim makes the copy of a peak in the solution smaller by the peak's width, so only the first few show.
_MOST_PEAK_COPIES = 3
#: A boundary that coincides with an atom is moved up by this share, which leaves room for a panel between them.
NUDGE = 1e-12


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
    With `is_thorough`, kinks do not count as crowded, however many they are.
    """

    def __init__(
        self, equation: CostEquation, is_initial_value: bool = False, is_thorough: bool = False
    ) -> None:
        self.is_thorough = is_thorough
        self.equation, self.is_initial_value = equation, is_initial_value
        self.level = float(as_double(equation.level))
        self.lowers = np.array([self.offset(layer.lower) for layer in equation.layers])
        self.is_truncated = not equation.is_bounded and not is_initial_value
        self.drifts = [self.shifted(layer.drift) for layer in equation.layers]
        self.variances = [self.shifted(layer.variance) for layer in equation.layers]
        self.conditions = list(equation.conditions)
        if is_initial_value:
            layer = equation.layers[0]
            start = 2 / layer.variance if layer.is_noisy else 1 / layer.drift
            term = PointValue(Place(0, DOWN, equation.level), 0, int(layer.is_noisy))
            self.conditions.append(Condition((term,), start))
        measures = [source.measure for source in equation.arrivals.jumps]
        self.is_rough = any(map(is_rough, measures))
        self.unit = min(
            (traits.typical_size(measure) for measure in measures), default=self._diffusion_length()
        )
        # A kernel ends where the table of its tail does.
        self.farthest = self.unit * 2.0 ** (OCTAVES - 5) if not equation.is_rational else np.inf
        # A barrier at the ruin level leaves one layer of no width; so thin a one gives the same values.
        self.top = (
            np.inf
            if not equation.is_bounded
            else max(self.offset(equation.top.upper), 1e-13 * self.unit)
        )
        self.is_nudged = False
        for condition, *_ in across_phases(equation.conditions):
            if self._rests_on_atom(condition):
                self.is_nudged = True
                if condition.place.side != DOWN:
                    self.top *= 1 + NUDGE
                else:
                    self.lowers[condition.place.edge] *= 1 + NUDGE

    def _rests_on_atom(self, condition: Condition) -> bool:
        """Whether the surplus can rest at a point from which a claim of one size takes it exactly to the ruin level.

        That does not ruin, whereas from just below it does. So the condition on the slope holds only past the atom.
        """
        if (
            condition.order != 1
            or condition.place.edge == 0
            or self.equation.layers[condition.place.edge - 1].is_noisy
        ):
            return False
        point = self.offset(condition.place.point)
        atoms = (traits.atom_values(source.measure)[0] for source in self.equation.arrivals.claims)
        return point > 0 and any((np.abs(sizes - point) < 4e-15 * point).any() for sizes in atoms)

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
        pull = (
            np.abs(self.at(self.drifts[0], lengths)) * lengths
            + float(self.equation.discount) * lengths**2
        )
        reached = np.flatnonzero(pull >= self.at(self.variances[0], lengths))
        return float(lengths[reached[0]]) if reached.size and reached[0] else abs(self.level) or 1.0

    def least_share(self, offsets: np.ndarray) -> np.ndarray:
        """Return roughly the chance that one claim leads to ruin: no solution falls faster than this."""
        points = np.append(self.unit / 2, np.maximum(offsets, self.unit / 2))
        tails = [
            traits.tail_values(source.measure, points) for source in self.equation.arrivals.claims
        ]
        return np.max([np.zeros(len(offsets)), *(tail[1:] / tail[0] for tail in tails)], axis=0)

    def tail_edges(self, span: float) -> np.ndarray:
        """Return the points at which a heavy tail has fallen by equal factors; far out the solution follows it."""
        measures = [source.measure for source in self.equation.arrivals.claims]
        # Up to a policy limit, the tail may be as heavy as any.
        if not any(
            traits.decay_rate(m) == 0 or (m.density != 0 and len(traits.atom_values(m)[0]))
            for m in measures
        ):
            return np.empty(0)
        points = np.geomspace(self.unit, 1.5 * span + self.unit, 2000)
        steps = np.floor(np.log(np.maximum(self.least_share(points), 1e-260)) / 5)
        edges = points[1:][np.diff(steps) < 0]
        # It does not follow a tail that falls by such a factor within a small part of one claim.
        return edges[np.diff(edges, prepend=0) > self.unit / 4]

    def is_continuous_at(self, layer: int) -> bool:
        return any(c.order == 0 and c.value == 0 and c.place.edge == layer for c in self.conditions)

    @cached_property
    def steps(self) -> np.ndarray:
        """The signed distances by which a kink in the solution is passed on to another point."""
        steps = [np.empty(0)]
        for source in self.equation.arrivals.jumps:
            steps += [
                -source.direction * kinks_of(source.measure),
                -source.direction * peaks_of(source.measure)[0],
            ]
        return np.unique(np.concatenate(steps))

    @cached_property
    def penalty_kinks(self) -> np.ndarray:
        """The points from which a claim at a kink of its law leaves a deficit at a kink of the penalty."""
        cuts = [zero for switch in switches(self.equation.penalty, y) for zero in zeros(switch, y)]
        deficits = np.array([as_double(cut) for cut in cuts if not cut.free_symbols])
        points = np.subtract.outer(self.steps[self.steps > 0], deficits[deficits > 0]).ravel()
        return points[(points > 0) & (points < self.top)]

    @cached_property
    def least_span(self) -> float:
        """The range that is solved for however near the points. The mesh has to resolve a few limit claims anyway."""
        atoms = [
            traits.atom_values(source.measure)
            for source in self.equation.arrivals.claims
            if source.measure.density != 0
        ]
        largest = max((sizes[masses > 1e-12].max(initial=0) for sizes, masses in atoms), default=0)
        return max((_THOROUGH_SPAN if self.is_thorough else 4) * self.unit, 8 * float(largest))

    def peak_edges(self, starts: np.ndarray, end: float) -> np.ndarray:
        """Return edges that close in on what a narrow peak, of a law or of a cost, leaves in the solution.

        Refinement alone would miss one that lies between an edge and the nearest node.
        """
        in_surplus = [
            self.equation.penalty,
            self.equation.at_claims.per_claim,
            *(cost for layer in self.equation.layers for cost in layer.running),
        ]
        edges = [cost_peaks(self.shifted(cost), x) for cost in in_surplus]
        edges.append(np.subtract.outer(self.steps, cost_peaks(self.equation.penalty, y)).ravel())
        for source in self.equation.arrivals.jumps:
            for place, width in zip(*peaks_of(source.measure), strict=True):
                distances = 3 * width * _PEAK_GRADING ** np.arange(12)
                distances = distances[distances < place / 4]
                before = np.append(
                    starts,
                    sums_of(starts, self.steps, end, _MOST_PEAK_COPIES)[0][:_MOST_PEAK_COPIES],
                )
                centres = before - source.direction * place
                edges += [np.add.outer(centres, side * distances).ravel() for side in (-1, 1)]
        return np.concatenate(edges)

    @cached_property
    def has_crowded_kinks(self) -> bool:
        """Whether the sums of a few atoms are too many to put an edge on each."""
        return self.is_rough or (not self.is_thorough and self._sums_with_edges < _SHARP_ORDER)

    @cached_property
    def can_be_thorough(self) -> bool:
        """Whether the kinks are crowded, but so few that refinement can find those that get no edge."""
        if self.is_rough or not self.has_crowded_kinks or self._has_faint_noise:
            return False
        return len(np.unique(self._atoms)) <= _MOST_THOROUGH_ATOMS and self._sums_with_edges >= 2

    @cached_property
    def _atoms(self) -> np.ndarray:
        """The jumps of the surplus that have a mass of their own."""
        sources = self.equation.arrivals.jumps
        return np.concatenate(
            [[], *(-source.direction * traits.atom_values(source.measure)[0] for source in sources)]
        )

    @cached_property
    def _sums_with_edges(self) -> int:
        """How many atoms a sum can have, with every such sum still getting an edge."""
        starts = self.lowers if self.top == np.inf else np.append(self.lowers, self.top)
        starts = np.append(starts, self.penalty_kinks)
        end = min(self.top, starts.max() + 16 * np.abs(self._atoms).max(initial=1))
        most = MOST_KINKS // _PANELS_PER_THIN_LAYER if self._has_faint_noise else MOST_KINKS
        return sums_of(starts, self._atoms, end, most)[1]

    @property
    def _has_faint_noise(self) -> bool:
        """Whether noise rounds off each kink over much less than a claim, so that it takes several panels."""
        where = np.array(self.unit)
        variance = self.at(self.variances[0], where)
        return bool(0 < variance < abs(self.at(self.drifts[0], where)) * self.unit / 25)

    def in_season(self, value: sp.Expr, season: int, seasons: int) -> Any:
        """Return a constant, or a function of the time in one season."""
        return as_double(
            value.subs(
                t,
                (clock.period if isinstance(clock := self.equation.arrivals.clock, Season) else 0)
                * sp.Rational(season, seasons),
            )
        )

    def _is_local(self, source: Jump) -> bool:
        return source.rational is not None and source.rational.degree <= _MOST_STAGES

    def phases(self, seasons: int, stopped: bool = False) -> Phases:
        """Return the jump terms; a periodic intensity gets a phase for each of an odd number of `seasons`.

        If `stopped`, the process ends with its first claim.
        """
        arrivals = self.equation.arrivals
        times, turning = np.zeros(1), np.zeros((1, 1))
        if isinstance(arrivals.clock, Season):
            period, gaps = (
                float(arrivals.clock.period),
                np.subtract.outer(np.arange(seasons), np.arange(seasons)),
            )
            times = period * np.arange(seasons) / seasons
            turning = (
                np.pi
                / period
                * (-1.0) ** gaps
                / np.where(gaps, np.sin(np.pi * gaps / seasons), np.inf)
            )

        def spread(matrix: Any) -> np.ndarray:
            values = np.array(
                [[evaluated(entry, {t: times}) for entry in row] for row in matrix], dtype=float
            )
            return np.einsum("ijk,kl->ikjl", values, np.eye(len(times))).reshape(
                len(values) * len(times), -1
            )

        quiet = spread(arrivals.switching) + np.kron(np.eye(arrivals.size), turning)
        integrals: dict[tuple[int, Measure], np.ndarray] = {}
        blocks, exits, landings = [], [], []
        for source in arrivals.jumps:
            column, row = spread([[rate] for rate in source.rates]), spread([source.restart])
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

    forms = [
        [doubles(part.tolist()) for part in representation(source.measure)]
        for source, _, _ in blocks
    ]
    coupling = block_diag(
        quiet,
        *(
            -source.direction * rates
            for (source, _, _), (_, rates) in zip(blocks, forms, strict=True)
        ),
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
