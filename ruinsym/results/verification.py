"""Verification: which equation a result must satisfy, and how finely it can be held to it."""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import comb, log
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, example_point
from ..calculus.exponential_polynomial import ExpPoly, real_part
from ..calculus.named import Named, Quadrature, plain, unfolded
from ..equations.boundary import Condition, Kind
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..equations.long_run import trend
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.printing import text
from ..foundation.variables import x, y
from ..numerics.floats import as_double, evaluated
from ..quantities import catalogue
from ..quantities.costs import Costs
from .checks import exact, precise
from .checks.candidate import Candidate, condition_name, equation_name, is_chain
from .checks.growth import growth_check
from .checks.report import Check, Report
from .checks.sampled import Phases, Sampled
from .computed import ComputedForm
from .form import ClosedForm, Form, Problem

if TYPE_CHECKING:
    from .solution import Solution

Point = dict[sp.Symbol, sp.Expr]


def verify_solution(solution: "Solution", seed: int) -> Report:
    """Check a solution; one that is worked out from others is as good as they are."""
    problem, form = solution._problem, solution._form
    if problem.parts:
        reports = [type(solution)(part).verify(seed) for part in problem.parts]
        return Report(
            sum((report.checks for report in reports), ()), "These are the quantities that it is worked out from."
        )
    points = seeded_points(problem, solution.conditions, seed)
    if (
        isinstance(form, ClosedForm)
        and (report := verify_formulas(problem, form.phases, solution._assumed, seed)) is not None
    ):
        return report
    problem = problem.at(points[0])
    form = problem.form(Assumptions()) if points[0] else form
    try:
        checks = _by_values(problem, phase_values(form), seed)
    except AccuracyError:  # the check needs values, such as a density next to a kink, that the method cannot give
        checks = None
    return Report(tuple(checks or [_by_simulation(problem, form, seed)]), _at(points[:1]))


def seeded_points(problem: Problem, conditions: Sequence[sp.Basic], seed: int) -> list[Point]:
    """Return two sets of values that make a valid model and meet the conditions; one empty set if there is no symbol."""
    if not problem.free_symbols:
        return [{}]
    valid = [(sp.Gt if strict else sp.Ge)(margin, 0, evaluate=False) for margin, strict in problem._margins()]
    found = [example_point(problem.free_symbols, [*valid, *conditions], 2 * seed + k + 1) for k in range(2)]
    if not any(found):
        raise Unsupported("no values were found that meet the conditions; put numbers in with subs, and verify that")
    return [point for point in found if point]


def _at(points: Sequence[Point]) -> str:
    sets = [
        ", ".join(f"{symbol} = {float(value):.4g}" for symbol, value in sorted(p.items(), key=str)) for p in points if p
    ]
    return f"Numbers were tried at {' and at '.join(sets)}." if sets else ""


def _lower_moments(problem: Problem, assumed: Assumptions) -> list[Form]:
    """Return the solutions whose values are this one's costs, from the lowest."""
    match problem.quantity:
        case catalogue.RuinTimeMoment(order=n) if n:
            return [replace(problem, quantity=catalogue.RuinTimeMoment(n - 1)).form(assumed)]
        case catalogue.Dividends(discount=discount, moment=n):
            return [replace(problem, quantity=catalogue.Dividends(discount, k)).form(assumed) for k in range(1, n)]
        case catalogue.RuinProbability(cause=cause, horizon=time) if time is not None:
            return [replace(problem, quantity=catalogue.RuinTimeDensity(time, cause)).form(assumed)]
    return []


def _costs(problem: Problem, lower: Sequence[Sequence[sp.Expr]]) -> tuple[Costs, sp.Expr] | None:
    """Return the costs, and the factor by which the last of the `lower` solutions adds to the running cost."""
    quantity, model = problem.quantity, problem.model
    match quantity:
        case _ if quantity._costs is not None:
            return quantity._costs, sp.S.Zero
        case catalogue.RuinTimeMoment(order=n):
            return Costs(), sp.Integer(n)
        case catalogue.Dividends(discount=discount, moment=n):
            tops = [
                [sp.S.One] * len(lower[0]),
                *([plain(f).subs(x, model.barrier or 0) for f in phases] for phases in lower),
            ]
            excess = tuple(
                sp.Add(*(comb(n, j) * y**j * tops[n - j][i] for j in range(1, n + 1))) for i in range(len(lower[0]))
            )
            return Costs(
                n * discount, excess=excess if model.barrier is not None else sp.S.Zero
            ), n * model.dividend_rate
        case catalogue.RuinProbability(cause=cause):
            return catalogue.at_ruin(sp.S.One, sp.S.Zero, cause), sp.S.NegativeOne
        case catalogue.ScaleFunction(discount=discount):
            return Costs(discount), sp.S.Zero
    return None


def _initial_conditions(problem: Problem, equation: CostEquation) -> list[Condition]:
    if not isinstance(problem.quantity, catalogue.ScaleFunction) or equation.arrivals.stable:
        return []
    layer = equation.layers[0]
    start = 2 / layer.variance if layer.is_noisy else 1 / layer.drift
    return [Condition(Kind.VALUE, equation.level, None, 0, int(layer.is_noisy), (start,))]


