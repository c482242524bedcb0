"""The best retention."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..evaluation.landmarks import special_sizes
from ..foundation.arguments import choice, decimal, expression, nonnegative, shown
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.variables import x as surplus
from ..laws import traits
from ..laws.law import DOWN, Law
from ..models.model import Model, as_model, has_absolute_ruin
from ..models.streams import RenewalClaims
from ..models.treaties import Covered, frequency
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import RuinProbability
from ..quantities.costs import Costs
from ..solution import result_of
from ..solving import solve
from .growth_rate import GrowthRate, moment_excess
from .lundberg import Lundberg
from .search import maximiser

_DIGITS = 6
#: A retention below this share of a typical claim counts as none at all.
_NOTHING = 1e-9
#: The step of the difference quotients in the condition for the best retention.
_NUDGE = 1e-5
#: Logarithms of ruin probabilities that differ by less than this cannot be told apart by every solver.
_TIE = 1e-8
#: Premiums and adjustment coefficients that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-13
#: The relative accuracy of the limit at which a treaty breaks even.
_ROUGH = 1e-2
#: A search that has come to the end of its grid goes on in steps of this factor.
_STRIDE = 4.0


def optimal_retention(model: Any, treaty: str, loading: Any, x: Any = None) -> sp.Expr:
    """Return the retention that maximises the adjustment coefficient or, if `x` is given, minimises ψ(x).

    Parameters
    ----------
    model
        Without reinsurance and without symbols.
    treaty
        ``"quota_share"``: the result is the share to keep, 1 for no reinsurance. ``"excess_of_loss"``: the result is
        the retention, infinite for no reinsurance.
    loading
        The reinsurer's. If it is so low that ceding everything is best, the result is zero.

    Examples
    --------
    >>> model = rs.cramer_lundberg(intensity=1, claims=rs.Exponential(1), loading=0.2)
    >>> round(float(rs.optimal_retention(model, "quota_share", loading=0.3)), 4)
    0.6257
    """
    model = as_model(model)
    loading = nonnegative("loading", loading)
    spelled = treaty.replace("-", "_").replace(" ", "_") if isinstance(treaty, str) else treaty
    is_share = choice("treaty", spelled, ("quota_share", "excess_of_loss")) == "quota_share"
    capital = sp.S.Zero if x is None else expression("x", x)
    if missing := model.free_symbols | loading.free_symbols | capital.free_symbols:
        raise ModelError(
            f"the retention is found numerically, and needs values for {', '.join(sorted(map(str, missing)))}"
        )
    market = _Market(model, loading, is_share)
    if x is not None:
        best = _safest(market, float(as_double(capital)))
    elif is_share:
        best = _best_share(market)
    else:
        best = _best_limit(market)
    if best == 0:
        return sp.S.Zero
    if best == market.everything:
        return sp.S.One if is_share else sp.oo
    return sp.Float(best, _DIGITS)


class _Market:
    """What the treaties of one kind cost a model. A retention is a share or a limit, as the kind may be."""

    def __init__(self, model: Model, loading: sp.Expr, is_share: bool) -> None:
        if model.barrier is not None:
            raise ModelError(
                "model has a barrier, which makes ruin certain under any treaty; pass it without one"
            )
        model.with_quota_share(1, loading)  # refuses claims that cannot be priced
        self.model = model
        self.loading = loading
        self.is_share = is_share
        self.equation = equation_of(model, Costs(), Assumptions())
        parts = [
            (float(as_double(frequency(stream, weight))), law)
            for stream in model.jumps
            if isinstance(stream, Covered)
            for weight, direction, law in traits.signed_parts(stream.sizes)
            if direction == DOWN
        ]
        self.claims = [(rate, law) for rate, law in parts if rate != 0]
        top = self.equation.top
        #: The mean gain per unit time at a large surplus, if that does not depend on the surplus.
        self.profit = float(as_double(top.drift - model.outflow)) if top.is_constant else None
        if not self.claims or (self.profit is not None and self.profit <= 0):
            raise ModelError(
                "model must have claims and a net profit; no reinsurance helps otherwise"
            )
        self.mean_loss = sum(rate * float(as_double(law.mean)) for rate, law in self.claims)
        self.claim_size = self.mean_loss / sum(rate for rate, _ in self.claims)
        self.unit = 1.0 if is_share else self.claim_size
        self.everything = 1.0 if is_share else np.inf
        # A limited law keeps the tables that it has made.
        self.limited = cache(lambda law, limit: law.limited(decimal(limit)))
        self.ceded = cache(self._ceded)

    def _ceded(self, retention: float) -> float:
        """Return the mean of what is ceded per unit time."""
        if self.is_share or retention == 0:
            return (1 - retention) * self.mean_loss
        return self.mean_loss - sum(
            rate * _mean(self.limited(law, retention), retention) for rate, law in self.claims
        )

    def cost(self, retention: float) -> float:
        """Return the reinsurer's premium."""
        return (1 + float(self.loading)) * self.ceded(retention)

    def break_even(self) -> float:
        """Return the retention below which the reinsurer's loading takes all the profit; zero if there is none."""
        from scipy.optimize import brentq

        if self.profit is None or float(self.loading) * self.mean_loss <= self.profit:
            return 0.0
        affordable = self.profit / float(self.loading)
        if self.is_share:
            return 1 - affordable / self.mean_loss
        low = 0.0
        high = self.unit
        while self.ceded(high) > affordable:
            low = high
            high *= _STRIDE
            if high > 1e30 * self.unit:
                raise AccuracyError(
                    "loading is so high that no retention within the range of a double pays for itself"
                )
        # Each trial takes a quadrature, and the searches need no more than a lower end.
        found = brentq(
            lambda retention: self.ceded(retention) - affordable,
            low,
            high,
            xtol=1e-300,
            rtol=_ROUGH,
        )
        return float(found) * (1 - _ROUGH)

    def is_safe_without_claims(self, capital: float | None) -> bool:
        """Whether ceding everything rules out ruin from a capital, or else from every capital that is large enough."""
        model = self.model
        has_payments = any(
            isinstance(stream, RenewalClaims) and stream.after is not None for stream in model.jumps
        )
        if has_payments or self.equation.stable_noise:
            return False
        if capital is None:
            top = self.equation.top
            return not top.is_noisy and bool(as_double(top.drift) >= self.cost(0) * (1 - _ROUNDING))
        # The surplus cannot pass a point without noise at which it drifts upward.
        floor = min(capital, 0.0) if has_absolute_ruin(model) else float(as_double(model.level))
        points = {surplus: np.linspace(floor, capital, 101)}
        rises = evaluated(model.income - model.dividend_rate, points) >= self.cost(0) * (
            1 - _ROUNDING
        )
        return bool((rises & (evaluated(model.volatility, points) == 0)).any())

    def reinsured(self, retention: float) -> Model:
        """Return the model under a treaty."""
        if retention == self.everything:
            return self.model
        treaty = self.model.with_quota_share if self.is_share else self.model.with_excess_of_loss
        return treaty(float(f"{retention:.12g}"), self.loading)


