"""The integrals of a typed equation on one layer: known ones, convolutions and plain numbers."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy as sp

from ...calculus.assumptions import Assumptions
from ...calculus.integrals import Quadrature, closed_by_pieces, closed_integral
from ...calculus.linear_terms import Function, Range, Term
from ...calculus.named import plain
from ...calculus.pieces import SmoothPiece, pieces, regimes, resolved
from ...calculus.tidying import merged_exponentials
from ...foundation.arguments import shown
from ...foundation.errors import Divergent, ModelError
from ...foundation.variables import x, y
from ...laws.law import DOWN, UP
from ...numerics.balls import vanishes_everywhere
from ...numerics.kinks import KINKED

#: The point at which an unknown is read under an integral.
POINT = sp.Dummy("v", real=True)
_DISTANCE = sp.Dummy("y", positive=True)

Domain = tuple[sp.Expr, sp.Expr]


class Convolution(NamedTuple):
    """outer(x) ∫ kernel(y) (inner · function^(order))(x + direction · y) dy, less its kernel.

    The integral runs over the y > 0 that lead to a point between `lower` and `upper`.
    """

    function: Function
    order: int
    direction: int
    lower: sp.Expr
    upper: sp.Expr
    outer: sp.Expr = sp.S.One
    inner: sp.Expr = sp.S.One


class Moment(NamedTuple):
    """The number ∫ weight(v) function^(order)(v) dv, for a weight in `POINT`."""

    function: Function
    order: int
    weight: sp.Expr
    lower: sp.Expr
    upper: sp.Expr

    @property
    def written(self) -> sp.Expr:
        integrand = self.weight * self.function(POINT).diff(POINT, self.order)
        return sp.Integral(integrand, (POINT, self.lower, self.upper))


def known_value(expr: sp.Expr, sweep: Assumptions) -> sp.Expr:
    """Return a known function on the layer being swept, with its integrals done if possible."""
    outermost: dict[sp.Integral, None] = {}
    for part in sp.preorder_traversal(expr):
        if isinstance(part, sp.Integral) and all(len(each) == 3 for each in part.limits):
            outermost[part] = None
    inner = {each for part in outermost for each in part.function.atoms(sp.Integral)}
    done = {
        part: known_integral(part.function, [Range(*each) for each in part.limits], sweep)
        for part in outermost
        if part not in inner
    }
    return resolved(plain(expr.xreplace(done)), sweep.compare)


def known_integral(function: sp.Expr, ranges: list[Range], sweep: Assumptions) -> sp.Expr:
    """Return an integral in closed form if it has one, and else as one that has values."""
    *inner, (variable, lower, upper) = ranges
    if function.has(sp.Integral):
        function = function.replace(sp.Integral, Quadrature)
    for each in inner:
        closed = None if function.has(*KINKED) else closed_integral(function, *each, sweep)
        function = Quadrature(function, tuple(each)) if closed is None else closed
    lower, upper = (resolved(end, sweep.compare) for end in (lower, upper))
    try:
        closed = _closed(function, variable, lower, upper, sweep)
    except Divergent:
        written = sp.Integral(function, (variable, lower, upper))
        raise Divergent(f"the integral {shown(written)} is infinite") from None
    return Quadrature(function, (variable, lower, upper)) if closed is None else closed


def _closed(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr, sweep: Assumptions
) -> sp.Expr | None:
    if function.has(sp.Integral):
        return None
    return closed_by_pieces(function, variable, lower, upper, sweep)


class Integrals:
    """Reads one term with integrals, in which an unknown with this `domain` is integrated."""

    def __init__(self, term: Term, domain: Domain, sweep: Assumptions) -> None:
        assert term.function is not None
        self.term = term
        self.function = term.function
        self.domain = domain
        self.sweep = sweep

    def parts(self) -> Iterator[tuple[Convolution | Moment, sp.Expr]]:
        """Yield each convolution with its kernel in y, and each moment with its factor in x."""
        for lower, upper, kernel in self._smooth_pieces():
            if kernel == 0:
                continue
            if not self._is_inside(lower, upper):
                raise outside_domain(self.term, self.domain)
            yield from self._of_piece(lower, upper, kernel)

    def _is_inside(self, lower: sp.Expr, upper: sp.Expr) -> bool:
        start, end = self.domain
        return self.sweep.compare(lower, start) >= 0 and self.sweep.compare(end, upper) >= 0

    # One integral in the point

    def _smooth_pieces(self) -> list[SmoothPiece]:
        """Return the kernel in x and the point; it is cut unless its kinks move along with x."""
        ranges = self.term.ranges
        if len(ranges) > 2:
            raise self.term.not_understood("at most two integrals may be nested")
        if len(ranges) == 2:
            return self._with_order_changed(*ranges)
        lower, upper, kernel = self._in_point(ranges[0], self.term.factor)
        lower, upper = (resolved(end, self.sweep.compare) for end in (lower, upper))
        outside, inside = kernel.as_independent(POINT, as_Add=False)
        outside = known_value(outside, self.sweep)
        is_smooth = not inside.has(*KINKED)
        if is_smooth or (_of_distance(inside, DOWN) is not None and self._is_inside(lower, upper)):
            return [SmoothPiece(lower, upper, outside * inside)]
        return pieces(outside * inside, POINT, lower, upper, self.sweep)

    def _in_point(self, own: Range, factor: sp.Expr) -> SmoothPiece:
        """Change the variable of one integral to the argument of the unknown."""
        argument = self.term.argument
        slope = argument.diff(own.variable)
        if slope.has(x, *(each.variable for each in self.term.ranges)):
            raise self.term.not_understood(
                "the argument of the unknown must be x, or a multiple of the variable of "
                "integration, or their sum"
            )
        sign = self.sweep.compare(slope)
        offset = argument.subs(own.variable, 0)
        ends = [sign * end if end.is_infinite else slope * end + offset for end in own[1:]]
        lower, upper = (sp.expand(end) for end in ends[::sign])
        kernel = plain(factor).subs(own.variable, (POINT - offset) / slope) / (sign * slope)
        return SmoothPiece(lower, upper, kernel)

    def _with_order_changed(self, inner: Range, outer: Range) -> list[SmoothPiece]:
        """Integrate over the other variable first, by Fubini's theorem."""
        term = self.term
        if not term.argument.has(inner.variable):
            factor = known_integral(term.factor, [inner], self.sweep)
            self.term = term._replace(factor=factor, ranges=(outer,))
            return self._smooth_pieces()
        lower, upper, kernel = self._in_point(inner, term.factor)
        for gap in (POINT - lower, upper - POINT):
            if not gap.has(sp.oo):
                kernel *= sp.Heaviside(gap)
        work = partial(_closed, kernel, *outer)
        found = regimes(POINT, -sp.oo, sp.oo, self.sweep, work)
        if any(each.result is None for each in found):
            raise term.not_understood("a double integral needs an outer kernel in closed form")
        return [SmoothPiece(*each) for each in found]

    # Its kinds

    def _of_piece(
        self, lower: sp.Expr, upper: sp.Expr, kernel: sp.Expr
    ) -> Iterator[tuple[Convolution | Moment, sp.Expr]]:
        if any(end.has(x) and (end - x).has(x) for end in (lower, upper)):
            raise self.term.not_understood(
                "the unknown must be integrated between fixed points, or points at a fixed "
                "distance from x"
            )
        products = None if lower.has(x) or upper.has(x) else _separated(kernel)
        if products is not None and not self._is_one_sided_convolution(lower, upper, kernel):
            for weight, factor in products.items():
                yield Moment(self.function, self.term.order, weight, lower, upper), factor
            return
        if self.sweep.compare(x, lower) > 0:
            nearest = upper if self.sweep.compare(x, upper) > 0 else x
            yield from self._convolutions(DOWN, nearest, lower, kernel)
        if self.sweep.compare(upper, x) > 0:
            nearest = lower if self.sweep.compare(lower, x) > 0 else x
            yield from self._convolutions(UP, nearest, upper, kernel)

    def _is_one_sided_convolution(self, lower: sp.Expr, upper: sp.Expr, kernel: sp.Expr) -> bool:
        if not kernel.has(x) or _of_distance(kernel, DOWN) is None:
            return False
        return self.sweep.compare(x, upper) > 0 or self.sweep.compare(lower, x) > 0

    def _convolutions(
        self, direction: int, nearest: sp.Expr, farthest: sp.Expr, kernel: sp.Expr
    ) -> Iterator[tuple[Convolution, sp.Expr]]:
        """An end that moves with x bounds the distance, and a fixed one the point."""
        source = {DOWN: self.domain[0], UP: self.domain[1]}
        window = sp.S.One
        for side, end in ((-direction, nearest), (direction, farthest)):
            distance = sp.expand(direction * (end - x))
            if not end.has(x):
                source[side] = end
            elif distance != 0:
                is_within = y < distance if side == direction else y >= distance
                window *= sp.Piecewise((1, is_within), (0, True))
        plain_form = Convolution(
            self.function, self.term.order, direction, source[DOWN], source[UP]
        )
        whole = _of_distance(kernel, direction)
        if whole is not None:
            yield plain_form, whole * window
            return
        for summand in sp.Add.make_args(sp.expand_mul(sp.expand_trig(kernel))):
            outer, inner, of_distance = self._factors(summand, direction)
            yield plain_form._replace(outer=outer, inner=inner), of_distance * window

    def _factors(self, product: sp.Expr, direction: int) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Return the factors in x, in the point (as a function of x) and in the distance."""
        outer = sp.S.One
        inner = sp.S.One
        kernel = sp.S.One
        for factor in sp.Mul.make_args(sp.factor_terms(product)):
            of_distance = _of_distance(factor, direction)
            rate = factor.exp.diff(POINT) if isinstance(factor, sp.exp) else x
            if of_distance is not None:
                kernel *= of_distance
            elif not factor.has(POINT):
                outer *= factor
            elif not rate.has(x, POINT):
                kernel *= sp.exp(rate * direction * y)
                outer *= factor.subs(POINT, x)
            elif not factor.has(x):
                inner *= factor.subs(POINT, x)
            else:
                raise self.term.not_understood(
                    "its kernel must be a sum of products of functions of x, of the unknown's "
                    "argument, and of their difference"
                )
        constant, varying = sp.powsimp(outer).as_independent(x, as_Add=False)
        return varying, inner, constant * kernel


def outside_domain(term: Term, domain: Domain) -> ModelError:
    """Return the error for a term that reads an unknown where it is not defined."""
    start, end = map(shown, domain)
    return ModelError(
        f"the term {term.source} reads {term.function} outside its interval, from {start} to "
        f"{end}. Write what is known there as a term of its own, or give it an equation"
    )


def _of_distance(kernel: sp.Expr, direction: int) -> sp.Expr | None:
    """Return a kernel as a function of the distance y from x to the point, if it is one."""
    moved = kernel.subs(POINT, x + direction * _DISTANCE)
    if moved.has(x):
        moved = moved.replace(lambda part: part.is_Add and part.has(x), sp.expand_mul)
        moved = merged_exponentials(moved)
    if moved.has(x):
        if moved.has(*KINKED) or not vanishes_everywhere(moved.diff(x)):
            return None
        at_some_points = (moved.subs(x, point) for point in range(3))
        moved = next(each for each in at_some_points if not each.has(sp.nan, sp.zoo))
    return moved.subs(_DISTANCE, y)


def _separated(kernel: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """Return a kernel as a sum of products: for each function of the point, its factor in x."""
    outside, inside = kernel.as_independent(POINT, as_Add=False)
    if not inside.has(x):
        return {inside: outside}
    products: dict[sp.Expr, sp.Expr] = {}
    for summand in sp.Add.make_args(sp.expand(kernel, trig=True)):
        factor, weight = summand.as_independent(POINT, as_Add=False)
        if weight.has(x):
            return None
        products[weight] = products.get(weight, 0) + factor
    return products
