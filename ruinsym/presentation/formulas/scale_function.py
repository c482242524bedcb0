"""The scale function W of a Lévy surplus without gains, and its Laplace exponent κ.

W is a sum over the roots for rational claims, a finite sum for claims on a lattice, and in general
the function whose transform is 1 / (κ(s) - δ).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.core.function import UndefinedFunction

from ...calculus.indexed import OWN, Member, Numbered
from ...calculus.neat import length, neat
from ...equations.characteristic import Characteristic
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...equations.notation import equal
from ...equations.renewal import Renewal
from ...foundation.printing import Primed
from ...foundation.variables import s, x
from ...solvers.closed.spectrum import Spectrum, top_spectrum
from ..lines import Line
from ..meanings import ByFormula, ByTransform, Exponent, Joint, Meaning
from ..root_lines import DOTS
from .standard import without_scaling

#: The mean drift is written out if it is no longer than this, and is else κ′(0).
_LONGEST_MEAN = 9
#: Claims of more sizes than this have too long a generating function for a line.
_MOST_SIZES = 6
_CLAIMS = sp.Dummy("k", dummy_index=40)
_STEPS = sp.Dummy("j", dummy_index=41)


class Power(NamedTuple):
    """A claim transform that is a `base`, linear in s, to the power of minus a symbolic `order`."""

    base: sp.Expr
    order: sp.Expr


def exponent_of(layer: Layer) -> UndefinedFunction:
    """Return κ, for which E[e^(sX(t))] = e^(tκ(s))."""
    function = without_scaling(Characteristic.of(layer).function)
    return Exponent(function + layer.killing[0], s).named("kappa")


@dataclass(frozen=True)
class ByGeneratingFunction(Meaning):
    """p(k, j), the chance that k claims total j steps, for the `generating` function of one."""

    generating: sp.Expr

    def lines(self, function: UndefinedFunction) -> list[Line]:
        series = sp.Sum(function(_CLAIMS, _STEPS) * s**_STEPS, (_STEPS, 0, sp.oo))
        return [Line(equal(series, self.generating**_CLAIMS))]


class Scale:
    """The scale function for the drift of one `layer`, given the `exponent` of the first layer."""

    def __init__(
        self, equation: CostEquation, layer: Layer, exponent: UndefinedFunction, number: int
    ) -> None:
        alone = replace(layer, lower=equation.level, upper=sp.oo)
        self.equation = replace(equation, layers=(alone,), above=None, conditions=())
        self.layer = layer
        self.discount = layer.killing[0]
        self.exponent = exponent
        #: By how much the drift falls short of the first layer's.
        self._deduction = equation.layers[0].drift - layer.drift
        self._suffix = f"_{number}" if number else ""
        self._root_letter = ("rho", "gamma", "eta", "xi", "zeta", "nu")[number]

    @cached_property
    def function(self) -> UndefinedFunction:
        """W."""
        return self.meaning.named(f"W{self._suffix}")

    @cached_property
    def meaning(self) -> Meaning:
        formula = self.over_roots() or self._over_symbolic_roots() or self._over_lattice()
        if formula is not None:
            return ByFormula(formula)
        return ByTransform(self.transform)

    @property
    def transform(self) -> sp.Expr:
        """The Laplace transform of W."""
        return 1 / (self.exponent(s) - self._deduction * s - self.discount)

    def slope_of_exponent(self, point: sp.Expr) -> sp.Expr:
        """Return κ′ for this drift."""
        return Primed(self.exponent(point), 1) - self._deduction

    @cached_property
    def mean_drift(self) -> sp.Expr:
        """κ′(0), the mean gain per unit time."""
        mean = self.layer.drift - neat(self.layer.arrivals.outflow)
        is_short = length(mean) <= _LONGEST_MEAN and not mean.has(sp.Integral)
        return mean if is_short else self.slope_of_exponent(sp.S.Zero)

    @cached_property
    def root(self) -> sp.Expr:
        """The greatest real root of κ(s) = δ."""
        root = Renewal(self.equation).root
        if root == 0 or self.over_roots() is None:
            return root
        return self._spectrum.roots[-1].expr

    # Rational claims

    @cached_property
    def _spectrum(self) -> Spectrum:
        return top_spectrum(self.equation, f"{self._root_letter}_%d")

    def over_roots(self, weight: sp.Expr = sp.S.One) -> sp.Expr | None:
        """Return the residues of weight(s) e^(sx) / (κ(s) - δ) at the roots, if they are simple."""
        if not self.equation.is_rational:
            return None
        roots = self._spectrum.roots
        zero = self._spectrum.zero
        families = {root.family for root in roots}
        if len(families) != 1 or any(each.multiplicity > 1 for each in (*roots, zero) if each):
            return None
        (family,) = families
        assert family is not None
        total = sp.S.Zero if zero is None else weight.xreplace({s: 0}) / self.mean_drift
        if len(roots) == 1:
            return total + self._residue(roots[0].expr, weight)
        names = sorted(family.names, key=lambda name: name.sort_key())
        return total + sp.Sum(self._residue(Member.of(names), weight), (OWN, 1, len(names)))

    def _residue(self, root: sp.Expr, weight: sp.Expr = sp.S.One) -> sp.Expr:
        return weight.xreplace({s: root}) * sp.exp(root * x) / self.slope_of_exponent(root)

    @cached_property
    def power(self) -> Power | None:
        """The claims' transform, if that makes κ a rational function of a symbolic degree."""
        function = Characteristic.of(self.layer).function
        symbolic = [
            each for each in function.atoms(sp.Pow) if each.has(s) and each.exp.free_symbols
        ]
        if len(symbolic) != 1 or not function.xreplace({symbolic[0]: 1}).is_polynomial(s):
            return None
        base, exponent = symbolic[0].args
        is_linear = not base.diff(s).has(s)
        return Power(base, -exponent) if is_linear and (-exponent).is_integer else None

    def symbolic_roots(self, count: sp.Expr, words: str, left: sp.Expr) -> list[sp.Expr]:
        """Return the first of a symbolic number of roots of `left` = δ, which defines them all."""
        letter = self._root_letter
        first = Joint.placeholder(f"{letter}_1")
        last = Numbered(first, count)
        names = Joint.defining([first, DOTS, last], words, [equal(left, self.discount)])
        return [names[first]]

    def _over_symbolic_roots(self) -> sp.Expr | None:
        if self.power is None:
            return None
        count = self.power.order + 1 + int(self.layer.is_noisy)
        roots = self.symbolic_roots(
            count, "are the roots of", self.exponent(s) - self._deduction * s
        )
        return sp.Sum(self._residue(Member.of(roots)), (OWN, 1, count))

    # Claims on a lattice

    def _over_lattice(self) -> sp.Expr | None:
        """Expand the transform in powers of the claims' part, and invert term by term."""
        jumps = self.layer.arrivals.jumps
        if self.layer.is_noisy or self.layer.motion.stable or len(jumps) != 1:
            return None
        (jump,) = jumps
        if jump.measure.density != 0 or not 0 < len(jump.measure.atoms) <= _MOST_SIZES:
            return None
        sizes, masses = zip(*jump.measure.atoms, strict=True)
        ratios = [size / sizes[-1] for size in sizes]
        if not all(ratio.is_Rational and ratio > 0 for ratio in ratios):
            return None
        step = sizes[-1] * sp.gcd(ratios) if len(sizes) > 1 else sizes[0]
        intensity = jump.rates[0]
        premium = self.layer.drift

        def term(steps: sp.Expr) -> sp.Expr:
            rate = neat((intensity + self.discount) / premium)
            count = sp.Mul(intensity / premium, steps * step - x, evaluate=intensity == premium)
            power = sp.Pow(count, _CLAIMS, evaluate=False)
            decay = sp.exp(sp.Mul(rate, x - steps * step, evaluate=rate == 1))
            return power * decay / sp.factorial(_CLAIMS)

        last = sp.floor(x / step)
        if len(sizes) == 1:
            return sp.Sum(term(_CLAIMS), (_CLAIMS, 0, last)) / premium
        generating = sp.Add(
            *(mass * s ** (size / step) for size, mass in zip(sizes, masses, strict=True))
        )
        chance = ByGeneratingFunction(generating).named("p")(_CLAIMS, _STEPS)
        return sp.Sum(chance * term(_STEPS), (_CLAIMS, 0, _STEPS), (_STEPS, 0, last)) / premium
