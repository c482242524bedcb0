"""Bounds from the exponential martingale (Dassios and Embrechts, 1989, section 2).

Stopping it at ruin gives ψ(x) = e^(-Rx) / E[h e^(R · deficit) | ruin]. Each bound takes the least
or the greatest value of the factor h, and of the overshoot E[e^(R · deficit)].
"""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..calculus.assumptions import Assumptions
from ..calculus.provided import provided
from ..calculus.tidying import tidy
from ..evaluation.arrays import like, real_array
from ..foundation.arguments import positive
from ..foundation.errors import ModelError, Unsupported
from ..foundation.variables import t, x
from ..models.arrivals import Season
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..numerics.balls import numeric_sign
from ..numerics.floats import as_double, evaluated
from .lundberg import Lundberg, of_one_layer
from .martingale import phase_weights, seasonal_exponent
from .overshoot import overshoots, require_numbers

#: The seasonal factor is sampled this often in each period of its fastest wave.
_SAMPLES_PER_WAVE = 400
#: As the logarithm of a bound on a probability, this says nothing.
_NO_BOUND = 1e3
#: The range of log(δ · horizon) that is searched. Above it, e^(δ · horizon) is beyond a double.
_LOG_DISCOUNTS = (-6, 6.5)
#: This log(δ · horizon) stands for no discount, yet leaves a root where there is no net profit.
_LOG_OF_NO_DISCOUNT = -25.0
#: Every discount gives a true bound, and near the best they differ little.
_LOG_DISCOUNT_ACCURACY = 1e-2


class _Range(NamedTuple):
    least: sp.Expr
    greatest: sp.Expr

    @classmethod
    def of(cls, values: list[sp.Expr]) -> "_Range":
        return cls(sp.Min(*values), sp.Max(*values))


def _factor_range(lundberg: Lundberg) -> _Range:
    """Return the range of the martingale's factor h at ruin."""
    is_just_after_claim = lundberg.renewal is not None and not lundberg.creeps
    exponent = seasonal_exponent(lundberg)
    if exponent != 0:
        return _seasonal_range(lundberg, sp.expand(exponent))
    if lundberg.arrivals.is_levy or is_just_after_claim:
        return _Range(sp.S.One, sp.S.One)
    if not lundberg.has_true_phases:
        raise Unsupported(
            "with ruin between claims, the bounds need phase-type waits and independent claims; "
            "use rs.solve"
        )
    weights = phase_weights(lundberg)
    if not all(weight.free_symbols or numeric_sign(weight) > 0 for weight in weights):
        raise Unsupported(
            "the bounds need a chain that can return to its most dangerous phases; use rs.solve"
        )
    return _Range.of(weights)


def _seasonal_range(lundberg: Lundberg, exponent: sp.Expr) -> _Range:
    """Return the range of e^exponent over a period."""
    if lundberg.arrivals.size > 1:
        raise Unsupported("the bounds take a periodic intensity or phases, not both; use rs.solve")
    waves = [wave for wave in exponent.atoms(sp.sin, sp.cos) if wave.has(t)]
    exact = _range_of_sinusoid(exponent, waves)
    if exact is not None:
        return exact
    require_numbers(exponent, "the seasonal factor")
    season = merged_streams(lundberg.model.jumps).clock
    assert isinstance(season, Season)
    return _sampled_range(exponent, waves, float(as_double(season.period)))


def _range_of_sinusoid(exponent: sp.Expr, waves: list[sp.Expr]) -> _Range | None:
    """Return the range of e^exponent, if the exponent is m + a cos(u) + b sin(u)."""
    if len({wave.args[0] for wave in waves}) != 1:
        return None
    middle = exponent.xreplace(dict.fromkeys(waves, sp.S.Zero))
    heights = [exponent.coeff(wave) for wave in waves]
    sinusoid = middle + sp.Add(*map(sp.Mul, heights, waves))
    if sp.Tuple(middle, *heights).has(t) or sp.expand(exponent - sinusoid) != 0:
        return None
    swing = sp.sqrt(sp.Add(*(tidy(height) ** 2 for height in heights)))
    return _Range(sp.exp(tidy(middle) - swing), sp.exp(tidy(middle) + swing))


def _sampled_range(exponent: sp.Expr, waves: list[sp.Expr], period: float) -> _Range:
    speeds = [wave.args[0].diff(t) for wave in waves]
    steady_speeds = [abs(float(as_double(speed))) for speed in speeds if not speed.free_symbols]
    cycles = round(max(steady_speeds, default=0) * period / (2 * np.pi))
    times = np.linspace(0, period, _SAMPLES_PER_WAVE * max(1, cycles) + 1)
    values = evaluated(exponent, {t: times})
    # Between samples a smooth function strays by less than its second differences.
    margin = np.abs(np.diff(values, 2)).max()
    return _Range(sp.Float(np.exp(values.min() - margin)), sp.Float(np.exp(values.max() + margin)))


