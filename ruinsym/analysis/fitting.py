"""Fit a mixture of exponential or Erlang laws, so that any portfolio gets a closed form."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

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

_MOST_SHAPE = 20
_MOST_COMPONENTS = 15


class _Mixture(NamedTuple):
    weights: np.ndarray
    shapes: np.ndarray
    rates: np.ndarray

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """Return the logarithm of weight times density, by component and point."""
        from scipy.special import gammaln

        constant = np.log(self.weights) + self.shapes * np.log(self.rates) - gammaln(self.shapes)
        return (
            constant[:, None]
            + np.outer(self.shapes - 1, np.log(points))
            - np.outer(self.rates, points)
        )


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
        The largest difference between the two E[(Y - d)₊], relative to the mean. Ruin probabilities depend on the
        claims through this function alone. Small ones depend on its far tail, where a small difference is a large
        share: compare the `ruin_curves` at the level that matters.
    """

    law: Law
    target: Law
    log_likelihood: float
    aic: float | None
    distance: float
    stop_loss_error: float

    def __repr__(self) -> str:
        aic = "" if self.aic is None else f", AIC {self.aic:.1f}"
        rows = [
            f"  weight {float(w):<10.4g} shape {getattr(c, 'shape', 1):<3} mean {float(c.mean):.5g}"
            for w, c in traits.weighted_components(self.law)  # type: ignore[attr-defined]
        ]
        quality = f"log-likelihood {self.log_likelihood:.6g}{aic}, distance {self.distance:.2g}"
        quality += f", stop-loss error {self.stop_loss_error:.2g}"
        return "\n".join([f"Fit of {len(rows)} components: {quality}", *rows])

    def ruin_curves(self, loading: Any) -> tuple[Solution, Solution]:
        """Return the ruin probability under the target and under the fit, for Poisson arrivals with this loading."""
        exact, fitted = (
            cramer_lundberg(intensity=1, claims=law, loading=loading)
            for law in (self.target, self.law)
        )
        return solve(exact, RuinProbability()), solve(fitted, RuinProbability())

    def plot(self, loading: Any, x: Any = None, ax: Any = None, *, log: bool = True) -> Any:
        """Draw both `ruin_curves`, by default down to a probability of 0.001, and return the Axes."""
        exact, fitted = self.ruin_curves(loading)
        points = (
            np.linspace(0, float(fitted.inverse(1e-3)), 200) if x is None else real_array("x", x)
        )
        ax = exact.plot(points, ax, label="data or target law")
        return fitted.plot(points, ax, log=log, label="fitted mixture", linestyle="--")


def _weighted_points(target: Law) -> tuple[np.ndarray, np.ndarray]:
    """Return points and masses that stand for the law, with many atoms pooled into narrow bins at their means."""
    points, masses = traits.atom_values(target)
    if target.density != 0:
        edges = np.union1d(
            traits.octaves(target), traits.typical_size(target) * np.geomspace(1 / 8, 8, 25)
        )
        edges = edges[
            (edges > 1e-12 * traits.typical_size(target))
            & (edges < 1e14 * traits.typical_size(target))
        ]
        nodes, weights = (part.ravel() for part in rule(edges[:-1], edges[1:], 6))
        points, masses = (
            np.append(points, nodes),
            np.append(masses, weights * traits.density_values(target, nodes)),
        )
    points, masses = np.maximum(points, 1e-12 * traits.typical_size(target)), masses / masses.sum()
    points, masses = (
        points[masses * np.maximum(points / traits.typical_size(target), 1) > 1e-14],
        masses[masses * np.maximum(points / traits.typical_size(target), 1) > 1e-14],
    )
    bins = np.unique(np.floor(np.log(points) * 100), return_inverse=True)[1]
    return np.bincount(bins, masses * points) / np.bincount(bins, masses), np.bincount(bins, masses)


def _expectation_maximisation(
    start: _Mixture, points: np.ndarray, masses: np.ndarray, most_shape: int, steps: int
) -> tuple[float, _Mixture]:
    """Each step keeps the mean. A component's shape is the whole number that suits its share of the claims best."""
    from scipy.special import gammaln

    shapes, mixture, before = np.arange(1, most_shape + 1)[:, None], start, -np.inf
    for _ in range(steps):
        terms = mixture.log_terms(points)
        shares = np.exp(terms - (top := terms.max(axis=0)))
        likelihood = float(masses @ (top + np.log(total := shares.sum(axis=0))))
        shares *= masses / total
        shares = shares[shares.sum(axis=1) > 1e-14]
        weights = shares.sum(axis=1)
        means, logs = shares @ points / weights, shares @ np.log(points) / weights
        best = 1 + np.argmax(shapes * (np.log(shapes / means) - 1 + logs) - gammaln(shapes), axis=0)
        mixture = _Mixture(weights, best, best / means)
        if likelihood - before < 1e-11:
            break
        before = likelihood
    return likelihood, mixture


