"""The law of the time of ruin from its transform, the discounted ruin probability."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from ...equations.cost_equation import CostEquation
from ...equations.renewal import has_renewal_form
from ...foundation.errors import AccuracyError
from ...laws import traits
from ...models.arrivals import Age
from ...numerics.arithmetic import NeedsMoreDigits
from ...numerics.floats import as_double
from ...numerics.inversion import line_nodes, on_line
from ..forms import ClosedForm
from . import discounted
from .resonance import TERMS, Resonance

#: Probabilities below this are returned with an absolute error of this size; the inversion cannot see smaller ones.
FLOOR = 1e-11
#: The error is this multiple of the difference between two sums. Atoms make kinks in time, and slow convergence.
_SAFETY = 2.0
_SAFETY_WITH_ATOMS = 3.0
#: The real parts of the discounts that are tried in turn, times the horizon.
_DAMPINGS = 12.5 * 2.0 ** np.arange(6)
#: The bound on aliasing is the least of those at these shares of the line's discount.
_TRIAL_SHARES = np.array([0.03, 0.3, 0.6])


class TimeInversion:
    """Values by the Fourier series on a Bromwich line. Small values get a line near their saddle point."""

    def __init__(
        self,
        equation: CostEquation,
        closed: ClosedForm | None,
        time: sp.Expr,
        density: bool,
        phase: int | None,
    ) -> None:
        self.equation, self.closed, self.phase = equation, closed, phase
        self.time, self.density = float(as_double(time)), density
        atoms = any(
            len(traits.atom_values(source.measure)[0]) for source in equation.arrivals.jumps
        )
        self.tolerance = 1e-6 if atoms else 1e-8
        self.floor = FLOOR / (self.time if density else 1)
        self._safety = _SAFETY_WITH_ATOMS if atoms else _SAFETY
        layer = equation.layers[0]
        self._faint_ripples = TERMS**-2.0 if atoms and not layer.is_noisy else 0.0
        self._creeps_at_once = bool(equation.fixed_at_level)

    @cached_property
    def _resonance(self) -> Resonance:
        return Resonance(self.equation, self.time, self.density)

    @cached_property
    def _sources(self) -> list[Any]:
        """The ways to get the discounted ruin probability at complex discounts, the cheapest first."""
        found: list[Any] = []
        if self.closed is not None and not isinstance(self.equation.arrivals.clock, Age):
            found.append(
                partial(discounted.FromFormula, self.closed, self.equation.discount, self.phase)
            )
        elif self.closed is not None:
            return [partial(discounted.FromWaits, self.equation)]
        elif has_renewal_form(self.equation) and discounted.FromLattice.suits(self.equation):
            return [partial(discounted.FromLattice, self.equation, self.equation.discount)]
        return [
            *found,
            partial(
                discounted.FromMesh,
                self.equation,
                self.equation.discount,
                self.phase,
                self.tolerance,
            ),
        ]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.zeros(len(points))
        errors = np.full(len(points), np.inf)
        if self._creeps_at_once:
            at_level = points <= float(as_double(self.equation.level))
            values[at_level] = 0.0 if self.density else float(self.equation.creeping)
            errors[at_level] = 0
        unsettled = np.flatnonzero(np.isinf(errors))
        while unsettled.size:
            with np.errstate(all="ignore"):
                values[unsettled], errors[unsettled] = self._together(points[unsettled])
            missed = unsettled[~self._holds(values[unsettled], errors[unsettled])]
            # Points that miss on the mesh of farther ones get a mesh of their own.
            if missed.size and points[missed].max() == points[unsettled].max():
                i = missed[points[missed].argmax()]
                raise AccuracyError(
                    f"at x = {points[i]:g} the inversion in time reached {values[i]:.6g} ± {errors[i]:.1g}, short of "
                    f"{self.tolerance:g}; the result may have a kink or jump at this horizon. Move it a little, or "
                    "use simulate"
                )
            unsettled = missed
        is_noise = np.abs(values) <= errors
        errors[is_noise] += np.abs(values[is_noise])
        return np.clip(np.where(is_noise, 0, values), 0, np.inf if self.density else 1), errors

    def _holds(self, values: np.ndarray, errors: np.ndarray, floor: bool = True) -> np.ndarray:
        return errors <= self.tolerance * np.abs(values) + (self.floor if floor else 0)

    def _together(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best values that the sources give, each set up once for all the points that still need it."""
        values = np.zeros(len(points))
        errors = np.full(len(points), np.inf)
        for make in self._sources:
            rungs = make.func.rungs
            for damping in _DAMPINGS[: rungs + 1]:
                unsettled = np.flatnonzero(~self._holds(values, errors, floor=rungs < 2))
                if not unsettled.size:
                    break
                try:
                    found, blur = self._on_line(
                        make(points[unsettled], damping / self.time, self.time), damping
                    )
                except NeedsMoreDigits:
                    break
                better = blur < errors[unsettled]
                values[unsettled[better]] = found[better]
                errors[unsettled[better]] = blur[better]
                if not better.any():
                    break
            if self._holds(values, errors).all():
                break
        return values, errors

    def _on_line(self, source: Any, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """`source` returns, by discount and point, the transform, a cruder version of it, and its rounding error."""
        time = self.time
        periods = source.periods
        damping = getattr(source, "damping", damping / periods)
        aliasing = self._aliasing(source, damping)
        floor = self.floor if source.rungs < 2 else 0.0
        parts = [np.empty((0, len(aliasing)), complex)] * 3
        for count in source.counts:
            nodes = line_nodes(time, damping, count, periods)[len(parts[0]) :]
            divisors = 1 if self.density else nodes[:, None]
            parts = [
                np.concatenate([old, new / divisors])
                for old, new in zip(parts, source(nodes), strict=True)
            ]
            transform, cruder, roundings = parts
            values, spread = on_line(transform, time, damping, periods)
            crude, _ = on_line(cruder, time, damping, periods)

            # More terms shrink this part of the error. A small value rises steeply with the horizon, and its ripples
            # are larger in proportion.
            ripples = np.abs(values) * (1 + np.abs(np.log(np.abs(values) + FLOOR)))
            spread = self._safety * spread + self._resonance.missed(count) * ripples

            # They leave this part. The difference is the error of the cruder transform, which is margin enough where
            # that is smooth.
            rounding = (
                np.sqrt((np.abs(roundings) ** 2).sum(axis=0)) * np.exp(damping) / (periods * time)
            )
            settled = self._safety / _SAFETY * np.abs(values - crude) + rounding + aliasing
            settled += (source.shared_error + self._faint_ripples) * np.abs(values)

            allowed = self.tolerance * np.abs(values) + floor
            if (spread <= np.maximum(allowed / 2, settled / 4)).all():
                break
        return values, np.nan_to_num(spread + settled, nan=np.inf)

    def _aliasing(self, source: Any, damping: float) -> np.ndarray:
        """Return a bound on what later times add at each point. It follows from P(τ ≤ u) ≤ e^(δu) m(δ), for any δ."""
        discounts = damping / self.time * _TRIAL_SHARES
        transform = np.abs(source(discounts + 0j)[0])
        growth = np.exp(
            discounts * self.time * (1 + 2 * source.periods) - 2 * source.periods * damping
        )
        bound = (transform * growth[:, None]).min(axis=0)
        return bound / self.time if self.density else bound
