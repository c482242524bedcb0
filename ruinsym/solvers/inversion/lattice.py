"""The renewal equation on a uniform grid, by the fast Fourier transform: for laws with many atoms.

Each atom is shared among four nodes so that three moments are kept, and the solution is taken to be linear between
nodes. The error is then a smooth multiple of the squared step, however the atoms lie, and Richardson's extrapolation
removes it. The kink that each atom makes in the solution is known, and is put back between the nodes.
"""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ...equations.renewal import Renewal
from ...foundation.errors import AccuracyError, Unsupported
from ...foundation.variables import x, y
from ...laws import traits
from ...numerics.floats import as_double, evaluated
from ...numerics.grid_function import Extrapolated, GridFunction
from ...numerics.kinks import switches, zeros
from ...numerics.panels import rule
from ...numerics.uniform_grid import deconvolved
from ..claim_integrals import cost_peaks, shifted_integral
from .grid_measure import GridMeasure, fits_grid
from .target import Target

#: The numbers of cells that are tried in turn. The last takes some seconds.
_COUNTS = (1 << 14, 1 << 16, 1 << 18, 1 << 20, 1 << 22)
#: Up to this many cells a grid takes a tenth of a second, so it is refined toward `_AIM`, past what is promised.
_CHEAP = 1 << 18
_AIM = 1e-9
#: Smaller values are made of terms that underflow.
_UNDERFLOW = 1e-290
#: The exponential of more than this overflows.
_LARGEST_EXPONENT = 700.0
#: The most nodes that are kept for later calls.
_MOST_KEPT = 1 << 23


def _cell_means(function: sp.Expr, variable: sp.Symbol, edges: np.ndarray) -> np.ndarray:
    """Return the mean of a function over each cell, with cells cut at its kinks and graded toward the first edge."""
    if not function.has(variable):
        return np.full(len(edges) - 1, as_double(function))
    kinks = [
        as_double(zero)
        for switch in switches(function, variable)
        for zero in zeros(switch, variable)
    ]
    start = edges[0] + (edges[1] - edges[0]) * 1.25 ** np.arange(-120, 8)
    finer = np.union1d(edges, [cut for cut in (*kinks, *start) if edges[0] < cut < edges[-1]])
    points, weights = rule(finer[:-1], finer[1:], 2)
    sums = (evaluated(function, {variable: points}) * weights).sum(axis=1)
    return np.add.reduceat(sums, np.searchsorted(finer, edges[:-1])) / np.diff(edges)


def _discounted_length(step: float, root: complex) -> complex:
    """Return the integral of exp(-root · v) over one cell."""
    return -np.expm1(-root * step) / root if root else step


