"""The relative gaps between typed formulas and the solver's result, at one set of values."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ...calculus.named import plain
from ...calculus.stairs import STAIRS
from ...equations.layers import Layer
from ...foundation.errors import AccuracyError, Divergent, ModelError
from ...foundation.variables import x
from ...numerics.balls import precision
from ...numerics.floats import evaluated
from ...numerics.kinks import switches
from ...numerics.rationals import to_rational
from ...reductions.computed import Computed, ComputedForm, Stated
from ...solvers.forms import ClosedForm, Form, Numbers
from ..sampling.features import features, zeros_along
from ..sampling.gauge import Gauge, is_decided, is_nothing, precisions
from ..sampling.points import Points
from ..sampling.trials import Trials

#: A residual of some size can mean an error this many times as large.
CONDITIONING = 100
#: The relative gap that a numerical solution is allowed.
NUMERIC_TOLERANCE = 1e-7
#: It is also allowed this many times its own error estimate.
_ESTIMATES = 10
#: A formula's value must be known this well to be held against a numerical solution.
_TYPED_ACCURACY = NUMERIC_TOLERANCE / 1000
#: The relative error of a formula that is evaluated in doubles.
_FORMULA_ERROR = 1e-14
#: Doubles lose their digits below this size.
_UNDERFLOW = 1e-280
#: A numerical method that fails is asked again this many times, each for fewer far points.
_RETRIES = 6
#: Where values are slow, or the parameters are not the main ones, this many rungs are compared.
_FEW_RUNGS = 4
#: A breakpoint that is found in doubles lies at the upper end if it is this close.
_SAME_LEVEL = fmpq(1, 10**12)
#: The digits of a double, which are all that a numerical result has.
_DOUBLE_DIGITS = 15

#: What a formula raises where it has no value.
NO_VALUE = (AccuracyError, Divergent, ModelError)


class Gap(NamedTuple):
    """The relative gap at a point."""

    point: fmpq
    size: float


class Comparison(ABC):
    """Chooses the points at which the formulas of the `trials` are held against a `form`."""

    #: Whether the solver's values are balls of any precision, and can be had anywhere.
    is_precise: ClassVar[bool]

    def __init__(self, trials: Trials, gauge: Gauge, form: Form, tolerance: float) -> None:
        self.trials = trials
        self.gauge = gauge
        self.form = form
        self.tolerance = tolerance
        self.formulas = sp.Tuple(*map(plain, trials.formulas))
        slow_parts = trials.formulas.atoms(sp.Integral, sp.Sum, Computed)
        self._is_slow = any(part.has(x) for part in slow_parts)

    def gaps(self, draws: random.Random) -> Iterator[Gap]:
        """Yield the gap at each point at which both have a value."""
        is_quick = self.is_precise and not self._is_slow
        for layer in self._layers():
            points = Points(layer, self.gauge, self.formulas)
            ladder = points.ladder(draws, is_short=not is_quick)
            if self._is_slow or self.gauge is not self.trials.main:
                ladder = _thinned(ladder)

            # Here the formulas must have values; elsewhere they may be too hard to evaluate.
            ordinary = list(self._compared(points.ordinary(draws), points, needs_value=True))
            if not ordinary:
                continue  # the solver has no values here
            yield from ordinary

            special = [*self._singled_out(points), *points.beside_features()]
            if is_quick:
                special += points.at_centres()
            for point in special:
                yield from self._compared([point], points)
            yield from self._compared(ladder, points)

    @abstractmethod
    def _sizes(
        self, phase: int, group: Sequence[fmpq], points: Points
    ) -> Iterator[tuple[fmpq, float | None]]:
        """Yield each point at which the solver has a value, with the gap if the formula has one."""

    @cached_property
    def _references(self) -> Sequence[sp.Expr]:
        """The solver's formula for each typed one."""
        return [self.form.expr] if len(self.formulas) == 1 else self.form.phases

    def _compared(
        self, group: Sequence[fmpq], points: Points, needs_value: bool = False
    ) -> Iterator[Gap]:
        for phase in range(len(self.formulas)):
            for point, size in self._sizes(phase, group, points):
                if size is not None:
                    yield Gap(point, size)
                elif needs_value:
                    yield Gap(point, math.inf)

    def _layers(self) -> list[Layer]:
        equation = self.trials.equation
        layers = list(equation.layers)
        if speaks_above_upper_end(self.trials, self.gauge):
            layers.append(replace(equation.top, lower=equation.top.upper, upper=sp.oo))
        return layers

    def _singled_out(self, points: Points) -> list[fmpq]:
        """Return where a Piecewise may have a value of its own: equalities, and the lower end."""
        formulas = self.formulas
        if not formulas.has(sp.Piecewise) or formulas.has(sp.Heaviside, sp.sign):
            return []
        found: list[fmpq] = []
        for test in formulas.atoms(sp.Eq, sp.Ne):
            if test.has(x):
                found += filter(points.contains, zeros_along(test.lhs - test.rhs, x, self.gauge))

        level = self.trials.equation.level
        if points.layer.lower == level and level.xreplace(self.gauge.values).is_Rational:
            found.append(points.origin)
        return sorted(found)


