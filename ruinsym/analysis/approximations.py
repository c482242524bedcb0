"""Simpler models with the same first cumulants per unit time."""

from math import factorial
from typing import Any

import sympy as sp

from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import s, t
from ..laws.rational import Exponential
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..models.streams import (
    Claims,
    Gains,
    LevyClaims,
    MarkovClaims,
    PoissonStream,
    RenewalClaims,
    Stream,
)

_GROWTH = sp.Dummy("theta")


def _moments(measure: Any, count: int) -> list[sp.Expr]:
    if hasattr(measure, "_moment"):
        found = [measure._moment(k) for k in range(1, count + 1)]
    else:
        found = [
            -((-1) ** k) * measure.exponent(s).diff(s, k).subs(s, 0) for k in range(1, count + 1)
        ]
    if any(moment.is_infinite or moment is sp.nan for moment in found):
        raise ModelError(
            f"model needs {count} finite moments, which {measure} lacks; limit the claims, or use rs.solve"
        )
    return found


def _series(moments: list[sp.Expr], point: sp.Expr) -> sp.Expr:
    return 1 + sp.Add(*(moment * point**k / factorial(k) for k, moment in enumerate(moments, 1)))


def _cumulants(stream: Stream, count: int) -> list[sp.Expr]:
    """Return the cumulants of a stream's losses per unit time: derivatives of the growth rate of E[e^(s · loss)]."""
    if isinstance(stream, LevyClaims):
        return _moments(stream.process, count)
    if isinstance(stream, PoissonStream):
        sign = -1 if isinstance(stream, Gains) else 1
        return [
            stream.mean_intensity * sign**k * moment
            for k, moment in enumerate(_moments(stream.sizes, count), 1)
        ]
    if isinstance(stream, RenewalClaims) and stream.after is None and not stream.sizes.mean.has(t):
        relation = (
            _series(_moments(stream.sizes, count), s)
            * _series(_moments(stream.waits, count), -_GROWTH)
            - 1
        )
    elif isinstance(stream, MarkovClaims):
        arrivals, jump = (
            merged_streams([stream]),
            _series(_moments(stream.sizes, count), s),
        )
        marked = sum(
            (sp.Matrix(j.rates) * sp.Matrix([j.restart]) for j in arrivals.jumps),
            sp.zeros(arrivals.size),
        )
        relation = (
            sp.Matrix(arrivals.switching) + marked * jump - _GROWTH * sp.eye(arrivals.size)
        ).det(method="berkowitz")
    else:
        raise Unsupported(
            "the approximation takes Poisson, Lévy, Markov and independent renewal claims; use rs.solve"
        )
    slope = current = -relation.diff(s) / relation.diff(_GROWTH)
    found = []
    for _ in range(count):
        found.append(sp.factor(current.subs({s: 0, _GROWTH: 0})))
        current = current.diff(s) + current.diff(_GROWTH) * slope
    return found


def _totals(model: Model, count: int) -> list[sp.Expr]:
    each = [_cumulants(stream, count) for stream in model.jumps]
    return [sp.Add(*(cumulants[k] for cumulants in each)) for k in range(count)]


def diffusion_approximation(model: Any) -> Model:
    """Return the model in which Brownian motion with the same mean and variance stands in for the jumps.

    Examples
    --------
    >>> rs.diffusion_approximation(rs.cramer_lundberg(3, 2, rs.Exponential(1)))
    Model(drift=1, volatility=2)
    """
    mean, variance = _totals(model := as_model(model), 2)
    volatility = sp.sqrt(model.volatility**2 + variance)
    return model._changed(drift=model.drift - mean, volatility=volatility, jumps=(), _cessions=())


def de_vylder(model: Any) -> Model:
    """Return the classical model with exponential claims whose jumps match three cumulants (De Vylder, 1978).

    Examples
    --------
    >>> rs.de_vylder(rs.cramer_lundberg(2, 1, rs.Degenerate(1)))
    Model(drift=5/2, jumps=[Claims(intensity=9/2, sizes=Exponential(rate=3))])
    """
    mean, variance, skew = _totals(model := as_model(model), 3)
    if skew.is_nonpositive:
        raise ModelError(
            "model must have losses that are skewed to the right; use rs.diffusion_approximation"
        )
    rate = sp.factor(3 * variance / skew)
    intensity = sp.factor(variance * rate**2 / 2)
    claims = Claims(intensity, Exponential(rate))
    return model._changed(
        drift=model.drift - mean + intensity / rate, jumps=(claims,), _cessions=()
    )
