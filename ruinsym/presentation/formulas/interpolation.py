"""One sum over the roots, with the coefficients of Lagrange's interpolation."""

from collections.abc import Sequence

import sympy as sp

from ...calculus.exponential_polynomial import ExpPoly
from ...calculus.indexed import OWN, Member, OverOthers
from ...calculus.neat import Neat
from ...equations.cost_equation import CostEquation
from ...equations.notation import equal
from ...foundation.variables import s, x
from ...solvers.closed.lagrange import any_coefficient
from ..derivation import Step
from ..lines import Line
from ..meanings import Branch
from .formula import Formula
from .writing import neat_for

_WHY_CONDITIONS = (
    "The conditions say that this sum acts on the claims as {0} does, which is the penalty below "
    "the ruin level, less the particular solution. So for every polynomial {1} of degree below "
    "that of {2},"
)
_WHY_COEFFICIENTS = (
    "Taking for {0} the polynomial that vanishes at every root but one leaves that root's "
    "coefficient alone. This is Lagrange's interpolation."
)


class Interpolation:
    """Σ Cᵢ e^(ρᵢx) over `count` of the `roots`; the other arguments are those of `Lagrange`."""

    def __init__(
        self,
        equation: CostEquation,
        roots: Sequence[sp.Expr],
        count: sp.Expr,
        denominator: sp.Expr,
        target: ExpPoly,
        gap: sp.Expr,
    ) -> None:
        self.equation = equation
        self.roots = list(roots)
        self.count = count
        self.denominator = denominator
        self.target = target
        self.gap = gap
        self.coefficient = any_coefficient(self.roots, denominator, target, gap)

    def _over_roots(self, term: sp.Expr) -> sp.Expr:
        return sp.Sum(term, (OWN, 1, self.count))

    def formula(self, particular: sp.Expr) -> Formula:
        """Return the solution that has this particular one."""
        neat = neat_for(self.equation.assumed.conditions)
        level = self.equation.level
        wave = sp.exp(Member.of(self.roots) * (x - level))
        coefficient = self.coefficient
        products = coefficient.atoms(OverOthers)
        of_each = {
            each: coefficient.xreplace({own: int(own == each) for own in products})
            for each in products
        }
        terms = []
        for product, factor in of_each.items():
            constant, own = neat(factor).as_independent(OWN, as_Add=False)
            below = sp.denom(constant)
            terms.append(sp.numer(constant) * self._over_roots(own / below * wave * product))
        total = neat(particular) + sp.Add(*terms)
        return Formula([Branch(level, total)], lambda: self._steps(neat(particular), wave, neat))

    def _steps(self, particular: sp.Expr, wave: sp.Expr, neat: Neat) -> list[Step]:
        equation = self.equation
        value = sp.Function(equation.letter)(x)
        unknown = sp.Symbol(f"C_{OWN}")
        general = equal(value, self._over_roots(unknown * wave) + particular)
        text = "The function is a combination of these exponentials."
        if particular != 0:
            text = "To a combination of these exponentials we add a particular solution."

        polynomial = sp.Function(equation.free_letter("P"))
        quotient = polynomial(s) / self.denominator
        left = self._over_roots(unknown * quotient.xreplace({s: Member.of(self.roots)}))
        right = sp.Add(*(neat(a) * quotient.xreplace({s: rate}) for rate, _, a in self.target))
        lines = [Line(equal(left, right))]
        if equation.conditions:
            at_level = neat(self.target.at(sp.S.Zero) + self.gap)
            lines += [
                Line(words=["and at the ruin level"]),
                Line(equal(self._over_roots(unknown), at_level)),
            ]
        objects = [neat(self.target.at(x - equation.level)), polynomial(s), self.denominator]
        coefficient = self.coefficient
        return [
            Step("General solution", text, [Line(general, equation.level, sp.oo)]),
            Step("Interpolation", _WHY_CONDITIONS, lines, objects),
            Step(
                "Coefficients",
                _WHY_COEFFICIENTS,
                [Line(equal(unknown, coefficient))],
                [polynomial(s)],
            ),
        ]
