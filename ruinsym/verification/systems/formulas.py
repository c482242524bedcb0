"""The terms of typed equations, with formulas put in for the unknowns."""

from collections.abc import Mapping, Sequence
from functools import partial

import sympy as sp
from flint import acb

from ...calculus.assumptions import Assumptions
from ...calculus.exponential_polynomial import ExpPoly, real_part
from ...calculus.linear_terms import Function, Term
from ...calculus.named import plain
from ...calculus.pieces import regimes
from ...equations.typed.integrals import known_integral, known_value
from ...equations.typed.rows import sided
from ...foundation.variables import x
from ...laws.law import UP
from ...numerics.balls import certified, numeric_sign, vanishes
from ...numerics.rationals import to_flint
from ...solvers.forms import Piece, joined, piece_at
from ..cases import fork
from ..formulas.exact import terms_vanish
from ..proofs.identity import is_tractable, is_zero
from ..sampling.gauge import Gauge, Values
from ..sampling.limits import dies_away

#: A limit is judged at these distances, if its terms are no exponentials.
_FAR_OUT = (10**3, 10**6, 10**9)
_FAR_BITS = 30


class Formulas:
    """The pieces of each unknown."""

    def __init__(
        self, pieces: Mapping[Function, Sequence[Piece]], assumed: Assumptions, tolerance: float
    ) -> None:
        self.pieces = pieces
        self.assumed = assumed
        self.tolerance = tolerance
        self._summands: dict[object, list[sp.Expr]] = {}
        self._gauges: dict[object, Gauge] = {}

    def _derivative(self, term: Term, sweep: Assumptions) -> sp.Expr:
        """Return what a term reads of its unknown; under an integral, on all pieces."""
        assert term.function is not None
        pieces = self.pieces[term.function]
        point, side = sided(term.argument)
        if not any(point.has(each.variable) for each in term.ranges):
            if side == UP:
                pieces = [pieces[0], *(each for each in pieces[1:] if each.lower != point)]
            pieces = [piece_at(pieces, point, sweep)]
        derived = [Piece(each.lower, plain(each.formula).diff(x, term.order)) for each in pieces]
        return joined(derived).xreplace({x: point})

    def _put_in(self, terms: Sequence[Term], sweep: Assumptions) -> list[sp.Expr]:
        summands = []
        for term in terms:
            value = term.factor
            if term.function is not None:
                value *= self._derivative(term, sweep)
            if term.ranges:
                summands.append(known_integral(value, list(term.ranges), sweep))
            else:
                summands.append(known_value(value, sweep))
        return summands

    def summands(self, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        """Return the terms on a layer. Where a root has no sign, its integral is taken to exist."""
        key = (tuple(terms), lower, upper)
        if key not in self._summands:
            found = regimes(x, lower, upper, fork(self.assumed), partial(self._put_in, terms))
            by_term = zip(*(each.result for each in found), strict=True)
            lowers = [each.lower for each in found]
            self._summands[key] = [joined(list(map(Piece, lowers, own))) for own in by_term]
        return self._summands[key]

    def is_proved(self, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr) -> bool:
        """Whether the terms are shown to add up to zero."""
        summands = self.summands(terms, lower, upper)
        if not is_tractable([piece.formula for own in self.pieces.values() for piece in own]):
            return False
        parsed = ExpPoly.parse(sp.Add(*summands, evaluate=False), x)
        return is_zero(sp.Add(*summands)) if parsed is None else terms_vanish(parsed)

    def residual(
        self, terms: Sequence[Term], lower: sp.Expr, upper: sp.Expr, values: Values, point: sp.Expr
    ) -> float:
        """Return their sum at a point, relative to their size and to that of the unknowns."""
        gauge = self._gauges.setdefault(tuple(values.items()), Gauge(values))
        own = [pieces[0].formula.xreplace({x: pieces[0].lower}) for pieces in self.pieces.values()]
        summands = self.summands(terms, lower, upper)
        floor = [each for each in own if each.is_finite] if not sp.Tuple(*summands).has(x) else []
        residual = gauge.residual(summands, self.tolerance, to_flint(point), floor)
        return float("inf") if residual is None else residual

    def _far_out(self, terms: Sequence[Term], lower: sp.Expr) -> sp.Expr:
        return sp.Add(*self.summands(terms, lower, sp.oo))

    def limit_is_proved(self, terms: Sequence[Term], lower: sp.Expr) -> bool:
        """Whether each exponential in the terms has a rate that is shown to be negative."""
        parsed = ExpPoly.parse(self._far_out(terms, lower), x)
        return parsed is not None and all(
            self.assumed.known(real_part(rate)) == -1 or is_zero(size) for rate, _, size in parsed
        )

    def limit_holds(self, terms: Sequence[Term], lower: sp.Expr, values: Values) -> bool:
        """Whether the terms tend to zero together, at these values."""
        total = self._far_out(terms, lower)
        parsed = ExpPoly.parse(total, x)
        if parsed is None:
            points = [values | {x: lower.xreplace(values) + distance} for distance in _FAR_OUT]  # type: ignore[operator]
            return dies_away([certified(total, _FAR_BITS, point) for point in points])
        sizes = [
            self._size(each.xreplace({x: lower}), values)
            for each in self.summands(terms, lower, sp.oo)
        ]
        for rate, _, amplitude in parsed:
            lasts = numeric_sign(rate, values) >= 0 and not vanishes(amplitude.xreplace(values))
            if lasts and self._size(amplitude, values) > self.tolerance * sum(sizes):
                return False
        return True

    @staticmethod
    def _size(number: sp.Expr, values: Values) -> float:
        return float(abs(acb(certified(number, _FAR_BITS, values))))
