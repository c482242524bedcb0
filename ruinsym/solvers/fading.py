"""Numbers for a cost that oscillates or grows exponentially for ever, by fading that part out far away.

No mesh resolves a wave up to infinity, and no double holds a growing exponential there. But the time spent near a
distant level is a smooth function of that level, so a wave that fades out over many periods is worth the same as the
endless one: with the window erfc(distance / width) / 2 they differ by about exp(-(frequency · width)² / 4). A growing
cost of finite value loses less and less as the window moves out. Two windows give the error estimate.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from ..calculus.assumptions import Assumptions
from ..calculus.stairs import in_floors, linear_stairs, with_steps_listed
from ..equations.cost_equation import CostEquation
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError, Divergent
from ..foundation.variables import x
from ..results.computed import ComputedForm, Numbers
from ..results.form import ClosedForm, Form, Problem
from .claim_integrals import is_rough
from .single import numeric_form

#: Frequency times width; what the window changes is then exp(-36) of the wave.
_RADIANS = 12.0
#: At this many widths from its centre the window is 0 or 1 to double precision.
_WIDTHS = 6.0
#: The window stops where a growing cost has reached e to this power, well short of overflow.
_LARGEST_EXPONENT = 500.0
#: Each window is this much wider, and farther out, than the one before.
_WIDENING = 1.5
_MOST_WINDOWS = 12
_FADING = (sp.sin, sp.cos, sp.sinh, sp.cosh, sp.exp, sp.Pow)


def with_fading(problem: Problem, equation: CostEquation, form: Form) -> Form:
    """Return the form; if its numbers need a mesh that the cost would defeat, they now come from `Faded`."""
    costs = equation.costs
    is_numerical = isinstance(form, ComputedForm) or (isinstance(form, ClosedForm) and form.numbers is not None)
    if not is_numerical or equation.barrier is not None:
        return form
    rates = [rate for cost in (costs.running, costs.per_claim) for rate in _endless(cost)[1].values()]
    if not rates:
        return form
    if any(is_rough(source.measure) for source in equation.arrivals.sources):
        return form  # their tolerance is met without
    numbers = lru_cache(lambda phase=None: Faded(problem, equation, phase))
    if isinstance(form, ClosedForm) and not equation.layers[-1].is_constant and any(rate.imag for rate in rates):
        # The formula integrates a wave that dies away too slowly for quadrature, so it only prints.
        return ComputedForm(problem, numbers, form.steps, lambda: form.expr, equation.arrivals.size)
    form.numbers = numbers  # type: ignore[attr-defined]
    return form


def _endless(cost: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, complex]]:
    """Return the part of a cost that stays, and each term that fades with its rate: growth + i · frequency."""
    if not any(_rate(part) for part in cost.atoms(*_FADING)):
        return _without_sawtooth(cost)
    if isinstance(cost, sp.Piecewise):
        cost = sp.Add(*(value * _indicator(cost, k) for k, (value, _) in enumerate(cost.args)))
    expanded = sp.expand_mul(sp.expand_multinomial(cost.rewrite([sp.sinh, sp.cosh], sp.exp)))
    while (linear := sp.expand_mul(TR8(expanded))) != expanded:
        expanded = linear
    rates = {term: sum(map(_rate, sp.Mul.make_args(term))) for term in sp.Add.make_args(expanded)}
    fading = {term: rate for term, rate in rates.items() if rate.real > 0 or (rate.real == 0 and rate.imag)}
    return expanded - sp.Add(*fading), fading


def _without_sawtooth(cost: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, complex]]:
    """Split a cost that is linear in one floor or ceiling into its trend, and a sawtooth that fades."""
    floored, height = in_floors(cost), sp.Dummy()
    stairs = linear_stairs(floored)
    if len(stairs) != 1 or floored.xreplace({stairs[0]: height}).diff(height).has(height):
        return cost, {}
    argument = stairs[0].args[0]
    trend = floored.xreplace({stairs[0]: argument + sp.S.Half * (1 if isinstance(stairs[0], sp.ceiling) else -1)})
    return trend, {floored - trend: 2j * math.pi * abs(float(argument.diff(x)))}


def _indicator(cost: sp.Piecewise, branch: int) -> sp.Expr:
    return sp.Piecewise(*((int(k == branch), condition) for k, (_, condition) in enumerate(cost.args)))


def _rate(factor: sp.Expr) -> complex:
    """Return the exponential rate of a factor in x; a wave's is imaginary, and zero stands for anything else."""
    if not isinstance(factor, _FADING) or (factor.is_Pow and factor.base.has(x)):
        return 0j
    argument = factor.exp * sp.log(factor.base) if factor.is_Pow else factor.args[0]
    slope = argument.diff(x)
    if not slope.is_number:
        return 0j
    return 1j * abs(float(slope)) if isinstance(factor, sp.sin | sp.cos) else complex(slope)


class Faded:
    """Values by the spectral method under ever wider windows, until two agree."""

    def __init__(self, problem: Problem, equation: CostEquation, phase: int | None) -> None:
        self.problem, self.equation, self.phase = problem, equation, phase
        self.parts = {name: _endless(getattr(equation.costs, name)) for name in ("running", "per_claim")}
        rates = [rate for _, fading in self.parts.values() for rate in fading.values()]
        self.growth = max(rate.real for rate in rates)
        self.width = max(_RADIANS / rate.imag if rate.imag else 1 / rate.real for rate in rates)
        self._under = lru_cache(maxsize=2 * _MOST_WINDOWS)(self._solver)
        self.tolerance = self._under(self._start(0.0), self.width).tolerance

    def _start(self, distance: float) -> float:
        """Return where the windows begin to close: past the top layer's lower end by a round distance."""
        widths = 2 ** math.ceil(math.log2(max(distance / self.width, 1)))
        return float(self.equation.layers[-1].lower) + widths * self.width

    def _solver(self, start: float, width: float) -> Numbers:
        centre, end = (decimal(float(f"{start + n * _WIDTHS * width:.6g}")) for n in (1, 2))
        window = sp.erfc((x - centre) / decimal(float(f"{width:.6g}"))) / 2
        faded = {}
        for name, (staying, fading) in self.parts.items():
            listed = with_steps_listed(sp.Add(*fading), self.equation.level, end)
            faded[name] = (
                staying + sp.Piecewise((listed * window, x < end), (0, True), evaluate=False) if fading else staying
            )
        costs = replace(self.equation.costs, **faded)
        equation = CostEquation(self.equation.model, costs, Assumptions(), self.equation.letter)
        return numeric_form(self.problem, equation).numbers(self.phase)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start = self._start(points.max() - float(self.equation.layers[-1].lower))
        before, _ = self._under(start, self.width)(points)
        gaps: list[float] = []
        for count in range(1, _MOST_WINDOWS):
            width = self.width * _WIDENING**count
            if self.growth * (start + 2 * _WIDTHS * width) > _LARGEST_EXPONENT:
                break
            values, errors = self._under(start, width)(points)
            change = np.abs(values - before)
            if (change <= np.maximum(self.tolerance * np.abs(values) / 2, 4 * errors)).all():
                return values, errors + change
            gaps.append(float(change.max()))
            before = values
        if len(gaps) > 2 and gaps[-1] > gaps[-2] > gaps[-3]:
            raise Divergent("the expected cost keeps growing with the range of the surplus; raise the discount")
        raise AccuracyError("the cost far from the start still counts where it overflows a double; add a barrier")
