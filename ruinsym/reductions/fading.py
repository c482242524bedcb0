"""Numbers for a cost that oscillates or grows exponentially for ever, by fading that part out far away.

No mesh resolves a wave up to infinity, and no double holds a growing exponential there. But the time spent near a
distant level is a smooth function of that level, so a wave may fade out smoothly with no change in its worth. A growing
cost of finite value loses less and less as the window moves out. Two windows give the error estimate.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.stairs import in_floors, linear_stairs, with_steps_listed
from ..equations.assemble import equation_of
from ..equations.cost_equation import CostEquation
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.variables import x
from ..numerics.waves import RADIANS, WIDTHS, faded, terms_by_rate, window_end
from ..quantities.costs import Costs, costs_of
from ..solvers.claim_integrals import is_rough
from ..solvers.dispatch import numeric_form
from ..solvers.forms import ClosedForm, Form, Problem
from .computed import ComputedForm, Numbers

#: The window stops where a growing cost has reached e to this power, well short of overflow.
_LARGEST_EXPONENT = 500.0
#: Each window is this much wider, and farther out, than the one before.
_WIDENING = 1.5
_MOST_WINDOWS = 12


def with_fading(problem: Problem, equation: CostEquation, form: Form) -> Form:
    """Return the form; if its numbers need a mesh that the cost would defeat, they now come from `Faded`."""
    costs = costs_of(problem.quantity)
    assert costs is not None
    is_numerical = isinstance(form, ComputedForm) or (
        isinstance(form, ClosedForm) and form.numbers is not None
    )
    if not is_numerical or equation.is_bounded:
        return form
    rates = [
        rate for cost in (costs.running, costs.per_claim) for rate in _endless(cost)[1].values()
    ]
    if not rates:
        return form
    if any(is_rough(source.measure) for source in equation.arrivals.jumps):
        return form  # their tolerance is met without
    numbers = lru_cache(lambda phase=None: Faded(problem, equation, phase))
    if (
        isinstance(form, ClosedForm)
        and not equation.top.is_constant
        and any(rate.imag for rate in rates)
    ):
        # The formula integrates a wave that dies away too slowly for quadrature, so it only prints.
        return ComputedForm(problem, numbers, form.steps, lambda: form.expr, equation.arrivals.size)
    form.numbers = numbers  # type: ignore[attr-defined]
    return form


def _endless(cost: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, complex]]:
    """Return the part of a cost that stays, and each term that fades with its rate: growth + i · frequency."""
    rates = terms_by_rate(cost, x)
    if not any(rates.values()):
        return _without_sawtooth(cost)
    fading = {
        term: rate
        for term, rate in rates.items()
        if rate.real > 0 or (rate.real == 0 and rate.imag)
    }
    return sp.Add(*(term for term in rates if term not in fading)), fading


def _without_sawtooth(cost: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, complex]]:
    """Split a cost that is linear in one floor or ceiling into its trend, and a sawtooth that fades."""
    floored, height = in_floors(cost), sp.Dummy()
    stairs = linear_stairs(floored)
    if len(stairs) != 1 or floored.xreplace({stairs[0]: height}).diff(height).has(height):
        return cost, {}
    argument = stairs[0].args[0]
    trend = floored.xreplace(
        {stairs[0]: argument + sp.S.Half * (1 if isinstance(stairs[0], sp.ceiling) else -1)}
    )
    return trend, {floored - trend: 2j * math.pi * abs(float(argument.diff(x)))}


class Faded:
    """Values by the spectral method under ever wider windows, until two agree."""

    def __init__(self, problem: Problem, equation: CostEquation, phase: int | None) -> None:
        self.problem, self.equation, self.phase = problem, equation, phase
        self.costs = costs_of(problem.quantity) or Costs()
        self.parts = {
            name: _endless(getattr(self.costs, name)) for name in ("running", "per_claim")
        }
        rates = [rate for _, fading in self.parts.values() for rate in fading.values()]
        self.growth = max(rate.real for rate in rates)
        self.width = max(RADIANS / rate.imag if rate.imag else 1 / rate.real for rate in rates)
        self._under = lru_cache(maxsize=2 * _MOST_WINDOWS)(self._solver)
        self.tolerance = self._under(self._start(0.0), self.width).tolerance

    def _start(self, distance: float) -> float:
        """Return where the windows begin to close: past the top layer's lower end by a round distance."""
        widths = 2 ** math.ceil(math.log2(max(distance / self.width, 1)))
        return float(self.equation.top.lower) + widths * self.width

    def _solver(self, start: float, width: float) -> Numbers:
        changed = {}
        for name, (staying, fading) in self.parts.items():
            if fading:
                listed = with_steps_listed(
                    sp.Add(*fading), self.equation.level, window_end(start, width)
                )
                changed[name] = staying + faded(listed, x, start, width)
        costs = replace(self.costs, **changed)
        equation = equation_of(self.problem.model, costs, Assumptions(), self.equation.letter)
        return numeric_form(self.problem, equation).numbers(self.phase)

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
            if (change <= np.maximum(self.tolerance * np.abs(values) / 2, 4 * errors)).all():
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
