"""The values of the parameters at which a formula is tried."""

import random
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import islice, pairwise

import sympy as sp
from flint import fmpq

from ..calculus.assumptions import Assumptions, example_point, is_met
from ..calculus.named import Named
from ..foundation.errors import ModelError, Unsupported
from ..foundation.value import margins_of
from ..foundation.variables import t, y
from ..numerics.balls import generic_point
from ..numerics.rationals import to_rational
from ..solvers.forms import Problem
from .features import beside, features, zeros_along
from .gauge import Gauge, Values

#: A search moves one symbol in each round, and gives up after this many rounds for each symbol.
_ROUNDS = 4
#: Where the zeros of a condition cannot be found, a symbol is multiplied by these in turn.
_FACTORS = [sp.Integer(4) ** (sign * n) for n in (1, 2, 3, 5, 10, 20) for sign in (1, -1)]


def fork(assumed: Assumptions) -> Assumptions:
    """Return a copy to which conditions can be added without changing the original."""
    twin = copy(assumed)
    vars(twin).update({name: copy(value) for name, value in vars(assumed).items()})
    return twin


class Region:
    """The values that make a valid problem and meet some conditions."""

    def __init__(self, problem: Problem, conditions: Sequence[sp.Basic]) -> None:
        self.symbols = sorted(problem.free_symbols, key=str)
        margins = margins_of(problem) if self.symbols else []
        valid = [
            (sp.Gt if strict else sp.Ge)(margin, 0, evaluate=False) for margin, strict in margins
        ]
        self.conditions = [*dict.fromkeys(valid), *conditions]

    def seeded(self, seed: int, count: int) -> list[Values]:
        """Return up to `count` sets of ordinary values; one empty set without symbols."""
        if not self.symbols:
            return [{}]
        attempts = (self.find(2 * seed + k) for k in range(1, 5))
        found = list(islice(filter(None, attempts), count))
        if not found:
            raise Unsupported(
                "no values were found that meet the conditions; put numbers in with subs, and verify that"
            )
        return found

    def find(self, seed: int) -> Values | None:
        """Return generic values in the region, of order one where that is possible; None if none is found."""
        drawn = generic_point(frozenset(self.symbols), seed)
        start = {symbol: _fitted(symbol, value) for symbol, value in drawn.items()}
        found = self._repaired(start, self.symbols, seed)
        if found is None and any(condition.has(Named) for condition in self.conditions):
            return example_point(frozenset(self.symbols), self.conditions, seed)
        return found

    def spread(self, start: Values, decades: float, seed: int) -> list[Values]:
        """Return four sets in which each symbol is far below, below, above and far above its value at the start."""
        draws = random.Random(seed)
        shares = {symbol: draws.sample([-1, -0.4, 0.4, 1], 4) for symbol in self.symbols}
        found = []
        for k in range(4 if self.symbols else 0):
            values = {}
            for symbol in self.symbols:
                factor = sp.Rational(f"{10 ** (decades * shares[symbol][k]):.3g}")
                sign = -1 if k % 2 and _is_meant(symbol, -start[symbol]) else 1
                values[symbol] = _fitted(symbol, sign * factor * start[symbol])
            found.append(self._repaired(values, self.symbols, seed + k))
        return [values for values in found if values is not None]

    def around_features(self, formulas: sp.Basic, start: Values, gauge: Gauge) -> Iterator[Values]:
        """Yield values on both sides of each feature of the formulas along each parameter, the sharpest first.

        The other parameters stay at the start, unless they must move for the conditions to hold.
        """
        found = [
            (f, symbol)
            for symbol in self.symbols
            for f in features(formulas, symbol, gauge)
            if f.centre != 0
        ]
        for feature, symbol in sorted(found, key=lambda pair: pair[0].width / abs(pair[0].centre)):
            others = [other for other in self.symbols if other != symbol]
            for point in beside([feature]):
                value = _fitted(symbol, to_rational(point))
                if not _is_meant(symbol, value):
                    continue
                if (values := self._repaired({**start, symbol: value}, others, 0)) is not None:
                    yield values

    def _failing(self, values: Values) -> list[sp.Basic]:
        return [condition for condition in self.conditions if not _holds(condition, values)]

    def _repaired(self, start: Values, movable: Sequence[sp.Symbol], seed: int) -> Values | None:
        """Move one symbol at a time across the zeros of the conditions, until all of them hold."""
        draws = random.Random(seed)
        values = start
        failing = self._failing(values)
        last = None
        for _ in range(_ROUNDS * len(movable)):
            culprits = [
                symbol for symbol in movable if any(condition.has(symbol) for condition in failing)
            ]
            if not culprits:
                break
            last = draws.choice([symbol for symbol in culprits if symbol != last] or culprits)
            values, failing = self._best_move(last, values, failing, draws)
        return None if failing else values

    def _best_move(
        self, symbol: sp.Symbol, values: Values, failing: list[sp.Basic], draws: random.Random
    ) -> tuple[Values, list[sp.Basic]]:
        """Mend some condition by one symbol, and break as few as possible; another symbol may mend those."""
        mending = []
        for value in self._moves(symbol, values, draws):
            trial = {**values, symbol: value}
            left = self._failing(trial)
            if not left:
                return trial, left
            if not set(failing) <= set(left):
                mending.append((trial, left))
        return min(mending, key=lambda move: len(move[1]), default=(values, failing))

    def _moves(self, symbol: sp.Symbol, values: Values, draws: random.Random) -> list[sp.Expr]:
        """Return one value in each interval between the zeros of the conditions along a symbol, nearest first."""
        gauge = Gauge(values)
        gaps = [
            condition.lhs - condition.rhs for condition in self.conditions if condition.has(symbol)
        ]
        zeros = sorted(
            {fmpq(0), *(zero for gap in gaps for zero in zeros_along(gap, symbol, gauge))}
        )
        share = fmpq(draws.randint(300, 700), 1009)
        points = [a + share * (b - a) for a, b in pairwise(zeros)]
        points += [
            zeros[-1] + 2 * share * (zeros[-1] or 1),
            zeros[0] - 2 * share * (-zeros[0] or 1),
        ]
        moves = sorted(
            (_shortened(point, zeros) for point in points),
            key=lambda move: abs(move - values[symbol]),
        )
        if any(gap.has(Named) for gap in gaps):
            moves += [factor * values[symbol] for factor in _FACTORS]
        fitted = [_fitted(symbol, move) for move in moves]
        return [move for move in fitted if _is_allowed(symbol, move)]


def _holds(condition: sp.Basic, values: Values) -> bool:
    try:
        return is_met(condition, values)
    except ModelError:  # a named root does not exist at these values
        return False


def _shortened(point: fmpq, zeros: Sequence[fmpq]) -> sp.Rational:
    """Return a point rounded to five digits, unless it is too close to one of the zeros for that."""
    if any(abs(point - zero) < abs(point) / 1000 for zero in zeros):
        return to_rational(point)
    return sp.Rational(str(sp.Float(to_rational(point), 5)))


def _fitted(symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    return sp.sign(value) * sp.ceiling(abs(value)) if symbol.is_integer else value


def _is_allowed(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether a symbol can have this sign."""
    if value > 0:
        return not symbol.is_nonpositive
    return bool(value < 0) and not symbol.is_nonnegative


def _is_meant(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether a symbol can have this sign, given that a time or a deficit that is left open is positive."""
    return _is_allowed(symbol, value) and bool(value > 0 or symbol not in (t, y))
