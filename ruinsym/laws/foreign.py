"""One view of SciPy's kinds of distribution.

They are the frozen laws of a family, and the random variables of SciPy 1.15 and later.
"""

import re
import time
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Self, cast, runtime_checkable

import numpy as np

from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.identity import is_from_library
from ..numerics.panels import Function

if TYPE_CHECKING:
    from scipy.stats import rv_continuous, rv_discrete

#: The time per value is judged from this many, before more are asked for at once.
_FIRST_VALUES = 64
#: A description longer than this would crowd a formula, and gives way to the name of its class.
_LONGEST_LABEL = 40
#: The parameters that every family has, with the values that they take if they are left out.
DEFAULTS = {"loc": 0, "scale": 1}


@runtime_checkable
class Frozen(Protocol):
    """A family with its parameters, such as ``scipy.stats.gamma(2)``. SciPy's class is private."""

    dist: "rv_continuous | rv_discrete"
    args: tuple[object, ...]
    kwds: dict[str, object]
    cdf: Function
    ppf: Function

    def support(self) -> tuple[float, float]: ...


@runtime_checkable
class RandomVariable(Protocol):
    """A law such as ``scipy.stats.Normal()``. SciPy's base class is private."""

    logpdf: Function
    cdf: Function
    icdf: Function

    def support(self) -> tuple[float, float]: ...


class _Discrete(Protocol):
    logpmf: Function


class _Continuous(Protocol):
    logpdf: Function


@dataclass(frozen=True)
class Foreign:
    """The values of a SciPy distribution.

    They are read once, into a table; nothing refers to the distribution afterwards.

    Attributes
    ----------
    label
        A name for the reader. Where that would not tell laws apart, it has a place {} for their
        fingerprint.
    log_density
        For a discrete law, the logarithm of the probability.
    corners
        Points at which the density is known not to be smooth.
    """

    label: str
    low: float
    high: float
    is_discrete: bool
    log_density: Function
    cdf: Function
    quantiles: Function
    corners: tuple[float, ...] = ()

    @classmethod
    def of_frozen(cls, frozen: Frozen, parameters: dict[str, float]) -> Self:
        from scipy import stats

        family = frozen.dist
        label = _family_label(family)
        is_discrete = isinstance(family, stats.rv_discrete)
        low, high = frozen.support()
        bins = np.empty(0)
        if isinstance(family, stats.rv_histogram):
            # SciPy does not publish the edges. Without them the table finds the steps itself, only
            # more slowly.
            bins = np.asarray(getattr(family, "_hbins", ()))
        return cls(
            label=label + _written(parameters),
            low=float(low),
            high=float(high),
            is_discrete=is_discrete,
            log_density=_Metered(label.format(""), _log_density(frozen, is_discrete)),
            cdf=_quiet(frozen.cdf),
            quantiles=_quiet(frozen.ppf),
            corners=tuple(parameters["loc"] + parameters.get("scale", 1) * bins),
        )

    @classmethod
    def of_variable(cls, variable: RandomVariable) -> Self:
        # The class is private, and older versions of SciPy lack it, so it is known by its name.
        bases = [kind.__name__ for kind in type(variable).__mro__]
        is_discrete = "DiscreteDistribution" in bases
        description = _without_braces(" ".join(str(variable).split()))
        name = description
        if len(description) > _LONGEST_LABEL:
            name = type(variable).__name__
        low, high = variable.support()
        return cls(
            label=name + " {}",
            low=float(low),
            high=float(high),
            is_discrete=is_discrete,
            log_density=_Metered(description, _log_density(variable, is_discrete)),
            cdf=_quiet(variable.cdf),
            quantiles=_quiet(variable.icdf),
        )

    @property
    def name(self) -> str:
        """The label without a fingerprint, for messages."""
        return self.label.format("")

    def mass_between(self, lower: float, upper: float) -> float:
        up_to_lower, up_to_upper = self.cdf(np.array([lower, upper]))
        return float(up_to_upper - up_to_lower)

    def mirrored(self) -> "Foreign":
        """Return the law of minus the variable. Its `cdf` is right for a density only."""
        return Foreign(
            label=f"-{self.label}",
            low=-self.high,
            high=-self.low,
            is_discrete=self.is_discrete,
            log_density=lambda points: self.log_density(-points),
            cdf=lambda points: 1 - self.cdf(-points),
            quantiles=lambda levels: -self.quantiles(1 - levels),
            corners=tuple(-corner for corner in self.corners),
        )


def is_standard(family: "rv_continuous | rv_discrete") -> bool:
    """Whether a family is the one that SciPy has under its name.

    A user may give any name to any family.
    """
    from scipy import stats

    standard = getattr(stats, str(family.name), None)
    if standard is None or type(standard) is not type(family):
        return False
    return is_from_library(type(family)) and (standard.a, standard.b) == (family.a, family.b)


def _family_label(family: "rv_continuous | rv_discrete") -> str:
    from scipy import stats

    if isinstance(family, stats.rv_histogram):
        return "histogram {}"
    name = _without_braces(str(family.name))
    if is_standard(family):
        return name
    return name + " {}"


def _written(parameters: dict[str, float]) -> str:
    """Return the parameters as a call would show them, in brackets; nothing if there are none."""
    arguments = []
    for key, value in parameters.items():
        if key not in DEFAULTS:
            arguments.append(f"{value:.6g}")
        elif value != DEFAULTS[key]:
            arguments.append(f"{key}={value:.6g}")
    if not arguments:
        return ""
    return f"({', '.join(arguments)})"


def _without_braces(name: str) -> str:
    return re.sub("[{}]", "", name)


def _log_density(law: Frozen | RandomVariable, is_discrete: bool) -> Function:
    if is_discrete:
        return _quiet(cast(_Discrete, law).logpmf)
    return _quiet(cast(_Continuous, law).logpdf)


def _quiet(method: Function) -> Function:
    """SciPy warns of overflow at the extreme sizes that a table tries; we check the values."""

    def values(points: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return np.asarray(method(points), dtype=float)

    return values


class _Metered:
    """A density that refuses to go on once it is clear that a table of it would take too long.

    SciPy computes some by an integral for each value, and a table takes thousands.
    """

    def __init__(self, name: str, function: Function) -> None:
        self.name = name
        self.function = function
        self.seconds = 0.0
        self.count = 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self.count and points.size > _FIRST_VALUES:
            return np.append(self(points[:_FIRST_VALUES]), self(points[_FIRST_VALUES:]))
        if self.count >= _FIRST_VALUES:
            self._check_time_for(points.size)
        start = time.thread_time()
        values = self.function(points)
        self.seconds += time.thread_time() - start
        self.count += points.size
        return values

    def _check_time_for(self, more: int) -> None:
        seconds_each = self.seconds / self.count
        if seconds_each * (self.count + more) > limits.TABLE_SECONDS:
            raise Unsupported(
                f"SciPy takes {1000 * seconds_each:.2g} ms for each value of {self.name}, and a "
                "table needs thousands; state the law with rs.Density, or draw from it and use "
                "rs.Empirical"
            )
