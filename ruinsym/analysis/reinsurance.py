"""The best retention."""

import sympy as sp

from ..foundation.arguments import choice, expression, nonnegative
from ..foundation.errors import ModelError
from ..models.model import Model, as_model
from ..numerics.floats import as_double
from .greatest_coefficient import greatest_coefficient
from .markets import DIGITS, ExcessOfLoss, Market, QuotaShare
from .safest_retention import safest_retention

_MARKETS: dict[str | None, type[Market]] = {
    "quota_share": QuotaShare,
    "excess_of_loss": ExcessOfLoss,
}


def optimal_retention(model: Model, treaty: str, loading: object, x: object = None) -> sp.Expr:
    """Return the retention that maximises the adjustment coefficient, or given `x` minimises ψ(x).

    Parameters
    ----------
    model
        Without reinsurance and without symbols.
    treaty
        ``"quota_share"``: the result is the share to keep, 1 for no reinsurance.
        ``"excess_of_loss"``: the result is the retention, infinite for no reinsurance.
    loading
        The reinsurer's. If it is so low that ceding everything is best, the result is zero.

    Examples
    --------
    >>> model = rs.cramer_lundberg(intensity=1, claims=rs.Exponential(1), loading=0.2)
    >>> round(float(rs.optimal_retention(model, "quota_share", loading=0.3)), 4)
    0.6257
    """
    model = as_model(model)
    theta = nonnegative("loading", loading)
    market_type = _market_type(treaty)
    capital = sp.S.Zero if x is None else expression("x", x)
    if missing := model.free_symbols | theta.free_symbols | capital.free_symbols:
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(f"the retention is found numerically, and needs values for {names}")
    market = market_type(model, theta)
    if x is None:
        return _rounded(greatest_coefficient(market), market)
    return _rounded(safest_retention(market, float(as_double(capital))), market)


def _rounded(retention: float, market: Market) -> sp.Expr:
    """Return a retention to the digits that are sure; ceding all or nothing is exact."""
    if retention == 0:
        return sp.S.Zero
    if retention == market.everything:
        return sp.S.One if isinstance(market, QuotaShare) else sp.oo
    return sp.Float(retention, DIGITS)


def _market_type(treaty: object) -> type[Market]:
    if isinstance(treaty, str):
        treaty = treaty.replace("-", "_").replace(" ", "_")
    return _MARKETS[choice("treaty", treaty, tuple(_MARKETS))]
