"""A typed formula against the solution that the solver derives, which needs no integral and so reaches everywhere.

A wrong multiple of a homogeneous solution leaves no residual in the equation, and a residual behind a quadrature can
be sampled at a few places only. This check covers both. It can reject a formula, but never passes one alone.
"""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.named import Tabulated, plain
from ..calculus.stairs import STAIRS
from ..equations.cost_equation import CostEquation
from ..equations.layers import Layer
from ..foundation.errors import AccuracyError, Divergent, ModelError, RuinError, Unsupported
from ..foundation.variables import x
from ..models.arrivals import Age
from ..numerics.balls import precision
from ..numerics.floats import evaluated
from ..numerics.kinks import switches
from ..numerics.rationals import to_rational
from ..reductions.computed import Computed, ComputedForm, Numbers, Stated
from ..solvers.forms import ClosedForm, Form, Problem
from .coverage import Coverage
from .features import features, zeros_along
from .gauge import Gauge, is_nothing, precisions
from .points import Points
from .report import Check
from .trials import Trials

NAME = "equality with the unique solution"
#: A residual of some size can mean an error this many times as large.
_CONDITIONING = 100
#: The relative gap that a numerical solution is allowed, beside this many times its own error estimate.
_NUMERIC = 1e-7
_ESTIMATES = 10
#: Doubles lose their digits below this size.
_UNDERFLOW = 1e-280
#: A formula with an integral or a sum in x is compared at this many rungs of the ladder.
_FEW_RUNGS = 4
#: A breakpoint that is found in doubles lies at the barrier if it is this close.
_SAME_LEVEL = fmpq(1, 10**12)

#: A result of the solver, with its conditions.
Solved: TypeAlias = tuple[Form, Sequence[sp.Basic]]

_NO_VALUE = (AccuracyError, Divergent, ModelError)


def agreement(problem: Problem, trials: Trials, alone_with: Solved | None = None) -> Check | None:
    """Compare at every trial. None if the solver gives no value at any.

    `alone_with` is the solver's result, where the formulas could not be put into the equation. The tolerance then
    applies to the gap itself.
    """
    tolerance = trials.tolerance * _CONDITIONING
    if alone_with and trials.is_rounded:
        tolerance = max(trials.tolerance, _NUMERIC)
    coverage = Coverage(1.0)
    draws = random.Random(trials.seed)
    loosest = tolerance
    general = alone_with or _general_solution(problem, trials)
    if general is not None and problem.free_symbols and not _is_precise(general[0], trials):
        general = None
    for gauge, is_main in ((g, g is trials.main) for g in trials.all()):
        if general is not None and all(is_met(condition, gauge.values) for condition in general[1]):
            form = general[0]
        else:
            try:
                form = (problem.at(gauge.values) if gauge.values else problem).form(Assumptions())
            except Divergent:
                coverage.add(math.inf, gauge.values)
                break
            except (AccuracyError, ModelError, Unsupported):
                continue
        if not is_main and not _is_formula(form) and gauge in trials.spread:
            continue  # a numerical method can take minutes at extreme values
        comparison = _Comparison(trials, gauge, form, tolerance)
        loosest = max(loosest, comparison.tolerance)
        for place, gap in comparison.gaps(draws, is_main):
            coverage.add(gap / comparison.tolerance, gauge.values, place)
            if not coverage.holds:
                break
        if not coverage.holds:
            break
    if coverage.is_empty:
        return None
    check = coverage.check(NAME, f"to a relative gap of {loosest:.0e}")
    return check._replace(residual=check.residual * loosest)


def speaks_above_barrier(trials: Trials, gauge: Gauge) -> bool:
    """Whether the formulas have a breakpoint at or above a barrier, and values there."""
    equation = trials.equation
    if not equation.is_bounded:
        return False
    lowest = Points(equation.layers[0], gauge)
    barrier = Points(equation.top, gauge).upper
    assert barrier is not None
    inside = barrier - abs(barrier) * _SAME_LEVEL
    breaks = [zero for gap in switches(trials.formulas, x) for zero in zeros_along(gap, x, gauge)]
    for step in trials.formulas.atoms(*STAIRS):
        centres = [f.centre for f in features(step, x, gauge) if f.centre > lowest.lower]
        breaks += centres[:1]
    if all(zero < inside for zero in breaks):
        return False
    above = {**gauge.values, x: to_rational(barrier + abs(barrier) + 1)}
    return not any(part.xreplace(above) is sp.nan for part in trials.formulas.atoms(sp.Piecewise))


