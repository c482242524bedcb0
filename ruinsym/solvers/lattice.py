"""The renewal equation on a uniform grid, by the fast Fourier transform: for laws with thousands of atoms.

Each atom is shared between its two neighbours on the grid so that the mean is kept, and the solution is taken to be
linear between nodes. Both errors are of second order in the step, however the atoms lie.
"""

import threading
from itertools import pairwise

import numpy as np
import sympy as sp

from ..calculus.pieces import switches, zeros
from ..equations.renewal import Renewal
from ..foundation.errors import AccuracyError, Unsupported
from ..foundation.variables import x, y
from ..laws.law import Law
from ..laws.measure import Measure
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import rule

_SIZES = [1 << k for k in (13, 15, 17, 19, 21, 22)]


def _cell_means(function: sp.Expr, variable: sp.Symbol, edges: np.ndarray) -> np.ndarray:
    """Return the mean of a function over each cell, with cells cut at its kinks."""
    if not function.has(variable):
        return np.full(len(edges) - 1, as_double(function))
    kinks = [as_double(zero) for switch in switches(function, variable) for zero in zeros(switch, variable)]
    finer = np.union1d(edges, [kink for kink in kinks if edges[0] < kink < edges[-1]])
    points, weights = rule(finer[:-1], finer[1:], 2)
    sums = (evaluated(function, {variable: points}) * weights).sum(axis=1)
    return np.add.reduceat(sums, np.searchsorted(finer, edges[:-1])) / np.diff(edges)


def fits_grid(measure: Measure) -> bool:
    """Whether a measure is made of atoms, or has them and an exponential tail at most."""
    return measure.density == 0 or (isinstance(measure, Law) and measure._decay != 0)


