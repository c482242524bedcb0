"""What must hold on a range of x: the equation on each segment, and H above the upper end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from ...equations.conditions import Exterior
from ...foundation.variables import x
from ...models.arrivals import unit_vector
from ..proofs.identity import sums_to_zero
from ..sampling.gauge import Gauge, Summand, has_integral, largest
from ..sampling.points import Points
from ..wording import equation_name
from .candidate import Span
from .exact import equation_holds
from .gauss import SmoothIntegral
from .precise import cost_terms, generator_terms
from .requirement import Bench, Requirement, Sample, floor_of

#: Where each point costs a quadrature, only this many beside features are visited.
_MOST_QUADRATURES = 9

#: The terms of a sum, for each phase.
_Rows = Sequence[Sequence[Summand]]


class SolvesEquation(Requirement):
    """𝔄H - δH + l = 0 on segment `k`, in every phase.

    `is_worth_quadrature` is asked before a search by quadrature, in case a quicker check has
    rejected the candidate.
    """

    def __init__(self, bench: Bench, k: int, is_worth_quadrature: Callable[[], bool]) -> None:
        segments = bench.candidate.segments
        super().__init__(bench, equation_name(segments[k], len(segments)))
        self.k = k
        self.segment = segments[k]
        self._is_worth_quadrature = is_worth_quadrature
        self._generator = generator_terms(self.candidate, k, SmoothIntegral)
        self._stated_costs = cost_terms(self.candidate, k)

    def first_samples(self) -> list[Sample]:
        return self._ordinary_samples

    def is_proved(self) -> bool:
        return equation_holds(self.candidate, self.k)

    def further_samples(self) -> Iterator[Sample]:
        if not _has_integral(self._generator) and not _has_integral(self._quick_costs):
            yield from self.bench.wide_samples(self._points)
        elif self._is_worth_quadrature():
            yield from self._few_samples()

    def residual(self, sample: Sample) -> float | None:
        quick = self._residual(self._generator, sample)
        is_doubtful = quick is None or quick > self.tolerance
        if is_doubtful and _has_integral(self._generator):
            return self._residual(self._careful_generator, sample)
        return quick

    def _points(self, gauge: Gauge) -> Points:
        return self.bench.points(self.k, gauge)

    @cached_property
    def _ordinary_samples(self) -> list[Sample]:
        return self.bench.ordinary_samples(self._points)

    def _few_samples(self) -> list[Sample]:
        """Return some points beside the features and one far out, at the main values."""
        gauge = self.trials.main
        points = self._points(gauge)
        chosen = points.beside_features()[:_MOST_QUADRATURES]
        if points.width is None and not self.trials.is_costly:
            chosen += points.ladder(self.bench.draws, is_short=True)[-1:]
        return [Sample(gauge, point) for point in chosen]

    @cached_property
    def _careful_generator(self) -> _Rows:
        return generator_terms(self.candidate, self.k)

    @cached_property
    def _quick_costs(self) -> _Rows:
        """The costs in the solvers' closed form, where that saves the only quadrature."""
        equation = self.candidate.equation
        saves = _has_integral(self._stated_costs) and not _has_integral(self._generator)
        if saves and equation.is_rational:
            return [[cost] for cost in equation.whole_cost(self.segment)]
        return self._stated_costs

    def _residual(self, generator: _Rows, sample: Sample) -> float | None:
        # The stated costs are used once, so that a fault in their closed form shows.
        is_first = sample == self._ordinary_samples[0]
        costs = self._stated_costs if is_first else self._quick_costs
        points = self._points(sample.gauge)
        distance = max(points.unit, abs(sample.point - points.origin))

        by_phase = []
        for phase, formula in enumerate(self.candidate.formulas[self.k]):
            terms = [*generator[phase], *costs[phase]]
            floor = floor_of([self.segment.motions[phase].drift, formula], 1 / distance)
            by_phase.append(sample.gauge.residual(terms, self.tolerance, sample.point, [floor]))
        worst = largest(by_phase)

        if worst is not None and self.trials.is_rounded:
            # The effect of a rounded rate grows with the distance.
            return worst / float(distance / points.unit)
        return worst


class MatchesExterior(Requirement):
    """On a `span` above the upper end, the formula of one phase is what the boundary makes it."""

    def __init__(self, bench: Bench, phase: int, span: Span) -> None:
        candidate = bench.candidate
        above = candidate.equation.above
        assert above is not None
        super().__init__(bench, _exterior_name(above, phase))
        self.span = span
        self._layer = replace(candidate.segments[-1], lower=span.lower, upper=span.upper)
        expected = candidate.terms_above(unit_vector(phase, self._layer.arrivals.size))
        self._terms = [span.formula, *(-term for term in expected)]

    def first_samples(self) -> list[Sample]:
        return self.bench.ordinary_samples(self._points)

    def is_proved(self) -> bool:
        return sums_to_zero(self._terms)

    def further_samples(self) -> Iterator[Sample]:
        formula = self.span.formula
        is_costly_constant = formula.has(sp.Integral) and not formula.has(x)
        if not is_costly_constant:
            yield from self.bench.wide_samples(self._points)

    def residual(self, sample: Sample) -> float | None:
        return sample.gauge.residual(self._terms, self.tolerance, sample.point)

    def _points(self, gauge: Gauge) -> Points:
        return Points(self._layer, gauge, self.span.formula)


def _exterior_name(above: Exterior, phase: int) -> str:
    if above.terms[phase]:
        return "the excess over the barrier is paid at once"
    return "the value above the upper end is what is paid there"


def _has_integral(rows: _Rows) -> bool:
    return any(map(has_integral, rows))