class PreciseComparison(Comparison):
    """Both sides are formulas, and are evaluated in balls."""

    is_precise = True

    def _sizes(
        self, phase: int, group: Sequence[fmpq], points: Points
    ) -> Iterator[tuple[fmpq, float | None]]:
        for point in group:
            yield point, self._size(phase, point, points)

    def _size(self, phase: int, point: fmpq, points: Points) -> float | None:
        reference = self._references[phase]
        for bits in precisions(self.tolerance):
            with precision(bits):
                try:
                    typed = typed_value(self.formulas[phase], self.gauge, point)
                except NO_VALUE:
                    return None
                true = self.gauge.at(point)(reference)
                if typed.is_zero() and true.is_zero():
                    return 0.0
                gap = abs(typed - true) / (abs(typed) + abs(true))
                is_small = gap.is_finite() and gap.upper() <= self.tolerance
                if self.trials.is_rounded and not is_small:
                    gap = self._excused(typed, true, reference, point, points)
                if is_decided(gap, self.tolerance):
                    return float(gap.upper())
        return 0.0 if is_nothing([typed, true], bits) else None

    def _excused(
        self, typed: acb, true: acb, reference: sp.Expr, point: fmpq, points: Points
    ) -> arb:
        """Return the gap, less what rounded constants can cause."""
        step = points.inner_unit / 4

        # Beside a zero, the gap is measured against the values close by.
        beside = point + step if points.contains(point + step) else point - step
        nearby = abs(self.gauge.at(beside)(reference))
        gap = abs(typed - true) / (abs(typed) + abs(true) + nearby / CONDITIONING)

        # Far out, it is that of the exponents.
        ordinary = abs(self.gauge.at(points.at_distance(step))(reference))
        if (typed / true).real > 0 and ordinary > 0:
            exponent = abs((abs(true) / ordinary).log())
            exponent_gap = abs(abs(typed / true).log())
            return gap.min(exponent_gap / (1 + exponent))
        return gap


