"""Laws from scipy.stats and sympy.stats, as our exact families where they are one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..foundation import limits
from ..foundation.arguments import decimal, expression, shown
from ..foundation.errors import ModelError, Unsupported
from ..foundation.printing import escaped
from ..foundation.variables import y
from .density import Density
from .families import Degenerate, Gamma, LogNormal, Lomax, Pareto, Uniform, Weibull
from .law import Law
from .mixture import Mixture
from .rational import Erlang, Exponential


def _gamma(shape: sp.Expr, scale: sp.Expr) -> Law:
    if shape == 1:
        return Exponential(1 / scale)
    return (Erlang if shape.is_Integer and shape <= limits.LAW_ORDER else Gamma)(shape, 1 / scale)


#: Each takes the shape parameters and then the scale.
_SCIPY: dict[str, Callable[..., Law]] = {
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": _gamma,
    "erlang": _gamma,
    "chi2": lambda freedom, scale: _gamma(freedom / 2, 2 * scale),
    "lomax": Lomax,
    "pareto": Pareto,
    "lognorm": lambda sigma, scale: LogNormal(sp.log(scale), sigma),
    "weibull_min": Weibull,
}
_SYMPY: dict[str, Callable[..., Law]] = {
    "ExponentialDistribution": Exponential,
    "GammaDistribution": _gamma,
    "ChiSquaredDistribution": lambda freedom: _gamma(freedom / 2, sp.Integer(2)),
    "LomaxDistribution": Lomax,
    "ParetoDistribution": lambda minimum, shape: Pareto(shape, minimum),
    "LogNormalDistribution": LogNormal,
    "WeibullDistribution": lambda scale, shape: Weibull(shape, scale),
    "UniformDistribution": Uniform,
}


def converted(name: str, value: Any) -> Law | None:
    """Return the law of a frozen SciPy distribution or a SymPy random variable; None for anything else."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return _from_scipy(name, value)
    if hasattr(value, "freeze"):
        raise ModelError(f"{name} must be a frozen law: call it with its parameters, as in scipy.stats.gamma(2)")
    if isinstance(value, sp.Basic) and hasattr(value, "pspace") and hasattr(value.pspace, "distribution"):
        return _from_sympy(name, value)
    return None


def _from_scipy(name: str, frozen: Any) -> Law:
    family = frozen.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    *shapes, shift, scale = (expression(f"{key} of {name}", given[key]) for key in names)
    low, high = frozen.support()
    if not low >= 0:
        raise ModelError(
            f"{name} must be a valid law of positive values, but {family.name} has support [{low}, {high}]"
        )
    if not hasattr(family, "pdf"):
        top = high if np.isfinite(high) else frozen.isf(1e-16)
        limits.within(f"the support of {name}", int(top - low), limits.LAW_ORDER - 1, "draw from it and use Empirical")
        return _discrete({k: frozen.pmf(k) for k in np.arange(low, top + 1)}, name)
    if family.name == "uniform":
        return Uniform(shift, shift + scale)
    if family.name == "genpareto" and shift == 0 and shapes[0] >= 0:
        return Lomax(1 / shapes[0], scale / shapes[0]) if shapes[0] else Exponential(1 / scale)
    if family.name in _SCIPY and shift == 0:
        return _SCIPY[family.name](*shapes, scale)
    return SciPyLaw(Frozen(frozen, tuple(float(given[key]) for key in names)))


def _discrete(masses: dict[Any, Any], name: str) -> Law:
    masses = {value: mass for value, mass in masses.items() if mass != 0}
    if any(expression(name, value).is_positive is False for value in masses):
        raise ModelError(f"{name} must take positive values only; leave out zero and lower the intensity to match")
    return Mixture(list(masses.values()), [Degenerate(value) for value in masses])


def _from_sympy(name: str, variable: Any) -> Law:
    distribution = variable.pspace.distribution
    if (build := _SYMPY.get(type(distribution).__name__)) is not None:
        return build(*(expression(name, argument) for argument in distribution.args))
    if hasattr(distribution, "dict"):
        return _discrete(dict(distribution.dict), name)
    support = distribution.set
    if not isinstance(support, sp.Interval) or not support.inf.is_nonnegative:
        raise ModelError(
            f"{name} must be a continuous or finite law of positive values, got the support {shown(support)}"
        )
    size = sp.Dummy(positive=True)
    return Density(sp.Piecewise((distribution.pdf(size), support.contains(size)), (0, True)).subs(size, y))


class Frozen:
    """A frozen SciPy distribution, compared by family and parameters."""

    def __init__(self, law: Any, parameters: tuple[float, ...]) -> None:
        self.law, self.key = law, (type(law.dist), law.dist.name, parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{self.key[1]}{self.key[2]}"


@dataclass(frozen=True, repr=False)
class SciPyLaw(Law):
    """A SciPy distribution that is none of our families. It has numbers but no formulas: q stands for its density."""

    frozen: Frozen

    @property
    def density(self) -> sp.Expr:
        return sp.Function("q")(y)

    @property
    def tail(self) -> sp.Expr:
        return sp.Function("Qbar")(y)

    @property
    def _kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(decimal(end) for end in self.frozen.law.support() if 0 < end < np.inf)

    @cached_property
    def _decay(self) -> sp.Expr:
        """Read off the slope of the log density far out: it tends to zero, to a constant or to infinity."""
        if np.isfinite(self.frozen.law.support()[1]):
            return sp.oo
        points = self._scale * np.array([1e10, 1e12])
        with np.errstate(all="ignore"):
            near, far = -self.frozen.law.logpdf(points) / points
        if not far < 1.01 * near:
            return sp.oo
        return decimal(float(f"{far:.8g}")) if far > 0.99 * near else sp.S.Zero

    @cached_property
    def _scale(self) -> float:
        return float(self.frozen.law.median())

    def _density_values(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.frozen.law.pdf(points), posinf=0)

    def _tail_values(self, points: np.ndarray) -> np.ndarray:
        # Many of SciPy's laws compute the tail as 1 - cdf, which has no relative accuracy far out.
        low = self.frozen.law.cdf(np.minimum(points, self._scale))
        return np.where(points < self._scale, 1 - low, np.maximum(self._integrated_density(points), 0))

    def _moment(self, order: int) -> sp.Expr:
        value = float(self.frozen.law.moment(order))
        return decimal(value) if np.isfinite(value) else sp.oo

    def _scaled(self, share: sp.Expr) -> Law:
        if not share.is_number:
            raise Unsupported(f"share must be a number for {self}; state the law with rs.Density for a symbolic one")
        *shapes, shift, scale = self.frozen.key[2]
        return _from_scipy("law", self.frozen.law.dist(*shapes, shift * float(share), scale * float(share)))

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self.frozen.law.rvs(size, random_state=generator)

    def latex(self) -> str:
        return escaped(repr(self.frozen))
