"""Motion between jumps with noise.

A step goes to the end point, and a Brownian bridge tells what happened on the way.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .flow import CREPT, JUMPED, Move, annuity
from .grid import Grid
from .layers import Layers
from .payoffs import Payoff
from .skew import Skew

#: The least scale of a gamma law as a share of its mean, which keeps its shape finite.
LEAST_SCALE = 1e-16
#: The least scale of the summed small jumps as a share of their deviation. It keeps the shape
#: finite when the third cumulant vanishes, and the law is then as good as normal.
LEAST_SKEW = 1e-4


class _Step(NamedTuple):
    """Paths about to move for a time `h`, and the coefficients where they start."""

    u: np.ndarray
    h: np.ndarray
    layer: np.ndarray
    drift: np.ndarray
    volatility: np.ndarray


class Diffusion:
    """Steps of du = drift dt + volatility dW - small jumps.

    They are exact in law for Brownian motion with drift.

    Attributes
    ----------
    pays
        Whether dividends are wanted.
    rough
        Whether a path can cross the ruin level and come back within any time, however short.
    falls
        Whether the drift at the ruin level points down.
    uniform
        Whether the drift is the same everywhere.
    times_stays
        Whether it matters how long a path has been below the ruin level.
    tops, paid_shares
        For each layer, where its paths are reflected, and how much of the excess is a dividend.
    """

    def __init__(self, layers: Layers, payoff: Payoff, grid: Grid, times_stays: bool) -> None:
        self.layers = layers
        self.discount = payoff.discount
        self.pays = payoff.dividends
        self.times_stays = times_stays
        self.low = grid.low
        self.skew = Skew(layers)

        volatilities = np.sqrt(np.maximum(layers.at_edges(layers.variance).above, 0))
        self.volatility_at_level = volatilities[layers.level_edge]
        self.volatility_at_top = volatilities[-1]
        self.rough = grid.rough or self.volatility_at_level > 0
        self.falls = layers.at_level(layers.drift) < 0
        self.uniform = layers.seamless[1:-1].all() and not layers.drift.varies[0]

        # A wall reflects like the barrier, and pays the share of the excess that dividends would
        # have taken.
        dividend_rise = -layers.at_edges(layers.dividends).fall[1:]
        drift_fall = layers.at_edges(layers.drift).fall[1:]
        self.tops = np.where(grid.walls, np.nextafter(layers.edges[1:], -np.inf), layers.top)
        self.paid_shares = np.where(grid.walls, dividend_rise / drift_fall, 1)

    def move(
        self, u: np.ndarray, h: np.ndarray, small: np.ndarray | None, generator: Generator
    ) -> Move:
        """Move for a time `h`.

        `small` holds the first three cumulants, per unit time, of the loss by small jumps.
        """
        layers = self.layers
        layer = layers.index(u)
        step = _Step(u, h, layer, layers.drift(u, layer), self._volatility(u, layer))
        top = self.tops[layer]

        # Euler's step is the first guess.
        noise = self._brownian_increments(h, generator)
        coasted = u + step.drift * h
        jump_variance: np.ndarray | float = 0.0
        if small is not None:
            coasted -= _small_jumps(small * h, generator)
            _, jump_variance, _ = small
        guess = coasted + self.skew.shifts(u, step.volatility, noise, h, generator)
        reflects = self.tops.min() < np.inf
        if reflects:
            luck = generator.standard_exponential(u.size)

        # Platen's explicit scheme of weak order two corrects it (Kloeden and Platen, 15.1.1).
        end = guess
        layer_ahead = layer
        if not self.uniform:
            if reflects:
                # The coefficients ahead are those where the reflected path is. Beyond the top it
                # would earn interest on what it has paid out.
                variance = step.volatility * self.volatility_at_top + jump_variance
                overshoot = np.maximum(_bridge_peak(step, guess, variance, luck) - top, 0)
                guess = np.minimum(guess - overshoot, top)
            layer_ahead = layers.index(guess)
            end = end + self._drift_correction(step, guess, layer_ahead)
        mean_volatility = step.volatility
        if layers.variance.varies.any():
            end = end + self._noise_correction(step, coasted, noise)
            mean_volatility = np.sqrt(step.volatility * self._volatility(end, layer))
        if self.low:
            self._redraw_low(step, coasted, end, generator)

        # The volatility between the path and a boundary is taken as a geometric mean, after
        # Lamperti's transform.
        variance_below = mean_volatility * self.volatility_at_level + jump_variance
        if not self.rough:
            # Noise that dies out at the level cannot carry a path across it.
            crosses = self.falls | (jump_variance > 0) | (u < 0)
            end = np.where(crosses, end, np.maximum(end, 0))
        ruined = np.zeros(u.size, dtype=bool)
        if not layers.is_open:
            ruined = self._meets_level(step, end, variance_below, generator)
        elapsed, ruin = self._when_and_how(step, ruined, end, variance_below, small, generator)

        dividends = None
        if self.pays:
            rate_ahead = layers.dividends(np.clip(guess, layers.bottom, top), layer_ahead)
            mean_rate = (layers.dividends(u, layer) + rate_ahead) / 2
            dividends = mean_rate * annuity(elapsed, self.discount)
        if reflects:
            variance_above = mean_volatility * self.volatility_at_top + jump_variance
            peak = _bridge_peak(step, end, variance_above, luck)
            excess = np.where(ruined, 0, np.maximum(peak - top, 0))
            if dividends is not None:
                dividends += self._excess_dividends(step, end, peak, excess)
            end = np.minimum(end - excess, top)
        end = np.where(ruined, 0, np.maximum(end, layers.bottom))
        since_level = None
        if self.times_stays:
            since_level = self._since_level(step, end, variance_below, generator)
        return Move(end, elapsed, dividends, ruin, since_level)

    def _meets_level(
        self, step: _Step, end: np.ndarray, variance: np.ndarray, generator: Generator
    ) -> np.ndarray:
        """Return which paths meet the ruin level on their way to the `end`."""
        if not self.rough:
            return (end < 0) != (step.u < 0)
        # A bridge does so with chance exp(-2 u end / (variance h)).
        luck = generator.standard_exponential(end.size)
        return 2 * step.u * end <= variance * step.h * luck

    def _since_level(
        self, step: _Step, end: np.ndarray, variance: np.ndarray, generator: Generator
    ) -> np.ndarray:
        """Return the `since_level` of a move: the first passage of the bridge run backwards."""
        met = np.flatnonzero(self._meets_level(step, end, variance, generator) & (end < 0))
        h = step.h[met]
        since = np.full(end.size, np.nan)
        since[met] = h * _passage(-end[met], np.abs(step.u[met]), variance[met] * h, generator)
        return since

    def _volatility(self, u: np.ndarray, layer: np.ndarray) -> np.ndarray:
        return np.sqrt(np.fmax(self.layers.variance(u, layer), 0))

    def _brownian_increments(self, h: np.ndarray, generator: Generator) -> np.ndarray:
        if self.layers.variance.is_zero:
            return np.zeros(h.size)
        return np.sqrt(h) * generator.standard_normal(h.size)

    def _drift_correction(self, step: _Step, guess: np.ndarray, layer: np.ndarray) -> np.ndarray:
        """Return what the trapezoidal rule adds to Euler's step."""
        drift_ahead = self.layers.drift(guess, layer)
        return np.where(np.isfinite(drift_ahead), drift_ahead - step.drift, 0) * step.h / 2

    def _noise_correction(self, step: _Step, coasted: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return what the slope and the curvature of the volatility add to Euler's step."""
        h = step.h
        root = np.sqrt(h)
        deviation = step.volatility * root
        up = self._volatility(coasted + deviation, step.layer)
        down = self._volatility(coasted - deviation, step.layer)
        square = np.divide(noise**2 - h, root, out=np.zeros(h.size), where=h > 0)
        return ((up + down - 2 * step.volatility) * noise + (up - down) * square) / 4

    def _redraw_low(
        self, step: _Step, coasted: np.ndarray, end: np.ndarray, generator: Generator
    ) -> None:
        """Replace the `end` of the paths that start where the volatility dies out.

        Vanishing noise cannot carry a path across the level. It ends in a gamma law, as a
        square-root process does.
        """
        near_level = (step.u >= 0) & (step.u < self.low)
        low = np.flatnonzero(near_level & (step.h > 0) & (step.drift > 0))
        if not low.size:
            return
        u = step.u[low]
        h = step.h[low]
        mean = u + step.drift[low] * h
        variance = self.layers.variance((u + mean) / 2, step.layer[low]) * h
        scale = np.fmax(variance / mean, LEAST_SCALE * mean)
        by_small_jumps = coasted[low] - mean
        end[low] = scale * generator.standard_gamma(mean / scale) + by_small_jumps

    def _when_and_how(
        self,
        step: _Step,
        ruined: np.ndarray,
        end: np.ndarray,
        variance: np.ndarray,
        small: np.ndarray | None,
        generator: Generator,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the `elapsed` and the `ruin` of a move in which these paths are ruined."""
        hit = np.flatnonzero(ruined)
        if not hit.size:
            return step.h, None
        u = step.u[hit]
        h = step.h[hit]
        elapsed = step.h.copy()
        elapsed[hit] *= _passage(u, np.abs(end[hit]), variance[hit] * h, generator)

        ruin = np.zeros(ruined.size, dtype=np.int8)
        ruin[hit] = CREPT
        if small is not None:
            # Small jumps take the blame in proportion to their variance, unless the path would
            # have crossed without them.
            _, jump_variance, _ = small
            blamed = generator.random(hit.size) * variance[hit] < jump_variance[hit]
            carried = ((u == 0) & self.rough) | (u + step.drift[hit] * h < 0)
            ruin[hit[blamed & ~carried]] = JUMPED
        return elapsed, ruin

    def _excess_dividends(
        self, step: _Step, end: np.ndarray, peak: np.ndarray, excess: np.ndarray
    ) -> np.ndarray:
        """Return the present value of what is paid out of the excess over the top."""
        # Given its peak, a bridge spends equal mean times on equal lengths of its way up and down.
        when = step.h * (peak - excess / 2 - step.u) / (2 * peak - step.u - end)
        paid = self.paid_shares[step.layer] * excess * np.exp(-self.discount * when)
        return np.where(excess > 0, paid, 0)


def _small_jumps(cumulants: np.ndarray, generator: Generator) -> np.ndarray:
    """Draw from the shifted gamma law with three given cumulants."""
    mean, variance, third = cumulants
    random = variance > 0
    size = np.maximum(np.abs(third) / (2 * variance), LEAST_SKEW * np.sqrt(variance))
    scale = np.copysign(size, third)
    shape = np.where(random, variance / scale**2, 0)
    return mean + np.where(random, scale * (generator.standard_gamma(shape) - shape), 0)


def _bridge_peak(
    step: _Step, end: np.ndarray, variance: np.ndarray, luck: np.ndarray
) -> np.ndarray:
    """Return the maximum of a Brownian bridge that has this variance per unit time.

    `luck` is a standard exponential variable.
    """
    spread = 2 * variance * step.h * luck
    return (step.u + end + np.sqrt((end - step.u) ** 2 + spread)) / 2


def _passage(
    before: np.ndarray, after: np.ndarray, variance: np.ndarray, generator: Generator
) -> np.ndarray:
    """Draw the share of a step at which a bridge first meets a level.

    `before` and `after` are its distances from the level. The odds share / (1 - share) are inverse
    Gaussian. They are drawn as by Michael, Schucany and Haas, in a form that stays finite when the
    variance or the second distance is zero, which NumPy's `wald` does not.
    """
    half = generator.standard_normal(before.size) ** 2 * variance / (2 * before)
    larger_root = after + half + np.sqrt(half * (half + 2 * after))
    takes_larger = generator.random(before.size) * (larger_root + after) <= larger_root
    root = np.where(takes_larger, larger_root, after**2 / larger_root)
    return np.where(before > 0, before / (before + root), 0)
