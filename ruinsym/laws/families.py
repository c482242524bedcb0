"""Parametric laws whose transform is not rational in general."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.special import GammaDensity, GammaQ
from ..foundation import limits
from ..foundation.arguments import expression, holds, nonnegative, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import y
from .law import Law
from .rational_transform import RationalTransform


def _finite_if(margin: sp.Expr, value: sp.Expr) -> sp.Expr:
    """Return `value` where margin > 0, and infinity elsewhere, where `value` need make no sense."""
    sign = Assumptions().known(margin)
    if sign is None:
        return sp.Piecewise((value, margin > 0), (sp.oo, True))
    if sign > 0:
        return value
    return sp.oo


@dataclass(frozen=True, repr=False)
class Gamma(Law):
    """The law with density proportional to y^(shape - 1) exp(-rate · y).

    A whole `shape` makes it an Erlang law.

    Examples
    --------
    >>> rs.Gamma(0.5, 2).transform(6)
    1/2
    """

    shape: sp.Expr
    rate: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, shape: object, rate: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(shape=positive("shape", self.shape), rate=positive("rate", self.rate))

    @property
    def density(self) -> sp.Expr:
        return self.rate * GammaDensity(self.shape, self.rate * y)

    @property
    def tail(self) -> sp.Expr:
        return GammaQ(self.shape, self.rate * y)

    @property
    def _decay(self) -> sp.Expr:
        return self.rate

    @property
    def _is_completely_monotone(self) -> bool:
        return bool((1 - self.shape).is_nonnegative)

    @cached_property
    def _rational(self) -> RationalTransform | None:
        if self.shape.is_Integer and self.shape <= limits.LAW_ORDER:
            return RationalTransform.of_rates({self.rate: int(self.shape)})
        return None

    def _moment(self, order: int) -> sp.Expr:
        return sp.Mul(*((self.shape + k) / self.rate for k in range(order)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return (1 + s / self.rate) ** -self.shape

    def _exponent_values(self, s: np.ndarray) -> np.ndarray:
        from scipy.special import expm1, log1p

        return -expm1(-float(self.shape) * log1p(s / float(self.rate)))

    def _scaled(self, share: sp.Expr) -> Law:
        return Gamma(self.shape, self.rate / share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.gamma(float(self.shape), 1 / float(self.rate), size)


@dataclass(frozen=True, repr=False)
class Lomax(Law):
    """The law with tail (1 + y / scale)^(-shape), also called Pareto of the second kind."""

    shape: sp.Expr
    scale: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, shape: object, scale: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(shape=positive("shape", self.shape), scale=positive("scale", self.scale))

    @property
    def density(self) -> sp.Expr:
        return self.shape / self.scale * (1 + y / self.scale) ** (-self.shape - 1)

    @property
    def tail(self) -> sp.Expr:
        return (1 + y / self.scale) ** -self.shape

    @property
    def _decay(self) -> sp.Expr:
        return sp.S.Zero

    @cached_property
    def _scale(self) -> float:
        return float(self.scale / self.shape)

    def _moment(self, order: int) -> sp.Expr:
        factors = [k * self.scale / (self.shape - k) for k in range(1, order + 1)]
        return _finite_if(self.shape - order, sp.Mul(*factors))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        integral = sp.expint(self.shape + 1, s * self.scale, evaluate=s == 0)
        return self.shape * sp.exp(s * self.scale) * integral

    def _scaled(self, share: sp.Expr) -> Law:
        return Lomax(self.shape, self.scale * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return float(self.scale) * generator.pareto(float(self.shape), size)


@dataclass(frozen=True, repr=False)
class Pareto(Law):
    """The law with tail (minimum / y)^shape above `minimum`."""

    shape: sp.Expr
    minimum: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, shape: object, minimum: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(shape=positive("shape", self.shape), minimum=positive("minimum", self.minimum))

    @property
    def density(self) -> sp.Expr:
        above_minimum = self.shape / y * (self.minimum / y) ** self.shape
        return sp.Piecewise((0, y < self.minimum), (above_minimum, True))

    @property
    def tail(self) -> sp.Expr:
        return sp.Piecewise((1, y < self.minimum), ((self.minimum / y) ** self.shape, True))

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return (self.minimum,)

    @property
    def _decay(self) -> sp.Expr:
        return sp.S.Zero

    @cached_property
    def _scale(self) -> float:
        return float(self.minimum)

    def _moment(self, order: int) -> sp.Expr:
        margin = self.shape - order
        return _finite_if(margin, self.shape * self.minimum**order / margin)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.expint(self.shape + 1, s * self.minimum, evaluate=s == 0)

    def _scaled(self, share: sp.Expr) -> Law:
        return Pareto(self.shape, self.minimum * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return float(self.minimum) * (1 + generator.pareto(float(self.shape), size))


@dataclass(frozen=True, repr=False)
class LogNormal(Law):
    """The law of exp(N), for a normal N with mean `mu` and standard deviation `sigma`."""

    mu: sp.Expr
    sigma: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, mu: object, sigma: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(mu=expression("mu", self.mu), sigma=positive("sigma", self.sigma))

    @property
    def density(self) -> sp.Expr:
        bell = sp.exp(-((sp.log(y) - self.mu) ** 2) / (2 * self.sigma**2))
        return bell / (y * self.sigma * sp.sqrt(2 * sp.pi))

    @property
    def tail(self) -> sp.Expr:
        return sp.erfc((sp.log(y) - self.mu) / (self.sigma * sp.sqrt(2)), evaluate=False) / 2

    @property
    def _decay(self) -> sp.Expr:
        return sp.S.Zero

    @cached_property
    def _scale(self) -> float:
        return float(sp.exp(self.mu))

    def _moment(self, order: int) -> sp.Expr:
        return sp.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def _scaled(self, share: sp.Expr) -> Law:
        return LogNormal(self.mu + sp.log(share), self.sigma)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.lognormal(float(self.mu), float(self.sigma), size)


@dataclass(frozen=True, repr=False)
class Weibull(Law):
    """The law with tail exp(-(y / scale)^shape)."""

    shape: sp.Expr
    scale: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, shape: object, scale: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(shape=positive("shape", self.shape), scale=positive("scale", self.scale))

    @property
    def density(self) -> sp.Expr:
        return self.shape / self.scale * (y / self.scale) ** (self.shape - 1) * self.tail

    @property
    def tail(self) -> sp.Expr:
        return sp.exp(-((y / self.scale) ** self.shape))

    @property
    def _decay(self) -> sp.Expr:
        sign = Assumptions().compare(self.shape, sp.S.One)
        if sign < 0:
            return sp.S.Zero
        if sign > 0:
            return sp.oo
        return 1 / self.scale

    @cached_property
    def _scale(self) -> float:
        return float(self.scale)

    @cached_property
    def _rational(self) -> RationalTransform | None:
        if self.shape == 1:
            return RationalTransform.of_rates({1 / self.scale: 1})
        return None

    def _moment(self, order: int) -> sp.Expr:
        return self.scale**order * sp.gamma(1 + order / self.shape)

    def _scaled(self, share: sp.Expr) -> Law:
        return Weibull(self.shape, self.scale * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return float(self.scale) * generator.weibull(float(self.shape), size)


@dataclass(frozen=True, repr=False)
class Uniform(Law):
    """The law with constant density between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, low: object, high: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(low=nonnegative("low", self.low), high=expression("high", self.high))
        if not holds(self._width):
            raise ModelError(f"high must exceed low = {shown(self.low)}, got {shown(self.high)}")

    @property
    def _width(self) -> sp.Expr:
        return self.high - self.low

    @property
    def density(self) -> sp.Expr:
        return sp.Piecewise((0, y < self.low), (1 / self._width, y < self.high), (0, True))

    @property
    def tail(self) -> sp.Expr:
        falling = (self.high - y) / self._width
        return sp.Piecewise((1, y < self.low), (falling, y < self.high), (0, True))

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        if self.low == 0:
            return (self.high,)
        return (self.low, self.high)

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    def _moment(self, order: int) -> sp.Expr:
        terms = [self.low**k * self.high ** (order - k) for k in range(order + 1)]
        return sp.Add(*terms) / (order + 1)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * self._width)

    def _scaled(self, share: sp.Expr) -> Law:
        return Uniform(self.low * share, self.high * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.uniform(float(self.low), float(self.high), size)


@dataclass(frozen=True, repr=False)
class Degenerate(Law):
    """The law of a constant `value`."""

    value: sp.Expr

    if TYPE_CHECKING:

        def __init__(self, value: object) -> None: ...

    def __post_init__(self) -> None:
        self._store(value=positive("value", self.value))

    @property
    def density(self) -> sp.Expr:
        return sp.S.Zero

    @property
    def tail(self) -> sp.Expr:
        return sp.Piecewise((1, y < self.value), (0, True))

    @property
    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return ((self.value, sp.S.One),)

    @property
    def _decay(self) -> sp.Expr:
        return sp.oo

    def _moment(self, order: int) -> sp.Expr:
        return self.value**order

    def _scaled(self, share: sp.Expr) -> Law:
        return Degenerate(self.value * share)

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return np.full(size, float(self.value))