def _starts(points: np.ndarray, masses: np.ndarray, count: int, most_shape: int) -> list[_Mixture]:
    """Spread the components' means over the claims, over their amounts, and evenly on a logarithmic scale."""
    levels, found = (np.arange(count) + 0.5) / count, []
    by_count, by_amount = (np.cumsum(each) / each.sum() for each in (masses, masses * points))
    spreads = [np.interp(levels, by_count, points), np.interp(levels, by_amount, points)]
    spreads += [
        np.geomspace(np.interp(0.2, by_count, points), np.interp(far, by_amount, points), count)
        for far in (0.9, 0.99, 0.9999)
    ]
    for means in spreads:
        for shape in sorted({1, min(4, most_shape)}):
            weights = np.interp(means, points, 1 - by_count + masses) + 1e-12
            found.append(_Mixture(weights / weights.sum(), np.full(count, shape), shape / means))
    return found


def fit(claims: Any, components: int = 3, family: str = "erlang") -> Fit:
    """Fit a mixture to data or to a law by maximum likelihood. The same input always gives the same fit.

    Parameters
    ----------
    claims
        A list, array or Series of claims, or a law with a finite mean.
    components
        The most components to use; those that coincide are merged.
    family
        ``"erlang"`` lets each component have its own shape, up to 20. ``"exponential"`` suits only densities that fall
        from zero, such as the Lomax law's.

    Examples
    --------
    >>> rs.fit(rs.Lomax(3, 2), components=6, family="exponential").stop_loss_error < 0.002
    True
    """
    is_law = isinstance(claims, Law) or type(claims).__module__.split(".")[0] in ("scipy", "sympy")
    target = (
        as_law("claims", claims, plain=True)
        if is_law
        else Empirical(observations("claims", claims))
    )
    limits.within(
        "components", count := whole("components", components), _MOST_COMPONENTS, "use fewer"
    )
    most_shape = (
        _MOST_SHAPE if choice("family", family, ("erlang", "exponential")) == "erlang" else 1
    )
    if target.free_symbols or target.mean.is_infinite:
        raise ModelError(f"claims must have a finite mean and no symbols, got {target}")
    points, masses = _weighted_points(target)
    trials = [
        _expectation_maximisation(start, points, masses, most_shape, 150)
        for start in _starts(points, masses, count, most_shape)
    ]
    _, mixture = _expectation_maximisation(
        max(trials, key=lambda trial: trial[0])[1], points, masses, most_shape, 4000
    )
    return _assessed(_rounded(mixture, float(as_double(target.mean))), target)


def _rounded(mixture: _Mixture, mean: float) -> Mixture:
    """Return the law with components that coincide merged, and seven digits in each parameter."""
    rows: list[list[float]] = []
    for weight, shape, rate in sorted(zip(*mixture, strict=True), key=lambda row: row[1] / row[2]):
        twin = next(
            (row for row in rows if row[1] == shape and abs(row[2] / rate - 1) < 1e-2), None
        )
        if twin is None:
            rows.append([weight, shape, rate])
        else:
            twin[:] = (
                twin[0] + weight,
                shape,
                (twin[0] + weight) / (twin[0] / twin[2] + weight / rate),
            )
    stretch = sum(weight * shape / rate for weight, shape, rate in rows) / mean
    weights = [decimal(float(f"{weight:.7g}")) for weight, _, _ in rows]
    weights[int(np.argmax(weights))] += 1 - sum(weights)
    rates = [float(f"{rate * stretch:.7g}") for _, _, rate in rows]
    return Mixture(
        weights,
        [
            Erlang(int(row[1]), rate) if row[1] > 1 else Exponential(rate)
            for row, rate in zip(rows, rates, strict=True)
        ],
    )


def _assessed(law: Mixture, target: Law) -> Fit:
    atoms = traits.atom_values(target)[0]
    edges = np.unique(
        np.concatenate([[0], atoms, traits.typical_size(target) * np.geomspace(1e-9, 1e12, 3000)])
    )
    points, weights = rule(edges[:-1], edges[1:], 3)
    gaps = traits.tail_values(law, points) - traits.tail_values(target, points)
    ends = np.concatenate(
        [
            traits.tail_values(law, e) - traits.tail_values(target, e)
            for e in (edges[1:], edges[1:] * (1 - 1e-12))
        ]
    )
    stop_loss = np.abs(np.cumsum((gaps * weights).sum(axis=1))).max() / float(
        as_double(target.mean)
    )
    sizes, masses = (
        (target.data.values, 1.0) if isinstance(target, Empirical) else _weighted_points(target)
    )
    likelihood = float(
        (
            masses
            * np.log(
                np.maximum(
                    traits.density_values(
                        law, np.maximum(sizes, 1e-12 * traits.typical_size(target))
                    ),
                    1e-300,
                )
            )
        ).sum()
    )
    count = sum(2 + isinstance(component, Erlang) for component in law.components) - 1
    return Fit(
        law,
        target,
        likelihood,
        2 * count - 2 * likelihood if isinstance(target, Empirical) else None,
        float(np.abs(ends).max()),
        float(stop_loss),
    )
