"""Bounds and asymptotes from the exponential martingale (Dassios and Embrechts, 1989, section 2)."""

from typing import Any

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, example_point
from ..calculus.provided import provided
from ..calculus.tidying import tidy
from ..evaluation.arrays import like, real_array
from ..foundation.arguments import positive
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.variables import s, t, x
from ..models.arrivals import Season
from ..models.merging import merged_streams
from ..models.model import Model, as_model
from ..numerics.arithmetic import Exact
from ..numerics.balls import numeric_sign, vanishes
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import RuinProbability
from ..solution import result_of
from ..solvers.forms import ClosedForm
from ..solving import solve
from .lundberg import Lundberg, uniform
from .overshoot import overshoots, require_numbers

#: The seasonal factor is sampled this often in each period of its fastest wave.
_SAMPLES_PER_WAVE = 400
#: As the logarithm of a bound on a probability, this says nothing.
_NO_BOUND = 1e3


def _state_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    """Return the least and greatest value that the martingale's factor h can have at ruin."""
    creeps = lundberg.layer.reaches(-1)
    if lundberg.seasonal != 0:
        return _seasonal_range(lundberg)
    if lundberg.arrivals.is_levy or (lundberg.renewal is not None and not creeps):
        return sp.S.One, sp.S.One
    if not lundberg.has_true_phases:
        raise Unsupported(
            "with ruin between claims, the bounds need phase-type waits and independent claims; use rs.solve"
        )
    weights = lundberg.phase_weights
    if not all(weight.free_symbols or numeric_sign(weight) > 0 for weight in weights):
        raise Unsupported(
            "the bounds need a chain that can return to its most dangerous phases; use rs.solve"
        )
    return sp.Min(*weights), sp.Max(*weights)


def _seasonal_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    if lundberg.arrivals.size > 1:
        raise Unsupported("the bounds take a periodic intensity or phases, not both; use rs.solve")
    exponent = sp.expand(lundberg.seasonal)
    waves = [wave for wave in exponent.atoms(sp.sin, sp.cos) if wave.has(t)]
    middle, heights = (
        exponent.xreplace(dict.fromkeys(waves, sp.S.Zero)),
        [exponent.coeff(wave) for wave in waves],
    )
    linear = sp.expand(exponent - middle - sp.Add(*map(sp.Mul, heights, waves))) == 0
    if (
        len({wave.args[0] for wave in waves}) == 1
        and linear
        and not sp.Tuple(middle, *heights).has(t)
    ):
        swing = sp.sqrt(sp.Add(*(tidy(height) ** 2 for height in heights)))
        return sp.exp(tidy(middle) - swing), sp.exp(tidy(middle) + swing)
    require_numbers(exponent, "the seasonal factor")
    season = merged_streams(lundberg.model.jumps).clock
    assert isinstance(season, Season)
    period = float(as_double(season.period))
    speeds = [
        abs(float(as_double(speed)))
        for wave in waves
        if not (speed := wave.args[0].diff(t)).free_symbols
    ]
    count = _SAMPLES_PER_WAVE * max(1, round(max(speeds, default=0) * period / (2 * np.pi)))
    values = evaluated(exponent, {t: np.linspace(0, period, count + 1)})
    margin = np.abs(np.diff(values, 2)).max()
    return sp.Float(np.exp(values.min() - margin)), sp.Float(np.exp(values.max() + margin))


def _overshoot_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    """Return the least and greatest value that E[e^(R · deficit)] can have, given how ruin comes."""
    rate = lundberg.coefficient
    values = [
        value
        for stream in lundberg.model.jumps
        for value in overshoots(stream, rate, lundberg.assumed)
    ]
    if lundberg.layer.reaches(-1):
        values.append(sp.S.One)
    return sp.Min(*values), sp.Max(*values)


def _decay(lundberg: Lundberg) -> sp.Expr:
    return sp.exp(-lundberg.coefficient * (x - lundberg.equation.level))


def lundberg_bound(model: Any) -> sp.Expr:
    """Return Lundberg's upper bound for the ruin probability: e^(-Rx), times a constant if there are phases.

    Examples
    --------
    >>> rs.lundberg_bound(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    exp(-x/2)
    """
    return provided(_lundberg_bound, as_model(model))


def _lundberg_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    lundberg = uniform(model, "Lundberg's bound", assumed=assumed)
    if lundberg.coefficient is sp.oo:
        return sp.S.Zero
    return _decay(lundberg) / _state_range(lundberg)[0]


def ruin_bounds(model: Any) -> tuple[sp.Expr, sp.Expr]:
    """Return a lower and an upper bound for the ruin probability, from the least and greatest overshoot (theorem 6).

    Examples
    --------
    >>> rs.ruin_bounds(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    (exp(-x/2)/2, exp(-x/2)/2)
    """
    model = as_model(model)
    if not model.free_symbols:
        return _both_bounds(Assumptions(), model)
    return provided(_lower_bound, model), provided(_upper_bound, model)


def _both_bounds(assumed: Assumptions, model: Model) -> tuple[sp.Expr, sp.Expr]:
    lundberg = uniform(model, "the two-sided bound", assumed=assumed)
    if lundberg.coefficient is sp.oo:
        return sp.S.Zero, sp.S.Zero
    least_state, greatest_state = _state_range(lundberg)
    least_overshoot, greatest_overshoot = _overshoot_range(lundberg)
    decay = _decay(lundberg)
    return decay / (greatest_state * greatest_overshoot), decay / (least_state * least_overshoot)


