"""The matrix exponent of a layer, in the form that papers on regimes give it.

    M(s) = diag(κ₁(s) - δ₁, …, κₙ(s) - δₙ) + Q(s)

Here κⱼ is the Laplace exponent of the surplus while it stays in phase j, and Q(s) holds the rates
between the phases, each times the transform of any jump that comes with the change.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import sympy as sp

from ..calculus.indexed import Square
from ..foundation.printing import Notation
from ..foundation.variables import s
from ..models.arrivals import Jump, Vector
from ..models.motion import Tied
from .layers import Layer
from .notation import equal


class OfRegime(Notation):
    """The Laplace exponent of one phase, and the number under which a page may name it."""

    tex = "{0}"
    text = "{0}"


class Determinant(Notation):
    """That of diag(κⱼ - δⱼ) + Q. Its arguments are the κⱼ, the δⱼ and Q."""

    tex = r"\det\left(\operatorname{{diag}}{0} - \operatorname{{diag}}{1} + {2}\right)"
    text = "det(diag{0} - diag{1} + {2})"


class MatrixExponent:
    """M(s) on a layer with constant coefficients."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer

    @cached_property
    def own(self) -> Vector:
        """Each κⱼ(s)."""
        exponents = [motion.exponent for motion in self.layer.motions]
        for jump in self.layer.arrivals.jumps:
            phase = _only_phase(jump)
            if phase is not None:
                rate = jump.rates[phase]
                exponents[phase] += rate * jump.multiplier() - rate * int(jump.is_finite)
        return tuple(exponents)

    @cached_property
    def between(self) -> sp.Matrix:
        """Q(s)."""
        rates = [list(row) for row in self.layer.arrivals.switching]
        for jump in self.layer.arrivals.jumps:
            phase = _only_phase(jump)
            if phase is not None:
                rates[phase][phase] += jump.rates[phase] * int(jump.is_finite)
                continue
            for source, target in product(_support(jump.rates), _support(jump.restart)):
                rate = jump.rates[source] * jump.restart[target]
                rates[source][target] += rate * jump.multiplier()
        return sp.Matrix(rates)

    @cached_property
    def has_regimes(self) -> bool:
        """Whether the phases differ in more than when their next claim comes."""
        if self.layer.arrivals.size == 1:
            return False
        return len(set(zip(self.own, self.layer.killing, strict=True))) > 1

    @cached_property
    def marked(self) -> Vector:
        """Each κⱼ(s) as that of its regime, less any dividends. Those that differ are numbered."""
        motions = self.layer.motions
        paid = [motion.payout * s for motion in motions]
        gross = [
            own - motion.exponent + replace(motion, drift=motion.drift + motion.payout).exponent
            for own, motion in zip(self.own, motions, strict=True)
        ]
        pairs = list(zip(gross, motions, strict=True))
        distinct = list(dict.fromkeys(own for own, each in pairs if not isinstance(each, Tied)))
        timed = {own for own, motion in pairs if motion.takes_time}
        numbers = {own: distinct.index(own) + 1 if len(distinct) > 1 else 0 for own in timed}
        return tuple(
            (OfRegime(own, numbers[own]) if own in numbers else own) - dividends
            for own, dividends in zip(gross, paid, strict=True)
        )

    def matrix(self, exponents: Sequence[sp.Expr]) -> sp.Matrix:
        """Return M(s), with these expressions for the κⱼ(s)."""
        return sp.diag(*exponents) - sp.diag(*self.layer.killing) + self.between

    def lundberg_equation(self, block: Sequence[int]) -> sp.Eq:
        """Return that the part of M(s) on some phases has the determinant zero."""
        block = list(block)
        exponents = [self.marked[phase] for phase in block]
        killing = [self.layer.killing[phase] for phase in block]
        between = self.between.extract(block, block)
        if len(block) == 1:
            return equal(exponents[0], killing[0] - between[0, 0])
        if len(block) == 2:
            first, second = (exponents[k] - killing[k] + between[k, k] for k in range(2))
            return equal(first * second, between[0, 1] * between[1, 0])
        whole = Determinant(sp.Tuple(*exponents), sp.Tuple(*killing), Square.of(between))
        return equal(whole, 0)


def _support(entries: Vector) -> list[int]:
    return [phase for phase, entry in enumerate(entries) if entry != 0]


def _only_phase(jump: Jump) -> int | None:
    """Return the phase in which a jump comes, if there is just one and the jump stays in it."""
    sources = _support(jump.rates)
    stays = len(sources) == 1 and _support(jump.restart) == sources and jump.always_returns
    return sources[0] if stays else None
