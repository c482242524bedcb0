"""The values of a result for many sets of its parameters.

An elementary formula is evaluated in doubles for all sets at once, with a running error bound.
Sets that break its conditions get the formula of their own regime. Whatever is left is worked out
set by set, with exact numbers.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..calculus.assumptions import Assumptions, is_met
from ..calculus.exponential_polynomial import ExpPoly
from ..calculus.named import Named
from ..foundation.arguments import decimal
from ..foundation.errors import AccuracyError, RuinError
from ..models.regimes import depends_on_surplus
from ..numerics.arithmetic import NeedsMoreDigits
from ..numerics.doubles import Bounded, Doubles
from ..solvers.forms import ClosedForm, Form, Kind, Piece
from .admissible import Admissible, Shape, admissible
from .arrays import Array, Indices, Mask
from .evaluator import Evaluator, Precise
from .result import Result
from .standalone import _has_unit_mass, _is_nonnegative

#: The most parameter sets, and the most values, at a time: their arrays stay in the cache.
_BLOCK_SETS = 1 << 13
_BLOCK_VALUES = 1 << 16
#: With more points than this for each set, solving it exactly costs less than error bounds do.
_MOST_POINTS = 20_000
#: Each regime is a derivation with symbols, which pays off only for several sets, and not forever.
_FEWEST_SETS = 4
_MOST_REGIMES = 8
#: The exact results that are kept, for callers that come back to the same parameters.
_KEPT_RESULTS = 64

_Exact: TypeAlias = dict[sp.Symbol, sp.Expr]


class _Regime(NamedTuple):
    """A form of the solution, for the parameters that meet the `conditions`."""

    form: Form
    conditions: tuple[sp.Basic, ...]


class Sweep:
    """Evaluates a result at `sets` of values: a row for each set, a column for each symbol."""

    def __init__(self, result: Result, symbols: Sequence[sp.Symbol]) -> None:
        self.result = result
        self.symbols = symbols
        self._regimes = [_Regime(result.form, tuple(result.assumed.conditions))]
        self._solved = lru_cache(maxsize=_KEPT_RESULTS)(self._solve)

    def values(self, sets: Array, points: Array) -> Array:
        """Return the values at `points`, which have a row for each set."""
        out = np.full(points.shape, np.nan)
        form = self.result.form
        if form.kind is Kind.ELEMENTARY and _is_formula(form) and points.shape[1] <= _MOST_POINTS:
            with np.errstate(all="ignore"), suppress(NeedsMoreDigits):
                self._fill_in_doubles(sets, points, out)
        for row in np.flatnonzero(np.isnan(out).any(axis=1)):
            is_left = np.isnan(out[row])
            out[row, is_left] = self._for_one_set(tuple(sets[row].tolist()), points[row, is_left])
        return out

    @cached_property
    def _admissible(self) -> Admissible:
        return admissible(self.result.problem, self.symbols)

    def _exact(self, values: Sequence[float]) -> _Exact:
        return dict(zip(self.symbols, map(decimal, values), strict=True))

    def _is_accepted(self, exact: _Exact) -> bool:
        """Whether the builders take these values."""
        try:
            self.result.problem_at(exact)
        except RuinError:
            return False  # solving for this set raises it again, and names the values
        return True

    # All sets at once

    def _fill_in_doubles(self, sets: Array, points: Array, out: Array) -> None:
        """Write the values that doubles give accurately, regime by regime."""
        rows = np.flatnonzero(self._are_admissible(sets))
        for index in range(_MOST_REGIMES):
            if not rows.size:
                return
            if index == len(self._regimes):
                regime = self._regime_among(sets[rows])
                if regime is None:
                    return
                # A new list, as another thread may be reading the old one.
                self._regimes = [*self._regimes, regime]
            rows = self._fill_regime(self._regimes[index], rows, sets, points, out)

    def _fill_regime(
        self, regime: _Regime, rows: Indices, sets: Array, points: Array, out: Array
    ) -> Indices:
        """Write the values in those of the rows that belong to a regime, and return the others."""
        step = max(1, min(_BLOCK_SETS, _BLOCK_VALUES // points.shape[1]))
        others = []
        for start in range(0, rows.size, step):
            block = rows[start : start + step]
            doubles = self._doubles(sets[block])
            belongs = _meet(regime.conditions, doubles, block.size)
            others.append(block[~belongs])
            if not belongs.any() or not _is_formula(regime.form):
                continue
            if not belongs.all():
                block = block[belongs]
                doubles = self._doubles(sets[block])
            pieces = self.result.pieces_of(regime.form)
            out[block] = _accurate_values(pieces, doubles, points[block])
        return np.concatenate(others)

    def _regime_among(self, sets: Array) -> _Regime | None:
        """Derive the formula that holds for the middle one of these sets, if that is worthwhile."""
        if len(sets) < _FEWEST_SETS:
            return None
        witness = self._exact(sets[len(sets) // 2].tolist())
        if not self._is_accepted(witness):
            return None
        assumed = Assumptions(witness)
        try:
            form = self.result.problem.form(assumed)
        except RuinError:
            return None
        if not all(is_met(condition, witness) for condition in assumed.conditions):
            return None
        return _Regime(form, tuple(assumed.conditions))

    def _are_admissible(self, sets: Array) -> Mask:
        """Return which sets the builders are sure to accept. The others are handed to them."""
        doubles = self._doubles(sets)
        admitted = _meet(self._admissible.relations, doubles, len(sets))
        for shape in self._admissible.shapes:
            admitted &= _have_shape(shape, doubles, len(sets))
        return admitted

    def _doubles(self, sets: Array) -> Doubles:
        """Return the arithmetic in which each symbol is its column."""
        columns = [Bounded.of(column[:, None]) for column in sets.T]
        return Doubles(dict(zip(self.symbols, columns, strict=True)))

    # One set at a time

    def _for_one_set(self, values: tuple[float, ...], points: Array) -> Array:
        exact = self._exact(values)
        if self._has_special_formula(exact):
            with suppress(AccuracyError):
                evaluator = Evaluator.of_pieces(self.result.pieces, Precise(exact))
                return evaluator(points, points.min(), points.max())
        try:
            return self._solved(values)(points)
        except RuinError as error:
            pairs = zip(self.symbols, values, strict=True)
            where = ", ".join(f"{symbol} = {value:g}" for symbol, value in pairs)
            raise type(error)(f"{error} (at {where})") from None

    def _solve(self, values: tuple[float, ...]) -> Result:
        return self.result.subs(self._exact(values))

    def _has_special_formula(self, exact: _Exact) -> bool:
        """Whether the result is a formula in special functions, and holds for these values."""
        form, conditions = self._regimes[0]
        if form.kind is not Kind.SPECIAL or not isinstance(form, ClosedForm):
            return False
        if not all(is_met(each, exact) for each in (*self._admissible.relations, *conditions)):
            return False
        # No relation is recorded for a shape, nor for the sign of a coefficient that varies with x.
        about = self.result.problem.about
        varies = about is not None and depends_on_surplus(about.model)
        if self._admissible.shapes or varies:
            return self._is_accepted(exact)
        return True


def _is_formula(form: Form) -> bool:
    """Whether a form's numbers come from its formula."""
    return isinstance(form, ClosedForm) and not form.numbers


