"""The defective renewal equation and the Laplace transform, for a Lévy surplus without upward jumps.

With Laplace exponent Ψ, the transform of the equation is (Ψ(s) - δ) Ĥ(s) = (a polynomial) - l̂(s). Ĥ has no pole at
the positive root ρ of Ψ(s) = δ, which fixes the polynomial. Dividing by s - ρ is what the Dickson-Hipp operator
T_ρ does, and leaves H = g ⋆ H + h (Gerber and Shiu, 1998; Garrido and Morales, 2006).
"""

from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..calculus.assumptions import Assumptions
from ..calculus.crossing import Crossing
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Quadrature, Real, unused_letter
from ..calculus.polynomials import Roots, coefficients
from ..calculus.real_form import real_form
from ..calculus.special import GammaDensity
from ..foundation.printing import Glyph, Notation
from ..foundation.variables import s, x, y
from ..laws import traits
from ..laws.measure import Measure
from .characteristic import Characteristic
from .cost_equation import CostEquation
from .cost_function import claim_cost
from .long_run import mean_outflow
from .statements import shown_density

_DEFICIT = sp.Dummy("deficit", real=True)


class Inverse(Notation):
    """The inverse Laplace transform of a Lambda, at a point."""

    @property
    def _binding(self) -> int:
        return int(PRECEDENCE["Pow"])

    def _as_latex(self, printer: LatexPrinter) -> str:
        (variable,), body = self.args[0].args
        variable, body, point = map(printer._print, (variable, body, self.args[1]))
        return rf"\mathcal{{L}}^{{-1}}_{{{variable}}}\left[{body}\right]\left({point}\right)"

    def _as_text(self, printer: StrPrinter) -> str:
        (variable,), body = self.args[0].args
        return f"inverse_laplace({', '.join(map(printer._print, (body, variable, self.args[1])))})"


class Convolved(Notation):
    """A convolution power of one function, convolved with another, at a point."""

    tex, text = (
        r"\left({0}^{{\star {1}}} \star {2}\right)({3})",
        "convolve(convolution_power({0}, {1}), {2})({3})",
    )


def positive_root(function: sp.Expr) -> sp.Expr:
    """Return the named positive root of a convex Lundberg function."""
    label = unused_letter(("rho", "eta", "xi", "zeta"), [function])
    return Crossing(
        label,
        function,
        (sp.S.Zero, sp.oo),
        sp.S.One,
        "the positive root",
        "Ψ(s) = δ has no positive root",
    ).names[0]


def has_renewal_form(equation: CostEquation, barrier: bool = False) -> bool:
    """Whether the surplus is one Lévy process without upward jumps that can rise; a `barrier` may cap it."""
    layers, arrivals = equation.layers, equation.arrivals
    alike = len({(layer.drift, layer.variance) for layer in layers}) == 1 and layers[0].is_constant
    rises = layers[0].reaches(1) or bool(arrivals.stable)
    rises &= all(source.returns for source in arrivals.sources)
    return (
        alike
        and rises
        and arrivals.is_levy
        and not arrivals.has_gains
        and (barrier or equation.barrier is None)
    )


def tilted_tail(measure: Measure, rate: sp.Expr, power: int = 0) -> sp.Expr:
    """Return ∫ v^power e^(-rate · v) ν(dv) over v > y; closed if the density is a sum of terms a v^k e^(-bv)."""
    if rate == 0 and not power:
        return measure.tail
    density, atoms = shown_density(measure)
    total = sp.Add(
        *(sp.Piecewise((m * v**power * sp.exp(-rate * v), y < v), (0, True)) for v, m in atoms)
    )
    size = sp.Dummy("v", positive=True, dummy_index=5)
    written = density.replace(
        GammaDensity, lambda a, z: z ** (a - 1) * sp.exp(-z) / sp.gamma(a)
    ).replace(Real, lambda e: e)
    for term in (
        sp.Add.make_args(sp.expand(written.subs(y, size) * size**power, power_exp=False))
        if density != 0
        else ()
    ):
        slope = sp.cancel(term.diff(size) / term * size).as_poly(size)
        if slope is None or slope.degree() != 1:
            return total + Quadrature(
                size**power * sp.exp(-rate * size) * density.subs(y, size), (size, y, sp.oo)
            )
        k, b = slope.nth(0), rate - slope.nth(1)
        factor = sp.powsimp(term * sp.exp(-slope.nth(1) * size) / size**k).subs(size, 1)
        if k.is_Integer and k >= 0:
            total -= ExpPoly([(-b, int(k), factor)]).antiderivative(Assumptions()).at(y)
        else:
            total += factor * y ** (k + 1) * sp.expint(-k, b * y, evaluate=False)
    return total


