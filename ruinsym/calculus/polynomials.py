"""Polynomials in the transform variable s, and their named roots."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add, mul

import flint
import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from ..foundation.variables import s
from ..numerics.arithmetic import Arithmetic, Number
from ..numerics.balls import Balls, is_tight, refined
from ..numerics.rationals import to_flint, to_rational
from .factoring import factorise
from .implicit_roots import root_derivative
from .indexed import number_of
from .named import Definition
from .sides import Sides

#: Roots known to so many bits are told apart, so that a rational one finds its place among them.
_MATCHING_BITS = 100


def is_natural_power(expr: sp.Expr) -> bool:
    """Whether an expression is a power with a positive whole exponent."""
    return bool(expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)


def rational_polynomial(expr: sp.Expr) -> flint.fmpq_poly | None:
    """Expand a polynomial in s with rational coefficients; None for anything else."""
    if expr == s:
        return flint.fmpq_poly([0, 1])
    if expr.is_Rational:
        return flint.fmpq_poly([to_flint(expr)])
    if is_natural_power(expr):
        base = rational_polynomial(expr.base)
        if base is None:
            return None
        return base ** int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None
    parts = [rational_polynomial(part) for part in expr.args]
    if any(part is None for part in parts):
        return None
    if expr.is_Add:
        return reduce(add, parts)
    return reduce(mul, parts)


def coefficients(polynomial: sp.Expr) -> list[sp.Expr]:
    """Return the coefficients of an unexpanded polynomial in s, constant first.

    >>> coefficients((s + 2)**2 * s)
    [0, 4, 4, 1]
    """
    rational = rational_polynomial(polynomial)
    if rational is not None:
        return [to_rational(coefficient) for coefficient in rational.coeffs()]
    ring, (expanded,) = in_ring([polynomial], first=s)
    by_power: dict[int, dict[tuple[int, ...], sp.QQ.dtype]] = {}
    for (power, *other_powers), coefficient in expanded.items():
        monomials = by_power.setdefault(power, {})
        monomials[0, *other_powers] = coefficient
    degree = max(by_power, default=-1)
    return [ring(by_power.get(power, {})).as_expr() for power in range(degree + 1)]


def in_ring(
    expressions: Sequence[sp.Expr], first: sp.Symbol = s
) -> tuple[PolyRing, list[PolyElement]]:
    """Expand expressions in a polynomial ring, and return it with them.

    Its generators are `first` and every part that is not polynomial.
    """
    # A dict, as the order of the generators must not depend on hashing.
    leaves: dict[sp.Expr, None] = {first: None}

    def collect_leaves(expr: sp.Expr) -> None:
        if expr.is_Add or expr.is_Mul or is_natural_power(expr):
            for part in expr.args:
                collect_leaves(part)
        elif not expr.is_Rational:
            leaves[expr] = None

    for expr in expressions:
        collect_leaves(expr)
    ring = PolyRing(list(leaves), sp.QQ)
    generators = dict(zip(leaves, ring.gens, strict=True))

    def expanded(expr: sp.Expr) -> PolyElement:
        if expr.is_Rational:
            return ring(expr)
        if expr.is_Add:
            return reduce(add, map(expanded, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(expanded, expr.args))
        if is_natural_power(expr):
            return expanded(expr.base) ** int(expr.exp)
        return generators[expr]

    return ring, [expanded(expr) for expr in expressions]


class Roots(Definition):
    """All roots of a real polynomial without repeated ones, by rising real, then imaginary, part.

    Parameters
    ----------
    terms
        The coefficients, constant first.
    labels
        A name for each root.
    multiple
        The polynomial, or a multiple of it, in the unexpanded form that is best for display and for
        rounding.
    sign
        The sign of the leading coefficient, if it is assumed; a quadratic needs it to tell its
        radicals apart.
    sides
        Where the roots lie, if theory says so.
    lundberg
        The equation that the polynomial came from, if it has the same roots but for zero.
    """

    def __init__(
        self,
        terms: Sequence[sp.Expr],
        labels: Sequence[str],
        multiple: sp.Expr | None = None,
        sign: int = 0,
        sides: Sides | None = None,
        lundberg: sp.Eq | None = None,
    ) -> None:
        self.sides = sides
        self.lundberg = lundberg
        self.terms = tuple(terms)
        self._multiple = multiple
        self._assumed_sign = sign
        self.labels = tuple(labels)
        self.content = self.terms
        self.regime = (sign, *(sides or ()))

    @property
    def degree(self) -> int:
        return len(self.terms) - 1

    @cached_property
    def polynomial(self) -> sp.Expr:
        return sp.Add(*(term * s**power for power, term in enumerate(self.terms)))

    @property
    def multiple(self) -> sp.Expr:
        if self._multiple is None:
            return self.polynomial
        return self._multiple

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        values = [arithmetic(term) for term in self.terms]
        if self.degree == 1:
            constant, slope = values
            return [-constant / slope]
        return arithmetic.roots(values, self.multiple)

    @cached_property
    def expressions(self) -> Sequence[sp.Expr]:
        """The names, but for the root of a linear polynomial and for rational roots."""
        if self.degree == 1:
            constant, slope = self.terms
            return [_quotient(-constant, slope)]
        shown = list(self.names)
        if all(term.is_Rational for term in self.terms):
            for index, root in self._rational_roots().items():
                shown[index] = root
        return shown

    def _rational_roots(self) -> dict[int, sp.Rational]:
        """Return the rational roots by their index, for a polynomial with rational coefficients."""
        polynomial = flint.fmpq_poly([to_flint(term) for term in self.terms])
        balls = refined(
            lambda: self.compute(Balls()),
            lambda found: all(is_tight(ball, _MATCHING_BITS) for ball in found),
        )
        by_index = {}
        for root, _ in polynomial.roots():
            distances = [abs(ball - flint.acb(root)).mid() for ball in balls]
            nearest = min(range(len(balls)), key=distances.__getitem__)
            by_index[nearest] = to_rational(root)
        return by_index

    def statement(self, index: int) -> sp.Basic:
        if self._has_radicals():
            return self._in_radicals(index)
        at_root = self._shortest_form().xreplace({s: self.names[index]})
        return sp.Eq(at_root, 0, evaluate=False)

    def explicit(self, index: int) -> sp.Expr | None:
        if self.degree == 1:
            return self.expressions[0]
        return self._in_radicals(index) if self._has_radicals() else None

    def side(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        if self.sides is not None and tuple(arguments) == self.parameters:
            return self.sides.side(index)
        return self.sign(index, arguments)

    def sign(self, index: int, arguments: Sequence[sp.Expr]) -> int | None:
        if self.sides is not None and tuple(arguments) == self.parameters:
            return self.sides.sign(index)
        if self.degree != 2:
            return None
        # A quadratic whose outer coefficients differ in sign has a real root on each side of zero.
        values = dict(zip(self.parameters, arguments, strict=True))
        constant, middle, leading = (term.xreplace(values) for term in self.terms)
        if middle.is_extended_real and (constant * leading).is_negative:
            return 1 if index else -1
        return None

    def reduced_power(self, index: int, power: int) -> sp.Expr | None:
        """Each root also solves the polynomial from which those before it are divided out."""
        terms = list(self.terms)
        for earlier in self.names[:index]:
            terms = _deflated(terms, earlier)
        degree = len(terms) - 1
        if power < max(degree, 2):
            return None
        remainder = [sp.S.Zero] * power + [sp.S.One]
        while len(remainder) > degree:
            top = remainder.pop() / terms[-1]
            for place, term in enumerate(terms[:-1], len(remainder) - degree):
                remainder[place] = sp.expand(remainder[place] - top * term)
        return sp.Add(*(term * self.names[index] ** k for k, term in enumerate(remainder)))

    def _has_radicals(self) -> bool:
        """Whether this is a quadratic, of which it is known which radical is which root."""
        return self.degree == 2 and self.leading_sign != 0

    @property
    def leading_sign(self) -> int:
        """The sign of the leading coefficient, or zero if it is not known."""
        leading = factorise(self.terms[-1])
        if leading.is_positive:
            return 1
        if leading.is_negative:
            return -1
        return self._assumed_sign

    def _in_radicals(self, index: int) -> sp.Expr:
        """Return a root of as² + bs + c, scaled so that a > 0 and no positive factor is shared."""
        sign = self.leading_sign
        shared = positive_common_factor(self.terms)
        c, b, a = (sp.expand(sign * term / shared) for term in self.terms)
        # A factor that a and b share may come out of the radical, and then cancels.
        common = positive_common_factor([a, b])
        if common.is_Number or sp.denom(sp.cancel(a * c / common**2)).free_symbols:
            common = sp.S.One
        middle = sp.expand(b / common)
        radical = sp.sqrt(_discriminant(middle, sp.expand(4 * a * c / common**2)))
        return (-middle + (radical if index else -radical)) / sp.factor_terms(2 * a / common)

    def _shortest_form(self) -> sp.Expr:
        return min(self.polynomial, self.multiple, key=sp.count_ops)

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return root_derivative(self.polynomial, self.names[index], parameter)


def _discriminant(middle: sp.Expr, product: sp.Expr) -> sp.Expr:
    """Return middle² - product in its shortest form, which may be another square less a rest."""
    expanded = sp.expand(middle**2 - product)
    bases = [middle, *(middle - 2 * term for term in sp.Add.make_args(middle))]
    forms = [
        sp.factor_terms(base) ** 2 + factorise(sp.expand(expanded - base**2)) for base in bases
    ]
    return min([*forms, factorise(expanded)], key=sp.count_ops)


def _deflated(terms: Sequence[sp.Expr], root: sp.Expr) -> list[sp.Expr]:
    """Divide a polynomial by s - root, by Horner's scheme."""
    quotient = [terms[-1]]
    for term in reversed(terms[1:-1]):
        quotient.insert(0, term + root * quotient[0])
    return quotient


