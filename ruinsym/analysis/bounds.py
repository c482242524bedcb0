"""Bounds and asymptotes from the exponential martingale (Dassios and Embrechts, 1989, section 2)."""

from typing import Any

import numpy as np
import sympy as sp

from ..calculus.arithmetic import Exact
from ..calculus.tidying import tidy
from ..equations.arrivals import arrivals_of
from ..foundation.arguments import positive
from ..foundation.errors import AccuracyError, ModelError, Unsupported
from ..foundation.variables import s, t, x
from ..laws.families import Gamma
from ..laws.law import Law
from ..laws.measure import Measure
from ..laws.rational import Erlang, Exponential
from ..numerics.floats import as_double, evaluated
from ..numerics.panels import rule
from ..quantities.catalogue import RuinProbability
from ..results.arrays import like, real_array
from ..results.form import ClosedForm
from ..solvers.dispatch import solve
from .lundberg import Lundberg, uniform


def _numbers_needed(expr: sp.Expr, what: str) -> None:
    if missing := expr.free_symbols - {t}:
        raise ModelError(
            f"{what} is found numerically here, and needs values for {', '.join(sorted(map(str, missing)))}"
        )


def _state_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    """Return the least and greatest value that the martingale's factor h can have at ruin."""
    creeps = lundberg.layer.reaches(-1)
    if lundberg.seasonal != 0:
        return _seasonal_range(lundberg)
    if lundberg.arrivals.is_levy or (lundberg.renewal is not None and not creeps):
        return sp.S.One, sp.S.One
    dependent = any(
        weight.has(t) for j in lundberg.model.jumps if hasattr(j, "waits") for weight, _, _ in j.sizes._parts
    )
    if lundberg.arrivals.renewal is not None or dependent or any(p.is_negative for p in lundberg.arrivals.initial):
        raise Unsupported(
            "with ruin between claims, the bounds need phase-type waits and independent claims; use rs.solve"
        )
    return sp.Min(*lundberg.phase_weights), sp.Max(*lundberg.phase_weights)


def _seasonal_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    if lundberg.arrivals.size > 1:
        raise Unsupported("the bounds take a periodic intensity or phases, not both; use rs.solve")
    exponent = sp.expand(lundberg.seasonal)
    waves = [wave for wave in exponent.atoms(sp.sin, sp.cos) if wave.has(t)]
    middle, heights = exponent.xreplace(dict.fromkeys(waves, sp.S.Zero)), [exponent.coeff(wave) for wave in waves]
    linear = sp.expand(exponent - middle - sp.Add(*map(sp.Mul, heights, waves))) == 0
    if len({wave.args[0] for wave in waves}) == 1 and linear and not sp.Tuple(middle, *heights).has(t):
        swing = sp.sqrt(sp.Add(*(tidy(height) ** 2 for height in heights)))
        return sp.exp(tidy(middle) - swing), sp.exp(tidy(middle) + swing)
    _numbers_needed(exponent, "the seasonal factor")
    values = evaluated(exponent, {t: np.linspace(0, float(as_double(arrivals_of(lundberg.model).period)), 401)})
    margin = np.abs(np.diff(values, 2)).max()
    return sp.Float(np.exp(values.min() - margin)), sp.Float(np.exp(values.max() + margin))


def _overshoot(measure: Measure, rate: sp.Expr) -> list[sp.Expr]:
    """Return values whose least and greatest are those of E[e^(rate (Y - b)) | Y > b] over all b ≥ 0."""
    if isinstance(measure, Exponential | Erlang | Gamma):
        # The hazard rate is monotone, so the extremes are at b = 0 and in the limit.
        return [measure.transform(-rate), measure.rate / (measure.rate - rate)]
    _numbers_needed(sp.Tuple(rate, *measure.free_symbols), "the overshoot of this law")
    r, decay = float(as_double(rate)), float(as_double(measure._decay))
    far = measure._scale * 2.0 ** np.arange(0, 40, 0.25)
    with np.errstate(all="ignore"):
        alive = np.log(measure._tail_values(far)) + r * far > -120
    end = far[min(int(np.count_nonzero(alive & (r * far < 600))), len(far) - 1)]
    kinks = np.concatenate([measure._atom_values[0], [as_double(kink) for kink in measure._kinks]])
    edges = np.unique(
        np.concatenate([np.geomspace(1e-12, 1, 2000) * end, np.linspace(0, end, 4000), kinks, kinks * (1 - 1e-12)])
    )
    points, weights = rule(edges[:-1], edges[1:], 6)
    parts = (measure._tail_values(points) * np.exp(r * points) * weights).sum(axis=1)
    beyond = np.cumsum(parts[::-1])[::-1]
    starts = np.maximum(edges[:-1], 1e-300)
    tails = measure._tail_values(starts)
    usable = (tails > 0) & (beyond > 1e14 * parts[-1])
    values = 1 + r * (beyond * np.exp(-r * starts))[usable] / tails[usable]
    limits = [decay / (decay - r) if decay < np.inf else 1.0, *[1.0] * (not isinstance(measure, Law))]
    return [
        sp.Float(max(min(values.min(), *limits) * (1 - 1e-6), 1.0)),
        sp.Float(max(values.max(), *limits) * (1 + 1e-6)),
    ]