def typed_value(formula: sp.Expr, gauge: Gauge, place: fmpq) -> acb:
    """Return the value of a formula at the current precision; it may hold sums and numerical results."""
    if formula.has(sp.Sum, Computed):
        formula = formula.replace(Stated, lambda _, value: value)
        formula = formula.xreplace({**gauge.values, x: to_rational(place)})
        formula = formula.replace(lambda part: isinstance(part, sp.Sum), lambda total: total.doit())
        formula = formula.xreplace(
            {part: sp.Rational(part.evalf(15)) for part in formula.atoms(Computed)}
        )
    return gauge.at(place)(formula)


def _has_tables(equation: CostEquation) -> bool:
    """Whether a law is known in doubles only, so that the solver's formula has no more digits than that."""
    arrivals = equation.arrivals
    measures = [source.measure for source in arrivals.jumps] + (
        [arrivals.clock.stream.waits] if isinstance(arrivals.clock, Age) else []
    )
    return any(measure.tail.has(Tabulated) for measure in measures)


def _general_solution(problem: Problem, trials: Trials) -> Solved | None:
    """Return the solver's result in symbols, which saves solving again at each trial."""
    assumed = Assumptions(trials.main.values)
    with suppress(RuinError):
        return problem.form(assumed), assumed.conditions
    return None


def _is_precise(form: Form, trials: Trials) -> bool:
    """Whether the comparison can be made in balls, and so from a result in symbols as it stands."""
    return (
        _is_formula(form) and not trials.formulas.has(Computed) and not _has_tables(trials.equation)
    )


def _is_formula(form: Form) -> bool:
    return isinstance(form, ClosedForm) and form.kind != "integral"


