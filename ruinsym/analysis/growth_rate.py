"""The adjustment coefficient of a reinsured model, in doubles and without building the model.

The streams are independent, so the growth rates of their exponential moments add up. With
T(r) = E[e^(rY)], that of Poisson claims is λ (T - 1), that of Markov claims the greatest eigenvalue
of D0 + T D1, and that of renewal claims the θ at which E[e^(-θV + rY)] = 1. The coefficient is the
r at which their sum makes up for the drift and the noise.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..equations.waits import weighted_transform
from ..foundation.arguments import decimal
from ..laws import traits
from ..laws.law import DOWN, UP, Law
from ..laws.measure import Measure
from ..models.streams import Gains, MarkovClaims, PoissonStream, RenewalClaims, Stream
from ..models.treaties import Covered, frequency
from ..numerics.convex_root import convex_root
from ..numerics.floats import as_double, evaluated
from .lundberg import Lundberg

_THETA = sp.Dummy("theta", real=True)
#: What stands for an exponential moment that is infinite, since a root finder needs numbers.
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


class JumpKind(NamedTuple):
    """The jumps of a stream that have a one-sided `law`, with the `weight` that they have there."""

    stream: Covered | Gains
    weight: sp.Expr
    direction: int
    law: Law

    @property
    def rate(self) -> float:
        """How many come per unit time in the long run."""
        if isinstance(self.stream, Gains):
            return float(as_double(self.stream.mean_intensity * self.weight))
        return float(as_double(frequency(self.stream, self.weight)))


def jump_kinds(streams: Iterable[Stream]) -> Iterator[JumpKind]:
    """Yield the kinds of claims and gains. Service payments and noise are not among them."""
    for stream in streams:
        if not isinstance(stream, Covered | Gains):
            continue
        if isinstance(stream, PoissonStream) and stream.intensity == 0:
            continue
        for part in traits.signed_parts(stream.sizes):
            direction = UP if isinstance(stream, Gains) else part.direction
            yield JumpKind(stream, part.weight, direction, part.law)


class GrowthRate:
    """The Lundberg equation of a model's top layer, for any laws in place of those of its claims.

    Attributes
    ----------
    losses, frequencies
        The laws of the claims that a treaty covers, and how often each comes in the long run.
    """

    def __init__(self, lundberg: Lundberg) -> None:
        self._drift = float(as_double(lundberg.layer.drift))
        self._variance = float(as_double(lundberg.layer.variance))
        kinds = list(jump_kinds(lundberg.steady.jumps))
        losses = [kind for kind in kinds if kind.direction == DOWN]
        gains = [kind for kind in kinds if kind.direction == UP]
        self.losses = [kind.law for kind in losses]
        self.frequencies = np.array([kind.rate for kind in losses])
        self._gains = [kind.law for kind in gains]

        kinds = [*losses, *gains]
        self._poisson_rates = np.array([_poisson_rate(kind) for kind in kinds])
        self._has_memory = np.array([not isinstance(kind.stream, PoissonStream) for kind in kinds])
        self._with_memory = _stream_with_memory(kinds)

    def balance(self, r: float, cost: float, excesses: Sequence[float] | np.ndarray) -> float:
        """Return a smooth function that turns positive at the adjustment coefficient.

        `cost` comes off the drift, and `excesses` holds E[e^(rY)] - 1 for what is kept of each of
        the `losses`.
        """
        of_gains = [moment_excess(law, -r) for law in self._gains]
        of_all = np.array([*excesses, *of_gains])
        if not (of_all < _BEYOND).all():
            return _BEYOND
        motion = (self._drift - cost) * r - self._variance * r**2 / 2
        # The growth rate that is left for the stream with a memory.
        allowance = motion - self._poisson_rates @ of_all
        if self._with_memory is None:
            return float(-allowance)
        return self._with_memory.balance(r, allowance, of_all[self._has_memory])

    def coefficient(
        self, cost: float, excesses: Callable[[float], Sequence[float]], guess: float
    ) -> float:
        """Return the root of the balance: zero without net profit, infinite if there is none."""
        return convex_root(lambda r: self.balance(r, cost, excesses(r)), guess)


class _MarkovGrowth:
    """The growth rate of Markov claims, among the phases that are reached."""

    def __init__(self, stream: MarkovClaims, weights: Sequence[sp.Expr]) -> None:
        live = np.ix_(stream.live_phases, stream.live_phases)
        chain = sp.Matrix(stream.D0) + sp.Matrix(stream.D1)
        self._chain = np.array(chain, dtype=float)[live]
        self._marked = np.array(stream.D1, dtype=float)[live]
        self._weights = np.array([as_double(weight) for weight in weights])

    def balance(self, r: float, allowance: float, excesses: np.ndarray) -> float:
        """Return by how much the growth rate exceeds the allowance."""
        rates = self._chain + (self._weights @ excesses) * self._marked
        return float(np.linalg.eigvals(rates).real.max() - allowance)


class _RenewalGrowth:
    """The growth rate of renewal claims with their service payments, which is known implicitly."""

    def __init__(self, stream: RenewalClaims, weights: Sequence[sp.Expr]) -> None:
        self._stream = stream
        self._wait_transforms = [_wait_transform(stream, weight) for weight in weights]

    def balance(self, r: float, allowance: float, excesses: np.ndarray) -> float:
        """Return E[e^(-θV + rY)] - 1 at θ = allowance; it is positive if the rate exceeds that."""
        stream = self._stream
        grows_with_wait = stream.after is None and allowance < 0
        if grows_with_wait and -allowance >= as_double(traits.decay_rate(stream.waits)):
            return _BEYOND
        waits = np.array([transform(allowance) for transform in self._wait_transforms])
        total = waits @ (1 + excesses)
        if stream.payments is not None:
            probability = as_double(stream.payment_probability)
            with np.errstate(over="ignore"):
                wait = np.exp(-allowance * as_double(stream.after))
                total += probability * wait * (1 + moment_excess(stream.payments, r))
        return float(total - 1) if total < _BEYOND else _BEYOND


def _poisson_rate(kind: JumpKind) -> float:
    return kind.rate if isinstance(kind.stream, PoissonStream) else 0.0


def _stream_with_memory(kinds: Sequence[JumpKind]) -> _MarkovGrowth | _RenewalGrowth | None:
    """Return the growth of the stream that is not Poisson; a model has at most one."""
    own = [kind for kind in kinds if not isinstance(kind.stream, PoissonStream)]
    if not own:
        return None
    stream = own[0].stream
    weights = [kind.weight for kind in own]
    if isinstance(stream, MarkovClaims):
        return _MarkovGrowth(stream, weights)
    assert isinstance(stream, RenewalClaims)
    return _RenewalGrowth(stream, weights)


def _wait_transform(stream: RenewalClaims, weight: sp.Expr) -> Callable[[float], float]:
    """Return the map from θ to E[weight(V) e^(-θV)] over the waits V that end in a claim."""
    if stream.after is None and not weight.free_symbols:
        share = float(as_double(weight))
        return lambda theta: share * (1 + moment_excess(stream.waits, -theta))
    transform = weighted_transform(stream, weight, _THETA)
    return lambda theta: float(evaluated(transform, {_THETA: np.array(theta)}))