def _as_atoms(measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Return the atoms, and a density as many small ones at the nodes of a fine Gauss rule."""
    values, masses = measure._atom_values
    if measure.density == 0:
        return values, masses
    table = measure._density_table
    edges = table.edges[: np.flatnonzero(table.sizes * np.diff(table.edges) > 1e-20)[-1] + 2]
    edges = np.union1d(edges, np.linspace(edges[0], edges[-1], 4000))
    points, weights = (part.ravel() for part in rule(edges[:-1], edges[1:], 8))
    return np.concatenate([values, points]), np.concatenate([masses, weights * table(points)])


class Lattice:
    """Values of a cost, the scale function or barrier dividends; `target` is as in `Inversion`."""

    tolerance = 1e-6

    def __init__(self, renewal: Renewal, target: str) -> None:
        equation, costs = renewal.equation, renewal.equation.costs
        self.products = [term.as_independent(y, as_Add=False) for term in sp.Add.make_args(sp.expand(costs.penalty))]
        mixed = any(part.has(x) for _, part in self.products) or costs.per_claim.has(x) or costs.density is not None
        if mixed or not all(fits_grid(measure) for _, measure in renewal.sources):
            raise Unsupported("the grid takes light tails, and penalties that are sums of products")
        self.renewal, self.target = renewal, target
        self.level, self.discount, self.drift, self.variance = (
            float(as_double(each))
            for each in (equation.level, equation.discount, renewal.layer.drift, renewal.layer.variance)
        )
        atoms = [(float(rate), *_as_atoms(measure)) for rate, measure in renewal.sources]
        self.sizes = np.concatenate([values for _, values, _ in atoms])
        self.rates = np.concatenate([rate * masses for rate, _, masses in atoms])
        self.top = np.inf if equation.barrier is None else float(as_double(equation.barrier)) - self.level
        self._known: dict[tuple[float, int], np.ndarray] = {}
        self._lock = threading.Lock()

    def root(self, discount: complex) -> complex:
        """Return the root of the Lundberg equation with the largest real part, by Newton's method from the right."""
        if not discount and self.drift >= self.rates @ self.sizes:
            return 0.0
        total = self.rates.sum() + discount
        root = 2 * total / (self.drift + np.sqrt(self.drift**2 + 2 * self.variance * total))
        for _ in range(200):
            lost = np.expm1(-root * self.sizes)
            value = (self.drift + self.variance * root / 2) * root + self.rates @ lost - discount
            step = value / (self.drift + self.variance * root - (self.rates * self.sizes) @ (1 + lost))
            root -= step
            if abs(step) <= 1e-13 * abs(root):
                break
        return root

    def span(self, reach: float) -> float:
        """Return the length of the grid: a power of two that holds the points and the largest claim."""
        return float(2 ** np.ceil(np.log2(1.001 * max(self.sizes.max(), reach if self.top == np.inf else self.top))))

    def on_grid(self, span: float, count: int, discount: complex, root: complex) -> np.ndarray:
        """Return the solution at the count + 1 nodes."""
        from scipy.signal import lfilter

        step = span / count
        nodes = step * np.arange(count + 1)
        place, share = np.divmod(self.sizes / step, 1)
        masses = sum(
            np.bincount(place.astype(int) + k, self.rates * w, count + 1) for k, w in enumerate((1 - share, share))
        )
        decay = np.exp(-root * step)
        cell = -np.expm1(-root * step) / root if root else step

        def backward(terms: np.ndarray) -> np.ndarray:
            return lfilter([1], [1, -decay], terms[::-1])[::-1]

        kernel = cell * backward(np.asarray(masses)[1:])  # the integral of T_ρ ν over each cell
        forcing = (
            np.exp(root * nodes)
            if self.target != "cost"
            else backward(self._cost(nodes, np.asarray(masses), cell, root))
        )
        if self.variance:
            rate = root + 2 * self.drift / self.variance
            fall, mean = np.exp(-rate * step), -np.expm1(-rate * step) / (rate * step)
            late, early = (1 - mean) / rate, (mean - fall) / rate
            ends = lfilter([0, mean], [1, -fall], kernel)
            kernel = 2 / self.variance * (ends * mean * step + kernel * late)
            forcing = (
                2
                / self.variance
                * (lfilter([late, early], [1, -fall], forcing) - late * forcing[0] * np.exp(-rate * nodes))
            )
            forcing += as_double(self.renewal.creeping) * np.exp(-rate * nodes)
        else:
            kernel, forcing = kernel / self.drift, forcing / self.drift
        padded = np.append(kernel, 0) / 2
        return _deconvolved(
            forcing - padded * forcing[0], padded + np.roll(padded, 1), nodes, self._growth(root, padded, nodes)
        )

    def _growth(self, root: complex, kernel: np.ndarray, nodes: np.ndarray) -> float:
        """Return the exponential rate of the solution, so that it can be divided out to keep relative accuracy."""
        if self.target != "cost":
            return float(np.real(root))
        if self.renewal.equation.has_running_cost or np.iscomplexobj(kernel):
            return 0.0
        coarse, where = kernel[:-1].reshape(4096, -1), nodes[:-1].reshape(4096, -1)
        mass = 2 * coarse.sum(axis=1)
        centres, mass = 2 * (coarse * where).sum(axis=1)[mass > 0] / mass[mass > 0], mass[mass > 0]
        low, high = 0.0, 650 / nodes[-1]
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if mass @ np.exp(middle * centres) < 1 else (low, middle)
        return -low

    def _cost(self, nodes: np.ndarray, masses: np.ndarray, cell: complex, root: complex) -> np.ndarray:
        """Return the discounted cost of each cell, and last that of all beyond the grid."""
        from scipy.signal import fftconvolve

        costs, running = self.renewal.equation.costs, self.renewal._running
        each = float(self.rates @ evaluated(costs.per_claim, {y: self.sizes})) if costs.per_claim != 0 else 0.0
        means = _cell_means(running, x, self.level + nodes) + each
        last = int(np.flatnonzero(masses)[-1])
        for of_surplus, of_deficit in self.products if costs.penalty != 0 else ():
            if of_deficit == 1:
                paid = np.cumsum(masses[last:0:-1])[::-1]
            else:
                paid = fftconvolve(masses[last:0:-1], _cell_means(of_deficit, y, nodes[: last + 1]))[:last][::-1]
            means[:last] += _cell_means(of_surplus, x, self.level + nodes[: last + 1]) * paid
        beyond = each / root if each else 0.0
        if running != 0:
            points, weights = rule(*(nodes[-1] * 2.0 ** (np.arange(-40, 40) + k) for k in (0, 1)))
            weights = weights * np.exp(-root * points)
            beyond += np.where(
                weights != 0, weights * evaluated(running, {x: self.level + nodes[-1] + points}), 0
            ).sum()
        return np.append(cell * means, beyond)

    def values(self, offsets: np.ndarray, grid: np.ndarray, span: float) -> np.ndarray:
        nodes = np.linspace(0, span, len(grid))
        if self.target != "barrier":
            return np.interp(offsets, nodes, grid)
        if self.variance:
            slope = np.interp(self.top, nodes, np.gradient(grid, nodes, edge_order=2))
        else:
            after = np.interp(self.top - self.sizes, nodes, grid, left=0)
            slope = (
                (self.rates.sum() + self.discount) * np.interp(self.top, nodes, grid) - self.rates @ after
            ) / self.drift
        return np.interp(np.minimum(offsets, self.top), nodes, grid) / slope + np.maximum(offsets - self.top, 0)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.maximum(points - self.level, 0)
        values, errors = np.zeros(len(points)), np.full(len(points), np.inf)
        with self._lock, np.errstate(all="ignore"):
            root = self.root(self.discount)
            for coarse, fine in pairwise(_SIZES):
                open_ = ~(errors <= self.tolerance / 2 * np.abs(values) + 1e-290)
                if not open_.any():
                    return values, errors
                span = self.span(offsets[open_].max())
                for count in (coarse, fine):
                    if (span, count) not in self._known:
                        self._known = dict(list(self._known.items())[-5:]) | {
                            (span, count): self.on_grid(span, count, self.discount, root)
                        }
                rough, values[open_] = (self.values(offsets[open_], self._known[span, n], span) for n in (coarse, fine))
                errors[open_] = np.abs(values[open_] - rough) * 3 / ((fine / coarse) ** 2 - 1)
        if (open_ := ~(errors <= self.tolerance * np.abs(values) + 1e-290)).any():
            raise AccuracyError(
                f"at x = {points[open_][0]:g} the finest grid misses 1e-6; "
                "ask for smaller x, or limit the largest claims"
            )
        return values, errors


def _deconvolved(right: np.ndarray, weights: np.ndarray, nodes: np.ndarray, growth: float) -> np.ndarray:
    """Solve H = weights ⋆ H + right. Damping by e^(-7) over the grid, padded fourfold, keeps wrap-around to e^(-28)."""
    from scipy import fft

    tilt, length = np.exp(-(growth + 7 / nodes[-1]) * nodes), 4 * (len(nodes) - 1)
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(weights) else (fft.rfft, fft.irfft)
    return back(forward(right * tilt, length) / (1 - forward(weights * tilt, length)))[: len(nodes)] / tilt
