"""Ruin within a finite time, and the density of the time of ruin: a formula, a finite sum or an inverted transform."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..equations.notation import Inverse, equal
from ..foundation.errors import Unsupported
from ..foundation.printing import Notation
from ..foundation.variables import t, x
from ..laws import traits
from ..models.arrivals import Age
from ..numerics.claim_totals import Atoms
from ..numerics.floats import as_double
from ..presentation import steps
from ..presentation.derivation import Line, Step
from ..presentation.statement import unstated
from ..quantities.costs import Costs
from ..solvers.dispatch import closed_form, numeric_form, require_spectral
from ..solvers.forms import ClosedForm, Form, Piece, Problem
from ..solvers.inversion.rounded_seal import RoundedSeal, narrow_claims
from ..solvers.inversion.seal import UNDERFLOW, Seal, has_finite_sum
from ..solvers.inversion.time_inversion import TimeInversion
from .computed import ComputedForm

_DISCOUNT = sp.Dummy("delta", positive=True, dummy_index=30)
_FOR_MANY_TOTALS = (
    "Where the totals are too many to list, the claims are moved to fine lattices, or else the transform is inverted "
    "by a Fourier series."
)
_FOR_A_PEAK = "To make this a sum, the claims are moved to fine lattices. Failing that, the transform is inverted."


def by_time(
    problem: Problem,
    ending: Costs,
    time: sp.Expr,
    density: bool,
    assumed: Assumptions,
    numeric: bool,
) -> Form:
    """Return P(τ ≤ time), or its derivative; `ending` says which ways of ruin count."""
    equation = equation_of(problem.model, replace(ending, discount=_DISCOUNT), assumed, "m")
    if not numeric and (form := _diffusion(equation, time, density)) is not None:
        return form
    transform = (
        None
        if numeric or not all(layer.is_constant for layer in equation.layers)
        else closed_form(equation)
    )
    if (
        transform is not None
        and not any(piece.formula.has(_DISCOUNT) for piece in transform.pieces[:1])
        and transform.expr == 0
    ):
        return transform
    if transform is None:
        require_spectral(equation)
    elif isinstance(equation.arrivals.clock, Age) and (
        equation.arrivals.clock.stream.after is not None
        or not traits.is_plain(equation.arrivals.clock.stream.sizes)
        or equation.arrivals.clock.stream.waits.atoms
    ):
        raise Unsupported(
            "a finite horizon needs waits with a density, and claims that do not depend on them; use rs.simulate"
        )
    if not numeric and has_finite_sum(equation):
        derivation = partial(_seal_steps, problem, equation, time, density)
        return ComputedForm(problem, lambda _: FiniteSum(equation, time, density), derivation)
    value = sp.Function("m")(x)
    inverse = partial(Inverse, evaluate=False)
    story = Step(
        "Inversion",
        "The discounted ruin probability is the Laplace transform of the time of ruin. "
        "It is inverted in the discount by "
        "a Fourier series with Euler summation.",
        [
            Line(
                equal(
                    sp.Function(problem.letter)(x, time),
                    inverse(sp.Lambda(_DISCOUNT, value / (1 if density else _DISCOUNT)), time),
                )
            )
        ],
    )
    numbers = partial(TimeInversion, equation, transform, time, density)
    may_be_peak = transform is None and not numeric and not problem.model.free_symbols
    if may_be_peak and (claims := narrow_claims(equation)) is not None:
        derivation = partial(_seal_steps, problem, equation, time, density, is_peak=True)
        return ComputedForm(
            problem, lambda _: NarrowPeak(equation, claims, time, density), derivation
        )
    if transform is None:
        return ComputedForm(
            problem,
            numbers,
            numeric_form(problem, equation, [story]).steps,
            size=equation.arrivals.size,
        )
    formula = lambda: Inverse(
        sp.Lambda(_DISCOUNT, transform.expr / (1 if density else _DISCOUNT)), time
    )  # noqa: E731
    return ComputedForm(
        problem, numbers, lambda: [*transform.steps(), story], formula, equation.arrivals.size
    )


def _diffusion(equation: CostEquation, time: sp.Expr, density: bool) -> ClosedForm | None:
    """A diffusion that the change of scale ξ = ∫ dx / σ turns into Brownian motion with drift has a closed form."""
    layer, arrivals = equation.layers[0], equation.arrivals
    if (
        arrivals.jumps
        or equation.stable_noise
        or len(equation.layers) > 1
        or equation.is_bounded
        or not layer.is_noisy
    ):
        return None
    level, assumed = equation.level, equation.assumed
    if layer.variance.has(x):
        square = layer.variance.as_poly(x)
        if square is None or square.degree() != 2 or sp.expand(square.discriminant()) != 0:
            return None
        origin, scale = -square.nth(1) / (2 * square.nth(2)), sp.sqrt(square.nth(2))
        if assumed.compare(level, origin) <= 0:
            return None
        distance, drift = (
            sp.log((x - origin) / (level - origin)),
            sp.cancel(layer.drift / (x - origin)) - scale**2 / 2,
        )
    else:
        distance, drift, scale = x - level, layer.drift, sp.sqrt(layer.variance)
    if drift.has(x):
        return None
    spread, weight = scale * sp.sqrt(2 * time), equation.creeping
    if density:
        formula = (
            distance
            * sp.exp(-((distance + drift * time) ** 2) / spread**2)
            / (spread * sp.sqrt(sp.pi) * time)
        )
    else:
        mirrored = sp.exp(-2 * drift * distance / scale**2) * sp.erfc(
            (distance - drift * time) / spread
        )
        formula = (sp.erfc((distance + drift * time) / spread) + mirrored) / 2
    root = -(drift + sp.sqrt(drift**2 + 2 * _DISCOUNT * scale**2)) / scale**2
    story = Step(
        "Inversion",
        "Measured by {0}, the surplus is a Brownian motion with drift {1}. "
        "The transform of the time of ruin is then that of "
        "an inverse Gaussian law, whose inverse is known.",
        [Line(equal(sp.Function("m")(x), weight * sp.exp(root * distance)))],
        [distance, drift],
    )
    return ClosedForm(
        [Piece(level, weight * formula)],
        lambda: [*steps.setting_up(equation), steps.bounding(equation, None), story],
    )


def _seal_steps(
    problem: Problem, equation: CostEquation, time: sp.Expr, density: bool, is_peak: bool = False
) -> list[Step]:
    total = sp.Dummy("a")
    mass = sp.Function("p")
    survival = sp.Function("phi")
    premium = equation.layers[0].drift
    height = x - equation.level
    end = height + premium * time
    climb = (total - height) / premium
    ends_below = Over(mass(total, time), sp.Gt(total, end, evaluate=False))
    climbs_back = Over(mass(total, climb) * survival(time - climb), Between(height, total, end))
    ballot = Over(
        (1 - total / (premium * t)) * mass(total, t), sp.Le(total, premium * t, evaluate=False)
    )
    slope = sp.Subs(sp.Derivative(sp.Function("psi")(x, t), t), t, time)
    if time == t:
        slope = slope.expr
    story = Step(
        "Seal's formula",
        "The discounted ruin probability is the Laplace transform of the time of ruin, and its inverse is known. "
        "A ruined path ends below the ruin level, or "
        "climbs back through it for a last time and then survives, with the chance {0} of the ballot theorem. "
        + ("The density is the derivative of this in the horizon. " if density else "")
        + (_FOR_A_PEAK if is_peak else _FOR_MANY_TOTALS),
        [
            Line(
                equal(sp.Function("psi")(x, time), sp.Add(ends_below, climbs_back, evaluate=False))
            ),
            Line(equal(survival(t), ballot)),
            Line(
                words=[
                    "where",
                    mass(total, t),
                    "is the chance that the claims up to time",
                    t,
                    "total",
                    total,
                ]
            ),
            *([Line(equal(sp.Function(problem.letter)(x, time), slope))] if density else []),
        ],
        [survival(t)],
    )
    return [*unstated(numeric_form(problem, equation).steps()[:-1]), story]


class Over(Notation):
    """The sum of a term over the totals that meet a condition."""

    tex = r"\sum_{{{1}}} {0}"
    text = "sum({0} for {1})"


class Between(Notation):
    """The condition that a value lies above one bound, and not above another."""

    tex = r"{0} < {1} \leq {2}"
    text = "{0} < {1} <= {2}"


class FiniteSum:
    """Values by Seal's formula. Where its sum is too long they come from rounded claims, or from the transform."""

    #: Rounding in the sum stays below this for as many claims as it can hold.
    _TOLERANCE = 1e-8

    def __init__(self, equation: CostEquation, time: sp.Expr, density: bool) -> None:
        self.seal = Seal.of(equation, float(as_double(time)), density)
        self.inversion = TimeInversion(equation, None, time, density, None)
        self.rounded = RoundedSeal(self.seal, self.inversion.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        self.largest = np.inf if density else 1.0

    @cached_property
    def tolerance(self) -> float:
        _, (error,) = self.seal(np.zeros(1))
        return self._TOLERANCE if np.isfinite(error) else self.inversion.tolerance

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        heights = np.maximum(points - self.level, 0)
        values, errors = self.seal(heights)
        # A density is a difference of two sums, and where they cancel no other method would do better.
        floor = self.inversion.floor if self.seal.density else UNDERFLOW
        missed = np.flatnonzero(~(errors <= self._TOLERANCE * values + floor))
        for method, places in ((self.rounded, heights), (self.inversion, points)):
            if not missed.size:
                break
            found, blur = method(places[missed])
            better = ~(errors[missed] < blur)
            values[missed[better]] = found[better]
            errors[missed[better]] = blur[better]
            missed = missed[~(errors[missed] <= self.inversion.tolerance * values[missed] + floor)]
        return np.clip(values, 0, self.largest), errors


class NarrowPeak:
    """Values for claims that are nearly all of one size, by Seal's formula on fine lattices."""

    tolerance = 1e-6

    def __init__(self, equation: CostEquation, claims: Atoms, time: sp.Expr, density: bool) -> None:
        premium = float(as_double(equation.layers[0].drift))
        seal = Seal(claims.positions, claims.masses, premium, float(as_double(time)), density)
        self.inversion = TimeInversion(equation, None, time, density, None)
        self.rounded = RoundedSeal(seal, self.tolerance, self.inversion.floor)
        self.level = float(as_double(equation.level))
        self.weight = float(equation.penalty)
        #: The atoms leave out the farthest flanks of the peak.
        self.left_out = (
            1e-16 * seal.intensity * max(seal.time, 1) * (seal.intensity if density else 1)
        )

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.weight:
            return np.zeros(len(points)), np.zeros(len(points))
        values, errors = self.rounded(np.maximum(points - self.level, 0))
        errors += self.left_out
        missed = ~(errors <= self.tolerance * values + self.inversion.floor)
        if missed.any():
            values[missed], errors[missed] = self.inversion(points[missed])
        return np.maximum(values, 0), errors
