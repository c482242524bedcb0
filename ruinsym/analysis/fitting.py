"""Fit a mixture of exponential or Erlang laws, so that any portfolio gets a closed form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..evaluation.arrays import real_array
from ..foundation import limits
from ..foundation.arguments import choice, decimal, whole
from ..foundation.errors import ModelError
from ..laws import traits
from ..laws.empirical import Empirical
from ..laws.law import Law
from ..laws.mixture import Mixture, as_law
from ..laws.observations import observations
from ..laws.rational import Erlang, Exponential
from ..models.builders import cramer_lundberg
from ..numerics.floats import as_double
from ..numerics.panels import rule
from ..quantities.catalogue import RuinProbability
from ..solution import Solution
from ..solving import solve
from .erlang_mixtures import SMALLEST_SIZE, ErlangMixture, likeliest_mixture, sample_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The greatest shape in each family. The degree of the Lundberg equation is the sum of the shapes,
#: which is why they and the number of components are limited.
_GREATEST_SHAPE: dict[str | None, int] = {"erlang": 20, "exponential": 1}
_MOST_COMPONENTS = 15
#: Components of one shape whose rates differ by less than this share are merged.
_SAME_RATE = 1e-2
#: The digits kept of each parameter: more than data can tell, and few for exact arithmetic.
_DIGITS = 7
#: The two tails are compared on cells with these edges, in typical sizes.
_COMPARED_SIZES = np.geomspace(1e-9, 1e12, 3000)
#: Those cells are so narrow that a Gauss rule needs no more nodes than this.
_NODES = 3
#: A tail jumps at an atom, so it is read this share before each edge too.
_JUST_SHORT = 1e-12
#: A density that has underflowed counts as this, so that the log-likelihood is finite.
_LEAST_DENSITY = 1e-300
#: A picture ends at this ruin probability, which is below the levels that capital is set at.
_LEAST_PLOTTED = 1e-3
#: A curve looks smooth with so many points.
_PLOTTED_POINTS = 200


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted law and how well it fits.

    Attributes
    ----------
    law, target
        The mixture, and the law or data that it was fitted to. Their means agree.
    log_likelihood
        For data, the total; for a law, the mean per claim.
    aic
        Akaike's criterion, for data; lower is better.
    distance
        The largest difference between the two distribution functions.
    stop_loss_error
        The largest difference between the two E[(Y - d)₊], relative to the mean. Ruin
        probabilities depend on the claims through this function alone. Small ones depend on its
        far tail, where a small difference is a large share: compare the `ruin_curves` at the level
        that matters.
    """

    law: Mixture
    target: Law
    log_likelihood: float
    aic: float | None
    distance: float
    stop_loss_error: float

    def __repr__(self) -> str:
        rows = []
        for weight, component in traits.weighted_components(self.law):
            shape = component.shape if isinstance(component, Erlang) else 1
            mean = float(component.mean)
            rows.append(f"  weight {float(weight):<10.4g} shape {shape:<3} mean {mean:.5g}")
        quality = [f"log-likelihood {self.log_likelihood:.6g}"]
        if self.aic is not None:
            quality.append(f"AIC {self.aic:.1f}")
        quality.append(f"distance {self.distance:.2g}")
        quality.append(f"stop-loss error {self.stop_loss_error:.2g}")
        return "\n".join([f"Fit of {len(rows)} components: {', '.join(quality)}", *rows])

    def ruin_curves(self, loading: object) -> tuple[Solution, Solution]:
        """Return the ruin probability under the target and under the fit.

        Both are for Poisson arrivals with this loading.
        """
        exact = cramer_lundberg(intensity=1, claims=self.target, loading=loading)
        fitted = cramer_lundberg(intensity=1, claims=self.law, loading=loading)
        return solve(exact, RuinProbability()), solve(fitted, RuinProbability())

    def plot(
        self,
        loading: object,
        x: ArrayLike | None = None,
        ax: "Axes | None" = None,
        *,
        log: bool = True,
    ) -> "Axes":
        """Draw both `ruin_curves`, by default down to a probability of 0.001; return the Axes."""
        exact, fitted = self.ruin_curves(loading)
        if x is None:
            points = np.linspace(0, float(fitted.inverse(_LEAST_PLOTTED)), _PLOTTED_POINTS)
        else:
            points = real_array("x", x)
        ax = exact.plot(points, ax, label="data or target law")
        return fitted.plot(points, ax, log=log, label="fitted mixture", linestyle="--")