def _mean(law: Law, limit: float) -> float:
    """Return the mean of a law that ends at `limit`, as the slope at zero of its moment generating function."""
    r = -1e-17 / limit
    return moment_excess(law, r) / r


def _growth_rate(market: _Market) -> GrowthRate:
    lundberg = Lundberg(market.model)
    kept = [
        stream.payments
        for stream in market.model.jumps
        if getattr(stream, "payments", None) is not None
    ]
    if market.is_share:
        kept += [law for _, law in market.claims]
    if lundberg.equation.stable_noise or any(traits.decay_rate(law) == 0 for law in kept):
        raise ModelError(
            "model has no adjustment coefficient under this treaty, since what it keeps is heavy-tailed; "
            "give x to minimise the ruin probability there, or limit the claims by an excess of loss"
        )
    return GrowthRate(lundberg)


def _best_share(market: _Market) -> float:
    """The Lundberg function is convex in the share, so the adjustment coefficient has a single peak."""
    if market.is_safe_without_claims(None):
        return 0.0
    growth = _growth_rate(market)

    def coefficient(share: float) -> float:
        def excesses(r: float) -> list[float]:
            return [moment_excess(law, share * r) for law in growth.losses]

        return growth.coefficient(market.cost(share), excesses, guess=1 / market.claim_size)

    lowest = market.break_even()
    grid = lowest + (1 - lowest) * np.append(0, np.geomspace(_NOTHING, 1, 10))
    grid[-1] = 1
    best = maximiser(coefficient, grid)
    return 0.0 if _is_matched_by_ceding_all(market, growth, coefficient(best)) else best