class NumericComparison(Comparison):
    """The solver's values are doubles, with estimates of their errors."""

    is_precise = False

    def __init__(self, trials: Trials, gauge: Gauge, form: Form, tolerance: float) -> None:
        super().__init__(trials, gauge, form, max(tolerance, NUMERIC_TOLERANCE))

    def _sizes(
        self, phase: int, group: Sequence[fmpq], points: Points
    ) -> Iterator[tuple[fmpq, float | None]]:
        values, errors = self._available(phase, np.array([float(point) for point in group]))
        for point, true, error in zip(group, values, errors, strict=False):
            if math.isnan(true):
                continue
            typed = self._typed_double(phase, point, abs(true) + error)
            if typed is None:
                yield point, None
                continue
            excess = max(abs(typed - true) - _ESTIMATES * error - _UNDERFLOW, 0.0)
            size = excess / (abs(typed) + abs(true) + _UNDERFLOW)
            if self.trials.is_rounded:
                # The effect of a rounded rate grows with the distance.
                distance = float(abs(point - points.origin) / points.unit)
                size /= min(max(1.0, distance), CONDITIONING)
            yield point, size

    def _typed_double(self, phase: int, point: fmpq, scale: float) -> float | None:
        """Return a formula's value, accurate beside itself or the scale; infinite if complex."""
        for bits in precisions(self.tolerance):
            with precision(bits):
                try:
                    value = typed_value(self.formulas[phase], self.gauge, point)
                except NO_VALUE:
                    return None
                allowed = _TYPED_ACCURACY * (abs(value) + scale + _UNDERFLOW)
                if value.is_finite() and value.rad() < allowed:
                    return float(value.real) if value.imag.contains(0) else math.inf
        return None

    def _available(self, phase: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the solver's values and errors, at as many of the first points as it can."""
        given_up = max(len(points) // _RETRIES, 1)
        for count in range(len(points), 0, -given_up):
            with suppress(AccuracyError):
                return self._solved(phase, points[:count])
        return np.empty(0), np.empty(0)

    def _solved(self, phase: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_by_phase = len(self.formulas) > 1
        if isinstance(self.form, ComputedForm):
            return self.form.numbers(phase if is_by_phase else None)(points)
        if not is_by_phase and self._shortcut is not None:
            return self._shortcut(points)
        values = evaluated(plain(self._references[phase]), {x: points})
        return values, _FORMULA_ERROR * np.abs(values)

    @cached_property
    def _shortcut(self) -> Numbers | None:
        """A closed form's own way to doubles, if it has one."""
        if isinstance(self.form, ClosedForm) and self.form.numbers:
            return self.form.numbers()
        return None


def speaks_above_upper_end(trials: Trials, gauge: Gauge) -> bool:
    """Whether the formulas have a breakpoint at or above the upper end, and values there."""
    equation = trials.equation
    if not equation.is_bounded:
        return False
    lower = Points(equation.layers[0], gauge).origin
    upper = Points(equation.top, gauge).upper
    assert upper is not None

    breakpoints = []
    for switch in switches(trials.formulas, x):
        breakpoints += zeros_along(switch, x, gauge)
    for stairs in trials.formulas.atoms(*STAIRS):
        steps = [feature.centre for feature in features(stairs, x, gauge)]
        breakpoints += [step for step in steps if step > lower][:1]
    inside = upper - abs(upper) * _SAME_LEVEL
    if all(point < inside for point in breakpoints):
        return False

    above = {**gauge.values, x: to_rational(upper + abs(upper) + 1)}
    return all(part.xreplace(above) is not sp.nan for part in trials.formulas.atoms(sp.Piecewise))


def typed_value(formula: sp.Expr, gauge: Gauge, point: fmpq) -> acb:
    """Return a formula's value at the current precision; it may hold sums and numerical results."""
    if formula.has(sp.Sum, Computed):
        formula = formula.replace(Stated, lambda _, computed: computed)
        formula = formula.xreplace({**gauge.values, x: to_rational(point)})
        formula = formula.replace(lambda part: isinstance(part, sp.Sum), lambda total: total.doit())
        doubles = {part: part.evalf(_DOUBLE_DIGITS) for part in formula.atoms(Computed)}
        formula = formula.xreplace({part: sp.Rational(value) for part, value in doubles.items()})
    return gauge.at(point)(formula)


def _thinned(ladder: list[fmpq]) -> list[fmpq]:
    """Return a few evenly spaced rungs, the last among them."""
    stride = max(len(ladder) // _FEW_RUNGS, 1)
    from_last = ladder[::-stride]
    return from_last[::-1]