def _has_growth_condition(problem: Problem) -> bool:
    return problem.model.barrier is None and not isinstance(problem.quantity, catalogue.ScaleFunction)


def _unit(equation: CostEquation, values: Point) -> float:
    """Return a length over which the solution changes."""
    measures = [
        source.measure._substituted(values) if values else source.measure for source in equation.arrivals.sources
    ]
    return min((measure._scale for measure in measures), default=abs(float(as_double(equation.level, values))) or 1.0)


def _inside(segment: Layer, unit: float, draws: random.Random) -> list[sp.Expr]:
    shares = [sp.Rational(draws.randint(100, 450) + 450 * k, 1009) for k in range(2)]
    width = sp.Rational(f"{4 * unit:.3g}") if segment.upper is sp.oo else segment.upper - segment.lower
    return [segment.lower + share * width for share in shares] if width != 0 else []


def verify_formulas(
    problem: Problem, phases: Sequence[sp.Expr], assumed: Assumptions, seed: int, tolerance: float | None = None
) -> Report | None:
    """Check formulas, one for each phase or only the first of a chain. None if that cannot be done from formulas."""
    lower = _lower_moments(problem, assumed)
    if not all(isinstance(form, ClosedForm) for form in lower):
        return None
    if (stated := _costs(problem, [form.phases for form in lower])) is None:
        return None
    costs = replace(stated[0], running=tuple(stated[1] * plain(f) for f in lower[-1].phases)) if lower else stated[0]
    equation = CostEquation(problem.model, costs, assumed, problem.letter)
    arrivals = equation.arrivals
    formulaic = not any(
        source.measure.tail.has(sp.Integral, sp.core.function.AppliedUndef) for source in arrivals.sources
    )
    if arrivals.renewal or arrivals.stable or arrivals.period is not None or not formulaic:
        return None
    if len(phases) < arrivals.size and not is_chain(equation):
        return None
    if any(phase.has(sp.core.function.AppliedUndef) for phase in (*phases, costs.penalty)):
        raise ModelError("the problem holds an undefined function; give it a formula with subs before verifying")
    candidate = Candidate(equation, phases, _initial_conditions(problem, equation))
    if equation.is_undiscounted:
        trend(equation)
    costly = any(unfolded(phase).has(sp.Integral) for phase in phases)
    points = seeded_points(problem, assumed.conditions, seed)[: 1 if costly else 2]
    limit = tolerance or (1e-12 if costly else 1e-20)
    gauges, draws = [(precise.Gauge(values, limit), _unit(equation, values)) for values in points], random.Random(seed)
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
        places = [(gauge, place) for gauge, unit in gauges for place in _inside(segment, unit, draws)]
        residuals = [
            g.residual(row, p, [segment.drift * f / 1000])
            for g, p in places
            for row, f in zip(rows, candidate.formulas[k], strict=True)
        ]
        checks.append(
            check(
                equation_name(segment, len(candidate.segments)),
                residuals,
                lambda k=k: exact.equation_holds(candidate, k),
            )
        )  # type: ignore[misc]
    for condition in candidate.conditions:
        sides = [candidate.sides(condition, i) for i in range(arrivals.size)]
        k = condition.below if condition.above is None else condition.above
        nearby = [
            [f.xreplace({x: p}) / 1000 for p in _inside(candidate.segments[k], gauges[0][1], draws)[:1]]
            for f in candidate.formulas[k]
        ]  # type: ignore[index]
        residuals = [
            gauge.residual(terms, size=size) for gauge, _ in gauges for terms, size in zip(sides, nearby, strict=True)
        ]
        checks.append(
            check(
                condition_name(equation, condition),
                residuals,
                lambda s=sides: all(exact.is_zero(sp.Add(*terms)) for terms in s),
            )
        )  # type: ignore[misc]
    checks += _far_checks(problem, candidate, gauges, method, limit)
    report = Report(tuple(checks))
    return report if report.is_exact else replace(report, remark=_at(points))


def _far_checks(
    problem: Problem, candidate: Candidate, gauges: list[tuple[precise.Gauge, float]], method: str, limit: float
) -> list[Check]:
    """Return the checks at infinity, above a barrier, at points out of reach, and at time zero."""
    equation, (gauge, unit), checks = candidate.equation, gauges[0], []
    top, formulas = candidate.segments[-1], candidate.formulas[-1]
    whole = sp.Add(*(p * f for p, f in zip(equation.arrivals.initial, formulas, strict=True)))
    if _has_growth_condition(problem):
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
        )  # type: ignore[arg-type]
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
        k, side = (condition.below, -1) if condition.above is None else (condition.above, 1)
        sizes = [
            gauge.logarithm(candidate.formulas[k][0], condition.point + side * sp.Rational(1, 10**n)) for n in (12, 24)
        ]  # type: ignore[index]
        rise = max(sizes[1] - sizes[0], 0.0) if sizes[1] > -np.inf else 0.0
        checks.append(Check(f"the function is bounded near {text(condition.point)}", rise < 0.05, rise, method))
    if (time := getattr(problem.quantity, "horizon", None)) is not None:
        checks.append(_in_time(problem, candidate, whole, time, gauge, limit, method))
    return checks


