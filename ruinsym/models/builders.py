"""The named models, each a few lines over `Model`."""

import sympy as sp

from ..foundation.arguments import expression, holds, nonnegative, positive, shown
from ..foundation.errors import ModelError
from ..foundation.variables import x
from ..laws import traits
from ..laws.law import UP
from ..laws.mixture import TwoSided, as_law
from ..laws.rational import Exponential
from .model import Model
from .requirements import Requirement, above_zero, at_least_zero
from .streams import Claims, LevyClaims, MarkovClaims, RenewalClaims, Stream
from .treaties import Covered


def _insurer(premium: object, loading: object, stream: Stream, volatility: object) -> Model:
    """Return the model of one stream of claims, with a premium that is given or loaded."""
    if (premium is None) == (loading is None):
        raise ModelError("give either premium or loading, and not both")
    if loading is not None:
        return _loaded_insurer(loading, stream, volatility)
    drift = expression("premium", premium, [x])
    if _has_gains(stream):
        return Model(drift, volatility, (stream,))
    demand = "be zero or positive (for a negative drift use rs.Model)"
    required = Requirement("premium", drift, demand)
    return Model(drift, volatility, (stream,), _requirements=(required,))


def _loaded_insurer(loading: object, stream: Stream, volatility: object) -> Model:
    mean_loss = stream.outflow
    if mean_loss.is_infinite or not holds(mean_loss):
        raise ModelError(
            f"loading needs a finite, positive mean loss, got {shown(mean_loss)}; "
            "give premium instead"
        )
    theta = expression("loading", loading)
    required = [Requirement("loading", theta, "be at least -1", bound=-1)]
    if not mean_loss.is_positive:
        required.append(above_zero("the mean loss, to which loading applies,", mean_loss))
    premium = expression("premium", (1 + theta) * mean_loss, [x])
    return Model(premium, volatility, (stream,), _requirements=tuple(required))


def _has_gains(stream: Stream) -> bool:
    if not isinstance(stream, Covered):
        return False
    return any(part.direction == UP for part in traits.signed_parts(stream.sizes))


def cramer_lundberg(
    premium: object = None,
    intensity: object = None,
    claims: object = None,
    volatility: object = 0,
    *,
    loading: object = None,
) -> Model:
    """Return the compound Poisson model.

    Parameters
    ----------
    premium
        Income per unit time; it may depend on ``rs.x``.
    intensity
        Claims per unit time; it may depend on ``rs.x``, and be periodic in ``rs.t``.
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
    premium: object = None,
    waits: object = None,
    claims: object = None,
    volatility: object = 0,
    *,
    loading: object = None,
    first_wait: object = None,
) -> Model:
    """Return the renewal model.

    `waits` is the law of the time between claims. `claims` may be a `Mixture` whose weights depend
    on the wait ``rs.t``. The model starts just after a claim, unless `first_wait` is the law of the
    time to the first one, or ``"stationary"`` for claims that have been coming for ever. The other
    arguments are those of `cramer_lundberg`.
    """
    stream = RenewalClaims(waits, claims, first_wait=first_wait)
    return _insurer(premium, loading, stream, volatility)


def markov_arrivals(
    premium: object = None,
    D0: object = None,
    D1: object = None,
    claims: object = None,
    initial: object = None,
    volatility: object = 0,
    *,
    loading: object = None,
) -> Model:
    """Return the model whose claims follow a Markovian arrival process.

    `D0` and `D1` hold the rates of phase changes without and with a claim, and `initial` the
    probability of starting in each phase. The other arguments are those of `cramer_lundberg`.
    """
    return _insurer(premium, loading, MarkovClaims(D0, D1, claims, initial), volatility)


def levy(
    premium: object = None, claims: object = None, volatility: object = 0, *, loading: object = None
) -> Model:
    """Return the model whose aggregate `claims` are a subordinator.

    The other arguments are those of `cramer_lundberg`.
    """
    from ..laws.subordinators import LevyMeasure  # no other model waits for this import

    if not isinstance(claims, LevyMeasure):
        raise ModelError(
            f"claims must be a subordinator such as rs.GammaProcess(a, b), got {shown(claims)}; "
            "for a claim law use rs.cramer_lundberg"
        )
    return _insurer(premium, loading, LevyClaims(claims), volatility)


def brownian(drift: object, volatility: object, level: object = 0) -> Model:
    """Return dX = drift dt + volatility dW."""
    return Model(drift, volatility, level=level)


def geometric_brownian(drift: object, volatility: object, level: object) -> Model:
    """Return dX = X (drift dt + volatility dW), ruined at a positive `level`."""
    sigma = nonnegative("volatility", volatility)
    level = positive("level", level)
    required = (at_least_zero("volatility", sigma), above_zero("level", level))
    return Model(expression("drift", drift) * x, sigma * x, level=level, _requirements=required)


def ornstein_uhlenbeck(drift: object, rate: object, volatility: object, level: object = 0) -> Model:
    """Return dX = (drift + rate · X) dt + volatility dW; a negative `rate` reverts to the mean."""
    return Model(_affine_drift(drift, rate), volatility, level=level)


def kou(
    drift: object,
    volatility: object,
    intensity: object,
    gain_probability: object,
    gain_rate: object,
    loss_rate: object,
    level: object = 0,
) -> Model:
    """Return Kou's jump diffusion: Brownian motion with exponential jumps.

    A jump is upward with `gain_probability`.
    """
    gains = Exponential(positive("gain_rate", gain_rate))
    losses = Exponential(positive("loss_rate", loss_rate))
    sizes = TwoSided(gain_probability, gains, losses)
    return Model(drift, volatility, [Claims(intensity, sizes)], level)


def jang(
    drift: object,
    rate: object,
    volatility: object,
    intensity: object,
    claims: object,
    level: object = 0,
) -> Model:
    """Return Jang's jump diffusion dX = (drift + rate · X) dt + volatility √X dW - claims."""
    sigma = nonnegative("volatility", volatility)
    level = nonnegative("level", level)
    return Model(
        _affine_drift(drift, rate),
        sigma * sp.sqrt(x),
        [Claims(intensity, as_law("claims", claims))],
        level,
        _requirements=(at_least_zero("volatility", sigma), at_least_zero("level", level)),
    )


def _affine_drift(drift: object, rate: object) -> sp.Expr:
    return expression("drift", drift) + expression("rate", rate) * x
