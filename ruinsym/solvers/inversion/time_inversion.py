"""The law of the time of ruin from its transform, the discounted ruin probability."""

from functools import cached_property

import numpy as np
import sympy as sp

from ...equations.cost_equation import CostEquation
from ...foundation.errors import AccuracyError
from ...laws import traits
from ...laws.law import DOWN
from ...numerics.arithmetic import NeedsMoreDigits
from ...numerics.floats import as_double
from ...numerics.inversion import line_nodes, on_line
from ..forms import ClosedForm
from ..spectral.pace import fixed_delay
from .discounted import Discounted, Line, Samples, Schedule, Source, has_atoms, sources_for
from .resonance import TERMS, Resonance

#: The inversion cannot see smaller probabilities, and returns them with this absolute error.
_FLOOR = 1e-11
#: The relative accuracy that is promised. Atoms and delays make kinks in time, which slow it.
_TOLERANCE = 1e-8
_TOLERANCE_WITH_ATOMS = 1e-6
#: The error is this multiple of the difference between two sums.
_SAFETY = 2.0
_SAFETY_WITH_ATOMS = 3.0
#: The bound on aliasing is the least of those at these shares of the line's discount.
_TRIAL_SHARES = np.array([0.03, 0.3, 0.6])
#: A horizon at the very end of a fixed delay is taken to pass it by this share.
_MOMENT = 1e-10


