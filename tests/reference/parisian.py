"""Parisian ruin by the formulas of the literature, with SciPy's quadrature alone."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ive, ndtr


def integral(function, lower, upper):
    return quad(function, lower, upper, epsabs=1e-15, epsrel=1e-12, limit=200)[0]


def _claims_density(total, time, intensity, rate):
    """That of the total of exponential claims, without its atom at zero."""
    argument = 2 * np.sqrt(intensity * time * rate * total)
    scale = np.exp(argument - intensity * time - rate * total)
    return scale * np.sqrt(intensity * time * rate / total) * ive(1, argument)


def back_in_time(depth, delay, premium, intensity, rate):
    """Return the chance to climb by `depth` within the delay, by Kendall's identity."""
    lag = depth / premium
    if lag > delay:
        return 0.0

    def density(time):
        return depth / time * _claims_density(premium * time - depth, time, intensity, rate)

    return np.exp(-intensity * lag) + integral(density, lag, delay)


def short_stay(delay, premium, intensity, rate):
    """Return the chance that a stay ends in time: the D of Dassios and Wu (2008)."""
    speed = premium * rate
    root = np.sqrt(speed * intensity)

    def density(time):
        scale = np.exp((2 * root - intensity - speed) * time)
        return np.sqrt(speed / intensity) * scale * ive(1, 2 * root * time) / time

    return integral(density, 0, delay)


def ruin_for_exponential_claims(start, in_time, premium, intensity, rate):
    """Return the ruin probability for start ≥ 0, if a stay ends `in_time` with that chance."""
    falls = intensity / (premium * rate)
    classical = falls * np.exp(-(rate - intensity / premium) * start)
    return classical * (1 - in_time) / (1 - falls * in_time)


def brownian_ruin(start, delay, drift, volatility):
    """Return the ruin probability for start ≥ 0 (Dassios and Wu, 2008)."""
    a = drift / volatility * np.sqrt(delay / 2)
    psi = 2 * np.sqrt(np.pi) * a * ndtr(np.sqrt(2) * a) - np.sqrt(np.pi) * a + np.exp(-(a**2))
    share = (psi - np.sqrt(np.pi) * a) / (psi + np.sqrt(np.pi) * a)
    return np.exp(-2 * drift * start / volatility**2) * share


def brownian_dividends(start, barrier, discount, delay, drift, volatility):
    """Return those under a barrier, as V(x) / V′(b) of Czarna and Palmowski (2014)."""
    spread = np.sqrt(drift**2 + 2 * discount * volatility**2)
    high, low = (spread - drift) / volatility**2, (-spread - drift) / volatility**2
    deviation = volatility * np.sqrt(delay)

    def weighted(point, order):
        def integrand(gain):
            ends = point + gain
            scale = high**order * np.exp(high * ends) - low**order * np.exp(low * ends)
            return scale * gain * np.exp(-(((gain - drift * delay) / deviation) ** 2) / 2)

        return integral(integrand, max(-point, 0), abs(point) + drift * delay + 15 * deviation)

    return weighted(start, 0) / weighted(barrier, 1)
