"""Bounds from the exponential martingale (Dassios and Embrechts, 1989, section 2).

Stopping it at ruin gives ψ(x) = e^(-Rx) / E[h e^(R · deficit) | ruin]. Each bound takes the least
or the greatest value of the factor h, and of the overshoot E[e^(R · deficit)].
"""

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.tidying import tidy
from ..foundation.errors import Unsupported
from ..foundation.variables import t, x
from ..models.arrivals import Season
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..numerics.balls import numeric_sign
from ..numerics.floats import as_double, evaluated
from .explained import provided
from .lundberg import Lundberg, of_one_layer
from .martingale import phase_weights, seasonal_exponent
from .overshoot import Range, overshoots, require_numbers

#: The seasonal factor is sampled this often in each period of its fastest wave.
_SAMPLES_PER_WAVE = 400


def _factor_range(lundberg: Lundberg) -> Range:
    """Return the range of the martingale's factor h at ruin."""
    is_just_after_claim = lundberg.renewal is not None and not lundberg.creeps
    exponent = seasonal_exponent(lundberg)
    if exponent != 0:
        return _seasonal_range(lundberg, sp.expand(exponent))
    if lundberg.arrivals.is_levy or is_just_after_claim:
        return Range(sp.S.One, sp.S.One)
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
    return Range(sp.Min(*weights), sp.Max(*weights))


def _seasonal_range(lundberg: Lundberg, exponent: sp.Expr) -> Range:
    """Return the range of e^exponent over a period."""
    if lundberg.arrivals.size > 1:
        raise Unsupported("the bounds take a periodic intensity or phases, not both; use rs.solve")
    waves = [wave for wave in exponent.atoms(sp.sin, sp.cos) if wave.has(t)]
    exact = _range_of_sinusoid(exponent, waves, lundberg.assumed)
    if exact is not None:
        return exact
    require_numbers(exponent, "the seasonal factor")
    season = merged_streams(lundberg.model.jumps).clock
    assert isinstance(season, Season)
    return _sampled_range(exponent, waves, float(as_double(season.period)))


def _range_of_sinusoid(
    exponent: sp.Expr, waves: list[sp.Expr], assumed: Assumptions
) -> Range | None:
    """Return the range of e^exponent, if the exponent is m + a cos(u) + b sin(u)."""
    if len({wave.args[0] for wave in waves}) != 1:
        return None
    middle = exponent.xreplace(dict.fromkeys(waves, sp.S.Zero))
    heights = [exponent.coeff(wave) for wave in waves]
    sinusoid = middle + sp.Add(*map(sp.Mul, heights, waves))
    if sp.Tuple(middle, *heights).has(t) or sp.expand(exponent - sinusoid) != 0:
        return None
    first, *others = map(tidy, heights)
    swing = sp.sqrt(sp.Add(*(height**2 for height in (first, *others))))
    if not others:
        swing = assumed.compare(first) * first
    return Range(sp.exp(tidy(middle) - swing), sp.exp(tidy(middle) + swing))


def _sampled_range(exponent: sp.Expr, waves: list[sp.Expr], period: float) -> Range:
    speeds = [wave.args[0].diff(t) for wave in waves]
    steady_speeds = [abs(float(as_double(speed))) for speed in speeds if not speed.free_symbols]
    cycles = round(max(steady_speeds, default=0) * period / (2 * np.pi))
    times = np.linspace(0, period, _SAMPLES_PER_WAVE * max(1, cycles) + 1)
    values = evaluated(exponent, {t: times})
    # Between samples a smooth function strays by less than its second differences.
    margin = np.abs(np.diff(values, 2)).max()
    return Range(sp.Float(np.exp(values.min() - margin)), sp.Float(np.exp(values.max() + margin)))


def _overshoot_range(lundberg: Lundberg) -> Range:
    """Return the range of E[e^(R · deficit)], given how ruin comes."""
    ranges = []
    for stream in lundberg.model.jumps:
        ranges += overshoots(stream, lundberg.rate, lundberg.assumed)
    if not ranges:
        return Range(sp.S.One, sp.S.One)
    by_jumps = Range.around(ranges)
    return by_jumps._replace(least=sp.S.One) if lundberg.creeps else by_jumps


def least_at_ruin(lundberg: Lundberg) -> sp.Expr:
    """Return a lower bound on E[h e^(R · deficit)], given how ruin comes."""
    return _factor_range(lundberg).least * _overshoot_range(lundberg).least


def exponential_fall(lundberg: Lundberg) -> sp.Expr:
    """Return e^(-Rx), with x counted from the ruin level."""
    return sp.exp(-lundberg.rate * (x - lundberg.equation.level))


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
    return lundberg.written(exponential_fall(lundberg) / _factor_range(lundberg).least)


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


def _probability_range(assumed: Assumptions, model: Model) -> Range:
    lundberg = of_one_layer(model, "the two-sided bound", assumed=assumed)
    if lundberg.coefficient is sp.oo:
        return Range(sp.S.Zero, sp.S.Zero)
    factor = _factor_range(lundberg)
    overshoot = _overshoot_range(lundberg)
    fall = exponential_fall(lundberg)
    return Range(
        least=lundberg.written(fall / (factor.greatest * overshoot.greatest)),
        greatest=lundberg.written(fall / (factor.least * overshoot.least)),
    )


def _lower_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _probability_range(assumed, model).least


def _upper_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _probability_range(assumed, model).greatest
