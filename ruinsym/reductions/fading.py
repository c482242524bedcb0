"""Numbers for a cost that oscillates or grows exponentially for ever, by fading it out far away.

No mesh resolves a wave up to infinity, and no double holds a growing exponential there. But the
time spent near a distant level is a smooth function of that level, so a wave may fade out smoothly
with no change in its worth. A growing cost of finite value loses less and less as the window moves
out. Two windows give the error estimate.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.stairs import in_floors, linear_stairs, with_steps_listed
from ..equations.assemble import assemble
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.variables import x
from ..models.arrivals import by_phase
from ..models.generator import Generator
from ..numerics.waves import RADIANS, WIDTHS, faded, terms_by_rate, window_end
from ..quantities.costs import Costs
from ..solvers.forms import Answer, Numbers, Numerical
from ..solvers.jump_tails import is_rough
from ..solvers.spectral.method import on_mesh, why_not_spectral

#: The window stops where a growing cost has reached e to this power, well short of overflow.
_LARGEST_EXPONENT = 500.0
#: Each window is this much wider, and farther out, than the one before.
_WIDENING = 1.5
_MOST_WINDOWS = 12
#: Two windows agree if they differ by no more than this multiple of the error of the mesh.
_NOISE = 4


class Split(NamedTuple):
    """The part of a cost that stays, and each term that fades with its growth + i · frequency."""

    staying: sp.Expr
    fading: dict[sp.Expr, complex]


def with_fading(
    answer: Answer, generator: Generator, costs: Costs, equation: CostEquation
) -> Answer:
    """Return the answer, with numbers from `Faded` if the cost would defeat their mesh."""
    if answer.numbers is None or equation.is_bounded:
        return answer
    rates = _fading_rates(costs, equation.arrivals.size)
    if not rates:
        return answer
    if any(is_rough(jump.measure) for jump in equation.arrivals.jumps):
        return answer  # their tolerance is met without

    numbers = partial(Faded, generator, costs, equation)
    if isinstance(answer, Numerical):
        return replace(answer, numbers=numbers)
    if not equation.top.is_constant and any(rate.imag for rate in rates):
        # The formula integrates a wave that dies away too slowly for quadrature, so it only prints.
        return Numerical(numbers, answer.record, equation.arrivals.size, lambda: answer.expr)
    return replace(answer, numbers=cache(partial(numbers, None)))


def _fading_rates(costs: Costs, size: int) -> list[complex]:
    paid = dict.fromkeys([*by_phase(costs.running, size), costs.per_claim])
    return [rate for cost in paid for rate in _split(cost).fading.values()]


def _split(cost: sp.Expr) -> Split:
    rates = terms_by_rate(cost, x)
    if not any(rates.values()):
        return _split_sawtooth(cost)
    fading = {term: rate for term, rate in rates.items() if rate.real >= 0 and rate != 0}
    return Split(sp.Add(*(term for term in rates if term not in fading)), fading)


def _split_sawtooth(cost: sp.Expr) -> Split:
    """Split a cost that is linear in one floor or ceiling into its trend and a sawtooth."""
    floored = in_floors(cost)
    stairs = linear_stairs(floored)
    if len(stairs) != 1:
        return Split(cost, {})
    (stair,) = stairs
    height = sp.Dummy()
    if floored.xreplace({stair: height}).diff(height).has(height):
        return Split(cost, {})
    (argument,) = stair.args
    offset = sp.S.Half if isinstance(stair, sp.ceiling) else -sp.S.Half
    trend = floored.xreplace({stair: argument + offset})
    frequency = 2 * math.pi * abs(float(argument.diff(x)))
    return Split(trend, {floored - trend: 1j * frequency})


class Faded:
    """Values by the spectral method under ever wider windows, until two agree."""

    def __init__(
        self, generator: Generator, costs: Costs, equation: CostEquation, phase: int | None
    ) -> None:
        self.generator = generator
        self.costs = costs
        self.equation = equation
        self.phase = phase
        rates = _fading_rates(costs, equation.arrivals.size)
        self.growth = max(rate.real for rate in rates)
        self.width = max(RADIANS / rate.imag if rate.imag else 1 / rate.real for rate in rates)
        self._under = lru_cache(maxsize=2 * _MOST_WINDOWS)(self._solver)
        self.tolerance = self._under(self._start(0.0), self.width).tolerance

    def _start(self, distance: float) -> float:
        """Return where the windows begin to close: a round distance into the top layer."""
        widths = 2 ** math.ceil(math.log2(max(distance / self.width, 1)))
        return float(self.equation.top.lower) + widths * self.width

    def _solver(self, start: float, width: float) -> Numbers:
        @cache
        def windowed(cost: sp.Expr) -> sp.Expr:
            staying, fading = _split(cost)
            if not fading:
                return cost
            end = window_end(start, width)
            listed = with_steps_listed(sp.Add(*fading), self.equation.level, end)
            return staying + faded(listed, x, start, width)

        running = tuple(map(windowed, by_phase(self.costs.running, self.equation.arrivals.size)))
        costs = replace(self.costs, running=running, per_claim=windowed(self.costs.per_claim))
        equation = assemble(self.generator, costs, Assumptions(), self.equation.letters)
        declined = why_not_spectral(equation)
        if declined is not None:
            raise declined.error()
        return on_mesh(equation, self.phase)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start = self._start(points.max() - float(self.equation.top.lower))
        before, _ = self._under(start, self.width)(points)
        gaps: list[float] = []
        for count in range(1, _MOST_WINDOWS):
            width = self.width * _WIDENING**count
            if self.growth * (start + 2 * WIDTHS * width) > _LARGEST_EXPONENT:
                break
            values, errors = self._under(start, width)(points)
            change = np.abs(values - before)
            if (change <= np.maximum(self.tolerance * np.abs(values) / 2, _NOISE * errors)).all():
                return values, errors + change
            gaps.append(float(change.max()))
            before = values
        if len(gaps) > 2 and gaps[-1] > gaps[-2] > gaps[-3]:
            raise Divergent(
                "the expected cost keeps growing with the range of the surplus; raise the discount"
            )
        raise AccuracyError(
            "the cost far from the start still counts where it overflows a double; add a barrier"
        )
