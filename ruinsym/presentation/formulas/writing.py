"""What every formula goes through on its way to the page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.named import Named, plain
from ...calculus.neat import Neat, length
from ...calculus.neat.shapes import by_shape
from ...equations.cost_equation import CostEquation
from ...foundation.printing import as_quotient
from ...foundation.variables import x, y
from ...models.arrivals import dot
from ...models.motion import Tied, Transfer
from ..meanings import ITSELF, Branch, Constant

#: The room on a line, as `length` counts. A longer formula has its coefficients named.
LONGEST_LINE = 62
#: A constant that is shorter than this is written out, however often it is used.
LONGEST_REPEATED = 13
#: With more ranges, a page shows the first few and the last as the solver gives them.
MOST_RANGES = 12
#: A coefficient of this length or less is written out even then, and so is a shared denominator.
_LONGEST_COEFFICIENT = 18
#: A sum of no more terms than this needs no names, if each fits on a line of its own.
_MOST_TERMS = 2
#: The solver's names are written out if that leaves a formula no longer than this.
_LONGEST_UNFOLDED = 400


def neat_for(
    conditions: Iterable[sp.Basic], identities: Sequence[Mapping[sp.Expr, sp.Expr]] = ()
) -> Neat:
    """Return the writer for a page with these conditions."""
    strict = [each for each in conditions if isinstance(each, sp.Gt)]
    margins = [each.lhs - each.rhs for each in strict]
    return Neat([each for each in margins if each.is_rational_function()], identities)


def on_trial(equation: CostEquation, conditions: Iterable[sp.Basic]) -> CostEquation:
    """Return an equation whose further assumptions are its own. It knows its layers' order."""
    ends = [(layer.upper, layer.lower) for layer in equation.layers if layer.is_bounded]
    order = [sp.Gt(upper, lower, evaluate=False) for upper, lower in ends]
    return replace(equation, assumed=Assumptions.of([*order, *conditions]))


def unfolded_if_short(expr: sp.Expr) -> sp.Expr:
    """Return an expression without the solver's abbreviations, unless that is long."""
    expr = plain(expr)
    while length(expr) <= _LONGEST_UNFOLDED:
        explicit = [name for name in expr.atoms(Named) if name.definition.is_explicit]
        if not explicit:
            return expr
        shorter = expr
        expr = plain(expr.xreplace({name: name.statement for name in explicit}))
        if length(expr) > _LONGEST_UNFOLDED:
            return shorter
    return expr


class Coefficients:
    """Names the long coefficients of one result, in one sequence."""

    def __init__(self, neat: Neat, letter: str) -> None:
        self._neat = neat
        self._letter = letter
        self._count = 0

    def written(self, expr: sp.Expr, lower: sp.Expr) -> sp.Expr:
        """Return a neat formula, with names for its coefficients if it is too long for a line."""
        whole = self._neat(expr)
        if length(whole) <= LONGEST_LINE or not whole.has(x):
            return whole
        factor, rest = whole.as_independent(x, as_Add=False)
        if length(rest) + 2 <= LONGEST_LINE and length(factor) <= 2 * LONGEST_LINE:
            top, bottom = sp.fraction(factor)
            if length(top) <= _LONGEST_COEFFICIENT / 2:
                return top * rest / Constant("Delta", bottom)
            return Constant(self._letter, factor) * rest

        start = sp.S.Zero if lower is -sp.oo else lower
        amplitudes = {}
        for shape, amplitude in sorted(by_shape(plain(expr)).items(), key=str):
            at_start = sp.Mul(*(each.xreplace({x: start}) for each in _exponentials(shape)))
            for power, own in _by_power(amplitude).items():
                amplitudes[shape * power / at_start] = own * at_start
        terms = [self._neat(shape * amplitude) for shape, amplitude in amplitudes.items()]
        if len(terms) <= _MOST_TERMS and max(map(length, terms)) <= LONGEST_LINE:
            return sp.Add(*terms)
        values = with_named_denominator([self._neat(each) for each in amplitudes.values()])
        terms = []
        for shape, value in zip(amplitudes, values, strict=True):
            is_long = length(value) > _LONGEST_COEFFICIENT and not value.has(x, ITSELF)
            terms.append(self._neat((self._name(value) if is_long else value) * shape))
        return sp.Add(*terms)

    def _name(self, value: sp.Expr) -> Constant:
        self._count += 1
        return Constant(f"{self._letter}_{self._count}", value)


def _exponentials(shape: sp.Expr) -> list[sp.Expr]:
    factors = sp.Mul.make_args(shape)
    return [each for each in factors if isinstance(each, sp.exp) and not each.exp.diff(x).has(x)]


def _by_power(amplitude: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the coefficient of each power of x, if the amplitude is a polynomial."""
    if not amplitude.has(x) or not amplitude.is_polynomial(x):
        return {sp.S.One: amplitude}
    found = {}
    power = 0
    while amplitude != 0:
        found[x**power] = amplitude.xreplace({x: 0})
        power += 1
        amplitude = amplitude.diff(x) / power
    return {shape: value for shape, value in found.items() if value != 0}


def with_named_denominator(values: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Call a long sum Δ if it divides several of the values, or leaves one too long for a line."""
    divisors = [each for value in values for each in as_quotient(value).below if each.is_Add]
    longest = max(divisors, key=length, default=sp.S.One)
    if length(longest) <= _LONGEST_COEFFICIENT:
        return list(values)
    name = Constant("Delta", longest)
    signs = {
        each: sign for each in divisors for sign in (1, -1) if sp.expand(each - sign * longest) == 0
    }
    is_shared = sum(each in signs for each in divisors) > 1
    if not is_shared and all(length(value) <= LONGEST_LINE for value in values):
        return list(values)
    changes = {1 / each: sign / name for each, sign in signs.items()}
    return [Neat()(value.xreplace(changes)) for value in values]


def above_upper_end(equation: CostEquation) -> list[Branch]:
    """Return the function above a barrier, in terms of its own values below."""
    above = equation.above
    if above is None:
        return []
    weights = equation.arrivals.initial
    terms = above.terms[0]  # a boundary moves every phase alike
    total = above.paid(weights).subs(y, x - above.edge)
    total += sp.Add(*(term.weight * ITSELF(term.place.point) for term in terms))
    is_open = any(term.place.point == above.edge for term in terms)
    return [Branch(above.edge, total, is_open)]


def with_lumps(branches: Sequence[Branch], equation: CostEquation) -> list[Branch]:
    """Return the branches, and from the barrier of the start on, the lump that is paid at once."""
    weights = equation.arrivals.initial
    for number, layer in enumerate(equation.layers):
        starting = [
            motion for motion, weight in zip(layer.motions, weights, strict=True) if weight != 0
        ]
        if all(isinstance(motion, Transfer) for motion in starting):
            paid = sp.Poly(dot(weights, layer.running), x).integrate().as_expr()
            lump = paid - paid.xreplace({x: layer.lower})
            return [*branches[:number], Branch(layer.lower, lump + ITSELF(layer.lower), True)]
    return [*branches, *above_upper_end(equation)]


def is_continuous_at(equation: CostEquation, edge: int) -> bool:
    """Whether the conditions join the values on both sides of an inner edge, in every phase.

    A phase that is tied to others below the edge goes with them.
    """
    joining = [
        condition
        for condition in equation.conditions
        if condition.place.edge == edge and condition.order == 0 and condition.value == 0
    ]
    motions = equation.layers[edge - 1].motions
    tied = sum(isinstance(motion, Tied) for motion in motions)
    return len(joining) == len(motions) - tied
