"""The named models, each a few lines over `Model`."""

from typing import Any

import sympy as sp

from ..foundation.arguments import expression, holds, nonnegative, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..laws import traits
from ..laws.law import UP, as_law
from ..laws.mixture import TwoSided
from ..laws.rational import Exponential
from .model import Model
from .requirements import Requirement, above_zero, at_least_zero
from .streams import Claims, LevyClaims, MarkovClaims, RenewalClaims, Stream


def _insurer(premium: Any, loading: Any, stream: Stream, volatility: Any) -> Model:
    if (premium is None) == (loading is None):
        raise ModelError("give either premium or loading, and not both")
    required = []
    if loading is not None:
        if stream.outflow.is_infinite or not holds(stream.outflow):
            raise ModelError(
                f"loading needs a finite, positive mean loss, got {shown(stream.outflow)}; give premium instead"
            )
        loading = expression("loading", loading)
        required.append(Requirement("loading", loading, "be at least -1", bound=-1))
        if not stream.outflow.is_positive:
            required.append(above_zero("the mean loss, to which loading applies,", stream.outflow))
        premium = (1 + loading) * stream.outflow
    premium = expression("premium", premium, [x])
    has_gains = hasattr(stream, "sizes") and any(
        way == UP for _, way, _ in traits.signed_parts(stream.sizes)
    )
    if loading is None and not has_gains:
        required.append(
            Requirement(
                "premium", premium, "be zero or positive (for a negative drift use rs.Model)"
            )
        )
    return Model(premium, volatility, (stream,), _requirements=tuple(required))


def cramer_lundberg(
    premium: Any = None,
    intensity: Any = None,
    claims: Any = None,
    volatility: Any = 0,
    *,
    loading: Any = None,
) -> Model:
    """Return the compound Poisson model.

    Parameters
    ----------
    premium
        Income per unit time; it may depend on ``rs.x``.
    intensity
        Claims per unit time; it may be periodic in ``rs.t``.
    claims
        The law of a claim.
    volatility
        That of an added Brownian motion.
    loading
        In place of `premium`: the premium is then (1 + loading) times the mean loss per unit time.

    Examples
    --------
    >>> rs.cramer_lundberg(intensity=2, claims=rs.Exponential(1), loading=0.25).drift
    5/2
    """
    return _insurer(premium, loading, Claims(intensity, as_law("claims", claims)), volatility)


def sparre_andersen(
    premium: Any = None,
    waits: Any = None,
    claims: Any = None,
    volatility: Any = 0,
    *,
    loading: Any = None,
) -> Model:
    """Return the renewal model, started just after a claim.

    `waits` is the law of the time between claims. `claims` may be a `Mixture` whose weights depend on the wait
    ``rs.t``. The other arguments are those of `cramer_lundberg`.
    """
    return _insurer(premium, loading, RenewalClaims(waits, claims), volatility)


def markov_arrivals(
    premium: Any = None,
    D0: Any = None,
    D1: Any = None,
    claims: Any = None,
    initial: Any = None,
    volatility: Any = 0,
    *,
    loading: Any = None,
) -> Model:
    """Return the model whose claims follow a Markovian arrival process.

    `D0` and `D1` hold the rates of phase changes without and with a claim, and `initial` the probability of starting
    in each phase. The other arguments are those of `cramer_lundberg`.
    """
    return _insurer(premium, loading, MarkovClaims(D0, D1, claims, initial), volatility)


def levy(
    premium: Any = None, claims: Any = None, volatility: Any = 0, *, loading: Any = None
) -> Model:
    """Return the model whose aggregate `claims` are a subordinator; the rest is as in `cramer_lundberg`."""
    from ..laws.subordinators import LevyMeasure

    if not isinstance(claims, LevyMeasure):
        raise ModelError(
            f"claims must be a subordinator such as rs.GammaProcess(a, b), got {shown(claims)}; "
            "for a claim law use rs.cramer_lundberg"
        )
    return _insurer(premium, loading, LevyClaims(claims), volatility)


def brownian(drift: Any, volatility: Any, level: Any = 0) -> Model:
    """Return dX = drift dt + volatility dW."""
    return Model(drift, volatility, level=level)


def geometric_brownian(drift: Any, volatility: Any, level: Any) -> Model:
    """Return dX = X (drift dt + volatility dW), ruined at a positive `level`."""
    volatility = nonnegative("volatility", volatility)
    level = positive("level", level)
    required = (at_least_zero("volatility", volatility), above_zero("level", level))
    return Model(expression("drift", drift) * x, volatility * x, (), level, _requirements=required)


def ornstein_uhlenbeck(drift: Any, rate: Any, volatility: Any, level: Any = 0) -> Model:
    """Return dX = (drift + rate · X) dt + volatility dW; a negative `rate` reverts to the mean."""
    return Model(expression("drift", drift) + expression("rate", rate) * x, volatility, level=level)


def kou(
    drift: Any,
    volatility: Any,
    intensity: Any,
    gain_probability: Any,
    gain_rate: Any,
    loss_rate: Any,
    level: Any = 0,
) -> Model:
    """Return Kou's jump diffusion: Brownian motion with exponential jumps, upward with `gain_probability`."""
    gains, losses = (
        Exponential(positive("gain_rate", gain_rate)),
        Exponential(positive("loss_rate", loss_rate)),
    )
    return Model(
        drift, volatility, [Claims(intensity, TwoSided(gain_probability, gains, losses))], level
    )


def jang(
    drift: Any, rate: Any, volatility: Any, intensity: Any, claims: Any, level: Any = 0
) -> Model:
    """Return Jang's jump diffusion dX = (drift + rate · X) dt + volatility √X dW - claims."""
    volatility = nonnegative("volatility", volatility)
    level = nonnegative("level", level)
    return Model(
        expression("drift", drift) + expression("rate", rate) * x,
        volatility * sp.sqrt(x),
        [Claims(intensity, as_law("claims", claims))],
        level,
        _requirements=(at_least_zero("volatility", volatility), at_least_zero("level", level)),
    )