def fit(claims: object, components: int = 3, family: str = "erlang") -> Fit:
    """Fit a mixture to data or to a law by maximum likelihood.

    The same input always gives the same fit.

    Parameters
    ----------
    claims
        A list, array or Series of claims, or a law with a finite mean.
    components
        The most components to use; those that coincide are merged.
    family
        ``"erlang"`` lets each component have its own shape, up to 20. ``"exponential"`` suits only
        densities that fall from zero, such as the Lomax law's.

    Examples
    --------
    >>> rs.fit(rs.Lomax(3, 2), components=6, family="exponential").stop_loss_error < 0.002
    True
    """
    target = _as_target(claims)
    count = whole("components", components)
    limits.within("components", count, _MOST_COMPONENTS, "use fewer")
    greatest_shape = _GREATEST_SHAPE[choice("family", family, tuple(_GREATEST_SHAPE))]
    if target.free_symbols or target.mean.is_infinite:
        raise ModelError(f"claims must have a finite mean and no symbols, got {target}")
    mixture = likeliest_mixture(sample_of(target), count, greatest_shape)
    law = _rounded(_merged(mixture), float(as_double(target.mean)))
    return _assessed(law, target)


def _as_target(claims: object) -> Law:
    package = type(claims).__module__.split(".")[0]
    if isinstance(claims, Law) or package in ("scipy", "sympy"):
        return as_law("claims", claims, plain=True)
    return Empirical(observations("claims", claims))


class _Component(NamedTuple):
    weight: float
    shape: int
    rate: float

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    def coincides_with(self, other: "_Component") -> bool:
        return self.shape == other.shape and abs(self.rate / other.rate - 1) < _SAME_RATE

    def merged_with(self, other: "_Component") -> "_Component":
        """Return one component of the same shape, with the weight and the mean of both."""
        weight = self.weight + other.weight
        rate = weight / (self.weight / self.rate + other.weight / other.rate)
        return _Component(weight, self.shape, rate)


def _merged(mixture: ErlangMixture) -> list[_Component]:
    """Return the components by rising mean, with those that coincide made one."""
    merged: list[_Component] = []
    for component in sorted(map(_Component, *mixture), key=lambda component: component.mean):
        for i, earlier in enumerate(merged):
            if earlier.coincides_with(component):
                merged[i] = earlier.merged_with(component)
                break
        else:
            merged.append(component)
    return merged


def _rounded(components: list[_Component], mean: float) -> Mixture:
    """Return the law with the given mean, and with short parameters."""
    stretch = sum(weight * shape / rate for weight, shape, rate in components) / mean
    weights = [decimal(_short(component.weight)) for component in components]
    weights[int(np.argmax(weights))] += 1 - sum(weights)
    laws: list[Law] = []
    for component in components:
        rate = _short(component.rate * stretch)
        laws.append(
            Erlang(int(component.shape), rate) if component.shape > 1 else Exponential(rate)
        )
    return Mixture(weights, laws)


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _assessed(law: Mixture, target: Law) -> Fit:
    def gap(sizes: np.ndarray) -> np.ndarray:
        return traits.tail_values(law, sizes) - traits.tail_values(target, sizes)

    atoms = traits.atom_values(target).sizes
    edges = np.unique(np.concatenate([[0], atoms, traits.typical_size(target) * _COMPARED_SIZES]))
    ends = edges[1:]
    distance = np.abs([gap(ends), gap(ends * (1 - _JUST_SHORT))]).max()

    # The means agree, so the gap integrates to the same size below d as above it.
    points, weights = rule(edges[:-1], ends, _NODES)
    stop_loss_gaps = np.cumsum((gap(points) * weights).sum(axis=1))
    stop_loss_error = np.abs(stop_loss_gaps).max() / float(as_double(target.mean))

    log_likelihood = _log_likelihood(law, target)
    aic = None
    if isinstance(target, Empirical):
        aic = 2 * _parameter_count(law) - 2 * log_likelihood
    return Fit(law, target, log_likelihood, aic, float(distance), float(stop_loss_error))


def _log_likelihood(law: Law, target: Law) -> float:
    if isinstance(target, Empirical):
        sizes = target.data.values
        masses = np.ones(len(sizes))
    else:
        sizes, masses = sample_of(target)
    sizes = np.maximum(sizes, SMALLEST_SIZE * traits.typical_size(target))
    densities = np.maximum(traits.density_values(law, sizes), _LEAST_DENSITY)
    return float((masses * np.log(densities)).sum())


def _parameter_count(law: Mixture) -> int:
    """Count a weight, a rate and any shape for each component; the weights sum to one."""
    shapes = sum(isinstance(component, Erlang) for component in law.components)
    return 2 * len(law.components) + shapes - 1
