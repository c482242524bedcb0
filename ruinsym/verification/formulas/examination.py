"""All checks of a candidate: exact where the algebra shows an identity, and otherwise sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from ...calculus.integrals import Quadrature
from ...laws.law import DOWN, UP
from ...quantities import catalogue
from ...reductions.problem import ModelProblem
from ..growth import Growth
from ..report import EXACTLY, Check, is_identity
from ..sampling.coverage import Coverage
from ..sampling.trials import Trials
from ..statement import growth_of, has_horizon
from .at_infinity import GrowsAsAllowed
from .at_points import EqualsLimit, MeetsConditions, StaysBounded, lone_values
from .candidate import Candidate
from .on_ranges import MatchesExterior, SolvesEquation
from .requirement import Bench, Requirement, Sample


class Examination:
    """Every check of one candidate, under the conditions that its equation has recorded.

    `is_worth_quadrature` is as in `SolvesEquation`.
    """

    def __init__(
        self,
        problem: ModelProblem,
        candidate: Candidate,
        trials: Trials,
        is_worth_quadrature: Callable[[], bool] = lambda: True,
    ) -> None:
        self.problem = problem
        self.candidate = candidate
        self.trials = trials
        self._is_worth_quadrature = is_worth_quadrature
        self._bench = Bench(candidate, trials)
        self._is_rejected = False
        self._settled_growth: list[Check] = []

    def checks(self) -> list[Check]:
        """Judge each requirement in turn."""
        candidate = self.candidate
        bench = self._bench
        checks = []
        for k in range(len(candidate.segments)):
            checks.append(self._judged(SolvesEquation(bench, k, self._is_worth_quadrature)))
        is_solved = {DOWN: is_identity(checks[0]), UP: is_identity(checks[-1])}

        for group in candidate.conditions:
            checks.append(self._judged(MeetsConditions(bench, group)))
        for growth in growth_of(self.problem, candidate.equation):
            checks.append(self._growth_check(growth, is_solved[growth.side]))
        for phase, spans in enumerate(candidate.beyond):
            checks += [self._judged(MatchesExterior(bench, phase, span)) for span in spans]
        for place, phases in candidate.singular_phases.items():
            checks.append(self._judged(StaysBounded(bench, place, phases)))
        if self.trials.is_typed:
            checks += [self._judged(EqualsLimit(bench, lone)) for lone in lone_values(candidate)]
        if has_horizon(self.problem):
            checks.append(self._judged(_IntegratesDensity(bench, self.problem)))
        return checks

    def leaves_no_room(self, checks: Sequence[Check]) -> bool:
        """Whether checks that hold have reached everywhere, so that the solver could add nothing.

        They have if all are identities, but for a growth that was seen in its limiting shape. They
        also have for exponential polynomials, whose integrals are closed and whose rates are seen.
        """
        candidate = self.candidate
        if not candidate.is_analytic:
            return False
        if all(is_identity(check) or check in self._settled_growth for check in checks):
            return True
        if self.trials.is_rounded or not candidate.equation.is_rational:
            return False
        if any(segment.forcing is None for segment in candidate.segments):
            return False
        return all(candidate.parsed(formula) is not None for formula in candidate.all_formulas)

    def _judged(self, requirement: Requirement) -> Check:
        """Take the first samples, which are cheap; then try the proof; then sample widely."""
        coverage = Coverage(self.trials.tolerance)
        for sample in requirement.first_samples():
            residual = requirement.residual(sample)
            if residual is None:
                residual = math.inf
            coverage.add(residual, sample.gauge.values, sample.point)

        if coverage.holds and requirement.is_proved():
            return Check(requirement.name, holds=True, residual=0.0, method=EXACTLY)

        # Once the candidate is rejected, the other requirements need not search.
        if coverage.holds and not self._is_rejected:
            _search(requirement, coverage)
        if not coverage.holds:
            self._is_rejected = True
        return coverage.check(requirement.name, requirement.accuracy)

    def _growth_check(self, growth: Growth, solves_equation: bool) -> Check:
        requirement = GrowsAsAllowed(self._bench, growth, solves_equation)
        check = self._judged(requirement)
        if requirement.is_settled:
            self._settled_growth.append(check)
        return check


def _search(requirement: Requirement, coverage: Coverage) -> None:
    """Record the further samples that have a value, up to the first that fails."""
    for sample in requirement.further_samples():
        residual = requirement.residual(sample)
        if residual is not None:
            coverage.add(residual, sample.gauge.values, sample.point)
        if not coverage.holds:
            return


class _IntegratesDensity(Requirement):
    """A probability up to a horizon has the density in its cost, so it must be its integral too."""

    def __init__(self, bench: Bench, problem: ModelProblem) -> None:
        super().__init__(bench, "the probability is the integral of the density from time zero")
        quantity = problem.quantity
        assert isinstance(quantity, catalogue.RuinProbability)
        time = sp.Dummy("u", positive=True)
        of_density = replace(problem, quantity=catalogue.RuinTimeDensity(time, quantity.cause))
        density = of_density.form(self.candidate.equation.assumed).expr
        integral = Quadrature(density, (time, 0, quantity.horizon))
        self._terms = [self.candidate.formulas[0][0], -integral]

    def first_samples(self) -> list[Sample]:
        gauge = self.trials.main
        points = self.bench.points(0, gauge).ordinary(self.bench.draws)
        return [Sample(gauge, points[0])]

    def further_samples(self) -> list[Sample]:
        return []

    def residual(self, sample: Sample) -> float | None:
        return sample.gauge.residual(self._terms, self.tolerance, sample.point)
