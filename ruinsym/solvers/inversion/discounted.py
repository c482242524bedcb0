"""The discounted ruin probability at complex discounts, for inversion in time.

Each class is set up for the points, the real part of the discounts and the horizon. Called with discounts, it returns
three arrays by discount and point: the values, cruder values whose difference shows the method's error, and a bound
on rounding. Its `shared_error` is the relative error that the difference does not show.
"""

from functools import partial

import numpy as np
import sympy as sp

from ...calculus.crossing import left_roots
from ...calculus.polynomials import coefficients
from ...equations.cost_equation import CostEquation
from ...equations.renewal import Renewal
from ...foundation.variables import s
from ...laws import traits
from ...laws.rational_transform import product
from ...models.arrivals import Age
from ...numerics.doubles import Bounded, Doubles
from ...numerics.floats import as_double, evaluated
from ..forms import ClosedForm
from ..spectral.discounts import DiscountSweep
from .grid_measure import fits_grid
from .lattice import Lattice
from .target import Target

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]


class FromFormula:
    """The closed form. Its roots are told apart by their real parts, which holds for every discount right of zero."""

    periods, rungs, counts = 2, 5, (32, 64, 88, 128, 256, 512, 2048)
    shared_error = 0.0

    def __init__(
        self,
        form: ClosedForm,
        discount: sp.Symbol,
        phase: int | None,
        points: np.ndarray,
        *_: float,
    ) -> None:
        self.pieces = form.pieces if phase is None else form.phase_pieces[phase]
        self.discount, self.points = discount, points
        self.owner = np.searchsorted(
            [as_double(piece.lower) for piece in self.pieces[1:]], points, side="right"
        )

    def __call__(self, discounts: np.ndarray) -> Triple:
        doubles = Doubles({self.discount: Bounded.of(discounts[:, None])})
        values, errors = np.zeros((2, len(discounts), len(self.points)), complex)
        for k in np.unique(self.owner):
            function = self.pieces[k].function(doubles)
            for block in np.array_split(
                mine := np.flatnonzero(self.owner == k), 1 + mine.size * len(discounts) // 100_000
            ):
                result = function(Bounded.of(self.points[block]))
                values[:, block], errors[:, block] = result.value, result.error
        # The bound assumes that every rounding goes the worst way, and a sum of many terms averages that out.
        return values, values, errors / 4


class FromWaits:
    """General waits: the roots of the transcendental Lundberg equation, and the Lagrange form."""

    periods, rungs, counts = 2, 2, (32, 64, 128)
    shared_error = 1e-12  # the roots are found to 13 digits

    def __init__(self, equation: CostEquation, points: np.ndarray, *_: float) -> None:
        self.equation, self.offsets = equation, points - as_double(equation.level)

    def __call__(self, discounts: np.ndarray) -> Triple:
        equation = self.equation
        assert isinstance(equation.arrivals.clock, Age)
        stream, claims = equation.arrivals.clock.stream, equation.arrivals.jumps[0].rational
        assert claims is not None
        drift, denominator = float(as_double(equation.layers[0].drift)), product(claims.factors)
        bottom, top = (
            np.array([as_double(c) for c in coefficients(each)])
            for each in (denominator, claims.numerator)
        )
        polyval, rows = np.polynomial.polynomial.polyval, []

        def mixed(discount: complex, point: complex) -> complex:
            return complex(
                (1 - traits.exponent_values(stream.waits, np.array([discount - drift * point]))[0])
                * polyval(point, top)
            )

        for discount in discounts:
            roots = np.array(left_roots(list(bottom), partial(mixed, discount), 1e-13))
            ratios = roots / (roots - roots[:, None] + np.diag(roots))
            weights = evaluated(denominator, {s: roots}) / bottom[0] * ratios.prod(axis=1)
            rows.append(weights[:, None] * np.exp(np.outer(roots, self.offsets)))
        terms = np.array(rows) * float(equation.penalty)
        return terms.sum(axis=1), terms.sum(axis=1), 1e-14 * np.abs(terms).sum(axis=1)


class FromLattice:
    """Laws with atoms, on three uniform grids with Richardson's extrapolation.

    Their kinks travel with time, which no fixed mesh of panels follows.
    """

    periods, rungs, counts = 1, 1, (24, 48, 96, 192, 384, 768, 1536)
    shared_error = 1e-11  # the table of the tail
    damping = 10.5  # the next rung refines the grid, and leaves the line where it is

    @staticmethod
    def suits(equation: CostEquation) -> bool:
        measures = [source.measure for source in equation.arrivals.jumps]
        return any(len(traits.atom_values(m)[0]) for m in measures) and all(
            map(fits_grid, measures)
        )

    def __init__(
        self, equation: CostEquation, _: sp.Symbol, points: np.ndarray, rate: float, time: float
    ) -> None:
        self.lattice = Lattice(
            Renewal(equation.with_discount(sp.Rational(rate))),
            Target.COST,
            tolerance=1e-6,
            negligible=1e-20,
        )
        self.offsets = points - self.lattice.level
        self.span = float(self.lattice.span(self.offsets.max()))
        claims = self.lattice.claims
        length = min(claims.mean / claims.intensity, max(self.lattice.drift, 1e-300) / rate * 4)
        self.count = int(
            2
            ** np.clip(
                np.ceil(np.log2(self.span / length * 100 * (rate * time / 12.5) ** 3)), 11, 19
            )
        )

    def __call__(self, discounts: np.ndarray) -> Triple:
        found = []
        for discount in discounts:
            solution = self.lattice.extrapolated(self.span, self.count, discount)
            best, crude = solution.both(self.offsets)
            # Most of the grid's bound on rounding is wrap-around, which is smooth in the discount and not amplified.
            rounding = 0.02 * np.interp(
                self.offsets, np.linspace(0, self.span, self.count + 1), solution.rounding
            )
            found.append([best, crude, rounding])
        best, crude, rounding = np.array(found).transpose(1, 0, 2)
        return best, crude, rounding


class FromMesh:
    """The spectral method on one mesh for all discounts, so that its error is smooth in them and is not amplified."""

    periods, rungs, counts = 1, 1, (24, 32, 48, 72, 128, 256)

    def __init__(
        self,
        equation: CostEquation,
        _: sp.Symbol,
        phase: int | None,
        tolerance: float,
        points: np.ndarray,
        rate: float,
        time: float,
    ) -> None:
        effort = round(rate * time / 12.5)
        samples = [rate + 1j * np.pi * k / time for k in (12 * effort**2, 0)]
        self.sweep = DiscountSweep(equation, phase, points, samples, tolerance / effort**4)
        #: Both solutions share the table of the tail, and the kinks that no panel has resolved.
        self.shared_error = self.sweep.tolerance * (0.02 if self.sweep.has_crowded_kinks else 1e-3)

    def __call__(self, discounts: np.ndarray) -> Triple:
        fine, crude = self.sweep(discounts)
        return fine, crude, 0 * fine
