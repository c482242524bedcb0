"""The defective renewal equation and the Laplace transform, for a Lévy surplus without gains.

With Laplace exponent Ψ, the transform of the equation is (Ψ(s) - δ) Ĥ(s) = (a polynomial) - l̂(s).
Ĥ has no pole at the positive root ρ of Ψ(s) = δ, which fixes the polynomial. Dividing by s - ρ is
what the Dickson-Hipp operator T_ρ does, and leaves H = g ⋆ H + h (Gerber and Shiu, 1998; Garrido
and Morales, 2006).
"""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from ..calculus.assumptions import Assumptions
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.integrals import Quadrature
from ..calculus.named import Real
from ..calculus.real_form import real_form
from ..calculus.special import GammaDensity
from ..foundation.printing import Glyph
from ..foundation.variables import s, x, y
from ..laws import traits
from ..laws.law import UP
from ..laws.measure import Measure
from .characteristic import Characteristic
from .cost_equation import CostEquation
from .cost_function import ClaimPayments
from .long_run import mean_outflow
from .lundberg import growing_roots
from .notation import Convolved, equal
from .statements import shown_density

_DEFICIT = sp.Dummy("deficit", real=True)


def _variable(name: str, number: int) -> sp.Dummy:
    """Return a variable of integration that is the same each time, so that equal integrals are."""
    return sp.Dummy(name, positive=True, dummy_index=number)


def is_levy_without_gains(equation: CostEquation) -> bool:
    """Whether the surplus is one Lévy process until ruin, and rises but never jumps up."""
    arrivals = equation.arrivals
    if not arrivals.is_levy or arrivals.has_gains or not equation.below.absorbs:
        return False
    if not all(jump.always_returns for jump in arrivals.jumps) or arrivals.row_sums != (0,):
        return False
    first = equation.layers[0]
    if not first.is_constant or any(layer.diagonal != first.diagonal for layer in equation.layers):
        return False
    return first.reaches(UP) or bool(first.motion.stable)


def has_renewal_form(equation: CostEquation) -> bool:
    """Whether it is, and has no upper end."""
    return not equation.is_bounded and is_levy_without_gains(equation)


def tilted_tail(measure: Measure, rate: sp.Expr, power: int = 0) -> sp.Expr:
    """Return ∫ v^power e^(-rate · v) ν(dv) over v > y.

    It is closed if the density is a sum of terms a v^k e^(-bv).
    """
    if rate == 0 and not power:
        return measure.tail
    density, atoms = shown_density(measure)
    total = sp.S.Zero
    for value, mass in atoms:
        total += sp.Piecewise((mass * value**power * sp.exp(-rate * value), y < value), (0, True))
    if density == 0:
        return total

    size = _variable("v", 5)
    written = GammaDensity.written_out(density)
    written = written.replace(Real, lambda inner: inner).subs(y, size)
    terms = sp.Add.make_args(sp.expand(written * size**power, power_exp=False))
    tails = [_gamma_tail(term, size, rate) for term in terms]
    if None in tails:
        integrand = size**power * sp.exp(-rate * size) * density.subs(y, size)
        return total + Quadrature(integrand, (size, y, sp.oo))
    return total + sp.Add(*tails)


def _gamma_tail(term: sp.Expr, size: sp.Symbol, rate: sp.Expr) -> sp.Expr | None:
    """Return ∫ term · e^(-rate · v) over v > y, if the term is a v^k e^(-bv)."""
    # Factor by factor, since `cancel` would take v^(p/q) for a polynomial of degree p.
    shares = (sp.powsimp(size * factor.diff(size) / factor) for factor in sp.Mul.make_args(term))
    elasticity = sp.Add(*shares).as_poly(size)
    if elasticity is None or elasticity.degree() != 1:
        return None
    growth, k = elasticity.all_coeffs()
    a = sp.powsimp(term * sp.exp(-growth * size) / size**k).subs(size, 1)
    b = rate - growth
    if k.is_Integer and k >= 0:
        return -ExpPoly([(-b, int(k), a)]).antiderivative(Assumptions()).at(y)
    return a * y ** (k + 1) * sp.expint(-k, b * y, evaluate=False)


def _root_labels(degree: int) -> list[str]:
    return [*(f"rho_{number}" for number in range(degree - 1, 0, -1)), "rho"]


