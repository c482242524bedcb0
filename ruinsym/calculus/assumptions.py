"""Decide comparisons between symbolic quantities, and keep a list of what had to be assumed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import TypeVar

import sympy as sp

from ..foundation.errors import AccuracyError
from ..numerics.balls import generic_point, numeric_sign, vanishes
from .named import Named, abbreviated
from .tidying import size_of, tidy

_Result = TypeVar("_Result")
#: A formula with more cases than this is of no use to a reader.
_MOST_CASES = 64


class Assumptions:
    """The conditions under which a derivation holds.

    Parameters
    ----------
    witness
        Values of the symbols. An open comparison then goes the way it does at these values, so the derivation is
        the one for their regime. Without a witness it goes the usual way, given by the caller.
    """

    def __init__(self, witness: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.witness = witness
        self.conditions: list[sp.Basic] = []
        self._positive: list[sp.Expr] = []
        #: The abbreviations made so far, by what they stand for; the derivation numbers them in one sequence.
        self.names: dict[sp.Expr, Named] = {}

    def compare(self, a: sp.Expr, b: sp.Expr = sp.S.Zero, usual: int = 1) -> int:
        """Return the sign of a - b for real a and b; if it is open, assume and record one.

        >>> c, alpha = rs.symbols("c alpha")
        >>> assumed = Assumptions()
        >>> assumed.compare(c, alpha), assumed.compare(alpha, 2 * c), assumed.conditions
        (1, -1, [c > alpha])
        """
        sign = self.known(a, b)
        if sign is None:
            sign = self._decide(a, b, usual)
            self._positive.append(sign * (a - b))
            self.conditions.append(_balanced(*((a, b) if sign > 0 else (b, a))))
        return sign

    def _decide(self, a: sp.Expr, b: sp.Expr, usual: int) -> int:
        return (numeric_sign(a - b, self.witness) if self.witness else 0) or usual

    def known(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> int | None:
        """Return the sign of a - b if it follows from the symbols' own assumptions and the conditions so far."""
        if a.is_Rational and b.is_Rational:
            return (a.p * b.q > b.p * a.q) - (a.p * b.q < b.p * a.q)
        if a == b:
            return 0
        if a is sp.oo or b is -sp.oo or a is -sp.oo or b is sp.oo:
            return 1 if a is sp.oo or b is -sp.oo else -1
        gap = a - b
        if (
            gap.is_Mul
            and gap.free_symbols
            and None not in (signs := [self.known(factor) for factor in gap.args])
        ):
            return int(sp.Mul(*signs))
        if (
            gap.is_Pow
            and gap.exp.is_Integer
            and gap.free_symbols
            and (sign := self.known(gap.base))
        ):
            return sign ** abs(int(gap.exp))
        if not gap.free_symbols:
            return numeric_sign(gap)
        if gap.is_positive or gap.is_negative:
            return 1 if gap.is_positive else -1
        if (factored := _factored(gap)) == 0:
            return 0
        return next((sign for sign in (1, -1) if self._implies(sign * gap, sign * factored)), None)

    def _implies(self, margin: sp.Expr, factored: sp.Expr) -> bool:
        if factored.is_positive or margin in self._positive:
            return True
        related = [fact for fact in self._positive[-12:] if fact.free_symbols]
        sums = (
            [*related, *(a + b for a, b in combinations(related, 2)), sp.Add(*related)]
            if related
            else []
        )
        return any((margin - total).is_nonnegative for total in sums) or any(
            sp.signsimp(factored / _factored(fact)).is_positive
            for fact in related
            if fact.free_symbols == margin.free_symbols
        )

    def shortened(self, expr: sp.Expr, longest: int = 25) -> sp.Expr:
        """Return an expression as it is if it is short, and else a name for it."""
        if size_of(expr) <= longest or size_of(expr := tidy(expr)) <= longest:
            return expr
        return self.name_for(expr)

    def name_for(self, expr: sp.Expr) -> sp.Expr:
        """Return the name that abbreviates an expression throughout the derivation."""
        if expr not in self.names:
            self.names[expr] = abbreviated(f"K_{len(self.names) + 1}", expr)
        return self.names[expr]

    def distinct(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> None:
        """Record that a and b, which differ in general, are taken to differ."""
        if b == 0 and a.is_Mul:
            for factor in a.args:
                self.distinct(factor)
        elif (a - b).free_symbols and ((a - b).has(Named) or self.known(a, b) is None):
            condition = sp.Ne(a, b, evaluate=False)
            if condition not in self.conditions and condition.reversed not in self.conditions:
                self.conditions.append(condition)

    def ordered(self, points: Iterable[sp.Expr]) -> list[sp.Expr]:
        """Return the distinct points in rising order; where it is open, a later one is taken to be the greater."""
        chain: list[sp.Expr] = []
        for point in points:
            place = len(chain)
            while place and (sign := self.compare(point, chain[place - 1])) < 0:
                place -= 1
            if not place or sign:
                chain.insert(place, point)
        return chain


class _Branch(Assumptions):
    """Assumptions whose first open comparisons go the given ways."""

    def __init__(self, given: Sequence[int]) -> None:
        super().__init__()
        self.given = given
        self.signs: list[int] = []
        self.region: sp.Basic = sp.true

    def _decide(self, a: sp.Expr, b: sp.Expr, usual: int) -> int:
        place = len(self.signs)
        sign = self.given[place] if place < len(self.given) else usual
        self.signs.append(sign)
        at_least = sp.Ge(*_balanced(a, b).args)
        self.region &= at_least if sign > 0 else ~at_least
        return sign


def every_case(work: Callable[[Assumptions], _Result]) -> list[tuple[sp.Basic, _Result]] | None:
    """Run `work` for each way that its open comparisons can go, and return (condition, result) pairs.

    A tie of a and b counts as a > b. None stands for too many cases.

    >>> a, b = rs.symbols("a b")
    >>> every_case(lambda assumed: assumed.compare(a, b))
    [(a >= b, 1), (a < b, -1)]
    """
    cases: list[tuple[sp.Basic, _Result]] = []
    pending: list[list[int]] = [[]]
    while pending:
        if len(cases) == _MOST_CASES:
            return None
        branch = _Branch(pending.pop())
        result = work(branch)
        cases.append((branch.region, result))
        for place in range(len(branch.given), len(branch.signs)):
            pending.append([*branch.signs[:place], -branch.signs[place]])
    return cases


@sp.cacheit
def _factored(expr: sp.Expr) -> sp.Expr:
    return (
        sp.factor(expr)
        if not expr.has(sp.Function, sp.Integral) and sp.count_ops(expr) < 40
        else expr
    )


def example_point(
    symbols: frozenset[sp.Symbol], conditions: Iterable[sp.Basic], seed: int = 0
) -> dict[sp.Symbol, sp.Expr] | None:
    """Return generic values that meet the conditions, found by redrawing one symbol at a time; None if none is."""
    conditions, order = list(conditions), sorted(symbols, key=str)

    def failing(point: Mapping[sp.Symbol, sp.Expr]) -> int:
        return sum(not is_met(condition, point) for condition in conditions)

    point = generic_point(symbols, seed)
    fewest = failing(point)
    for attempt in range(1, 600 if order else 0):
        if not fewest:
            break
        symbol = order[attempt % len(order)]
        value = generic_point({symbol}, 1000 * seed + attempt)[symbol] * sp.Integer(3) ** (
            attempt // len(order) % 5 - 2
        )
        trial = point | {
            symbol: -value if not symbol.is_nonnegative and attempt % 7 == 6 else value
        }
        if (count := failing(trial)) <= fewest:
            point, fewest = trial, count
    return None if fewest else point


def is_met(condition: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether a relation holds at the given values."""
    gap = (condition.lhs - condition.rhs).xreplace(values)
    try:
        if isinstance(condition, sp.Ne):
            return not vanishes(gap)
        return not gap.has(sp.zoo, sp.nan) and bool(condition.func(numeric_sign(gap), 0))
    except AccuracyError:
        return False


def _balanced(greater: sp.Expr, smaller: sp.Expr) -> sp.Basic:
    """Return greater > smaller, with negative terms moved to the other side."""
    terms = sp.Add.make_args(greater - smaller)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return sp.Gt(greater - smaller + right, right, evaluate=False)
