"""The best retention."""

from typing import Any

import numpy as np
import sympy as sp

from ..foundation.arguments import choice, expression, nonnegative
from ..foundation.errors import ModelError
from ..models.model import Model, as_model
from ..numerics.floats import as_double
from ..quantities.catalogue import RuinProbability
from ..solvers.dispatch import solve
from .lundberg import Lundberg, adjustment_coefficient
from .search import maximiser


def _adjustment(model: Model) -> float:
    """Return the adjustment coefficient in doubles, quickly; zero if there is none."""
    from scipy.optimize import brentq

    lundberg = Lundberg(model)
    drift, variance = float(as_double(lundberg.layer.drift)), float(as_double(lundberg.layer.variance))
    if lundberg.decay == 0 or drift <= as_double(lundberg.steady.outflow):
        return 0.0
    if lundberg.decay is not sp.oo or not lundberg.arrivals.is_levy:
        return float(as_double(lundberg.coefficient))
    sources = [(float(as_double(source.exits[0])), source) for source in lundberg.arrivals.sources]

    def excess(r: float) -> float:
        lost = sum(
            rate * source.measure._exponent_values(np.array([source.direction * r]))[0] for rate, source in sources
        )
        return float(np.nan_to_num(variance * r / 2 - drift - lost / r, nan=1e300, posinf=1e300))

    high = 1e-3 / max(source.measure._scale for _, source in sources)
    while excess(high) < 0:
        high *= 2
    return float(brentq(excess, high * 1e-12, high, xtol=1e-15 * high))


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
        The reinsurer's. If it is so low that ceding everything leaves a sure profit, the result is zero.

    Examples
    --------
    >>> model = rs.cramer_lundberg(intensity=1, claims=rs.Exponential(1), loading=0.2)
    >>> round(float(rs.optimal_retention(model, "quota_share", loading=0.3)), 4)
    0.6257
    """
    model, loading = as_model(model), nonnegative("loading", loading)
    treaty = choice(
        "treaty",
        treaty.replace("-", "_").replace(" ", "_") if isinstance(treaty, str) else treaty,
        ("quota_share", "excess_of_loss"),
    )
    if missing := model.free_symbols | loading.free_symbols:
        raise ModelError(
            f"the retention is found numerically, and needs values for {', '.join(sorted(map(str, missing)))}"
        )
    lundberg = Lundberg(model) if x is None or not model.income.free_symbols else None
    if lundberg is not None:
        claims = lundberg.arrivals.claims
        if lundberg.layer.drift <= as_double(model.outflow) or not claims:
            raise ModelError("model must have claims and a net profit; no reinsurance helps otherwise")
        if lundberg.layer.drift >= (1 + loading) * as_double(model.outflow) and not lundberg.layer.is_noisy:
            return sp.S.Zero
    point = None if x is None else float(as_double(expression("x", x)))

    def merit(reinsured: Model) -> float:
        return _adjustment(reinsured) if point is None else -np.log(solve(reinsured, RuinProbability())(point) + 1e-300)

    if treaty == "quota_share":
        if point is None and lundberg is not None:
            adjustment_coefficient(model)  # raises for a heavy tail, since a share of it is heavy too
        best = maximiser(
            lambda share: merit(model.with_quota_share(float(f"{share:.12g}"), loading)), np.linspace(0.02, 1, 15)
        )
        return sp.S.One if best == 1 else sp.Float(best, 6)
    unit = max(
        law._scale for stream in model.jumps for _, _, law in getattr(getattr(stream, "sizes", None), "_parts", ())
    )

    def limited(retention: float) -> float:
        return merit(model.with_excess_of_loss(float(f"{retention:.12g}"), loading))

    best = maximiser(limited, unit * np.geomspace(0.03, 100, 16))
    return sp.oo if merit(model) >= limited(best) * (1 - 1e-9) else sp.Float(best, 6)
