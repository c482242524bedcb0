"""Any expected cost of a Lévy surplus without gains, in its scale functions.

Up to the first threshold, the transform of the equation gives H = A W + w Z - W ⋆ l. Above a
threshold b the drift is less by α, and H gains ∫ W₁(x - y) α H′(y) dy from b on (Kyprianou and
Loeffen, 2010). If the discount is more by ε there, ε H(y) joins α H′(y) (Loeffen, Renaud and Zhou,
2014). The upper end fixes A, or else that H grows no faster than its costs.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from ...calculus.assumptions import Assumptions
from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.neat import length
from ...calculus.pieces import regimes, resolved
from ...calculus.real_form import real_form
from ...equations.cost_equation import CostEquation
from ...equations.layers import Layer
from ...equations.renewal import transform_of_terms
from ...foundation.printing import Primed
from ...foundation.variables import x
from ...laws.law import UP
from ...models.arrivals import Vector
from ..meanings import Branch, ByFormula, Constant, meaning_of
from .formula import Formula
from .scale_function import Scale, exponent_of
from .scale_start import FromRuin, FromTheRed, Parts, above_the_red, with_ruin_as_discount, y
from .scale_steps import Solved, scale_steps
from .writing import LONGEST_LINE, LONGEST_REPEATED, above_upper_end, neat_for, unfolded_if_short

#: Each scale function has a letter for its roots.
_MOST_SCALES = 5
_MOST_LAYERS = 6
#: A cost in x that is longer than this is called l(x).
_LONGEST_COST = 10


@dataclass(frozen=True)
class _Source:
    """What starts at a `point`: a `density` in x from there on, and a `mass` at it."""

    point: sp.Expr
    density: sp.Expr = sp.S.Zero
    mass: sp.Expr = sp.S.Zero


def has_scale_functions(equation: CostEquation) -> bool:
    """Whether the surplus is a Lévy process without gains, but for steps in its drift and discount.

    The drift must fall, which is assumed if open. Without an upper end the discount must rise.
    """
    if equation.arrivals.size > 1 or equation.arrivals.clock is not None:
        return False
    if equation.is_open_below and not _has_plain_red(equation):
        return False
    equation = above_the_red(equation)
    layers = equation.layers
    first = layers[0]
    arrivals = first.arrivals
    if not arrivals.is_levy or arrivals.has_gains or not equation.below.absorbs:
        return False
    if not all(jump.always_returns for jump in arrivals.jumps) or arrivals.row_sums != (0,):
        return False
    if len(layers) > _MOST_LAYERS or len({layer.diagonal for layer in layers}) > _MOST_SCALES:
        return False
    for below, layer in zip([first, *layers], layers, strict=False):
        if not layer.is_constant or layer.feedback or layer.lower == layer.upper:
            return False
        if (layer.variance, layer.arrivals) != (first.variance, arrivals):
            return False
        if not (layer.reaches(UP) or layer.motion.stable):
            return False
        fall = equation.assumed.compare(below.drift, layer.drift)
        if fall < 0 or (layer.diagonal != below.diagonal and layer.lower in equation.impulses):
            return False
        rise = equation.assumed.known(layer.killing[0], below.killing[0])
        if not equation.is_bounded and rise not in (0, 1):
            return False
    return set(equation.impulses) <= {layer.lower for layer in layers[1:]}


def _has_plain_red(equation: CostEquation) -> bool:
    """Whether the lowest layer differs from the next in its killing and a polynomial cost alone."""
    if (
        len(equation.layers) < 2
        or equation.delay is not None
        or equation.at_claims.come_before_ruin
    ):
        return False
    red, first = map(with_ruin_as_discount, equation.layers[:2])
    is_alike = (red.motions, red.arrivals) == (first.motions, first.arrivals)
    is_plain = red.is_constant and equation.at_claims.density is None and not equation.stable_noise
    return is_alike and is_plain and bool(red.running[0].is_polynomial(x))


class ByScale:
    """The solution of an equation that `has_scale_functions`: p + A h on each layer."""

    def __init__(self, whole: CostEquation) -> None:
        self.whole = whole
        self.equation = equation = above_the_red(whole)
        self.level = equation.level
        self.neat = neat_for(equation.assumed.conditions)
        self.exponent = exponent_of(equation.layers[0])
        alike: dict[Vector, Scale] = {}
        for layer in equation.layers:
            alike.setdefault(layer.diagonal, Scale(equation, layer, self.exponent, len(alike)))
        self.scales = [alike[layer.diagonal] for layer in equation.layers]
        self.start: FromRuin | FromTheRed = FromRuin(equation, self.scales[0])
        if whole.is_open_below:
            layer = with_ruin_as_discount(whole.layers[0])
            red = alike.get(layer.diagonal) or Scale(equation, layer, self.exponent, len(alike))
            self.start = FromTheRed(red, self.scales[0], layer.running[0], self.level)
        self._names: dict[str, int] = {}

        #: For each layer: the two parts of the solution, and what is added to each from its start.
        self.known: list[sp.Expr] = []
        self.free: list[sp.Expr] = []
        self._sources: list[tuple[_Source, _Source]] = []
        for number in range(len(equation.layers)):
            self._continue_into(number)

    # Layer by layer

    def _continue_into(self, number: int) -> None:
        layer = self.equation.layers[number]
        scale = self.scales[number]
        added = self._costs[number] - (self._costs[number - 1] if number else 0)
        (mass,) = self.equation.impulses.get(layer.lower, (sp.S.Zero,))
        of_known = _Source(layer.lower, -self._named_cost(added), -mass)
        of_free = _Source(layer.lower)
        if not number:
            known, free = self.start.above
        else:
            if scale is not self.scales[number - 1]:
                self.known[-1] = self._for_slopes("p", self.known[-1])
                self.free[-1] = self._for_slopes("h", self.free[-1])
            known = self.known[-1]
            free = self.free[-1]
            of_known = replace(of_known, density=of_known.density + self._missed(number, known))
            of_free = replace(of_free, density=self._missed(number, free))
        self._sources.append((of_known, of_free))
        self.known.append(known + self._convolved(scale, of_known))
        self.free.append(free + self._convolved(scale, of_free))

    def _missed(self, number: int, formula: sp.Expr) -> sp.Expr:
        """Return by how much a solution from the layer below misses the equation of this one."""
        below, layer = self.equation.layers[number - 1 : number + 1]
        fall = below.drift - layer.drift
        missed = (layer.killing[0] - below.killing[0]) * formula
        return missed if fall == 0 else missed + fall * self._slope(formula)

    @cached_property
    def _costs(self) -> list[sp.Expr]:
        """l(x) on each layer, less the penalty that Z stands for."""
        return [self._cost_on(layer) for layer in self.equation.layers]

    def _cost_on(self, layer: Layer) -> sp.Expr:
        equation = self.equation
        total = layer.running[0]
        for claim in equation.arrivals.claims:
            paid = equation.at_claims.of(claim)
            if self.start.penalty != 0:
                paid = paid.without_penalty()
            closed, *others = paid.closed_on(layer, equation.assumed)
            total += claim.rates[0] * (paid.as_integrals() if closed is None or others else closed)
        return unfolded_if_short(_on_layer(total, layer, equation.assumed))

    def _named_cost(self, cost: sp.Expr) -> sp.Expr:
        cost = self.neat(cost)
        if not cost.has(x) or length(cost) <= _LONGEST_COST or self._terms_of(cost) is not None:
            return cost
        return self._named("ell", cost)

    def _convolved(self, scale: Scale, source: _Source) -> sp.Expr:
        height = x - source.point
        steady, varying = source.density.as_independent(x, as_Add=True)
        total = source.mass * scale.function(height)
        total += steady * sp.Integral(scale.function(y), (y, 0, height))
        if varying != 0:
            factor, shape = self.neat(varying).as_independent(x, as_Add=False)
            integrand = scale.function(x - y) * shape.xreplace({x: y})
            total += factor * sp.Integral(integrand, (y, source.point, x))
        return total

    def _named(self, letter: str, formula: sp.Expr) -> sp.Expr:
        count = self._names[letter] = self._names.get(letter, 0) + 1
        return ByFormula(formula).named(letter if count == 1 else f"{letter}_{count}")(x)

    def _for_slopes(self, letter: str, formula: sp.Expr) -> sp.Expr:
        """Name a function whose derivative is needed, and would be no simpler than itself."""
        has_convolution = any(each.function.has(x) for each in formula.atoms(sp.Integral))
        return self._named(letter, formula) if has_convolution else formula

    def _slope(self, formula: sp.Expr) -> sp.Expr:
        """Differentiate a sum of named functions and of their integrals."""
        total = sp.S.Zero
        for term in sp.Add.make_args(formula):
            factor, shape = term.as_independent(x, as_Add=False)
            if shape.is_Add:
                total += factor * self._slope(shape)
            elif isinstance(shape, sp.Integral):
                total += factor * shape.function.xreplace({y: shape.limits[0][2]})
            elif not shape.has(AppliedUndef):
                total += factor * shape.diff(x)
            elif shape.func == self.start.companion:
                total += factor * self.scales[0].discount * self.scales[0].function(*shape.args)
            else:
                call, order = Primed.split(shape)
                total += factor * Primed(call, order + 1)
        return total

    # The constant

    @cached_property
    def condition(self) -> Parts:
        """The last condition, for p and for h."""
        if self.equation.is_bounded:
            return self._at_upper_end()
        return self._without_growth() if self.scales[-1].root != 0 else self._vanishing()

    def _at_upper_end(self) -> Parts:
        (condition,) = (
            each for each in self.equation.conditions if each.place.edge == len(self.scales)
        )
        sums = []
        for letter, formulas in (("h", self.free), ("p", self.known)):
            total = sp.S.Zero
            for (layer, _, point), _, order, weight in condition.terms:
                if order:
                    formulas[layer] = self._for_slopes(letter, formulas[layer])
                function = self._slope(formulas[layer]) if order else formulas[layer]
                total += weight * function.xreplace({x: point})
            sums.append(total)
        return Parts(sums[1] - condition.value, sums[0])

    def _without_growth(self) -> Parts:
        """W grows as e^(ρx) does, so W ⋆ f does unless the transform of f vanishes at ρ."""
        top = self.scales[-1]
        root = top.root
        start = top.layer.lower
        free = known = sp.S.Zero
        if top is self.scales[0]:
            known, free = self.start.flux(root)
        for scale, (of_known, of_free) in zip(self.scales, self._sources, strict=True):
            if scale is top:
                known += self._transform(of_known, root, start)
                free += self._transform(of_free, root, start)
        return Parts(known, free)

    def _transform(self, source: _Source, root: sp.Expr, origin: sp.Expr) -> sp.Expr:
        delay = sp.exp(-root * (source.point - origin))
        total = source.mass * delay
        for term in sp.Add.make_args(source.density):
            terms = self._terms_of(term)
            if terms is None:
                factor, shape = term.as_independent(x, as_Add=False)
                weighted = sp.exp(-root * (y - origin)) * shape.xreplace({x: y})
                total += factor * sp.Integral(weighted, (y, source.point, sp.oo))
                continue
            total += delay * transform_of_terms(terms.shifted(source.point), root)
        return total

    @staticmethod
    def _terms_of(function: sp.Expr) -> ExpPoly | None:
        return ExpPoly.parse(function, x)

    def _vanishing(self) -> Parts:
        """Without discount H tends to zero. Integrating the equation over all x says how."""
        layers = self.equation.layers
        known, free = self.start.flux(sp.S.Zero)
        for number, layer in enumerate(layers):
            known -= self._total_cost(number) + self.equation.impulses.get(layer.lower, (0,))[0]
            if number:
                fall = layers[number - 1].drift - layer.drift
                free -= fall * self.free[number - 1].xreplace({x: layer.lower})
                known -= fall * self.known[number - 1].xreplace({x: layer.lower})
        return Parts(known, free)

    def _total_cost(self, number: int) -> sp.Expr:
        layer = self.equation.layers[number]
        cost = self._costs[number]
        terms = self._terms_of(cost)
        if terms is not None:
            return real_form(terms.integral(layer.lower, layer.upper, Assumptions()))
        if not number:
            cost = -self._sources[0][0].density
        return sp.Integral(cost.xreplace({x: y}), (y, layer.lower, layer.upper))

    # The result

    @cached_property
    def constant(self) -> sp.Expr:
        """A."""
        known, free = self.condition
        return self.neat(-known / free)

    def formula(self) -> Formula:
        """Return the solution."""
        constant = self.constant
        is_used_once = len(self.whole.layers) == 1
        if length(constant) < (LONGEST_LINE / 2 if is_used_once else LONGEST_REPEATED):
            amount = constant
        else:
            amount = Constant("A", constant)
        if length(self.known[-1] + self.free[-1]) > LONGEST_LINE and len(set(self.scales)) > 1:
            self.known[-1] = self._for_slopes("p", self.known[-1])
            self.free[-1] = self._for_slopes("h", self.free[-1])
        branches = [
            Branch(layer.lower, self._with_explicit_sum(known + _times(amount, free)))
            for layer, (known, free) in zip(self.whole.layers, self.parts, strict=True)
        ]
        scales = list(dict.fromkeys(self.scales))
        found = Solved(self.whole, self.scales, self.parts, self.condition, constant)
        steps = partial(scale_steps, found, amount)
        return Formula([*branches, *above_upper_end(self.whole)], steps, scales=scales)

    @property
    def parts(self) -> list[Parts]:
        """p and h on every layer, with the one below the level if there is any."""
        parts = list(map(Parts, self.known, self.free))
        if isinstance(self.start, FromTheRed):
            parts.insert(0, self.start.below)
        return parts

    def _with_explicit_sum(self, formula: sp.Expr) -> sp.Expr:
        """Write out a finite sum for W, if it is needed once."""
        calls = [each for each in formula.atoms(AppliedUndef) if meaning_of(each)]
        if len(self.scales) > 1 or len(calls) != 1 or formula.has(Primed, sp.Integral):
            return min(formula, self.neat(formula), key=length)
        meaning = meaning_of(calls[0])
        if not isinstance(meaning, ByFormula) or not meaning.formula.has(sp.floor):
            return formula
        rest, factor = formula.as_independent(calls[0], as_Add=True)
        share, total = meaning.formula.xreplace({x: calls[0].args[0]}).as_independent(sp.Sum)
        return rest - self.neat(-factor / calls[0] * share) * total


def _times(amount: sp.Expr, function: sp.Expr) -> sp.Expr:
    """Return a product whose minus sign, if it has one, stands in front."""
    if amount.is_Add and amount.could_extract_minus_sign():
        return -(-amount * function)
    return amount * function


def _on_layer(cost: sp.Expr, layer: Layer, assumed: Assumptions) -> sp.Expr:
    """Return the case of a cost that holds on a layer."""
    if not isinstance(cost, sp.Expr) or not cost.has(sp.Piecewise) or cost.has(sp.Integral):
        return cost
    (*_, first), *others = regimes(
        x, layer.lower, layer.upper, assumed, lambda own: resolved(cost, own.compare)
    )
    return cost if others else first
