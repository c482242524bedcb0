"""The values of the parameters at which a formula is tried."""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from ...calculus.assumptions import example_point, is_met
from ...calculus.named import Named
from ...foundation.errors import ModelError, Unsupported
from ...foundation.value import margins_of
from ...foundation.variables import t, y
from ...numerics.balls import generic_point
from ...numerics.rationals import to_rational
from ...reductions.problem import Problem
from .features import Feature, beside, features, zeros_along
from .gauge import Gauge, Values
from .points import uneven_share

#: Ordinary values are sought from this many starts.
_STARTS = 4
#: A search moves one symbol in each round, and gives up after this many rounds for each symbol.
_ROUNDS = 4
#: Where the zeros of a condition cannot be found, a symbol is multiplied by these in turn.
_FACTORS = [sp.Integer(4) ** (sign * n) for n in (1, 2, 3, 5, 10, 20) for sign in (1, -1)]
#: Far below, below, above and far above: the shares of the decades by which a symbol is spread.
_SPREAD = (-1, -0.4, 0.4, 1)
#: A value is rounded to this many digits, so that a report can show it.
_DIGITS = 5
#: It is left as it is if a zero of a condition lies within this share of it.
_CLOSE = fmpq(1, 1000)


class _Attempt(NamedTuple):
    """Values, and the conditions that they fail."""

    values: Values
    failing: list[sp.Basic]


class Region:
    """The values that make a valid problem and meet some conditions."""

    def __init__(self, problem: Problem, conditions: Sequence[sp.Basic]) -> None:
        self.symbols = sorted(problem.free_symbols, key=str)
        validity = _validity(problem) if self.symbols else []
        self.conditions = [*validity, *conditions]

    def seeded(self, seed: int, count: int) -> list[Values]:
        """Return up to `count` sets of ordinary values; one empty set without symbols."""
        if not self.symbols:
            return [{}]
        attempts = (self.find(2 * seed + start) for start in range(1, _STARTS + 1))
        found = list(islice(filter(None, attempts), count))
        if not found:
            raise Unsupported(
                "no values were found that meet the conditions; "
                "put numbers in with subs, and verify that"
            )
        return found

    def find(self, seed: int) -> Values | None:
        """Return generic values in the region, of order one if possible; None if none is found."""
        symbols = frozenset(self.symbols)
        drawn = generic_point(symbols, seed)
        start = {symbol: _whole_if_needed(symbol, value) for symbol, value in drawn.items()}
        found = self._repaired(start, self.symbols, seed)
        if found is None and any(condition.has(Named) for condition in self.conditions):
            return example_point(symbols, self.conditions, seed)
        return found

    def spread(self, start: Values, decades: float, seed: int) -> list[Values]:
        """Return sets over which each symbol goes from far below to far above its start."""
        if not self.symbols:
            return []
        draws = random.Random(seed)
        shares = {symbol: draws.sample(_SPREAD, len(_SPREAD)) for symbol in self.symbols}
        found = []
        for k in range(len(_SPREAD)):
            values = {}
            for symbol in self.symbols:
                factor = 10 ** (decades * shares[symbol][k])
                value = sp.Rational(f"{factor:.3g}") * start[symbol]
                # Every other set has the other sign, for a symbol that can take it.
                if k % 2 == 1 and _is_meant(symbol, -value):
                    value = -value
                values[symbol] = _whole_if_needed(symbol, value)
            repaired = self._repaired(values, self.symbols, seed + k)
            if repaired is not None:
                found.append(repaired)
        return found

    def around_features(self, formulas: sp.Basic, start: Values, gauge: Gauge) -> Iterator[Values]:
        """Yield values on both sides of each feature along each parameter, the sharpest first.

        The other parameters stay at the start, unless they must move for the conditions to hold.
        """
        found: list[tuple[Feature, sp.Symbol]] = []
        for symbol in self.symbols:
            along = features(formulas, symbol, gauge)
            found += [(feature, symbol) for feature in along if feature.centre != 0]
        found.sort(key=lambda pair: pair[0].width / abs(pair[0].centre))

        for feature, symbol in found:
            others = [other for other in self.symbols if other != symbol]
            for point in beside([feature]):
                value = _whole_if_needed(symbol, to_rational(point))
                if not _is_meant(symbol, value):
                    continue
                values = self._repaired({**start, symbol: value}, others, seed=0)
                if values is not None:
                    yield values

    def _tried(self, values: Values) -> _Attempt:
        failing = [condition for condition in self.conditions if not _holds(condition, values)]
        return _Attempt(values, failing)

    def _repaired(self, start: Values, movable: Sequence[sp.Symbol], seed: int) -> Values | None:
        """Move one symbol at a time across the zeros of the conditions, until all of them hold."""
        draws = random.Random(seed)
        attempt = self._tried(start)
        moved = None
        for _ in range(_ROUNDS * len(movable)):
            culprits = [symbol for symbol in movable if _involving(symbol, attempt.failing)]
            if not culprits:
                break
            others = [symbol for symbol in culprits if symbol != moved]
            moved = draws.choice(others or culprits)
            attempt = self._best_move(moved, attempt, draws)
        return None if attempt.failing else attempt.values

    def _best_move(self, symbol: sp.Symbol, current: _Attempt, draws: random.Random) -> _Attempt:
        """Mend some condition by one symbol, and break few; other symbols may mend those."""
        mending = []
        for value in self._moves(symbol, current.values, draws):
            attempt = self._tried({**current.values, symbol: value})
            if not attempt.failing:
                return attempt
            if set(current.failing) - set(attempt.failing):
                mending.append(attempt)
        return min(mending, key=lambda attempt: len(attempt.failing), default=current)

    def _moves(self, symbol: sp.Symbol, values: Values, draws: random.Random) -> list[sp.Expr]:
        """Return a value between each two zeros of the conditions along a symbol, nearest first."""
        gauge = Gauge(values)
        gaps = [each.lhs - each.rhs for each in _involving(symbol, self.conditions)]
        zeros = {fmpq(0)}
        for gap in gaps:
            zeros.update(zeros_along(gap, symbol, gauge))

        points = _one_in_each_interval(sorted(zeros), uneven_share(draws, 0.3, 0.7))
        moves = [_shortened(point, zeros) for point in points]
        moves.sort(key=lambda move: abs(move - values[symbol]))
        if any(gap.has(Named) for gap in gaps):
            moves += [factor * values[symbol] for factor in _FACTORS]
        moves = [_whole_if_needed(symbol, move) for move in moves]
        return [move for move in moves if _is_allowed(symbol, move)]