class _Comparison:
    """The typed formulas and the solver's result, at one set of parameter values."""

    def __init__(self, trials: Trials, gauge: Gauge, form: Form, tolerance: float) -> None:
        self.trials = trials
        self.equation = trials.equation
        self.gauge = gauge
        self.form = form
        self.is_rounded = trials.is_rounded
        self.formulas = [plain(formula) for formula in trials.formulas]
        self.is_slow = any(
            part.has(x) for part in trials.formulas.atoms(sp.Integral, sp.Sum, Computed)
        )
        self.is_precise = _is_precise(form, trials)
        self.tolerance = tolerance if self.is_precise else max(tolerance, _NUMERIC)

    def gaps(self, draws: random.Random, is_main: bool) -> Iterator[tuple[fmpq, float]]:
        """Yield each place at which both have a value, with their relative gap."""
        for layer in self._layers():
            places = Points(layer, self.gauge, sp.Tuple(*self.formulas))
            ladder = places.ladder(draws, is_short=self.is_slow or not self.is_precise)
            if self.is_slow or not is_main:
                ladder = ladder[:: -max(len(ladder) // _FEW_RUNGS, 1)][::-1]
            # At ordinary places the formula must have a value; elsewhere it may be too hard to evaluate.
            ordinary = list(self._compared(places.ordinary(draws), places, missing=math.inf))
            if not ordinary:
                continue  # the solver has no values here
            yield from ordinary
            closest = places.at_centres() if self.is_precise and not self.is_slow else []
            for place in [*self._singled_out(places), *places.beside_features(), *closest]:
                yield from self._compared([place], places)
            yield from self._compared(ladder, places)

    def _compared(
        self, group: Sequence[fmpq], places: Points, missing: float | None = None
    ) -> Iterator[tuple[fmpq, float]]:
        for i in range(len(self.formulas)):
            gaps: Iterator[tuple[fmpq, float | None]]
            if self.is_precise:
                gaps = ((place, self._precise_gap(i, place, places)) for place in group)
            else:
                gaps = self._numeric_gaps(i, group, places)
            for place, gap in gaps:
                if (found := missing if gap is None else gap) is not None:
                    yield place, found

    def _singled_out(self, places: Points) -> list[fmpq]:
        """Return the ruin level and the points of an equality, if a Piecewise may give them values of their own."""
        whole = sp.Tuple(*self.formulas)
        if not whole.has(sp.Piecewise) or whole.has(sp.Heaviside, sp.sign):
            return []
        gaps = [test.lhs - test.rhs for test in whole.atoms(sp.Eq, sp.Ne) if test.has(x)]
        points = [
            zero
            for gap in gaps
            for zero in zeros_along(gap, x, self.gauge)
            if places.contains(zero)
        ]
        level = self.equation.level.xreplace(self.gauge.values)
        is_lowest = places.layer.lower == self.equation.level and level.is_Rational
        return sorted(points + [places.lower] * is_lowest)

    def _layers(self) -> list[Layer]:
        layers = self.equation.layers
        if not speaks_above_barrier(self.trials, self.gauge):
            return list(layers)
        return [*layers, replace(layers[-1], lower=self.equation.top.upper, upper=sp.oo)]

    @cached_property
    def _references(self) -> Sequence[sp.Expr]:
        return [self.form.expr] if len(self.formulas) == 1 else self.form.phases

    def _precise_gap(self, i: int, place: fmpq, places: Points) -> float | None:
        reference = self._references[i]
        for bits in precisions(self.tolerance):
            with precision(bits):
                try:
                    typed = typed_value(self.formulas[i], self.gauge, place)
                except _NO_VALUE:
                    return None
                true = self.gauge.at(place)(reference)
                gap = abs(typed - true) / (abs(typed) + abs(true))
                if gap.is_finite() and gap.upper() <= self.tolerance:
                    return float(gap.upper())
                if typed.is_zero() and true.is_zero():
                    return 0.0
                if self.is_rounded:
                    gap = self._excused(typed, true, reference, place, places)
                if gap.is_finite() and (
                    gap.upper() <= self.tolerance or gap.lower() > self.tolerance
                ):
                    return float(gap.upper())
        return 0.0 if is_nothing([typed, true], bits) else None

    def _excused(
        self, typed: acb, true: acb, reference: sp.Expr, place: fmpq, places: Points
    ) -> arb:
        """Return the gap, less what rounded constants can cause: beside a zero, and in an exponent far out."""
        step = min(places.unit, places.width or places.unit) / 4
        beside = place + step if places.contains(place + step) else place - step
        nearby = abs(self.gauge.at(beside)(reference))
        ordinary = abs(self.gauge.at(places.lower + step)(reference))
        gap = abs(typed - true) / (abs(typed) + abs(true) + nearby / 100)
        if (typed / true).real > 0 and ordinary > 0:
            drift = abs(abs(typed / true).log()) / (1 + abs((abs(true) / ordinary).log()))
            return gap.min(drift)
        return gap

    def _numeric_gaps(
        self, i: int, group: Sequence[fmpq], places: Points
    ) -> Iterator[tuple[fmpq, float | None]]:
        values, errors = self._numbers(i, np.array([float(place) for place in group]))
        for place, true, error in zip(group, values, errors, strict=True):
            if math.isnan(true):
                continue
            if (typed := self._double(i, place, abs(true) + error)) is None:
                yield place, None
                continue
            excess = max(abs(typed - true) - _ESTIMATES * error - _UNDERFLOW, 0.0)
            gap = excess / (abs(typed) + abs(true) + _UNDERFLOW)
            # The effect of a rounded rate grows with the distance.
            distance = min(max(1.0, float((place - places.lower) / places.unit)), _CONDITIONING)
            yield place, gap / distance if self.is_rounded else gap

    def _double(self, i: int, place: fmpq, size: float) -> float | None:
        for bits in precisions(self.tolerance):
            with precision(bits):
                try:
                    value = typed_value(self.formulas[i], self.gauge, place)
                except _NO_VALUE:
                    return None
                if value.is_finite() and value.rad() < _NUMERIC / 1000 * (
                    abs(value) + size + _UNDERFLOW
                ):
                    return float(value.real) if value.imag.contains(0) else math.inf
        return None

    def _numbers(self, i: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the solver's values and errors. The furthest points are given up, as nan, until it has them."""
        values = np.full(len(points), np.nan)
        errors = np.zeros(len(points))
        for count in range(len(points), 0, -max(len(points) // 6, 1)):
            with suppress(AccuracyError):
                values[:count], errors[:count] = self._solved(i, points[:count])
                break
        return values, errors

    def _solved(self, i: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        form = self.form
        if isinstance(form, ComputedForm):
            return form.numbers(None if len(self.formulas) == 1 else i)(points)
        if isinstance(form, ClosedForm) and form.numbers and len(self.formulas) == 1:
            return self._method(points)
        values = evaluated(plain(self._references[i]), {x: points})
        return values, 1e-14 * np.abs(values)

    @cached_property
    def _method(self) -> Numbers:
        assert isinstance(self.form, ClosedForm) and self.form.numbers
        return self.form.numbers()
