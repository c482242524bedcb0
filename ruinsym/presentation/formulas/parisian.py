"""Constant costs under a grace period, for a Lévy surplus without gains.

By Kendall's identity, Λ(x, t) = ∫ W(x + z) (z / t) P(Y(t) ∈ dz) says below the level how the
surplus gets back within the time t. Above it, Λ solves the homogeneous equation, as W does. So one
formula in Λ holds for all x (Loeffen, Czarna and Palmowski, 2013; with a discount and a barrier,
Czarna and Palmowski, 2014, and Loeffen, Palmowski and Surya, 2018).
"""

from functools import cached_property

import sympy as sp

from ...calculus.neat import length
from ...calculus.tabled import NormalCdf
from ...equations.conditions import Condition
from ...equations.cost_equation import CostEquation
from ...equations.notation import equal
from ...foundation.printing import Primed
from ...foundation.variables import x
from ...laws.law import UP
from ...models.red import DELAY_RATE
from ...solvers.spectral.numeric_equation import at_clock_rate
from ..delay_mean import TIME_LEFT, over_delay
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, ByRanges, Constant
from .formula import Formula
from .increments import GAIN, TIME, AgainstLaw, Increments
from .scale_function import Scale, exponent_of
from .scale_start import above_the_red
from .scale_steps import scale_step
from .writing import above_upper_end, neat_for

_HEIGHT = sp.Dummy("y", real=True, dummy_index=51)

#: A constant that is longer than this gets a name.
_LONGEST_UNNAMED = 8
#: E[(a + N)⁺] for a standard normal N.
_POSITIVE_PART = ByFormula(
    GAIN * NormalCdf(GAIN) + sp.exp(-(GAIN**2) / 2) / sp.sqrt(2 * sp.pi), GAIN
).named("G")

_KENDALL = (
    "Let {0} be what the surplus adds in the time {1}, and let {3} be zero for negative arguments. "
    "There are no upward jumps, so Kendall's identity gives the law of the time to get back to the "
    "level. From below it, {2} is therefore %s. Above it, {2} is a mixture of shifts of {3}, and "
    "so solves the homogeneous equation."
)
_CHANCE = "the chance to be back within the time {1}"
_WORTH = "the worth at the time {1} of one unit that is paid on getting back by then"
_GENERAL = (
    "A stay is worth what it would be if it lasted, and a return in time puts the value at the "
    "level in the place of that. So, for some constant {0}, on both sides of the level"
)
_ONE_EXPONENTIAL = " From the level upward, that leaves the one exponential that {1} has."


def has_parisian_formula(equation: CostEquation) -> bool:
    """Whether the surplus is one such process on both sides of the level, with constant costs."""
    at_claims = equation.at_claims
    if len(equation.layers) != 2 or equation.arrivals.size > 1 or equation.arrivals.clock:
        return False
    if at_claims.come_before_ruin or at_claims.density is not None or equation.at_ruin.has(x):
        return False
    red, above = at_clock_rate(equation, sp.S.Zero).layers
    if not above.is_constant or above.arrivals.has_gains or not above.reaches(UP):
        return False
    if above.arrivals.row_sums != (0,) or above.lower == above.upper or above.running[0].has(x):
        return False
    if not above.is_noisy and not above.arrivals.jumps:
        return False
    if any(each.order != 1 or len(each.terms) != 1 for each in _at_upper_end(equation)):
        return False
    same = (above.motions, above.arrivals, above.killing, above.running)
    if (red.motions, red.arrivals, red.killing, red.running) != same:
        return False
    # Without a discount, only a penalty has a finite value, and a barrier makes that certain.
    return above.killing[0] != 0 or (above.running[0] == 0 and not equation.is_bounded)


def _at_upper_end(equation: CostEquation) -> list[Condition]:
    return [each for each in equation.conditions if each.place.edge == len(equation.layers)]