def _validity(problem: Problem) -> list[sp.Basic]:
    """Return the conditions under which the model and the quantity are valid."""
    conditions = []
    for margin, is_strict in margins_of(problem):
        relation = sp.Gt if is_strict else sp.Ge
        conditions.append(relation(margin, 0, evaluate=False))
    return list(dict.fromkeys(conditions))


def _involving(symbol: sp.Symbol, conditions: Sequence[sp.Basic]) -> list[sp.Basic]:
    return [condition for condition in conditions if condition.has(symbol)]


def _holds(condition: sp.Basic, values: Values) -> bool:
    try:
        return is_met(condition, values)
    except ModelError:  # a named root does not exist at these values
        return False


def _one_in_each_interval(zeros: Sequence[fmpq], share: fmpq) -> list[fmpq]:
    """Return a point between each two rising zeros, one above them all, and one below."""
    lowest = zeros[0]
    highest = zeros[-1]
    between = [a + share * (b - a) for a, b in pairwise(zeros)]
    above = highest + 2 * share * (abs(highest) or 1)
    below = lowest - 2 * share * (abs(lowest) or 1)
    return [*between, above, below]


def _shortened(point: fmpq, zeros: Iterable[fmpq]) -> sp.Rational:
    """Return a point with few digits, unless it is too close to one of the zeros for that."""
    exact = to_rational(point)
    if any(abs(point - zero) < abs(point) * _CLOSE for zero in zeros):
        return exact
    return sp.Rational(str(sp.Float(exact, _DIGITS)))


def _whole_if_needed(symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    if not symbol.is_integer:
        return value
    return sp.sign(value) * sp.ceiling(abs(value))


def _is_allowed(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether a symbol can have this sign."""
    if value > 0:
        return not symbol.is_nonpositive
    if value < 0:
        return not symbol.is_nonnegative
    return False


def _is_meant(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether it can, given that a time or a deficit that is left open is positive."""
    if symbol in (t, y) and value < 0:
        return False
    return _is_allowed(symbol, value)
