"""The coefficients of a single layer in closed form, for any number of roots.

With one way to restart, the conditions at the ruin level say that Σ Cⱼ g(ρⱼ) takes a given value for every
g(s) = p(s) / Q(s) with p of degree below the number of roots, where Q is the denominator of the claim transform.
Taking for p the Lagrange polynomial of ρⱼ leaves Cⱼ alone on the left.
"""

import re
from collections.abc import Sequence
from functools import cached_property, reduce
from math import factorial
from operator import mul
from typing import Any

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.laurent import laurent
from ...calculus.named import Definition
from ...calculus.real_form import real_form
from ...calculus.tidying import factored_sum, size_of, tidy
from ...equations.first_order import FirstOrder
from ...foundation.printing import Glyph, Notation, name_in, name_latex
from ...foundation.variables import s, y
from ...laws.law import DOWN
from ...laws.rational_transform import common_factors, product
from ...numerics.arithmetic import Arithmetic, Exact
from ...numerics.balls import vanishes
from .exponential_layer import ExponentialLayer
from .matching import LONGEST_INLINE
from .spectrum import Root


class OverOthers(Notation):
    tex = r"\prod_{{{1} \neq {2}}} {0}"
    text = "product({0}, {1} != {2})"


class Member(Notation):
    """Any member of a named family: the name of one of them, with a letter for its number."""

    def _name(self, printer: Any) -> str:
        stem = name_in(printer, self.args[0], self.args[0].label)
        return re.sub(r"\d+(?=\}?$)", name_in(printer, self.args[1], self.args[1].name), stem)

    def _as_latex(self, printer: Any) -> str:
        return name_latex(self._name(printer))

    def _as_text(self, printer: Any) -> str:
        return self._name(printer)

    def sort_key(self, order: Any = None) -> Any:
        return self.args[0].sort_key(order)


def _reciprocal(denominator: sp.Expr, point: sp.Expr, count: int) -> list[sp.Expr]:
    """Return the first Taylor coefficients of 1 / Q."""
    if count == 1:
        return [1 / denominator.xreplace({s: point})]
    (series,) = laurent([1 / denominator], point, count - 1)
    return [series.get(k, sp.S.Zero) for k in range(count)]


class Lagrange(Definition):
    """The coefficients that make Σ Cⱼ e^(ρⱼ x) act on claims as `target` does, and exceed it by `gap` at zero."""

    is_explicit = True

    def __init__(
        self,
        roots: Sequence[Root],
        denominator: sp.Expr,
        target: ExpPoly,
        gap: sp.Expr,
        letter: str,
    ) -> None:
        self.roots, self.denominator, self.target, self.gap = roots, denominator, target, gap
        self.labels = [f"{letter}_{j + 1}" for j in range(len(roots))]
        self.letter = letter
        self.reciprocals = {
            rate: _reciprocal(denominator, rate, order) for rate, order in target.orders().items()
        }

    @cached_property
    def content(self) -> tuple[Any, ...]:  # type: ignore[override]
        return [root.expr for root in self.roots], self.denominator, list(self.target), self.gap

    def compute(self, arithmetic: Arithmetic) -> Sequence[Any]:
        roots = [root.value(arithmetic) for root in self.roots]
        return [
            self._coefficient(arithmetic, root, roots[:j] + roots[j + 1 :])
            for j, root in enumerate(roots)
        ]

    def _coefficient(self, arithmetic: Arithmetic, root: Any, others: list[Any]) -> Any:
        total = -arithmetic(self.gap) if len(others) % 2 else arithmetic(self.gap)
        for rate, reciprocal in self.reciprocals.items():
            # The Taylor coefficients of ∏ (ρᵢ - s) / Q(s) at the rate.
            series, order = list(map(arithmetic, reciprocal)), len(reciprocal)
            factors = (
                others if rate is sp.S.Zero else [other - arithmetic(rate) for other in others]
            )
            for factor in factors if order > 1 else ():
                series = [
                    series[k] * factor - series[k - 1] if k else series[0] * factor
                    for k in range(order)
                ]
            if order == 1:
                series = [reduce(mul, factors, series[0])]
            for r, k, a in self.target:
                if r == rate:
                    total = total + arithmetic(a * factorial(k) if k > 1 else a) * series[k]
        total = total * arithmetic.at({s: root})(self.denominator)
        return total / reduce(mul, (other - root for other in others)) if others else total

    @cached_property
    def solved(self) -> Sequence[sp.Expr]:
        values = list(map(real_form, self.compute(Exact())))
        return (
            [factored_sum({sp.S.One: tidy(value)}) for value in values]
            if len(values) <= 3
            else values
        )

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        if len(self.roots) > 3 and all(root.family is not None for root in self.roots):
            return self.names
        short = len(self.roots) <= 2
        pairs = zip(self.solved, self.names, strict=True)
        return [
            value if size_of(value) <= (LONGEST_INLINE if short else 3) else name
            for value, name in pairs
        ]

    def statement(self, index: int) -> sp.Expr:
        return self.solved[index]

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.solved[index].diff(parameter)

    def summary(self, indices: Sequence[int]) -> tuple[Sequence[Any], Sequence[sp.Basic]]:
        named = [root.expr for root in self.roots if hasattr(root.expr, "label")]
        is_plain = not any(power or rate.has(sp.I) for rate, power, _ in self.target)
        if len(self.roots) <= 3 or len(named) < len(self.roots) or not is_plain:
            return super().summary(indices)
        own, other = (Member(named[0], Glyph(index)) for index in "ji")
        indices = other.args[1], own.args[1]
        at_root = self.denominator.xreplace({s: own})
        terms = [
            a * self.reciprocals[r][0] * at_root * OverOthers((other - r) / (other - own), *indices)
            for r, _, a in self.target
        ]
        value = sp.Add(*terms) + self.gap * at_root * OverOthers(1 / (own - other), *indices)
        return (), [sp.Eq(Member(self.names[0], Glyph("j")), value, evaluate=False)]


def lagrange_form(system: FirstOrder, solution: ExponentialLayer, letter: str) -> Lagrange | None:
    """Return the closed coefficients of a model with one unbounded layer, if its conditions have that form."""
    equation, normal = system.equation, solution.spectrum.normal
    claims = [
        source for source in equation.arrivals.jumps if source.direction == DOWN and source.returns
    ]
    penalty = equation.penalty if claims and equation.penalty_enters_at_level else sp.S.Zero
    terms = ExpPoly.parse(penalty * sp.Add(*normal), y)
    roots = [root for root, _ in solution.kept]
    if (
        terms is None
        or any(source.restart != normal for source in claims)
        or any(root.multiplicity > 1 or not root.is_regular for root in roots)
        or (equation.conditions and len(normal) > 1)
    ):
        return None
    denominator = product(
        common_factors(source.rational.factors for source in claims if source.rational)
    )
    # The penalty is what the function equals below the ruin level.
    target = (
        ExpPoly((-r, k, a * (-1) ** k) for r, k, a in terms)
        + solution.known_part(normal).shifted(equation.level) * -sp.S.One
    )
    if any(
        vanishes(denominator.xreplace({s: rate}))
        for cost in (target, *solution.forcing)
        for rate in cost.orders()
    ):
        return None
    if (
        any(rate != 0 for rate in terms.orders()) and not system.ends
    ):  # computing them refuses an infinite penalty
        return None
    gap = equation.conditions[0].value - penalty.subs(y, 0) if equation.conditions else sp.S.Zero
    return Lagrange(roots, denominator, target, gap, letter)