class Parisian:
    """The solution of an equation that `has_parisian_formula`."""

    def __init__(self, equation: CostEquation) -> None:
        assert equation.delay is not None
        self._equation = equation
        self._delay = equation.delay
        self._layer = layer = equation.top
        self._neat = neat_for(equation.assumed.conditions)
        exponent = exponent_of(layer)
        self._scale = Scale(above_the_red(equation), layer, exponent, number=0)
        self._increments = Increments(layer, exponent)
        self._height = x - layer.lower
        self._discount = layer.killing[0]
        #: The worth of the running cost for ever, and what the penalty adds to that.
        self._lasting = layer.running[0] / self._discount if layer.running[0] != 0 else sp.S.Zero
        self._excess = equation.layers[0].running[0].diff(DELAY_RATE) - self._lasting
        self._volatility = sp.sqrt(layer.variance)
        self._is_diffusion = not layer.arrivals.jumps

    def formula(self) -> Formula:
        """Return the solution on every range."""
        if self._discount == 0:
            assert self._scale.root == 0  # records the net profit condition
        if self._discount == 0 and self._fixed is not None:
            branches = self._without_discount(self._fixed)
        else:
            sign, amount = self._signed
            whole = self._known + sign * self._named(amount) * self._free
            branches = [Branch(-sp.oo, whole), *above_upper_end(self._equation)]
        return Formula(branches, self._steps, scales=[self._scale])

    # The function Λ

    @cached_property
    def _kernel(self) -> sp.FunctionClass:
        """Λ(x, t)."""
        return ByRanges(tuple(self._kernel_ranges(TIME)), (TIME,)).named("Lambda")

    def _kernel_ranges(self, time: sp.Expr) -> list[Branch]:
        level = self._layer.lower
        if self._is_diffusion:
            below, above = self._for_a_diffusion(time)
            return [Branch(-sp.oo, below), Branch(level, above)]
        weighted = self._scale.function(self._height + GAIN) * GAIN
        below = self._increments.above(weighted, -self._height, time) / time
        above = self._increments.above(weighted, sp.S.Zero, time) / time
        if not self._increments.is_explicit:
            return [Branch(-sp.oo, below), Branch(level, above)]
        front = level - self._layer.drift * time
        return [Branch(-sp.oo, sp.S.Zero), Branch(front, below), Branch(level, above)]

    def _for_a_diffusion(self, time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """W is a sum of e^(ρx) / κ′(ρ), and each exponential just shifts the normal law."""
        spread = self._volatility * sp.sqrt(time)
        below = above = sp.S.Zero
        for root, slope in self._roots:
            wave = sp.exp(root * self._height)
            below += wave * NormalCdf(self._neat(self._height + slope * time) / spread)
            above += wave * self._tilted(root, time) / slope
        return sp.exp(self._discount * time) * below, above

    @cached_property
    def _roots(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """For a diffusion, the two roots of κ(s) = δ with κ′ there."""
        drift = self._layer.drift
        variance = self._layer.variance
        slope = drift
        if self._discount != 0:
            slope = self._named(sp.sqrt(drift**2 + 2 * self._discount * variance), "Delta")
        return [(self._neat((each - drift) / variance), each) for each in (slope, -slope)]

    def _tilted(self, root: sp.Expr, time: sp.Expr) -> sp.Expr:
        """Return ∫ e^(ρz) (z / t) P(Y(t) ∈ dz) over z ≥ 0, at a root of κ(s) = δ."""
        if not self._is_diffusion:
            return self._increments.above(sp.exp(root * GAIN) * GAIN, sp.S.Zero, time) / time
        slope = dict(self._roots)[root]
        unit = self._volatility / sp.sqrt(time)
        return sp.exp(self._discount * time) * unit * _POSITIVE_PART(slope / unit)

    def _mean(self, function: sp.Expr) -> sp.Expr:
        return over_delay(self._delay, function)

    @property
    def _fixed(self) -> sp.Expr | None:
        """The delay, if it is certain."""
        if self._delay.density != 0 or len(self._delay.atoms) != 1:
            return None
        return self._delay.atoms[0][0]

    # Without a discount

    def _without_discount(self, time: sp.Expr) -> list[Branch]:
        """Return the formula for a fixed delay, with its constant written out."""
        penalty = self._excess
        if self._is_diffusion:
            return self._brownian_ruin(time)
        total = self._increments.above(GAIN, sp.S.Zero, time)
        if self._increments.is_explicit:
            total = Constant("m", total)
        branches = []
        for lower, kernel, _ in self._kernel_ranges(time):
            survival = sp.Mul(self._scale.mean_drift, kernel * time, 1 / total)
            branches.append(Branch(lower, penalty * (1 - survival)))
        if self._lone_exponential is not None:
            # Λ is one at the level.
            at_level = 1 - sp.Mul(time, self._scale.mean_drift, 1 / total)
            above = penalty * at_level * self._lone_exponential.xreplace({x: self._height})
            branches[-1] = Branch(self._layer.lower, above)
        return branches

    @property
    def _lone_exponential(self) -> sp.Expr | None:
        """The exponential in W, if that is just a constant and a multiple of one."""
        meaning = self._scale.meaning
        if not isinstance(meaning, ByFormula) or meaning.formula.has(sp.Sum):
            return None
        waves = [each for each in meaning.formula.atoms(sp.exp) if each.has(x)]
        return waves[0] if len(waves) == 1 else None

    def _brownian_ruin(self, time: sp.Expr) -> list[Branch]:
        """The term of the root zero cancels the constant."""
        (zero, _), (root, _) = self._roots
        at_level = self._named(self._tilted(root, time) / self._tilted(zero, time))
        back, _ = self._for_a_diffusion(time)
        return [
            Branch(-sp.oo, self._excess * (1 - (1 - at_level) * back)),
            Branch(self._layer.lower, self._excess * at_level * sp.exp(root * self._height)),
        ]

    # With one

    @cached_property
    def _free(self) -> sp.Expr:
        """The solution without costs."""
        return self._as_function("h", self._kernel(x, TIME_LEFT), is_discounted=self._fixed is None)

    @cached_property
    def _known(self) -> sp.Expr:
        """One with the costs."""
        if self._excess == 0 or self._discount == 0:
            return self._lasting + self._excess
        integral = sp.Integral(self._scale.function(_HEIGHT), (_HEIGHT, 0, self._height))
        ranges = (
            Branch(-sp.oo, sp.S.One),
            Branch(self._layer.lower, 1 + self._discount * integral),
        )
        companion = ByRanges(ranges).named("Z")
        so_far = sp.Integral(self._kernel(x, TIME), (TIME, 0, TIME_LEFT))
        stay = companion(x) + self._discount * so_far
        return self._lasting + self._neat(self._excess) * self._as_function("p", stay)

    def _as_function(self, letter: str, function: sp.Expr, is_discounted: bool = True) -> sp.Expr:
        """Return a mean over the delay, with a name unless it is a single value of Λ."""
        factor = sp.exp(-self._discount * TIME_LEFT) if is_discounted else sp.S.One
        mean = self._mean(factor * function)
        if mean.func == self._kernel and not self._equation.is_bounded:
            return mean
        return ByFormula(mean).named(letter)(x)

    @cached_property
    def _constant(self) -> sp.Expr:
        """The multiple of the free solution."""
        if self._equation.is_bounded:
            (condition,) = _at_upper_end(self._equation)
            top = self._layer.upper
            return (condition.value - _slope(self._known, top)) / _slope(self._free, top)
        root = self._roots[0][0] if self._is_diffusion else self._scale.root
        tilted = ByFormula(self._tilted(root, TIME), TIME).named("m")
        decay = sp.exp(-self._discount * TIME_LEFT)
        so_far = sp.Integral(tilted(TIME), (TIME, 0, TIME_LEFT))
        of_known = self._mean(decay * (1 / root + so_far))
        of_free = self._mean((decay if self._fixed is None else 1) * tilted(TIME_LEFT))
        return -self._neat(self._excess * self._discount) * of_known / of_free

    @property
    def _signed(self) -> tuple[int, sp.Expr]:
        """That multiple as a sign, and a size without a leading minus."""
        if self._discount == 0:
            # W tends to 1 / κ′(0), and H to zero.
            tilted = self._mean(self._tilted(sp.S.Zero, TIME_LEFT))
            return -1, self._excess * self._scale.mean_drift / tilted
        constant = self._constant
        return (-1, -constant) if constant.could_extract_minus_sign() else (1, constant)

    def _named(self, value: sp.Expr, letter: str = "A") -> sp.Expr:
        return value if length(value) <= _LONGEST_UNNAMED else Constant(letter, value)

    # The derivation

    def _steps(self) -> list[Step]:
        process = self._increments.process(TIME)
        kernel = self._kernel(x, TIME)
        weighted = self._scale.function(self._height + GAIN) * GAIN / TIME
        line = Line(equal(kernel, AgainstLaw(weighted, GAIN, 0, process)))
        text = _KENDALL % (_CHANCE if self._discount == 0 else _WORTH)
        objects = [process, TIME, kernel, self._scale.function(x)]
        kendall = Step("Kendall's identity", text, [line], objects)

        is_written_out = self._discount == 0 and self._fixed is not None
        sign, size = self._signed
        amount = Constant("B" if is_written_out else "A", size)
        value = sp.Function(self._equation.letter)(x)
        general = [Line(equal(value, self._known + sign * amount * self._free))]
        return [
            scale_step([self._scale]),
            kendall,
            Step("General solution", _GENERAL, general, [amount], defines=[amount]),
            self._constant_step(amount),
        ]

    def _constant_step(self, amount: Constant) -> Step:
        scale = self._scale.function(x)
        if self._equation.is_bounded:
            why = "The condition at the upper end fixes {0}."
        elif self._discount == 0:
            why = "The function tends to zero, and {1} to one over the mean drift. That fixes {0}."
            if self._fixed is not None and self._lone_exponential is not None:
                why += _ONE_EXPONENTIAL
        else:
            why = "{1} grows exponentially, and the costs do not. So the terms that grow cancel."
        return Step("Coefficients", why, [Line(equal(amount, amount.value))], [amount, scale])


def _slope(function: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return that of a constant plus a multiple of a named function."""
    _, varying = function.as_independent(x, as_Add=True)
    if varying == 0:
        return sp.S.Zero
    factor, call = varying.as_independent(x, as_Add=False)
    return factor * Primed(call.xreplace({x: point}), 1)