class Renewal:
    """The exact forms of one equation. Functions of x are of the surplus, and functions of y of a distance."""

    def __init__(self, equation: CostEquation) -> None:
        self.equation, self.layer = equation, equation.layers[0]
        self.characteristic = Characteristic(
            equation.arrivals, self.layer.drift, self.layer.variance, equation.discount
        )
        self.sources = [(source.exits[0], source.measure) for source in equation.arrivals.sources]
        self.creeping = equation.costs.creeping.subs(x, equation.level)

    @property
    def lundberg(self) -> sp.Expr:
        """Ψ(s) - δ."""
        return self.characteristic.function

    @cached_property
    def root(self) -> sp.Expr:
        """The largest real root ρ of the Lundberg equation."""
        equation = self.equation
        if (
            equation.discount == 0
            and equation.assumed.compare(self.layer.drift, mean_outflow(equation)) >= 0
        ):
            return sp.S.Zero
        if equation.arrivals.is_rational:
            terms = coefficients(self.characteristic.polynomial)[equation.discount == 0 :]
            labels = [*(f"rho_{j}" for j in range(len(terms) - 2, 0, -1)), "rho"]
            return Roots(terms, labels, self.characteristic.polynomial).expressions[-1]
        return positive_root(self.lundberg)

    @property
    def series(self) -> sp.Eq:
        """The solution as a compound geometric series in the kernel g and the forcing h."""
        n = sp.Dummy("n")
        g, h = (Glyph(self.equation.free_letter(letter)) for letter in "gh")
        total = sp.Sum(Convolved(g, n, h, x - self.equation.level), (n, 0, sp.oo))
        return sp.Eq(sp.Function(self.equation.letter)(x), total, evaluate=False)

    def cost_transform(self, point: sp.Expr) -> sp.Expr:
        """Return l̂: the Laplace transform of the cost, from the ruin level."""
        equation, costs, total = self.equation, self.equation.costs, sp.S.Zero
        size = sp.Dummy("v", positive=True, dummy_index=6)
        penalty = ExpPoly.parse(costs.penalty, y) if not costs.penalty.has(x) else None
        simple = penalty is not None and not any(k or r.has(sp.I) for r, k, _ in penalty)
        rest = [self._running]
        for source, (rate, measure) in zip(equation.arrivals.sources, self.sources, strict=True):
            rest.append(
                rate
                * claim_cost(
                    source, replace(costs, penalty=sp.S.Zero) if simple else costs, equation.level
                )
            )
            for r, _, a in penalty if simple and penalty else ():
                gain = traits.laplace_exponent(measure, point) - (
                    traits.laplace_exponent(measure, -r) if r != 0 else 0
                )
                total += (
                    a
                    * rate
                    * (
                        gain / (point + r)
                        if point + r != 0
                        else measure.mean
                        if r == 0
                        else traits.laplace_exponent(measure, s).diff(s).subs(s, point)
                    )
                )
        for noise in equation.arrivals.stable if point != 0 else ():
            total -= costs.penalty * noise.scale**noise.alpha * point ** (noise.alpha - 1)
        cost = sp.Add(*rest).subs(x, x + equation.level)
        if (terms := ExpPoly.parse(cost, x)) is not None:
            return total + real_form(
                sp.Add(*(a * sp.factorial(k) / (point - r) ** (k + 1) for r, k, a in terms))
            )
        return total + Quadrature(sp.exp(-point * size) * cost.subs(x, size), (size, 0, sp.oo))

    @property
    def _running(self) -> sp.Expr:
        layers = self.equation.layers
        return sp.Piecewise(
            *((layer.running[0], x < layer.upper) for layer in layers[:-1]),
            (layers[-1].running[0], True),
        )

    @cached_property
    def transform(self) -> sp.Expr:
        """The Laplace transform of x ↦ H(level + x)."""
        noise = self.layer.variance / 2 * self.creeping * (s - self.root)
        return (self.cost_transform(self.root) - self.cost_transform(s) + noise) / self.lundberg

    @cached_property
    def value_at_level(self) -> sp.Expr:
        if self.layer.is_noisy or self.equation.arrivals.stable:
            return self.creeping if self.layer.is_noisy else self.equation.costs.penalty
        return self.cost_transform(self.root) / self.layer.drift

    @cached_property
    def _creeping_rate(self) -> sp.Expr:
        return self.root + 2 * self.layer.drift / self.layer.variance

    def _smoothed(self, function: sp.Expr) -> sp.Expr:
        """Divide by the drift or, with noise, convolve with the exponential that the other root gives."""
        if not self.layer.is_noisy or function == 0:
            return function / self.layer.drift if function != 0 else function
        size = sp.Dummy("u", positive=True, dummy_index=7)
        return (
            2
            / self.layer.variance
            * Quadrature(
                sp.exp(-self._creeping_rate * (y - size)) * function.subs(y, size), (size, 0, y)
            )
        )

    def _dickson_hipp(self, measure: Measure) -> sp.Expr:
        return sp.powsimp(
            sp.expand_mul(sp.exp(self.root * y) * tilted_tail(measure, self.root), deep=False)
        )

    @cached_property
    def kernel(self) -> sp.Expr:
        """g(y): the discounted, defective density of the first drop below the start."""
        return self._smoothed(
            sp.Add(*(rate * self._dickson_hipp(measure) for rate, measure in self.sources))
        )

    @cached_property
    def mass(self) -> sp.Expr:
        """The integral of the kernel."""
        rho = self.root
        lost = sp.Add(
            *(
                rate * (m.mean if rho == 0 else traits.laplace_exponent(m, rho) / rho)
                for rate, m in self.sources
            )
        )
        return lost / (self.layer.drift + self.layer.variance * rho / 2)

    def scale_forcing(self, distance: sp.Expr) -> sp.Expr:
        """Return the h for which the renewal equation gives the scale function."""
        growth = sp.exp(self.root * distance)
        if not self.layer.is_noisy:
            return growth / self.layer.drift
        decay = sp.exp(-self._creeping_rate * distance)
        return (growth - decay) / (self.layer.drift + self.layer.variance * self.root)

    def forcing_at(self, distance: sp.Expr) -> sp.Expr:
        """Return h at a distance from the ruin level."""
        return self._forcing.subs(y, distance).xreplace({_DEFICIT: y})

    @cached_property
    def _forcing(self) -> sp.Expr:
        """h as a function of the distance y; a density in the deficit y has another symbol for that meanwhile."""
        equation, costs, rho = self.equation, self.equation.costs, self.root
        if costs.density is not None and costs.density.deficit is not None:
            costs = replace(
                costs,
                density=replace(costs.density, deficit=costs.density.deficit.subs(y, _DEFICIT)),
            )
        size = sp.Dummy("v", positive=True, dummy_index=8)
        total, cost = sp.S.Zero, self._running
        for source, (rate, measure) in zip(equation.arrivals.sources, self.sources, strict=True):
            constant = not costs.penalty.has(x, y)
            cost += rate * claim_cost(
                source, replace(costs, penalty=sp.S.Zero) if constant else costs, equation.level
            )
            if constant and costs.penalty != 0:
                tail = measure.tail
                integrated = (
                    (tail - self._dickson_hipp(measure)) / rho
                    if rho != 0
                    else tilted_tail(measure, rho, 1) - y * tail
                )
                total += rate * costs.penalty * integrated
        if cost.has(x):
            total += Quadrature(
                sp.exp(-rho * size) * cost.subs(x, equation.level + y + size), (size, 0, sp.oo)
            )
        elif cost != 0:
            total += cost / rho
        return self._smoothed(total) + (
            self.creeping * sp.exp(-self._creeping_rate * y) if self.layer.is_noisy else 0
        )
