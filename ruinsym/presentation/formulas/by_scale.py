"""Any expected cost of a Lévy surplus without gains, in its scale functions.

Up to the first threshold, the transform of the equation gives H = A W + w Z - W ⋆ l. Above a
threshold b the drift is less by α, and H gains ∫ W₁(x - y) α H′(y) dy from b on (Kyprianou and
Loeffen, 2010). The upper end fixes A, or else that H grows no faster than its costs.
"""

from collections.abc import Sequence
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
from ...equations.notation import equal
from ...equations.renewal import transform_of_terms
from ...foundation.printing import Primed
from ...foundation.variables import x, y as deficit
from ...laws.law import UP
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch, ByFormula, ByTransform, Constant, meaning_of
from .formula import Formula
from .scale_function import Scale, exponent_of
from .writing import LONGEST_LINE, above_upper_end, neat_for, unfolded_if_short

#: Each drift has a letter for its roots.
_MOST_DRIFTS = 5
_MOST_LAYERS = 6
#: A cost in x that is longer than this is called l(x).
_LONGEST_COST = 10

y = sp.Dummy("y", real=True, dummy_index=42)


@dataclass(frozen=True)
class _Source:
    """What starts at a `point`: a `density` in x from there on, and a `mass` at it."""

    point: sp.Expr
    density: sp.Expr = sp.S.Zero
    mass: sp.Expr = sp.S.Zero


def has_scale_functions(equation: CostEquation) -> bool:
    """Whether the surplus is a Lévy process without gains, but for a drift that falls in steps.

    Where it is open whether a step is a fall, that is assumed.
    """
    arrivals = equation.arrivals
    layers = equation.layers
    first = layers[0]
    if not arrivals.is_levy or arrivals.has_gains or not equation.below.absorbs:
        return False
    if not all(jump.always_returns for jump in arrivals.jumps) or arrivals.row_sums != (0,):
        return False
    if len(layers) > _MOST_LAYERS or len({layer.drift for layer in layers}) > _MOST_DRIFTS:
        return False
    for below, layer in zip([first, *layers], layers, strict=False):
        if not layer.is_constant or layer.feedback or layer.lower == layer.upper:
            return False
        if (layer.variance, layer.killing) != (first.variance, first.killing):
            return False
        fall = equation.assumed.compare(below.drift, layer.drift)
        if fall < 0 or (fall and layer.lower in equation.impulses):
            return False
        if not (layer.reaches(UP) or layer.motion.stable):
            return False
    return set(equation.impulses) <= {layer.lower for layer in layers[1:]}


