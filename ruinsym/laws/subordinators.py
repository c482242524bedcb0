"""Increasing Lévy processes, as aggregate claims. The parameters follow Garrido and Morales (2006)."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.named import Quadrature
from ..foundation.arguments import expression, holds, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import VARIABLES, y
from ..numerics.floats import evaluated
from .density import GivenDensity
from .measure import Measure

_POINT = sp.Dummy("s")


@dataclass(frozen=True, repr=False)
class LevyMeasure(Measure):
    """A subordinator S without drift; `density`, `tail` and `mean` are those of its Lévy measure."""

    def exponent(self, s: Any) -> sp.Expr:
        """Return the Laplace exponent -log E[exp(-s S(1))]."""
        return self._exponent(
            s if isinstance(s, sp.Expr) else expression("s", s, VARIABLES.values())
        )

    @abstractmethod
    def _exponent(self, s: sp.Expr) -> sp.Expr: ...


@dataclass(frozen=True, repr=False)
class NamedProcess(LevyMeasure):
    """A subordinator with a closed exponent and a completely monotone Lévy density."""

    @property
    def _is_completely_monotone(self) -> bool:
        return True

    @cached_property
    def _scale(self) -> float:
        return float(1 / self._decay) if self._decay != 0 else 1.0

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        return evaluated(self._exponent(_POINT), {_POINT: s})


@dataclass(frozen=True, repr=False)
class GammaProcess(NamedProcess):
    """The subordinator with Lévy density a exp(-by) / y.

    Examples
    --------
    >>> rs.GammaProcess(2, 1).exponent(1)
    2*log(2)
    """

    a: Any
    b: Any

    def __post_init__(self) -> None:
        self._store(a=positive("a", self.a), b=positive("b", self.b))

    @property
    def density(self) -> sp.Expr:
        return self.a * sp.exp(-self.b * y) / y

    @property
    def tail(self) -> sp.Expr:
        return self.a * sp.expint(1, self.b * y)

    @property
    def mean(self) -> sp.Expr:
        return self.a / self.b

    @property
    def _decay(self) -> sp.Expr:
        return self.b

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return self.a * sp.log(1 + s / self.b)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        from scipy.special import log1p

        return float(self.a) * log1p(s / float(self.b))


@dataclass(frozen=True, repr=False)
class InverseGaussianProcess(NamedProcess):
    """The subordinator with Laplace exponent kappa (√(gamma² + 2s) - gamma), and mean kappa / gamma."""

    kappa: Any
    gamma: Any

    def __post_init__(self) -> None:
        self._store(kappa=positive("kappa", self.kappa), gamma=positive("gamma", self.gamma))

    @property
    def density(self) -> sp.Expr:
        return self.kappa * sp.exp(-self._decay * y) / (sp.sqrt(2 * sp.pi) * y ** sp.Rational(3, 2))

    @property
    def tail(self) -> sp.Expr:
        root = sp.sqrt(self._decay * y)
        return self.kappa * (
            sp.sqrt(2 / sp.pi) * sp.exp(-self._decay * y) / sp.sqrt(y) - self.gamma * sp.erfc(root)
        )

    @property
    def mean(self) -> sp.Expr:
        return self.kappa / self.gamma

    @property
    def _decay(self) -> sp.Expr:
        return self.gamma**2 / 2

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return self.kappa * (sp.sqrt(self.gamma**2 + 2 * s) - self.gamma)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        gamma = float(self.gamma)
        return float(self.kappa) * 2 * s / (np.sqrt(gamma**2 + 2 * s) + gamma)


@dataclass(frozen=True, repr=False)
class GIGProcess(NamedProcess):
    """The subordinator whose value at time 1 has a density proportional to y^(beta-1) exp(-(kappa²/y + gamma² y)/2).

    The index `beta` is any real number; -1/2 gives `InverseGaussianProcess`.
    """

    beta: Any
    kappa: Any
    gamma: Any

    def __post_init__(self) -> None:
        self._store(beta=expression("beta", self.beta))
        self._store(kappa=positive("kappa", self.kappa), gamma=positive("gamma", self.gamma))

    def _mixed(self, function: sp.Expr, rate: sp.Symbol) -> sp.Expr:
        """Integrate a function of the rate against the Thorin measure: the process is a sum of gamma processes."""
        order, root = abs(self.beta), sp.Dummy("v", positive=True)
        weight = 2 / (
            sp.pi**2 * root * (sp.besselj(order, root) ** 2 + sp.bessely(order, root) ** 2)
        )
        spread = weight * function.subs(rate, self._decay + root**2 / (2 * self.kappa**2))
        return sp.Max(self.beta, 0) * function.subs(rate, self._decay) + Quadrature(
            spread, (root, 0, sp.oo)
        )

    def _mixed_values(self, function: Any, points: np.ndarray) -> np.ndarray:
        """Do the same in doubles, by the trapezoid rule in the logarithm."""
        from scipy.special import hankel1e, jv, yv

        order, step = abs(float(self.beta)), 0.1 / max(1, abs(float(self.beta)) / 4)
        kappa, decay = float(self.kappa), float(self._decay)
        reach = np.log(1 / min(decay * points.min(), 1)) / 2 + np.log1p(order) + 4
        root = kappa * float(self.gamma) * np.exp(np.arange(-22, reach, step))
        with np.errstate(all="ignore"):
            modulus = np.where(root < 1e9, np.abs(hankel1e(order, root)) ** 2, 2 / (np.pi * root))
            weights = np.nan_to_num(2 * step / (np.pi**2 * modulus))
        # Below the grid the rate is the decay rate. The mass there is the phase of J + iY, with Euler's correction.
        edge = root[0] * np.exp(-step / 2)
        below = (
            np.arctan2(jv(order, edge), -yv(order, edge)) / np.pi - weights[:3] @ [-2, 3, -1] / 24
        )
        rates = np.append(decay + root**2 / (2 * kappa**2), decay)
        weights = np.append(weights, max(float(self.beta), 0) + below)
        return np.array([function(rates * point) @ weights for point in points.ravel()]).reshape(
            points.shape
        )

    @property
    def density(self) -> sp.Expr:
        if abs(self.beta) == sp.S.Half:
            extra = sp.Max(self.beta, 0) * sp.exp(-self._decay * y) / y
            return InverseGaussianProcess(self.kappa, self.gamma).density + extra
        return self._mixed(sp.exp(-_POINT * y), _POINT) / y

    @property
    def tail(self) -> sp.Expr:
        if abs(self.beta) == sp.S.Half:
            extra = sp.Max(self.beta, 0) * sp.expint(1, self._decay * y)
            return InverseGaussianProcess(self.kappa, self.gamma).tail + extra
        return self._mixed(sp.expint(1, _POINT * y), _POINT)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return self._mixed_values(lambda z: np.exp(-z), points) / points

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(self._integrated_density(points), 0)

    @property
    def mean(self) -> sp.Expr:
        size = self.kappa * self.gamma
        return (
            self.kappa / self.gamma * sp.besselk(self.beta + 1, size) / sp.besselk(self.beta, size)
        )

    @property
    def _decay(self) -> sp.Expr:
        return self.gamma**2 / 2

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        # The Bessel function is scaled by e^z, which keeps its logarithm from winding.
        size, ratio = self.kappa * self.gamma, sp.sqrt(1 + 2 * s / self.gamma**2)
        scaled = (
            sp.besselk(self.beta, size * ratio)
            * sp.exp(size * (ratio - 1))
            / sp.besselk(self.beta, size)
        )
        return size * (ratio - 1) + self.beta * sp.log(ratio) - sp.log(scaled)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        from scipy.special import kve

        beta, size = float(self.beta), float(self.kappa * self.gamma)
        ratio = np.sqrt(1 + 2 * s / float(self.gamma) ** 2)
        # K rises from its fractional order one step at a time; each step's ratio has a positive real part, so the
        # logarithms add up on one branch however large the index is.
        steps, order = divmod(abs(beta), 1)

        def logarithm(z: Any) -> Any:
            total, step = np.log(kve(order, z)), kve(order + 1, z) / kve(order, z)
            for k in range(int(steps)):
                total, step = total + np.log(step), 1 / step + 2 * (order + k + 1) / z
            return total

        return size * (ratio - 1) + beta * np.log(ratio) - logarithm(size * ratio) + logarithm(size)


@dataclass(frozen=True, repr=False)
class StableProcess(NamedProcess):
    """The subordinator with Laplace exponent s^alpha, for 0 < alpha < 1. Its mean is infinite."""

    alpha: Any

    def __post_init__(self) -> None:
        self._store(alpha=positive("alpha", self.alpha))
        if not holds(1 - self.alpha):
            raise ModelError(
                f"alpha must be below 1, got {shown(self.alpha)}; for stable noise use with_stable_noise"
            )

    @property
    def density(self) -> sp.Expr:
        return self.alpha * self.tail / y

    @property
    def tail(self) -> sp.Expr:
        return y**-self.alpha / sp.gamma(1 - self.alpha)

    @property
    def mean(self) -> sp.Expr:
        return sp.oo

    @property
    def _decay(self) -> sp.Expr:
        return sp.S.Zero

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return s**self.alpha


@dataclass(frozen=True, repr=False)
class Subordinator(GivenDensity, LevyMeasure):
    """The subordinator with the given `levy_density` in ``rs.y``; y times it must be integrable at zero."""

    levy_density: Any

    def __post_init__(self) -> None:
        self._store(levy_density=expression("levy_density", self.levy_density, [y]))
        if self._is_concrete:
            self._check_sign("levy_density")
            points = np.array([1e-30, 1e-20, 1e30, 1e20])
            values = np.nan_to_num(self._density_values(points) * points ** np.array([2, 2, 1, 1]))
            if values[0] > 0.999 * values[1] > 0 or values[2] > 0.999 * values[3] > 0:
                raise ModelError(
                    f"levy_density times min(y, 1) must be integrable, got {shown(self.levy_density)}"
                )

    @property
    def density(self) -> sp.Expr:
        return self.levy_density

    @property
    def _weight(self) -> int:
        return 2

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return self._integral_of(1 - sp.exp(-_POINT * y)).xreplace({_POINT: s})
