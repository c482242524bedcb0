"""Checks of results that are known only by their values."""

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import acb

from ..calculus.assumptions import Assumptions
from ..calculus.named import plain
from ..equations.assemble import equation_of
from ..equations.conditions import across_phases
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError
from ..foundation.variables import x
from ..laws import traits
from ..models.arrivals import Age, Season
from ..numerics.floats import as_double, evaluated
from ..reductions.computed import ComputedForm
from ..solvers.forms import Form, Problem
from .candidate import condition_name, equation_name
from .coverage import Coverage
from .gauge import Gauge, Values
from .growth import Growth
from .limits import UNSETTLED_SLACK, growth_factors
from .points import Points
from .report import Check
from .sampled import Phases, Sampled
from .statement import (
    bare_equation,
    has_growth_condition,
    has_horizon,
    initial_conditions,
    lower_moments,
    stated_costs,
)

#: A slope at an end comes from a fit on one side, which loses digits.
_SLOPE_TOLERANCE = 1e-3
#: The distances, in units, at which growth is judged.
_FAR = (120, 1000, 8000)
_STANDARD_ERRORS = 4.5


def phase_values(form: Form) -> Phases:
    """Return the function that gives every phase of a form without symbols."""
    if isinstance(form, ComputedForm):
        phases = range(len(form.phases)) if len(form.phases) > 1 else [None]
        return lambda points: np.array([form.numbers(i)(points)[0] for i in phases])
    return formula_values(form.phases)


def formula_values(formulas: Sequence[sp.Expr]) -> Phases:
    return lambda points: np.array([evaluated(plain(formula), {x: points}) for formula in formulas])


def verify_values(
    problem: Problem, function: Phases, seed: int, values: Values
) -> list[Check] | None:
    """Check a function in doubles, for a problem with `values` put in. None if it has no equation of its own."""
    assumed = Assumptions()
    lower = lower_moments(problem, assumed)
    barrier = problem.model.barrier
    tops = [
        [
            sp.Rational(v)
            for v in phase_values(form)(np.array([float(barrier or problem.model.level)]))[:, 0]
        ]
        for form in lower
    ]
    if (stated := stated_costs(problem, tops)) is None:
        return None
    equation = equation_of(problem.model, stated[0], assumed, problem.letter)
    if isinstance(equation.arrivals.clock, Season) or (
        isinstance(equation.arrivals.clock, Age) and lower
    ):
        return None
    extra = (
        (lambda points: evaluated(stated[1], {x: points}) * phase_values(lower[-1])(points))
        if lower
        else None
    )
    draws = random.Random(seed)
    places = [Points(layer, Gauge({})) for layer in equation.layers]
    unit = float(min(each.unit for each in places))
    atoms = max(
        (len(traits.atom_values(source.measure)[0]) for source in equation.arrivals.jumps),
        default=0,
    )
    limit = (
        1e-2
        if atoms >= 8
        else 1e-4
        if getattr(problem.quantity, "horizon", None) or equation.stable_noise
        else 1e-6
    )
    sampled = Sampled(equation, function, extra, unit, limit * 1e-4)
    checks = []
    for layer, layer_places in zip(equation.layers, places, strict=True):
        if layer_places.width == 0:
            continue  # a barrier at the ruin level leaves no room for a derivative
        coverage = Coverage(limit)
        for place in map(float, layer_places.ordinary(draws)):
            residual = sampled.equation_residual(layer, place)
            if residual > limit:
                residual = min(residual, sampled.finer().equation_residual(layer, place))
            coverage.add(residual, values, place)
        checks.append(coverage.check(equation_name(layer, len(equation.layers)), in_doubles(limit)))
    for group in across_phases([*equation.conditions, *initial_conditions(problem, equation)]):
        coverage = Coverage(max(limit, _SLOPE_TOLERANCE * group[0].order))
        coverage.add(sampled.condition_residual(group), values)
        checks.append(
            coverage.check(condition_name(equation, group), in_doubles(coverage.tolerance))
        )
    if has_growth_condition(problem) and not has_horizon(problem):
        # A lower moment is a cost too. The equation takes a constant in its place, and `extra` scales that.
        paying = (
            equation_of(problem.model, replace(stated[0], running=sp.S.One), assumed)
            if extra
            else equation
        )
        checks.append(_growth_check(paying, function, extra, float(places[-1].unit), values))
    return checks


def in_doubles(tolerance: float) -> str:
    return f"in double precision, to {tolerance:g}"


def _growth_check(
    equation: CostEquation, function: Phases, extra: Phases | None, unit: float, values: Values
) -> Check:
    """Judge the growth at three points. One that fails may not have settled yet, so it is followed further out."""
    growth = Growth(equation)
    initial = np.array([as_double(weight) for weight in equation.arrivals.initial])
    lower = float(as_double(equation.top.lower))
    for distance in _FAR:
        points = lower + distance * unit * np.array([0.25, 0.5, 1])
        envelopes = [evaluated(each, {x: points}) for each in growth.envelopes]
        try:
            if extra is not None and not growth.vanishes:
                factor = initial @ extra(points)
                envelopes = [factor, *(factor * envelope for envelope in envelopes)]
            bounds = growth_factors([list(map(acb, envelope.tolist())) for envelope in envelopes])
            sizes = [
                acb(size) / bound
                for size, bound in zip(initial @ function(points), bounds, strict=True)
            ]
        except AccuracyError:
            if distance == _FAR[0]:
                raise
            break
        holds = growth.allows(sizes, UNSETTLED_SLACK)
        coverage = Coverage(0.0)
        for point in points[::-1]:
            coverage.add(0.0 if holds else 1.0, values, point)
        if holds:
            break
    return coverage.check(growth.name, "far out")


def _initial_values(form: Form, points: np.ndarray) -> np.ndarray:
    if isinstance(form, ComputedForm):
        return form.numbers(None)(points)[0]
    return evaluated(plain(form.expr), {x: points})


def verify_by_simulation(problem: Problem, form: Form, seed: int, values: Values) -> Check:
    """Hold a result without symbols against simulated paths, at two places in the lowest layer."""
    from ..simulation import simulate

    equation = bare_equation(problem, Assumptions())
    places = Points(equation.layers[0], Gauge({}))
    points = np.array([float(place) for place in places.ordinary(random.Random(seed))])
    ours = _initial_values(form, points)
    estimate = simulate(problem.model, problem.quantity, points, seed=seed)
    gap = np.abs(ours - estimate.value)
    allowed = (
        _STANDARD_ERRORS * estimate.stderr
        + 1e-4 * np.abs(ours).max()
        + 5e-5 * (estimate.stderr == 0)
    )
    coverage = Coverage(1.0)
    for point, share in zip(points, gap / (allowed + 1e-300), strict=True):
        coverage.add(share, values, point)
    check = coverage.check(
        "agreement with simulation", f"within {_STANDARD_ERRORS} standard errors"
    )
    return check._replace(residual=float((gap / (np.abs(ours) + 1e-300)).max()))