def _meet(conditions: Sequence[sp.Basic], doubles: Doubles, count: int) -> Mask:
    """Return which of `count` sets are sure to meet the conditions."""
    met = np.ones((count, 1), dtype=bool)
    for condition in conditions:
        if isinstance(condition, sp.Ne) and condition.has(Named):
            continue  # if this fails, the formula divides by zero and the error bound says so
        gap = doubles(condition.lhs) - doubles(condition.rhs)
        holds = abs(gap.value) > gap.error if isinstance(condition, sp.Ne) else gap.is_positive
        if isinstance(condition, sp.Ge):
            holds = holds | ((gap.value == 0) & (gap.error == 0))
        met &= holds
    return met[:, 0]


def _have_shape(shape: Shape, doubles: Doubles, count: int) -> Mask:
    """Return which of `count` sets give a law no negative density."""
    met = np.full((count, 1), shape.weights is not None)
    for weight in shape.weights or ():
        terms = _terms(weight, doubles)
        if len(terms) == 1:
            _, _, amplitude = terms[0]
            met &= np.real(amplitude) >= 0
        else:
            met &= _is_nonnegative(*terms)
    if shape.density is not None and not met.all():
        terms = _terms(shape.density, doubles)
        met |= _is_nonnegative(*terms) & _has_unit_mass(*terms)
    return met[:, 0]


def _terms(function: ExpPoly, doubles: Doubles) -> list[tuple[Array, int, Array]]:
    return [
        (doubles(rate).value, power, doubles(amplitude).value)
        for rate, power, amplitude in function
    ]


def _accurate_values(pieces: Sequence[Piece], doubles: Doubles, points: Array) -> Array:
    """Return the values that are accurate, and nan for the others."""
    out = np.full(points.shape, np.nan)
    is_open = np.ones(points.shape, dtype=bool)
    for piece in reversed(pieces):
        gap = None
        is_inside = is_open
        if piece.lower is not -sp.oo:
            gap = Bounded.of(points) - doubles(piece.lower)
            if not piece.lower.is_Atom:
                # Within the rounding of an edge, doubles cannot tell which piece holds.
                is_open = is_open & (abs(gap.value) > gap.error)
            is_above = np.greater if piece.is_open else np.greater_equal
            is_inside = is_open & is_above(np.real(gap.value), 0)
        if is_inside.any():
            values = piece.function(doubles)(Bounded.of(points))
            np.copyto(out, np.real(values.value), where=is_inside & values.is_accurate)
            if piece.start is not None and gap is not None:
                at_start = np.real(doubles(piece.start).value)
                np.copyto(out, at_start, where=is_inside & (gap.value == 0))
        is_open = is_open & ~is_inside
        if not is_open.any():
            break
    return out