def _overshoot_range(lundberg: Lundberg) -> tuple[sp.Expr, sp.Expr]:
    values = [
        value for source in lundberg.arrivals.claims for value in _overshoot(source.measure, lundberg.coefficient)
    ]
    values += [sp.S.One] * lundberg.layer.reaches(-1)
    return sp.Min(*values), sp.Max(*values)


def lundberg_bound(model: Any) -> sp.Expr:
    """Return Lundberg's upper bound for the ruin probability: e^(-Rx), times a constant if there are phases.

    Examples
    --------
    >>> rs.lundberg_bound(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    exp(-x/2)
    """
    lundberg = uniform(model, "Lundberg's bound")
    return sp.exp(-lundberg.coefficient * (x - lundberg.model.level)) / _state_range(lundberg)[0]


def ruin_bounds(model: Any) -> tuple[sp.Expr, sp.Expr]:
    """Return a lower and an upper bound for the ruin probability, from the least and greatest overshoot (theorem 6).

    Examples
    --------
    >>> rs.ruin_bounds(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    (exp(-x/2)/2, exp(-x/2)/2)
    """
    lundberg = uniform(model, "the two-sided bound")
    decay = sp.exp(-lundberg.coefficient * (x - lundberg.model.level))
    (least, most), (low, high) = _state_range(lundberg), _overshoot_range(lundberg)
    return decay / (most * high), decay / (least * low)


def finite_time_bound(model: Any, x: Any, horizon: Any) -> Any:
    """Bound the probability of ruin by `horizon` from above: the best of e^(θt - R(θ)x) / overshoot (theorem 8).

    The model must have no symbols; `x` is a number or an array.
    """
    from scipy.optimize import minimize_scalar

    base, time, points = uniform(model, "the finite-time bound"), positive("horizon", horizon), real_array("x", x)
    _numbers_needed(sp.Tuple(time, *base.model.free_symbols), "the finite-time bound")
    known: dict[float, tuple[float, float]] = {}

    def logarithm(exponent: float, distance: float) -> float:
        if exponent not in known:
            lundberg = Lundberg(base.model, float(f"{np.exp(exponent) / float(time):.6g}"))
            try:
                least = _state_range(lundberg)[0] * _overshoot_range(lundberg)[0]
            except ModelError:
                if not known:
                    raise
                return 1e3 * exponent
            known[exponent] = (
                float(lundberg.discount * time) - np.log(as_double(least)),
                float(as_double(lundberg.coefficient)),
            )
        return known[exponent][0] - known[exponent][1] * distance

    def best(distance: float) -> float:
        edge = logarithm(-25.0, distance)
        return min(
            edge, minimize_scalar(logarithm, bounds=(-6, 6.5), args=(distance,), options={"xatol": 1e-2}).fun, 0.0
        )

    distances = (points - as_double(base.model.level)).ravel().tolist()
    return like(np.exp([best(distance) if distance >= 0 else 0.0 for distance in distances]).reshape(points.shape), x)


def ruin_time_slope(model: Any) -> sp.Expr:
    """Return the limit of E[τ | ruin] / x for large x, which is the slope of R in the discount (theorem 7, corrected).

    Examples
    --------
    >>> rs.ruin_time_slope(rs.cramer_lundberg(2, 1, rs.Exponential(1)))
    1/2
    """
    discount = sp.Dummy("delta", positive=True)
    rate, function = Lundberg(model).coefficient, Lundberg(model, discount).function
    return tidy((function.diff(discount) / function.diff(s)).xreplace({discount: sp.S.Zero}).xreplace({s: -rate}))


def cramer_lundberg_approximation(model: Any) -> sp.Expr:
    """Return C e^(-Rx), whose ratio to the ruin probability tends to one for large ``rs.x``.

    Examples
    --------
    >>> rs.cramer_lundberg_approximation(rs.brownian(1, 1))
    exp(-2*x)
    """
    lundberg = Lundberg(model)
    rate, model = lundberg.coefficient, lundberg.model
    plain = lundberg.arrivals.is_levy and not lundberg.arrivals.has_gains and len(lundberg.equation.layers) == 1
    if plain and lundberg.seasonal == 0:
        slope = lundberg.characteristic.function.diff(s).xreplace({s: -rate})
        return tidy((model.outflow - lundberg.layer.drift) / slope) * sp.exp(-rate * (x - model.level))
    solution = solve(model, RuinProbability())
    if isinstance(solution._form, ClosedForm) and (terms := solution._form.pieces[-1].terms(Exact())):
        return terms[0].amplitude * sp.exp(-rate * (x - terms[0].anchor))
    _numbers_needed(sp.Tuple(*model.free_symbols), "the constant")
    r, start = float(as_double(rate)), float(as_double(lundberg.layer.lower))
    for reach in (15, 60, 240):
        distances = np.array([0.8, 1]) * reach / r
        near, far = solution(start + distances) * np.exp(r * distances)
        if abs(near - far) <= 1e-6 * far:
            return sp.Float(far, 7) * sp.exp(-rate * (x - lundberg.layer.lower))
    raise AccuracyError("the ruin probability times exp(Rx) does not settle within the range of a double")