def _lower_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _both_bounds(assumed, model)[0]


def _upper_bound(assumed: Assumptions, model: Model) -> sp.Expr:
    return _both_bounds(assumed, model)[1]


def finite_time_bound(model: Any, x: Any, horizon: Any) -> Any:
    """Bound the probability of ruin by `horizon` from above: the best of e^(θt - R(θ)x) / overshoot (theorem 8).

    The model must have no symbols; `x` is a number or an array.
    """
    from scipy.optimize import minimize_scalar

    base, time, points = (
        uniform(model, "the finite-time bound"),
        positive("horizon", horizon),
        real_array("x", x),
    )
    require_numbers(sp.Tuple(time, *base.model.free_symbols), "the finite-time bound")
    if not (base.equation.jumps_down or base.layer.reaches(-1)):
        return like(np.where(points < as_double(base.model.level), 1.0, 0.0), x)
    known: dict[float, tuple[float, float]] = {}

    def logarithm(exponent: float, distance: float) -> float:
        if exponent not in known:
            lundberg = Lundberg(base.model, float(f"{np.exp(exponent) / float(time):.6g}"))
            try:
                least = _state_range(lundberg)[0] * _overshoot_range(lundberg)[0]
            except ModelError:
                if not known:
                    raise
                return (
                    _NO_BOUND + exponent
                )  # this discount leaves no root, so lead the search to a lower one
            known[exponent] = (
                float(lundberg.discount * time) - np.log(as_double(least)),
                float(as_double(lundberg.coefficient)),
            )
        return known[exponent][0] - known[exponent][1] * distance

    def best(distance: float) -> float:
        edge = logarithm(-25.0, distance)
        return min(
            edge,
            minimize_scalar(
                logarithm, bounds=(-6, 6.5), args=(distance,), options={"xatol": 1e-2}
            ).fun,
            0.0,
        )

    distances = (points - as_double(base.model.level)).ravel().tolist()
    return like(
        np.exp([best(distance) if distance >= 0 else 0.0 for distance in distances]).reshape(
            points.shape
        ),
        x,
    )


def ruin_time_slope(model: Any) -> sp.Expr:
    """Return the limit of E[τ | ruin] / x for large x, which is the slope of R in the discount (theorem 7, corrected).

    Examples
    --------
    >>> rs.ruin_time_slope(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    1/2
    """
    return provided(_ruin_time_slope, as_model(model))


def _ruin_time_slope(assumed: Assumptions, model: Model) -> sp.Expr:
    rate = Lundberg(model, assumed=assumed).coefficient
    if rate is sp.oo:
        raise ModelError(
            "model has a surplus that never falls far, so there is no time of ruin from a large start"
        )
    discount = sp.Dummy("delta", positive=True)
    function = Lundberg(model, discount, assumed).function
    return tidy(
        (function.diff(discount) / function.diff(s))
        .xreplace({discount: sp.S.Zero})
        .xreplace({s: -rate})
    )


def cramer_lundberg_approximation(model: Any) -> sp.Expr:
    """Return C e^(-Rx), whose ratio to the ruin probability tends to one for large ``rs.x``.

    Examples
    --------
    >>> rs.cramer_lundberg_approximation(rs.brownian(1, 1))
    exp(-2*x)
    """
    return provided(_asymptote, as_model(model))


def _asymptote(assumed: Assumptions, model: Model) -> sp.Expr:
    lundberg = Lundberg(model, assumed=assumed)
    rate = lundberg.coefficient
    if rate is sp.oo:
        return sp.S.Zero
    plain = (
        lundberg.arrivals.is_levy
        and not lundberg.arrivals.has_gains
        and len(lundberg.equation.layers) == 1
    )
    if plain and lundberg.seasonal == 0:
        slope = lundberg.characteristic.function.diff(s).xreplace({s: -rate})
        return tidy((model.outflow - lundberg.layer.drift) / slope) * _decay(lundberg)
    solution = solve(model, RuinProbability())
    assumed.conditions.extend(
        condition for condition in solution.conditions if condition not in assumed.conditions
    )
    form = result_of(solution).form
    if isinstance(form, ClosedForm) and (terms := form.pieces[-1].terms(Exact())):
        # Which root is the slowest is the same for all values that meet the conditions.
        example = example_point(model.free_symbols, assumed.conditions) or {}
        slowest = [
            term for term in terms if vanishes((term.rate + rate).xreplace(example))
        ] or terms[:1]
        if any(term.power for term in slowest):
            raise Unsupported(
                "R is a repeated root, so the ruin probability is not asymptotic to C exp(-Rx); use rs.solve"
            )
        return sp.Add(*(term.amplitude * sp.exp(-rate * (x - term.anchor)) for term in slowest))
    require_numbers(sp.Tuple(*model.free_symbols), "the constant")
    r, start = float(as_double(rate)), float(as_double(lundberg.layer.lower))
    for reach in (15, 60, 240):
        distances = np.array([0.8, 1]) * reach / r
        near, far = solution(start + distances) * np.exp(r * distances)
        if abs(near - far) <= 1e-6 * far:
            return sp.Float(far, 7) * sp.exp(-rate * (x - lundberg.layer.lower))
    raise AccuracyError(
        "the ruin probability times exp(Rx) does not settle within the range of a double"
    )
