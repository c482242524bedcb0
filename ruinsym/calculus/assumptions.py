"""Decide comparisons between symbolic quantities, and keep a list of what had to be assumed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Self, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from ..foundation.errors import AccuracyError
from ..foundation.variables import x
from ..numerics.balls import generic_point, numeric_sign, vanishes
from .factoring import factorise
from .named import Named, abbreviated
from .tidying import size_of, tidy

_Result = TypeVar("_Result")

#: A formula with more cases than this is of no use to a reader.
_MOST_CASES = 64
#: Only so many of the latest facts are combined, since every pair of them is tried.
_MOST_FACTS = 12
#: An expression of more operations is easier to read under a name.
_LONGEST_UNNAMED = 25
#: From this many operations on, factoring is too slow for a mere comparison.
_TOO_LONG_TO_FACTOR = 40
#: Conditions that so many draws do not meet are taken to contradict each other.
_MOST_DRAWS = 600
#: The seeds of two searches lie this far apart, so that they share no draw.
_SEED_SPACING = 1000
#: A symbol is drawn at each of these scales in turn, as a condition may need it large or small.
_SCALES = tuple(sp.Integer(3) ** power for power in range(-2, 3))
#: One draw in so many is negative, if the symbol may be. It is prime to the number of scales.
_NEGATIVE_EVERY = 7


class Assumptions:
    """The conditions under which a derivation holds.

    Parameters
    ----------
    witness
        Values of the symbols. An open comparison then goes the way it does at these values, so the
        derivation is the one for their regime. Without a witness it goes the usual way, given by
        the caller.
    """

    def __init__(self, witness: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.witness = witness
        self.conditions: list[sp.Basic] = []
        #: The abbreviations made so far, by what they stand for; the derivation numbers them in
        #: one sequence.
        self.names: dict[sp.Expr, Named] = {}
        #: The expressions that have been assumed positive.
        self._facts: list[sp.Expr] = []

    @classmethod
    def of(cls, conditions: Iterable[sp.Basic]) -> Self:
        """Return a fresh start that takes conditions for granted."""
        assumed = cls()
        assumed.conditions = list(conditions)
        assumed._facts = [
            each.lhs - each.rhs for each in assumed.conditions if isinstance(each, sp.Gt)
        ]
        return assumed

    @property
    def inequalities(self) -> list[sp.Basic]:
        """The conditions, less those that two things differ, which a formula shows by dividing."""
        found = (each for each in self.conditions if not isinstance(each, sp.Ne))
        return list(dict.fromkeys(found))

    def adopt(self, other: "Assumptions") -> None:
        """Take over all that another derivation has assumed, to go on from its result."""
        self.conditions += other.conditions
        self.names |= other.names
        self._facts += other._facts

    def neighbours(self, symbols: frozenset[sp.Symbol]) -> Iterator["Assumptions"]:
        """Yield a fresh start for each regime in which one comparison goes the other way.

        The latest comparisons come first, and each keeps those before it.
        """
        for place, condition in reversed(list(enumerate(self.conditions))):
            wanted = [*self.conditions[:place], sp.Lt(*condition.args, evaluate=False)]
            if isinstance(condition, sp.Gt) and not sp.Tuple(*wanted).has(AppliedUndef):
                witness = example_point(symbols, wanted)
                if witness is not None:
                    yield Assumptions(witness)

    def compare(self, a: sp.Expr, b: sp.Expr = sp.S.Zero, usual: int = 1) -> int:
        """Return the sign of a - b for real a and b; if it is open, assume and record one.

        >>> c, alpha = rs.symbols("c alpha")
        >>> assumed = Assumptions()
        >>> assumed.compare(c, alpha), assumed.compare(alpha, 2 * c), assumed.conditions
        (1, -1, [c > alpha])
        """
        sign = self.known(a, b)
        if sign is not None:
            return sign
        sign = self._decide(a, b, usual)
        self._facts.append(sign * (a - b))
        if sign > 0:
            self.conditions.append(balanced(a, b))
        else:
            self.conditions.append(balanced(b, a))
        return sign

    def _decide(self, a: sp.Expr, b: sp.Expr, usual: int) -> int:
        """Choose the sign of a - b, which is open."""
        if not self.witness:
            return usual
        return numeric_sign(a - b, self.witness) or usual

    def known(self, a: sp.Expr, b: sp.Expr = sp.S.Zero) -> int | None:
        """Return the sign of a - b, if the symbols and the conditions so far settle it."""
        if a.is_Rational and b.is_Rational:
            cross = a.p * b.q - b.p * a.q
            return (cross > 0) - (cross < 0)
        if a == b:
            return 0
        if a is sp.oo or b is -sp.oo:
            return 1
        if a is -sp.oo or b is sp.oo:
            return -1
        gap = a - b
        if gap.has(AppliedUndef) and self._holds_for_every_x(gap):
            return 1
        if not gap.free_symbols and not gap.has(AppliedUndef):
            return numeric_sign(gap)
        sign = self._sign_by_factors(gap)
        if sign is not None:
            return sign
        if gap.is_positive:
            return 1
        if gap.is_negative:
            return -1
        return self._sign_by_facts(gap)

    def _holds_for_every_x(self, margin: sp.Expr) -> bool:
        """Whether a margin is a value of a function that has been assumed positive."""
        points = {call.args[0] for call in margin.atoms(AppliedUndef)}
        general = [fact for fact in self._facts if fact.has(x)]
        return any(fact.xreplace({x: point}) == margin for fact in general for point in points)

    def _sign_by_factors(self, gap: sp.Expr) -> int | None:
        """Return the sign of a product or a whole power, if those of its factors are known."""
        if gap.is_Mul:
            signs = [self.known(factor) for factor in gap.args]
            if None not in signs:
                return int(sp.Mul(*signs))
        if gap.is_Pow and gap.exp.is_Integer:
            sign = self.known(gap.base)
            if sign:
                return sign ** abs(int(gap.exp))
        return None

    def _sign_by_facts(self, gap: sp.Expr) -> int | None:
        factored = _factored(gap)
        if factored == 0:
            return 0
        for sign in (1, -1):
            if self._implies_positive(sign * gap, sign * factored):
                return sign
        return None

    def _implies_positive(self, margin: sp.Expr, factored: sp.Expr) -> bool:
        """Whether a margin is at least a sum of facts, or is a positive multiple of one."""
        if factored.is_positive or margin in self._facts:
            return True
        facts = [fact for fact in self._facts[-_MOST_FACTS:] if fact.free_symbols]
        if not facts:
            return False
        pair_sums = [a + b for a, b in combinations(facts, 2)]
        lower_bounds = [*facts, *pair_sums, sp.Add(*facts)]
        if any((margin - bound).is_nonnegative for bound in lower_bounds):
            return True
        alike = [fact for fact in facts if fact.free_symbols == margin.free_symbols]
        return any(sp.signsimp(factored / _factored(fact)).is_positive for fact in alike)

    def shortened(self, expr: sp.Expr, longest: int = _LONGEST_UNNAMED) -> sp.Expr:
        """Return an expression as it is if it is short, and else a name for it."""
        if size_of(expr) <= longest:
            return expr
        tidied = tidy(expr)
        if size_of(tidied) <= longest:
            return tidied
        return self.name_for(tidied)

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
            return
        gap = a - b
        if not gap.free_symbols:
            return
        if not gap.has(Named) and self.known(a, b) is not None:
            return
        condition = sp.Ne(a, b, evaluate=False)
        if condition not in self.conditions and condition.reversed not in self.conditions:
            self.conditions.append(condition)

    def drop_implied(self) -> None:
        """Remove each condition that two things differ, where a later one has given their order."""
        self.conditions[:] = [
            each
            for each in self.conditions
            if not isinstance(each, sp.Ne) or each.has(Named) or not self.known(*each.args)
        ]

    def ordered(self, points: Iterable[sp.Expr]) -> list[sp.Expr]:
        """Return the distinct points in rising order.

        Where the order is open, a later point is taken to be the greater.
        """
        chain: list[sp.Expr] = []
        for point in points:
            self._insert(point, chain)
        return chain

    def _insert(self, point: sp.Expr, chain: list[sp.Expr]) -> None:
        """Put a point in its place in a rising chain, unless it is there already."""
        for place in reversed(range(len(chain))):
            sign = self.compare(point, chain[place])
            if sign == 0:
                return
            if sign > 0:
                chain.insert(place + 1, point)
                return
        chain.insert(0, point)


class _Branch(Assumptions):
    """Assumptions whose first open comparisons go the given ways."""

    def __init__(self, given: Sequence[int]) -> None:
        super().__init__()
        self.given = given
        #: How each open comparison went.
        self.signs: list[int] = []
        #: Where they all go that way.
        self.region: sp.Basic = sp.true

    def _decide(self, a: sp.Expr, b: sp.Expr, usual: int) -> int:
        place = len(self.signs)
        sign = usual
        if place < len(self.given):
            sign = self.given[place]
        self.signs.append(sign)
        at_least = sp.Ge(*balanced(a, b).args)
        if sign > 0:
            self.region &= at_least
        else:
            self.region &= ~at_least
        return sign


def every_case(work: Callable[[Assumptions], _Result]) -> list[tuple[sp.Basic, _Result]] | None:
    """Run `work` for each way that its open comparisons can go; return (condition, result) pairs.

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