def _overshoot_range(lundberg: Lundberg) -> _Range:
    """Return the range of E[e^(R · deficit)], given how ruin comes."""
    rate = lundberg.coefficient
    values = []
    for stream in lundberg.model.jumps:
        values += overshoots(stream, rate, lundberg.assumed)
    if lundberg.creeps:
        values.append(sp.S.One)
    return _Range.of(values)


def exponential_fall(lundberg: Lundberg) -> sp.Expr:
    """Return e^(-Rx), with x counted from the ruin level."""
    return sp.exp(-lundberg.coefficient * (x - lundberg.equation.level))


def lundberg_bound(model: Model) -> sp.Expr:
    """Return Lundberg's upper bound for the ruin probability.

    It is e^(-Rx), times a constant if there are phases.

    Examples
    --------
    >>> rs.lundberg_bound(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    exp(-x/2)
    """
    return provided(_lundberg_bound, as_model(model))


def _lundberg_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    lundberg = of_one_layer(model, "Lundberg's bound", assumed=assumed)
    if lundberg.coefficient is sp.oo:
        return sp.S.Zero
    return exponential_fall(lundberg) / _factor_range(lundberg).least


def ruin_bounds(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """Return a lower and an upper bound for the ruin probability.

    They come from the least and the greatest overshoot (theorem 6).

    Examples
    --------
    >>> rs.ruin_bounds(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    (exp(-x/2)/2, exp(-x/2)/2)
    """
    model = as_model(model)
    if model.free_symbols:
        return provided(_lower_bound, model), provided(_upper_bound, model)
    lower, upper = _probability_range(Assumptions(), model)
    return lower, upper


def _probability_range(assumed: Assumptions, model: Model) -> _Range:
    lundberg = of_one_layer(model, "the two-sided bound", assumed=assumed)
    if lundberg.coefficient is sp.oo:
        return _Range(sp.S.Zero, sp.S.Zero)
    factor = _factor_range(lundberg)
    overshoot = _overshoot_range(lundberg)
    fall = exponential_fall(lundberg)
    return _Range(
        least=fall / (factor.greatest * overshoot.greatest),
        greatest=fall / (factor.least * overshoot.least),
    )


def _lower_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _probability_range(assumed, model).least


def _upper_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _probability_range(assumed, model).greatest


def finite_time_bound(model: Model, x: ArrayLike, horizon: object) -> Any:
    """Bound the probability of ruin by `horizon` from above.

    The bound is the best of e^(θt - R(θ)x) / overshoot (theorem 8). The model must have no
    symbols; `x` is a number or an array.
    """
    lundberg = of_one_layer(model, "the finite-time bound")
    horizon = positive("horizon", horizon)
    points = real_array("x", x)
    require_numbers(sp.Tuple(horizon, *model.free_symbols), "the finite-time bound")
    distances = points - as_double(model.level)
    if not (lundberg.equation.jumps_down or lundberg.creeps):
        return like(np.where(distances < 0, 1.0, 0.0), x)
    bounds = _DiscountedBounds(model, horizon)
    logarithms = [bounds.least_logarithm(distance) for distance in distances.ravel().tolist()]
    return like(np.exp(logarithms).reshape(points.shape), x)


class _Line(NamedTuple):
    """The logarithm of the bound from one discount: intercept - rate · (x - ruin level)."""

    intercept: float
    rate: float


class _DiscountedBounds:
    """The bounds on ruin by a horizon, one for each log(δ · horizon)."""

    def __init__(self, model: Model, horizon: sp.Expr) -> None:
        self._model = model
        self._horizon = horizon
        # The searches for all starts begin with the same discounts.
        self._lines: dict[float, _Line] = {}

    def least_logarithm(self, distance: float) -> float:
        """Return the logarithm of the best bound at a distance above the ruin level."""
        from scipy.optimize import minimize_scalar

        if distance < 0:
            return 0.0
        undiscounted = self._logarithm(_LOG_OF_NO_DISCOUNT, distance)
        best = minimize_scalar(
            self._logarithm,
            bounds=_LOG_DISCOUNTS,
            args=(distance,),
            options={"xatol": _LOG_DISCOUNT_ACCURACY},
        )
        return min(undiscounted, best.fun, 0.0)

    def _logarithm(self, log_discount: float, distance: float) -> float:
        if log_discount not in self._lines:
            try:
                self._lines[log_discount] = self._line(log_discount)
            except ModelError:
                if not self._lines:
                    raise
                # This discount leaves no root, so lead the search to a lower one.
                return _NO_BOUND + log_discount
        line = self._lines[log_discount]
        return line.intercept - line.rate * distance

    def _line(self, log_discount: float) -> _Line:
        discount = np.exp(log_discount) / float(self._horizon)
        lundberg = Lundberg(self._model, float(f"{discount:.6g}"))
        least = _factor_range(lundberg).least * _overshoot_range(lundberg).least
        intercept = float(lundberg.discount * self._horizon) - np.log(as_double(least))
        return _Line(intercept, float(as_double(lundberg.coefficient)))
