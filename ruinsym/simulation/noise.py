"""Motion between jumps with noise: a step to the end point, and a Brownian bridge for what happened on the way."""

import numpy as np
from numpy.random import Generator

from .flow import CREPT, JUMPED, Move, annuity
from .layers import Layers
from .mesh import Mesh


class Diffusion:
    """Steps of du = drift dt + volatility dW - small jumps, exact in law for Brownian motion with drift."""

    def __init__(self, layers: Layers, discount: float, pays: bool, mesh: Mesh) -> None:
        self.layers, self.discount, self.pays = layers, discount, pays
        variances = np.maximum(layers.at_edges(layers.variance)[1], 0)
        self.at_level, self.at_top = np.sqrt(variances[[0, -1]])
        self.rough, self.low = mesh.rough or self.at_level > 0, mesh.low
        self.falls = layers.at_edges(layers.drift)[1][0] < 0
        self.uniform = layers.count == 1 and not layers.drift.varies[0]
        # A wall reflects like the barrier, and pays the share of the excess that dividends would have taken.
        paid, stopped = (
            np.subtract(*layers.at_edges(c))[1:] for c in (layers.dividends, layers.drift)
        )
        self.tops = np.where(mesh.walls, np.nextafter(layers.edges[1:], 0), layers.top)
        self.shares = np.where(mesh.walls, -paid / stopped, 1)

    def move(
        self, u: np.ndarray, h: np.ndarray, small: np.ndarray | None, generator: Generator
    ) -> Move:
        """Move for a time `h`; `small` holds the first three cumulants, per unit time, of the loss by small jumps."""
        layers, layer = self.layers, self.layers.index(u)
        drift, volatility = layers.drift(u, layer), self._volatility(u, layer)
        noise = (
            np.zeros(u.size)
            if layers.variance.is_zero
            else np.sqrt(h) * generator.standard_normal(u.size)
        )
        lost, extra = (
            (0.0, 0.0) if small is None else (_small_jumps(small * h, generator), small[1])
        )
        coasted = u + drift * h - lost
        end = guess = coasted + volatility * noise
        # Platen's explicit scheme of weak order two (Kloeden and Platen, 15.1.1).
        top = self.tops[layer]
        ahead = layer if self.uniform else layers.index(np.minimum(guess, top))
        if not self.uniform:
            later = layers.drift(guess, ahead)
            end = end + np.where(np.isfinite(later), later - drift, 0) * h / 2
        mean_volatility = volatility
        if layers.variance.varies.any():
            root = np.sqrt(h)
            up, down = (
                self._volatility(coasted + side * volatility * root, layer) for side in (1, -1)
            )
            square = np.divide(noise**2 - h, root, out=np.zeros(u.size), where=h > 0)
            end = end + ((up + down - 2 * volatility) * noise + (up - down) * square) / 4
            mean_volatility = np.sqrt(volatility * self._volatility(end, layer))
        if self.low and (low := np.flatnonzero((u < self.low) & (h > 0) & (drift > 0))).size:
            # Vanishing noise cannot carry a path across; it ends in a gamma law, as a square-root process does.
            mean = u[low] + drift[low] * h[low]
            scale = np.fmax(
                layers.variance((u[low] + mean) / 2, layer[low]) * h[low] / mean, 1e-16 * mean
            )
            end[low] = scale * generator.standard_gamma(mean / scale) + (coasted[low] - mean)

        # The volatility between the path and a boundary is taken as a geometric mean, after Lamperti's transform.
        variance = mean_volatility * self.at_level + extra
        if self.rough:
            ruined = 2 * u * end <= variance * h * generator.standard_exponential(u.size)
        else:
            ruined = (end < 0) & (self.falls | (extra > 0))
        elapsed, ruin = h, None
        if (hit := np.flatnonzero(ruined)).size:
            elapsed, ruin = h.copy(), np.zeros(u.size, dtype=np.int8)
            elapsed[hit] *= _passage(u[hit], np.abs(end[hit]), variance[hit] * h[hit], generator)
            ruin[hit] = CREPT
            if small is not None:
                carried = ((u[hit] == 0) & self.rough) | (u[hit] + drift[hit] * h[hit] < 0)
                ruin[
                    hit[(generator.random(hit.size) * variance[hit] < small[1, hit]) & ~carried]
                ] = JUMPED

        dividends = None
        if self.pays:
            rate = (
                layers.dividends(u, layer) + layers.dividends(np.clip(guess, 0, top), ahead)
            ) / 2
            dividends = rate * annuity(elapsed, self.discount)
        if self.tops.min() < np.inf:
            spread = (
                2
                * (mean_volatility * self.at_top + extra)
                * h
                * generator.standard_exponential(u.size)
            )
            peak = (u + end + np.sqrt((end - u) ** 2 + spread)) / 2
            excess = np.where(ruined, 0, np.maximum(peak - top, 0))
            if dividends is not None:
                # Given its peak, a bridge spends equal mean times on equal lengths of its way up and down.
                when = h * (peak - excess / 2 - u) / (2 * peak - u - end)
                dividends += np.where(
                    excess > 0, self.shares[layer] * excess * np.exp(-self.discount * when), 0
                )
            end = np.minimum(end - excess, top)
        return Move(np.where(ruined, 0, np.maximum(end, 0)), elapsed, dividends, ruin)

    def _volatility(self, u: np.ndarray, layer: np.ndarray) -> np.ndarray:
        return np.sqrt(np.fmax(self.layers.variance(u, layer), 0))


def _small_jumps(cumulants: np.ndarray, generator: Generator) -> np.ndarray:
    """Draw from the shifted gamma law with three given cumulants."""
    mean, variance, third = cumulants
    some = variance > 0
    scale = np.copysign(np.maximum(np.abs(third) / (2 * variance), 1e-4 * np.sqrt(variance)), third)
    shape = np.where(some, variance / scale**2, 0)
    return mean + np.where(some, scale * (generator.standard_gamma(shape) - shape), 0)


def _passage(
    before: np.ndarray, after: np.ndarray, variance: np.ndarray, generator: Generator
) -> np.ndarray:
    """Draw the share of a step at which a bridge first meets a level, given its two distances from the level.

    The odds share / (1 - share) are inverse Gaussian. They are drawn as by Michael, Schucany and Haas, in a form
    that stays finite when the variance or the second distance is zero.
    """
    half = generator.standard_normal(before.size) ** 2 * variance / (2 * before)
    root = after + half + np.sqrt(half * (half + 2 * after))
    root = np.where(generator.random(before.size) * (root + after) <= root, root, after**2 / root)
    return np.where(before > 0, before / (before + root), 0)
