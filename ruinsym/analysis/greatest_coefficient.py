"""The retention with the greatest adjustment coefficient."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import sympy as sp

from ..foundation.errors import ModelError
from ..laws import traits
from ..laws.law import Law
from ..numerics.convex_root import NO_ABSOLUTE_ERROR
from ..numerics.floats import as_double
from .growth_rate import GrowthRate, moment_excess
from .lundberg import Lundberg
from .markets import NOTHING, ROUNDING, STRIDE, ExcessOfLoss, Market
from .search import maximiser

#: The shares that are tried first, as parts of the way up from break-even: one in each decade.
_FIRST_SHARES = np.append(0, np.geomspace(NOTHING, 1, 10))
#: The step of the difference quotient in the limit, which balances rounding against curvature.
_NUDGE = 1e-5
#: The relative accuracy of the best limit: two digits more than are shown.
_LIMIT_ACCURACY = 1e-8
#: The best limit M has R M near log(1 + loading). This far past twice that, R is sure to fall.
_SURELY_PAST = 10


def greatest_coefficient(market: Market) -> float:
    """Return the retention with the greatest adjustment coefficient."""
    if _is_safe_without_claims(market):
        return 0.0
    if isinstance(market, ExcessOfLoss):
        return _best_limit(market)
    return _best_share(market)


def _is_safe_without_claims(market: Market) -> bool:
    """Whether ceding everything rules out ruin from every capital that is large enough."""
    top = market.equation.top
    if market.keeps_jumps or top.is_noisy:
        return False
    return bool(market.can_cede_all(as_double(top.drift)))


def _growth_rate(market: Market, unlimited: Sequence[Law]) -> GrowthRate:
    """Return the Lundberg equation, if the jumps that stay `unlimited` leave it a root."""
    lundberg = Lundberg(market.model)
    if lundberg.equation.stable_noise or any(traits.decay_rate(law) == 0 for law in unlimited):
        raise ModelError(
            "model has no adjustment coefficient under this treaty, since what it keeps is "
            "heavy-tailed; give x to minimise the ruin probability there, or limit the claims by "
            "an excess of loss"
        )
    return GrowthRate(lundberg)


def _is_matched_by_ceding_all(market: Market, growth: GrowthRate, coefficient: float) -> bool:
    no_excesses = [0.0] * len(growth.losses)
    without_claims = growth.coefficient(market.cost(0), lambda _: no_excesses, guess=coefficient)
    return without_claims >= coefficient * (1 - ROUNDING)


def _best_share(market: Market) -> float:
    """The Lundberg function is convex in the share, so the coefficient has a single peak."""
    claims = [law for _, law in market.claims]
    growth = _growth_rate(market, [*market.payments, *claims])

    def coefficient(share: float) -> float:
        def excesses(r: float) -> list[float]:
            return [moment_excess(law, share * r) for law in growth.losses]

        return growth.coefficient(market.cost(share), excesses, guess=1 / market.mean_claim)

    lowest = market.break_even()
    grid = lowest + (1 - lowest) * _FIRST_SHARES
    grid[-1] = market.everything
    best = maximiser(coefficient, grid)
    if _is_matched_by_ceding_all(market, growth, coefficient(best)):
        return 0.0
    return best


def _best_limit(market: ExcessOfLoss) -> float:
    """Solve for the limit M at which R stops rising; for Poisson claims, M R = log(1 + loading).

    Far in the tail R changes by less than its rounding, but the sign of its slope is still plain.
    """
    from scipy.optimize import brentq

    growth = _growth_rate(market, market.payments)
    slope = cache(partial(_slope_in_limit, market, growth))
    lowest = market.break_even()
    low = high = max(2 * lowest, market.unit)
    while slope(low) < 0:
        high = low
        low = lowest + (low - lowest) / STRIDE
        if low - lowest < NOTHING * market.unit:
            return lowest
    while slope(high) >= 0:
        if _is_beyond_all_claims(market, high):
            return market.everything
        low = high
        high *= 2
    best = float(brentq(slope, low, high, xtol=NO_ABSOLUTE_ERROR, rtol=_LIMIT_ACCURACY))

    if lowest == 0:
        coefficient = _coefficient_under_limit(market, growth, best)
        if _is_matched_by_ceding_all(market, growth, coefficient):
            return 0.0
    if _is_beyond_all_claims(market, best):
        return market.everything
    return best


def _excesses(market: ExcessOfLoss, growth: GrowthRate, limit: float, r: float) -> list[float]:
    """Return E[e^(rY)] - 1 for what is kept of each kind of claim."""
    return [moment_excess(market.limited(law, limit), r) for law in growth.losses]


def _coefficient_under_limit(market: ExcessOfLoss, growth: GrowthRate, limit: float) -> float:
    excesses = partial(_excesses, market, growth, limit)
    return growth.coefficient(market.cost(limit), excesses, guess=1 / limit)


def _slope_in_limit(market: ExcessOfLoss, growth: GrowthRate, limit: float) -> float:
    """Return a number with the sign of the adjustment coefficient's derivative in the limit.

    Raising the limit saves premium and raises each moment, both in proportion to the tails there.
    The coefficient rises if that lowers the balance.
    """
    r = _coefficient_under_limit(market, growth, limit)
    if r == 0:
        return 1.0
    loading = float(market.loading)
    tails = _tails_at(growth.losses, limit)
    steps = _NUDGE * min(market.mean_claim, limit) * tails / np.abs(tails).max()
    saving = (1 + loading) * growth.frequencies @ steps
    exponent = min(r * limit, 2 * np.log1p(loading) + _SURELY_PAST)
    rises = r * np.exp(exponent) * steps

    cost = market.cost(limit)
    excesses = np.array(_excesses(market, growth, limit, r))
    at_lower_limit = growth.balance(r, cost + saving, excesses - rises)
    at_higher_limit = growth.balance(r, cost - saving, excesses + rises)
    return at_lower_limit - at_higher_limit


def _tails_at(laws: Sequence[Law], limit: float) -> np.ndarray:
    """Return the tails up to a common factor. If all underflow, only the slowest count."""
    tails = np.array([_tail(law, limit) for law in laws])
    if tails.any():
        return tails
    decays = np.array([as_double(traits.decay_rate(law)) for law in laws])
    return np.where(decays == decays.min(), 1.0, 0.0)


def _tail(law: Law, size: float) -> float:
    return traits.tail_values(law, np.array([size]))[0]


def _is_beyond_all_claims(market: Market, limit: float) -> bool:
    laws = [law for _, law in market.claims]
    return all(traits.decay_rate(law) is sp.oo and _tail(law, limit) == 0 for law in laws)
