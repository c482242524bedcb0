"""The range in which a new barrier or threshold can lie, and how a level in it is rounded."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions
from ..equations.assemble import equation_of
from ..evaluation.landmarks import Landmarks, jump_measures, landmarks_of
from ..foundation.arguments import decimal, positive
from ..foundation.errors import Divergent, ModelError, Unsupported
from ..foundation.variables import x
from ..laws.law import DOWN, UP
from ..models.arrivals import Season
from ..models.meaning import upper_end
from ..models.model import Model
from ..models.ruin_rules import NoRuin
from ..numerics.floats import as_double, evaluated
from ..quantities.catalogue import Dividends
from ..quantities.costs import Costs
from ..solution import Solution
from ..solving import solve

#: Values that differ by less than this share are taken to be equal.
TIE = 1e-9
#: A search goes this factor beyond a bound on the best level, so that the best lies inside.
HEADROOM = 1.1
#: The digits of a level's distance from the lowest. A flat maximum halves those of a double.
_DIGITS = 7
#: A level far from zero takes more digits, up to those of a double.
_MOST_DIGITS = 15
#: A level within this many units in its last place of an edge may be the edge itself.
_NEAR_EDGE = 3
#: A function changes little over one in this many parts of the model's shortest length.
_STEPS_PER_LENGTH = 1000
#: Income and interest are compared at these multiples of the first step, four to an octave.
_MULTIPLES = 2.0 ** np.arange(0, 120, 0.25)


class Setting:
    """A model that has no barrier yet, with the range in which a new level can lie.

    Attributes
    ----------
    lowest
        The lowest level that a new barrier or threshold may have.
    """

    def __init__(self, model: Model, discount: sp.Expr, assumed: Assumptions) -> None:
        if upper_end(model) is not None:
            raise ModelError("model already has a barrier; pass the model without it")
        if isinstance(model.ruin_rule, NoRuin):
            raise ModelError(
                "model has no ruin, so a lower level always pays more; leave out without_ruin"
            )
        self.model = model
        self.discount = positive("discount", discount)
        self.quantity = Dividends(discount)
        self.equation = equation_of(model, Costs(discount), assumed)
        self.lowest = model.level
        if model.thresholds:
            self.lowest = model.thresholds[-1].level
        elif model.debit_rate is not None and assumed.compare(self.equation.level, usual=-1) < 0:
            self.lowest = sp.S.Zero

    @property
    def is_one_sided(self) -> bool:
        """Whether dividends under any barrier are a multiple of one function h."""
        arrivals = self.equation.arrivals
        rises = all(layer.reaches(UP) for layer in self.equation.layers)
        has_one_phase = arrivals.size == 1 and arrivals.clock is None
        return has_one_phase and not arrivals.has_gains and not self.model.thresholds and rises

    def require_numbers(self, *others: sp.Expr | None) -> None:
        """Refuse a search with symbols in it."""
        given = [each for each in (self.discount, *others) if each is not None]
        if missing := self.model.free_symbols.union(*(each.free_symbols for each in given)):
            names = ", ".join(sorted(map(str, missing)))
            raise ModelError(f"this model has no closed form for the level; give values to {names}")

    def under_barrier(self, level: object) -> Solution:
        """Return the dividends under a barrier."""
        return solve(self.model.with_barrier(level), self.quantity)

    @cached_property
    def bottom(self) -> float:
        """The lowest level, as a double."""
        return float(as_double(self.lowest))

    @cached_property
    def landmarks(self) -> Landmarks:
        """The landmarks from the lowest level up."""
        marks = landmarks_of(self.equation)
        above = marks.edges[marks.edges > self.bottom]
        return Landmarks.of([self.bottom, *above], marks.lengths)

    @property
    def first_step(self) -> float:
        """A distance that is short beside every length of the model."""
        return float(self.landmarks.lengths[0]) / _STEPS_PER_LENGTH

    @property
    def default_start(self) -> float:
        """The lowest level, or a point just above it if ruin there is immediate."""
        is_doomed = self.lowest == self.equation.level and self.equation.layers[0].reaches(DOWN)
        return self.bottom + self.first_step if is_doomed else self.bottom

    def highest(self) -> float | None:
        """Return a level past which the interest lost on the surplus exceeds all income, if any."""
        edges = self.landmarks.edges - self.bottom
        before_edges = np.maximum(edges - self.first_step, 0)
        distances = np.unique(np.concatenate([self.first_step * _MULTIPLES, edges, before_edges]))
        income = evaluated(self.model.income, {x: self.bottom + distances}) + self._most_gains()
        is_losing = income < float(as_double(self.discount)) * distances
        if not is_losing[-1]:
            return None
        last_gaining = np.flatnonzero(~is_losing).max(initial=0)
        reach = max(distances[last_gaining + 1], self.landmarks.lengths[0])
        return float(self.bottom + HEADROOM * reach)

    def _most_gains(self) -> float:
        """Return a bound on the mean income per unit time from upward jumps."""
        if self.equation.arrivals.has_gains and self.model.outflow.has(x):
            raise Unsupported("with gains, the search needs intensities that do not depend on x")
        if not self.equation.arrivals.has_gains:
            return 0.0
        gains = -sum(min(float(as_double(stream.outflow)), 0) for stream in self.model.jumps)
        arrivals = self.equation.top.arrivals
        if isinstance(arrivals.clock, Season):
            return gains
        for jump in arrivals.jumps:
            if jump.direction == UP:
                gains += float(as_double(jump.measure.mean * sp.Max(*jump.rates)))
        return gains

    def highest_barrier(self) -> float:
        """Return a level above the best barrier."""
        highest = self.highest()
        if highest is None:
            raise Divergent(
                "the surplus earns at least the discount, so paying later is never worse "
                "and no level is best"
            )
        return highest

    def rounded(self, found: float) -> list[sp.Expr]:
        """Round a level that a search found. The value may jump at an edge, so add its sides."""
        if found <= self.bottom:
            return [self.lowest]
        distance = found - self.bottom
        leading_digits = int(np.log10(max(abs(found) / distance, 1)))
        digits = min(_DIGITS + leading_digits, _MOST_DIGITS)
        step = 10.0 ** (1 - digits) * max(abs(found), distance)
        for edge in self._exact_edges:
            place = float(as_double(edge))
            if abs(place - found) <= _NEAR_EDGE * step and place > self.bottom:
                return [edge, sp.Float(place + step, digits), sp.Float(place - step, digits)]
        return [sp.Float(found, digits)]

    @cached_property
    def _exact_edges(self) -> list[sp.Expr]:
        edges = [layer.lower for layer in self.equation.layers]
        for measure in jump_measures(self.model):
            edges += [self.model.level + size for size, _ in measure.atoms]
        return edges

    def exact(self, level: float) -> sp.Expr:
        """Return a trial level as an exact number."""
        return self.lowest if level <= self.bottom else decimal(level)


def best_of(levels: list[sp.Expr], value: Callable[[sp.Expr], float]) -> sp.Expr:
    """Return the level of greatest value; of equally good ones, the first."""
    if len(levels) == 1:
        return levels[0]
    values = [value(level) for level in levels]
    enough = max(values) - TIE * abs(max(values))
    return next(level for level, found in zip(levels, values, strict=True) if found >= enough)
