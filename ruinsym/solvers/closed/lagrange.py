"""The coefficients of a single layer in closed form, for any number of roots.

With one way to restart, the conditions at the ruin level say that Σ Cⱼ g(ρⱼ) takes a given value
for every g(s) = p(s) / Q(s) with p of degree below the number of roots, where Q is the denominator
of the claim transform. Taking for p the Lagrange polynomial of ρⱼ leaves Cⱼ alone on the left.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise
from math import factorial
from operator import mul

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.indexed import OTHER, OWN, Member, OverOthers
from ...calculus.laurent import laurent
from ...calculus.named import Definition, Named, Phrase
from ...calculus.real_form import real_form
from ...calculus.tidying import factored_sum, size_of, tidy
from ...equations.characteristic import claim_poles
from ...equations.first_order import view_of
from ...foundation.variables import s, y
from ...laws.rational_transform import product
from ...numerics.arithmetic import Arithmetic, Exact, Number
from ...numerics.balls import vanishes
from .exponential_layer import ExponentialLayer
from .matching import LONGEST_INLINE
from .spectrum import Root

#: With more roots the coefficients are defined by one product formula, and not each by itself.
_MOST_WRITTEN = 3
#: With two roots or fewer a coefficient may stand in the formula; else only one as short as this.
_LONGEST_AMONG_MANY = 3


def _reciprocal(denominator: sp.Expr, point: sp.Expr, count: int) -> list[sp.Expr]:
    """Return the first Taylor coefficients of 1 / Q."""
    if count == 1:
        return [1 / denominator.xreplace({s: point})]
    (series,) = laurent([1 / denominator], point, count - 1)
    return [series.get(k, sp.S.Zero) for k in range(count)]


class Lagrange(Definition):
    """The Cⱼ for which Σ Cⱼ e^(ρⱼ x) acts on claims as `target` does, and is `gap` more at zero."""

    is_explicit = True

    def __init__(
        self,
        roots: Sequence[Root],
        denominator: sp.Expr,
        target: ExpPoly,
        gap: sp.Expr,
        letter: str,
    ) -> None:
        self.roots = roots
        self.denominator = denominator
        self.target = target
        self.gap = gap
        self.labels = [f"{letter}_{j + 1}" for j in range(len(roots))]
        self.reciprocals = {
            rate: _reciprocal(denominator, rate, order) for rate, order in target.orders().items()
        }

    @cached_property
    def content(self) -> tuple[object, ...]:  # type: ignore[override]
        return [root.expr for root in self.roots], self.denominator, list(self.target), self.gap

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        roots = [root.value(arithmetic) for root in self.roots]
        return [
            self._coefficient(arithmetic, root, roots[:j] + roots[j + 1 :])
            for j, root in enumerate(roots)
        ]

    def _coefficient(self, arithmetic: Arithmetic, root: Number, others: list[Number]) -> Number:
        total = arithmetic(self.gap)
        if len(others) % 2:
            total = -total
        for rate in self.reciprocals:
            series = self._series(arithmetic, rate, others)
            for r, k, a in self.target:
                if r == rate:
                    total = total + arithmetic(a * factorial(k)) * series[k]
        total = total * arithmetic.at({s: root})(self.denominator)
        if not others:
            return total
        return total / reduce(mul, (other - root for other in others))

    def _series(self, arithmetic: Arithmetic, rate: sp.Expr, others: list[Number]) -> list[Number]:
        """Return the first Taylor coefficients of ∏ (ρᵢ - s) / Q(s) at a rate."""
        series = list(map(arithmetic, self.reciprocals[rate]))
        if rate != 0:
            others = [other - arithmetic(rate) for other in others]
        if len(series) == 1:
            return [reduce(mul, others, series[0])]
        for factor in others:
            higher = [term * factor - before for before, term in pairwise(series)]
            series = [series[0] * factor, *higher]
        return series

    @cached_property
    def solved(self) -> Sequence[sp.Expr]:
        values = list(map(real_form, self.compute(Exact())))
        if len(values) > _MOST_WRITTEN:
            return values
        return [factored_sum({sp.S.One: tidy(value)}) for value in values]

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        if len(self.roots) > _MOST_WRITTEN and all(root.family is not None for root in self.roots):
            return self.names
        longest = LONGEST_INLINE if len(self.roots) <= 2 else _LONGEST_AMONG_MANY
        pairs = zip(self.solved, self.names, strict=True)
        return [value if size_of(value) <= longest else name for value, name in pairs]

    def statement(self, index: int) -> sp.Expr:
        return self.solved[index]

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.solved[index].diff(parameter)

    def summary(self, indices: Sequence[int]) -> tuple[Phrase, Sequence[sp.Basic]]:
        if len(self.roots) <= _MOST_WRITTEN or not self.has_one_formula:
            return super().summary(indices)
        roots = [root.expr for root in self.roots]
        value = any_coefficient(roots, self.denominator, self.target, self.gap)
        return (), [sp.Eq(Member.of(list(self.names)), value, evaluate=False)]

    @property
    def has_one_formula(self) -> bool:
        """Whether `any_coefficient` gives them all."""
        are_named = all(isinstance(root.expr, Named) for root in self.roots)
        return are_named and not any(power or rate.has(sp.I) for rate, power, _ in self.target)


def any_coefficient(
    roots: list[sp.Expr], denominator: sp.Expr, target: ExpPoly, gap: sp.Expr
) -> sp.Expr:
    """Return the coefficient of the i-th root, for a `target` without powers of x."""
    own = Member.of(roots, OWN)
    other = Member.of(roots, OTHER)
    total = gap * OverOthers(1 / (own - other), OTHER, OWN)
    for rate, _, amplitude in target:
        interpolating = OverOthers((other - rate) / (other - own), OTHER, OWN)
        total += amplitude * interpolating / denominator.xreplace({s: rate})
    return denominator.xreplace({s: own}) * total


def lagrange_form(solution: ExponentialLayer, letter: str) -> Lagrange | None:
    """Return the coefficients of one unbounded layer, if its conditions have that form."""
    if not _has_one_way_down(solution):
        return None
    system = solution.system
    equation = system.equation
    normal = solution.spectrum.normal
    poles = claim_poles(equation.arrivals)
    penalty = equation.penalty if poles and equation.penalty_enters_at_level else sp.S.Zero
    in_deficit = ExpPoly.parse(penalty * sp.Add(*normal), y)
    if in_deficit is None:
        return None

    # The penalty is what H equals below the ruin level.
    below = ExpPoly((-rate, power, a * (-1) ** power) for rate, power, a in in_deficit)
    particular = solution.particular.seen(view_of(normal)).shifted(equation.level)
    target = below + particular * sp.S.NegativeOne
    denominator = product(poles)
    rates = (rate for cost in (target, *solution.forcing) for rate in cost.orders())
    if any(vanishes(denominator.xreplace({s: rate})) for rate in rates):
        return None
    # Working out the ends refuses a penalty that outgrows the claims.
    if any(rate != 0 for rate in in_deficit.orders()) and not system.ends:
        return None

    gap = sp.S.Zero
    if equation.conditions:
        gap = equation.conditions[0].value - penalty.subs(y, 0)
    return Lagrange([root for root, _ in solution.kept], denominator, target, gap, letter)


def _has_one_way_down(solution: ExponentialLayer) -> bool:
    """Whether the conditions are on one combination of the phases, and all roots are simple."""
    equation = solution.system.equation
    normal = solution.spectrum.normal
    if not equation.below.absorbs or len(set(equation.below.known)) > 1:
        return False
    if equation.conditions and len(normal) > 1:
        return False
    if any(claim.returns and claim.restart != normal for claim in equation.arrivals.claims):
        return False
    if any(root.vector and root.vector.normal != normal for root, _ in solution.kept):
        return False
    return all(root.multiplicity == 1 and root.is_regular for root, _ in solution.kept)
