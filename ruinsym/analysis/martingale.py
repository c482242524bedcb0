"""The exponential martingale e^(-δt) h e^(-RX) (Dassios and Embrechts, 1989).

The factor h makes up for what the arrivals remember: the season, the phase or the age.
"""

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.integrals import Quadrature
from ..calculus.named import Named, Real
from ..calculus.tidying import tidy
from ..foundation.arguments import expression, nonnegative
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import s, t, x, y
from ..models.arrivals import dot
from ..models.model import Model, as_model
from ..models.streams import Gains, MarkovClaims, PoissonStream, RenewalClaims
from .explained import provided
from .lundberg import Lundberg, of_one_layer

AGE = sp.Symbol("v", nonnegative=True)
PHASE = sp.Symbol("j", integer=True, positive=True)


def martingale(
    model: Model, discount: object = 0, *, age: object = AGE, phase: object = PHASE
) -> sp.Expr:
    """Return the exponential martingale e^(-δt) h e^(-RX), in surplus ``rs.x`` and time ``rs.t``.

    The factor h starts at one. For renewal arrivals it depends on the `age`, the time since the
    last claim; for Markov arrivals on the `phase`, counted from 1; and for a periodic intensity
    on t.

    Examples
    --------
    >>> rs.martingale(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    exp(-x/2)
    """
    state = {AGE: expression("age", age), PHASE: expression("phase", phase)}
    formula = provided(_martingale, as_model(model), nonnegative("discount", discount))
    return formula.xreplace(state)


def _martingale(assumed: Assumptions, model: Model, discount: sp.Expr) -> sp.Expr:
    lundberg = of_one_layer(model, "the martingale", discount, assumed)
    rate = lundberg.rate
    if rate is sp.oo:
        raise ModelError(
            "model has a surplus that never falls, so there is no exponential martingale"
        )
    if lundberg.renewal is not None:
        factor = _age_factor(lundberg, lundberg.renewal)
    elif lundberg.arrivals.size > 1:
        factor = _phase_factor(lundberg)
    else:
        factor = sp.S.One
    seasonal = lundberg.written(seasonal_exponent(lundberg))
    return factor * sp.exp(seasonal - lundberg.discount * t - rate * x)


def _age_factor(lundberg: Lundberg, stream: RenewalClaims) -> sp.Expr:
    """Return h as a function of the time since the last claim."""
    rate = lundberg.rate
    layer = lundberg.layer
    decay = lundberg.discount + layer.drift * rate - layer.variance * rate**2 / 2
    # The mean of the martingale just after a first claim at t. Over all waits its mean is one.
    after_claim = sp.exp(-decay * t) * stream.sizes.transform(-rate)
    density = stream.waits.density.subs(y, t)
    if stream.after is None:
        to_come = _integral_onward(after_claim * density)
        for wait, mass in stream.waits.atoms:
            to_come += sp.Piecewise((mass * after_claim.subs(t, wait), wait > x), (0, True))
    else:
        to_come = 1 - _integral_from_zero(after_claim * density, x, lundberg.assumed)
        for wait, mass in stream.waits.atoms:
            to_come -= sp.Piecewise((mass * after_claim.subs(t, wait), wait <= x), (0, True))
    # While it is written, x is the age.
    tail = lundberg.written(stream.waits.tail.subs(y, x))
    return (lundberg.written(sp.exp(decay * x) * to_come) / tail).xreplace({x: AGE})


def _integral_onward(function: sp.Expr) -> sp.Expr:
    """Return the integral from x on of a function of t, which is known to exist."""
    terms = ExpPoly.parse(function, t)
    if terms is None:
        time = sp.Dummy("u", positive=True)
        return Quadrature(function.subs(t, time), (time, x, sp.oo))
    return _real(-terms.antiderivative(Assumptions()).at(x))


def _phase_factor(lundberg: Lundberg) -> sp.Expr:
    """Return h as a function of the phase, if the phases are those that the model states."""
    chains = [stream for stream in lundberg.model.jumps if isinstance(stream, MarkovClaims)]
    if not any(len(chain.initial) == lundberg.arrivals.size for chain in chains):
        raise Unsupported(
            "the martingale needs one stream of renewal claims, "
            "or a Markov chain with every phase in reach"
        )
    numbered = enumerate(phase_weights(lundberg), start=1)
    return sp.Piecewise(*((tidy(weight), sp.Eq(PHASE, phase)) for phase, weight in numbered))


def phase_weights(lundberg: Lundberg) -> list[sp.Expr]:
    """Return h in each phase: the eigenvector at -R, scaled to one in the initial phases."""
    arrivals = lundberg.arrivals
    # At a root, every column of the adjugate is a multiple of the eigenvector.
    columns = map(lundberg.characteristic.adjugate_column, reversed(range(arrivals.size)))
    eigenvector = next(column for column in columns if dot(arrivals.initial, column) != 0)
    at_start = dot(arrivals.initial, eigenvector)
    return [(entry / at_start).xreplace({s: -lundberg.rate}) for entry in eigenvector]


def seasonal_exponent(lundberg: Lundberg) -> sp.Expr:
    """Return the logarithm of the periodic part of h, as a function of t."""
    total = sp.S.Zero
    for stream in lundberg.model.jumps:
        if not isinstance(stream, PoissonStream) or stream.period is None:
            continue
        rate = lundberg.rate
        transform = stream.sizes.transform(rate if isinstance(stream, Gains) else -rate)
        above_mean = stream.intensity - stream.mean_intensity
        total += (1 - transform) * _integral_from_zero(above_mean, t, lundberg.assumed)
    return total


def _integral_from_zero(function: sp.Expr, end: sp.Expr, assumed: Assumptions) -> sp.Expr:
    """Return the integral of a function of t from zero to `end`."""
    terms = ExpPoly.parse(function, t)
    if terms is None:
        time = sp.Dummy("t", positive=True)
        return Quadrature(function.subs(t, time), (time, 0, end))
    return _real(terms.integral(sp.S.Zero, end, assumed))


def _real(total: sp.Expr) -> sp.Expr:
    if total.has(sp.I) and not total.has(Named):
        return sp.expand(total.rewrite(sp.cos))
    return Real(total)
