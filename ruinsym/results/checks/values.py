"""Checks of results that are known only by their values."""

import random
from collections.abc import Sequence
from math import log

import numpy as np
import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.named import plain
from ...equations.boundary import Kind
from ...equations.cost_equation import CostEquation
from ...foundation.variables import x
from ...numerics.floats import as_double, evaluated
from ...quantities.costs import Costs
from ..computed import ComputedForm
from ..form import Form, Problem
from .candidate import condition_name, equation_name
from .growth import growth_check
from .report import Check
from .sampled import Phases, Sampled
from .statement import (
    has_growth_condition,
    initial_conditions,
    lower_moments,
    points_inside,
    stated_costs,
    unit_length,
)


def phase_values(form: Form) -> Phases:
    """Return the function that gives every phase of a form without symbols."""
    if isinstance(form, ComputedForm):
        phases = range(len(form.phases)) if len(form.phases) > 1 else [None]
        return lambda points: np.array([form.numbers(i)(points)[0] for i in phases])
    return formula_values(form.phases)


def formula_values(formulas: Sequence[sp.Expr]) -> Phases:
    return lambda points: np.array([evaluated(plain(formula), {x: points}) for formula in formulas])


def verify_values(problem: Problem, function: Phases, seed: int) -> list[Check] | None:
    """Check a function without symbols in doubles. None if the quantity has no equation of its own."""
    assumed = Assumptions()
    lower = lower_moments(problem, assumed)
    barrier = problem.model.barrier
    tops = [
        [sp.Rational(v) for v in phase_values(form)(np.array([float(barrier or problem.model.level)]))[:, 0]]
        for form in lower
    ]
    if (stated := stated_costs(problem, tops)) is None:
        return None
    equation = CostEquation(problem.model, stated[0], assumed, problem.letter)
    if equation.arrivals.period is not None or (equation.arrivals.renewal is not None and lower):
        return None
    extra = (lambda points: evaluated(stated[1], {x: points}) * phase_values(lower[-1])(points)) if lower else None
    unit, draws = unit_length(equation, {}), random.Random(seed)
    atoms = max((len(source.measure._atom_values[0]) for source in equation.arrivals.sources), default=0)
    limit = (
        1e-2 if atoms >= 8 else 1e-4 if getattr(problem.quantity, "horizon", None) or equation.arrivals.stable else 1e-6
    )
    sampled = Sampled(equation, function, extra, unit, limit * 1e-4)
    method, checks = f"in double precision, to {limit:g}", []
    for layer in equation.layers:
        worst = max(
            (sampled.equation_residual(layer, float(as_double(p))) for p in points_inside(layer, unit, draws)),
            default=0.0,
        )
        checks.append(Check(equation_name(layer, len(equation.layers)), bool(worst <= limit), worst, method))
    for condition in [*equation.conditions, *initial_conditions(problem, equation)]:
        if condition.kind is not Kind.REGULARITY:
            residual, allowed = sampled.condition_residual(condition), max(limit, 1e-3 * condition.order)
            checks.append(
                Check(
                    condition_name(equation, condition),
                    bool(residual <= allowed),
                    residual,
                    f"in double precision, to {allowed:g}",
                )
            )
    if has_growth_condition(problem) and getattr(problem.quantity, "horizon", None) is None:
        initial, start = (
            np.array([as_double(p) for p in equation.arrivals.initial]),
            float(as_double(equation.layers[-1].lower)),
        )

        def logarithm(f: sp.Expr | None, distance: sp.Expr) -> float:
            place = np.array([start + float(distance)])
            value = abs((initial @ function(place) if f is None else evaluated(f, {x: place}))[0])
            return log(value) if value else -np.inf

        checks.append(
            growth_check(equation, logarithm, (sp.Float(60 * unit), sp.Float(120 * unit)), 0.6, "at two far points")
        )
    return checks


def verify_by_simulation(problem: Problem, form: Form, seed: int) -> Check:
    from ...simulation import simulate

    equation = CostEquation(problem.model, Costs(), Assumptions())
    points = np.array(
        [
            float(as_double(p))
            for p in points_inside(equation.layers[0], unit_length(equation, {}), random.Random(seed))
            or [equation.level]
        ]
    )
    values = (
        form.numbers(None)(points)[0] if isinstance(form, ComputedForm) else evaluated(plain(form.expr), {x: points})
    )
    estimate = simulate(problem.model, problem.quantity, points, seed=seed)
    gap = np.abs(values - estimate.value)
    holds = bool((gap <= 4.5 * estimate.stderr + 1e-4 * np.abs(values).max() + 5e-5 * (estimate.stderr == 0)).all())
    return Check(
        "agreement with simulation", holds, float((gap / (np.abs(values) + 1e-300)).max()), "within 4.5 standard errors"
    )