def example_point(
    symbols: frozenset[sp.Symbol], conditions: Iterable[sp.Basic], seed: int = 0
) -> dict[sp.Symbol, sp.Expr] | None:
    """Return generic values that meet the conditions, or None if none are found.

    One symbol is drawn again at a time, and the draw is kept unless it breaks more conditions.
    """
    conditions = list(conditions)
    in_turn = sorted(symbols, key=str)

    def count_broken(point: Mapping[sp.Symbol, sp.Expr]) -> int:
        return sum(not is_met(condition, point) for condition in conditions)

    point = generic_point(symbols, seed)
    fewest = count_broken(point)
    for attempt in range(1, _MOST_DRAWS):
        if fewest == 0 or not in_turn:
            break
        lap, place = divmod(attempt, len(in_turn))
        symbol = in_turn[place]
        draw = generic_point({symbol}, _SEED_SPACING * seed + attempt)[symbol]
        value = draw * _SCALES[lap % len(_SCALES)]
        if not symbol.is_nonnegative and (attempt + 1) % _NEGATIVE_EVERY == 0:
            value = -value
        trial = point | {symbol: value}
        broken = count_broken(trial)
        if broken <= fewest:
            point = trial
            fewest = broken
    if fewest > 0:
        return None
    return point


def is_met(condition: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether a relation holds at the given values."""
    gap = (condition.lhs - condition.rhs).xreplace(values)
    try:
        if isinstance(condition, sp.Ne):
            return not vanishes(gap)
        if gap.has(sp.zoo, sp.nan):
            return False
        return bool(condition.func(numeric_sign(gap), 0))
    except AccuracyError:
        return False


@sp.cacheit
def _factored(expr: sp.Expr) -> sp.Expr:
    """Factor an expression, if that is cheap."""
    if expr.has(sp.Function, sp.Integral) or sp.count_ops(expr) >= _TOO_LONG_TO_FACTOR:
        return expr
    return factorise(expr)


def balanced(greater: sp.Expr, smaller: sp.Expr) -> sp.Basic:
    """Return greater > smaller, with negative terms moved to the other side."""
    gap = greater - smaller
    negative = [term for term in sp.Add.make_args(gap) if term.could_extract_minus_sign()]
    right = -sp.Add(*negative)
    return sp.Gt(gap + right, right, evaluate=False)
