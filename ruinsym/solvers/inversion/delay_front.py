"""Starts in the red of a Lévy surplus without noise or gains, right up to the front of a stay.

Let F(x, t) be the value of a stay that is never cut short by a return. From a depth a the surplus
gets back at a time with the transform exp(-Φ(q) a), where κ(Φ) = q + δ, and then H(0) takes the
place of F(0, ·). Since Φ(q) - q / c stays small, all that is not smooth is the lag a / c. So the
rest is inverted in q, at the time that is left after that lag.
"""

from functools import cached_property, lru_cache
from math import factorial
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyval

from ...equations.cost_equation import CostEquation
from ...foundation.variables import s, x
from ...laws import traits
from ...laws.law import UP, Law
from ...laws.measure import Measure
from ...models.red import DELAY_RATE
from ...numerics.floats import as_double
from ...numerics.inversion import on_window, window_nodes
from ...numerics.panels import rule
from ..jump_tails import kernel_of, kinks_of
from ..spectral.fronts import JUST_IN_TIME, red_layers
from ..spectral.pace import pace_of

#: The secant method stops at this relative step, or gives up after so many.
_ROOT_TOLERANCE = 1e-14
_MOST_ITERATIONS = 40
#: The relative error that the tables of a law and the aliasing of the series may add.
_SHARED_ERROR = 1e-11
#: Less time than this share of the lag is left only by rounding, and counts as this much.
_LEAST_SPARE = 1e-16
#: For a delay with a density, panels shrink toward the lag by these shares of a typical delay.
_GRADED_SHARES = 4.0 ** -np.arange(14)
#: The nodes of such a panel, and those of its check.
_NODES = (16, 11)
#: A transform is integrated until it is damped by so many e-folds, from this share of that way on.
#: Each panel follows its wave through this angle.
_DAMPED = 36
_FIRST_SHARE = 1e-16
_PANEL_ANGLE = 10


class _Times(NamedTuple):
    """Lengths of a stay that is cut off, as a rule of quadrature and a cruder one."""

    times: np.ndarray
    weights: np.ndarray
    cruder: np.ndarray


def has_one_front(equation: CostEquation) -> bool:
    """Whether an equation without symbols is of that kind, with polynomial costs in the red."""
    layer = equation.layers[0]
    arrivals = layer.arrivals
    if equation.delay is None or not kinks_of(equation.delay).size or red_layers(equation) != 1:
        return False
    if not arrivals.is_levy or arrivals.has_gains or not layer.is_constant:
        return False
    if layer.is_noisy or layer.flow != UP or arrivals.row_sums != (-DELAY_RATE,):
        return False
    if equation.at_claims.density is not None or equation.at_claims.per_claim.has(x):
        return False
    (cost,) = layer.running
    if not cost.is_polynomial(x):
        return False
    degree = max(sp.degree(cost, x), 1)
    return all(
        traits.moment(each.measure, degree).is_finite is not False for each in arrivals.jumps
    )


