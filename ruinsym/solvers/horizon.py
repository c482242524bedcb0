"""Ruin within a finite time, and the density of the time of ruin: the discounted ruin probability, inverted."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.arithmetic import NeedsMoreDigits
from ..calculus.assumptions import Assumptions
from ..equations.cost_equation import CostEquation
from ..equations.renewal import Inverse, has_renewal_form
from ..equations.statements import equal
from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import x
from ..numerics.floats import as_double
from ..numerics.inversion import line_nodes, on_line
from ..quantities.costs import Costs
from ..results import steps
from ..results.computed import ComputedForm
from ..results.derivation import Line, Step
from ..results.form import ClosedForm, Form, Piece, Problem
from . import discounted
from .single import closed_form, numeric_form, require_spectral

_DISCOUNT = sp.Dummy("delta", positive=True, dummy_index=30)
#: Probabilities below this are returned with an absolute error of this size; the inversion cannot see smaller ones.
FLOOR = 1e-11


def by_time(problem: Problem, ending: Costs, time: sp.Expr, density: bool, assumed: Assumptions, numeric: bool) -> Form:
    """Return P(τ ≤ time), or its derivative; `ending` says which ways of ruin count."""
    equation = CostEquation(problem.model, replace(ending, discount=_DISCOUNT), assumed, "m")
    if not numeric and (form := _diffusion(equation, time, density)) is not None:
        return form
    transform = None if numeric or not all(layer.is_constant for layer in equation.layers) else closed_form(equation)
    if (
        transform is not None
        and not any(piece.formula.has(_DISCOUNT) for piece in transform.pieces[:1])
        and transform.expr == 0
    ):
        return transform
    if transform is None:
        require_spectral(equation)
    elif equation.arrivals.renewal is not None and (
        equation.arrivals.renewal.after is not None
        or not equation.arrivals.renewal.sizes._is_plain
        or equation.arrivals.renewal.waits.atoms
    ):
        raise Unsupported(
            "a finite horizon needs waits with a density, and claims that do not depend on them; use rs.simulate"
        )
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
    if transform is None:
        return ComputedForm(
            problem, numbers, numeric_form(problem, equation, [story]).steps, size=equation.arrivals.size
        )
    formula = lambda: Inverse(sp.Lambda(_DISCOUNT, transform.expr / (1 if density else _DISCOUNT)), time)  # noqa: E731
    return ComputedForm(problem, numbers, lambda: [*transform.steps(), story], formula, equation.arrivals.size)


def _diffusion(equation: CostEquation, time: sp.Expr, density: bool) -> ClosedForm | None:
    """A diffusion that the change of scale ξ = ∫ dx / σ turns into Brownian motion with drift has a closed form."""
    layer, arrivals = equation.layers[0], equation.arrivals
    if (
        arrivals.sources
        or arrivals.stable
        or len(equation.layers) > 1
        or equation.barrier is not None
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
        distance, drift = sp.log((x - origin) / (level - origin)), sp.cancel(layer.drift / (x - origin)) - scale**2 / 2
    else:
        distance, drift, scale = x - level, layer.drift, sp.sqrt(layer.variance)
    if drift.has(x):
        return None
    spread, weight = scale * sp.sqrt(2 * time), equation.costs.creeping
    if density:
        formula = distance * sp.exp(-((distance + drift * time) ** 2) / spread**2) / (spread * sp.sqrt(sp.pi) * time)
    else:
        mirrored = sp.exp(-2 * drift * distance / scale**2) * sp.erfc((distance - drift * time) / spread)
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
        [Piece(level, weight * formula)], lambda: [*steps.setting_up(equation), steps.bounding(equation, None), story]
    )


class TimeInversion:
    """Values by the Fourier series on a Bromwich line. Small values get a line near their saddle point."""

    def __init__(
        self, equation: CostEquation, closed: ClosedForm | None, time: sp.Expr, density: bool, phase: int | None
    ) -> None:
        self.equation, self.closed, self.phase = equation, closed, phase
        self.time, self.density = float(as_double(time)), density
        atoms = any(len(source.measure._atom_values[0]) for source in equation.arrivals.sources)
        self.tolerance = 1e-6 if atoms else 1e-8
        layer = equation.layers[0]
        self._creeps_at_once = bool(
            equation.conditions[:1] and equation.conditions[0].below is None and layer.reaches(-1)
        )

    @cached_property
    def _sources(self) -> list[Any]:
        """The ways to get the discounted ruin probability at complex discounts, the cheapest first."""
        found: list[Any] = []
        if self.closed is not None and self.equation.arrivals.renewal is None:
            found.append(partial(discounted.FromFormula, self.closed, _DISCOUNT, self.phase))
        elif self.closed is not None:
            return [partial(discounted.FromWaits, self.equation)]
        elif has_renewal_form(self.equation) and discounted.FromLattice.suits(self.equation):
            return [partial(discounted.FromLattice, self.equation, _DISCOUNT)]
        return [*found, partial(discounted.FromMesh, self.equation, _DISCOUNT, self.phase, self.tolerance)]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.zeros(len(points)), np.full(len(points), np.inf)
        if self._creeps_at_once:
            there = points <= float(as_double(self.equation.level))
            values[there], errors[there] = 0.0 if self.density else float(self.equation.costs.creeping), 0
        floor = FLOOR / (self.time if self.density else 1)
        with np.errstate(all="ignore"):
            for make in self._sources:
                for rung, damping in enumerate(12.5 * 2.0 ** np.arange(6)):
                    open_ = np.flatnonzero(~(errors <= self.tolerance * np.abs(values) + floor * (make.func.rungs < 2)))
                    if not open_.size or rung > make.func.rungs:
                        break
                    try:
                        found, blur = self._on_line(make(points[open_], damping / self.time, self.time), damping, floor)
                    except NeedsMoreDigits:
                        break
                    better = blur < errors[open_]
                    values[open_[better]], errors[open_[better]] = found[better], blur[better]
                    if not better.any():
                        break
                if (errors <= self.tolerance * np.abs(values) + floor).all():
                    return np.clip(
                        np.where(np.abs(values) > errors, values, 0), 0, np.inf if self.density else 1
                    ), errors
        i = np.flatnonzero(~(errors <= self.tolerance * np.abs(values) + floor))[0]
        raise AccuracyError(
            f"at x = {points[i]:g} the inversion in time reached {values[i]:.6g} ± {errors[i]:.1g}, short of "
            f"{self.tolerance:g}; the result may have a kink or jump at this horizon. Move it a little, or use simulate"
        )

    def _on_line(self, source: Any, damping: float, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """`source` returns, by discount and point, the transform, a cruder version of it, and its rounding error."""
        time, periods = self.time, source.periods
        damping = getattr(source, "damping", damping / periods)
        # P(τ ≤ u) ≤ e^(δu) m(δ) for every δ, which bounds what aliasing adds.
        trials = damping / time * np.array([0.03, 0.3, 0.6])
        chernoff = (
            np.abs(source(trials + 0j)[0]) * np.exp(trials * time * (1 + 2 * periods) - 2 * periods * damping)[:, None]
        )
        aliasing = chernoff.min(axis=0) / (time if self.density else 1)
        parts = [np.empty((0, len(aliasing)), complex)] * 3
        for count in source.counts:
            nodes = line_nodes(time, damping, count, periods)[len(parts[0]) :]
            new = source(nodes)
            parts = [
                np.concatenate([old, part / (1 if self.density else nodes[:, None])])
                for old, part in zip(parts, new, strict=True)
            ]
            (values, spread), (crude, _) = (on_line(part, time, damping, periods) for part in parts[:2])
            rounding = np.sqrt((np.abs(parts[2]) ** 2).sum(axis=0)) * np.exp(damping) / (periods * time)
            settled = np.abs(values - crude) + rounding + aliasing
            if (
                spread
                <= np.maximum(self.tolerance * np.abs(values) / 3, np.maximum(settled, floor / 3 * (source.rungs < 2)))
            ).all():
                break
        return values, np.nan_to_num(spread + settled, nan=np.inf)
