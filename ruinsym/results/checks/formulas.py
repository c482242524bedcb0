"""Checks of formulas: exact where they simplify, and otherwise in ball arithmetic."""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import log
from typing import cast

import numpy as np
import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...calculus.named import Named, Quadrature, Tabulated, plain, unfolded
from ...equations.cost_equation import CostEquation
from ...equations.long_run import trend
from ...foundation.errors import ModelError
from ...foundation.printing import text
from ...foundation.variables import x, y
from ...quantities import catalogue
from ..form import ClosedForm, Problem
from . import exact, precise
from .candidate import Candidate, condition_name, equation_name, is_chain
from .growth import growth_check
from .report import Check, Report
from .statement import (
    has_growth_condition,
    initial_conditions,
    lower_moments,
    points_inside,
    seeded_points,
    stated_costs,
    tried_at,
    unit_length,
)


def verify_formulas(
    problem: Problem, phases: Sequence[sp.Expr], assumed: Assumptions, seed: int, tolerance: float | None = None
) -> Report | None:
    """Check formulas, one for each phase or only the first of a chain. None if that cannot be done from formulas."""
    lower = lower_moments(problem, assumed)
    if not all(isinstance(form, ClosedForm) for form in lower):
        return None
    if (stated := stated_costs(problem, [form.phases for form in lower])) is None:
        return None
    costs = replace(stated[0], running=tuple(stated[1] * plain(f) for f in lower[-1].phases)) if lower else stated[0]
    equation = CostEquation(problem.model, costs, assumed, problem.letter)
    arrivals = equation.arrivals
    formulaic = not any(
        source.measure.tail.has(sp.Integral, Tabulated, sp.core.function.AppliedUndef) for source in arrivals.sources
    )
    if arrivals.renewal or arrivals.stable or arrivals.period is not None or not formulaic:
        return None
    if len(phases) < arrivals.size and not is_chain(equation):
        return None
    if any(phase.has(sp.core.function.AppliedUndef) for phase in (*phases, costs.penalty)):
        raise ModelError("the problem holds an undefined function; give it a formula with subs before verifying")
    candidate = Candidate(equation, phases, initial_conditions(problem, equation))
    if equation.is_undiscounted:
        trend(equation)
    costly = any(unfolded(phase).has(sp.Integral) for phase in phases)
    points = seeded_points(problem, assumed.conditions, seed)[: 1 if costly else 2]
    limit = tolerance or (1e-12 if costly else 1e-20)
    gauges, draws = (
        [(precise.Gauge(values, limit), unit_length(equation, values)) for values in points],
        random.Random(seed),
    )
    method = f"to {-round(log(limit, 10))} digits at seeded points"

    def check(name: str, residuals: list[float], is_exact: Callable[[], bool]) -> Check:
        worst = max(residuals, default=0.0)
        return (
            Check(name, True, 0.0, "exactly")
            if worst <= limit and is_exact()
            else Check(name, worst <= limit, worst, method)
        )

    checks = []
    for k, segment in enumerate(candidate.segments):
        rows = precise.equation_terms(candidate, k)
        places = [(gauge, place) for gauge, unit in gauges for place in points_inside(segment, unit, draws)]
        residuals = [
            g.residual(row, p, [segment.drift * f / 1000])
            for g, p in places
            for row, f in zip(rows, candidate.formulas[k], strict=True)
        ]
        checks.append(
            check(
                equation_name(segment, len(candidate.segments)), residuals, partial(exact.equation_holds, candidate, k)
            )
        )
    for condition in candidate.conditions:
        sides = [candidate.sides(condition, i) for i in range(arrivals.size)]
        k = condition.layer
        nearby = [
            [f.xreplace({x: p}) / 1000 for p in points_inside(candidate.segments[k], gauges[0][1], draws)[:1]]
            for f in candidate.formulas[k]
        ]
        residuals = [
            gauge.residual(terms, size=size) for gauge, _ in gauges for terms, size in zip(sides, nearby, strict=True)
        ]
        checks.append(check(condition_name(equation, condition), residuals, partial(_all_vanish, sides)))
    checks += _far_checks(problem, candidate, gauges, method, limit)
    report = Report(tuple(checks))
    return report if report.is_exact else replace(report, remark=tried_at(points))