def _rates_are_known(formula: sp.Expr, equation: CostEquation) -> bool:
    """Whether each exponential is a named root, which decays by its definition, or has a sign that follows from the conditions."""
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
    density = replace(problem, quantity=catalogue.RuinTimeDensity(clock, problem.quantity.cause)).form(
        candidate.equation.assumed
    )  # type: ignore[attr-defined]
    residual = gauge.residual(
        [formula, -Quadrature(density.expr, (clock, 0, time))], candidate.equation.level + sp.Rational(7, 10)
    )
    return Check("the probability is the integral of the density from time zero", residual <= limit, residual, method)


def phase_values(form: Form) -> Phases:
    """Return the function that gives every phase of a form without symbols."""
    if isinstance(form, ComputedForm):
        phases = range(len(form.phases)) if len(form.phases) > 1 else [None]
        return lambda points: np.array([form.numbers(i)(points)[0] for i in phases])
    return formula_values(form.phases)


def formula_values(formulas: Sequence[sp.Expr]) -> Phases:
    return lambda points: np.array([evaluated(plain(formula), {x: points}) for formula in formulas])


def _by_values(problem: Problem, function: Phases, seed: int) -> list[Check] | None:
    """Check a function without symbols in doubles. None if the quantity has no equation of its own."""
    assumed = Assumptions()
    lower = _lower_moments(problem, assumed)
    barrier = problem.model.barrier
    tops = [
        [sp.Rational(v) for v in phase_values(form)(np.array([float(barrier or problem.model.level)]))[:, 0]]
        for form in lower
    ]
    if (stated := _costs(problem, tops)) is None:
        return None
    equation = CostEquation(problem.model, stated[0], assumed, problem.letter)
    if equation.arrivals.period is not None or (equation.arrivals.renewal is not None and lower):
        return None
    extra = (lambda points: evaluated(stated[1], {x: points}) * phase_values(lower[-1])(points)) if lower else None
    unit, draws = _unit(equation, {}), random.Random(seed)
    atoms = max((len(source.measure._atom_values[0]) for source in equation.arrivals.sources), default=0)
    limit = (
        1e-2 if atoms >= 8 else 1e-4 if getattr(problem.quantity, "horizon", None) or equation.arrivals.stable else 1e-6
    )
    sampled = Sampled(equation, function, extra, unit, limit * 1e-4)
    method, checks = f"in double precision, to {limit:g}", []
    for layer in equation.layers:
        worst = max(
            (sampled.equation_residual(layer, float(as_double(p))) for p in _inside(layer, unit, draws)), default=0.0
        )
        checks.append(Check(equation_name(layer, len(equation.layers)), bool(worst <= limit), worst, method))
    for condition in [*equation.conditions, *_initial_conditions(problem, equation)]:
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
    if _has_growth_condition(problem) and getattr(problem.quantity, "horizon", None) is None:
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


def _by_simulation(problem: Problem, form: Form, seed: int) -> Check:
    from ..simulation import simulate

    equation = CostEquation(problem.model, Costs(), Assumptions())
    points = np.array(
        [
            float(as_double(p))
            for p in _inside(equation.layers[0], _unit(equation, {}), random.Random(seed)) or [equation.level]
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


def verify_typed(problem: Problem, formulas: Sequence[sp.Expr], seed: int, tolerance: float | None) -> Report:
    """Check a user's formulas. Where they cannot be put into the equation, they are held against our verified result."""
    from .solution import Solution

    if (report := verify_formulas(problem, formulas, Assumptions(), seed, tolerance)) is not None:
        return report
    solution = Solution(problem)
    (values, *_), equation = (
        seeded_points(problem, solution.conditions, seed),
        CostEquation(problem.model, Costs(), Assumptions()),
    )
    solved, typed = solution.subs(values), [formula.xreplace(values) for formula in formulas]
    if len(typed) == equation.arrivals.size and (checks := _by_values(solved._problem, formula_values(typed), seed)):
        return Report(tuple(checks), _at([values]))
    equation, draws = CostEquation(solved.model, Costs(), Assumptions()), random.Random(seed)
    points = np.array(
        [float(as_double(p)) for layer in equation.layers for p in _inside(layer, _unit(equation, {}), draws)]
    )
    start = [as_double(p) for p in equation.arrivals.initial] if len(typed) > 1 else [1]
    ours, theirs = solved(points), start @ formula_values(typed)(points)
    worst = float(np.nan_to_num(np.abs(ours - theirs) / (np.abs(ours) + np.abs(theirs) + 1e-300), nan=np.inf).max())
    limit = max(tolerance or 0, 1e-7)
    same = Check("equality with the unique solution", worst <= limit, worst, f"in double precision, to {limit:g}")
    return Report(
        (same, *solved.verify(seed).checks),
        f"The first check is of the formula, and the others of that solution. {_at([values])}",
    )