class TimeInversion:
    """P(τ ≤ time) or its derivative, by the Fourier series on a Bromwich line.

    Attributes
    ----------
    floor
        The absolute error that is accepted however small the value.
    """

    def __init__(
        self,
        equation: CostEquation,
        closed: ClosedForm | None,
        time: sp.Expr,
        is_density: bool,
        phase: int | None,
    ) -> None:
        self._equation = equation
        self._horizon = float(as_double(time))
        #: The transform leaves a fixed delay out.
        self._time = self._horizon - fixed_delay(equation)
        if self._time <= 0:
            self._time = _MOMENT * self._horizon
        self._is_density = is_density
        weights = enumerate(equation.arrivals.initial)
        self._starts = {own for own, weight in weights if weight != 0} if phase is None else {phase}
        self.floor = _FLOOR / self._time if is_density else _FLOOR
        self.tolerance = _TOLERANCE
        self._safety = _SAFETY
        self._faint_ripples = 0.0
        if has_atoms(equation):
            self.tolerance = _TOLERANCE_WITH_ATOMS
            self._safety = _SAFETY_WITH_ATOMS
            if not all(motion.is_noisy for motion in equation.layers[0].motions):
                self._faint_ripples = TERMS**-2.0
        if equation.delay is not None:
            self.tolerance = _TOLERANCE_WITH_ATOMS
        self._sources = sources_for(equation, closed, phase, self.tolerance)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        equation = self._equation
        values = np.zeros(len(points))
        errors = np.full(len(points), np.inf)
        if self._starts <= equation.fixed_at_level.keys():
            is_ruined_at_once = points <= float(as_double(equation.level))
            errors[is_ruined_at_once] = 0
            if not self._is_density:
                values[is_ruined_at_once] = float(equation.creeping)

        errors[self._is_too_soon(points)] = 0

        unsettled = np.flatnonzero(np.isinf(errors))
        while unsettled.size:
            with np.errstate(all="ignore"):
                values[unsettled], errors[unsettled] = self._together(points[unsettled])
            missed = unsettled[~self._holds(values[unsettled], errors[unsettled], self.floor)]
            # Points that miss on the mesh of farther ones get a mesh of their own.
            if missed.size and points[missed].max() == points[unsettled].max():
                worst = missed[points[missed].argmax()]
                raise AccuracyError(
                    f"at x = {points[worst]:g} the inversion in time reached {values[worst]:.6g} "
                    f"± {errors[worst]:.1g}, short of {self.tolerance:g}; the result may have a "
                    "kink or jump at this horizon. Move it a little, or use simulate"
                )
            unsettled = missed

        is_noise = np.abs(values) <= errors
        errors[is_noise] += np.abs(values[is_noise])
        values[is_noise] = 0
        largest = np.inf if self._is_density else 1
        return np.clip(values, 0, largest), errors

    def _is_too_soon(self, points: np.ndarray) -> np.ndarray:
        """Whether no grace period can have run out. One that ends now must have begun at once."""
        red = self._equation.red
        if red is None or red.delay is None:
            return np.zeros(len(points), bool)
        level = float(as_double(red.level))
        is_at_once = (points < level) | self._is_density
        if any(DOWN in layer.flows for layer in self._equation.layers):
            is_at_once |= points == level
        times = np.where(is_at_once, self._horizon, np.nextafter(self._horizon, 0))
        return traits.tail_values(red.delay, times) == 1

    @cached_property
    def _resonance(self) -> Resonance:
        return Resonance(self._equation, self._time, self._is_density)

    def _holds(self, values: np.ndarray, errors: np.ndarray, floor: float) -> np.ndarray:
        return errors <= self.tolerance * np.abs(values) + floor

    def _floor_for(self, schedule: Schedule) -> float:
        return 0.0 if schedule.is_cheap else self.floor

    def _together(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best values that the sources give."""
        values = np.zeros(len(points))
        errors = np.full(len(points), np.inf)
        for source in self._sources:
            self._improve(values, errors, points, source)
            if self._holds(values, errors, self.floor).all():
                break
        return values, errors

    def _improve(
        self, values: np.ndarray, errors: np.ndarray, points: np.ndarray, source: Source
    ) -> None:
        """Try one line after another, each for all the points that still need it."""
        floor = self._floor_for(source.schedule)
        for attempt in range(source.schedule.attempts):
            unsettled = np.flatnonzero(~self._holds(values, errors, floor))
            if not unsettled.size:
                return
            try:
                found, blur = self._on_line(source, Line(points[unsettled], self._time, attempt))
            except NeedsMoreDigits:
                return
            better = blur < errors[unsettled]
            if not better.any():
                return
            values[unsettled[better]] = found[better]
            errors[unsettled[better]] = blur[better]

    def _on_line(self, source: Source, line: Line) -> tuple[np.ndarray, np.ndarray]:
        """Sum more and more terms, until they are no longer what limits the accuracy."""
        discounted = source.set_up(line)
        periods = source.schedule.periods
        damping = source.schedule.damping(line)
        aliasing = self._aliasing(discounted, damping, periods)
        known = Samples(*np.empty((3, 0, len(line.points)), complex))
        for count in source.schedule.counts:
            nodes = line_nodes(line.time, damping, count, periods)
            known = self._extended(known, discounted, nodes[len(known.values) :])
            values, spread = on_line(known.values, line.time, damping, periods)
            cruder, _ = on_line(known.cruder, line.time, damping, periods)
            sizes = np.abs(values)

            # A small value rises steeply with the horizon, so its ripples are larger in proportion.
            ripples = sizes * (1 + np.abs(np.log(sizes + _FLOOR)))
            truncation = self._safety * spread + self._resonance.missed(count) * ripples

            # The difference is the cruder transform's error: margin enough where that is smooth.
            of_method = self._safety / _SAFETY * np.abs(values - cruder)
            rounding = np.sqrt((np.abs(known.rounding) ** 2).sum(axis=0))
            rounding *= np.exp(damping) / (periods * line.time)
            unseen = (discounted.shared_error + self._faint_ripples) * sizes
            lasting = of_method + rounding + aliasing + unseen

            allowed = self.tolerance * sizes + self._floor_for(source.schedule)
            if (truncation <= np.maximum(allowed / 2, lasting / 4)).all():
                break
        return values, np.nan_to_num(truncation + lasting, nan=np.inf)

    def _extended(self, known: Samples, discounted: Discounted, nodes: np.ndarray) -> Samples:
        """Add the result's transform at more nodes. That of a probability is m(δ) / δ."""
        divisors = 1 if self._is_density else nodes[:, None]
        pairs = zip(known, discounted(nodes), strict=True)
        return Samples(*(np.concatenate([old, new / divisors]) for old, new in pairs))

    def _aliasing(self, discounted: Discounted, damping: float, periods: int) -> np.ndarray:
        """Bound what later times add at each point, by P(τ ≤ u) ≤ e^(δu) m(δ) for any δ."""
        discounts = damping / self._time * _TRIAL_SHARES
        transform = np.abs(discounted(discounts + 0j).values)
        first_alias = self._time * (1 + 2 * periods)
        weights = np.exp(discounts * first_alias - 2 * periods * damping)
        bound = (transform * weights[:, None]).min(axis=0)
        return bound / self._time if self._is_density else bound
