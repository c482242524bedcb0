"""The roots of a layer's Lundberg polynomial: their multiplicities, their solutions, and which of them decay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import flint
import sympy as sp

from ...calculus.assumptions import example_point
from ...calculus.polynomials import Roots, coefficients, rational_polynomial
from ...equations.characteristic import Characteristic
from ...equations.first_order import Component, FirstOrder
from ...equations.layers import Layer
from ...foundation import limits
from ...foundation.variables import s
from ...laws.rational_transform import product
from ...models.arrivals import dot
from ...numerics.arithmetic import Arithmetic, Exact
from ...numerics.balls import certified, generic_point, vanishes
from ...numerics.rationals import to_flint


@dataclass(frozen=True)
class Root:
    """A member of `family`, or zero if that is None.

    A root is regular if its solutions are the derivatives in s of one vector h(s) e^(sx). The others, which only
    several phases can have, are those with several independent eigenvectors and those that meet a pole.
    """

    family: Any
    index: int
    multiplicity: int = 1
    is_regular: bool = True

    def value(self, arithmetic: Arithmetic) -> Any:
        return (
            arithmetic.rational(0)
            if self.family is None
            else arithmetic.members(self.family)[self.index]
        )

    @property
    def expr(self) -> sp.Expr:
        return self.value(Exact())


class Spectrum:
    """The nonzero roots by rising real part, and the root at zero if there is one.

    Parameters
    ----------
    label
        A template for the roots' names.
    returns
        Whether, without discount, the surplus comes back down. Zero then counts among the roots that do not grow.
    """

    def __init__(self, system: FirstOrder, layer: Layer, label: str, returns: bool) -> None:
        equation = system.equation
        self.system, self.label, self.returns = system, label, returns
        self.characteristic = Characteristic.of(layer)
        order = self.characteristic.claim_order + equation.arrivals.size
        limits.within("the order of the ODE", order, limits.ROOTS, "use laws of a lower order")
        terms = coefficients(self.characteristic.polynomial)
        zeros = 0
        while (
            equation.is_conservative
            and zeros < len(terms) - 1
            and (not zeros or vanishes(terms[zeros]))
        ):
            zeros += 1
        self.terms = terms[zeros:]
        if zeros and layer.upper is not sp.oo and len(self.terms) > 1:
            equation.assumed.distinct(sp.factor(self.terms[0]))  # else zero is a root once more
        #: One root with negative real part for each condition at the ruin level, by Rouché's theorem.
        self.decaying = (
            self.characteristic.claim_order
            + equation.arrivals.size * layer.reaches(-1)
            - bool(zeros and returns)
        )
        self._point = generic_point(equation.operator_symbols | equation.discount.free_symbols)
        self.phases, obstacle = self._eigenvector(terms)
        self.zero = (
            Root(None, 0, zeros, obstacle is None or not vanishes(obstacle.xreplace({s: 0})))
            if zeros
            else None
        )
        self.roots = self._named(self._families(obstacle))

    def _numeric(self, expr: sp.Expr) -> sp.Expr:
        """Return the expression with generic rational values for its parameters, and close ones for irrationals."""
        expr = expr.xreplace(self._point)
        irrational = (
            a for a in expr.atoms(sp.Pow, sp.Function, sp.NumberSymbol, sp.Integral) if not a.has(s)
        )
        return expr.xreplace(
            {
                a: sp.Rational(str(certified(a, 100).real.mid().str(28, radius=False)))
                for a in irrational
            }
        )

    def _probe(self, terms: list[sp.Expr]) -> flint.fmpq_poly:
        exact = (term if term.is_Rational else self._numeric(term) for term in terms)
        return flint.fmpq_poly([to_flint(term) for term in exact])

    @cached_property
    def normal(self) -> tuple[sp.Expr, ...]:
        """The phase weights that each solution is scaled to one in: those after a claim, if there is one such set."""
        restarts = {source.restart for source in self.characteristic.jumps}
        return restarts.pop() if len(restarts) == 1 else self.system.equation.arrivals.initial

    def _eigenvector(self, terms: list[sp.Expr]) -> tuple[list[sp.Expr], sp.Expr | None]:
        """Return h(s), and a polynomial that vanishes at the roots where h fails, or None if there is no such root."""
        size = len(self.normal)
        if size == 1:
            return [sp.S.One], None
        candidates, probe = [], self._probe(terms)
        for column in reversed(range(size)):
            vector = self.characteristic.adjugate_column(column)
            scale = dot(self.normal, vector)
            obstacle = sp.numer(sp.together(scale)) * product(self.characteristic.annihilator)
            failures = probe.gcd(rational_polynomial(self._numeric(obstacle))).degree()
            candidates.append((failures, sp.count_ops(vector), column, vector, scale, obstacle))
            if not failures and size > 4:
                break
        failures, _, _, vector, scale, obstacle = min(
            candidates, key=lambda candidate: candidate[:3]
        )
        return [
            entry / (scale if scale != 0 else 1) for entry in vector
        ], obstacle if failures else None

    def _families(self, obstacle: sp.Expr | None) -> list[tuple[list[sp.Expr], int, bool]]:
        """Split the polynomial into factors whose roots have one multiplicity, and are all regular or all not."""
        if len(self.terms) < 2:
            return []
        probe = self._probe(self.terms)
        if obstacle is None and probe.gcd(probe.derivative()).degree() == 0:
            return [(self.terms, 1, True)]
        found = []
        for part, multiplicity in sp.sqf_list(
            sp.Add(*(c * s**k for k, c in enumerate(self.terms))), s
        )[1]:
            failing = sp.S.One if obstacle is None else sp.gcd(part, sp.expand(obstacle))
            for factor, is_regular in ((sp.cancel(part / failing), True), (failing, False)):
                if factor.has(s):
                    found.append((coefficients(sp.expand(factor)), int(multiplicity), is_regular))
        return found

    def _named(self, families: list[tuple[list[sp.Expr], int, bool]]) -> list[Root]:
        """Name the roots from the slowest decaying one leftward, and then the growing ones rightward."""
        places = [(f, i) for f, (terms, _, _) in enumerate(families) for i in range(len(terms) - 1)]
        if len(families) > 1:
            assumed = self.system.equation.assumed
            symbols = frozenset(self._point).union(
                *(condition.free_symbols for condition in assumed.conditions)
            )
            point = assumed.witness or example_point(symbols, assumed.conditions) or self._point
            trial = [
                Roots(terms, [f"r_{i}" for i in range(len(terms) - 1)]) for terms, _, _ in families
            ]
            places.sort(
                key=lambda place: certified(trial[place[0]].names[place[1]], 60, point).real.mid()
            )
        left = count = 0
        while count < self.decaying and left < len(places):
            count, left = count + families[places[left][0]][1], left + 1
        self.left = left
        numbers = {place: left - k if k < left else k + 1 for k, place in enumerate(places)}
        labels = [
            [self.label % numbers[f, i] for i in range(len(terms) - 1)]
            for f, (terms, _, _) in enumerate(families)
        ]
        whole = (
            self.characteristic.polynomial
            if len(families) == 1 and families[0][0] is self.terms
            else None
        )
        groups = [
            Roots(terms, names, whole, self._sign(terms))
            for (terms, _, _), names in zip(families, labels, strict=True)
        ]
        return [Root(groups[f], i, *families[f][1:]) for f, i in places]

    def _sign(self, terms: list[sp.Expr]) -> int:
        return (
            (self.system.equation.assumed.known(sp.factor(terms[-1])) or 0)
            if len(terms) == 3
            else 0
        )

    @cached_property
    def state(self) -> dict[Component, sp.Expr]:
        """The whole state that goes with e^(sx) at a regular root."""
        return self.system.state(self.phases, self.normal)
