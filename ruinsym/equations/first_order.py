"""The annihilated equation as a first-order system.

With a rational transform, the jump term is a combination of averages of H over Erlang jumps,
(βE_β)^k H downward and (βT_β)^k H upward. Each is one more unknown, with the equation that βI ± D gives it.
That these are continuous in x is the same as saying that the terms x^k e^(∓βx), which the ansatz leaves in the
integro-differential equation, vanish on every layer.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Quadrature
from ..foundation.variables import s, y
from ..laws.law import DOWN
from ..laws.rational_transform import erlang_density
from ..models.arrivals import Vector, dot
from .cost_equation import CostEquation
from .cost_function import expectation
from .layers import Layer

#: ("H", phase), ("P", phase) for the slope, or (channel, k) for the average over an Erlang(k) jump.
Component = tuple[Any, int]


@dataclass(frozen=True)
class Channel:
    """The Erlang averages of restart · H with one rate; weights[k - 1][i] is that of shape k in phase i's equation."""

    direction: int
    rate: sp.Expr
    restart: Vector
    weights: tuple[Vector, ...]

    @property
    def ratio(self) -> sp.Expr:
        """The factor by which one exponential jump multiplies e^(sx)."""
        return self.rate / (self.rate - self.direction * s)


class FirstOrder:
    """The system mass · Y′ = matrix · Y - l, and the values of the jump averages at the two ends."""

    def __init__(self, equation: CostEquation) -> None:
        self.equation = equation

    @cached_property
    def channels(self) -> list[Channel]:
        size = self.equation.arrivals.size
        table: dict[tuple[int, sp.Expr, Vector], dict[int, list[sp.Expr]]] = {}
        for source in self.equation.arrivals.jumps:
            for (rate, shape), weight in (
                source.rational.erlangs.items() if source.rational and source.returns else ()
            ):
                row = table.setdefault((source.direction, rate, source.restart), {}).setdefault(
                    shape, [0] * size
                )
                row[:] = [
                    total + weight * exit for total, exit in zip(row, source.rates, strict=True)
                ]
        zero = [sp.S.Zero] * size
        return [
            Channel(*key, tuple(tuple(rows.get(k + 1, zero)) for k in range(max(rows))))
            for key, rows in table.items()
        ]

    @cached_property
    def averages(self) -> list[Component]:
        return [
            (c, k + 1)
            for c, channel in enumerate(self.channels)
            for k in range(len(channel.weights))
        ]

    def components(self, layer: Layer) -> list[Component]:
        """Return the unknowns of the system on a layer."""
        phases = range(self.equation.arrivals.size)
        return [
            (name, i) for name in ("HP" if layer.is_noisy else "H") for i in phases
        ] + self.averages

    def rows(
        self, layer: Layer
    ) -> dict[Component, tuple[sp.Expr, dict[Component, sp.Expr], int | None]]:
        """Return, for each unknown, its mass, its row of the matrix, and the phase whose cost forces it."""
        rows: dict[Component, tuple[sp.Expr, dict[Component, sp.Expr], int | None]] = {}
        for i, quiet in enumerate(self.equation.arrivals.switching):
            row: dict[Component, sp.Expr] = {
                ("H", j): self.equation.discount * int(i == j) - r for j, r in enumerate(quiet)
            }
            row |= {(c, k): -self.channels[c].weights[k - 1][i] for c, k in self.averages}
            if layer.is_noisy:
                rows["H", i] = sp.S.One, {("P", i): sp.S.One}, None
                rows["P", i] = layer.variance / 2, row | {("P", i): -layer.drift}, i
            else:
                rows["H", i] = layer.drift, row, i
        for c, k in self.averages:
            channel = self.channels[c]
            rate = -channel.direction * channel.rate
            before = (
                {(c, k - 1): rate}
                if k > 1
                else {("H", j): rate * p for j, p in enumerate(channel.restart)}
            )
            rows[c, k] = sp.S.One, before | {(c, k): -rate}, None
        return {
            name: (mass, {j: a for j, a in row.items() if a != 0}, i)
            for name, (mass, row, i) in rows.items()
        }

    def state(self, phases: list[sp.Expr], normal: Vector = ()) -> dict[Component, sp.Expr]:
        """Return each component of H = phases · e^(sx), less the factor e^(sx); normal · phases is one."""
        state: dict[Component, sp.Expr] = {("H", i): h for i, h in enumerate(phases)}
        state |= {("P", i): s * h for i, h in enumerate(phases)}
        entering = [
            sp.S.One if c.restart == normal else dot(c.restart, phases) for c in self.channels
        ]
        return state | {(c, k): self.channels[c].ratio ** k * entering[c] for c, k in self.averages}

    @cached_property
    def ends(self) -> dict[Component, sp.Expr]:
        """What a jump past the ruin level, or over the barrier, is worth, for each average."""
        equation, found = self.equation, {}
        for c, k in self.averages:
            channel = self.channels[c]
            density = erlang_density(channel.rate, k)
            if channel.direction != DOWN:
                found[c, k] = self._average(
                    dot(
                        channel.restart,
                        equation.above.known
                        if equation.above
                        else (sp.S.Zero,) * len(channel.restart),
                    ),
                    density,
                )
            elif equation.penalty_enters_at_level:
                found[c, k] = self._average(equation.penalty, density) * sp.Add(*channel.restart)
            else:
                found[c, k] = sp.S.Zero
        return found

    def _average(self, payoff: sp.Expr, density: ExpPoly) -> sp.Expr:
        if not payoff.has(y):
            return payoff
        closed = expectation(payoff, density, self.equation.assumed, "penalty")
        size = sp.Dummy("y", positive=True, dummy_index=2)
        return (
            Quadrature(payoff.subs(y, size) * density.at(size), (size, 0, sp.oo))
            if closed is None
            else closed
        )
