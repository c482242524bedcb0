"""Increasing Lévy processes, as aggregate claims.

The parameters follow Garrido and Morales (2006).
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..calculus.integrals import Quadrature
from ..foundation.arguments import expression, holds, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import y
from ..numerics.floats import evaluated
from .density import GivenDensity, stays_level
from .gig_values import gig_density_values, gig_exponent_values
from .measure import Measure, transform_argument

#: Stands for s, or for a rate, in a formula that is evaluated or substituted into later.
_POINT = sp.Dummy("s")
#: Toward zero and toward infinity, sizes at which a Lévy density has settled into a power of y.
_TOWARD_ZERO = np.array([1e-20, 1e-30])
_TOWARD_INFINITY = np.array([1e20, 1e30])


@dataclass(frozen=True, repr=False)
class LevyMeasure(Measure):
    """A subordinator S without drift; `density`, `tail` and `mean` are its Lévy measure's."""

    def exponent(self, s: object) -> sp.Expr:
        """Return the Laplace exponent -log E[exp(-s S(1))]."""
        return self._exponent(transform_argument(s))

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
        if self._decay == 0:
            return 1.0
        return float(1 / self._decay)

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

    a: sp.Expr
    b: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, a: object, b: object) -> None: ...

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
    """The subordinator with Laplace exponent kappa (√(gamma² + 2s) - gamma).

    Its mean is kappa / gamma.
    """

    kappa: sp.Expr
    gamma: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, kappa: object, gamma: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(kappa=positive("kappa", self.kappa), gamma=positive("gamma", self.gamma))

    @property
    def density(self) -> sp.Expr:
        return self.kappa * sp.exp(-self._decay * y) / (sp.sqrt(2 * sp.pi) * y ** sp.Rational(3, 2))

    @property
    def tail(self) -> sp.Expr:
        damped_power = sp.sqrt(2 / sp.pi) * sp.exp(-self._decay * y) / sp.sqrt(y)
        return self.kappa * (damped_power - self.gamma * sp.erfc(sp.sqrt(self._decay * y)))

    @property
    def mean(self) -> sp.Expr:
        return self.kappa / self.gamma

    @property
    def _decay(self) -> sp.Expr:
        return self.gamma**2 / 2

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return self.kappa * (sp.sqrt(self.gamma**2 + 2 * s) - self.gamma)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        # In this form nothing cancels near s = 0.
        gamma = float(self.gamma)
        return float(self.kappa) * 2 * s / (np.sqrt(gamma**2 + 2 * s) + gamma)


@dataclass(frozen=True, repr=False)
class GIGProcess(NamedProcess):
    """The subordinator whose value at time 1 has a generalised inverse Gaussian law.

    Its density is proportional to y^(beta-1) exp(-(kappa²/y + gamma² y)/2).
    The index `beta` is any real number; -1/2 gives `InverseGaussianProcess`.
    """

    beta: sp.Expr
    kappa: sp.Expr
    gamma: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, beta: object, kappa: object, gamma: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(beta=expression("beta", self.beta))
        self._store(kappa=positive("kappa", self.kappa), gamma=positive("gamma", self.gamma))

    def _thorin_integral(self, function: sp.Expr, rate: sp.Symbol) -> sp.Expr:
        """Integrate a function of `rate` against the Thorin measure.

        The process is a sum of gamma processes, and that measure weighs their rates. It has an atom
        at the decay rate if beta > 0, and a density above it.
        """
        order = abs(self.beta)
        v = sp.Dummy("v", positive=True)
        squared_modulus = sp.besselj(order, v) ** 2 + sp.bessely(order, v) ** 2
        weight = 2 / (sp.pi**2 * v * squared_modulus)
        integrand = weight * function.subs(rate, self._decay + v**2 / (2 * self.kappa**2))
        at_atom = self._thorin_atom * function.subs(rate, self._decay)
        return at_atom + Quadrature(integrand, (v, 0, sp.oo))

    @property
    def _thorin_atom(self) -> sp.Expr:
        return sp.Max(self.beta, 0)

    @property
    def _is_elementary(self) -> bool:
        """Whether this is an inverse Gaussian process, but for the gamma process of the atom."""
        return bool(abs(self.beta) == sp.S.Half)

    @property
    def density(self) -> sp.Expr:
        if self._is_elementary:
            of_atom = self._thorin_atom * sp.exp(-self._decay * y) / y
            return InverseGaussianProcess(self.kappa, self.gamma).density + of_atom
        return self._thorin_integral(sp.exp(-_POINT * y), _POINT) / y

    @property
    def tail(self) -> sp.Expr:
        if self._is_elementary:
            of_atom = self._thorin_atom * sp.expint(1, self._decay * y)
            return InverseGaussianProcess(self.kappa, self.gamma).tail + of_atom
        return self._thorin_integral(sp.expint(1, _POINT * y), _POINT)

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        return gig_density_values(
            points,
            beta=float(self.beta),
            kappa=float(self.kappa),
            gamma=float(self.gamma),
            decay=float(self._decay),
        )

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        return np.maximum(self._integrated_density(points), 0)

    @property
    def mean(self) -> sp.Expr:
        omega = self.kappa * self.gamma
        scale = self.kappa / self.gamma
        return scale * sp.besselk(self.beta + 1, omega) / sp.besselk(self.beta, omega)

    @property
    def _decay(self) -> sp.Expr:
        return self.gamma**2 / 2

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        omega = self.kappa * self.gamma
        stretch = sp.sqrt(1 + 2 * s / self.gamma**2)
        growth = omega * (stretch - 1)
        # The Bessel function is scaled by e^z, which keeps its logarithm from winding.
        scaled_bessel = sp.besselk(self.beta, omega * stretch) * sp.exp(growth)
        ratio = scaled_bessel / sp.besselk(self.beta, omega)
        return growth + self.beta * sp.log(stretch) - sp.log(ratio)

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        omega = float(self.kappa * self.gamma)
        return gig_exponent_values(s, beta=float(self.beta), gamma=float(self.gamma), omega=omega)


@dataclass(frozen=True, repr=False)
class StableProcess(NamedProcess):
    """The subordinator with Laplace exponent s^alpha, for 0 < alpha < 1. Its mean is infinite."""

    alpha: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, alpha: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(alpha=positive("alpha", self.alpha))
        if not holds(1 - self.alpha):
            raise ModelError(
                f"alpha must be below 1, got {shown(self.alpha)}; "
                "for stable noise use with_stable_noise"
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
    """The subordinator with the given `levy_density` in ``rs.y``.

    y times it must be integrable at zero.
    """

    levy_density: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, levy_density: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(levy_density=expression("levy_density", self.levy_density, [y]))
        if self._is_concrete:
            self._check_sign("levy_density")
            self._check_integrable()

    def _check_integrable(self) -> None:
        at_zero = np.nan_to_num(self._density_values(_TOWARD_ZERO) * _TOWARD_ZERO**2)
        at_infinity = np.nan_to_num(self._density_values(_TOWARD_INFINITY) * _TOWARD_INFINITY)
        if stays_level(*at_zero) or stays_level(*at_infinity):
            raise ModelError(
                f"levy_density times min(y, 1) must be integrable, got {shown(self.levy_density)}"
            )

    @property
    def density(self) -> sp.Expr:
        return self.levy_density

    @property
    def _scale_power(self) -> int:
        return 2

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def _exponent(self, s: sp.Expr) -> sp.Expr:
        return self._integral_of(1 - sp.exp(-_POINT * y)).xreplace({_POINT: s})