def _best_limit(market: _Market) -> float:
    """Solve for the limit at which the adjustment coefficient stops rising; for Poisson claims, M R = log(1 + loading).

    Far in the tail the coefficient changes by less than its rounding, but the sign of its slope is still plain.
    """
    from scipy.optimize import brentq

    if market.is_safe_without_claims(None):
        return 0.0
    growth = _growth_rate(market)
    slope = cache(lambda limit: _slope_in_limit(market, growth, limit))
    lowest = market.break_even()
    low = high = max(2 * lowest, market.unit)
    while slope(low) < 0:
        high = low
        low = lowest + (low - lowest) / _STRIDE
        if low - lowest < _NOTHING * market.unit:
            return lowest
    while slope(high) >= 0:
        if _is_beyond_all_claims(market, high):
            return np.inf
        low = high
        high *= 2
    best = float(brentq(slope, low, high, xtol=1e-300, rtol=1e-8))
    if lowest == 0 and _is_matched_by_ceding_all(
        market, growth, _under_limit(market, growth, best)[0]
    ):
        return 0.0
    return np.inf if _is_beyond_all_claims(market, best) else best


def _is_matched_by_ceding_all(market: _Market, growth: GrowthRate, coefficient: float) -> bool:
    nothing = [0.0] * len(growth.losses)
    return growth.coefficient(
        market.cost(0), lambda _: nothing, guess=coefficient
    ) >= coefficient * (1 - _ROUNDING)


def _under_limit(market: _Market, growth: GrowthRate, limit: float) -> tuple[float, np.ndarray]:
    """Return the adjustment coefficient R under a limit, and E[e^(RY)] - 1 for what is kept of each kind of claim."""
    laws = [market.limited(law, limit) for law in growth.losses]

    def excesses(r: float) -> list[float]:
        return [moment_excess(law, r) for law in laws]

    r = growth.coefficient(market.cost(limit), excesses, guess=1 / limit)
    return r, np.array(excesses(r))


def _slope_in_limit(market: _Market, growth: GrowthRate, limit: float) -> float:
    """Return a number with the sign of the adjustment coefficient's derivative in the limit."""
    r, there = _under_limit(market, growth, limit)
    if r == 0:
        return 1.0
    # Raising the limit saves premium and raises each moment, both in proportion to the tails at the limit.
    tails = np.array([traits.tail_values(law, np.array([limit]))[0] for law in growth.losses])
    if not tails.any():
        decays = np.array([as_double(traits.decay_rate(law)) for law in growth.losses])
        tails = 1.0 * (decays == decays.min())
    steps = _NUDGE * min(market.claim_size, limit) * tails / np.abs(tails).max()
    saving = (1 + float(market.loading)) * growth.frequencies @ steps
    # Long before the exponent gets to its cap, the sign is settled.
    rises = r * np.exp(min(r * limit, 2 * np.log1p(float(market.loading)) + 10)) * steps
    cost = market.cost(limit)
    return growth.balance(r, cost + saving, there - rises) - growth.balance(
        r, cost - saving, there + rises
    )


