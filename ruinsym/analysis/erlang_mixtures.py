"""The mixture of Erlang laws of greatest likelihood, by expectation maximisation in doubles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..laws import traits
from ..laws.law import Law
from ..numerics.panels import rule

#: A smaller claim counts as this share of a typical one, since its logarithm is needed.
SMALLEST_SIZE = 1e-12
#: A density is followed up to this many typical sizes. Beyond, doubles lose the typical one.
_LARGEST_SIZE = 1e14
#: Near the typical size, where most of the mass is, there are four panels to an octave.
_BULK = np.geomspace(1 / 8, 8, 25)
#: The nodes of the Gauss rule on a panel; the error is far below that of any fit.
_NODES = 6
#: A point or a component with a smaller share of the claims is dropped, as lost in rounding.
_NEGLIGIBLE = 1e-14
#: Sizes within 1% of each other share a bin, which no Erlang law in use can see into.
_BINS_PER_E_FOLD = 100
#: Each start gets this many steps to show its promise, and the best goes on for many more.
_TRIAL_STEPS = 150
_FINAL_STEPS = 4000
#: The steps end once the mean log-likelihood gains less than this, which is near its rounding.
_CONVERGED = 1e-11
#: Means on a logarithmic scale run from this quantile of the claims to each of these of their
#: amount, for tails of any weight.
_NEAR_QUANTILE = 0.2
_FAR_QUANTILES = (0.9, 0.99, 0.9999)
#: Components start as exponential laws, and again with this shape, for a density with a hump.
_HUMPED_SHAPE = 4
#: A component must start with some weight, or it would never gain any.
_LEAST_WEIGHT = 1e-12


class Sample(NamedTuple):
    """Rising `sizes`, with `masses` that sum to one."""

    sizes: np.ndarray
    masses: np.ndarray


class ErlangMixture(NamedTuple):
    """The parameters of each component."""

    weights: np.ndarray
    shapes: np.ndarray
    rates: np.ndarray

    def log_terms(self, sizes: np.ndarray) -> np.ndarray:
        """Return the logarithm of weight times density, by component and size."""
        from scipy.special import gammaln

        constant = np.log(self.weights) + self.shapes * np.log(self.rates) - gammaln(self.shapes)
        power = np.outer(self.shapes - 1, np.log(sizes))
        return constant[:, None] + power - np.outer(self.rates, sizes)


class _Trial(NamedTuple):
    log_likelihood: float
    mixture: ErlangMixture


def sample_of(law: Law) -> Sample:
    """Return sizes and masses that stand for a law, pooled into narrow bins at their means."""
    typical = traits.typical_size(law)
    sizes, masses = traits.atom_values(law)
    if law.density != 0:
        edges = np.union1d(traits.octaves(law), typical * _BULK)
        edges = edges[(edges > SMALLEST_SIZE * typical) & (edges < _LARGEST_SIZE * typical)]
        nodes, weights = map(np.ravel, rule(edges[:-1], edges[1:], _NODES))
        sizes = np.append(sizes, nodes)
        masses = np.append(masses, weights * traits.density_values(law, nodes))
    sizes = np.maximum(sizes, SMALLEST_SIZE * typical)
    masses = masses / masses.sum()

    # A large size matters by its share of the mean, and any other by its mass.
    matters = masses * np.maximum(sizes / typical, 1) > _NEGLIGIBLE
    sizes = sizes[matters]
    masses = masses[matters]
    _, bins = np.unique(np.floor(np.log(sizes) * _BINS_PER_E_FOLD), return_inverse=True)
    pooled = np.bincount(bins, masses)
    return Sample(np.bincount(bins, masses * sizes) / pooled, pooled)


def likeliest_mixture(sample: Sample, count: int, greatest_shape: int) -> ErlangMixture:
    """Return the best mixture of at most `count` components that several starts lead to."""
    starts = _starts(sample, count, greatest_shape)
    trials = [_improved(start, sample, greatest_shape, _TRIAL_STEPS) for start in starts]
    best = max(trials, key=lambda trial: trial.log_likelihood)
    return _improved(best.mixture, sample, greatest_shape, _FINAL_STEPS).mixture


def _starts(sample: Sample, count: int, greatest_shape: int) -> Iterator[ErlangMixture]:
    """Spread the means over the claims, over their amount, and evenly on a logarithmic scale."""
    sizes, masses = sample
    amounts = masses * sizes
    by_count = np.cumsum(masses) / masses.sum()
    by_amount = np.cumsum(amounts) / amounts.sum()
    levels = (np.arange(count) + 0.5) / count
    spreads = [np.interp(levels, by_count, sizes), np.interp(levels, by_amount, sizes)]
    near = np.interp(_NEAR_QUANTILE, by_count, sizes)
    for far in np.interp(_FAR_QUANTILES, by_amount, sizes):
        spreads.append(np.geomspace(near, far, count))

    tails = 1 - by_count + masses
    for means in spreads:
        weights = np.interp(means, sizes, tails) + _LEAST_WEIGHT
        for shape in sorted({1, min(_HUMPED_SHAPE, greatest_shape)}):
            yield ErlangMixture(weights / weights.sum(), np.full(count, shape), shape / means)


def _improved(mixture: ErlangMixture, sample: Sample, greatest_shape: int, steps: int) -> _Trial:
    before = -np.inf
    for _ in range(steps):
        log_likelihood, shares = _expectation(mixture, sample)
        mixture = _maximisation(shares, sample.sizes, greatest_shape)
        if log_likelihood - before < _CONVERGED:
            break
        before = log_likelihood
    return _Trial(log_likelihood, mixture)


def _expectation(mixture: ErlangMixture, sample: Sample) -> tuple[float, np.ndarray]:
    """Return the mean log-likelihood, and each component's share of the mass at each size."""
    terms = mixture.log_terms(sample.sizes)
    largest = terms.max(axis=0)
    shares = np.exp(terms - largest)
    total = shares.sum(axis=0)
    log_likelihood = float(sample.masses @ (largest + np.log(total)))
    shares *= sample.masses / total
    return log_likelihood, shares[shares.sum(axis=1) > _NEGLIGIBLE]


def _maximisation(shares: np.ndarray, sizes: np.ndarray, greatest_shape: int) -> ErlangMixture:
    """Give each component the mean of its share, and the whole shape that suits that best."""
    from scipy.special import gammaln

    weights = shares.sum(axis=1)
    means = shares @ sizes / weights
    mean_logs = shares @ np.log(sizes) / weights
    shapes = np.arange(1, greatest_shape + 1)[:, None]
    log_likelihoods = shapes * (np.log(shapes / means) - 1 + mean_logs) - gammaln(shapes)
    best = 1 + np.argmax(log_likelihoods, axis=0)
    return ErlangMixture(weights, best, best / means)
