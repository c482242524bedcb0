"""One view of SciPy's kinds of distribution: frozen, without parameters, and the objects of SciPy 1.15 and later."""

import re
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..foundation import limits
from ..foundation.errors import Unsupported
from ..foundation.identity import is_from_library
from ..numerics.panels import Function

#: The time per value is judged from this many, before more are asked for at once.
_FIRST_VALUES = 64


@dataclass(frozen=True)
class Foreign:
    """The values of a SciPy distribution. They are read once, into a table; nothing refers to it afterwards.

    Attributes
    ----------
    label
        A name for the reader. Where that would not tell laws apart, it has a place {} for their fingerprint.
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
    def of_frozen(cls, frozen: Any, parameters: dict[str, float]) -> "Foreign":
        from scipy import stats

        family = frozen.dist
        is_discrete = isinstance(family, stats.rv_discrete)
        standard = {"loc": 0, "scale": 1}
        written = [
            f"{key}={value:.6g}" if key in standard else f"{value:.6g}"
            for key, value in parameters.items()
            if value != standard.get(key)
        ]
        name = _plain(family.name) if is_standard(family) else _plain(str(family.name)) + " {}"
        bins = np.empty(0)
        if isinstance(family, stats.rv_histogram):
            name = "histogram {}"
            # SciPy does not publish the edges. Without them the table finds the steps itself, only more slowly.
            bins = np.asarray(getattr(family, "_hbins", ()))
        return cls(
            f"{name}({', '.join(written)})" if written else name,
            float(frozen.support()[0]),
            float(frozen.support()[1]),
            is_discrete,
            _Metered(name.format(""), _quiet(frozen.logpmf if is_discrete else frozen.logpdf)),
            _quiet(frozen.cdf),
            _quiet(frozen.ppf),
            tuple(parameters["loc"] + parameters.get("scale", 1) * bins),
        )

    @classmethod
    def of_variable(cls, variable: Any) -> "Foreign":
        is_discrete = any(
            kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__
        )
        description = _plain(" ".join(str(variable).split()))
        return cls(
            (description if len(description) <= 40 else type(variable).__name__) + " {}",
            float(variable.support()[0]),
            float(variable.support()[1]),
            is_discrete,
            _Metered(description, _quiet(variable.logpmf if is_discrete else variable.logpdf)),
            _quiet(variable.cdf),
            _quiet(variable.icdf),
        )

    def mirrored(self) -> "Foreign":
        """Return the law of minus the variable. Its `cdf` is right for a density only."""
        return Foreign(
            f"-{self.label}",
            -self.high,
            -self.low,
            self.is_discrete,
            lambda points: self.log_density(-points),
            lambda points: 1 - self.cdf(-points),
            lambda levels: -self.quantiles(1 - levels),
            tuple(-corner for corner in self.corners),
        )


def is_standard(family: Any) -> bool:
    """Whether a family is the one that SciPy has under its name. A user may give any name to any family."""
    from scipy import stats

    standard: Any = getattr(stats, str(family.name), None)
    is_same = type(standard) is type(family) and is_from_library(type(family))
    return is_same and (standard.a, standard.b) == (family.a, family.b)


def _plain(name: str) -> str:
    return re.sub("[{}]", "", name)


def _quiet(method: Callable[[np.ndarray], Any]) -> Function:
    """SciPy warns of overflow at the extreme sizes that a table tries; the values are checked instead."""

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
            each = self.seconds / self.count
            if each * (self.count + points.size) > limits.TABLE_SECONDS:
                raise Unsupported(
                    f"SciPy takes {1000 * each:.2g} ms for each value of {self.name}, and a table needs thousands; "
                    "state the law with rs.Density, or draw from it and use rs.Empirical"
                )
        start = time.thread_time()
        values = self.function(points)
        self.seconds += time.thread_time() - start
        self.count += points.size
        return values