class Renewal:
    """The exact forms of one equation. x is the surplus, and y a distance."""

    def __init__(self, equation: CostEquation) -> None:
        self.equation = equation
        self.layer = equation.layers[0]
        self.characteristic = Characteristic.of(self.layer)
        #: The intensity and the measure of each kind of claim.
        self.claims = [(jump.rates[0], jump.measure) for jump in equation.arrivals.jumps]

    @property
    def lundberg(self) -> sp.Expr:
        """Ψ(s) - δ."""
        return self.characteristic.function

    @cached_property
    def root(self) -> sp.Expr:
        """The largest real root ρ of the Lundberg equation."""
        equation = self.equation
        at_zero = equation.is_conservative
        if at_zero:
            outflow = mean_outflow(equation.top, equation.assumed)
            if equation.assumed.compare(self.layer.drift, outflow) >= 0:
                return sp.S.Zero
        (root,) = growing_roots(self.characteristic, _root_labels, 1, at_zero)
        return root

    @property
    def running_cost(self) -> sp.Expr:
        """The cost per unit time, claims aside, over all layers."""
        *lower, top = self.equation.layers
        branches = [(layer.running[0], x < layer.upper) for layer in lower]
        return sp.Piecewise(*branches, (top.running[0], True))

    def _other_costs(self, at_claims: ClaimPayments, with_penalty: bool) -> sp.Expr:
        """Return l(x) as integrals; without the penalty, if that is worked out in closed form."""
        total = self.running_cost
        for claim in self.equation.arrivals.claims:
            cost = at_claims.of(claim)
            if not with_penalty:
                cost = cost.without_penalty()
            total += claim.rates[0] * cost.as_integrals()
        return total

    # The Laplace transform

    @cached_property
    def transform(self) -> sp.Expr:
        """The Laplace transform of x ↦ H(level + x)."""
        if self.equation.is_initial_value:
            return 1 / self.lundberg
        noise = self.layer.variance / 2 * self.equation.creeping * (s - self.root)
        return (self.cost_transform(self.root) - self.cost_transform(s) + noise) / self.lundberg

    @property
    def transform_as_printed(self) -> sp.Expr:
        """The same. For a constant penalty alone it is that of Z - δ W / ρ, which is shorter."""
        equation = self.equation
        penalty = equation.penalty
        at_claims = equation.at_claims
        has_costs = equation.has_running_cost or at_claims.come_before_ruin or at_claims.density
        differs_by_cause = self.layer.is_noisy and equation.creeping != penalty
        is_constant = not (penalty.has(x, y) or differs_by_cause)
        if has_costs or not is_constant or equation.is_initial_value:
            return self.transform
        if self.root == 0:
            excess = self.layer.drift - mean_outflow(equation.top, equation.assumed)
        else:
            excess = equation.discount * (s - self.root) / (self.root * s)
        return penalty * (1 / s - excess / self.lundberg)

    @cached_property
    def value_at_level(self) -> sp.Expr:
        """H at the ruin level."""
        if self.layer.is_noisy or self.equation.is_initial_value:
            return self.equation.creeping
        if self.layer.motion.stable:
            return self.equation.penalty
        return self.cost_transform(self.root) / self.layer.drift

    def cost_transform(self, point: sp.Expr) -> sp.Expr:
        """Return l̂: the Laplace transform of the cost, from the ruin level."""
        equation = self.equation
        exponentials = self._penalty_exponentials()
        total = sp.S.Zero
        for intensity, measure in self.claims:
            for rate, amplitude in exponentials or ():
                total += amplitude * intensity * _ruin_transform(measure, rate, point)
        if point != 0:
            for noise in self.layer.motion.stable:
                total -= equation.penalty * noise.scale**noise.alpha * point ** (noise.alpha - 1)
        others = self._other_costs(equation.at_claims, with_penalty=exponentials is None)
        for place, (mass,) in equation.impulses.items():
            total += mass * sp.exp(-point * (place - equation.level))
        return total + _laplace(others.subs(x, x + equation.level), point)

    def _penalty_exponentials(self) -> list[tuple[sp.Expr, sp.Expr]] | None:
        """Return (r, a) for each term if the penalty is a sum of real terms a e^(ry)."""
        penalty = self.equation.penalty
        terms = None if penalty.has(x) else ExpPoly.parse(penalty, y)
        if terms is None or any(power or rate.has(sp.I) for rate, power, _ in terms):
            return None
        return [(rate, amplitude) for rate, _, amplitude in terms]

    # The renewal equation

    @property
    def series(self) -> sp.Eq:
        """The solution as a compound geometric series in the kernel g and the forcing h."""
        equation = self.equation
        n = sp.Dummy("n")
        g = Glyph(equation.free_letter("g"))
        h = Glyph(equation.free_letter("h"))
        total = sp.Sum(Convolved(g, n, h, x - equation.level), (n, 0, sp.oo))
        return equal(sp.Function(equation.letter)(x), total)

    @cached_property
    def kernel(self) -> sp.Expr:
        """g(y): the discounted, defective density of the first drop below the start."""
        drops = (intensity * self._dickson_hipp(measure) for intensity, measure in self.claims)
        return self._smoothed(sp.Add(*drops))

    @cached_property
    def mass(self) -> sp.Expr:
        """The integral of the kernel."""
        lost = sp.S.Zero
        for intensity, measure in self.claims:
            lost += intensity * _ruin_transform(measure, sp.S.Zero, self.root)
        return lost / (self.layer.drift + self.layer.variance * self.root / 2)

    def forcing_at(self, distance: sp.Expr) -> sp.Expr:
        """Return h at a distance from the ruin level."""
        if self.equation.is_initial_value:
            return self._scale_forcing(distance)
        return self._forcing.subs(y, distance).xreplace({_DEFICIT: y})

    def _scale_forcing(self, distance: sp.Expr) -> sp.Expr:
        growth = sp.exp(self.root * distance)
        if not self.layer.is_noisy:
            return growth / self.layer.drift
        decay = sp.exp(-self._creeping_rate * distance)
        return (growth - decay) / (self.layer.drift + self.layer.variance * self.root)

    @cached_property
    def _forcing(self) -> sp.Expr:
        """h as a function of the distance y; a density's deficit y has another symbol meanwhile."""
        equation = self.equation
        at_claims = equation.at_claims
        density = at_claims.density
        if density is not None and density.deficit is not None:
            renamed = replace(density, deficit=density.deficit.subs(y, _DEFICIT))
            at_claims = replace(at_claims, density=renamed)

        total = sp.S.Zero
        is_constant = not equation.penalty.has(x, y)
        if is_constant and equation.penalty != 0:
            for intensity, measure in self.claims:
                total += intensity * equation.penalty * self._dickson_hipp_of_tail(measure)
        cost = self._other_costs(at_claims, with_penalty=not is_constant)
        if cost.has(x):
            size = _variable("v", 8)
            ahead = cost.subs(x, equation.level + y + size)
            total += Quadrature(sp.exp(-self.root * size) * ahead, (size, 0, sp.oo))
        elif cost != 0:
            total += cost / self.root
        for place, (mass,) in equation.impulses.items():
            ahead = place - equation.level - y
            total += sp.Piecewise((mass * sp.exp(-self.root * ahead), ahead > 0), (0, True))

        total = self._smoothed(total)
        if self.layer.is_noisy:
            total += equation.creeping * sp.exp(-self._creeping_rate * y)
        return total

    @cached_property
    def _creeping_rate(self) -> sp.Expr:
        return self.root + 2 * self.layer.drift / self.layer.variance

    def _smoothed(self, function: sp.Expr) -> sp.Expr:
        """Divide by the drift or, with noise, convolve with the exponential of the other root."""
        if function == 0:
            return function
        if not self.layer.is_noisy:
            return function / self.layer.drift
        size = _variable("u", 7)
        integrand = sp.exp(-self._creeping_rate * (y - size)) * function.subs(y, size)
        return 2 / self.layer.variance * Quadrature(integrand, (size, 0, y))

    def _dickson_hipp(self, measure: Measure) -> sp.Expr:
        """Return T_ρ of a measure."""
        shifted = sp.exp(self.root * y) * tilted_tail(measure, self.root)
        return sp.powsimp(sp.expand_mul(shifted, deep=False))

    def _dickson_hipp_of_tail(self, measure: Measure) -> sp.Expr:
        """Return T_ρ of its tail."""
        if self.root == 0:
            return tilted_tail(measure, self.root, 1) - y * measure.tail
        return (measure.tail - self._dickson_hipp(measure)) / self.root


def _ruin_transform(measure: Measure, rate: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return the transform in x of ∫ e^(rate · (v - x)) ν(dv) over v > x.

    It is a divided difference of the Laplace exponent, between `point` and -rate.
    """
    if point + rate == 0:
        if rate == 0:
            return measure.mean
        return traits.laplace_exponent(measure, s).diff(s).subs(s, point)
    difference = traits.laplace_exponent(measure, point)
    if rate != 0:
        difference -= traits.laplace_exponent(measure, -rate)
    return difference / (point + rate)


def _laplace(function: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return the Laplace transform of a function of x."""
    terms = ExpPoly.parse(function, x)
    if terms is None:
        size = _variable("v", 6)
        return Quadrature(sp.exp(-point * size) * function.subs(x, size), (size, 0, sp.oo))
    return transform_of_terms(terms, point)


def transform_of_terms(terms: ExpPoly, point: sp.Expr) -> sp.Expr:
    """Return the Laplace transform of an exponential polynomial, in real form."""
    return real_form(sp.Add(*(a * sp.factorial(k) / (point - r) ** (k + 1) for r, k, a in terms)))