class ByScale:
    """The solution of an equation that `has_scale_functions`: p + A h on each layer."""

    def __init__(self, equation: CostEquation) -> None:
        self.equation = equation
        self.level = equation.level
        self.neat = neat_for(equation.assumed.conditions)
        self.exponent = exponent_of(equation.layers[0])
        by_drift: dict[sp.Expr, Scale] = {}
        for layer in equation.layers:
            by_drift.setdefault(layer.drift, Scale(equation, layer, self.exponent, len(by_drift)))
        self.scales = [by_drift[layer.drift] for layer in equation.layers]
        is_constant = not equation.penalty.has(x, deficit)
        #: The part of the penalty that Z stands for. The rest counts among the costs.
        self.penalty = equation.penalty if is_constant else sp.S.Zero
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
            known = self._at_level
            free = scale.function(x - self.level)
        else:
            known = self.known[-1]
            free = self.free[-1]
            fall = self.equation.layers[number - 1].drift - layer.drift
            if fall != 0:
                known = self.known[-1] = self._for_slopes("p", known)
                free = self.free[-1] = self._for_slopes("h", free)
                of_known = replace(of_known, density=of_known.density + fall * self._slope(known))
                of_free = replace(of_free, density=fall * self._slope(free))
        self._sources.append((of_known, of_free))
        self.known.append(known + self._convolved(scale, of_known))
        self.free.append(free + self._convolved(scale, of_free))

    @cached_property
    def _costs(self) -> list[sp.Expr]:
        """l(x) on each layer, less the penalty that Z stands for."""
        return [self._cost_on(layer) for layer in self.equation.layers]

    def _cost_on(self, layer: Layer) -> sp.Expr:
        equation = self.equation
        total = layer.running[0]
        for claim in equation.arrivals.claims:
            paid = equation.at_claims.of(claim)
            if self.penalty != 0:
                paid = paid.without_penalty()
            closed, *others = paid.closed_on(layer, equation.assumed)
            total += claim.rates[0] * (paid.as_integrals() if closed is None or others else closed)
        return unfolded_if_short(_on_layer(total, layer, equation.assumed))

    def _named_cost(self, cost: sp.Expr) -> sp.Expr:
        cost = self.neat(cost)
        if not cost.has(x) or length(cost) <= _LONGEST_COST or self._terms_of(cost) is not None:
            return cost
        return self._named("ell", cost)

    @cached_property
    def _at_level(self) -> sp.Expr:
        """The solution without costs that pays the penalty, and the value for creeping."""
        height = x - self.level
        first = self.scales[0]
        creeping = self._creeping * Primed(first.function(height), 1)
        return creeping + (
            self.penalty * self.companion(height) if first.discount != 0 else self.penalty
        )

    @property
    def _creeping(self) -> sp.Expr:
        return self.equation.layers[0].variance / 2 * (self.equation.creeping - self.penalty)

    @cached_property
    def companion(self) -> sp.FunctionClass:
        """Z(x) = 1 + δ ∫ W."""
        first = self.scales[0]
        return ByFormula(1 + first.discount * sp.Integral(first.function(y), (y, 0, x))).named("Z")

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
            elif shape.func == self.companion:
                total += factor * self.scales[0].discount * self.scales[0].function(*shape.args)
            elif shape != 1:
                call, order = Primed.split(shape)
                total += factor * Primed(call, order + 1)
        return total

    # The constant

    @cached_property
    def condition(self) -> tuple[sp.Expr, sp.Expr]:
        """The factor of A in the last condition, and the rest of it, which add up to zero."""
        if self.equation.is_bounded:
            return self._at_upper_end()
        return self._without_growth() if self.scales[-1].root != 0 else self._vanishing()

    def _at_upper_end(self) -> tuple[sp.Expr, sp.Expr]:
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
        return sums[0], sums[1] - condition.value

    def _without_growth(self) -> tuple[sp.Expr, sp.Expr]:
        """W grows as e^(ρx) does, so W ⋆ f does unless the transform of f vanishes at ρ."""
        top = self.scales[-1]
        root = top.root
        start = top.layer.lower
        free = known = sp.S.Zero
        if top is self.scales[0]:
            free = sp.S.One
            known = self.penalty * top.discount / root + self._creeping * root
        for scale, (of_known, of_free) in zip(self.scales, self._sources, strict=True):
            if scale is top:
                known += self._transform(of_known, root, start)
                free += self._transform(of_free, root, start)
        return free, known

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

    def _vanishing(self) -> tuple[sp.Expr, sp.Expr]:
        """Without discount H tends to zero. Integrating the equation over all x says how."""
        layers = self.equation.layers
        free = sp.S.One
        known = self.penalty * self.scales[0].mean_drift
        for number, layer in enumerate(layers):
            known -= self._total_cost(number) + self.equation.impulses.get(layer.lower, (0,))[0]
            if number:
                fall = layers[number - 1].drift - layer.drift
                free -= fall * self.free[number - 1].xreplace({x: layer.lower})
                known -= fall * self.known[number - 1].xreplace({x: layer.lower})
        return free, known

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
        free, known = self.condition
        return self.neat(-known / free)

    def formula(self) -> Formula:
        """Return the solution."""
        constant = self.constant
        is_used_once = len(self.scales) == 1
        if constant.is_Atom or (is_used_once and length(constant) < LONGEST_LINE / 2):
            amount = constant
        else:
            amount = Constant("A", constant)
        if length(self.known[-1] + self.free[-1]) > LONGEST_LINE and len(set(self.scales)) > 1:
            self.known[-1] = self._for_slopes("p", self.known[-1])
            self.free[-1] = self._for_slopes("h", self.free[-1])
        branches = [
            Branch(layer.lower, self._with_explicit_sum(known + _times(amount, free)))
            for layer, known, free in zip(self.equation.layers, self.known, self.free, strict=True)
        ]
        scales = list(dict.fromkeys(self.scales))
        steps = partial(scale_steps, self, amount)
        return Formula([*branches, *above_upper_end(self.equation)], steps, scales=scales)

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


def scale_step(scales: Sequence[Scale]) -> Step:
    """Return what the scale functions are."""
    lines = []
    text = "Let {0} be the function of {1} with this Laplace transform."
    for scale in dict.fromkeys(scales):
        lines += ByTransform(scale.transform).lines(scale.function)
        if isinstance(scale.meaning, ByFormula):
            is_finite_sum = scale.meaning.formula.has(sp.floor)
            how = (
                "Expanding in powers of the claims' transform, and inverting term by term, gives"
                if is_finite_sum
                else "It is rational, so the residues at its poles give"
            )
            lines += [Line(words=[how]), *scale.meaning.lines(scale.function)]
    if len(set(scales)) > 1:
        text += " Each lower drift has a scale function of its own."
    objects = [scales[0].function(x), sp.Ge(x, 0, evaluate=False)]
    return Step("Scale function", text, lines, objects, [scale.function for scale in scales])


def scale_steps(solved: ByScale, amount: sp.Expr) -> list[Step]:
    """Return the way from the equation to the solution."""
    equation = solved.equation
    value = sp.Function(equation.letter)(x)
    constant = amount if isinstance(amount, Constant) else sp.Symbol("A")
    general = [
        Line(equal(value, known + constant * free), layer.lower, layer.upper)
        for layer, known, free in zip(equation.layers, solved.known, solved.free, strict=True)
    ]
    text = (
        "Taking Laplace transforms in the equation leaves one unknown at the ruin level, {0}. "
        "Inverting them gives every solution that meets the conditions there."
    )
    if len(set(solved.scales)) > 1:
        text += (
            " Above a threshold, the formula from below misses the equation by the fall in the "
            "drift times its slope, and the scale function of the new drift makes up for that."
        )
    top = solved.scales[-1]
    if equation.is_bounded:
        why = "The condition at the upper end fixes {0}."
    elif top.root != 0:
        why = "{1} grows like {2}, and the costs do not. So the terms that grow in this way cancel."
    else:
        why = "The function tends to zero. So the equation, integrated over all {3}, fixes {0}."
    free, known = solved.condition
    lines = [Line(equal(constant * free, solved.neat(-known)))]
    if free != 1:
        lines += [Line(words=["so that"]), Line(equal(constant, solved.constant))]
    objects = [constant, top.function(x), sp.exp(top.root * x), x]
    return [
        scale_step(solved.scales),
        Step("General solution", text, general, [constant], defines=[constant]),
        Step("Coefficients", why, lines, objects),
    ]