def _is_beyond_all_claims(market: _Market, limit: float) -> bool:
    return all(
        traits.decay_rate(law) is sp.oo and traits.tail_values(law, np.array([limit]))[0] == 0
        for _, law in market.claims
    )


def _safest(market: _Market, capital: float) -> float:
    """Return the retention with the least ruin probability at a capital."""
    if capital < as_double(market.model.level):
        raise ModelError(
            f"x must be at least the ruin level, {shown(market.model.level)}; got {capital:g}"
        )
    if market.is_safe_without_claims(capital):
        return 0.0
    lowest = market.break_even()
    safety = cache(
        lambda retention: _safety(market, retention, capital) if retention > lowest else 0.0
    )
    grid = _first_grid(market, lowest, capital)
    best = _climbed(market, safety, grid, lowest)
    uninsured = safety(market.everything)
    if max(uninsured, safety(best or grid[0])) <= _TIE:
        raise ModelError(
            f"ruin from x = {capital:g} is certain under every treaty; raise x or the premium"
        )
    return market.everything if best and uninsured >= safety(best) - _TIE else best


def _safety(market: _Market, retention: float, capital: float) -> float:
    """Return minus the logarithm of the ruin probability."""
    try:
        model = market.reinsured(retention)
    except ModelError:
        if market.model.debit_rate is None:
            raise
        return 0.0  # the treaty leaves no premium to pay the interest on a debt
    solution = solve(model, RuinProbability())
    probability = solution(capital)
    if probability > 1e-280:
        return float(-np.log(probability))
    if result_of(solution).numbers is None and (precise := solution.evalf(capital)) > 0:
        return float(-sp.log(precise))
    raise AccuracyError(
        f"x is so large that the ruin probability is below 1e-280 at a retention of {retention:.6g}; leave x out, "
        "since the retention with the greatest adjustment coefficient is then the safest"
    )


def _first_grid(market: _Market, lowest: float, capital: float) -> list[float]:
    """Return retentions above break-even, with those at which the ruin probability has a kink."""
    if market.is_share:
        return [*(lowest + (1 - lowest) * np.geomspace(1 / 32, 1, 11)[:-1]).tolist(), 1.0]
    room = capital - float(as_double(market.model.level))
    sizes = [size for _, law in market.claims for size in special_sizes(law)]
    kinks = [kink for kink in (room, room / 2, *sizes) if kink > lowest]
    scale = max(market.unit, lowest)
    spread = lowest + scale * np.geomspace(1 / 4, 16, 7)
    farthest = max(kinks, default=0)
    bridge = spread[-1] * _STRIDE ** np.arange(
        1, np.log(max(farthest / spread[-1], 1)) / np.log(_STRIDE)
    )
    return sorted({*spread.tolist(), *bridge.tolist(), *kinks})


def _climbed(
    market: _Market, safety: Callable[[float], float], grid: list[float], lowest: float
) -> float:
    """Extend a grid for as long as the safety rises toward one of its ends, and return the best retention on it."""
    grid = list(grid)
    uninsured = safety(market.everything)
    while (
        not market.is_share
        and abs(safety(grid[-1]) - uninsured) > _TIE
        and safety(grid[-1]) >= safety(grid[-2])
    ):
        grid.append(grid[-1] * _STRIDE)
    while safety(grid[0]) > _TIE and safety(grid[0]) >= max(map(safety, grid[1:])):
        is_flat = safety(grid[0]) - safety(grid[1]) <= _TIE * (1 + safety(grid[0]))
        if lowest == 0 and (is_flat or grid[0] < _NOTHING * market.unit):
            return 0.0 if safety(grid[0]) > uninsured + _TIE else market.everything
        grid.insert(0, lowest + (grid[0] - lowest) / _STRIDE)
    return maximiser(safety, np.array(grid), accuracy=10.0**-_DIGITS)
