"""The roots of a layer's Lundberg polynomial: their multiplicities, and which of them decay."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import flint
import sympy as sp

from ...calculus.assumptions import example_point
from ...calculus.factoring import factorise
from ...calculus.named import Definition
from ...calculus.polynomials import Roots, coefficients, rational_polynomial
from ...calculus.sides import Sides
from ...equations.annihilation import LayerOde, annihilate
from ...equations.cost_equation import CostEquation
from ...equations.first_order import View
from ...equations.long_run import is_endless, known_trend
from ...foundation import limits
from ...foundation.variables import s
from ...laws.law import DOWN
from ...laws.rational_transform import product
from ...models.arrivals import Vector, dot
from ...numerics.arithmetic import Arithmetic, Exact, Number
from ...numerics.balls import certified, generic_point, vanishes
from ...numerics.rationals import to_flint

#: An irrational number in a polynomial is replaced by this many digits, to look for common roots.
_PROBE_DIGITS = 28
_PROBE_BITS = 100
#: Enough to put the roots of several factors in order.
_ORDER_BITS = 60
#: With more phases the first column of the adjugate that serves is taken, not the shortest.
_MOST_COMPARED_COLUMNS = 4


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

    @abstractmethod
    def response(self, *costs: int) -> list[sp.Expr]:
        """Return h such that -h e^(sx) / `function` is a solution where these costs are e^(sx)."""


class Factor(NamedTuple):
    """A factor whose roots have one multiplicity, and are either all regular or all not."""

    terms: list[sp.Expr]
    multiplicity: int = 1
    is_regular: bool = True

    @property
    def degree(self) -> int:
        return len(self.terms) - 1


class Eigenvector(NamedTuple):
    """h(s), and a polynomial that vanishes at the roots where it fails, if there are any.

    Its product with the weights `normal` is one.
    """

    phases: list[sp.Expr]
    obstacle: sp.Expr | None
    normal: Vector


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
        self.phases, obstacle, self.normal = self._eigenvector(terms)
        self._obstacle = obstacle
        self.zero = None
        if zeros:
            is_regular = obstacle is None or not vanishes(obstacle.xreplace({s: sp.S.Zero}))
            self.zero = Root(None, multiplicity=zeros, is_regular=is_regular)
        self.roots, self.left = self._named(self._factors(obstacle))

    @property
    def function(self) -> sp.Expr:
        return self._characteristic.function

    @property
    def polynomial(self) -> sp.Expr:
        return self._characteristic.polynomial

    @cached_property
    def state(self) -> View:
        return self.ode.system.state(self.phases, self.normal)

    def response(self, *costs: int) -> list[sp.Expr]:
        return self._characteristic.adjugate_column(*costs)

    def _polynomial_terms(self) -> list[sp.Expr]:
        return coefficients(self.polynomial)

    def _count_zeros(self, terms: list[sp.Expr]) -> int:
        return _multiplicity_of_zero(terms) if is_endless(self.ode.layer) else 0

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

    def _eigenvector(self, terms: list[sp.Expr]) -> Eigenvector:
        """Take the column of the adjugate that fails at the fewest roots, and is then shortest."""
        arrivals = self.ode.layer.arrivals
        size = arrivals.size
        normal = self._only_restart or arrivals.initial
        poles = product(self._characteristic.annihilator)
        if size == 1:
            # A jump that never comes on this layer leaves its poles among the roots.
            has_poles = not all(jump.can_come for jump in self._characteristic.jumps)
            return Eigenvector([sp.S.One], poles if has_poles else None, normal)

        probe = self._probe(terms)
        candidates = {}

        def serves(columns: Sequence[int], weights: Vector) -> bool:
            vector = self._characteristic.adjugate_column(*columns)
            scale = dot(weights, vector)
            obstacle = sp.numer(sp.together(scale)) * poles
            failures = probe.gcd(rational_polynomial(self._with_numbers(obstacle))).degree()
            phases = vector if scale == 0 else [entry / scale for entry in vector]
            length = sp.count_ops(vector) if size <= _MOST_COMPARED_COLUMNS else 0
            rank = (failures, weights != normal, length, columns)
            candidates[rank] = Eigenvector(phases, obstacle if failures else None, weights)
            return not failures

        for column in reversed(range(size)):
            if serves((column,), normal) and size > _MOST_COMPARED_COLUMNS:
                break
        fewest, *_ = min(candidates)
        if fewest and not self.ode.layer.has_one_motion:
            # Where some phases do not lead to the others, a solution may vanish in any one.
            serves(tuple(range(size)), normal)
            serves(tuple(range(size)), (sp.Rational(1, size),) * size)
        return candidates[min(candidates)]

    def _factors(self, obstacle: sp.Expr | None) -> list[Factor]:
        if len(self._terms) < 2:
            return []
        probe = self._probe(self._terms)
        if obstacle is None and probe.gcd(probe.derivative()).degree() == 0:
            return [Factor(self._terms)]

        polynomial = sp.Add(*(term * s**power for power, term in enumerate(self._terms)))
        _, square_free = sp.sqf_list(polynomial, s)
        found = []
        for part, multiplicity in square_free:
            failing = sp.S.One if obstacle is None else sp.gcd(part, sp.expand(obstacle))
            for factor, is_regular in ((sp.cancel(part / failing), True), (failing, False)):
                if factor.has(s):
                    terms = coefficients(sp.expand(factor))
                    found.append(Factor(terms, int(multiplicity), is_regular))
        return found

    def _named(self, factors: list[Factor]) -> tuple[list[Root], int]:
        """Return the roots, and how many of them decay.

        They are numbered from the slowest decaying one leftward, and then from there rightward.
        """
        places = self._by_real_part(factors)
        left = 0
        counted = 0
        while counted < self.decaying and left < len(places):
            counted += factors[places[left][0]].multiplicity
            left += 1
        numbers = [*range(left, 0, -1), *range(left + 1, len(places) + 1)]
        number_at = dict(zip(places, numbers, strict=True))

        families = []
        for which, factor in enumerate(factors):
            labels = [self.label % number_at[which, index] for index in range(factor.degree)]
            families.append(self._family(factor, labels, left))
        roots = [
            Root(families[which], index, factors[which].multiplicity, factors[which].is_regular)
            for which, index in places
        ]
        return roots, left

    def _family(self, factor: Factor, labels: list[str], left: int) -> Roots:
        sign = self._leading_sign(factor)
        if factor.terms is not self._terms:
            return Roots(factor.terms, labels, sign=sign)
        sides = self._sides_of_roots(factor.degree, left)
        return Roots(factor.terms, labels, self.polynomial, sign, sides, self._lundberg_equation)

    @property
    def _lundberg_equation(self) -> sp.Eq:
        """κ(s) = δ for one phase, and else that the determinant is zero."""
        killing = self.ode.layer.killing
        discount = killing[0] if len(killing) == 1 else sp.S.Zero
        return sp.Eq(self.function + discount, discount, evaluate=False)

    def _sides_of_roots(self, count: int, left: int) -> Sides | None:
        """Return where the roots lie, if that follows from what has been assumed."""
        layer = self.ode.layer
        if not self.avoids_imaginary_axis:
            return None
        if self.zero is None:
            is_killed = all(rate.is_positive or rate == 0 for rate in layer.killing)
            return Sides(count, left) if is_killed else None
        zero = -1 if self.returns else 1
        is_simple = self.zero.multiplicity == 1 and layer.is_conservative
        if is_simple and known_trend(layer, self._assumed) == zero:
            return Sides(count, left, zero)
        return None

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


def _multiplicity_of_zero(terms: Sequence[sp.Expr]) -> int:
    """Count the root that the row sums guarantee, and any more."""
    degree = len(terms) - 1
    zeros = min(1, degree)
    while zeros < degree and vanishes(terms[zeros]):
        zeros += 1
    return zeros
