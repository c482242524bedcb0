"""The mean of an exponential polynomial after a rational jump, in balls and without quadrature."""

from dataclasses import dataclass, replace
from math import comb, factorial

import sympy as sp
from flint import acb, arb

from ...calculus.exponential_polynomial import ExpPoly
from ...foundation.errors import Divergent
from ...foundation.variables import x
from ...numerics.balls import Balls


@dataclass(frozen=True)
class JumpIntegral:
    """factor · ∫ function(x + direction · y) density(y) dy, over start < y < stop."""

    function: ExpPoly
    density: ExpPoly
    direction: int
    start: sp.Expr
    stop: sp.Expr
    factor: sp.Expr = sp.S.One

    def times(self, factor: sp.Expr) -> "JumpIntegral":
        return replace(self, factor=self.factor * factor)

    def __call__(self, balls: Balls) -> acb:
        point = balls(x)
        start = balls(self.start)
        stop = None if self.stop is sp.oo else balls(self.stop)
        density = [(balls(rate), power, balls(weight)) for rate, power, weight in self.density]

        total = acb(0)
        for rate, power, coefficient in self.function:
            size = balls(coefficient)
            growth = balls(rate)
            for decay, order, weight in density:
                joint_rate = decay + self.direction * growth
                if stop is None and not joint_rate.real < 0:
                    if size.contains(0):
                        continue
                    raise Divergent("the formula grows faster than the density of the jumps decays")
                # The binomial theorem, for (x + direction · y)^power.
                for m in range(power + 1):
                    binomial = comb(power, m) * point ** (power - m) * self.direction**m
                    moment = _moment(order + m, joint_rate, growth * point, start, stop)
                    total += size * weight * binomial * moment
        return balls(self.factor) * total


def _moment(n: int, rate: acb, shift: acb, start: acb, stop: acb | None) -> acb:
    """Return the integral of yⁿ exp(rate · y + shift) from start to stop; None is infinity."""

    def primitive(point: acb) -> acb:
        series = acb(1)
        for k in range(n, 0, -1):
            series = 1 - series * rate * point / k
        return (rate * point + shift).exp() * series * factorial(n) / (rate * (-rate) ** n)

    if stop is None:
        return -primitive(start)
    if rate.contains(0):
        # The primitive divides by the rate. One ball holds the exponential on the whole range.
        exponential = (rate * stop * arb(0, 1) + shift).exp()
        return exponential * (stop ** (n + 1) - start ** (n + 1)) / (n + 1)
    return primitive(stop) - primitive(start)
