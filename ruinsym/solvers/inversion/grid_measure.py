"""The claims of a Lévy surplus in numbers: the roots of its Lundberg equation, and its masses on a uniform grid."""

from collections.abc import Sequence

import numpy as np

from ...laws import traits
from ...laws.law import Law
from ...laws.measure import Measure
from ...numerics.claim_totals import Atoms
from ...numerics.panels import rule
from ...numerics.uniform_grid import shared
from ..jump_tails import density_tail

#: An exponential tail is cut off where less than this is left of it.
_CUT = 1e-25
#: The exponential of more than this overflows in a sum.
_LARGEST_EXPONENT = 600.0


def fits_grid(measure: Measure) -> bool:
    """Whether a measure is made of atoms, or is a law with an exponential tail at most."""
    return measure.density == 0 or (isinstance(measure, Law) and traits.decay_rate(measure) != 0)


class GridMeasure:
    """All claims together, as rates of atoms and a tail for the densities.

    A density enters only through its tail, by ∫ f dν = ∫ f′(y) tail(y) dy for f(0) = 0, so it may be singular.

    Attributes
    ----------
    largest
        The largest claim, or the point at which the tail is cut off.
    lost
        The share of the claims that lies beyond it.
    """

    def __init__(self, sources: Sequence[tuple[float, Measure]], negligible: float) -> None:
        sizes = np.concatenate([traits.atom_values(measure)[0] for _, measure in sources])
        rates = np.concatenate([rate * traits.atom_values(measure)[1] for rate, measure in sources])
        order = np.argsort(sizes)
        order = order[(rates[order] != 0) & (sizes[order] > 0)]
        self.intensity = sum(rate for rate, _ in sources)
        order = order[np.cumsum(rates[order][::-1])[::-1] >= negligible * self.intensity]
        self.atoms = Atoms(sizes[order], rates[order])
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
        # Fine enough for the waves exp(-ρy) of a complex discount, as far as any grid resolves them.
        self._points, self._weights = self._tail_rule(np.linspace(0, self.largest, 500), 16)
        self._shared: dict[tuple[float, int], np.ndarray] = {}
        self.mean = float(self.atoms.masses @ self.atoms.positions + self._weights.sum())

    def _tail_rule(self, cuts: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return Gauss nodes, on panels that end at the `cuts`, and their weights times the densities' tail."""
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
        """Return the root of the Lundberg equation with the largest real part, by Newton's method from the right."""
        if not discount and drift >= self.mean:
            return 0.0
        total = self.intensity + discount
        root = 2 * total / (drift + np.sqrt(drift**2 + 2 * variance * total))
        for _ in range(200):
            lost, slope = self.exponent(root)
            step = ((drift + variance * root / 2) * root - lost - discount) / (
                drift + variance * root - slope
            )
            root -= step
            if abs(step) <= 1e-13 * abs(root):
                break
        return root

    def decay(self, drift: float, variance: float, discount: float) -> float:
        """Return the rate R at which a discounted penalty falls: -R is the other real root of the Lundberg equation."""
        from scipy.optimize import brentq

        def excess(logarithm: float) -> float:
            rate = np.exp(logarithm)
            return float(
                np.arcsinh(
                    (variance * rate / 2 - drift) * rate - self.exponent(-rate)[0].real - discount
                )
            )

        most = np.log(_LARGEST_EXPONENT / self.largest)
        least = most - 60  # a slower fall is lost in the rounding of the drift
        if excess(least) >= 0:
            return 0.0
        return float(np.exp(brentq(excess, least, most, xtol=1e-15) if excess(most) > 0 else most))

    @property
    def decay_error(self) -> float:
        """A bound on the error of that rate: about 2 (drift - mean) / ∫ y² dν, where the mean has 13 digits or 15."""
        second = self.atoms.masses @ self.atoms.positions**2 + 2 * self._weights @ self._points
        return float((1e-12 if self._tails else 1e-14) * self.mean / second)

    def on_nodes(self, step: float, count: int) -> np.ndarray:
        """Return the rates of claims of 0, 1, …, count steps that stand in for the measure."""
        if (step, count) not in self._shared:
            masses = shared(self.atoms.positions / step, self.atoms.masses, count)
            if self._tails:
                points, weights = self._tail_rule(
                    step * np.arange(count), 8 if count < 1 << 15 else 4
                )
                masses = masses + shared(points / step, weights / step, count, slope=True)
            recent = list(self._shared.items())[-2:]
            self._shared = dict([*recent, ((step, count), masses)])
        return self._shared[step, count]
