"""The Laplace transform of a solution, in complex doubles."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...equations.renewal import Renewal
from ...laws import traits
from ...numerics.convex_root import convex_root
from ...numerics.floats import as_double
from .target import Target

#: The claims' transform is singular at their decay rate, so it is taken up to this share of that.
_SHORT_OF_DECAY = 1 - 5e-8


class _Costs(NamedTuple):
    """The constant costs, and the transform of all of them at the root of Ψ(s) = δ."""

    penalty: float
    creeping: float
    running: float
    at_root: float


class NumericTransform:
    """The transform of an expected cost, or else 1 / (Ψ(s) - δ), that of the scale function."""

    def __init__(self, renewal: Renewal, target: Target) -> None:
        equation = renewal.equation
        self._renewal = renewal
        self._is_cost = target is Target.COST
        self._discount = _real(equation.discount)
        self._drift = _real(renewal.layer.drift)
        self._variance = _real(renewal.layer.variance)
        self._root = _real(renewal.root)
        self._claims = [(_real(rate), measure) for rate, measure in renewal.claims]
        self._stable = [(float(noise.alpha), float(noise.scale)) for noise in equation.stable_noise]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        tail = self._tail(s)
        lundberg = self._lundberg(s, tail)
        if not self._is_cost:
            return 1 / lundberg
        costs = self._costs
        creeping = self._variance / 2 * costs.creeping * (s - self._root)
        return (costs.at_root - costs.penalty * tail - costs.running / s + creeping) / lundberg

    @cached_property
    def abscissa(self) -> float:
        """The rightmost singularity."""
        if not self._is_cost:
            return self._root
        decays = [_real(traits.decay_rate(measure)) for _, measure in self._claims]
        decay = min(decays, default=0.0)
        is_ruin_certain = self._root and not self._discount
        if self._stable or not decay or self._costs.running or is_ruin_certain:
            return 0.0
        farthest = decay * _SHORT_OF_DECAY
        if self._left_of_zero(farthest) <= 0:
            return -farthest
        return -convex_root(self._left_of_zero, farthest)

    @cached_property
    def _costs(self) -> _Costs:
        renewal = self._renewal
        return _Costs(
            penalty=_real(renewal.equation.penalty),
            creeping=_real(renewal.equation.creeping),
            running=_real(renewal.layer.running[0]),
            at_root=_real(renewal.cost_transform(renewal.root)),
        )

    def _tail(self, s: np.ndarray) -> np.ndarray:
        """Return what the jumps take from Ψ(s), over s: the transform of their measure's tail."""
        claims = sum(rate * traits.exponent_values(measure, s) for rate, measure in self._claims)
        noise = sum((scale * s) ** alpha for alpha, scale in self._stable)
        return (claims - noise) / s

    def _lundberg(self, s: np.ndarray, tail: np.ndarray) -> np.ndarray:
        """Return Ψ(s) - δ."""
        return s * (self._drift + self._variance * s / 2 - tail) - self._discount

    def _left_of_zero(self, distance: float) -> float:
        s = np.array([-distance + 0j])
        return float(self._lundberg(s, self._tail(s))[0].real)


def _real(number: sp.Expr) -> float:
    return float(as_double(number))
