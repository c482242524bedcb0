"""The roots of a layer's Lundberg polynomial: their multiplicities, and which of them decay."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import flint
import sympy as sp

from ...calculus.assumptions import example_point
from ...calculus.factoring import factorise
from ...calculus.named import Definition
from ...calculus.polynomials import Roots, coefficients, rational_polynomial
from ...calculus.sides import Sides
from ...equations.annihilation import LayerOde, annihilate
from ...equations.blocks import Block
from ...equations.cost_equation import CostEquation
from ...equations.first_order import View, seen_in, view_of
from ...equations.long_run import is_endless, known_trend
from ...foundation import limits
from ...foundation.variables import s
from ...laws.law import DOWN
from ...laws.rational_transform import product
from ...models.arrivals import Vector
from ...numerics.arithmetic import Arithmetic, Exact, Number
from ...numerics.balls import certified, generic_point, vanishes
from ...numerics.rationals import to_flint
from .eigenvectors import Eigenvector, Shared, from_adjugate, of_classes
from .factors import Factor, by_block, by_multiplicity, is_square_free, multiplicity_of_zero

#: An irrational number in a polynomial is replaced by this many digits, to look for common roots.
_PROBE_DIGITS = 28
_PROBE_BITS = 100
#: Enough to put the roots of several factors in order.
_ORDER_BITS = 60


@dataclass(frozen=True)
class Root:
    """A member of `family`, or zero if that is None.

    A root is regular if its solutions are the derivatives in s of one vector h(s) e^(sx). The
    others are those with several independent eigenvectors, and those that meet a pole.
    """

    family: Definition | None
    index: int = 0
    multiplicity: int = 1
    is_regular: bool = True
    #: Its own h(s), if the roots of the layer do not share one.
    vector: Eigenvector | None = field(default=None, compare=False)

    def value(self, arithmetic: Arithmetic) -> Number:
        if self.family is None:
            return arithmetic.rational(0)
        return arithmetic.members(self.family)[self.index]

    @property
    def expr(self) -> sp.Expr:
        return self.value(Exact())


class Spectrum(ABC):
    """The exponentials that solve the homogeneous equation of a layer.

    Attributes
    ----------
    function
        The Lundberg function.
    roots
        Those that are not zero, by rising real part. The first `left` of them decay.
    returns
        In how many closed classes of phases the surplus comes back down, without discount. For
        each, zero counts as a root that decays.
    normal
        The phase weights in which each solution is scaled to one.
    """

    roots: list[Root]
    left: int
    zero: Root | None
    returns: int
    normal: Vector
    #: Whether zero is the only root that can lie on the imaginary axis, as for any process.
    avoids_imaginary_axis = True

    @property
    @abstractmethod
    def function(self) -> sp.Expr: ...

    @property
    def polynomial(self) -> sp.Expr | None:
        """A polynomial with the same roots, if there is one."""
        return None

    @property
    @abstractmethod
    def state(self) -> View:
        """The whole state that goes with e^(sx) at a regular root."""

    def seen(self, view: View, vector: Eigenvector | None) -> sp.Expr:
        """Return what a view makes of the state at a regular root that has this `vector`."""
        return sp.S.One if view == view_of(self.normal) else seen_in(view, self.state)

    @abstractmethod
    def response(self, *costs: int) -> list[sp.Expr]:
        """Return h such that -h e^(sx) / `function` is a solution where these costs are e^(sx)."""


class OdeSpectrum(Spectrum):
    """The roots of an ODE's characteristic polynomial; `label` is a template for their names."""

    def __init__(self, ode: LayerOde, label: str, returns: int) -> None:
        layer = ode.layer
        equation = ode.system.equation
        self.ode = ode
        self.label = label
        self.returns = returns
        self._characteristic = ode.characteristic
        self._assumed = equation.assumed
        self.whole = Block.whole(layer, ode.characteristic)
        claim_order = self._characteristic.claim_order
        order = claim_order + layer.arrivals.size
        limits.within("the order of the ODE", order, limits.ROOTS, "use laws of a lower order")

        terms = self._polynomial_terms()
        zeros = self._count_zeros(terms)
        self._terms = terms[zeros:]
        if zeros and layer.open_side is None and len(self._terms) > 1:
            self._assumed.distinct(factorise(self._terms[0]))  # else zero is a root once more
        self.decaying = self._count_decaying(zeros)

        discounts = sp.Tuple(*layer.killing).free_symbols
        self._point = generic_point(equation.operator_symbols | discounts)
        self.normal = self._only_restart or layer.arrivals.initial
        #: The h(s) of all roots, unless each class of phases has its own.
        self._vector: Eigenvector | None = None
        self._states: dict[Eigenvector, View] = {}
        factors = self._by_class()
        if factors is None:
            self._vector = self._eigenvector(terms)
            factors = self._factors(self._vector.obstacle)
        self.zero = self._zero(zeros) if zeros else None
        self.roots, self.left = self._named(factors)

    @property
    def function(self) -> sp.Expr:
        return self._characteristic.function

    @property
    def polynomial(self) -> sp.Expr:
        return self._characteristic.polynomial

    @cached_property
    def state(self) -> View:
        assert self._vector is not None
        return self.ode.system.state(self._vector.phases, self.normal)

    def seen(self, view: View, vector: Eigenvector | None) -> sp.Expr:
        if vector is None:
            return super().seen(view, vector)
        if vector not in self._states:
            self._states[vector] = self.ode.system.state(vector.phases, vector.normal)
        return sp.S.One if view == view_of(vector.normal) else seen_in(view, self._states[vector])

    def response(self, *costs: int) -> list[sp.Expr]:
        return self._characteristic.adjugate_column(*costs)

    def _polynomial_terms(self) -> list[sp.Expr]:
        return coefficients(self.polynomial)

    def _count_zeros(self, terms: list[sp.Expr]) -> int:
        return multiplicity_of_zero(terms) if is_endless(self.ode.layer) else 0

    def _count_decaying(self, zeros: int) -> int:
        """By Rouché's theorem, one root decays for each condition at the lower end."""
        count = self._characteristic.claim_order + len(self.ode.layer.phases_reaching(DOWN))
        return count - self.returns if zeros else count

    @property
    def _only_restart(self) -> Vector | None:
        """The law of the phase after a jump, if there is just one."""
        jumps = self._characteristic.jumps
        if len({jump.restart for jump in jumps}) == 1 and jumps[0].always_returns:
            return jumps[0].restart
        return None

    def _with_numbers(self, expr: sp.Expr) -> sp.Expr:
        """Put in generic rational values for the parameters, and close ones for irrationals."""
        expr = expr.xreplace(self._point)
        close = {}
        for part in expr.atoms(sp.Pow, sp.Function, sp.NumberSymbol, sp.Integral):
            if not part.has(s):
                value = certified(part, _PROBE_BITS).real.mid()
                close[part] = sp.Rational(str(value.str(_PROBE_DIGITS, radius=False)))
        return expr.xreplace(close)

    def _probe(self, terms: list[sp.Expr]) -> flint.fmpq_poly:
        """Return a rational polynomial that has repeated and shared roots where this one has."""
        exact = (term if term.is_Rational else self._with_numbers(term) for term in terms)
        return flint.fmpq_poly([to_flint(term) for term in exact])

    def _shared_with(self, terms: list[sp.Expr]) -> Shared:
        probe = self._probe(terms)
        return lambda other: probe.gcd(rational_polynomial(self._with_numbers(other))).degree()

    def _eigenvector(self, terms: list[sp.Expr]) -> Eigenvector:
        characteristic = self._characteristic
        if len(self.normal) > 1:
            shared = self._shared_with(terms)
            return from_adjugate(characteristic, self.whole.phases, self.normal, shared)
        # A jump that never comes on this layer leaves its poles among the roots.
        has_poles = not all(jump.can_come for jump in characteristic.jumps)
        poles = product(characteristic.annihilator) if has_poles else None
        return Eigenvector((sp.S.One,), poles, self.normal)

    def _factors(self, obstacle: sp.Expr | None) -> list[Factor]:
        if len(self._terms) < 2:
            return []
        if obstacle is None and is_square_free(self._probe(self._terms)):
            return [Factor(self._terms)]
        return by_multiplicity(self._terms, sp.S.One if obstacle is None else obstacle)

    def _by_class(self) -> list[Factor] | None:
        """Return a factor with its own h(s) for each class of phases, if there are several."""
        if len(self.whole.parts) == 1:
            return None
        factors = by_block(self.whole, len(self._terms) - 1, self._probe)
        if factors is None:
            return None
        found = []
        for factor in factors:
            shared = self._shared_with(factor.terms)
            vector = of_classes(self.whole, factor.blocks, self.normal, shared)
            found.append(factor._replace(is_regular=vector.obstacle is None, vector=vector))
        return found

    def _zero(self, multiplicity: int) -> Root:
        if self._vector is not None:
            obstacle = self._vector.obstacle
            is_regular = obstacle is None or not vanishes(obstacle.xreplace({s: sp.S.Zero}))
            return Root(None, multiplicity=multiplicity, is_regular=is_regular)
        lasting = self.whole.conservative_parts
        shared = self._shared_with([sp.S.Zero, sp.S.One])
        vector = of_classes(self.whole, lasting, self.normal, shared)
        return Root(None, 0, multiplicity, vector.obstacle is None, vector)

    def _named(self, factors: list[Factor]) -> tuple[list[Root], int]:
        """Return the roots, and how many of them decay.

        They are numbered from the slowest decaying one leftward, and then from there rightward.
        On a layer that is open below, those on the right come first.
        """
        places = self._by_real_part(factors)
        left = 0
        counted = 0
        while counted < self.decaying and left < len(places):
            counted += factors[places[left][0]].multiplicity
            left += 1
        numbers = [*range(left, 0, -1), *range(left + 1, len(places) + 1)]
        if self.ode.layer.open_side == DOWN:
            right = len(places) - left
            numbers = [*range(len(places), right, -1), *range(1, right + 1)]
        number_at = dict(zip(places, numbers, strict=True))

        families = []
        for which, factor in enumerate(factors):
            labels = [self.label % number_at[which, index] for index in range(factor.degree)]
            own_left = sum(owner == which for owner, _ in places[:left])
            families.append(self._family(factor, labels, own_left))
        roots = []
        for which, index in places:
            _, multiplicity, is_regular, _, vector = factors[which]
            roots.append(Root(families[which], index, multiplicity, is_regular, vector))
        return roots, left

    def _family(self, factor: Factor, labels: list[str], left: int) -> Roots:
        sign = self._leading_sign(factor)
        blocks = [self.whole] if factor.terms is self._terms else factor.blocks
        if not blocks:
            return Roots(factor.terms, labels, sign=sign)
        block = blocks[0]
        polynomial = self.polynomial if block is self.whole else block.characteristic.polynomial
        sides = self._sides_of_roots(block, factor.degree, left)
        return Roots(factor.terms, labels, polynomial, sign, sides, block.lundberg_equation)

    def _sides_of_roots(self, block: Block, count: int, left: int) -> Sides | None:
        """Return where the roots lie, if that follows from what has been assumed."""
        killing = self.ode.layer.killing
        if not self.avoids_imaginary_axis:
            return None
        if not all(rate.is_positive or rate == 0 for rate in killing):
            return None
        if self.zero is None:
            return Sides(count, left)
        lasting = self.whole.conservative_parts
        trends = {each.phases: known_trend(each.layer, self._assumed) for each in lasting}
        signs = list(trends.values())
        is_simple = len(signs) == self.zero.multiplicity
        if not (all(signs) and is_simple and signs.count(-1) == self.returns):
            return None
        if block is self.whole and not block.layer.is_conservative:
            return None
        return Sides(count, left, trends.get(block.phases) or 0)

    def _by_real_part(self, factors: list[Factor]) -> list[tuple[int, int]]:
        """Return, for each root, the number of its factor and its place among that one's roots."""
        places = [(which, i) for which, factor in enumerate(factors) for i in range(factor.degree)]
        if len(factors) < 2:
            return places
        conditions = self._assumed.conditions
        symbols = frozenset(self._point).union(*(each.free_symbols for each in conditions))
        point = self._assumed.witness or example_point(symbols, conditions) or self._point
        trials = [Roots(each.terms, [f"r_{i}" for i in range(each.degree)]) for each in factors]

        def real_part_at(place: tuple[int, int]) -> flint.arb:
            which, index = place
            return certified(trials[which].names[index], _ORDER_BITS, point).real.mid()

        return sorted(places, key=real_part_at)

    def _leading_sign(self, factor: Factor) -> int:
        """Return what tells the two radicals of a quadratic apart, or zero if that is not known."""
        if factor.degree != 2:
            return 0
        return self._assumed.known(factorise(factor.terms[-1])) or 0


def top_spectrum(equation: CostEquation, label: str = "rho_%d") -> OdeSpectrum:
    """Return the roots on the top layer, of an equation that has a discount or net profit."""
    return OdeSpectrum(annihilate(equation).layers[-1], label, returns=False)
