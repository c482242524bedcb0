"""The adjustment coefficient of a reinsured model, in doubles and without building the model.

The streams are independent, so the growth rates of their exponential moments add up. With T(r) = E[e^(rY)], that of
Poisson claims is λ (T - 1), that of Markov claims the greatest eigenvalue of D0 + T D1, and that of renewal claims the
θ at which E[e^(-θV + rY)] = 1. The coefficient is the r at which their sum makes up for the drift and the noise.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..equations.waits import weighted_transform
from ..foundation.arguments import decimal
from ..foundation.variables import y
from ..laws import traits
from ..laws.law import DOWN, UP, Law
from ..laws.measure import Measure
from ..models.streams import Claims, Gains, MarkovClaims, RenewalClaims, Stream
from ..models.treaties import Covered, frequency
from ..numerics.floats import as_double, evaluated
from .lundberg import Lundberg

_THETA = sp.Dummy("theta", real=True)
#: What stands for an exponential moment that is infinite.
_BEYOND = 1e100


def moment_excess(measure: Measure, r: float) -> float:
    """Return E[e^(rY)] - 1, or for a Lévy measure the integral of e^(ry) - 1."""
    if r == 0:
        return 0.0
    decay = as_double(traits.decay_rate(measure))
    if r > 0 and r >= decay:
        return np.inf
    with np.errstate(all="ignore"):
        excess = -float(traits.exponent_values(measure, np.array([-r]))[0].real)
    if not np.isfinite(excess) and decay < np.inf:
        # Near the tail's own rate, a quadrature in doubles overflows though the moment does not.
        return -float(as_double(traits.laplace_exponent(measure, decimal(-r))).real)
    return np.inf if np.isnan(excess) else excess


class Part(NamedTuple):
    """One kind of jump in a stream, with the `weight` that it has there."""

    stream: Stream
    weight: sp.Expr
    direction: int
    law: Law


class GrowthRate:
    """The Lundberg equation of a model's top layer, for any laws in place of those of its claims.

    Attributes
    ----------
    losses, frequencies
        The laws of the claims that a treaty covers, and how often each comes in the long run.
    """

    def __init__(self, lundberg: Lundberg) -> None:
        self.drift = float(as_double(lundberg.layer.drift))
        self.variance = float(as_double(lundberg.layer.variance))
        parts = [
            Part(stream, weight, UP if isinstance(stream, Gains) else direction, law)
            for stream in lundberg.steady.jumps
            if isinstance(stream, Covered | Gains) and getattr(stream, "intensity", None) != 0
            for weight, direction, law in traits.signed_parts(stream.sizes)
        ]
        self._gains = [part for part in parts if part.direction == UP]
        covered = [part for part in parts if part.direction == DOWN]
        self.losses = [part.law for part in covered]
        self.frequencies = np.array(
            [as_double(frequency(part.stream, part.weight)) for part in covered]
        )  # type: ignore[arg-type]

        parts = [*covered, *self._gains]
        self._poisson = np.array([_poisson_rate(part) for part in parts])
        self._is_phased = np.array(
            [isinstance(part.stream, MarkovClaims | RenewalClaims) for part in parts]
        )
        self._phased = [
            part for part, is_phased in zip(parts, self._is_phased, strict=True) if is_phased
        ]
        self._wait_transforms = [
            _wait_transform(part.stream, part.weight)
            for part in self._phased
            if isinstance(part.stream, RenewalClaims)
        ]

    def balance(self, r: float, cost: float, excesses: Sequence[float] | np.ndarray) -> float:
        """Return a smooth function that is negative below the adjustment coefficient, and positive above it.

        `cost` comes off the drift, and `excesses` holds E[e^(rY)] - 1 for what is kept of each of the `losses`.
        """
        every = np.array([*excesses, *(moment_excess(part.law, -r) for part in self._gains)])
        if not (every < _BEYOND).all():
            return _BEYOND
        allowance = (self.drift - cost) * r - self.variance * r**2 / 2 - self._poisson @ every
        if not self._phased:
            return float(-allowance)
        stream = self._phased[0].stream
        own = every[self._is_phased]
        if isinstance(stream, MarkovClaims):
            weights = np.array([as_double(part.weight) for part in self._phased])
            return _markov_rate(stream, weights @ own) - allowance
        assert isinstance(stream, RenewalClaims)
        return self._renewal_balance(stream, r, allowance, own)

    def _renewal_balance(
        self, stream: RenewalClaims, r: float, theta: float, excesses: np.ndarray
    ) -> float:
        if (
            stream.after is None
            and theta < 0
            and -theta >= as_double(traits.decay_rate(stream.waits))
        ):
            return _BEYOND
        total = np.array([transform(theta) for transform in self._wait_transforms]) @ (1 + excesses)
        if stream.after is not None:
            quiet = as_double(stream.waits.tail.subs(y, stream.after))
            with np.errstate(over="ignore"):
                total += (
                    quiet
                    * np.exp(-theta * as_double(stream.after))
                    * (1 + moment_excess(stream.payments, r))
                )
        return float(total - 1) if total < _BEYOND else _BEYOND

    def coefficient(
        self, cost: float, excesses: Callable[[float], Sequence[float]], guess: float
    ) -> float:
        """Return the r at which the balance turns positive: zero without net profit, infinite if it never does."""
        from scipy.optimize import brentq

        def slope(r: float) -> float:
            return self.balance(r, cost, excesses(r)) / r

        low = high = guess
        while slope(low) >= 0:
            high = low
            low /= 4
            if low < 1e-12 * guess:
                return 0.0
        while slope(high) < 0:
            low = high
            high *= 4
            if high > 1e30 * guess:
                return np.inf
        return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))


def _poisson_rate(part: Part) -> float:
    is_poisson = isinstance(part.stream, Claims | Gains)
    return float(as_double(part.stream.intensity * part.weight)) if is_poisson else 0.0  # type: ignore[attr-defined]


def _markov_rate(stream: MarkovClaims, excess: float) -> float:
    chain, marked = _live_rates(stream)
    return float(np.linalg.eigvals(chain + excess * marked).real.max())


@lru_cache(maxsize=32)
def _live_rates(stream: MarkovClaims) -> tuple[np.ndarray, np.ndarray]:
    """Return D0 + D1 and D1 in doubles, among the phases that are reached. A search asks at every step."""
    live = np.ix_(stream.live_phases, stream.live_phases)
    chain = sp.Matrix(stream.D0) + sp.Matrix(stream.D1)
    return np.array(chain, dtype=float)[live], np.array(stream.D1, dtype=float)[live]


def _wait_transform(stream: RenewalClaims, weight: sp.Expr) -> Callable[[float], float]:
    """Return the map from θ to E[weight(V) e^(-θV)] over the waits V that end in a claim."""
    if stream.after is None and not weight.free_symbols:
        share = float(as_double(weight))
        return lambda theta: share * (1 + moment_excess(stream.waits, -theta))
    transform = weighted_transform(stream, weight, _THETA)
    return lambda theta: float(evaluated(transform, {_THETA: np.array(theta)}))