def _all_vanish(sums: Sequence[Sequence[sp.Expr]]) -> bool:
    return all(exact.is_zero(sp.Add(*terms)) for terms in sums)


def _far_checks(
    problem: Problem, candidate: Candidate, gauges: list[tuple[precise.Gauge, float]], method: str, limit: float
) -> list[Check]:
    """Return the checks at infinity, above a barrier, at points out of reach, and at time zero."""
    equation, (gauge, unit), checks = candidate.equation, gauges[0], []
    top, formulas = candidate.segments[-1], candidate.formulas[-1]
    whole = sp.Add(*(p * f for p, f in zip(equation.arrivals.initial, formulas, strict=True)))
    if has_growth_condition(problem):
        costly = whole.has(sp.Integral) and not ExpPoly.parse(whole, x)
        far = tuple(
            sp.Rational(f"{unit * size:.3g}")
            for size in ((100, 200) if costly else (1e14, 1e15) if ExpPoly.parse(whole, x) is not None else (1e7, 1e8))
        )
        found = growth_check(
            equation,
            lambda f, d: gauge.logarithm(whole if f is None else f, top.lower + d),
            far,
            0.3 if costly else 1e-3,
            method,
        )
        checks.append(
            found._replace(method="exactly")
            if found.holds and ExpPoly.parse(whole, x) is not None and _rates_are_known(whole, equation)
            else found
        )
    elif (barrier := equation.barrier) is not None and len(candidate.whole) == len(formulas):
        for f, inside, payoff in zip(candidate.whole, formulas, equation.excess, strict=True):
            if isinstance(f, sp.Piecewise) and any(c.has(x) and c.rhs == barrier for _, c in f.args if c.is_Relational):
                terms = [f.args[-1][0], -inside.xreplace({x: barrier}), -payoff.subs(y, x - barrier)]
                residual = gauge.residual(terms, barrier + 1)
                how = "exactly" if residual <= limit and exact.is_zero(sp.Add(*terms)) else method
                checks.append(Check("the excess over the barrier is paid at once", residual <= limit, residual, how))
    for condition in candidate.regular:
        k, side = condition.layer, -1 if condition.above is None else 1
        sizes = [
            gauge.logarithm(candidate.formulas[k][0], condition.point + side * sp.Rational(1, 10**n)) for n in (12, 24)
        ]
        rise = max(sizes[1] - sizes[0], 0.0) if sizes[1] > -np.inf else 0.0
        checks.append(Check(f"the function is bounded near {text(condition.point)}", rise < 0.05, rise, method))
    if (time := getattr(problem.quantity, "horizon", None)) is not None:
        checks.append(_in_time(problem, candidate, whole, time, gauge, limit, method))
    return checks


def _rates_are_known(formula: sp.Expr, equation: CostEquation) -> bool:
    """Whether each exponential is of a named root, which decays by definition, or has a known sign."""
    terms = ExpPoly.parse(formula, x)
    return terms is not None and all(
        rate.has(Named) or equation.assumed.known(real_part(rate)) is not None for rate in terms.orders()
    )


def _in_time(
    problem: Problem,
    candidate: Candidate,
    formula: sp.Expr,
    time: sp.Expr,
    gauge: precise.Gauge,
    limit: float,
    method: str,
) -> Check:
    """The equation above has the density in its cost, so the formula must also be that density's integral."""
    clock = sp.Dummy("u", positive=True)
    cause = cast(catalogue.RuinProbability, problem.quantity).cause
    density = replace(problem, quantity=catalogue.RuinTimeDensity(clock, cause)).form(candidate.equation.assumed)
    residual = gauge.residual(
        [formula, -Quadrature(density.expr, (clock, 0, time))], candidate.equation.level + sp.Rational(7, 10)
    )
    return Check("the probability is the integral of the density from time zero", residual <= limit, residual, method)
