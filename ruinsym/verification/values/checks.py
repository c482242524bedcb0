"""Checks of results that are known only by their values."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import acb

from ...calculus.assumptions import Assumptions
from ...equations.assemble import assemble
from ...equations.conditions import Condition, across_phases
from ...equations.cost_equation import CostEquation, Letters
from ...equations.layers import Layer
from ...foundation.errors import AccuracyError
from ...foundation.variables import x
from ...laws import traits
from ...laws.law import UP
from ...models.arrivals import Age, Season, Vector
from ...models.meaning import generator_of
from ...numerics.floats import as_double, evaluated
from ...quantities.catalogue import RuinTimeMoment
from ...reductions.problem import ModelProblem
from ...solvers.forms import Form
from ...solvers.jump_tails import kinks_of
from ...solvers.spectral.fronts import red_layers
from ...solvers.spectral.numeric_equation import with_typical_clock
from ..growth import Growth
from ..report import Check
from ..sampling.coverage import Coverage
from ..sampling.gauge import Gauge, Values
from ..sampling.limits import UNSETTLED_SLACK, growth_factors
from ..sampling.points import Points
from ..statement import (
    earlier_solutions,
    growth_of,
    has_horizon,
    initial_conditions,
    stated_costs,
)
from ..wording import condition_name, equation_name
from .residuals import condition_residual, equation_residual
from .sampled import Phases, Sampled, doubles, formula_values, phase_values
from .simulated import against_paths
from .size_rules import MANY_ATOMS
from .stays import has_own_equation, start_in_red, stay_residual

#: The relative residual that is accepted: fits and quadrature lose some of a method's digits.
_TOLERANCE = 1e-6
#: Values up to a horizon have fewer digits, and stable noise has a singular integral.
_ROUGH_TOLERANCE = 1e-4
#: With many atoms, or with any under a delay, the fits and the panels cross kinks.
_TOLERANCE_WITH_ATOMS = 1e-2
#: A slope at an end comes from a fit on one side, which loses digits.
_SLOPE_TOLERANCE = 1e-3
#: A fit may miss the values by this share of the tolerance.
_NOISE = 1e-4
#: Growth is judged at these shares of a distance, and at these distances in turn, in units.
_FAR_SHARES = np.array([0.25, 0.5, 1])
_FAR_DISTANCES = (120, 1000, 8000)
#: Below the level the first is nearer, since the mesh must resolve all that lies above a point.
_DEEP_DISTANCES = (32, *_FAR_DISTANCES)


def value_checks(
    problem: ModelProblem, function: Phases, seed: int, values: Values
) -> list[Check] | None:
    """Check a function in doubles, for a problem with `values` put in.

    None if the problem has no equation in x alone.
    """
    assumed = Assumptions()
    earlier = earlier_solutions(problem, assumed)
    generator = generator_of(problem.model, assumed)
    stated = stated_costs(problem.quantity, generator, earlier, _values_at)
    if stated is None:
        return None
    equation = assemble(generator, stated.costs, assumed, Letters(problem.letter))
    clock = equation.arrivals.clock
    if equation.delay is not None and has_horizon(problem):
        return None
    if isinstance(clock, Season) or (isinstance(clock, Age) and (earlier or clock.is_delayed)):
        return None

    added_cost = _weighted(stated.weights, earlier[-1]) if earlier else None
    checker = _Checker(equation, function, added_cost, _tolerance(problem, equation), values)
    checks = checker.of_layers(random.Random(seed))
    if equation.delay is not None:
        checks.append(checker.of_stay(problem, seed))
    conditions = [*checker.conditions, *initial_conditions(problem, equation)]
    checks += map(checker.of_condition, across_phases(conditions))

    equation = with_typical_clock(equation)
    if growth_of(problem, equation) and not has_horizon(problem):
        if earlier:
            # The envelopes are those of a constant running cost, which the added cost then scales.
            equation = assemble(generator, replace(stated.costs, running=sp.S.One), assumed)
            equation = with_typical_clock(equation)
        checks += map(checker.of_growth, growth_of(problem, equation))
    return checks


class _Checker:
    """Makes the checks of one function. `values` are those of the parameters, for the report."""

    def __init__(
        self,
        equation: CostEquation,
        function: Phases,
        added_cost: Phases | None,
        tolerance: float,
        values: Values,
    ) -> None:
        self.equation = equation
        self.added_cost = added_cost
        self.tolerance = tolerance
        self.values = values
        plain = with_typical_clock(equation)
        self.points = [Points(layer, Gauge({})) for layer in plain.layers]
        #: Where the clock of a delay runs, the equation is not one in x alone.
        self._red_layers = red_layers(equation)
        self.conditions = [each for each in plain.conditions if each.place.edge >= self._red_layers]
        unit = float(min(points.unit for points in self.points))
        self.sampled = Sampled(plain, function, unit, tolerance * _NOISE)

    def of_layers(self, draws: random.Random) -> list[Check]:
        """Check the equation on each layer that has room for a derivative."""
        checks = []
        for points in self.points[self._red_layers :]:
            if points.width == 0:
                continue
            coverage = Coverage(self.tolerance)
            for point in map(float, points.ordinary(draws)):
                coverage.add(self._residual(points.layer, point), self.values, point)
            checks.append(_in_doubles(coverage, equation_name(points.layer, len(self.points))))
        return checks

    def of_stay(self, problem: ModelProblem, seed: int) -> Check:
        """Check a start in the red: by the equation of one stay if it can, and else by paths."""
        equation = self.equation
        point = start_in_red(equation, self.sampled.unit)
        residual = None
        depends_on_clock = isinstance(problem.quantity, RuinTimeMoment)
        if has_own_equation(equation) and not depends_on_clock:
            with suppress(AccuracyError):
                residual = stay_residual(equation, self.sampled, point, self.tolerance)
        if residual is None:
            points = np.array([point])
            claimed = doubles(equation.arrivals.initial) @ self.sampled.values(points)
            check = against_paths(problem, points, claimed, seed, self.values)
            return check._replace(name=f"{check.name} in the red")
        coverage = Coverage(self.tolerance)
        coverage.add(residual, self.values, point)
        return _in_doubles(coverage, "one stay in the red")

    def of_condition(self, group: Sequence[Condition]) -> Check:
        coverage = Coverage(max(self.tolerance, _SLOPE_TOLERANCE * group[0].order))
        coverage.add(condition_residual(self.sampled, group), self.values)
        return _in_doubles(coverage, condition_name(self.equation, group))

    def of_growth(self, growth: Growth) -> Check:
        """Judge three far points. A function that fails may not have settled, and is followed."""
        nearest, *further = _FAR_DISTANCES if growth.side == UP else _DEEP_DISTANCES
        check = self._growth_at(growth, nearest)
        with suppress(AccuracyError):  # the method does not reach that far
            for distance in further:
                if check.holds:
                    break
                check = self._growth_at(growth, distance)
        return check

    def _residual(self, layer: Layer, point: float) -> float:
        residual = equation_residual(self.sampled, layer, point, self.added_cost)
        if residual > self.tolerance:
            second_look = equation_residual(self.sampled.finer(), layer, point, self.added_cost)
            return min(residual, second_look)
        return residual

    def _growth_at(self, growth: Growth, distance: float) -> Check:
        lower = float(as_double(growth.top.lower))
        unit = self.points[-1 if growth.side == UP else 0].unit
        outward = lower + distance * float(unit) * _FAR_SHARES
        points = growth.side * outward
        initial = doubles(self.equation.arrivals.initial)
        if len(growth.phases) < len(initial):
            initial = np.eye(len(initial))[growth.phases[0]]
        envelopes = [evaluated(envelope, {x: outward}) for envelope in growth.envelopes]
        if self.added_cost is not None and not growth.vanishes:
            cost = initial @ self.added_cost(points)
            envelopes = [cost, *(cost * envelope for envelope in envelopes)]
        bounds = growth_factors([_as_balls(envelope) for envelope in envelopes])
        sizes = _as_balls(initial @ self.sampled.values(points))
        ratios = [size / bound for size, bound in zip(sizes, bounds, strict=True)]

        residual = 0.0 if growth.allows(ratios, UNSETTLED_SLACK) else 1.0
        coverage = Coverage(0.0)
        for point in points[::-1]:  # a failure is reported at the first that is added
            coverage.add(residual, self.values, point)
        return coverage.check(growth.name, "far out")


def _values_at(form: Form, point: sp.Expr) -> list[sp.Expr]:
    by_phase = phase_values(form)(np.array([float(point)]))[:, 0]
    return [sp.Rational(value) for value in by_phase]


def _weighted(weights: Vector, form: Form) -> Phases:
    weights_at = formula_values(weights)
    values_at = phase_values(form)
    return lambda points: weights_at(points) * values_at(points)


def _tolerance(problem: ModelProblem, equation: CostEquation) -> float:
    jumps = equation.arrivals.jumps
    for jump in jumps:
        if len(traits.atom_values(jump.measure).sizes) >= MANY_ATOMS:
            return _TOLERANCE_WITH_ATOMS
    if equation.delay is not None and any(kinks_of(each.measure).size for each in jumps):
        return _TOLERANCE_WITH_ATOMS
    if has_horizon(problem) or equation.stable_noise:
        return _ROUGH_TOLERANCE
    return _TOLERANCE


def _in_doubles(coverage: Coverage, name: str) -> Check:
    return coverage.check(name, f"in double precision, to {coverage.tolerance:g}")


def _as_balls(values: np.ndarray) -> list[acb]:
    return [acb(value) for value in values.tolist()]