class OneFront:
    """The solution in the red, given that at the level."""

    def __init__(self, equation: CostEquation) -> None:
        assert equation.delay is not None
        layer = equation.layers[0]
        self._delay = equation.delay
        self._pace = pace_of(equation, effort=2)
        self._level = float(as_double(layer.upper))
        self._drift = float(as_double(layer.drift))
        self._discount = float(as_double(layer.killing[0]))
        self._claims = [(float(each.rates[0]), each.measure) for each in layer.arrivals.jumps]
        (cost,) = equation.whole_cost(layer)
        cost = cost.xreplace({x: x + layer.upper})
        size = max(int(sp.degree(layer.running[0] + 1, x)), 0) + 1
        #: The powers of the generator, applied to the penalty and to the cost, as polynomials.
        self._penalties = self._generated(cost.diff(DELAY_RATE), size)
        self._costs = self._generated(cost.xreplace({DELAY_RATE: sp.S.Zero}), size)
        self._lags = lru_cache(self._lag_exponents)

    def __call__(self, points: np.ndarray, at_level: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their errors, which are infinite where the series fails."""
        depths = self._level - points
        values, errors = self._never_back(depths)
        rules = [self._times_after(depth / self._drift) for depth in depths]
        owners = np.repeat(np.arange(len(depths)), [len(each.times) for each in rules])
        spare, weights, cruder = map(np.concatenate, zip(*rules, strict=True))
        gains, blur = self._gains(depths[owners], spare, at_level)

        def by_point(terms: np.ndarray) -> np.ndarray:
            return np.bincount(owners, terms, len(depths))

        errors += np.abs(by_point((weights - cruder) * gains)) + by_point(weights * blur)
        errors += _SHARED_ERROR * (np.abs(values) + by_point(weights * np.abs(gains)))
        return values + by_point(weights * gains), np.nan_to_num(errors, nan=np.inf)

    # A stay that never ends early

    def _generated(self, polynomial: sp.Expr, size: int) -> np.ndarray:
        """Return the coefficients of 𝔄ⁿ applied to a polynomial, by n and power."""
        slopes = [polynomial.diff(x, order).subs(x, 0) for order in range(size)]
        rows = [np.array([as_double(slope) for slope in slopes], float)]
        generator = np.zeros((size, size))
        for order in range(1, size):
            generator += self._cumulant(order) * np.eye(size, k=order)
        for _ in range(1, size):
            rows.append(generator @ rows[-1])
        return np.array(rows) / [factorial(order) for order in range(size)]

    def _cumulant(self, order: int) -> float:
        """Return the coefficient of that power of s in κ(s)."""
        moments = [rate * as_double(traits.moment(law, order)) for rate, law in self._claims]
        return float(self._drift * (order == 1) + (-1) ** order * sum(moments) / factorial(order))

    def _never_back(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of F over the delay, and its error."""
        from scipy.special import hyp1f1

        times, weights, cruder = self._times_after(0.0)
        decay = self._discount * times
        by_time = np.zeros((len(times), len(self._costs)))
        for n, (penalty, cost) in enumerate(zip(self._penalties, self._costs, strict=True)):
            at_end = times**n / factorial(n) * np.exp(-decay)
            so_far = times ** (n + 1) / factorial(n + 1) * hyp1f1(n + 1, n + 2, -decay)
            by_time += np.outer(at_end, penalty) + np.outer(so_far, cost)
        values = polyval(-depths, weights @ by_time)
        return values, np.abs(values - polyval(-depths, cruder @ by_time))

    def _times_after(self, lag: float) -> _Times:
        """Return the law of what is left of the delay after a lag, if anything is."""
        sizes, masses = traits.atom_values(self._delay)
        is_in_time = sizes >= lag * (1 - JUST_IN_TIME)
        spare = np.maximum(sizes[is_in_time] - lag, _LEAST_SPARE * lag)
        parts = [_Times(spare, masses[is_in_time], masses[is_in_time])]
        if self._delay.density != 0:
            edges = np.union1d(self._ends - lag, self._pace.typical * np.append(0, _GRADED_SHARES))
            edges = edges[edges >= 0]
            for count in _NODES:
                nodes, widths = map(np.ravel, rule(edges[:-1], edges[1:], count))
                weights = widths * traits.density_values(self._delay, lag + nodes)
                is_held = weights > 0
                is_check = count != _NODES[0]
                held = weights[is_held]
                parts.append(_Times(nodes[is_held], held * (not is_check), held * is_check))
        return _Times(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _ends(self) -> np.ndarray:
        """The ends of the clock's steps, between which the density of the delay is smooth."""
        return np.array([step.start + step.length for step in self._pace.steps])

    # What a return changes

    def _gains(
        self, depths: np.ndarray, spare: np.ndarray, at_level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what returns add to F, with this much time to spare; and the error."""
        gains = np.empty(len(spare))
        errors = np.empty(len(spare))
        octaves = np.ceil(np.log2(spare))
        for octave in np.unique(octaves).tolist():
            own = octaves == octave
            window = 2.0**octave
            rates = window_nodes(window)
            passage = np.exp(-np.outer(self._lags(window), depths[own]))
            transform = passage * (at_level / rates - self._free_at_level(rates))[:, None]
            gains[own], errors[own] = on_window(transform, window, spare[own])
        return gains, errors

    def _free_at_level(self, rates: np.ndarray) -> np.ndarray:
        """Return the Laplace transform of F(0, ·)."""
        inverse = 1 / (rates + self._discount)
        at_ruin = polyval(inverse, self._penalties[:, 0])
        return inverse * (at_ruin + polyval(inverse, self._costs[:, 0]) / rates)

    def _lag_exponents(self, window: float) -> np.ndarray:
        """Return Φ(q) - q / c at the nodes of a window; it is the fixed point of this map."""
        free = window_nodes(window) / self._drift

        def mapped(lags: np.ndarray, own: np.ndarray) -> np.ndarray:
            roots = free[own] + lags
            claims = sum(rate * _exponents(law, roots) for rate, law in self._claims)
            return np.broadcast_to((self._discount + claims) / self._drift, roots.shape) + 0j

        own = np.arange(len(free))
        older = np.zeros(len(free), complex)
        lags = mapped(older, own)
        older_misses = lags - older
        for _ in range(_MOST_ITERATIONS):
            misses = mapped(lags[own], own) - lags[own]
            is_open = np.abs(misses) > _ROOT_TOLERANCE * np.abs(lags[own])
            own, misses = own[is_open], misses[is_open]
            if not own.size:
                break
            secant = lags[own] - misses * (lags[own] - older[own]) / (misses - older_misses[own])
            older[own] = lags[own]
            older_misses[own] = misses
            # The map itself never leaves the half-plane in which the root is the only one.
            lags[own] = np.where(secant.real >= 0, secant, lags[own] + misses)
        lags[own] = np.nan
        return lags


def _exponents(measure: Measure, points: np.ndarray) -> np.ndarray:
    """Return the Laplace exponent at points well right of zero.

    Without a formula it is s ∫ exp(-sy) tail(y) dy. That takes a twentieth of the nodes of the
    law's own rule, which also has to hold left of zero.
    """
    if not _lacks_formula(measure):
        return traits.exponent_values(measure, points)
    reach = _DAMPED / points.real.min()
    count = int(np.ceil(reach * np.abs(points).max() / _PANEL_ANGLE))
    own = kernel_of(measure).edges
    inside = own[(_FIRST_SHARE * reach < own) & (own < reach)]
    edges = np.union1d(inside, np.linspace(0, reach, count + 1))
    sizes, weights = map(np.ravel, rule(edges[:-1], edges[1:]))
    masses = weights * traits.tail_values(measure, sizes)
    return points * (np.exp(-np.outer(points, sizes)) @ masses)


@lru_cache
def _lacks_formula(measure: Measure) -> bool:
    return isinstance(measure, Law) and bool(measure.transform(s).has(sp.Integral))
