"""The discounted ruin probability at complex discounts, for inversion in time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyval

from ...calculus.crossing import left_roots
from ...calculus.polynomials import coefficients
from ...equations.cost_equation import CostEquation
from ...equations.renewal import Renewal, has_renewal_form
from ...foundation.variables import s
from ...laws import traits
from ...laws.rational_transform import product
from ...models.arrivals import Age
from ...numerics.doubles import Bounded, Doubles
from ...numerics.floats import as_double, evaluated
from ..forms import ClosedForm, Piece
from ..spectral.discounts import DiscountSweep
from .grid_equation import GridEquation
from .grid_measure import fits_grid
from .target import Target

#: The real part of the discounts on the first line, times the horizon.
_FIRST_DAMPING = 12.5


class Line(NamedTuple):
    """What a source is set up for: points, a horizon, and which try this is, from zero.

    Each try doubles the damping, which brings the line nearer the saddle point of a small value.
    """

    points: np.ndarray
    time: float
    attempt: int

    @property
    def effort(self) -> int:
        return 2**self.attempt

    @property
    def damping(self) -> float:
        return _FIRST_DAMPING * self.effort

    @property
    def discount(self) -> float:
        return self.damping / self.time


class Samples(NamedTuple):
    """By discount and point: values, cruder ones that show the method's error, and rounding."""

    values: np.ndarray
    cruder: np.ndarray
    rounding: np.ndarray


class Discounted(Protocol):
    """The transform at the points of a `Line`."""

    #: The relative error that the cruder values do not show.
    shared_error: float

    def __call__(self, discounts: np.ndarray) -> Samples: ...


@dataclass(frozen=True)
class Schedule:
    """How much is asked of a source.

    Attributes
    ----------
    periods, counts
        As in `line_nodes`; the counts are tried in turn.
    attempts
        The most lines that are tried.
    is_cheap
        Whether tiny probabilities are worth the work for their relative accuracy.
    fixed_damping
        The damping of every line, for a source that spends its further attempts on a finer grid.
    """

    periods: int
    counts: tuple[int, ...]
    attempts: int
    is_cheap: bool = False
    fixed_damping: float | None = None

    def damping(self, line: Line) -> float:
        return self.fixed_damping or line.damping / self.periods


_FORMULA = Schedule(2, (32, 64, 88, 128, 256, 512, 2048), attempts=6, is_cheap=True)
_WAITS = Schedule(2, (32, 64, 128), attempts=3, is_cheap=True)
_GRID = Schedule(1, (24, 48, 96, 192, 384, 768, 1536), attempts=2, fixed_damping=10.5)
_MESH = Schedule(1, (24, 32, 48, 72, 128, 256), attempts=2)
#: With a delay each term costs dozens of solutions.
_DELAY = Schedule(1, (24, 32, 48, 72, 128), attempts=1)


class Source(NamedTuple):
    """One way to the transform."""

    set_up: Callable[[Line], Discounted]
    schedule: Schedule


def sources_for(
    equation: CostEquation, closed: ClosedForm | None, phase: int | None, tolerance: float
) -> list[Source]:
    """Return the ways to the transform, the cheapest first."""
    on_mesh = Source(partial(FromMesh, equation, phase, tolerance), _MESH)
    if equation.delay is not None:
        return [on_mesh._replace(schedule=_DELAY)]
    if closed is None:
        return [Source(partial(FromGrid, equation), _GRID) if _needs_grid(equation) else on_mesh]
    if isinstance(equation.arrivals.clock, Age):
        return [Source(partial(FromWaits, equation), _WAITS)]
    pieces = closed.pieces if phase is None else closed.phase_pieces[phase]
    return [Source(partial(FromFormula, pieces, equation.discount), _FORMULA), on_mesh]


def has_atoms(equation: CostEquation) -> bool:
    """Whether a jump has atoms, which make kinks that travel with time."""
    return any(traits.has_atoms(jump.measure) for jump in equation.arrivals.jumps)


def _needs_grid(equation: CostEquation) -> bool:
    if not has_renewal_form(equation) or not has_atoms(equation):
        return False
    return all(fits_grid(jump.measure) for jump in equation.arrivals.jumps)


