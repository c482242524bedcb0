"""The retention with the least ruin probability at a given capital.

The search maximises the safety, which is minus the logarithm of that probability.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from ..evaluation.landmarks import special_sizes
from ..foundation.arguments import shown
from ..foundation.errors import AccuracyError, ModelError
from ..foundation.variables import x
from ..models.model import has_absolute_ruin
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import RuinProbability
from ..solution import result_of
from ..solving import solve
from .markets import DIGITS, NOTHING, STRIDE, ExcessOfLoss, Market
from .search import maximiser

#: Safeties that differ by less than this cannot be told apart by every solver.
_TIE = 1e-8
#: Below this, a probability in doubles may have lost digits to underflow on its way.
_LEAST_PROBABILITY = 1e-280
#: A point that the surplus cannot fall past is looked for at so many, from the ruin level up.
_FLOOR_POINTS = 101
#: The shares that are tried first, as parts of the way up from break-even: two to an octave.
_FIRST_SHARES = np.geomspace(1 / 32, 1, 11)[:-1]
#: The limits that are tried first, in mean claims above break-even: one to an octave.
_FIRST_LIMITS = np.geomspace(1 / 4, 16, 7)

Safety = Callable[[float], float]


def safest_retention(market: Market, capital: float) -> float:
    """Return the retention with the least ruin probability at a capital."""
    level = market.model.level
    if capital < as_double(level):
        raise ModelError(f"x must be at least the ruin level, {shown(level)}; got {capital:g}")
    if _is_safe_without_claims(market, capital):
        return 0.0
    lowest = market.break_even()

    @cache
    def safety(retention: float) -> float:
        return _safety(market, retention, capital) if retention > lowest else 0.0

    uninsured = safety(market.everything)
    if isinstance(market, ExcessOfLoss):
        grid = _extended_upward(_first_limits(market, lowest, capital), safety, uninsured)
    else:
        shares = lowest + (1 - lowest) * _FIRST_SHARES
        grid = [*shares.tolist(), market.everything]
    best = _best_from_grid(market, safety, grid, lowest)

    # The model that cedes everything is not solved; the least retention on the grid stands for it.
    insured = safety(best if best > 0 else grid[0])
    if max(uninsured, insured) <= _TIE:
        raise ModelError(
            f"ruin from x = {capital:g} is certain under every treaty; raise x or the premium"
        )
    if best > 0 and uninsured >= insured - _TIE:
        return market.everything
    return best


def _is_safe_without_claims(market: Market, capital: float) -> bool:
    """Whether, with everything ceded, there is a point below the capital that cannot be passed.

    That is one without noise, at which the surplus does not drift down.
    """
    if market.keeps_jumps:
        return False
    model = market.model
    floor = min(capital, 0.0) if has_absolute_ruin(model) else float(as_double(model.level))
    points = {x: np.linspace(floor, capital, _FLOOR_POINTS)}
    rises = market.can_cede_all(evaluated(model.income - model.dividend_rate, points))
    is_quiet = evaluated(model.volatility, points) == 0
    return bool((rises & is_quiet).any())


def _safety(market: Market, retention: float, capital: float) -> float:
    try:
        model = market.reinsured(retention)
    except ModelError:
        if market.model.debit_rate is None:
            raise
        return 0.0  # the treaty leaves no premium to pay the interest on a debt
    solution = solve(model, RuinProbability())
    probability = solution(capital)
    if probability > _LEAST_PROBABILITY:
        return float(-np.log(probability))
    has_formula = result_of(solution).numbers is None
    if has_formula:
        precise = solution.evalf(capital)
        if precise > 0:
            return float(-sp.log(precise))
    raise AccuracyError(
        f"x is so large that the ruin probability is below {_LEAST_PROBABILITY:g} at a retention "
        f"of {retention:.6g}; leave x out, since the retention with the greatest adjustment "
        "coefficient is then the safest"
    )


def _first_limits(market: ExcessOfLoss, lowest: float, capital: float) -> list[float]:
    """Return limits above break-even, with those at which the ruin probability has a kink."""
    spread = lowest + max(market.unit, lowest) * _FIRST_LIMITS
    # At these limits, it takes one claim or two to ruin.
    room = capital - float(as_double(market.model.level))
    kinks = [room, room / 2]
    for _, law in market.claims:
        kinks += special_sizes(law)
    kinks = [kink for kink in kinks if kink > lowest]

    gap = max(max(kinks, default=0) / spread[-1], 1)
    strides = np.log(gap) / np.log(STRIDE)
    bridge = spread[-1] * STRIDE ** np.arange(1, strides)
    return sorted({*spread.tolist(), *bridge.tolist(), *kinks})


def _extended_upward(limits: list[float], safety: Safety, uninsured: float) -> list[float]:
    """Add higher limits while the safety rises, and still differs from that without a treaty."""
    limits = list(limits)
    while abs(safety(limits[-1]) - uninsured) > _TIE and safety(limits[-1]) >= safety(limits[-2]):
        limits.append(limits[-1] * STRIDE)
    return limits


def _best_from_grid(market: Market, safety: Safety, grid: list[float], lowest: float) -> float:
    """Add lower retentions while the least is the safest, and return the best in their range."""
    while True:
        at_least = safety(grid[0])
        if at_least <= _TIE or at_least < max(map(safety, grid[1:])):
            return maximiser(safety, np.array(grid), accuracy=10.0**-DIGITS)
        is_flat = at_least - safety(grid[1]) <= _TIE * (1 + at_least)
        is_nothing = grid[0] < NOTHING * market.unit
        if lowest == 0 and (is_flat or is_nothing):
            does_help = at_least > safety(market.everything) + _TIE
            return 0.0 if does_help else market.everything
        grid = [lowest + (grid[0] - lowest) / STRIDE, *grid]
