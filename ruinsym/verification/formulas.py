"""Checks of formulas: exact where the algebra shows an identity, and otherwise sampled in ball arithmetic."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import sympy as sp
from flint import fmpq

from ..calculus.named import Quadrature
from ..equations.conditions import Condition, Place
from ..foundation.printing import text
from ..foundation.variables import x, y
from ..laws.law import DOWN
from ..quantities import catalogue
from ..solvers.forms import Problem
from . import exact, precise
from .candidate import Candidate, Span, condition_name, equation_name
from .coverage import Coverage
from .gauge import Gauge, Summand, largest
from .gauss import SmoothIntegral
from .growth import Growth, Verdict, in_logarithms
from .identity import is_tractable, is_zero
from .limits import is_bounded_near
from .points import Points
from .report import EXACTLY, Check
from .statement import has_growth_condition, has_horizon
from .trials import Trials

#: A place to try: x is None for a condition that has none.
Trial = tuple[Gauge, fmpq | None]
#: Gives the residual at a place, or None if no value is found there.
Measure = Callable[[Gauge, fmpq | None], float | None]

#: Where every term of a condition is zero, it is measured against this share of the formula's size close by.
_FLOOR = sp.Rational(1, 1000)
#: Each place costs a quadrature where the jump integral has no closed form, so only this many features are visited.
_MOST_QUADRATURES = 9


class Examination:
    """Every check of one candidate, under the conditions that its equation has recorded.

    `is_worth_quadrature` is asked before a search by quadrature, in case a quicker check has rejected the candidate.
    """

    def __init__(
        self,
        problem: Problem,
        candidate: Candidate,
        trials: Trials,
        is_worth_quadrature: Callable[[], bool] = lambda: True,
    ) -> None:
        self._is_worth_quadrature = is_worth_quadrature
        self.problem = problem
        self.candidate = candidate
        self.equation = candidate.equation
        self.trials = trials
        self.tolerance = trials.tolerance
        self._draws = random.Random(trials.seed)
        self._places: dict[tuple[Gauge, sp.Expr], Points] = {}
        self._is_rejected = False
        self._settled_growth: Check | None = None

    def checks(self, is_typed: bool) -> list[Check]:
        candidate = self.candidate
        found = [self._equation(k) for k in range(len(candidate.segments))]
        solves_equation = found[-1].method == EXACTLY
        found += map(self._condition, candidate.conditions)
        if has_growth_condition(self.problem):
            found.append(self._growth(solves_equation))
        found += [
            self._excess(i, span) for i, spans in enumerate(candidate.beyond) for span in spans
        ]
        found += map(self._bounded, candidate.regular)
        if is_typed:
            found += [self._lone_value(*each) for each in candidate.lone_values()]
        if has_horizon(self.problem):
            found.append(self._in_time())
        return found

    def leaves_no_room(self, checks: Sequence[Check]) -> bool:
        """Whether checks that hold have reached everywhere, so that a comparison with the solver could add nothing.

        They have if all are identities but for a growth that was seen in its limiting shape. They also have for
        exponential polynomials, whose integrals are in closed form and whose every rate is seen.
        """
        candidate = self.candidate
        if not candidate.is_analytic:
            return False
        if all(check.method == EXACTLY or check is self._settled_growth for check in checks):
            return True
        formulas = [formula for each in candidate.formulas for formula in each]
        is_exponential = all(candidate.parsed(formula) is not None for formula in formulas)
        has_costs = all(segment.forcing is not None for segment in candidate.segments)
        return (
            is_exponential
            and has_costs
            and self.equation.is_rational
            and not self.trials.is_rounded
        )

    def _in_segment(self, k: int, gauge: Gauge) -> Points:
        segment = self.candidate.segments[k]
        if (gauge, segment.lower) not in self._places:
            formulas = sp.Tuple(*self.candidate.formulas[k][: len(self.candidate.whole)])
            self._places[gauge, segment.lower] = Points(segment, gauge, formulas)
        return self._places[gauge, segment.lower]

    def _judged(
        self,
        name: str,
        measure: Measure,
        first: Iterable[Trial],
        proof: Callable[[], bool],
        more: Iterable[Trial],
    ) -> Check:
        """Measure at the `first` places, which must have values; then try the proof; then sample `more` widely."""
        coverage = Coverage(self.tolerance)
        for gauge, place in first:
            residual = measure(gauge, place)
            coverage.add(math.inf if residual is None else residual, gauge.values, place)
        if coverage.holds and proof():
            return Check(name, True, 0.0, EXACTLY)
        # Once the formula is rejected, the other checks need not search.
        for gauge, place in more if coverage.holds and not self._is_rejected else ():
            if (residual := measure(gauge, place)) is not None:
                coverage.add(residual, gauge.values, place)
            if not coverage.holds:
                break
        self._is_rejected |= not coverage.holds
        return coverage.check(name)

    def _without_place(self, name: str, measure: Measure, proof: Callable[[], bool]) -> Check:
        first = [(gauge, None) for gauge in self.trials.ordinary]
        return self._judged(
            name, measure, first, proof, ((gauge, None) for gauge in self.trials.further())
        )

    def _equation(self, k: int) -> Check:
        segment = self.candidate.segments[k]
        generator = precise.generator_terms(self.candidate, k, SmoothIntegral)
        careful = cache(partial(precise.generator_terms, self.candidate, k))
        stated = precise.cost_terms(self.candidate, k)
        quick = stated
        if _has_integral(stated) and not _has_integral(generator) and self.equation.is_rational:
            quick = [[cost] for cost in self.equation.whole_cost(segment)]
        is_quick = not _has_integral(generator) and not _has_integral(quick)
        first = [
            (g, place)
            for g in self.trials.ordinary
            for place in self._in_segment(k, g).ordinary(self._draws)
        ]

        def measure(gauge: Gauge, place: fmpq | None) -> float | None:
            worst = residual(generator, gauge, place)
            is_doubtful = worst is None or worst > self.tolerance
            return (
                residual(careful(), gauge, place)
                if is_doubtful and _has_integral(generator)
                else worst
            )

        def residual(rows: list[list[Summand]], gauge: Gauge, place: fmpq | None) -> float | None:
            costs = stated if (gauge, place) == first[0] else quick
            places = self._in_segment(k, gauge)
            distance = max(places.unit, place - places.lower)
            found = []
            for formula, terms, cost in zip(self.candidate.formulas[k], rows, costs, strict=True):
                floor = _scaled([segment.drift, formula, _FLOOR], 1 / distance)
                found.append(gauge.residual([*terms, *cost], self.tolerance, place, [floor]))
            worst = largest(found)
            if worst is not None and self.trials.is_rounded:
                return worst / float(
                    distance / places.unit
                )  # the effect of a rounded rate grows with the distance
            return worst

        def more() -> Iterator[Trial]:
            if is_quick:
                yield from self._everywhere(partial(self._in_segment, k))
                return
            if not self._is_worth_quadrature():
                return
            gauge = self.trials.main
            places = self._in_segment(k, gauge)
            goes_far = places.upper is None and not self.trials.is_costly
            furthest = places.ladder(self._draws, is_short=True)[-1:] if goes_far else []
            for place in [*places.beside_features()[:_MOST_QUADRATURES], *furthest]:
                yield gauge, place

        name = equation_name(segment, len(self.candidate.segments))
        return self._judged(
            name, measure, first, partial(exact.equation_holds, self.candidate, k), more()
        )

    def _everywhere(self, places_at: Callable[[Gauge], Points]) -> Iterator[Trial]:
        for gauge, is_main in ((g, g is self.trials.main) for g in self.trials.all()):
            for place in places_at(gauge).wide(self._draws, is_main):
                yield gauge, place

    def _condition(self, group: Sequence[Condition]) -> Check:
        condition = group[0]
        sides = [self.candidate.sides(each) for each in group]

        def measure(gauge: Gauge, _: fmpq | None) -> float | None:
            places = self._in_segment(condition.place.layer, gauge)
            step = places.unit if places.width is None else min(places.unit, places.width)
            nearby = (
                places.lower + step / 3 if condition.place.side == DOWN else places.upper - step / 3
            )
            found = []
            for terms, formula in zip(
                sides, self.candidate.formulas[condition.place.layer], strict=True
            ):
                floor = _scaled([formula, _FLOOR], places.unit**-condition.order)
                found.append(gauge.residual(terms, self.tolerance, nearby, [floor]))
            return largest(found)

        def proof() -> bool:
            return all(_sums_to_zero(terms) for terms in sides)

        return self._without_place(condition_name(self.equation, group), measure, proof)

    def _growth(self, solves_equation: bool) -> Check:
        growth = Growth(self.equation, has_horizon(self.problem))
        top = len(self.candidate.segments) - 1
        # The later phases of a chain are derivatives of the first, and grow as it does.
        formulas = self.candidate.formulas[top][: len(self.candidate.whole)]
        in_x = all(self.candidate.parsed(formula) is not None for formula in formulas)
        parsed = [
            self.candidate.parsed(formula) if in_x else in_logarithms(formula)
            for formula in formulas
        ]
        reached: list[Verdict] = []

        def measure(gauge: Gauge, _: fmpq | None) -> float | None:
            for formula, terms in zip(formulas, parsed, strict=True):
                holds = (
                    None if terms is None else growth.of_terms(terms, gauge, self.tolerance, in_x)
                )
                if holds is None:
                    places = self._in_segment(top, gauge)
                    found = growth.far_out(
                        formula, gauge, places.lower, places.longest, self.tolerance
                    )
                    if found is None:
                        return None
                    holds = found.holds
                    reached.append(found)
                if not holds:
                    return 1.0
            return 0.0

        def proof() -> bool:
            return all(
                terms is not None
                and exact.growth_holds(growth, terms, in_x, solves_equation, self.trials)
                for terms in parsed
            )

        check = self._without_place(growth.name, measure, proof)
        accuracy = "by the rate of each term"
        if reached:
            accuracy = (
                f"at three points out to x = 1e{min(verdict.decades for verdict in reached):+03}"
            )
        check = _reworded(check, accuracy)
        if all(verdict.is_settled for verdict in reached):
            self._settled_growth = check
        return check

    def _excess(self, phase: int, span: Span) -> Check:
        above = self.equation.above
        assert above is not None
        barrier = above.edge
        at_barrier = self.candidate.formulas[-1][phase].xreplace({x: barrier})
        terms = [span.formula, -at_barrier, -above.known[phase].subs(y, x - barrier)]
        layer = replace(self.candidate.segments[-1], lower=span.lower, upper=span.upper)

        def places_at(gauge: Gauge) -> Points:
            return Points(layer, gauge, span.formula)

        def measure(gauge: Gauge, place: fmpq | None) -> float | None:
            return gauge.residual(terms, self.tolerance, place)

        first = [
            (gauge, place)
            for gauge in self.trials.ordinary
            for place in places_at(gauge).ordinary(self._draws)
        ]
        more = (
            ()
            if span.formula.has(sp.Integral) and not span.formula.has(x)
            else self._everywhere(places_at)
        )
        name = "the excess over the barrier is paid at once"
        return self._judged(name, measure, first, partial(_sums_to_zero, terms), more)

    def _bounded(self, place: Place) -> Check:
        k = place.layer
        side = -place.side

        def measure(gauge: Gauge, _: fmpq | None) -> float | None:
            places = self._in_segment(k, gauge)
            length = side * min(places.unit, places.width or places.unit)
            for formula in self.candidate.formulas[k][: len(self.candidate.whole)]:
                if (
                    holds := is_bounded_near(formula, gauge, gauge.number(place.point), length)
                ) is None:
                    return None
                if not holds:
                    return 1.0
            return 0.0

        check = self._without_place(
            f"the function is bounded near {text(place.point)}", measure, lambda: False
        )
        return _reworded(check, "at three points that close in on it")

    def _lone_value(self, point: sp.Expr, value: sp.Expr, limits: list[sp.Expr]) -> Check:
        """At a breakpoint the formula is one of its limits or, as Heaviside's function makes it, their mean."""
        options = [[value, -limit] for limit in [*limits, sp.Add(*limits) / len(limits)]]

        def measure(gauge: Gauge, _: fmpq | None) -> float | None:
            residuals = [gauge.residual(terms, self.tolerance) for terms in options]
            return min((residual for residual in residuals if residual is not None), default=0.0)

        name = f"the value at x = {text(point)} is the limit there"
        return self._without_place(name, measure, lambda: any(map(_sums_to_zero, options)))

    def _in_time(self) -> Check:
        """The equation has the density in its cost, so the formula must also be that density's integral."""
        quantity = self.problem.quantity
        assert isinstance(quantity, catalogue.RuinProbability)
        clock = sp.Dummy("u", positive=True)
        density = replace(self.problem, quantity=catalogue.RuinTimeDensity(clock, quantity.cause))
        integral = Quadrature(
            density.form(self.equation.assumed).expr, (clock, 0, quantity.horizon)
        )
        gauge = self.trials.main
        place = self._in_segment(0, gauge).ordinary(self._draws)[0]
        terms = [self.candidate.formulas[0][0], -integral]
        return self._judged(
            "the probability is the integral of the density from time zero",
            lambda gauge, place: gauge.residual(terms, self.tolerance, place),
            [(gauge, place)],
            lambda: False,
            (),
        )


def _sums_to_zero(terms: Sequence[sp.Expr]) -> bool:
    return sp.Add(*terms) == 0 or (is_tractable(terms) and is_zero(sp.Add(*terms, evaluate=False)))


def _has_integral(rows: Sequence[Sequence[Summand]]) -> bool:
    return any(isinstance(term, sp.Basic) and term.has(sp.Integral) for row in rows for term in row)


def _scaled(factors: Sequence[sp.Expr], number: fmpq) -> Summand:
    return lambda balls: math.prod(map(balls, factors)) * number


def _reworded(check: Check, accuracy: str) -> Check:
    """Return a check that is a verdict, not a residual, with the way it was reached in place of its digits."""
    if check.method == EXACTLY:
        return check
    _, comma, where = check.method.partition(",")
    return check._replace(method=accuracy + comma + where)
