"""The growth condition for a formula: by its terms where it has any, and else by values far out."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...calculus.named import unfolded
from ...foundation.variables import x
from ...laws.law import DOWN, UP
from ...numerics.balls import numeric_sign, precision
from ..growth import Growth
from ..proofs.identity import is_named_root, is_zero
from ..proofs.signs import is_negative
from ..sampling.gauge import Gauge
from ..sampling.limits import shape_far_out
from .requirement import Bench, Requirement, Sample, verdict_residual

#: A rate or a coefficient that this precision cannot tell from zero is taken to be zero.
_RATE_BITS = 256
#: A rounded exponent may be off by this many times the tolerance.
_EXPONENT_ERRORS = 10


class _Order(NamedTuple):
    """x^power · exp(rate · x), with the rate as a ball."""

    rate: acb
    power: int

    @property
    def real_rate(self) -> arb:
        """The real part of the rate; exactly zero if it cannot be told from that."""
        real = self.rate.real
        return arb(0) if real.is_finite() and real.contains(0) else real

    @property
    def grows(self) -> bool:
        """Whether it is unbounded, given that it does not decay."""
        return bool(self.rate.real > 0) or self.power > 0

    def overlaps(self, other: "_Order") -> bool:
        return self.power == other.power and self.rate.overlaps(other.rate)

    def is_within_any(self, bounds: Sequence["_Order"], tolerance: float) -> bool:
        return any(self._is_within(bound, tolerance) for bound in bounds)

    def _is_within(self, bound: "_Order", tolerance: float) -> bool:
        gap = self.real_rate - bound.real_rate
        if abs(gap) > tolerance * abs(bound.real_rate):
            return bool(gap < 0)
        return self.power <= bound.power


class GrowsAsAllowed(Requirement):
    """The formulas on the segment toward an open end meet the growth condition.

    Attributes
    ----------
    solves_equation
        Whether they are proved to solve the equation there.
    is_settled
        Whether each formula that was judged by its values had its limiting shape there.
    """

    def __init__(self, bench: Bench, growth: Growth, solves_equation: bool) -> None:
        super().__init__(bench, growth.name)
        self.growth = growth
        self.solves_equation = solves_equation
        self.is_settled = True
        self._decades_reached: list[int] = []

        self._top = len(self.candidate.segments) - 1 if growth.side == UP else 0
        # Phases that follow from the first are its derivatives, and grow as it does.
        self._formulas = list(map(growth.outward, self.candidate.given_on(self._top)))
        if len(self._formulas) == growth.top.arrivals.size:
            self._formulas = [self._formulas[phase] for phase in growth.phases]
        self._terms = [self.candidate.parsed(formula) for formula in self._formulas]
        self._are_in_x = None not in self._terms
        if not self._are_in_x:
            self._terms = [_in_logarithms(formula) for formula in self._formulas]

    @property
    def accuracy(self) -> str:
        if not self._decades_reached:
            return "by the rate of each term"
        sign = "-" if self.growth.side == DOWN else ""
        return f"at three points out to x = {sign}1e{min(self._decades_reached):+03}"

    def is_proved(self) -> bool:
        return all(terms is not None and self._are_proved(terms) for terms in self._terms)

    def residual(self, sample: Sample) -> float | None:
        for formula, terms in zip(self._formulas, self._terms, strict=True):
            holds = None if terms is None else self._by_terms(terms, sample.gauge)
            if holds is None:
                holds = self._by_values(formula, sample.gauge)
            if not holds:
                return verdict_residual(holds)
        return 0.0

    # For all values of the parameters

    def _are_proved(self, terms: ExpPoly) -> bool:
        """Whether each term is shown to decay, or to be one that the costs put there."""
        for rate, power, size in terms:
            if not (self._decays(rate) or self._is_from_costs(rate, power) or is_zero(size)):
                return False
        return True

    def _decays(self, rate: sp.Expr) -> bool:
        # No root of the Lundberg equation crosses the imaginary axis while the conditions hold.
        # So in a formula that solves the equation, one set of values shows the side of a root.
        has_lundberg_roots = self.solves_equation and self.growth.top.is_constant and self._are_in_x
        is_root = is_named_root(self.growth.side * rate)
        if not rate.free_symbols or (has_lundberg_roots and is_root):
            return numeric_sign(rate, self.trials.main.values) < 0
        real_rate = real_part(sp.expand(unfolded(rate)))
        return is_negative(real_rate, self.trials.region.conditions)

    def _is_from_costs(self, rate: sp.Expr, power: int) -> bool:
        if self.growth.vanishes:
            return False
        allowed = [(sp.S.Zero, 0)]
        if self._are_in_x:
            allowed += self.growth.cost_terms or []
        return any(power <= highest and is_zero(rate - own) for own, highest in allowed)

    # At one set of values

    def _by_terms(self, terms: ExpPoly, gauge: Gauge) -> bool | None:
        """Judge an exponential polynomial in x, or in log x. None if its terms do not decide."""
        with precision(_RATE_BITS):
            lasting = _lasting_orders(terms, gauge)
            if lasting is None:
                return None
            if self.growth.vanishes:
                return not lasting
            growing = [order for order in lasting if order.grows]
            if not growing:
                return True
            if not self._are_in_x or self.growth.cost_terms is None:
                return None

            balls = gauge.at()
            bounds = [_Order(balls(rate), power) for rate, power in self.growth.cost_terms]
            return all(order.is_within_any(bounds, self.tolerance) for order in growing)

    def _by_values(self, formula: sp.Expr, gauge: Gauge) -> bool | None:
        """Judge any formula at three far points. None if it has no values there."""
        points = self.bench.points(self._top, gauge)
        origin = self.growth.side * points.origin
        shape = shape_far_out(formula, self.growth.envelopes, gauge, origin, points.longest)
        if shape is None:
            return None

        length_decades = float(arb(points.longest).log()) / math.log(10)
        self._decades_reached.append(round(shape.octaves * math.log10(2) + length_decades))
        if not shape.is_settled or self.growth.has_waves(formula):
            self.is_settled = False

        rounding = _EXPONENT_ERRORS * self.tolerance * shape.envelope_rise
        return self.growth.allows(shape.values, shape.slack + rounding, formula)


def _lasting_orders(terms: ExpPoly, gauge: Gauge) -> list[_Order] | None:
    """Return the orders of the terms that do not decay; None if those cannot be told."""
    balls = gauge.at()
    lasting = []
    for rate, power, size in terms:
        order = _Order(balls(rate), power)
        if not order.rate.is_finite():
            return None
        if not order.rate.real < 0 and not balls(size).contains(0):
            lasting.append(order)
    if any(first.overlaps(second) for first, second in combinations(lasting, 2)):
        return None  # two spellings of one rate, whose terms may cancel
    return lasting


def _in_logarithms(formula: sp.Expr) -> ExpPoly | None:
    """Return a sum of powers of x and of log x as an exponential polynomial in log x."""
    functions = formula.atoms(sp.Function, sp.Integral)
    if any(part.has(x) and not isinstance(part, sp.log) for part in functions):
        return None
    logarithm = sp.Dummy("u", real=True)
    large = sp.Dummy("x", positive=True)
    apart = sp.expand_log(sp.expand_power_base(formula.xreplace({x: large})))

    change = {large: sp.exp(logarithm), sp.log(large): logarithm}
    for power in apart.atoms(sp.Pow):
        if power.base == large:
            change[power] = sp.exp(power.exp * logarithm)
    return ExpPoly.parse(apart.xreplace(change), logarithm)
