"""The law of what a Lévy surplus without gains adds in a time, as far as its exponent shows it.

A jump density A y^(α-1) e^(-βy) makes the transform of the claims' total an exponential of a power
of s + β. Term by term, that is a series of gamma densities for α > 0, which for α = 1 sums to a
Bessel function. For α = 0 it is one gamma density, and for α = -1/2 an inverse Gaussian one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from sympy.core.function import UndefinedFunction

from ...calculus.neat import neat
from ...calculus.tabled import BesselI
from ...equations.layers import Layer
from ...equations.notation import equal
from ...foundation.printing import Notation
from ...foundation.variables import s, t, y, z
from ..delay_mean import in_powers
from ..lines import Line
from ..meanings import ByFormula, Meaning

#: The surplus that is added, the total of the claims, and the time.
GAIN = z
TOTAL = y
TIME = t
_COUNT = sp.Dummy("n", dummy_index=50)


class AgainstLaw(Notation):
    """The integral of a function of a variable, from a point on, against a variable's law."""

    tex = r"\int_{{[{2}, \infty)}} {0} \,\mathbb{{P}}\left({3} \in \mathrm{{d}}{1}\right)"
    text = "Integral({0} P({3} in d{1}) for {1} >= {2})"
    is_like_an_integral = True


class Expectation(Notation):
    """A mean that does not depend on the start."""

    tex = r"\mathbb{{E}}\left[{0}\right]"
    text = "E[{0}]"


@dataclass(frozen=True)
class ByExponent(Meaning):
    """The Lévy process from zero that has this Laplace `exponent`."""

    exponent: UndefinedFunction

    def lines(self, function: UndefinedFunction) -> list[Line]:
        transform = Expectation(sp.exp(s * function(TIME)))
        return [Line(equal(transform, sp.exp(TIME * self.exponent(s))))]


class _Tempered(NamedTuple):
    """The jump density factor · y^(power - 1) · exp(-rate · y)."""

    factor: sp.Expr
    power: sp.Expr
    rate: sp.Expr


class Increments:
    """Integrals against the law of the surplus that a layer adds."""

    def __init__(self, layer: Layer, exponent: UndefinedFunction) -> None:
        self._drift = layer.drift
        self.process = ByExponent(exponent).named("Y")
        self._density: UndefinedFunction | None = None
        self._intensity = sp.oo
        jumps = layer.arrivals.jumps
        if len(jumps) == 1 and not layer.is_noisy and not jumps[0].measure.atoms:
            (jump,) = jumps
            shape = _tempered(jump.rates[0] * jump.measure.density)
            self._intensity = jump.rates[0] if jump.is_finite else sp.oo
            density = None if shape is None else _density_of_total(shape, self._intensity)
            if density is not None:
                self._density = ByFormula(density, TOTAL, (TIME,)).named("g")

    @property
    def is_explicit(self) -> bool:
        return self._density is not None

    def above(self, function: sp.Expr, lower: sp.Expr, time: sp.Expr) -> sp.Expr:
        """Return the mean of a function of `GAIN`, over the gains from `lower` on.

        If the law is explicit, the drift alone must get that far.
        """
        if self._density is None:
            return AgainstLaw(function, GAIN, lower, self.process(time))
        most = self._drift * time
        after_claims = function.xreplace({GAIN: most - TOTAL}) * self._density(TOTAL, time)
        spread = sp.Integral(after_claims, (TOTAL, 0, most - lower))
        if self._intensity is sp.oo:
            return spread
        return sp.exp(-self._intensity * time) * function.xreplace({GAIN: most}) + spread


def _tempered(density: sp.Expr) -> _Tempered | None:
    """Return the parts of a density in y, if it has that shape."""
    size = sp.Dummy(positive=True)
    function = in_powers(density).subs(y, size)
    if function.has(sp.Piecewise):
        return None
    elasticity = sp.expand(size * sp.expand_log(sp.log(function), force=True).diff(size))
    rate = -elasticity.diff(size)
    if rate.has(size):
        return None
    factor = sp.powsimp(function.subs(size, 1) * sp.exp(rate))
    return _Tempered(factor, elasticity.subs(size, 0) + 1, rate)


def _density_of_total(shape: _Tempered, intensity: sp.Expr) -> sp.Expr | None:
    """Return that of the claims up to `TIME`, at `TOTAL`."""
    factor, power, rate = shape
    weight = factor * TIME
    decay = -rate * TOTAL
    if intensity is not sp.oo:
        damping = sp.exp(decay - intensity * TIME)
        if power == 1:
            bessel = BesselI(1, 2 * sp.sqrt(weight * TOTAL, evaluate=False))
            return damping * sp.sqrt(weight / TOTAL, evaluate=False) * bessel
        each = sp.Pow(neat(weight * sp.gamma(power)) * TOTAL**power, _COUNT, evaluate=False)
        term = each / (sp.factorial(_COUNT) * sp.gamma(_COUNT * power))
        return damping / TOTAL * sp.Sum(term, (_COUNT, 1, sp.oo))
    if power == 0:
        return rate**weight * TOTAL ** (weight - 1) * sp.exp(decay) / sp.gamma(weight)
    if power == -sp.S.Half:
        gap = TOTAL - neat(factor * sp.sqrt(sp.pi / rate)) * TIME
        return weight * TOTAL ** (power - 1) * sp.exp(-rate * gap**2 / TOTAL)
    return None
