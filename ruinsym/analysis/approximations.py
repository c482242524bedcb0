"""Simpler models with the same first cumulants per unit time.

The cumulants of a stream are the derivatives at s = 0 of θ(s), the growth rate of E[e^(s · loss)].
"""

from math import factorial

import sympy as sp

from ..calculus.factoring import factorise
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import s, t, x
from ..laws import traits
from ..laws.measure import Measure
from ..laws.rational import Exponential
from ..models.merging import merged_streams
from ..models.model import Model, as_model, with_dynamics
from ..models.streams import (
    Claims,
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    Stream,
)

_THETA = sp.Dummy("theta")


def diffusion_approximation(model: Model) -> Model:
    """Return the model in which Brownian motion stands in for the jumps.

    It has the same mean and variance.

    Examples
    --------
    >>> rs.diffusion_approximation(rs.cramer_lundberg(3, 2, rs.Exponential(1)))
    Model(drift=1, volatility=2)
    """
    model = as_model(model)
    mean, variance = _total_cumulants(model, 2)
    volatility = sp.sqrt(model.volatility**2 + variance)
    return with_dynamics(model, model.drift - mean, volatility)


def de_vylder(model: Model) -> Model:
    """Return the classical model with exponential claims whose jumps match three cumulants.

    It is the approximation of De Vylder (1978).

    Examples
    --------
    >>> rs.de_vylder(rs.cramer_lundberg(2, 1, rs.Degenerate(1)))
    Model(drift=5/2, jumps=[Claims(intensity=9/2, sizes=Exponential(rate=3))])
    """
    model = as_model(model)
    mean, variance, skew = _total_cumulants(model, 3)
    if skew.has(x):
        raise Unsupported(
            "De Vylder's model needs intensities that do not depend on x; use "
            "rs.diffusion_approximation or rs.solve"
        )
    if skew.is_nonpositive:
        raise ModelError(
            "model must have losses that are skewed to the right; use rs.diffusion_approximation"
        )
    rate = factorise(3 * variance / skew)
    intensity = factorise(variance * rate**2 / 2)
    drift = model.drift - mean + intensity / rate
    return with_dynamics(model, drift, model.volatility, [Claims(intensity, Exponential(rate))])


def _total_cumulants(model: Model, count: int) -> list[sp.Expr]:
    by_stream = [_cumulants(stream, count) for stream in model.jumps]
    return [sp.Add(*(cumulants[k] for cumulants in by_stream)) for k in range(count)]


def _cumulants(stream: Stream, count: int) -> list[sp.Expr]:
    """Return the first cumulants of a stream's losses per unit time."""
    if isinstance(stream, LevyClaims):
        return _moments(stream.process, count)
    if isinstance(stream, PoissonStream):
        sign = -1 if isinstance(stream, Gains) else 1
        moments = enumerate(_moments(stream.sizes, count), start=1)
        return [stream.mean_intensity * sign**k * moment for k, moment in moments]
    if isinstance(stream, RenewalClaims) and stream.after is None and not stream.sizes.mean.has(t):
        return _implicit_derivatives(_renewal_relation(stream, count), count)
    if isinstance(stream, MarkovClaims):
        return _implicit_derivatives(_markov_relation(stream, count), count)
    raise Unsupported(
        "the approximation takes Poisson, Lévy, Markov and independent renewal claims; use rs.solve"
    )


def _renewal_relation(stream: RenewalClaims, order: int) -> sp.Expr:
    """Return E[e^(sY)] E[e^(-θV)] - 1, which vanishes at θ(s)."""
    return _moment_series(stream.sizes, s, order) * _moment_series(stream.waits, -_THETA, order) - 1


def _markov_relation(stream: MarkovClaims, order: int) -> sp.Expr:
    """Return det(D0 + E[e^(sY)] D1 - θ), which vanishes at θ(s)."""
    arrivals = merged_streams([stream])
    marked = sp.zeros(arrivals.size)
    for jump in arrivals.jumps:
        marked += sp.Matrix(jump.rates) * sp.Matrix([jump.restart])
    rates = sp.Matrix(arrivals.switching) + marked * _moment_series(stream.sizes, s, order)
    return (rates - _THETA * sp.eye(arrivals.size)).det(method="berkowitz")


def _implicit_derivatives(relation: sp.Expr, count: int) -> list[sp.Expr]:
    """Return the first derivatives at zero of the θ(s) with θ(0) = 0 on which a relation is 0."""
    slope = -relation.diff(s) / relation.diff(_THETA)
    derivatives = [slope]
    while len(derivatives) < count:
        last = derivatives[-1]
        derivatives.append(last.diff(s) + last.diff(_THETA) * slope)
    return [factorise(derivative.subs({s: 0, _THETA: 0})) for derivative in derivatives]


def _moment_series(measure: Measure, point: sp.Expr, order: int) -> sp.Expr:
    """Return the Taylor polynomial of E[e^(point · Y)]."""
    moments = enumerate(_moments(measure, order), start=1)
    return 1 + sp.Add(*(moment * point**k / factorial(k) for k, moment in moments))


def _moments(measure: Measure, count: int) -> list[sp.Expr]:
    moments = [traits.moment(measure, order) for order in range(1, count + 1)]
    if any(moment.is_infinite or moment is sp.nan for moment in moments):
        raise ModelError(
            f"model needs {count} finite moments, which {measure} lacks; "
            "limit the claims, or use rs.solve"
        )
    return moments
