"""Which numerical method gives the values of an inverse transform: a contour, a grid or a mesh."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from ...calculus.exponential_polynomial import ExpPoly
from ...equations.renewal import Renewal
from ...foundation.errors import AccuracyError, Unsupported
from ...foundation.variables import x, y
from ...laws import traits
from ..forms import Numbers
from ..jump_tails import FEW_ATOMS, is_rough, kinks_of
from ..spectral.adaptive import Spectral
from .contour import ContourInversion, suits_contour
from .grid_equation import suits_grid
from .lattice import Lattice
from .target import Target

#: What a grid promises for a moderate number of kinks: as much as the contour does.
_FINE_TOLERANCE = ContourInversion.tolerance
#: A large sample may hold claims of very different sizes, which one uniform grid has to span.
_SAMPLE_TOLERANCE = 1e-6


def numbers_for(renewal: Renewal, target: Target) -> Numbers:
    """Set up the method that suits the claims."""
    if renewal.equation.stable_noise:
        return ContourInversion(renewal, target, fallback=None)
    on_mesh = partial(Spectral, renewal.equation)
    measures = [measure for _, measure in renewal.claims]
    has_atoms = any(traits.has_atoms(measure) for measure in measures)
    is_histogram = any(len(kinks_of(measure)) > FEW_ATOMS for measure in measures)
    if (has_atoms or is_histogram) and suits_grid(renewal):
        if has_atoms:
            return _for_atoms(renewal, target)
        return _FirstThatHolds(Lattice(renewal, target, _FINE_TOLERANCE), on_mesh)
    if suits_contour(renewal):
        return ContourInversion(renewal, target, fallback=on_mesh)
    return on_mesh()


def _for_atoms(renewal: Renewal, target: Target) -> Numbers:
    """A uniform grid does not mind many atoms, while a mesh follows any other roughness."""
    on_grid = partial(Lattice, renewal, target)
    if any(is_rough(measure) for _, measure in renewal.claims):
        return on_grid(_SAMPLE_TOLERANCE)
    mesh = Spectral(renewal.equation)
    if _is_smooth_but_for_atoms(renewal):
        if mesh.has_crowded_kinks:
            return on_grid(_FINE_TOLERANCE)
        return _FirstThatHolds(on_grid(_FINE_TOLERANCE), lambda: mesh)
    if mesh.has_crowded_kinks:
        return _FirstThatHolds(on_grid(mesh.tolerance), lambda: mesh)
    return _FirstThatHolds(mesh, partial(on_grid, _FINE_TOLERANCE))


def _is_smooth_but_for_atoms(renewal: Renewal) -> bool:
    if renewal.layer.is_noisy or any(measure.density != 0 for _, measure in renewal.claims):
        return False
    costs = (renewal.equation.penalty, renewal.running_cost)
    return all(ExpPoly.parse(cost, variable) is not None for cost in costs for variable in (x, y))


class _FirstThatHolds:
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
