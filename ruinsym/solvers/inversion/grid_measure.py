"""The claims of a Lévy surplus in numbers: its Lundberg roots, and its masses on a grid."""

from collections.abc import Sequence

import numpy as np

from ...laws import traits
from ...laws.law import Law
from ...laws.measure import Measure
from ...numerics.claim_totals import Atoms
from ...numerics.convex_root import first_root
from ...numerics.panels import rule
from ...numerics.sums import sums_from_each
from ...numerics.uniform_grid import shared
from ..jump_tails import density_tail

#: An exponential tail is cut off where less than this is left of it.
_CUT = 1e-25
#: The exponential of more than this overflows in a sum.
_LARGEST_EXPONENT = 600.0
#: A decay this many e-folds below the fastest that can be held is lost in the drift's rounding.
_RANGE_OF_DECAY = 60
#: These panels resolve the waves exp(-ρy) of a complex discount, as far as any grid does.
_WAVE_PANELS = 500
#: Newton's method stops at a step of this share of the root, or else after this many steps.
_ROOT_TOLERANCE = 1e-13
_MOST_STEPS = 200
#: The relative error of the mean claim, with a tabulated tail and with atoms only.
_MEAN_ERROR_WITH_TAIL = 1e-12
_MEAN_ERROR = 1e-14
#: From this many cells on, the tail is smooth enough in each for half the Gauss nodes.
_MANY_CELLS = 1 << 15


def fits_grid(measure: Measure) -> bool:
    """Whether a measure is made of atoms, or is a law with an exponential tail at most."""
    return measure.density == 0 or (isinstance(measure, Law) and traits.decay_rate(measure) != 0)


def atom_rates(sources: Sequence[tuple[float, Measure]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the size of each atom of each (intensity, measure), and the rate of such claims."""
    sizes = []
    rates = []
    for intensity, measure in sources:
        positions, masses = traits.atom_values(measure)
        sizes.append(positions)
        rates.append(intensity * masses)
    return np.concatenate(sizes), np.concatenate(rates)


class GridMeasure:
    """All claims together, as rates of atoms and a tail for the densities.

    A density enters only through its tail, by ∫ f dν = ∫ f′(y) tail(y) dy for f(0) = 0, so it
    may be singular.

    Attributes
    ----------
    largest
        The largest claim, or the point at which the tail is cut off.
    lost
        The share of the claims that lies beyond it.
    """

    def __init__(self, sources: Sequence[tuple[float, Measure]], negligible: float) -> None:
        self.intensity = sum(rate for rate, _ in sources)
        self.atoms = _atoms(sources, negligible * self.intensity)
        self.lost = negligible
        self._tails = [
            (rate, density_tail(measure)) for rate, measure in sources if measure.density != 0
        ]
        self._edges = np.zeros(1)
        for _, tail in self._tails:
            last = np.flatnonzero(tail.sizes > _CUT)[-1]
            self._edges = np.union1d(self._edges, tail.edges[: last + 2])
            if tail.sizes[last + 1 :].any():
                self.lost = negligible + _CUT
        self.largest = float(max(self._edges[-1], self.atoms.positions.max(initial=0)))
        cuts = np.linspace(0, self.largest, _WAVE_PANELS)
        self._points, self._weights = self._tail_rule(cuts, 16)
        self._shared: dict[tuple[float, int], np.ndarray] = {}
        self.mean = float(self.atoms.masses @ self.atoms.positions + self._weights.sum())

    def _tail_rule(self, cuts: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return Gauss nodes on panels that end at the `cuts`, and their weights times the tail."""
        edges = np.union1d(self._edges, cuts[cuts < self._edges[-1]])
        points, weights = (part.ravel() for part in rule(edges[:-1], edges[1:], size))
        tails = sum(
            rate * np.where(points < tail.edges[-1], tail(points), 0) for rate, tail in self._tails
        )
        return points, weights * tails

    def exponent(self, s: complex) -> tuple[complex, complex]:
        """Return ∫ (1 - exp(-sy)) ν(dy), and its derivative in s."""
        sizes = self.atoms.positions
        falls = np.expm1(-s * sizes)
        waves = np.exp(-s * self._points) * self._weights
        value = s * waves.sum() - self.atoms.masses @ falls
        slope = waves @ (1 - s * self._points) + (self.atoms.masses * sizes) @ (1 + falls)
        return value, slope

    def root(self, drift: float, variance: float, discount: complex) -> complex:
        """Return the root of the Lundberg equation with the largest real part."""
        if not discount and drift >= self.mean:
            return 0.0
        # A complex root has no bracket. Newton's method comes from the right, starting at the root
        # for claims that all ruin, and gets the value and the slope from one pass over the claims.
        total = self.intensity + discount
        root = 2 * total / (drift + np.sqrt(drift**2 + 2 * variance * total))
        for _ in range(_MOST_STEPS):
            exponent, exponent_slope = self.exponent(root)
            value = (drift + variance * root / 2) * root - exponent - discount
            slope = drift + variance * root - exponent_slope
            step = value / slope
            root -= step
            if abs(step) <= _ROOT_TOLERANCE * abs(root):
                break
        return root

    def decay(self, drift: float, variance: float, discount: float) -> float:
        """Return the rate R at which a discounted penalty falls: -R is the other real root."""

        def lundberg(logarithm: float) -> float:
            """Both the rate and the value span many orders of magnitude, so both are flattened."""
            rate = np.exp(logarithm)
            exponent, _ = self.exponent(-rate)
            value = (variance * rate / 2 - drift) * rate - exponent.real - discount
            return float(np.arcsinh(value))

        most = np.log(_LARGEST_EXPONENT / self.largest)
        least = most - _RANGE_OF_DECAY
        if lundberg(least) >= 0:
            return 0.0
        root = first_root(lundberg, (least, most))
        return float(np.exp(most if root is None else root))

    @property
    def decay_error(self) -> float:
        """A bound on the error of that rate, which is about 2 (drift - mean) / ∫ y² dν."""
        second = self.atoms.masses @ self.atoms.positions**2 + 2 * self._weights @ self._points
        mean_error = _MEAN_ERROR_WITH_TAIL if self._tails else _MEAN_ERROR
        return float(mean_error * self.mean / second)

    def on_nodes(self, step: float, count: int) -> np.ndarray:
        """Return the rates of claims of 0, 1, …, count steps that stand in for the measure."""
        if (step, count) not in self._shared:
            masses = shared(self.atoms.positions / step, self.atoms.masses, count)
            if self._tails:
                size = 8 if count < _MANY_CELLS else 4
                points, weights = self._tail_rule(step * np.arange(count), size)
                masses = masses + shared(points / step, weights / step, count, slope=True)
            # Three grids make one extrapolation, and the next discount asks for them again.
            recent = list(self._shared.items())[-2:]
            self._shared = dict([*recent, ((step, count), masses)])
        return self._shared[step, count]


def _atoms(sources: Sequence[tuple[float, Measure]], negligible_rate: float) -> Atoms:
    """Return the rates of the atoms by size, without zero and without the negligible largest."""
    sizes, rates = atom_rates(sources)
    order = np.argsort(sizes)
    order = order[(rates[order] != 0) & (sizes[order] > 0)]
    order = order[sums_from_each(rates[order]) >= negligible_rate]
    return Atoms(sizes[order], rates[order])