def positive_common_factor(terms: Sequence[sp.Expr]) -> sp.Expr:
    """Return the greatest common divisor if there is one and it is positive, and else 1."""
    if all(term.is_polynomial() for term in terms):
        divisor = sp.gcd_list(terms)
        if divisor.is_positive:
            return divisor
    return sp.S.One


def _quotient(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """Return a ratio as a whole part and a remainder if that is shorter, as in λ/c - β."""
    ratio = top / bottom
    if ratio.is_Number:
        return ratio
    top, bottom = sp.fraction(sp.cancel(ratio))
    expanded = sp.expand(top / bottom)
    if not bottom.is_Add:
        return expanded
    forms = [expanded, factorise(top / bottom)]
    if bottom.free_symbols and top.is_polynomial() and bottom.is_polynomial():
        whole, remainder = sp.div(top, bottom)
        forms.insert(0, whole + factorise(remainder / bottom))
    return min(forms, key=sp.count_ops)


class AtRoots(Definition):
    """A `function` of s at each root of a family, for one that is too long to write out each time.

    The name of a value has two subscripts: `number`, and that of its root.
    """

    def __init__(self, number: int, function: sp.Expr, roots: Definition) -> None:
        self.function = function
        self.roots = roots
        self.labels = tuple(f"v_{{{number},{number_of(name)}}}" for name in roots.names)
        self.content = (function, *roots.names)

    def compute(self, arithmetic: Arithmetic) -> Sequence[Number]:
        return [arithmetic.at({s: root})(self.function) for root in arithmetic.members(self.roots)]

    def statement(self, index: int) -> sp.Expr:
        return self.function.xreplace({s: self.roots.names[index]})

    def derivative(self, index: int, parameter: sp.Symbol) -> sp.Expr:
        return self.statement(index).diff(parameter)