class Lattice:
    """Values of a cost, the scale function or barrier dividends; `target` is as in `Inversion`.

    The largest claims are left out as far as their share is below `negligible`.
    """

    def __init__(
        self, renewal: Renewal, target: Target, tolerance: float, negligible: float = 0.0
    ) -> None:
        equation = renewal.equation
        costs = equation.at_claims
        self.products = [
            term.as_independent(y, as_Add=False)
            for term in sp.Add.make_args(sp.expand(equation.penalty))
        ]
        mixed = (
            any(part.has(x) for _, part in self.products)
            or costs.per_claim.has(x)
            or costs.density is not None
        )
        if mixed or not all(fits_grid(measure) for _, measure in renewal.claims):
            raise Unsupported("the grid takes light tails, and penalties that are sums of products")
        surplus_costs = [
            cost.subs(x, x + equation.level) for cost in (equation.penalty, renewal.running_cost)
        ]
        if cost_peaks(equation.penalty, y).size or any(
            cost_peaks(cost, x).size for cost in surplus_costs
        ):
            raise Unsupported("a uniform grid would miss the narrow peak of this cost")
        self.renewal = renewal
        self.target = target
        self.tolerance = tolerance
        self.level = float(as_double(equation.level))
        self.discount = float(as_double(equation.discount))
        self.drift = float(as_double(renewal.layer.drift))
        self.variance = float(as_double(renewal.layer.variance))
        self.top = (
            np.inf if not equation.is_bounded else float(as_double(equation.top.upper)) - self.level
        )
        self.claims = GridMeasure(
            [(float(as_double(rate)), measure) for rate, measure in renewal.claims], negligible
        )
        self._known: dict[tuple[float, int], Extrapolated] = {}
        self._ranges: dict[float, tuple[float, float]] = {}
        self._growths: dict[float, float] = {}
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return values and errors. The grids that a point gets depend on that point alone."""
        offsets = np.maximum(points - self.level, 0)
        inside = np.minimum(offsets, self.top)
        values = np.empty(len(points))
        errors = np.empty(len(points))
        spans = self.span(offsets)
        with self._lock, np.errstate(all="ignore"):
            for span in np.unique(spans).tolist():
                mine = spans == span
                far = self._asymptote(span, inside[mine])
                values[mine], errors[mine] = (
                    self._refined(span, inside[mine]) if far is None else far
                )
        values += offsets - inside
        missed = ~np.isfinite(errors)
        if missed.any():
            raise AccuracyError(
                f"at x = {points[missed][0]:g} the finest grid misses {self.tolerance:g}; "
                "ask for smaller x, or limit the largest claims"
            )
        return values, np.maximum(errors, _UNDERFLOW)

    def _refined(self, span: float, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty(len(offsets))
        errors = np.empty(len(offsets))
        sizes = np.empty(len(offsets))
        unsettled = np.arange(len(offsets))
        for count in _COUNTS:
            if (
                count > _CHEAP
                and (errors[unsettled] > self._hopeless(count) * sizes[unsettled]).any()
            ):
                break
            solution = self._solved(span, count)
            found, blur = solution(offsets[unsettled])
            values[unsettled] = found
            errors[unsettled] = blur + self.claims.lost * abs(solution.both(np.zeros(1))[0][0])
            # Next to a zero of the solution, accuracy is relative to its size about one claim away.
            nearby = np.minimum(offsets[unsettled] + self.claims.mean / self.claims.intensity, span)
            sizes[unsettled] = np.maximum(np.abs(found), 1e-2 * np.abs(solution.both(nearby)[0]))
            wanted = min(_AIM, self.tolerance) if count < _CHEAP else self.tolerance
            unsettled = unsettled[~(blur <= wanted * sizes[unsettled] + _UNDERFLOW)]
            if not unsettled.size:
                break
        return values, np.where(errors <= self.tolerance * sizes + _UNDERFLOW, errors, np.inf)

    def _hopeless(self, count: int) -> float:
        """Return the relative error before this grid that even the finest would not bring within the tolerance."""
        return self.tolerance * (4 * _COUNTS[-1] / count) ** 1.5

    def _asymptote(self, span: float, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return values and errors by C exp(growth · x), if the solution has settled to that on a shorter grid.

        Past the largest claim, the solution over that exponential is an average of its own earlier values, as far
        back as one claim reaches. So it never leaves the range that it has on such a stretch.
        """
        if self.target is not Target.COST or self._has_running_cost or self.claims.lost:
            return None
        shorter = 4 * float(self.span(np.zeros(1))[0])
        while shorter < span and -self._growth * shorter < _LARGEST_EXPONENT:
            if shorter not in self._ranges:
                self._ranges[shorter] = self._range(shorter)
            constant, spread = self._ranges[shorter]
            if spread <= self.tolerance / 10 * abs(constant):
                falls = np.exp(self._growth * offsets)
                drift = self.claims.decay_error * offsets * abs(constant) if self._growth else 0
                holds = (spread + drift) * falls <= self.tolerance * abs(
                    constant
                ) * falls + _UNDERFLOW
                return constant * falls, np.where(holds, (spread + drift) * falls, np.inf)
            shorter *= 2
        return None

    def _range(self, span: float) -> tuple[float, float]:
        """Return C from the last stretch of a grid, and a bound on how far from it the true ratio is there."""
        stretch = np.linspace(span / 2, span, 400)
        values, errors = self._solved(span, _COUNTS[1])(stretch)
        rises = np.exp(-self._growth * stretch)
        ratios = values * rises
        spread = np.ptp(ratios) + (errors * rises).max()
        # A ratio that is still settling would pass for a constant with a poor last few digits.
        is_settled = np.ptp(ratios) <= max(_AIM / 10 * abs(ratios[-1]), (errors * rises).max())
        return float(ratios[-1]), float(spread) if is_settled else np.inf

    @property
    def _has_running_cost(self) -> bool:
        return bool(
            self.renewal.running_cost != 0 or self.renewal.equation.at_claims.per_claim != 0
        )

    def _solved(self, span: float, count: int) -> Extrapolated:
        if (span, count) not in self._known:
            while sum(cells for _, cells in self._known) + count > _MOST_KEPT:
                del self._known[next(iter(self._known))]
            self._known[span, count] = self.extrapolated(span, count, self.discount)
        return self._known[span, count]

    def span(self, offsets: np.ndarray) -> np.ndarray:
        """Return the length of the grid for each point: a power of two that holds it and the largest claim."""
        reach = offsets if self.top == np.inf else np.full(np.shape(offsets), self.top)
        return 2 ** np.ceil(np.log2(1.01 * np.maximum(self.claims.largest, reach)))

    @property
    def _growth(self) -> float:
        return self._growth_at(self.discount)

    def _growth_at(self, discount: float) -> float:
        """Return the exponential rate of the solution. At a complex discount, that of its real part bounds it."""
        if discount not in self._growths:
            if self.target is not Target.COST:
                rate = float(np.real(self.claims.root(self.drift, self.variance, discount)))
            else:
                rate = (
                    0.0
                    if self._has_running_cost
                    else -self.claims.decay(self.drift, self.variance, discount)
                )
            self._growths[discount] = rate
        return self._growths[discount]

    def extrapolated(self, span: float, count: int, discount: complex) -> Extrapolated:
        """Solve on a grid of `count` cells and on two coarser ones."""
        root = self.claims.root(self.drift, self.variance, discount)
        growth = self._growth_at(float(np.real(discount)))
        grids = [self._on_grid(span, count // coarsening, root, growth) for coarsening in (1, 2, 4)]
        if self.target is not Target.BARRIER:
            return Extrapolated(list(grids), grids[0].rounding, span)
        slopes = [self._slope_at_barrier(grid) for grid in grids]
        dividends = [_divided(grid, slope) for grid, slope in zip(grids, slopes, strict=True)]
        return Extrapolated(dividends, grids[0].rounding / slopes[0], span)

    def _slope_at_barrier(self, scale: GridFunction) -> float:
        """Return W′ from the right, since a claim that takes the surplus exactly to the ruin level does not ruin."""
        top = np.array([self.top])
        if self.variance or any(measure.density != 0 for _, measure in self.renewal.claims):
            return float(scale.slope(top)[0])
        # The equation gives the slope from values, which are more accurate than differences near a kink.
        atoms = self.claims.atoms
        survived = atoms.positions <= self.top * (1 + 1e-15)
        after = atoms.masses[survived] @ scale(np.maximum(self.top - atoms.positions[survived], 0))
        return float(((atoms.masses.sum() + self.discount) * scale(top)[0] - after) / self.drift)

    def _on_grid(self, span: float, count: int, root: complex, growth: float) -> GridFunction:
        from scipy.signal import lfilter

        step = span / count
        nodes = step * np.arange(count + 1)
        masses = self.claims.on_nodes(step, count)

        def backward(terms: np.ndarray) -> np.ndarray:
            return lfilter([1], [1, -np.exp(-root * step)], terms[::-1])[::-1]

        kernel = _discounted_length(step, root) * backward(
            masses[1:]
        )  # the integral of T_ρ ν over each cell
        forcing = (
            backward(self._cost(nodes, masses, root, growth))
            if self.target is Target.COST
            else np.exp(root * nodes)
        )
        if self.variance:
            kernel, forcing = self._smoothed(kernel, forcing, nodes, root)
        else:
            kernel = kernel / self.drift
            forcing = forcing / self.drift
        halves = np.append(kernel, 0) / 2
        right = forcing - halves * forcing[0]
        values, rounding = deconvolved(right, halves + np.roll(halves, 1), growth * step)
        # Past an atom such a claim leads to the value at the ruin level, and no longer to the penalty.
        factors = (
            0 * self._just_ruined
            if self.variance
            else (self._just_ruined - forcing[0]) / self.drift
        )
        return GridFunction(values, rounding, step, self.claims.atoms, factors)

    @cached_property
    def _just_ruined(self) -> np.ndarray:
        """The penalty for each atom when it only just ruins."""
        sizes = self.claims.atoms.positions
        penalty = self.renewal.equation.penalty if self.target is Target.COST else sp.S.Zero
        found = evaluated(penalty, {x: self.level + sizes, y: 1e-15 * sizes})
        # A penalty that is singular there makes no kink but a cusp, which is left to the grid.
        return np.where(
            np.isfinite(evaluated(penalty, {x: self.level + sizes, y: 0 * sizes})), found, 0
        )

    def _smoothed(
        self, kernel: np.ndarray, forcing: np.ndarray, nodes: np.ndarray, root: complex
    ) -> tuple[np.ndarray, np.ndarray]:
        """Convolve both with the exponential that the noise brings, and add ruin by creeping."""
        from scipy.signal import lfilter

        step = nodes[1]
        rate = root + 2 * self.drift / self.variance
        fall = np.exp(-rate * step)
        mean = -np.expm1(-rate * step) / (rate * step) if rate else 1.0
        # The weights of a cell's ends in the integral of a straight line against the exponential.
        z = rate * step
        late = (
            (1 - mean) / rate if abs(z) > 1e-3 else step * (1 / 2 - z / 6 + z**2 / 24 - z**3 / 120)
        )
        early = mean * step - late
        ends = lfilter([0, mean], [1, -fall], kernel)
        smooth_kernel = ends * mean * step + kernel * late
        layer = np.exp(-rate * nodes)
        smooth_forcing = lfilter([late, early], [1, -fall], forcing) - late * forcing[0] * layer
        creeping = as_double(self.renewal.equation.creeping) * layer
        return 2 / self.variance * smooth_kernel, 2 / self.variance * smooth_forcing + creeping

    @cached_property
    def _claim_cost(self) -> float:
        """The cost per unit time of what is paid at every claim."""
        cost = self.renewal.equation.at_claims.per_claim
        zero = np.zeros(1)
        total = 0.0
        for rate, measure in self.renewal.claims:
            at_zero = traits.atom_values(measure)[1][traits.atom_values(measure)[0] == 0].sum()
            paid = shifted_integral(measure, cost, zero, zero, "cost")[0]
            total += float(as_double(rate)) * (
                paid + (at_zero * float(cost.subs(y, 0)) if at_zero else 0)
            )
        return total

    def _cost(
        self, nodes: np.ndarray, masses: np.ndarray, root: complex, growth: float
    ) -> np.ndarray:
        """Return the discounted cost of each cell, and last that of all beyond the grid."""
        from scipy.signal import fftconvolve

        running = self.renewal.running_cost
        means = _cell_means(running, x, self.level + nodes) + self._claim_cost
        last = int(np.flatnonzero(masses)[-1])
        for of_surplus, of_deficit in self.products if self.renewal.equation.penalty != 0 else ():
            if of_deficit == 1:
                paid = np.cumsum(masses[last:0:-1])[::-1]
            else:
                # The transform's rounding is absolute, so the fall of the solution is divided out of it.
                rises = np.exp(-growth * nodes[: last + 1])
                penalties = _cell_means(of_deficit, y, nodes[: last + 1]) / rises[:last]
                paid = (
                    fftconvolve((masses[: last + 1] * rises)[:0:-1], penalties)[:last][::-1]
                    / rises[1:]
                )
            means[:last] += _cell_means(of_surplus, x, self.level + nodes[: last + 1]) * paid
        beyond = self._claim_cost / root if self._claim_cost else 0.0
        if running != 0:
            kinks = np.array(
                [as_double(zero) for switch in switches(running, x) for zero in zeros(switch, x)]
            )
            edges = np.union1d(
                nodes[-1] * 2.0 ** np.arange(-40, 41), kinks - self.level - nodes[-1]
            )
            edges = np.append(0, edges[edges > 0])
            points, weights = rule(edges[:-1], edges[1:])
            weights = weights * np.exp(-root * points)
            costs = evaluated(running, {x: self.level + nodes[-1] + points})
            beyond += np.where(weights != 0, weights * costs, 0).sum()
        return np.append(_discounted_length(nodes[1], root) * means, beyond)


def _divided(function: GridFunction, divisor: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda offsets: function(offsets) / divisor