class FromFormula:
    """The closed form. Real parts tell its roots apart, for every discount right of zero."""

    shared_error = 0.0
    #: The most pairs of a discount and a point that are held at once.
    _BLOCK = 100_000
    #: The bound has every rounding go the worst way, and a sum of many terms averages that out.
    _SHARE_OF_BOUND = 1 / 4

    def __init__(self, pieces: Sequence[Piece], discount: sp.Symbol, line: Line) -> None:
        self._pieces = pieces
        self._discount = discount
        self._points = line.points
        joints = [as_double(piece.lower) for piece in pieces[1:]]
        self._owners = np.searchsorted(joints, line.points, side="right")

    def __call__(self, discounts: np.ndarray) -> Samples:
        doubles = Doubles({self._discount: Bounded.of(discounts[:, None])})
        values = np.zeros((len(discounts), len(self._points)), complex)
        errors = np.zeros(values.shape)
        for owner in np.unique(self._owners):
            function = self._pieces[owner].function(doubles)
            mine = np.flatnonzero(self._owners == owner)
            for block in np.array_split(mine, 1 + mine.size * len(discounts) // self._BLOCK):
                result = function(Bounded.of(self._points[block]))
                values[:, block] = result.value
                errors[:, block] = result.error
        return Samples(values, values, self._SHARE_OF_BOUND * errors)


class FromWaits:
    """General waits: the roots of the transcendental Lundberg equation, and the Lagrange form."""

    #: The relative error of the roots, what it comes to in the result, and that of one term.
    _ROOT_TOLERANCE = 1e-13
    shared_error = 1e-12
    _ROUNDING = 1e-14

    def __init__(self, equation: CostEquation, line: Line) -> None:
        clock = equation.arrivals.clock
        claims = equation.arrivals.jumps[0].rational
        assert isinstance(clock, Age) and claims is not None
        self._waits = clock.stream.waits
        self._drift = float(as_double(equation.layers[0].drift))
        self._penalty = float(equation.penalty)
        self._heights = line.points - as_double(equation.level)
        self._denominator = product(claims.factors)
        self._below = np.array([as_double(each) for each in coefficients(self._denominator)])
        self._above = np.array([as_double(each) for each in coefficients(claims.numerator)])

    def __call__(self, discounts: np.ndarray) -> Samples:
        terms = self._penalty * np.array([self._terms(discount) for discount in discounts])
        values = terms.sum(axis=1)
        return Samples(values, values, self._ROUNDING * np.abs(terms).sum(axis=1))

    def _terms(self, discount: complex) -> np.ndarray:
        """Return the terms of the Lagrange form, by root and point."""

        def right_side(point: complex) -> complex:
            rate = np.array([discount - self._drift * point])
            wait_transform = 1 - traits.exponent_values(self._waits, rate)[0]
            return complex(wait_transform * polyval(point, self._above))

        roots = np.array(left_roots(list(self._below), right_side, self._ROOT_TOLERANCE))
        ratios = roots / (roots - roots[:, None] + np.diag(roots))
        weights = evaluated(self._denominator, {s: roots}) / self._below[0] * ratios.prod(axis=1)
        return weights[:, None] * np.exp(np.outer(roots, self._heights))


class FromGrid:
    """Laws with atoms, on uniform grids, since no fixed mesh of panels follows their kinks."""

    #: That of the table of the tail.
    shared_error = 1e-11
    #: Claims so large that only this share is larger are left out.
    _NEGLIGIBLE = 1e-20
    #: The cells to the shortest length on which the solution changes, at the first attempt.
    _CELLS = 100
    #: The fewest and the most cells, as powers of two.
    _POWERS = (11, 19)
    #: Most of the grid's bound is wrap-around, which is smooth in the discount and not amplified.
    _SHARE_OF_BOUND = 0.02

    def __init__(self, equation: CostEquation, line: Line) -> None:
        renewal = Renewal(equation.with_discount(sp.Rational(line.discount)))
        self._grid = GridEquation(renewal, Target.COST, self._NEGLIGIBLE)
        self._heights = line.points - self._grid.level
        self._span = float(self._grid.span(self._heights.max()))

        claims = self._grid.claims
        mean_claim = claims.mean / claims.intensity
        drift = max(self._grid.drift, np.finfo(float).tiny)
        length = min(mean_claim, 4 * drift / line.discount)
        cells = self._span / length * self._CELLS * line.effort**3
        self._count = int(2 ** np.clip(np.ceil(np.log2(cells)), *self._POWERS))

    def __call__(self, discounts: np.ndarray) -> Samples:
        nodes = np.linspace(0, self._span, self._count + 1)
        rows = []
        for discount in discounts:
            solution = self._grid.solve(self._span, self._count, discount)
            values, cruder = solution.both(self._heights)
            bound = np.interp(self._heights, nodes, solution.rounding)
            rows.append([values, cruder, self._SHARE_OF_BOUND * bound])
        return Samples(*np.stack(rows, axis=1))


class FromMesh:
    """One mesh for all discounts, so that its error is smooth in them and is not amplified."""

    #: At the first attempt, the mesh resolves the terms of the series up to this one.
    _TERMS = 12
    #: Both meshes share the table of the tail: this much of the tolerance...
    _SHARED = 1e-3
    #: ...or this much, with kinks that no panel has resolved.
    _SHARED_WITH_KINKS = 0.02

    def __init__(
        self, equation: CostEquation, phase: int | None, tolerance: float, line: Line
    ) -> None:
        frequency = np.pi * self._TERMS * line.effort**2 / line.time
        samples = [complex(line.discount, frequency), complex(line.discount)]
        sweep = DiscountSweep(equation, phase, line.points, samples, tolerance / line.effort**4)
        share = self._SHARED_WITH_KINKS if sweep.has_crowded_kinks else self._SHARED
        self.shared_error = share * sweep.tolerance
        self._sweep = sweep

    def __call__(self, discounts: np.ndarray) -> Samples:
        values, cruder = self._sweep(discounts)
        return Samples(values, cruder, np.zeros(values.shape))
