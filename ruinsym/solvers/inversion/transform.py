"""A Lévy surplus without upward jumps: the exact transform, and numbers by the method that suits the law."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from ...calculus.exponential_polynomial import ExpPoly
from ...equations.cost_equation import CostEquation
from ...equations.growth import check_growth
from ...equations.notation import Inverse
from ...equations.renewal import Renewal, is_levy_without_gains
from ...foundation.errors import AccuracyError, Unsupported
from ...foundation.variables import s, x, y
from ...laws import traits
from ...numerics.balls import Balls, is_tight, refined, to_sympy
from ...numerics.floats import as_double
from ...numerics.inversion import line_nodes, on_contour, on_contour_precisely, on_line
from ..forms import Numbers, Numerical, Record
from ..jump_tails import FEW_ATOMS, is_rough, kinks_of
from ..method import Declined
from ..spectral.adaptive import Spectral
from .grid_measure import fits_grid
from .lattice import Lattice
from .target import Target, target_of

#: A large sample may hold claims of very different sizes, which one uniform grid has to span.
_GRID_TOLERANCE = 1e-6


class Inversion:
    """Values by inverting the transform.

    If every jump density is completely monotone, all singularities are real and Talbot's contour is safe; it is
    shifted to the first of them, so that a tail keeps its relative accuracy. Otherwise the Bromwich line is used.
    """

    tolerance = 1e-9

    def __init__(
        self, renewal: Renewal, target: Target, fallback: Callable[[], Numbers] | None
    ) -> None:
        self.renewal, self.target, self._fallback = renewal, target, fallback
        equation, layer = renewal.equation, renewal.layer
        self.level, self.discount, self.drift, self.variance, self.root = (
            float(as_double(each))
            for each in (
                equation.level,
                equation.discount,
                layer.drift,
                layer.variance,
                renewal.root,
            )
        )
        self.sources = [(float(as_double(rate)), measure) for rate, measure in renewal.claims]
        self.stable = [(float(noise.alpha), float(noise.scale)) for noise in equation.stable_noise]
        self.is_safe = all(traits.is_completely_monotone(measure) for _, measure in self.sources)

    def _loss(self, points: np.ndarray) -> np.ndarray:
        """Return what the jumps take from the Laplace exponent, divided by s."""
        jumps = sum(
            rate * traits.exponent_values(measure, points) for rate, measure in self.sources
        )
        return (jumps - sum((scale * points) ** alpha for alpha, scale in self.stable)) / points

    def _lundberg(self, points: np.ndarray, loss: np.ndarray) -> np.ndarray:
        return points * (self.drift + self.variance * points / 2 - loss) - self.discount

    @cached_property
    def _constants(self) -> tuple[float, ...]:
        renewal = self.renewal
        parts = (
            renewal.equation.penalty,
            renewal.equation.creeping,
            renewal.layer.running[0],
            renewal.cost_transform(renewal.root),
        )
        return tuple(float(as_double(part)) for part in parts)

    def _transform(self, points: np.ndarray) -> np.ndarray:
        loss = self._loss(points)
        if self.target is not Target.COST:
            return 1 / self._lundberg(points, loss)
        penalty, creeping, running, at_root = self._constants
        top = (
            at_root
            - penalty * loss
            - running / points
            + self.variance / 2 * creeping * (points - self.root)
        )
        return top / self._lundberg(points, loss)

    @cached_property
    def _shift(self) -> float:
        """The rightmost singularity."""
        if self.target is not Target.COST:
            return self.root
        decay = min(
            (float(as_double(traits.decay_rate(measure))) for _, measure in self.sources),
            default=0.0,
        )
        if self.stable or not decay or self._constants[2] or (self.root and not self.discount):
            return 0.0
        low, high = 0.0, decay
        for _ in range(4):
            trial = -np.linspace(low, high, 66)[1:-1] + 0j
            above = np.flatnonzero(self._lundberg(trial, self._loss(trial)).real > 0)
            ends = np.concatenate([[low], -trial.real, [high]])
            low, high = ends[above[0] : above[0] + 2] if above.size else ends[-2:]
        return -low

    def _inverse(
        self, transform: Callable[[np.ndarray], np.ndarray], offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        shift = self._shift
        if self.is_safe:
            blocks = (
                on_contour(lambda p: transform(p + shift), offsets[i : i + 2048])
                for i in range(0, len(offsets), 2048)
            )
            values, errors = map(np.concatenate, zip(*blocks, strict=True))
        else:
            values, errors = np.empty((2, len(offsets)))
            for i, offset in enumerate(offsets):
                for count in (32, 128, 512):
                    values[i], errors[i] = on_line(
                        transform(line_nodes(offset, 7.0, count, 2) + shift), offset, 7.0, 2
                    )
                    errors[i] += 1e-11 * abs(values[i])
                    if errors[i] <= self.tolerance * abs(values[i]):
                        break
        return values * np.exp(shift * offsets), errors * np.exp(shift * offsets)

    def _plain(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.zeros((2, len(offsets)))
        if not (inside := offsets > 0).all():
            values[~inside] = (
                self._start
                if self.target is not Target.COST
                else as_double(self.renewal.value_at_level)
            )
        if inside.any():
            values[inside], errors[inside] = self._inverse(self._transform, offsets[inside])
        return values, errors

    @property
    def _start(self) -> float:
        return 0.0 if self.variance or self.stable else 1 / self.drift

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = points - self.level
        with np.errstate(all="ignore"):
            if self.target is Target.BARRIER:
                top = np.array([as_double(self.renewal.equation.top.upper) - self.level])
                slope, blur = self._inverse(lambda p: p * self._transform(p) - self._start, top)
                values, errors = self._plain(np.minimum(offsets, top))
                values, errors = (
                    values / slope + np.maximum(offsets - top, 0),
                    (errors + values * blur / slope) / slope,
                )
            else:
                values, errors = self._plain(offsets)
        if (
            failed := ~(errors <= self.tolerance * np.abs(values) + 1e-300) | ~np.isfinite(values)
        ).any():
            if self._fallback is not None:
                values[failed], errors[failed] = self._other(points[failed])
            elif self.is_safe and self.target is not Target.BARRIER:
                values[failed] = [
                    float(self.digits(sp.Rational(point), 14)) for point in points[failed]
                ]
                errors[failed] = 1e-14 * np.abs(values[failed])
            else:
                raise AccuracyError(
                    f"the inversion does not converge at x = {points[failed][0]:g}; use simulate"
                )
        return values, errors

    @cached_property
    def _other(self) -> Any:
        return self._fallback and self._fallback()

    def digits(self, point: sp.Expr, digits: int) -> sp.Expr:
        """Return the value to any number of digits, from the exact transform in ball arithmetic."""
        renewal, bits = self.renewal, math.ceil(digits * math.log2(10)) + 4
        transform = renewal.transform if self.target is Target.COST else 1 / renewal.lundberg
        if not self.is_safe or self.target is Target.BARRIER or transform.has(sp.Integral):
            raise AccuracyError(f"digits is {digits}, but this law gives about 9; ask for fewer")

        def compute() -> acb:
            balls = Balls()
            if (offset := balls(point - renewal.equation.level).real).is_zero():
                return balls(
                    renewal.value_at_level
                    if self.target is Target.COST
                    else sp.S.Zero
                    if not self._start
                    else 1 / renewal.layer.drift
                )
            return (
                on_contour_precisely(lambda p: balls.at({s: p + self._shift})(transform), offset)
                * (self._shift * offset).exp()
            )

        return to_sympy(refined(compute, lambda value: is_tight(value, bits), 2 * bits), bits)


class FirstThatHolds:
    """One method, and a second of the same promise for the calls on which the first misses it."""

    def __init__(self, first: Numbers, second: Callable[[], Numbers]) -> None:
        self.first = first
        self.second = cache(second)
        self.tolerance = first.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            return self.first(points)
        except AccuracyError:
            with suppress(Unsupported):
                return self.second()(points)
            raise


def _with_atoms(renewal: Renewal, target: Target, spectral: Spectral) -> Numbers:
    """Choose between a uniform grid, which does not mind many atoms, and panels, which follow any other roughness."""
    measures = [measure for _, measure in renewal.claims]
    if any(map(is_rough, measures)):
        return Lattice(renewal, target, _GRID_TOLERANCE)
    costs = sp.Tuple(renewal.equation.penalty, renewal.running_cost)
    is_smooth = all(
        ExpPoly.parse(cost, variable) is not None for cost in costs for variable in (x, y)
    )
    is_plain = (
        is_smooth
        and not renewal.layer.is_noisy
        and all(measure.density == 0 for measure in measures)
    )
    fine_grid = partial(Lattice, renewal, target, Inversion.tolerance)
    if not spectral.has_crowded_kinks:
        return (
            FirstThatHolds(fine_grid(), lambda: spectral)
            if is_plain
            else FirstThatHolds(spectral, fine_grid)
        )
    if is_plain:
        return fine_grid()
    grid = Lattice(renewal, target, spectral.tolerance)
    return FirstThatHolds(grid, lambda: spectral)


def _numbers(renewal: Renewal, target: Target, _: int | None) -> Numbers:
    equation, costs = renewal.equation, renewal.equation.at_claims
    measures = [measure for _, measure in renewal.claims]
    constant = not equation.penalty.has(x, y) and costs.per_claim == 0 and costs.density is None
    constant &= len(equation.layers) == 1 and not renewal.layer.running[0].has(x)
    if equation.stable_noise:
        return Inversion(renewal, target, None)
    spectral = partial(Spectral, equation)
    if any(len(traits.atom_values(measure)[0]) for measure in measures) and all(
        map(fits_grid, measures)
    ):
        with suppress(Unsupported):
            return _with_atoms(renewal, target, spectral())
    if any(len(kinks_of(measure)) > FEW_ATOMS for measure in measures) and all(
        map(fits_grid, measures)
    ):
        with suppress(Unsupported):  # a histogram
            return FirstThatHolds(Lattice(renewal, target, Inversion.tolerance), spectral)
    closed = all(
        traits.is_completely_monotone(m) and not traits.laplace_exponent(m, s).has(sp.Integral)
        for m in measures
    )
    return Inversion(renewal, target, spectral) if constant and closed else spectral()


@dataclass(frozen=True)
class TransformRecord(Record):
    """The exact forms of the equation, and what was inverted."""

    renewal: Renewal
    target: Target


def solve_by_transform(equation: CostEquation) -> Numerical | Declined:
    """Return the inverse Laplace transform, for a Lévy surplus without gains."""
    if not is_levy_without_gains(equation) or equation.impulses:
        return Declined("the Laplace transform needs one Lévy process without gains")
    target = target_of(equation)
    if target is None:
        return Declined("the Laplace transform is not known for these costs")
    check_growth(equation)
    renewal = Renewal(equation)
    assert renewal.root is not None  # records whether the net profit condition is assumed
    return Numerical(
        partial(_numbers, renewal, target),
        TransformRecord(renewal, target),
        formula=partial(_formula, renewal, target),
    )


def _formula(renewal: Renewal, target: Target) -> sp.Expr:
    equation = renewal.equation
    offset = x - equation.level
    if target is not Target.BARRIER:
        return Inverse(sp.Lambda(s, renewal.transform), offset)
    barrier = equation.top.upper
    scale = Inverse(sp.Lambda(s, 1 / renewal.lundberg), offset)
    start = 0 if renewal.layer.is_noisy or equation.stable_noise else 1 / renewal.layer.drift
    slope = Inverse(sp.Lambda(s, s / renewal.lundberg - start), barrier - equation.level)
    above = scale.subs(x, barrier) / slope + x - barrier
    return sp.Piecewise((scale / slope, x < barrier), (above, True))
